"""What each column of a table means."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import ConfigDict

from dtr.errors import DataError

Value: TypeAlias = str | bool | int | float


@dataclass(frozen=True)
class _Part:
    """A part of a layout. It puts its arguments into one form, and refuses unknown saved keys."""

    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(extra="forbid")

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)


@dataclass(frozen=True)
class Survival(_Part):
    """A time to an event, up to a horizon: `Survival("days", "status", horizon=1826)`.

    `time` is the length of follow-up, the end of each row's interval, or the date on which
    follow-up ended. For a row a period, name the layout's own time column. The layout's `event`
    says which values of `status` are the event. `measure` is the "mean" time without the event,
    or the chance of "survival" to the horizon.
    """

    time: str
    status: str
    horizon: float  # in the unit of `time`; in days for dates
    measure: Literal["mean", "survival"] = "mean"
    competing: Sequence[Value] = field(default=(), kw_only=True)  # the event can no longer happen
    censored: Sequence[Value] = field(default=(), kw_only=True)  # follow-up merely ended
    start: str | None = field(default=None, kw_only=True)  # the column of entry dates or times
    # When each step happened, on the clock of `time`: a number or a column for each step, or one
    # column of a long table.
    step_times: Sequence[str | float] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._set("time", str(self.time))
        self._set("status", str(self.status))
        self._set("horizon", _horizon(self.horizon))
        for name in ("competing", "censored", "step_times"):
            self._set(name, _values(getattr(self, name)))
        _choose("measure", self.measure, ("mean", "survival"))


@dataclass(frozen=True)
class FreeDays(_Part):
    """Days alive and out of care: `FreeDays("los_icu", "discharge_status", horizon=28)`.

    It is the horizon less the stay, and 0 for those who died. The layout's `event` says which
    values of `status` mean death.
    """

    stay: str
    status: str
    horizon: float = 28

    def __post_init__(self) -> None:
        self._set("stay", str(self.stay))
        self._set("status", str(self.status))
        self._set("horizon", _horizon(self.horizon))


@dataclass(frozen=True, kw_only=True)
class _Options(_Part):
    """What both shapes of table share."""

    higher_is_better: bool = True
    treated: Value | Sequence[Value] | None = None  # the value or values that mean treated
    event: Value | Sequence[Value] | None = None  # the outcome's, or its status's, "yes"
    categorical: Sequence[str] = ()
    after_treatment: Sequence[str] = ()  # measured after the step's treatment: used from the next
    keep: Sequence[str] = ()  # look like leaks, but were known before each decision
    max_steps: int | None = None  # keep only the first steps
    carry_forward: bool = False
    impute: Literal["none", "median", "regression"] = "none"
    unit: str = ""
    step_name: str = "step"
    arm_names: Sequence[str] = ()  # untreated, then treated
    labels: Mapping[str, str] = field(default_factory=dict)  # names to show for columns
    adjust_only: Sequence[str] = ()  # adjusted for, but read by no rule
    cluster: str | None = None  # patients who share its value are not independent
    weight: str | None = None  # sampling weights
    randomised: bool = False
    options_by: str | None = None  # settles which options were open
    missing_codes: Mapping[str, Sequence[Value]] = field(default_factory=dict)  # by column
    merge: Mapping[str, Sequence[Value]] = field(default_factory=dict)  # an option: its values
    dose_bands: Sequence[float] = ()  # cut the treatment: each band ends at one of these

    def __post_init__(self) -> None:
        for name in ("categorical", "after_treatment", "keep", "arm_names", "adjust_only"):
            self._set(name, _names(getattr(self, name)))
        if self.treated is not None:
            self._set("treated", _values(self.treated))
        single = isinstance(self.event, str) or not np.iterable(self.event)
        self._set("event", _plain(self.event) if single else _values(self.event) or None)
        for name in ("cluster", "weight", "options_by"):
            self._set(name, _one_name(name, getattr(self, name)))
        for name in ("missing_codes", "merge"):
            self._set(name, _value_lists(name, getattr(self, name)))
        self._set("randomised", bool(self.randomised))
        self._set("dose_bands", _cuts(self.dose_bands))
        if self.merge and self.dose_bands:
            raise DataError("Give merge or dose_bands, not both: each regroups the treatment.")
        self._set("labels", dict(self.labels))
        if self.arm_names and (len(self.arm_names) != 2 or len(set(self.arm_names)) != 2):
            raise DataError("Give two different arm names: the untreated arm, then the treated.")
        if self.max_steps is not None and self.max_steps < 1:
            raise DataError(f"max_steps must be at least 1, not {self.max_steps}.")
        _choose("impute", self.impute, ("none", "median", "regression"))

    def to_json(self) -> str:
        """The layout as a file for `--layout`."""
        from dtr.storage.layouts import layout_to_json

        return layout_to_json(self)


@dataclass(frozen=True)
class Long(_Options):
    """A row for each patient and step. Every column without another role is a covariate."""

    id: str
    time: str
    treatment: str
    outcome: str | Survival | FreeDays
    ignore: Sequence[str] = field(default=(), kw_only=True)
    # "shared": a time is the same step for everyone. "order": each patient's rows are numbered.
    timing: Literal["auto", "shared", "order"] = field(default="auto", kw_only=True)
    # Gather rows into steps of this length ("6h", "30d", 2.5), from each patient's first row.
    window: str | float | None = field(default=None, kw_only=True)
    day_first: bool | None = field(default=None, kw_only=True)
    outcome_from: Literal["last", "first", "max", "min", "mean"] | None = field(
        default=None, kw_only=True
    )
    # Where the outcome is measured again and again: what becomes of those who left early.
    dropouts: Literal["keep", "lost"] = field(default="keep", kw_only=True)
    time_order: Sequence[str] = field(default=(), kw_only=True)  # labels, earliest first
    # A hospital's extract, which may be a list of tables.
    measurements: Sequence[str] = field(default=(), kw_only=True)  # a name column, a value column
    treatment_log: Sequence[str] = field(default=(), kw_only=True)  # a start column, a stop column
    other_times: Sequence[str] = field(default=(), kw_only=True)  # `time`, in the other tables
    time_zero: str | None = field(default=None, kw_only=True)  # admission: earlier is baseline
    time_end: str | None = field(default=None, kw_only=True)  # discharge: no step starts later

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("id", "time", "treatment"):
            self._set(name, str(getattr(self, name)))
        self._set("outcome", _outcome(self.outcome))
        for name in ("time_order", "measurements", "treatment_log", "other_times"):
            self._set(name, _names(getattr(self, name)))
        for name in ("time_zero", "time_end"):
            self._set(name, _one_name(name, getattr(self, name)))
        if len(self.measurements) % 2:
            raise DataError("measurements takes two columns: that of the names, then the values.")
        if self.treatment_log and (len(self.treatment_log), len({*self.treatment_log})) != (2, 2):
            raise DataError("treatment_log takes two columns: the start, then the stop.")
        _choose("dropouts", self.dropouts, ("keep", "lost"))
        self._set("ignore", _names(self.ignore))
        _choose("timing", self.timing, ("auto", "shared", "order"))
        _choose("outcome_from", self.outcome_from, (None, "last", "first", "max", "min", "mean"))


@dataclass(frozen=True)
class Wide(_Options):
    """A row for each patient. `covariates[k]` are the columns known just before `treatments[k]`."""

    treatments: Sequence[str]
    covariates: Sequence[Sequence[str]]
    outcome: str | Survival | FreeDays = field(kw_only=True)
    baseline: Sequence[str] = ()
    id: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("treatments", _names(self.treatments))
        self._set("covariates", tuple(_names(step) for step in self.covariates))
        self._set("baseline", _names(self.baseline))
        self._set("outcome", _outcome(self.outcome))
        if not self.treatments:
            raise DataError("No treatment column is named. Name one for each step, in order.")
        if len(self.covariates) != len(self.treatments):
            raise DataError(
                f"There are {len(self.treatments)} treatment columns but {len(self.covariates)} "
                "lists of covariates. Give one list for each step, even if it is empty."
            )


Layout: TypeAlias = Long | Wide


def outcome_columns(layout: Layout) -> tuple[str, ...]:
    """The column with the outcome's value or time, then its status if it has one."""
    outcome = layout.outcome
    if isinstance(outcome, str):
        return (outcome,)
    return (outcome.time if isinstance(outcome, Survival) else outcome.stay, outcome.status)


def _outcome(value: object) -> str | Survival | FreeDays:
    return value if isinstance(value, Survival | FreeDays) else str(value)


def _horizon(value: Any) -> float:
    number = _plain(value)
    if isinstance(number, bool) or not isinstance(number, int | float) or not 0 < number < math.inf:
        raise DataError(f"The horizon must be a number above 0, not {value!r}.")
    return float(number)


def _cuts(value: Any) -> tuple[float, ...]:
    try:
        cuts = sorted({float(cut) for cut in _values(value)})
    except (TypeError, ValueError):
        cuts = [math.nan]
    if not np.isfinite(cuts).all():
        raise DataError(f"dose_bands must be numbers, such as [0, 10], not {value!r}.")
    return tuple(cuts)


def _one_name(name: str, value: Any) -> str | None:
    names = _names(value)
    if len(names) > 1:
        raise DataError(f"{name} takes one column, not {len(names)}. Combine them, or choose one.")
    return names[0] if names else None


def _value_lists(name: str, value: Any) -> dict[str, tuple[Value, ...]]:
    if not isinstance(value, Mapping | None):
        raise DataError(f"{name} must map each name to its values, as in {{'score': [9, 99]}}.")
    return {str(key): _values(values) for key, values in (value or {}).items()}


def _values(value: Any) -> tuple[Any, ...]:
    return () if value is None else tuple(map(_plain, _several(value)))


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not np.iterable(value) else list(value)


def _names(value: Any) -> tuple[str, ...]:
    return () if value is None else tuple(map(str, _several(value)))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _choose(name: str, value: object, allowed: tuple[object, ...]) -> None:
    if value not in allowed:
        raise DataError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
