"""Logistic regression by Newton's method.

scikit-learn's gives the same answer, but importing it would treble the wait for the first tree.
"""

import numpy as np

from dtr.arrays import Floats

PENALTY = 0.25  # on standardised terms: enough that perfect separation still has a finite answer


def expit(score: Floats) -> Floats:
    return 1 / (1 + np.exp(-np.clip(score, -30, 30)))


def fit_logistic(terms: Floats, target: Floats, weight: Floats) -> tuple[float, Floats]:
    """The intercept, which is not penalised, and the coefficients."""
    x = np.column_stack([np.ones(len(target)), terms])
    single = x.astype(np.float32)  # the curvature only steers; the gradient sets the answer
    penalty = np.full(x.shape[1], PENALTY)
    penalty[0] = 1e-6

    def loss(beta: Floats, score: Floats) -> float:
        softplus = np.maximum(score, 0) + np.log1p(np.exp(-np.abs(score)))
        return float(weight @ (softplus - target * score) + penalty @ beta**2 / 2)

    beta, score = np.zeros(x.shape[1]), np.zeros(len(target))
    current = loss(beta, score)
    for _ in range(60):
        p = expit(score)
        gradient = (weight * (target - p)) @ x - penalty * beta
        scaled = single * np.sqrt(weight * p * (1 - p)).astype(np.float32)[:, None]
        step = np.linalg.solve(scaled.T @ scaled + np.diag(penalty), gradient)
        for _ in range(30):  # halve a step that overshoots
            score = x @ (beta + step)
            after = loss(beta + step, score)
            if after <= current + 1e-9:
                break
            step /= 2
        beta, current = beta + step, after
        if gradient @ step < 1e-3:
            break
    return float(beta[0]), beta[1:]
