"""What a cohort's variables are, and which of them make up the history at a step."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

import numpy as np

from dtr.arrays import Ints

OTHER = "(other)"  # the level into which rare categories are pooled
PLAIN_ARMS = ("No treatment", "Treatment")  # where neither the data nor the user names them


@dataclass(frozen=True)
class Fill:
    """What stands in for a missing number: a constant, plus multiples of other variables."""

    constant: float
    slopes: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Variable:
    name: str
    label: str
    levels: tuple[str, ...] = ()  # none for a number
    pooled: bool = False  # the last level is OTHER, and takes any level not listed
    fill: Fill | None = None


@dataclass(frozen=True)
class Feature:
    """One column of a history."""

    variable: Variable
    lag: int | None  # how many steps before the decision; None for baseline
    key: str  # its name in exported rules
    is_treatment: bool = False


@dataclass(frozen=True)
class Outcome:
    label: str
    unit: str
    higher_is_better: bool
    event: str | None  # for a yes/no outcome, the value counted as 1

    @property
    def sign(self) -> int:
        """Multiplies outcomes and effects to turn the user's direction into larger-is-better."""
        return 1 if self.higher_is_better else -1

    @property
    def binary(self) -> bool:
        return self.event is not None


@dataclass(frozen=True)
class Reading:
    """What was settled while reading the training table, so that later tables are read alike."""

    treated: tuple[str, ...] = ("1",)
    untreated: tuple[str, ...] = ("0",)
    timing: Literal["shared", "order", "window"] = "order"
    time_name: str = "time"
    times: tuple[str, ...] = ()  # each step's time, where times are shared
    keys: tuple[float, ...] = ()  # the same times, as numbers
    day_first: bool | None = None
    columns: tuple[dict[str, str], ...] = ()  # wide tables: for each block, each variable's column


@dataclass(frozen=True)
class Schema:
    variables: dict[str, Variable]
    blocks: tuple[tuple[str, ...], ...]  # the baseline variables, then those of each step
    treatment: Variable  # its levels name the untreated and the treated arm
    outcome: Outcome
    reading: Reading
    step_name: str = "step"

    @property
    def n_steps(self) -> int:
        return len(self.blocks) - 1

    @property
    def steps(self) -> range:
        return range(1, self.n_steps + 1)

    @property
    def actions(self) -> tuple[str, ...]:
        """How the advice reads, for the untreated and the treated arm."""
        arms = self.treatment.levels
        return ("Do not treat", "Treat") if arms == PLAIN_ARMS else arms

    def features(self, step: int, history: int) -> tuple[Feature, ...]:
        """The current values first, then baseline, then older ones: ties go to the earliest."""

        def block(number: int, lag: int | None) -> list[Feature]:
            names = self.blocks[number]
            return [Feature(self.variables[name], lag, self._key(name, lag)) for name in names]

        found = block(step, 0) + block(0, None)
        for lag in range(1, min(history, step)):
            found.append(Feature(self.treatment, lag, self._key(self.treatment.name, lag), True))
            found += block(step - lag, lag)
        return tuple(found)

    def _key(self, name: str, lag: int | None) -> str:
        key = f"{name}_lag{lag}" if lag else name
        while key.casefold() == "step" or (lag and key.casefold() in self._taken):
            key += "_"
        return key

    @cached_property
    def _taken(self) -> set[str]:
        return {name.casefold() for name in self.variables}


def level_counts(features: tuple[Feature, ...]) -> Ints:
    return np.array([len(feature.variable.levels) for feature in features], np.int64)
