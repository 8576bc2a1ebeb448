"""A saved regime, judged on the cohort in use."""

import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.errors import DataError
from dtr.evaluation.given import apply
from dtr.present.results import protocols
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.regime.regime import Regime
from dtr.regime.transfer import same_name, variables_read
from dtr.storage.regimes import load
from dtr.ui.frame import notes, reading, uploads, widgets
from dtr.ui.frame.results import View
from dtr.ui.protocol import protocol_views
from dtr.ui.session.state import sticky, workspace

PURPOSE = "A regime from elsewhere"
OPENED = "opened on Protocol"
ABSENT = ""


def show(view: View) -> None:
    """A box for the regime, the matching of its variables, and its verdict here."""
    cohort, hint = view.analysis.cohort, "A .dtr file from the Export page or from dtr fit."
    uploads.take_file("A saved regime, to test on the data in use", OPENED, hint)
    if (upload := workspace().files.get(PURPOSE)) is None:
        return
    regime = reading.latest(PURPOSE, upload.digest, lambda: load(upload.content))
    if isinstance(regime, DataError):
        notes.refuse(regime, about=upload.name)
        return
    widgets.heading(f"Does {upload.name} work here?")
    top, columns = st.container(), _matched(regime, cohort, upload.digest)
    name = (upload.digest, tuple(columns.items()))
    key = (name, cohort.digest, cohort.layout)
    applied = reading.latest(f"{PURPOSE} applied", key, lambda: apply(regime, cohort, columns))
    with top:
        if isinstance(applied, DataError):
            notes.refuse(applied)
            return
        result = protocol_views.show_verdict(view, applied, name)
        if result:
            widgets.text(protocols.reach(result))
        if result and not result.reason and not result.flattered:
            protocol_views.beside_learned(view, applied, name)
        if regime.simulated:
            widgets.quiet("This regime was learned from simulated data.")
    if applied.shifts:
        widgets.heading("How the patients differ")
        widgets.text(protocols.shift_sentence(applied.shifts))
        widgets.chart(protocols.shift_chart(applied.shifts, regime.schema), "shifts")


def _matched(regime: Regime, cohort: Cohort, digest: str) -> dict[str, str]:
    """The user's match for each variable. Only the same name is taken for granted."""
    read, labels = variables_read(regime), {ABSENT: "Not in these records"}
    labels |= {name: variable.label for name, variable in cohort.schema.variables.items()}
    alike = {name: same_name(cohort, name) or ABSENT for name in read}
    unmatched, found = sum(not own for own in alike.values()), {}
    title = f"Match the columns: {len(read) - unmatched} of {words.count(len(read), 'name')} agree"
    with st.expander(title, expanded=unmatched > 0):
        places = st.columns(3)
        for k, name in enumerate(sorted(read, key=lambda name: bool(alike[name]))):
            with places[k % 3]:
                found[name] = sticky(
                    st.selectbox,
                    markdown(regime.schema.variables[name].label),
                    f"match {digest} {workspace().turn} {name}",
                    alike[name],
                    options=[own for own in labels if own or not alike[name]],
                    format_func=labels.get,
                )
    return {name: own for name, own in found.items() if own}
