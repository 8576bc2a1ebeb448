from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from lifelines import KaplanMeierFitter
from lifelines.utils import restricted_mean_survival_time

import dtr
from benchmarks.scenarios.catalogue import TEST_SCENARIOS
from dtr.regime.adjustment.outcomes import outcomes_of
from dtr.simulation.catalogue import SCENARIOS


def mean_value(cohort):
    outcomes = outcomes_of(cohort)
    return np.average(outcomes.value[:, 0], weights=outcomes.weight)


@pytest.mark.parametrize("measure", ["mean", "survival"])
def test_with_nothing_to_adjust_for_the_mean_is_kaplan_and_meiers(measure):
    """Times are whole numbers, so that events and censorings tie. Both arms are the same."""
    random = np.random.default_rng(0)
    death, lost = random.geometric(0.07, 300), random.geometric(0.05, 300)
    half = pd.DataFrame({"time": np.minimum(death, lost), "died": (death <= lost) * 1})
    table = pd.concat([half.assign(A=0), half.assign(A=1)])
    layout = dtr.Wide(["A"], [[]], outcome=dtr.Survival("time", "died", 15, measure))
    curve = KaplanMeierFitter().fit(table["time"], table["died"])
    theirs = curve.predict(15)
    if measure == "mean":
        theirs = sum(curve.predict(t) for t in range(15))
        assert theirs == pytest.approx(restricted_mean_survival_time(curve, 15), rel=0.01)
    assert mean_value(dtr.Cohort.from_table(table, layout)) == pytest.approx(theirs, rel=1e-6)


def test_a_competing_event_ends_the_risk_of_being_censored():
    """The two events are equally likely, so the first one's incidence has a closed form."""
    first, other, lost = np.random.default_rng(0).exponential(10, (3, 20_000))
    time = np.min([first, other, lost], axis=0)
    status = np.select([time == first, time == other], [1, 2], 0)
    table = pd.DataFrame({"time": time, "status": status, "A": np.arange(20_000) % 2})
    outcome = dtr.Survival("time", "status", 15, "survival", competing=[2], censored=[0])
    cohort = dtr.Cohort.from_table(table, dtr.Wide(["A"], [[]], outcome=outcome, event=1))
    assert 1 - mean_value(cohort) == pytest.approx((1 - np.exp(-3)) / 2, abs=0.012)


def test_informative_censoring_is_corrected_where_ignoring_it_fails():
    simulated = SCENARIOS["cancer"].simulate(12_000)
    cohort, truth = simulated.cohort(), simulated.result.mean
    follow_up = cohort.follow_up
    curve = KaplanMeierFitter().fit(follow_up.time, follow_up.event)
    assert mean_value(cohort) == pytest.approx(truth, abs=0.35)
    assert restricted_mean_survival_time(curve, 36) > truth + 0.8
    assert np.minimum(follow_up.time, 36).mean() < truth - 3


def test_each_steps_patients_stand_for_all_who_lived_to_see_it():
    cohort = SCENARIOS["cancer"].simulate(12_000).cohort()
    whole = TEST_SCENARIOS["uncensored-cancer"].simulate(12_000).cohort()
    outcomes, seen, alive = (
        outcomes_of(cohort),
        *(c.histories.present[:, 2] for c in (cohort, whole)),
    )
    assert seen.sum() < 0.9 * alive.sum()
    assert outcomes.ipcw[seen, 2].sum() == pytest.approx(alive.sum(), rel=0.02)
    found = np.average(outcomes.value[seen, 2], weights=outcomes.ipcw[seen, 2])
    assert found == pytest.approx(whole.outcome[alive].mean(), abs=0.35)


def test_without_censoring_survival_is_the_plain_outcome_cut_at_the_horizon():
    scenario = TEST_SCENARIOS["uncensored-cancer"]
    table, timed = scenario.simulate(1500).table(), scenario.layout.outcome
    cut = table.drop(columns=timed.status).assign(**{timed.time: table[timed.time].clip(0, 36)})
    plain = replace(scenario.layout, outcome=timed.time, event=None)
    first, second = (
        dtr.compare(dtr.Cohort.from_table(*own), dtr.Settings(confidence=0))
        for own in ((table, scenario.layout), (cut, plain))
    )
    assert first.gain != 0
    assert (first.gain, first.lower, first.observed) == (second.gain, second.lower, second.observed)
