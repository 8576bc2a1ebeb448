"""The models that propose a readable tree's splits. They see only the half that shapes it."""

import hashlib
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats
from dtr.learners import tuning
from dtr.learners.effects.boosted import grow_boosted
from dtr.learners.effects.forest import grow_forest
from dtr.learners.inference.residuals import Residuals
from dtr.learners.nuisance.boosting import LINE_FIRST, fit_outcome
from dtr.learners.problem import Problem
from dtr.learners.sample import winsorise


@dataclass(frozen=True, eq=False)
class Pilot:
    effect: Floats  # for each row and option
    doubt: float  # from 1, where the effects may be pure noise, down to 0
    importance: Floats  # of each column


def forest_pilot(problem: Problem) -> Pilot:
    """A small forest; and as far as that finds a signal, a boosted model for the finer detail."""
    p, key = problem, hashlib.sha256()
    if p.work.memo is None or not p.gate.confidence:
        return _forest_pilot(p)
    bins, own = p.sample.bins, p.residuals
    inputs = (p.sample.codes, p.sample.treatment, bins.offsets, bins.levels, own.u, own.v, own.w)
    for values in (*inputs, own.cluster):
        key.update(b"" if values is None else values.tobytes())
    # No leaf size goes into it, so it is known by its inputs, and that slider need not regrow it.
    return p.work.reuse(("pilot", key.digest(), p.seed), lambda: _forest_pilot(p))


def _forest_pilot(problem: Problem) -> Pilot:
    sample = problem.sample
    min_leaf = int(np.clip(sample.counts().min() // 10, 5, tuning.PILOT_LEAF))
    trees = int(np.clip(tuning.PILOT_EFFORT // len(sample), *tuning.PILOT_TREES)) * min(
        sample.n_options - 1, 2
    )
    forest, effect = grow_forest(
        sample, problem.residuals, min_leaf, trees, problem.seed, problem.work
    )
    doubt = _doubt(problem.residuals, effect)
    if doubt < 0.5 and not problem.gate.confidence:  # under a gate, fine detail gets no advice
        [model] = fit_outcome(sample, problem.outcome, LINE_FIRST)
        expected = model.predict(sample.terms, sample.codes)
        effect = (effect + expected - expected[:, :1]) / 2
    return Pilot(effect, doubt, forest.importances())


def boosted_pilot(problem: Problem) -> Pilot:
    """The most accurate model, and the slowest."""
    model, effect = grow_boosted(problem)
    return Pilot(effect, _doubt(problem.residuals, effect), model.plain.importances())


def _doubt(residuals: Residuals, effect: Floats) -> float:
    """By how well the outcomes bear out the differences between out-of-bag effects."""
    everyone, v = np.arange(len(effect)), residuals.v
    beyond_mean = winsorise(residuals.u) - v @ residuals.effects(everyone).value[1:]
    lever = (v * (effect - effect.mean(axis=0))[:, 1:]).sum(axis=1, keepdims=True)
    found = Residuals(beyond_mean, lever, residuals.w, residuals.cluster).effects(everyone)
    slope, error = found.contrast(np.array([0.0, 1.0]))
    return float(1 / (1 + min(max(slope, 0) / (error or np.inf) / tuning.TRUSTED, 100) ** 4))
