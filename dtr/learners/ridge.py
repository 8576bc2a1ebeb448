"""A quick regression that shrinks each coefficient as far as its own evidence is weak."""

import numpy as np

from dtr.arrays import Floats

ROUNDS = 5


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
