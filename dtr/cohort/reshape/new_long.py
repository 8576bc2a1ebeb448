"""New patients in a long table. They are advised at each step on what is known as it begins."""

from typing import Literal

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.cohort.columns import values as read
from dtr.cohort.columns.treatment import code_treatment
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import Long
from dtr.cohort.prepare.resolve import need_once
from dtr.cohort.reshape.grid import Grid, TimedRows, sorted_rows
from dtr.cohort.reshape.intervals import row_times, times_in
from dtr.cohort.reshape.parsed import Expected
from dtr.cohort.schema import Reading
from dtr.cohort.time.moments import DECIMALS, Moments
from dtr.cohort.time.steps import FURTHEST_STEP, assign_steps, window_length
from dtr.tables.names import find_column, need_column
from dtr.tables.table import Table


def parse_new_long(table: Table, layout: Long, expected: Expected, notes: list[str]) -> Records:
    """Their table may stop short of the later steps and the outcome."""
    schema, header, reading = expected.schema, table.columns, expected.schema.reading
    need_once(table, layout.id, "the patient id")
    need_once(table, layout.time, "the time")
    day_first = reading.day_first if layout.day_first is None else layout.day_first
    table, rows = sorted_rows(table, layout, day_first, notes)
    if reading.stop_name:
        rows, step, closing = _held(table, rows, layout, reading)
    else:
        step, closing = _steps(rows, layout, expected, notes), rows.source
    n_steps = _count_steps(step, expected, notes)
    grid = Grid.of(rows, step, n_steps)
    needed = {name for names in expected.needed[: step.max() + 1] for name in names}
    blocks: list[dict[str, Values]] = [{} for _ in range(n_steps + 1)]
    for name, variable in schema.variables.items():
        if name in needed or find_column(header, name):
            column = need_column(header, name, "which the rules read")
            values = read.read_covariate(table, column, False, variable, notes)
            if values is not None:
                grid.place(blocks, name, values, grid.sources(values), name in schema.blocks[0])
    given = np.full(len(step), np.nan)
    if layout.treatment in header or (schema.treatment.name in needed and step.max() > 0):
        name = need_column(header, layout.treatment, "for the earlier treatments")
        used = np.isin(np.arange(len(table)), closing[step < n_steps])
        given = code_treatment(table, name, used, reading, notes)[closing]
    # A regime whose decisions were not dated knows a window by any treated row, or by its first.
    how: Literal["last", "max", "first"]
    how = "last" if reading.window else "max" if schema.n_options == 2 else "first"
    found = pd.Series(given).groupby([rows.patient, step]).transform(how).to_numpy(float)
    return Records(rows.ids, blocks, grid.earliest(found), grid.first >= 0)


def _held(
    table: Table, rows: TimedRows, layout: Long, reading: Reading
) -> tuple[TimedRows, Ints, Ints]:
    """Start-stop rows, once for each window that they open: the rows, their steps, and the table's
    rows in force as those windows close."""
    length, n = window_length(rows.times.clock, layout, reading), len(rows.ids)
    name = find_column(table.columns, reading.stop_name)
    starts = row_times(rows, name or "", layout)
    counts = np.ceil(starts.each("max", n) / length - 1e-9) + 1
    if name and (stops := times_in(table, name, rows, layout)) is not None:
        ends = Moments(rows.patient, stops).since(rows.opening * (name != layout.time))
        last = np.ceil(ends.each("max", n) / length - 1e-9)
        counts = np.where(last > 0, last, counts)
    patient, step = np.nonzero(np.arange(min(counts.max(), FURTHEST_STEP)) < counts[:, None])
    opening, closing = (Moments(patient, (k * length).round(DECIMALS)) for k in (step, step + 1))
    return rows.take(starts.latest(opening)), step, rows.source[starts.latest(closing, "left")]


def _steps(rows: TimedRows, layout: Long, expected: Expected, notes: list[str]) -> Ints:
    reading = expected.schema.reading
    if expected.open_ended and expected.schema.n_steps > 1 and reading.timing == "shared":
        return _nearest_steps(rows, np.array(reading.keys), notes)
    return assign_steps(rows.times, rows.patient, layout, reading)


def _count_steps(step: Ints, expected: Expected, notes: list[str]) -> int:
    """How many get advice. A single decision is not made again."""
    n_steps = expected.schema.n_steps
    further = (step >= n_steps) & (step < FURTHEST_STEP) & (expected.open_ended and n_steps > 1)
    if further.any():
        notes.append(
            f"{further.sum():,} rows come after step {n_steps}, the last in the training data. "
            "The same rule is applied to them, although it was not tried that late."
        )
        n_steps = int(step[further].max()) + 1
    if beyond := int((step >= n_steps).sum()):
        notes.append(f"{beyond:,} rows come after the regime's last step, and get no advice.")
    return n_steps


def _nearest_steps(rows: TimedRows, grid: Floats, notes: list[str]) -> Ints:
    """The step under way at each time. Later steps keep the last stride, and no two rows share."""
    keys, rank = rows.times.keys, rows.rank
    step = np.maximum(np.searchsorted(grid, keys, "right") - 1, 0)
    stride = grid[-1] - grid[-2] if len(grid) > 1 else np.inf
    later = np.clip(np.round((keys - grid[-1]) / stride), 1, FURTHEST_STEP)
    step = step + np.where(keys > grid[-1], later, 0).astype(np.int64)
    if between := int(((keys < grid[-1]) & ~np.isin(keys, grid)).sum()):
        notes.append(
            f"{between:,} rows have times that the training data did not. Each counts as the step "
            "under way, or as the next if that is taken."
        )
    return np.asarray(pd.Series(step - rank).groupby(rows.patient).cummax() + rank, np.int64)
