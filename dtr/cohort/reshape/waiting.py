"""A row for each patient, and the time at which their treatment began: a log of one entry."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats
from dtr.cohort.histories import Records, Values
from dtr.cohort.horizon import DAYS_IN, unit_in
from dtr.cohort.layout import Survival, Wide
from dtr.cohort.reshape.circumstances import lives_of
from dtr.cohort.reshape.parsed import Parsed
from dtr.cohort.schema import Schema
from dtr.cohort.time import steps
from dtr.cohort.time.clock import times_or_days
from dtr.cohort.time.context import Entry
from dtr.cohort.time.dating import (
    DECISION_TIME,
    Course,
    Dated,
    date_decisions,
    in_time,
    keys_of,
    untreated_option,
)
from dtr.cohort.time.moments import DECIMALS, Moments
from dtr.cohort.time.opportunities import HAIR, Clock
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, quoted
from dtr.tables.table import Table

NEARLY_ALL = 0.9
MOST_UNDATED = 0.2  # of the treated: more would leave too few of them among those who waited
_STARTED_AT = Argument("started_at", " (started_at)")


def with_starts(
    parsed: Parsed, entry: Entry | None, layout: Wide, limits: Limits, notes: list[str]
) -> tuple[Parsed, bool]:
    """From the table read as one step; and whether nothing says who was still followed."""
    if len(layout.treatments) > 1:
        several = f" dates one treatment, but {len(layout.treatments)} are named. Name only that "
        raise DataError(Note("The start", _STARTED_AT, several, "one, or give a long table."))
    lives, given = lives_of(parsed, entry, layout), parsed.records.treatments[:, 0]
    end = lives.end if lives and lives.end is not None else np.full(len(given), np.inf)
    end = np.where(np.isnan(end), np.inf, end)
    start, unit = _starts(parsed, entry, lives.unit if lives else "", layout, notes)
    if isinstance(layout.outcome, str) and (start > end).sum() > MOST_UNDATED * (start > 0).sum():
        end = np.full(len(end), np.inf)  # the outcome is a length of something other than the stay
    idle = _waiting_option(given, start, end)
    if idle == 1 and len(parsed.treatment.levels) == 2:
        raise DataError(
            Note(
                f"{quoted([layout.started_at])} is filled for those who count as untreated, and "
                "not for the others. Say which value means treated",
                Argument("treated", " (treated)"),
                f": it seems to be {quoted(parsed.reading.untreated[:1])}.",
                remedies=[Remedy("Turn the arms round", {"treated": parsed.reading.untreated})],
            )
        )
    given = _checked(given, idle, start, end, layout, notes)
    horizon = layout.outcome.horizon if isinstance(layout.outcome, Survival) else np.inf
    starters = np.flatnonzero((given != idle) & ~np.isnan(given))
    course = Course(Moments(starters, start[starters]), given[starters], idle, np.zeros(len(end)))
    ends = np.where(np.isnan(given), 0, np.minimum(end, horizon))
    blocks = _known_at_entry(parsed, given, idle, layout, notes)
    ids = parsed.records.ids
    keys = keys_of(ids) if layout.id else _keys_without_ids(blocks[0], len(ids))
    dated = _dated(ids, keys, course, ends, unit, layout, limits)
    dated = dated.only(in_time(dated.at, end, dated.length))
    notes.append(steps.dating_note(dated.length, unit, layout.window is None))
    n_steps, present = dated.at.shape[1], ~np.isnan(dated.at)
    present[:, 0] = True
    columns = {name: own for block in parsed.reading.columns for name, own in block.items()}
    reading = replace(
        parsed.reading,
        timing="window",
        time_name=entry.column if entry and entry.dated else "",
        window=dated.length,
        time_unit=unit,
        columns=({name: columns[name] for name in blocks[0]}, *({} for _ in range(n_steps))),
    )
    found = replace(
        parsed,
        records=Records(ids, [*blocks, *({} for _ in range(n_steps))], dated.given, present),
        reading=reading,
        follow_up=parsed.follow_up and parsed.follow_up.dated(dated.at),
        context=dated.context,
    )
    return found, bool(np.isinf(end).all())


def _starts(
    parsed: Parsed, entry: Entry | None, unit: str, layout: Wide, notes: list[str]
) -> tuple[Floats, str]:
    """Each patient's time from entry to the start, in the follow-up's unit; and that unit."""
    name = str(layout.started_at)
    values, dated = times_or_days(parsed.table, name, layout, notes)
    start, own = values[parsed.rows.source], "days" if dated else unit_in(name)
    if dated:
        if not (entry and entry.dated):
            raise DataError(
                Note(
                    f"{quoted([name])} holds dates, and no column says on which date each patient "
                    "entered. Name the column of entry dates",
                    Argument("start", " (start)"),
                    ", or give the start as a time since entry.",
                )
            )
        notes.append(
            f"The wait for treatment runs from {quoted([entry.column])} to {quoted([name])}."
        )
        start = start - entry.at
    elif entry and not entry.dated and not (start < entry.at).any():
        notes.append(f"{quoted([name])} is taken to be on the clock of {quoted([entry.column])}.")
        start = start - entry.at
    if own and unit and own != unit:
        notes.append(f"The times in {quoted([name])} are turned from {own} into {unit}.")
        start = start * DAYS_IN[own] / DAYS_IN[unit]
    return start.round(DECIMALS), unit or own


def _waiting_option(given: Floats, start: Floats, end: Floats) -> float:
    """The option that has no start: a blank, a 0 or the end of follow-up. NaN if all have one."""
    options = np.unique(given[~np.isnan(given)])
    for none in (np.isnan(start), np.isnan(start) | (start == 0) | (start >= end)):
        shares = np.array([none[given == option].mean() for option in options])
        if shares.max() >= NEARLY_ALL:
            return float(options[shares.argmax()])
    return np.nan


def _checked(
    given: Floats, idle: float, start: Floats, end: Floats, layout: Wide, notes: list[str]
) -> Floats:
    """The treatments, with none for those whose start is not known."""
    name, treated = quoted([layout.started_at]), (given != idle) & ~np.isnan(given)
    undated, late, early = treated & np.isnan(start), treated & (start > end), treated & (start < 0)
    for wrong, what in ((undated, "blank"), (late, "after the end of follow-up")):
        told = f"{name} is {what} for {wrong.sum():,} of the {treated.sum():,} treated patients"
        if wrong.sum() > MOST_UNDATED * treated.sum():
            raise DataError(
                f"{told}. Give each of them the time from entry to the start of treatment, in the "
                "unit of the follow-up."
            )
        if wrong.any():
            notes.append(f"{told}. They stay in under usual care, with no decision.")
    if early.any():
        notes.append(f"{early.sum():,} patients were already treated at entry, by {name}.")
    return np.where(undated | late, np.nan, given)


def _known_at_entry(
    parsed: Parsed, given: Floats, idle: float, layout: Wide, notes: list[str]
) -> list[dict[str, Values]]:
    """One block of baseline values, without those that only the treated have."""
    known = {name: values for block in parsed.records.blocks for name, values in block.items()}
    waited, treated = given == idle, (given != idle) & ~np.isnan(given)

    def only_treated(blank: Bools) -> bool:
        return bool(waited.any() and blank[waited].mean() >= 0.99 and blank[treated].mean() < 0.5)

    late = [
        name
        for name, values in known.items()
        if only_treated(np.asarray(pd.isna(values))) and not find_column(layout.keep, name)
    ]
    if late:
        notes.append(
            Note(
                f"{quoted(late)} is filled only for those who were treated later, so it was not "
                "known at entry, and is left out.",
                columns=late,
                remedies=[Remedy("It was known at entry", {"keep": late})],
            )
        )
    return [{name: values for name, values in known.items() if name not in late}]


def _keys_without_ids(block: dict[str, Values], n: int) -> Array:
    """From what was known at entry. Patients who are alike in that are told apart by their order,
    which is by content, and so is not the table's."""
    parts = pd.DataFrame({name: np.asarray(block[name], object) for name in sorted(block)})
    text = parts.astype(str).apply(lambda column: column.str.casefold()).reindex(range(n))
    alike = pd.util.hash_pandas_object(text.assign(_=0), index=False)
    return alike.to_numpy() + pd.util.hash_array(alike.groupby(alike).cumcount().to_numpy())


def _dated(
    ids: Array, keys: Array, course: Course, ends: Floats, unit: str, layout: Wide, limits: Limits
) -> Dated:
    changes = course.changes.take(course.changes.at < ends[course.changes.patient])
    if len(changes.at) == 0:
        raise DataError(
            f"By {quoted([layout.started_at])}, nobody's treatment began between entry and the end "
            "of follow-up or the horizon. Check that column's unit, or choose a later horizon."
        )
    last = float(changes.at.max())
    length, n_steps = steps.propose_window(changes, unit)
    if layout.window is not None:
        length = steps.window_in(unit, layout.window, str(layout.started_at))
        n_steps = int(min(last / length + 1e-9, 1e9)) + 1
    if np.isnan(course.idle):  # everyone starts something, so the one decision is which
        at, given = np.full((2, len(ids), 1), np.nan)
        at[changes.patient, 0], given[changes.patient, 0] = changes.at, course.option_at(changes)
        return Dated(ids, length, at, given, {DECISION_TIME: at})
    n_steps = min(n_steps, layout.max_steps or n_steps)
    steps.check_steps(n_steps, limits)
    none = np.zeros(len(ids))
    clock = Clock(none, length, 1.0, Moments(np.arange(len(ids)), none))
    # After the last start there is nobody to compare with.
    return date_decisions(ids, course, clock, np.minimum(ends, last + HAIR), n_steps, keys=keys)


def new_treatments(
    table: Table, given: Floats, layout: Wide, schema: Schema, notes: list[str]
) -> Floats:
    """Patients by steps. New patients are advised at every step, as still waiting until a start."""
    reading, start = schema.reading, np.full(len(table), np.nan)
    name = find_column(table.columns, str(layout.started_at))
    if name and table[name].notna().any():
        start, dated = times_or_days(table, name, layout, notes)
        entry = find_column(table.columns, reading.time_name) if dated else None
        if dated:
            start = start - (times_or_days(table, entry, layout, notes)[0] if entry else start)
        if (own := "days" if dated else unit_in(name)) and reading.time_unit:
            start = start * DAYS_IN[own] / DAYS_IN[reading.time_unit]
    idle = untreated_option(schema.treatment.levels)
    if schema.n_options == 2:
        given = np.where(np.isnan(given) & ~np.isnan(start), 1.0, given)
    waits = start[:, None] >= reading.window * np.arange(1, schema.n_steps + 1) - HAIR
    return np.where(waits | np.isnan(given)[:, None], idle, given[:, None])
