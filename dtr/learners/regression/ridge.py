"""Quick regressions that keep a column only as far as its own evidence goes."""

import numpy as np

from dtr.arrays import Array, Floats
from dtr.learners.engine.compiled import kernel

ROUNDS = 5
ROWS_A_TERM = 20
MOST_SELECTED = 60


def adaptive_ridge(gram: Floats, n: Array, targets: int = 1) -> Floats:
    """Several regressions at once. Each `gram` is of the columns and then the targets, on `n` rows.
    Each target is fitted by itself, and their coefficients are summed.

    Each penalty is set by MacKay's evidence rule, which drops a column whose z is below about 1.
    """
    return _adaptive_ridge(np.ascontiguousarray(gram, float), n.astype(float), targets)


@kernel
def _adaptive_ridge(grams: Floats, sizes: Floats, targets: int) -> Floats:
    p = grams.shape[1] - targets
    found, inner, root = np.zeros((len(grams), p)), np.empty((p, p)), np.empty((p, p))
    scale, cross, penalty, beta, variance = np.empty((5, p))
    for at in range(len(grams) * targets):
        gram, n, target = grams[at // targets], sizes[at // targets], p + at % targets
        for j in range(p):
            scale[j] = np.sqrt(max(gram[j, j] / n, 1e-12))
            cross[j], penalty[j] = gram[j, target] / scale[j], 1.0
        for _ in range(ROUNDS):
            for j in range(p):
                for k in range(p):
                    inner[j, k] = gram[j, k] / (scale[j] * scale[k])
                inner[j, j] += penalty[j]
            _solve(inner, root, cross, beta, variance)
            squares, freedom = gram[target, target], n
            for j in range(p):
                squares -= beta[j] * (cross[j] + penalty[j] * beta[j])
                freedom -= max(1 - penalty[j] * variance[j], 1e-9)
            noise = max(squares, 1e-9 * gram[target, target]) / max(freedom, 1.0)
            for j in range(p):
                used = max(1 - penalty[j] * variance[j], 1e-9)
                penalty[j] = min(max(used * noise / (beta[j] ** 2 + 1e-200), 1e-3), 1e6 * n)
        for j in range(p):
            found[at // targets, j] += beta[j] / scale[j] if scale[j] > 2e-6 else 0.0
    return found


@kernel
def _solve(matrix: Floats, root: Floats, right: Floats, beta: Floats, variance: Floats) -> None:
    """By Cholesky's method, which uses up `matrix`: `beta` becomes the solution, and `variance` the
    inverse's diagonal. `root` is scratch space. For a few dozen columns this is several times as
    quick as numpy's inverse, and other threads run meanwhile."""
    p = len(right)
    root[:], beta[:], variance[:] = 0.0, 0.0, 0.0
    for j in range(p):
        pivot, own, done = max(matrix[j, j], 1e-9), matrix[j], root[j]
        done[j] = 1.0
        for i in range(j + 1, p):
            factor, below, later = own[i] / pivot, matrix[i], root[i]
            for k in range(np.uint64(i), np.uint64(p)):
                below[k] -= factor * own[k]
            for k in range(j + 1):
                later[k] -= factor * done[k]
        along = 0.0
        for k in range(j + 1):
            along += done[k] * right[k]
        for k in range(j + 1):
            beta[k] += done[k] * along / pivot
            variance[k] += done[k] * done[k] / pivot


def forward_selection(
    gram: Floats, p: int, target: int, forced: range, n: int, least: float
) -> Floats:
    """Among the first p columns, each one's squared z on entry; 0 if it never reaches `least`."""
    variance, cross = np.diag(gram).copy(), gram[:, target].copy()
    floor, evidence = 1e-3 * variance + 1e-9, np.zeros(p)
    swept = np.empty((len(forced) + min(n // ROWS_A_TERM, MOST_SELECTED, p), len(gram)))
    for step in range(len(swept)):
        if step < len(forced):
            best = forced[step]
        else:
            gains = np.where(variance > floor, cross**2 / np.maximum(variance, floor), 0)[:p]
            best = int(gains.argmax())
            z2 = gains[best] * (n - step) / max(cross[target] - gains[best], 1e-6 * n)
            if z2 < least:
                break
            evidence[best] = z2
        row = gram[best] - swept[:step, best] @ swept[:step]
        swept[step] = row / np.sqrt(max(variance[best], floor[best]))
        variance -= swept[step] ** 2
        cross -= swept[step] * swept[step, target]
    return evidence
