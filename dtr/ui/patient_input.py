"""The three ways to bring patients to a regime: picked, typed in, or in a file."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.cohort.histories import Histories
from dtr.errors import DataError
from dtr.export.patients import recommendations
from dtr.export.sheets import to_csv
from dtr.present.rules import patient
from dtr.present.rules.conditions import unmeasured_steps
from dtr.present.rules.patient_fields import Field, Questions
from dtr.present.rules.rules import overall_caution
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables.cells import cell_text
from dtr.tables.names import tidy
from dtr.tables.table import Table
from dtr.ui.data_form.extract_form import FIELDS as EXTRACT_FIELDS
from dtr.ui.frame import notes, uploads, widgets
from dtr.ui.frame.reading import latest, table_from
from dtr.ui.frame.results import View
from dtr.ui.session.state import workspace

SHOWN_ROWS = 100


def picked(cohort: Cohort) -> Histories | None:
    """The patient with exactly the id given. A list that filters as one types can pick another."""
    key = f"patient {workspace().turn}"
    ids = [cell_text(value) for value in cohort.histories.ids.tolist()]
    given = st.session_state.setdefault(key, workspace().choices.get(key, ids[0]))
    row = next((ids.index(text) for text in (given, tidy(given)) if text in ids), None)

    def move(by: int) -> None:
        st.session_state[key] = ids[0 if row is None else (row + by) % len(ids)]

    with st.container(horizontal=True, vertical_alignment="bottom"):
        workspace().choices[key] = st.text_input("Patient id", key=key, width=260)
        st.button("Previous patient", on_click=move, args=(-1,))
        st.button("Next patient", on_click=move, args=(1,))
    if row is None:
        widgets.refuse(f"No patient has the id '{given}'. Check how it is written in the file.")
        return None
    return cohort.histories.take(np.array([row]))


def decision(regime: Regime) -> tuple[Rule, int]:
    """The rule and step for a patient who is typed in. A shared rule takes any step."""
    rule = regime.rules[widgets.decision_picker(regime.schema, [r.decision for r in regime.rules])]
    if rule.decision.step is not None:
        return rule, rule.decision.step
    label = markdown(words.feature_name(regime.schema.step_number, regime.schema))
    key = f"typed step {workspace().turn}"
    return rule, st.number_input(label, 1, key=key, width=260, persist_state="session")


def _ask(fields: Sequence[Field], scope: str) -> dict[Field, Any]:
    def ask(field: Field) -> Any:
        label, key = markdown(field.label), f"typed {scope} {field.column} {field.lag}"
        common: dict[str, Any] = {"key": key, "persist_state": "session"}
        if field.levels:
            free = not field.closed
            return st.selectbox(
                label, field.levels, None, accept_new_options=free, placeholder="", **common
            )
        if field.is_date:
            day = st.date_input(label, None, "1900-01-01", "2100-01-01", **common)
            return day and pd.Timestamp(day)
        return st.number_input(label, value=None, format="%g", **common)

    given = {}
    for first in range(0, len(fields), 4):
        places = st.columns(4, vertical_alignment="bottom")
        for place, field in zip(places, fields[first:], strict=False):
            with place:
                given[field] = ask(field)
    return given


def typed(regime: Regime, rule: Rule, step: int) -> patient.Explanation | None:
    """The advice for a patient who is typed in, once the rule has what it needs."""
    schema, scope = regime.schema, f"{workspace().turn} {rule.decision.step}"
    questions, features = Questions(schema, step), rule.features
    fields = {
        j: questions.for_feature(features[j])
        for j in rule.inputs.tolist()
        if features[j].role != "step"
        and min(step, regime.n_steps) not in unmeasured_steps(schema, rule, features[j])
    }
    read = (f for j in fields if j in rule.used or features[j].role == "last" for f in fields[j])
    needed = list(dict.fromkeys([*questions.for_criteria(), *read]))
    others = list(dict.fromkeys(f for own in fields.values() for f in own if f not in needed))
    given = _ask(needed, scope)
    if others:
        with st.expander(f"For the usual-care check: {len(others)} more"):
            widgets.quiet("These say whether patients like this one ever got the other treatment.")
            given |= _ask(others, scope)
    blank = [field for field, value in given.items() if value is None]
    if blank and st.checkbox("The blank values were not recorded", key=f"blank {scope} {step}"):
        blank = []
    if any(field in blank for field in needed):
        st.info("Enter the values above to see the advice.")
        return None
    try:
        if criterion := questions.failed(given):
            return patient.not_eligible(criterion)
        values = {j: questions.value(features[j], given) for j in fields}
    except DataError as error:
        notes.refuse(error)
        return None
    history = patient.typed_history(regime, rule, step, values)
    return patient.explain(regime, rule, step, history, len(blank))


def _new_tables(regime: Regime) -> list[Table]:
    """One table, or where the regime was learned from a hospital's extract, as many as it has."""
    held, first = workspace(), "new patients"
    hint = "With the columns of the training file. The outcome and later steps may be absent."
    uploads.take_file("A file of new patients", "arrived patients", hint)
    if arrived := held.files.pop("arrived patients", None):
        if misplaced := uploads.misplaced(arrived):
            widgets.refuse(misplaced)
        else:
            for purpose in [name for name in held.files if name.startswith(first)]:
                held.put(purpose, None)
            held.put(first, arrived)
    purposes = [name for name in held.files if name.startswith(first)]
    if purposes and any(map(vars(regime.layout).get, EXTRACT_FIELDS)):
        label, another = "Another table of the same patients", f"{first} {len(purposes)}"
        uploads.take_file(label, another, "Add one file at a time.")
    read = [table_from(held.files[purpose]) for purpose in purposes]
    tables = [table for table in read if table is not None]
    return tables if len(tables) == len(read) else []


def score_file(view: View, regime: Regime) -> None:
    """The advice for each patient of a file: counted, shown and to download."""
    if not (tables := _new_tables(regime)):
        return
    upload = workspace().files["new patients"]
    key = (view.identity, *(table.key for table in tables))

    def score() -> tuple[list[str], pd.DataFrame]:
        told = [note for table in tables for note in table.notes]
        histories = regime.read(tables if tables[1:] else tables[0], told)
        told += regime.questioned(histories)
        return told, recommendations(regime, histories)

    scored = latest("scored", key, score)
    if isinstance(scored, DataError):
        notes.refuse(scored)
        return
    told, advice = scored
    lead = f"{upload.name}: {words.count(len(advice), 'decision')}."
    widgets.box("neutral", lead, *map(notes.worded, dict.fromkeys(told)))
    if caution := overall_caution(regime):
        widgets.warn(caution)
    widgets.table(
        advice["recommendation"].value_counts().rename_axis("Advice").reset_index(name="Decisions")
    )
    widgets.download(
        "Recommendations for these patients", "recommendations.csv", key, lambda: to_csv(advice)
    )
    if len(advice) > SHOWN_ROWS:
        widgets.quiet(f"The first {SHOWN_ROWS} decisions are shown. The download has them all.")
    widgets.table(patient.scored_table(regime.schema, advice.head(SHOWN_ROWS)))
