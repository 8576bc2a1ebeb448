"""One rule for all steps, several options, and trials whose options differ between patients."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from benchmarks.cohorts import Trial, perform
from benchmarks.scenarios.catalogue import TEST_SCENARIOS
from dtr.simulation.catalogue import SCENARIOS
from tests.samples import advice

SHARED = dtr.Settings(shared=True)


@pytest.mark.slow
def test_one_rule_finds_the_threshold_that_ten_small_trees_miss():
    found = perform(Trial("ventilation", ("ct shared", "ct"), 2000))
    assert found["ct shared"]["truth"] > max(0.6, found["ct"]["truth"])
    assert found["ct shared"]["first"] == "spo2" and 92 <= found["ct shared"]["threshold"] <= 95


def test_one_rule_reads_the_step_where_the_effect_reverses():
    found = perform(Trial("sign-change", ("ct shared",), 1500))["ct shared"]
    assert found["reads step"] and found["truth"] > 0.85 * 1.2


def test_a_drug_that_is_seldom_started_is_advised_and_never_stopped():
    scenario = SCENARIOS["when-to-start"]
    table = scenario.simulate().table()
    on_drug = table.groupby("patient")["drug"].shift(fill_value=0) == 1
    treat = advice(table, scenario.layout, shared=True)["treat"]
    assert treat[on_drug].isna().all()
    assert treat[~on_drug & (table["egfr"] < 38)].fillna(False).mean() > 0.9


def test_one_rule_serves_later_steps_than_it_saw_and_says_so():
    scenario = SCENARIOS["ventilation"]
    regime = dtr.fit(replace(scenario, steps=3).simulate(3000).cohort(), SHARED)
    found = regime.recommend(replace(scenario, steps=5).simulate(100).table())
    advised = found[found["treat"].notna()]
    assert set(advised["step"]) == {1, 2, 3, 4, 5}
    assert advised["recommendation"].str.contains("later than any").equals(advised["step"] > 3)


def test_the_best_of_three_drugs_is_found():
    found = perform(Trial("three-drugs", ("ct", "cf", "guided", "boosted"), 3000))
    assert min(own["truth"] for own in found.values()) > 1.8


@pytest.mark.parametrize("method", ["qlearning", "dwols", "gestimation"])
def test_the_linear_methods_recover_three_options_linear_effects(method):
    random, n = np.random.default_rng(0), 6000
    x = random.normal(size=n)
    given = (np.outer(x, [0, 0.4, -0.4]) + random.gumbel(size=(n, 3))).argmax(axis=1)
    outcome = x + np.choose(given, [0.5, 2 * x, -2 * x]) + random.normal(size=n)
    table = pd.DataFrame({"x": x, "A": np.array(list("PQR"))[given], "Y": outcome})
    regime = dtr.fit(
        dtr.Cohort.from_table(table, dtr.Wide(["A"], [["x"]], outcome="Y")),
        dtr.Settings(method=method),
    )
    found = regime.recommend(pd.DataFrame({"x": [-1.0, 0.0, 1.0]})).sort_values("id")
    assert found["option"].tolist() == ["R", "P", "Q"]


@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_spelling_and_order_of_options_change_no_advice(method):
    scenario = SCENARIOS["three-drugs"]
    table, name = scenario.simulate(1500).table(), scenario.layout.treatment
    other = dict(zip(sorted(scenario.options), [30, 20, 10], strict=True))
    respelled = table.assign(**{name: table[name].map(other)}).sample(frac=1, random_state=0)
    first, second = (
        advice(t, scenario.layout, method=method, trees=30) for t in (table, respelled)
    )
    assert first["option"].notna().any() and first["treat"].isna().all()
    assert first["option"].map(other).astype("Int64").equals(second["option"])
    np.testing.assert_array_equal(first["effect"], second["effect"])


@pytest.mark.slow
def test_the_best_of_six_idle_options_is_seldom_advised():
    runs = [perform(Trial("no-effect-6", ("ct",), 1500, seed=seed))["ct"] for seed in range(40)]
    assert np.mean([run["advised"] for run in runs]) <= 0.12


def test_a_ruled_out_drug_gives_way_to_the_next_best_or_to_usual_care():
    scenario = SCENARIOS["three-drugs"]
    table, barred = scenario.simulate(3000).table(), scenario.options[0]
    assert set(advice(table, scenario.layout)["option"].dropna()) == set(scenario.options)
    found = advice(table, scenario.layout, never_advise=[barred])
    assert set(found["option"].dropna()) == set(scenario.options[1:])


def switching_trial(n=1600):
    """Non-responders go on to one of the two drugs that they have not had. A is best, then C."""
    random = np.random.default_rng(0)
    first, responds = random.choice(list("AB"), n), random.random(n) < 0.4
    second = np.where(random.random(n) < 0.5, np.where(first == "A", "B", "A"), "C").astype(object)
    second[responds] = None
    outcome = 3 * (second == "A") + 1.5 * (second == "C") + random.normal(size=n)
    table = pd.DataFrame({"A1": first, "response": responds, "A2": second, "Y": outcome})
    layout = dtr.Wide(
        ["A1", "A2"], [[], ["response"]], outcome="Y", randomised=True, options_by="response"
    )
    return table, layout


def test_nobody_is_advised_an_option_that_was_not_open_to_them():
    table, layout = switching_trial()
    second = advice(table, layout).query("step == 2").sort_values("id")["option"].to_numpy()
    expected = np.where(table["response"], "none", np.where(table["A1"] == "A", "C", "A"))
    assert pd.Series(second).fillna("none").tolist() == expected.tolist()


def test_one_rule_is_refused_where_the_options_differ():
    with pytest.raises(dtr.DataError, match=r"shared.*options_by"):
        dtr.fit(dtr.Cohort.from_table(*switching_trial()), SHARED)


def test_one_rule_on_one_step_is_that_steps_rule():
    cohort = replace(TEST_SCENARIOS["two-step-trial"], steps=1).simulate(1500).cohort()
    one, own = (dtr.fit(cohort, s).choose(cohort.histories, 1) for s in (SHARED, dtr.Settings()))
    np.testing.assert_array_equal(one, own)
