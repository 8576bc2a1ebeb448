"""Can I trust it?"""

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.evaluation.diagnostics.checks import Overlap
from dtr.present.results import checks, confounding
from dtr.present.results.check_charts import picture
from dtr.ui.frame import results, shell, verdict, widgets

TONES: dict[str, widgets.Tone] = {"fine": "good", "caution": "caution", "unknown": "neutral"}
PICTURES = {
    "overlap": "Either way",
    "balance": "Alike",
    "leftover": "Adjusted",
    "calibration": "Predicted",
    "confounding": "Hidden",
    "controls": "Controls",
}

shell.enter("Can I trust it?")
view = results.open_view()
schema = view.analysis.cohort.schema
result = view.answer("Checking", Analysis.compare)
findings = checks.findings(result, schema, view.settings)


def pick(overlaps: tuple[Overlap, ...]) -> Overlap:
    """One decision, and where it has more than two options, one of those."""
    decisions = list(dict.fromkeys(found.decision for found in overlaps))
    decision = decisions[widgets.decision_picker(schema, decisions)]
    own = {found.option: found for found in overlaps if found.decision == decision}
    return own[widgets.option_picker("Against the rest", schema, own)]


if result.reason and result.reason not in [finding.verdict for finding in findings.values()]:
    verdict.show(result, schema)
verdicts, drawn = st.columns(2, gap="medium")
with verdicts:
    for number, finding in enumerate(findings.values(), 1):
        said = (finding.verdict, f"Next: {finding.next_step}")
        widgets.box(TONES[finding.level], f"{number}. {finding.question}", *said)
with drawn:
    tabs = {f"{number}. {PICTURES[name]}": name for number, name in enumerate(findings, 1)}
    doubted = (tab for tab, name in tabs.items() if findings[name].level == "caution")
    chosen = tabs[widgets.section_picker("checks", list(tabs), next(doubted, None))]
    st.subheader(findings[chosen].question, anchor=False)
    overlaps = result.checks.overlap if chosen in ("overlap", "balance") else ()
    shown = pick(overlaps) if overlaps else None
    with st.container():
        if chart := picture(chosen, result, schema, view.settings, shown):
            widgets.chart(chart, chosen)
        else:
            st.info("There is nothing to draw here.")
        if chosen == "confounding":
            widgets.text(confounding.adjustment_sentence(result, schema) or "")
        if len(overlaps) > 1:
            widgets.quiet("The picture is for one comparison. The verdict covers them all.")

widgets.heading("What has to be true")
widgets.table(checks.assumptions(schema))
view.footer()
