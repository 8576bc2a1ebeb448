"""A typed protocol's sliders, verdict, tree and downloads."""

from dataclasses import replace
from functools import partial

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.evaluation import given
from dtr.evaluation.explore.thresholds import Threshold, grid_for, threshold_curve, thresholds_of
from dtr.evaluation.value.intervals import Estimate
from dtr.export.formats import FORMATS, rule_picture
from dtr.present.results import protocols
from dtr.present.rules import rules
from dtr.present.rules.conditions import rule_tree
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.protocol.protocol import Protocol
from dtr.regime.regime import Regime
from dtr.storage.protocols import protocol_to_json
from dtr.ui.frame import navigation, verdict, widgets
from dtr.ui.frame.results import View
from dtr.ui.protocol.protocol_draft import Draft
from dtr.ui.session.state import sticky, workspace
from dtr.work import Work

MOST_AT_ONCE = 4  # thresholds; of more, one is picked


def _key(draft: Draft, index: int) -> str:
    return f"threshold {draft.turn} {draft.revision} {index}"


def follow_sliders(draft: Draft, view: View) -> list[Threshold]:
    """Take the sliders' values into the draft, before anything is drawn from it."""
    cohort = view.analysis.cohort
    thresholds = thresholds_of(draft.written, cohort)
    for index, threshold in enumerate(thresholds):
        value = sticky(None, "", _key(draft, index), threshold.value)
        draft.current = threshold.set_to(draft.current, value)
        if value != threshold.value:
            draft.current = replace(draft.current, tuned_on=cohort.digest)
    return thresholds


def show_verdict(view: View, applied: given.Applied, name: object) -> given.Evaluation | None:
    """`name` must determine the policy."""
    cohort = view.analysis.cohort
    judge = partial(given.judge, cohort, view.settings, applied)
    found = view.maybe(("given", name), "Judging", judge)
    if found:
        verdict.show(found, cohort.schema, learned=False)
    return found


def beside_learned(view: View, applied: given.Applied, name: object) -> None:
    """Whether the policy beats the rules that were learned here."""
    analysis = view.analysis

    def paired(work: Work) -> Estimate:
        return given.over_learned(analysis.under(work).held_out(), applied)

    if lead := view.maybe(("over learned", name), "Comparing with the learned rules", paired):
        rival = "rules learned from these records (on held-out patients)"
        text = protocols.advantage_sentence(lead, rival, view.analysis.cohort.schema)
        unfair = " The match is unfair: only these rules have seen the patients they are judged on."
        widgets.text(text + unfair * applied.flattered)


def sliders(draft: Draft, view: View, thresholds: list[Threshold], curves: bool) -> None:
    """A slider on each threshold, and with `curves` the gain along it."""
    cohort, shown = view.analysis.cohort, list(range(len(thresholds)))
    names = [protocols.threshold_name(t, draft.written, cohort.schema) for t in thresholds]
    if len(thresholds) > MOST_AT_ONCE:
        options = {"options": shown, "format_func": lambda k: names[k][0], "width": 520}
        shown = [sticky(st.selectbox, "Threshold", _key(draft, -1), 0, **options)]
    columns, places = st.columns(min(len(shown), 2), gap="large"), {}
    for k, index in enumerate(shown):
        (name, unit), threshold = names[index], thresholds[index]
        values = grid_for(threshold, draft.written, cohort)
        with columns[k % 2]:
            value = sticky(
                st.select_slider if len(values) > 1 else None,
                markdown(name),
                _key(draft, index),
                threshold.value,
                options=values,
                format_func=lambda value, unit=unit: markdown(words.threshold(value) + unit),
            )
            places[index] = st.container(), value
    for index, (place, value) in places.items() if curves else ():
        with place:
            _curve(draft, view, thresholds[index], value, *names[index])


def _curve(draft: Draft, view: View, threshold: Threshold, at: float, name: str, unit: str) -> None:
    cohort = view.analysis.cohort
    others = replace(threshold.set_to(draft.current, threshold.value), tuned_on=None)
    compute = partial(threshold_curve, cohort, view.settings, others, threshold)
    if curve := view.maybe(("curve", others, threshold), "Drawing the curve", compute):
        chart = protocols.threshold_chart(curve, at, name, cohort.schema)
        st.html(chart.html())
        widgets.folded_table(chart.table())
        if draft.current.tuned_on == cohort.digest:
            widgets.text(protocols.picking_sentence(curve, unit, cohort.schema))
            if any(place not in threshold.places for place in _moved(draft)) or (
                draft.written.tuned_on == cohort.digest
            ):
                widgets.quiet("That allows for picking this threshold, but for no other tuning.")


def _moved(draft: Draft) -> list[tuple[int, int]]:
    return [
        (k, j)
        for k, (conditions, _) in enumerate(draft.written.rules)
        for j, condition in enumerate(conditions)
        if condition != draft.current.rules[k][0][j]
    ]


def tree_and_files(view: View, protocol: Protocol) -> None:
    """The protocol as it was judged: drawn, to download, and to use on a patient."""
    identity = (view.identity, protocol)
    widgets.heading("As a tree, and to take with you")
    with st.container():
        regime = view.answer_if_ready("Drawing", _as_judged, protocol)
        picture = _tree(regime) if regime else None
    with st.container(horizontal=True):
        text = protocol_to_json(protocol)
        widgets.download("Protocol", "protocol.json", identity, text.encode)
        if picture:
            widgets.download(
                "Picture (SVG)",
                "protocol.svg",
                (identity, picture.args[1].decision),
                lambda: picture().encode(),
            )
        if regime:
            widgets.download("Saved regime", "protocol.dtr", identity, regime.to_bytes)
            for kind, form in (own for own in FORMATS.items() if own[0] != "schema"):
                write = partial(form.write, regime)
                widgets.download(form.title, f"protocol-{kind}.{form.suffix}", identity, write)
    widgets.quiet(
        "The Protocol file holds the rules as typed, to open here again or for dtr evaluate. The "
        "others hold them as judged, with usual care where these records have no support."
    )
    hint = "Opens it as a saved regime, in the place of these data. The protocol is kept."
    if regime and st.button("Use it on the Patient page", help=hint):
        workspace().use("Your protocol", saved=regime)
        st.switch_page(navigation.page("patient"))


def _as_judged(analysis: Analysis, protocol: Protocol) -> Regime:
    """With its verdict worked out, so that no download waits and the cohort can be let go."""
    regime = analysis.as_regime(protocol)
    return replace(regime, tested=regime.assessment)


def _tree(regime: Regime) -> "partial[str] | None":
    """Draws one decision's tree, and returns what writes its picture."""
    rule = regime.rules[widgets.decision_picker(regime.schema, [r.decision for r in regime.rules])]
    if (tree := rule_tree(regime, rule)) is None:
        widgets.text(rules.why_no_rule(regime, rule))
        return None
    widgets.tree(tree)
    return partial(rule_picture, regime, rule, "svg")
