"""The outcome's columns: a number, a yes or no, a status, or free days."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Floats, Ints
from dtr.cohort.columns.codes import (
    DEATHS,
    NO,
    YES,
    bare,
    canonical,
    label_codes,
    named,
    without_unknown,
)
from dtr.cohort.columns.values import HUGE, finite, is_number
from dtr.cohort.formulas.syntax import name_text, value_text
from dtr.cohort.horizon import DAYS_IN, unit_in
from dtr.cohort.layout import FreeDays, Layout, Survival, Value, further_columns
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.cells import Cells, number_text, read_numbers
from dtr.tables.names import natural, quoted, words_of
from dtr.tables.table import Table

CENSORED, EVENT, COMPETING = 0.0, 1.0, 2.0
MOST_STATUSES = 50  # as many as a category keeps; places of discharge can be some dozens
_STATUS_NAME = re.compile(r"stat|event|cens|cnsr|dea[dt]|died|alive|vital", re.IGNORECASE)
_EVENTS = DEATHS | {"event"}
_FAILURES = _EVENTS | {"relapse", "relapsed", "recurrence", "recurred", "progressed", "failure"}
_NO_EVENT = (NO - {"-1"}) | {"alive", "living", "censored", "censor", "survived", "no event"}
_BACKWARDS = re.compile(r"cens|cnsr|alive|survived|survivor|living")


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of the table in order of patient, and within a patient in order of time."""

    ids: Array
    source: Ints  # the row of the table
    patient: Ints

    def one_value(
        self, name: str, values: Floats, remedy: str, table: Table | None = None
    ) -> Floats:
        """Each patient's value, which may be on any or all of their rows.

        `table` numbers the rows for the error.
        """
        own = values[self.source]
        by_patient = pd.Series(own).groupby(self.patient)
        changes = (by_patient.min() < by_patient.max()).to_numpy()
        if changes.any():
            rows = self.patient == changes.argmax()
            places = (self.source[rows][f(own[rows])] for f in (np.nanargmin, np.nanargmax))
            low, high = (table.row(k) if table else k + 1 for k in places)
            trouble = (
                f"{name} changes within {changes.sum():,} patients, such as "
                f"{quoted([self.ids[changes.argmax()]])} (rows {low:,} and {high:,}). "
            )
            raise DataError(Note(trouble, remedy, rows=[low, high]))
        return by_patient.last().to_numpy(float)


def events_of(layout: Layout) -> tuple[Value, ...]:
    """The values that the layout names as the event."""
    event = layout.event
    return () if event is None else tuple(event) if isinstance(event, tuple) else (event,)  # type: ignore[return-value]


def _key(value: object) -> str:
    """The form in which outcomes are compared: "Dead." is "dead"."""
    key = canonical(value)
    return key.rstrip(".,;!") if key[:1].isalpha() else key


def read_outcome(
    table: Table, name: str, layout: Layout, notes: list[str]
) -> tuple[Floats, str | None]:
    """The values and, for a yes/no outcome, the value counted as 1."""
    if is_number(table[name]) and layout.event is None:
        values = table[name].to_numpy(float, na_value=np.nan)
    else:
        cells, codes = table.cells(name), label_codes(table, name)
        if not named(events_of(layout), map(canonical, cells.texts), {}) & {"unknown", "missing"}:
            cells = without_unknown(cells, notes)
        keys = list(map(canonical, cells.texts))
        if codes and layout.event is None and len(set(keys)) > 2:
            cells = replace(cells, texts=[codes.get(key, key) for key in keys])
            notes.append(f"The outcome {quoted([name])} is the score behind its labels.")
        numbers = read_numbers(cells, ".")
        if layout.event is not None or (numbers.unreadable.any() and not numbers.mostly):
            return _yes_no(cells, layout, codes, notes)
        values = numbers.demand("Correct that cell, or clear it if the outcome is unknown.")
        notes += numbers.notes
    if (infinite := np.abs(values) > HUGE).any():
        raise DataError(
            f"The outcome {quoted([name])} is infinite in row {table.row(infinite.argmax()):,}. "
            "Correct that cell, or clear it if the outcome is unknown."
        )
    yes_no = np.isin(values[~np.isnan(values)], (0, 1)).all()
    return finite(name, values, notes, table.row), "1" if yes_no else None


def _yes_no(
    cells: Cells, layout: Layout, codes: dict[str, str], notes: list[str]
) -> tuple[Floats, str]:
    keys = list(map(_key, cells.texts))
    levels, name = set(keys), quoted([cells.name])
    yes = named(map(_key, events_of(layout)), levels, codes)
    if cells.name in further_columns(layout):
        example = f"{name_text(cells.name)} == {value_text(min(cells.texts))}"
        how = Note("Derive a yes/no column from it (", Argument("derive"), f"), as in {example}.")
    else:
        how = Note("Say which of them is the event to count (", Argument("event"), ").")
    if layout.event is None:
        yes = {key for key in levels if bare(key) in YES | _EVENTS}
        if not yes and {codes.get(key) for key in levels} == {"0", "1"}:
            yes = named([1], levels, codes)
    elif levels <= YES | NO and yes and yes <= YES:
        yes = levels & YES
    if len(levels) > 2 and not levels <= YES | NO and not isinstance(layout.event, tuple):
        raise DataError(
            Note(
                f"The outcome {name} must be a number or have two values, but has "
                f"{quoted(sorted(cells.texts))}. If they have an order, list them as its ",
                Argument("levels"),
                ". Otherwise: ",
                how,
                columns=[cells.name],
            )
        )
    if not yes or (yes == levels and len(levels) > 1):
        values = f"The outcome {name} has the values {quoted(sorted(cells.texts))}. "
        raise DataError(Note(values, how, columns=[cells.name]))
    shown = {key: text for text, key in sorted(zip(cells.texts, keys, strict=True), reverse=True)}
    counted = [shown[key] for key in sorted(yes, key=natural)]
    if len(levels) > 2 and not levels <= YES | NO:
        others = quoted(shown[key] for key in sorted(levels - yes, key=natural))
        notes.append(f"In {name}, the event is {quoted(counted)}, and not {others}.")
    plain = {bare(key) for key in yes} <= YES
    return cells.spread([float(key in yes) for key in keys]), "1" if plain else " or ".join(counted)


def read_length(table: Table, name: str, what: str, notes: list[str]) -> Floats:
    """A column of durations, as numbers. Those that come with a unit are in days."""
    column = table[name]
    if pd.api.types.is_timedelta64_dtype(column):
        return (column.dt.total_seconds() / 86400).to_numpy(float)
    if is_number(column):
        return finite(name, column.to_numpy(float, na_value=np.nan), notes, table.row)
    numbers = read_numbers(without_unknown(table.cells(name), notes), ".")
    values = numbers.demand(f"Correct that cell, or clear it if {what} is unknown.")
    notes += numbers.notes
    return finite(name, values, notes, table.row)


def refuse_negative(name: str, values: Floats, what: str, table: Table | None = None) -> None:
    """Refuse a length of time below 0. `table` numbers the rows."""
    if (below := values < 0).any():
        k = int(below.argmax())
        row, value = table.row(k) if table else k + 1, number_text(values[k])
        raise DataError(
            Note(
                f"{what} {quoted([name])} is negative in row {row:,} ({value}). Correct it, or if "
                "it is a code for unknown, ",
                Argument("missing_codes", "declare it in missing_codes"),
                ".",
                columns=[name],
                rows=[row],
                remedies=[Remedy(f"Read {value} as missing", {"missing_codes": {name: [value]}})],
            )
        )


def read_status(table: Table, layout: Layout, notes: list[str]) -> Floats:
    """For each row: EVENT, COMPETING, CENSORED (for free days, alive), or NaN for a blank."""
    outcome = layout.outcome
    assert isinstance(outcome, Survival | FreeDays)
    lists = (outcome.competing, outcome.censored) if isinstance(outcome, Survival) else ((), ())
    cells, codes = table.cells(outcome.status), label_codes(table, outcome.status)
    if "unknown" not in map(canonical, (*events_of(layout), *lists[0], *lists[1])):
        cells = without_unknown(cells, notes)
    keys = list(map(_key, cells.texts))
    if len(set(keys)) > MOST_STATUSES and layout.event is None:
        raise DataError(not_a_status(table, outcome.status))
    event, competing, censored = (
        named(map(_key, own), keys, codes) for own in (events_of(layout), *lists)
    )
    if twice := event & competing | event & censored | competing & censored:
        raise DataError(
            f"{quoted(sorted(twice))} is in more than one of event, competing and censored. Give "
            f"each value of {quoted([cells.name])} one meaning."
        )
    rest = set(keys) - competing - censored
    spellings = set(keys) <= YES | (NO - {"-1"})
    if isinstance(outcome, Survival) and len(set(keys)) > 2 and not spellings:
        _all_explained(cells, [key in rest - event for key in keys], len(rest - event), event)
    if layout.event is None:
        event = rest if censored and len(rest) == 1 else _guess_event(cells, rest, codes, notes)
    elif spellings and event and event <= YES:
        event = rest & YES
    all_lived = isinstance(outcome, FreeDays) and keys and set(keys) <= _NO_EVENT
    if not event and not all_lived:
        raise DataError(
            f"There are no events: {quoted([cells.name])} has "
            f"{f'only {quoted(sorted(cells.texts))}' if keys else 'no values'}"
            f"{f', never {quoted(events_of(layout))}' if layout.event is not None else ''}. Say "
            "which value is the event, or choose another status column."
        )
    found = cells.spread([EVENT if k in event else COMPETING * (k in competing) for k in keys])
    if event == set(keys) and table[outcome.status].isna().any():
        notes.append(f"{quoted([cells.name])} marks only events, so a blank means no event.")
        return np.where(table[outcome.status].isna(), CENSORED, found)
    return found


def not_a_status(table: Table, name: str) -> Note:
    """Why a column of many values cannot be the status, and which columns could."""
    likely = [n for n in table.columns if _STATUS_NAME.search(n) and 1 < table[n].nunique() < 5]
    dated = table.holds_dates(name)
    return Note(
        f"A status has a few values, such as dead and alive, but {quoted([name])} has "
        f"{len(table.cells(name).texts):,}. Choose the column that says whether the event happened",
        f", perhaps {quoted(likely, 3)}" if likely else "",
        ". Or make one (",
        Argument("derive"),
        f"), as in {f'not missing({name_text(name)})' if dated else f'{name_text(name)} > 0'}.",
        kind="status",
        columns=[name],
    )


def _all_explained(cells: Cells, marked: Sequence[bool], left: int, event: set[str]) -> None:
    if left > (0 if event else 1):
        unexplained = sorted(text for text, mark in zip(cells.texts, marked, strict=True) if mark)
        raise DataError(
            Note(
                f"The status {quoted([cells.name])} has the values {quoted(sorted(cells.texts))}, "
                f"and nothing says what is meant by {quoted(unexplained)}. List each value as the "
                "event (",
                Argument("event"),
                "), as something after which the event cannot happen (",
                Argument("competing"),
                "), or as the end of follow-up (",
                Argument("censored"),
                ").",
                columns=[cells.name],
            )
        )


def _guess_event(cells: Cells, keys: set[str], codes: dict[str, str], notes: list[str]) -> set[str]:
    name = quoted([cells.name])
    ask = f"The status {name} has the values {quoted(sorted(cells.texts))}"
    each = [
        Remedy(f"{quoted([text])} is the event", {"event": [text]}) for text in sorted(cells.texts)
    ]
    choice = Note(
        " (", Argument("event"), ").", columns=[cells.name], remedies=each if len(each) == 2 else ()
    )
    event = {key for key in keys if bare(key) in _FAILURES or DEATHS & set(bare(key).split()[:1])}
    calm = {key for key in keys if bare(key) in _NO_EVENT}
    if not event and keys - calm:
        if _BACKWARDS.search("".join(words_of(cells.name))) and len(keys) > 1:
            raise DataError(
                Note(ask, ", and its name leaves open which is the event. Say which", choice)
            )
        numbers = {codes.get(key, key): key for key in keys}
        if all(bare(key) in YES for key in keys - calm) or (calm and len(keys - calm) == 1):
            event = keys - calm
        elif set(numbers) in ({"1", "2"}, {"0", "1"}):
            event = {numbers[max(numbers)]}
        else:
            raise DataError(Note(ask, ". Say which of them is the event", choice))
    if event and not keys <= YES | NO:
        marked = [_key(text) in event for text in cells.texts]
        shown = sorted(text for text, mark in zip(cells.texts, marked, strict=True) if mark)
        notes.append(
            f"In {name}, {quoted(shown)} ({cells.counts()[marked].sum():,} rows) is taken to be "
            "the event. If it is not, say which value is."
        )
    return event


def likely_events(table: Table, status: str) -> list[str]:
    """The values of a status that seem to be the event; none if that is unsure."""
    cells = without_unknown(table.cells(status), [])
    try:
        event = _guess_event(cells, set(map(_key, cells.texts)), label_codes(table, status), [])
    except DataError:
        return []
    return [text for text in cells.texts if _key(text) in event]


def free_days(table: Table, rows: Rows, layout: Layout, notes: list[str]) -> Floats:
    """Each patient's horizon less their stay, and 0 for those who died."""
    outcome = layout.outcome
    assert isinstance(outcome, FreeDays)
    stays = read_length(table, outcome.stay, "the stay", notes)
    refuse_negative(outcome.stay, stays, "The stay", table)
    if (unit := unit_in(outcome.stay)) not in ("", "days", unit_in(layout.unit)):
        notes.append(f"The stay {quoted([outcome.stay])} is turned from {unit} into days.")
        stays = stays * DAYS_IN[unit]
    remedy = "Give each patient's whole stay."
    stay = rows.one_value(f"The stay {quoted([outcome.stay])}", stays, remedy, table)
    status = pd.Series(read_status(table, layout, notes)[rows.source])
    died = status.groupby(rows.patient).max().to_numpy(float)
    free = np.maximum(outcome.horizon - stay, 0)
    notes.append(
        f"Free days are {number_text(outcome.horizon)} less {quoted([outcome.stay])}. They are 0 "
        f"for the {(died == EVENT).sum():,} who died, and for the "
        f"{((free == 0) & (died != EVENT)).sum():,} who stayed that long."
    )
    return np.where((died == EVENT) | (free == 0), 0.0, np.where(np.isnan(died), np.nan, free))
