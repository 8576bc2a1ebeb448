"""The columns of a table with a row for each patient that seem to come after the treatment.

These are guesses from names, blanks and the order of the columns. The user is always asked.
"""

import re
from collections.abc import Collection, Sequence

import numpy as np
import pandas as pd

from dtr.cohort.screening.leaks import named_as_late
from dtr.cohort.suggest import role_names as named
from dtr.tables.names import folded, quoted, stem_and_step
from dtr.tables.table import Table

FEWEST_BEFORE = 5  # columns before the treatment, for their order to say anything
FEWEST_LATE = 3  # columns after it that are late on other grounds, for the same
FEWEST_ROWS = 10  # on each side of a comparison
NEARLY_ALL = 0.97  # which leaves room for a few slips of entry


def recorded_later(
    table: Table, treatments: Sequence[str], outcomes: Collection[str] = ()
) -> dict[str, str]:
    """Each such column, with the reason as the end of a sentence that begins with its name."""
    others = [name for name in table.columns if name not in (*treatments, *outcomes)]
    found = {}
    for name in others:
        if reason := _own_reason(table, name, treatments, outcomes):
            found[name] = reason
    if len(treatments) == 1:
        found = _next_in_series(others, treatments[0]) | _later_dates(table, others) | found
        found = _placed_later(table.columns, treatments[0], outcomes, found) | found
    return {name: found[name] for name in others if name in found}


def _own_reason(
    table: Table, name: str, treatments: Sequence[str], outcomes: Collection[str]
) -> str | None:
    if named.names_baseline(name):
        return None
    if len(treatments) == 1 and filled_only_for(table, name, treatments[0]) is not None:
        return f"is filled in for only one value of {quoted(treatments)}"
    for outcome in outcomes:
        if filled_only_for(table, name, outcome) is not None:
            return f"is filled in for only one value of {quoted([outcome])}"
    if named_as_late(name) or (len(treatments) == 1 and named.names_follow_up(name)):
        return "is named like something known only later"
    after = table.columns.index(name) > table.columns.index(treatments[-1])
    if after and named.names_result(name):
        return f"is named like a result, and comes after {quoted(treatments[-1:])}"
    return None


def filled_only_for(table: Table, name: str, marker: str) -> int | None:
    """The one value of `marker`, by its place in the cells' texts, that has `name` filled in."""
    filled = table[name].notna().to_numpy()
    if filled.all() or len((cells := table.cells(marker)).texts) != 2:
        return None
    counts = np.bincount(cells.codes[filled & (cells.codes >= 0)], minlength=2)
    most, sizes = int(counts.argmax()), cells.counts()
    expected = counts.sum() * sizes[1 - most] / sizes.sum()  # had it nothing to do with the marker
    return most if expected >= FEWEST_ROWS and counts[1 - most] <= 0.03 * expected else None


def _next_in_series(names: list[str], treatment: str) -> dict[str, str]:
    """After A1 come X2 and Z2, if X1 and Z1 are there. One pair may be two diagnoses."""
    numbered = {name: parts for name in names if (parts := stem_and_step(name))}
    own = (stem_and_step(treatment) or ("", -1))[1]
    stems = {folded(stem) for stem, number in numbered.values() if number == own}
    later = {
        name: folded(stem)
        for name, (stem, number) in numbered.items()
        if number > own and folded(stem) in stems
    }
    reason = f"is numbered after {quoted([treatment])}"
    return dict.fromkeys(later, reason) if len(set(later.values())) > 1 else {}


def _later_dates(table: Table, names: list[str]) -> dict[str, str]:
    """Dates as day numbers would pass for measurements. All but the first of them are suspect."""
    days = {
        name: table[name]
        for name in names
        if named.names_date(name) and pd.api.types.is_numeric_dtype(table[name])
    }
    found = {}
    for name, own in days.items():
        for other, earlier in days.items():
            gap = (own - earlier).dropna()
            if len(gap) >= FEWEST_ROWS and (gap >= 0).mean() > NEARLY_ALL and gap.median() > 0:
                found[name] = f"is a date later than {quoted([other])}"
    return found


def _placed_later(
    columns: list[str], treatment: str, outcomes: Collection[str], late: Collection[str]
) -> dict[str, str]:
    """A trial's file often runs in order of time: entry, allocation, follow-up, outcome."""
    place = columns.index(treatment)
    after = [name for name in columns[place + 1 :] if name not in outcomes]
    in_order = all(columns.index(name) > place for name in outcomes) and not any(
        name in late for name in columns[:place]
    )
    evidence = sum(name in late for name in after)
    if place < FEWEST_BEFORE or not in_order or evidence < FEWEST_LATE:
        return {}
    stem = re.escape(treatment[:2])  # the other allocation of a factorial trial
    beside = [n for n in after[:2] if re.match(stem, n) and named.treatment_rank(n) > 1]
    reason = f"comes after {quoted([treatment])}, in a table that seems to be in order of time"
    return {n: reason for n in after if not named.names_baseline(n) and n not in beside}
