"""Each value becomes a small code: 0 for missing, then its bucket or category from 1."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners.engine.compiled import kernel

MAX_CODES = 64  # a split is a 64-bit set of the codes that go left


@dataclass(frozen=True, eq=False)
class Bins:
    """Code k of a number means edges[k - 2] <= value < edges[k - 1]."""

    edges: Floats  # a row for each column, padded with infinity
    levels: Ints  # categories in each column; 0 for a number

    @cached_property
    def categorical(self) -> Bools:
        return self.levels > 0

    @cached_property
    def offsets(self) -> Ints:
        """Where each column's codes start in a histogram; the last entry is its length."""
        buckets = np.isfinite(self.edges).sum(axis=1) + 1
        sizes = np.where(self.categorical, self.levels, buckets) + 1
        return np.concatenate([[0], np.cumsum(sizes)]).astype(np.int64)

    def encode(self, x: Floats) -> Array:
        codes = np.empty(x.shape[::-1], np.uint8)
        edges, levels = np.array(self.edges, float, order="C"), np.array(self.levels, np.int64)
        _encode(codes, np.require(x.T, float, ["C", "W"]), edges, levels)
        return np.ascontiguousarray(codes.T)


@kernel
def _encode(codes: Array, columns: Floats, edges: Floats, levels: Ints) -> None:
    """Counting the edges that a value has passed is quicker than a search, having no branches."""
    for j in range(len(columns)):
        values, own = columns[j], codes[j]
        for i in range(len(values)):
            own[i] = 0 if np.isnan(values[i]) else 1 + (int(values[i]) if levels[j] else 0)
        for edge in edges[j]:
            if edge < np.inf:
                for i in range(len(values)):
                    own[i] += values[i] >= edge


def find_bins(x: Floats, levels: Ints, buckets: int) -> Bins:
    edges = np.full((x.shape[1], buckets - 1), np.inf)
    for j in np.flatnonzero(levels == 0):
        values = np.sort(x[:, j])
        found = _edges(values[: np.searchsorted(values, np.nan)], buckets)
        edges[j, : len(found)] = found
    return Bins(edges, levels)


def _edges(values: Floats, buckets: int) -> Floats:
    """Round numbers near the quantiles of sorted values, so the printed rule is the rule."""
    distinct = values[np.flatnonzero(np.diff(values, prepend=-np.inf))]
    if len(distinct) <= buckets:
        return _roundest(distinct[:-1], distinct[1:])
    marks = np.arange(1, buckets) * len(values) / buckets
    slack = len(values) / buckets / 3
    high = values[(marks + slack).astype(int)]
    # With many ties at a quantile, cut just below the tied value.
    below = distinct[np.maximum(np.searchsorted(distinct, high) - 1, 0)]
    low = np.minimum(values[(marks - slack).astype(int)], below)
    # A value that fills the lowest buckets, such as a dose of zero, gets a bucket of its own.
    at_floor = high == distinct[0]
    return np.unique(_roundest(low, np.where(at_floor, distinct[1], high)))


def _roundest(low: Floats, high: Floats) -> Floats:
    """In each interval (low, high], a number with as few digits as possible."""
    found = high.copy()
    if len(found) == 0:
        return found
    middle = low / 2 + high / 2
    coarsest = -int(np.floor(np.log10(max(np.abs(low).max(), np.abs(high).max())))) - 1
    settled = np.zeros(len(found), bool)
    for decimals in range(coarsest, min(coarsest + 16, 300)):
        for guess in (np.round(middle, decimals), np.round(high, decimals)):
            fits = ~settled & (guess > low) & (guess <= high)
            found[fits] = guess[fits] + 0.0  # adding zero turns -0.0 into 0.0
            settled |= fits
        if settled.all():
            break
    return found
