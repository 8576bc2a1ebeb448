"""What either shape of table says of when and where care was given, and of a hidden wait."""

import re
from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.columns.outcome import EVENT, read_length, read_status
from dtr.cohort.horizon import unit_in
from dtr.cohort.layout import FreeDays, Layout, Long, further_columns, outcome_columns
from dtr.cohort.reshape.describe import MAX_LEVELS
from dtr.cohort.reshape.parsed import Parsed
from dtr.cohort.time.context import CALENDAR, Entry, groupings_of, note_times, varying
from dtr.cohort.time.dating import DECISION_TIME, untreated_option
from dtr.cohort.time.immortal import Lives, immortal_time
from dtr.errors import Argument, Note, Remedy
from dtr.tables.names import find_column, quoted, words_of

_LENGTH = re.compile(r"\b(los|stay|futime|time|days|months|years|survival|os|pfs)\b")
_DEATH = re.compile(r"death|dead|died|mort|expire|deceased|surviv|alive|fustat|\b(status|event)\b")


def with_circumstances(
    parsed: Parsed, entry: Entry | None, endless: bool, layout: Layout, notes: list[str]
) -> Parsed:
    """`endless`: decisions were dated without knowing who was still followed."""
    records = parsed.records
    context = varying(parsed.context | ({CALENDAR: entry.at} if entry else {}), records.present)
    if layout.randomised:  # chance decided, so neither dates nor visits can confound
        context = {name: values for name, values in context.items() if name == DECISION_TIME}
    note_times(context, entry.column if entry else "", notes)
    late = layout.after_treatment if isinstance(layout, Long) else ()
    parsed = replace(parsed, context=context)
    found = _why_immortal(parsed, entry, endless, layout)
    notes += [found] if found else []
    groupings = groupings_of(records, MAX_LEVELS, late, notes)
    return replace(parsed, groupings=groupings, immortal_time=found)


def _why_immortal(
    parsed: Parsed, entry: Entry | None, endless: bool, layout: Layout
) -> Note | None:
    name = layout.treatment if isinstance(layout, Long) else layout.treatments[0]
    if layout.randomised:
        waited = bool(layout.treatment_log if isinstance(layout, Long) else layout.started_at)
        return _not_allocated() if waited and DECISION_TIME in parsed.context else None
    if find_column(layout.keep, name) or not (lives := lives_of(parsed, entry, layout)):
        return None
    if DECISION_TIME in parsed.context:
        return _no_end(layout) if endless else None
    if parsed.records.treatments.shape[1] > 1:
        return None
    roles = {layout.id, name, *outcome_columns(layout), *further_columns(layout)}
    free = [column for column in parsed.table.columns if column not in roles]
    return immortal_time(parsed.table, free, name, lives, layout)


def lives_of(parsed: Parsed, entry: Entry | None, layout: Layout) -> Lives | None:
    """How long each patient was there, as far as the outcome says. None if it takes no time."""
    table, rows, follow_up = parsed.table, parsed.rows, parsed.follow_up
    first = rows.source[np.searchsorted(rows.patient, np.arange(len(rows.ids)))]
    lives = Lives(first, _treated(parsed), entry=entry.at if entry and entry.dated else None)
    if follow_up:
        return replace(lives, end=follow_up.end, event=follow_up.event, unit=parsed.time_unit)
    name = outcome_columns(layout)[0]
    if isinstance(layout.outcome, FreeDays):
        stay = rows.one_value(name, read_length(table, name, "the stay", []), "")
        died = np.bincount(rows.patient, read_status(table, layout, [])[rows.source] == EVENT) > 0
        return replace(lives, end=stay, event=died, unit=unit_in(name, layout.unit) or "days")
    words = " ".join(words_of(name))
    if parsed.event is None and _LENGTH.search(words) and "free" not in words:
        return replace(lives, end=parsed.outcome, unit=unit_in(name, layout.unit))
    return lives if _DEATH.search(words) else None


def _treated(parsed: Parsed) -> Floats:
    given, idle = parsed.records.treatments[:, 0], untreated_option(parsed.treatment.levels)
    return np.where(np.isnan(given), np.nan, given != idle)


def _no_end(layout: Layout) -> Note:
    return Note(
        "Treatment began at different times, but nothing says when "
        f"{quoted(outcome_columns(layout))} happened, so it is not known who was still there to be "
        "treated. Those who lived long enough make any treatment look good (immortal time). Give "
        "the outcome as a time and a status (survival), or say when each patient's care ended.",
        kind="immortal time",
    )


def _not_allocated() -> Note:
    return Note(
        "The study is marked as a trial, but the treatment is what was given and when, which "
        "chance did not decide. Choose the allocated arm as the treatment, with no start, or turn "
        "off ",
        Argument("randomised"),
        ".",
        kind="immortal time",
        remedies=[Remedy("Analyse it as records of care", {"randomised": False})],
    )
