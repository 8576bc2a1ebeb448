"""What about this patient?"""

import streamlit as st

from dtr.arrays import Floats
from dtr.cohort.histories import Histories
from dtr.present.rules import patient
from dtr.present.rules.conditions import rule_tree
from dtr.regime.rule import Rule
from dtr.ui import patient_input
from dtr.ui.frame import results, shell, widgets
from dtr.ui.session.state import sticky

PICK, TYPE, FILE = "Pick one from the data", "Type in a new patient", "Score a file"

shell.enter("What about this patient?")
view = results.open_view()
regime, cohort = view.regime(), view.source.cohort
ways = [PICK, TYPE, FILE] if cohort else [TYPE, FILE]
way = sticky(
    st.radio,
    "Patient",
    f"way {len(ways)}",
    ways[0],
    options=ways,
    horizontal=True,
    label_visibility="collapsed",
)


def advise(rule: Rule, step: int, history: Floats, unchecked: int = 0) -> patient.Explanation:
    found = patient.explain(regime, rule, step, history, unchecked)
    widgets.box("good" if found.confident else "neutral", found.headline, *found.details)
    return found


def show_grounds(rule: Rule, found: patient.Explanation) -> None:
    tree = rule_tree(regime, rule)
    if found.finding and found.finding.outcomes:
        widgets.heading("How similar patients would fare")
        widgets.table(patient.outcome_table(regime.schema, found.finding))
        widgets.quiet("Adjusted for who was sicker, as far as the records show it.")
    if tree and found.end is not None:
        widgets.heading("The path through the tree")
        widgets.text(patient.path_sentence(tree, found.end, rule))
        widgets.tree(tree, found.end)


def show_recorded(one: Histories) -> None:
    step = widgets.step_picker(regime.schema)
    met = patient.recorded_history(regime, one, step)
    found = advise(met[0], step, met[1]) if met else None
    if not one.present[0, step - 1]:
        st.info("This patient has no record at this step. Choose another step.")
    elif not met:
        widgets.box("neutral", patient.NO_DECISION)
    widgets.heading("What was done, and what is advised")
    widgets.table(patient.timeline(regime, one))
    if met and found:
        show_grounds(met[0], found)


with st.container():
    if way == FILE:
        patient_input.score_file(view, regime)
    elif way == TYPE:
        rule, step = patient_input.decision(regime)
        history, unchecked = patient_input.typed(regime, rule, step)
        if history is not None:
            show_grounds(rule, advise(rule, step, history, unchecked))
    elif cohort and (one := patient_input.picked(cohort)):
        show_recorded(one)
view.footer()
