"""From a table to a cohort that the user has looked over, with a decision on each possible leak."""

from dataclasses import replace

import pandas as pd
import streamlit as st

from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.guess import guess_roles
from dtr.cohort.join import join_patients
from dtr.cohort.layout import Layout, Long
from dtr.errors import DataError
from dtr.present import cohort as cohort_view
from dtr.present.markup import markdown
from dtr.storage.layouts import layout_from_json
from dtr.ui import uploads, widgets
from dtr.ui.reading import latest, table_from
from dtr.ui.roles import Form
from dtr.ui.state import workspace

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
                id_column = form.one("Join by", "id", choices, guessed)
        with right:
            _optional_file("A layout saved from this page", "layout")
    if extra is not None:
        key, main = (table.attrs["key"], extra.attrs["key"], id_column), table
        joined = latest("joined", key, lambda: join_patients(main, extra, id_column))
        if isinstance(joined, DataError):
            raise DataError(str(joined))
        table, joined.attrs["key"] = joined, key
    layout = files.get("layout")
    saved = vars(layout_from_json(layout.content)) if layout else {}
    return table, Form(f"{table.attrs['key']} {layout and layout.digest}", saved)


def _build(name: str, table: pd.DataFrame, layout: Layout) -> Cohort:
    cohort = latest(name, (table.attrs["key"], layout), lambda: build_cohort(table, layout))
    if isinstance(cohort, DataError):
        raise DataError(str(cohort))
    return cohort


def reviewed_cohort(table: pd.DataFrame, layout: Layout, form: Form) -> Cohort:
    cohort = _build("draft", table, layout)
    if not cohort.flags:
        return cohort
    widgets.heading("Columns that may give away the answer")
    chosen: dict[str, list[str]] = {LEAVE: [], KEEP: [], DELAY: []}
    for flag in cohort.flags:
        choices = [LEAVE, KEEP, DELAY] if flag.kind == "treatment" else [LEAVE, KEEP]
        options = form.options(f"flag {flag.variable} {flag.kind}")
        choice = st.radio(markdown(flag.message), choices, horizontal=True, **options)
        chosen[choice] += cohort.sources[flag.variable]
    layout = replace(
        layout,
        keep=[*layout.keep, *chosen[KEEP]],
        after_treatment=[*layout.after_treatment, *chosen[DELAY]],
    )
    if isinstance(layout, Long):
        layout = replace(layout, ignore=[*layout.ignore, *chosen[LEAVE]])
    else:
        lists = [layout.baseline, *layout.covariates]
        baseline, *steps = ([n for n in names if n not in chosen[LEAVE]] for names in lists)
        layout = replace(layout, baseline=baseline, covariates=steps)
    return _build("reviewed", table, layout)


def summary(cohort: Cohort) -> None:
    widgets.box("neutral", cohort_view.headline(cohort), *cohort.notes)
    left, right = st.columns([2, 3], gap="large")
    with left:
        widgets.table(cohort_view.flow(cohort))
    with right:
        widgets.table(cohort_view.steps(cohort))
    variables = cohort_view.variables(cohort)
    with st.expander(f"The variables: {len(variables)}", expanded=len(variables) <= 15):
        widgets.table(variables)
