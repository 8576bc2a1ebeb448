"""Put the end of follow-up and each step on one clock, which starts at the patient's first step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.outcome import Rows, read_length, refuse_negative
from dtr.cohort.columns.values import is_number
from dtr.cohort.horizon import DAYS_IN, unit_in
from dtr.cohort.layout import Layout, Long, Survival
from dtr.cohort.time.moments import DAY
from dtr.cohort.time.parsing import Times, read_times
from dtr.errors import Argument, DataError, Note
from dtr.tables.cells import read_numbers
from dtr.tables.names import quoted, words_of
from dtr.tables.table import Table

_COUNTING = {"visit", "step", "stage", "wave", "period", "cycle", "round", "phase", "instance"}
_START = Argument("start", " (start)")
STEP_TIMES = Argument("step_times", " (step_times)")
_ASK = Note(
    "Give each step's time", STEP_TIMES, ": a number for each step, or the column that holds it."
)


@dataclass(frozen=True, eq=False)
class Visits(Rows):
    """A long table's rows, or each recorded step of a wide table."""

    number: Ints  # which step, from 0
    decided: Bools
    times: Times | None  # of a long table

    @cached_property
    def first(self) -> Ints:
        return np.searchsorted(self.patient, np.arange(len(self.ids)))

    @cached_property
    def last(self) -> Ints:
        return np.append(self.first[1:], len(self.patient)) - 1

    @cached_property
    def follows(self) -> Bools:
        """For each visit but the first, whether it has the patient of the one before."""
        return np.asarray(np.diff(self.patient) == 0)

    def since_first(self, at: Floats) -> Floats:
        """Times, counted from each patient's first visit."""
        return np.asarray(at - at[self.first][self.patient])


def on_one_clock(
    table: Table,
    visits: Visits,
    closing: Ints,
    complete: Bools,
    layout: Layout,
    notes: list[str],
) -> tuple[Floats, Floats, str]:
    """Each patient's end of follow-up, each visit's time, and their unit if it is known."""
    survival = layout.outcome
    assert isinstance(survival, Survival)
    values, dated = times_or_days(table, survival.time, layout, notes)
    unit = "days" if dated else unit_in(survival.time, layout.unit)
    own, at = values[visits.source], _stated_times(table, visits, layout, notes)
    by_patient = pd.Series(own).groupby(visits.patient)
    if isinstance(layout, Long) and survival.time == layout.time:
        end, at = _by_period(table, visits, own, closing, layout, notes)
    elif (by_patient.min() < by_patient.max()).any():
        end, at = _by_interval(table, visits, own, closing, at, survival, notes)
    else:
        end = by_patient.last().to_numpy(float)
        if at is None and dated and visits.times and table.holds_dates(visits.times.cells.name):
            at = visits.times.keys / DAY
        if at is None or (survival.start and not dated):
            end = end - _start(table, visits, values, dated, layout, notes)
        if at is None:
            at = _implied_times(visits, end, complete, unit, layout, notes)
    end = end - at[visits.first]
    if (early := end < 0).any():
        raise DataError(
            Note(
                f"The follow-up time is negative for {early.sum():,} patients: in row "
                f"{table.row(visits.source[closing[early.argmax()]]):,}, {quoted([survival.time])} "
                "is before follow-up starts. Correct it, or if it is a code for unknown, declare "
                "it in ",
                Argument("missing_codes"),
                ".",
            )
        )
    if at[visits.first].any():  # so that what was equal before the subtraction still is
        return end.round(9), visits.since_first(at).round(9), unit
    return end, at, unit


def times_or_days(table: Table, name: str, layout: Layout, notes: list[str]) -> tuple[Floats, bool]:
    """A column of numbers, or of dates as days, and whether it has dates."""
    if not table.holds_dates(name):
        return read_length(table, name, "the time", notes), False
    times = read_times(table, name, layout.day_first, blanks=True)
    notes += times.notes
    return times.keys / DAY, True


def _start(
    table: Table, visits: Visits, ends: Floats, dated: bool, layout: Layout, notes: list[str]
) -> Floats:
    survival = layout.outcome
    assert isinstance(survival, Survival)
    name = quoted([survival.time])
    if survival.start is None:
        if dated:
            raise DataError(
                Note(f"{name} holds dates. Name the column of entry dates too", _START, ".")
            )
        refuse_negative(survival.time, ends, "The follow-up time", table)
        return np.zeros(len(visits.ids))
    values, start_dated = times_or_days(table, survival.start, layout, notes)
    if start_dated and not dated and getattr(layout, "started_at", None):
        return np.zeros(len(visits.ids))  # the entry dates are there for those of the starts
    if start_dated != dated:
        raise DataError(
            f"{name} and {quoted([survival.start])} must both be dates, or both be numbers. If "
            f"{name} is already the length of follow-up, give no start."
        )
    return pd.Series(values[visits.source]).groupby(visits.patient).first().to_numpy(float)


def _stated_times(table: Table, visits: Visits, layout: Layout, notes: list[str]) -> Floats | None:
    survival = layout.outcome
    assert isinstance(survival, Survival)
    stated = list(survival.step_times)
    if not stated:
        return None
    columns = [
        times_or_days(table, time, layout, notes)[0]
        if isinstance(time, str)
        else np.full(len(table), time)
        for time in stated
    ]
    if visits.times and len(stated) == 1 and isinstance(stated[0], str):
        at = columns[0][visits.source]
    elif visits.number.max() < len(stated):
        at = np.column_stack(columns)[visits.source, visits.number].astype(float)
    else:
        raise DataError(
            Note(f"There are {len(stated)} times for {visits.number.max() + 1} steps. ", _ASK)
        )
    first = np.isin(np.arange(len(at)), visits.first)
    blank = np.isnan(at) & (visits.decided | first)
    at = pd.Series(at).ffill().to_numpy(float)  # a step without a decision needs no time of its own
    wrong = blank | np.append(False, visits.follows & (np.diff(at) < 0))
    if wrong.any():
        raise DataError(
            f"In row {table.row(visits.source[wrong.argmax()]):,}, a step's time is blank, or "
            "earlier than that of the step before. Correct it."
        )
    return at


def _by_interval(
    table: Table,
    visits: Visits,
    stop: Floats,
    closing: Ints,
    at: Floats | None,
    survival: Survival,
    notes: list[str],
) -> tuple[Floats, Floats]:
    """Start-stop rows: follow-up ends with the interval in which the event is, or the last."""
    name, rises = quoted([survival.time]), np.diff(stop)[visits.follows]
    if np.isnan(stop).any() or (rises < 0).any():
        wrong = np.isnan(stop) | np.append(False, visits.follows & (np.diff(stop) < 0))
        raise DataError(
            f"The follow-up time {name} changes within patients, but is blank or goes back in row "
            f"{table.row(visits.source[wrong.argmax()]):,}. Give each patient's whole follow-up, "
            "or on every row the time at which its interval ends."
        )
    assert visits.times is not None
    start = visits.times.keys / (DAY if visits.times.clock else 1)
    if at is None and not stop[visits.first].any():
        notes.append(
            f"Every patient's first row ends at {name} = 0, so follow-up runs from there, and each "
            "row's decision is taken to be made at the end of its interval."
        )
        at = stop
    elif (
        at is None
        and (start <= stop).all()
        and (start[1:] >= stop[:-1])[visits.follows].mean() > 0.9
    ):
        at = start
    elif at is None:
        notes.append(f"Each row is taken to last from the {name} of the row before, or from 0.")
        at = np.append(0.0, np.where(visits.follows, stop[:-1], 0.0))
    return stop[closing], at


def _by_period(
    table: Table, visits: Visits, at: Floats, closing: Ints, layout: Long, notes: list[str]
) -> tuple[Floats, Floats]:
    """A row a period, with a flag for the event. Rows that simply end are censored."""
    name, gaps = quoted([layout.time]), np.diff(at)[visits.follows]
    period = float(np.median(gaps)) if len(gaps) else 1.0
    regular = len(gaps) == 0 or np.mean(np.abs(gaps - period) <= 0.1 * period) > 0.95
    censored = "A patient whose rows end without the event is censored there."
    for other in table.columns:
        if other != layout.time and is_number(table[other]) and len(gaps):
            start = table[other].to_numpy(float, na_value=np.nan)[visits.source]
            if (start[1:] == at[:-1])[visits.follows].all() and (start < at).all():
                notes.append(f"Each row runs from {quoted([other])} to {name}. {censored}")
                return at[closing], start if at[visits.first].any() else at
    if regular and visits.decided[closing].mean() > 0.5:
        notes.append(
            f"Each row is a period of length {period:.6g} that starts at {name}, and an event "
            f"counts at the end of its period. {censored}"
        )
        return at[closing] + period, at
    notes.append(f"Follow-up ends at the {name} of the event's row, or of the last. {censored}")
    return at[closing], at


def _implied_times(
    visits: Visits, end: Floats, complete: Bools, unit: str, layout: Layout, notes: list[str]
) -> Floats:
    """The visits' times, where the outcome is a length of follow-up from the first step."""
    times, survival = visits.times, layout.outcome
    assert isinstance(survival, Survival)
    if not visits.follows.any():
        return np.zeros(len(visits.patient))
    if times is None:
        return _inferred(visits, end, complete, survival, notes)
    name, grid = times.cells.name, np.unique(times.keys)
    labelled = not times.clock and read_numbers(times.cells, ".").unreadable.any()
    own = "days" if times.clock else unit_in(name)
    at = visits.since_first(times.keys / (DAY if times.clock else 1))
    counts = not own and grid[0] in (0, 1) and (np.diff(grid) == 1).all()
    if labelled or (counts and (grid[0] == 1 or _COUNTING.intersection(words_of(name)))):
        return _inferred(visits, end, complete, survival, notes)
    if own and unit and own != unit:
        notes.append(f"The times in {quoted([name])} are turned from {own} into {unit}.")
        return (at * DAYS_IN[own] / DAYS_IN[unit]).round(9)
    if times.clock and not unit:
        notes.append(f"The follow-up time {quoted([survival.time])} is taken to be in days.")
    elif not times.clock and survival.start is None and times.keys[visits.first].any():
        notes.append(
            Note(
                f"{quoted([survival.time])} is taken to run from each patient's first row, "
                f"although {quoted([name])} is not 0 there. If both count from the same moment, "
                f"name {quoted([name])} as the start of follow-up",
                _START,
                ".",
            )
        )
    return at


def _inferred(
    visits: Visits, end: Floats, complete: Bools, survival: Survival, notes: list[str]
) -> Floats:
    """Where a step is at one time for all, it is just before the first exit of those who had it."""
    n_steps, lasted = int(visits.number.max()) + 1, np.where(end > 0, end, np.inf)
    latest = np.full(n_steps, float(survival.horizon) * (1 - 1e-6))
    np.minimum.at(latest, visits.number, lasted[visits.patient])
    latest = np.minimum.accumulate(latest[::-1])[::-1] * (1 - 1e-6 * np.arange(n_steps, 0, -1))
    latest[0] = 0
    reached = visits.number[visits.last]
    left = reached < n_steps - 1
    outlasted = left & (end > latest[np.minimum(reached + 1, n_steps - 1)])
    censored = ~complete & (end < survival.horizon)
    if censored.any() and outlasted.sum() > max(5, 0.2 * left.sum()):
        raise DataError(
            Note(
                "Some patients are censored, so it matters when each step happened, and the table "
                "does not say. ",
                _ASK,
            )
        )
    notes.append(
        Note(
            "The steps' times are not given, so each is taken to be just before the earliest end "
            f"of follow-up among those who had it: {', '.join(f'{t:.4g}' for t in latest[:8])}. ",
            _ASK,
        )
    )
    return visits.since_first(latest[visits.number])
