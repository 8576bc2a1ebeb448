"""The choices that, with the data, determine a regime."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np

from dtr.arguments import yes_or_no
from dtr.cohort.layout import Value
from dtr.cohort.schema import Schema
from dtr.errors import Argument, DataError, Note
from dtr.regime.methods import METHODS

_WHOLE_NUMBERS = {
    "min_leaf": (1, 10**7),
    "history": (1, 10**4),
    "max_depth": (1, 12),
    "trees": (10, 10**4),
    "seed": (0, 2**32 - 1),
    "repeats": (1, 100),
}
_NUMBERS = {  # from 0, and below this
    "min_propensity": (0.5, "at least 0 and below 0.5"),
    "min_benefit": (math.inf, "a number, 0 or more"),
    "confidence": (1.0, "at least 0 and below 1, such as 0.95"),
    "hidden_confounding": (math.inf, "a number, 0 or more, such as 0.5"),
}
_OPTIONAL = ("confidence", "repeats")


class Weights(dict[str, float]):
    """A private copy of a dictionary, which is never changed, so that settings can be a key."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))


@dataclass(frozen=True, kw_only=True)
class Settings:
    """How rules are learned. For example, `Settings(method="cf", min_leaf=20)`."""

    # "ct" (a tree), "cf" (a forest), "guided" (a pocket card), "boosted", "greedy", "econml",
    # "qlearning", "dwols", "gestimation", "cart" or "knn"
    method: str = "ct"
    min_leaf: int = 10  # the fewest treated patients, and untreated patients, in a leaf
    min_propensity: float = 0.1  # usual care where similar patients get an arm less often than this
    history: int = 3  # how many steps a rule looks back, the current one included
    min_benefit: float = 0.0  # treat only above this benefit, in the outcome's units
    max_depth: int = 4  # the most questions on the way to a leaf of a tree that is shown
    weighting: str = "overlap"  # the propensity weights: "overlap" or "inverse"
    trees: int = 500  # the number of trees in a forest
    seed: int = 0  # of the random folds, halves and forests
    # The confidence that advice needs. By default 0.95, or none where `min_propensity` is 0
    confidence: float | None = None
    shared: bool = False  # learn one rule for all steps
    never_advise: Sequence[Value] = ()  # treatment values that are never advised
    # Advice must withstand unrecorded severity this many times as strong as what was recorded.
    # It does not apply in a trial, or where `confidence` is 0
    hidden_confounding: float = 0.5
    # How many random splits of the patients are pooled. By default, as many as a budget allows
    repeats: int | None = None
    # Weights of further outcomes. With {"bleed": 0.5}, a bleed counts as half a unit of the first
    trade_off: Mapping[str, float] = Weights()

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

    def severity(self, schema: Schema) -> float:
        """The `hidden_confounding` in force: none in a trial, or where no evidence is asked for."""
        return self.hidden_confounding if self.evidence and not schema.randomised else 0.0

    def __post_init__(self) -> None:
        given = {k: v for k, v in vars(self).items() if v is not None or k not in _OPTIONAL}
        for name, value in given.items():
            object.__setattr__(self, name, _checked(name, value))


def _refusal(name: str, rule: str, value: object) -> DataError:
    return DataError(Note(Argument(name), f" must be {rule}, not {value!r}."))


def _checked(name: str, value: Any) -> Any:
    if name in _WHOLE_NUMBERS:
        least, most = _WHOLE_NUMBERS[name]
        if not isinstance(value, Integral) or not least <= int(value) <= most:
            raise _refusal(name, f"a whole number from {least} to {most:,}", value)
        return int(value)
    if name in _NUMBERS:
        limit, rule = _NUMBERS[name]
        if not isinstance(value, Real) or not 0 <= float(value) < limit:
            raise _refusal(name, rule, value)
        return float(value)
    if name == "shared":
        return yes_or_no(name, value)
    if name == "never_advise":
        return _values(value)
    if name == "trade_off":
        return _weights({} if value is None else value)
    allowed = tuple(METHODS) if name == "method" else ("overlap", "inverse")
    if not isinstance(value, str) or value not in allowed:
        raise _refusal(name, f"one of {', '.join(allowed)}", value)
    return value


def _values(given: Any) -> tuple[Value, ...]:
    several = isinstance(given, Iterable) and not isinstance(given, str)
    values = () if given is None else tuple(given) if several else (given,)
    values = tuple(value.item() if isinstance(value, np.generic) else value for value in values)
    if not all(isinstance(value, str | int | float) for value in values):
        raise _refusal("never_advise", "a list of treatment values", given)
    return values


def _weights(given: Any) -> Weights:
    if not isinstance(given, Mapping) or not all(
        isinstance(name, str) and isinstance(weight, Real) and 0 <= float(weight) < math.inf
        for name, weight in given.items()
    ):
        rule = "a weight of 0 or more for each further outcome, as in {'bleed': 0.5}"
        raise _refusal("trade_off", rule, given)
    return Weights((name, float(weight)) for name, weight in given.items())
