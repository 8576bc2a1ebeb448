import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.time.parsing import read_times
from dtr.tables.legacy import as_released
from dtr.tables.table import Table


def keys(texts, order=()):
    return read_times(Table(pd.DataFrame({"t": texts})), "t", None, order).keys


@pytest.mark.parametrize(
    "texts",
    [
        "Nov-23|Dec-23|Jan-24|Feb-24",
        "Dec-99|Jan-00",
        "December 2023|January 2024",
        "DEC2023|JAN2024",
        "23-Dec|24-Jan",
        "Dez 23|Mär 24|Mai 24",
        "2023-12|2024-01",
        "12/2023|1/2024",
        "2023m12|2024m1",
        "28FEB2024:08:00:00|28FEB2024:20:00:00.5|13MAR2024:08:00:00",
        "31dec23:23:00|01jan24:01:00",
        "31DEC2023|01JAN2024",
        "2024-02-28:08:00:00|2024-03-13:08:00:00",
        "Cycle 1 Day 8|Cycle 1 Day 15|Cycle 2 Day 1|Cycle 10 Day 1",
        "Screening|C1D-1|C1D8|cycle_2_day_1_arm_1",
        "Day 8 of cycle 1|Day 1 of cycle 2",
        "Week 1, day 7|Week 2, day 1",
        "Visit 2-9|Visit 2-10|Visit 3-1",
        "Baseline|Week 6|Month 3",
    ],
)
def test_times_are_put_in_order(texts):
    assert (np.diff(keys(texts.split("|")[::-1])) < 0).all()


@pytest.mark.parametrize(
    "texts",
    [
        "20:00|28:00",
        "20:00:00|1 day, 4:00:00",
        "0 days 20:00:00|1 days 04:00:00",
        "0 20:00:00|1 04:00:00",
        "PT20H|P1DT4H",
        "20h|1d 4h",
    ],
)
def test_durations_are_read_in_seconds(texts):
    assert keys(texts.split("|")).tolist() == [20 * 3600, 28 * 3600]


def test_a_duration_is_named_in_hours():
    times = read_times(
        Table(pd.DataFrame({"t": pd.to_timedelta([28, 20, 28], unit="h")})), "t", None
    )
    assert [times.text(row) for row in range(3)] == ["28:00", "20:00", "28:00"]


def test_a_label_has_the_same_key_without_the_others():
    assert keys(["C1D8", "C2D1"])[1] == keys(["Cycle 2 Day 1"])[0]


def test_days_without_a_year_are_not_taken_for_years():
    with pytest.raises(dtr.DataError, match="a month and a year, or a month and a day"):
        keys(["Jan-22", "Jan-29", "Feb-05"])


def test_a_regime_of_the_first_release_keeps_its_order_of_months():
    table = as_released(Table(pd.DataFrame({"t": ["Dec-23", "Jan-24"]})), 1)
    assert np.diff(read_times(table, "t", None).keys) < 0


@pytest.mark.parametrize(
    ("texts", "fault"),
    [
        (["Cycle 1 Day 8", "Cycle 2 Day 1", "End of treatment"], "'End of treatment' in row 3"),
        (["Baseline", "Week 2", "Unscheduled 1", "Month 3"], "'Unscheduled 1' in row 3"),
        (["1", "2", "last"], "'last' in row 3"),
        (["Induction", "Maintenance"], "'Induction' in row 1"),
    ],
)
def test_the_label_at_fault_is_named_and_the_user_can_give_the_order(texts, fault):
    with pytest.raises(dtr.DataError, match=f"{fault}.*time_order"):
        keys(texts)
    assert (np.diff(keys(texts, [text.upper() for text in texts[::-1]])) < 0).all()
    with pytest.raises(dtr.DataError, match="in row 1, which is not in the order given"):
        keys(texts, texts[1:])
