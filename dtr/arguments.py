"""Checks on the arguments of public calls. Each error names the argument and the remedy."""

from typing import TypeVar

from dtr.errors import DataError

T = TypeVar("T")
_MADE_BY = {
    "Cohort": "Make one with dtr.Cohort.from_table(table, layout).",
    "Settings": "Write it as dtr.Settings(min_leaf=20).",
    "Limits": "Write it as dtr.Limits(rows=10_000_000).",
}


def yes_or_no(name: str, value: object) -> bool:
    """Text is refused, since Python takes "False" and "no" to be true."""
    try:
        if not isinstance(value, str) and value in (True, False):
            return bool(value)
    except (TypeError, ValueError):  # a missing value, or an array
        pass
    raise DataError(f"{name} must be True or False, without quotation marks, not {value!r}.")


def instance_of(name: str, value: object, kind: type[T]) -> T:
    """The value, if it is of this public class."""
    if isinstance(value, kind):
        return value
    wanted = kind.__name__
    raise DataError(
        f"{name} must be a dtr.{wanted}, not a {type(value).__name__}. "
        f"{_MADE_BY.get(wanted, '')}".strip()
    )
