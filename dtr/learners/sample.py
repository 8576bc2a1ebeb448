"""The rows of one decision, in each of the forms that the learners read."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.binning import Bins, find_bins
from dtr.learners.regression.design import Design, find_design

CHUNK = 20_000  # rows whose every term is in memory at once, in double precision


@dataclass(frozen=True, eq=False)
class Sample:
    """Histories as numbers, codes and terms, with the option that each row was given."""

    x: Floats  # numbers, and categories by index; NaN where missing
    bins: Bins
    codes: Array
    design: Design
    treatment: Ints  # the option given, from 0
    n_options: int
    weight: Floats
    cluster: Ints | None = None  # never decreasing; None where all rows are independent

    @classmethod
    def of(
        cls,
        x: Floats,
        levels: Ints,
        treatment: Array,
        weight: Floats,
        n_options: int = 2,
        cluster: Ints | None = None,
    ) -> "Sample":
        x = np.asfortranarray(x)
        bins, design = find_bins(x, levels, tuning.BUCKETS), find_design(x, levels)
        given = treatment.astype(np.int64)
        return cls(x, bins, bins.encode(x), design, given, n_options, weight, cluster)

    def __len__(self) -> int:
        return len(self.treatment)

    @cached_property
    def terms(self) -> Floats:
        return np.ascontiguousarray(self.design.standardised(self.x))

    @property
    def given(self) -> Floats:
        """A column for each option: 1 where it was given."""
        return np.eye(self.n_options).take(self.treatment, axis=0)

    def counts(self, rows: Ints | Bools | slice = slice(None)) -> Ints:
        return np.bincount(self.treatment[rows], minlength=self.n_options)

    def take(self, rows: Ints | Bools) -> "Sample":
        """Some of the rows, in order. The buckets and scales stay: no outcome went into them."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        taken = replace(
            self,
            x=self.x.T.take(rows, axis=1).T,
            codes=self.codes.take(rows, axis=0),
            treatment=self.treatment[rows],
            weight=self.weight[rows],
            cluster=None if self.cluster is None else self.cluster[rows],
        )
        if "terms" in vars(self):
            vars(taken)["terms"] = self.terms.take(rows, axis=0)
        return taken

    def leading(self, count: int) -> "Sample":
        """Only the first columns."""
        if count == self.x.shape[1]:
            return self
        kept = self.design.column < count
        return replace(
            self,
            x=self.x[:, :count],
            bins=Bins(self.bins.edges[:count], self.bins.levels[:count]),
            codes=np.ascontiguousarray(self.codes[:, :count]),
            design=Design(*(values[kept] for values in vars(self.design).values())),
        )

    def folds(self, parts: int, random: np.random.Generator) -> Ints:
        return assign_folds(self.treatment, parts, random, self.cluster)


def assign_folds(
    strata: Array, parts: int, random: np.random.Generator, cluster: Ints | None = None
) -> Ints:
    """Deal rows at random into parts that each get their share of every stratum.

    A cluster stays whole, and counts in the highest stratum of its rows.
    """
    if cluster is not None:
        found, place = np.unique(cluster, return_inverse=True)
        highest = np.zeros(len(found))
        np.maximum.at(highest, place, strata.astype(float))
        return assign_folds(highest, parts, random)[place]
    shuffled = random.permutation(len(strata))
    part = np.empty(len(strata), np.int64)
    part[shuffled[np.argsort(strata[shuffled], kind="stable")]] = np.arange(len(strata)) % parts
    return part


def cluster_starts(cluster: Ints | None, n: int) -> Ints:
    """Where each cluster's rows begin, and where the last ends."""
    if cluster is None:
        return np.arange(n + 1)
    return np.append(np.flatnonzero(np.diff(cluster, prepend=-1)), n)


def thinned(n: int, most: int) -> Ints:
    """Rows few enough that time stays in proportion on a whole registry. They are drawn, since
    evenly spaced rows could all fall on one step."""
    if n <= most:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, most, replace=False))


def chunks(n: int) -> list[Ints]:
    """The rows, few enough at a time to hold all their terms in memory."""
    return np.split(np.arange(n), range(CHUNK, n, CHUNK))


def winsorise(values: Floats) -> Floats:
    """Pull in wild values. Used to choose splits and fit helper models, never in an estimate."""
    places = np.array([0.005, 0.995]) * (len(values) - 1)
    near = np.unique(np.append(np.floor(places), np.ceil(places))).astype(int)
    low, high = np.interp(places, near, np.sort(values)[near])  # quicker than quantile
    reach = (high - low) / 4
    return np.clip(values, low - reach, high + reach) if reach > 0 else values
