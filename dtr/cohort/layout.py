"""What each column of a table means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import ConfigDict

from dtr.arguments import yes_or_no
from dtr.cohort import layout_arguments as given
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

    For a row a period, name the layout's own time column as `time`. The layout's `event` says
    which values of `status` are the event.
    """

    time: str  # the column with each patient's follow-up time, interval end or end date
    status: str  # the column that says whether follow-up ended with the event
    horizon: float  # how long patients are followed, in the unit of `time`, or in days for dates
    # The mean time without the event, or the chance of no event by the horizon.
    measure: Literal["mean", "survival"] = "mean"
    # Values of the status after which the event can no longer happen.
    competing: Sequence[Value] = field(default=(), kw_only=True)
    # Values of the status that mean only that follow-up ended.
    censored: Sequence[Value] = field(default=(), kw_only=True)
    start: str | None = field(default=None, kw_only=True)  # the column of entry dates or times
    # When each step happened, on the clock of `time`: a number or a column for each step, or one
    # column of a long table.
    step_times: Sequence[str | float] = field(default=(), kw_only=True)

    def __post_init__(self) -> None:
        self._set("time", given.column("time", self.time))
        self._set("status", given.column("status", self.status))
        self._set("start", given.optional_column("start", self.start))
        self._set("horizon", given.horizon(self.horizon))
        for name in ("competing", "censored", "step_times"):
            self._set(name, given.values(getattr(self, name)))
        given.one_of("measure", self.measure, ("mean", "survival"))


@dataclass(frozen=True)
class FreeDays(_Part):
    """Days alive and out of care: `FreeDays("los_icu", "discharge_status", horizon=28)`.

    It is the horizon less the stay, and 0 for those who died. The layout's `event` says which
    values of `status` mean death.
    """

    stay: str  # the column with each patient's length of stay
    status: str  # the column that says whether they died
    horizon: float = 28  # the number of days that are counted

    def __post_init__(self) -> None:
        self._set("stay", given.column("stay", self.stay))
        self._set("status", given.column("status", self.status))
        self._set("horizon", given.horizon(self.horizon))


@dataclass(frozen=True)
class Ordered(_Part):
    """An outcome with ordered levels: `Ordered("change", levels=["worse", "same", "better"])`.

    `levels` run from lowest to highest; None reads their order from their numbers or words. An
    effect is the chance of ending at a higher level, less the chance of ending at a lower one.
    """

    column: str  # the outcome's column
    # Its levels from lowest to highest; None reads their order.
    levels: Sequence[Value] | None = None

    def __post_init__(self) -> None:
        self._set("column", given.column("column", self.column))
        self._set("levels", given.values(self.levels) or None)


Endpoint: TypeAlias = str | Survival | FreeDays | Ordered


@dataclass(frozen=True, kw_only=True)
class _Options(_Part):
    """What both shapes of table share."""

    higher_is_better: bool = True  # whether a higher outcome is the better one
    # The value or values of the treatment that mean treated.
    treated: Value | Sequence[Value] | None = None
    # The value or values of a yes/no outcome, or of a status, that are the event.
    event: Value | Sequence[Value] | None = None
    categorical: Sequence[str] = ()  # columns of numbers that are codes for categories
    # Columns measured after a step's treatment, which count from the next step.
    after_treatment: Sequence[str] = ()
    keep: Sequence[str] = ()  # columns that look like leaks, but were known before each decision
    max_steps: int | None = None  # keep only this many first steps
    # Whether a missing value is filled with the patient's latest earlier one.
    carry_forward: bool = False
    # How missing numbers are filled; by default they stay missing.
    impute: Literal["none", "median", "regression"] = "none"
    unit: str = ""  # the outcome's unit, to show
    step_name: str = "step"  # what to call a step, such as "hour"
    arm_names: Sequence[str] = ()  # names to show for the untreated arm and the treated arm
    labels: Mapping[str, str] = field(default_factory=dict)  # a name to show for each column
    adjust_only: Sequence[str] = ()  # columns that are adjusted for, but that no rule may read
    # The column whose value is shared by patients who are not independent, such as a site.
    cluster: str | None = None
    weight: str | None = None  # the column of sampling weights
    randomised: bool = False  # whether the treatment was allocated at random
    options_by: str | None = None  # the column that settles which options were open to a patient
    # For each column, the values that mean unknown.
    missing_codes: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    # For each option, the values of the treatment that belong to it.
    merge: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    # The doses at which the treatment is cut into bands; each ends one band.
    dose_bands: Sequence[float] = ()
    day_first: bool | None = None  # whether 01/02/2020 is in February; None reads it from the dates
    rows: Sequence[str] = ()  # formulas that a row must meet to be read
    derive: Mapping[str, str] = field(default_factory=dict)  # for each new column, its formula
    eligible: Sequence[str] = ()  # formulas that a patient must meet at their first decision
    # A further outcome's column, and which way is better: "higher" or "lower".
    other_outcomes: Mapping[str, str] = field(default_factory=dict)
    # Further outcomes that are ordered, each with its levels from the lowest, or none to read
    # their order. An `Ordered` as a key of `other_outcomes` is moved here.
    ordered: Mapping[str, Sequence[Value]] = field(default_factory=dict)
    negative_controls: Sequence[str] = ()  # columns of outcomes that the treatment cannot affect
    # Patients with no outcome are stood in for by weighting the others, or get the worst score.
    missing_outcome: Literal["weight", "worst"] = "weight"

    def __post_init__(self) -> None:
        for name in ("categorical", "after_treatment", "keep", "arm_names", "adjust_only"):
            self._set(name, given.names(getattr(self, name)))
        if self.treated is not None:
            self._set("treated", given.values(self.treated))
        single = isinstance(self.event, str) or not np.iterable(self.event)
        self._set("event", given.plain(self.event) if single else given.values(self.event) or None)
        for name in ("cluster", "weight", "options_by"):
            self._set(name, given.optional_column(name, getattr(self, name)))
        self._set_further_outcomes()
        for name in ("missing_codes", "merge"):
            self._set(name, given.value_lists(name, getattr(self, name)))
        for name in ("higher_is_better", "carry_forward", "randomised"):
            self._set(name, yes_or_no(name, getattr(self, name)))
        if self.day_first is not None:
            self._set("day_first", yes_or_no("day_first", self.day_first))
        for name in ("rows", "eligible"):
            self._set(name, given.formulas(name, getattr(self, name)))
        self._set("derive", given.texts("derive", self.derive, "{'shock_index': 'hr / sbp'}"))
        for name in ("unit", "step_name"):
            self._set(name, given.text(name, getattr(self, name)))
        self._set("dose_bands", given.cuts(self.dose_bands))
        if self.merge and self.dose_bands:
            raise DataError("Give merge or dose_bands, not both: each regroups the treatment.")
        self._set("labels", given.texts("labels", self.labels, "{'sbp': 'Blood pressure'}"))
        if self.arm_names and (len(self.arm_names) != 2 or len(set(self.arm_names)) != 2):
            raise DataError("Give two different arm names: the untreated arm, then the treated.")
        if self.max_steps is not None:
            self._set("max_steps", given.count("max_steps", self.max_steps))
        given.one_of("impute", self.impute, ("none", "median", "regression"))
        given.one_of("missing_outcome", self.missing_outcome, ("weight", "worst"))

    def _set_further_outcomes(self) -> None:
        named: Mapping[Any, Any] = given.mapping(
            "other_outcomes", self.other_outcomes, "{'bleed': 'lower'}, to say which way is better"
        )
        better, ordered = {}, given.value_lists("ordered", self.ordered)
        for key, way in named.items():
            if isinstance(key, Survival | FreeDays):
                raise DataError(
                    "other_outcomes takes numbers, yes/no columns and ordered ones. A survival "
                    "time or free days can only be the first outcome."
                )
            name = key.column if isinstance(key, Ordered) else str(key)
            given.one_of(f"other_outcomes[{name!r}]", way, ("higher", "lower"))
            better[name] = way
            if isinstance(key, Ordered):
                ordered[name] = given.values(key.levels)
        self._set("other_outcomes", better)
        self._set("ordered", ordered)
        self._set("negative_controls", given.names(self.negative_controls))

    def to_json(self) -> str:
        """The layout as JSON, which the Data page and the command line can open."""
        from dtr.storage.layouts import layout_to_json

        return layout_to_json(self)


@dataclass(frozen=True)
class Long(_Options):
    """A row for each patient and step. Every column without another role is a covariate.

    For example, `Long("stay_id", "hour", "vent", "los_icu", higher_is_better=False)`.
    """

    id: str  # the column that identifies each patient
    time: str  # the column with each row's time
    treatment: str  # the column with the treatment given
    outcome: Endpoint  # the outcome's column, or a `Survival`, `FreeDays` or `Ordered`
    ignore: Sequence[str] = field(default=(), kw_only=True)  # columns to leave out
    # Whether a time is the same step for everyone ("shared"), or rows are numbered ("order").
    timing: Literal["auto", "shared", "order"] = field(default="auto", kw_only=True)
    # Gather rows into steps of this length ("6h", "30d", 2.5), from each patient's first row.
    window: str | float | None = field(default=None, kw_only=True)
    # Which value counts, where the outcome changes within a patient.
    outcome_from: Literal["last", "first", "max", "min", "mean"] | None = field(
        default=None, kw_only=True
    )
    # Whether patients who left before a repeated outcome's end keep their last value, or are lost.
    dropouts: Literal["keep", "lost"] = field(default="keep", kw_only=True)
    # Times that are labels, from the earliest.
    time_order: Sequence[str] = field(default=(), kw_only=True)
    # In an extract, the column of measurements' names, then that of their values.
    measurements: Sequence[str] = field(default=(), kw_only=True)
    # In an extract, the treatment log's start column, then its stop or its length.
    treatment_log: Sequence[str] = field(default=(), kw_only=True)
    # In an extract, what `time` is called in the other tables.
    other_times: Sequence[str] = field(default=(), kw_only=True)
    # The column with the time of admission; earlier records are baseline.
    time_zero: str | None = field(default=None, kw_only=True)
    # The column with the time of discharge; no step starts later.
    time_end: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("id", "time", "treatment"):
            self._set(name, given.column(name, getattr(self, name)))
        self._set("outcome", _outcome(self.outcome))
        for name in ("time_order", "measurements", "treatment_log", "other_times"):
            self._set(name, given.names(getattr(self, name)))
        for name in ("time_zero", "time_end"):
            self._set(name, given.optional_column(name, getattr(self, name)))
        if len(self.measurements) % 2:
            raise DataError("measurements takes two columns: that of the names, then the values.")
        if self.treatment_log and (len(self.treatment_log), len({*self.treatment_log})) != (2, 2):
            raise DataError("treatment_log takes two columns: the start, then the stop.")
        given.one_of("dropouts", self.dropouts, ("keep", "lost"))
        self._set("ignore", given.names(self.ignore))
        given.one_of("timing", self.timing, ("auto", "shared", "order"))
        given.one_of(
            "outcome_from", self.outcome_from, (None, "last", "first", "max", "min", "mean")
        )


@dataclass(frozen=True)
class Wide(_Options):
    """A row for each patient. `covariates[k]` are the columns known just before `treatments[k]`.

    For example, `Wide(["A1", "A2"], [["X1"], ["X2"]], baseline=["age"], outcome="Y")`.
    """

    treatments: Sequence[str]  # the treatment's column at each step, in order
    # For each step, the columns that became known just before its treatment.
    covariates: Sequence[Sequence[str]]
    # The outcome's column, or a `Survival`, `FreeDays` or `Ordered`.
    outcome: Endpoint = field(kw_only=True)
    baseline: Sequence[str] = ()  # columns that were known from the start
    # The column that identifies each patient; without one, the rows are numbered.
    id: str | None = field(default=None, kw_only=True)
    # When a treatment that is waited for began: a column of lengths of time, or of dates.
    started_at: str | None = field(default=None, kw_only=True)
    # With `started_at`, the length of a step. None chooses it from the times of the starts.
    window: str | float | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("treatments", given.names(self.treatments))
        self._set("covariates", tuple(map(given.names, given.several(self.covariates))))
        for name in ("id", "started_at"):
            self._set(name, given.optional_column(name, getattr(self, name)))
        self._set("baseline", given.names(self.baseline))
        self._set("outcome", _outcome(self.outcome))
        if not self.treatments:
            raise DataError("No treatment column is named. Name one for each step, in order.")
        if len(self.covariates) != len(self.treatments):
            raise DataError(
                f"There are {len(self.treatments)} treatment columns but {len(self.covariates)} "
                "lists of covariates. Give one list for each step, even if it is empty, as in "
                "[['age', 'sbp_1'], []]."
            )


Layout: TypeAlias = Long | Wide


def outcome_columns(layout: Layout) -> tuple[str, ...]:
    """The column with the outcome's value or time, then its status if it has one."""
    outcome = layout.outcome
    if isinstance(outcome, str):
        return (outcome,)
    if isinstance(outcome, Ordered):
        return (outcome.column,)
    return (outcome.time if isinstance(outcome, Survival) else outcome.stay, outcome.status)


def treatment_columns(layout: Layout) -> tuple[str, ...]:
    """The treatment's column, or in a wide table that of each step."""
    return (layout.treatment,) if isinstance(layout, Long) else tuple(layout.treatments)


def further_columns(layout: Layout) -> tuple[str, ...]:
    """The columns of the further outcomes, then of the negative controls."""
    return (*layout.other_outcomes, *layout.negative_controls)


def _outcome(value: object) -> Endpoint:
    if isinstance(value, Survival | FreeDays | Ordered):
        return value
    if len(given.names(value)) > 1:
        raise DataError(
            f"outcome takes one column, not {value!r}. For a time and a status, write "
            "dtr.Survival(time, status, horizon). Name further outcomes in other_outcomes."
        )
    return given.column("outcome", value)
