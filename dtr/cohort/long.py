"""A table with a row for each patient and time becomes records."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Floats, Ints
from dtr.cohort import columns as read
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import Long
from dtr.cohort.parsed import Expected, Parsed, role_columns
from dtr.cohort.schema import Variable
from dtr.cohort.timing import Times, assign_steps, choose_timing, read_times
from dtr.errors import DataError
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, need_column, quoted


@dataclass(frozen=True, eq=False)
class _Rows:
    """The table's rows, sorted by patient and time."""

    ids: Array
    source: Ints  # the row of the table
    patient: Ints
    times: Times


@dataclass(frozen=True, eq=False)
class _Grid:
    """Sorted rows laid out by patient and step. A step has several rows only in a window."""

    rows: _Rows
    step: Ints
    first: Ints  # patients by steps: the step's first sorted row, or -1

    @classmethod
    def of(cls, rows: _Rows, step: Ints, n_steps: int) -> "_Grid":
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
        recorded = ~np.isnan(read.as_floats(values)[self.rows.source])
        latest = np.maximum.accumulate(np.where(recorded, np.arange(len(recorded)), -1))[self.first]
        # Rows since the start of the patient's previous step are new; earlier ones were used.
        previous = np.maximum.accumulate(self.first, axis=1)[:, :-1]
        previous = np.column_stack([np.full(len(self.first), -1), previous])
        new = (self.first >= 0) & (latest > np.where(previous >= 0, previous, self.first - 1))
        return np.where(new, self.rows.source[latest], -1)

    def opening(self, sources: Ints) -> Ints:
        """The source at each patient's first step."""
        return np.asarray(sources[np.arange(len(sources)), np.argmax(self.first >= 0, axis=1)])


def parse_long(table: pd.DataFrame, layout: Long, limits: Limits, notes: list[str]) -> Parsed:
    names = (layout.id, layout.time, layout.treatment, layout.outcome)
    roles = ("the patient id", "the time", "the treatment", "the outcome")
    id_, time, treatment, outcome = role_columns(table, list(zip(names, roles, strict=True)))
    header = list(table.columns)
    ignored, categorical, delayed = (
        {need_column(header, name, role) for name in listed}
        for listed, role in (
            (layout.ignore, "to be ignored"),
            (layout.categorical, "marked as categorical"),
            (layout.after_treatment, "marked as measured after treatment"),
        )
    )
    rows = _sorted_rows(table, id_, time, layout.day_first, notes)
    reading, arms = read.read_treatments({treatment: table[treatment]}, layout, notes)
    coded = read.code_treatment(treatment, table[treatment], reading)
    reading = choose_timing(rows.times, rows.patient, layout, reading, notes)
    step = assign_steps(rows.times, rows.patient, layout, reading)
    n_steps = _count_steps(step, coded[rows.source], layout, limits, notes)
    limits.check("rows", len(rows.ids) * n_steps / 4, "Keep fewer steps")
    grid = _Grid.of(rows, step, n_steps)

    blocks: list[dict[str, Values]] = [{} for _ in range(n_steps + 1)]
    for name in header:
        if name not in {id_, time, treatment, outcome} | ignored:
            values = read.read_covariate(name, table[name], name in categorical, None, notes)
            if values is not None:
                sources = grid.sources(values)
                baseline = name not in delayed and _is_baseline(values, sources, grid)
                _place(blocks, name, values, grid, sources, baseline)
    measured, event = read.read_outcome(outcome, table[outcome], layout, notes)
    return Parsed(
        Records(rows.ids, blocks, grid.treatments(coded), grid.first >= 0),
        _one_outcome(measured[rows.source], rows, layout),
        event,
        replace(reading, times=reading.times[:n_steps], keys=reading.keys[:n_steps]),
        Variable(treatment, layout.labels.get(treatment, treatment), arms),
        {name: (name,) for block in blocks for name in block},
        int((step < n_steps).sum()),
    )


def parse_new_long(
    table: pd.DataFrame, layout: Long, expected: Expected, notes: list[str]
) -> Records:
    schema, header = expected.schema, list(table.columns)
    id_, time = role_columns(table, [(layout.id, "the patient id"), (layout.time, "the time")])
    day_first = schema.reading.day_first if layout.day_first is None else layout.day_first
    rows = _sorted_rows(table, id_, time, day_first, notes)
    step = assign_steps(rows.times, rows.patient, layout, schema.reading)
    if beyond := int((step >= schema.n_steps).sum()):
        notes.append(f"{beyond:,} rows come after the regime's last step, and get no advice.")
    grid = _Grid.of(rows, step, schema.n_steps)
    needed: Collection[str] = {n for names in expected.needed[: step.max() + 1] for n in names}
    blocks: list[dict[str, Values]] = [{} for _ in schema.blocks]
    for name, variable in schema.variables.items():
        if name in needed or find_column(header, name):
            column = table[need_column(header, name, "which the rules read")]
            values = read.read_covariate(name, column, False, variable, notes)
            if values is not None:
                _place(blocks, name, values, grid, grid.sources(values), name in schema.blocks[0])
    coded = np.full(len(table), np.nan)
    if layout.treatment in needed or find_column(header, layout.treatment):
        treatment = need_column(header, layout.treatment, "for the earlier treatments")
        coded = read.code_treatment(treatment, table[treatment], schema.reading)
    return Records(rows.ids, blocks, grid.treatments(coded), grid.first >= 0)


def _sorted_rows(
    table: pd.DataFrame, id_: str, time: str, day_first: bool | None, notes: list[str]
) -> _Rows:
    ids, patient = read.read_ids(id_, table[id_], notes)
    times = read_times(time, table[time], day_first)
    source = np.lexsort((times.keys, patient))
    patient = patient[source]
    cells = replace(times.cells, codes=times.cells.codes[source])
    times = replace(times, cells=cells, keys=times.keys[source])
    twice = np.flatnonzero((np.diff(patient) == 0) & (np.diff(times.keys) == 0))
    if len(twice):
        k = int(twice[0])
        raise DataError(
            f"Patient {quoted([ids[patient[k]]])} has two rows for {quoted([time])} = "
            f"{quoted([times.text(k)])}: rows {source[k] + 1:,} and {source[k + 1] + 1:,} "
            f"({len(twice):,} duplicates in all). Keep one row for each patient and time, or "
            "check that the id and time columns are the right ones."
        )
    return _Rows(ids, source, patient, times)


def _count_steps(step: Ints, coded: Floats, layout: Long, limits: Limits, notes: list[str]) -> int:
    decided = step[~np.isnan(coded) & (step < (layout.max_steps or np.inf))]
    if len(decided) == 0:
        raise DataError(
            f"Nobody has a treatment recorded in the first {layout.max_steps} steps. Keep more."
        )
    n_steps = int(decided.max()) + 1
    limits.check("steps", n_steps, "Keep only the first steps, gather times into longer windows")
    if beyond := int((step >= n_steps).sum()):
        notes.append(
            f"{beyond:,} rows come after step {n_steps}, the last decision that is kept. Only "
            "their outcome is used."
        )
    return n_steps


def _is_baseline(values: Values, sources: Ints, grid: _Grid) -> bool:
    """Constant within each patient and, wherever recorded, recorded at the first step."""
    numbers = np.append(read.as_floats(values), np.nan)
    return bool(((numbers[sources] == numbers[grid.opening(sources), None]) | (sources < 0)).all())


def _place(
    blocks: list[dict[str, Values]],
    name: str,
    values: Values,
    grid: _Grid,
    sources: Ints,
    baseline: bool,
) -> None:
    if baseline:
        blocks[0][name] = read.take(values, grid.opening(sources))
    else:
        for block, rows in zip(blocks[1:], sources.T, strict=True):
            block[name] = read.take(values, rows)


def _one_outcome(values: Floats, rows: _Rows, layout: Long) -> Floats:
    by_patient = pd.Series(values).groupby(rows.patient)
    changes = (by_patient.min() < by_patient.max()).to_numpy()
    if layout.outcome_from is None and changes.any():
        patient = int(changes.argmax())
        own = rows.patient == patient
        low, high = (rows.source[own][f(values[own])] + 1 for f in (np.nanargmin, np.nanargmax))
        raise DataError(
            f"The outcome {quoted([layout.outcome])} changes within {changes.sum():,} patients, "
            f"such as {quoted([rows.ids[patient]])} (rows {low:,} and {high:,}). Say which value "
            "counts: the last, first, max, min or mean."
        )
    return by_patient.agg(layout.outcome_from or "last").to_numpy(float)
