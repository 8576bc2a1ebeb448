"""The schema of what was parsed: its variables in their roles, and its outcome."""

from dataclasses import replace

import numpy as np

from dtr.cohort.columns.endpoints import other_event
from dtr.cohort.columns.outcome import events_of
from dtr.cohort.layout import FreeDays, Layout, Long, Survival, outcome_columns
from dtr.cohort.reshape.describe import describe
from dtr.cohort.reshape.parsed import Parsed
from dtr.cohort.schema import Outcome, Schema, Variable
from dtr.errors import Argument, DataError, Note
from dtr.tables.names import quoted

MOST_GROUPS = 20  # of `options_by`


def schema_of(parsed: Parsed, layout: Layout, notes: list[str]) -> Schema:
    """The variables with their labels and roles, the treatment, and the first outcome."""
    labels = {**parsed.table.labels, **layout.labels}
    hidden = {name for name, own in parsed.sources.items() if set(own) & set(layout.adjust_only)}
    variables, blocks = describe(parsed.records, layout, hidden, notes)
    shown = [labels.get(name, name) for name in variables]
    for name, label in zip(variables, shown, strict=True):
        label = label if shown.count(label) == 1 else f"{label} ({name})"
        if isinstance(layout, Long) and name in layout.after_treatment:
            label += f" (previous {layout.step_name})"
        variables[name] = replace(variables[name], label=label)
    return Schema(
        variables,
        blocks,
        parsed.treatment,
        _outcome(parsed, layout, labels, notes),
        parsed.reading,
        layout.step_name,
        layout.randomised,
        _options_by(variables, parsed, layout, notes),
    )


def _outcome(parsed: Parsed, layout: Layout, labels: dict[str, str], notes: list[str]) -> Outcome:
    outcome, higher = layout.outcome, bool(layout.higher_is_better)
    if isinstance(outcome, FreeDays):
        if not higher:
            notes.append(
                Note(
                    "More free days are always better, so ",
                    Argument("higher_is_better"),
                    " is set aside.",
                )
            )
        unit = layout.unit or "days"
        return Outcome("free days", unit, True, None, "free_days", outcome.horizon)
    if isinstance(outcome, Survival):
        label, event = ("survival time", None) if outcome.measure == "mean" else ("survival", "1")
        if other := other_event(outcome.time, outcome.status, events_of(layout)):
            name = labels.get(other, other)
            label = f"freedom from {name}" if event else f"time without {name}"
        label, unit = layout.labels.get(outcome.time, label), layout.unit or parsed.time_unit
        return Outcome(label, unit, higher, event, outcome.measure, outcome.horizon)
    # The mean of a yes/no outcome over a patient's rows is a share, not an event.
    event = parsed.event if np.isin(np.nan_to_num(parsed.outcome), (0, 1)).all() else None
    name = outcome_columns(layout)[0]
    return Outcome(labels.get(name, name), layout.unit, higher, event)


def _options_by(
    variables: dict[str, Variable], parsed: Parsed, layout: Layout, notes: list[str]
) -> str | None:
    found = [v for v in variables.values() if layout.options_by in parsed.sources[v.name]]
    column = Note(f"{quoted([layout.options_by])} (", Argument("options_by"), ")")
    if layout.options_by and not found:
        notes.append(
            Note(column, " tells no patients apart before a decision, so it settles no options.")
        )
    if found and len(found[0].levels) > MOST_GROUPS:
        raise DataError(
            Note(
                column,
                f" has more than {MOST_GROUPS} values. Name a column of a few groups, such as "
                "responders and non-responders.",
            )
        )
    return found[0].name if found else None
