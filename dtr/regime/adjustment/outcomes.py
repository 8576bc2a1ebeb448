"""What each patient's outcome counts as, and for how many. Kinds of outcome differ only here."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.learners.regression.design import find_design
from dtr.learners.regression.logistic import expit, fit_logistic
from dtr.learners.sample import winsorise
from dtr.regime.adjustment.censoring import MAX_WEIGHT, Censoring, fit_censoring
from dtr.regime.adjustment.past import Past


@dataclass(frozen=True, eq=False)
class Outcomes:
    """Larger is better. Matrices are patients by steps."""

    value: Floats  # among those who reach the step; only censoring makes the steps differ
    weight: Floats  # of each patient, with a mean of 1 among those who count
    ipcw: Floats  # a step's weight as a multiple of the patient's, for those censored on the way
    censoring: Censoring | None = None


def outcomes_of(cohort: Cohort) -> Outcomes:
    shape, sign = (cohort.n_patients, cohort.n_steps), cohort.schema.outcome.sign
    weight = np.ones(cohort.n_patients) if cohort.weight is None else cohort.weight
    if cohort.follow_up is not None and not cohort.followed.all():
        censoring = fit_censoring(cohort)
        values = sign * censoring.values(cohort.outcome)
        return Outcomes(values, weight / weight.mean(), censoring.ipcw(), censoring)
    weight = weight * follow_up_weights(cohort)
    value = np.broadcast_to(sign * np.nan_to_num(cohort.outcome)[:, None], shape)
    return Outcomes(value, weight / weight[cohort.followed].mean(), np.broadcast_to(1.0, shape))


def follow_up_weights(cohort: Cohort) -> Floats:
    """One over each patient's probability of having an outcome; 0 for those who have none.

    A patient without an outcome counts as lost after the last step at which they were seen. The
    chance of that is modelled at each step from the whole past and the treatment just given.
    """
    present, staying = cohort.histories.present, np.ones(cohort.n_patients)
    last_seen = cohort.n_steps - np.argmax(present[:, ::-1], axis=1)
    outcome = winsorise(np.nan_to_num(cohort.outcome, nan=float(np.nanmean(cohort.outcome))))
    for step in cohort.schema.steps:
        rows = np.flatnonzero(present[:, step - 1])
        lost = ((last_seen[rows] == step) & ~cohort.followed[rows]) * 1.0
        if lost.any():
            past = Past(cohort, rows, np.full(len(rows), step), with_treatment=True)
            x, basis = past.telling(np.column_stack([lost, outcome[rows]]))
            terms = find_design(x, basis.levels).bounded(x)
            intercept, slopes = fit_logistic(terms, lost, np.ones(len(rows)))
            staying[rows] *= 1 - expit(intercept + terms @ slopes)
    return cohort.followed / np.maximum(staying, 1 / MAX_WEIGHT)
