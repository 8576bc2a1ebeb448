"""The first questions about a table: which column is which, and how its times are read."""

import streamlit as st

from dtr.cohort.columns.values import is_number
from dtr.cohort.suggest import guess
from dtr.cohort.suggest.first_look import suspected_codes
from dtr.cohort.time.parsing import read_times
from dtr.errors import DataError
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.tables.cells import number_text
from dtr.tables.dates import looks_like_dates
from dtr.tables.table import Table
from dtr.ui.data_form.form import Answers, Form, Unanswered, values_in, worked_out
from dtr.ui.frame import widgets

SHAPES = {"long": "A row for each visit (long)", "wide": "A row for each patient (wide)"}
_TIMINGS = {
    "auto": "Decide for me",
    "shared": "A time is the same step for all",
    "order": "Number each patient's rows",
}
DAY_FIRST = {True: "Day first (31/01)", False: "Month first (01/31)"}


def guessed_roles(table: Table) -> guess.Guess:
    return worked_out("guess", table, None, lambda: guess.guess_roles(table))


def ask_roles(table: Table, form: Form) -> tuple[Answers, Form]:
    """The four roles, and the form for all that follows from the table's shape."""
    guessed, columns = guessed_roles(table), table.columns
    long = "time" in form.saved if form.saved else guessed.long
    long = form.radio("The table has", "shape", SHAPES, "long" if long else "wide") == "long"
    form, places = form.about(long), iter(st.columns(4 if long else [1, 2, 1]))
    roles = {"id": "Patient id", "time": "Time", "treatment": "Treatment", "outcome": "Outcome"}
    if not long:
        roles = {"id": "Patient id", "treatments": "Treatments, in order", "outcome": "Outcome"}
    answers: Answers = {}
    for name, label in roles.items():
        ask = form.some if name == "treatments" else form.one
        with next(places):
            answers[name] = ask(label, name, columns, getattr(guessed, name))
    blank = [
        label.split(",")[0].lower()
        for name, label in roles.items()
        if not answers[name] and (long or name != "id")
    ]
    if blank:
        raise Unanswered(
            f"Choose the {words.listed(blank)} above. What is unsure is left blank for you."
        )
    return answers, form


def ask_outcome_column(table: Table, answers: Answers, form: Form) -> str:
    """For an extract, whose other roles are settled before its tables are joined."""
    columns = other_columns(table, answers | {"outcome": ""})
    guessed = guessed_roles(table).outcome
    with st.columns(3)[0]:
        outcome = form.about(*columns).one("Outcome", "outcome", columns, guessed)
    if not outcome:
        raise Unanswered("Choose the outcome above.")
    return str(outcome)


def other_columns(table: Table, answers: Answers) -> list[str]:
    """Those that have no role yet."""
    outcome = answers["outcome"]
    taken = [outcome] if isinstance(outcome, str) else list(vars(outcome).values())[:2]
    taken += [answers.get(name) for name in ("id", "time", "treatment", "cluster", "weight")]
    return [name for name in table.columns if name not in (*taken, *answers.get("treatments", ()))]


def ask_time(table: Table, time: str, form: Form) -> Answers:
    """Folded away, unless the times cannot be put in order without the user."""
    column, form = table[time].dropna(), form.about(time)
    texts = [] if is_number(column) else values_in(table, [time], "time")
    dates, unsettled = looks_like_dates(texts), ""
    try:
        worked_out("times", table, time, lambda: read_times(table, time, None, blanks=True))
    except DataError as error:
        unsettled = error.note
    answers: Answers = {}
    with st.expander("How times become steps", expanded=bool(unsettled)):
        places = st.columns(3)
        with places[0]:
            answers["timing"] = form.one("Times become steps", "timing", _TIMINGS, "auto")
        with places[1]:
            hint = "Such as 6h or 30d; a number for numeric times."
            answers["window"] = form.text("Or windows of", "window", hint=hint) or None
        with places[2]:
            answers["day_first"] = form.one("Dates are written", "day_first", DAY_FIRST)
        if texts and not dates and column.dtype.kind not in "mM":
            hint = "Pick every label, in order. Leave empty to go by their numbers."
            answers["time_order"] = form.some(
                "The times, earliest first", "time_order", texts, hint=hint
            )
    ordered = len(answers.get("time_order", ())) == len(texts)
    if unsettled and not (answers["day_first"] is not None if dates else ordered):
        raise Unanswered(unsettled)
    return answers


def ask_missing_codes(table: Table, answers: Answers, form: Form) -> Answers:
    columns = [name for name in table.columns if name not in (answers["id"], answers.get("time"))]
    suspects = worked_out("suspects", table, columns, lambda: suspected_codes(table, columns))
    saved = form.saved.get("missing_codes", {})
    with st.expander("Codes that mean unknown", expanded=bool(suspects or saved)):
        if suspects:
            found = [
                f"{words.listed(list(map(number_text, codes)))} in {name}"
                for name, codes in list(suspects.items())[:8]
            ]
            widgets.text(
                f"These look like codes for unknown: {'; '.join(found)}. They are used as numbers "
                "unless you pick their columns here."
            )
        codes = {}
        for name in form.some("Columns with such a code", "coded", columns, list(saved)):
            start = saved.get(name) or suspects.get(name, ())
            values = values_in(table, [name], f"column {name}")
            codes[name] = form.some(
                f"Unknown in {markdown(name)}", f"codes {name}", values, start, typed=True
            )
    return {"missing_codes": {name: values for name, values in codes.items() if values}}
