"""The three ways to bring patients to a regime: picked, typed in, or in a file."""

import numpy as np
import pandas as pd
import streamlit as st

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import Feature
from dtr.errors import DataError
from dtr.export.sheets import to_csv
from dtr.present import words
from dtr.present.markup import markdown
from dtr.present.patient import typed_history
from dtr.present.rules import overall_caution
from dtr.regime.regime import Regime
from dtr.tables.cells import cell_text
from dtr.ui import uploads, widgets
from dtr.ui.reading import latest, table_from
from dtr.ui.results import View
from dtr.ui.state import workspace

LISTED_IDS = 2000


def picked(regime: Regime, cohort: Cohort, step: int) -> Floats | None:
    histories = cohort.histories
    key = f"patient {workspace().turn}"
    ids = [cell_text(value) for value in histories.ids.tolist()]
    chosen = st.selectbox(
        "Patient id",
        ids[:LISTED_IDS],
        key=key,
        accept_new_options=len(ids) > LISTED_IDS,
        filter_mode="prefix",
        help="Pick one, or type any id.",
        width=300,
        persist_state="session",
    )
    if chosen not in ids:
        widgets.refuse(f"No patient has the id '{chosen}'. Check how it is written in the file.")
        return None
    row = ids.index(chosen)
    if not histories.present[row, step - 1]:
        st.info("This patient has no record at this step. Choose another step.")
        return None
    given = histories.treatments[row, step - 1]
    arm = "no decision" if np.isnan(given) else regime.schema.treatment.levels[int(given)]
    widgets.quiet(f"On record for patient {chosen} at this step: {arm}.")
    return histories.at(step, regime.settings.history, np.array([row]))[0]


def _ask(regime: Regime, step: int, columns: list[int]) -> dict[int, float | str | None]:
    def field(feature: Feature) -> float | str | None:
        label = markdown(words.feature_name(feature, regime.schema))
        key = f"typed {workspace().turn} {step} {feature.key}"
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

    features, answers = regime.features(step), {}
    for first in range(0, len(columns), 4):
        for place, j in zip(
            st.columns(4, vertical_alignment="bottom"), columns[first:], strict=False
        ):
            with place:
                answers[j] = field(features[j])
    return answers


def typed(regime: Regime, step: int) -> tuple[Floats | None, int]:
    """The history, once the rule has what it needs, and how many check inputs are unanswered."""
    rule = regime.rules[step - 1]
    used, others = rule.used.tolist(), np.setdiff1d(rule.inputs, rule.used).tolist()
    answers = _ask(regime, step, used)
    if others:
        with st.expander(f"For the usual-care check: {len(others)} more"):
            widgets.quiet("These say whether patients like this one were ever in both arms.")
            answers |= _ask(regime, step, others)
    blank = [j for j, answer in answers.items() if answer is None]
    if blank and st.checkbox(
        "The blank values were not recorded", key=f"blank {workspace().turn} {step}"
    ):
        blank = []
    if any(j in blank for j in used):
        st.info("Enter the values above to see the advice.")
        return None, 0
    return typed_history(regime, step, answers), len(blank)


def score_file(view: View, regime: Regime) -> None:
    hint = "With the columns of the training file. The outcome and later steps may be absent."
    if uploads.take_file("A file of new patients", "new patients", hint):
        st.rerun()
    upload = workspace().files.get("new patients")
    table = table_from(upload, "new patients") if upload else None
    if upload is None or table is None:
        return
    key = (view.identity, table.attrs["key"])

    def score() -> tuple[list[str], pd.DataFrame]:
        notes = list(table.attrs["notes"])
        return notes, regime.advice_table(regime.read(table, notes))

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
