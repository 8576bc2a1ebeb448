"""What an effect learner is given, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.compiled import kernel
from dtr.learners.inference.evidence import Z95, Gate, Groups, Why, widening
from dtr.learners.inference.residuals import Residuals, solve_in_place, student
from dtr.learners.sample import Sample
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
    shown: bool = True  # if not, as in a fold, nobody will look at the model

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
        sample, rows, found = self.sample, rows.astype(np.int64), self.residuals.effects(rows)
        strata = np.zeros(len(sample), np.int64) if self.strata is None else self.strata
        own = (self.outcome, sample.weight, sample.treatment, self.residuals.units, strata)
        counts, mix, mean, noise, crude = _described(*own, sample.n_options, rows)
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
        parts = (found.value, covariance, counts, mix, mean, noise, option, int(why))
        fields: list[Any] = [np.array([part]) for part in parts]
        fields += [None, None if self.strata is None else crude[None]]
        return Groups(*fields)


@kernel
def _described(
    outcome: Floats, weight: Floats, given: Ints, unit: Ints, strata: Ints, k: int, rows: Ints
) -> tuple[Ints, Floats, float, float, Floats]:
    """Some rows' count and share of each option; their mean outcome, with its standard error; and
    each option's crude effect: by least squares, with a mean for each stratum and no more."""
    most = 0
    for i in rows:
        most = max(most, strata[i])
    counts, (size, total) = np.zeros(k, np.int64), np.zeros((2, most + 1, k))
    for i in rows:
        counts[given[i]] += 1
        size[strata[i], given[i]] += weight[i]
        total[strata[i], given[i]] += weight[i] * outcome[i]
    whole, mix = size.sum(), np.full(k, 1e-9)
    mean, squares, score = total.sum() / whole, 0.0, 0.0
    for at, i in enumerate(rows):
        score += weight[i] * (outcome[i] - mean) / whole
        if at + 1 == len(rows) or unit[rows[at + 1]] != unit[i]:
            squares, score = squares + score**2, 0.0
    information, moment = np.eye(k - 1) * (1e-9 * whole + 1e-100), np.zeros((k - 1, 1))
    for s in range(most + 1):
        within, summed = max(size[s].sum(), 1e-100), total[s].sum()
        mix += size[s]
        for j in range(1, k):
            moment[j - 1, 0] += total[s, j] - summed * size[s, j] / within
            for m in range(1, k):
                information[j - 1, m - 1] += size[s, j] * ((j == m) - size[s, m] / within)
    solve_in_place(information, moment)
    crude = np.zeros(k)
    for j in range(1, k):
        crude[j] = moment[j - 1, 0]
    return counts, mix / mix.sum(), mean, np.sqrt(squares) if len(rows) else np.nan, crude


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
