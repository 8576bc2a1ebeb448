"""Criteria, row filters and new columns, built from lists or typed as formulas."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd
import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.values import is_number
from dtr.cohort.formulas.parser import parse
from dtr.cohort.formulas.syntax import columns_of, condition
from dtr.cohort.layout import Layout, Long, Wide
from dtr.cohort.prepare.derive import column_from
from dtr.cohort.prepare.eligibility import count_meeting
from dtr.errors import DataError
from dtr.present.style import words
from dtr.tables.cells import cell_text
from dtr.tables.names import find_column, tidy
from dtr.tables.table import Table
from dtr.ui.data_form.draft import MOST_VALUES, Answers, values_in, worked_out
from dtr.ui.frame import notes, widgets
from dtr.ui.frame.form import Form

_ORDER = {">=": "is at least", ">": "is above", "<=": "is at most", "<": "is below"}
_AMONG = {"in": "is one of", "not in": "is none of"}
_RECORDED = {"not missing": "is recorded", "missing": "is missing"}
_UNITS = {"eligible": "Patients who meet it at their first decision", "rows": "Rows that meet it"}
_LANGUAGE = (
    "Column names (in `backticks` if they have spaces), numbers, 'text', `+ - * / **`, "
    "comparisons, `in [...]`, `and`, `or`, `not`, and the functions abs, log, min, max, missing, "
    "coalesce, when(test, then, otherwise), days(from, to), previous, first, highest and lowest."
)
FEW_VALUES = 12  # a column of numbers with no more is likely to hold codes
FIRST_ROWS = 6


def stored_formulas(form: Form) -> Answers:
    """They are needed before any question can be asked, and change only by a button."""
    return {"derive": form.get("derive", {})} | {name: form.get(name, ()) for name in _UNITS}


def layout_for_formulas(form: Form, id_: str | None = None, in_time: bool = True) -> Layout:
    """As much of a layout as formulas need: `in_time`, a long table's id and time too."""
    long, own, time = map(form.current, ("long", "id", "time"))
    if in_time and (long or form.current("extract")) and own and time:
        return Long(own, time, form.current("treatment") or "", "", day_first=form.get("day_first"))
    return Wide([""], [[]], outcome="", id=id_, day_first=form.get("day_first"))


def parts_of(formula: str, columns: Sequence[str]) -> list[str]:
    """The columns that a formula reads, as the table spells them."""
    return [find_column(columns, name) or name for name in columns_of(parse(formula))]


def list_criteria(form: Form) -> list[Place]:
    """Each with a button to remove it. Returns a place for the count of each, rows' first."""
    places = []
    for name, lead in (("rows", "Keep rows where"), ("eligible", "Keep patients where")):
        for k, formula in enumerate(listed := list(form.get(name, ()))):
            with st.container(horizontal=True, vertical_alignment="center"):
                widgets.text(f"{lead} {formula}")
                places.append(st.empty())
                if st.button("Remove", f"remove {name} {k}", type="tertiary"):
                    form.change(name, listed[:k] + listed[k + 1 :])
    return places


def count_criteria(cohort: Cohort, places: Sequence[Place]) -> None:
    """What each criterion did, from the cohort's flow."""
    flow, layout = cohort.flow, cohort.layout
    for formula, place in zip((*layout.rows, *layout.eligible), places, strict=False):
        own = flow[[formula in text for text in flow["criterion"]]]
        if len(own):
            with place:
                widgets.text(
                    f"({own['excluded'].sum():,} excluded, {own['remaining'].min():,} left)"
                )


def list_columns(form: Form) -> None:
    """Each with a button to remove it."""
    for name, formula in (made := form.get("derive", {})).items():
        with st.container(horizontal=True, vertical_alignment="center"):
            widgets.text(f"{name} = {formula}")
            if st.button("Remove", f"remove column {name}", type="tertiary"):
                form.change("derive", {own: text for own, text in made.items() if own != name})


@dataclass(frozen=True)
class Builder:
    """Draws what makes one formula. `purpose` keeps one builder's answers from another's."""

    purpose: str
    form: Form
    tables: Sequence[Table]  # a formula is tried on the first that has its columns

    def formula(self, example: str, yes_or_no: bool = False) -> str:
        """Empty until it is complete. With `yes_or_no`, some values can be left as unknown."""
        own, form = self.purpose, self.form
        place = st.container(horizontal=True, vertical_alignment="bottom")
        typed = form.tick(f"{own} typed", label=f"Type a formula for the {own}")
        with place:
            if typed:
                label = f"Formula for the {own}"
                return form.text(f"{own} formula", "", label, help=_LANGUAGE, placeholder=example)
            columns = list(dict.fromkeys(name for table in self.tables for name in table.columns))
            label = "It is yes where" if yes_or_no else "Keep where"
            column = form.one(f"{own} column", columns, label=label, blank="(choose a column)")
            return self._condition(column, yes_or_no) if column else ""

    def _condition(self, column: str, yes_or_no: bool) -> str:
        own, form = self.purpose, self.form
        table = next(table for table in self.tables if column in table)
        numbers, values = is_number(table[column]), values_in(table, [column])
        ordered = numbers or table.holds_dates(column)
        tests = _AMONG | _ORDER if len(values) <= FEW_VALUES else _ORDER | _AMONG
        tests = (tests if ordered else _AMONG) | _RECORDED
        label = f"Comparison for the {own}"
        test = form.one(f"{own} test {column}", tests, next(iter(tests)), label, blank=None)
        name, label = f"{own} value {column}", f"Value for the {own}"
        if test in _RECORDED:
            return condition(column, test)
        if test in _ORDER:
            value = (
                form.number(name, label=label, step=1.0, format="%g")
                if numbers
                else form.text(name, label=label, placeholder="2020-01-31") or None
            )
            return "" if value is None else condition(column, test, value)

        def among(name: str, label: str, choices: list[str]) -> list[object]:
            texts = form.some(name, choices, label=label, typed=len(values) >= MOST_VALUES)
            return [_number(text) if numbers else text for text in texts]

        if not (chosen := among(f"{name} list", label, values)):
            return ""
        unknown = among(f"{name} unknown", "And unknown where it is", values) if yes_or_no else []
        formula = condition(column, test, chosen)
        return f"when({condition(column, 'not in', unknown)}, {formula})" if unknown else formula

    def tried(self, formula: str) -> pd.Series | None:
        """Its value in each row, with the first rows shown; or None, with the fault shown."""
        try:
            names = columns_of(parse(formula))
            table = max(
                self.tables, key=lambda own: sum(bool(find_column(own.columns, n)) for n in names)
            )
            key = (formula, layout := layout_for_formulas(self.form))
            values = worked_out(
                self.purpose, table, key, lambda: column_from(formula, table, layout)
            )
        except DataError as error:
            notes.refuse(error)
            return None
        if self.form.get(f"{self.purpose} typed"):
            parts = [name for name in parts_of(formula, table.columns) if name in table]
            first = table.frame[parts].assign(**{"Result ": values.to_numpy()}).head(FIRST_ROWS)
            widgets.scrolling_table(
                first.round(6).astype(object).map(cell_text), "The first rows' results"
            )
        return values

    def finish(self, name: str, value: object) -> None:
        """Store the answer that the formula went into, and empty the builder."""
        given = self.form.stored.given
        for own in [own for own in given if own.startswith(f"{self.purpose} ")]:
            del given[own]
        self.form.change(name, value)


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _tally(values: pd.Series) -> tuple[int, int, int]:
    met, unknown = int(values.eq(1).sum()), int(values.isna().sum())
    return met, len(values) - met - unknown, unknown


def _meeting(met: int, failed: int, unknown: int, noun: str) -> str:
    blank = f" For {unknown:,} it is unknown." * bool(unknown)
    return f"{met:,} of {words.count(met + failed + unknown, noun)} meet this.{blank}"


def add_criterion(files: Sequence[Table], table: Table, form: Form) -> None:
    """`files` are the tables as they were read, and `table` what has been made of them."""
    one_each = len(files) == 1 and form.current("long") is False
    name = "eligible" if one_each else form.radio("criterion of", _UNITS, "eligible", "Keep")
    builder = Builder("criterion", form, [table] if name == "eligible" else files)
    formula = builder.formula("age >= 18 and lactate > 2")
    if not formula or (values := builder.tried(formula)) is None:
        return
    counts, noun = _tally(values), "row"
    if name == "eligible":
        key, noun = (formula, layout := layout_for_formulas(form)), "patient"
        try:
            counts = worked_out(
                "meeting", table, key, lambda: count_meeting(formula, table, layout)
            )
        except DataError as error:
            notes.refuse(error)
            return
    with st.container(horizontal=True, vertical_alignment="center"):
        if st.button("Add this criterion", type="primary", disabled=not counts[0]):
            builder.finish(name, [*form.get(name, ()), formula])
        widgets.text(_meeting(*counts, noun))


def add_column(table: Table, form: Form) -> None:
    """The new column can then take any role."""
    builder = Builder("column", form, [table])
    with st.container(width=360):
        name = tidy(form.text("column name", label="Name of the new column"))
    formula = builder.formula("heart_rate / sbp", yes_or_no=True)
    if formula and (values := builder.tried(formula)) is not None:
        taken = bool(name and find_column(table.columns, name))
        with st.container(horizontal=True, vertical_alignment="center"):
            if st.button("Add this column", type="primary", disabled=not name or taken):
                builder.finish("derive", {**form.get("derive", {}), name: formula})
            lacking = " That name is taken." if taken else "" if name else " Give it a name."
            said = f"{values.count():,} of {words.count(len(values), 'row')} have a value."
            said = _meeting(*_tally(values), "row") if values.dtype == "boolean" else said
            widgets.text(said + lacking)
