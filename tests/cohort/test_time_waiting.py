"""A row a patient with the time of a start, and the marks of a start that was not given."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from benchmarks.scenarios.waiting import Waiting
from benchmarks.timing import SETTINGS, Case, marked
from dtr.cohort.cohort import build_cohort
from dtr.cohort.time.dating import DECISION_TIME
from dtr.present.data import estimand

TABLE, _ = Waiting("random", n=800).spreadsheet(None)
TABLE = TABLE.assign(wait=np.floor(TABLE.pop("start")), days=np.ceil(TABLE.pop("hours")))
EVER = dtr.Wide(["drug"], [["marker"]], ["age"], outcome=dtr.Survival("days", "died", 70), id="id")
DATED = replace(EVER, started_at="wait", window=14)


def date(days):
    return (pd.Timestamp("2020-01-01") + pd.to_timedelta(days, "D")).dt.strftime("%d %b %Y")


@pytest.mark.parametrize(
    ("columns", "changes"),
    [
        ({"wait": date(TABLE["id"] + TABLE["wait"]), "enrolled": date(TABLE["id"])}, {}),
        ({"wait_hours": TABLE["wait"] * 24}, {"started_at": "wait_hours", "window": "2w"}),
        ({"wait": TABLE["wait"].fillna(TABLE["days"])}, {}),
        ({"wait": TABLE["wait"].fillna(0)}, {}),
        ({"graft": (TABLE["id"] % 3).where(TABLE["drug"] == 1)}, {"baseline": ["age", "graft"]}),
    ],
    ids=["dates", "hours", "the end if never", "0 if never", "a column that only the treated have"],
)
def test_each_way_to_write_a_start_gives_one_cohort(columns, changes):
    cohort = build_cohort(TABLE.assign(**columns), replace(DATED, **changes))
    assert cohort.digest == build_cohort(TABLE, DATED).digest and cohort.immortal_time is None


def test_the_window_is_proposed_from_the_starts_and_the_question_is_put_in_words():
    cohort = build_cohort(TABLE, replace(DATED, window=None))
    reading, at = cohort.schema.reading, cohort.context[DECISION_TIME]
    assert reading.window in (28, 60) and reading.time_unit == "days"
    assert (at == TABLE[["wait"]].to_numpy()).sum() > 0.8 * TABLE["drug"].sum()
    assert f"each window of {reading.window:g} days" in estimand.sentence(cohort)
    assert estimand.timeline(cohort).table.iloc[-1].tolist() == ["Outcome", "70"]


def test_new_patients_are_advised_at_every_step_until_they_start():
    settings = replace(SETTINGS, method="qlearning", confidence=0)
    regime = dtr.fit(build_cohort(TABLE, replace(DATED, max_steps=3)), settings)
    regime = dtr.load(regime.to_bytes())
    new = TABLE[["id", "age", "marker"]][:2]
    assert regime.recommend(new)["treat"].notna().tolist() == [True] * 6
    started = regime.recommend(new.assign(wait=[20, np.nan]))
    assert started["treat"].notna().tolist() == [True, True, False, True, True, True]


def test_where_everyone_starts_something_the_decision_is_which():
    table = TABLE.dropna().assign(drug=lambda t: np.where(t["id"] % 2, "early", "late"))
    cohort = build_cohort(table, DATED)
    at = cohort.context[DECISION_TIME]
    assert cohort.n_steps == 1 and (at == table[["wait"]].to_numpy()).mean() > 0.95


@pytest.mark.parametrize(
    ("columns", "changes", "message"),
    [
        ({"wait": TABLE["wait"].mask(TABLE["id"] % 2 == 0)}, {}, "'wait' is blank for .* Give"),
        ({"wait": TABLE["wait"] * 24}, {}, "after the end of follow-up .* in the unit"),
        ({"wait": date(TABLE["wait"])}, {}, "Name the column of entry dates"),
        ({"drug": 1 - TABLE["drug"]}, {}, "Say which value means treated"),
        ({}, {"window": "soon"}, "window must be a number above 0"),
        ({}, {"window": 0.1}, "limit of 100 steps"),
        (
            {"b": TABLE["id"] % 2},
            {"treatments": ["drug", "b"], "covariates": [[], []]},
            "dates one",
        ),
    ],
)
def test_a_start_that_cannot_be_used_is_refused_with_a_remedy(columns, changes, message):
    with pytest.raises(dtr.DataError, match=message):
        build_cohort(TABLE.assign(**columns), replace(DATED, **changes))


@pytest.mark.parametrize(
    ("changes", "why"),
    [({"outcome": "died"}, "who was still there"), ({"randomised": True}, "chance did not decide")],
)
def test_a_start_does_not_help_without_a_follow_up_or_in_a_trial(changes, why):
    assert why in build_cohort(TABLE, replace(DATED, **changes)).immortal_time


@pytest.mark.parametrize("name", ["wait", "v17"])
def test_a_column_that_only_the_treated_have_is_offered_as_the_start(name):
    table = TABLE.rename(columns={"wait": name})
    cohort = build_cohort(table, EVER)
    start, settled = (replace(EVER, **own.changes) for own in cohort.immortal_time.remedies)
    assert start.started_at == name and build_cohort(table, start).immortal_time is None
    assert build_cohort(table, settled).immortal_time is None
    assert not estimand.asks_if_settled(build_cohort(table, settled))


def test_early_deaths_that_are_all_untreated_stop_all_advice():
    cohort = build_cohort(TABLE.drop(columns="wait"), EVER)
    analysis = dtr.Analysis(cohort, SETTINGS)
    assert analysis.compare().verdict == "cannot tell"
    assert "immortal time" in analysis.compare().reason
    assert analysis.regime.recommend(TABLE)["treat"].isna().all()


def test_a_real_benefit_and_a_dose_are_no_marks():
    assert not any(
        marked(Case("random", 0, r, 2000, seed=s))["marked"] for r in (0.5, 0.2) for s in range(4)
    )
    table = TABLE.assign(drug=TABLE["id"] % 2, days=TABLE["days"] + 4).drop(columns="wait")
    cohort = build_cohort(table.assign(mg=(1 + table["id"] % 3) * table["drug"]), EVER)
    assert cohort.immortal_time is None and estimand.asks_if_settled(cohort)


def test_the_heart_transplant_tables_agree_that_nothing_is_clear(reference):
    table = dtr.read_table(reference / "transplant.csv")
    ever = dtr.Wide(
        ["transplant"], [[]], ["age", "surgery"], outcome=dtr.Survival("futime", "fustat", 365)
    )
    assert build_cohort(table, ever).immortal_time.columns == ("wait.time", "tx.date")
    assert build_cohort(
        table[["transplant", "age", "surgery", "futime", "fustat"]], ever
    ).immortal_time
    intervals = dtr.Long("id", "start", "transplant", dtr.Survival("stop", "event", 365))
    cohorts = [
        build_cohort(table, replace(ever, started_at="wait.time")),
        build_cohort(dtr.read_table(reference / "transplant_intervals.csv"), intervals),
    ]
    assert len({(cohort.n_steps, cohort.schema.reading.window) for cohort in cohorts}) == 1
    for result in (dtr.compare(cohort, SETTINGS, threads=1) for cohort in cohorts):
        assert result.verdict in ("cannot tell", "no clear difference") and result.advised == 0
        assert result.contrast.lower < 0 < result.contrast.upper
    # Times are drawn from the ids. With the same ids, the two tables differ only by a day.
    named = table.assign(id=range(1, len(table) + 1))
    cohorts[0] = build_cohort(named, replace(ever, started_at="wait.time", id="id"))
    one, other = (dtr.compare(own, replace(SETTINGS, repeats=3)).contrast for own in cohorts)
    assert np.equal(*(np.nan_to_num(c.histories.treatments, nan=-1) for c in cohorts)).mean() > 0.9
    assert abs(one.value - other.value) < one.error
