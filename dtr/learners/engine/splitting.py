"""Histograms of a node's patients, and the best split that they allow.

Each patient brings a row of statistics, and a node's value is sum(NUM) / sum(DEN). For an
effect, NUM = w u v and DEN = w v^2; for boosting they are the gradient and the curvature.
"""

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners.engine.compiled import add_four, kernel

NUM, DEN, TREATED, UNTREATED = range(4)


@kernel
def fill_histogram(hist: Floats, codes: Array, offsets: Ints, stats: Floats, rows: Array) -> None:
    hist[:] = 0.0
    width = stats.shape[1]
    for part in range(0, width, 4):
        for row in rows:
            mine = codes[row]
            for j in range(len(mine)):
                add_four(hist, (offsets[j] + mine[j]) * width + part, stats, row * width + part)


@kernel
def _scan(
    hist: Floats, first: int, order: Ints, count: int, total: Floats, min_leaf: int, ridge: float
) -> tuple[float, int]:
    """The best score from sending a leading run of `order` left, and that run's length."""
    best, length = -np.inf, 0
    num = den = treated = untreated = 0.0
    for k in range(count - 1):
        at = np.uint64(first + order[k])
        num += hist[at, NUM]
        den += hist[at, DEN]
        treated += hist[at, TREATED]
        untreated += hist[at, UNTREATED]
        if min(treated, untreated) < min_leaf:
            continue
        if min(total[TREATED] - treated, total[UNTREATED] - untreated) < min_leaf:
            break
        rest, left, right = total[NUM] - num, den + ridge, total[DEN] - den + ridge
        score = (num * num * right + rest * rest * left) / (left * right)
        if score > best and min(left, right) > 1e-9:
            best, length = score, k + 1
    return best, length


@kernel
def best_split(
    hist: Floats,
    offsets: Ints,
    categorical: Array,
    columns: Ints,
    total: Floats,
    min_leaf: int,
    ridge: float,
    order: Ints,
    values: Floats,
) -> tuple[int, np.uint64, float]:
    """The column, the set of codes that go left, and the gain. The column is -1 if none splits.

    Numbers are cut in their own order, with missing values tried at either end; categories in
    the order of their values. Codes that nobody in the node has go with the larger side.
    `order` and `values` are scratch space.
    """
    best, best_column, best_mask = -np.inf, -1, np.uint64(0)
    for j in columns:
        first, size = offsets[j], offsets[j + 1] - offsets[j]
        count = 0
        for code in range(size):
            at = np.uint64(first + code)
            patients = hist[at, TREATED] + hist[at, UNTREATED]
            order[count] = code
            count += patients > 0
        if categorical[j]:
            for k in range(count):  # insertion sort, by value
                code = order[k]
                sums = hist[first + code] if hist[first + code, DEN] > 1e-9 else total
                value, slot = sums[NUM] / (sums[DEN] + ridge), k
                while slot > 0 and values[slot - 1] > value:
                    order[slot], values[slot] = order[slot - 1], values[slot - 1]
                    slot -= 1
                order[slot], values[slot] = code, value
        for attempt in range(2 if order[0] == 0 and not categorical[j] else 1):
            if attempt == 1:
                for k in range(count - 1):
                    order[k] = order[k + 1]
                order[count - 1] = 0
            score, length = _scan(hist, first, order, count, total, min_leaf, ridge)
            # The margin keeps rounding error from choosing between equal splits.
            if length > 0 and (best_column < 0 or score > best + 1e-10 * abs(best)):
                best, best_column = score, j
                best_mask = _mask(hist[first : first + size], order, count, length, categorical[j])
    parent = total[NUM] ** 2 / (total[DEN] + ridge)
    return best_column, best_mask, best - parent


@kernel
def _mask(hist: Floats, order: Ints, count: int, length: int, categorical: bool) -> np.uint64:
    one = np.uint64(1)
    left = seen = np.uint64(0)
    surplus = 0.0
    for k in range(count):
        bit = one << np.uint64(order[k])
        patients = hist[order[k], TREATED] + hist[order[k], UNTREATED]
        seen |= bit
        if k < length:
            left |= bit
        surplus += patients if k < length else -patients
    unseen = ~seen & ((one << np.uint64(len(hist))) - one)
    if not categorical:
        unseen &= one
        left |= (one << np.uint64(order[length - 1] + 1)) - np.uint64(2)
    return left | unseen if surplus >= 0 else left
