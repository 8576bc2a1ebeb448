"""Would this beat what we do now?"""

from functools import partial

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.evaluation.value.holdout import choices_of
from dtr.present.data.paths import paths_chart
from dtr.present.results import comparison, fixed, gains, next_steps, outcomes
from dtr.present.rules import rules
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, Truth
from dtr.ui.frame import ahead, results, shell, verdict, widgets
from dtr.work import Work

shell.enter("Would this beat what we do now?")
view = results.open_view()
analysis = view.analysis
schema = analysis.cohort.schema

shown = ahead.so_far(view)
name, compute = shown.task(ahead.compared)
(result, held_out), stale = shown.latest(name, "Comparing", compute)
settled = shown is view and not stale
average = fixed.contrast(result, schema)
with st.container():
    if average and schema.randomised:
        widgets.box("neutral", average)
    verdict.show(result, schema)
    if shown is not view and not stale:
        ahead.mark_provisional(view)
    if average and not schema.randomised:
        widgets.text(average)


def by_arm() -> None:
    widgets.table(outcomes.outcomes_table(result, schema))
    widgets.quiet(outcomes.whom(result, schema))


def levels() -> None:
    if drawn := outcomes.levels_chart(result, schema):
        widgets.chart(drawn, "levels")
        widgets.quiet(fixed.scope(result, schema) or "")


def by_regime() -> None:
    if finding := fixed.against_fixed(result, schema):
        widgets.text(finding)
    drawn = gains.outcome_chart(result, schema)
    widgets.chart(drawn, "outcomes", "open")
    if scope := fixed.scope(result, schema):
        widgets.quiet(scope)
    if schema.outcome.binary and estimated:
        widgets.chart(gains.icon_array(result, schema), "icons")
    widgets.link("checks", "Can I trust this? See the checks")
    if estimated:
        widgets.heading("Other ways to estimate the gain")
        widgets.table(gains.cross_checks(result, schema))


def survival() -> None:
    if not stale and (curves := shown.answer_if_ready("Drawing the curves", Analysis.curves)):
        widgets.chart(gains.survival_chart(curves, result, schema), "curves")
        widgets.quiet("Bands are 95% intervals at each time.", fixed.scope(result, schema) or "")


def what_next() -> None:
    if not stale and (size := shown.answer("Sizing a trial", Analysis.trial_size)):
        widgets.text(next_steps.trial_sentence(size, schema))
    elif not stale:
        widgets.text("The rules show no gain for a trial to confirm.")


def by_step() -> None:
    widgets.chart(gains.gain_by_step(result, schema), "by step")


def differences() -> None:
    widgets.chart(gains.differences(result, schema), "differences")


def paths() -> None:
    flows = {"As observed": True, "As the rules advise, given each patient's actual history": False}
    chosen = st.radio("Show them", list(flows), horizontal=True, label_visibility="collapsed")
    if not stale:
        advice = choices_of(shown.regime(), analysis.cohort.histories)
        widgets.chart(paths_chart(held_out, flows[chosen], advice), "paths")


def simulated(scenario: Scenario, work: Work) -> tuple[Truth, Truth, Score | None]:
    return analysis.under(work).truth(scenario)


def sharing() -> None:
    widgets.text("One rule for all steps is simpler and pools the evidence. Does it do as well?")
    asked = settled and view.asked(("sharing",), "Compare the two")
    if asked and (found := view.answer_if_ready("Trying both", Analysis.sharing)):
        widgets.box("neutral", fixed.sharing_sentence(found, schema))
        widgets.table(fixed.sharing_table(found, schema))


has_arms = fixed.has_arms(result, schema)
estimated, several = result.reason is None and result.advised > 0, schema.n_steps > 1
sections = {
    title: draw
    for title, draw, applies in (
        ("Survival curves", survival, result.comparable and analysis.cohort.follow_up is not None),
        ("Levels", levels, has_arms and bool(result.levels)),
        ("Benefit and harm", by_arm, has_arms and bool(outcomes.further(result))),
        ("Outcome", by_regime, result.comparable),
        (
            "Each arm",
            by_arm,
            has_arms and fixed.reliable(result) and not (outcomes.further(result) or result.levels),
        ),
        ("Gain at each step", by_step, estimated and several),
        ("Where rules and clinicians differ", differences, True),
        ("Treatment paths", paths, several),
        ("One rule or many", sharing, several and not schema.options_by),
        ("What next", what_next, result.comparable and result.advised > 0 and result.gain > 0),
    )
    if applies
}
with st.container():
    sections[widgets.section_picker("compare", list(sections))]()
widgets.quiet(rules.provenance(held_out.regimes[0]), comparison.tested_how(result))

if (scenario := view.source.scenario) and settled:
    widgets.heading("The truth, since these data are simulated")
    with st.container():
        truth = view.maybe("truth", "Simulating", partial(simulated, scenario))
        if truth:
            widgets.table(gains.truth_table(truth, schema))
view.footer()
