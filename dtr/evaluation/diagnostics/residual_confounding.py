"""What the adjustment has left over.

The outcome model's error for a patient is predicted by its errors for their nearest neighbours,
which assumes no shape. If, among patients who are alike in the propensity model's eyes, those
predictions still differ between the options, both models have missed the same thing, and the gain
is biased by it.
"""

import numpy as np
from scipy.spatial import KDTree

from dtr.arrays import Floats
from dtr.cohort.decisions import Decision
from dtr.evaluation.tuning import NEIGHBOURS, SHARED_ERROR
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.sample import thinned, winsorise
from dtr.regime.stages import Stages
from dtr.work import Work, remembered

MOST_ROWS = 12_000


def leftover(evaluator: Evaluator, choices: Floats, work: Work) -> Estimate:
    """How much of a policy's gain comes of recorded differences that were not adjusted for."""
    bias = np.zeros((evaluator.repeats, evaluator.cohort.n_patients))
    for split, (slices, own) in enumerate(evaluator.by_split(choices)):
        stages = Stages(evaluator.cohort, evaluator.settings, work, split)
        for part in () if evaluator.cohort.schema.randomised else slices:
            advice = part.local(own)
            if len(advised := np.flatnonzero(~np.isnan(advice))):
                option, patients = advice[advised].astype(int), part.patients[advised]
                followed = part.nuisance.treatment[advised] == option
                inverse = followed / part.propensity[advised, option]
                missed = _missed(stages, part.decision)[part.rows[advised]]
                ipcw = evaluator.outcomes.ipcw[patients, part.step - 1]
                bias[split, patients] += ipcw * (inverse - 1) * missed
    return evaluator.mean(bias)


@remembered("seed")
def _missed(stages: Stages, decision: Decision) -> Floats:
    """The outcome model's error, as each row's neighbours in other clusters predict it."""
    stage, nuisance = stages.stage(decision), stages.nuisance(decision)
    expected = (nuisance.expected * nuisance.given).sum(axis=1)
    found, rows = np.zeros(len(expected)), thinned(len(expected), MOST_ROWS)
    place = nuisance.place[rows]
    if not place.shape[1] or len(rows) < 10 * NEIGHBOURS:
        return found
    error = winsorise(stages.outcomes.value[stage.cells] - expected)[rows]
    # A little noise keeps equal rows from all having the same neighbours.
    place = place + np.random.default_rng(0).normal(0, 1e-3, place.shape)
    near = KDTree(place).query(place, NEIGHBOURS + 1, eps=1.5)[1]
    unit = rows if stage.sample.cluster is None else stage.sample.cluster[rows]
    others = unit[near] != unit[:, None]
    found[rows] = (error[near] * others).sum(axis=1) / np.maximum(others.sum(axis=1), 1)
    return found * len(found) / len(rows) / SHARED_ERROR
