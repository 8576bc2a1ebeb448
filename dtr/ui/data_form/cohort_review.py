"""From a table to a cohort that the user has looked over, with a decision on each possible leak."""

from dataclasses import replace

import streamlit as st

from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.columns.codes import without_codes
from dtr.cohort.layout import Layout, Long
from dtr.errors import DataError
from dtr.present.data import cohort as cohort_view
from dtr.present.data import trial_design
from dtr.present.style.markup import markdown
from dtr.tables.cells import cell_text
from dtr.tables.table import Table
from dtr.ui.data_form import roles
from dtr.ui.data_form.covariate_form import ask_known, ask_more, ask_sampling
from dtr.ui.data_form.extract_form import ask_extract
from dtr.ui.data_form.form import Form, layout_from, worked_out
from dtr.ui.data_form.outcome_form import ask_outcome
from dtr.ui.data_form.treatment_form import ask_treatment
from dtr.ui.frame import widgets
from dtr.ui.frame.notes import worded
from dtr.ui.frame.reading import latest
from dtr.ui.session.state import Source

LEAVE, KEEP, DELAY = "Leave it out", "Keep it: it was known in time", "Use it from the next step"
PREVIEW_ROWS, PREVIEW_COLUMNS = 20, 200


def cohort_from(tables: list[Table], is_extract: bool, form: Form) -> Cohort:
    """Each question appears once those before it are answered. Raises DataError until then."""
    if is_extract:
        answers, table = ask_extract(tables, form)
        answers["outcome"] = roles.ask_outcome_column(table, answers, form)
    else:
        widgets.heading("What the columns mean")
        table = tables[0]
        answers, form = roles.ask_roles(table, form)
        if "time" in answers:
            answers |= roles.ask_time(table, answers["time"], form)
    answers |= roles.ask_missing_codes(table, answers, form)
    codes = answers["missing_codes"]
    cleared = worked_out("cleared", table, codes, lambda: without_codes(table, codes, []))
    cleared = replace(cleared, key=(table.key, repr(codes)))
    widgets.heading("The treatment")
    answers |= ask_treatment(cleared, answers, form)
    widgets.heading("The outcome")
    answers |= ask_outcome(cleared, answers, form)
    direction = st.container()
    answers |= ask_sampling(cleared, answers, form)
    widgets.heading("Which columns were known before the decision?")
    answers |= ask_known(table, answers, form)
    flags = st.container()
    answers |= ask_more(table, answers, form)
    with flags:
        cohort = _without_leaks(tables, layout_from(answers), form)
    with direction:
        widgets.text(cohort_view.direction_sentence(cohort))
    return cohort


def _build(name: str, tables: list[Table], layout: Layout) -> Cohort:
    key = (layout, [table.key for table in tables])
    return worked_out(name, tables[0], key, lambda: build_cohort(tables, layout))


def _without_leaks(tables: list[Table], layout: Layout, form: Form) -> Cohort:
    cohort = _build("draft", tables, layout)
    if not cohort.flags:
        return cohort
    st.markdown("**Columns that may give away the answer**")
    chosen: dict[str, list[str]] = {LEAVE: [], KEEP: [], DELAY: []}
    for flag in cohort.flags:
        if flag.variable == cohort.schema.options_by:  # the user has said that the rules need it
            continue
        choices = [LEAVE, KEEP, DELAY] if flag.kind == "treatment" else [LEAVE, KEEP]
        options = form.options(f"flag {flag.variable} {flag.kind}")
        choice = st.radio(markdown(flag.message), choices, horizontal=True, **options)
        chosen[choice] += cohort.sources[flag.variable]
    layout = replace(
        layout,
        keep=[*layout.keep, *chosen[KEEP]],
        after_treatment=[*layout.after_treatment, *chosen[DELAY]],
        adjust_only=[name for name in layout.adjust_only if name not in chosen[LEAVE]],
    )
    if isinstance(layout, Long):
        layout = replace(layout, ignore=[*layout.ignore, *chosen[LEAVE]])
    else:
        lists = [layout.baseline, *layout.covariates]
        baseline, *steps = ([n for n in names if n not in chosen[LEAVE]] for names in lists)
        layout = replace(layout, baseline=baseline, covariates=steps)
    return _build("reviewed", tables, layout)


def _design(cohort: Cohort) -> None:
    widgets.text("This is the design that was found. Check that it is the study's.")
    if flow := trial_design.design_dot(cohort):
        st.graphviz_chart(flow, alt="Who was offered what. The table below says the same.")
    with st.expander("As a table", expanded=flow is None, type="compact"):
        widgets.table(trial_design.design_table(cohort))


def preview(table: Table, title: str) -> None:
    rows, columns = table.frame.shape
    cut = f" The first {PREVIEW_COLUMNS} are shown." if columns > PREVIEW_COLUMNS else ""
    widgets.quiet(f"{title}: {rows:,} rows, {columns:,} columns.{cut}")
    first = table.frame.iloc[:PREVIEW_ROWS, :PREVIEW_COLUMNS].astype(object).map(cell_text)
    widgets.scrolling_table(first, "The table's first rows")


def example_preview(source: Source) -> None:
    """The example as the table that a user would bring."""
    scenario = source.scenario
    assert scenario is not None
    table = latest("example", source.title, lambda: scenario.simulate().table().round(3))
    if not isinstance(table, DataError):
        preview(Table(table), source.title)


def summary(cohort: Cohort) -> None:
    widgets.box("neutral", cohort_view.headline(cohort), *map(worded, cohort.notes))
    if trial_design.has_design(cohort):
        _design(cohort)
    roomy = cohort.schema.n_options > 2
    left, right = (st.container(), st.container()) if roomy else st.columns([2, 3], gap="large")
    with left:
        widgets.table(cohort_view.flow(cohort))
    with right:
        widgets.table(cohort_view.steps(cohort))
    variables = cohort_view.variables(cohort)
    with st.expander(f"The variables: {len(variables)}", expanded=len(variables) <= 15):
        widgets.table(variables)
