"""The tables of an extract, each read as what it is: patients, timed records, or a log."""

from collections.abc import Collection
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.columns.codes import without_codes
from dtr.cohort.columns.values import read_ids
from dtr.cohort.extract.match import filled_from, need_agreement, several_rows
from dtr.cohort.extract.matched_times import OneClock, columns_in
from dtr.cohort.extract.measurements import about_the_result, by_name, refuse_mixed
from dtr.cohort.extract.timeline import Recorded, picked
from dtr.cohort.extract.treatment_log import Log, read_log
from dtr.cohort.layout import Long, outcome_columns
from dtr.cohort.time.moments import DAY, Moments, together
from dtr.errors import DataError, Note
from dtr.tables.cells import cell_text
from dtr.tables.names import find_column, need_column, quoted
from dtr.tables.table import Table
from dtr.work import Work


@dataclass(frozen=True, eq=False)
class Timed:
    """A table with a time on each row."""

    time: pd.Series
    moments: Moments
    variables: dict[str, Recorded]
    bare: Bools  # the rows that have a date but no time of day
    rows: dict[str, Ints]  # of each variable that does not have them all


@dataclass(eq=False)
class Sources(OneClock):
    """Filled table by table. The first table says who the patients are."""

    layout: Long
    ids: Array
    trained: Collection[str] | None  # for new patients: the variables of the training data
    numeric: Collection[str]  # those of them that are numbers, in lower case
    notes: list[str]
    work: Work = field(default_factory=Work)
    fixed: dict[str, pd.Series] = field(default_factory=dict)  # a value for each patient
    bounds: dict[str, Floats] = field(default_factory=dict)  # time zero and the end, by column
    bare: dict[str, Bools] = field(default_factory=dict)  # where those have no time of day
    timed: list[Timed] = field(default_factory=list)
    log: Log | None = None

    def add(self, table: Table, where: str) -> None:
        """Take in one table. `where` is its name in messages."""
        self.work.report(0, f"Reading the times in {where}")
        layout, header = self.layout, table.columns
        id_ = need_column(header, layout.id, "the patient id")
        patient = self._patients(table, id_, where)
        table = self._without_unknown(table.without([id_]))
        for name in filter(None, (layout.time_zero, layout.time_end)):
            if column := find_column(header, name):
                self.bounds[name], self.bare[name] = self._one_time(table, column, patient)
                if not any(find_column([column], own) for own in self._outcome_columns()):
                    table = table.without([column])
        ignored = [find_column(header, name) for name in layout.ignore]
        table = table.without([name for name in table.columns if name in ignored])
        if len(span := columns_in(table, layout.treatment_log)) == 2:
            if self.log:
                raise DataError("This is a second treatment log. Put all entries in one table.")
            times_of = partial(self.times, table)
            self.log = read_log(table, patient, span, layout, times_of, self.notes)
        elif times := columns_in(table, (layout.time, *layout.other_times)):
            self._add_timed(table, patient, times[0])
        elif len(np.unique(patient[patient >= 0])) < (patient >= 0).sum():
            problem = f"Patients have several rows, and there is no {quoted([layout.time])}."
            raise several_rows(problem, table.with_columns({id_: pd.Series(patient)}), id_)
        else:
            rows = np.full(len(self.ids), -1)
            rows[patient[patient >= 0]] = np.flatnonzero(patient >= 0)
            for name in table.columns:
                values = picked(table[name], rows)
                if own := find_column(list(self.fixed), name):
                    self.notes.append(need_agreement(own, self.fixed[own], values, self.ids, True))
                    values = filled_from(self.fixed[own], values)
                self.fixed[own or name] = values

    def _outcome_columns(self) -> list[str]:
        start = getattr(self.layout.outcome, "start", None)
        return [*outcome_columns(self.layout), *([start] if start else [])]

    def _without_unknown(self, table: Table) -> Table:
        declared = self.layout.missing_codes.items()
        codes = {find_column(table.columns, name) or name: own for name, own in declared}
        return without_codes(table, codes, self.notes)

    def _patients(self, table: Table, name: str, where: str) -> Ints:
        ids, place = read_ids(table, name, self.notes)
        known, own = pd.Index(self.ids), pd.Index(ids)
        if not self.ids.dtype.kind == ids.dtype.kind == "i":
            known, own = known.map(cell_text), own.map(cell_text)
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

    def _one_time(self, table: Table, name: str, patient: Ints) -> tuple[Floats, Bools]:
        times = self.times(table, name, blanks=True)
        moments = Moments(patient, times.keys)
        first, last = (moments.each(how, len(self.ids)) for how in ("min", "max"))
        if (first < last).any():
            raise DataError(
                f"Patient {quoted(self.ids[first < last][:1])} has more than one {quoted([name])}. "
                "Use the stay as the id, and the person as the cluster."
            )
        return first, np.isin(np.arange(len(first)), patient[times.bare])

    def _add_timed(self, table: Table, patient: Ints, time: str) -> None:
        times = self.times(table, time)
        layout, moments = self.layout, Moments(patient, times.keys)
        self.work.report(0.6, "Sorting the measurements by name")
        pairs = zip(layout.measurements[::2], layout.measurements[1::2], strict=True)
        pair = next((own for two in pairs if len(own := columns_in(table, two)) == 2), [])
        columns = [name for name in table.columns if name not in (time, *pair)]
        variables, places = {}, {}
        if pair:
            needed = [layout.treatment, *self._outcome_columns(), *(self.trained or ())]
            free = [name for name in columns if name not in columns_in(table, needed)]
            left_out = about_the_result(table, pair[0], free, moments)
            columns = [name for name in columns if name not in left_out]
            for name, rows, values in by_name(table, pair, self.trained, self.numeric, self.notes):
                self.work.check()
                if find_column(columns, name):
                    raise DataError(f"{quoted([name])} is both a name and a column. Rename one.")
                values = self._without_unknown(Table(values.to_frame(name)))[name]
                variables[name], places[name] = Recorded(moments.take(rows), values), rows
            self.notes.append(
                f"{quoted(pair[:1])} and {quoted(pair[1:])} are read as a name and its value, "
                f"with a variable for each name: {quoted(variables)}."
                + f" {quoted(left_out)} is about single results, and is left out."
                * bool(left_out)
            )
        elif self.trained is None:
            refuse_mixed(table, columns, moments)
        for name in columns:
            blank = table.cells(name).codes < 0
            variables[name] = Recorded(moments, table[name].mask(blank))
        self.timed.append(Timed(table[time], moments, variables, times.bare, places))

    def at_end_of_day(self, decisions: Moments, deciding: Timed | None) -> None:
        """A result with a date but no time of day may have come after that day's decision."""
        by_hour = self.clock and (decisions.at % DAY).any()
        if by_hour and self.log and not (self.log.starts.at % DAY).any():
            self.notes.append(
                "The treatment log has no time of day, so its entries start at midnight, before "
                "that day's results, and may be put one step early. Add the times if you can."
            )
        for timed in self.timed:
            bare, time = timed.bare, quoted([timed.time.name])
            if timed is deciding or not bare.any() or (bare.all() and not by_hour):
                continue
            for name, own in timed.variables.items():
                later = (DAY - 1e-3) * bare[timed.rows.get(name, slice(None))]
                timed.variables[name] = Recorded(
                    Moments(own.moments.patient, own.moments.at + later), own.values
                )
            text = f"{time} has no time of day, so its values count"
            if not bare.all():
                text = f"{bare.sum():,} rows have a date in {time} but no time of day, or 00:00 in "
                text += "place of one. Their values count"
            text += " as known from the end of their day."
            self.notes.append(Note(text, kind="no time of day", columns=[str(timed.time.name)]))

    def variables(self) -> dict[str, Recorded]:
        """Each timed variable from all the tables that have it, in order and without blanks."""
        parts: dict[str, list[Recorded]] = {}
        for timed in self.timed:
            for name, own in timed.variables.items():
                usable = own.values.notna().to_numpy() & (own.moments.patient >= 0)
                parts.setdefault(find_column(list(parts), name) or name, []).append(
                    own if usable.all() else own.take(usable)
                )
        decisive, found = (self.layout.treatment, *outcome_columns(self.layout)), {}
        for name, own_parts in parts.items():
            self.work.check()
            whole = own_parts[0]
            if own_parts[1:]:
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
        for name, own in list(found.items()):
            if fixed := find_column(list(self.fixed), name):
                patient = own.moments.patient
                copy = picked(self.fixed[fixed], patient)
                self.notes.append(need_agreement(fixed, copy, own.values, self.ids[patient], True))
                if find_column([name], self.layout.treatment):
                    del self.fixed[fixed]
                else:
                    del found[name]
        return found
