"""Trees as flat arrays: one alone, and many whose leaf values add up."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners.engine.binning import Bins
from dtr.learners.engine.compiled import kernel
from dtr.learners.engine.grower import Growth, grow, route

CHUNK = 4096  # patients routed together, few enough to stay in the cache


@dataclass(frozen=True, eq=False)
class Tree:
    """Node 0 is the root. A patient goes to `child` if their code is in `mask`, else the next."""

    column: Array  # -1 at a leaf
    child: Array
    mask: Array

    @classmethod
    def root(cls) -> "Tree":
        return cls(np.full(1, -1, np.int32), np.zeros(1, np.int32), np.zeros(1, np.uint64))

    @property
    def splits(self) -> Ints:
        return np.flatnonzero(self.column >= 0)

    @property
    def leaves(self) -> list[int]:
        """From left to right."""
        found, waiting = [], [0]
        while waiting:
            node = waiting.pop()
            if self.column[node] < 0:
                found.append(node)
            else:
                waiting += [int(self.child[node]) + 1, int(self.child[node])]
        return found

    def leaf_of(self, codes: Array) -> Ints:
        rows = np.arange(len(codes), dtype=np.uint32)
        span = route(codes, rows, self.column, self.child, self.mask)
        leaf = np.empty(len(codes), np.int64)
        for node in np.flatnonzero(self.column < 0):
            leaf[rows[span[node, 0] : span[node, 1]]] = node
        return leaf


def grow_tree(
    codes: Array, bins: Bins, stats: Floats, rows: Ints, min_leaf: int, max_depth: int
) -> tuple[Tree, Floats]:
    """A tree that takes every split it is allowed, and the sums at its nodes."""
    growth = Growth(min_leaf, max_depth, codes.shape[1], -np.inf, 0.0)
    column, child, mask, sums, _ = grow(
        codes, bins.offsets, bins.categorical, stats, rows.astype(np.uint32), growth,
        np.zeros(1, np.uint64),
    )  # fmt: skip
    return Tree(column, child, mask), sums


@dataclass(frozen=True, eq=False)
class Ensemble:
    """Trees laid end to end, each leaf with a row of values. `child` is within its tree."""

    column: Array
    child: Array
    mask: Array
    value: Floats
    start: Ints  # where each tree begins, and where the last ends

    @classmethod
    def of(cls, trees: Sequence[tuple[Array, Array, Array, Floats]], width: int) -> "Ensemble":
        none = (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0, np.uint64))
        column, child, mask, value = map(
            np.concatenate, zip((*none, np.empty((0, width))), *trees, strict=True)
        )
        return cls(column, child, mask, value, np.cumsum([0, *(len(tree[0]) for tree in trees)]))

    def total(self, codes: Array) -> Floats:
        """For each patient, the values summed over the leaves that they fall in."""
        return _total(codes, self.column, self.child, self.mask, self.value, self.start)


@kernel
def add_leaf_values(total: Floats, rows: Array, span: Ints, column: Array, value: Floats) -> None:
    for node in range(len(column)):
        if column[node] < 0:
            for k in range(value.shape[1]):
                amount = value[node, k]
                for at in range(span[node, 0], span[node, 1]):
                    total[rows[at], k] += amount


@kernel
def _total(
    codes: Array, column: Array, child: Array, mask: Array, value: Floats, start: Ints
) -> Floats:
    total = np.zeros((len(codes), value.shape[1]))
    for first in range(0, len(codes), CHUNK):
        rows = np.empty(min(CHUNK, len(codes) - first), np.uint32)
        for tree in range(len(start) - 1):
            a, b = start[tree], start[tree + 1]
            for k in range(len(rows)):
                rows[k] = first + k
            span = route(codes, rows, column[a:b], child[a:b], mask[a:b])
            add_leaf_values(total, rows, span, column[a:b], value[a:b])
    return total
