"""What a cohort's variables are, and which of them make up the history at a step."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from dtr.arrays import Ints
from dtr.cohort.formulas.kinds import typed
from dtr.cohort.formulas.parser import parse
from dtr.cohort.formulas.syntax import Kind, Node

OTHER = "(other)"  # the level into which rare categories are pooled
NONE_YET = "none yet"
PLAIN_ARMS = ("No treatment", "Treatment")  # where neither the data nor the user names them
Role: TypeAlias = Literal["first", "further", "negative control", "competing", "missing"]


@dataclass(frozen=True)
class Fill:
    """What stands in for a missing number: a constant, plus multiples of other variables."""

    constant: float
    slopes: dict[str, float] = field(default_factory=dict, hash=False)


@dataclass(frozen=True)
class Variable:
    """A covariate or the treatment, as training found it."""

    name: str
    label: str
    levels: tuple[str, ...] = ()  # none for a number
    pooled: bool = False  # the last level is OTHER, and takes any level not listed
    fill: Fill | None = None
    adjust_only: bool = False  # adjusted for, but read by no rule


@dataclass(frozen=True)
class Feature:
    """One column of a history."""

    variable: Variable
    lag: int | None  # how many steps before the decision; None for baseline
    key: str  # its name in exported rules
    # "treatment" is the one given `lag` steps ago; "last" is the latest that is on record
    role: Literal["value", "treatment", "last", "step"] = "value"

    @property
    def is_treatment(self) -> bool:
        return self.role in ("treatment", "last")


@dataclass(frozen=True)
class Outcome:
    """What an outcome measures, and which way is better."""

    label: str
    unit: str
    higher_is_better: bool
    event: str | None  # for a yes/no outcome, the value counted as 1
    # "mean" is the time without the event up to the horizon, "survival" the chance of no event
    kind: Literal["plain", "mean", "survival", "free_days", "ordered"] = "plain"
    horizon: float | None = None
    role: Role = "first"
    levels: tuple[str, ...] = ()  # of an ordered outcome, from the lowest
    # Each level's value: the share of patients at a lower level, less the share at a higher one.
    scores: tuple[float, ...] = ()

    @property
    def unasked(self) -> bool:
        """Whether it was made to catch a treatment that looks good only because it kills."""
        return self.role in ("competing", "missing")

    @property
    def sign(self) -> int:
        """Multiplies outcomes and effects to turn the user's direction into larger-is-better."""
        return 1 if self.higher_is_better else -1

    @property
    def binary(self) -> bool:
        return self.event is not None

    @property
    def bounds(self) -> tuple[float, float]:
        """No mean lies outside these."""
        if self.binary:
            return 0.0, 1.0
        if self.kind == "ordered":
            return -1.0, 1.0
        return (-math.inf, math.inf) if self.horizon is None else (0.0, self.horizon)

    @property
    def span(self) -> float:
        """No effect is larger than this."""
        return 1.0 if self.kind == "ordered" else self.bounds[1] - self.bounds[0]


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
    options: tuple[tuple[str, ...], ...] = ()  # of three or more options, each one's spellings
    values: tuple[str | bool | int | float, ...] = ()  # each option's value as the table has it
    unknown: tuple[str, ...] = ()  # spellings that mean no decision
    cuts: tuple[float, ...] = ()  # where a dose is cut into bands
    # Above 0 where each decision is dated at its own time: a step's length, in days for dates.
    window: float = 0.0
    time_unit: str = ""
    stop_name: str = ""  # of start-stop rows, the column at which each ends

    @property
    def spellings(self) -> tuple[tuple[str, ...], ...]:
        return self.options or (self.untreated, self.treated)


@dataclass(frozen=True)
class Schema:
    """All that a regime must know about the training data in order to read new patients."""

    variables: dict[str, Variable]
    blocks: tuple[tuple[str, ...], ...]  # the baseline variables, then those of each step
    treatment: Variable  # its levels name the options; of two, the untreated arm comes first
    outcome: Outcome
    reading: Reading
    step_name: str = "step"
    randomised: bool = False
    options_by: str | None = None  # the categorical variable that settles which options are open
    others: dict[str, Outcome] = field(default_factory=dict)  # every outcome but the first
    # Formulas, in the training table's own spelling. Each derived column comes after its parts.
    derived: dict[str, str] = field(default_factory=dict)
    criteria: tuple[str, ...] = ()  # what a new patient must meet to get advice
    kinds: dict[str, Kind] = field(default_factory=dict)  # of each column that a formula reads

    @property
    def n_steps(self) -> int:
        return len(self.blocks) - 1

    @property
    def n_options(self) -> int:
        return len(self.treatment.levels)

    @cached_property
    def derived_trees(self) -> dict[str, Node]:
        """Each derived column's formula, with a kind on every node."""
        return {name: typed(parse(text), self.kinds) for name, text in self.derived.items()}

    @cached_property
    def criteria_trees(self) -> dict[str, Node]:
        """Each criterion's formula by its text, with a kind on every node."""
        return {text: typed(parse(text), self.kinds, "truth") for text in self.criteria}

    def block(self, number: int) -> tuple[str, ...]:
        """Steps beyond those seen in training, which a shared rule serves, repeat the last."""
        return self.blocks[min(number, self.n_steps)]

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
            return [self.feature(name, lag) for name in self.block(number)]

        found = block(step, 0) + block(0, None)
        for lag in range(1, min(history, step)):
            found.append(self.earlier_treatment(lag))
            found += block(step - lag, lag)
        return tuple(found)

    def feature(self, name: str, lag: int | None) -> Feature:
        return Feature(self.variables[name], lag, self._key(name, lag))

    def earlier_treatment(self, lag: int) -> Feature:
        return Feature(self.treatment, lag, self._key(self.treatment.name, lag), "treatment")

    @property
    def last_treatment(self) -> Feature:
        """The latest treatment on record. Its last level is for those who have none."""
        variable = replace(self.treatment, levels=(*self.treatment.levels, NONE_YET))
        return Feature(variable, 1, self._key(self.treatment.name, 1), "last")

    @property
    def step_number(self) -> Feature:
        return Feature(Variable("step", self.step_name), None, "step", "step")

    def shared_features(self) -> tuple[Feature, ...]:
        """What one rule for all steps reads: current values, baseline, last treatment and step."""
        current = dict.fromkeys(name for names in self.blocks[1:] for name in names)
        found = [self.feature(name, 0) for name in current]
        found += [self.feature(name, None) for name in self.blocks[0]]
        return (*found, self.last_treatment, self.step_number) if self.n_steps > 1 else (*found,)

    def _key(self, name: str, lag: int | None) -> str:
        key = f"{name}_lag{lag}" if lag else name
        while key.casefold() == "step" or (lag and key.casefold() in self._taken):
            key += "_"
        return key

    @cached_property
    def _taken(self) -> set[str]:
        return {name.casefold() for name in self.variables}


def level_counts(features: tuple[Feature, ...]) -> Ints:
    """Each feature's number of levels; 0 for a number."""
    return np.array([len(feature.variable.levels) for feature in features], np.int64)
