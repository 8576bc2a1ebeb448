"""A column of times, whether numbers, dates, durations or labels, as numbers in their order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api import types

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.time.dates import Dates, read_dates
from dtr.cohort.time.visits import given_order, numbered_order, orderable, visit_order
from dtr.errors import Argument, DataError, Note
from dtr.tables.cells import Cells, is_word, plain_numbers, read_numbers
from dtr.tables.dates import (
    COMPACT_MONTH,
    compact_form,
    duration_seconds,
    duration_text,
    full_year,
    month_of_year,
)
from dtr.tables.names import quoted
from dtr.tables.table import TODAY, Table


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times, as numbers in their order."""

    cells: Cells
    keys: Floats  # for each row; seconds where `clock`
    clock: bool = False
    day_first: bool | None = None
    dates: Dates | None = None  # for each distinct text

    @property
    def notes(self) -> tuple[str, ...]:
        """What was reinterpreted, for the caller to pass on."""
        return self.dates.notes if self.dates else ()

    @property
    def bare(self) -> Bools:
        """For each row, whether it has a date but no time of day."""
        if self.dates:
            return np.append(self.dates.bare, False)[self.cells.codes]
        return np.full(len(self.keys), self.clock and not (np.nan_to_num(self.keys) % 86400).any())

    @property
    def zoned(self) -> bool:
        """Whether every time has a time zone. The keys are then in UTC."""
        return self.dates is not None and self.dates.offsets is not None

    def on_the_clock(self) -> "Times":
        """The times as they are written, without their zones."""
        if self.dates is None or self.dates.offsets is None:
            return self
        keys = self.keys + self.cells.spread(self.dates.offsets)
        return replace(self, keys=keys, dates=replace(self.dates, offsets=None))

    def take(self, rows: Bools | Ints) -> "Times":
        """Some of the rows."""
        return replace(self, cells=self.cells.take(rows), keys=self.keys[rows])

    def text(self, row: int) -> str:
        """A row's time as it is written."""
        return self.cells.texts[self.cells.codes[row]]


def read_times(
    table: Table, name: str, day_first: bool | None, order: Sequence[str] = (), blanks: bool = False
) -> Times:
    """`order` lists the labels, earliest first, where the user has given them.

    With `blanks`, a row may have no time, and its key is NaN.
    """
    cells, column = table.cells(name), table[name]
    if (cells.codes < 0).any() and not blanks:
        row = cells.row(np.argmin(cells.codes))
        text = f"The time {quoted([name])} is blank in row {row:,}. Give every row a time, or "
        text += "remove the row."
        raise DataError(Note(text, kind="blank time", columns=[name], rows=[row]))
    if order:
        return Times(cells, cells.spread(given_order(cells, order)))
    compact = compact_form(cells.texts) if table.release == TODAY else None
    compact = None if compact == COMPACT_MONTH and not cells.matching(compact).all() else compact
    if not compact and (values := _numbers(cells)) is not None:
        return Times(cells, cells.spread(values))
    if types.is_timedelta64_dtype(column):
        seconds = column.dt.total_seconds().to_numpy(float)
        first_rows = np.unique(cells.codes, return_index=True)[1][-len(cells.texts) :]
        texts = [duration_text(value) for value in seconds[first_rows].tolist()]
        return Times(replace(cells, texts=texts), seconds, clock=True)
    # The first release took Jan-24 for a day, and its regimes hold their steps' times so.
    if table.release > 1 and all(map(month_of_year, cells.texts)):
        return _months(cells, cells.texts)
    if compact == COMPACT_MONTH:
        return _months(cells, [f"{text[:4]}-{text[4:]}" for text in cells.texts])
    if dates := read_dates(cells, day_first, table.release):
        return Times(cells, cells.spread(dates.seconds), True, dates.day_first, dates)
    if (keys := numbered_order(cells.texts)) is not None:
        return Times(cells, cells.spread(keys))
    spans = [duration_seconds(text) for text in cells.texts]
    clocks = all(":" in text for text in cells.texts) and None not in spans
    if not clocks and isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        return Times(cells, np.where(cells.codes < 0, np.nan, column.cat.codes))
    if None not in spans:
        return Times(cells, cells.spread(np.array(spans, float)), clock=True)
    if (keys := visit_order(cells.texts)) is not None:
        return Times(cells, cells.spread(keys))
    timed = [span is not None for span in spans]
    kinds = np.array([np.isfinite(read_numbers(cells, ".").values), timed, orderable(cells.texts)])
    faulty = ~kinds[np.argmax(kinds @ cells.counts())]
    raise DataError(
        cells.note(
            faulty,
            f"The order of the times in {quoted([name])} cannot be worked out from values such as "
            f"{cells.example(faulty)}. Use numbers, dates, or numbered labels such as 'Visit 1', "
            "or list the labels from first to last as the order of the times",
            Argument("time_order", " (time_order)"),
            ".",
            kind="unordered times",
        )
    )


def _numbers(cells: Cells) -> Floats | None:
    if any(map(is_word, cells.texts[:100])):
        return None
    if (values := plain_numbers(cells)) is None:
        numbers = read_numbers(cells, ".")
        values = np.where(numbers.unreadable, np.nan, numbers.values)
    return values if np.isfinite(values).all() else None


def _months(cells: Cells, texts: list[str]) -> Times:
    parts = [found for text in texts if (found := month_of_year(text))]
    months = np.array([12 * (full_year(year) - 1970) + month - 1 for year, month in parts])
    if all(1 <= int(year) <= 31 for year, _ in parts):  # the 24 of Jan-24 might be a day
        days = np.array([31 * month + int(year) for year, month in parts])
        agree = (np.argsort(days) == np.argsort(months)).all()
        gaps = np.diff(np.sort(months))
        if not agree and (gaps.max() > 36 or gaps.sum() > 240):
            raise DataError(
                f"In {quoted([cells.name])}, dates such as {cells.example([True] * len(parts))} "
                "could be a month and a year, or a month and a day. Write the year in full, as "
                "in 2024-01 or 2024-01-31."
            )
    seconds = months.astype("datetime64[M]").astype("datetime64[s]").astype(float)
    return Times(cells, cells.spread(seconds), clock=True)
