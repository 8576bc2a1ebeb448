"""Can I trust it?"""

import streamlit as st

from dtr.present import checks
from dtr.ui import results, shell, widgets

TONES: dict[str, widgets.Tone] = {"fine": "good", "caution": "caution", "unknown": "neutral"}
PICTURES = ["1. Either way", "2. Alike", "3. Predictions", "4. Unrecorded"]

shell.enter("Can I trust it?")
view = results.open_view()
analysis = view.analysis
schema = analysis.cohort.schema
found, result = view.need(
    "checks", "Checking", lambda work: (analysis.checks(work), analysis.comparison(work))
)
findings = checks.findings(found, result, schema, view.settings)

verdicts, drawn = st.columns(2, gap="medium")
with verdicts:
    for number, (question, finding) in enumerate(findings.items(), 1):
        said = (finding.verdict, f"Next: {finding.next_step}")
        widgets.box(TONES[finding.level], f"{number}. {question}", *said)
with drawn:
    chosen = PICTURES.index(widgets.section_picker("checks", PICTURES))
    st.subheader(list(findings)[chosen], anchor=False)
    by_step = chosen < 2 and schema.n_steps > 1
    step = widgets.step_picker(schema) if by_step else 1
    with st.container():
        if picture := checks.pictures(found, result, schema, view.settings, step)[chosen]:
            widgets.chart(picture, PICTURES[chosen])
        else:
            st.info("There is nothing to draw here.")
        if by_step:
            widgets.quiet("The picture is for one step. The verdict covers them all.")

widgets.heading("What has to be true")
widgets.table(checks.ASSUMPTIONS)
view.footer()
