"""One message for every way in which a parser can fail."""

from collections.abc import Iterator
from contextlib import contextmanager

from dtr.errors import DataError


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Parsers fail on damaged files with every sort of exception, Rust's panics among them."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(
            f"The file looks like {kind} but cannot be read as one: it may be damaged, cut short "
            "or locked with a password. Export it again, or save it as CSV."
        ) from error
