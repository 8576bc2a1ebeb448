"""Differences that are not the treatment's doing, each beside a true finding that gets through."""

from dataclasses import replace

import numpy as np
import pytest

import dtr
from benchmarks.scenarios import verdicts as worlds
from dtr.errors import Note
from dtr.evaluation.value.intervals import Estimate
from dtr.evaluation.value.worth import Severity
from dtr.learners.regression.logistic import expit
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.truth import run_forward
from tests.evaluation.cohorts import ONCE, one_step
from tests.samples import reference_cohort

ALWAYS, NEVER = (dtr.Protocol([], otherwise=k) for k in (1, 0))
PLAIN = replace(ONCE, hidden_confounding=0)


def ward(effect, hidden=0.0, recorded=1.0):
    """The sick are treated more, and do worse. Some of their severity may be `hidden`."""
    random = np.random.default_rng(0)
    x, unseen = random.normal(size=(4000, 2)), random.normal(size=4000)
    treated = random.random(4000) < expit(0.8 * x[:, 0] + hidden * unseen)
    outcome = effect * treated - recorded * x[:, 0] - hidden * unseen + random.normal(size=4000)
    return dtr.Analysis(one_step(x, treated, outcome), ONCE)


@pytest.mark.parametrize(
    ("gain", "crude", "limit", "lower"),
    [(3, 7, 0.25, -1), (3, 1, np.inf, 1), (-3, -4, 1, -4.5), (1, 7, 0, -4)],
)
def test_the_strength_that_a_gain_withstands_worked_by_hand(gain, crude, limit, lower):
    found = Severity.of(Estimate(gain, gain - 2, gain + 2), Estimate(crude, crude, crude), 0.5)
    assert (found.limit, found.withstood.lower) == (limit, lower)


def test_a_harm_that_hidden_severity_made_is_no_verdict_for_rules_or_protocols():
    analysis = ward(0, hidden=0.55)
    for result in (analysis.compare(), analysis.evaluate(NEVER), analysis.evaluate(ALWAYS)):
        assert (result.verdict, result.reason.kind) == ("cannot tell", "severity")
    trusting = analysis.with_settings(hidden_confounding=0)
    assert trusting.evaluate(ALWAYS).verdict == "worse"
    assert (trusting.compare().verdict, trusting.compare().tone) == ("better", "caution")


@pytest.mark.parametrize("effect", [0.5, -0.8])
def test_a_true_effect_that_withstands_it_is_green(effect):
    result = ward(effect).compare()
    assert (result.verdict, result.tone) == ("better", "good")
    assert result.severity.withstood.lower > 0 and np.isinf(result.severity.limit) == (effect > 0)
    assert any("Never withhold" in text for text in result.warnings) == (effect < 0)


@pytest.mark.slow
def test_the_ventilation_example_is_green_and_keeps_most_of_its_gain():
    scenario = SCENARIOS["ventilation"]
    analysis = dtr.Analysis(scenario.simulate().cohort())
    regimes = (analysis.regime, analysis.with_settings(hidden_confounding=0).regime)
    kept, whole = (run_forward(scenario, [regime]).gain for regime in regimes)
    assert analysis.compare().tone == "good" and kept > 0.6 * whole > 0.3


def test_quitting_smoking_keeps_its_effect_on_weight_and_is_green(reference):
    result = dtr.compare(reference_cohort(reference, "nhefs")[1], ONCE)
    assert result.tone == "good" and np.isinf(result.severity.limit)
    assert result.crude.crude.value < 2.7 < 3.1 < result.contrast.value


def test_records_that_say_almost_nothing_cannot_blame_the_treatment():
    blind = ward(0, hidden=1.5, recorded=0)
    for result in (blind.compare(), blind.evaluate(NEVER)):
        assert (result.verdict, result.reason.kind) == ("cannot tell", "marker")
    assert blind.with_settings(hidden_confounding=0).evaluate(NEVER).verdict == "better"
    assert ward(1, recorded=0).compare().tone == "good"


def test_immortal_time_leaves_nothing_to_tell():
    analysis = dtr.Analysis(replace(ward(1).cohort, immortal_time=Note("They had to wait.")), ONCE)
    for result in (analysis.compare(), analysis.evaluate(ALWAYS)):
        assert (result.verdict, result.reason) == ("cannot tell", "They had to wait.")
    assert analysis.trial_size() is None
    with pytest.raises(dtr.DataError, match="had to wait"):
        analysis.subgroups()


def test_a_negative_control_unmasks_a_hidden_cause_and_leaves_a_true_gain_alone():
    biased, sound = (dtr.Analysis(worlds.controlled(k, 1000).cohort, ONCE) for k in (True, False))
    for result in (biased.compare(), biased.evaluate(ALWAYS)):
        assert result.lower > 0 and result.verdict == "cannot tell"
        assert result.failed_controls == result.reason.columns == ("fracture",)
    assert sound.compare().tone == "good"


@pytest.mark.parametrize("route", ["competing", "missing"])
def test_death_is_no_cure(route):
    kills, helps = (
        dtr.Analysis(worlds.deadly(route, k, 1000).cohort, PLAIN) for k in (True, False)
    )
    for result in (kills.compare(), kills.evaluate(ALWAYS)):
        assert (result.verdict, result.reason.kind) == ("cannot tell", "death")
        assert result.reason.remedies
    assert kills.evaluate(ALWAYS).lower > 0 and not kills.compare().advised
    assert helps.compare().verdict == "better"


@pytest.mark.parametrize(
    ("case", "steps"), [("calendar", 1), ("visits", 2), ("200 sites declared", 1), ("600 sites", 1)]
)
def test_when_and_where_care_was_given_is_adjusted_for(case, steps):
    result = dtr.compare(worlds.when_and_where(case, steps, 0, 1000).cohort, PLAIN)
    assert result.verdict != "better" and abs(result.contrast.value) < 2.5 * result.contrast.error
    assert any(abs(by) > 0.1 for name, by in result.crude.moved_by if name != "sign")
