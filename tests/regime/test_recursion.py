import re
import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from benchmarks.claims import one_step
from dtr.analysis.analysis import Analysis
from dtr.learners.regression.logistic import expit
from dtr.present.rules.rules import why_no_rule
from dtr.regime.methods import METHODS
from dtr.regime.recursion import learn
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Memo, Work
from tests.samples import LONG, WIDE, advice, long_table, wide_table


@pytest.mark.parametrize("method", ["ct", "cf", "guided", "qlearning"])
def test_the_recursion_pays_now_for_a_benefit_that_comes_later(method):
    """Priming costs 1, and lets a second treatment gain 4. Clinicians seldom give the second."""
    random, n = np.random.default_rng(0), 4000
    first, second = random.random(n) < 0.5, random.random(n) < 0.15
    outcome = -1.0 * first + second * np.where(first, 4, -1) + random.normal(size=n)
    table = pd.DataFrame({"x": random.normal(size=n), "A1": first, "A2": second, "Y": outcome})
    settings = {"method": method, "trees": 100, "hidden_confounding": 0}
    greedy = advice(table, dtr.Wide(["A1"], [["x"]], outcome="Y"), **settings)
    assert greedy["treat"].mean() < 0.15
    planned = advice(table, dtr.Wide(["A1", "A2"], [["x"], []], outcome="Y"), **settings)
    assert planned["treat"][::2].mean() > 0.99
    assert planned["effect"][::2].mean() == pytest.approx(3, abs=0.3)
    assert (planned["treat"][1::2] == first).mean() > 0.99


@pytest.mark.parametrize("weighting", ["overlap", "inverse"])
@pytest.mark.parametrize("method", ["ct", "cf"])
def test_ignoring_confounding_gets_the_sign_wrong_and_we_do_not(method, weighting):
    random = np.random.default_rng(0)
    x = random.normal(size=(4000, 3))
    treated = random.random(4000) < expit(1.5 * x[:, 0])
    outcome = -3 * x[:, 0] + treated + random.normal(size=4000)
    assert outcome[treated].mean() - outcome[~treated].mean() < -1
    settings = dtr.Settings(method=method, weighting=weighting, trees=100)
    rule = dtr.fit(one_step(x, treated, outcome), settings).rules[0]
    found = rule.advise(x)
    assert found.effects[:, 1].mean() == pytest.approx(1, abs=0.15)
    assert np.nanmean(found.choice) > 0.99


@pytest.mark.parametrize("method", ["dwols", "ct"])
def test_a_few_wild_values_change_little(method):
    random = np.random.default_rng(0)
    rate = random.normal(90, 15, (1500, 1)).round()
    treated = random.random(1500) < expit((rate[:, 0] - 90) / 20)
    outcome = (rate[:, 0] - 90) / 15 * (treated - 0.5) * 2 + random.normal(size=1500)
    wild = rate.copy()
    wild[:4] *= 1001
    settings = dtr.Settings(method=method, hidden_confounding=0)
    clean, found = (dtr.fit(one_step(x, treated, outcome), settings).rules[0] for x in (rate, wild))
    choices = [np.nan_to_num(rule.advise(rate).choice, nan=-1) for rule in (clean, found)]
    assert np.mean(choices[0] >= 0) > 0.6 and np.mean(choices[0] == choices[1]) > 0.93
    assert found.high[0] == rate[4:].max()


def test_the_two_weightings_aim_at_different_patients():
    """The effect is 4 where treatment is rare and 0 elsewhere: 2 in all, 1.06 by overlap."""
    random = np.random.default_rng(0)
    rare = random.random(30_000) < 0.5
    treated = random.random(30_000) < np.where(rare, 0.1, 0.5)
    cohort = one_step(rare[:, None] * 1.0, treated, 4 * rare * treated + random.normal(size=30_000))
    for weighting, expected in (("overlap", 1.06), ("inverse", 2)):
        settings = dtr.Settings(weighting=weighting, min_leaf=3000, min_propensity=0)
        assert dtr.fit(cohort, settings).rules[0].tree.groups.effect[:, 1] == pytest.approx(
            [expected], abs=0.12
        )


SLOW = pytest.param("econml", marks=pytest.mark.slow)  # its import takes seconds


@pytest.mark.parametrize("method", [SLOW if name == "econml" else name for name in METHODS])
def test_every_method_finds_a_plain_rule(method):
    table = wide_table(1000)
    found = advice(table, WIDE, method=method, trees=40)
    lactate = table[["lactate_1", "lactate_2"]].to_numpy().ravel()
    assert found["treat"][lactate > 3].mean() > 0.85
    assert found["treat"][lactate < 1.2].mean() < 0.2


def test_effects_are_in_the_users_direction():
    table = long_table()
    higher = advice(table, LONG)
    lower = advice(table.assign(score=-table["score"]), replace(LONG, higher_is_better=False))
    np.testing.assert_array_equal(lower["effect"], -higher["effect"])
    assert lower["treat"].equals(higher["treat"])


def test_a_required_benefit_is_a_threshold_on_the_effect():
    found = advice(long_table(), LONG, method="cf", trees=50, min_benefit=2, confidence=0).dropna()
    assert (found["treat"] == (found["effect"] > 2)).all()
    assert found["effect"].between(0, 2).any() and found["treat"].any()


def test_the_history_window_bounds_what_a_rule_may_see():
    schema = SCENARIOS["ventilation"].simulate(200).cohort().schema
    for window, lags in ((1, {None, 0}), (3, {None, 0, 1, 2})):
        assert {feature.lag for feature in schema.features(10, window)} == lags


def test_unsupported_decisions_are_left_to_usual_care():
    random = np.random.default_rng(0)
    x = random.normal(size=(5000, 1))
    cohort = one_step(x, random.random(5000) < expit(3 * x[:, 0]), random.normal(size=5000))
    probe = np.array([[-1.0], [-0.6], [0.6], [1.0]])  # true propensities .05, .14, .86, .95
    for threshold, usual in ((0.1, [True, False, False, True]), (0, [False] * 4)):
        rule = dtr.fit(cohort, dtr.Settings(min_propensity=threshold, confidence=0)).rules[0]
        assert np.isnan(rule.advise(probe).choice).tolist() == usual


@pytest.mark.parametrize(("treated", "reason"), [(0, "nothing to compare"), (3, "only 3 treated")])
@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_a_step_with_an_empty_or_rare_arm_is_usual_care(treated, reason, method):
    table = wide_table().assign(drug_2=(np.arange(400) < treated) * 1)
    cohort, settings = dtr.Cohort.from_table(table, WIDE), dtr.Settings(method=method, trees=20)
    regime = dtr.fit(cohort, settings)
    found = regime.recommend(table)
    assert found["treat"][1::2].isna().all() and found["treat"][::2].notna().any()
    assert reason in why_no_rule(regime, regime.rules[1])
    assert dtr.compare(cohort, settings).by_step[1].upper == 0


@pytest.mark.parametrize("method", ["ct", "cf", "boosted", "guided"])
def test_threads_and_earlier_fits_change_nothing(method):
    cohort = replace(SCENARIOS["ventilation"], steps=2).simulate(1100).cohort()
    settings, warm = dtr.Settings(method=method, trees=60, repeats=2), Work(memo=Memo(2**30))

    def saved(work, **changes):
        return learn(cohort, replace(settings, **changes), work).regime.to_bytes()

    alone = saved(Work(threads=1))
    assert saved(Work(threads=2)) == alone
    for other in ({"min_leaf": 30}, {"history": 1}, {"weighting": "inverse"}, {"repeats": 1}):
        saved(warm, **other)
    assert saved(warm, seed=1) != alone
    assert saved(warm) == alone
    if method == "ct":
        found = Analysis(cohort, settings).under(warm).compare()
        assert found == dtr.compare(cohort, settings, threads=1)


@pytest.mark.parametrize("run", [dtr.fit, dtr.compare])
def test_long_work_reports_progress_and_can_be_cancelled(run):
    cohort, seen, cancel = dtr.Cohort.from_table(long_table(), LONG), [], threading.Event()
    run(cohort, progress=lambda share, _: seen.append(share))
    assert seen == sorted(seen) and len(seen) > 2 and seen[-1] == pytest.approx(1)
    with pytest.raises(dtr.Cancelled):
        run(cohort, progress=lambda *_: cancel.set(), cancel=cancel)


@pytest.mark.parametrize(
    "bad",
    [
        {"method": "tree"},
        {"min_leaf": 0},
        {"min_leaf": 2.5},
        {"min_propensity": 0.5},
        {"min_benefit": -1},
        {"confidence": 95},
        {"shared": "yes"},
        {"hidden_confounding": -0.5},
        {"repeats": 0},
        {"trade_off": ["bleed"]},
        {"trade_off": {"bleed": -1}},
    ],
)
def test_bad_settings_name_the_rule_and_the_value(bad):
    ((name, value),) = bad.items()
    with pytest.raises(dtr.DataError, match=f"{name} must be .*, not {re.escape(repr(value))}"):
        dtr.Settings(**bad)
