"""What does the benefit depend on?"""

from functools import partial

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.evaluation.explore.importance import Importance, benefit_by_feature
from dtr.present.results import drivers
from dtr.present.rules import rules
from dtr.present.style import words
from dtr.ui.frame import ahead, results, shell, widgets
from dtr.ui.results import subgroups
from dtr.ui.session.state import sticky

RANKINGS, ONE_VARIABLE = "Which variables", "Benefit by one variable"
SUBGROUPS, ALL_STEPS = "Subgroups and risk", "All steps"

shell.enter("What does the benefit depend on?")
view = results.open_view()
analysis = view.analysis
schema = analysis.cohort.schema
forest = view.answer("Growing the forest", Analysis.forest)
regime = forest.regime
index = widgets.decision_picker(schema, [rule.decision for rule in regime.rules])
rule = regime.rules[index]
found, learned = view.answer("Testing the variables", ahead.tested, index)


def rankings(found: Importance) -> None:
    together = sticky(st.toggle, "Count a variable's earlier values with it", "together", True)
    left, right = st.columns(2, gap="large")
    with left:
        widgets.heading("What holds up on new patients")
        widgets.quiet(
            "How much worse predictions get when a variable is shuffled. Pure noise reaches "
            "the dotted line."
        )
        widgets.chart(drivers.held_out_chart(found, regime, index, together), "held out")
    with right:
        widgets.heading("What the forest splits on")
        widgets.quiet(
            "The paper's measure. It favours variables with many values, and ranks even pure noise."
        )
        widgets.chart(drivers.split_chart(regime, index, together), "splits")


def by_one_variable(found: Importance) -> None:
    features = drivers.features_read(regime, index)
    harms = [harm.value for harm in found.by_feature]
    ranked = sorted(range(len(features)), key=harms.__getitem__, reverse=True)
    column = st.selectbox(
        "Variable",
        ranked,
        format_func=lambda j: words.feature_name(features[j], schema),
        width=400,
    )
    first, *others = rule.decision.options
    option = widgets.option_picker("Option", schema, others)
    measure = partial(benefit_by_feature, analysis.cohort, forest, index, column)
    slices = view.need(
        ("slices", index, column, option),
        "Measuring",
        partial(measure, option=rule.decision.options.index(option)),
    )
    widgets.chart(drivers.slices_chart(slices, features[column], schema, (option, first)), "slices")


if found is None:
    has_rule = rule.model is not None
    reason = (
        "Nothing is recorded before this step." if has_rule else rules.why_no_rule(regime, rule)
    )
    widgets.box("neutral", f"{words.decision_name(schema, rule.decision)}. {reason}")
else:
    said = filter(None, [drivers.beside_rules(found, learned, index)])
    tone: widgets.Tone = "neutral" if found.variation.found else "caution"
    widgets.box(tone, drivers.lead(found, regime, index), *said)

several = len(regime.rules) > 1 and any(drivers.split_shares(regime, together=True))
sections = [RANKINGS, ONE_VARIABLE] * bool(found) + [SUBGROUPS] + [ALL_STEPS] * several
section = widgets.section_picker("drivers", sections)
if section == SUBGROUPS:
    subgroups.show(view)
elif section == ALL_STEPS:
    widgets.heading("What the forest splits on, at every step")
    widgets.chart(drivers.steps_chart(regime), "steps")
elif found:
    (rankings if section == RANKINGS else by_one_variable)(found)
if section != SUBGROUPS:
    widgets.quiet(
        "These figures always come from the causal forest (DTR-CF), with your settings.",
        "Benefit here means the outcomes weighed together." * bool(view.settings.trade_off),
    )
view.footer()
