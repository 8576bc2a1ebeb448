"""What an effect learner is given, and what it hands back."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.learners.boosting import Effort, OutcomeModel, fit_outcome
from dtr.learners.sample import Sample, assign_folds
from dtr.work import Work

FOLDS = 4


@dataclass(frozen=True, eq=False)
class CrossFit:
    """Outcome models, and each patient's prediction by the one that did not see them."""

    models: tuple[OutcomeModel, ...]
    base: Floats
    effect: Floats


def cross_fit(sample: Sample, outcome: Floats, effort: Effort, seed: int, work: Work) -> CrossFit:
    fold = assign_folds(sample.treatment, min(FOLDS, len(sample)), np.random.default_rng([seed, 1]))
    predicted = np.empty((len(sample), 2))

    def fit_without(k: int) -> OutcomeModel:
        out = fold == k
        model = fit_outcome(sample.take(~out), outcome[~out], effort)
        predicted[out] = model.predict(sample.terms[out], sample.codes[out])
        return model

    models = work.map(fit_without, range(fold.max() + 1))
    return CrossFit(tuple(models), predicted[:, 0], predicted[:, 1])


@dataclass(frozen=True, eq=False)
class Residuals:
    """The effect in any group of patients is sum(w u v) / sum(w v^2)."""

    u: Floats  # outcome less its expectation
    v: Floats  # treatment less its probability
    w: Floats

    def effect(self, rows: Bools) -> tuple[float, float]:
        """A group's effect and its sandwich standard error."""
        u, v, w = self.u[rows], self.v[rows], self.w[rows]
        information = float(w @ v**2)
        if information <= 0 or len(u) < 2:
            return 0.0, np.inf
        effect = float(w @ (u * v)) / information
        # Dividing by one less the leverage keeps small groups' intervals wide enough.
        leverage = np.minimum(w * v**2 / information, 0.99)
        scores = w * v * (u - effect * v) / (1 - leverage)
        return effect, float(np.sqrt(scores @ scores)) / information


@dataclass(frozen=True, eq=False)
class Problem:
    """One decision. Larger outcomes are better."""

    sample: Sample
    outcome: Floats
    propensity: Floats
    supported: Bools
    weight: Floats  # w of the residuals
    outcome_models: Callable[[], CrossFit]  # called only by the learners that need them
    min_leaf: int
    max_depth: int
    min_benefit: float
    trees: int
    seed: int
    work: Work

    @cached_property
    def first(self) -> CrossFit:
        return self.outcome_models()

    @cached_property
    def residuals(self) -> Residuals:
        expected = self.first.base + self.propensity * self.first.effect
        v = self.sample.treatment - self.propensity
        return Residuals(self.outcome - expected, v, self.weight)


class Model(Protocol):
    def predict(self, x: Floats) -> Floats:
        """The effect of treatment for each patient."""


@dataclass(frozen=True, eq=False)
class Learned:
    model: Model
    effect: Floats  # for the training patients; out of bag where the model has a bag
