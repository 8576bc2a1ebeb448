"""The honest causal forest."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners.binning import Bins
from dtr.learners.compiled import draw_below, kernel
from dtr.learners.grower import Growth, grow, route
from dtr.learners.problem import Learned, Problem, Residuals
from dtr.learners.sample import Sample, winsorise
from dtr.learners.splitting import DEN, NUM
from dtr.learners.trees import Ensemble, add_leaf_values
from dtr.work import Work

SUBSAMPLE = 0.8
MAX_SUBSAMPLE = 10_000
MAX_DEPTH = 20
BATCH = 25  # trees summed together; fixed, so that the thread count cannot change a sum
IMPORTANCE_DEPTH = 4
TRIED = 0.6  # the share of the columns tried at a node
MIN_TRIED = 4
SHAPING = 0.7  # the share of a subsample that chooses splits; the rest fills the leaves


@dataclass(frozen=True, eq=False)
class ForestModel:
    """Each leaf holds its mean of w u v and of w v^2; a prediction pools both, then divides."""

    bins: Bins
    trees: Ensemble
    overall: float  # the effect for a patient who falls only in empty leaves

    def predict(self, x: Floats) -> Floats:
        return self.predict_codes(self.bins.encode(x))

    def predict_codes(self, codes: Array) -> Floats:
        return _ratio(self.trees.total(codes), self.overall)

    def importances(self) -> Floats:
        """Each column's share of the splits at depth d, weighted by 1 / d^2, as grf does."""
        trees, n_columns = self.trees, len(self.bins.levels)
        nodes = roots = trees.start[:-1]
        total = np.zeros(n_columns)
        for depth in range(1, IMPORTANCE_DEPTH + 1):
            splits = trees.column[nodes] >= 0
            nodes, roots = nodes[splits], roots[splits]
            counts = np.bincount(trees.column[nodes], minlength=n_columns)
            total += counts / max(len(nodes), 1) / depth**2
            left = roots + trees.child[nodes]
            nodes, roots = np.concatenate([left, left + 1]), np.concatenate([roots, roots])
        return total / (total.sum() or 1.0)


def _ratio(total: Floats, otherwise: float) -> Floats:
    known = total[:, 1] > 0
    return np.divide(total[:, 0], total[:, 1], out=np.full(len(total), otherwise), where=known)


@kernel
def _honest_tree(
    codes: Array,
    offsets: Ints,
    categorical: Array,
    stats: Floats,
    scores: Floats,
    drawn: int,
    growth: Growth,
    seed: np.uint64,
    out_of_bag: Floats,
) -> tuple[Array, Array, Array, Floats]:
    """Part of a subsample shapes a tree and part fills it; the others add it to `out_of_bag`."""
    n = len(codes)
    random = np.full(1, seed, np.uint64)
    shuffled = np.arange(n).astype(np.uint32)
    for k in range(drawn):
        other = k + draw_below(random, n - k)
        shuffled[k], shuffled[other] = shuffled[other], shuffled[k]
    shaped = int(SHAPING * drawn)
    shaping, filling, rest = shuffled[:shaped], shuffled[shaped:drawn], shuffled[drawn:]
    column, child, mask, _, _ = grow(codes, offsets, categorical, stats, shaping, growth, random)
    span = route(codes, filling, column, child, mask)
    value = np.zeros((len(column), 2))
    for node in range(len(column)):
        start, end = span[node, 0], span[node, 1]
        if column[node] < 0 and end > start:
            num = den = 0.0
            for row in filling[start:end]:
                num += scores[row, NUM]
                den += scores[row, DEN]
            value[node, 0], value[node, 1] = num / (end - start), den / (end - start)
    add_leaf_values(out_of_bag, rest, route(codes, rest, column, child, mask), column, value)
    return column.copy(), child.copy(), mask.copy(), value


def grow_forest(
    sample: Sample, residuals: Residuals, min_leaf: int, trees: int, seed: int, work: Work
) -> tuple[ForestModel, Floats]:
    """The forest, and each patient's effect from the trees that did not draw them."""
    u, v, w, a = residuals.u, residuals.v, residuals.w, sample.treatment
    stats = np.column_stack([w * winsorise(u) * v, w * v * v, a, 1 - a])
    scores = np.column_stack([w * u * v, w * v * v])
    n, n_columns = sample.codes.shape
    drawn = min(int(SUBSAMPLE * n), MAX_SUBSAMPLE)
    growth = Growth(
        min_leaf, MAX_DEPTH, min(n_columns, max(int(TRIED * n_columns) + 1, MIN_TRIED)), 0.0, 0.0
    )
    seeds = np.random.SeedSequence([seed, 3]).generate_state(trees, np.uint64)
    offsets, categorical = sample.bins.offsets, sample.bins.categorical

    def batch(first: int) -> tuple[list[tuple[Array, Array, Array, Floats]], Floats]:
        total = np.zeros((n, 2))
        return [
            _honest_tree(sample.codes, offsets, categorical, stats, scores, drawn, growth, s, total)
            for s in seeds[first : first + BATCH]
        ], total

    batches = work.map(batch, range(0, trees, BATCH))
    overall = residuals.effect(np.ones(n, bool))[0]
    ensemble = Ensemble.of([tree for grown, _ in batches for tree in grown])
    out_of_bag = _ratio(np.sum([total for _, total in batches], axis=0), overall)
    return ForestModel(sample.bins, ensemble, overall), out_of_bag


def fit_forest(problem: Problem) -> Learned:
    p = problem
    return Learned(*grow_forest(p.sample, p.residuals, p.min_leaf, p.trees, p.seed, p.work))
