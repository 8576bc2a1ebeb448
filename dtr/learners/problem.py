"""What an effect learner is given, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.inference.evidence import Z95, Gate, Groups, Why, widening
from dtr.learners.inference.residuals import Residuals, student
from dtr.learners.sample import Sample, cluster_starts
from dtr.work import Work


@dataclass(frozen=True, eq=False)
class Problem:
    """One decision. Larger outcomes are better."""

    sample: Sample  # what the rule may read
    outcome: Floats
    propensity: Floats  # a column for each option
    residuals: Residuals
    adjustment: Floats  # terms that a linear method adjusts for, besides those that it reads
    supported: Bools
    held: Bools  # the half that fills an honest tree: the same patients at every step
    hints: Ints  # the columns that later steps' trees split on, as the other half chose them
    gate: Gate
    min_leaf: int
    max_depth: int
    trees: int
    seed: int
    work: Work
    as_published: bool = False  # no support check and no gate, as in the paper
    strata: Ints | None = None  # within which a crude effect is taken; None where none is wanted
    halves: tuple[Bools, ...] = ()  # `held` in each of the further splits of the patients

    def take(self, rows: Ints | Bools) -> "Problem":
        return replace(
            self,
            sample=self.sample.take(rows),
            outcome=self.outcome[rows],
            propensity=self.propensity[rows],
            residuals=self.residuals.take(rows),
            adjustment=self.adjustment[rows],
            supported=self.supported[rows],
            held=self.held[rows],
            strata=None if self.strata is None else self.strata[rows],
            halves=tuple(half[rows] for half in self.halves),
        )

    def repeats(self) -> "list[Problem]":
        """The problem under each split of the patients into halves."""
        return [
            replace(self, held=half, halves=(), seed=self.seed + (k << 32))
            for k, half in enumerate((self.held, *self.halves))
        ]

    def mix(self, rows: Ints | Bools) -> Floats:
        sample = self.sample
        given = np.bincount(sample.treatment[rows], sample.weight[rows], sample.n_options) + 1e-9
        return given / given.sum()

    def for_gaps(self) -> "Problem":
        """Each question's gaps are one more small group, so chance has many tries to pass them."""
        confidence = self.gate.confidence and 1 - (1 - self.gate.confidence) / tuning.GAP_TRIES
        return replace(self, gate=replace(self.gate, confidence=confidence))

    def measure(self, rows: Ints, option: int | None = None, out_of_bag: bool = False) -> Groups:
        """One group's evidence, and the verdict on `option`, or else on the best that it has.

        `out_of_bag` says that the group was formed by predictions from its own members.
        """
        found, counts, mix = self.residuals.effects(rows), self.sample.counts(rows), self.mix(rows)
        enough = counts >= self.min_leaf
        if option is None:
            option = int(self.gate.preferred(found.value, enough if enough.sum() > 1 else True))
        widen = 1.0
        if out_of_bag:
            value, error = found.contrast(np.eye(len(mix))[option] - mix)
            widen = widening(value / (error or np.inf))
        why = self.gate.judge(found, mix, option, widen)
        if enough.sum() < 2 or not enough[option]:
            why = Why.NO_EVIDENCE
        covariance = found.covariance * (widen * student(found.freedom, 0.025) / Z95) ** 2
        parts = (found.value, covariance, counts, mix, *self._mean_outcome(rows), option, int(why))
        fields: list[Any] = [np.array([part]) for part in parts]
        crude = None if self.strata is None else self._crude(rows, self.strata[rows])[None]
        return replace(Groups(*fields), crude=crude)

    def _crude(self, rows: Ints, strata: Ints) -> Floats:
        """Each option's effect by least squares, with a mean for each stratum and no more."""
        k, weight = self.sample.n_options, self.sample.weight[rows]
        cell, size = strata * k + self.sample.treatment[rows], (strata.max(initial=0) + 1) * k
        count, total = (
            np.bincount(cell, w, size).reshape(-1, k) for w in (weight, weight * self.outcome[rows])
        )
        share = count / np.maximum(count.sum(axis=1, keepdims=True), 1e-100)
        information = np.diag(count.sum(axis=0)) - share.T @ count
        moment = total.sum(axis=0) - total.sum(axis=1) @ share
        ridge = np.eye(k - 1) * (1e-9 * weight.sum() + 1e-100)
        return np.append(0.0, np.linalg.solve(information[1:, 1:] + ridge, moment[1:]))

    def _mean_outcome(self, rows: Ints) -> tuple[float, float]:
        if len(rows) == 0:
            return np.nan, np.nan
        share, cluster = self.sample.weight[rows], self.sample.cluster
        share = share / share.sum()
        mean = float(share @ self.outcome[rows])
        scores = share * (self.outcome[rows] - mean)
        if cluster is not None:
            scores = np.add.reduceat(scores, cluster_starts(cluster[rows], len(rows))[:-1])
        return mean, float(np.sqrt(scores @ scores))


class Model(ABC):
    """The effects of the options. A model says here what else it can do."""

    typed: ClassVar[bool] = False  # its advice is a protocol's, whatever the evidence

    @abstractmethod
    def predict(self, x: Floats) -> Floats:
        """A column for each option: its effect against the first."""

    def columns(self, offered: int) -> Ints:
        """The columns that it reads."""
        return np.arange(offered)

    def importances(self) -> Floats | None:
        """Each column's share of the splits, for a plain forest."""
        return None


@dataclass(frozen=True, eq=False)
class Learned:
    """A model, and what it made of its training rows."""

    model: Model
    effect: Floats  # for the training rows; out of bag where the model has a bag
    # Where `effect` has seen a row's own outcome, a way to get predictions that have not.
    held_out: Callable[[], Floats] | None = None
    half: int | None = None  # of a tree: the split whose held half fills it; None if everyone does


def with_reference(effects: Floats) -> Floats:
    """Effects of the later options, with the first option's zeros in front."""
    return np.column_stack([np.zeros(len(effects)), effects])
