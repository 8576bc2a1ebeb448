"""The Data page's questions about the treatment."""

import re

import streamlit as st

from dtr.cohort.suggest.first_look import option_counts, treatment_columns
from dtr.errors import DataError
from dtr.present.data import cohort as cohort_view
from dtr.tables.table import Table
from dtr.ui.data_form.form import Answers, Form, Unanswered, layout_from, values_in, worked_out
from dtr.ui.data_form.roles import other_columns
from dtr.ui.frame import widgets

_GROUPINGS = {
    "separate": "Each is an option of its own",
    "merge": "Merge some of them",
    "bands": "They are doses: cut them into bands",
}


def ask_treatment(table: Table, answers: Answers, form: Form) -> Answers:
    columns = treatment_columns(layout_from(answers))
    form, values = form.about(*columns), values_in(table, columns, "treatment")
    sentence, found = st.container(), Answers()
    if len(values) > 2:
        found = _grouping(values, form)
        values = [v for v in values if not any(v in own for own in found.get("merge", {}).values())]
        values = [] if "dose_bands" in found else [*found.get("merge", {}), *values]
    left, right = st.columns(2, vertical_alignment="bottom")
    if values:
        with left:
            hint = "Picking values makes two arms: these, against the rest."
            found["treated"] = form.some("Treated means", "treated", values, hint=hint) or None
    with right if values else left:
        hint = "Then the chance of each option is known, and confounding is no concern."
        found["randomised"] = form.tick("It was allocated at random", "randomised", hint=hint)
    layout = layout_from(answers | found)
    counts = worked_out("options", table, layout, lambda: option_counts(table, layout))
    with sentence:
        noun = "row" if "time" in answers else "decision" if len(columns) > 1 else "patient"
        widgets.text(cohort_view.options_sentence(counts, noun))
    if len(counts) > 2 or found["randomised"] or form.saved.get("options_by"):
        found |= _options_by(table, answers, len(columns), form)
    return found | (_arm_names(form) if len(counts) == 2 else {})


def _grouping(values: list[str], form: Form) -> Answers:
    doses = sum(bool(re.match(r"[-<>]?[0-9.]", value)) for value in values) > len(values) / 2
    choices = {key: text for key, text in _GROUPINGS.items() if doses or key != "bands"}
    start = "merge" if form.saved.get("merge") else "separate"
    start = "bands" if doses and form.saved.get("dose_bands") else start
    chosen = form.radio("The treatment has several values", "grouping", choices, start)
    if chosen == "bands":
        hint = "Each band includes the dose at which it ends. 0 makes a band of those given none."
        cuts = form.some("Bands end at", "dose_bands", values, hint=hint, typed=True)
        if not cuts:
            raise Unanswered("Pick or type the doses at which the bands end.")
        return {"dose_bands": cuts}
    return {"merge": _mergers(values, form)} if chosen == "merge" else {}


def _mergers(values: list[str], form: Form) -> dict[str, list[str]]:
    """A line for each merged option, and one more that is empty."""
    saved, merged = list(form.saved.get("merge", {}).items()), dict[str, list[str]]()
    while values:
        k = len(merged)
        name, start = saved[k] if k < len(saved) else ("", ())
        left, right = st.columns([2, 1])
        with left:
            members = form.some(f"Values of merged option {k + 1}", f"merge {k}", values, start)
        if not members:
            break
        with right:
            name = form.text(f"Name of merged option {k + 1}", f"merge name {k}", name)
        if (name := name or " or ".join(members)) in merged:
            raise DataError("Two merged options have one name. Rename one.")
        merged[name], values = members, [value for value in values if value not in members]
    return merged


def _options_by(table: Table, answers: Answers, n_columns: int, form: Form) -> Answers:
    if "time" not in answers and n_columns == 1 and not form.saved.get("options_by"):
        return {}
    hint = "As where responders and non-responders are offered different treatments."
    label = "The column that settles which options were open, if any"
    with st.columns(2)[0]:
        return {
            "options_by": form.one(label, "options_by", other_columns(table, answers), hint=hint)
        }


def _arm_names(form: Form) -> Answers:
    untreated, treated = form.saved.get("arm_names") or ("", "")
    with st.expander("Name the arms"), st.container(horizontal=True):
        untreated = form.text("Name of the untreated arm", "arm 0", untreated)
        treated = form.text("Name of the treated arm", "arm 1", treated)
    if not (untreated or treated):
        return {}
    return {"arm_names": [untreated or f"No {treated}", treated or "Treatment"]}
