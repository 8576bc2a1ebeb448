"""Can I trust it?"""

import streamlit as st

from dtr.present import checks, words
from dtr.ui import results, shell, widgets

TONES: dict[str, widgets.Tone] = {"fine": "good", "caution": "caution", "unknown": "neutral"}

shell.enter("Can I trust it?")
view = results.open_view()
analysis = view.analysis
schema = analysis.cohort.schema
found, result = view.need(
    "checks", "Checking", lambda work: (analysis.checks(work), analysis.comparison(work))
)
step = widgets.step_picker(schema)

findings = checks.findings(found, result, schema, view.settings)
pictures = checks.pictures(found, result, schema, view.settings, step)
for number, ((question, finding), picture) in enumerate(
    zip(findings.items(), pictures, strict=True)
):
    widgets.heading(question)
    left, right = st.columns([2, 3], gap="medium")
    with left:
        widgets.box(TONES[finding.level], finding.verdict, f"Next: {finding.next_step}")
        if number < 2 and schema.n_steps > 1:
            drawn = "The picture shows" if picture else "There is nothing to draw for"
            widgets.quiet(f"The verdict covers all steps. {drawn} {words.step_name(schema, step)}.")
    if picture:
        with right:
            widgets.chart(picture, question)

widgets.heading("What has to be true")
widgets.table(checks.ASSUMPTIONS)
view.footer()
