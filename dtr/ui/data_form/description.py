"""Who is in the study and what they were like, as a paper would show it."""

from functools import partial

import pandas as pd
import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.errors import DataError
from dtr.evaluation.describe.crude import crude_outcomes
from dtr.evaluation.describe.table_one import table_one
from dtr.export import sheets
from dtr.present.data import cohort as cohort_view
from dtr.present.data import crude, flow, ties
from dtr.present.data import table_one as baseline
from dtr.present.style.charts import Chart
from dtr.regime.settings import Settings
from dtr.ui.frame import notes, widgets
from dtr.ui.frame.reading import awaited, latest
from dtr.ui.session.state import workspace


def show(cohort: Cohort) -> None:
    """One section at a time, so that only the one in view is worked out."""
    sections = {
        "Who is in the study": _patients,
        "Table 1 and the outcome by arm": _by_arm,
        "The variables": _variables,
    }
    sections[widgets.section_picker("data", list(sections))](cohort)


def _downloads(title: str, table: pd.DataFrame, figure: Chart | str | None) -> None:
    """`figure` is a chart, or a drawing as SVG."""
    stem, content = title.lower().replace(" ", "-"), table.to_csv()
    with st.container(horizontal=True):
        widgets.download(f"{title} (CSV)", f"{stem}.csv", content, partial(sheets.to_csv, table))
        sheet = partial(sheets.workbook, {title: table})
        widgets.download(f"{title} (Excel)", f"{stem}.xlsx", content, sheet)
        for kind in ("svg", "png"):
            if figure:
                drawn = partial(_picture, figure, kind)
                widgets.download(f"{title} ({kind.upper()})", f"{stem}.{kind}", content, drawn)


def _picture(figure: Chart | str, kind: str) -> bytes:
    from dtr.export.figures import charts, drawings  # matplotlib is slow to load

    if isinstance(figure, Chart):
        return charts.render(figure, kind)
    return figure.encode() if kind == "svg" else drawings.to_png(figure)


def _patients(cohort: Cohort) -> None:
    drawing, table = flow.flow_svg(cohort), flow.flow_table(cohort)
    st.image(drawing, alt="From the rows of the table to the patients. The table says the same.")
    widgets.folded_table(table)
    _downloads("Flow", table, drawing)
    widgets.table(cohort_view.steps(cohort))


def _by_arm(cohort: Cohort) -> None:
    schema, source, found = cohort.schema, workspace().source, crude_outcomes(cohort)
    table, chart = crude.crude_table(found, schema), crude.crude_chart(found[0], schema)
    widgets.text(crude.crude_caption(schema))
    widgets.chart(Chart(chart.figure, table, chart.description), "crude", "open")
    _downloads("Outcome by arm", table, chart)
    in_use = source and source.cohort and source.cohort.key == cohort.key and source.jobs.settings
    settings = in_use if isinstance(in_use, Settings) else Settings()
    key, label = (cohort.key, schema, settings), "Working out the balance after adjustment"
    first = awaited("table 1", key, label, lambda work: table_one(cohort, settings, work))
    if isinstance(first, DataError):
        notes.refuse(first)
        first = table_one(cohort)
    widgets.text(baseline.baseline_caption(first))
    widgets.table(table := baseline.baseline_table(first))
    _downloads("Table 1", table, baseline.baseline_chart(first))


def _variables(cohort: Cohort) -> None:
    left, right = st.columns([3, 2], gap="large")
    with left:
        widgets.table(cohort_view.variables(cohort))
    with right:
        widgets.text(
            "These drive the adjustment: each explains this much on its own. A column that was "
            "recorded after treatment often heads the list."
        )
        found = latest("ties", (cohort.key, cohort.schema), lambda: ties.ties_table(cohort))
        if not isinstance(found, DataError):
            widgets.table(found)
