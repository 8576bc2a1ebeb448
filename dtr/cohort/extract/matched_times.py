"""The times of all an extract's tables, put on one clock."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.cohort.layout import Long
from dtr.cohort.time.moments import DECIMALS
from dtr.cohort.time.parsing import Times, read_times
from dtr.errors import DataError, Note
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.dates import looks_like_dates
from dtr.tables.names import find_column, quoted
from dtr.tables.table import Table


class OneClock:
    """What the tables must agree on before any of their times is used."""

    layout: Long
    notes: list[str]
    day_first: bool | None = None
    labels: Sequence[str] = ()  # times that are labels, earliest first
    without_zones: bool = False
    clock: bool | None = None  # whether times are dates or durations, not numbers

    def settle(self, tables: Sequence[Table]) -> None:
        """Look at every table, since one may settle what another leaves open."""
        layout = self.layout
        self.day_first, self.labels = layout.day_first, _shared_labels(tables, layout)
        names = (layout.time, *layout.other_times, *layout.treatment_log)
        names += tuple(filter(None, (layout.time_zero, layout.time_end)))
        zoned: dict[bool, list[str]] = {True: [], False: []}
        for k, table in enumerate(tables, 1):
            for name in filter(table.holds_dates, columns_in(table, names)):
                with suppress(DataError):  # raised again where the table is read
                    times = read_times(table, name, self.day_first, self.labels, blanks=True)
                    self.day_first = times.day_first if self.day_first is None else self.day_first
                    zoned[times.zoned].append(f"{quoted([name])} of table {k}")
        self.without_zones = bool(zoned[False])
        if zoned[True] and zoned[False]:
            self.notes.append(
                Note(
                    f"The times in {zoned[True][0]} have a time zone, but those in "
                    f"{zoned[False][0]} have none. All are compared as they are written, without "
                    "their zones. That is right if all are the hospital's local time. If one table "
                    "is in UTC and another is not, convert it first, or results will seem to be "
                    "known hours early or late.",
                    kind="time zones",
                )
            )

    def times(self, table: Table, name: str, blanks: bool = False) -> Times:
        """A column of times. With `blanks`, a row may have none."""
        if blanks and not table.cells(name).texts:
            return Times(table.cells(name), np.full(len(table), np.nan))
        times = read_times(table, name, self.day_first, self.labels, blanks)
        if self.clock not in (None, times.clock):
            raise DataError(
                f"{quoted([name])} holds {'dates' if times.clock else 'numbers'}, but the other "
                "times do not. Write all of them as dates, or all as numbers in one unit."
            )
        self.clock = times.clock
        self.day_first = self.day_first if times.day_first is None else times.day_first
        self.notes += times.notes
        times = times.on_the_clock() if self.without_zones else times
        whole = table[name].dtype.kind in "iu"
        return times if whole else replace(times, keys=times.keys.round(DECIMALS))


def columns_in(table: Table, names: Sequence[str]) -> list[str]:
    """Those of the names that the table has, in its own spelling."""
    return [found for name in names if (found := find_column(table.columns, name))]


def _shared_labels(tables: Sequence[Table], layout: Long) -> Sequence[str]:
    """Labels such as 'Visit 2' are put in order once, so that they mean the same in each table."""
    names = (layout.time, *layout.other_times)
    timed = [(table, own[0]) for table in tables if (own := columns_in(table, names))]
    if layout.time_order or len(timed) < 2:
        return layout.time_order
    columns = [table.cells(name) for table, name in timed]
    some = pd.Series([text for own in columns for text in own.texts[:500]])
    cells = Cells.of(layout.time, some)
    if not read_numbers(cells, ".").unreadable.all():
        return ()
    if any(looks_like_dates(own.texts) for own in columns):
        return ()
    times = read_times(Table(some.to_frame(layout.time)), layout.time, layout.day_first)
    order = np.unique(times.keys, return_index=True)[1]
    return () if times.clock else some.iloc[order].tolist()
