"""Who is in the study: every exclusion, from the rows of the first table to the patients."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import pandas as pd

Unit: TypeAlias = Literal["rows", "patients"]
# "missing": excluded for want of a value. "gathered": rows became patients. "remark": a count that
# changes nothing, as those it counts stay in, or were never in the first table.
StageKind: TypeAlias = Literal["start", "excluded", "missing", "gathered", "remark"]


@dataclass(frozen=True)
class Stage:
    """One line of the flow."""

    kind: StageKind
    text: str
    count: int
    remaining: int
    unit: Unit  # of what remains
    asked: bool = False  # `text` is a formula of the user's, which those excluded do not meet

    @property
    def excluded(self) -> int:
        """By how much it lowers the count."""
        return 0 if self.kind in ("start", "remark") else self.count

    @property
    def criterion(self) -> str:
        """Its line in the table."""
        if self.kind == "remark":
            return f"{self.count:,} {self.text}"
        return f"{self.text} (a value is missing)" if self.kind == "missing" else self.text


@dataclass
class Flow:
    """The stages so far."""

    remaining: int
    unit: Unit
    stages: list[Stage] = field(default_factory=list)

    def _add(self, kind: StageKind, text: str, count: int, asked: bool = False) -> None:
        self.remaining -= 0 if kind in ("start", "remark") else count
        self.stages.append(Stage(kind, text, count, self.remaining, self.unit, asked))

    def start(self, text: str) -> None:
        """Record the count before anything is excluded."""
        self._add("start", text, self.remaining)

    def exclude_by(self, criterion: str, failed: int, missing: int) -> None:
        """One of the user's criteria. Those who lack a value that it needs are counted apart."""
        if missing:
            self._add("missing", criterion, missing, asked=True)
        self._add("excluded", criterion, failed, asked=True)

    def narrow_to(self, remaining: int, criterion: str) -> None:
        """One of our own criteria, if it excluded anyone."""
        if remaining < self.remaining:
            self._add("excluded", criterion, self.remaining - remaining)

    def gather(self, patients: int) -> None:
        """From here on, count patients."""
        self.unit = "patients"
        if patients < self.remaining:
            self._add("gathered", "Each patient counted once", self.remaining - patients)

    def remark(self, text: str, count: int) -> None:
        """A count, followed by these words, if it is above 0."""
        if count:
            self._add("remark", text, count)


def flow_frame(stages: tuple[Stage, ...]) -> pd.DataFrame:
    """Each line's `remaining` is that of the line before, less its `excluded`."""
    lines = [(stage.criterion, stage.excluded, stage.remaining) for stage in stages]
    return pd.DataFrame(lines, columns=["criterion", "excluded", "remaining"])
