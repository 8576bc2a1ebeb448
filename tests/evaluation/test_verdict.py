"""What a comparison says, and when it declines to."""

import re
from dataclasses import replace

import numpy as np
import pytest

import dtr
from dtr.analysis.analysis import Analysis
from dtr.evaluation.diagnostics import checks
from dtr.evaluation.value.intervals import Estimate
from dtr.evaluation.verdict import summarise_learned
from dtr.present.results.comparison import reservations, verdict
from dtr.regime import repeats
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Memo, Work
from tests.evaluation.cohorts import ONCE, once, one_step

EDGE = 0.2  # an effect that some folds of a trial of 1,000 find clear, and some do not


def trial(n, outcome, share=0.5, **layout):
    random = np.random.default_rng(0)
    x, a = random.normal(size=(n, 2)), random.random(n) < share
    return one_step(x, a, outcome(x[:, 0], a, random), **layout)


def helps(by):
    return lambda x, a, random: by * a + random.normal(size=len(x))


def test_rules_that_advise_nothing_claim_nothing():
    cohort = trial(1000, helps(0))
    result = dtr.compare(cohort, ONCE)
    assert (result.verdict, result.tone, result.advised) == ("no clear difference", "neutral", 0)
    assert result.effective_decisions > 900
    said = verdict(result, cohort.schema)
    assert "change nothing" in said and "interval" not in said


@pytest.mark.parametrize(
    ("n", "outcome", "layout", "reason"),
    [
        (70, helps(9), {}, "Too few decisions"),
        (70, helps(9), {"randomised": True}, "The trial has 70 decisions"),
        (2000, lambda x, a, random: np.arange(2000) < 9, {}, "All but 9 patients had the same"),
        (800, helps(1), {"clusters": np.arange(800) % 8}, "only 8 clusters"),
        (800, lambda x, a, random: (np.arange(1, 801), np.arange(800) < 12, 99), {}, "Only 12"),
    ],
)
def test_the_data_cannot_always_tell(n, outcome, layout, reason):
    result = dtr.compare(trial(n, outcome, **layout), ONCE)
    assert (result.verdict, result.tone) == ("cannot tell", "unknown")
    assert reason in result.reason


def test_one_wild_outcome_cannot_settle_the_verdict():
    cohort = trial(
        2000, lambda x, a, random: helps(1)(x, a, random) + 3000 * (np.arange(2000) == 0)
    )
    assert "5 patients carry" in dtr.compare(cohort, once(confidence=0)).reason


def test_the_verdict_never_outruns_the_final_rules_nor_ignores_them():
    cohort, work = trial(1000, helps(1)), Work(memo=Memo(2**28))
    advising, silent = (Analysis(cohort, once(never_advise=v)).under(work) for v in ([], [1]))
    assert advising.compare().tone == "good"
    untested = summarise_learned(silent.held_out(), advising.fit(), work)
    unkept = summarise_learned(advising.held_out(), silent.fit(), work)
    assert untested.verdict == unkept.verdict == "cannot tell"
    assert "could not be tested" in untested.reason and "give no advice" in unkept.reason


@pytest.mark.parametrize(
    ("share", "expected"),
    [(0.02, ("better", "good")), (0.3, ("better", "caution")), (0.95, ("cannot tell", "unknown"))],
)
def test_what_is_left_over_tempers_or_removes_a_gain(monkeypatch, share, expected):
    cohort = trial(1000, helps(1))
    bias = Estimate.around(share * dtr.compare(cohort, ONCE).gain, 0.001)
    monkeypatch.setattr(checks, "leftover", lambda *_: bias)
    result = dtr.compare(cohort, ONCE)
    assert (result.verdict, result.tone) == expected
    said = " ".join([verdict(result, cohort.schema), *reservations(result)])
    assert ("adjustment is incomplete" in said) == (result.tone != "good")


def test_a_trial_of_one_to_eleven_gets_an_answer_and_no_talk_of_confounding():
    cohort = trial(600, helps(-1.5), share=11 / 12, randomised=True)
    analysis = Analysis(cohort, once(trees=20))
    result = analysis.compare(fixed=True)
    assert (result.verdict, result.tone) == ("better", "good")
    assert result.contrast.lower < -1.5 < result.contrast.upper < 0
    text = analysis.report().split("<main>")[1].split("To repeat")[0]
    talk = r"confound|(?<!weighting: )overlap(?! weights)|withh[oe]ld|unrecorded|hidden factor"
    assert re.findall(talk, text, re.IGNORECASE) == []


def test_gain_is_positive_for_better_whichever_way_the_outcome_points():
    table, layout = SCENARIOS["linear"].simulate(2000).table(), SCENARIOS["linear"].layout
    up = dtr.Cohort.from_table(table, layout)
    down = dtr.Cohort.from_table(
        table.assign(Y=-table["Y"]), replace(layout, higher_is_better=False)
    )
    higher, lower = dtr.compare(up, ONCE), dtr.compare(down, ONCE)
    assert (lower.gain, lower.learned.value) == (higher.gain, -higher.learned.value)
    assert lower.contrast == higher.contrast.times(-1)
    assert "Following these rules would lower Y" in verdict(lower, down.schema)


@pytest.mark.parametrize("method", ["ct", "qlearning"])
def test_no_risk_lies_outside_0_to_1(method):
    cohort = trial(600, lambda x, a, random: ~a ^ (np.arange(600) < 2))
    result = dtr.compare(cohort, once(method=method), fixed=True)
    risks = (result.observed, result.learned, result.always.outcome, result.never.outcome)
    assert all(0 <= e.lower <= e.upper <= 1 for e in risks)
    assert result.never.outcome.upper == 1 and result.always.outcome.lower < 0.001
    assert result.always.advantage.upper <= 1
    assert result.contrast.lower == -1


@pytest.mark.parametrize(("threshold", "warned"), [(0, True), (0.2, False)])
def test_without_the_support_check_the_result_warns_of_overlap(threshold, warned):
    cohort = SCENARIOS["linear"].simulate(3000).cohort()
    result = dtr.compare(cohort, once(min_propensity=threshold))
    assert any("Poor overlap" in text for text in result.warnings) == warned


@pytest.mark.slow
def test_pooled_splits_give_nearly_one_answer_whatever_the_seed():
    cohort = trial(400, lambda x, a, random: 0.6 * a * np.sign(x) + random.normal(size=400))

    def moves(repeats):
        found = [dtr.compare(cohort, once(repeats=repeats, seed=seed)) for seed in range(8)]
        return np.std([own.gain for own in found]) / np.mean([own.estimate.error for own in found])

    assert moves(25) < 0.2 < moves(1)


def test_splits_are_added_only_while_the_answer_is_unsteady(monkeypatch):
    """The budget is cut, so that these trials begin with one split, as a large one does."""
    monkeypatch.setattr(repeats, "MOST_REPEATS", 9)
    monkeypatch.setattr(repeats, "BUDGET", 4000)

    def splits(effect, **settings):
        cohort = trial(1000, helps(effect), randomised=True)
        return dtr.compare(cohort, dtr.Settings(**settings)).repeats

    monkeypatch.setattr(repeats, "FEWEST_SMALL", 1)
    assert splits(1.0) == 1
    assert 7 <= splits(EDGE) <= 15 and splits(EDGE, repeats=2) == 2


def test_the_advice_that_is_described_is_that_of_the_rules_on_the_screen():
    analysis = Analysis(
        trial(400, lambda x, a, random: 0.6 * a * np.sign(x) + random.normal(size=400)), ONCE
    )
    result, tested = analysis.compare(), analysis.held_out().choices[:, 0]
    shown = analysis.regime.choose(analysis.cohort.histories, 1)
    assert result.advised == pytest.approx(np.mean(~np.isnan(shown)))
    assert result.differences[0].usual_care == pytest.approx(np.mean(np.isnan(shown)))
    agreement = np.sum(shown == tested) / np.sum(~np.isnan(shown) | ~np.isnan(tested))
    assert result.agreement == pytest.approx(agreement) and 0 < agreement < 1
    assert (
        replace(result, agreement=0.5).about_method
        and not replace(result, agreement=0.9).about_method
    )


def test_the_stray_advice_of_a_fold_gives_silent_rules_no_gain():
    cohort = trial(400, lambda x, a, random: 0.12 * a + random.normal(size=len(a)), randomised=True)
    analysis = Analysis(cohort, once(repeats=5, seed=1))
    assert any(regime.rules[0].advised_counts.any() for regime in analysis.held_out().regimes)
    assert analysis.compare().advised == 0 and analysis.compare().estimate == Estimate(0, 0, 0)
    assert analysis.with_settings(confidence=0.5).compare().gain != 0
    assert "split 5 times over" in analysis.report()
