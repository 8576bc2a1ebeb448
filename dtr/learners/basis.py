"""From everything that was recorded, the columns and shapes that bear on treatment or outcome.

Clinicians treat on thresholds, ratios and combinations. A shape that is found for either target
is given to the models of both, so that the two cannot miss the same one (double selection).
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import TypeAlias

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners.compiled import kernel
from dtr.learners.design import VALUE, find_design

Shape: TypeAlias = Callable[[Floats], Floats]
LINEAR = 4.0  # squared z at which a column is kept
SHAPE = 15.0  # the same for a shape, of which there are many to choose from
ROWS_A_TERM = 20
MOST_TERMS, MOST_SHAPES = 80, 14
PAIRED = 5  # the strongest numbers, whose ratios, sums and differences are tried
MULTIPLIED = 40  # the terms whose products are tried
TREE_COLUMNS = 12
LIMIT = 5.0  # standard deviations


@dataclass(frozen=True, eq=False)
class Basis:
    """Shapes first, then columns with the strongest first."""

    shapes: tuple[Shape, ...]
    columns: Ints
    levels: Ints  # of the result's columns

    @property
    def for_trees(self) -> int:
        return min(len(self.shapes) + TREE_COLUMNS, len(self.levels))

    def __call__(self, x: Floats) -> Floats:
        return np.column_stack([*(shape(x) for shape in self.shapes), x[:, self.columns]])


def find_basis(x: Floats, levels: Ints, targets: Floats, known: int = 0) -> Basis:
    """`targets` has a column each. The last is searched after allowing for the first `known`."""
    design = find_design(x, levels)
    terms = np.clip(design.standardised(x), -LIMIT, LIMIT).astype(np.float32)
    terms -= terms.mean(axis=0)
    targets = targets - targets.mean(axis=0)
    targets = (targets / np.maximum(targets.std(axis=0), 1e-100)).astype(np.float32)
    both = np.hstack([terms, targets])
    gram, p = (both.T @ both).astype(float), terms.shape[1]
    evidence = np.zeros(p)
    for k in range(targets.shape[1]):
        forced = range(p, p + known) if k >= known else range(0)
        evidence = np.maximum(evidence, _forward(gram, p, p + k, forced, len(x)))
    strength = np.bincount(design.column, evidence, x.shape[1]).astype(float)
    for j in np.flatnonzero(levels > 2):  # many small differences between levels add up
        own = design.column == j
        squares = (gram[:p, p:][own] ** 2 / (np.diag(gram)[:p][own, None] + 1e-9)).sum(axis=0)
        if squares.max() > own.sum() + 3 * np.sqrt(2 * own.sum()):
            strength[j] = max(strength[j], squares.max() - own.sum())

    def term(k: int) -> Shape:
        one = type(design)(*(values[k : k + 1] for values in vars(design).values()))
        return lambda x: np.clip(one.standardised(x)[:, 0], -LIMIT, LIMIT)

    numbers = np.flatnonzero(design.kind == VALUE)
    ranked = np.argsort(-strength[design.column], kind="stable")
    pursuit = _Pursuit(x, terms[:, strength[design.column] > 0], targets, known)
    pursuit.cuts([_column(design.column[k]) for k in numbers])
    strongest = [k for k in ranked if design.kind[k] == VALUE][:PAIRED]
    pursuit.pairs([(design.column[k], term(k)) for k in strongest])
    multiplied = ranked[:MULTIPLIED]
    pursuit.products(terms[:, multiplied], [term(k) for k in multiplied])
    shapes, cut = pursuit.run()
    strength[design.column[numbers[[k for k in cut if k < len(numbers)]]]] += SHAPE
    columns = np.argsort(-strength, kind="stable")[: int((strength > 0).sum())]
    return Basis(shapes, columns, np.append(np.zeros(len(shapes), np.int64), levels[columns]))


def _column(j: int) -> Shape:
    return lambda x: x[:, j]


def _forward(gram: Floats, p: int, target: int, forced: range, n: int) -> Floats:
    """Forward selection among the first p columns. Each one's squared z on entry, or 0."""
    variance, cross = np.diag(gram).copy(), gram[:, target].copy()
    floor, evidence = 1e-3 * variance + 1e-9, np.zeros(p)
    swept = np.empty((len(forced) + min(n // ROWS_A_TERM, MOST_TERMS // 2, p), len(gram)))
    for step in range(len(swept)):
        if step < len(forced):
            best = forced[step]
        else:
            gains = np.where(variance > floor, cross**2 / np.maximum(variance, floor), 0)[:p]
            best = int(gains.argmax())
            z2 = gains[best] * (n - step) / max(cross[target] - gains[best], 1e-6 * n)
            if z2 < LINEAR:
                break
            evidence[best] = z2
        row = gram[best] - swept[:step, best] @ swept[:step]
        swept[step] = row / np.sqrt(max(variance[best], floor[best]))
        variance -= swept[step] ** 2
        cross -= swept[step] * swept[step, target]
    return evidence


class _Pursuit:
    """Adds, one at a time, the shape that explains most of what any target has left."""

    def __init__(self, x: Floats, terms: Floats, targets: Floats, known: int) -> None:
        self._x = x
        values, vectors = np.linalg.eigh((terms.T @ terms).astype(float))
        kept = values > 1e-5 * values.max(initial=1e-9)
        self._span = terms @ (vectors[:, kept] / np.sqrt(values[kept])).astype(np.float32)
        self._left, self._known = self._beyond(targets), known
        self._smooth: list[Shape] = []
        self._values = np.empty((len(x), 0), np.float32)
        self._cuttable: list[Shape] = []
        self._sorted: list[tuple[Floats, Ints]] = []

    def _beyond(self, values: Floats) -> Floats:
        values = (values - values.mean(axis=0)).astype(np.float32)
        return values - self._span @ (self._span.T @ values)

    def _offer(self, shapes: list[Shape]) -> None:
        if shapes:
            values = np.column_stack([shape(self._x) for shape in shapes])
            values = self._beyond(values / (values.std(axis=0) + 1e-100))
            self._smooth += shapes
            self._values = np.hstack([self._values, values])

    def cuts(self, shapes: list[Shape]) -> None:
        for shape in shapes:
            values = shape(self._x)
            known = np.flatnonzero(np.isfinite(values))
            order = known[np.argsort(values[known])]
            self._cuttable.append(shape)
            self._sorted.append((values[order], order))

    def pairs(self, strongest: list[tuple[int, Shape]]) -> None:
        """Cuts along diagonals and ratios, and the logarithm of what is always positive."""
        positive = {j for j, _ in strongest if np.nanmin(self._x[:, j]) > 0}
        for (i, a), (j, b) in combinations(strongest, 2):
            self.cuts([_combined(np.add, a, b), _combined(np.subtract, a, b)])
            if {i, j} <= positive:
                self.cuts([_combined(np.divide, _column(i), _column(j))])
        self._offer([_logarithm(self._x, j) for j, _ in strongest if np.nanmin(self._x[:, j]) >= 0])

    def products(self, terms: Floats, shapes: list[Shape]) -> None:
        """Squares and products. These are many, so only the promising ones are kept."""
        evidence = np.zeros((len(shapes), len(shapes)))
        for left in self._residuals():
            scores = terms * left.astype(np.float32)[:, None]
            z2 = (scores.T @ terms) ** 2 / ((scores**2).T @ terms**2 + 1e-6)
            evidence = np.maximum(evidence, np.triu(z2))
        best = np.argsort(-evidence.ravel(), kind="stable")[:MOST_SHAPES]
        pairs = [divmod(int(k), len(shapes)) for k in best if evidence.flat[k] > SHAPE * 0.7]
        self._offer([_combined(np.multiply, shapes[i], shapes[j]) for i, j in pairs])

    def _residuals(self) -> Floats:
        """A row for each target, with a mean square of 1."""
        left, k = self._left.T.astype(float, order="C"), self._known
        if 0 < k < len(left):
            gram = left[:k] @ left[:k].T + 1e-6 * np.eye(k)
            left[-1] -= np.linalg.solve(gram, left[:k] @ left[-1]) @ left[:k]
        return left / np.sqrt((left**2).mean(axis=1, keepdims=True) + 1e-8)

    def run(self) -> tuple[tuple[Shape, ...], list[int]]:
        """The shapes, and the places among the cuttable ones of those that were cut."""
        found: list[Shape] = []
        steps: list[Shape] = []
        cut: list[int] = []
        for _ in range(min(MOST_SHAPES, len(self._x) // (3 * ROWS_A_TERM))):
            left = self._residuals()
            cuts = [_best_cut(values, order, left) for values, order in self._sorted]
            promising = sorted(range(len(cuts)), key=lambda k: -cuts[k][0])[:3]
            offered = {_at_least(self._cuttable[k], cuts[k][1]): k for k in promising}
            shapes = [*self._smooth, *offered]
            if not shapes:
                break
            fresh = [self._beyond(shape(self._x)[:, None]) for shape in offered]
            values = np.hstack([self._values, *fresh])
            single = left.astype(np.float32)
            z2 = (single @ values) ** 2 / (single**2 @ values**2 + 1e-3 * np.sqrt(len(values)))
            # A sandwich z cannot exceed the count of those whom a shape singles out: rank by size.
            size = (single @ values) ** 2 / ((values**2).sum(axis=0) + 1e-3)
            best = int(np.where(z2 > SHAPE, size, 0).max(axis=0).argmax())
            if z2[:, best].max() <= SHAPE:
                break
            found.append(shapes[best])
            self._absorb(values[:, best])
            if shapes[best] in offered:
                cut.append(offered[shapes[best]])
            if shapes[best] in offered or getattr(shapes[best], "joint", False):
                self._offer([_jointly(shapes[best], other) for other in steps])
                steps.append(shapes[best])
        return tuple(found), cut

    def _absorb(self, values: Floats) -> None:
        unit = (values / np.linalg.norm(values))[:, None]
        self._span = np.hstack([self._span, unit])
        self._left = self._left - unit @ (unit.T @ self._left)
        self._values = self._values - unit @ (unit.T @ self._values)


def _combined(how: np.ufunc, first: Shape, second: Shape) -> Shape:
    def shape(x: Floats) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return how(first(x), second(x))

    return shape


def _jointly(first: Shape, second: Shape) -> Shape:
    shape = _combined(np.multiply, first, second)
    vars(shape)["joint"] = True  # itself a step, which may be joined to another
    return shape


def _at_least(shape: Shape, cut: float) -> Shape:
    return lambda x: (shape(x) >= cut) * 1.0


def _logarithm(seen: Floats, j: int) -> Shape:
    least, usual = np.nanmin(seen[:, j][seen[:, j] > 0]), np.nanmedian(seen[:, j])
    return lambda x: np.log(np.maximum(np.nan_to_num(x[:, j], nan=usual), least))


@kernel
def _best_cut(values: Floats, order: Array, left: Floats) -> tuple[float, float]:
    """The greatest squared z of a step in any target, and the value at which it begins."""
    n, best, cut = len(order), 0.0, np.inf
    for target in left:
        mean, below = 0.0, 0.0
        for row in order:
            mean += target[row] / n
        for k in range(1, n - 9):
            below += target[order[k - 1]] - mean
            if below**2 * n > best * k * (n - k) and k >= 10 and values[k] > values[k - 1]:
                best, cut = below**2 * n / (k * (n - k)), values[k]
    return best, cut
