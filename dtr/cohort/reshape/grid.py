"""A long table's rows, sorted and then laid out by patient and step."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.outcome import Rows
from dtr.cohort.columns.values import as_floats, read_ids
from dtr.cohort.histories import Values
from dtr.cohort.layout import Long
from dtr.cohort.time.parsing import Times, read_times
from dtr.errors import DataError
from dtr.tables.names import quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False)
class TimedRows(Rows):
    times: Times

    def take(self, kept: Bools) -> "TimedRows":
        return TimedRows(self.ids, self.source[kept], self.patient[kept], _at(self.times, kept))

    @property
    def rank(self) -> Ints:
        """Each row's place among its patient's, from 0."""
        return np.arange(len(self.patient)) - np.searchsorted(self.patient, self.patient)

    def marks(self, chosen: Bools, n_rows: int) -> Bools:
        """The same choice of rows, in the table's order."""
        marked = np.zeros(n_rows, bool)
        marked[self.source[chosen]] = True
        return marked


def _at(times: Times, rows: Bools | Ints) -> Times:
    cells = replace(times.cells, codes=times.cells.codes[rows])
    return replace(times, cells=cells, keys=times.keys[rows])


def sorted_rows(
    table: Table, layout: Long, day_first: bool | None, notes: list[str]
) -> tuple[Table, TimedRows]:
    """The rows that have a time. A patient's own row, which has none, fills in their first."""
    ids, patient = read_ids(table, layout.id, notes)
    own = _own_rows(table, layout, patient)
    times = read_times(table, layout.time, day_first, layout.time_order, bool(own.any()))
    if own.any():  # a patient with no other row is at the first step, with no decision
        times = _at(times, np.where(own, np.nanargmin(times.keys), np.arange(len(own))))
        own = own & np.isin(patient, patient[~own])
    source = np.lexsort((times.keys, patient))
    source = source[~own[source]]
    rows = TimedRows(ids, source, patient[source], _at(times, source))
    _refuse_duplicates(rows, layout.time)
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


def _refuse_duplicates(rows: TimedRows, time: str) -> None:
    twice = np.flatnonzero((np.diff(rows.patient) == 0) & (np.diff(rows.times.keys) == 0))
    if len(twice):
        k, source = int(twice[0]), rows.source
        raise DataError(
            f"Patient {quoted([rows.ids[rows.patient[k]]])} has two rows for {quoted([time])} = "
            f"{quoted([rows.times.text(k)])}: rows {source[k] + 1:,} and {source[k + 1] + 1:,} "
            f"({len(twice):,} duplicates in all). Keep one row for each patient and time, or "
            "check that the id and time columns are the right ones."
        )


@dataclass(frozen=True, eq=False)
class Grid:
    """Sorted rows laid out by patient and step. A step has several rows only in a window."""

    rows: TimedRows
    step: Ints
    first: Ints  # patients by steps: the step's first sorted row, or -1

    @classmethod
    def of(cls, rows: TimedRows, step: Ints, n_steps: int) -> "Grid":
        first = np.full((len(rows.ids), n_steps), -1)
        opens = np.append(True, (np.diff(rows.patient) != 0) | (np.diff(step) != 0))
        kept = np.flatnonzero(opens & (step < n_steps))
        first[rows.patient[kept], step[kept]] = kept
        return cls(rows, step, first)

    def treatments(self, coded: Floats) -> Floats:
        found, kept = np.full(self.first.shape, np.nan), self.step < self.first.shape[1]
        np.fmax.at(found, (self.rows.patient[kept], self.step[kept]), coded[self.rows.source][kept])
        return found

    def sources(self, values: Values) -> Ints:
        """Patients by steps: the table row of the latest value that is new as the step begins."""
        recorded = ~np.isnan(as_floats(values)[self.rows.source])
        latest = np.maximum.accumulate(np.where(recorded, np.arange(len(recorded)), -1))[self.first]
        # Rows since the start of the patient's previous step are new; earlier ones were used.
        previous = np.maximum.accumulate(self.first, axis=1)[:, :-1]
        previous = np.column_stack([np.full(len(self.first), -1), previous])
        new = (self.first >= 0) & (latest > np.where(previous >= 0, previous, self.first - 1))
        return np.where(new, self.rows.source[latest], -1)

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
