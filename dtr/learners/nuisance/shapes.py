"""A search for the thresholds, ratios and products that a line through the columns misses."""

from collections.abc import Callable
from itertools import combinations
from typing import NamedTuple, TypeAlias

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.compiled import kernel
from dtr.work import Work

Shape: TypeAlias = Callable[[Floats], Floats]
NESTED = 4  # the first steps, within which further cuts are tried
ROWS_A_SHAPE = 60


def column(j: int) -> Shape:
    return lambda x: x[:, j]


class Ordered(NamedTuple):
    """Some shapes' values in rising order, with a row for each shape. Gaps come last."""

    values: Floats
    rows: Ints  # where each value came from
    known: Ints  # how many of each shape's values are no gap


class Pursuit:
    """Adds, one at a time, the shape that explains most of what any target has left."""

    def __init__(self, x: Floats, terms: Floats, targets: Floats, known: int) -> None:
        self._x = x
        values, vectors = np.linalg.eigh((terms.T @ terms).astype(float))
        kept = values > 1e-5 * values.max(initial=1e-9)
        self._span = terms @ (vectors[:, kept] / np.sqrt(values[kept])).astype(np.float32)
        self._left, self._known = self._beyond(targets), known
        self._smooth: list[Shape] = []
        self._values: Floats = np.empty((len(x), 0), np.float32)
        self._strongest: list[Shape] = []
        self._cuttable: list[Shape] = []
        self.sorted: list[Ordered] = []  # the cuttable shapes, as they were offered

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
        values = np.array([shape(self._x) for shape in shapes], float).reshape(-1, len(self._x))
        known = np.isfinite(values)
        values[~known] = np.inf
        rows = values.argsort(axis=1)
        values.sort(axis=1)
        self._cuttable += shapes
        self.sorted.append(Ordered(values, rows, known.sum(axis=1)))

    def pairs(self, strongest: list[tuple[int, Shape]]) -> None:
        """Cuts along diagonals and ratios."""
        self._strongest = [column(j) for j, _ in strongest]
        positive = {j for j, _ in strongest if np.nanmin(self._x[:, j]) > 0}
        found = []
        for (i, a), (j, b) in combinations(strongest, 2):
            found += [_combined(np.add, a, b), _combined(np.subtract, a, b)]
            if {i, j} <= positive:
                found.append(_combined(np.divide, column(i), column(j)))
        self.cuts(found)

    def products(self, terms: Floats, shapes: list[Shape]) -> None:
        """Squares and products. These are many, so only the promising ones are kept."""
        evidence = np.zeros((len(shapes), len(shapes)))
        for left in self.residuals():
            scores = terms * left.astype(np.float32)[:, None]
            z2 = (scores.T @ terms) ** 2 / ((scores**2).T @ terms**2 + 1e-6)
            evidence = np.maximum(evidence, np.triu(z2))
        best = np.argsort(-evidence.ravel(), kind="stable")[: tuning.MOST_SHAPES]
        pairs = [divmod(int(k), len(shapes)) for k in best if evidence.flat[k] > tuning.SHAPE * 0.7]
        self._offer([_combined(np.multiply, shapes[i], shapes[j]) for i, j in pairs])

    def residuals(self) -> Floats:
        """A row for each target, with a mean square of 1."""
        left, k = self._left.T.astype(float, order="C"), self._known
        if 0 < k < len(left):
            gram = left[:k] @ left[:k].T + 1e-6 * np.eye(k)
            left[-1] -= np.linalg.solve(gram, left[:k] @ left[-1]) @ left[:k]
        return left / np.sqrt((left**2).mean(axis=1, keepdims=True) + 1e-8)

    def run(self, work: Work) -> tuple[tuple[Shape, ...], list[int]]:
        """The shapes, and the places among the cuttable ones of those that were cut."""
        found: list[Shape] = []
        steps: list[Shape] = []
        joint: list[Shape] = []  # two steps at once, which may be joined to a third
        cut: list[int] = []
        for _ in range(min(tuning.MOST_SHAPES, len(self._x) // ROWS_A_SHAPE)):
            work.check()
            left = self.residuals()
            cuts = [own for some in self.sorted for own in _best_cuts(*some, left).tolist()]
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
            best = int(np.where(z2 > tuning.SHAPE, size, 0).max(axis=0).argmax())
            if z2[:, best].max() <= tuning.SHAPE:
                break
            found.append(shapes[best])
            self._absorb(values[:, best])
            if shapes[best] in offered:
                cut.append(offered[shapes[best]])
            if shapes[best] in offered or shapes[best] in joint:
                pairs = [_combined(np.multiply, shapes[best], other) for other in steps]
                self._offer(pairs)
                joint += pairs
                if len(steps) < NESTED:
                    self.cuts([within(shapes[best], other) for other in self._strongest])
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


def within(group: Shape, shape: Shape) -> Shape:
    """A shape among the members of a group, and missing for the rest."""
    return lambda x: np.where(group(x) > 0, shape(x), np.nan)


def _at_least(shape: Shape, cut: float) -> Shape:
    return lambda x: (shape(x) >= cut) * 1.0


@kernel
def _best_cuts(values: Floats, rows: Ints, known: Ints, left: Floats) -> Floats:
    """For each of some `Ordered` shapes: the greatest squared z of a step in any target, and the
    value at which it begins."""
    found, totals = np.empty((len(values), 2)), left.sum(axis=1)
    for j, n in enumerate(known):
        own, order, best, cut = values[j], rows[j], 0.0, np.inf
        for t, target in enumerate(left):
            total, below = totals[t], 0.0
            for row in order[n:]:
                total -= target[row]
            mean = total / max(n, 1)
            for k in range(n - 9):
                squares = (below - k * mean) ** 2 * n
                if squares > best * (k * (n - k)) and k >= 10 and own[k] > own[k - 1]:
                    best, cut = squares / (k * (n - k)), own[k]
                below += target[np.uint64(order[k])]
        found[j, 0], found[j, 1] = best, cut
    return found
