"""What each column of a table means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import ConfigDict

from dtr.errors import DataError

Value: TypeAlias = str | bool | int | float


@dataclass(frozen=True, kw_only=True)
class _Options:
    """What both shapes of table share."""

    __pydantic_config__: ClassVar[ConfigDict] = ConfigDict(extra="forbid")

    higher_is_better: bool = True
    treated: Value | Sequence[Value] | None = None  # the value or values that mean treated
    event: Value | None = None  # which of a two-valued outcome's values is "yes"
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

    def __post_init__(self) -> None:
        for name in ("categorical", "after_treatment", "keep", "arm_names"):
            self._set(name, _names(getattr(self, name)))
        if self.treated is not None:
            self._set("treated", tuple(map(_plain, _several(self.treated))))
        self._set("event", _plain(self.event))
        self._set("labels", dict(self.labels))
        if self.arm_names and (len(self.arm_names) != 2 or len(set(self.arm_names)) != 2):
            raise DataError("Give two different arm names: the untreated arm, then the treated.")
        if self.max_steps is not None and self.max_steps < 1:
            raise DataError(f"max_steps must be at least 1, not {self.max_steps}.")
        _choose("impute", self.impute, ("none", "median", "regression"))

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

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
    outcome: str
    ignore: Sequence[str] = field(default=(), kw_only=True)
    # "shared": a time is the same step for everyone. "order": each patient's rows are numbered.
    timing: Literal["auto", "shared", "order"] = field(default="auto", kw_only=True)
    # Gather rows into steps of this length ("6h", "30d", 2.5), from each patient's first row.
    window: str | float | None = field(default=None, kw_only=True)
    day_first: bool | None = field(default=None, kw_only=True)
    outcome_from: Literal["last", "first", "max", "min", "mean"] | None = field(
        default=None, kw_only=True
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("id", "time", "treatment", "outcome"):
            self._set(name, str(getattr(self, name)))
        self._set("ignore", _names(self.ignore))
        _choose("timing", self.timing, ("auto", "shared", "order"))
        _choose("outcome_from", self.outcome_from, (None, "last", "first", "max", "min", "mean"))


@dataclass(frozen=True)
class Wide(_Options):
    """A row for each patient. `covariates[k]` are the columns known just before `treatments[k]`."""

    treatments: Sequence[str]
    covariates: Sequence[Sequence[str]]
    outcome: str = field(kw_only=True)
    baseline: Sequence[str] = ()
    id: str | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        self._set("treatments", _names(self.treatments))
        self._set("covariates", tuple(_names(step) for step in self.covariates))
        self._set("baseline", _names(self.baseline))
        self._set("outcome", str(self.outcome))
        if not self.treatments:
            raise DataError("No treatment column is named. Name one for each step, in order.")
        if len(self.covariates) != len(self.treatments):
            raise DataError(
                f"There are {len(self.treatments)} treatment columns but {len(self.covariates)} "
                "lists of covariates. Give one list for each step, even if it is empty."
            )


Layout: TypeAlias = Long | Wide


def _several(value: Any) -> list[Any]:
    return [value] if isinstance(value, str) or not np.iterable(value) else list(value)


def _names(value: Any) -> tuple[str, ...]:
    return () if value is None else tuple(map(str, _several(value)))


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _choose(name: str, value: object, allowed: tuple[object, ...]) -> None:
    if value not in allowed:
        raise DataError(f"{name} must be one of {', '.join(map(repr, allowed))}, not {value!r}.")
