"""What a group of patients shows about the options, and whether that is enough to advise one."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners.inference.residuals import UNKNOWN, Effects, student

Z95 = 1.959964


class Why(IntEnum):
    """Why a patient is left to usual care. Where several hold, the highest is given."""

    ADVISED = 0
    NO_EVIDENCE = 1
    NEVER_ADVISED = 2  # the data favour an option that the user has ruled out
    GAP = 3  # a tree asks for a value that is missing
    SIGNAL = 4  # a signal to test: clear by itself, but it fails a guard
    UNSUPPORTED = 5  # this and the later ones belong to a patient, not a group, and are never saved
    MISSING = 6  # a value is missing that the model needs of everyone
    UNSEEN_CATEGORY = 7
    NO_RULE = 8
    NO_DECISION = 9  # no options are open to such a patient at this step
    INELIGIBLE = 10


class Signal(IntEnum):
    """The guard that a finding failed. Where it fails several, the highest is given."""

    NONE = 0
    CHANCE = 1  # among so many steps and groups, one such finding is to be expected
    UNSTEADY = 2  # most of the repeated splits do not give this advice
    SEVERITY = 3  # unrecorded severity of the assumed strength would make it unclear
    MARKER = 4  # the treatment predicts a bad outcome better than all the records do
    NO_OUTCOME = 5  # more patients end up without an outcome
    COMPETING = 6  # more patients have the competing event
    IMMORTAL_TIME = 7  # the treated had to survive until they were treated


@dataclass(frozen=True, eq=False)
class Gate:
    """An option is advised when it is clearly better than the group's usual mix of options.

    With two options, that is when the effect's interval lies wholly to one side of the cost.
    """

    confidence: float  # 0: any estimate will do
    cost: Floats  # taken off each option: with two arms, the required benefit of treating
    bar: float  # with more, the required benefit over the usual mix
    allowed: Bools

    def critical(self, freedom: float = np.inf) -> float:
        """Each option gets an equal part of the error rate, since the best of them is picked."""
        return student(freedom, (1 - self.confidence) / len(self.cost)) if self.confidence else 0.0

    def preferred(self, effects: Floats, among: Bools | bool = True) -> Ints:
        """The best option for each row of effects. Of two, a ruled-out one stays the best, since
        the other is then worse than usual care."""
        eligible = among & (self.allowed | (len(self.cost) == 2))
        return np.argmax(np.where(eligible, effects - self.cost, -np.inf), axis=-1)

    def judge(self, found: Effects, mix: Floats, option: int, widen: float = 1.0) -> Why:
        weights = np.eye(len(mix))[option] - mix
        value, error = found.contrast(weights)
        least = value - weights @ self.cost - self.critical(found.freedom) * widen * error
        if least <= self.bar and (self.confidence or self.bar):
            return Why.NO_EVIDENCE
        return Why.ADVISED if self.allowed[option] else Why.NEVER_ADVISED


def widening(z: float) -> float:
    """What a standard error must be multiplied by when patients' estimates train on one another.

    The variance doubles where the rule is fitted to pure noise, and not at all where the signal
    settles it. `z` is the estimate over its plain standard error.
    """
    return float(np.sqrt(1 + 1 / (1 + (z / 4) ** 2)))


@dataclass(frozen=True, eq=False)
class Groups:
    """A row for each group of patients, and where it applies a column for each option.

    Larger is better throughout. 1.96 standard errors give a 95% interval, also in small groups.
    """

    effect: Floats  # against the first option
    covariance: Floats
    counts: Ints
    mix: Floats  # the options' shares under usual care
    outcome: Floats  # the mean under that mix; NaN where it is not known
    outcome_error: Floats
    choice: Ints  # the option that looks best
    why: Ints
    signal: Ints | None = None  # where `why` is SIGNAL, the reason; see `signal_of`
    crude: Floats | None = None  # `effect` adjusted for nothing but the step and last treatment
    others: dict[str, "Groups"] = field(default_factory=dict)  # on each of `Schema.others`
    alone: "Groups | None" = None  # where `effect` is a trade-off: on the first outcome alone

    @classmethod
    def joined(cls, parts: Sequence["Groups"]) -> "Groups":
        """Groups that were measured one at a time, on one outcome."""
        arrays = [name for name, value in vars(parts[0]).items() if isinstance(value, np.ndarray)]
        found: dict[str, Any] = {k: np.concatenate([vars(p)[k] for p in parts]) for k in arrays}
        return cls(**found)

    def signal_of(self, group: int) -> Signal:
        """The guard that the group's finding failed. Of a formula, that some patients' may fail."""
        return Signal.NONE if self.signal is None else Signal(self.signal[group])

    def demoted(self, rows: Bools, signal: Signal) -> "Groups":
        """With the advice of some groups turned into a signal to test."""
        rows = rows & self.clear
        if not rows.any():
            return self
        before = np.zeros(len(rows), np.int64) if self.signal is None else self.signal
        reasons = np.where(rows, np.maximum(before, int(signal)), before)
        return replace(self, why=np.where(rows, int(Why.SIGNAL), self.why), signal=reasons)

    @property
    def clear(self) -> Bools:
        """The groups that pass the gate, whether or not they pass the guards."""
        return np.asarray((self.why == Why.ADVISED) | (self.why == Why.SIGNAL))

    def margin(self, group: int, gate: Gate) -> tuple[float, float]:
        """How far the option that looks best is past the bar, with its standard error."""
        option = int(self.choice[group])
        value, error = self.advantage(group, option)
        return float(value - gate.cost[option] + self.mix[group] @ gate.cost - gate.bar), error

    def contrast(self, group: int, weights: Floats) -> tuple[float, float]:
        """A combination of the options, with its standard error."""
        value, error = Effects(self.effect[group], self.covariance[group], np.inf).contrast(weights)
        return value, error if error**2 < UNKNOWN**0.5 else np.inf

    def difference(self, group: int, option: int = 1, other: int = 0) -> tuple[float, float]:
        """One option against another, with its standard error."""
        unit = np.eye(self.mix.shape[1])
        return self.contrast(group, unit[option] - unit[other])

    def advantage(self, group: int, option: int) -> tuple[float, float]:
        """An option against the usual mix."""
        return self.contrast(group, np.eye(self.mix.shape[1])[option] - self.mix[group])

    def adjusted_outcome(self, group: int, option: int) -> tuple[float, float]:
        """The group's mean outcome had they all been given this option."""
        value, error = self.advantage(group, option)
        return self.outcome[group] + value, float(np.hypot(error, self.outcome_error[group]))
