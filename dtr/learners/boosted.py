"""A boosted model's effect, corrected by a causal forest on what it leaves unexplained.

Where the signal is weak, boosting mostly adds noise and a forest alone does better. So a plain
forest is grown too, and the three are mixed by how well they predict out of bag.
"""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Floats
from dtr.learners.boosting import OutcomeModel
from dtr.learners.design import Design
from dtr.learners.forest import ForestModel, grow_forest
from dtr.learners.problem import Learned, Problem, Residuals


@dataclass(frozen=True, eq=False)
class BoostedModel:
    design: Design
    first: tuple[OutcomeModel, ...]
    correction: ForestModel
    plain: ForestModel
    mix: Floats  # the weights of the first effect, the correction and the plain forest

    def predict(self, x: Floats) -> Floats:
        terms, codes = self.design.standardised(x), self.plain.bins.encode(x)
        first = np.mean([model.predict(terms, codes)[:, 1] for model in self.first], axis=0)
        forests = (forest.predict_codes(codes) for forest in (self.correction, self.plain))
        return _mixed(self.mix, first, *forests)


def _mixed(mix: Floats, first: Floats, correction: Floats, plain: Floats) -> Floats:
    return np.asarray(mix[0] * first + mix[1] * correction + mix[2] * plain)


def _trust(residuals: Residuals, start: Floats, change: Floats) -> float:
    """The share, from 0 to 1, of a change to the effects that best predicts the outcome."""
    lever = residuals.v * change
    weighted, unexplained = residuals.w * lever, residuals.u - residuals.v * start
    return float(np.clip(weighted @ unexplained / (weighted @ lever + 1e-100), 0, 1))


def fit_boosted(problem: Problem) -> Learned:
    p, residuals, first = problem, problem.residuals, problem.first.effect
    unexplained = replace(residuals, u=residuals.u - first * residuals.v)
    (correcting, correction), (plain, alone) = (
        grow_forest(p.sample, target, p.min_leaf, p.trees // 2, p.seed, p.work)
        for target in (unexplained, residuals)
    )
    corrected = _trust(residuals, first, correction)
    boosted = _trust(residuals, alone, first + corrected * correction - alone)
    mix = np.array([boosted, boosted * corrected, 1 - boosted])
    model = BoostedModel(p.sample.design, problem.first.models, correcting, plain, mix)
    return Learned(model, _mixed(mix, first, correction, alone))
