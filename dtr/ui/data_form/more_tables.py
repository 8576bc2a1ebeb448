"""The Data page's further files: tables of the same patients, and a saved layout."""

from dataclasses import replace
from functools import partial, reduce
from typing import Any

import streamlit as st

from dtr.cohort.columns.outcome import events_of
from dtr.cohort.extract.join import join_patients
from dtr.cohort.layout import Layout, Survival, outcome_columns
from dtr.cohort.suggest.guess import guess_roles
from dtr.storage.layouts import layout_from_json
from dtr.tables.table import Table
from dtr.ui.data_form.extract_form import FIELDS, looks_like_extract
from dtr.ui.data_form.form import Form, Unanswered, worked_out
from dtr.ui.frame import uploads, widgets
from dtr.ui.frame.reading import table_from
from dtr.ui.session.state import workspace

_MORE = "Baseline data or outcomes, measurements, or a treatment log"


def _in_use(purpose: str) -> None:
    widgets.quiet(f"In use: {workspace().files[purpose].name}")
    if st.button("Remove it", key=f"remove {purpose}"):
        del workspace().files[purpose]
        st.rerun()


def _further_tables() -> list[Table | None]:
    files, tables = workspace().files, []
    free = [purpose for purpose in uploads.FURTHER_TABLES if purpose not in files]
    if free and uploads.take_file(_MORE, free[0], "Add one file at a time."):
        st.rerun()
    for purpose in uploads.FURTHER_TABLES:
        if purpose in files:
            _in_use(purpose)
            tables.append(table_from(files[purpose], purpose))
    return tables


def with_extras(table: Table) -> tuple[list[Table], bool, Form]:
    """The tables, whether they are an extract, and a form that starts from any saved layout.

    Tables that are no extract are joined at once, by id.
    """
    with st.expander("Add a second table or more, or a saved layout"):
        left, right = st.columns(2)
        with right:
            if uploads.take_file("A layout saved from this page", "layout"):
                st.rerun()
            if layout := workspace().files.get("layout"):
                _in_use("layout")
        with left:
            further = _further_tables()
    tables = [table, *(extra for extra in further if extra is not None)]
    if len(tables) <= len(further):
        raise Unanswered("A table that was added cannot be read. Correct it or remove it, above.")
    key = tuple(own.key for own in tables)
    saved = _answers_in(layout_from_json(layout.content)) if layout else {}
    form = Form(f"{key} {layout and layout.digest}", saved)
    likely = any(map(saved.get, FIELDS)) or worked_out(
        "looks like an extract", table, key, lambda: looks_like_extract(tables)
    )
    label = "A hospital's extract: values by name, a treatment log, or times from admission"
    if form.tick(label, "extract", likely):
        return tables, True, form
    return [_joined(tables, key) if further else table], False, form


def _joined(tables: list[Table], key: object) -> Table:
    first = tables[0]
    shared = [name for name in first.columns if all(name in own.columns for own in tables)]
    choices = shared or first.columns
    guessed = guess_roles(first.without(set(first.columns) - set(choices))).id or choices[0]
    by = Form(f"join {key}", {}).one("Join by", "by", choices, guessed)
    join = partial(join_patients, id_column=by)
    joined: Table = worked_out("joined", first, (key, by), lambda: reduce(join, tables))
    return replace(joined, key=(key, by))


def _answers_in(layout: Layout) -> dict[str, Any]:
    """A saved layout under the names of the form's widgets."""
    outcome, saved = layout.outcome, vars(layout) | {"event": events_of(layout), "kind": "plain"}
    if isinstance(outcome, str):
        return saved
    own = {name: value for name, value in vars(outcome).items() if name != "time"}
    kind = "survival" if isinstance(outcome, Survival) else "free_days"
    return saved | own | {"outcome": outcome_columns(layout)[0], "kind": kind}
