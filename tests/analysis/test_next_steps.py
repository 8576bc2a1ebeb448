"""Whether other rules would do better, how steady these are, and what a trial of them needs."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.stats import ttest_ind

import dtr
from benchmarks.scenarios.rules import COURSE
from dtr.analysis import sensitivity
from dtr.analysis.risk_score import risk_score
from dtr.cli import main
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.explore.trial_size import patients_needed
from dtr.learners.regression.logistic import expit
from dtr.present.results import next_steps
from dtr.work import Work
from tests.evaluation.cohorts import ONCE, one_step
from tests.export import readers


def trial(effect, n=3000, **layout):
    random = np.random.default_rng(0)
    x, treated = random.normal(size=(n, 4)), random.random(n) < 0.5
    outcome = treated * effect(x) + random.normal(size=n)
    return dtr.Analysis(
        one_step(x, treated, outcome, randomised=True, **layout), replace(ONCE, trees=50)
    )


def test_a_rule_that_follows_a_sum_is_offered_in_place_of_the_tree_and_only_then():
    rival = trial(lambda x: x.sum(axis=1) / 2).rival()
    assert rival.change == {"method": "dwols"} and rival.advantage.lower > 0
    assert trial(lambda x: np.sign(x[:, 0])).rival() is None


def test_the_command_line_names_the_flag_that_takes_up_a_better_rule(tmp_path, capsys):
    cohort = trial(lambda x: x.sum(axis=1) / 2).cohort
    table = pd.DataFrame(cohort.histories.blocks[1], columns=list("pqrs"))
    table = table.assign(drug=cohort.histories.treatments[:, 0], score=cohort.outcome, visit=1)
    table.to_csv(path := tmp_path / "trial.csv", index_label="id")
    roles = "--id id --time visit --treatment drug --outcome score --randomised"
    assert main(["compare", str(path), *roles.split(), "--trees", "50", "--rivals"]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    assert "beats this tree" in printed and "--method dwols" in printed


def strokes_and_bleeds(prevented, n=12_000):
    """A trial in which the drug prevents a share of the strokes, and causes 25 bleeds in 100."""
    random = np.random.default_rng(0)
    table = pd.DataFrame(
        random.normal(size=(n, 4)).round(2), columns=["age", "sbp", "a b", "noise"]
    )
    table["awake"], table["drug"] = random.choice(["Y", "N"], n), random.integers(0, 2, n)
    table["kind"] = random.choice(["TACS", "LACS", "it's other"], n)
    signs = table["age"] - table["sbp"] + table["a b"] + 2 * (table["kind"] == "TACS")
    risk = expit(0.7 * (signs + 2 * (table["awake"] == "N")) - 2)
    table["stroke"] = 1 * (random.random(n) < risk * (1 - prevented * table["drug"]))
    table["bleed"] = 1 * (random.random(n) < 0.01 + 0.25 * table["drug"])
    table.loc[::20, ["sbp", "kind"]] = np.nan
    known = ["age", "sbp", "a b", "noise", "awake", "kind"]
    more = {"higher_is_better": False, "randomised": True, "other_outcomes": {"bleed": "lower"}}
    return table, dtr.Wide(["drug"], [[]], known, outcome="stroke", **more)


def test_a_risk_score_is_offered_where_it_wins_and_then_runs_in_the_exports():
    settings = replace(ONCE, trees=50, trade_off={"bleed": 1})
    table, layout = strokes_and_bleeds(0.7)
    analysis = dtr.Analysis(build_cohort(table, layout), settings)
    rival, score = analysis.rival(), risk_score(analysis.held_out().evaluator)
    assert rival.change == {} and "noise" not in rival.remedy.changes["derive"]["risk_score"]
    assert score.formula in next_steps.rival_offer(rival, analysis.cohort.schema)[1]
    scored = dtr.Analysis(build_cohort(table, replace(layout, **rival.remedy.changes)), settings)
    derived = scored.cohort.histories.at_first_decision(scored.cohort.schema, "risk_score")
    np.testing.assert_allclose(np.sort(derived), np.sort(score.values), atol=1e-9)
    rule = scored.regime.rules[0]
    assert rule.features[rule.tree.tree.column[0]].key == "risk_score"
    assert risk_score(scored.held_out().evaluator) is None
    new = table[:200].assign(step=1)
    advice = readers.by_python(scored.regime.export("python"), new)
    assert advice == readers.advised(scored.regime, new) and {True, False} <= set(advice)
    assert dtr.Analysis(build_cohort(*strokes_and_bleeds(0, 4000)), settings).rival() is None


def test_a_rule_for_each_step_is_offered_where_one_rule_stops_short_of_a_course():
    settings = replace(ONCE, trees=50, shared=True)
    analysis = dtr.Analysis(COURSE.simulate(seed=504).cohort(), settings)
    assert analysis.rival().change == {"shared": False}


def test_the_size_of_a_trial_is_the_textbooks():
    """Half a standard deviation needs 64 an arm for 80% power, and 86 for 90% (Cohen's tables)."""
    assert (patients_needed(0.5, 1), patients_needed(-1, 2, 0.9)) == (128, 172)


def test_trials_of_the_proposed_size_find_the_gain_as_often_as_stated():
    analysis, random = trial(lambda x: 0.6 + 0 * x[:, 0], n=20_000), np.random.default_rng(1)
    size = analysis.trial_size()
    shape = (4000, size.patients // 2)
    usual = 0.6 * (random.random(shape) < 0.5) + random.normal(size=shape)
    found = ttest_ind(0.6 + random.normal(size=shape), usual, axis=1).pvalue < 0.05
    assert found.mean() == pytest.approx(0.8, abs=0.05) and size.cautious > size.patients
    assert analysis.spread() == pytest.approx(1, abs=0.02)


def test_resamples_keep_clusters_whole(monkeypatch):
    site, drawn = np.arange(600) % 30, []
    analysis, learn = trial(lambda x: x[:, 0], n=600, clusters=site), sensitivity.learn
    monkeypatch.setattr(sensitivity, "learn", lambda *args: drawn.append(args[3]) or learn(*args))
    sensitivity.stability(analysis.cohort, analysis.settings, 3, Work(threads=1))
    shares = np.array([np.bincount(analysis.cohort.cluster, own) / 20 for own in drawn])
    assert set(shares.ravel()) == {0, 1} and (shares.sum(axis=1) == 20).all()
