"""A table with a row for each patient and time becomes records."""

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.columns import values as read
from dtr.cohort.columns.outcome import free_days, read_outcome
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import FreeDays, Long, Survival, outcome_columns
from dtr.cohort.prepare.resolve import not_covariates
from dtr.cohort.reshape.circumstances import with_circumstances
from dtr.cohort.reshape.cutting import Cut, cut_by_rows
from dtr.cohort.reshape.grid import TimedRows, sorted_rows
from dtr.cohort.reshape.new_long import parse_new_long
from dtr.cohort.reshape.outcomes import AT_ENTRY, patient_outcome, value_at_entry
from dtr.cohort.reshape.parsed import Parsed
from dtr.cohort.reshape.windows import Windows
from dtr.cohort.schema import Variable
from dtr.cohort.time.clock import Visits
from dtr.cohort.time.context import Entry, dates_of, entry_date, visit_gaps
from dtr.cohort.time.dating import Dated
from dtr.cohort.time.survival import Followed, read_follow_up, survival_outcome
from dtr.errors import Argument, Note, Remedy
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, quoted
from dtr.tables.table import Table

__all__ = ["parse_long", "parse_new_long"]


def parse_long(
    table: Table, layout: Long, limits: Limits, notes: list[str], dated: Dated | None = None
) -> Parsed:
    """The layout's names are those of the header. An extract with a log comes `dated`."""
    table, rows = sorted_rows(table, layout, layout.day_first, notes)
    followed = _followed(table, rows, layout, notes)
    windows = Windows(table, rows, followed, layout)
    if windows.wanted():
        cut = windows.cut(dated, limits, notes)
    else:
        cut = cut_by_rows(table, rows, followed, layout, limits, notes)
    others = {layout.id, layout.time, layout.treatment, cut.reading.stop_name, *layout.ignore}
    others |= not_covariates(layout, notes)
    names = [name for name in table.columns if name not in others]
    entry, context = _times(table, rows, cut, names, layout)
    names = [name for name in names if not (entry and entry.dated and name == entry.column)]
    blocks = _covariates(table, names, cut, layout, notes)
    follow_up, event = None, None
    if followed and isinstance(layout.outcome, Survival) and cut.step_times is not None:
        follow_up = followed.with_steps(cut.step_times)
        follow_up = follow_up.dated(cut.step_times) if cut.reading.window else follow_up
        measured = survival_outcome(follow_up, layout.outcome)
    elif isinstance(layout.outcome, FreeDays):
        measured = free_days(table, rows, layout, notes)
    else:
        name = outcome_columns(layout)[0]
        values, event = read_outcome(table, name, layout, notes)
        measured = patient_outcome(table, name, values, rows, cut.row_steps, layout, notes)
        context[AT_ENTRY] = value_at_entry(name, values, rows, cut.row_steps, layout)
    parsed = Parsed(
        Records(rows.ids, blocks, cut.treatments, cut.grid.first >= 0),
        measured,
        event,
        cut.reading,
        Variable(layout.treatment, layout.labels.get(layout.treatment, layout.treatment), cut.arms),
        {name: (name,) for block in blocks for name in block},
        cut.rows_used,
        table,
        rows,
        follow_up,
        followed.unit if followed else "",
        context,
        row_steps=cut.row_steps,
    )
    return with_circumstances(parsed, entry, cut.endless, layout, notes)


def _times(
    table: Table, rows: TimedRows, cut: Cut, names: list[str], layout: Long
) -> tuple[Entry | None, dict[str, Floats]]:
    """When each patient entered, and when they were seen. Numbered visits may have dates too."""
    context, first = dict(cut.context), rows.source[rows.rank == 0]
    entry = entry_date(table, first, names, (), layout)
    own_clock = cut.reading.timing != "shared" and cut.reading.stop_name != layout.time
    if own_clock and np.ptp(rows.opening) > 0 and (rows.times.clock or entry is None):
        entry = Entry(layout.time_zero or layout.time, rows.opening / rows.unit, rows.times.clock)
    if not (rows.times.clock or cut.reading.window):
        follows = np.diff(rows.patient) == 0
        for days in dates_of(table, names, layout).values():
            if follows.any() and (np.diff(days[rows.source])[follows] > 0).mean() > 0.9:
                return entry, context | visit_gaps(cut.grid.earliest(days[cut.grid.rows.source]))
    return entry, context


def _followed(table: Table, rows: TimedRows, layout: Long, notes: list[str]) -> Followed | None:
    if not isinstance(layout.outcome, Survival):
        return None
    decided = table.cells(layout.treatment).codes[rows.source] >= 0
    grid, place = np.unique(rows.times.keys, return_inverse=True)
    number = place if len(grid) <= rows.rank.max() + 1 else rows.rank
    visits = Visits(rows.ids, rows.source, rows.patient, number, decided, rows.times)
    return read_follow_up(table, visits, layout, notes)


def _covariates(
    table: Table, names: list[str], cut: Cut, layout: Long, notes: list[str]
) -> list[dict[str, Values]]:
    grid, treatments = cut.grid, cut.treatments
    blocks: list[dict[str, Values]] = [{} for _ in range(treatments.shape[1] + 1)]
    for name in names:
        values = read.read_covariate(table, name, name in layout.categorical, None, notes)
        if values is not None:
            sources = grid.sources(values)
            baseline = name not in layout.after_treatment and grid.is_baseline(values, sources)
            grid.place(blocks, name, values, sources, baseline)
            if baseline and name == layout.options_by and _is_response(blocks, treatments, layout):
                grid.place(blocks, name, values, sources, baseline=False)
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
