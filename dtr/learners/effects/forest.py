"""The honest causal forest."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.binning import Bins
from dtr.learners.engine.compiled import draw_below, kernel
from dtr.learners.engine.grower import Growth, grow, route
from dtr.learners.engine.trees import Ensemble, add_leaf_values
from dtr.learners.inference.residuals import Residuals
from dtr.learners.problem import Learned, Model, Problem, with_reference
from dtr.learners.sample import Sample, cluster_starts, winsorise
from dtr.work import Work

MAX_DEPTH = 20
BATCH = 25  # trees summed together; fixed, so that the thread count cannot change a sum
HELD_SUMS = 8_000_000  # numbers in the batches' sums that wait in memory to be added
SHAPING = 0.7  # the share of a subsample that chooses splits; the rest fills the leaves


@dataclass(frozen=True, eq=False)
class ForestModel(Model):
    """Each leaf holds its means of w u v, then the upper triangle of its mean of w v v'. A
    prediction pools both over the trees, then divides."""

    bins: Bins
    trees: Ensemble
    overall: Floats  # the effects for a patient who falls only in empty leaves

    def predict(self, x: Floats) -> Floats:
        return self.predict_codes(self.bins.encode(x))

    def predict_codes(self, codes: Array) -> Floats:
        return _divided(self.trees.total(codes), self.overall)

    def importances(self) -> Floats:
        """Each column's share of the splits at depth d, weighted by 1 / d^2, as grf does."""
        trees, n_columns = self.trees, len(self.bins.levels)
        nodes = roots = trees.start[:-1]
        total = np.zeros(n_columns)
        for depth in range(1, tuning.IMPORTANCE_DEPTH + 1):
            splits = trees.column[nodes] >= 0
            nodes, roots = nodes[splits], roots[splits]
            counts = np.bincount(trees.column[nodes], minlength=n_columns)
            total += counts / max(len(nodes), 1) / depth**2
            left = roots + trees.child[nodes]
            nodes, roots = np.concatenate([left, left + 1]), np.concatenate([roots, roots])
        return total / (total.sum() or 1.0)


def _divided(total: Floats, overall: Floats) -> Floats:
    m, (first, second) = len(overall), np.triu_indices(len(overall))
    information = np.empty((len(total), m, m))
    information[:, first, second] = information[:, second, first] = total[:, m:]
    # A trace of the overall effects settles what the leaves leave open.
    ridge = 1e-12 * np.trace(information, axis1=1, axis2=2)[:, None] + 1e-200
    moments = total[:, :m] + ridge * overall
    if m == 1:
        return with_reference(moments / (total[:, m:] + ridge))
    information += ridge[:, :, None] * np.eye(m)
    return with_reference(np.linalg.solve(information, moments[:, :, None])[:, :, 0])


@kernel
def _draw(starts: Ints, drawn: int, random: Array) -> tuple[Array, int, int]:
    """The rows, cluster by cluster in random order; where shaping ends, and where filling does."""
    units = len(starts) - 1
    order = np.arange(units).astype(np.uint32)
    for k in range(drawn):
        other = k + draw_below(random, units - k)
        order[k], order[other] = order[other], order[k]
    shaped = max(int(SHAPING * drawn), min(drawn, 1))
    if units == starts[-1]:
        return order, shaped, drawn
    rows, ends = np.empty(starts[-1], np.uint32), np.zeros(units + 1, np.int64)
    for k, unit in enumerate(order):
        ends[k + 1] = ends[k] + starts[unit + 1] - starts[unit]
        for place in range(ends[k], ends[k + 1]):
            rows[place] = starts[unit] + place - ends[k]
    return rows, ends[shaped], ends[drawn]


@kernel
def _honest_tree(
    codes: Array,
    offsets: Ints,
    categorical: Array,
    stats: Floats,
    scores: Floats,
    starts: Ints,
    drawn: int,
    growth: Growth,
    seed: np.uint64,
    out_of_bag: Floats,
) -> tuple[Array, Array, Array, Floats]:
    """Part of a subsample shapes a tree and part fills it; the others add it to `out_of_bag`."""
    random = np.full(1, seed, np.uint64)
    shuffled, shaped, filled = _draw(starts, drawn, random)
    shaping, filling, rest = shuffled[:shaped], shuffled[shaped:filled], shuffled[filled:]
    column, child, mask, _, _ = grow(codes, offsets, categorical, stats, shaping, growth, random)
    span = route(codes, filling, column, child, mask)
    value = np.zeros((len(column), scores.shape[1]))
    for node in range(len(column)):
        start, end = span[node, 0], span[node, 1]
        if column[node] < 0 and end > start:
            for k in range(scores.shape[1]):
                total = 0.0
                for at in range(start, end):
                    total += scores[filling[at], k]
                value[node, k] = total / (end - start)
    add_leaf_values(out_of_bag, rest, route(codes, rest, column, child, mask), column, value)
    return column.copy(), child.copy(), mask.copy(), value


def _split_stats(sample: Sample, residuals: Residuals) -> list[Floats]:
    """Trees take turns to split for one option against the rest. Of two, either does for both."""
    w, u, found = residuals.w, winsorise(residuals.u), []
    for option in range(sample.n_options == 2, sample.n_options):
        v, a = residuals.against_rest(option), sample.treatment == option
        found.append(np.column_stack([w * u * v, w * v * v, a, ~a]))
    return found


def grow_forest(
    sample: Sample, residuals: Residuals, min_leaf: int, trees: int, seed: int, work: Work
) -> tuple[ForestModel, Floats]:
    """The forest, and each row's effects from the trees that did not draw its cluster."""
    v, weighted = residuals.v, residuals.v * residuals.w[:, None]
    first, second = np.triu_indices(v.shape[1])
    scores = np.hstack([weighted * residuals.u[:, None], weighted[:, first] * v[:, second]])
    overall = residuals.effects(np.arange(len(v))).value[1:]
    stats = _split_stats(sample, residuals)
    ensemble, total = grow_trees(sample, stats, scores, min_leaf, trees, seed, work)
    return ForestModel(sample.bins, ensemble, overall), _divided(total, overall)


def grow_trees(
    sample: Sample,
    stats: list[Floats],
    scores: Floats,
    min_leaf: int,
    trees: int,
    seed: int,
    work: Work,
) -> tuple[Ensemble, Floats]:
    """Honest trees whose leaves hold mean `scores`, and each row's sum of those out of bag."""
    n, n_columns = sample.codes.shape
    starts, scores = cluster_starts(sample.cluster, n), np.ascontiguousarray(scores)
    drawn = max(int(min(tuning.SUBSAMPLE, tuning.MAX_SUBSAMPLE / n) * (len(starts) - 1)), 1)
    tried = min(n_columns, max(int(tuning.TRIED * n_columns) + 1, tuning.MIN_TRIED))
    growth = Growth(min_leaf, MAX_DEPTH, tried, 0.0, 0.0)
    seeds = np.random.SeedSequence([seed, 3]).generate_state(trees, np.uint64)
    data = (sample.codes, sample.bins.offsets, sample.bins.categorical)

    def batch(first: int) -> tuple[list[tuple[Array, Array, Array, Floats]], Floats]:
        total = np.zeros(scores.shape)
        return [
            _honest_tree(*data, stats[k % len(stats)], scores, starts, drawn, growth, s, total)
            for k, s in enumerate(seeds[first : first + BATCH], first)
        ], total

    grown, out_of_bag = [], np.zeros(scores.shape)
    firsts, at_once = range(0, trees, BATCH), max(HELD_SUMS // scores.size, 2)
    for k in range(0, len(firsts), at_once):
        for some, total in work.map(batch, firsts[k : k + at_once]):
            grown += some
            out_of_bag += total
    return Ensemble.of(grown, scores.shape[1]), out_of_bag


def fit_forest(problem: Problem) -> Learned:
    """The method `cf`."""
    p = problem
    return Learned(*grow_forest(p.sample, p.residuals, p.min_leaf, p.trees, p.seed, p.work))
