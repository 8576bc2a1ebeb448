"""The Data page's questions about the treatment."""

import re

import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.cohort.suggest.first_look import option_counts, treatment_columns
from dtr.errors import DataError
from dtr.present.data import cohort as cohort_view
from dtr.present.data import estimand
from dtr.tables.table import Table
from dtr.ui.data_form.draft import Answers, layout_from, other_columns, values_in, worked_out
from dtr.ui.data_form.roles import ask_max_steps, ask_window, guessed_roles
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import CONTROLS, Unanswered

_GROUPINGS = {
    "separate": "Each is an option of its own",
    "merge": "Merge some of them",
    "bands": "They are doses: cut them into bands",
}
_SETTLED = {True: "Yes, for everyone", False: "No, some began it later"}
_DEPENDENT = "treated grouping merge merged dose_bands randomised options_by started_at settled"


def ask_treatment(table: Table, answers: Answers, form: Form) -> Answers:
    """Which values are which option, and how they were given."""
    columns, guessed = treatment_columns(layout_from(answers)), guessed_roles(table, form)
    form.about("treatment", tuple(columns), f"{_DEPENDENT} arm_names")
    values, found, sentence = values_in(table, columns), Answers(), st.container()
    if len(values) > 2:
        found = _grouping(values, form)
        values = [v for v in values if not any(v in own for own in found.get("merge", {}).values())]
        values = [] if "dose_bands" in found else [*found.get("merge", {}), *values]
    left, right = st.columns(2, vertical_alignment="bottom")
    if values:
        with left:
            hint = "Picking values makes two arms: these, against the rest."
            found["treated"] = form.some("treated", values, hint=hint, blank="As above") or None
    with right if values else left:
        hint = "Then the chance of each option is known, and confounding is no concern."
        likely = guessed.randomised and columns == guessed.treatments
        found["randomised"] = form.tick("randomised", likely, hint=hint)
    if form.get("settled"):  # which is how a layout says that it was
        found["keep"] = list(dict.fromkeys([*answers.get("keep", ()), *columns]))
    layout = layout_from(answers | found)
    key = (columns, found)
    counts = worked_out("options", table, key, lambda: option_counts(table, layout))
    with sentence:
        noun = "row" if "time" in answers else "decision" if len(columns) > 1 else "patient"
        joined = answers.get("window") and "time" in answers  # its rows are not its decisions
        widgets.text(cohort_view.options_sentence(counts, None if joined else noun))
    several_steps = "time" in answers or len(columns) > 1
    if (several_steps and (len(counts) > 2 or found["randomised"])) or form.get("options_by"):
        hint = "As where responders and non-responders are offered different treatments."
        with st.columns(2)[0]:
            found["options_by"] = form.one("options_by", other_columns(table, answers), hint=hint)
    return found


def _grouping(values: list[str], form: Form) -> Answers:
    doses = sum(bool(re.match(r"[-<>]?[0-9.]", value)) for value in values) > len(values) / 2
    choices = {key: text for key, text in _GROUPINGS.items() if doses or key != "bands"}
    chosen = form.radio("grouping", choices, "separate", "The treatment has several values")
    if chosen == "bands":
        hint = "Each band includes the dose at which it ends. 0 makes a band of those given none."
        if not (cuts := form.some("dose_bands", values, (), "Bands end at", hint, typed=True)):
            raise Unanswered("Pick or type the doses at which the bands end.")
        return {"dose_bands": cuts}
    return {"merge": _mergers(values, form)} if chosen == "merge" else {}


def _mergers(values: list[str], form: Form) -> dict[str, list[str]]:
    """A line for each merged option, and one more that is empty."""
    merged: dict[str, list[str]] = {}
    while values:
        k, (left, right) = len(merged), st.columns([2, 1])
        with left:
            members = form.some(f"merge {k}", values, label=f"Values of merged option {k + 1}")
        if not members:
            break
        with right:
            name = form.text(f"merged {k}", label=f"Name of merged option {k + 1}")
        if (name := name or " or ".join(members)) in merged:
            raise DataError("Two merged options have one name. Rename one.")
        merged[name], values = members, [value for value in values if value not in members]
    return merged


def ask_start(table: Table, answers: Answers, form: Form) -> Answers:
    """For a row a patient and one treatment: the column that says when it began, if it waited."""
    guessed = guessed_roles(table, form)
    likely = guessed.started_at if answers["treatments"] == guessed.treatments else None
    if not (form.get("started_at", likely) or likely or form.get("settled") is False):
        return {}
    with st.container(horizontal=True):
        hint = "A date, or a time since follow-up began. It is blank for the untreated."
        found = {
            "started_at": form.one("started_at", other_columns(table, answers), likely, "", hint)
        }
        if found["started_at"]:
            found |= ask_window(form, "Chosen from the starts") | ask_max_steps(form)
    return found


def ask_time_zero(cohort: Cohort, form: Form) -> None:
    """Where nothing in the table says whether patients had to live long enough to be treated."""
    before = form.get("settled")
    if not (before or estimand.asks_if_settled(cohort)):
        return
    label = "Was everyone's treatment settled at time zero, when their follow-up began?"
    hint = "If not, the treated had to live long enough to be treated, which looks like a benefit."
    settled = form.radio("settled", _SETTLED, None, label, hint)
    if settled != before:
        st.rerun()
    if settled is None:
        form.open_questions.append("Say whether everyone's treatment was settled at time zero.")
    elif not settled:
        form.open_questions.append(
            f"Then the table, with a row for each patient, must say “{CONTROLS['started_at']}”. "
            "If the file has no such column, add one: without it, no analysis can tell a benefit "
            "from having lived long enough."
        )
