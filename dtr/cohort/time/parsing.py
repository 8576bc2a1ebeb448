"""A column of times, whether numbers, dates, durations or labels, as numbers in their order."""

import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from pandas.api import types

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.time.visits import given_order, numbered_order, orderable, visit_order
from dtr.errors import DataError
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.dates import duration_seconds, duration_text, full_year, iso_day, month_of_year
from dtr.tables.names import quoted
from dtr.tables.table import Table

_SLASHED = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d\d|\d{4})(?:[ T,]+(.*))?")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATED = re.compile(rf"\d{{4}}[./-]\d\d?[./-]\d\d?.*|.*(?<![a-z])({_MONTH}).*\d.*", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Times:
    """A column of times, as numbers in their order."""

    cells: Cells
    keys: Floats  # for each row; seconds where `clock`
    clock: bool = False
    day_first: bool | None = None
    notes: tuple[str, ...] = ()  # what was reinterpreted

    @property
    def bare(self) -> Bools:
        """For each row, whether it has a date but no time of day."""
        return np.full(len(self.keys), self.clock and not (np.nan_to_num(self.keys) % 86400).any())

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
        raise DataError(
            f"The time {quoted([name])} is blank in row {int(np.argmin(cells.codes)) + 1:,}. Give "
            "every row a time, or remove the row."
        )
    if order:
        return Times(cells, cells.spread(given_order(cells, order)))
    numbers = read_numbers(cells, ".")
    if np.isfinite(numbers.values).all() and not numbers.unreadable.any():
        return Times(cells, cells.spread(numbers.values))
    if types.is_timedelta64_dtype(column):
        seconds = column.dt.total_seconds().to_numpy(float)
        first_rows = np.unique(cells.codes, return_index=True)[1][-len(cells.texts) :]
        texts = [duration_text(value) for value in seconds[first_rows].tolist()]
        return Times(replace(cells, texts=texts), seconds, clock=True)
    # The first release took Jan-24 for a day, and its regimes hold their steps' times so.
    months = table.release > 1
    if months and all(map(month_of_year, cells.texts)):
        return _months(cells)
    dated = [bool(_SLASHED.fullmatch(t) or _DATED.fullmatch(t) or iso_day(t)) for t in cells.texts]
    if all(dated):
        return _dates(cells, day_first)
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
    kinds = np.array([dated, np.isfinite(numbers.values), timed, orderable(cells.texts)])
    commonest = kinds[np.argmax(kinds @ cells.counts())]
    raise DataError(
        f"The order of the times in {quoted([name])} cannot be worked out from values such as "
        f"{cells.example(~commonest)}. Use numbers, dates, or numbered labels such as "
        "'Visit 1', or list the labels from first to last as the order of the times (time_order)."
    )


def _months(cells: Cells) -> Times:
    parts = [found for text in cells.texts if (found := month_of_year(text))]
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


def _dates(cells: Cells, day_first: bool | None) -> Times:
    slashed = [_SLASHED.fullmatch(text) for text in cells.texts]
    if any(slashed) and day_first is None:
        days, months = ({int(m[k]) > 12 for m in slashed if m} for k in (1, 2))
        if any(days) == any(months):
            raise DataError(
                f"In {quoted([cells.name])}, dates such as "
                f"{cells.example([bool(m) for m in slashed])} could have the day or the month "
                "first. Say which, or write them as 2024-01-31."
            )
        day_first = any(days)

    def unambiguous(text: str, match: re.Match[str] | None) -> str:
        if match is None:
            return iso_day(text) or text
        day, month = (match[1], match[2]) if day_first else (match[2], match[1])
        year = full_year(match[3])
        return f"{year}-{month:0>2}-{day:0>2} {match[4] or ''}".strip() if int(month) <= 12 else ""

    texts = pd.Series(list(map(unambiguous, cells.texts, slashed)), dtype=object)
    with warnings.catch_warnings(action="ignore"):
        moments = pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True)
        if moments.isna().any():
            moments = pd.to_datetime(texts, format="mixed", errors="coerce", utc=True)
    if moments.isna().any():
        raise DataError(
            f"{quoted([cells.name])} has {cells.example(moments.isna().to_numpy())}, which is not "
            "a valid date. Correct it, or check whether the day comes first."
        )
    seconds = moments.dt.tz_localize(None).to_numpy("datetime64[ms]").astype(float) / 1000
    return Times(cells, cells.spread(seconds), True, day_first)
