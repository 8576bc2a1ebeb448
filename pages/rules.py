"""Whom should we treat, at each step?"""

from contextlib import nullcontext

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.present.rules import coverage, leaves, overview, rules
from dtr.present.rules.conditions import RuleTree, rule_tree
from dtr.present.rules.sentences import key_to_verbs, sentences
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.ui.frame import ahead, results, shell, sidebar, widgets

shell.enter("Whom should we treat?")
view = results.open_view()
regime, saved = view.regime(), view.source.saved is not None
schema = regime.schema
traces = None if saved else view.answer("Learning the rules", Analysis.fit).traces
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


verdict_place = st.container()
glance = st.container()
with st.container():
    if not saved and overview.suggests_sharing(regime, rows):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.button("Try one rule for all steps", on_click=sidebar.choose_shared, type="primary")
            widgets.text("Each step alone has little evidence. One rule can pool them.")
    with st.container(horizontal=True, vertical_alignment="center"):
        with st.container(width="content") if len(regime.rules) > 1 else nullcontext():
            index = widgets.decision_picker(schema, [rule.decision for rule in regime.rules])
        rule = regime.rules[index]
        lead = f"{words.decision_name(schema, rule.decision)}. {rules.lead(regime, rule)}"
        st.markdown(f"**{markdown(lead)}**", width="content")
    if rows[index].shares and not rows[index].advised:
        widgets.text(rules.patients_to_settle(regime, rule) or "")
    if caution := rules.caution(regime, rule):
        widgets.warn(caution)
glance.html(overview.overview_html(rows, schema, index))
tree = rule_tree(regime, rule)

with st.container():
    if tree:
        widgets.tree(tree)
    elif rule.model:
        widgets.table(rules.coefficient_table(regime, rule))
        widgets.quiet("The intervals take the later steps' rules as given.")
    elif not any(other.model for other in regime.rules):
        widgets.text("No step has a rule. More patients, or a smaller leaf size, may give one.")
    widgets.quiet(*rules.caveats(regime, rule))
    if rule.model and (score := coverage.score_table(rule, schema)) is not None:
        with st.expander("The exact check of whom the records cover", type="compact"):
            widgets.text(" ".join(coverage.score_sentences(rule, schema)))
            widgets.table(score)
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
if not saved:
    with verdict_place:
        ahead.show_verdict(view)
    ahead.prepare_drivers(view, index)
