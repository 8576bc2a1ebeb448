"""Times that each belong to a patient."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from dtr.arrays import Array, Bools, Floats, Ints

DAY = 86400
DECIMALS = 6  # times are rounded so, that those which should be equal are


@dataclass(frozen=True, eq=False)
class Moments:
    """Searching needs them in order of patient and time."""

    patient: Ints  # -1 for one who is not in the first table
    at: Floats

    @cached_property
    def keys(self) -> Array:
        """Complex numbers, which sort by patient and then by time."""
        keys = np.empty(len(self.at), complex)
        keys.real, keys.imag = self.patient, self.at
        return keys

    @cached_property
    def _span(self) -> tuple[float, float, bool]:
        """The lowest and highest finite time, with 0; and whether there is no other kind."""
        at, ends = self.at, (self.at.min(initial=0), self.at.max(initial=0))
        if not (finite := bool(np.isfinite(ends).all())):
            at = at[np.isfinite(at)]
            ends = at.min(initial=0), at.max(initial=0)
        return float(ends[0]), float(ends[1]), finite

    def _rough(self, some: "Moments") -> Floats:
        """One number for each, which sorts and searches several times as fast as `keys`. Among
        these moments it is never out of order, but may be the same for two times that differ."""
        low, high, finite = self._span
        found = some.patient * (2 * (high - low) + 4)
        found += some.at if some is self and finite else np.clip(some.at, low - 1, high + 1)
        return found

    @cached_property
    def _searched(self) -> Floats:
        return self._rough(self)

    def sorted(self, nearly: bool = False) -> tuple["Moments", Ints, Bools]:
        """In order of patient and time; the place that each had; and which differ from the one
        before. Equal ones keep their order if they are `nearly` in order, which is then quicker."""
        order = np.argsort(self._rough(self), kind="stable" if nearly else None)
        own = self.take(order)
        if ((own.at[1:] < own.at[:-1]) & (own.patient[1:] == own.patient[:-1])).any():
            order = order[np.argsort(own.keys, kind="stable")]
            own = self.take(order)
        return own, order, opens_run(own.at) | opens_run(own.patient)

    def _count(self, when: "Moments", side: Literal["left", "right"]) -> Ints:
        """How many come before each; on the "right", with those at that very moment."""
        rough, sought = self._searched, self._rough(when)
        place = np.searchsorted(rough, sought)
        if len(rough):
            tied = np.flatnonzero(rough.take(place, mode="clip") == sought)
            while len(tied := tied[place[tied] < len(rough)]):
                at, limit = self.at[place[tied]], when.at[tied]
                passed = at <= limit if side == "right" else at < limit
                tied = tied[passed & (self.patient[place[tied]] == when.patient[tied])]
                place[tied] += 1
        return place

    def take(self, rows: Bools | Ints | slice) -> "Moments":
        """Some of them."""
        return Moments(self.patient[rows], self.at[rows])

    def since(self, zero: Floats) -> "Moments":
        """The same moments, counted from a time of each patient's own."""
        at = zero[self.patient].astype(float, copy=False)
        return Moments(self.patient, np.subtract(self.at, at, out=at).round(DECIMALS, out=at))

    def each(self, how: str, n_patients: int) -> Floats:
        """Each patient's "min" or "max" time; NaN for one with none."""
        found = np.full(n_patients + 1, np.nan)
        (np.fmin if how == "min" else np.fmax).at(found, self.patient, self.at)
        return found[:-1]

    def latest(self, when: "Moments", side: Literal["left", "right"] = "right") -> Ints:
        """The place of the patient's last moment at or before each; on the "left", before it.

        It is -1 where they have none.
        """
        place = self._count(when, side) - 1
        own = self.patient[place] == when.patient if len(self.at) else False
        return np.where(own, place, -1)

    def next_after(self, when: "Moments") -> Floats:
        """The time of the patient's first moment after each; infinite where they have none."""
        place = self._count(when, "right")
        own = np.append(self.patient, -2)[place] == when.patient
        return np.where(own, np.append(self.at, np.inf)[place], np.inf)

    def time_since(self, when: "Moments", side: Literal["left", "right"] = "right") -> Floats:
        """How long each comes after the patient's latest moment; NaN where they have none."""
        latest = self.latest(when, side)
        before = self.at[latest] if len(self.at) else np.nan
        return np.where(latest < 0, np.nan, when.at - before).round(DECIMALS)


def opens_run(keys: Array) -> Bools:
    """Where sorted keys differ from the one before."""
    return np.concatenate([np.ones(min(len(keys), 1), bool), keys[1:] != keys[:-1]])


def together(parts: list[Moments]) -> Moments:
    """End to end, and so in no order."""
    return Moments(
        np.concatenate([part.patient for part in parts]), np.concatenate([p.at for p in parts])
    )


def distinct(moments: Moments) -> tuple[Moments, Ints]:
    """In order of patient and time, with the place that each had."""
    found, order, new = moments.sorted(nearly=True)
    return found.take(new), order[new]
