"""A cohort cut into its decisions, with weights that stand in for patients lost to follow-up."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import level_counts
from dtr.learners.design import find_design
from dtr.learners.logistic import expit, fit_logistic
from dtr.learners.sample import Sample
from dtr.work import Work

MAX_FOLLOW_UP_WEIGHT = 50.0
FOLLOW_UP_HISTORY = 3
_weights: "WeakKeyDictionary[Cohort, Floats]" = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Stage:
    """The patients who had a decision at one step, and whose outcome is known."""

    step: int
    rows: Ints  # their places in the cohort
    sample: Sample

    def among(self, patients: Bools) -> "Stage":
        kept = patients[self.rows]
        return Stage(self.step, self.rows[kept], self.sample.take(kept))


def stage_of(cohort: Cohort, step: int, history: int, work: Work) -> Stage:
    def build() -> Stage:
        treatment = cohort.histories.treatments[:, step - 1]
        rows = np.flatnonzero(~np.isnan(treatment) & cohort.followed)
        sample = Sample.of(
            cohort.histories.at(step, history, rows),
            level_counts(cohort.schema.features(step, history)),
            treatment[rows],
            follow_up_weights(cohort)[rows],
        )
        return Stage(step, rows, sample)

    return work.reuse(("stage", cohort.digest, step, min(history, step)), build)


def follow_up_weights(cohort: Cohort) -> Floats:
    """One over each patient's probability of having an outcome; 0 for those who have none.

    A patient without an outcome counts as lost after the last step at which they were seen. The
    chance of that is modelled at each step from the history and the treatment just given.
    """
    if cohort in _weights:
        return _weights[cohort]
    histories, n_steps = cohort.histories, cohort.n_steps
    last_seen = n_steps - np.argmax(histories.present[:, ::-1], axis=1)
    staying = np.ones(cohort.n_patients)
    for step in cohort.schema.steps:
        rows = np.flatnonzero(histories.present[:, step - 1])
        lost = (last_seen[rows] == step) & ~cohort.followed[rows]
        if lost.any():
            treatment = histories.treatments[rows, step - 1, None]
            x = np.hstack([histories.at(step, FOLLOW_UP_HISTORY, rows), treatment])
            levels = np.append(level_counts(cohort.schema.features(step, FOLLOW_UP_HISTORY)), 2)
            terms = find_design(x, levels).standardised(x)
            intercept, slopes = fit_logistic(terms, lost.astype(float), np.ones(len(rows)))
            staying[rows] *= 1 - expit(intercept + terms @ slopes)
    weights = cohort.followed / np.maximum(staying, 1 / MAX_FOLLOW_UP_WEIGHT)
    _weights[cohort] = weights / weights[cohort.followed].mean()
    return _weights[cohort]
