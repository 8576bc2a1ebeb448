"""The columns of a linear model: medians for gaps, with indicators, and one for each category."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.learners.engine.compiled import kernel

VALUE, MISSING, BELOW = -1, -2, -3  # kinds of term; 0 and up are categories
TERM_LIMIT = 5.0  # standard deviations, beyond which a line is not extended
SORTED = 200_000  # values in one call to sort: with many small calls, threads wait for each other
TURNED = 512  # rows turned into columns at a time: few enough to stay in the processor's cache


@dataclass(frozen=True, eq=False)
class Design:
    """Term k reads `column[k]`. One level of a category is its reference, and has no term."""

    column: Ints
    kind: Ints
    fill: Floats  # the term where its column is missing: the median, or the commonest level's
    centre: Floats
    scale: Floats
    cut: Floats  # for a term of the kind BELOW, which is 1 where the value is below this

    def terms(self, x: Floats) -> Floats:
        return self._scaled(x, np.zeros(len(self.kind)), np.ones(len(self.kind)), np.inf)

    def standardised(self, x: Floats) -> Floats:
        return self._scaled(x, self.centre, self.scale, np.inf)

    def bounded(self, x: Floats, precision: type = float) -> Floats:
        return self._scaled(x, self.centre, self.scale, TERM_LIMIT, precision)

    def _scaled(
        self, x: Floats, centre: Floats, scale: Floats, limit: float, precision: type = float
    ) -> Floats:
        table = np.column_stack([self.column, self.kind, self.fill, self.cut, centre, scale])
        found: Floats = np.empty((len(table), len(x)), precision)
        _fill_terms(found, np.require(x.T, float, ["C", "W"]), table, limit)
        return found.T

    def with_step(self, x: Floats, column: int, cut: float) -> "Design":
        """One more term: whether a number is below a cut. A gap counts with the majority."""
        share = float((x[~np.isnan(x[:, column]), column] < cut).mean())
        added = (column, BELOW, float(share > 0.5), share, 0.5, cut)
        return Design(*map(np.append, vars(self).values(), added))

    def score(self, intercept: float, weights: Floats) -> "Score":
        """A model of the standardised terms, restated in the data's own units."""
        raw = weights / self.scale
        return Score(self, float(intercept - raw @ self.centre), raw)


@dataclass(frozen=True, eq=False)
class Score:
    """A linear function of a design's terms, in the data's own units."""

    design: Design
    intercept: float
    weights: Floats

    def predict(self, x: Floats) -> Floats:
        return self.intercept + np.einsum("ij,j->i", self.design.terms(x), self.weights)


@kernel
def _fill_terms(terms: Floats, columns: Floats, table: Floats, limit: float) -> None:
    for k in range(len(table)):
        values, own = columns[int(table[k, 0])], terms[k]
        kind, fill, cut, centre, scale = table[k, 1:6]
        for i in range(len(values)):
            value = values[i]
            term = value if kind == VALUE else (value < cut if kind == BELOW else value == kind)
            if value != value:
                term = 1.0 if kind == MISSING else fill
            elif kind == MISSING:
                term = 0.0
            own[i] = min(max((term - centre) / scale, -limit), limit)


def with_constant(terms: Floats, precision: type = float) -> Floats:
    """A column of ones and then the terms, stored by columns."""
    found: Floats = np.empty((len(terms), terms.shape[1] + 1), precision, order="F")
    found[:, 0] = 1
    for start in range(0, len(terms), TURNED):
        found[start : start + TURNED, 1:] = terms[start : start + TURNED]
    return found


def find_design(x: Floats, levels: Ints) -> Design:
    """The terms of these columns. `levels` counts each one's categories, and is 0 for a number."""
    found: list[tuple[int, int, float, float, float]] = []
    n, at_once = len(x), max(SORTED // max(len(x), 1), 1)
    some = (np.array(x.T[k : k + at_once], float, order="C") for k in range(0, x.shape[1], at_once))
    for j, (known, median, mean, spread) in enumerate(chain.from_iterable(map(_described, some))):
        if len(known) == 0:
            continue
        gaps = n - len(known)
        # Indicators share one scale, so that a penalty shrinks a rare category more than a common.
        if levels[j]:
            counts = np.diff(np.searchsorted(known, np.arange(known[-1] + 2)))
            seen, usual = np.flatnonzero(counts).tolist(), int(counts.argmax())
            counts[usual] += gaps
            reference = seen[0] if levels[j] == 2 else usual
            found += [(j, k, k == usual, counts[k] / n, 0.5) for k in seen if k != reference]
        elif known[0] < known[-1]:
            found.append((j, VALUE, median, mean, max(spread, 1e-100)))
        if gaps:
            found.append((j, MISSING, 0.0, gaps / n, 0.5))
    column, kind, fill, centre, scale = np.array(found, float).reshape(-1, 5).T.copy()
    return Design(column.astype(np.int64), kind.astype(np.int64), fill, centre, scale, 0 * scale)


def _described(columns: Floats) -> Iterator[tuple[Floats, float, float, float]]:
    """Of each row here: its known values in order, their median, and its mean and standard
    deviation once gaps have that median."""
    columns.sort(axis=1)
    for own, (known, median, mean, spread) in zip(columns, _moments(columns).tolist(), strict=True):
        yield own[: int(known)], median, mean, spread


@kernel
def _moments(columns: Floats) -> Floats:
    found, n = np.zeros((len(columns), 4)), columns.shape[1]
    for j, own in enumerate(columns):
        known = n
        while known and np.isnan(own[known - 1]):
            known -= 1
        if known:
            median, squares = (own[(known - 1) // 2] + own[known // 2]) / 2, 0.0
            mean = (own[:known].sum() + (n - known) * median) / n
            for value in own[:known]:
                squares += (value - mean) ** 2
            spread = np.sqrt((squares + (n - known) * (median - mean) ** 2) / n)
            found[j, 0], found[j, 1], found[j, 2], found[j, 3] = known, median, mean, spread
    return found
