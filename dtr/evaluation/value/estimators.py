"""The stepwise and the sequential doubly robust estimators, for decisions made by any policy."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.evaluation.tuning import MIN_EFFECTIVE
from dtr.evaluation.value.intervals import effective_size


@dataclass(frozen=True, eq=False)
class Decisions:
    """One decision at one step, with an entry for each of its patients."""

    step: int
    rows: Ints
    treatment: Ints
    advice: Floats  # NaN for usual care
    propensity: Floats  # a column for each option
    outcome: Floats
    ipcw: Floats  # how many patients each stands for, of those censored before this step


@dataclass(frozen=True, eq=False)
class Influence:
    """Each patient's term of each estimate. Once `stacked`, there is a first axis of splits."""

    stepwise: Floats  # the gain, with a column for each step
    sequential: Floats  # the gain again
    weight: Floats  # the product of inverse propensities behind `sequential`
    scores: dict[int, Floats]  # by place in the decisions: each option's doubly robust outcome

    @classmethod
    def stacked(cls, splits: Sequence["Influence"]) -> "Influence":
        """Of the scores, only the first split's are kept."""
        parts = zip(*((own.stepwise, own.sequential, own.weight) for own in splits), strict=True)
        stepwise, sequential, weight = map(np.array, parts)
        return cls(stepwise, sequential, weight, splits[0].scores)

    @property
    def gains(self) -> Floats:
        """Summed over the steps."""
        return self.stepwise.sum(axis=-1)


def estimate(
    weight: Floats,
    n_steps: int,
    steps: Sequence[Decisions],
    regress: Callable[[int, Floats], Floats],
    randomised: bool = False,
) -> Influence:
    """Work backwards through the steps. `weight` has an entry for each patient.

    `regress(index, y)` fits Q to the pseudo-outcomes y of those decisions' patients, and gives a
    column for each option. With d the advice and g its propensity, a step's gain is
    Q(d) - Q(A) + (1{A = d} / g - 1) (y - Q(A)).
    """
    modelled, sequential, product = (
        np.zeros(len(weight)),
        np.zeros(len(weight)),
        np.ones(len(weight)),
    )
    (stepwise, increments), scores = np.zeros((2, len(weight), n_steps)), {}
    for index, step in reversed(list(enumerate(steps))):
        advised = np.flatnonzero(~np.isnan(step.advice))
        if len(advised) == 0:
            continue
        pseudo = step.outcome + modelled[step.rows] / step.ipcw
        expected, given = regress(index, pseudo), np.eye(step.propensity.shape[1])[step.treatment]
        residual = pseudo - (expected * given).sum(axis=1)
        scores[index] = expected + given / step.propensity * residual[:, None]
        rows, a, d = step.rows[advised], step.treatment[advised], step.advice[advised].astype(int)
        ipcw, outcome = step.ipcw[advised], step.outcome[advised]
        inverse = (a == d) / step.propensity[advised, d]
        change = expected[advised, d] - expected[advised, a]
        stepwise[rows, step.step - 1] = ipcw * (change + (inverse - 1) * residual[advised])
        modelled[rows] += ipcw * change
        ahead = ipcw * (expected[advised, d] - outcome)
        increments[rows, step.step - 1] = (inverse - 1) * (sequential[rows] - ahead)
        sequential[rows] += increments[rows, step.step - 1]
        product[rows] *= inverse
    share = 0.0
    sound = abs(np.average(product, weights=weight) - 1) < 0.25
    if sound and effective_size(product * weight) >= MIN_EFFECTIVE / (1 + randomised):
        # In a trial the weights are known, so the sequential estimate needs no model to be right.
        share = 1.0 if randomised else _steadiest(stepwise.sum(axis=1), sequential, weight)
    return Influence(stepwise + share * (increments - stepwise), sequential, product, scores)


def _steadiest(stepwise: Floats, sequential: Floats, weight: Floats) -> float:
    """How far to move from the stepwise estimate to the sequential: as far as lowers the variance.

    The stepwise one takes the later steps' Q on trust. Where a treatment changes who gets later
    advice, as when a drug is started once, Q's errors then add up over the steps. That is also
    where the sequential one is the steadier, since few of its weights multiply.
    """
    own, gap = (
        weight * (x - np.average(x, weights=weight)) for x in (stepwise, sequential - stepwise)
    )
    return float(np.clip(-(own @ gap) / (gap @ gap + 1e-100), 0, 1))
