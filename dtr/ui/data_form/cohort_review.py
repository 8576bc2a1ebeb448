"""The Data page's questions in their order, from the tables to a cohort."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.codes import without_codes
from dtr.cohort.intake import one_table
from dtr.cohort.layout import Layout, Long
from dtr.cohort.prepare.resolve import declared_codes
from dtr.cohort.suggest.guess import guess_roles
from dtr.errors import DataError
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.table import Table
from dtr.ui.data_form import covariate_form, formula_form, roles, saved, treatment_form
from dtr.ui.data_form.draft import Answers, layout_from, slowly_worked_out, worked_out
from dtr.ui.data_form.extract_form import ask_extract, looks_like_extract
from dtr.ui.data_form.leak_form import without_leaks
from dtr.ui.data_form.outcome_form import ask_about_direction, ask_further, ask_outcome
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form
from dtr.work import Work


class Tabs(NamedTuple):
    """What can be done to the tables before any question is answered. Few need more than one."""

    preview: Place
    criteria: Place
    columns: Place
    codes: Place
    more: Place
    misread: Place

    @classmethod
    def draw(cls) -> "Tabs":
        """In the order of the fields."""
        names = [
            "First rows",
            "Choose patients or rows",
            "Make a column",
            "Codes that mean unknown",
        ]
        return cls(*st.tabs([*names, "Add a second table or a layout", "If the file is misread"]))


def cohort_from(tables: Sequence[Table], form: Form, tabs: Tabs) -> Cohort:
    """Each question appears once those before it are answered. Raises DataError until then."""
    with tabs.criteria:
        counts = formula_form.list_criteria(form)
    with tabs.columns:
        formula_form.list_columns(form)
    answers = formula_form.stored_formulas(form) | {"missing_codes": roles.missing_codes(form)}
    try:
        answers, table = _one_table(tables, answers, form, tabs.more)
    except DataError:  # which a filter or a code may mend
        _edit(tables, tables[0], form, tabs)
        raise
    _edit(tables, table, form, tabs)
    if "time" in answers:
        answers["outcome"] = roles.ask_outcome_column(table, answers, form)
    else:
        widgets.heading("What the columns mean")
        answers |= roles.ask_roles(table, form)
        answers |= roles.ask_time(table, answers["time"], form) if "time" in answers else {}
    answers |= saved.unasked(form, "time" in answers)
    cohort = _described(tables, table, answers, form)
    formula_form.count_criteria(cohort, counts)
    return cohort


def _one_table(
    tables: Sequence[Table], answers: Answers, form: Form, more: Place
) -> tuple[Answers, Table]:
    """The tables filtered, joined and added to, and for an extract the answers that took."""
    keys = tuple(table.key for table in tables)
    likely = worked_out("extract", tables[0], keys, lambda: looks_like_extract(tables))
    with more:
        label = "A hospital's extract: values by name, a treatment log, or times from admission"
        form.about("tables", len(tables), "extract")
        extract = form.tick("extract", likely, label)
        by = _join_by(tables, form) if tables[1:] and not extract else None
    if extract:
        answers = answers | ask_extract(tables, form)
        draft: Layout = Long(**answers | saved.unasked(form, True), outcome="")
    else:
        draft = formula_form.layout_for_formulas(
            form, by, bool(answers["derive"] or answers["rows"])
        )
        draft = replace(draft, **answers)
    draft = replace(draft, eligible=())

    def prepare(work: Work) -> Table:
        table = one_table(tables, draft, DEFAULT_LIMITS, [], work).table
        return replace(without_codes(table, declared_codes(draft, table), []), key=key)

    key = (keys, repr(draft))
    return answers, slowly_worked_out("one table", tables, key, "Preparing the table", prepare)


def _join_by(tables: Sequence[Table], form: Form) -> str:
    first = tables[0]
    choices = [name for name in first.columns if all(name in own for own in tables)]
    choices = choices or first.columns  # the others' ids are then matched by their values
    shared = first.without(set(first.columns) - set(choices))
    guessed = worked_out("join by", first, choices, lambda: guess_roles(shared).id) or choices[0]
    return str(form.one("by", choices, guessed, "Join by", blank=None))


def _edit(files: Sequence[Table], table: Table, form: Form, tabs: Tabs) -> None:
    with tabs.criteria:
        formula_form.add_criterion(files, table, form)
    with tabs.columns:
        formula_form.add_column(table, form)
    with tabs.codes:
        roles.ask_missing_codes(table, form)


def _described(tables: Sequence[Table], table: Table, answers: Answers, form: Form) -> Cohort:
    widgets.heading("The treatment")
    answers |= treatment_form.ask_treatment(table, answers, form)
    if len(answers.get("treatments", ())) == 1:
        answers |= treatment_form.ask_start(table, answers, form)
    time_zero = st.container()
    widgets.heading("The outcome")
    answers |= ask_outcome(table, answers, form)
    direction = st.container()
    answers |= ask_further(table, answers, form)
    widgets.heading("Which columns were known before the decision?")
    known, flags = st.container(), st.container()
    answers |= covariate_form.ask_sampling(table, answers, form)
    with known:
        answers |= covariate_form.ask_known(table, answers, form)
    answers |= covariate_form.ask_more(table, answers, form)
    with flags:
        cohort = without_leaks(tables, layout_from(answers), form)
    with direction:
        ask_about_direction(cohort, form)
    with time_zero:
        treatment_form.ask_time_zero(cohort, form)
    return cohort
