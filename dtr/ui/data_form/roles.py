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
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.table import Table
from dtr.ui.data_form.draft import Answers, other_columns, values_in, worked_out
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import CONTROLS, Unanswered

SHAPES = {True: "A row for each visit (long)", False: "A row for each patient (wide)"}
_TIMINGS = {
    "auto": "Decide for me",
    "shared": "A time is the same step for all",
    "order": "Number each patient's rows",
}
_DAY_FIRST = {True: "Day first (31/01)", False: "Month first (01/31)"}


def guessed_roles(table: Table, form: Form) -> guess.Guess:
    """What the columns' names and values suggest. Making a column does not change that."""
    made = [name for name in form.get("derive", ()) if name in table]
    return worked_out("guess", table, None, lambda: guess.guess_roles(table.without(made)))


def ask_roles(table: Table, form: Form) -> Answers:
    """The table's shape, and its id, time, treatment and outcome."""
    guessed = guessed_roles(table, form)
    long = form.radio("long", SHAPES, guessed.long, "The table has")
    roles = ("id", "time", "treatment", "outcome") if long else ("id", "treatments", "outcome")
    answers: Answers = {}
    for name, place in zip(roles, st.columns(len(roles)), strict=True):
        ask = form.some if name == "treatments" else form.one
        with place:
            answers[name] = ask(name, table.columns, getattr(guessed, name))
    needed = (name for name in roles if not answers[name] and (long or name != "id"))
    if blank := [CONTROLS[name].split(",")[0].lower() for name in needed]:
        raise Unanswered(
            f"Choose the {words.listed(blank)} above. What is unsure is left blank for you."
        )
    return answers


def ask_outcome_column(table: Table, answers: Answers, form: Form) -> str:
    """For an extract, whose other roles are settled before its tables are joined."""
    with st.columns(3)[0]:
        outcome = form.one(
            "outcome", other_columns(table, answers), guessed_roles(table, form).outcome
        )
    if not outcome:
        raise Unanswered("Choose the outcome above.")
    return str(outcome)


def ask_window(form: Form, otherwise: str | None = None) -> Answers:
    """`otherwise` says what happens if it is left empty."""
    hint = "Such as 6h or 30d; a number for numeric times."
    return {"window": form.text("window", help=hint, placeholder=otherwise) or None}


def ask_day_first(form: Form) -> Answers:
    """For dates such as 01/02/2020."""
    return {"day_first": form.one("day_first", _DAY_FIRST, blank="Detect")}


def ask_max_steps(form: Form) -> Answers:
    """Asked beside the steps' length, before anything can refuse a stay that is too long."""
    most = max(DEFAULT_LIMITS.steps, form.get("max_steps") or 0)
    return {"max_steps": form.number("max_steps", min_value=1, max_value=most, placeholder="All")}


def ask_time(table: Table, time: str, form: Form) -> Answers:
    """Folded away, unless the times cannot be put in order without the user."""
    form.about("time", time, "timing time_order")
    dates, unsettled = table.holds_dates(time), ""
    labelled = not (dates or is_number(table[time]) or table[time].dtype.kind == "m")
    texts = values_in(table, [time]) if labelled else []
    try:
        worked_out("times", table, time, lambda: read_times(table, time, None, blanks=True))
    except DataError as error:
        unsettled = error.note
    answers: Answers = {}
    with st.expander("How times become steps", expanded=bool(unsettled), type="compact"):
        with st.container(horizontal=True):
            answers["timing"] = form.one("timing", _TIMINGS, "auto", blank=None)
            answers |= ask_window(form, "As the rows are") | ask_max_steps(form)
            answers |= ask_day_first(form)
        if texts:
            hint = "Pick every label, in order. Leave empty to go by their numbers."
            answers["time_order"] = form.some("time_order", texts, hint=hint)
    ordered = bool(texts) and len(answers["time_order"]) == len(texts)
    if unsettled and not (answers["day_first"] is not None if dates else ordered):
        raise Unanswered(unsettled)
    return answers


def ask_missing_codes(table: Table, form: Form) -> None:
    """Values such as 999 that stand for unknown. `missing_codes` gives the answer."""
    columns = table.columns
    suspects = worked_out("suspects", table, None, lambda: suspected_codes(table, columns))
    if suspects:
        found = [
            f"{words.listed(list(map(number_text, codes)))} in {name}"
            for name, codes in list(suspects.items())[:8]
        ]
        widgets.text(
            f"These look like codes for unknown: {'; '.join(found)}. They are used as numbers "
            "unless you pick their columns here."
        )
    before = missing_codes(form)
    for name in form.some("coded", columns, label="Columns with such a code"):
        form.stored.given.setdefault(f"codes {name}", suspects.get(name, []))
        label = f"Unknown in {markdown(name)}"
        form.some(f"codes {name}", values_in(table, [name]), label=label, typed=True)
    if missing_codes(form) != before:
        st.rerun()


def missing_codes(form: Form) -> dict[str, list[object]]:
    """By column."""
    return {name: own for name in form.get("coded", ()) if (own := form.get(f"codes {name}"))}
