"""The patients at one decision, in each of the forms that the learners read."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners.binning import Bins, find_bins
from dtr.learners.design import Design, find_design

BUCKETS = 20


@dataclass(frozen=True, eq=False)
class Sample:
    x: Floats  # numbers, and categories by index; NaN where missing
    bins: Bins
    codes: Array
    design: Design
    terms: Floats  # standardised
    treatment: Floats
    weight: Floats

    @classmethod
    def of(cls, x: Floats, levels: Ints, treatment: Floats, weight: Floats) -> "Sample":
        x = np.asfortranarray(x)
        bins, design = find_bins(x, levels, BUCKETS), find_design(x, levels)
        terms = np.ascontiguousarray(design.standardised(x))
        return cls(x, bins, bins.encode(x), design, terms, treatment, weight)

    def __len__(self) -> int:
        return len(self.treatment)

    def take(self, rows: Ints | Bools) -> "Sample":
        """Some of the patients. The buckets and scales stay: no outcome went into them."""
        return replace(
            self,
            x=self.x[rows],
            codes=self.codes[rows],
            terms=self.terms[rows],
            treatment=self.treatment[rows],
            weight=self.weight[rows],
        )


def assign_folds(treatment: Floats, parts: int, random: np.random.Generator) -> Ints:
    """Deal patients at random into parts, each of which gets its share of either arm."""
    shuffled = random.permutation(len(treatment))
    part = np.empty(len(treatment), np.int64)
    part[shuffled[np.argsort(treatment[shuffled], kind="stable")]] = (
        np.arange(len(treatment)) % parts
    )
    return part


def winsorise(values: Floats) -> Floats:
    """Pull in wild values. Used to choose splits and fit helper models, never in an estimate."""
    low, high = np.quantile(values, [0.005, 0.995])
    reach = (high - low) / 4
    return np.clip(values, low - reach, high + reach) if reach > 0 else values
