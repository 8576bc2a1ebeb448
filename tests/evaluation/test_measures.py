"""Risks, ratios, further outcomes, subgroups, and the crude figure beside the adjusted one."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats.contingency import relative_risk

import dtr
from benchmarks.scenarios.verdicts import benefit_and_harm
from dtr.evaluation.value.contrast import e_value
from dtr.evaluation.value.intervals import mean_of
from dtr.learners.regression.logistic import expit
from tests.evaluation.cohorts import ONCE, one_step


@pytest.fixture(scope="module")
def trade():
    """Of 100 patients, the drug prevents 10 strokes and causes 4 bleeds."""
    return dtr.Analysis(benefit_and_harm(1, 0, 0, n=5000).cohort, ONCE).with_settings(
        hidden_confounding=0
    )


def test_the_spread_between_splits_joins_the_variance():
    noise, ones = np.array([-1.0, 1.0] * 50), np.ones(100)
    pooled = mean_of(np.array([noise - 0.1, noise + 0.1]), ones)
    assert (pooled.value, pooled.error) == pytest.approx((0, np.hypot(0.1, 0.1)))


def test_with_nothing_to_adjust_for_the_ratio_is_the_textbooks():
    random = np.random.default_rng(0)
    treated = random.random(2000) < 0.5
    event = random.random(2000) < np.where(treated, 0.1, 0.2)
    cohort = one_step(np.empty((2000, 0)), treated, event * 1, randomised=True)
    result = dtr.compare(cohort, ONCE)
    theirs = relative_risk(
        event[treated].sum(), treated.sum(), event[~treated].sum(), sum(~treated)
    )
    expected = (theirs.relative_risk, *theirs.confidence_interval())
    assert tuple(vars(result.ratio).values()) == pytest.approx(expected, rel=0.01)
    assert result.risks.treated.value == pytest.approx(event[treated].mean(), abs=0.001)
    assert result.number_needed.value == pytest.approx(-1 / result.contrast.value)
    assert result.number_needed.upper == pytest.approx(-1 / result.contrast.upper)
    assert result.e_value is None and result.severity is None


@pytest.mark.parametrize("measure", ["mean", "survival"])
def test_for_survival_the_risks_are_of_the_event_by_the_horizon(measure):
    random, n = np.random.default_rng(0), 4000
    sick = random.random(n) < 0.5
    treated = random.random(n) < np.where(sick, 0.7, 0.3)
    death = random.exponential(np.where(sick, 3, 12) * np.where(treated, 2, 1))
    lost = random.exponential(15, n)
    cohort = one_step(
        sick[:, None] * 1, treated, (np.minimum(death, lost), death <= lost, 5, measure)
    )
    result = dtr.compare(cohort, ONCE)
    truth = [1 - (np.exp(-5 / 3 / k) + np.exp(-5 / 12 / k)) / 2 for k in (2, 1)]
    risks = [result.risks.treated.value, result.risks.untreated.value]
    assert risks == pytest.approx(truth, abs=0.025)
    assert result.ratio.lower < truth[0] / truth[1] < result.ratio.upper < 0.8
    assert result.e_value == e_value(result.ratio.value) > result.e_value_bound > 1


def test_no_ratio_rests_on_an_empty_arm_and_no_number_needed_on_an_unclear_difference():
    treated, place = np.arange(400) % 2 == 0, np.arange(400)
    x = np.random.default_rng(0).normal(size=(400, 1))
    empty = dtr.compare(one_step(x, treated, (~treated & (place < 80)) * 1), ONCE)
    assert empty.ratio is None and empty.number_needed.value == pytest.approx(5, abs=0.3)
    alike = dtr.compare(one_step(x, treated, (place < 80) * 1), ONCE)
    assert alike.number_needed is None and alike.e_value_bound == 1


def test_the_e_value_is_the_published_examples():
    assert e_value(3.9) == pytest.approx(7.26, abs=0.01) == e_value(1 / 3.9)


def test_a_trial_too_small_for_any_rule_still_gets_its_contrast():
    random, treated = np.random.default_rng(0), np.arange(45) < 15
    outcome = 2.0 * treated + random.normal(size=45)
    result = dtr.compare(
        one_step(random.normal(size=(45, 1)), treated, outcome, randomised=True), ONCE, fixed=True
    )
    assert result.always.gain.value - result.never.gain.value == pytest.approx(
        result.contrast.value
    )
    difference = outcome[treated].mean() - outcome[~treated].mean()
    assert result.verdict == "cannot tell" and result.contrast.clear
    assert result.contrast.value == pytest.approx(difference, abs=0.15)


def test_crude_beside_adjusted_names_the_variable_that_moved_it():
    random = np.random.default_rng(0)
    x = random.normal(size=(3000, 3))
    treated = random.random(3000) < expit(0.6 * x[:, 1] + 0.3 * x[:, 0])
    outcome = 2 * x[:, 1] + x[:, 2] - treated + random.normal(size=3000)
    found = dtr.compare(one_step(x, treated, outcome, higher_is_better=False), ONCE).crude
    assert found.crude.value == pytest.approx(
        outcome[treated].mean() - outcome[~treated].mean(), abs=0.08
    )
    assert found.crude.value > 0 and found.adjusted.value == pytest.approx(-1, abs=0.1)
    gap = x[treated, 1].mean() - x[~treated, 1].mean()
    assert found.moved_by[0] == ("vb", pytest.approx(-2 * gap, abs=0.08))
    assert abs(found.rest) < 0.05 and abs(dict(found.moved_by)["va"]) < 0.03


def test_an_ordered_outcome_has_each_levels_adjusted_share():
    random, n = np.random.default_rng(0), 4000
    sick = random.random(n) < 0.5
    treated = random.random(n) < np.where(sick, 0.75, 0.25)
    level = (
        random.random(n)[:, None] > expit(np.array([-1, 1]) + (2 * sick - treated)[:, None])
    ).sum(1)
    table = pd.DataFrame(
        {"sick": sick, "A": treated, "Y": np.array(["poor", "fair", "good"])[level]}
    )
    layout = dtr.Wide(["A"], [["sick"]], outcome=dtr.Ordered("Y", ["poor", "fair", "good"]))
    shares = dtr.compare(dtr.Cohort.from_table(table, layout), ONCE).levels
    for name, given in (("never", 0), ("always", 1), ("learned", 1)):
        below = expit(np.array([[-1, 1], [1, 3]]) - given).mean(axis=0)
        assert shares[name] == pytest.approx(np.diff(below, prepend=0, append=1), abs=0.03)
    assert shares["observed"] == pytest.approx(np.bincount(level) / n)


def test_a_further_outcome_is_valued_under_the_same_choices_and_its_harm_is_in_the_verdict(trade):
    result = trade.compare()
    bleed, changed = result.others["bleed"], result.differences[0].started
    assert bleed.contrast.value == pytest.approx(0.04, abs=0.02) and bleed.ratio.lower > 1
    assert bleed.gain == pytest.approx(-0.04 * changed, abs=0.01)
    assert (result.verdict, result.tone, bleed.verdict) == ("better", "caution", "worse")
    assert result.harms == ("bleed", "stay") and "bleed would be worse" in result.warnings[0]
    carried = trade.regime.assessment
    assert carried.warnings == result.warnings and carried.others[0].upper == bleed.upper


def test_with_a_trade_off_the_verdict_is_on_the_weighted_sum(trade):
    result = trade.with_settings(trade_off={"stay": 2}).compare()
    assert result.net.value == pytest.approx(result.gain + 2 * result.others["stay"].gain)
    assert result.verdict == "better" and result.upper < 0 < result.net.lower
    assert trade.with_settings(trade_off={"bleed": 0}).compare() == trade.compare()


def test_subgroups_add_up_to_the_contrast_and_find_no_interaction_where_there_is_none(trade):
    table = trade.subgroups(["Sex", "age"])
    assert list(table["variable"].unique()) == ["sex", "age", "risk"] and len(table) == 10
    for _, own in table.groupby("variable"):
        mean = np.average(own["effect"], weights=own["patients"])
        assert mean == pytest.approx(trade.compare().contrast.value)
    assert table["p_interaction"].min() > 0.05
    alone = trade.subgroups(["sex"])["p_interaction"][0]
    assert table["p_interaction"][0] == pytest.approx(min(alone * 3 / 2, 1))
    assert (trade.subgroups(outcome="stay")["lower"] > 0).all()


def test_at_a_constant_ratio_the_benefit_grows_across_quarters_of_risk():
    random, n = np.random.default_rng(0), 6000
    x, treated = random.normal(size=(n, 5)), random.random(n) < 0.5
    x[:, 4] = np.where(np.arange(n) < 12, 1, np.where(np.arange(n) < 500, np.nan, 0))
    died = random.random(n) < expit(-1.5 + 0.7 * x[:, :4].sum(axis=1)) * np.where(treated, 0.5, 1)
    cohort = one_step(x, treated, died * 1, randomised=True, higher_is_better=False)
    table = dtr.Analysis(cohort, ONCE).subgroups(["ve"]).set_index(["variable", "level"])
    risk = table.loc["risk"]
    assert risk["effect"].is_monotonic_decreasing and risk["p_interaction"].max() < 0.001
    assert risk["effect"].iloc[[0, -1]].tolist() == pytest.approx([-0.02, -0.28], abs=0.04)
    assert table.loc["ve", "patients"].to_dict() == {"0": 5500, "1": 12, "(missing)": 488}
    assert table.loc["ve", "effect"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize(
    ("asked", "message"), [("sex", "must be a list"), (["bleed"], "'bleed' is not one.*'age'")]
)
def test_a_subgroup_that_cannot_be_made_is_refused_by_name(trade, asked, message):
    with pytest.raises(dtr.DataError, match=message):
        trade.subgroups(asked)
