"""Advice is given only on evidence, and within what the clinician allows."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from benchmarks.claims import one_step
from benchmarks.cohorts import Trial, perform
from dtr.learners.inference.evidence import Why
from dtr.learners.regression.logistic import expit
from dtr.regime.recursion import learn
from dtr.work import Work
from tests.samples import LONG, advice, long_table, reference_cohort

GATED = ("ct", "cf", "guided", "boosted", "dwols")


@pytest.mark.slow
def test_little_is_advised_where_treatment_does_nothing():
    runs = [perform(Trial("no-effect-trial", (*GATED, "ct ungated"), seed=s)) for s in range(20)]
    advised = {name: np.mean([run[name]["advised"] for run in runs]) for name in runs[0]}
    assert advised.pop("ct ungated") > 0.95
    assert max(advised.values()) < 0.13


@pytest.mark.slow
def test_a_small_trial_keeps_about_half_of_the_possible_gain():
    gains = [perform(Trial("two-step-trial", ("ct",), seed=s))["ct"]["truth"] for s in range(20)]
    assert np.mean(gains) > 0.21


def test_the_gate_is_off_by_default_only_without_the_support_check():
    chosen = ({}, {"min_propensity": 0}, {"min_propensity": 0, "confidence": 0.9})
    assert [dtr.Settings(**own).evidence for own in chosen] == [0.95, 0, 0.9]


@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_the_interval_must_clear_the_required_benefit(method):
    """The effect is 1, with a standard error of 0.05."""
    right = {(0.5, 1): [], (1.0, -1): [], (1.5, 0): []}
    for seed in range(6):
        random, work = np.random.default_rng(seed), Work().with_memo()
        x, treated = random.normal(size=(2000, 1)), random.random(2000) < 0.5
        cohort = one_step(x, treated, treated + random.normal(size=2000))
        for (cost, choice), shares in right.items():
            settings = dtr.Settings(method=method, min_benefit=cost, trees=50)
            found = learn(cohort, settings, work).regime.rules[0].advise(x).choice
            shares.append(np.mean(np.nan_to_num(found, nan=-1) == choice))
    assert min(map(np.mean, right.values())) > 0.8


def test_a_tree_without_a_split_uses_every_patient():
    random = np.random.default_rng(1)
    x, treated = random.normal(size=(600, 3)), random.random(600) < 0.5
    tree = dtr.fit(one_step(x, treated, treated + random.normal(size=600))).rules[0].tree
    assert tree.groups.counts.sum(axis=1).tolist() == [600]


@pytest.mark.slow
def test_the_seed_hardly_moves_a_real_trials_overall_effect(reference):
    table, cohort = reference_cohort(reference, "indo_rct")
    regimes = [dtr.fit(cohort, dtr.Settings(seed=seed, repeats=3)) for seed in range(10)]
    trees = [regime.rules[0].tree for regime in regimes]
    found = np.array([tree.groups.difference(0) for tree in trees if len(tree.tree.splits) == 0])
    assert np.ptp(found[:, 0]) < found[:, 1].mean() / 4
    assert sum(r.recommend(table)["treat"].fillna(False).mean() > 0.5 for r in regimes) >= 8


@pytest.mark.parametrize("method", ["ct", "guided", "cf", "dwols"])
@pytest.mark.parametrize(("gaps", "advised"), [(0.005, False), (0.3, True)])
def test_a_gap_is_advised_only_on_the_evidence_of_those_who_have_it(method, gaps, advised):
    random = np.random.default_rng(0)
    x, treated = random.normal(size=(3000, 2)), random.random(3000) < 0.5
    x[random.random(3000) < gaps, 0] = np.nan
    outcome = treated * np.where(x[:, 0] < 0, -2, 2) + random.normal(size=3000)
    rule = dtr.fit(one_step(x, treated, outcome), dtr.Settings(method=method, trees=50)).rules[0]
    found = rule.advise(np.array([[np.nan, 0], [-1.5, 0], [1.5, 0]]))
    assert found.choice[1:].tolist() == [0, 1]
    assert found.choice[0] == 1 if advised else found.why[0] in (Why.GAP, Why.MISSING)


@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_what_is_never_advised_gives_way_to_usual_care(method):
    found = advice(long_table(), LONG, method=method, trees=50, never_advise=[0])
    assert found["treat"].dropna().all() and found["treat"].notna().mean() > 0.2
    assert found["recommendation"].str.contains("never advised").mean() > 0.1


@pytest.mark.parametrize(("barred", "words"), [([7], "do not have"), ([0, 1], "every treatment")])
def test_never_advise_must_name_some_of_the_treatments(barred, words):
    with pytest.raises(dtr.DataError, match=words):
        advice(long_table(), LONG, never_advise=barred)


@pytest.mark.parametrize("method", ["ct", "cf", "qlearning"])
def test_an_adjust_only_column_removes_confounding_and_picks_no_treatment(method):
    random = np.random.default_rng(0)
    insured, x = random.random(4000) < 0.5, random.normal(size=4000)
    treated = random.random(4000) < np.where(insured, 0.7, 0.3)
    outcome = 4 * insured - treated * (1 + insured) + random.normal(size=4000)
    table = pd.DataFrame({"insured": insured, "x": x, "A": treated, "Y": outcome})
    layout = dtr.Wide(["A"], [["insured", "x"]], outcome="Y", adjust_only=["insured"])
    regime = dtr.fit(dtr.Cohort.from_table(table, layout), dtr.Settings(method=method, trees=50))
    found = regime.recommend(table)
    assert found["effect"].mean() == pytest.approx(-1.5, abs=0.15)
    assert regime.recommend(table.assign(insured=~insured)).equals(found)


def test_patients_beyond_a_firm_criterion_are_not_supported():
    random = np.random.default_rng(0)
    nodes = random.poisson(4, 3000) * (random.random(3000) < 0.5)
    treated = (nodes > 0) & (random.random(3000) < expit(0.1 * nodes - 0.5))
    cohort = one_step(nodes[:, None], treated, treated + random.normal(size=3000))
    found = dtr.fit(cohort).rules[0].advise(np.array([[0.0], [2.0]]))
    assert found.why.tolist() == [Why.UNSUPPORTED, Why.ADVISED]


def test_a_rare_start_can_be_judged_where_decisions_are_dated():
    random = np.random.default_rng(0)
    x, started = random.normal(size=(4000, 1)), random.random(4000) < 0.04
    cohort = one_step(x, started, started + random.normal(size=4000))
    assert dtr.fit(cohort).rules[0].model is None
    schema = replace(cohort.schema, reading=replace(cohort.schema.reading, window=1.0))
    assert (dtr.fit(replace(cohort, schema=schema)).rules[0].advise(x).choice == 1).mean() > 0.95


def test_a_trials_rare_arm_is_no_reason_for_usual_care():
    random = np.random.default_rng(0)
    treated = random.random(1200) < 1 / 12
    table = pd.DataFrame({"x": random.normal(size=1200), "A": treated})
    table["Y"] = treated + random.normal(size=1200)
    layout = dtr.Wide(["A"], [["x"]], outcome="Y")
    assert advice(table, layout)["treat"].isna().mean() > 0.9
    assert advice(table, replace(layout, randomised=True))["treat"].fillna(False).all()
