"""The times at which a treatment could have changed, among which a decision's time is drawn.

Those who change are compared with others at the same kind of moment. If drugs are only started on
whole days, at the morning round, or when a result comes in, the others' decisions must fall then
too: at any other time they would have lived a little less long, or have older measurements.
"""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.cohort.time.moments import DECIMALS, Moments

# These are judgements. They choose among draws that are each valid, and decide only the overlap.
MOST_OFFSETS = 48  # in one period: every half hour of a day
USUAL = 5  # changes at one offset, for it to be a habit
FITTING = 0.9  # of the changes must fall on a schedule, for it to be theirs
AT_RECORDS = 0.75  # of the changes must follow a record by the same delay
SPARSER = 1.5  # a schedule gives way only to one whose times are this much further apart
HAIR = 10.0**-DECIMALS / 2


@dataclass(frozen=True, eq=False)
class Schedule:
    """The same offsets in every period."""

    period: float
    offsets: Floats
    phase: Floats  # for each patient, how far into a period their time zero falls

    slack = HAIR
    delay = 0.0

    @property
    def spacing(self) -> float:
        """The mean time from one opportunity to the next."""
        return self.period / len(self.offsets)

    def draw(self, after: Moments, end: float, share: Floats) -> Floats:
        """The opportunity that lies a share of the way through those between two times."""
        phase = self.phase[after.patient]
        first, beyond = (self._count(at + phase) for at in (after.at + HAIR / 2, end - HAIR))
        periods, place = np.divmod(first + np.floor(share * (beyond - first)), len(self.offsets))
        return (periods * self.period + self.offsets[place.astype(int)] - phase).round(DECIMALS)

    def _count(self, until: Floats) -> Floats:
        periods, rest = np.divmod(until, self.period)
        return periods * len(self.offsets) + np.searchsorted(self.offsets, rest, "right")


@dataclass(frozen=True, eq=False)
class AtRecords:
    """A fixed delay after each record."""

    moments: Moments  # the delay included
    spacing: float
    delay: float = 0.0

    @classmethod
    def of(cls, records: Moments, length: float, delay: float = 0.0) -> "AtRecords":
        """For windows of this length."""
        gaps = np.diff(records.at)[np.diff(records.patient) == 0]
        usual = float(np.median(gaps)) if len(gaps) else length
        moments = Moments(records.patient, (records.at + delay).round(DECIMALS))
        return cls(moments, length / np.ceil(length / max(usual, HAIR) - 0.01).clip(1), delay)

    @property
    def slack(self) -> float:
        """How far before a window to begin, for its first record to have a fair chance."""
        return self.spacing

    def draw(self, after: Moments, end: float, share: Floats) -> Floats:
        """The first record after a drawn time. To count the records would be to look ahead."""
        drawn = after.at + share * np.maximum(end - self.spacing - after.at, 0)
        return self.moments.next_after(Moments(after.patient, np.maximum(drawn, -HAIR)))


Opportunities: TypeAlias = Schedule | AtRecords


@dataclass(frozen=True, eq=False)
class Clock:
    """What the times are like. All others count from each patient's `zero`."""

    zero: Floats
    length: float  # of a window
    unit: float  # a day, where times are dates in seconds; else 1
    records: Moments  # when anything was measured

    def opportunities(self, changes: Moments) -> Opportunities:
        """The sparsest times that hold nearly all these changes; failing that, any time."""
        none = np.zeros(len(self.zero))
        tick = max(10.0 ** np.floor(np.log10(self.length / 1e4)), 1e-5 if self.unit == 1 else 1)
        best: Opportunities = Schedule(tick, np.zeros(1), none)
        frames = [(self.unit, none), (self.unit, self.zero % self.unit), (self.length, none)]
        found = [_schedule(changes, *frame) for frame in frames]
        for own in (*found, self._at_records(changes)):
            if own and min(own.spacing, self.length) > SPARSER * min(best.spacing, self.length):
                best = own
        return best

    def _at_records(self, changes: Moments) -> AtRecords | None:
        delays, counts = np.unique(self.records.time_since(changes), return_counts=True)
        usual = counts.max(initial=0) >= max(AT_RECORDS * len(changes.at), USUAL)
        # Records that are only ever made with a change leave nobody to compare with.
        others = (self.records.at > 0).sum() > 1.1 * (changes.at > 0).sum()
        if not (usual and others and delays[counts.argmax()] < self.length):
            return None
        return AtRecords.of(self.records, self.length, float(delays[counts.argmax()]))


def _schedule(changes: Moments, period: float, phase: Floats) -> Schedule | None:
    within = ((changes.at + phase[changes.patient] + HAIR) % period - HAIR).round(DECIMALS - 1)
    offsets, counts = np.unique(within, return_counts=True)
    usual = (counts >= max(USUAL, len(within) / 200)) | (offsets == 0)
    fits = counts[usual].sum() >= FITTING * len(within) and usual.sum() <= MOST_OFFSETS
    return Schedule(period, offsets[usual] if usual.any() else np.zeros(1), phase) if fits else None


def made_by_changes(moments: Moments, changed: Bools, news: Bools, intervals: bool) -> bool:
    """Whether a change has a row because it happened, and not because there was a visit then.

    Others must then be compared with it at any time, and not only at their own rows.
    """
    later = np.diff(moments.patient, prepend=-1) == 0
    changed, kept = changed & later, ~changed & later
    if changed.sum() < 2 * USUAL:
        return intervals
    if changed.sum() > FITTING * later.sum():
        return True
    if news[changed].mean() < 0.5 and (intervals or news[kept].mean() >= 0.5):
        return True
    gaps = np.diff(moments.at, prepend=0).round(DECIMALS - 1)
    lengths, counts = np.unique(gaps[kept], return_counts=True)
    regular = gaps == lengths[counts.argmax()]
    return bool(regular[kept].mean() >= 0.5 > 2 * regular[changed].mean())
