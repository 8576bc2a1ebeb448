"""Outcome and treatment less their expectations, and the effects that they give in any group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import stdtrit

from dtr.arrays import Bools, Floats, Ints
from dtr.learners.engine.compiled import kernel


@dataclass(frozen=True, eq=False)
class Effects:
    """Each option against the first, whose own entries are 0."""

    value: Floats
    covariance: Floats
    freedom: float  # degrees of freedom: about the number of independent units that count

    def contrast(self, weights: Floats) -> tuple[float, float]:
        """A combination of the options, and its standard error."""
        variance = float(weights @ self.covariance @ weights)
        return float(weights @ self.value), max(variance, 0.0) ** 0.5


def student(freedom: float, tail: float) -> float:
    """The number of standard errors beyond which lies the share `tail`."""
    return float(stdtrit(freedom, 1 - tail))


@dataclass(frozen=True, eq=False)
class Residuals:
    """A group's effects are the weighted least-squares coefficients of u on v (the R-learner).
    With two options that is sum(w u v) / sum(w v^2)."""

    u: Floats  # outcome less its expectation
    v: Floats  # for each option but the first: whether it was given, less its probability
    w: Floats
    cluster: Ints | None = None  # never decreasing

    @cached_property
    def units(self) -> Ints:
        """For each row, its cluster, or else a number of its own."""
        return np.arange(len(self.u)) if self.cluster is None else self.cluster

    def take(self, rows: Ints | Bools) -> "Residuals":
        cluster = None if self.cluster is None else self.cluster[rows]
        return Residuals(self.u[rows], self.v[rows], self.w[rows], cluster)

    def effects(self, rows: Ints | Bools) -> Effects:
        """With a jackknife covariance, which keeps small groups' intervals wide enough."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows.astype(np.int64, copy=False)
        v = np.ascontiguousarray(self.v)
        return Effects(*_estimate(self.u, v, self.w, self.units, rows))

    def against_rest(self, option: int) -> Floats:
        """v for any one option, the first included."""
        return self.v[:, option - 1] if option else -self.v.sum(axis=1)


UNKNOWN = 1e200  # the variance of an effect about which a group says nothing


@kernel
def solve_in_place(matrix: Floats, right: Floats) -> None:
    """Gauss-Jordan for a small positive definite matrix: `right` becomes the solution."""
    m = len(matrix)
    for j in range(m):
        for i in range(m):
            if i != j:
                factor = matrix[i, j] / matrix[j, j]
                for k in range(m):
                    matrix[i, k] -= factor * matrix[j, k]
                for k in range(right.shape[1]):
                    right[i, k] -= factor * right[j, k]
    for j in range(m):
        for k in range(right.shape[1]):
            right[j, k] /= matrix[j, j]


@kernel
def _estimate(
    u: Floats, v: Floats, w: Floats, unit: Ints, rows: Ints
) -> tuple[Floats, Floats, float]:
    m = v.shape[1]
    information, moment = np.zeros((m, m)), np.zeros(m)
    for i in rows:
        for j in range(m):
            moment[j] += w[i] * v[i, j] * u[i]
            for k in range(m):
                information[j, k] += w[i] * v[i, j] * v[i, k]
    effect, covariance, inverse = np.zeros(m + 1), np.zeros((m + 1, m + 1)), np.eye(m)
    size = np.trace(information)
    if len(rows) < 2 or size <= 0 or unit[rows[0]] == unit[rows[-1]]:
        for j in range(m):
            covariance[j + 1, j + 1] = UNKNOWN
        return effect, covariance, 1.0
    for j in range(m):
        information[j, j] += 1e-12 * size
    solve_in_place(information, inverse)
    for j in range(m):
        for k in range(m):
            effect[j + 1] += inverse[j, k] * moment[k]
    shift, leverage, members, total, squares = np.zeros(m), 0.0, 0, 0.0, 0.0
    for at, i in enumerate(rows):
        left = u[i]
        for j in range(m):
            left -= v[i, j] * effect[j + 1]
        for j in range(m):
            pull = 0.0
            for k in range(m):
                pull += inverse[j, k] * w[i] * v[i, k]
            shift[j] += pull * left
            leverage += pull * v[i, j]
        members += 1
        if at + 1 == len(rows) or unit[rows[at + 1]] != unit[i]:
            kept = max(1 - leverage / min(members, m), 0.01)
            for j in range(m):
                for k in range(m):
                    covariance[j + 1, k + 1] += shift[j] * shift[k] / kept**2
            total, squares = total + leverage, squares + leverage**2
            shift[:], leverage, members = 0.0, 0.0, 0
    return effect, covariance, max(total**2 / squares - 1, 1.0)
