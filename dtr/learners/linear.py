"""Q-learning, dWOLS and G-estimation: outcome = H b + A * H psi, both parts fitted together."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats
from dtr.learners.design import Score
from dtr.learners.problem import Learned, Problem


@dataclass(frozen=True, eq=False)
class LinearModel:
    score: Score
    errors: Floats  # sandwich standard errors of the intercept and then of each weight

    def predict(self, x: Floats) -> Floats:
        return self.score.predict(x)


def _solve(problem: Problem, weight: Floats, instrument: Floats) -> Learned:
    sample, design = problem.sample, problem.sample.design
    h = np.column_stack([np.ones(len(sample)), sample.terms])
    x = np.hstack([h, h * sample.treatment[:, None]])
    z = np.hstack([h, h * instrument[:, None]]) * (weight * sample.weight)[:, None]
    # The pseudo-inverse gives an answer where terms are redundant or an arm lacks a category.
    inverse = np.linalg.pinv(z.T @ x, rcond=1e-10)
    beta = inverse @ (problem.outcome @ z)
    half = h.shape[1]
    psi = beta[half:]
    influence = (z * (problem.outcome - x @ beta)[:, None]) @ inverse[half:].T
    slopes = influence[:, 1:] / design.scale
    in_own_units = np.column_stack([influence[:, 0] - slopes @ design.centre, slopes])
    errors = np.sqrt((in_own_units**2).sum(axis=0))
    return Learned(LinearModel(design.score(psi[0], psi[1:]), errors), h @ psi)


def fit_qlearning(problem: Problem) -> Learned:
    return _solve(problem, np.ones(len(problem.sample)), problem.sample.treatment)


def fit_dwols(problem: Problem) -> Learned:
    a = problem.sample.treatment
    return _solve(problem, np.abs(a - problem.propensity), a)


def fit_gestimation(problem: Problem) -> Learned:
    a = problem.sample.treatment
    return _solve(problem, np.ones(len(a)), a - problem.propensity)
