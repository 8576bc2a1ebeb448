"""A boosted model's effect, corrected by a causal forest on what it leaves unexplained.

Where the signal is weak, boosting mostly adds noise and a forest alone does better. So a plain
forest is grown too, and the three are mixed by how well they predict out of bag.
"""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Floats
from dtr.learners import tuning
from dtr.learners.effects.forest import ForestModel, grow_forest
from dtr.learners.inference.residuals import Residuals
from dtr.learners.nuisance.boosting import THOROUGH, OutcomeModel, cross_fit
from dtr.learners.problem import Learned, Model, Problem
from dtr.learners.regression.design import Design


@dataclass(frozen=True, eq=False)
class BoostedModel(Model):
    """A boosted first effect, a forest that corrects it, and a plain forest, mixed."""

    design: Design
    first: tuple[OutcomeModel, ...]
    correction: ForestModel
    plain: ForestModel
    mix: Floats  # the weights of the first effect, the correction and the plain forest

    def predict(self, x: Floats) -> Floats:
        terms, codes = self.design.standardised(x), self.plain.bins.encode(x)
        first = np.mean([model.predict(terms, codes) for model in self.first], axis=0)
        forests = (forest.predict_codes(codes) for forest in (self.correction, self.plain))
        return _mixed(self.mix, first - first[:, :1], *forests)


def _mixed(mix: Floats, first: Floats, correction: Floats, plain: Floats) -> Floats:
    return np.asarray(mix[0] * first + mix[1] * correction + mix[2] * plain)


def _explained(residuals: Residuals, effects: Floats) -> Floats:
    return (residuals.v * effects[:, 1:]).sum(axis=1)


def _share(weight: Floats, unexplained: Floats, lever: Floats) -> float:
    """How much of `lever`, from 0 to 1, best predicts what is unexplained."""
    weighted = weight * lever
    return float(np.clip(weighted @ unexplained / (weighted @ lever + 1e-100), 0, 1))


def _trust(residuals: Residuals, start: Floats, change: Floats) -> float:
    unexplained = residuals.u - _explained(residuals, start)
    return _share(residuals.w, unexplained, _explained(residuals, change))


def fit_boosted(problem: Problem) -> Learned:
    """The method `boosted`."""
    return Learned(*grow_boosted(problem))


def grow_boosted(problem: Problem) -> tuple[BoostedModel, Floats]:
    """The model, and each row's effects from the parts that did not see it."""
    p, residuals = problem, problem.residuals
    fold = p.sample.folds(tuning.INNER_FOLDS, np.random.default_rng([p.seed, 1]))
    [models], [expected] = cross_fit(p.sample, p.outcome, fold, p.work, THOROUGH)
    first = expected - expected[:, :1]
    # This model's own expectation joins the stack, as far as it takes noise out of u.
    change = residuals.u - (p.outcome - (expected * p.propensity).sum(axis=1))
    noise = residuals.u - _explained(residuals, first)
    residuals = replace(residuals, u=residuals.u - _share(residuals.w, noise, change) * change)
    unexplained = replace(residuals, u=residuals.u - _explained(residuals, first))
    (correcting, correction), (plain, alone) = (
        grow_forest(p.sample, target, p.min_leaf, p.trees // 2, p.seed, p.work)
        for target in (unexplained, residuals)
    )
    corrected = _trust(residuals, first, correction)
    boosted = _trust(residuals, alone, first + corrected * correction - alone)
    mix = np.array([boosted, boosted * corrected, 1 - boosted])
    model = BoostedModel(p.sample.design, models, correcting, plain, mix)
    return model, _mixed(mix, first, correction, alone)
