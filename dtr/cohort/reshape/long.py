"""A table with a row for each patient and time becomes records."""

from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns import values as read
from dtr.cohort.columns.outcome import free_days, read_outcome
from dtr.cohort.columns.treatment import code_treatment, read_treatments
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import FreeDays, Long, Survival
from dtr.cohort.prepare.resolve import need_once, not_covariates
from dtr.cohort.reshape.grid import Grid, TimedRows, sorted_rows
from dtr.cohort.reshape.parsed import Expected, Parsed, never_changes
from dtr.cohort.schema import Reading, Variable
from dtr.cohort.time.clock import Visits
from dtr.cohort.time.steps import FURTHEST_STEP, assign_steps, choose_timing
from dtr.cohort.time.survival import Followed, read_follow_up, survival_outcome
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, need_column, quoted
from dtr.tables.table import Table


def parse_long(table: Table, layout: Long, limits: Limits, notes: list[str]) -> Parsed:
    """The layout's names are those of the header."""
    table, every_row = sorted_rows(table, layout, layout.day_first, notes)
    followed = _followed(table, every_row, layout, notes)
    in_time = followed.in_time if followed else np.ones(len(every_row.source), bool)
    kept = in_time | (every_row.rank == 0)
    rows = every_row.take(kept)
    timing = choose_timing(rows.times, rows.patient, layout, Reading(), notes)
    step = assign_steps(rows.times, rows.patient, layout, timing)
    used = rows.marks(in_time[kept] & (step < (layout.max_steps or np.inf)), len(table))
    reading, arms = read_treatments(table, {layout.treatment: used}, layout, notes)
    coded = code_treatment(table, layout.treatment, used, reading, notes)
    measured, event = _outcome(table, every_row, step, layout, notes)
    if never_changes(coded[rows.source], rows.patient, step, quoted([layout.treatment]), notes):
        step, timing = _decided_once(coded, rows, step, timing)
    n_steps = _count_steps(step, coded[rows.source], layout, limits, notes)
    limits.check("rows", len(rows.ids) * n_steps / 4, "Keep fewer steps")
    grid = Grid.of(rows, step, n_steps)
    treatments = _treatments(grid, coded, len(arms), notes)
    blocks = _covariates(table, grid, treatments, layout, notes)
    follow_up = None
    if followed and isinstance(layout.outcome, Survival):
        follow_up = followed.with_steps(grid.earliest(followed.at[kept]))
        measured = survival_outcome(follow_up, layout.outcome)
    reading = replace(
        reading,
        timing=timing.timing,
        time_name=timing.time_name,
        day_first=timing.day_first,
        times=timing.times[:n_steps],
        keys=timing.keys[:n_steps],
    )
    return Parsed(
        Records(rows.ids, blocks, treatments, grid.first >= 0),
        measured,
        event,
        reading,
        Variable(layout.treatment, layout.labels.get(layout.treatment, layout.treatment), arms),
        {name: (name,) for block in blocks for name in block},
        int((step < n_steps).sum()),
        table,
        every_row,
        follow_up,
        followed.unit if followed else "",
    )


def _followed(table: Table, rows: TimedRows, layout: Long, notes: list[str]) -> Followed | None:
    if not isinstance(layout.outcome, Survival):
        return None
    decided = table.cells(layout.treatment).codes[rows.source] >= 0
    grid, place = np.unique(rows.times.keys, return_inverse=True)
    number = place if len(grid) <= rows.rank.max() + 1 else rows.rank
    visits = Visits(rows.ids, rows.source, rows.patient, number, decided, rows.times)
    return read_follow_up(table, visits, layout, notes)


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


def _treatments(grid: Grid, coded: Floats, n_options: int, notes: list[str]) -> Floats:
    """Of two arms, a window has the treated if any row does. Of more, it has its first row's."""
    found = grid.treatments(coded)
    if n_options > 2 and (mixed := int((found + grid.treatments(-coded) > 0).sum())):
        order = np.full(len(coded), np.nan)
        order[grid.rows.source] = -np.arange(len(grid.rows.source))
        earliest = grid.treatments(np.where(np.isnan(coded), np.nan, order))
        rows = grid.rows.source[-np.nan_to_num(earliest).astype(int)]
        found = np.where(np.isnan(earliest), np.nan, coded[rows])
        notes.append(f"{mixed:,} windows have more than one option. Each counts as its first.")
    return found


def _covariates(
    table: Table, grid: Grid, treatments: Floats, layout: Long, notes: list[str]
) -> list[dict[str, Values]]:
    blocks: list[dict[str, Values]] = [{} for _ in range(treatments.shape[1] + 1)]
    others = {layout.id, layout.time, layout.treatment, *layout.ignore}
    others |= not_covariates(layout, notes)
    for name in table.columns:
        if name not in others:
            values = read.read_covariate(table, name, name in layout.categorical, None, notes)
            if values is not None:
                sources = grid.sources(values)
                baseline = name not in layout.after_treatment and grid.is_baseline(values, sources)
                _place(blocks, name, values, grid, sources, baseline)
                if (
                    baseline
                    and name == layout.options_by
                    and _is_response(blocks, treatments, layout)
                ):
                    _place(blocks, name, values, grid, sources, baseline=False)
                    del blocks[0][name], blocks[1][name]
                    notes.append(
                        Note(
                            f"{quoted([name])} is on every row, but settles no option at step 1, "
                            "so it counts as known from step 2. If known before, list it in ",
                            Argument("keep"),
                            ".",
                            remedies=[Remedy("It was known before step 1", {"keep": [name]})],
                        )
                    )
    return blocks


def _is_response(blocks: list[dict[str, Values]], treatments: Floats, layout: Long) -> bool:
    """Whether `options_by` leaves the first step's options alone, as a response to it would."""
    name = str(layout.options_by)
    if treatments.shape[1] == 1 or any(find_column([name], kept) for kept in layout.keep):
        return False
    counts = pd.crosstab(read.as_floats(blocks[0][name]), treatments[:, 0])
    return bool((counts[counts.sum(axis=1) >= 20] > 0).to_numpy().all())


def parse_new_long(table: Table, layout: Long, expected: Expected, notes: list[str]) -> Records:
    """New patients, whose table may stop short of the later steps and the outcome."""
    schema, header = expected.schema, table.columns
    need_once(table, layout.id, "the patient id")
    need_once(table, layout.time, "the time")
    day_first = schema.reading.day_first if layout.day_first is None else layout.day_first
    table, rows = sorted_rows(table, layout, day_first, notes)
    step, n_steps = _new_steps(rows, layout, expected, notes)
    grid = Grid.of(rows, step, n_steps)
    needed = {name for names in expected.needed[: step.max() + 1] for name in names}
    blocks: list[dict[str, Values]] = [{} for _ in range(n_steps + 1)]
    for name, variable in schema.variables.items():
        if name in needed or find_column(header, name):
            column = need_column(header, name, "which the rules read")
            values = read.read_covariate(table, column, False, variable, notes)
            if values is not None:
                _place(blocks, name, values, grid, grid.sources(values), name in schema.blocks[0])
    coded = np.full(len(table), np.nan)
    if layout.treatment in header or (schema.treatment.name in needed and step.max() > 0):
        name = need_column(header, layout.treatment, "for the earlier treatments")
        used = rows.marks(step < n_steps, len(table))
        coded = code_treatment(table, name, used, schema.reading, notes)
    return Records(
        rows.ids, blocks, _treatments(grid, coded, schema.n_options, notes), grid.first >= 0
    )


def _new_steps(
    rows: TimedRows, layout: Long, expected: Expected, notes: list[str]
) -> tuple[Ints, int]:
    """Each row's step, and the number of steps that get advice."""
    reading, n_steps = expected.schema.reading, expected.schema.n_steps
    open_ended = expected.open_ended and n_steps > 1  # a single decision is not made again
    if open_ended and reading.timing == "shared":
        step = _nearest_steps(rows, np.array(reading.keys), notes)
    else:
        step = assign_steps(rows.times, rows.patient, layout, reading)
    further = (step >= n_steps) & (step < FURTHEST_STEP) & open_ended
    if further.any():
        notes.append(
            f"{further.sum():,} rows come after step {n_steps}, the last in the training data. "
            "The same rule is applied to them, although it was not tried that late."
        )
        n_steps = int(step[further].max()) + 1
    if beyond := int((step >= n_steps).sum()):
        notes.append(f"{beyond:,} rows come after the regime's last step, and get no advice.")
    return step, n_steps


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


def _place(
    blocks: list[dict[str, Values]],
    name: str,
    values: Values,
    grid: Grid,
    sources: Ints,
    baseline: bool,
) -> None:
    if baseline:
        blocks[0][name] = read.take(values, grid.opening(sources))
    else:
        for block, rows in zip(blocks[1:], sources.T, strict=True):
            block[name] = read.take(values, rows)


def _outcome(
    table: Table, rows: TimedRows, step: Ints, layout: Long, notes: list[str]
) -> tuple[Floats, str | None]:
    if isinstance(layout.outcome, FreeDays):
        return free_days(table, rows, layout, notes), None
    if isinstance(layout.outcome, Survival):
        return np.full(len(rows.ids), np.nan), None  # known once the follow-up is
    values, event = read_outcome(table, layout.outcome, layout, notes)
    if layout.outcome_from is None:
        remedy = "Say which value counts: the last, first, max, min or mean."
        return rows.one_value(f"The outcome {quoted([layout.outcome])}", values, remedy), event
    own = values[rows.source]
    found = pd.Series(own).groupby(rows.patient).agg(layout.outcome_from).to_numpy(float)
    left = _left_early(own, rows, step, event is not None) & (layout.outcome_from != "first")
    if left.any():
        early = f"{left.sum():,} of {len(left):,} patients left before the last measurement of "
        notes.append(
            f"{early}{quoted([layout.outcome])}, and count as lost to follow-up."
            if layout.dropouts == "lost"
            else Note(
                f"{early}{quoted([layout.outcome])}, so an earlier value stands as their outcome. "
                "To count them as lost to follow-up instead, ",
                Argument("dropouts", "set dropouts to 'lost'"),
                ".",
                remedies=[Remedy("Count them as lost to follow-up", {"dropouts": "lost"})],
            )
        )
    return np.where(left & (layout.dropouts == "lost"), np.nan, found), event


def _left_early(values: Floats, rows: TimedRows, step: Ints, yes_no: bool) -> Bools:
    """Those whose repeated outcome stops before the last step at which a fair share have it."""
    known = ~np.isnan(values)
    own = pd.Series(values).groupby(rows.patient)
    latest = np.full(len(rows.ids), -1)
    np.maximum.at(latest, rows.patient[known], step[known])
    if not (own.min() < own.max()).any():
        return np.zeros(len(latest), bool)
    left = (latest >= 0) & (latest < np.quantile(latest[latest >= 0], 0.8, method="higher"))
    if yes_no and (own.last() == own.max())[own.max() == 1].all():  # an event, once had, is final
        left &= own.max().to_numpy() != 1
    return np.asarray(left)
