"""Can I trust it?"""

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.evaluation.diagnostics.checks import Overlap
from dtr.present.results import checks
from dtr.present.results.check_charts import picture
from dtr.ui.frame import results, shell, widgets

TONES: dict[str, widgets.Tone] = {"fine": "good", "caution": "caution", "unknown": "neutral"}
PICTURES = {
    "overlap": "Either way",
    "balance": "Alike",
    "leftover": "Adjusted",
    "calibration": "Predicted",
    "confounding": "Hidden",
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


verdicts, drawn = st.columns(2, gap="medium")
with verdicts:
    for number, finding in enumerate(findings.values(), 1):
        said = (finding.verdict, f"Next: {finding.next_step}")
        widgets.box(TONES[finding.level], f"{number}. {finding.question}", *said)
with drawn:
    tabs = {f"{number}. {PICTURES[name]}": name for number, name in enumerate(findings, 1)}
    chosen = tabs[widgets.section_picker("checks", list(tabs))]
    st.subheader(findings[chosen].question, anchor=False)
    overlaps = result.checks.overlap if chosen in ("overlap", "balance") else ()
    shown = pick(overlaps) if overlaps else None
    with st.container():
        if chart := picture(chosen, result, schema, view.settings, shown):
            widgets.chart(chart, chosen)
        else:
            st.info("There is nothing to draw here.")
        if len(overlaps) > 1:
            widgets.quiet("The picture is for one comparison. The verdict covers them all.")

widgets.heading("What has to be true")
widgets.table(checks.assumptions(schema))
view.footer()
