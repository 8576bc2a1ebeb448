"""Learners built on scikit-learn and econml, which are slow to import and so load on first use."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from dtr.arrays import Floats
from dtr.learners.design import Design
from dtr.learners.forest import SUBSAMPLE
from dtr.learners.problem import Learned, Problem, Residuals
from dtr.work import available_threads

NEIGHBOURS = CART_LEAF = 10


def _padded(terms: Floats) -> Floats:
    """These libraries refuse a matrix with no columns, which a first step may well have."""
    return terms if terms.shape[1] else np.zeros((len(terms), 1))


@dataclass(frozen=True, eq=False)
class PerArmModel:
    design: Design
    untreated: Any
    treated: Any

    def predict(self, x: Floats) -> Floats:
        terms = _padded(self.design.standardised(x))
        return np.asarray(self.treated.predict(terms) - self.untreated.predict(terms))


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
    arms = [
        fit_arm(_padded(sample.terms[rows]), problem.outcome[rows], sample.weight[rows])
        for rows in (sample.treatment == 0, sample.treatment == 1)
    ]
    model = PerArmModel(sample.design, *arms)
    return Learned(model, model.predict(sample.x))


def fit_cart(problem: Problem) -> Learned:
    from sklearn.tree import DecisionTreeRegressor

    def fit_arm(terms: Floats, outcome: Floats, weight: Floats) -> Any:
        tree = DecisionTreeRegressor(min_samples_leaf=CART_LEAF, random_state=problem.seed)
        return tree.fit(terms, outcome, sample_weight=weight)

    return _per_arm(problem, fit_arm)


def fit_knn(problem: Problem) -> Learned:
    from sklearn.neighbors import NearestNeighbors

    def fit_arm(terms: Floats, outcome: Floats, weight: Floats) -> _Neighbours:
        # A tree search breaks ties the same way on any number of threads.
        search = NearestNeighbors(n_neighbors=min(NEIGHBOURS, len(terms)), algorithm="ball_tree")
        return _Neighbours(search.fit(terms), outcome, weight)

    return _per_arm(problem, fit_arm)


@dataclass(frozen=True, eq=False)
class EconmlModel:
    design: Design
    forest: Any

    def predict(self, x: Floats) -> Floats:
        return np.asarray(self.forest.predict(_padded(self.design.standardised(x)))[:, 0])


def econml_forest(
    terms: Floats, residuals: Residuals, min_leaf: int, trees: int, seed: int, threads: int | None
) -> Any:
    """econml has no minimum for each arm, so its leaves get the two arms' minimum together."""
    from econml.grf import CausalForest

    forest = CausalForest(
        n_estimators=trees,
        min_samples_leaf=2 * min_leaf,
        max_samples=SUBSAMPLE,
        inference=False,
        fit_intercept=False,
        random_state=seed,
        n_jobs=threads or available_threads(),
    )
    return forest.fit(terms, residuals.v, residuals.u, sample_weight=residuals.w)


def fit_econml(problem: Problem) -> Learned:
    p, terms = problem, _padded(problem.sample.terms)
    forest = econml_forest(terms, p.residuals, p.min_leaf, p.trees, p.seed, p.work.threads)
    forest.n_jobs = 1  # its threads add up predictions in whichever order they finish
    effect = forest.oob_predict(terms)[:, 0]
    never_out_of_bag = np.isnan(effect)
    if never_out_of_bag.any():
        effect[never_out_of_bag] = forest.predict(terms[never_out_of_bag])[:, 0]
    return Learned(EconmlModel(p.sample.design, forest), effect)
