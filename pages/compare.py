"""Would this beat what we do now?"""

from functools import partial

import streamlit as st

from dtr.present import comparison, rules
from dtr.present.paths import paths_chart
from dtr.ui import navigation, results, shell, widgets

TONES: dict[str, widgets.Tone] = {"better": "good", "worse": "bad", "cannot tell": "caution"}

shell.enter("Would this beat what we do now?")
view = results.open_view()
analysis = view.analysis
schema = analysis.cohort.schema
held_out, result = view.need(
    "comparison", "Comparing", lambda work: (analysis.held_out(work), analysis.comparison(work))
)

tone = TONES.get(result.verdict, "neutral")
widgets.box(
    "neutral" if tone == "good" and result.warnings else tone, comparison.verdict(result, schema)
)
for warning in result.warnings:
    widgets.warn(warning)


def outcomes() -> None:
    if schema.outcome.binary:
        widgets.chart(comparison.icon_array(result, schema), "icons")
    shown = result
    with st.container():
        if view.asked("fixed", "Add always and never treating"):
            fixed = partial(analysis.comparison, fixed=True)
            shown = view.maybe("fixed", "Trying always and never", fixed) or result
        if finding := comparison.against_fixed(shown, schema):
            widgets.box(
                "neutral",
                finding,
                "Like the rules, both leave unsupported decisions to usual care.",
            )
    widgets.chart(comparison.outcome_chart(shown, schema), "outcomes", "open")
    st.page_link(
        navigation.page("checks"),
        label="Can I trust this? See the checks",
        icon=":material/arrow_forward:",
    )
    widgets.heading("Other ways to estimate the gain")
    widgets.table(comparison.cross_checks(result, schema))


def by_step() -> None:
    widgets.chart(comparison.gain_by_step(result, schema), "by step")


def differences() -> None:
    widgets.chart(comparison.differences(result, schema), "differences")


def paths() -> None:
    flows = {"As observed": True, "As the rules advise, given each patient's actual history": False}
    shown = st.radio("Show them", list(flows), horizontal=True, label_visibility="collapsed")
    widgets.chart(paths_chart(held_out, flows[shown]), "paths")


estimated, several = result.reason is None, schema.n_steps > 1
sections = {
    title: draw
    for title, draw, applies in (
        ("Outcome", outcomes, estimated),
        ("Gain at each step", by_step, estimated and several),
        ("Where rules and clinicians differ", differences, True),
        ("Treatment paths", paths, several),
    )
    if applies
}
with st.container():
    sections[widgets.section_picker("compare", list(sections))]()

if scenario := view.source.scenario:
    widgets.heading("The truth, since these data are simulated")
    with st.container():
        truth = view.maybe("truth", "Simulating", partial(analysis.truth, scenario=scenario))
        if truth:
            widgets.table(comparison.truth_table(truth, schema))

widgets.quiet(
    rules.provenance(held_out.folds[0].regime),
    "Each patient is judged by rules learned without them, so the gain values this way of "
    "learning rules, not the one final tree.",
)
view.footer()
