"""Would our rule work? Does this one work elsewhere?"""

import streamlit as st

from dtr.errors import DataError
from dtr.evaluation.given import apply
from dtr.present.results import protocols
from dtr.protocol.from_regime import as_protocol
from dtr.protocol.protocol import Protocol
from dtr.storage.protocols import protocol_from_json
from dtr.ui.frame import notes, results, shell, uploads, widgets
from dtr.ui.protocol import protocol_editor, protocol_views, validation
from dtr.ui.protocol.protocol_draft import Draft, fault, open_draft
from dtr.ui.protocol.validation import OPENED
from dtr.ui.session.state import workspace

OURS, THEIRS = "Our own protocol", validation.PURPOSE
SECTIONS = [OURS, THEIRS]

shell.enter("Would our own rules work?")
view = results.open_view()
cohort, held = view.analysis.cohort, workspace()


def sort_file() -> None:
    """Either box takes either kind of file, and the page turns to the section for it."""
    if (upload := held.files.pop(OPENED, None)) is None:
        return
    kind = uploads.kind_of(upload)
    if kind not in ("protocol", "regime", None):
        widgets.refuse(uploads.misplaced(upload) or "")
        return
    try:
        if kind == "regime":
            held.put(THEIRS, upload)
        else:
            protocol = protocol_from_json(upload.content)
            apply(protocol, cohort)
            open_draft(cohort).write(protocol)
    except DataError as error:
        notes.refuse(error, about=upload.name)
    else:
        held.choose(f"protocol section {SECTIONS}", THEIRS if kind == "regime" else OURS)


def ways_to_start(draft: Draft) -> None:
    name, chosen = ("as protocol", draft.revision), None
    if view.asked(name, "Or start from the learned rules"):
        under = view.analysis.under
        chosen = view.maybe(name, "Learning the rules", lambda w: as_protocol(under(w).regime))
        if chosen and not chosen.rules:
            widgets.text("The learned rules give no advice, so there is nothing to start from.")
            chosen = None
    uploads.take_file("Or open a protocol file", OPENED)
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


with st.container():
    sort_file()
section = widgets.section_picker("protocol", SECTIONS)
with st.container():
    own_protocol() if section == OURS else validation.show(view)
view.footer()
