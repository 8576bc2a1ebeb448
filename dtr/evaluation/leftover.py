"""What the adjustment has left over.

A second model, of another kind, predicts what the outcome model missed. If, among patients who
are alike in the propensity model's eyes, those predictions still differ between the options, both
models have missed the same thing, and the gain is biased by that difference.
"""

from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.decisions import Decision
from dtr.evaluation.evaluator import Evaluator
from dtr.evaluation.intervals import Estimate
from dtr.learners.binning import Bins, find_bins
from dtr.learners.forest import grow_trees
from dtr.learners.sample import BUCKETS, winsorise
from dtr.regime.recursion import with_memo
from dtr.regime.stages import Stages
from dtr.work import Work, serial_blas

TREES = 30
MIN_LEAF = 15
TERMS = 8  # of the nuisance models' own, which bring in the earlier past


def leftover(evaluator: Evaluator, choices: Floats, work: Work) -> Estimate:
    """How much of a policy's gain is put down to recorded differences that were not adjusted for."""
    stages = Stages(evaluator.cohort, evaluator.settings, with_memo(work))
    bias = np.zeros(len(choices))
    for part in evaluator.slices:
        advice = part.local(choices)
        advised = np.flatnonzero(~np.isnan(advice))
        if len(advised) and not evaluator.cohort.schema.randomised:
            option, patients = advice[advised].astype(int), part.patients[advised]
            inverse = (part.nuisance.treatment[advised] == option) / part.propensity[
                advised, option
            ]
            missed = _missed(stages, part.decision)[part.rows[advised]]
            reach = evaluator.outcomes.reach[patients, part.step - 1]
            bias[patients] += reach * (inverse - 1) * missed
    return evaluator.mean(bias)


def _missed(stages: Stages, decision: Decision) -> Floats:
    """The outcome model's error, as a forest predicts it out of bag."""

    def predict() -> Floats:
        stage, nuisance = stages.stage(decision), stages.nuisance(decision)
        expected = (nuisance.expected * nuisance.given).sum(axis=1)
        error = winsorise(stages.outcomes.value[stage.cells] - expected)
        own, extra = stage.sample, nuisance.terms[:, :TERMS].astype(float)
        more = find_bins(extra, np.zeros(extra.shape[1], np.int64), BUCKETS)
        bins = Bins(
            np.vstack([own.bins.edges, more.edges]), np.append(own.bins.levels, more.levels)
        )
        sample = replace(own, bins=bins, codes=np.hstack([own.codes, more.encode(extra)]))
        stats = np.column_stack([own.weight * error, own.weight, np.ones((len(error), 2))])
        seed, work = stages.settings.seed, stages.work
        total = grow_trees(sample, [stats], stats[:, :2], MIN_LEAF, TREES, seed, work)[1]
        found = total[:, 0] / np.maximum(total[:, 1], 1e-100)
        return found * np.clip(found @ error / (found @ found + 1e-100), 0, 3)

    settings = stages.settings
    with serial_blas():
        key = ("missed", decision, settings.history, settings.seed, stages.cohort.digest)
        return stages.work.reuse(key, predict)
