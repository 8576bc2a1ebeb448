"""Whom should we treat, at each step?"""

import streamlit as st

from dtr.present import rules, words
from dtr.present.conditions import step_tree
from dtr.present.markup import markdown
from dtr.ui import results, shell, widgets

shell.enter("Whom should we treat?")
view = results.open_view()
regime = view.regime()
step = widgets.step_picker(regime.schema)
tree = step_tree(regime, step)

widgets.box("neutral", f"{words.step_name(regime.schema, step)}. {rules.lead(regime, step)}")
if caution := rules.caution(regime, step):
    widgets.warn(caution)

if tree:
    widgets.tree(tree)
    widgets.quiet(*rules.caveats(regime, step))
    widgets.heading("The rules in words")
    lines = []
    for sentence in rules.sentences(tree):
        evidence = markdown(sentence.evidence)
        lines.append(f"- {markdown(sentence.who)}: **{markdown(sentence.action)}**. {evidence}")
    st.markdown("\n".join(lines))
    widgets.heading("The effect in each group")
    widgets.chart(rules.leaf_chart(tree), "leaves")
elif regime.rules[step - 1].model:
    widgets.table(rules.coefficient_table(regime, step))
    widgets.quiet(
        *rules.caveats(regime, step), "The intervals take the later steps' rules as given."
    )
elif others := [str(k) for k, rule in enumerate(regime.rules, 1) if rule.model]:
    widgets.text(f"There are rules at step {words.listed(others)}.")
else:
    widgets.text("No step has a rule. More patients, or a smaller minimum leaf size, may give one.")

widgets.quiet(rules.provenance(regime))
view.footer()
