"""A layout's arguments, put into one form. A slip is refused by the argument's name."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtr.errors import DataError


def plain(value: Any) -> Any:
    """A numpy scalar as Python's own, which JSON can hold."""
    return value.item() if isinstance(value, np.generic) else value


def several(value: Any) -> list[Any]:
    """A lone value stands for a list of one, and None for an empty list."""
    if value is None:
        return []
    return [value] if isinstance(value, str) or not np.iterable(value) else list(value)


def values(value: Any) -> tuple[Any, ...]:
    """Values of a column's cells."""
    return tuple(map(plain, several(value)))


def names(value: Any) -> tuple[str, ...]:
    """Names of columns, which a header may give as numbers."""
    return tuple(map(str, several(value)))


def optional_column(name: str, value: Any) -> str | None:
    """The name of one column, or None."""
    if isinstance(value, pd.Series | pd.DataFrame) and len(value) > 1:
        raise DataError(f"{name} takes the name of a column, in quotation marks, not its values.")
    found = names(value)
    if len(found) > 1:
        raise DataError(f"{name} takes one column, not {len(found)}. Combine them, or choose one.")
    return found[0] if found else None


def column(name: str, value: Any) -> str:
    """The name of one column."""
    found = optional_column(name, value)
    if found is None:
        raise DataError(f"{name} must be the name of a column, not {value!r}.")
    return found


def text(name: str, value: Any) -> str:
    """Words to show. None stands for none."""
    if not isinstance(value, str | None):
        raise DataError(f"{name} must be text, in quotation marks, not {value!r}.")
    return value or ""


def formulas(name: str, value: Any) -> tuple[str, ...]:
    """Conditions, each once."""
    found = several(value)
    if isinstance(value, Mapping) or not all(isinstance(formula, str) for formula in found):
        raise DataError(f"{name} takes formulas in quotation marks, as in ['age >= 18'].")
    return tuple(dict.fromkeys(map(str, found)))


def mapping(name: str, value: Any, example: str) -> dict[Any, Any]:
    """A dictionary, or anything that `dict` takes as pairs."""
    try:
        if not any(isinstance(item, str) for item in several(value)) or hasattr(value, "keys"):
            return {} if value is None else dict(value)
    except (TypeError, ValueError):
        pass
    raise DataError(f"{name} must map each name to its values, as in {example}.")


def texts(name: str, value: Any, example: str) -> dict[str, str]:
    """A text for each name."""
    found = mapping(name, value, example)
    return {str(key): text(f"{name}[{key!r}]", own) for key, own in found.items()}


def value_lists(name: str, value: Any) -> dict[str, tuple[Any, ...]]:
    """A list of values for each name."""
    found = mapping(name, value, "{'score': [9, 99]}")
    return {str(key): values(own) for key, own in found.items()}


def count(name: str, value: Any) -> int:
    """A whole number, from 1 up."""
    number = plain(value)
    if not isinstance(number, int | float) or not float(number).is_integer():
        raise DataError(f"{name} must be a whole number, without quotation marks, not {value!r}.")
    if number < 1:
        raise DataError(f"{name} must be at least 1, not {value}.")
    return int(number)


def horizon(value: Any) -> float:
    """A length of time above 0."""
    number = plain(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or not 0 < number < math.inf:
        raise DataError(f"The horizon must be a number above 0, not {value!r}.")
    return float(number)


def cuts(value: Any) -> tuple[float, ...]:
    """The ends of dose bands, in order."""
    try:
        found = sorted({float(cut) for cut in values(value)})
    except (TypeError, ValueError):
        found = [math.nan]
    if not np.isfinite(found).all():
        raise DataError(f"dose_bands must be numbers, such as [0, 10], not {value!r}.")
    return tuple(found)


def one_of(name: str, value: object, allowed: tuple[str | None, ...]) -> None:
    """Refuse any but the allowed words."""
    if not isinstance(value, str | None) or value not in allowed:
        raise DataError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
