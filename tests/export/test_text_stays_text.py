import csv
import io
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import dtr
from dtr.export import sheets
from dtr.export.formats import FORMATS, picture
from dtr.export.patients import input_table
from tests.export import readers
from tests.samples import HOSTILE_ARMS, HOSTILE_CATEGORY, HOSTILE_NUMBER, hostile_table


@pytest.fixture(scope="module")
def hostile():
    table, layout = hostile_table()
    return table, dtr.fit(dtr.Cohort.from_table(table, layout))


def test_code_runs_and_agrees(hostile):
    table, regime = hostile
    expected = regime.recommend(table)["treat"].tolist()
    frame = table[[HOSTILE_NUMBER, HOSTILE_CATEGORY]].assign(step=1)
    assert len(regime.rules[0].used) == 2
    assert readers.by_python(FORMATS["python"].write(regime), frame) == expected
    for run in (readers.by_sqlite, readers.by_duckdb):
        assert run(FORMATS["sql"].write(regime).decode(), frame) == expected


def test_no_cell_of_a_csv_is_a_formula(hostile):
    table, regime = hostile
    for rows in (
        sheets.rule_table(regime),
        regime.recommend(table),
        input_table(regime, regime.read(table, [])),
    ):
        cells = pd.Series(
            [
                c
                for row in csv.reader(io.StringIO(sheets.to_csv(rows).decode("utf-8-sig")))
                for c in row
            ]
        )
        texts = cells[pd.to_numeric(cells, errors="coerce").isna()]
        assert not texts.str.match(r"[=+\-@]").any()
        assert texts.str.match("'[=@]").any()


def test_no_cell_of_the_workbook_is_a_formula_or_a_link(hostile):
    book = openpyxl.load_workbook(io.BytesIO(FORMATS["xlsx"].write(hostile[1])))
    cells = [cell for sheet in book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    assert not any(cell.hyperlink for cell in cells)
    assert set(HOSTILE_ARMS) <= {cell.value for cell in cells}


def test_the_picture_holds_only_shapes_and_text(hostile):
    root = ElementTree.fromstring(picture(hostile[1], 1, "svg"))
    assert {node.tag.split("}")[1] for node in root.iter()} == {"svg", "rect", "path", "text"}
    assert HOSTILE_NUMBER in " ".join(root.itertext())


def test_the_report_escapes_it(hostile):
    report = hostile[1].export("report")
    assert "&lt;script&gt;" in report
    assert not any(tag in report for tag in ("<script", "<img", "<a "))
