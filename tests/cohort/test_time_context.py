"""When and where care was given is handed on to be adjusted for, and nothing later is."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.reshape.outcomes import AT_ENTRY
from dtr.cohort.time.context import CALENDAR, SINCE_FIRST, SINCE_LAST

N, RANDOM = 240, np.random.default_rng(0)
ENTRY, GAPS = RANDOM.integers(0, 3000, N), RANDOM.integers(5, 60, (N, 2))
DAYS = np.column_stack([np.zeros(N, int), GAPS.cumsum(axis=1)])
PATIENTS = pd.DataFrame({"id": range(N), "a": RANDOM.integers(0, 2, N), "y": RANDOM.normal(size=N)})
VISITS = PATIENTS.loc[np.repeat(range(N), 3)].assign(
    a=RANDOM.integers(0, 2, 3 * N), visit=[1, 2, 3] * N
)
ONE_STEP = dtr.Wide(["a"], [[]], outcome="y", id="id")


def date(days):
    return np.datetime_as_string(np.ravel(days).astype("datetime64[D]"))


@pytest.mark.parametrize("listed", [True, False])
def test_of_several_dates_only_that_of_entry_is_the_calendar(listed):
    later = {"discharged": date(ENTRY + GAPS[:, 0]), "scan": date(ENTRY + GAPS[:, 1])}
    table = PATIENTS.assign(dob=date(ENTRY - 9000), **later, admitted=date(ENTRY))
    cohort = build_cohort(table, replace(ONE_STEP, baseline=list(table.columns[3:]) * listed))
    np.testing.assert_array_equal(cohort.context[CALENDAR][:, 0], ENTRY)
    assert not cohort.schema.variables
    assert any("entered, by 'admitted'" in note for note in cohort.notes)


@pytest.mark.parametrize("name", ["date_of_death", "DischargeDate", "scan", "admitted"])
def test_a_date_that_may_be_later_or_that_many_lack_is_not_used(name):
    dates = pd.Series(date(ENTRY)).mask((PATIENTS["a"] == 0) & (name == "admitted"))
    layout = replace(ONE_STEP, baseline=[name] * (name != "scan"))
    assert not build_cohort(PATIENTS.assign(**{name: dates}), layout).context


@pytest.mark.parametrize("shape", ["dates", "days", "numbered visits with dates", "wide"])
def test_the_times_between_visits_are_found_in_each_shape(shape):
    table = VISITS.assign(seen=DAYS.ravel() if shape == "days" else date(DAYS + ENTRY[:, None]))
    layout = dtr.Long("id", "seen", "a", "y", ignore=["visit"])
    if shape == "numbered visits with dates":
        layout = dtr.Long("id", "visit", "a", "y")
    elif shape == "wide":
        table = table.pivot(index=["id", "y"], columns="visit")
        table = table.set_axis([f"{name}_{k}" for name, k in table.columns], axis=1).reset_index()
        steps = [[f"seen_{k}"] for k in (1, 2, 3)]
        layout = dtr.Wide(["a_1", "a_2", "a_3"], steps, outcome="y", id="id")
    context = build_cohort(table, layout).context
    np.testing.assert_array_equal(context[SINCE_FIRST], DAYS)
    np.testing.assert_array_equal(context[SINCE_LAST][:, 1:], GAPS)
    assert (CALENDAR in context) == (shape != "days")


def test_sites_and_large_categories_are_groupings_but_an_id_is_not():
    site = np.arange(N) % 80
    table = PATIENTS.assign(surgeon=[f"s{k}" for k in site], site_id=site, arm=site % 4)
    table["record"] = [f"r{k}" for k in range(N)]
    cohort = build_cohort(table, replace(ONE_STEP, baseline=list(table.columns[3:])))
    assert sorted(cohort.groupings) == ["site_id", "surgeon"]
    np.testing.assert_array_equal(cohort.groupings["surgeon"][:, 0], site)


@pytest.mark.parametrize(("how", "expected"), [("mean", 2.5), ("first", 2), ("min", 2)])
def test_a_repeated_outcome_is_made_only_from_values_after_the_first_decision(how, expected):
    table = VISITS.assign(y=VISITS["visit"] + VISITS["id"])
    layout = dtr.Long("id", "visit", "a", "y", outcome_from=how)
    cohort = build_cohort(table, layout)
    np.testing.assert_array_equal(cohort.outcome, np.arange(N) + expected)
    np.testing.assert_array_equal(cohort.context[AT_ENTRY][:, 0], np.arange(N) + 1)
    [remedy] = next(n for n in cohort.notes if "first decision's row" in n).remedies
    assert build_cohort(table, replace(layout, **remedy.changes)).outcome[0] < expected


def test_an_event_that_ends_the_record_counts_even_on_the_first_row():
    table = VISITS[VISITS["visit"] <= 1 + VISITS["id"] % 3]
    table = table.assign(y=~table["id"].duplicated(keep="last") * (table["id"] % 2))
    cohort = build_cohort(table, dtr.Long("id", "visit", "a", "y", outcome_from="max"))
    np.testing.assert_array_equal(cohort.outcome, np.arange(N) % 2)


@pytest.mark.parametrize("last", ["days_to_last_followup", "LastSeen"])
def test_survivors_without_a_time_are_refused_and_the_remedy_works(last):
    died, days = PATIENTS["id"] % 2, pd.Series(1.0 + ENTRY)
    table = PATIENTS.assign(died=died, days=days.where(died == 1), **{last: days.where(died == 0)})
    layout = replace(ONE_STEP, outcome=dtr.Survival("days", "died", 1000))
    with pytest.raises(dtr.DataError, match=f"blank for 120 of the 120 .*'{last}'") as refusal:
        build_cohort(table, layout)
    mended = replace(layout, **refusal.value.note.remedies[0].changes)
    np.testing.assert_array_equal(build_cohort(table, mended).follow_up.time, days)
