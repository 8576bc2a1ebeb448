"""When and where care was given: adjusted for, but read by no rule and asked of no new patient."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.values import is_number
from dtr.cohort.histories import Records
from dtr.cohort.layout import Layout, Survival
from dtr.cohort.time.moments import DAY
from dtr.cohort.time.parsing import read_times
from dtr.errors import DataError, Note
from dtr.tables.names import quoted, words_of
from dtr.tables.table import Table

CALENDAR, SINCE_FIRST, SINCE_LAST = (
    "calendar date",
    "time since first visit",
    "time since last visit",
)
COMPLETE = 0.95  # a date that many patients lack marks something that happened, and not their entry
_ENTRY = re.compile(
    r"\b(admi|adm\b|enrol|entry|enter|index|diagnos|dx\b|random|accept|baseline|regist|inclu|"
    r"recruit|arriv|present|listed|listing|intime|intake|visit|calendar|cohort)|^(date|dt)$"
)
_NOT_ENTRY = re.compile(
    r"birth|born|death|died|dead|disch|last|follow|censor|event|outcome|relaps|recur|readmi|next|"
    r"\b(dob|dod|dth|dc|fu|end|stop|exit|out|outtime|enddate|stopdate)\b"
)
_SITE = re.compile(
    r"(study |hospital )?(site|hosp|hospital|cent(re|er)|clinic|ward|facility|practice|provider)"
    r" ?(id|no|num|number|code)?"
)


@dataclass(frozen=True, eq=False)
class Entry:
    """When each patient's time zero was."""

    column: str
    at: Floats  # in days, if `dated`
    dated: bool = True


def _called(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(" ".join(words_of(name))))


def days_in(table: Table, name: str, layout: Layout) -> Floats | None:
    """A column of dates as days, for each row; None if it holds anything else."""
    if not table.holds_dates(name):
        return None
    try:
        return read_times(table, name, layout.day_first, blanks=True).keys / DAY
    except DataError:  # nobody asked for this column, so it is no reason to refuse the table
        return None


def dates_of(table: Table, names: Sequence[str], layout: Layout) -> dict[str, Floats]:
    """Those of the columns that hold dates, unless they are named for a birth or an end."""
    names = [name for name in names if name not in layout.categorical]
    found = {name: days_in(table, name, layout) for name in names if not _called(_NOT_ENTRY, name)}
    return {name: days for name, days in found.items() if days is not None}


def entry_date(
    table: Table, first: Ints, known: Sequence[str], others: Sequence[str], layout: Layout
) -> Entry | None:
    """From the start of a survival outcome, or else a column of dates, on each `first` row.

    A later date would give the outcome away, so of several it is the earliest. Those `known` are
    covariates; the `others` have no role, and count only if they are named for an entry.
    """
    if isinstance(layout.outcome, Survival) and (start := layout.outcome.start):
        if (days := days_in(table, start, layout)) is not None:
            return Entry(start, days[first])
        if is_number(table[start]):
            return Entry(start, table[start].to_numpy(float, na_value=np.nan)[first], dated=False)
    names = [*known, *(name for name in others if _called(_ENTRY, name))]
    names = [name for name in names if name not in layout.after_treatment]
    found = [Entry(name, days[first]) for name, days in dates_of(table, names, layout).items()]
    return min(
        (own for own in found if np.isfinite(own.at).mean() >= COMPLETE),
        key=lambda own: (not _called(_ENTRY, own.column), np.nanmean(own.at)),
        default=None,
    )


def visit_gaps(times: Floats) -> dict[str, Floats]:
    """From patients by steps, with NaN where there was no visit."""
    before = pd.DataFrame(times).ffill(axis=1).shift(1, axis=1).to_numpy(float)
    first = np.fmin.reduce(times, axis=1, keepdims=True)
    return {SINCE_FIRST: (times - first).round(6), SINCE_LAST: (times - before).round(6)}


def varying(context: dict[str, Floats], present: Bools) -> dict[str, Floats]:
    """Patients by steps: those that tell any two patients apart at a step."""
    found: dict[str, Floats] = {}
    for name, values in context.items():
        own = np.where(present, values[:, None] if values.ndim == 1 else values, np.nan)
        differs = (np.fmin.reduce(own) < np.fmax.reduce(own)).any()
        if differs and not any(
            np.array_equal(own, seen, equal_nan=True) for seen in found.values()
        ):
            found[name] = own
    return found


def note_times(context: Collection[str], calendar: str, notes: list[str]) -> None:
    """Say which times are adjusted for. `calendar` is the column that dates time zero."""
    if CALENDAR in context:
        notes.append(
            Note(
                f"The analysis is adjusted for when each patient entered, by {quoted([calendar])}, "
                "since care changes over time. No rule reads it, and new patients need not have "
                "it.",
                kind="context",
                columns=[calendar],
            )
        )
    if SINCE_FIRST in context or SINCE_LAST in context:
        notes.append(
            Note(
                "The analysis is adjusted for the time since the last visit and since the first, "
                "since the ill are often seen again sooner. No rule reads those times.",
                kind="context",
            )
        )


def groupings_of(
    records: Records, most_levels: int, late: Collection[str], notes: list[str]
) -> dict[str, Ints]:
    """Patients by steps: the level of each category that has too many to keep, and of each site
    that is known by a number. Those that are `late` were recorded after the step's treatment."""
    found: dict[str, Ints] = {}
    shape = records.present.shape
    for name in dict.fromkeys(name for block in records.blocks for name in block):
        parts = {k: block[name] for k, block in enumerate(records.blocks) if name in block}
        levels = [len(own.categories) for own in parts.values() if isinstance(own, pd.Categorical)]
        numbered = not levels and _SITE.fullmatch(" ".join(words_of(name)))
        if name in late or not (numbered or max(levels, default=0) > most_levels):
            continue
        values = np.full(shape, None, object)
        for k, own in parts.items():
            values[:, slice(k - 1, k) if k else slice(None)] = np.asarray(own, object)[:, None]
        codes = pd.factorize(values.ravel())[0].reshape(shape)
        first = codes[np.arange(len(codes)), (codes >= 0).argmax(axis=1)]
        sizes = np.bincount(first[first >= 0])
        # The share treated among one patient is their treatment, and leaves nothing to compare.
        if (sizes > 0).sum() > 2 and (sizes == 1).sum() < sizes.sum() / 2:
            found[name] = codes
    if found:
        notes.append(
            Note(
                f"The analysis is adjusted for {quoted(found)} through the share of patients "
                "treated at each level, so that rare levels count too.",
                kind="context",
                columns=found,
            )
        )
    return found
