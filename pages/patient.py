"""What about this patient?"""

from dataclasses import replace

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.cohort.histories import Histories
from dtr.present.rules import patient
from dtr.present.rules.conditions import rule_tree
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.ui import patient_input
from dtr.ui.frame import results, shell, verdict, widgets
from dtr.ui.session.state import sticky

PICK, TYPE, FILE = "Pick one from the data", "Type in a new patient", "Score a file"

shell.enter("What about this patient?")
view = results.open_view()
cohort = view.source.cohort


def with_verdict(analysis: Analysis) -> Regime:
    analysis.compare()
    return replace(analysis.regime, tested=analysis.regime.assessment)


regime = view.source.saved or view.answer("Learning and testing the rules", with_verdict)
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


def advise(found: patient.Explanation) -> None:
    """Advice is green only if the rules that give it beat observed care."""
    sound = found.confident and regime.assessment and regime.assessment.tone == "good"
    left, right = st.columns([3, 2])
    with left:
        widgets.box("good" if sound else "neutral", found.headline, *found.details)
    with right:
        verdict.show_saved(regime)


def show_grounds(rule: Rule, found: patient.Explanation) -> None:
    tree = rule_tree(regime, rule)
    if found.finding and found.finding.outcomes:
        widgets.heading("How similar patients would fare")
        widgets.table(patient.outcome_table(regime.schema, rule, found.finding))
        widgets.quiet("Adjusted for who was sicker, as far as the records show it.")
    if tree and found.end is not None:
        widgets.heading("The path through the tree")
        widgets.text(patient.path_sentence(tree, found.end, rule))
        widgets.tree(tree, found.end)


def show_recorded(one: Histories) -> None:
    step = widgets.step_picker(regime.schema)
    met = patient.recorded_history(regime, one, step)
    found = patient.explain(regime, met[0], step, met[1]) if met else None
    if found:
        advise(found)
    elif not one.present[0, step - 1]:
        st.info("This patient has no record at this step. Choose another step.")
    else:
        widgets.box("neutral", patient.NO_DECISION)
    widgets.heading("What was done, and what is advised")
    widgets.table(patient.timeline(regime, one))
    if met and found:
        show_grounds(met[0], found)


with st.container():
    if way == FILE:
        verdict.show_saved(regime)
        patient_input.score_file(view, regime)
    elif way == TYPE:
        rule, step = patient_input.decision(regime)
        if typed := patient_input.typed(regime, rule, step):
            advise(typed)
            show_grounds(rule, typed)
    elif cohort and (one := patient_input.picked(cohort)):
        show_recorded(one)
view.footer()
