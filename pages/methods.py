"""Why this method?"""

from dataclasses import replace
from functools import partial

import streamlit as st

from dtr.evaluation.explore.runner import Workers
from dtr.evaluation.explore.study import Plan, run_study
from dtr.present.results import study, sweeps
from dtr.present.style import words
from dtr.regime.methods import METHODS
from dtr.ui.frame import notes, results, shell, widgets
from dtr.ui.results import variants
from dtr.ui.session.state import workspace

QUICK = tuple(method for method in METHODS if method != "econml")
TABLES = "Every method"
SMALL_STUDY = Plan(runs=3, methods=QUICK, sensitivity_runs=0, trees=100)

shell.enter("Why this method?")
source = workspace().source
view = results.open_view() if source and source.cohort else None

widgets.heading("All methods on the data in use")
with st.container():
    if view is None:
        st.info("First pick an example or upload your records, on the Start page.")
    else:
        cohort = view.analysis.cohort
        slow = st.checkbox("Include econml's forest, which takes many minutes")
        methods = tuple(METHODS) if slow else QUICK
        if view.asked(methods, "Compare the methods"):
            points, _ = variants.arriving(
                view,
                methods,
                "Comparing methods",
                lambda own: [replace(own, method=m) for m in methods],
            )
            if points:
                widgets.text(notes.worded(points[0].comparison.reason or ""))
                widgets.chart(sweeps.methods_chart(points, cohort.schema), "methods", "open")
                widgets.quiet(sweeps.REGRET if sweeps.scored(points) else "")
                widgets.warn(sweeps.CHERRY_PICKING)

widgets.heading("The paper's simulation study")
stored = study.stored_study()
widgets.text(study.preface(stored))
scenario = st.radio(
    "Scenario", list(study.TITLES), format_func=study.TITLES.__getitem__, horizontal=True
)


def show_tables(summary: study.Study) -> None:
    for title, table in study.tables(summary, [scenario]).items():
        st.subheader(title, anchor=False)
        widgets.table(table.assign(Method=table["Method"].map(words.method_name)))


section = widgets.section_picker("methods", [TABLES, "Against the minimum leaf size"])
with st.container():
    if section == TABLES:
        show_tables(stored)
    else:
        for place, measure in zip(st.columns(2, gap="large"), ("regret", "accuracy"), strict=True):
            with place:
                widgets.chart(study.leaf_size_chart(stored, scenario, measure), measure)
        widgets.quiet("Lines are medians over the runs, and bands their quartiles.")

if view:
    widgets.heading("A small study, run live")
    widgets.quiet(
        f"{SMALL_STUDY.runs} runs of each scenario, with forests of {SMALL_STUDY.trees} trees."
    )
    with st.container():
        if view.asked("study", "Run a small study"):
            run = partial(run_study, SMALL_STUDY, Workers(threads=True))
            if live := view.maybe("study", "Simulating", run):
                show_tables(live)
    view.footer()
