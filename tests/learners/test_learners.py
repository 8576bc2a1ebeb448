from dataclasses import replace

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

import dtr
from benchmarks.claims import leaf_coverage, one_step
from dtr.learners.effects.causal_tree import fit_causal_tree
from dtr.learners.effects.forest import grow_forest
from dtr.learners.effects.summary import fit_card, summarise
from dtr.learners.engine.trees import Tree
from dtr.learners.inference.evidence import Gate
from dtr.learners.inference.residuals import Residuals
from dtr.learners.nuisance.boosting import LINE_FIRST, TREES_FIRST, cross_fit, fit_outcome
from dtr.learners.problem import Problem
from dtr.learners.regression.logistic import PENALTY, expit, fit_logistic, fit_multinomial, log_odds
from dtr.learners.sample import Sample, assign_folds
from dtr.work import Work


def trial(n=2000, seed=0):
    random = np.random.default_rng(seed)
    x, a = random.normal(size=(n, 4)), random.integers(0, 2, n) * 1.0
    u = (a - 0.5) * 2 * np.sign(x[:, 0]) + random.normal(size=n)
    return Sample.of(x, np.zeros(4, int), a, np.ones(n)), Residuals(u, a[:, None] - 0.5, np.ones(n))


@pytest.mark.parametrize(
    "learner",
    [
        lambda p: fit_causal_tree(p).model,
        lambda p: fit_card(p).model,
        lambda p: summarise(p, None)[0],
    ],
    ids=["ct", "guided", "summary"],
)
def test_the_estimation_halfs_outcomes_change_no_split(learner):
    (sample, residuals), n = trial(), 2000
    held = assign_folds(sample.treatment, 2, np.random.default_rng(0)) == 1
    planted = 1e3 * residuals.v[:, 0] * np.sign(sample.x[:, 2])

    def splits(changed):
        u = np.where(changed, planted, residuals.u)
        problem = Problem(
            sample, u, np.full((n, 2), 0.5), replace(residuals, u=u), np.empty((n, 0)),
            np.ones(n, bool), held, np.empty(0, int), Gate(0.95, np.zeros(2), 0, np.ones(2, bool)),
            10, 4, 50, 0, Work(),
        )  # fmt: skip
        tree = learner(problem).tree
        return tree.column.tolist(), tree.mask.tolist()

    untouched = splits(np.zeros(n, bool))
    assert untouched[0][0] == 0
    assert splits(held) == untouched
    assert splits(~held) != untouched


@pytest.mark.parametrize("options", [2, 4])
def test_a_groups_effects_are_least_squares_with_the_jackknifes_errors(options):
    random, n = np.random.default_rng(0), 60
    u, v, w = random.normal(size=n), random.normal(size=(n, options - 1)), random.uniform(1, 2, n)

    def solve(rows):
        return np.linalg.solve((v.T * w * rows) @ v, (v.T * w * rows) @ u)

    found = Residuals(u, v, w).effects(np.arange(n))
    shifts = np.array([solve(np.arange(n) != i) for i in range(n)]) - solve(True)
    np.testing.assert_allclose(found.value, [0, *solve(True)])
    np.testing.assert_allclose(found.covariance[1:, 1:], shifts.T @ shifts)


def test_copies_of_a_patient_in_one_cluster_add_no_evidence():
    _, once = trial(200)
    copies = np.repeat(np.arange(200), 5)
    stacked = replace(once.take(copies), cluster=copies).effects(np.arange(1000))
    np.testing.assert_allclose(stacked.covariance, once.effects(np.arange(200)).covariance)


def test_a_clusters_own_outcomes_do_not_reach_its_out_of_bag_effects():
    (sample, residuals), cluster = trial(600), np.arange(600) // 3
    changed = replace(residuals, u=np.where(cluster == 7, -residuals.u, residuals.u))
    before, after = (
        grow_forest(replace(sample, cluster=cluster), r, 10, 100, 0, Work())[1][cluster == 7]
        for r in (residuals, changed)
    )
    np.testing.assert_allclose(before, after, atol=1e-9)


@pytest.mark.parametrize("min_leaf", [5, 40, 120])
def test_every_printed_count_meets_the_minimum(min_leaf):
    random = np.random.default_rng(0)
    x, a = random.normal(size=(4000, 3)), random.random(4000) < 0.25
    cohort = one_step(x, a, a * 5 * x.sum(axis=1) + random.normal(size=4000))
    model = dtr.fit(cohort, dtr.Settings(min_leaf=min_leaf, repeats=1)).rules[0].tree
    leaves = model.tree.leaves
    assert 1 < len(leaves) <= 16
    assert model.groups.counts[leaves].min() >= min_leaf


def test_pruning_usually_leaves_no_subgroup_in_noise():
    def leaves(seed):
        random = np.random.default_rng(seed)
        cohort = one_step(
            random.normal(size=(1500, 5)), random.random(1500) < 0.5, random.normal(size=1500)
        )
        return len(dtr.fit(cohort, dtr.Settings(repeats=1)).rules[0].tree.tree.leaves)

    assert sum(leaves(seed) == 1 for seed in range(12)) >= 9


@pytest.mark.slow
def test_leaf_intervals_cover_the_truth():
    runs = [leaf_coverage(seed) for seed in range(20)]
    for method in ("ct", "guided", "cf"):
        covered, leaves = (sum(run[f"{method} {k}"] for run in runs) for k in ("covered", "leaves"))
        assert covered / leaves >= 0.88


def test_a_forest_pools_numerator_and_denominator_before_dividing():
    sample, residuals = trial(600)
    residuals = replace(residuals, w=np.exp(sample.x[:, 1]))
    model, _ = grow_forest(sample, residuals, 10, 30, 0, Work())
    trees, parts = model.trees, []
    for a, b in zip(trees.start, trees.start[1:], strict=False):
        tree = Tree(trees.column[a:b], trees.child[a:b], trees.mask[a:b])
        parts.append(trees.value[a:b][tree.leaf_of(sample.codes)])
    pooled = np.sum(parts, axis=0)
    np.testing.assert_allclose(model.predict(sample.x)[:, 1], pooled[:, 0] / pooled[:, 1])
    assert model.importances().argmax() == 0
    assert model.importances().sum() == pytest.approx(1)


def test_a_patients_own_outcome_does_not_reach_their_out_of_bag_effect():
    sample, residuals = trial(600)
    changed = replace(residuals, u=np.where(np.arange(600) == 7, -residuals.u, residuals.u))
    before, after = (
        grow_forest(sample, r, 10, 100, 0, Work())[1][:, 1] for r in (residuals, changed)
    )
    assert before[7] == pytest.approx(after[7], abs=1e-9)
    assert (before != after).mean() > 0.3


def test_a_patients_own_outcome_does_not_reach_their_expected_outcome():
    sample, residuals = trial(600)
    changed = np.where(np.arange(600) == 7, 3.0, residuals.u)
    before, after = (
        cross_fit(sample, y, np.arange(600) % 4, Work(), LINE_FIRST)[1][0, :, 0]
        for y in (residuals.u, changed)
    )
    assert before[7] == after[7]
    assert (before != after).mean() > 0.5


def test_the_outcome_model_finds_pure_interactions_and_keeps_a_small_effect():
    random = np.random.default_rng(0)
    x = random.normal(size=(6000, 6))
    a = (random.random(6000) < expit(x[:, 0])) * 1.0
    base = 3 * x[:, 1] * x[:, 2] + 2 * np.abs(x[:, 0]) + x[:, 0]
    sample = Sample.of(x, np.zeros(6, int), a, np.ones(6000))
    [model] = fit_outcome(sample, base + 0.3 * a + random.normal(size=6000), LINE_FIRST)
    found = model.predict(sample.terms, sample.codes)
    assert np.median(np.abs(found[:, 0] - base)) < 0.2
    assert np.diff(found).mean() == pytest.approx(0.3, abs=0.08)


def test_outcome_models_that_are_fitted_together_equal_those_fitted_alone():
    random = np.random.default_rng(0)
    x, a = random.normal(size=(1500, 4)), random.integers(2, size=1500)
    y = 2 * x[:, 0] * x[:, 1] + (x[:, 2] > 1) + a + random.normal(size=1500)
    sample = Sample.of(x, np.zeros(4, int), a, np.ones(1500))
    first, second = fit_outcome(sample, y, LINE_FIRST, TREES_FIRST)
    [alone] = fit_outcome(sample, y, TREES_FIRST)
    assert len(first.polynomial.factors) > len(second.polynomial.factors)  # it grew a product
    assert np.array_equal(*(own.predict(sample.terms, sample.codes) for own in (second, alone)))


@pytest.mark.parametrize("effort", [LINE_FIRST, TREES_FIRST])
def test_the_outcome_model_tells_three_options_apart(effort):
    random = np.random.default_rng(0)
    x, a = random.normal(size=(6000, 3)), random.choice(3, 6000, p=[0.2, 0.5, 0.3])
    truth = np.column_stack([2.0 * (x[:, 0] > 0), x[:, 1], np.full(6000, 0.5)]) + (x[:, 2:] > 1)
    sample = Sample.of(x, np.zeros(3, int), a, np.ones(6000), 3)
    [model] = fit_outcome(sample, truth[np.arange(6000), a] + random.normal(size=6000), effort)
    assert np.abs(model.predict(sample.terms, sample.codes) - truth).mean(axis=0).max() < 0.25


def test_multinomial_chances_match_scikit_learn():
    random = np.random.default_rng(0)
    x = random.normal(size=(3000, 3))
    given = (x + random.gumbel(size=x.shape)).argmax(axis=1)
    beta = fit_multinomial(x, np.eye(3)[given][:, 1:], np.ones(3000))
    theirs = LogisticRegression(C=1e3, tol=1e-10).fit(x, given).predict_proba(x)
    np.testing.assert_allclose(expit(log_odds(beta[0] + x @ beta[1:])), theirs, atol=2e-3)


def test_logistic_regression_matches_scikit_learn():
    random = np.random.default_rng(0)
    x, weight = random.normal(size=(800, 5)), random.uniform(0.5, 2, 800)
    target = (random.random(800) < expit(x @ [2, -1, 0, 0.5, 0] - 1)) * 1.0
    theirs = LogisticRegression(C=1 / PENALTY, tol=1e-10).fit(x, target, sample_weight=weight)
    intercept, slopes = fit_logistic(x, target, weight)
    np.testing.assert_allclose(
        [intercept, *slopes], [*theirs.intercept_, *theirs.coef_[0]], atol=1e-4
    )


def test_perfect_separation_has_a_finite_answer():
    x = np.linspace(-1, 1, 200)[:, None]
    _, slopes = fit_logistic(x, (x[:, 0] > 0) * 1.0, np.ones(200))
    assert 5 < slopes[0] < 50
