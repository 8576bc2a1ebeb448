"""The refusals that every format shares: a damaged file, and a file with several tables."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from dtr.errors import Argument, Cancelled, DataError, Note, Remedy
from dtr.tables.names import find_column, quoted


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Parsers fail on damaged files with every sort of exception, Rust's panics among them."""
    try:
        yield
    except (DataError, Cancelled, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(
            f"The file looks like {kind} but cannot be read as one: it may be damaged, cut short "
            "or locked with a password. Export it again, or save it as CSV."
        ) from error


def chosen_table(names: Sequence[str], wanted: str | None, what: str = "table") -> str:
    """The table or sheet that the user named, or the only one."""
    if wanted is None and len(names) == 1:
        return names[0]
    if wanted is not None and (found := find_column(names, wanted)) is not None:
        return found
    problem = f"The file has several {what}s: {quoted(names, 20)}. Choose one"
    if wanted is not None:
        problem = f"There is no {what} {quoted([wanted])}. Choose from {quoted(names, 20)}"
    remedies = [Remedy(f"Read {quoted([name])}", {"sheet": name}) for name in names[:8]]
    argument = Argument("sheet", " (sheet)")
    raise DataError(Note(problem, argument, ".", kind="several tables", remedies=remedies))
