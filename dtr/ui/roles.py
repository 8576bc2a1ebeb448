"""The form in which a user says what each column means."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd
import streamlit as st

from dtr.cohort import guess
from dtr.cohort.layout import Layout, Long, Wide
from dtr.errors import DataError
from dtr.tables.cells import Cells, cell_text
from dtr.tables.names import folded, natural
from dtr.ui.reading import latest

SHAPES = ("A row for each visit (long)", "A row for each patient (wide)")
_TIMINGS = {
    "auto": "Decide for me",
    "shared": "A time is the same step for all",
    "order": "Number each patient's rows",
}
_DAY_FIRST = {True: "Day first (31/01)", False: "Month first (01/31)"}
_IMPUTE = {
    "none": "Leave them (trees handle gaps)",
    "median": "Fill with the median",
    "regression": "Median, or regression if mostly missing",
}


@dataclass(frozen=True)
class Form:
    """Widgets that start from a saved layout's value or a guess, and survive a page switch."""

    scope: str
    saved: dict[str, Any]

    def options(self, name: str, hint: str | None = None) -> dict[str, Any]:
        return {"key": f"{self.scope} {name}", "help": hint, "persist_state": "session"}

    def about(self, *columns: object) -> "Form":
        """For widgets whose choices depend on these columns, and start afresh with them."""
        return Form(f"{self.scope} {columns}", self.saved)

    def one(
        self,
        label: str,
        name: str,
        choices: Sequence[Any] | dict[Any, str],
        guessed: Any = None,
        hint: str | None = None,
    ) -> Any:
        start, values = self.saved.get(name, guessed), list(choices)
        index: Any = values.index(start) if start in values else None
        show: Any = choices.get if isinstance(choices, dict) else str
        return st.selectbox(label, values, index, format_func=show, **self.options(name, hint))

    def some(
        self,
        label: str,
        name: str,
        choices: Sequence[str],
        guessed: Sequence[str] = (),
        hint: str | None = None,
    ) -> list[str]:
        known = {folded(choice): choice for choice in choices}
        start = [folded(cell_text(value)) for value in self.saved.get(name) or guessed]
        default = [known[value] for value in start if value in known]
        return st.multiselect(label, choices, default, wrap=True, **self.options(name, hint))

    def text(self, label: str, name: str, guessed: str = "", hint: str | None = None) -> str:
        start = cell_text(self.saved.get(name) or guessed)
        return st.text_input(label, start, **self.options(name, hint)).strip()


def _values(table: pd.DataFrame, columns: list[str]) -> list[str]:
    def find() -> list[str]:
        found = {folded(t): t for name in columns for t in Cells.of(name, table[name]).texts[:200]}
        return sorted(found.values(), key=natural)

    values = latest(f"values of {len(columns)} {columns[:1]}", (table.attrs["key"], columns), find)
    return values if isinstance(values, list) else []


def layout_form(table: pd.DataFrame, form: Form) -> Layout:
    """Raises DataError while a role is still to be chosen."""
    guessed = latest("guess", table.attrs["key"], lambda: guess.guess_roles(table))
    assert isinstance(guessed, guess.Guess)
    long = "time" in form.saved if form.saved else guessed.long
    shape = st.radio(
        "The table has", SHAPES, int(not long), horizontal=True, **form.options("shape")
    )
    columns, long = list(table.columns), shape == SHAPES[0]
    form, places = form.about(shape), st.columns(4)
    with places[0]:
        options: dict[str, Any] = {"id": form.one("Patient id", "id", columns, guessed.id)}
    if long:
        with places[1]:
            options["time"] = form.one("Time", "time", columns, guessed.time)
        with places[2]:
            options["treatment"] = form.one("Treatment", "treatment", columns, guessed.treatment)
        treatments = [options["treatment"]]
    else:
        with places[1]:
            treatments = form.some(
                "Treatments, in order", "treatments", columns, guessed.treatments
            )
        options["treatments"] = treatments
    with places[3 if long else 2]:
        outcome = options["outcome"] = form.one("Outcome", "outcome", columns, guessed.outcome)
    if not (outcome and all(treatments) and treatments) or (long and None in options.values()):
        raise DataError("Choose a column for each role above.")
    options |= _meanings(table, treatments, outcome, form)
    rest = [
        name
        for name in columns
        if name not in (*treatments, outcome, options["id"], options.get("time"))
    ]
    if long:
        hint = "Every other column is used to tell patients apart."
        options["ignore"] = form.some("Columns to leave out", "ignore", rest, hint=hint)
    else:
        options |= _steps(rest, treatments, form.about(*treatments, outcome, options["id"]))
    with st.expander("More options: names, gaps and timing"):
        options |= _more(rest, form)
        options |= _timing(form) if long else {}
    options["labels"] = form.saved.get("labels", {})
    options["keep"] = form.saved.get("keep", ())
    return Long(**options) if long else Wide(**options)


def _meanings(
    table: pd.DataFrame, treatments: list[str], outcome: str, form: Form
) -> dict[str, Any]:
    direction, unit, treated, event = st.columns(4)
    found: dict[str, Any] = {}
    with direction:
        choices = {True: "Higher", False: "Lower"}
        hint = "For a yes/no outcome such as death, lower means that fewer events are better."
        found["higher_is_better"] = form.about(outcome).one(
            "A better outcome is",
            "higher_is_better",
            choices,
            not guess.lower_is_better(outcome),
            hint,
        )
    with unit:
        found["unit"] = form.text("Outcome's unit", "unit", hint="Such as days or mmHg.")
    with treated:
        hint = "Leave empty for 1 or yes. A blank cell always means no decision."
        values = _values(table, treatments)
        found["treated"] = (
            form.about(*treatments).some("Treated means", "treated", values, hint=hint) or None
        )
    values = _values(table, [outcome])
    if len(values) == 2 and values != ["0", "1"]:
        with event:
            found["event"] = form.about(outcome).one("The event to count", "event", values)
    return found


def _steps(columns: list[str], treatments: list[str], form: Form) -> dict[str, Any]:
    step_of = guess.guess_steps(columns, treatments)
    saved = (
        [form.saved["baseline"], *form.saved["covariates"]] if "covariates" in form.saved else []
    )
    lists, places = [], st.columns(min(len(treatments) + 1, 3))
    for k in range(len(treatments) + 1):
        start = saved[k] if k < len(saved) else [name for name in columns if step_of[name] == k]
        label = f"Measured before treatment {k}" if k else "Known at baseline"
        with places[k % len(places)]:
            lists.append(form.some(label, f"step {k}", columns, start))
    return {"baseline": lists[0], "covariates": lists[1:]}


def _more(columns: list[str], form: Form) -> dict[str, Any]:
    left, middle, right = st.columns(3)
    untreated, treated = form.saved.get("arm_names") or ("", "")
    with left:
        arms = [form.text("Name of the untreated arm", "arm 0", untreated)]
        categorical = form.some("Numbers that are codes", "categorical", columns)
        impute = form.one("Missing numbers", "impute", _IMPUTE, "none")
    with middle:
        arms.append(form.text("Name of the treated arm", "arm 1", treated))
        hint = "These count only from the next step."
        late = form.some(
            "Measured after the step's treatment", "after_treatment", columns, hint=hint
        )
        start = bool(form.saved.get("carry_forward"))
        carry = st.checkbox("Carry the last value forward", start, **form.options("carry"))
    with right:
        step_name = form.text("A step is called", "step_name", "step", "Such as hour or visit.")
        most = st.number_input(
            "Keep only the first steps", 1, 100, form.saved.get("max_steps"), **form.options("most")
        )
    return {
        "arm_names": [arms[0] or f"No {arms[1]}", arms[1] or "Treatment"] if any(arms) else (),
        "categorical": categorical,
        "after_treatment": late,
        "impute": impute,
        "carry_forward": carry,
        "step_name": step_name or "step",
        "max_steps": most,
    }


def _timing(form: Form) -> dict[str, Any]:
    places = st.columns(4)
    with places[0]:
        timing = form.one("Times become steps", "timing", _TIMINGS, "auto")
    with places[1]:
        window = form.text(
            "Or windows of", "window", hint="Such as 6h or 30d; a number for numeric times."
        )
    with places[2]:
        day_first = form.one("Dates are written", "day_first", _DAY_FIRST)
    with places[3]:
        counted = form.one(
            "If the outcome changes, use its",
            "outcome_from",
            ("last", "first", "max", "min", "mean"),
        )
    return {
        "timing": timing,
        "window": window or None,
        "day_first": day_first,
        "outcome_from": counted,
    }
