"""What was made of the tables, for the user to confirm."""

from collections.abc import Callable

import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.errors import DataError, Remedy
from dtr.present.data import cohort as cohort_view
from dtr.present.data import estimand, trial_design
from dtr.present.style.markup import markdown
from dtr.tables.cells import cell_text
from dtr.tables.table import Table
from dtr.ui.data_form.draft import named
from dtr.ui.frame import notes, widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.reading import latest
from dtr.ui.session.state import Source

PREVIEW_ROWS, PREVIEW_COLUMNS = 20, 200
GRAVE = ("future", "row filter")  # kinds of note that call the whole result into question
MOST_NOTES = 6  # beyond these, the ones that ask for nothing are folded away
READABLE_LIST = 40  # variables, in the sentence that the user confirms


def preview(table: Table, title: str) -> None:
    """The first rows, as they were read."""
    rows, columns = table.frame.shape
    cut = f" The first {PREVIEW_COLUMNS} are shown." if columns > PREVIEW_COLUMNS else ""
    widgets.quiet(f"{title}: {rows:,} rows, {columns:,} columns.{cut}")
    first = table.frame.iloc[:PREVIEW_ROWS, :PREVIEW_COLUMNS].astype(object).map(cell_text)
    widgets.scrolling_table(first, "The table's first rows")


def example_preview(source: Source) -> None:
    """The example as the table that a user would bring."""
    scenario = source.scenario
    assert scenario is not None
    table = latest("example", source.title, lambda: scenario.simulate().table().round(3))
    if not isinstance(table, DataError):
        preview(Table(table), source.title)


def understood(cohort: Cohort, follow: Callable[[Remedy, str], None] | None = None) -> None:
    """The cohort in a sentence, and each note on it. `follow` takes a remedy and its note."""
    everything = dict.fromkeys((cohort.immortal_time, *cohort.notes, cohort.composite))
    kinds = {note: getattr(note, "kind", "") for note in everything if note}
    grave = [note for note, kind in kinds.items() if kind in GRAVE or note == cohort.immortal_time]
    told = [note for note, kind in kinds.items() if note not in grave and kind != "direction"]
    folded = [note for note in told[MOST_NOTES:] if not getattr(note, "remedies", ())]

    def show(write: Callable[[str], None], note: str) -> None:
        write(notes.worded(note))
        if follow:
            notes.remedies(note, lambda remedy: follow(remedy, note))

    for note in grave:
        show(widgets.warn, note)
    with st.container(border=True, gap="xsmall"):
        st.markdown(f"**{markdown(cohort_view.headline(cohort))}**")
        widgets.text(estimand.sentence(cohort))
        for note in (note for note in told if note not in folded):
            show(widgets.text, note)
        if folded:
            with st.expander(f"More notes: {len(folded)}", type="compact"):
                for note in folded:
                    show(widgets.text, note)
    if cohort.n_steps > 1 or cohort.follow_up is not None:  # or there is nothing to draw
        widgets.chart(estimand.timeline(cohort), "timeline")
    if trial_design.has_design(cohort):
        _design(cohort)


def _design(cohort: Cohort) -> None:
    widgets.text("This is the design that was found. Check that it is the study's.")
    if flow := trial_design.design_dot(cohort):
        st.graphviz_chart(flow, alt="Who was offered what. The table below says the same.")
    with st.expander("As a table", expanded=flow is None, type="compact"):
        widgets.table(trial_design.design_table(cohort))


def confirmed(cohort: Cohort, form: Form) -> bool:
    """Whether nothing is left to answer. For a clean trial, going on is the confirmation."""
    schema = cohort.schema
    baseline = [schema.variables[name].label for name in schema.blocks[0]]
    promise = "Each value was known before the decision that it is used for"
    if baseline:
        promise += f", and these before the first decision: {named(baseline, 5 * READABLE_LIST)}"
    form.about("variables", schema.blocks, "known")
    if known := schema.randomised and not form.suspects and len(schema.variables) <= READABLE_LIST:
        widgets.text(f"{promise}. By going on, you confirm that.")
    else:
        hint = "No statistic finds every leak. A status at discharge, for one, must be left out."
        known = form.tick("known", label=markdown(promise + "."), hint=hint)
    for question in form.open_questions:
        st.info(markdown(question))
    return known and not form.open_questions
