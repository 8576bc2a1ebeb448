"""A log of starts and stops becomes the treatment in force at each moment."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.codes import NO, canonical
from dtr.cohort.columns.outcome import read_length
from dtr.cohort.columns.values import is_number
from dtr.cohort.extract.timeline import picked
from dtr.cohort.horizon import DAYS_IN, unit_in
from dtr.cohort.layout import Long
from dtr.cohort.time.moments import DAY, DECIMALS, Moments, distinct, together
from dtr.cohort.time.parsing import Times
from dtr.errors import DataError
from dtr.tables.cells import Cells
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, quoted, words_of
from dtr.tables.table import Table

_LENGTH = re.compile(r"supply|supplied|duration|length|\bdur\b|\b(n|num|number of) days\b")


@dataclass(frozen=True, eq=False)
class Log:
    """An entry runs from its start until just before its stop. A single dose stops as it starts."""

    starts: Moments
    stops: Floats  # infinite if it is still running
    given: pd.Series  # the drug or the dose; 1 where the log names none

    @property
    def values(self) -> pd.Series:
        """Each entry's treatment, and last what is written where there is none."""
        nothing = pd.Series([0 if is_number(self.given) else "none"])
        return pd.concat([self.given, nothing], ignore_index=True)


def read_log(
    table: Table,
    patient: Ints,
    span: Sequence[str],
    layout: Long,
    times: Callable[[str, bool], Times],
    notes: list[str],
) -> Log:
    """`span` names the start, and the stop or the length. `times(name, blanks)` reads a column."""
    starts = times(span[0], False)
    start, stop = starts.keys.round(DECIMALS), _stops(table, span, starts, times, notes)
    if (stop < start).any():
        raise DataError(
            f"In row {table.row((stop < start).argmax()):,}, {quoted(span[1:])} is before "
            f"{quoted(span[:1])}. Correct it, or if that column holds lengths, call it 'duration'."
        )
    if running := int(np.isnan(stop).sum()):
        notes.append(f"{running:,} treatments have no {quoted(span[1:])}, and run on.")
    name = find_column(table.columns, layout.treatment)
    if unused := [column for column in table.columns if column not in (*span, name)]:
        every = "" if name else " Every entry counts as the same treatment."
        notes.append(f"The treatment log's {quoted(unused)} is not used.{every}")
    given = table[name] if name else pd.Series(np.ones(len(table), np.int64))
    given = given.astype(np.int64) if given.dtype == bool else given
    return Log(Moments(patient, start), np.where(np.isnan(stop), np.inf, stop), given)


def _stops(
    table: Table,
    span: Sequence[str],
    starts: Times,
    times: Callable[[str, bool], Times],
    notes: list[str],
) -> Floats:
    name, today = span[1], table.release >= 3
    if not table.cells(name).texts:
        return np.full(len(table), np.nan)
    named = bool(_LENGTH.search(" ".join(words_of(name))))
    dated = table.holds_dates(name)
    if today and not dated and (named or table.holds_dates(span[0])):
        return (starts.keys + _lengths(table, span, starts.clock, times, notes)).round(DECIMALS)
    stops = times(name, True)
    whole = stops.bare & ~np.isnan(stops.keys) & (today and dated)
    if whole.any():
        notes.append(
            f"{whole.sum():,} entries of {quoted([name])} have a date but no time of day. The "
            "treatment counts as given through that day."
        )
    return np.asarray(stops.keys + DAY * whole).round(DECIMALS)


def _lengths(
    table: Table,
    span: Sequence[str],
    clock: bool,
    times: Callable[[str, bool], Times],
    notes: list[str],
) -> Floats:
    """In the unit of the starts, such as a prescription's days of supply."""
    name = span[1]
    told = f"{quoted([name])} is read as how long each treatment lasts"
    if clock and not is_number(table[name]) and any(":" in t for t in table.cells(name).texts):
        notes.append(f"{told}.")
        return times(name, True).keys
    own = "days" if table[name].dtype.kind == "m" else unit_in(name) or "days" * clock
    unit = "days" if clock else unit_in(span[0])
    notes.append(f"{told}{f', in {own}' * bool(own)}.")
    scale = DAYS_IN[own] / DAYS_IN[unit] if own and unit else 1.0
    return read_length(table, name, "the length", notes) * scale * (DAY if clock else 1)


def in_force(log: Log, instant: float, layout: Long, limits: Limits) -> tuple[Moments, Ints, Bools]:
    """Each moment at which an entry starts or stops; the place in `log.values` of what runs from
    then on; and whether it is only the end of a single dose, which lasts an `instant`.

    Of entries that overlap, a treatment comes before a dose of nothing, and then the later start.
    """
    dose = log.stops == log.starts.at
    stops = Moments(log.starts.patient, (log.stops + instant * dose).round(DECIMALS))
    moments = distinct(together([log.starts, stops]))[0]
    first, last = (np.searchsorted(moments.keys, own.keys) for own in (log.starts, stops))
    limits.check("rows", (last - first).sum() / 4, "Give each entry of the log a stop")
    order = _by_precedence(Cells.of(layout.treatment, log.given), -log.starts.at, layout)
    chosen = _covering(order, first, last - first, len(moments.at))
    lapses = np.zeros(len(moments.at), bool)
    lapses[last[dose]] = True
    lapses[np.append(first, last[~dose])] = False
    kept = np.isfinite(moments.at) & (moments.patient >= 0)
    return moments.take(kept), chosen[kept], lapses[kept]


def _by_precedence(cells: Cells, then: Floats, layout: Long) -> Ints:
    """Spelling settles ties, so that the order of the rows does not."""
    spelled = np.append(np.argsort(np.argsort(cells.texts)), -1)[cells.codes]
    return np.lexsort((spelled, then, -_counts_as_treated(cells, layout)))


def _covering(order: Ints, first: Ints, spans: Ints, n: int) -> Ints:
    """For each of n places, the earliest entry in `order` that spans it, or one past the last."""
    entry = np.repeat(order, spans[order])
    covered, earliest = np.unique(first[entry] + places_in(spans[order]), return_index=True)
    chosen = np.full(n, len(order))
    chosen[covered] = entry[earliest]
    return chosen


def treatments_in(
    log: Log, windows: Moments, length: float, dated: bool, layout: Long, limits: Limits
) -> pd.Series:
    """For new patients, what ran in each window. An entry that stops as it opens is not in it.

    A regime with `dated` decisions knows a window in which treatment was stopped as untreated.
    """
    patient, start = log.starts.patient, log.starts.at
    closing = Moments(windows.patient, (windows.at + length).round(6))
    first = np.searchsorted(closing.keys, log.starts.keys, "right")
    stop = Moments(patient, np.minimum(log.stops, 1e300))
    after = np.searchsorted(windows.keys, stop.keys)
    after = np.where(log.stops == start, np.searchsorted(windows.keys, stop.keys, "right"), after)
    if dated:
        begun = start >= np.append(windows.at, 0)[first]
        outlasted = np.searchsorted(closing.keys, stop.keys, "right")
        after = np.minimum(after, np.maximum(outlasted, first + begun))
    spans = np.maximum(after - first, 0)
    limits.check("rows", spans.sum() / 4, "Use longer windows")
    cells = Cells.of(layout.treatment, log.given)
    order = _by_precedence(cells, -start if dated else start, layout)
    return picked(log.values, _covering(order, first, spans, len(windows.at)))


def treated_before(log: Log, zero: Floats, layout: Long) -> Ints:
    """For each patient, 1 if treatment began before time zero."""
    patient = log.starts.patient
    given = _counts_as_treated(Cells.of(layout.treatment, log.given), layout) == 2
    early = given & (patient >= 0) & (log.starts.at < zero[patient])
    return np.isin(np.arange(len(zero)), patient[early]).astype(np.int64)


def _counts_as_treated(cells: Cells, layout: Long) -> Ints:
    """For each entry: 2 if it is a treatment, 1 if it is blank, and 0 for a dose of nothing."""
    keys = list(map(canonical, cells.texts))
    listed = set(map(canonical, layout.treated)) if isinstance(layout.treated, tuple) else None
    for name, members in layout.merge.items():
        if listed and canonical(name) in listed:
            listed |= set(map(canonical, members))
    treated = [key in listed if listed else key not in NO for key in keys]
    return np.array([*(2 * yes for yes in treated), 1])[cells.codes]


def places_in(sizes: Ints) -> Ints:
    """0, 1, 0, 1, 2 for groups of 2 and 3."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
