"""Can I take it with me?"""

from functools import partial

import streamlit as st

from dtr.export import sheets
from dtr.export.document import summary_note
from dtr.export.formats import FORMATS, rule_picture
from dtr.export.report.report import gather_evidence, render_report
from dtr.present.rules import rules
from dtr.storage.regimes import why_unsaveable
from dtr.ui.frame import results, shell, widgets

shell.enter("Take it with you")
view = results.open_view()
regime, cohort, identity = view.regime(), view.source.cohort, view.identity
if note := summary_note(regime):
    widgets.warn(note)


def offer(*names: str) -> None:
    with st.container(horizontal=True):
        for name in names:
            form = FORMATS[name]
            stem = "rules-schema" if name == "schema" else "rules"
            widgets.download(
                form.title, f"{stem}.{form.suffix}", identity, partial(form.write, regime)
            )


def drawn(kind: str) -> bytes:
    return rule_picture(regime, regime.rules[index], kind).encode()


left, right = st.columns(2, gap="large")
with left:
    widgets.heading("For a committee")
    widgets.quiet(
        "One file with the verdict, trees, checks and methods. It opens offline, prints to "
        "PDF, and holds no patient's row."
    )
    with st.container():
        evidence = None
        if cohort and view.asked("report", "Prepare the report"):
            evidence = view.maybe("report", "Preparing", partial(gather_evidence, view.analysis))
        if evidence or not cohort:
            widgets.download(
                "Report",
                "report.html",
                (identity, bool(cohort)),
                lambda: render_report(regime, evidence).encode(),
            )

    widgets.heading("The rules, to read")
    offer("card", "sentences", "csv", "xlsx")

    widgets.heading("A tree")
    index = widgets.decision_picker(regime.schema, [rule.decision for rule in regime.rules])
    with st.container(horizontal=True):
        if regime.rules[index].tree:
            for label, kind in (("Picture (SVG)", "svg"), ("Graphviz (DOT)", "dot")):
                widgets.download(label, f"tree-{index + 1}.{kind}", identity, partial(drawn, kind))
        else:
            widgets.text("This decision has no tree.")

with right:
    widgets.heading("To keep, or for a colleague")
    if reason := why_unsaveable(regime.settings.method):
        widgets.text(reason)
    else:
        widgets.quiet(
            "The whole model, without any patient's row. Open it again from the Start page."
        )
        widgets.download("Saved regime", "regime.dtr", identity, regime.to_bytes)

    widgets.heading("For IT staff")
    widgets.quiet("The rules as code, with missing values and the usual-care check.")
    offer("sql", "python", "json", "schema")

    if cohort:
        widgets.heading("For each patient")
        widgets.quiet(
            "These two hold patient data. The inputs are the table that the SQL query reads."
        )
        histories = cohort.histories
        with st.container(horizontal=True):
            widgets.download(
                "Recommendations",
                "recommendations.csv",
                identity,
                lambda: sheets.to_csv(sheets.recommendations(regime, histories)),
            )
            widgets.download(
                "Rule inputs",
                "inputs.csv",
                identity,
                lambda: sheets.to_csv(sheets.input_table(regime, histories)),
            )

widgets.quiet(rules.provenance(regime))
view.footer()
