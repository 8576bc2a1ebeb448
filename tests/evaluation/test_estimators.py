import numpy as np
import pandas as pd
import pytest
from scipy import stats

import dtr
from benchmarks.claims import double_robustness, drop_out, long_course, one_step
from benchmarks.cohorts import Trial, averages, perform
from benchmarks.scenarios.battery import HARD_CASES
from benchmarks.scenarios.sampling import SAMPLING_CASES, undeclared
from dtr.evaluation.value.estimators import Decisions, estimate
from dtr.evaluation.value.intervals import effective_size, mean_of
from dtr.simulation.catalogue import SCENARIOS
from tests.evaluation.cohorts import ONCE, once


def test_both_estimators_match_an_example_worked_by_hand():
    """Two steps, with Q(0) = 1 and Q(1) = 3 at the first, Q(0) = 4 and Q(1) = 5 at the second.

    Patient 1 (Y = 7) follows both pieces of advice, with g = 0.5 and then 0.25.
      Step 2: (4 - 1)(7 - 5) = 6. Step 1: (2 - 1)(7 - 3) = 4.
      Sequential: 5 + 4 (7 - 5) = 13, then 3 + 2 (13 - 3) = 23.
    Patient 2 (Y = 2) follows the first (no treatment, g = 0.2), but not the second.
      Step 2: 1 - (2 - 4) = 3, and Y becomes 3. Step 1: (5 - 1)(3 - 1) = 8.
      Sequential: 5, then 1 + 5 (5 - 1) = 21.
    Patient 3 (Y = 6) is treated against advice, then left to usual care.
      Step 2: 0. Step 1: -2 - (6 - 3) = -5. Sequential: 6, then 1.
    """
    rows, outcome, ones = np.arange(3), np.array([7.0, 2, 6]), np.ones(3)

    def step(number, advice, chance):
        chances = np.column_stack([1 - np.array(chance), chance])
        return Decisions(
            number, rows, np.array([1, 0, 1]), np.array(advice), chances, outcome, ones
        )

    steps = [step(1, [1.0, 0, 0], [0.5, 0.8, 0.5]), step(2, [1, 1, np.nan], [0.25, 0.5, 0.5])]
    terms = estimate(ones, 2, steps, lambda t, _: np.tile([(1.0, 3), (4.0, 5)][t], (3, 1)))
    np.testing.assert_allclose(terms.stepwise, [[4, 6], [8, 3], [-5, 0]])
    np.testing.assert_allclose(outcome + terms.sequential, [23, 21, 1])
    np.testing.assert_allclose(terms.weight, [8, 0, 0])


def test_a_learned_gain_is_widened_by_root_two_in_noise_and_hardly_when_clear():
    noise, ones = np.array([-1.0, 1.0] * 50), np.ones(100)
    assert mean_of(noise, ones).upper == pytest.approx(0.196, abs=1e-4)
    assert mean_of(noise, ones, learned=True).upper == pytest.approx(0.196 * 2**0.5, abs=1e-4)
    assert mean_of(noise + 4, ones, learned=True).upper == pytest.approx(4.196, abs=2e-3)
    assert effective_size(np.array([3.0, 1, 0])) == pytest.approx(1.6)


def test_equal_clusters_give_the_t_interval_of_their_means():
    values = np.random.default_rng(0).normal(size=(12, 1)) + np.linspace(-1, 1, 5)
    found = mean_of(values.ravel(), np.ones(60), np.repeat(np.arange(12), 5))
    theirs = stats.ttest_1samp(values.mean(axis=1), 0).confidence_interval()
    assert (found.lower, found.upper) == pytest.approx(theirs)


def test_one_right_model_is_enough_and_none_is_not():
    errors = averages([double_robustness(seed) for seed in range(100)])
    assert abs(errors.pop("both wrong")) > 0.04
    assert max(map(abs, errors.values())) < 0.01


def runs(count, scenario, analysis, *size, **options):
    trials = (Trial(scenario, (analysis,), *size, **options, seed=seed) for seed in range(count))
    return averages([perform(trial)[analysis] for trial in trials])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "cohorts"), [("ct", 10), ("cf", 4)])
def test_no_benefit_is_invented_though_the_papers_reward_claims_one(method, cohorts):
    found = runs(cohorts, "no-effect", f"{method} ungated compare", 1000, 3)
    assert found["better"] <= 0.1
    assert found["reward"] > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("case", ["triggers", "ratio", "u-shape", "ordered-when-worried"])
def test_recorded_confounding_of_an_awkward_shape_is_not_taken_for_a_benefit(case):
    """Adjusting by lines alone claims a gain of 0.1 or more on the first two."""
    assert abs(runs(4, case, "ct ungated compare")["gain"]) < 0.035
    assert runs(1, case, "ct compare", 10_000, with_effect=True)["better"] == 1


@pytest.mark.slow
@pytest.mark.parametrize("case", ["summed-score", "weighted-sum"])
def test_an_alarm_on_a_score_of_many_signs_is_adjusted_for(case):
    """Thresholds, products and splines alone leave a contrast four to nine errors from 0."""
    cohorts = (HARD_CASES[case].scenario(0).simulate(seed=seed).cohort() for seed in range(4))
    found = [dtr.compare(cohort, ONCE).contrast for cohort in cohorts]
    assert abs(np.mean([own.value / (own.upper - own.value) * 1.96 for own in found])) < 1.5


@pytest.mark.slow
def test_a_rare_treatment_and_a_rare_outcome_raise_no_false_alarm():
    """An alarm fitted to their noise leaves a contrast three errors from 0."""
    errors, names = [], [f"lab{k}" for k in range(8)]
    for seed in range(100, 106):
        rng = np.random.default_rng(seed)
        signs = rng.normal(size=(4000, 8))
        score = np.tanh(1.5 * signs[:, :6]).sum(axis=1)
        risk = 1 / (1 + np.exp(5 - 2 * score / score.std()))
        table = pd.DataFrame(np.exp(signs), columns=names)
        table["treated"], table["died"] = (rng.random((2, 4000)) < risk) * 1
        cohort = dtr.Cohort.from_table(table, dtr.Wide(["treated"], [names], outcome="died"))
        found = dtr.compare(cohort, ONCE).contrast
        errors.append(found.value / (found.upper - found.value) * 1.96)
    assert abs(np.mean(errors)) < 1.5


@pytest.mark.slow
def test_the_worst_value_so_far_is_adjusted_for_beyond_the_history():
    """Adjusting for three steps alone claims a gain of about 1."""
    assert abs(runs(1, "worst-so-far", "ct ungated compare")["gain"]) < 0.25


@pytest.mark.parametrize("case", ["by-ward", "repeated-stays", "stacked-imputations"])
def test_declaring_clusters_widens_what_would_be_too_narrow(case):
    """Least for repeated stays, where it also has a person compared with themselves."""
    scenario = SAMPLING_CASES[case].scenario(0)
    declared, ignored = (
        dtr.compare(own.simulate().cohort(), ONCE).contrast
        for own in (scenario, undeclared(scenario))
    )
    assert declared.error > (1.1 if case == "repeated-stays" else 1.3) * ignored.error


@pytest.mark.slow
def test_sampling_weights_recover_the_populations_gain():
    found = runs(3, "oversampled", "ct compare", with_effect=True)
    assert found["gain"] == pytest.approx(found["tested"], abs=0.04)


@pytest.mark.slow
def test_intervals_cover_the_true_gain_and_are_no_wider_than_they_need_be():
    """Intervals half as wide, or twice as wide, would fail."""
    trials = [
        Trial(scenario, ("ct compare",), 2000, seed=seed)
        for scenario in ("linear", "mortality", "three-drugs")
        for seed in range(12)
    ]
    found = [perform(trial)["ct compare"] for trial in trials]
    errors = np.array([(f["gain"] - f["tested"]) / f["width"] * 1.96 for f in found if f["width"]])
    assert np.mean(np.abs(errors) < 1.96) >= 0.88
    assert abs(errors.mean()) < 0.5 and 0.6 < errors.std() < 1.3


@pytest.mark.slow
def test_the_gain_from_starting_a_drug_once_is_not_understated():
    found = runs(2, "when-to-start", "ct shared compare")
    assert found["gain"] == pytest.approx(found["tested"], abs=0.4)
    assert found["truth"] > 0.75 * 2.56 and not found["may stop"]


def test_errors_do_not_grow_along_a_long_course_that_seldom_changes():
    found = long_course(0, patients=800)
    assert found["covered"] and found["se"] < 2


def test_what_both_models_miss_is_found_left_over():
    """A chequerboard in three variables, which no one or two of them show."""
    random = np.random.default_rng(0)
    x = random.normal(size=(4000, 3))
    black = np.prod(np.sign(np.sin(2.5 * x)), axis=1)
    treated = random.random(4000) < 0.5 + 0.3 * black
    result = dtr.compare(one_step(x, treated, black + random.normal(size=4000)), ONCE)
    assert result.lower > 0 and result.verdict == "cannot tell"
    assert "adjustment is incomplete" in result.reason


@pytest.mark.slow
def test_weighting_for_drop_out_is_right_where_complete_cases_are_not():
    found = averages([drop_out(seed) for seed in range(8)])
    assert found["weighted"] == pytest.approx(1.5, abs=0.07)
    assert found["complete cases"] < 1.25


def test_the_cross_check_is_withheld_when_its_weights_pile_up():
    result = dtr.compare(SCENARIOS["ventilation"].simulate(1500).cohort(), once(confidence=0))
    assert result.sequential is None and result.sequential_size < 100
