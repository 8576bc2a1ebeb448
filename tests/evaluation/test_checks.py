from dataclasses import replace

import numpy as np
import pytest

import dtr
from benchmarks.claims import one_step, rare_modifier
from benchmarks.cohorts import averages
from dtr.evaluation.analysis import Analysis
from dtr.evaluation.importance import benefit_by_feature
from dtr.evaluation.sensitivity import stability, sweep, variations
from dtr.learners.logistic import expit
from dtr.present import checks, drivers
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Memo, Work

WORK = Work(memo=Memo(2**28))


def analysis(log_odds, effect, hidden=0.0, n=5000, seed=0):
    """`hidden` is the gap between the arms that an unrecorded factor opens."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(n, 4))
    a = random.random(n) < expit(log_odds(x))
    outcome = x[:, 0] + a * (effect(x) + hidden) + random.normal(size=n)
    return Analysis(one_step(x, a, outcome), dtr.Settings(method="cf", trees=100))


def test_weighting_removes_a_real_imbalance_and_calibration_finds_real_variation():
    subject = analysis(lambda x: x[:, 0], lambda x: x[:, 1])
    found = subject.checks(WORK)
    worst = found.balance[0].gaps[0]
    assert worst.feature == 0 and worst.before > 0.8 and abs(worst.after) < 0.1
    assert found.calibration.variation.slope.value == pytest.approx(1, abs=0.2)
    assert all(
        g.measured.lower - 0.15 < g.predicted < g.measured.upper + 0.15
        for g in found.calibration.groups
    )
    assert sum(found.overlap[0].treated) + sum(found.overlap[0].untreated) == 5000
    said = checks.findings(found, subject.comparison(WORK), subject.cohort.schema, subject.settings)
    assert [finding.level for finding in said.values()][:3] == ["fine"] * 3


def test_a_wrong_support_model_is_caught_by_overlap_and_by_balance():
    subject = analysis(lambda x: np.where(np.abs(x[:, 0] - 0.4) < 0.7, 7, -1), lambda x: x[:, 1])
    found = subject.checks(WORK)
    assert "more flexible model" in checks.overlap_finding(found).verdict
    assert checks.balance_finding(found, subject.cohort.schema, subject.settings).level == "caution"


def test_the_gap_that_would_erase_the_gain_is_the_one_that_made_it():
    found = analysis(lambda x: x[:, 0], lambda x: 0, hidden=0.8).checks(WORK).confounding
    assert found.to_erase == pytest.approx(0.8, abs=0.12)
    assert found.to_doubt < found.to_erase


def test_a_constant_effect_is_seldom_taken_to_vary():
    subjects = [analysis(lambda x: x[:, 0], lambda x: 1, n=1000, seed=seed) for seed in range(12)]
    assert sum(s.checks(WORK).calibration.variation.found for s in subjects) <= 1
    found = [s.importance(WORK, 1) for s in subjects]
    assert sum(f.variation.found for f in found) <= 1
    quiet = next(k for k, f in enumerate(found) if not f.variation.found)
    said = drivers.lead(found[quiet], subjects[quiet].forest(WORK).regime, 1)
    assert said.startswith("There is no evidence that the effect varies")


def test_the_calibration_slope_matches_econmls():
    from econml.validate import DRTester

    subject = analysis(lambda x: x[:, 0], lambda x: x[:, 1])
    held_out = subject.held_out(WORK)
    scored = ~np.isnan(held_out.terms.benefit[:, 0])
    tester = DRTester(model_regression=None, model_propensity=None, cate=None)
    tester.dr_val_, tester.cate_preds_val_ = (
        held_out.terms.benefit[scored],
        held_out.benefit[scored],
    )
    tester.treatments, tester.n_treat = np.array([0, 1]), 1
    slope = subject.checks(WORK).calibration.variation.slope.value
    assert slope == pytest.approx(tester.evaluate_blp().params[0], abs=0.01)


def test_held_out_importance_ranks_a_rare_binary_modifier_first():
    assert averages([rare_modifier(seed) for seed in range(5)])["held out first"] == 1


def test_the_library_gives_the_pages_figures():
    subject = analysis(lambda x: x[:, 0], lambda x: x[:, 1])
    assert dtr.check(subject.cohort, subject.settings) == subject.checks(WORK)
    table = dtr.drivers(subject.cohort, subject.settings).set_index("variable")
    assert table["importance"]["vb"] == subject.importance(WORK, 1).by_variable["vb"].value
    assert table["split_share"].idxmax() == "vb" and table["p_value"].max() < 0.001


def test_the_benefit_by_a_variable_follows_the_truth():
    subject = analysis(lambda x: x[:, 0], lambda x: np.where(x[:, 1] > 0, 2, -1))
    slices = benefit_by_feature(subject.cohort, subject.forest(WORK), 1, 1, WORK)
    assert (slices[0].measured.value, slices[-1].measured.value) == pytest.approx((-1, 2), abs=0.3)


def test_a_sweep_gives_what_separate_runs_give():
    scenario, settings = SCENARIOS["linear"], dtr.Settings()
    cohort = scenario.simulate(1500).cohort()
    variants = variations(cohort, settings, "min_propensity")[:3]
    points = {p.settings: p for p in sweep(cohort, settings, variants, scenario, Work(threads=2))}
    unrestricted = points[replace(settings, min_propensity=0)]
    assert unrestricted.comparison == dtr.compare(cohort, unrestricted.settings)
    assert points[settings].changed == 0 and unrestricted.changed > 0.5
    assert unrestricted.score.regret < points[settings].score.regret


def test_resampling_tells_a_real_split_from_a_chance_one():
    cohort = analysis(lambda x: 0 * x[:, 0], lambda x: 2 * np.sign(x[:, 1]), n=2000).cohort
    found, again = (stability(cohort, dtr.Settings(), 10, Work(threads=t)) for t in (1, 2))
    assert found.splits == again.splits
    assert found.splits[0].pop("vb") == 1 and all(share < 0.6 for share in found.splits[0].values())
    assert np.mean(found.agreement >= 0.9) > 0.9
