"""The Data page's questions about a hospital's extract: how its tables become one."""

import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import streamlit as st

from dtr.cohort.extract.combine import join_extract
from dtr.cohort.extract.measurements import recognise
from dtr.cohort.extract.sources import columns_in
from dtr.cohort.layout import Long
from dtr.cohort.suggest.role_names import names_patient, treatment_rank
from dtr.present.style import words
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.names import words_of
from dtr.tables.table import Table
from dtr.ui.data_form.form import Answers, Form, Unanswered, worked_out
from dtr.ui.data_form.roles import DAY_FIRST
from dtr.ui.frame import widgets

FIELDS = ("measurements", "treatment_log", "other_times", "time_zero", "time_end")
_WHEN = r"(date|time|datetime|timestamp|dt|dttm|at)"
_NAMED = {
    "start": rf"\w*(start|started|begin){_WHEN}?",
    "stop": rf"\w*(stop|stopped|end|ended){_WHEN}?",
    "time_zero": rf"(admit|admitted|admission|adm){_WHEN}?|(icu)?intime",
    "time_end": rf"(disch|discharge|discharged){_WHEN}?|(icu)?outtime",
    "time": rf"t|hours?|days?|visit|(chart|obs|lab|sample|result|taken|collected|measured)?{_WHEN}",
}


def looks_like_extract(tables: Sequence[Table]) -> bool:
    """Whether a table has names and values, or a further one has several rows for a patient."""
    id_ = _id(tables)
    if id_ is None:
        return False
    repeats = any(
        t[name].dropna().duplicated().any() for t in tables[1:] for name in columns_in(t, [id_])
    )
    return repeats or bool(_measurements(tables, id_))


def _id(tables: Sequence[Table]) -> str | None:
    shared = [name for name in tables[0].columns if all(columns_in(t, [name]) for t in tables)]
    named = [name for name in shared if names_patient(name)] or shared * (len(tables) > 1)
    return named[0] if len(named) == 1 else None


def _measurements(tables: Sequence[Table], id_: str) -> list[str]:
    pairs = (recognise(t, own, list(t.columns)) for t in tables for own in columns_in(t, [id_]))
    return [name for pair in dict.fromkeys(pairs) for name in pair]


def _guess(columns: Sequence[str], role: str) -> str | None:
    found = [name for name in columns if re.fullmatch(_NAMED[role], "".join(words_of(name)))]
    return found[0] if len(found) == 1 else None


def ask_extract(tables: Sequence[Table], form: Form) -> tuple[Answers, Table]:
    """The answers, and the joined table for the questions that follow."""
    widgets.heading("How the records fit together")
    columns = list(dict.fromkeys(name for table in tables for name in table.columns))
    form, places = form.about("extract"), iter(st.columns(3))
    with next(places):
        answers = {"id": form.one("Patient id", "id", columns, _id(tables))}
    with next(places):
        answers["time"] = form.one(
            "Time of a measurement", "time", columns, _guess(columns, "time")
        )
    with next(places):
        ranked = [name for name in columns if treatment_rank(name) > 0]
        guessed = ranked[0] if len(ranked) == 1 else None
        hint = "In a log, the drug or the dose. If the log has no such column, leave this empty."
        answers["treatment"] = form.one("Treatment", "treatment", columns, guessed, hint)
    answers |= _ask_shapes(tables, columns, answers["id"], form) | _ask_steps(columns, form)
    if answers["treatment_log"] and not answers["treatment"]:
        answers["treatment"] = form.saved.get("treatment", "treatment")
    needed = {"id": "patient id", "time": "time of a measurement", "treatment": "treatment"}
    if blank := [label for name, label in needed.items() if not answers[name]]:
        raise Unanswered(f"Choose the {words.listed(blank)} above.")
    if answers["treatment_log"] and not answers["window"]:
        raise Unanswered("A log does not say when decisions were made. Enter the length of a step.")
    layout = Long(**answers, outcome="")
    key = [table.key for table in tables]
    joined = worked_out(
        "extract",
        tables[0],
        (key, layout),
        lambda: join_extract(tables, layout, DEFAULT_LIMITS, []),
    ).table
    return answers, replace(joined, key=(tuple(key), repr(layout)))


def _ask_shapes(
    tables: Sequence[Table], columns: list[str], id_: str | None, form: Form
) -> Answers:
    pairs = worked_out("pairs", tables[0], (columns, id_), lambda: _measurements(tables, id_ or ""))
    spans = ([_guess(table.columns, end) for end in ("start", "stop")] for table in tables[1:])
    span = next((own for own in spans if all(own)), [])
    questions: dict[str, tuple[str, Sequence[Any]]] = {
        "measurements": ("Measurements: the name, then the value", pairs),
        "treatment_log": ("Treatment log: the start, then the stop", span),
        "other_times": ("The time's name in other tables", []),
        "ignore": ("Columns that are not needed", []),
    }
    found, places = Answers(), [*st.columns(2), *st.columns(2)]
    for place, (name, (label, guessed)) in zip(places, questions.items(), strict=True):
        with place:
            found[name] = form.some(label, name, columns, [] if form.saved else guessed)
    return found


def _ask_steps(columns: list[str], form: Form) -> Answers:
    questions = {
        "time_zero": ("Time zero", "Such as admission. Earlier records are baseline, not steps."),
        "time_end": ("End of care", "Such as discharge or death. No step starts later."),
    }
    found, places = Answers(), iter(st.columns(4))
    for name, (label, hint) in questions.items():
        with next(places):
            choices = {"": "(none)"} | {column: column for column in columns}
            found[name] = form.one(label, name, choices, _guess(columns, name), hint)
    with next(places):
        hint = "Such as 6h or 30d; a number for numeric times."
        found["window"] = form.text("Length of a step", "window", hint=hint) or None
    with next(places):
        found["day_first"] = form.one("Dates are written", "day_first", DAY_FIRST)
    return found
