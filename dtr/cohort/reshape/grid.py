"""A long table's rows, sorted and then laid out by patient and step."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.outcome import Rows
from dtr.cohort.columns.values import as_floats, read_ids, take
from dtr.cohort.histories import Values
from dtr.cohort.layout import Long
from dtr.cohort.prepare.row_filters import tell_apart
from dtr.cohort.time.moments import DAY
from dtr.cohort.time.parsing import Times, read_times
from dtr.errors import DataError, Note
from dtr.tables.names import quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False)
class TimedRows(Rows):
    """With each row's time."""

    times: Times

    def take(self, kept: Bools | Ints) -> "TimedRows":
        """Some of the rows, in the same order."""
        return TimedRows(self.ids, self.source[kept], self.patient[kept], self.times.take(kept))

    @cached_property
    def rank(self) -> Ints:
        """Each row's place among its patient's, from 0."""
        return np.arange(len(self.patient)) - np.searchsorted(self.patient, self.patient)

    @property
    def opening(self) -> Floats:
        """The time of each patient's first row."""
        return np.asarray(self.times.keys[self.rank == 0])

    @property
    def unit(self) -> float:
        """What times are divided by to be shown: dates are kept in seconds, and told in days."""
        return float(DAY if self.times.clock else 1)

    def marks(self, chosen: Bools, n_rows: int) -> Bools:
        """The same choice of rows, in the table's order."""
        marked = np.zeros(n_rows, bool)
        marked[self.source[chosen]] = True
        return marked


def sorted_rows(
    table: Table, layout: Long, day_first: bool | None, notes: list[str]
) -> tuple[Table, TimedRows]:
    """The rows that have a time. A patient's own row, which has none, fills in their first."""
    ids, patient = read_ids(table, layout.id, notes)
    own = _own_rows(table, layout, patient)
    times = read_times(table, layout.time, day_first, layout.time_order, bool(own.any()))
    notes += times.notes
    if own.any():  # a patient with no other row is at the first step, with no decision
        times = times.take(np.where(own, np.nanargmin(times.keys), np.arange(len(own))))
        own = own & np.isin(patient, patient[~own])
    source = np.lexsort((times.keys, patient))
    source = source[~own[source]]
    rows = TimedRows(ids, source, patient[source], times.take(source))
    _refuse_duplicates(table, rows, layout)
    if own.any():
        first = source[rows.rank == 0][patient[own]]
        table = _filled(table, first, np.flatnonzero(own), layout.time)
        notes.append(
            f"{own.sum():,} rows have no {quoted([layout.time])}. Each is read as the patient's "
            "own row, as REDCap writes it: its values fill the blanks in their first step."
        )
    return table, rows


def _own_rows(table: Table, layout: Long, patient: Ints) -> Bools:
    """Rows without a time, if most patients have just one, and it is not a visit like the rest."""
    blank = table.cells(layout.time).codes < 0
    if not blank.any() or blank.all():
        return np.zeros(len(table), bool)
    each = np.bincount(patient, blank)
    given = (
        table[layout.treatment].notna().to_numpy() if layout.treatment in table else blank & False
    )
    is_visit = given[blank].any() and given[~blank].any()
    return np.asarray(blank & (each.max() == 1 and each.mean() >= 0.5 and not is_visit))


def _filled(table: Table, first: Ints, own: Ints, time: str) -> Table:
    filled = {}
    for name in table.frame.columns.drop(time):
        gaps, rows = table.cells(name).codes[first] < 0, np.arange(len(table))
        rows[first[gaps]] = own[gaps]
        filled[name] = table[name].iloc[rows].set_axis(table.frame.index)
    return table.with_columns(filled)


def _refuse_duplicates(table: Table, rows: TimedRows, layout: Long) -> None:
    time = layout.time
    twice = np.flatnonzero((np.diff(rows.patient) == 0) & (np.diff(rows.times.keys) == 0))
    if len(twice):
        k, source = int(twice[0]), rows.source
        raise DataError(
            Note(
                f"Patient {quoted([rows.ids[rows.patient[k]]])} has two rows for {quoted([time])} "
                f"= {quoted([rows.times.text(k)])}: rows {table.row(source[k]):,} and "
                f"{table.row(source[k + 1]):,} "
                f"({len(twice):,} duplicates in all). Keep one row for each patient and time, or "
                "check that the id and time columns are the right ones. ",
                tell_apart(table, [layout.id, time]),
            )
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Sorted rows laid out by patient and step. Both matrices hold places among those rows."""

    rows: TimedRows
    first: Ints  # the last row that the step's decision sees, or -1 where there is no such step
    stale: Ints  # the last row whose values are too old for it

    @classmethod
    def of(cls, rows: TimedRows, step: Ints, n_steps: int) -> "Grid":
        """With each decision at its step's first row. It sees what is new since the one before."""
        first = np.full((len(rows.ids), n_steps), -1)
        opens = np.append(True, (np.diff(rows.patient) != 0) | (np.diff(step) != 0))
        kept = np.flatnonzero(opens & (step < n_steps))
        first[rows.patient[kept], step[kept]] = kept
        previous = np.maximum.accumulate(first, axis=1)[:, :-1]
        previous = np.column_stack([np.full(len(first), -1), previous])
        return cls(rows, first, np.where(previous >= 0, previous, first - 1))

    def sources(self, values: Values) -> Ints:
        """Patients by steps: the table row of the latest value that the decision sees, or -1."""
        recorded = ~np.isnan(as_floats(values)[self.rows.source])
        latest = np.maximum.accumulate(np.where(recorded, np.arange(len(recorded)), -1))[self.first]
        return np.where((self.first >= 0) & (latest > self.stale), self.rows.source[latest], -1)

    def place(
        self,
        blocks: list[dict[str, Values]],
        name: str,
        values: Values,
        sources: Ints,
        baseline: bool,
    ) -> None:
        """Put a variable into the baseline block, or into each step's."""
        if baseline:
            blocks[0][name] = take(values, self.opening(sources))
        else:
            for block, rows in zip(blocks[1:], sources.T, strict=True):
                block[name] = take(values, rows)

    def opening(self, sources: Ints) -> Ints:
        """The source at each patient's first step."""
        return np.asarray(sources[np.arange(len(sources)), np.argmax(self.first >= 0, axis=1)])

    def earliest(self, values: Floats) -> Floats:
        """Patients by steps: the value, among those of the sorted rows, that opens each step."""
        return np.where(self.first >= 0, values[self.first], np.nan)

    def is_baseline(self, values: Values, sources: Ints) -> bool:
        """Constant within each patient and, wherever recorded, recorded at the first step."""
        numbers = np.append(as_floats(values), np.nan)
        same = numbers[sources] == numbers[self.opening(sources), None]
        return bool((same | (sources < 0)).all())
