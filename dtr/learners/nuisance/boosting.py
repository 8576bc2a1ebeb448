"""Boosted models of the outcome and of who is treated, on the shared grower.

Trees are added only while a split stands out from noise, so simple data cost few trees and no
patients are spent on deciding when to stop.
"""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.compiled import kernel
from dtr.learners.engine.grower import Growth, grow
from dtr.learners.engine.splitting import DEN, NUM, TREATED, UNTREATED
from dtr.learners.engine.trees import Ensemble
from dtr.learners.regression.polynomial import Polynomial, Regression
from dtr.learners.sample import Sample, chunks, thinned, winsorise
from dtr.work import Work

MIN_LEAF = 10
ROUNDS = 8  # between refits of the regression


@dataclass(frozen=True)
class Effort:
    blocks: int  # of ROUNDS rounds
    depth: int
    rate: float
    noise: float  # a split must gain this many residual variances
    tried: float  # the share of the columns tried at a node
    line_first: bool = True  # a line fitted first smears a sharp threshold; trees miss a slope


LINE_FIRST = Effort(blocks=4, depth=4, rate=0.3, noise=14.0, tried=1.0)
TREES_FIRST = Effort(blocks=3, depth=4, rate=0.4, noise=14.0, tried=1.0, line_first=False)
THOROUGH = Effort(blocks=16, depth=6, rate=0.12, noise=2.0, tried=0.6)
_PROPENSITY = Effort(blocks=4, depth=4, rate=0.35, noise=18.0, tried=1.0)


@dataclass(frozen=True, eq=False)
class OutcomeModel:
    """The expected outcome as base(H) plus the option's effect(H), knowing no propensity."""

    polynomial: Polynomial
    trees: Ensemble
    low: float  # the parts predict 0 for this outcome and 1 for `high`, and nothing beyond them
    high: float

    def predict(self, terms: Floats, codes: Array) -> Floats:
        """A column for each option."""
        parts = self.polynomial.predict(terms) + self.trees.total(codes)
        parts[:, 1:] += parts[:, :1]
        return self.low + np.clip(parts, 0, 1) * (self.high - self.low)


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
    parts: Floats,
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


def fit_outcome(sample: Sample, outcome: Floats, *efforts: Effort) -> list[OutcomeModel]:
    """A model for each effort. They share the costly start of their regressions."""
    if len(sample) > tuning.MAX_PATIENTS:
        rows = thinned(len(sample), tuning.MAX_PATIENTS)
        sample, outcome = sample.take(rows), outcome[rows]
    regression, outcome = Regression(sample.terms, sample.given, sample.weight), winsorise(outcome)
    return [_boosted(sample, outcome, effort, regression) for effort in efforts]


def _boosted(
    sample: Sample, outcome: Floats, effort: Effort, regression: Regression
) -> OutcomeModel:
    given, low, high = sample.given, float(outcome.min()), float(outcome.max())
    residual = (outcome - low) / (high - low or 1.0)
    start = 0.0 if effort.line_first else float(np.average(residual, weights=sample.weight))
    residual -= start
    regression.restart()
    if effort.line_first:
        regression.refit(residual)
        regression.add_interactions(residual)
    # Some trees fit everyone, and some an option's departure from the commonest one.
    parts = np.eye(sample.n_options)
    own = parts.copy()
    own[0, 1:] = -1.0
    rarer = np.argsort(-sample.counts(), kind="stable")[1:]
    kinds = [(np.ones(len(sample)), parts[0]), *((given[:, k].copy(), own[k]) for k in rarer)]
    trees: list[tuple[Array, Array, Array, Floats]] = []
    random = np.zeros(1, np.uint64)
    for block in range(effort.blocks):
        before, spent = len(trees), [False] * len(kinds)
        for k in [*range(len(kinds))] * ROUNDS:
            # Until the regression has the options' mean effects, their trees would take those.
            waits = k and not block and not effort.line_first
            if not spent[k] and not waits:
                tree = _next_tree(sample, residual, kinds[k][0], kinds[k][1], effort, random)
                spent[k] = tree is None
                trees += [tree] if tree else []
        if len(trees) == before and (block or effort.line_first):
            break
        # Refitting the regression, whose mean effects have no penalty, undoes what trees shrink.
        regression.refit(residual)
    polynomial = regression.polynomial()
    polynomial.weights[0, 0] += start
    return OutcomeModel(polynomial, Ensemble.of(trees, sample.n_options), low, high)


def cross_fit(
    sample: Sample, outcome: Floats, fold: Ints, work: Work, *efforts: Effort
) -> tuple[list[tuple[OutcomeModel, ...]], Floats]:
    """For each effort: its models, and each row's predictions by the one that did not see its
    fold."""
    predicted, terms = np.empty((len(efforts), len(sample), sample.n_options)), sample.terms

    def fit_without(k: int) -> list[OutcomeModel]:
        out, train = np.flatnonzero(fold == k), training_rows(fold, k)
        models = fit_outcome(sample.take(train), outcome[train], *efforts)
        for rows in (out[some] for some in chunks(len(out))):
            held = terms[rows], sample.codes[rows]
            predicted[:, rows] = [model.predict(*held) for model in models]
        return models

    return list(zip(*work.map(fit_without, np.unique(fold).tolist()), strict=True)), predicted


def training_rows(fold: Ints, k: int) -> Ints:
    """The other folds' rows, or where there are none this fold's own."""
    rows = np.flatnonzero((fold != k) | (fold == k).all())
    return rows[thinned(len(rows), tuning.MAX_PATIENTS)]


def refine_propensity(sample: Sample, given: Floats, score: Floats) -> Ensemble:
    """Trees whose value, added to one option's log-odds, catches what those miss."""
    trees, random = [], np.zeros(1, np.uint64)
    given, score = np.ascontiguousarray(given), np.array(score, float)
    lever, start, residual = np.ones((3, len(given)))
    for _ in range(_PROPENSITY.blocks * ROUNDS):
        _newton(given, score, lever, start, residual)
        tree = _next_tree(sample, residual, lever, np.ones(1), _PROPENSITY, random)
        if tree is None:
            break
        trees.append(tree)
    return Ensemble.of(trees, 1)


@kernel
def _newton(given: Floats, score: Floats, lever: Floats, start: Floats, residual: Floats) -> None:
    """Add to the log-odds what the last tree took off the residual, and pose the next regression,
    all in place. Newton's step for the log-odds is a regression on the lever sqrt(p (1 - p))."""
    for i in range(len(given)):
        score[i] += (start[i] - residual[i]) / lever[i]
        p = 1 / (1 + np.exp(-min(max(score[i], -30.0), 30.0)))
        lever[i] = np.sqrt(p * (1 - p)) + 1e-3
        start[i] = residual[i] = (given[i] - p) / lever[i]
