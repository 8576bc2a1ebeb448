"""The stepwise and the sequential doubly robust estimators, for decisions made by any regime."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Decisions:
    """One step, with an entry for each patient who had a decision there."""

    rows: Ints
    treatment: Floats
    advice: Floats  # NaN for usual care
    propensity: Floats  # of treatment


@dataclass(frozen=True, eq=False)
class Terms:
    """A row for each patient. An estimate is the mean of a column."""

    stepwise: Floats  # the gain, with a column for each step
    sequential: Floats  # the outcome under the regime
    weight: Floats  # the product of inverse propensities behind `sequential`
    benefit: Floats  # a doubly robust score for each step's effect; NaN where there is no advice


def estimate(
    outcome: Floats, steps: Sequence[Decisions], regress: Callable[[int, Floats], Floats]
) -> Terms:
    """Work backwards through the steps.

    `regress(index, y)` fits Q to the pseudo-outcomes y of that step's patients, and gives two
    columns: Q(0), and Q(1) - Q(0). With d the advice and g its propensity, a step's gain is
    Q(d) - Q(A) + (1{A = d} / g - 1) (y - Q(A)).
    """
    pseudo, sequential, weight = outcome.copy(), outcome.copy(), np.ones(len(outcome))
    stepwise = np.zeros((len(outcome), len(steps)))
    benefit = np.full(stepwise.shape, np.nan)
    for index, step in reversed(list(enumerate(steps))):
        advised = ~np.isnan(step.advice)
        if not advised.any():
            continue
        base, effect = regress(index, pseudo[step.rows])[advised].T
        rows, a, d = step.rows[advised], step.treatment[advised], step.advice[advised]
        p = step.propensity[advised]
        inverse = (a == d) / np.where(d == 1, p, 1 - p)
        change, residual = (d - a) * effect, pseudo[rows] - base - a * effect
        stepwise[rows, index] = change + (inverse - 1) * residual
        benefit[rows, index] = effect + (a - p) / (p * (1 - p)) * residual
        pseudo[rows] += change
        under_advice = base + d * effect
        sequential[rows] = under_advice + inverse * (sequential[rows] - under_advice)
        weight[rows] *= inverse
    return Terms(stepwise, sequential, weight, benefit)
