"""Would this beat what we do now?"""

from functools import partial

import streamlit as st

from dtr.present import comparison, rules
from dtr.present.paths import paths_chart
from dtr.ui import results, shell, widgets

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

if result.reason is None:
    if schema.outcome.binary:
        widgets.chart(comparison.icon_array(result, schema), "icons")
    widgets.heading("The outcome under each regime")
    with st.container():
        if view.asked("fixed", "Add always and never treating"):
            fixed = partial(analysis.comparison, fixed=True)
            result = view.maybe("fixed", "Trying always and never", fixed) or result
        if finding := comparison.against_fixed(result, schema):
            widgets.box(
                "neutral",
                finding,
                "Like the rules, both leave unsupported decisions to usual care.",
            )
    widgets.chart(comparison.outcome_chart(result, schema), "outcomes", "open")
    st.page_link(
        shell.page("checks"),
        label="Can I trust this? See the checks",
        icon=":material/arrow_forward:",
    )

    if schema.n_steps > 1:
        widgets.heading("The gain at each step")
        widgets.chart(comparison.gain_by_step(result, schema), "by step")
    widgets.heading("Other ways to estimate the gain")
    widgets.table(comparison.cross_checks(result, schema))

if scenario := view.source.scenario:
    widgets.heading("The truth, since these data are simulated")
    with st.container():
        truth = view.maybe("truth", "Simulating", partial(analysis.truth, scenario=scenario))
        if truth:
            widgets.table(comparison.truth_table(truth, schema))

widgets.heading("Where the rules and the clinicians differ")
widgets.chart(comparison.differences(result, schema), "differences")
if schema.n_steps > 1:
    widgets.heading("Treatment paths")
    flows = {"As observed": True, "As the rules advise, given each patient's actual history": False}
    shown = st.radio("Show them", list(flows), horizontal=True, label_visibility="collapsed")
    widgets.chart(paths_chart(held_out, flows[shown]), "paths")

widgets.quiet(
    rules.provenance(held_out.folds[0].regime),
    "Each patient is judged by rules learned without them, so the gain values this way of "
    "learning rules, not the one final tree.",
)
view.footer()
