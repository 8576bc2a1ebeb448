"""Boosted models of the outcome and of who is treated, on the shared grower.

Both start from a regression and add trees only while a split stands out from noise, so simple
data cost few trees and no patients are spent on deciding when to stop.
"""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners.compiled import kernel
from dtr.learners.grower import Growth, grow
from dtr.learners.logistic import expit
from dtr.learners.polynomial import Polynomial, Regression
from dtr.learners.sample import Sample, winsorise
from dtr.learners.splitting import DEN, NUM, TREATED, UNTREATED
from dtr.learners.trees import Ensemble

MIN_LEAF = 10
ROUNDS = 8  # between refits of the regression
MAX_PATIENTS = 20_000


@dataclass(frozen=True)
class Effort:
    blocks: int  # of ROUNDS rounds
    depth: int
    rate: float
    noise: float  # a split must gain this many residual variances
    tried: float  # the share of the columns tried at a node


QUICK = Effort(blocks=4, depth=4, rate=0.25, noise=7.0, tried=1.0)
THOROUGH = Effort(blocks=16, depth=6, rate=0.12, noise=2.0, tried=0.6)
_PROPENSITY = Effort(blocks=4, depth=4, rate=0.35, noise=16.0, tried=1.0)


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """The expected outcome as base(H) + A * effect(H). It knows nothing of propensities."""

    polynomial: Polynomial
    trees: Ensemble
    low: float  # the parts predict 0 for this outcome and 1 for `high`, and nothing beyond them
    high: float

    def predict(self, terms: Floats, codes: Array) -> Floats:
        """A column for the base and one for the effect."""
        base, effect = (self.polynomial.predict(terms) + self.trees.total(codes)).T
        untreated, treated = np.clip([base, base + effect], 0, 1) * (self.high - self.low)
        return np.column_stack([self.low + untreated, treated - untreated])


@kernel
def _boost_once(
    codes: Array,
    offsets: Ints,
    categorical: Array,
    residual: Floats,
    lever: Floats,
    weight: Floats,
    growth: Growth,
    rate: float,
    random: Array,
) -> tuple[Array, Array, Array, Floats]:
    """Fit residual = lever * tree(H), and take a share of the fit off the residual.

    The gain and the ridge in `growth` count in residual variances and in average patients.
    """
    rows = np.flatnonzero(lever).astype(np.uint32)
    stats = np.empty((len(residual), 4))
    squares, curvature = 0.0, 1e-12
    for i in rows:
        stats[i, NUM] = weight[i] * residual[i] * lever[i]
        stats[i, DEN] = weight[i] * lever[i] * lever[i]
        stats[i, TREATED] = stats[i, UNTREATED] = 1.0  # arms do not matter here
        squares += stats[i, NUM] ** 2
        curvature += stats[i, DEN]
    ridge = growth.ridge * curvature / max(len(rows), 1)
    floor = growth.min_gain * squares / curvature + 1e-9
    scaled = Growth(growth.min_leaf, growth.max_depth, growth.tried, floor, ridge)
    column, child, mask, sums, span = grow(codes, offsets, categorical, stats, rows, scaled, random)
    value = np.zeros(len(column))
    for node in range(1, len(column)):
        if column[node] < 0:
            value[node] = rate * sums[node, NUM] / (sums[node, DEN] + ridge)
            for row in rows[span[node, 0] : span[node, 1]]:
                residual[row] -= value[node] * lever[row]
    return column, child, mask, value


def _next_tree(
    sample: Sample,
    residual: Floats,
    lever: Floats,
    parts: list[float],
    effort: Effort,
    random: Array,
) -> tuple[Array, Array, Array, Floats] | None:
    """A tree whose leaves hold their value times `parts`, unless there is nothing left to split."""
    tried = int(np.ceil(effort.tried * sample.codes.shape[1]))
    growth = Growth(MIN_LEAF, effort.depth, tried, effort.noise, float(MIN_LEAF))
    column, child, mask, value = _boost_once(
        sample.codes, sample.bins.offsets, sample.bins.categorical, residual, lever,
        sample.weight, growth, effort.rate, random,
    )  # fmt: skip
    return (column, child, mask, value[:, None] * parts) if len(column) > 1 else None


def _thinned(sample: Sample, values: Floats) -> tuple[Sample, Floats]:
    """Evenly spaced patients, few enough that time stays in proportion on a whole registry."""
    if len(sample) <= MAX_PATIENTS:
        return sample, values
    rows = np.linspace(0, len(sample) - 1, MAX_PATIENTS).round().astype(int)
    return sample.take(rows), values[rows]


def fit_outcome(sample: Sample, outcome: Floats, effort: Effort = QUICK) -> OutcomeModel:
    sample, outcome = _thinned(sample, outcome)
    a, outcome = sample.treatment, winsorise(outcome)
    low, high = float(outcome.min()), float(outcome.max())
    residual = (outcome - low) / (high - low or 1.0)
    regression = Regression(sample.terms, a, sample.weight)
    regression.refit(residual)
    regression.add_interactions(residual)
    # Some trees fit everyone, and some the rarer arm's departure from the commoner one.
    usual = float(a.mean() > 0.5)
    kinds = [(np.ones(len(a)), [1.0, 0.0]), (a - usual, [-usual, 1.0])]
    trees: list[tuple[Array, Array, Array, Floats]] = []
    random = np.zeros(1, np.uint64)
    for _ in range(effort.blocks):
        before, spent = len(trees), [False, False]
        for k in (0, 1) * ROUNDS:
            tree = None if spent[k] else _next_tree(sample, residual, *kinds[k], effort, random)
            spent[k] = tree is None
            trees += [tree] if tree else []
        if len(trees) == before:
            break
        # Refitting the regression, whose mean effect has no penalty, undoes what trees shrink.
        regression.refit(residual)
    return OutcomeModel(regression.polynomial(), Ensemble.of(trees), low, high)


def refine_propensity(sample: Sample, score: Floats) -> Ensemble:
    """Trees whose first value, added to a logistic score, catches what the line misses."""
    sample, score = _thinned(sample, score)
    trees, random = [], np.zeros(1, np.uint64)
    for _ in range(_PROPENSITY.blocks * ROUNDS):
        # Newton's step for the log-odds is a regression on the lever sqrt(p (1 - p)).
        p = expit(score)
        lever = np.sqrt(p * (1 - p)) + 1e-3
        start = (sample.treatment - p) / lever
        residual = start.copy()
        tree = _next_tree(sample, residual, lever, [1.0, 0.0], _PROPENSITY, random)
        if tree is None:
            break
        score = score + (start - residual) / lever
        trees.append(tree)
    return Ensemble.of(trees)
