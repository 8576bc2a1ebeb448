"""A hospital's extract, in one table or several, becomes a plain long table.

Its rows are the moments of decision. Every other record is laid on the first row that comes at or
after it, so that nothing reaches a decision from later on.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.columns.values import read_ids
from dtr.cohort.extract.decision_times import Stays, dated_log
from dtr.cohort.extract.matched_times import columns_in
from dtr.cohort.extract.measurements import recognise
from dtr.cohort.extract.sources import Sources, Timed
from dtr.cohort.extract.timeline import Recorded, picked
from dtr.cohort.extract.treatment_log import Log, treated_before, treatments_in
from dtr.cohort.layout import Long, further_columns, outcome_columns
from dtr.cohort.schema import Schema
from dtr.cohort.time.dating import Dated
from dtr.cohort.time.moments import Moments, distinct, together
from dtr.cohort.time.opportunities import made_by_changes
from dtr.errors import Argument, DataError, Note
from dtr.tables.limits import MEGABYTE, Limits
from dtr.tables.names import find_column, loosely, need_column, quoted
from dtr.tables.table import Table, made_from
from dtr.work import Work

_WINDOW = Argument("window", " (window)")


@dataclass(frozen=True, eq=False)
class Joined:
    """An extract as one long table."""

    table: Table
    layout: Long  # for this table, without what has been seen to
    day_first: bool | None
    dated: Dated | None  # the decisions of a treatment log, each of which has a row


def with_measurements(tables: Sequence[Table], layout: Long, notes: list[str]) -> Long:
    """The layout, with any columns of names and values that it leaves without a role."""
    if layout.measurements:
        return layout
    taken = [layout.id, layout.time, layout.treatment, *outcome_columns(layout), *layout.ignore]
    taken += further_columns(layout)
    taken += [*layout.categorical, *layout.adjust_only, *layout.after_treatment, *layout.keep]
    taken += filter(None, (layout.cluster, layout.weight, layout.options_by))
    pairs = []
    for table in tables:
        if id_ := find_column(table.columns, layout.id):
            free = table.frame.columns.drop(columns_in(table, taken))
            pairs.append(recognise(table, id_, list(free)))
    found = [name for pair in dict.fromkeys(pairs) for name in pair]
    if found:
        notes.append(
            f"{quoted(found)} look like measurements by name and value. If they are ordinary "
            f"columns, mark {quoted(found[::2])} as categorical."
        )
    return replace(layout, measurements=found) if found else layout


def is_extract(tables: Sequence[Table], layout: Long) -> bool:
    """Whether there is more to do than to join tables that have a row for each patient."""
    declared = (layout.measurements, layout.treatment_log, layout.other_times)
    timed = any(columns_in(table, [layout.time]) for table in tables[1:])
    return bool(timed or any(declared) or layout.time_zero or layout.time_end)


def only_carried(tables: Sequence[Table], layout: Long) -> list[str]:
    """The columns with one value a patient that joining only copies: no other table has them, as
    a column or as a measurement's name, and they have no role in it."""
    timing = (layout.time, *layout.other_times, *layout.treatment_log)
    names = [layout.id, layout.treatment, layout.time_zero or "", layout.time_end or ""]
    for table in tables:
        names += table.columns
        for column in columns_in(table, layout.measurements[::2]):
            names += table.cells(column).texts
    uses = Counter(map(loosely, names))
    untimed = (table for table in tables if not columns_in(table, timing))
    return [name for table in untimed for name in table.columns if uses[loosely(name)] == 1]


def join_extract(
    tables: Sequence[Table],
    layout: Long,
    limits: Limits,
    notes: list[str],
    trained: Schema | None = None,
    work: Work | None = None,
) -> Joined:
    """`trained` is the regime's schema, where these are new patients."""
    work = work or Work()
    sources = _read(tables, layout, trained, notes, work.part(0, 0.8))
    deciding = next(
        (t for t in sources.timed if find_column([*t.variables], layout.treatment)), None
    )
    if deciding and sources.log:
        raise DataError(
            f"{quoted([layout.treatment])} is a timed column, and there is a treatment log too. "
            "Name the log's own drug or dose column as the treatment, or a new name."
        )
    zero = _time_zero(sources, deciding)
    stays = Stays.of(sources, zero, tables[0].release) if _on_a_grid(layout) else None
    windows = stays.windows(layout.max_steps if trained else 1) if stays else None
    log, dated, given = sources.log, None, None
    if stays and windows and log and not trained:
        offsets = Moments(windows.patient, windows.at + stays.length)
        sources.at_end_of_day(together([windows, offsets, log.starts]), None)
        variables = sources.variables()
        work.report(0.8, "Dating each decision")
        dated, given = dated_log(sources, log, stays, variables, limits)
        rows, time = _rows(sources, zero, together([windows, given.moments]), None)
    else:
        rows, time = _rows(sources, zero, windows, deciding)
        sources.at_end_of_day(windows if windows and trained else rows, deciding)
        variables = sources.variables()
    if stays and windows and log and trained:
        own = treatments_in(log, windows, stays.length, trained.reading.window > 0, layout, limits)
        given = Recorded(windows, own)
    work.report(0.9, "Laying the measurements on the decisions")
    limits.check_shape(len(rows.at), len(variables) + len(sources.fixed))
    limits.check("unpacked_mb", 8 * len(rows.at) * len(variables) / MEGABYTE, "Keep fewer names")
    columns = {layout.id: pd.Series(sources.ids[rows.patient]), layout.time: time}
    columns |= {name: picked(own, rows.patient) for name, own in sources.fixed.items()}
    columns |= _laid_on(rows, variables, sources, zero)
    if log and given:
        notes.append("A patient counts as untreated whenever the treatment log shows nothing.")
        columns |= {layout.treatment: given.as_of(rows)} | _before_zero(sources, log, rows, zero)
    if trained and layout.measurements:
        varying = [name for name in trained.variables if name not in trained.blocks[0]]
        if absent := [name for name in varying if not find_column(list(columns), name)]:
            notes.append(f"Nobody has a value of {quoted(absent)}, so it counts as missing.")
            columns |= dict.fromkeys(absent, pd.Series(np.full(len(rows.at), np.nan)))
    table = made_from(tables, pd.DataFrame(columns))
    notes.append(
        f"The {sum(map(len, tables)):,} rows of the extract became {len(table):,}, in order of "
        "patient and time; other notes count these. A decision sees only what was recorded by then."
    )
    plain = _plain(layout, tables, list(columns), bool(trained))
    return Joined(table, plain, sources.day_first, dated)


def _read(
    tables: Sequence[Table], layout: Long, trained: Schema | None, notes: list[str], work: Work
) -> Sources:
    header = [name for table in tables for name in table.columns]
    header = list({name.casefold(): name for name in header}.values())
    declared = [(name, "a name or a value") for name in layout.measurements]
    declared += [(layout.time, "the time")] * (not layout.other_times or not trained)
    declared += [(layout.time_zero, "time zero")] if layout.time_zero else []
    if not trained:
        declared += [(name, "a start or a stop") for name in layout.treatment_log]
        declared += [(name, "another table's time") for name in layout.other_times]
        declared += [(layout.time_end, "the end of care")] if layout.time_end else []
    for name, role in declared:
        if not any(columns_in(table, [name]) for table in tables):
            need_column(header, name, f"{role}; no table that was given has it")
    id_ = need_column(tables[0].columns, layout.id, "the patient id")
    known = trained.variables if trained else {}
    numeric = {name.casefold() for name, variable in known.items() if not variable.levels}
    ids = read_ids(tables[0], id_, [])[0]
    sources = Sources(layout, ids, list(known) if trained else None, numeric, notes)
    sources.settle(tables)
    done = np.cumsum([0, *map(len, tables)]) / max(sum(map(len, tables)), 1)
    for k, table in enumerate(tables, 1):
        sources.work = work.part(done[k - 1], done[k])
        try:
            sources.add(table, f"table {k}")
        except DataError as error:
            raise DataError(Note(f"Table {k}: " if tables[1:] else "", error.note)) from None
    sources.work = work.part(1, 1)
    if not sources.timed:
        raise DataError(
            f"{quoted([layout.time])} must be the time of a table of measurements, and not "
            "time zero or a column of the treatment log. Name that table's time."
        )
    if layout.treatment_log and not (sources.log or trained):
        raise DataError(f"No table has both {quoted(layout.treatment_log)}. Put them in one.")
    return sources


def _on_a_grid(layout: Long) -> bool:
    """Whether decisions fall at fixed times, whatever was recorded then."""
    if layout.treatment_log and layout.window is None:
        raise DataError(
            Note(
                "A treatment log does not say when decisions were made. Give the length of a step",
                _WINDOW,
                ", such as 6h.",
            )
        )
    return layout.window is not None and bool(layout.treatment_log or layout.time_zero)


def _time_zero(sources: Sources, deciding: Timed | None) -> Floats:
    if name := sources.layout.time_zero:
        sources.notes.append(
            f"Steps count from {quoted([name])}. Earlier records are no steps: the latest value "
            "of each is known at the first."
        )
        return sources.bounds[name]
    tables = sources.timed if sources.log else [deciding or sources.timed[0]]
    return together([timed.moments for timed in tables]).each("min", len(sources.ids))


def _rows(
    sources: Sources, zero: Floats, windows: Moments | None, deciding: Timed | None
) -> tuple[Moments, pd.Series]:
    """The steps' starts, and the moments at which a treatment or an outcome was recorded."""
    layout, outcome = sources.layout, outcome_columns(sources.layout)
    tables = [deciding] if deciding else [] if windows else sources.timed[:1]
    for timed in sources.timed:
        if timed not in tables and any(find_column([*timed.variables], name) for name in outcome):
            if layout.window is None:
                raise DataError(
                    Note(
                        f"The outcome {quoted(outcome[:1])} has times of its own, apart from the "
                        "treatment's. Give the length of a step",
                        _WINDOW,
                        ", or one outcome a patient.",
                    )
                )
            tables.append(timed)
    further = [
        timed.moments
        for timed in sources.timed
        if layout.window
        and any(find_column([*timed.variables], n) for n in further_columns(layout))
    ]
    if deciding and layout.window and not sources.trained and _only_changes(deciding, layout):
        tables = sources.timed  # a decision may then fall after any measurement
    every = together([timed.moments for timed in tables] + ([windows] if windows else []) + further)
    kept = np.flatnonzero((every.patient >= 0) & (every.at >= zero[every.patient]))
    rows, first = distinct(every.take(kept))
    if len(lost := np.setdiff1d(np.arange(len(zero)), rows.patient)):
        if len(lost) == len(zero):
            raise DataError("Nobody has a record at or after time zero. Check that column.")
        sources.notes.append(
            f"{len(lost):,} patients have no time zero, or no step from then on "
            f"({quoted(sources.ids[lost], 3)}), and are left out."
        )
    if len(tables) == 1 and not windows and not further:
        return rows, picked(tables[0].time, kept[first])
    if not sources.clock:
        return rows, pd.Series(rows.at)
    return rows, pd.Series((rows.at * 1000).round().astype(np.int64).astype("datetime64[ms]"))


def _only_changes(deciding: Timed, layout: Long) -> bool:
    """Whether the treatment's table has rows because the treatment changed, and not for visits."""
    own = deciding.variables[find_column([*deciding.variables], layout.treatment) or ""]
    own = own.take(own.values.notna().to_numpy()).one_at_a_time()[0]
    changed = np.diff(pd.factorize(own.values)[0], prepend=-1) != 0
    return made_by_changes(own.moments, changed, np.ones(len(changed), bool), False)


def _laid_on(
    rows: Moments, variables: dict[str, Recorded], sources: Sources, zero: Floats
) -> dict[str, pd.Series]:
    layout, columns = sources.layout, dict[str, pd.Series]()
    end = sources.bounds.get(layout.time_end or "", np.full(len(zero), np.nan))
    for name, own in variables.items():
        patient, at = own.moments.patient, own.moments.at
        early = at < zero[patient]
        if find_column([name], layout.treatment):
            if layout.time_zero:
                log = Log(own.moments, at, own.values)
                columns |= _before_zero(sources, log, rows, zero)
            if late := int((at >= end[patient]).sum()):
                sources.notes.append(f"{late:,} rows from the end of care on are no decisions.")
            own = own.take(~early & ~(at >= end[patient]))
        elif layout.outcome_from and find_column([name], outcome_columns(layout)[0]):
            own = own.take(~early)
        columns[name] = own.as_of(rows)
    if layout.window is None and layout.measurements and sources.trained is None:
        gaps = np.mean([column.isna().mean() for column in columns.values()])
        if gaps > 0.1:
            sources.notes.append(
                "The measurements were taken at different times, and each time of the "
                "treatment's table is a step. For steps of equal length, set a window."
            )
    return columns


def _before_zero(sources: Sources, log: Log, rows: Moments, zero: Floats) -> dict[str, pd.Series]:
    """Treatment that was already under way is the plainest of confounders, so it is kept."""
    name, before = (
        f"{sources.layout.treatment} beforehand",
        treated_before(log, zero, sources.layout),
    )
    if not (before.any() if sources.trained is None else name in sources.trained):
        return {}
    sources.notes.append(
        f"{before.sum():,} patients were treated before their first step. That is the baseline "
        f"variable {quoted([name])}."
    )
    return {name: pd.Series(before[rows.patient])}


def _plain(layout: Long, tables: Sequence[Table], header: list[str], new: bool) -> Long:
    """Names that no table has stay, so that a slip of the pen is still refused."""

    def pending(name: str) -> bool:
        return not new and not any(columns_in(table, [name]) for table in tables)

    codes = {
        name: own
        for name, own in layout.missing_codes.items()
        if pending(name) and not find_column(header, name)
    }
    return replace(layout, ignore=list(filter(pending, layout.ignore)), missing_codes=codes)
