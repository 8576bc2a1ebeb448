"""Can I take it with me?"""

from functools import partial
from typing import Any

import streamlit as st

from dtr.export import formats
from dtr.export.code.dialects import DIALECTS
from dtr.export.notices import summary_note
from dtr.export.report.report import Report, report_of, report_of_saved
from dtr.storage.regimes import why_unsaveable
from dtr.ui.frame import results, shell, verdict, widgets
from dtr.ui.session.state import sticky, workspace
from dtr.work import Work

REPORTS = {
    "report": ("Report", "report.html"),
    "docx": ("Report in Word", "report.docx"),
    "figures": ("Figures and tables", "figures.zip"),
}

shell.enter("Take it with you")
view = results.open_view()
cohort = view.source.cohort
if cohort:  # every file carries the verdict, so none is offered before there is one
    view.need("tested", "Testing the rules", lambda w: view.analysis.under(w).regime.assessment)
regime, identity = view.regime(), view.identity
verdict.show_saved(regime)
if note := summary_note(regime):
    widgets.warn(note)


def offer(label: str, form: str, name: str, **options: Any) -> None:
    write = partial(formats.to_bytes, regime, form, data=cohort, **options)
    widgets.download(label, name, (identity, options), write)


def prepare(work: Work) -> Report:
    return report_of(view.analysis.under(work), None, named, tried)


def part(title: str, about: str) -> None:
    widgets.heading(title)
    widgets.quiet(about)


ward, paper, later = st.columns(3, gap="large")
with ward:
    part("For the ward", "The calculator works offline, on a phone. No patient is in either.")
    offer("Bedside calculator", "calculator", "calculator.html")
    offer("Card to print", "card", "card.html")

with paper:
    part("For a paper", "The question, the patients, results, checks and methods, set for A4.")
    named = tuple(sticky(None, "", f"subgroups {workspace().turn}", []))
    task, tried = ("report", named, view.source.variants), view.source.variants
    with st.container():
        report = None if cohort else report_of_saved(regime, None, Work())
        if cohort and view.asked(task, "Prepare the report"):
            report = view.maybe(task, "Preparing", prepare)
        for form, (label, name) in REPORTS.items() if report else ():
            assert report is not None
            widgets.download(label, name, (identity, task), partial(report.to_bytes, form))

with later:
    part(
        "To keep",
        "The regime advises new patients. The study repeats the analysis. No patient is in either.",
    )
    if reason := why_unsaveable(regime.settings.method):
        widgets.text(reason)
    else:
        widgets.download("Saved regime", "regime.dtr", identity, regime.to_bytes)
    if cohort:
        draft = workspace().choices.get("protocol")
        study = view.analysis.to_study(
            [draft.current] if draft and draft.current.rules else [], tried
        )
        widgets.download("Saved study", "study.json", study, study.encode)

with st.expander("The rules as a table, a picture or code"):
    with st.container(horizontal=True):
        for form in ("sentences", "csv", "xlsx", "python", "json", "schema"):
            own = formats.FORMATS[form]
            offer(
                own.title, form, f"{'rules-schema' if form == 'schema' else 'rules'}.{own.suffix}"
            )
    index = widgets.decision_picker(regime.schema, [rule.decision for rule in regime.rules])
    with st.container(horizontal=True):
        pictures = {"svg": "Picture (SVG)", "png": "Picture (PNG)", "dot": "Graphviz (DOT)"}
        for kind, label in pictures.items() if regime.rules[index].tree else ():
            offer(label, kind, f"tree.{kind}", step=regime.rules[index].decision.step or 1)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        choices = {"options": list(DIALECTS), "format_func": lambda key: DIALECTS[key].title}
        dialect = sticky(st.selectbox, "Database", "dialect", "sqlite", width=200, **choices)
        offer("SQL query", "sql", f"rules-{dialect}.sql", dialect=dialect)
    if cohort:
        widgets.quiet("These two hold patient data. The inputs are the table that the query reads.")
        with st.container(horizontal=True):
            offer("Recommendations", "recommendations", "recommendations.csv")
            offer("Rule inputs", "inputs", "inputs.csv", dialect=dialect)

view.footer()
