"""The choices that, with the data, determine a regime."""

import math
from dataclasses import dataclass
from numbers import Integral, Real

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
        ):
            value = getattr(self, name)
            if not isinstance(value, Real) or not 0 <= float(value) < limit:
                raise DataError(f"{name} must be {rule}, not {value!r}.")
            object.__setattr__(self, name, float(value))
