"""A regression of the outcome on history and treatment, with the interactions that stand out.

Trees find an interaction through its main effects. Once a line has removed those they are blind
to it, so interactions are searched for here, as products of terms.
"""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.learners.engine.compiled import kernel
from dtr.learners.regression.design import TERM_LIMIT, with_constant

FACTORS = 3  # in one product, besides the treatment
PASSES, PER_PASS = 6, 10
SEARCHED = 48  # terms that may become factors: the strongest, where there are more
PENALTY = 3.0


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A weighted sum of products of terms."""

    factors: Ints  # a row for each product; 0 is the constant, k is term k - 1
    weights: (
        Floats  # a row for each product: its part in the base, and in each later option's effect
    )

    def predict(self, terms: Floats) -> Floats:
        products = np.empty((len(self.factors), len(terms)))
        _multiply(products, _factors(terms, np.float64), np.ascontiguousarray(self.factors))
        return products.T @ self.weights


def _factors(terms: Floats, precision: type) -> Floats:
    factors = with_constant(terms, precision).T
    return np.clip(factors, -TERM_LIMIT, TERM_LIMIT, out=factors)


@kernel
def _multiply(products: Floats, factors: Floats, chosen: Ints) -> None:
    for k, own in enumerate(products):
        last = factors[chosen[k, -1]]
        for i in range(len(own)):
            own[i] = last[i]
        for j in chosen[k, :-1]:
            factor = factors[j]
            for i in range(len(own) if j else 0):
                own[i] *= factor[i]


class Regression:
    """Ridge regression that can grow new columns, and be refitted to what trees leave over.

    It starts with the constant, every term and the later options, whose mean effects are never
    penalised. Columns are stored as rows, in single precision, times the root of the weight.
    """

    def __init__(self, terms: Floats, given: Floats, weight: Floats) -> None:
        self._factors = _factors(terms, np.float32)
        self._root = np.sqrt(weight).astype(np.float32)
        self._share = given[:, 1:].mean(axis=0)
        self._levers = np.ascontiguousarray((given[:, 1:] - self._share).T, np.float32)
        q, m = len(self._factors), len(self._share)
        self._store = np.empty((q + m + PASSES * PER_PASS, len(given)), np.float32)
        self._x: Floats = self._store[:0]
        self._products = np.empty((0, FACTORS + 1), np.int64)  # the factors, then the option or 0
        self._gram, self._beta = np.empty((0, 0)), np.empty(0)
        first = np.zeros((q + m, FACTORS + 1), np.int64)
        first[:q, -2], first[q:, -1] = np.arange(q), np.arange(1, m + 1)
        self._extend(first)

    def restart(self) -> None:
        """Forget what was fitted, and the columns that were grown."""
        n = len(self._factors) + len(self._share)
        self._x, self._products = self._store[:n], self._products[:n]
        self._gram, self._beta = self._gram[:n, :n], np.zeros(n)

    def refit(self, residual: Floats) -> None:
        """Take from the residual, in place, whatever the columns can still explain."""
        penalty = np.where(self._products[:, -2] == 0, 1e-3, PENALTY)
        slope = self._x @ (self._root * residual).astype(np.float32) - penalty * self._beta
        change = np.linalg.solve(self._gram + np.diag(penalty), slope)
        self._beta += change
        residual -= change.astype(np.float32) @ self._x / self._root

    def add_interactions(self, residual: Floats) -> None:
        """Multiply columns by terms or by the treatment, and keep what chance cannot explain."""
        q = len(self._factors)
        searched = 1 + np.sort(np.argsort(-np.abs(self._beta[1:q]), kind="stable")[:SEARCHED])
        factors = np.vstack([self._factors[searched], self._levers])
        squares = factors**2
        for _ in range(PASSES):
            parents = np.flatnonzero(self._products[:, -2:].any(axis=1))
            scores = self._x[parents]
            scores *= (self._root * residual).astype(np.float32)
            # A squared z with a sandwich variance, so that one wild patient cannot add a column.
            evidence = (scores @ factors.T) ** 2
            evidence /= np.square(scores, out=scores) @ squares.T + 1e-6
            fresh = self._convincing(evidence, self._products[parents], searched)
            if not fresh:
                break
            self._extend(np.array(fresh, np.int64))
            self.refit(residual)

    def _convincing(self, evidence: Floats, parents: Ints, searched: Ints) -> list[tuple[int, ...]]:
        # Chance alone gives the best of k candidates about 2 log k. Products with the treatment
        # are the point of the model, and are judged as a small family of their own.
        margin = evidence - 2 * np.log(evidence.size + 1)
        m = len(self._share)
        margin[:, -m:] = evidence[:, -m:] - 2 * np.log(m * len(parents) + 1)
        margin[parents[:, -1] > 0, -m:] = margin[parents[:, 0] > 0, :-m] = -np.inf
        known, fresh = set(map(tuple, self._products.tolist())), []
        rows, columns = np.nonzero(margin > 0)
        for best in np.argsort(-margin[rows, columns], kind="stable"):
            *old, treated = parents[rows[best]].tolist()
            if columns[best] >= len(searched):
                product = (*old, int(columns[best]) - len(searched) + 1)
            else:
                product = (*sorted([*old[1:], int(searched[columns[best]])]), treated)
            if product not in known:
                known.add(product)
                fresh.append(product)
            if len(fresh) == PER_PASS:
                break
        return fresh

    def _extend(self, products: Ints) -> None:
        old = len(self._x)
        self._x = self._store[: old + len(products)]
        new = self._x[old:]
        _multiply(new, self._factors, np.ascontiguousarray(products[:, :-1]))
        new *= self._root
        for row in np.flatnonzero(products[:, -1]):
            new[row] *= self._levers[products[row, -1] - 1]
        across = self._x @ new.T
        self._gram = np.block([[self._gram, across[:old]], [across.T]])
        self._products = np.vstack([self._products, products])
        self._beta = np.append(self._beta, np.zeros(len(products)))

    def polynomial(self) -> Polynomial:
        parts = np.eye(len(self._share) + 1)
        parts[1:, 0] = -self._share
        parts = parts[self._products[:, -1]]
        return Polynomial(self._products[:, :-1].copy(), self._beta[:, None] * parts)
