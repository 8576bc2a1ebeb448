"""The library's notes and refusals, pointing to the page's controls in place of its arguments."""

from dtr.errors import Argument, DataError, Note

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
    "keep": "Keep it",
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
