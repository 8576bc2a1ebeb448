"""A long table's rows are cut into steps: by their own times, or into windows."""

from dataclasses import dataclass, field, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.treatment import code_treatment, read_treatments
from dtr.cohort.layout import Long, Survival
from dtr.cohort.reshape.grid import Grid, TimedRows
from dtr.cohort.reshape.parsed import never_changes
from dtr.cohort.schema import Reading
from dtr.cohort.time.context import visit_gaps
from dtr.cohort.time.steps import assign_steps, check_steps, choose_timing
from dtr.cohort.time.survival import Followed
from dtr.errors import DataError
from dtr.tables.limits import Limits
from dtr.tables.names import quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False)
class Cut:
    """Matrices are patients by steps."""

    grid: Grid
    treatments: Floats
    reading: Reading
    arms: tuple[str, ...]
    row_steps: Ints  # for each sorted row; -1 up to the patient's first decision
    rows_used: int
    step_times: Floats | None  # on the clock of a survival outcome
    context: dict[str, Floats] = field(default_factory=dict)
    endless: bool = False  # times were drawn without knowing who was still followed


def cut_by_rows(
    table: Table,
    every_row: TimedRows,
    followed: Followed | None,
    layout: Long,
    limits: Limits,
    notes: list[str],
) -> Cut:
    """Each row is a step."""
    in_time = followed.in_time if followed else np.ones(len(every_row.source), bool)
    kept = in_time | (every_row.rank == 0)
    rows = every_row.take(kept)
    timing = choose_timing(rows.times, rows.patient, layout, Reading(), notes)
    step = assign_steps(rows.times, rows.patient, layout, timing)
    row_steps = np.full(len(kept), step.max() + 1)
    row_steps[kept] = step
    used = rows.marks(in_time[kept] & (step < (layout.max_steps or np.inf)), len(table))
    reading, arms = read_treatments(table, {layout.treatment: used}, layout, notes)
    coded = code_treatment(table, layout.treatment, used, reading, notes)
    if never_changes(coded[rows.source], rows.patient, step, quoted([layout.treatment]), notes):
        step, timing = _decided_once(coded, rows, step, timing)
    decided = ~np.isnan(coded[rows.source])
    need_decisions(decided, layout)
    n_steps = int(step[decided].max()) + 1
    check_steps(n_steps, limits)
    limits.check("rows", len(rows.ids) * n_steps / 4, "Keep fewer steps")
    grid = Grid.of(rows, step, n_steps)
    treatments, times = grid.earliest(coded[rows.source]), grid.earliest(rows.times.keys)
    first = np.fmin.reduce(np.where(np.isnan(treatments), np.nan, times), axis=1)
    first = np.fmax(first, rows.opening)[every_row.patient]
    step_times = grid.earliest(followed.at[kept]) if followed else None
    context = visit_gaps(times / rows.unit) if timing.timing == "order" else {}
    if (
        step_times is not None
        and isinstance(layout.outcome, Survival)
        and layout.outcome.step_times
    ):
        context = visit_gaps(step_times)
    reading = replace(
        reading,
        timing=timing.timing,
        time_name=timing.time_name,
        day_first=timing.day_first,
        times=timing.times[:n_steps],
        keys=timing.keys[:n_steps],
    )
    return Cut(
        grid,
        treatments,
        reading,
        arms,
        np.where(every_row.times.keys > first, row_steps, -1),
        rows_used(step, n_steps, notes),
        step_times,
        context,
    )


def need_decisions(decided: Bools, layout: Long) -> None:
    """Refuse a table that is left with no decision at all."""
    if not decided.any():
        raise DataError(
            f"Nobody has a treatment recorded in the first {layout.max_steps} steps. Keep more."
            if layout.max_steps
            else "Nobody has a treatment recorded before their follow-up ends. Check the times."
        )


def rows_used(step: Ints, n_steps: int, notes: list[str]) -> int:
    """How many rows fall in the steps that are kept. The others are counted in a note."""
    if beyond := int((step >= n_steps).sum()):
        notes.append(
            f"{beyond:,} rows come after step {n_steps}, the last decision that is kept. Only "
            "their outcome is used."
        )
    return len(step) - beyond


def _decided_once(
    coded: Floats, rows: TimedRows, step: Ints, timing: Reading
) -> tuple[Ints, Reading]:
    """Blank, in place, all but each patient's first decision. For most, that is step 1."""
    decided = np.flatnonzero(~np.isnan(coded[rows.source]))
    first = decided[np.unique(rows.patient[decided], return_index=True)[1]]
    if timing.timing == "shared" and step[rows.rank == 0].any():
        step, timing = rows.rank, replace(timing, timing="order", times=(), keys=())
    if np.mean(step[first] == 0) > 0.9:
        first = first[step[first] == 0]
    coded[rows.source[np.setdiff1d(decided, first)]] = np.nan
    return step, timing
