import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.suggest.guess import guess_roles, guess_steps, lower_is_better
from dtr.cohort.suggest.recorded_later import recorded_later
from dtr.tables.reader import read_quietly
from dtr.tables.table import Table

# The id, time, treatments and outcome. Bars part the answers that are right; "+" joins columns.
KEY = {
    "adhd": ("id", "", "a1+a2", "y"),
    "bmi": ("", "", "A1+A2", "month12BMI"),
    "calgb8923": ("id", "month", "treatment", "months+died"),
    "codiacs": ("ID", "", "A1+A2", "Y"),
    "colon_death": ("id", "", "rx", "time+status"),
    "eicu_hourly": ("stay_id", "hour", "vent", "los_icu"),
    "framingham": ("RANDID", "PERIOD", "BPMEDS|CURSMOKE", "DEATH|CVD|TIMEDTH+DEATH|TIMECVD+CVD"),
    "grf_one_step": ("", "", "a", "y"),
    "haartdat": ("patient", "tstart|fuptime", "haartind", "fuptime+event|endtime+event"),
    "indo_rct": ("id", "", "rx", "outcome"),
    "ist": ("", "", "RXASP|RXHEP", "TD+DIED|DIED|FDEAD|ID14|OCCODE"),
    "strep_tb": ("patient_id", "", "arm", "radiologic_6m|rad_num|improved"),
    "transplant": ("", "", "transplant", "futime+fustat|fu.date+fustat"),
    "nhefs": ("seqn", "", "qsmk", "wt82_71"),
    "pbcseq": ("id", "day", "trt", "futime+status"),
    "rotterdam": ("pid", "", "hormon|chemo", "dtime+death|rtime+recur"),
    "star_kindergarten": ("pupil", "", "class_type", "maths"),
    "two_stage": ("", "", "A1+A2", "Y"),
}


def roles(table):
    guess = guess_roles(Table.of(table))
    outcome = "+".join(filter(None, (guess.outcome, guess.status)))
    return guess.id or "", guess.time or "", "+".join(guess.treatments), outcome


@pytest.mark.filterwarnings("ignore::dtr.DataWarning")
def test_no_role_in_a_real_study_is_guessed_wrongly_and_most_are_found(reference):
    complete = 0
    for study, key in KEY.items():
        guessed = roles(dtr.read_table(reference / f"{study}.csv"))
        right = [role in answers.split("|") for role, answers in zip(guessed, key, strict=True)]
        assert all(ok or not role for ok, role in zip(right, guessed, strict=True)), guessed
        complete += all(right)
    assert complete >= 15


def made_up(columns, visits=1, n=60):
    """Columns as name:kind."""
    random, rows = np.random.default_rng(0), n * visits
    kinds = {
        "id": lambda: np.repeat(np.arange(n) + 100, visits),
        "row": lambda: np.arange(rows),
        "visit": lambda: np.tile(np.arange(visits), n),
        "date": lambda: np.tile(pd.date_range("2024-01-01", periods=visits).astype(str), n),
        "yes": lambda: random.integers(0, 2, rows),
        "fixed": lambda: np.repeat(random.integers(0, 2, n), visits),
        "three": lambda: random.choice(["A", "B", "C"], rows),
        "number": lambda: random.normal(50, 9, rows),
        "span": lambda: np.repeat(random.integers(1, 900, n), visits),
    }
    pairs = (column.split(":") for column in columns.split())
    return pd.DataFrame({name: kinds[kind]() for name, kind in pairs})


@pytest.mark.parametrize(
    ("columns", "visits", "expected"),
    [
        ("gender:yes smoker:yes age:number", 1, ",,,"),
        ("age:span site_id:three prior_therapy:yes vitamin_a:yes apache_score:span", 1, ",,,"),
        ("nr:id regimen:three os_months:span os_status:yes", 1, "nr,,regimen,os_months+os_status"),
        ("statin:yes aspirin:yes los:span died:yes", 1, ",,,"),
        ("arm:yes days_since_onset:span died:yes", 1, ",,arm,died"),
        ("arm:yes time:span censored:yes", 1, ",,arm,"),
        ("arm:yes time_to_death:span died:yes", 1, ",,arm,time_to_death+died"),
        ("tx2:three tx1:yes y1:number y2:number", 1, ",,tx1+tx2,y2"),
        ("arm:yes pain_baseline:number pain_6w:number pain_6m:number", 1, ",,arm,pain_6m"),
        ("tx_day1:yes tx_day2:yes map_day1:number map_day2:number", 1, ",,tx_day1+tx_day2,"),
        ("row_id:row mrn:id seen:date sex:fixed prone:yes los:span", 3, "mrn,seen,prone,los"),
        ("who:id k:visit fever:yes prone:yes sbp:number", 3, "who,k,,"),
    ],
)
def test_roles_are_guessed_only_where_the_table_shows_them(columns, visits, expected):
    assert ",".join(roles(made_up(columns, visits))) == expected


def test_a_slip_in_a_fixed_column_does_not_make_it_a_treatment():
    table = made_up("id:id day:visit sex:fixed", 3)
    table.loc[0, "sex"] = 1 - table["sex"][0]
    assert roles(table) == ("id", "day", "", "")


def test_the_direction_is_guessed_from_the_name():
    for name in [
        "los_icu",
        "death_28_days",
        "month12BMI",
        "time_to_recovery",
        "icu_days",
        "HbA1c",
        "mRS",
    ]:
        assert lower_is_better(name), name
    for name in [
        "time_to_death",
        "vent_free_days",
        "pain_relief",
        "TIMEDTH",
        "event_free_survival",
        "y",
    ]:
        assert not lower_is_better(name), name


def waiting(start="days_to_stent", n=200):
    table = made_up("age:number prior_stent:yes stent:yes futime:span status:yes", n=n)
    waits = pd.Series(np.arange(n) % 40)
    if "date" in start:
        waits = (pd.Timestamp("2024-01-01") + pd.to_timedelta(waits, "D")).astype(str)
    return table.assign(**{start: waits.where(table["stent"] == 1)})


@pytest.mark.parametrize("start", ["days_to_stent", "wait", "procedure date"])
def test_a_time_that_only_the_treated_have_is_their_start(start):
    guess = guess_roles(Table(waiting(start)))
    assert (guess.treatments, guess.started_at, guess.outcome) == (["stent"], start, "futime")
    assert (
        guess_roles(Table(waiting(start).fillna({start: waiting(start)[start].max()}))).started_at
        is None
    )


def test_a_result_that_stands_after_the_treatment_is_asked_about():
    table = Table(made_up("bleeding:yes arm:yes weight:number major_bleed:yes cured:yes y:number"))
    assert list(recorded_later(table, ["arm"], ["y"])) == ["major_bleed", "cured"]


def test_the_column_that_says_which_endpoint_a_row_has_is_no_outcome():
    table = made_up("id:id day:visit drug:yes died:yes", 2)
    assert roles(table.assign(endpoint=["death", "relapse"] * 60))[3] == "died"


def test_one_treatment_makes_a_second_diagnosis_no_second_step():
    table = Table(made_up("cat1:three cat2:three hema1:number catheter1:yes y:number"))
    assert set(guess_steps(["cat1", "cat2", "hema1"], ["catheter1"]).values()) == {0}
    assert recorded_later(table, ["catheter1"], ["y"]) == {}
    series = Table(made_up("x1:number z1:number a1:yes x2:number z2:number y:number"))
    assert list(recorded_later(series, ["a1"], ["y"])) == ["x2", "z2"]


def test_day_numbers_after_admission_and_values_of_the_dead_alone_are_recorded_later():
    table = made_up("age:number admdte:span drug:yes y:yes", n=200)
    table["lastdt"] = table["exit_date"] = table["admdte"] + 1 + table.index % 9
    table["cause"] = table["age"].where(table["y"] == 1)
    table["birth_date"] = table["admdte"] - 9000
    assert set(recorded_later(Table(table), ["drug"], ["y"])) >= {"exit_date", "cause"}
    assert not {"age", "admdte", "birth_date"} & set(recorded_later(Table(table), ["drug"], ["y"]))


def test_the_order_of_columns_counts_only_where_several_late_ones_bear_it_out():
    before = "a:number b:number c:number d:number e:number drug:yes creatinine:number sex:yes"
    assert recorded_later(Table(made_up(f"{before} y:yes")), ["drug"], ["y"]) == {}
    late = Table(made_up(f"{before} died:yes discharged:yes sbp_6m:number y:yes"))
    assert list(recorded_later(late, ["drug"], ["y"])) == [
        "creatinine",
        "died",
        "discharged",
        "sbp_6m",
    ]


@pytest.mark.parametrize("treatment", ["RXASP", "RXHEP"])
def test_nothing_recorded_after_randomisation_passes_in_the_stroke_trial(reference, treatment):
    table = read_quietly(reference / "ist.csv")
    known = table.columns[: table.columns.index("RXHEP") + 1]
    left = set(table.columns) - set(recorded_later(table, [treatment], ["DIED"])) - {"DIED"}
    assert set(known) <= left <= {*known, "COUNTRY", "CNTRYNUM"}
