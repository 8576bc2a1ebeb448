"""Each decision has its own time, sees nothing later, and owes nothing to living long enough."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr
from benchmarks.scenarios.waiting import HORIZON, Waiting
from benchmarks.timing import SETTINGS, sham_drug
from dtr.cohort.cohort import build_cohort, read_new_patients
from dtr.cohort.reshape.parsed import Expected
from dtr.cohort.time.dating import DECISION_TIME, RUNNING
from dtr.regime.adjustment.outcomes import outcomes_of

SMALL = Waiting("recovery", n=150)
SHAPES = ("extract", "intervals", "spreadsheet")


def seen(cohort, step):
    """All that a decision is given, with a row for each patient."""
    histories = cohort.histories
    context = [own[:, step] for name, own in cohort.context.items() if name != RUNNING]
    return np.column_stack(
        [*histories.blocks[: step + 2], histories.treatments[:, :step], *context]
    )


@pytest.mark.parametrize("shape", SHAPES)
def test_a_start_is_a_decision_at_its_own_time_and_the_dead_have_none(shape):
    world = Waiting("random", n=600)
    cohort, patients = build_cohort(*getattr(world, shape)(12)), world.patients
    at, given = cohort.context[DECISION_TIME], cohort.histories.treatments
    start, end = (patients[[name]].to_numpy() for name in ("start", "hours"))
    np.testing.assert_array_equal(given, np.where(np.isnan(at), np.nan, at >= start))
    assert not (at >= np.minimum(end, HORIZON)).any() and not (np.diff(at) <= 0).any()
    assert not (at >= 12 * np.arange(1, cohort.n_steps + 1)).any()
    # Drawing a time in each window alone would lose about half of the starts.
    in_reach = start[:, 0] < np.nanmax(np.column_stack([at, 0 * end]), axis=1)
    assert in_reach.sum() > 150 and (at == start).any(axis=1)[in_reach].all()


def test_a_log_and_start_stop_rows_give_the_same_decisions():
    log, rows = build_cohort(*SMALL.extract(12)), build_cohort(*SMALL.intervals(12))
    both = ~np.isnan(log.histories.treatments + rows.histories.treatments)
    assert both.sum() > 0.97 * (~np.isnan(rows.histories.treatments)).sum()
    for read in (lambda c: c.histories.treatments, lambda c: c.context[DECISION_TIME]):
        np.testing.assert_allclose(read(log)[both], read(rows)[both])
    markers = [np.hstack(cohort.histories.blocks[1:]) for cohort in (log, rows)]
    np.testing.assert_array_equal(markers[0][both], markers[1][both])


def test_a_table_of_changes_beside_measurements_is_read_as_a_log_is():
    world = Waiting("worsening", n=150)
    (stays, charts, log), layout = world.extract(12)
    starts = log[["id", "start"]].rename(columns={"start": "hour"}).assign(drug=1)
    changes = pd.concat([stays[["id"]].assign(hour=0.0, drug=0), starts])
    found = build_cohort([stays, charts, changes], replace(layout, treatment_log=()))
    expected = build_cohort([stays, charts, log], layout)
    np.testing.assert_allclose(seen(found, 0)[:, :3], seen(expected, 0)[:, :3])


@settings(max_examples=8, deadline=None, derandomize=True, database=None)
@given(step=st.integers(0, 3), seed=st.integers(0, 1000), shape=st.sampled_from(SHAPES[:2]))
def test_nothing_after_a_decision_changes_it_or_what_it_sees_nor_does_row_order(step, seed, shape):
    random, old = np.random.default_rng(seed), build_cohort(*getattr(SMALL, shape)(12))
    at = pd.Series(old.context[DECISION_TIME][:, step])
    charts, patients = SMALL.charts.copy(), SMALL.patients.copy()
    later = (charts["hour"] > charts["id"].map(at)).to_numpy()
    charts.loc[later, "marker"] = random.normal(size=later.sum())
    charts.loc[later, "hour"] += random.integers(1, 900, later.sum()) / 1000
    decided, soon = at.notna(), (at + 1 + random.exponential(20, (2, len(at))).T[:, 0]).round(3)
    stops_later = decided & (patients["stop"] > at)
    patients.loc[decided, "hours"] = soon + random.exponential(20, len(at)).round(3)
    patients.loc[decided, "died"] = random.integers(0, 2, decided.sum())
    patients.loc[stops_later, "stop"] = soon
    world = replace(SMALL)
    last = charts["hour"] < charts["id"].map(patients["hours"])
    vars(world).update(patients=patients, charts=charts[last])
    tables, layout = getattr(world, shape)(12)
    new = build_cohort(tables, layout)
    np.testing.assert_array_equal(seen(new, step)[decided], seen(old, step)[decided])
    given = [cohort.histories.treatments[decided] for cohort in (old, new)]
    np.testing.assert_array_equal(given[0][:, step], given[1][:, step])
    assert not np.array_equal(*given, equal_nan=True)
    tables = tables if isinstance(tables, list) else [tables]
    assert (
        build_cohort([t.sample(frac=1, random_state=seed) for t in tables], layout).key == new.key
    )


def test_without_ids_the_draws_follow_the_content_and_differ_between_like_patients():
    table, layout = Waiting("random", n=300).spreadsheet(24)
    table, layout = table.drop(columns="id"), replace(layout, id=None, baseline=(), covariates=[[]])
    cohort = build_cohort(table, layout)
    assert build_cohort(table.sample(frac=1, random_state=0), layout).key == cohort.key
    first = cohort.context[DECISION_TIME][:, 0][cohort.histories.treatments[:, 0] == 0]
    assert len(np.unique(first)) > 0.95 * len(first)


def log_of(starts, charts=(0,), window=24, stops=np.nan):
    n = len(starts)
    stays = pd.DataFrame({"id": range(n), "in": 0, "out": 72, "y": np.arange(n) % 7})
    times = np.broadcast_to(charts, (n, np.shape(charts)[-1]))
    signs = pd.DataFrame({"id": np.indices(times.shape)[0].ravel(), "t": times.ravel()})
    log = pd.DataFrame({"id": range(n), "on": starts, "off": stops})[::2]
    extract = {"treatment_log": ["on", "off"], "time_zero": "in", "time_end": "out"}
    layout = dtr.Long("id", "t", "a", "y", window=window, **extract)
    return build_cohort([stays, signs.assign(x=np.arange(len(signs)) % 5), log], layout)


def waiting_times(cohort):
    return cohort.context[DECISION_TIME][cohort.histories.treatments == 0]


def test_others_are_compared_at_the_kind_of_moment_at_which_treatment_starts():
    random = np.random.default_rng(0)
    assert set(waiting_times(log_of(random.integers(0, 72, 200))) % 1) == {0}
    rounds = random.choice([8, 20], 200) + 24 * random.integers(0, 3, 200)
    assert set(waiting_times(log_of(rounds)) % 24) == {8, 20}
    charts = np.sort(random.uniform(0, 70, (200, 9)).round(2))
    cohort = log_of(charts[np.arange(200), random.integers(0, 9, 200)] + 0.25, charts)
    patient = np.nonzero(cohort.histories.treatments == 0)[0]
    assert np.isclose(waiting_times(cohort)[:, None] - 0.25, charts[patient]).any(axis=1).all()


def test_the_end_of_a_single_dose_is_no_decision():
    starts = np.random.default_rng(0).uniform(0, 40, 200).round(2)
    cohort = log_of(starts, stops=starts)
    assert (np.nansum(cohort.histories.treatments, axis=1)[::2] <= 1).all()
    assert np.nansum(cohort.histories.treatments) > 90 and RUNNING not in cohort.context
    assert not np.isclose(cohort.context[DECISION_TIME] - starts[:, None], 1e-4, 0, 9.9e-5).any()


def test_a_drug_that_is_charted_as_stopped_just_before_death_was_not_stopped():
    (stays, charts, log), layout = Waiting("random", n=500).extract(24)
    log = log.assign(stop=(log["stop"] - 0.1).clip(lower=log["start"]))
    assert not (np.diff(build_cohort([stays, charts, log], layout).histories.treatments) < 0).any()


def test_in_a_table_of_visits_decisions_are_rows_and_a_switch_sees_its_trigger():
    random, n = np.random.default_rng(0), 300
    switch = np.repeat(random.integers(0, 24, n), 12)
    table = pd.DataFrame({"id": np.repeat(range(n), 12), "hour": np.tile(range(12), n)})
    table["drug"] = np.where(table["hour"] < switch, "none", np.where(table["id"] % 2, "a", "b"))
    table = table.assign(x=table["hour"] + 0.5, y=table["id"] % 5)
    cohort = build_cohort(table, dtr.Long("id", "hour", "drug", "y", window=4))
    at, given = cohort.context[DECISION_TIME], cohort.histories.treatments
    np.testing.assert_array_equal(np.hstack(cohort.histories.blocks[1:]), at + 0.5)
    np.testing.assert_array_equal(given > 0, at >= switch[::12, None])
    assert (at == switch[::12, None]).any(axis=1)[switch[::12] < at[:, -1]].all()


@pytest.mark.parametrize("time", ["start", "stop"])
def test_start_stop_rows_hold_through_every_window_that_they_span(time):
    n = 40
    switch = 10.0 * (1 + np.arange(n) % 4)
    table = pd.DataFrame({"id": np.repeat(range(n), 2), "drug": [0, 1] * n})
    table["start"] = np.column_stack([0 * switch, switch]).ravel()
    table["stop"] = np.column_stack([switch, 50 - np.arange(n) % 3]).ravel()
    table = table.assign(x=table["id"] + table["drug"], died=table["drug"] * (table["id"] % 2))
    outcome, others = dtr.Survival("stop", "died", 50), ["start"] * (time == "stop")
    layout = dtr.Long("id", time, "drug", outcome, window=10, ignore=others)
    cohort, expected = build_cohort(table, layout), 1.0 * (np.arange(0, 50, 10) >= switch[:, None])
    new = read_new_patients(table, layout, Expected(cohort.schema, [()] * 5), [])
    for histories in (cohort.histories, new):
        np.testing.assert_array_equal(histories.treatments, expected)
        np.testing.assert_array_equal(
            np.hstack(histories.blocks[1:]), expected + np.arange(n)[:, None]
        )


def test_censoring_before_the_first_decision_is_weighted_like_any_other():
    lost, whole = (Waiting("random", n=4000, censored=own) for own in (True, False))
    cohort = build_cohort(*lost.spreadsheet(48))
    assert (np.isnan(cohort.histories.treatments[:, 0]) & ~cohort.followed).sum() > 200
    truth = whole.patients["hours"].clip(upper=HORIZON).mean()
    assert outcomes_of(cohort).value[:, 0].mean() == pytest.approx(truth, abs=0.6)
    assert abs(np.nanmean(cohort.outcome) - truth) > 3


@pytest.mark.parametrize("story", ["random", "worsening", "recovery"])
def test_a_drug_that_does_nothing_gains_nothing(story):
    result = dtr.compare(build_cohort(*Waiting(story).extract(48)), SETTINGS, threads=1)
    assert result.verdict != "better" and result.contrast.lower < 0 < result.contrast.upper


def test_the_same_drug_as_ever_treated_would_seem_to_save_lives():
    table, layout = Waiting("random").spreadsheet(None, dated=False)
    cohort = build_cohort(table, replace(layout, keep=["drug"]))
    assert dtr.compare(cohort, SETTINGS, threads=1).contrast.lower > 10


def test_a_drug_that_halves_the_hazard_is_found_and_its_contrast_is_true():
    cohort = build_cohort(*Waiting("worsening", 0.5, 6000).extract(48))
    result = dtr.compare(cohort, SETTINGS, threads=1)
    truth = Waiting("worsening", 0.5, 30_000).true_contrast(48, cohort.n_steps)
    assert result.verdict == "better" and result.contrast.lower < truth < result.contrast.upper


@pytest.mark.slow
def test_a_sham_drug_in_the_stroke_trial_is_not_better(reference):
    stroke = pd.read_csv(reference / "ist.csv", low_memory=False)
    results = [dtr.compare(build_cohort(*sham_drug(stroke, k)), SETTINGS) for k in range(3)]
    assert all(result.verdict != "better" for result in results)
    assert abs(np.mean([result.contrast.value for result in results])) < 2


@pytest.mark.slow
@pytest.mark.parametrize("shared", [False, True])
def test_antiretrovirals_do_no_harm(reference, shared):
    outcome = dtr.Survival("fuptime", "event", 2000)
    layout = dtr.Long(
        "patient", "tstart", "haartind", outcome, ignore=["endtime", "dropout"], window=400
    )
    cohort = build_cohort(dtr.read_table(reference / "haartdat.csv"), layout)
    assert dtr.compare(cohort, replace(SETTINGS, shared=shared)).contrast.upper > 0
