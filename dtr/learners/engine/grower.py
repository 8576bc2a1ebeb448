"""The one tree grower, which serves the causal tree, the forest and boosting."""

from typing import NamedTuple

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners.engine.binning import MAX_CODES
from dtr.learners.engine.compiled import add_four, draw_below, kernel
from dtr.learners.engine.splitting import TREATED, UNTREATED, best_split, fill_histogram


class Growth(NamedTuple):
    min_leaf: int  # patients of each arm in a leaf
    max_depth: int
    tried: int  # columns drawn at each node
    min_gain: float
    ridge: float


@kernel
def partition(codes: Array, rows: Array, spare: Array, column: int, mask: np.uint64) -> int:
    """Move the rows that go left to the front, keeping their order, and count them."""
    left = right = np.uint64(0)
    one = np.uint64(1)
    for row in rows:
        goes_left = (mask >> np.uint64(codes[row, np.uint64(column)])) & one
        rows[left] = row
        spare[right] = row
        left += goes_left
        right += one - goes_left
    for k in range(right):
        rows[left + np.uint64(k)] = spare[k]
    return int(left)


@kernel
def grow(
    codes: Array,
    offsets: Ints,
    categorical: Array,
    stats: Floats,
    rows: Array,
    growth: Growth,
    random: Array,
) -> tuple[Array, Array, Array, Floats, Ints]:
    """Grow depth first. Returns each node's column, left child, mask, sums and span of `rows`.

    A leaf's column is -1, a right child follows its sibling, and children come after their
    parent. `rows` (uint32) is reordered so that each node's patients lie together.
    """
    n_columns, width = codes.shape[1], stats.shape[1]
    capacity = 2 * min(len(rows) // growth.min_leaf + 1, 1 << min(growth.max_depth, 30))
    column = np.full(capacity, -1, np.int32)
    child = np.zeros(capacity, np.int32)
    mask = np.zeros(capacity, np.uint64)
    sums = np.zeros((capacity, width))
    span = np.zeros((capacity, 2), np.int64)
    depth = np.zeros(capacity, np.int64)
    hists = np.empty((growth.max_depth + 1, offsets[-1], width))
    waiting = np.zeros(growth.max_depth + 1, np.int64)  # waiting[k]'s histogram is hists[k]
    spare, columns = np.empty_like(rows), np.arange(n_columns)
    order, values = np.zeros(MAX_CODES + 1, np.int64), np.zeros(MAX_CODES)

    span[0, 1] = len(rows)
    for row in rows:
        for part in range(0, width, 4):
            add_four(sums, part, stats, row * width + part)
    fill_histogram(hists[0], codes, offsets, stats, rows)
    n_nodes, top = 1, 0
    while top >= 0:
        node = waiting[top]
        best, gain, goes_left = -1, 0.0, np.uint64(0)
        if _may_split(sums[node], depth[node], growth):
            if growth.tried < n_columns:
                for k in range(growth.tried):
                    other = k + draw_below(random, n_columns - k)
                    columns[k], columns[other] = columns[other], columns[k]
            best, goes_left, gain = best_split(
                hists[top], offsets, categorical, columns[: growth.tried], sums[node],
                growth.min_leaf, growth.ridge, order, values,
            )  # fmt: skip
        if best < 0 or not gain > growth.min_gain:
            top -= 1
            continue
        left, right = n_nodes, n_nodes + 1
        n_nodes += 2
        column[node], child[node], mask[node] = best, left, goes_left
        start, end = span[node, 0], span[node, 1]
        middle = start + partition(codes, rows[start:end], spare, best, goes_left)
        span[left, 0], span[left, 1], span[right, 0], span[right, 1] = start, middle, middle, end
        depth[left] = depth[right] = depth[node] + 1
        for code in range(offsets[best + 1] - offsets[best]):
            side = left if (goes_left >> np.uint64(code)) & np.uint64(1) else right
            for c in range(width):
                sums[side, c] += hists[top, offsets[best] + code, c]
        small, large = (left, right) if middle - start <= end - middle else (right, left)
        if _may_split(sums[left], depth[left], growth) or _may_split(
            sums[right], depth[right], growth
        ):
            # Only the smaller child is counted; the larger is what remains of the parent.
            mine = rows[span[small, 0] : span[small, 1]]
            fill_histogram(hists[top + 1], codes, offsets, stats, mine)
            remains, counted = hists[top].ravel(), hists[top + 1].ravel()
            for k in range(len(remains)):
                remains[k] -= counted[k]
        waiting[top], waiting[top + 1] = large, small
        top += 1
    return column[:n_nodes], child[:n_nodes], mask[:n_nodes], sums[:n_nodes], span[:n_nodes]


@kernel
def _may_split(sums: Floats, depth: int, growth: Growth) -> bool:
    return depth < growth.max_depth and min(sums[TREATED], sums[UNTREATED]) >= 2 * growth.min_leaf


@kernel
def route(codes: Array, rows: Array, column: Array, child: Array, mask: Array) -> Ints:
    """Reorder `rows` so that each node's patients lie together, and return each node's span."""
    span = np.zeros((len(column), 2), np.int64)
    span[0, 1] = len(rows)
    spare = np.empty_like(rows)
    for node in range(len(column)):
        if column[node] >= 0:
            start, end, left = span[node, 0], span[node, 1], child[node]
            middle = start + partition(codes, rows[start:end], spare, column[node], mask[node])
            span[left, 0], span[left, 1] = start, middle
            span[left + 1, 0], span[left + 1, 1] = middle, end
    return span
