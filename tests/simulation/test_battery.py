import numpy as np
import pandas as pd
import pytest

from benchmarks.scenarios.battery import HARD_CASES
from benchmarks.scenarios.sampling import SAMPLING_CASES, undeclared
from dtr.simulation.truth import best_gain, run_forward

CASES = HARD_CASES | SAMPLING_CASES


@pytest.mark.parametrize("name", CASES)
def test_treatment_does_only_what_the_effect_says(name):
    case = CASES[name]
    assert run_forward(case.scenario(0), [lambda chart: 1], 2000).gain == 0
    gain = best_gain(case.scenario(case.effect), 20_000)
    assert gain == pytest.approx(case.effect * case.scenario().steps / 2, rel=0.06)


@pytest.mark.parametrize("name", HARD_CASES)
def test_the_treated_do_worse_although_treatment_does_nothing(name):
    scenario = HARD_CASES[name].scenario(0)
    table = scenario.simulate().table()
    arms = table[table["step"] == scenario.steps].groupby("treated")[scenario.layout.outcome]
    sign = 1 if scenario.layout.higher_is_better else -1
    error = np.sqrt((arms.var() / arms.size()).sum())
    assert sign * (arms.mean()[0] - arms.mean()[1]) > 5 * error
    assert arms.size().min() > 1000


@pytest.mark.parametrize("name", HARD_CASES)
def test_the_cohort_keeps_every_confounder(name):
    simulated = HARD_CASES[name].scenario(0).simulate(1000)
    recorded = {name for block in simulated.records.blocks for name in block}
    assert set(simulated.cohort().schema.variables) == recorded


def test_the_rare_outcome_is_rare_and_the_costs_have_a_long_tail():
    assert 0.02 < HARD_CASES["rare-outcome"].scenario().simulate().result.outcome.mean() < 0.06
    costs = HARD_CASES["long-tail-costs"].scenario().simulate().result.outcome
    assert costs.min() > 0 and costs.max() > 50 * np.median(costs)


def test_the_treatment_that_never_stops_never_stops():
    given = HARD_CASES["never-stops"].scenario().simulate().records.treatments
    assert np.diff(given).min() == 0 and np.diff(given).max() == 1


@pytest.mark.parametrize(
    ("name", "clusters"), [("by-ward", 20), ("repeated-stays", 1000), ("stacked-imputations", 800)]
)
def test_errors_that_ignore_the_clusters_are_too_small(name, clusters):
    scenario, scores = SAMPLING_CASES[name].scenario(0), []
    for seed in range(60):
        table = scenario.simulate(seed=seed).table()
        arms = (table["score"] + 0.6 * table["severity"]).groupby(table["treated"])
        scores.append(np.diff(arms.mean())[0] / np.sqrt((arms.var() / arms.size()).sum()))
    assert table[scenario.layout.cluster].nunique() == clusters
    assert np.std(scores) > 1.4 and abs(np.mean(scores)) < 0.4 * np.std(scores)


def test_the_truth_of_an_oversampled_cohort_is_the_populations():
    scenario = SAMPLING_CASES["oversampled"].scenario(0.6)
    usual, best = (scenario.simulate(50_000, regime=care) for care in (None, scenario.best))
    table = usual.table()
    sick = table["severity"] > 1
    assert sick.mean() == pytest.approx(0.6, abs=0.02)
    assert np.average(sick, weights=table["weight"]) == pytest.approx(0.2, abs=0.02)
    in_sample = (best.result.expected - usual.result.expected).mean()
    assert in_sample > 1.6 * (best.result.mean - usual.result.mean)


@pytest.mark.parametrize("name", SAMPLING_CASES)
def test_an_undeclared_design_has_the_same_table_and_no_more_covariates(name):
    scenario = SAMPLING_CASES[name].scenario()
    plain = undeclared(scenario).simulate(600)
    pd.testing.assert_frame_equal(plain.table(), scenario.simulate(600).table())
    assert set(plain.cohort().schema.variables) == set(plain.records.blocks[1])
