"""What about this patient?"""

import streamlit as st

from dtr.present import patient
from dtr.present.conditions import step_tree
from dtr.ui import patient_input, results, shell, widgets
from dtr.ui.state import sticky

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

if way == FILE:
    patient_input.score_file(view, regime)
else:
    step = widgets.step_picker(regime.schema)
    with st.container():
        if cohort and way == PICK:
            history, unchecked = patient_input.picked(regime, cohort, step), 0
        else:
            history, unchecked = patient_input.typed(regime, step)
    if history is not None:
        found = patient.explain(regime, step, history, unchecked)
        widgets.box("good" if found.confident else "neutral", found.headline, *found.details)
        tree = step_tree(regime, step)
        if tree and found.leaf is not None:
            widgets.heading("The path through the tree")
            widgets.text(patient.path_sentence(tree, found.leaf, regime.rules[step - 1]))
            widgets.tree(tree, found.leaf)
            if cohort:
                widgets.heading("How similar patients were treated, and fared")
                widgets.table(patient.similar_patients(regime, cohort, step, found.leaf))
                widgets.quiet(
                    "Patients in the same group who could have gone either way. These plain "
                    "averages are not adjusted for who was sicker, as the effect above is."
                )
view.footer()
