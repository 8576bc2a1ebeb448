"""Every shape of a time and a status gives the follow-up that made it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.horizon import kaplan_meier, propose_horizon
from tests.samples import reference_cohort

N, HORIZON = 300, 100
RANDOM = np.random.default_rng(0)
TIME = RANDOM.integers(1, 150, N).astype(float)
DIED = RANDOM.random(N) < 0.6
STEP_TIMES = np.where(np.array([0, 30, 60]) < TIME[:, None], [0.0, 30, 60], np.nan)
SURVIVAL = dtr.Survival("time", "status", horizon=HORIZON)


def visits():
    patient, step = np.nonzero(~np.isnan(STEP_TIMES))
    random = np.random.default_rng(1)
    table = pd.DataFrame({"id": patient, "day": 30 * step, "x": random.normal(size=len(step))})
    return table.assign(
        a=random.integers(0, 2, len(step)), time=TIME[patient], status=DIED[patient] * 1
    )


def cohort_of(table, outcome=SURVIVAL, time="day", **options):
    return build_cohort(table, dtr.Long("id", time, "a", outcome, **options))


def last(table):
    return ~table["id"].duplicated(keep="last")


def dates(days, table):
    return (pd.Timestamp("2020-01-01") + pd.to_timedelta(days + table["id"], "D")).astype(str)


SHAPES = {
    "on every row": lambda t: cohort_of(t),
    "on the last row": lambda t: cohort_of(
        t.assign(time=t["time"].where(last(t)), status=t["status"].where(last(t)))
    ),
    "1 and 2": lambda t: cohort_of(t.assign(status=t["status"] + 1)),
    "in words": lambda t: cohort_of(t.assign(status=t["status"].map({0: "Alive", 1: "Dead"}))),
    "only events marked": lambda t: cohort_of(t.assign(status=t["status"].map({1: "died"}))),
    "start-stop": lambda t: cohort_of(
        t.assign(time=t["time"].where(last(t), t["day"] + 30), status=t["status"] * last(t))
    ),
    "start-stop, final status repeated": lambda t: cohort_of(
        t.assign(time=t["time"].where(last(t), t["day"] + 30))
    ),
    "dated visits and an end date": lambda t: cohort_of(
        t.assign(day=dates(t["day"], t), time=dates(t["time"], t))
    ),
    "entry and end dates": lambda t: cohort_of(
        t.assign(entry=dates(0, t), time=dates(t["time"], t)), replace(SURVIVAL, start="entry")
    ),
    "visit numbers and their days": lambda t: cohort_of(
        t.assign(visit=t["day"] // 30 + 1),
        replace(SURVIVAL, step_times="day"),
        "visit",
        ignore="day",
    ),
    "steps in hours": lambda t: cohort_of(
        t.assign(hour=t.pop("day") * 24), time="hour", unit="days"
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_each_shape_gives_the_true_follow_up(shape):
    cohort = SHAPES[shape](visits())
    np.testing.assert_allclose(cohort.follow_up.time, TIME)
    np.testing.assert_array_equal(cohort.follow_up.event, DIED)
    np.testing.assert_allclose(cohort.follow_up.step_times, STEP_TIMES)
    complete = DIED | (TIME >= HORIZON)
    np.testing.assert_allclose(cohort.outcome, np.where(complete, TIME.clip(max=HORIZON), np.nan))
    assert list(cohort.schema.variables) == ["x"]


def test_followed_to_the_horizon_is_alive_and_dying_on_it_is_not():
    table = visits()
    table.loc[table["id"] < 2, "time"] = HORIZON
    table["status"] = table["status"].where(table["id"] >= 2, table["id"])
    cohort = cohort_of(table, replace(SURVIVAL, measure="survival"))
    assert cohort.outcome[:2].tolist() == [1, 0] and cohort.schema.outcome.binary


def test_rows_of_periods_that_simply_end_are_censored():
    table = visits()
    table = table.assign(status=table["status"] * last(table)).drop(columns="time")
    cohort = cohort_of(table, dtr.Survival("day", "status", horizon=90))
    np.testing.assert_array_equal(cohort.follow_up.time, np.nanmax(STEP_TIMES, axis=1) + 30)
    np.testing.assert_array_equal(cohort.followed, DIED | (TIME > 60))
    assert cohort.rows_used == len(table)


@pytest.mark.parametrize("time", ["day", "visit"])
def test_without_censoring_the_histories_are_those_of_the_plain_outcome(time):
    table = visits().assign(status=1, visit=lambda t: t["day"] // 30 + 1)
    plain = table.assign(time=table["time"].clip(upper=HORIZON)).drop(columns="status")
    ignore = ["visit" if time == "day" else "day"]
    first = cohort_of(table, time=time, ignore=ignore)
    second = cohort_of(plain, "time", time, ignore=ignore)
    assert replace(first, follow_up=None, schema=second.schema).digest == second.digest
    assert first.digest != second.digest


def test_rows_from_the_end_of_follow_up_or_the_horizon_on_are_no_decisions():
    table = visits()
    late = table[last(table)].assign(day=lambda t: t["time"])
    cohort = cohort_of(pd.concat([table, late]))
    assert cohort.digest == cohort_of(table).digest
    assert any(note.startswith("300 rows are at or after the end") for note in cohort.notes)
    assert cohort_of(table, replace(SURVIVAL, horizon=60)).n_steps == 2


def wide(table):
    steps = table.pivot(index="id", columns="day", values=["x", "a"])
    steps.columns = [f"{name}_{day // 30 + 1}" for name, day in steps.columns]
    return steps.assign(time=TIME, status=DIED * 1).reset_index()


def test_a_wide_table_is_told_its_step_times_or_shows_them_or_is_refused():
    table = wide(visits())
    layout = dtr.Wide(["a_1", "a_2", "a_3"], [["x_1"], ["x_2"], ["x_3"]], outcome=SURVIVAL, id="id")
    told = replace(layout, outcome=replace(SURVIVAL, step_times=[0, 30, "third"]))
    assert build_cohort(table.assign(third=60), told).digest == cohort_of(visits()).digest
    shown = build_cohort(table, layout).follow_up.step_times
    np.testing.assert_allclose(shown, STEP_TIMES, atol=3)
    table.loc[::2, ["x_3", "a_3"]] = np.nan
    with pytest.raises(dtr.DataError, match=r"when each step happened.*step_times"):
        build_cohort(table, layout)


def test_a_competing_event_is_complete_censors_or_counts_as_the_user_says():
    table = visits()
    table["status"] = table["status"].where(table["id"] != TIME.argmin(), 2)
    choices = [
        (replace(SURVIVAL, competing=2, censored=0), 1),
        (replace(SURVIVAL, censored=[0, 2]), 1),
        (replace(SURVIVAL, censored=0), [1, 2]),
    ]
    found = [cohort_of(table, s, event=event).outcome[TIME.argmin()] for s, event in choices]
    np.testing.assert_array_equal(found, [HORIZON, np.nan, TIME.min()])


@pytest.mark.parametrize(
    ("change", "horizon", "message"),
    [
        ({"time": lambda t: t["time"].mask(t["id"] == 0, -3)}, 100, "negative in row 1.*Correct"),
        ({}, 400, r"Only 0 of 300.*earlier horizon, such as \d+"),
        ({"status": lambda t: t["id"] % 3}, 100, "what is meant by.*'2'.*competing"),
        ({"status": 0}, 100, "no events.*only '0'.*Say which"),
        ({}, 0.5, "no events by the horizon.*later horizon"),
        ({"status": lambda t: t["status"].map({0: "a", 1: "b"})}, 100, "Say which.*event"),
        ({"day": lambda t: t["day"] * 24}, 100, "different units"),
    ],
)
def test_bad_follow_up_is_refused_with_cause_and_remedy(change, horizon, message):
    with pytest.raises(dtr.DataError, match=message):
        cohort_of(visits().assign(**change), replace(SURVIVAL, horizon=horizon))


def test_a_status_named_for_censoring_is_not_guessed():
    table = visits().assign(CNSR=lambda t: 1 - t.pop("status"))
    with pytest.raises(dtr.DataError, match="leaves open which is the event"):
        cohort_of(table, replace(SURVIVAL, status="CNSR"))
    assert (
        cohort_of(table, replace(SURVIVAL, status="CNSR"), event=0).follow_up.event == DIED
    ).all()


def test_another_endpoints_time_and_status_are_flagged():
    table = visits().assign(back=lambda t: t["id"] % 2, sex=lambda t: t["id"] % 3 == 0)
    table["until"] = table["time"] / (1 + table["back"] * (1 + table["id"] % 7))
    assert {flag.variable for flag in cohort_of(table).flags} == {"back", "until"}


def test_the_proposed_horizon_is_round_and_can_be_borne():
    horizon = propose_horizon(TIME, DIED, "days")
    assert horizon == 90
    assert not any("Only" in n for n in cohort_of(visits(), replace(SURVIVAL, horizon=90)).notes)


def test_free_days_are_the_horizon_less_the_stay_and_none_for_the_dead():
    table = pd.DataFrame({"a": [0, 1, 0, 1, 0], "los": [3, 2, 40, 5, 6], "id": range(5)})
    table["fate"] = ["Home", "Expired", "Home", None, "Hospice"]
    layout = dtr.Wide(["a"], [[]], outcome=dtr.FreeDays("los", "fate", horizon=28), id="id")
    np.testing.assert_array_equal(build_cohort(table, layout).outcome, [25, 0, 0, np.nan, 22])
    assert build_cohort(table, replace(layout, event=["expired", "hospice"])).outcome[4] == 0
    in_hours = replace(layout, outcome=dtr.FreeDays("icu_hours", "fate"))
    assert build_cohort(table.assign(icu_hours=table["los"] * 24), in_hours).outcome[0] == 25


def test_a_plain_outcome_that_is_censored_or_cut_short_by_death_is_warned_of():
    def notes(table, outcome, **options):
        return " ".join(cohort_of(table, outcome, **options).notes)

    assert "its status in 'status'" in notes(visits(), "time", ignore="status")
    stays = visits().rename(columns={"time": "icu_los", "status": "fate"})
    stays["fate"] = stays["fate"].map({0: "Home", 1: "Deceased"})
    assert "'fate' records deaths" in notes(stays, "icu_los", ignore="fate")
    for name in ("score", "score_day_90", "followup_weight"):
        assert notes(visits().rename(columns={"time": name}), name) == ""


@pytest.mark.parametrize(
    ("name", "at", "alive"),
    [
        ("colon_death", 1826, 0.5644),
        ("rotterdam", 1826, 0.7435),
        ("pbcseq", 1826, 0.7117),
        ("calgb8923", 12, 0.4403),
        ("haartdat", 2000, 0.9625),
    ],
)
def test_real_studies_have_the_survival_that_r_finds(reference, name, at, alive):
    follow_up = reference_cohort(reference, name)[1].follow_up
    times, curve = kaplan_meier(follow_up.time, follow_up.event)
    assert curve[times <= at][-1] == pytest.approx(alive, abs=1e-4)


@pytest.mark.parametrize("time", ["tstart", "fuptime"])
@pytest.mark.parametrize("end", ["fuptime", "endtime"])
def test_start_stop_rows_that_begin_before_zero_are_followed_from_zero(reference, time, end):
    table, natural = reference_cohort(reference, "haartdat")
    ignore = {"tstart", "fuptime", "endtime", "dropout"} - {time, end}
    outcome = replace(natural.layout.outcome, time=end)
    cohort = build_cohort(table, replace(natural.layout, time=time, outcome=outcome, ignore=ignore))
    assert cohort.digest == natural.digest


@pytest.mark.parametrize(
    ("time", "status", "label"),
    [
        ("days", "died", "survival time"),
        ("days", "vital_status", "survival time"),
        ("rtime", "recur", "time without recur"),
        ("pfs_days", "status", "time without the event"),
    ],
)
def test_only_a_death_is_worded_as_survival(time, status, label):
    random = np.random.default_rng(0)
    table = pd.DataFrame({time: random.exponential(9, 200), status: random.integers(0, 2, 200)})
    layout = dtr.Wide(["A"], [[]], outcome=dtr.Survival(time, status, 5))
    assert (
        dtr.Cohort.from_table(table.assign(A=np.arange(200) % 2), layout).schema.outcome.label
        == label
    )
