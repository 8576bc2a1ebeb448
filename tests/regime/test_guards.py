"""A clear finding must also pass the guards. Each is shown to stop a false one and pass a true."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from benchmarks.claims import one_step
from benchmarks.scenarios.rules import better_sites, frail_die, hidden_severity
from dtr.errors import Note
from dtr.learners.inference.evidence import Signal, Why
from dtr.learners.regression.logistic import expit
from dtr.regime import guards
from dtr.regime.recursion import learn
from dtr.regime.stages import Stages
from dtr.storage.regimes import unpack
from dtr.work import Work

WORK = Work(threads=1).with_memo()
METHODS = ["ct", "cf", "dwols"]


def fitted(cohort, **settings):
    return learn(cohort, dtr.Settings(repeats=1, trees=40, **settings), WORK)


def advised(fit):
    return np.mean([trace.advice.why == Why.ADVISED for trace in fit.traces])


def signals(fit):
    """The reasons that the training patients are given."""
    return {
        rule.groups.signal_of(row)
        for rule, trace in zip(fit.regime.rules, fit.traces, strict=True)
        for row in np.unique(trace.advice.group[trace.advice.why == Why.SIGNAL])
    }


@pytest.mark.parametrize("method", METHODS)
def test_harm_that_hidden_severity_could_explain_is_only_a_signal(method):
    sham = hidden_severity(0, hidden=0.25, effect=0)
    assert advised(fitted(sham, method=method, hidden_confounding=0)) > 0.3
    guarded = fitted(sham, method=method)
    assert advised(guarded) < 0.05 and signals(guarded) == {Signal.SEVERITY}
    assert advised(fitted(hidden_severity(0, hidden=0.25, effect=0.7), method=method)) > 0.6


def test_a_crude_effect_is_the_difference_of_the_arms_means():
    cohort = hidden_severity(0, hidden=0.25, effect=0)
    fit = fitted(cohort, min_leaf=400)
    supported = fit.traces[0].advice.why != Why.UNSUPPORTED
    means = pd.Series(cohort.outcome[supported]).groupby(cohort.histories.treatments[supported, 0])
    assert fit.regime.rules[0].groups.crude[0, 1] == pytest.approx(means.mean().diff().iloc[1])


def test_the_guard_turns_where_the_shifted_interval_reaches_zero():
    cohort = hidden_severity(0, hidden=0.25, effect=0)
    groups = fitted(cohort, min_leaf=400).regime.rules[0].groups
    effect, error = groups.difference(0)
    limit = (effect + 1.96 * error) / (groups.crude[0, 1] - effect)
    for factor, why in ((0.98, Why.ADVISED), (1.02, Why.SIGNAL)):
        found = fitted(cohort, min_leaf=400, hidden_confounding=factor * limit)
        assert found.regime.rules[0].groups.why.tolist() == [why]


@pytest.mark.parametrize(("doses", "method"), [([0, 1], "ct"), (["none", "low", "high"], "cf")])
def test_nothing_is_withheld_where_treatment_marks_severity_better_than_the_records(doses, method):
    random = np.random.default_rng(0)
    x, severity = random.normal(size=(2, 2000))
    treated = random.random(2000) < expit(severity)
    given = np.take(doses, treated * random.integers(1, len(doses), 2000))
    table = pd.DataFrame({"x": x, "A": given, "Y": 0.1 * x - severity + random.normal(size=2000)})
    cohort = dtr.Cohort.from_table(table, dtr.Wide(["A"], [["x"]], outcome="Y"))
    found = guards.marker(Stages(cohort, dtr.Settings(), WORK))
    assert found.treatment == pytest.approx(np.corrcoef(treated, table["Y"])[0, 1] ** 2, abs=0.002)
    fit = fitted(cohort, method=method)
    assert advised(fit) == 0 and signals(fit) == {Signal.MARKER}
    assert advised(fitted(cohort, method=method, hidden_confounding=0)) > 0.9
    helpful = replace(cohort, outcome=-cohort.outcome)
    assert guards.marker(Stages(helpful, dtr.Settings(), WORK)) is None


def test_a_trial_assumes_no_hidden_severity():
    cohort = frail_die(0, kills=False, effect=0.3)
    assert dtr.Settings().severity(cohort.schema) == 0
    assert dtr.Settings(confidence=0).severity(hidden_severity(0, 0, 0, 200).schema) == 0


@pytest.mark.parametrize("method", METHODS)
def test_a_drug_that_only_removes_the_frail_is_not_advised(method):
    fit = fitted(frail_die(0, kills=True, effect=0), method=method)
    assert advised(fit) == 0 and signals(fit) == {Signal.NO_OUTCOME}
    assert advised(fitted(frail_die(0, kills=False, effect=0.3), method=method)) > 0.9


@pytest.mark.parametrize(("method", "confidence"), [("ct", 0), ("dwols", None), ("cf", None)])
def test_nothing_is_advised_where_the_treated_had_to_survive(method, confidence):
    cohort = replace(hidden_severity(0, 0.25, 0.7), immortal_time=Note("They had to live."))
    fit = fitted(cohort, method=method, confidence=confidence)
    assert advised(fit) == 0 and signals(fit) == {Signal.IMMORTAL_TIME}
    regime = unpack(fit.regime.to_bytes()).readable()
    assert np.isnan(regime.choose(cohort.histories, 1)).all()
    assert regime.advice_table(cohort.histories)["recommendation"].str.contains("live long").any()


def test_the_surviving_level_is_benjamini_and_hochbergs():
    tests = [np.array([0.004, 0.5]), np.array([0.045, 0.03, 0.9])]
    assert guards.surviving_level(tests, 0, 0.95) == pytest.approx(0.06)  # 3 of 5, at 10%
    assert guards.surviving_level(tests, 10, 0.95) == pytest.approx(0.01)


def test_a_forests_group_is_backed_by_those_that_are_predicted_to_gain_more():
    rule = fitted(hidden_severity(0, 0, 1.0), method="cf").regime.rules[0]
    effect, covariance = np.zeros((6, 2)), np.tile(np.diag([0.0, 1.0]), (6, 1, 1))
    effect[3:, 1] = 2.2, 2.1, 2.0  # the lowest has 6.3 / 3 ** 0.5 with the others, the next 2.9
    rule = rule.with_groups(replace(rule.groups, effect=effect, covariance=covariance))
    assert list(guards.beyond_chance(rule, 0.01).groups.why[3:]) == [0, 0, Why.SIGNAL]


def test_one_lucky_step_in_ten_is_a_signal_and_ten_real_ones_are_advice():
    random, n = np.random.default_rng(0), 400
    given, noise = random.integers(2, size=(n, 10)), random.normal(size=n)
    design = np.column_stack([np.ones(n), given])
    noise -= design @ np.linalg.lstsq(design, noise)[0]  # so that each estimate is its effect
    names = [f"A{step}" for step in range(10)]
    layout = dtr.Wide(names, [[]] * 10, outcome="Y", randomised=True)

    def fit(effects):
        table = pd.DataFrame(given, columns=names).assign(Y=noise + given @ effects)
        return fitted(dtr.Cohort.from_table(table, layout), history=1)

    lucky = fit(0.24 * (np.arange(10) == 4))
    assert advised(lucky) == 0 and signals(lucky) == {Signal.CHANCE}
    assert lucky.reward == 0
    assert advised(fit(np.full(10, 0.26))) >= 0.8


@pytest.mark.parametrize("sites", [40, 600])
def test_better_hospitals_do_not_make_a_useless_drug_look_good(sites):
    cohort = better_sites(0, sites, effect=0)
    crude = fitted(replace(cohort, cluster=None), hidden_confounding=0, min_leaf=400)
    assert crude.regime.rules[0].groups.difference(0)[0] > 0.3
    for effect in (0, 0.3):
        cohorts = (better_sites(seed, sites, effect) for seed in range(4))
        rules = [fitted(own, hidden_confounding=0, min_leaf=400).regime.rules[0] for own in cohorts]
        value, error = np.mean([rule.groups.difference(0) for rule in rules], axis=0)
        assert abs(value - effect) < error < 0.075  # two standard errors of the mean of four
        assert [feature.key for feature in rules[0].features] == ["x"]


def test_the_date_is_adjusted_for_and_read_by_no_rule():
    random = np.random.default_rng(0)
    year, x = random.uniform(-1, 1, 2000), random.normal(size=(2000, 1))
    treated = random.random(2000) < expit(2 * year)
    cohort = one_step(x, treated, year + random.normal(size=2000))
    assert advised(fitted(cohort, hidden_confounding=0)) > 0.9
    fit = fitted(replace(cohort, context={"date": year[:, None]}), hidden_confounding=0)
    assert advised(fit) == 0 and len(fit.regime.rules[0].features) == 1
