import io
import re
import zipfile
from xml.etree import ElementTree

import docx
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from dtr.evaluation.value.intervals import Estimate
from dtr.export.figures.charts import render
from dtr.export.report.blocks import Figure, Heading, Table
from dtr.export.report.report import Report, report_of
from dtr.present.results import comparison, outcomes
from dtr.present.style import charts
from tests.samples import HOSTILE_NUMBER

ORDER = [
    "The trial that this imitates", "The patients", "Results", "The rules", "Harms", "Subgroups",
    "Checks", "What a trial could settle", "Limits", "Methods", "For the authors to add",
    "To repeat this analysis",
]  # fmt: skip
SAID = (
    "one of 3 analyses", "E-value", "fracture", "Not meeting age &gt;= 30", "shock: ", "Oster",
    "half as strong as what was recorded", "Crude difference",
)  # fmt: skip


@pytest.fixture(scope="module")
def report(harmful):
    return report_of(harmful, None, ["shock"], variants=3)


@pytest.fixture(scope="module")
def short(report):
    """With a drawing, a chart and a table. Drawing them all at 300 dots an inch is slow."""
    figures = [block for block in report.blocks if isinstance(block, Figure) and block.drawn]
    table = next(b for b in report.blocks if isinstance(b, Table) and b.caption)
    return Report(report.regime, [*report.blocks[:4], *figures[:2], table])


def test_it_follows_a_paper_shows_the_dashboards_figures_and_holds_no_patient(harmful, report):
    page, result, schema = (
        report.to_bytes("report").decode(),
        harmful.compare(True),
        harmful.cohort.schema,
    )
    assert re.findall("<h2>(.*?)</h2>", page) == ORDER
    assert "secret" not in page and "<script" not in page and "Treatment rules for drug" in page
    assert comparison.verdict(result, schema) in page
    assert all(cell in page for cell in outcomes.outcomes_table(result, schema)["Difference"])
    for phrase in SAID:
        assert phrase in page
    assert page.count("<figure>") == page.count('aria-label="Figure ') > 6


def test_word_has_its_text_tables_and_pictures(short):
    document = docx.Document(io.BytesIO(short.to_bytes("docx")))
    assert "Better than observed care" in " ".join(p.text for p in document.paragraphs[:5])
    cells = [[cell.text for cell in row.cells] for row in document.tables[-1].rows]
    assert cells[1:] == short.blocks[-1].rows.to_numpy().tolist()
    assert len(document.inline_shapes) == 2 and round(document.sections[0].page_width.mm) == 210


def test_each_figure_comes_as_svg_as_png_for_print_and_as_numbers(short):
    archive = zipfile.ZipFile(io.BytesIO(short.to_bytes("figures")))
    stems = [name[:-4] for name in archive.namelist() if name.endswith(".png")]
    for stem in stems:
        picture = Image.open(archive.open(f"{stem}.png"))
        assert round(picture.info["dpi"][0]) == 300 and picture.width > 2000
        assert 0.005 < np.mean(np.array(picture.convert("L")) < 200) < 0.5
        assert ElementTree.fromstring(archive.read(f"{stem}.svg")).tag.endswith("svg")
        assert len(pd.read_csv(archive.open(f"{stem}.csv")))
    assert len(stems) == 2 and b"Better than observed care" in archive.read("about.txt")
    assert list(pd.read_excel(archive.open("tables.xlsx"), None, engine="calamine")) == [
        "Figure 1",
        "Figure 2",
        "Table 1",
    ]


def test_a_chart_is_drawn_where_its_numbers_are_and_its_labels_stay_text():
    rows = [
        charts.Row(name, Estimate(x, x - 1, x + 1), "#123456")
        for name, x in (("$a^b$", 2), ("<b>&", 6))
    ]
    root = ElementTree.fromstring(render(charts.interval_chart(rows, "Gain", "Row"), "svg"))
    at = {node.text: float(node.get("x")) for node in root.iterfind(".//{*}text")}
    dots = [
        float(node.get("x"))
        for node in root.iterfind(".//{*}use")
        if "fill: #123456" in node.get("style")
    ]
    assert dots[-2:] == pytest.approx([at["2"], at["6"]]) and {"$a^b$", "<b>&"} <= set(at)


def test_control_characters_do_not_break_word(harmful):
    blocks = [Heading("a\x00b\x0b"), Table(pd.DataFrame({HOSTILE_NUMBER: ["\x07=1"]}), "T")]
    document = docx.Document(io.BytesIO(Report(harmful.regime, blocks).to_bytes("docx")))
    assert document.tables[0].cell(1, 0).text == " =1"


def test_on_paper_nothing_is_wider_than_a4_and_a_card_is_one_page(browser, harmful, report):
    with browser.new_context(offline=True, viewport={"width": 680, "height": 900}) as context:
        page = context.new_page()
        page.emulate_media(media="print")
        page.set_content(report.to_bytes("report").decode())
        assert page.evaluate("document.documentElement.scrollWidth") == 680
        page.set_content(harmful.regime.export("card"))
        assert re.findall(rb"/Count (\d+)", page.pdf(prefer_css_page_size=True)) == [b"1"]
