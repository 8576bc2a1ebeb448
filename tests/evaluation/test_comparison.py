import numpy as np
import pytest

import dtr
from benchmarks.claims import double_robustness, drop_out
from benchmarks.cohorts import Trial, averages, compare_with_truth
from dtr.evaluation.estimators import Decisions, estimate
from dtr.evaluation.intervals import effective_size, mean_of
from dtr.simulation.catalogue import SCENARIOS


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
    rows = np.arange(3)
    steps = [
        Decisions(rows, np.array([1.0, 0, 1]), np.array([1.0, 0, 0]), np.array([0.5, 0.8, 0.5])),
        Decisions(
            rows, np.array([1.0, 0, 1]), np.array([1, 1, np.nan]), np.array([0.25, 0.5, 0.5])
        ),
    ]
    terms = estimate(
        np.array([7.0, 2, 6]), steps, lambda t, _: np.tile([(1, 2), (4, 1)][t], (3, 1))
    )
    np.testing.assert_allclose(terms.stepwise, [[4, 6], [8, 3], [-5, 0]])
    np.testing.assert_allclose(terms.sequential, [23, 21, 1])
    np.testing.assert_allclose(terms.weight, [8, 0, 0])


def test_intervals_are_widened_for_shared_training():
    found = mean_of(np.array([1.0, 3.0] * 50), np.ones(100))
    assert (found.value, found.upper) == pytest.approx((2, 2 + 1.96 * 0.1 * 2**0.5), abs=1e-4)
    assert effective_size(np.array([3.0, 1, 0])) == pytest.approx(1.6)


def test_one_right_model_is_enough_and_none_is_not():
    errors = averages([double_robustness(seed) for seed in range(100)])
    assert abs(errors.pop("both wrong")) > 0.04
    assert max(map(abs, errors.values())) < 0.01


@pytest.mark.parametrize(
    ("method", "steps", "cohorts"),
    [("ct", 3, 20), ("cf", 3, 20), ("ct", 10, 4), ("boosted", 3, 4), ("guided", 3, 4)],
)
def test_no_benefit_is_invented_though_the_papers_reward_claims_one(method, steps, cohorts):
    runs = [Trial("no-effect", steps, 1000, method, 30, seed=seed) for seed in range(cohorts)]
    found = averages(list(map(compare_with_truth, runs)))
    assert found["better"] <= 0.05
    assert found["reward"] > 0.05


def test_the_no_effect_example_shows_no_clear_difference():
    assert dtr.compare(SCENARIOS["no-effect"].simulate().cohort()).verdict == "no clear difference"


@pytest.mark.parametrize("scenario", ["linear", "nonlinear", "mortality"])
def test_intervals_cover_the_true_gain(scenario):
    found = averages(
        [compare_with_truth(Trial(scenario, 3, 2000, "ct", seed=seed)) for seed in range(10)]
    )
    assert found["covered"] >= 0.9


def test_a_real_benefit_in_intensive_care_is_found():
    found = compare_with_truth(Trial("ventilation", 10, 8000, "ct"))
    assert found["better"] and found["covered"]


def test_weighting_for_drop_out_is_right_where_complete_cases_are_not():
    found = averages([drop_out(seed) for seed in range(8)])
    assert found["weighted"] == pytest.approx(1.5, abs=0.07)
    assert found["complete cases"] < 1.25


def test_the_cross_check_is_withheld_when_its_weights_pile_up():
    result = dtr.compare(SCENARIOS["ventilation"].simulate(1500).cohort())
    assert result.sequential is None and result.sequential_size < 100
