"""The stepwise and the sequential doubly robust estimators, for decisions made by any policy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Decisions:
    """One decision at one step, with an entry for each of its patients."""

    step: int
    rows: Ints
    treatment: Ints
    advice: Floats  # NaN for usual care
    propensity: Floats  # a column for each option
    outcome: Floats
    reach: Floats  # how many patients each stands for, of those censored before this step


@dataclass(frozen=True, eq=False)
class Terms:
    """A row for each patient. An estimate is the mean of a column."""

    stepwise: Floats  # the gain, with a column for each step
    sequential: Floats  # the gain again
    weight: Floats  # the product of inverse propensities behind `sequential`
    scores: dict[int, Floats]  # by place in the decisions: each option's doubly robust outcome

    @property
    def gains(self) -> Floats:
        return self.stepwise.sum(axis=1)


def estimate(
    shape: tuple[int, int], steps: Sequence[Decisions], regress: Callable[[int, Floats], Floats]
) -> Terms:
    """Work backwards through the steps. `shape` is patients by steps.

    `regress(index, y)` fits Q to the pseudo-outcomes y of those decisions' patients, and gives a
    column for each option. With d the advice and g its propensity, a step's gain is
    Q(d) - Q(A) + (1{A = d} / g - 1) (y - Q(A)).
    """
    modelled, sequential, weight = np.zeros(shape[0]), np.zeros(shape[0]), np.ones(shape[0])
    stepwise, scores = np.zeros(shape), {}
    for index, step in reversed(list(enumerate(steps))):
        advised = np.flatnonzero(~np.isnan(step.advice))
        if len(advised) == 0:
            continue
        pseudo = step.outcome + modelled[step.rows] / step.reach
        expected, given = regress(index, pseudo), np.eye(step.propensity.shape[1])[step.treatment]
        residual = pseudo - (expected * given).sum(axis=1)
        scores[index] = expected + given / step.propensity * residual[:, None]
        rows, a, d = step.rows[advised], step.treatment[advised], step.advice[advised].astype(int)
        reach, outcome = step.reach[advised], step.outcome[advised]
        inverse = (a == d) / step.propensity[advised, d]
        change = expected[advised, d] - expected[advised, a]
        stepwise[rows, step.step - 1] = reach * (change + (inverse - 1) * residual[advised])
        modelled[rows] += reach * change
        ahead = expected[advised, d] - outcome
        sequential[rows] = reach * ahead + inverse * (sequential[rows] - reach * ahead)
        weight[rows] *= inverse
    return Terms(stepwise, sequential, weight, scores)
