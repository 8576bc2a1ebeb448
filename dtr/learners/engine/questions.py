"""The best question for a node of a readable tree, by itself or looking one question ahead.

A row of statistics has the weight, then for each option the weighted target, then for each its
count in the shaping half, then its count in the filling half.
"""

import numpy as np

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners.engine.compiled import add_four, kernel

DISCOUNT = 0.8  # on the second question's gain, so that one cut is not made in two; judged


@kernel
def statistics(
    weight: Floats, targets: Floats, given: Ints, shaping: Bools, filling: Bools
) -> Floats:
    """A row for each patient, padded to a multiple of four. `targets` are already weighted."""
    k = targets.shape[1]
    found = np.zeros((len(weight), (3 * k + 4) // 4 * 4))
    for i in range(len(weight)):
        found[i, 0] = weight[i]
        for j in range(k):
            found[i, 1 + j] = targets[i, j]
        found[i, 1 + k + given[i]], found[i, 1 + 2 * k + given[i]] = shaping[i], filling[i]
    return found


@kernel
def summed(stats: Floats, rows: Array) -> Floats:
    """The sum of some rows' statistics."""
    width = stats.shape[1]
    total = np.zeros(width)
    for row in rows:
        for part in range(0, width, 4):
            add_four(total, part, stats, row * width + part)
    return total


@kernel
def sides(codes: Array, rows: Array, column: int, mask: np.uint64) -> tuple[Array, Array]:
    """The rows that go left, and those that go right. A gap never goes right."""
    left, right, one = np.empty_like(rows), np.empty_like(rows), np.uint64(1)
    n_left = n_right = np.uint64(0)
    for row in rows:
        code = np.uint64(codes[row, column])
        goes_left = (mask >> code) & one
        left[n_left], right[n_right] = row, row
        n_left += goes_left
        n_right += (one - goes_left) * np.uint64(code > 0)
    return left[:n_left].copy(), right[:n_right].copy()


@kernel
def _score(sums: Floats, n_options: int, min_leaf: int) -> float:
    """Minus infinity unless two options have enough patients in both halves."""
    enough, squares = 0, 0.0
    for k in range(1, n_options + 1):
        enough += min(sums[n_options + k], sums[2 * n_options + k]) > min_leaf - 0.5
        squares += sums[k] ** 2
    return squares / sums[0] if enough > 1 and sums[0] > 1e-12 else -np.inf


@kernel
def best_question(
    hist: Floats, offsets: Ints, categorical: Array, columns: Ints, n_options: int, min_leaf: int
) -> tuple[int, np.uint64, float]:
    """The column, the codes that go left, and the gain. Gaps go to neither side, unless the
    question is whether the value is missing."""
    width, one = hist.shape[1], np.uint64(1)
    best, best_column, best_mask = 0.0, -1, np.uint64(0)
    known, left, right = np.zeros(width), np.zeros(width), np.zeros(width)
    for j in columns:
        own = hist[offsets[j] : offsets[j + 1]]
        known[:] = 0.0
        for code in range(1, len(own)):
            for c in range(width):
                known[c] += own[code, c]
        whole = _score(known, n_options, min_leaf)
        if whole == -np.inf:
            continue
        floor = 1e-9 * whole  # keeps rounding error from choosing between equal splits
        for c in range(width):
            right[c] = known[c] + own[0, c]
        gain = _score(own[0], n_options, min_leaf) + whole - _score(right, n_options, min_leaf)
        if gain > best + floor:
            best, best_column, best_mask = gain, j, one
        for option in range(n_options if categorical[j] else 1):
            order = np.arange(1, len(own))
            if categorical[j]:
                means = (own[1:, option + 1] + 1e-9 * known[option + 1]) / (
                    own[1:, 0] + 1e-9 * known[0]
                )
                order = np.argsort(means, kind="mergesort") + 1
            left[:], mask = 0.0, np.uint64(0)
            for code in order[:-1]:
                mask |= one << np.uint64(code)
                for c in range(width):
                    left[c] += own[code, c]
                    right[c] = known[c] - left[c]
                gain = _score(left, n_options, min_leaf) + _score(right, n_options, min_leaf)
                if gain - whole > best + floor:
                    best, best_column, best_mask = gain - whole, j, mask
    return best_column, best_mask, best


@kernel
def best_looking_ahead(
    codes: Array,
    offsets: Ints,
    categorical: Array,
    stats: Floats,
    n_options: int,
    min_leaf: int,
) -> tuple[int, np.uint64]:
    """The question that gains most together with the best question on each of its sides. It finds
    two variables that matter only jointly. `codes` and `stats` are those of the node's rows."""
    width, one, columns = stats.shape[1], np.uint64(1), np.arange(codes.shape[1])
    best, best_column, best_mask = 0.0, -1, np.uint64(0)
    for j in range(len(columns)):
        size = offsets[j + 1] - offsets[j]
        hists = np.zeros((size, offsets[-1], width))  # one for each code of this column
        for row in range(len(codes)):
            for k in columns:
                at = (codes[row, j] * offsets[-1] + offsets[k] + codes[row, k]) * width
                for part in range(0, width, 4):
                    add_four(hists, at + part, stats, row * width + part)
        known = hists[1:].sum(axis=0)
        whole = _score(known[offsets[j] : offsets[j + 1]].sum(axis=0), n_options, min_leaf)
        left, mask = np.zeros(known.shape), np.uint64(0)
        for code in range(1, size - (not categorical[j])):
            if categorical[j]:  # each level is tried against the rest
                left[:], mask = 0.0, np.uint64(0)
            left += hists[code]
            mask |= one << np.uint64(code)
            gain = -whole
            for side in (left, known - left):
                gain += _score(side[offsets[j] : offsets[j + 1]].sum(axis=0), n_options, min_leaf)
                if gain > -np.inf:
                    ahead = best_question(side, offsets, categorical, columns, n_options, min_leaf)
                    gain += DISCOUNT * ahead[2]
            if whole > -np.inf and gain > best + 1e-9 * whole:
                best, best_column, best_mask = gain, j, mask
    return best_column, best_mask
