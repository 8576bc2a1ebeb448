"""The three ways to bring patients to a regime: picked, typed in, or in a file."""

import numpy as np
import pandas as pd
import streamlit as st

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Feature
from dtr.errors import DataError
from dtr.export.sheets import recommendations, to_csv
from dtr.present.rules.conditions import unmeasured_steps
from dtr.present.rules.patient import typed_history
from dtr.present.rules.rules import overall_caution
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables.cells import cell_text
from dtr.tables.names import tidy
from dtr.tables.table import Table
from dtr.ui.data_form.extract_form import FIELDS as EXTRACT_FIELDS
from dtr.ui.frame import uploads, widgets
from dtr.ui.frame.reading import latest, table_from
from dtr.ui.frame.results import View
from dtr.ui.session.state import workspace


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


def _ask(regime: Regime, rule: Rule, columns: list[int]) -> dict[int, float | str | None]:
    def field(feature: Feature) -> float | str | None:
        label = markdown(words.feature_name(feature, regime.schema))
        key = f"typed {workspace().turn} {rule.decision.step} {feature.key}"
        if levels := feature.variable.levels:
            free = not feature.is_treatment
            return st.selectbox(
                label,
                levels,
                None,
                key=key,
                accept_new_options=free,
                placeholder="",
                persist_state="session",
            )
        return st.number_input(label, value=None, format="%g", key=key, persist_state="session")

    features, answers = rule.features, {}
    for first in range(0, len(columns), 4):
        for place, j in zip(
            st.columns(4, vertical_alignment="bottom"), columns[first:], strict=False
        ):
            with place:
                answers[j] = field(features[j])
    return answers


def typed(regime: Regime, rule: Rule, step: int) -> tuple[Floats | None, int]:
    """The history, once the rule has what it needs, and how many check inputs are unanswered."""
    asked = [
        j
        for j in rule.inputs.tolist()
        if rule.features[j].role != "step"
        and min(step, regime.n_steps) not in unmeasured_steps(regime.schema, rule, rule.features[j])
    ]
    used = [j for j in asked if j in rule.used or rule.features[j].role == "last"]
    others = [j for j in asked if j not in used]
    answers = _ask(regime, rule, used)
    if others:
        with st.expander(f"For the usual-care check: {len(others)} more"):
            widgets.quiet("These say whether patients like this one ever got the other treatment.")
            answers |= _ask(regime, rule, others)
    blank = [j for j, answer in answers.items() if answer is None]
    if blank and st.checkbox(
        "The blank values were not recorded", key=f"blank {workspace().turn} {step}"
    ):
        blank = []
    if any(j in blank for j in used):
        st.info("Enter the values above to see the advice.")
        return None, 0
    return typed_history(regime, rule, step, answers), len(blank)


def _new_tables(regime: Regime) -> list[Table]:
    """One table, or where the regime was learned from a hospital's extract, as many as it has."""
    files, first = workspace().files, "new patients"
    hint = "With the columns of the training file. The outcome and later steps may be absent."
    if uploads.take_file("A file of new patients", first, hint):
        for purpose in [name for name in files if name.startswith(f"{first} ")]:
            del files[purpose]
        st.rerun()
    purposes = [name for name in files if name.startswith(first)]
    extract = any(getattr(regime.layout, name, None) for name in EXTRACT_FIELDS)
    label, another = "Another table of the same patients", f"{first} {len(purposes)}"
    if purposes and extract and uploads.take_file(label, another, "Add one file at a time."):
        st.rerun()
    read = [table_from(files[purpose], purpose) for purpose in purposes]
    tables = [table for table in read if table is not None]
    return tables if len(tables) == len(read) else []


def score_file(view: View, regime: Regime) -> None:
    if not (tables := _new_tables(regime)):
        return
    upload = workspace().files["new patients"]
    key = (view.identity, *(table.key for table in tables))

    def score() -> tuple[list[str], pd.DataFrame]:
        notes = [note for table in tables for note in table.notes]
        return notes, recommendations(
            regime, regime.read(tables if tables[1:] else tables[0], notes)
        )

    scored = latest("scored", key, score)
    if isinstance(scored, DataError):
        widgets.refuse(str(scored))
        return
    notes, advice = scored
    widgets.box(
        "neutral", f"{upload.name}: {words.count(len(advice), 'decision')}.", *dict.fromkeys(notes)
    )
    if caution := overall_caution(regime):
        widgets.warn(caution)
    widgets.table(
        advice["recommendation"].value_counts().rename_axis("Advice").reset_index(name="Decisions")
    )
    widgets.download(
        "Recommendations for these patients", "recommendations.csv", key, lambda: to_csv(advice)
    )
