"""Would our rule work? Does this one work elsewhere?"""

import streamlit as st

from dtr.errors import DataError
from dtr.evaluation.given import apply
from dtr.present.results import protocols
from dtr.protocol.from_regime import as_protocol
from dtr.protocol.protocol import Protocol
from dtr.storage.protocols import protocol_from_json
from dtr.ui.frame import results, shell, uploads, widgets
from dtr.ui.protocol import protocol_editor, protocol_views, validation
from dtr.ui.protocol.protocol_draft import Draft, fault, open_draft

OURS, THEIRS = "Our own protocol", "A regime from elsewhere"

shell.enter("Would our own rules work?")
view = results.open_view()
cohort = view.analysis.cohort


def ways_to_start(draft: Draft) -> None:
    name, chosen = ("as protocol", draft.revision), None
    if view.asked(name, "Or start from the learned rules"):
        under = view.analysis.under
        chosen = view.maybe(name, "Learning the rules", lambda w: as_protocol(under(w).regime))
        if chosen and not chosen.rules:
            widgets.text("The learned rules give no advice, so there is nothing to start from.")
            chosen = None
    if upload := uploads.take_file("Or open a protocol file", "protocol"):
        try:
            chosen = protocol_from_json(upload.content)
            apply(chosen, cohort)
        except DataError as error:
            widgets.refuse(str(error))
            return
    if chosen:
        draft.write(chosen)
        st.rerun()


def own_protocol() -> None:
    draft = open_draft(cohort)
    thresholds, protocol = protocol_views.follow_sliders(draft, view), draft.current
    top, beside = st.container(), st.container()
    if protocol == Protocol():
        top.markdown(
            "Write your rules in order: the first that matches a patient is followed. A patient "
            "who lacks a value on which a rule hinges gets usual care."
        )
        protocol_editor.rules(draft, cohort)
        ways_to_start(draft)
        return
    problem, result = fault(protocol, cohort), None
    with top:
        if problem:
            widgets.refuse(problem)
        else:
            applied = apply(protocol, cohort)
            result = protocol_views.show_verdict(view, applied, protocol)
    protocol_editor.rules(draft, cohort)
    with st.container():
        if thresholds:
            protocol_views.sliders(draft, view, thresholds, bool(result and not result.reason))
    with st.container():
        if result:
            protocol_views.tree_and_files(view, protocol)
    with beside:
        if result:
            widgets.quiet(protocols.reach(result))
        if result and not result.reason:
            protocol_views.beside_learned(view, applied, protocol)


section = widgets.section_picker("protocol", [OURS, THEIRS])
with st.container():
    own_protocol() if section == OURS else validation.show(view)
view.footer()
