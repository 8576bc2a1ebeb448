"""Quick regressions that keep a column only as far as its own evidence goes."""

import numpy as np

from dtr.arrays import Array, Floats

ROUNDS = 5
ROWS_A_TERM = 20
MOST_SELECTED = 60


def adaptive_ridge(gram: Floats, n: Array) -> Floats:
    """Several regressions at once. Each `gram` is of the columns and then the target, on `n` rows.

    Each penalty is set by MacKay's evidence rule, which drops a column whose z is below about 1.
    """
    place = np.arange(gram.shape[1] - 1)
    scale = np.sqrt(np.maximum(gram[:, place, place] / n[:, None], 1e-12))
    inner = gram[:, :-1, :-1] / scale[:, None] / scale[:, :, None]
    cross, total, own = gram[:, :-1, -1] / scale, gram[:, -1, -1], inner[:, place, place]
    penalty = np.ones(scale.shape)
    for _ in range(ROUNDS):
        inner[:, place, place] = own + penalty
        inverse = np.linalg.inv(inner)
        beta = (inverse @ cross[:, :, None])[:, :, 0]
        used = np.maximum(1 - penalty * inverse[:, place, place], 1e-9)
        squares = total - (beta * (cross + penalty * beta)).sum(axis=1)
        noise = np.maximum(squares, 1e-9 * total) / np.maximum(n - used.sum(axis=1), 1)
        penalty = np.clip(used * noise[:, None] / (beta**2 + 1e-200), 1e-3, 1e6 * n[:, None])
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
