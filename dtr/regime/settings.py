"""The choices that, with the data, determine a regime."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from dtr.cohort.layout import Value
from dtr.errors import DataError
from dtr.regime.methods import METHODS

_WHOLE_NUMBERS = {
    "min_leaf": (1, 10**7),
    "history": (1, 10**4),
    "max_depth": (1, 12),
    "trees": (10, 10**4),
    "seed": (0, 2**32 - 1),
}


@dataclass(frozen=True, kw_only=True)
class Settings:
    method: str = "ct"
    min_leaf: int = 10  # treated patients, and untreated patients, in every leaf
    min_propensity: float = 0.1  # usual care where either arm is rarer than this
    history: int = 3  # steps looked back, the current one included
    min_benefit: float = 0.0  # treat only above this benefit, in the outcome's units
    max_depth: int = 4  # of the trees that are shown
    weighting: str = "overlap"
    trees: int = 500  # in a forest
    seed: int = 0
    confidence: float | None = None  # the evidence needed for advice; see `evidence`
    shared: bool = False  # one rule for all steps
    never_advise: Sequence[Value] = ()  # treatment values

    @property
    def evidence(self) -> float:
        """The confidence in force: by default 0.95, or 0 where there is no support check."""
        if self.confidence is None:
            return 0.95 if self.min_propensity else 0.0
        return self.confidence

    @property
    def as_published(self) -> bool:
        """With neither check, the methods are the paper's, and advise everyone."""
        return not self.min_propensity and not self.evidence

    def __post_init__(self) -> None:
        for name, allowed in (("method", tuple(METHODS)), ("weighting", ("overlap", "inverse"))):
            if (value := getattr(self, name)) not in allowed:
                raise DataError(f"{name} must be one of {', '.join(allowed)}, not {value!r}.")
        for name, (least, most) in _WHOLE_NUMBERS.items():
            value = getattr(self, name)
            if not isinstance(value, Integral) or not least <= int(value) <= most:
                raise DataError(
                    f"{name} must be a whole number from {least} to {most:,}, not {value!r}."
                )
            object.__setattr__(self, name, int(value))
        for name, limit, rule in (
            ("min_propensity", 0.5, "at least 0 and below 0.5"),
            ("min_benefit", math.inf, "a number, 0 or more"),
            ("confidence", 1.0, "at least 0 and below 1, such as 0.95"),
        ):
            value = getattr(self, name)
            if name == "confidence" and value is None:
                continue
            if not isinstance(value, Real) or not 0 <= float(value) < limit:
                raise DataError(f"{name} must be {rule}, not {value!r}.")
            object.__setattr__(self, name, float(value))
        if self.shared not in (True, False):
            raise DataError(f"shared must be True or False, not {self.shared!r}.")
        object.__setattr__(self, "shared", bool(self.shared))
        object.__setattr__(self, "never_advise", _values(self.never_advise))


def _values(given: Any) -> tuple[Value, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = () if given is None else tuple(given) if several else (given,)
    values = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
    if not all(isinstance(value, str | int | float) for value in values):
        raise DataError(f"never_advise must be a list of treatment values, not {given!r}.")
    return values
