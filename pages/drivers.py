"""What does the benefit depend on?"""

from functools import partial

import streamlit as st

from dtr.evaluation.importance import Importance, benefit_by_feature
from dtr.present import drivers, rules, words
from dtr.ui import results, shell, widgets
from dtr.ui.state import sticky

RANKINGS, ONE_VARIABLE, ALL_STEPS = "Which variables", "Benefit by one variable", "All steps"

shell.enter("What does the benefit depend on?")
view = results.open_view()
analysis = view.analysis
schema = analysis.cohort.schema
step = widgets.step_picker(schema)
forest = view.need("forest", "Growing the forest", analysis.forest)
regime = forest.regime
found = view.need(
    ("importance", step), "Testing the variables", partial(analysis.importance, step=step)
)


def rankings(found: Importance) -> None:
    together = sticky(st.toggle, "Count a variable's earlier values with it", "together", True)
    left, right = st.columns(2, gap="large")
    with left:
        widgets.heading("What holds up on new patients")
        widgets.quiet(
            "How much worse predictions get when a variable is shuffled. Pure noise reaches "
            "the dotted line."
        )
        widgets.chart(drivers.held_out_chart(found, regime, step, together), "held out")
    with right:
        widgets.heading("What the forest splits on")
        widgets.quiet(
            "The paper's measure. It favours variables with many values, and ranks even pure noise."
        )
        widgets.chart(drivers.split_chart(regime, step, together), "splits")


def by_one_variable(found: Importance) -> None:
    features = regime.features(step)
    harms = [harm.value for harm in found.by_feature]
    ranked = sorted(range(len(features)), key=harms.__getitem__, reverse=True)
    column = st.selectbox(
        "Variable",
        ranked,
        format_func=lambda j: words.feature_name(features[j], schema),
        width=400,
    )
    slices = view.need(
        ("slices", step, column),
        "Measuring",
        partial(benefit_by_feature, analysis.cohort, forest, step, column),
    )
    widgets.chart(drivers.slices_chart(slices, features[column], schema), "slices")


if found is None:
    has_rule = regime.rules[step - 1].model is not None
    reason = (
        "Nothing is recorded before this step." if has_rule else rules.why_no_rule(regime, step)
    )
    widgets.box("neutral", f"{words.step_name(schema, step)}. {reason}")
else:
    widgets.box(
        "neutral" if found.variation.found else "caution", drivers.lead(found, regime, step)
    )

several = schema.n_steps > 1 and any(drivers.split_shares(regime, together=True))
sections = [RANKINGS, ONE_VARIABLE] * bool(found) + [ALL_STEPS] * several
section = widgets.section_picker("drivers", sections) if sections else None
if section == ALL_STEPS:
    widgets.heading("What the forest splits on, at every step")
    widgets.chart(drivers.steps_chart(regime), "steps")
elif found:
    (rankings if section == RANKINGS else by_one_variable)(found)
widgets.quiet("This page always uses the causal forest (DTR-CF), with the settings in the sidebar.")
view.footer()
