"""Which rows are data, what a sheet hides, and how rows are numbered."""

import io
import threading

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt

import dtr
from dtr.errors import Cancelled
from dtr.tables.reader import read_quietly
from dtr.tables.table import Table
from dtr.work import Work
from tests.tables.workbooks import by_opendocument, by_openpyxl, by_records, by_xlwt

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")
NAMES, ROWS = ["id", "age", "ward"], [[1, 61, "A"], [2, 72, "B"], [3, 55, "A"], [4, 80, "B"]]


def text(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def noted(table, kind):
    return [note for note in table.notes if getattr(note, "kind", "") == kind]


@pytest.mark.parametrize("write", [text, by_openpyxl])
@pytest.mark.parametrize(
    "foot",
    [
        [["Total", 268, ""]],
        [["Mean", 67, ""], ["SD", 11.2, ""], ["n", 4, 4]],
        [["", "Average:", 67]],
        [["Mittelwert", 67, ""], ["Checked by the clerk", "", ""]],
        [["Median (IQR)", 66, ""]],
    ],
)
def test_a_summary_at_the_foot_is_no_patient(write, foot):
    table = read_quietly(write([NAMES, *ROWS, *foot]))
    assert table.frame.values.tolist() == ROWS
    assert len(noted(table, "skipped")) == len(foot)


@pytest.mark.parametrize("last", ["Max", "Mean arterial pressure", "Total bilirubin"])
def test_a_value_that_looks_like_a_summary_stays(last):
    first = last if last.startswith("Total") else "Ann"
    rows = [["name", "id", "x"], [first, 1, 5], ["Bob", 2, 6], [last, 3, 7]]
    assert len(dtr.read_table(text(rows))) == 3


DESCRIBED = ["Record number", "Age in years", "Which ward?"]


@pytest.mark.parametrize(
    ("rows", "labelled"),
    [
        ([NAMES, DESCRIBED], True),
        ([NAMES, DESCRIBED, [f"{{ImportId:{name}}}" for name in NAMES]], True),
        ([["#" + DESCRIBED[0], *DESCRIBED[1:]], ["#1", 1, 1], NAMES], True),
        ([["# Exported by the registry"], ["# version 2", "beta", "x", "y"], NAMES], False),
        ([NAMES, ["--", "---", "----"]], False),
        ([["#id", "age", "ward"]], False),
    ],
)
@pytest.mark.parametrize("write", [text, lambda rows: text(rows, "\t"), by_xlwt])
def test_comments_descriptions_and_dashes_around_the_header_are_skipped(rows, labelled, write):
    table = read_quietly(write([*rows, *ROWS]))
    assert table.frame.values.tolist() == ROWS
    assert table.labels.get("age") == ("Age in years" if labelled else None)


def test_a_first_patient_who_gave_no_answers_is_not_a_description():
    rows = [
        ["id", "age", "bmi"],
        ["P0", "Refused", "Refused"],
        *([f"P{k}", k, k] for k in range(9)),
    ]
    assert len(dtr.read_table(text(rows))) == 10


def test_columns_that_sqlcmd_pads_with_spaces_are_read():
    content = b"id  ward      dose\n--- --------- ----\n  1 Day care   2.5\n  2 NULL       3.0\n"
    table = dtr.read_table(content + b"\n(2 rows affected)\n")
    assert table.fillna("").values.tolist() == [[1, "Day care", 2.5], [2, "", 3]]


def hiding_xlsx():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in [NAMES, ROWS[0], ROWS[1], [3, "#DIV/0!", "A"], [4, "=B2+1", "B"]]:
        book.active.append(row)
    book.active.append([None, "=AVERAGE(B2:B5)", 2])
    book.active.row_dimensions[3].hidden = book.active.column_dimensions["C"].hidden = True
    book.save(file)
    return file.getvalue()


def hiding_xls():
    book, file = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Data", cell_overwrite_ok=True)
    for r, row in enumerate([NAMES, *ROWS]):
        for c, cell in enumerate(row):
            sheet.write(r, c, cell)
    sheet.row(3).set_cell_error(1, "#DIV/0!")
    sheet.write(4, 1, xlwt.Formula("B2+1"))
    sheet.row(2).hidden = sheet.col(2).hidden = True
    book.save(file)
    return file.getvalue()


def number(value, more=""):
    return f'<table:table-cell office:value-type="float" office:value="{value}" {more}/>'


def hiding_ods():
    error = '<table:table-cell table:formula="of:=1/0"><text:p>#DIV/0!</text:p></table:table-cell>'
    return by_opendocument(
        [
            '<table:table-column table:number-columns-repeated="2"/>',
            '<table:table-column table:visibility="collapse"/>',
            NAMES,
            ROWS[0],
            f'<table:table-row table:visibility="filter">{number(2)}{number(72)}</table:table-row>',
            [3, error, "A"],
            [4, '<table:table-cell table:formula="of:=[.B2]+1"/>', "B"],
            [None, number(66, 'table:formula="of:=AVERAGE([.B2:.B5])"'), 2],
            '<table:table-row table:number-rows-repeated="1048000"><table:table-cell '
            'table:number-columns-repeated="16384"/></table:table-row>',
        ]
    )


@pytest.mark.parametrize("make", [hiding_xlsx, hiding_xls, hiding_ods])
def test_what_a_sheet_hides_or_has_not_computed_is_reported(make):
    table = read_quietly(make())
    np.testing.assert_array_equal(table["age"], [61, 72, np.nan, np.nan])
    assert [note.rows for note in noted(table, "hidden rows")] == [(3,)]
    assert [note.columns for note in noted(table, "hidden columns")] == [("ward",)]
    errors, formulas = noted(table, "no value")
    assert (errors.rows, errors.columns, formulas.rows) == ((4,), ("age",), (5,))
    assert "formulas with no stored value" in formulas


def test_an_error_in_a_text_file_is_reported():
    table = read_quietly(text([NAMES, *ROWS, [5, "#DIV/0!", "A"]]))
    assert [note.rows for note in noted(table, "no value")] == [(6,)]


def test_an_ods_cell_is_what_it_shows():
    def cell(kind, value, shown=""):
        typed = f'office:value-type="{kind}" office:{"time-" * (kind == "time")}value="{value}"'
        return f"<table:table-cell {typed}><text:p>{shown}</text:p></table:table-cell>"

    merged = number(7, 'table:number-rows-spanned="2"')
    rows = [
        [merged, cell("percentage", 0.94), cell("float", 389, "0389"), cell("time", "PT08H00M00S")],
        ["<table:covered-table-cell/>", cell("percentage", 1), 389, cell("time", "PT28H00M00S")],
    ]
    assert dtr.read_table(by_opendocument([["id", "spo2", "icd", "t"], *rows])).values.tolist() == [
        [7, 94, "0389", pd.Timedelta("8h")],
        [7, 100, "389", pd.Timedelta("28h")],
    ]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (b"id,x\n1,2\n2,3\n", [2, 3]),
        (b'Audit\n\nid,x\n1,"two\nlines"\n\nid,x\n2,b\n', [4, 7]),
        (b"sep=;\nid;x;y\n1;2\n\n2;3;4\n", [2, 4]),
        (by_openpyxl([["id", "x"], [1, 2], [], [2, 3]]), [4, 6]),
        (by_records([["id", "x"], [1, 2], [2, 3]]), [4, 5]),
        (pd.DataFrame({"id": [1, 2]}).to_parquet(), [1, 2]),
    ],
    ids=range(6),
)
def test_rows_are_numbered_as_the_users_program_shows_them(content, rows):
    frame = dtr.read_table(content)
    assert Table.of(frame).rows.tolist() == rows
    assert Table.of(frame[::-1]).rows.tolist() == rows[::-1]
    assert read_quietly(content).take(np.array([False, True])).cells("id").row(0) == rows[1]
    assert Table.of(frame[1:].reset_index(drop=True)).rows.tolist() == [1]


def test_a_refusal_names_the_spreadsheets_row():
    rows = [["Ward audit"], [], ["id", "x", "a", "y"], *([k, k, k % 2, k % 5] for k in range(40))]
    rows[19][1] = "high"
    with pytest.raises(dtr.DataError, match="'high' in row 20"):
        dtr.Cohort.from_table(dtr.read_table(text(rows)), dtr.Wide(["a"], [["x"]], outcome="y"))


def test_reading_reports_progress_and_can_be_cancelled():
    shares, cancel = [], threading.Event()
    read_quietly(text([NAMES, *ROWS]), work=Work(lambda share, _: shares.append(share)))
    assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1) and len(shares) > 4
    with pytest.raises(Cancelled):
        read_quietly(text([NAMES, *ROWS]), work=Work(lambda *_: cancel.set(), cancel))
