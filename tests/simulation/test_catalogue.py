from functools import partial

import numpy as np
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

from benchmarks.scenarios.catalogue import TEST_SCENARIOS
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.truth import best_gain, run_forward

ALL = SCENARIOS | TEST_SCENARIOS


@pytest.mark.parametrize("name", ALL)
def test_a_scenario_has_a_best_rule_that_gains_or_else_no_effect(name):
    scenario = ALL[name]
    if name.startswith("no-effect") or name == "waiting-list":
        fixed = [lambda chart, k=k: k for k in range(len(scenario.options))]
        assert [run_forward(scenario, [rule], 500).gain for rule in fixed] == [0] * len(fixed)
    else:
        assert best_gain(scenario, 2000) > 0


@pytest.mark.parametrize(
    ("name", "setting", "neighbours"),
    [
        ("ventilation", "threshold", (93, 95)),
        ("mortality", "threshold", (93, 95)),
        ("vasopressors", "threshold", (71, 75)),
        ("when-to-start", "threshold", (43, 47)),
        ("cancer", "threshold", (9, 11)),
        ("three-drugs", "bands", ((0.6, 1.5), (0.8, 1.5), (0.7, 1.4), (0.7, 1.6))),
        ("two-stage-trial", "anxious", (9, 11)),
        ("two-stage-trial", "troubled", (4, 6)),
    ],
)
def test_the_best_rule_beats_its_neighbours(name, setting, neighbours):
    scenario = SCENARIOS[name]
    rules = [partial(scenario.best, **{setting: value}) for value in neighbours]
    gains = [run_forward(scenario, [rule], 5000).gain for rule in rules]
    assert best_gain(scenario, 5000) > max(gains)


@pytest.mark.parametrize(("name", "gain"), [("two-step-trial", 0.5), ("sign-change", 1.2)])
def test_best_gains_match_those_worked_by_hand(name, gain):
    assert best_gain(ALL[name], 20_000) == pytest.approx(gain, abs=0.02)


@pytest.mark.parametrize("name", ["linear", "nonlinear"])
def test_the_papers_oracle_treats_where_the_direct_effect_is_positive(name):
    followed = ALL[name].simulate(500, regime=ALL[name].best)
    assert (followed.records.treatments == (followed.result.effects > 0)).all()


@pytest.mark.parametrize("name", ["when-to-start", "cancer", "three-drugs", "two-stage-trial"])
def test_one_seed_shows_the_same_patients_under_different_care(name):
    usual, best = (ALL[name].simulate(300, regime=care) for care in (None, ALL[name].best))
    unmoved = {"when-to-start": "sbp", "cancer": "albumin", "three-drugs": "bmi"}
    column = unmoved.get(name, "side_effects")
    assert (usual.records.blocks[-1][column] == best.records.blocks[-1][column]).all()
    assert (usual.records.treatments[:, 0] != best.records.treatments[:, 0]).any()


def test_the_drug_is_seldom_started_sooner_in_the_ill_and_never_stopped():
    table = ALL["when-to-start"].simulate().table()
    on_it = table.groupby("patient")["drug"].shift() == 1
    waiting = table[~on_it]
    assert waiting["drug"].mean() == pytest.approx(0.05, abs=0.005)
    starts = waiting.groupby(waiting["egfr"] < 45)["drug"].mean()
    assert starts[True] > 1.8 * starts[False]
    assert table.loc[on_it, "drug"].all()


def test_cancer_rows_end_with_follow_up():
    table = ALL["cancer"].simulate().table()
    patients = table.groupby("patient")
    assert (patients.size() == np.searchsorted([0, 6, 12], patients["months"].first())).all()
    assert set(table["month"]) == {0, 6, 12} and set(table["status"]) == {"Died", "Censored"}


@pytest.mark.parametrize("name", ["cancer", "no-effect-cancer"])
def test_ignoring_the_censoring_or_its_causes_is_clearly_wrong(name):
    result = ALL[name].simulate(20_000).result
    curve = KaplanMeierFitter().fit(result.outcome, result.columns["status"] == "Died")
    assert restricted_mean_survival_time(curve, 36) > 1.045 * result.mean
    assert np.minimum(result.outcome, 36).mean() < 0.85 * result.mean


@pytest.mark.parametrize("name", ["three-drugs", "no-effect-3", "no-effect-6"])
def test_a_naive_comparison_of_the_options_is_confounded(name):
    scenario = ALL[name]
    table = scenario.simulate().table()
    options = table.groupby(scenario.layout.treatment)[scenario.layout.outcome]
    assert set(options.groups) == set(scenario.options)
    assert options.size().min() > 0.8 * len(table) / len(scenario.options)
    true = [
        scenario.simulate(regime=lambda chart, k=k: k).result.mean
        for k in range(len(scenario.options))
    ]
    bias = options.mean()[list(scenario.options)] - true
    assert (bias.abs() / options.sem()).max() > 5


@pytest.mark.parametrize("care", [None, lambda chart: 0, lambda chart: 3])
def test_only_non_responders_are_randomised_again_whatever_is_advised(care):
    table = ALL["two-stage-trial"].simulate(regime=care).table()
    given = {
        group: set(rows["treatment"].dropna())
        for group, rows in table.groupby(table["response"].astype(object).fillna("first"))
    }
    assert given["first"] <= {"Therapy", "Medication"}
    assert given["Non-responder"] <= {"Augment", "Switch"} and not given["Responder"]
    assert 0.3 < (table["response"].dropna() == "Responder").mean() < 0.5


@pytest.mark.parametrize("care", [None, ALL["cancer"].best])
def test_the_true_time_alive_is_what_uncensored_patients_live(care):
    complete = ALL["uncensored-cancer"].simulate(40_000, regime=care).result
    assert np.minimum(complete.outcome, 36).mean() == pytest.approx(complete.mean, abs=0.15)
    assert ALL["cancer"].simulate(40_000, regime=care).result.mean == complete.mean


@pytest.mark.parametrize("name", ALL)
def test_a_scenarios_table_is_read_whole_and_raises_no_alarm(name):
    simulated = ALL[name].simulate(1500)
    cohort = simulated.cohort()
    assert cohort.n_patients == 1500
    if simulated.result.table is None:
        assert (cohort.histories.present == simulated.records.present).all()
    assert cohort.schema.n_options == len(ALL[name].options)
    assert not cohort.flags


def test_the_operated_live_far_longer_although_the_operation_does_nothing():
    simulated = ALL["waiting-list"].simulate(20_000)
    table = simulated.table()
    lived = table["days_followed"].clip(upper=365)
    assert lived.mean() == pytest.approx(simulated.result.mean, abs=3)
    assert lived.groupby(table["operation"]).mean().diff()[1] > 150


def test_the_anticoagulant_causes_more_bleeds_than_it_prevents_strokes_only_with_poor_kidneys():
    never, always = (ALL["anticoagulant"].simulate(regime=lambda c, k=k: k).table() for k in (0, 1))
    events = always[["stroke", "bleed"]] - never[["stroke", "bleed"]]
    net = events.sum(axis=1).groupby(never["egfr"] < 45).mean()
    assert net[False] < -0.05 and net[True] > 0.05
