"""Whom should we treat, at each step?"""

from contextlib import nullcontext

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.present.rules import coverage, leaves, overview, rules
from dtr.present.rules.conditions import RuleTree, rule_tree
from dtr.present.rules.sentences import key_to_verbs, sentences
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.ui.frame import ahead, results, shell, sidebar, verdict, widgets
from dtr.ui.results import beside_tree

shell.enter("Whom should we treat?")
view = results.open_view()
shown = ahead.so_far(view)
regime, saved = shown.regime(), view.source.saved is not None
schema, settled = regime.schema, shown is view and not saved
traces = None if saved else shown.answer("Learning the rules", Analysis.fit).traces
rows = overview.overview(regime, traces)


def show_sentences(tree: RuleTree) -> None:
    lines = [
        f"- {markdown(s.before)} **{markdown(s.action)}**{' ' * bool(s.after)}{markdown(s.after)}. "
        + markdown(s.evidence)
        for s in sentences(tree)
    ]
    st.markdown("\n".join(lines))
    if key := key_to_verbs(tree):
        widgets.quiet(key)


with st.container(gap="xsmall"):
    with st.container():
        verdict.show_saved(regime) if saved else ahead.show_verdict(shown)
    if shown is not view:
        ahead.mark_provisional(view)
with st.container(gap="xsmall"):
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(width="content") if len(regime.rules) > 1 else nullcontext():
            index = widgets.decision_picker(schema, [rule.decision for rule in regime.rules])
        rule = regime.rules[index]
        lead = f"{words.decision_name(schema, rule.decision)}. " * (schema.n_steps > 1)
        st.markdown(f"**{markdown(lead + rules.lead(regime, rule))}**", width="content")
    if caution := rules.caution(regime, rule):
        widgets.warn(caution)
tree = rule_tree(regime, rule)

with st.container():
    if tree:
        widgets.tree(tree, offer_pruned=True)
    elif rule.model:
        widgets.table(rules.coefficient_table(regime, rule))
        widgets.quiet("The intervals take the later steps' rules as given.")
    elif not any(other.model for other in regime.rules):
        widgets.text("No step has a rule. More patients, or a smaller leaf size, may give one.")
with st.container():
    if not saved and overview.suggests_sharing(regime, rows):
        why = "Each step alone has little evidence. One rule can pool them."
        sidebar.offer("Try one rule for all steps", {"shared": True}, why)
    if rows[index].shares and not rows[index].advised:
        widgets.text(rules.patients_to_settle(regime, rule) or "")
    beside = st.container()
    widgets.quiet(*rules.caveats(regime, rule))
    if rule.model and (score := coverage.score_table(rule, schema)) is not None:
        with st.expander("The exact check of whom the records cover", type="compact"):
            widgets.text(" ".join(coverage.score_sentences(rule, schema)))
            widgets.table(score)
with st.container():
    beside_tree.signals_to_test(view if settled else None, regime, index)
if settled:  # last, so that these jobs wait behind the others
    with beside:
        beside_tree.leaf_sizes(view, regime, index)
        ahead.prepare_drivers(view, index)
        beside_tree.rival(view)
        ahead.prepare_sensitivity(view)

widgets.heading("Every step at a glance" if len(rows) > 1 else "At a glance")
st.html(overview.overview_html(rows, schema, index))
with st.container():
    if tree:
        widgets.heading("The rules in words")
        show_sentences(tree)
        widgets.heading("The effect in each group")
        if chart := leaves.leaf_chart(tree):
            widgets.chart(chart, "leaves")
        else:
            widgets.table(leaves.leaf_table(tree))

widgets.quiet(rules.provenance(regime))
view.footer()
