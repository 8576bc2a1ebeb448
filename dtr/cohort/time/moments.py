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

    def take(self, rows: Bools | Ints) -> "Moments":
        """Some of them."""
        return Moments(self.patient[rows], self.at[rows])

    def since(self, zero: Floats) -> "Moments":
        """The same moments, counted from a time of each patient's own."""
        return Moments(self.patient, (self.at - zero[self.patient]).round(DECIMALS))

    def each(self, how: str, n_patients: int) -> Floats:
        """Each patient's "min" or "max" time; NaN for one with none."""
        found = np.full(n_patients + 1, np.nan)
        (np.fmin if how == "min" else np.fmax).at(found, self.patient, self.at)
        return found[:-1]

    def latest(self, when: "Moments", side: Literal["left", "right"] = "right") -> Ints:
        """The place of the patient's last moment at or before each; on the "left", before it.

        It is -1 where they have none.
        """
        place = np.searchsorted(self.keys, when.keys, side) - 1
        own = self.patient[place] == when.patient if len(self.at) else False
        return np.where(own, place, -1)

    def next_after(self, when: "Moments") -> Floats:
        """The time of the patient's first moment after each; infinite where they have none."""
        place = np.searchsorted(self.keys, when.keys, "right")
        own = np.append(self.patient, -2)[place] == when.patient
        return np.where(own, np.append(self.at, np.inf)[place], np.inf)

    def time_since(self, when: "Moments", side: Literal["left", "right"] = "right") -> Floats:
        """How long each comes after the patient's latest moment; NaN where they have none."""
        return (when.at - np.append(self.at, np.nan)[self.latest(when, side)]).round(DECIMALS)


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
    first = np.unique(moments.keys, return_index=True)[1]
    return moments.take(first), first
