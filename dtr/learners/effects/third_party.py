"""Learners built on scikit-learn and econml, which are slow to import and so load on first use."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.errors import DataError
from dtr.learners import tuning
from dtr.learners.inference.residuals import Residuals
from dtr.learners.problem import Learned, Model, Problem, with_reference
from dtr.learners.regression.design import Design
from dtr.work import available_threads


def _short(seed: int) -> int:
    """These libraries take seeds of 32 bits."""
    return (seed + 1_000_003 * (seed >> 32)) % 2**32


def _padded(terms: Floats) -> Floats:
    """These libraries refuse a matrix with no columns, which a first step may well have."""
    return terms if terms.shape[1] else np.zeros((len(terms), 1))


@dataclass(frozen=True, eq=False)
class PerArmModel(Model):
    design: Design
    arms: tuple[Any, ...]  # None for an option that nobody had

    def predict(self, x: Floats) -> Floats:
        terms = _padded(self.design.standardised(x))
        found = {k: arm.predict(terms) for k, arm in enumerate(self.arms) if arm is not None}
        worst = np.min(list(found.values()), axis=0)
        expected = np.column_stack([found.get(k, worst) for k in range(len(self.arms))])
        return expected - expected[:, :1]


@dataclass(frozen=True, eq=False)
class _Neighbours:
    """scikit-learn's regressor takes no patient weights, so only its search is used."""

    search: Any
    outcome: Floats
    weight: Floats

    def predict(self, terms: Floats) -> Floats:
        near = self.search.kneighbors(terms, return_distance=False)
        return np.asarray(np.average(self.outcome[near], weights=self.weight[near], axis=1))


def _per_arm(problem: Problem, fit_arm: Any) -> Learned:
    sample = problem.sample

    def fit(among: Bools) -> PerArmModel:
        arms = (
            fit_arm(_padded(sample.terms[rows]), problem.outcome[rows], sample.weight[rows])
            if (rows := among & (sample.treatment == option)).any()
            else None
            for option in range(sample.n_options)
        )
        return PerArmModel(sample.design, tuple(arms))

    def held_out() -> Floats:
        fold = sample.folds(tuning.INNER_FOLDS, np.random.default_rng([problem.seed, 1]))
        effect = np.zeros((len(sample), sample.n_options))
        for k in np.unique(fold) if fold.any() else ():
            effect[fold == k] = fit(fold != k).predict(sample.x[fold == k])
        return effect

    model = fit(np.ones(len(sample), bool))
    return Learned(model, model.predict(sample.x), held_out)


def fit_cart(problem: Problem) -> Learned:
    """A regression tree for each arm, subtracted."""
    from sklearn.tree import DecisionTreeRegressor

    def fit_arm(terms: Floats, outcome: Floats, weight: Floats) -> Any:
        tree = DecisionTreeRegressor(
            min_samples_leaf=tuning.CART_LEAF, random_state=_short(problem.seed)
        )
        return tree.fit(terms, outcome, sample_weight=weight)

    return _per_arm(problem, fit_arm)


def fit_knn(problem: Problem) -> Learned:
    """The mean of the nearest patients in each arm, subtracted."""
    from sklearn.neighbors import NearestNeighbors

    def fit_arm(terms: Floats, outcome: Floats, weight: Floats) -> _Neighbours:
        # A tree search breaks ties the same way on any number of threads.
        search = NearestNeighbors(
            n_neighbors=min(tuning.NEIGHBOURS, len(terms)), algorithm="ball_tree"
        )
        return _Neighbours(search.fit(terms), outcome, weight)

    return _per_arm(problem, fit_arm)


@dataclass(frozen=True, eq=False)
class EconmlModel(Model):
    design: Design
    forest: Any

    def predict(self, x: Floats) -> Floats:
        return with_reference(self.forest.predict(_padded(self.design.standardised(x))))


def econml_forest(
    terms: Floats, residuals: Residuals, min_leaf: int, trees: int, seed: int, threads: int | None
) -> Any:
    """econml has no minimum for each arm, so its leaves get the two arms' minimum together."""
    try:
        from econml.grf import CausalForest
    except ImportError:
        raise DataError(
            "The method 'econml' needs that package, which is not installed here. Use 'cf', which "
            "is the same kind of forest."
        ) from None

    forest = CausalForest(
        n_estimators=trees,
        min_samples_leaf=2 * min_leaf,
        max_samples=tuning.SUBSAMPLE,
        inference=False,
        fit_intercept=False,
        random_state=_short(seed),
        n_jobs=threads or available_threads(),
    )
    return forest.fit(terms, residuals.v, residuals.u, sample_weight=residuals.w)


def fit_econml(problem: Problem) -> Learned:
    """econml's causal forest, on the same residuals as ours."""
    p, terms = problem, _padded(problem.sample.terms)
    if p.sample.cluster is not None:
        raise DataError(
            "The method 'econml' cannot keep a cluster or a patient's steps together, so it cannot "
            "take a cluster column or one shared rule for all steps. Use 'cf' instead."
        )
    forest = econml_forest(terms, p.residuals, p.min_leaf, p.trees, p.seed, p.work.threads)
    forest.n_jobs = 1  # its threads add up predictions in whichever order they finish
    effect = forest.oob_predict(terms)
    never_out_of_bag = np.isnan(effect).any(axis=1)
    if never_out_of_bag.any():
        effect[never_out_of_bag] = forest.predict(terms[never_out_of_bag])
    return Learned(EconmlModel(p.sample.design, forest), with_reference(effect))
