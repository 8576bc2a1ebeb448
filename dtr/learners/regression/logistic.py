"""Logistic regression, for two options or more, by Newton's method.

scikit-learn's gives the same answer, but importing it would treble the wait for the first tree.
"""

import numpy as np

from dtr.arrays import Array, Floats
from dtr.learners.regression.design import with_constant

PENALTY = 0.25  # on standardised terms: enough that perfect separation still has a finite answer


def expit(score: Floats) -> Floats:
    """The chance that goes with log-odds."""
    return 1 / (1 + np.exp(-np.clip(score, -30, 30)))


def log_odds(scores: Floats) -> Floats:
    """From each later option's log-odds against the first, every option's against all the rest."""
    if scores.shape[1] == 1:
        return np.hstack([-scores, scores])
    full = np.column_stack([np.zeros(len(scores)), scores])
    rests = (np.logaddexp.reduce(np.delete(full, k, 1), axis=1) for k in range(full.shape[1]))
    return full - np.column_stack(list(rests))


def _normaliser(scores: Floats) -> Floats:
    if len(scores) == 1:
        return np.maximum(scores[0], 0) + np.log(1 + np.exp(-np.abs(scores[0])))
    top = np.maximum(scores.max(axis=0), 0)
    return top + np.log(np.exp(-top) + np.exp(scores - top).sum(axis=0))


def fit_multinomial(
    terms: Floats, given: Floats, weight: Floats, start: Floats | None = None
) -> Floats:
    """`given` has a column for each option but the first, and so has the result: the intercept,
    which is not penalised, and then the coefficients."""
    x = with_constant(terms)
    single = x.astype(np.float32)  # the curvature only steers; the gradient sets the answer
    target, p = np.ascontiguousarray(given.T), x.shape[1]
    penalty = np.tile(np.append(1e-6, np.full(p - 1, PENALTY)), (len(target), 1))

    def state(beta: Floats) -> tuple[float, Floats]:
        scores = beta @ x.T
        normaliser = _normaliser(scores)
        loss = weight @ (normaliser - (target * scores).sum(axis=0)) + (penalty * beta**2).sum() / 2
        return float(loss), np.exp(scores - normaliser)

    beta = np.zeros(penalty.shape) if start is None else start.T
    current, chance = state(beta)
    for _ in range(60):
        gradient = (weight * (target - chance)) @ x - penalty * beta
        curvature = _curvature(single, chance, weight) + np.diag(penalty.ravel())
        step = np.linalg.solve(curvature, gradient.ravel()).reshape(beta.shape)
        for _ in range(30):  # halve a step that overshoots
            after, chance = state(beta + step)
            if after <= current + 1e-9:
                break
            step /= 2
        beta, current = beta + step, after
        if (gradient * step).sum() < (1e-3 if start is None else 0.5):
            break
    return beta.T


def _curvature(x: Array, chance: Floats, weight: Floats) -> Floats:
    m, p = len(chance), x.shape[1]
    blocks = np.empty((m, p, m, p))
    for j in range(m):
        scaled = x * np.sqrt(weight * chance[j] * np.abs(1 - chance[j])).astype(np.float32)[:, None]
        blocks[j, :, j] = scaled.T @ scaled
        for k in range(j):
            scaled = x * np.sqrt(weight * chance[j] * chance[k]).astype(np.float32)[:, None]
            blocks[j, :, k] = blocks[k, :, j] = -scaled.T @ scaled
    return blocks.reshape(m * p, m * p)


def fit_logistic(terms: Floats, target: Floats, weight: Floats) -> tuple[float, Floats]:
    """The intercept and the coefficients, for a yes/no target."""
    beta = fit_multinomial(terms, target[:, None], weight)[:, 0]
    return float(beta[0]), beta[1:]
