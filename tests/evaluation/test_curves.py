"""Survival curves, against lifelines and against the truth."""

import numpy as np
import pytest
from lifelines import KaplanMeierFitter

from dtr.analysis.analysis import Analysis
from dtr.cohort.schema import Outcome
from dtr.evaluation.value.intervals import Estimate
from dtr.present.results.curves import is_alive, survival_change
from tests.evaluation.cohorts import ONCE, one_step


def values(curve):
    return np.array([point.value for point in curve])


@pytest.mark.parametrize("censoring", [0.1, 1e-9])
def test_with_nothing_to_adjust_for_the_curves_are_kaplan_and_meiers(censoring):
    random, n = np.random.default_rng(0), 2000
    treated, lost = random.random(n) < 0.5, random.exponential(1 / censoring, n)
    death = random.exponential(np.where(treated, 8, 4))
    time, died = np.minimum(death, lost), death <= lost
    cohort = one_step(np.empty((n, 0)), treated, (time, died, 6), randomised=True)
    curves = Analysis(cohort, ONCE).curves()
    for curve, rows in (
        (curves.observed, time > 0),
        (curves.fixed[1], treated),
        (curves.fixed[0], ~treated),
    ):
        theirs = KaplanMeierFitter().fit(time[rows], died[rows])
        assert values(curve) == pytest.approx(
            theirs.predict(list(curves.times)).to_numpy(), abs=0.005
        )
        band = theirs.confidence_interval_.loc[:6].iloc[-1]
        assert (curve[-1].lower, curve[-1].upper) == pytest.approx(tuple(band), abs=0.006)


def test_confounded_and_selectively_censored_curves_follow_the_truth_and_the_comparison():
    random, n = np.random.default_rng(0), 6000
    sick = random.random(n) < 0.5
    treated = random.random(n) < np.where(sick, 0.75, 0.25)
    death = random.exponential(np.where(sick, 3, 12) * np.where(treated, 2, 1))
    lost = random.exponential(np.where(sick, 6, 40))
    time, died = np.minimum(death, lost), death <= lost
    cohort = one_step(sick[:, None] * 1, treated, (time, died, 5, "survival"))
    analysis = Analysis(cohort, ONCE)
    curves, result = analysis.curves(), analysis.compare(fixed=True)
    times = np.array(curves.times)
    for curve, factor in ((curves.fixed[0], 1), (curves.fixed[1], 2), (curves.learned, 2)):
        truth = (np.exp(-times / 3 / factor) + np.exp(-times / 12 / factor)) / 2
        assert values(curve) == pytest.approx(truth, abs=0.025)
        assert (np.diff(values(curve)) <= 0).all()
    naive = KaplanMeierFitter().fit(time[treated], died[treated]).predict(5)
    assert naive < curves.fixed[1][-1].lower
    assert vars(curves.learned[-1]) == pytest.approx(vars(result.learned))
    moved = analysis.with_settings(min_leaf=80, seed=3)
    assert moved.curves() == Analysis(cohort, moved.settings).curves() != curves


@pytest.mark.parametrize(
    ("outcome", "change", "said"),
    [
        (
            Outcome("survival time", "months", True, None, "mean", 36),
            Estimate(2.1, 0.4, 3.8),
            "2.1 more months alive in the first 3 years",
        ),
        (
            Outcome("survival", "days", True, "1", "survival", 1826),
            Estimate(-0.14, -0.24, -0.04),
            "14 fewer of 100 alive at 5 years",
        ),
        (
            Outcome("survival", "days", True, "1", "survival", 90),
            Estimate(0.14, 0.04, 0.24),
            "14 more of 100 alive at 90 days",
        ),
    ],
)
def test_gains_are_worded_as_a_clinician_would(outcome, change, said):
    assert survival_change(change, outcome).startswith(f"{said} (95% interval")


def test_an_outcome_is_called_alive_whenever_its_label_says_so_and_no_more():
    def alive(label):
        return is_alive(Outcome(label, "months", True, None, "mean", 36))

    assert all(map(alive, ("time alive", "Overall survival", "Days alive", "survival")))
    assert not any(map(alive, ("progression-free survival", "time alive and at home", "relapse")))
