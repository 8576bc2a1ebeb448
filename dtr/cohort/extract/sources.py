"""The tables of an extract, each read as what it is: patients, timed records, or a log."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dtr.arrays import Array, Floats, Ints
from dtr.cohort.columns.codes import without_codes
from dtr.cohort.columns.values import read_ids
from dtr.cohort.extract.measurements import about_the_result, by_name
from dtr.cohort.extract.timeline import DAY, Moments, Recorded, distinct, picked, together
from dtr.cohort.extract.treatment_log import Log
from dtr.cohort.layout import Long, outcome_columns
from dtr.cohort.time.parsing import read_times
from dtr.errors import DataError
from dtr.tables.cells import Cells, cell_text, read_numbers
from dtr.tables.dates import looks_like_dates
from dtr.tables.names import find_column, need_column, quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False)
class Timed:
    """A table with a time on each row."""

    time: pd.Series
    moments: Moments
    variables: dict[str, Recorded]


@dataclass(eq=False)
class Sources:
    """Filled table by table. The first table says who the patients are."""

    layout: Long
    ids: Array
    trained: Collection[str] | None  # for new patients: the variables of the training data
    numeric: Collection[str]  # those of them that are numbers, in lower case
    notes: list[str]
    day_first: bool | None = None
    clock: bool | None = None  # whether times are dates or durations, not numbers
    fixed: dict[str, pd.Series] = field(default_factory=dict)  # a value for each patient
    bounds: dict[str, Floats] = field(default_factory=dict)  # time zero and the end, by column
    timed: list[Timed] = field(default_factory=list)
    log: Log | None = None
    labels: Sequence[str] = ()  # times that are labels, in the order that all tables share

    def add(self, table: Table, where: str) -> None:
        layout, header = self.layout, table.columns
        id_ = need_column(header, layout.id, "the patient id")
        patient = self._patients(table, id_, where)
        table = self._without_unknown(table.without([id_]))
        for name in filter(None, (layout.time_zero, layout.time_end)):
            if column := find_column(header, name):
                self.bounds[name] = self._one_time(table, column, patient)
                if not any(find_column([column], own) for own in self._outcome_columns()):
                    table = table.without([column])
        ignored = [find_column(header, name) for name in layout.ignore]
        table = table.without([name for name in table.columns if name in ignored])
        if len(span := columns_in(table, layout.treatment_log)) == 2:
            self._add_log(table, patient, span)
        elif times := columns_in(table, (layout.time, *layout.other_times)):
            self._add_timed(table, patient, times[0])
        elif len(np.unique(patient[patient >= 0])) < (patient >= 0).sum():
            raise DataError(
                f"Patients have several rows, and there is no {quoted([layout.time])}. Name this "
                "table's time (other_times), or its start and stop (treatment_log)."
            )
        else:
            rows = np.full(len(self.ids), -1)
            rows[patient[patient >= 0]] = np.flatnonzero(patient >= 0)
            if twice := [name for name in table.columns if find_column(list(self.fixed), name)]:
                raise DataError(f"An earlier table has {quoted(twice)} too. Rename it in one.")
            self.fixed |= {name: picked(table[name], rows) for name in table.columns}

    def _outcome_columns(self) -> list[str]:
        start = getattr(self.layout.outcome, "start", None)
        return [*outcome_columns(self.layout), *([start] if start else [])]

    def _without_unknown(self, table: Table) -> Table:
        declared = self.layout.missing_codes.items()
        codes = {find_column(table.columns, name) or name: own for name, own in declared}
        return without_codes(table, codes, self.notes)

    def _patients(self, table: Table, name: str, where: str) -> Ints:
        ids, place = read_ids(table, name, self.notes)
        known, own = (pd.Index(list(map(cell_text, each.tolist()))) for each in (self.ids, ids))
        match = known.get_indexer(own)
        if (match < 0).all() and self.trained is None:
            raise DataError(
                f"No id is in the first table too: that has {quoted(known, 3)}, and this "
                f"{quoted(own, 3)}. Write them the same way, leading zeros included."
            )
        if (match < 0).any():
            self.notes.append(
                f"{(match < 0).sum():,} patients of {where} are not in the first "
                f"({quoted(own[match < 0], 3)}), and are left out."
            )
        if absent := len(known) - int((match >= 0).sum()):
            self.notes.append(f"{absent:,} of {len(known):,} patients have no row in {where}.")
        return np.asarray(match[place])

    def _times(self, table: Table, name: str, blanks: bool = False) -> Floats:
        if blanks and not table.cells(name).texts:
            return np.full(len(table), np.nan)
        times = read_times(table, name, self.day_first, self.labels, blanks)
        if self.clock not in (None, times.clock):
            raise DataError(
                f"{quoted([name])} holds {'dates' if times.clock else 'numbers'}, but the other "
                "times do not. Write all of them as dates, or all as numbers in one unit."
            )
        self.clock = times.clock
        self.day_first = self.day_first if times.day_first is None else times.day_first
        return times.keys.round(6)

    def _one_time(self, table: Table, name: str, patient: Ints) -> Floats:
        moments = Moments(patient, self._times(table, name, blanks=True))
        first, last = (moments.each(how, len(self.ids)) for how in ("min", "max"))
        if (first < last).any():
            raise DataError(
                f"Patient {quoted(self.ids[first < last][:1])} has more than one {quoted([name])}. "
                "Use the stay as the id, and the person as the cluster."
            )
        return first

    def _add_log(self, table: Table, patient: Ints, span: list[str]) -> None:
        start, stop = (
            self._times(table, span[0]),
            self._times(table, span[1], True),
        )
        if self.log:
            raise DataError("This is a second treatment log. Put all entries in one table.")
        if (stop < start).any():
            raise DataError(
                f"In row {(stop < start).argmax() + 1:,}, {quoted(span[1:])} is before "
                f"{quoted(span[:1])}. Correct it."
            )
        if running := int(np.isnan(stop).sum()):
            self.notes.append(f"{running:,} treatments have no {quoted(span[1:])}, and run on.")
        name = find_column(table.columns, self.layout.treatment)
        if unused := [column for column in table.columns if column not in (*span, name)]:
            every = "" if name else " Every entry counts as the same treatment."
            self.notes.append(f"The treatment log's {quoted(unused)} is not used.{every}")
        given = table[name] if name else pd.Series(np.ones(len(table), np.int64))
        given = given.astype(np.int64) if given.dtype == bool else given
        self.log = Log(Moments(patient, start), np.where(np.isnan(stop), np.inf, stop), given)

    def _add_timed(self, table: Table, patient: Ints, time: str) -> None:
        layout, moments = self.layout, Moments(patient, self._times(table, time))
        pairs = zip(layout.measurements[::2], layout.measurements[1::2], strict=True)
        pair = next((own for two in pairs if len(own := columns_in(table, two)) == 2), [])
        columns = [name for name in table.columns if name not in (time, *pair)]
        variables = {}
        if pair:
            needed = [layout.treatment, *self._outcome_columns(), *(self.trained or ())]
            free = [name for name in columns if name not in columns_in(table, needed)]
            occasion = np.unique(moments.keys, return_inverse=True)[1]
            left_out = about_the_result(table, pair[0], free, occasion)
            columns = [name for name in columns if name not in left_out]
            for name, rows, values in by_name(table, pair, self.numeric, self.notes):
                if find_column(columns, name):
                    raise DataError(f"{quoted([name])} is both a name and a column. Rename one.")
                values = self._without_unknown(Table(values.to_frame(name)))[name]
                variables[name] = Recorded(moments.take(rows), values)
            self.notes.append(
                f"{quoted(pair[:1])} and {quoted(pair[1:])} are read as a name and its value, "
                f"with a variable for each name: {quoted(variables)}."
                + f" {quoted(left_out)} is about single results, and is left out."
                * bool(left_out)
            )
        for name in columns:
            blank = table.cells(name).codes < 0
            variables[name] = Recorded(moments, table[name].mask(blank))
        self.timed.append(Timed(table[time], moments, variables))

    def at_end_of_day(self, decisions: Moments, deciding: Timed | None) -> None:
        """A result with a date but no time of day may have come after that day's decision."""
        if not self.clock or not (decisions.at % DAY).any():
            return
        if self.log and not (self.log.starts.at % DAY).any():
            self.notes.append(
                "The treatment log has no time of day, so its entries start and stop at midnight, "
                "and may be put one step early. Add the times if you can."
            )
        for timed in self.timed:
            if timed is not deciding and not (timed.moments.at % DAY).any():
                for name, own in timed.variables.items():
                    late = Moments(own.moments.patient, own.moments.at + DAY - 1e-3)
                    timed.variables[name] = Recorded(late, own.values)
                self.notes.append(
                    f"{quoted([timed.time.name])} has no time of day, so its values count as "
                    "known from the end of their day."
                )

    def variables(self) -> dict[str, Recorded]:
        """Each timed variable from all the tables that have it, in order and without blanks."""
        parts: dict[str, list[Recorded]] = {}
        for timed in self.timed:
            for name, own in timed.variables.items():
                usable = own.values.notna().to_numpy() & (own.moments.patient >= 0)
                parts.setdefault(find_column(list(parts), name) or name, []).append(
                    own.take(usable)
                )
        decisive, found = (self.layout.treatment, *outcome_columns(self.layout)), {}
        for name, own_parts in parts.items():
            values = pd.concat([part.values for part in own_parts], ignore_index=True)
            whole = Recorded(together([part.moments for part in own_parts]), values)
            found[name], differ = whole.one_at_a_time()
            if len(differ.at) and any(find_column([name], role) for role in decisive):
                raise DataError(
                    f"Patient {quoted(self.ids[differ.patient[:1]])} has different values of "
                    f"{quoted([name])} at one time. Keep one."
                )
            if len(differ.at):
                self.notes.append(
                    f"{quoted([name])} has different values at one time, on {len(differ.at):,} "
                    "occasions. Numbers are averaged there, and words are missing."
                )
        if twice := [name for name in found if find_column(list(self.fixed), name)]:
            raise DataError(f"Two tables have {quoted(twice)}. Rename it in one, or leave it out.")
        return found


def columns_in(table: Table, names: Sequence[str]) -> list[str]:
    """Those of the names that the table has, in its own spelling."""
    return [found for name in names if (found := find_column(table.columns, name))]


def shared_labels(tables: Sequence[Table], layout: Long) -> Sequence[str]:
    """Labels such as 'Visit 2' are put in order once, so that they mean the same in each table."""
    names = (layout.time, *layout.other_times)
    columns = [table.cells(own[0]) for table in tables if (own := columns_in(table, names))]
    if layout.time_order or len(columns) < 2:
        return layout.time_order
    some = pd.Series([text for own in columns for text in own.texts[:500]])
    cells = Cells.of(layout.time, some)
    if not read_numbers(cells, ".").unreadable.all():
        return ()
    if looks_like_dates(cells.texts):
        return ()
    times = read_times(Table(some.to_frame(layout.time)), layout.time, layout.day_first)
    order = distinct(Moments(0 * cells.codes, times.keys))[1]
    return () if times.clock else some.iloc[order].tolist()
