"""From a table to a cohort that the user has looked over, with a decision on each possible leak."""

from dataclasses import replace
from typing import Any

import pandas as pd
import streamlit as st

from dtr.cohort.codes import without_codes
from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.guess import guess_roles
from dtr.cohort.join import join_patients
from dtr.cohort.layout import Layout, Long, Survival, outcome_columns
from dtr.cohort.outcome import events_of
from dtr.errors import DataError
from dtr.present import cohort as cohort_view
from dtr.present import trial_design
from dtr.present.markup import markdown
from dtr.storage.layouts import layout_from_json
from dtr.tables.cells import cell_text
from dtr.ui import roles, uploads, widgets
from dtr.ui.covariate_form import ask_known, ask_more, ask_sampling
from dtr.ui.form import Form, in_the_pages_words, layout_from, worked_out
from dtr.ui.outcome_form import ask_outcome
from dtr.ui.reading import latest, table_from
from dtr.ui.state import Source, workspace
from dtr.ui.treatment_form import ask_treatment

LEAVE, KEEP, DELAY = "Leave it out", "Keep it: it was known in time", "Use it from the next step"


def _optional_file(label: str, purpose: str) -> None:
    if uploads.take_file(label, purpose):
        st.rerun()
    if upload := workspace().files.get(purpose):
        widgets.quiet(f"In use: {upload.name}")
        if st.button("Remove it", key=f"remove {purpose}"):
            del workspace().files[purpose]
            st.rerun()


def with_extras(table: pd.DataFrame) -> tuple[pd.DataFrame, Form]:
    """The table joined to a second one, if given, and a form that starts from any saved layout."""
    files = workspace().files
    with st.expander("Add a second table, or a saved layout"):
        left, right = st.columns(2)
        with left:
            _optional_file("Baseline data or outcomes, a row for each patient", "second table")
            second = files.get("second table")
            extra = table_from(second, "second table") if second else None
            if extra is not None:
                shared = [name for name in table.columns if name in extra.columns]
                choices = shared or list(table.columns)
                guessed = guess_roles(table[choices]).id or choices[0]
                form = Form(f"join {extra.attrs['key']}", {})
                id_column = form.one("Join by", "by", choices, guessed)
        with right:
            _optional_file("A layout saved from this page", "layout")
    if extra is not None:
        key, main = (table.attrs["key"], extra.attrs["key"], id_column), table
        joined = latest("joined", key, lambda: join_patients(main, extra, id_column))
        if isinstance(joined, DataError):
            raise DataError(str(joined))
        table, joined.attrs["key"] = joined, key
    layout = files.get("layout")
    saved = _answers_in(layout_from_json(layout.content)) if layout else {}
    return table, Form(f"{table.attrs['key']} {layout and layout.digest}", saved)


def _answers_in(layout: Layout) -> dict[str, Any]:
    """A saved layout under the names of the form's widgets."""
    outcome, saved = layout.outcome, vars(layout) | {"event": events_of(layout), "kind": "plain"}
    if isinstance(outcome, str):
        return saved
    own = {name: value for name, value in vars(outcome).items() if name != "time"}
    kind = "survival" if isinstance(outcome, Survival) else "free_days"
    return saved | own | {"outcome": outcome_columns(layout)[0], "kind": kind}


def cohort_from(table: pd.DataFrame, form: Form) -> Cohort:
    """Each question appears once those before it are answered. Raises DataError until then."""
    widgets.heading("What the columns mean")
    answers, form = roles.ask_roles(table, form)
    if "time" in answers:
        answers |= roles.ask_time(table, answers["time"], form)
    answers |= roles.ask_missing_codes(table, answers, form)
    codes = answers["missing_codes"]
    cleared = worked_out("cleared", table, codes, lambda: without_codes(table, codes, []))
    cleared.attrs["key"] = (table.attrs["key"], repr(codes))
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
        cohort = _without_leaks(table, layout_from(answers), form)
    with direction:
        widgets.text(cohort_view.direction_sentence(cohort))
    return cohort


def _build(name: str, table: pd.DataFrame, layout: Layout) -> Cohort:
    return worked_out(name, table, layout, lambda: build_cohort(table, layout))


def _without_leaks(table: pd.DataFrame, layout: Layout, form: Form) -> Cohort:
    cohort = _build("draft", table, layout)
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
    return _build("reviewed", table, layout)


def _design(cohort: Cohort) -> None:
    widgets.text("This is the design that was found. Check that it is the study's.")
    if flow := trial_design.design_dot(cohort):
        st.graphviz_chart(flow, alt="Who was offered what. The table below says the same.")
    with st.expander("As a table", expanded=flow is None, type="compact"):
        widgets.table(trial_design.design_table(cohort))


def preview(table: pd.DataFrame, title: str) -> None:
    widgets.quiet(f"{title}: {len(table):,} rows, {table.shape[1]:,} columns.")
    first = table.head(50).astype(object).map(cell_text)
    st.dataframe(first, height=166, row_height=26, hide_index=True, alt="The table's first rows")


def example_preview(source: Source) -> None:
    """The example as the table that a user would bring."""
    scenario = source.scenario
    assert scenario is not None
    table = latest("example", source.title, lambda: scenario.simulate().table())
    if not isinstance(table, DataError):
        preview(table, source.title)


def summary(cohort: Cohort) -> None:
    widgets.box("neutral", cohort_view.headline(cohort), *map(in_the_pages_words, cohort.notes))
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
