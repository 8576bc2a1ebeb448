import numpy as np
import pytest

import dtr
from dtr.analysis.analysis import Analysis
from dtr.evaluation.explore.importance import benefit_by_feature
from dtr.learners.regression.logistic import expit
from dtr.present.results import checks, drivers
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Memo, Work
from tests.evaluation.cohorts import ONCE, once, one_step

WORK = Work(memo=Memo(2**28))


def analysis(log_odds, effect, hidden=0.0, n=5000, seed=0):
    """`hidden` is the gap between the arms that an unrecorded factor opens."""
    random = np.random.default_rng(seed)
    x = random.normal(size=(n, 4))
    a = random.random(n) < expit(log_odds(x))
    outcome = x[:, 0] + a * (effect(x) + hidden) + random.normal(size=n)
    return Analysis(one_step(x, a, outcome), once(method="cf", trees=100)).under(WORK)


def test_weighting_removes_a_real_imbalance_and_calibration_finds_real_variation():
    subject = analysis(lambda x: x[:, 0], lambda x: x[:, 1])
    found = subject.check()
    worst = found.balance[0].gaps[0]
    assert worst.feature == 0 and worst.before > 0.8 and abs(worst.after) < 0.1
    assert found.calibration.variation.slope.value == pytest.approx(1, abs=0.2)
    assert all(
        g.measured.lower - 0.15 < g.predicted < g.measured.upper + 0.15
        for g in found.calibration.groups
    )
    assert sum(found.overlap[0].treated) + sum(found.overlap[0].untreated) == 5000
    assert list(found.levels.values()) == ["fine"] * 4 + [found.levels["confounding"]]


def test_a_wrong_support_model_is_caught_and_turns_the_verdict_amber():
    subject = analysis(
        lambda x: np.where(np.abs(x[:, 0] + x[:, 2] - 0.5) < 1, 7, -1), lambda x: x[:, 1]
    )
    result = subject.compare()
    said = checks.findings(result, subject.cohort.schema, subject.settings)
    assert "more flexible model" in said["overlap"].verdict
    assert said["balance"].level == "caution"
    assert (result.verdict, result.tone) == ("better", "caution")


def test_many_comparisons_do_not_add_up_to_a_false_imbalance():
    cohort = SCENARIOS["no-effect"].simulate(1500).cohort()
    found = dtr.check(cohort, ONCE)
    assert sum(len(balance.gaps) for balance in found.judged) > 100
    assert found.levels["balance"] == "fine"


def test_each_of_three_options_is_checked_and_the_marker_drives_the_benefit():
    random = np.random.default_rng(0)
    x = random.normal(size=(3000, 3))
    given = (np.outer(x[:, 0], [-0.6, 0, 0.6]) + random.gumbel(size=(3000, 3))).argmax(axis=1)
    outcome = x[:, 0] + (given == 2) * 2 * np.sign(x[:, 1]) + random.normal(size=3000)
    cohort, settings = one_step(x, np.array(list("PQR"))[given], outcome), once(trees=50)
    found = dtr.check(cohort, settings)
    assert [sum(o.treated) for o in found.overlap] == sorted(np.bincount(given), reverse=True)
    assert max(abs(b.gaps[0].before) for b in found.balance) > 0.5
    assert (found.levels["balance"], found.levels["calibration"]) == ("fine", "fine")
    table = dtr.drivers(cohort, settings).set_index("variable")
    assert table["importance"].idxmax() == "vb" and table["lower"]["vb"] > 0


def test_copies_of_a_patient_add_no_evidence_once_they_are_a_cluster():
    random = np.random.default_rng(0)
    x, treated = random.normal(size=(500, 3)), random.random(500) < 0.5
    outcome = treated * 1.5 * np.sign(x[:, 1]) + random.normal(size=500)
    rows, settings = np.repeat(np.arange(500), 5), once(trees=50)
    single = one_step(x, treated, outcome)
    copied = one_step(x[rows], treated[rows], outcome[rows], clusters=rows)

    def widths(cohort):
        slope = dtr.check(cohort, settings).calibration.variation.slope
        driver = dtr.drivers(cohort, settings).set_index("variable").loc["vb"]
        return [slope.upper - slope.lower, (driver.upper - driver.lower) / driver.importance]

    clustered, naive = widths(copied), widths(one_step(x[rows], treated[rows], outcome[rows]))
    assert clustered[0] == pytest.approx(widths(single)[0], rel=0.3)
    assert clustered[0] > 2 * naive[0] and clustered[1] > 1.4 * naive[1]


@pytest.mark.parametrize(
    ("name", "shared", "steps"),
    [("when-to-start", True, [None]), ("two-stage-trial", False, [1, 2])],
)
def test_checks_and_drivers_follow_the_decisions(name, shared, steps):
    cohort = SCENARIOS[name].simulate(800).cohort()
    settings = once(shared=shared, trees=30)
    assert [found.step for found in dtr.check(cohort, settings).balance] == steps
    table = dtr.drivers(cohort, settings)
    assert table["step"].unique().tolist() == steps and table["p_value"].min() < 0.01


def test_drivers_say_why_the_rules_give_one_advice_though_the_benefit_varies():
    subject = analysis(lambda x: 0 * x[:, 0], lambda x: 3 + np.sign(x[:, 1]), n=2000)
    said = drivers.beside_rules(subject.importance(0), subject.fit(), 0)
    assert "advise only one option" in said


def test_the_gap_that_would_erase_the_gain_is_the_one_that_made_it():
    found = analysis(lambda x: x[:, 0], lambda x: 0, hidden=0.8).check().confounding
    assert found.to_erase == pytest.approx(0.8, abs=0.12)
    assert found.to_doubt < found.to_erase


@pytest.mark.slow
def test_a_constant_effect_is_seldom_taken_to_vary():
    subjects = [analysis(lambda x: x[:, 0], lambda x: 1, n=1000, seed=seed) for seed in range(12)]
    assert sum(s.check().calibration.variation.found for s in subjects) <= 1
    found = [s.importance(0) for s in subjects]
    assert sum(f.variation.found for f in found) <= 1
    quiet = next(k for k, f in enumerate(found) if not f.variation.found)
    said = drivers.lead(found[quiet], subjects[quiet].forest().regime, 0)
    assert said.startswith("The forest finds no clear evidence")


def test_the_calibration_slope_matches_econmls():
    from econml.validate import DRTester

    subject = analysis(lambda x: x[:, 0], lambda x: x[:, 1])
    held_out = subject.held_out()
    scored, scores = held_out.evaluator.supported[:, 0], held_out.terms.scores[0]
    tester = DRTester(model_regression=None, model_propensity=None, cate=None)
    tester.dr_val_, tester.cate_preds_val_ = (
        np.diff(scores)[scored],
        held_out.splits[0].effects[scored, 0, 1:],
    )
    tester.treatments, tester.n_treat = np.array([0, 1]), 1
    slope = subject.check().calibration.variation.slope.value
    assert slope == pytest.approx(tester.evaluate_blp().params[0], abs=0.01)


def test_held_out_importance_ranks_a_rare_binary_modifier_first():
    for seed in range(3):
        random = np.random.default_rng(seed)
        x, treated = random.normal(size=(3000, 6)), random.random(3000) < 0.5
        x[:, 5] = random.random(3000) < 0.1
        cohort = one_step(x, treated, treated * 1.5 * x[:, 5] + random.normal(size=3000))
        table = dtr.drivers(cohort, once(trees=20)).set_index("variable")
        assert table["importance"].idxmax() == "vf"


def test_the_library_gives_the_pages_figures():
    subject = analysis(lambda x: x[:, 0], lambda x: x[:, 1])
    assert dtr.check(subject.cohort, subject.settings) == subject.check()
    table = dtr.drivers(subject.cohort, subject.settings).set_index("variable")
    assert table["importance"]["vb"] == subject.importance(0).by_variable["vb"].value
    assert table["split_share"].idxmax() == "vb" and table["p_value"].max() < 0.001


def test_the_benefit_by_a_variable_follows_the_truth():
    subject = analysis(lambda x: x[:, 0], lambda x: np.where(x[:, 1] > 0, 2, -1))
    slices = benefit_by_feature(subject.cohort, subject.forest(), 0, 1, WORK)
    assert (slices[0].measured.value, slices[-1].measured.value) == pytest.approx((-1, 2), abs=0.3)
