import datetime

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.time.parsing import read_times
from dtr.tables.legacy import as_released
from dtr.tables.reader import read_quietly
from dtr.tables.table import Table
from tests.tables.workbooks import by_opendocument

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")
DAYS = pd.date_range("2019-01-02", periods=90, freq="11D")


def column(values):
    return Table(pd.DataFrame({"t": values}))


def read(values, day_first=None):
    return read_times(column(values), "t", day_first)


def moments(times):
    return pd.to_datetime((times.keys * 1000).round(), unit="ms").tolist()


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        (20190131, "2019-01-31"),
        (20190131.0, "2019-01-31"),
        (201901311405, "2019-01-31 14:05"),
        ("20190131140559.25+0100", "2019-01-31 13:05:59.25"),
        ("20190131T1405", "2019-01-31 14:05"),
        (31012019, "2019-01-31"),
        (1312019, "2019-01-31"),
        (201901, "2019-01-01"),
        ("31-JAN-19 02.05.59.250000000 PM", "2019-01-31 14:05:59.25"),
        ("31-JAN-19 12.05.00.000000 AM -05:00", "2019-01-31 05:05"),
        ("31-JAN-19 02.05.00 PM AMERICA/NEW_YORK", "2019-01-31 14:05"),
        ("31.01.19 14:05:59,25", "2019-01-31 14:05:59.25"),
        ("2019-01-31-14.05.59.250000", "2019-01-31 14:05:59.25"),
        ("Jan 31 2019  2:05PM", "2019-01-31 14:05"),
        ("2019-01-31 14:05 EST", "2019-01-31 19:05"),
        ("1/31/2019 2:05 PM EDT", "2019-01-31 18:05"),
        ("Thu Jan 31 14:05:00 CET 2019", "2019-01-31 13:05"),
        ("Thursday, 31 January 2019", "2019-01-31"),
        ("2019-01-31 24:00", "2019-02-01"),
        ("31/12/2019 24:00:00", "2020-01-01"),
        ("2019-01-31T14", "2019-01-31 14:00"),
        ("2019-01-31T14:05:00Z", "2019-01-31 14:05"),
        (pd.Timestamp("2019-01-31 14:05", tz="Asia/Kolkata"), "2019-01-31 08:35"),
    ],
)
def test_a_timestamp_is_read_in_each_systems_spelling(text, meant):
    assert column([text]).holds_dates("t")
    assert moments(read([text])) == [pd.Timestamp(meant)]


@pytest.mark.parametrize(
    "numbers", [[0, 6, 12], [20190131, 20195000, 20190090], list(range(201900, 202000)), [43012]]
)
def test_other_numbers_stay_numbers(numbers):
    assert not column(numbers).holds_dates("t")
    assert read(numbers).keys.tolist() == numbers


def test_compact_dates_stay_numbers_for_a_regime_that_learned_them_so():
    old = as_released(column([20190131, 20190201]), 2)
    assert not old.holds_dates("t")
    assert read_times(old, "t", None).keys.tolist() == [20190131, 20190201]


@pytest.mark.parametrize("slip", ["2019-02-30", "2019-13-01", "2019-01-31 25:00", "pending", 99999])
def test_the_cell_that_is_no_date_is_the_one_named(slip):
    with pytest.raises(dtr.DataError, match=f"'{slip}' in row 91") as refusal:
        read([*DAYS.astype(str), str(slip)])
    assert refusal.value.note.rows == (91,)


@pytest.mark.parametrize("slip", [20190230, 99999999])
def test_one_slip_does_not_turn_compact_dates_into_numbers(slip):
    with pytest.raises(dtr.DataError, match=f"'{slip}' in row 91"):
        read([*DAYS.strftime("%Y%m%d").astype(int), slip])


@pytest.mark.parametrize(
    ("form", "partial"),
    [
        *(("%Y-%m-%d", text) for text in ("2019-01", "2019", "2019-01-UN", "2019---15")),
        ("%d-%b-%Y", "UN-JAN-2019"),
        ("%d %b %Y", "Jan 2019"),
        ("%d/%m/%Y", "00/01/2019"),
        ("%Y%m%d", "20190199"),
    ],
)
def test_partial_dates_are_counted(form, partial):
    values = [*DAYS.strftime(form), partial, partial]
    assert column(values).holds_dates("t")
    with pytest.raises(dtr.DataError, match=f"2 of 92 dates are partial, such as '{partial}'"):
        read(values)


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y"])
def test_excels_count_of_days_among_dates_is_a_date(form):
    values = ["43012", "43500.5", *DAYS.strftime(form)]
    times = read(values)
    assert column(values).holds_dates("t")
    assert moments(times)[:2] == [pd.Timestamp("2017-10-04"), pd.Timestamp("2019-02-04 12:00")]
    assert [note.rows for note in times.notes] == [(1, 2)]


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y"])
def test_dates_that_a_spreadsheet_swapped_are_swapped_back(form):
    cells = [
        datetime.date(d.year, d.day, d.month) if d.day <= 12 else d.strftime(form) for d in DAYS
    ]
    times = read(cells)
    assert moments(times) == list(DAYS)
    assert "swapped the day and the month" in times.notes[0]
    assert moments(read_times(as_released(column(cells), 2), "t", None)) != list(DAYS)
    assert "may be swapped" in read(cells[:6]).notes[0]


def test_two_spellings_in_one_column_are_no_swap():
    times = read([*DAYS[:45].astype(str), *DAYS[45:].strftime("%d/%m/%Y")])
    assert (moments(times), times.notes) == (list(DAYS), ())


def test_the_order_of_day_and_month_is_asked_for_with_both_answers():
    with pytest.raises(dtr.DataError, match="day or the month first") as refusal:
        read(["01/02/2024"])
    answers = [read(["01/02/2024"], **own.changes) for own in refusal.value.note.remedies]
    assert [moments(times)[0].month for times in answers] == [2, 1]


def test_a_change_to_summer_time_is_no_hour():
    for texts in ("01:30 EST|03:30 EDT", "01:30 CST|03:30 CDT", "01:30-05:00|03:30-04:00"):
        assert np.diff(read([f"2021-03-14 {clock}" for clock in texts.split("|")]).keys) == 3600


def test_times_with_and_without_a_zone_are_read_as_written():
    times = read(["2021-06-01 09:00+02:00", "2021-06-01 08:00"])
    assert np.diff(times.keys) == -3600
    assert times.notes[0].kind == "time zones"


def test_a_date_without_a_time_is_known_cell_by_cell():
    texts = ["2021-06-01 07:00", "2021-06-02", "2021-06-02 24:00", "2021-06-04 07:00"]
    assert read(texts).bare.tolist() == [False, True, False, False]
    stamps = pd.to_datetime([texts[0], texts[1], texts[3]], format="ISO8601")
    assert read(stamps).bare.tolist() == [False, True, False]


@pytest.mark.parametrize("every", ["1h", "4h", "8h", "12h", "37min"])
def test_a_round_at_midnight_has_a_time(every):
    stamps = pd.date_range("2021-06-01", periods=200, freq=every)
    assert not read(stamps).bare.any()
    cell = '<table:table-cell office:value-type="date" office:date-value="{}"/>'
    rows = [[1, cell.format(t.isoformat().removesuffix("T00:00:00"))] for t in stamps]
    assert not read_times(read_quietly(by_opendocument([["id", "t"], *rows])), "t", None).bare.any()
