"""The library's notes and refusals, pointing to the page's controls in place of its arguments."""

from collections.abc import Callable

import streamlit as st

from dtr.errors import Argument, DataError, Note, Remedy
from dtr.present.style.markup import markdown
from dtr.ui.frame import navigation, widgets
from dtr.ui.session.state import workspace

PRESSED = "remedy pressed"  # among the choices, until the Data page has followed it

# The label of the control that stands for each argument of a layout or of `read_table`.
CONTROLS = {
    "id": "Patient id",
    "time": "Time",
    "treatment": "Treatment",
    "treatments": "Treatments, in order",
    "outcome": "Outcome",
    "timing": "Times become steps",
    "window": "Length of a step",
    "day_first": "Dates are written",
    "time_order": "The times, earliest first",
    "max_steps": "Keep only the first steps",
    "missing_codes": "Codes that mean unknown",
    "treated": "Treated means",
    "merge": "Merge some of them",
    "dose_bands": "They are doses",
    "randomised": "It was allocated at random",
    "options_by": "The column that settles which options were open",
    "higher_is_better": "A better outcome is",
    "event": "The event to count",
    "competing": "The outcome",
    "censored": "The outcome",
    "horizon": "Horizon",
    "start": "Entry date or time",
    "step_times": "When each step happened",
    "outcome_from": "If the outcome changes, use its",
    "dropouts": "Those who left before the end",
    "cluster": "Cluster",
    "weight": "Sampling weight",
    "baseline": "Known before treatment",
    "ignore": "Columns to leave out",
    "started_at": "When the treatment began",
    "rows": "Choose patients or rows",
    "eligible": "Choose patients or rows",
    "derive": "Make a column",
    "levels": "The levels, from lowest to highest",
    "other_outcomes": "Further outcomes",
    "negative_controls": "Negative controls",
    "missing_outcome": "Patients with no outcome",
    "unit": "Outcome's unit",
    "measure": "What is compared",
    "impute": "Missing numbers",
    "carry_forward": "Carry the last value forward",
    "step_name": "A step is called",
    "after_treatment": "Measured after the step's treatment",
    "adjust_only": "Adjust for these, but let no rule read them",
    "categorical": "Numbers that are codes",
    "measurements": "Measurements: the name, then the value",
    "treatment_log": "Treatment log: the start, then the stop",
    "other_times": "The time's name in other tables",
    "time_zero": "Time zero",
    "time_end": "End of care",
    "sheet": "Sheet or table",
    "encoding": "Encoding",
    "decimal": "Decimal mark",
}


class Unanswered(DataError):
    """The page stops at a question that is still open. It is no fault of the file's."""


def refuse(
    error: DataError, follow: Callable[[Remedy], None] | None = None, about: str = ""
) -> None:
    """Why the page goes no further, and a button for each remedy if they can be followed."""
    text = f"{about}: " * bool(about) + worded(error)
    st.info(markdown(text)) if isinstance(error, Unanswered) else widgets.refuse(text)
    if follow:
        remedies(error.note, follow, about)


def remedies(note: str, follow: Callable[[Remedy], None], place: str = "") -> None:
    """A button for each of a note's remedies. `place` tells apart a note that is shown twice."""
    if isinstance(note, Note) and note.remedies:
        with st.container(horizontal=True):
            for k, remedy in enumerate(note.remedies):
                key = f"remedy {hash((place, str(note), k))}"
                if st.button(markdown(remedy.label), key, wrap=True):
                    follow(remedy)
                    st.rerun()


def offer(note: str) -> None:
    """On a page of results: a button for each of a note's remedies, which leads to Data."""
    held = workspace()

    def on_the_data_page(remedy: Remedy) -> None:
        held.choices[PRESSED] = (remedy, note)
        st.switch_page(navigation.page("data"))

    if held.answers and held.source and not (held.source.scenario or held.source.saved):
        remedies(note, on_the_data_page)


def worded(message: str | DataError) -> str:
    """A note, or an error's, as the page says it."""
    note = message.note if isinstance(message, DataError) else message
    return note.worded(_control) if isinstance(note, Note) else note


def _control(argument: Argument) -> str:
    if argument.name == "limits":
        return "use the library, where the limit can be raised"
    if argument.name not in CONTROLS:
        return "" if str(argument) == f" ({argument.name})" else str(argument)
    label = f"“{CONTROLS[argument.name]}”"
    before, name, after = str(argument).rpartition(argument.name)
    return before + label + after if name else f"{argument} (see {label})"
