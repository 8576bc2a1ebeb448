"""Cells mean what the user sees in the program that saved them."""

import datetime
import json

import numpy as np
import pandas as pd
import pyreadstat
import pytest

import dtr
from dtr.tables.dates import looks_like_dates
from dtr.tables.frames import tidy_table
from dtr.tables.legacy import as_released
from dtr.tables.limits import Limits
from dtr.tables.table import Table
from tests.tables.workbooks import by_openpyxl, by_records, by_xlsxwriter, by_xlwt

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")


WRITERS = pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter, by_xlwt, by_records])


def released(table):
    return as_released(Table.of(table), 1).to_frame()


def stored(folder, kind, values, shown_as=None, **options):
    table = pd.DataFrame({"id": np.arange(len(values)) + 1.0, "v": values})
    formats = {"variable_format": {"v": shown_as}} if shown_as else {}
    getattr(pyreadstat, f"write_{kind}")(table, folder / "file", **formats, **options)
    return (folder / "file").read_bytes()


def variable(table, name):
    n = len(table)
    table = table.assign(arm=np.arange(n) % 2, y=np.arange(n) % 7)
    cohort = dtr.Cohort.from_table(table, dtr.Wide(["arm"], [[name]], outcome="y"))
    return cohort.schema.variables[name]


@WRITERS
@pytest.mark.parametrize("shown", ["0%", "0.00%", "#,##0.0 %;[Red]-0.0 %"])
def test_a_percent_cell_is_the_number_shown(write, shown):
    rows = [[k, (v, shown), (v, '0.00"%"')] for k, v in enumerate([0.94, 0.07, 1, 0.935])]
    table = dtr.read_table(write([["id", "spo2", "literal"], *rows]))
    assert table["spo2"].tolist() == [94, 7, 100, 93.5]
    assert table["literal"].tolist() == released(table)["spo2"].tolist() == [0.94, 0.07, 1, 0.935]


def test_a_fraction_among_percentages_is_reported():
    with pytest.warns(dtr.DataWarning, match="1 cells such as 0.93 are not formatted"):
        dtr.read_table(by_openpyxl([["id", "spo2"], [1, (0.94, "0%")], [2, 0.93]]))


def test_only_the_cells_that_changed_are_undone_however_the_table_is_rearranged():
    cells = [(0.94, "0%"), 94, "94%", (0.5, "0%"), None]
    table = dtr.read_table(by_openpyxl([["id", "spo2"], *enumerate(cells)]))
    assert table["spo2"][:4].tolist() == [94, 94, 94, 50]
    moved = table[table["id"] != 3].sort_values("id", ascending=False).reset_index(drop=True).copy()
    for form in (moved, moved.set_index("id"), released(moved)):
        np.testing.assert_array_equal(released(form)["spo2"], [np.nan, 94, 94, 0.94])
    assert table["spo2"][0] == 94
    assert json.loads(json.dumps(table.attrs)) == table.attrs  # or pandas cannot save the table
    assert released(dtr.read_table(b"id,spo2\n1,94%\n"))["spo2"].tolist() == [94]


@WRITERS
def test_a_merged_value_holds_for_its_whole_range(write):
    rows = [["id", "t", "a", "b"], [1, 1, "yes", 5], [None, 2, None, 6], [2, 1, "no", None]]
    rows += [[2, 2, None, 7], ["Checked by the ward clerk"]]
    merged = [(1, 0, 2, 0), (1, 2, 2, 2), (3, 2, 3, 3), (5, 0, 5, 3)]
    table = dtr.read_table(write(rows, merged))
    assert table["id"].tolist() == [1, 1, 2, 2]
    assert table["a"].fillna("").tolist() == ["yes", "yes", "no", ""]
    assert table["b"].tolist() == ["5", "6", "no", "7"]
    old = released(table[::-1].reset_index(drop=True))
    assert old["a"].fillna("").tolist() == ["", "no", "", "yes"]
    np.testing.assert_array_equal(old["b"], [7, np.nan, 6, 5])


@WRITERS
@pytest.mark.parametrize("shown", ["[h]:mm", "[hh]:mm:ss", "[mm]:ss", "h:mm"])
def test_elapsed_time_in_a_workbook_is_a_duration(write, shown):
    hours = [0.5, 20, 24, 28, 100]
    table = dtr.read_table(write([["id", "t"], *([1, (h / 24, shown)] for h in hours)]))
    assert (table["t"].dt.total_seconds() / 3600).tolist() == hours
    first = "1900-01-01 04:00:00" if shown == "h:mm" else "1 day, 4:00:00"
    assert released(table)["t"][3] == first


@pytest.mark.parametrize(
    ("kind", "shown_as", "hour", "old"),
    [
        ("sav", "TIME8", 3600, "04:00:00"),
        ("sav", "DTIME11", 3600, "04:00:00"),
        ("sav", "MTIME8", 3600, 100_800),
        ("xport", "TIME8.", 3600, "04:00:00"),
        ("xport", "HOUR5.", 3600, 100_800),
        ("dta", "%tcHH:MM", 3_600_000, "04:00:00"),
        ("dta", "%tchh:MM", 3_600_000, 100_800_000),
    ],
)
def test_hours_past_24_are_a_duration(kind, shown_as, hour, old, tmp_path):
    table = dtr.read_table(stored(tmp_path, kind, [20.0 * hour, 28.0 * hour, np.nan], shown_as))
    np.testing.assert_array_equal(table["v"].dt.total_seconds() / 3600, [20, 28, np.nan])
    assert released(table)["v"][1] == old


DAYS = (datetime.date(2024, 7, 1) - datetime.date(1960, 1, 1)).days
SPSS_SECONDS = (datetime.date(2024, 7, 1) - datetime.date(1582, 10, 14)).days * 86400
SAS_DATES = "DATE9. MONYY7. WORDDATE18. YYQ6. JULIAN7. EURDFDE9. NLDATE20. E8601DA10. MMYYS7."


@pytest.mark.parametrize(
    ("kind", "shown_as", "number"),
    [
        *(("xport", name, DAYS) for name in SAS_DATES.split()),
        *(("xport", name, DAYS * 86400) for name in ("DATETIME20.", "DTDATE9.", "NLDATM30.")),
        *(("sav", name, SPSS_SECONDS) for name in ("MOYR8", "QYR8", "EDATE10")),
        ("dta", "%tdDD/NN/CCYY", DAYS),
        ("dta", "%tcCCYY-NN-DD_HH:MM", DAYS * 86_400_000),
        ("dta", "%tm", 64 * 12 + 6),
        ("dta", "%tq", 64 * 4 + 2),
        ("dta", "%th", 64 * 2 + 1),
        ("dta", "%tw", 64 * 52 + 26),
    ],
)
def test_a_number_with_a_date_format_is_a_date(kind, shown_as, number, tmp_path):
    table = dtr.read_table(stored(tmp_path, kind, [float(number), np.nan], shown_as))
    assert pd.Timestamp(table["v"][0]) == pd.Timestamp("2024-07-01")
    assert pd.isna(table["v"][1])
    if table.attrs["reread"]:
        assert released(table)["v"][0] == number
        assert "cells" not in table.attrs["reread"]["v"]


def test_dates_are_told_from_other_text():
    for text in [
        "28FEB2024:08:00:00",
        "28feb24",
        "Jan-24",
        "2024-01",
        "Feb 28, 2024",
        "1/2/2024",
        "2024/02/28",
    ]:
        assert looks_like_dates([text]), text
    for text in ("May", "Marker 12", "Decile 10", "18-24", "Cycle 1 Day 8", "250.00"):
        assert not looks_like_dates([text]), text


@pytest.mark.parametrize("error", ["#NAME?", "#SPILL!", "#WERT!", "Err:502", "########"])
@pytest.mark.parametrize("form", ["text", "workbook"])
def test_a_spreadsheet_error_is_missing(error, form):
    rows = [["id", "x", "ward"], [1, 2.5, "A"], [2, error, error], [3, 4, "B"]]
    text = "\n".join(",".join(map(str, row)) for row in rows).encode()
    table = dtr.read_table(text if form == "text" else by_xlwt(rows))
    np.testing.assert_array_equal(table["x"], [2.5, np.nan, 4])
    assert table["ward"].isna().tolist() == [False, True, False]
    assert released(table)["ward"].tolist() == ["A", error.lower(), "B"]


@WRITERS
def test_a_point_in_a_text_cell_may_mark_thousands(write):
    content = write([["id", "count", "dose"], [1, "1.250", 1.125], [2, 980, 2.375]])
    with pytest.raises(dtr.DataError, match=r"'count' has '1\.250' in row 4.*decimal mark"):
        dtr.read_table(content)
    assert dtr.read_table(content, decimal=".").values[0].tolist() == [1, 1.25, 1.125]
    table = dtr.read_table(content, decimal=",")
    assert table.values[0].tolist() == [1, 1250, 1.125]
    assert released(table)["count"].tolist() == [1.25, 980]


def test_an_error_cell_in_a_workbook_is_missing():
    table = dtr.read_table(by_openpyxl([["id", "x"], [1, "#NAME?"], [2, 3]]))
    np.testing.assert_array_equal(table["x"], [np.nan, 3])


@pytest.mark.parametrize(
    ("name", "codes"),
    [
        ("v", ["0389", "389", "5849"]),
        ("v", ["038.9", "38.9", "584.9"]),
        ("icd9", ["250.1", "250.10", "584.9"]),
        ("primary_dx", ["V451", *map(str, range(4280, 4295))]),
    ],
)
@pytest.mark.parametrize("form", ["text", "workbook", "parquet"])
def test_codes_that_look_like_numbers_are_categories(name, codes, form):
    table = pd.DataFrame({"id": range(20 * len(codes)), name: codes * 20})
    content = {
        "text": lambda: table.to_csv(index=False).encode(),
        "workbook": lambda: by_openpyxl([list(table), *table.values.tolist()]),
        "parquet": table.to_parquet,
    }[form]()
    assert sorted(variable(dtr.read_table(content), name).levels) == sorted(codes)


def test_codes_are_numbers_again_only_where_they_were():
    table = dtr.read_table(b"a,icd\n0389,038.9\n389,38.9\n")
    assert released(table).values.tolist() == [["0389", 38.9], ["389", 38.9]]


@WRITERS
def test_zeros_that_a_format_shows_are_kept(write):
    table = dtr.read_table(write([["id", "icd"], [1, (389, "0000")], [2, 389]]))
    assert table["icd"].tolist() == ["0389", "389"]
    assert released(table)["icd"].tolist() == [389, 389]


@pytest.mark.parametrize("form", ["{:02}", "{:03}", "{:05.1f}"])
def test_padded_measurements_stay_numbers(form):
    text = "id,age\n" + "".join(f"{k},{form.format(k + 5)}\n" for k in range(60))
    assert variable(dtr.read_table(text.encode()), "age").levels == ()


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_negatives_are_read_as_accounts_write_them_but_grades_are_not(form):
    cells = [*map(str, range(12)), form.format(3.8)]
    text = "x,grade\n" + "".join(f"{cell},{form.format(4)}\n" for cell in cells)
    table = dtr.read_table(text.encode())
    assert table.iloc[-1].tolist() == [-3.8, form.format(4)]


@pytest.mark.parametrize("kind", ["xport", "sav", "dta"])
@pytest.mark.parametrize(("word", "encoding"), [("Réanimation", "latin-1"), ("хирургия", "cp1251")])
def test_a_statistics_file_in_a_code_page_is_read(kind, word, encoding, tmp_path):
    blank = "Q" * len(word)
    content = stored(tmp_path, kind, [blank, "x"]).replace(blank.encode(), word.encode(encoding))
    if kind == "sav":  # its texts are stored in pieces of eight bytes, with nothing between
        assert word.encode(encoding) in content
    assert dtr.read_table(content, encoding=encoding)["v"][0] == word
    if encoding == "latin-1":
        table = dtr.read_table(content)
        assert table["v"][0] == word
        assert "read as cp1252" in table.attrs["notes"][0]


@pytest.mark.parametrize("kind", ["sav", "dta"])
def test_labels_come_with_their_codes(kind, tmp_path):
    labels = {"v": {1: "Surgery ", 0: "Watchful waiting"}}
    table = dtr.read_table(stored(tmp_path, kind, [1, 0], variable_value_labels=labels))
    codes = tidy_table(Table.of(table), Limits(), []).value_codes["v"]
    assert list(codes.items()) == [("Watchful waiting", 0), ("Surgery", 1)]
