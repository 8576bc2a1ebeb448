"""The Data page's questions about a hospital's extract: how its tables become one."""

import re
from collections.abc import Sequence

import streamlit as st

from dtr.cohort.extract.matched_times import columns_in
from dtr.cohort.extract.measurements import recognise
from dtr.cohort.suggest.role_names import names_patient, treatment_rank
from dtr.present.style import words
from dtr.tables.names import words_of
from dtr.tables.table import Table
from dtr.ui.data_form.draft import Answers, worked_out
from dtr.ui.data_form.roles import ask_day_first, ask_max_steps, ask_window
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import Unanswered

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


def ask_extract(tables: Sequence[Table], form: Form) -> Answers:
    """All that is needed to join the tables."""
    widgets.heading("How the records fit together")
    columns = list(dict.fromkeys(name for table in tables for name in table.columns))
    ranked = [name for name in columns if treatment_rank(name) > 0]
    hint = "In a log, the drug or the dose. If the log has no such column, leave this empty."
    named = form.get("treatment")
    made = [named] * bool(named and named not in columns)  # a layout's own name for a log's drug
    with st.container(horizontal=True):
        answers = {
            "id": form.one("id", columns, _id(tables)),
            "time": form.one("time", columns, _guess(columns, "time"), "Time of a measurement"),
            "treatment": form.one(
                "treatment", columns + made, ranked[0] if len(ranked) == 1 else None, hint=hint
            ),
        }
    answers |= _ask_shapes(tables, columns, answers["id"], form) | _ask_steps(columns, form)
    if answers["treatment_log"] and not answers["treatment"]:
        answers["treatment"] = "treatment"
    needed = {"id": "patient id", "time": "time of a measurement", "treatment": "treatment"}
    if blank := [label for name, label in needed.items() if not answers[name]]:
        raise Unanswered(f"Choose the {words.listed(blank)} above.")
    if answers["treatment_log"] and not answers["window"]:
        raise Unanswered("A log does not say when decisions were made. Enter the length of a step.")
    return answers


def _ask_shapes(
    tables: Sequence[Table], columns: list[str], id_: str | None, form: Form
) -> Answers:
    key = ([table.key for table in tables], id_)
    pairs = worked_out("pairs", tables[0], key, lambda: _measurements(tables, id_ or ""))
    spans = ([_guess(table.columns, end) for end in ("start", "stop")] for table in tables[1:])
    span = next((own for own in spans if all(own)), [])
    with st.container(horizontal=True):
        found = {
            "measurements": form.some("measurements", columns, pairs),
            "treatment_log": form.some("treatment_log", columns, span),
        }
    with st.container(horizontal=True):
        found["other_times"] = form.some("other_times", columns)
        found["ignore"] = form.some("unneeded", columns, label="Columns that are not needed")
    return found


def _ask_steps(columns: list[str], form: Form) -> Answers:
    hints = {
        "time_zero": "Such as admission. Earlier records are baseline, not steps.",
        "time_end": "Such as discharge or death. No step starts later.",
    }
    with st.container(horizontal=True):
        found = {n: form.one(n, columns, _guess(columns, n), hint=h) for n, h in hints.items()}
        return found | ask_window(form) | ask_max_steps(form) | ask_day_first(form)
