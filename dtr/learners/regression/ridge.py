"""Quick regressions that keep a column only as far as its own evidence goes."""

import numpy as np

from dtr.arrays import Floats

ROUNDS = 5
ROWS_A_TERM = 20
MOST_SELECTED = 60


def adaptive_ridge(gram: Floats, n: float) -> Floats:
    """`gram` is of the columns and then the target, over `n` rows.

    Each penalty is set by MacKay's evidence rule, which drops a column whose z is below about 1.
    """
    scale = np.sqrt(np.maximum(np.diag(gram)[:-1] / n, 1e-12))
    inner, cross = gram[:-1, :-1] / scale / scale[:, None], gram[:-1, -1] / scale
    penalty = np.ones(len(scale))
    for _ in range(ROUNDS):
        inverse = np.linalg.inv(inner + np.diag(penalty))
        beta = inverse @ cross
        used = np.maximum(1 - penalty * np.diag(inverse), 1e-9)
        squares = gram[-1, -1] - beta @ cross - penalty @ beta**2
        noise = max(squares, 1e-9 * gram[-1, -1]) / max(n - used.sum(), 1)
        penalty = np.clip(used * noise / (beta**2 + 1e-200), 1e-3, 1e6 * n)
    return np.where(scale > 2e-6, beta / scale, 0.0)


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
