"""The columns of a linear model: medians for gaps, with indicators, and one for each category."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints

VALUE, MISSING, BELOW = -1, -2, -3  # kinds of term; 0 and up are categories
TERM_LIMIT = 5.0  # standard deviations, beyond which a line is not extended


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
        return _terms(x, self.column, self.kind, self.fill, self.cut)

    def standardised(self, x: Floats) -> Floats:
        terms = self.terms(x)
        terms -= self.centre
        terms /= self.scale
        return terms

    def bounded(self, x: Floats) -> Floats:
        return np.clip(self.standardised(x), -TERM_LIMIT, TERM_LIMIT)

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


def _terms(x: Floats, column: Ints, kind: Ints, fill: Floats, cut: Floats) -> Floats:
    terms = np.empty((len(x), len(column)), order="F")
    for k, j in enumerate(column):
        missing = np.isnan(x[:, j])
        if kind[k] == MISSING:
            terms[:, k] = missing
        elif kind[k] == BELOW:
            terms[:, k] = np.where(missing, fill[k], x[:, j] < cut[k])
        else:
            terms[:, k] = x[:, j] if kind[k] == VALUE else x[:, j] == kind[k]
            terms[missing, k] = fill[k]
    return terms


def find_design(x: Floats, levels: Ints) -> Design:
    """The terms of these columns. `levels` counts each one's categories, and is 0 for a number."""
    found: list[tuple[int, int, float]] = []
    for j, column in enumerate(x.T):
        known = column[~np.isnan(column)]
        if len(known) == 0:
            continue
        if levels[j]:
            counts = np.bincount(known.astype(int))
            seen = np.flatnonzero(counts)
            reference = seen[0] if levels[j] == 2 else counts.argmax()
            found += [(j, int(k), float(k == counts.argmax())) for k in seen if k != reference]
        elif known.min() < known.max():
            found.append((j, VALUE, float(np.median(known))))
        if len(known) < len(column):
            found.append((j, MISSING, 0.0))
    table = np.array(found, float).reshape(-1, 3)
    column, kind, fill = table[:, 0].astype(np.int64), table[:, 1].astype(np.int64), table[:, 2]
    if not found:
        return Design(column, kind, fill, fill, fill, fill)
    terms = _terms(x, column, kind, fill, fill)
    # Indicators share one scale, so that a penalty shrinks a rare category more than a common one.
    scale = np.where(kind == VALUE, np.maximum(terms.std(axis=0), 1e-100), 0.5)
    return Design(column, kind, fill, terms.mean(axis=0), scale, np.zeros(len(fill)))
