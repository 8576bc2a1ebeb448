"""What a long table's rows are: visits, start-stop intervals, or a record of changes."""

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats
from dtr.cohort.columns.values import is_number
from dtr.cohort.layout import Long, Survival, outcome_columns
from dtr.cohort.reshape.grid import TimedRows
from dtr.cohort.reshape.parsed import ENOUGH_REPEATS
from dtr.cohort.time.context import days_in
from dtr.cohort.time.moments import DAY, DECIMALS, Moments
from dtr.cohort.time.survival import Followed
from dtr.tables.table import Table

NEARLY_ALL = 0.9


def stop_column(table: Table, rows: TimedRows, followed: Followed | None, layout: Long) -> str:
    """For start-stop rows, the column at which each ends, as the next begins; else nothing."""
    follows = np.diff(rows.patient) == 0
    if follows.sum() < ENOUGH_REPEATS:
        return ""
    names = [name for name in table.columns if name not in (layout.id, layout.time)]
    if followed and isinstance(layout.outcome, Survival):
        names = [layout.outcome.time]
        if layout.outcome.time == layout.time:  # then the rows' times are their ends, if anything
            ends = rows.times.keys / rows.unit - (rows.opening / rows.unit)[rows.patient]
            return "" if np.allclose(followed.at, ends, 0, 1e-5) else layout.time
    for name in names:
        stops = times_in(table, name, rows, layout)
        if stops is not None and (stops >= rows.times.keys).all():
            meets = np.isclose(stops[:-1], rows.times.keys[1:], 0, 1e-5 * rows.unit)
            if meets[follows].mean() >= NEARLY_ALL:
                return name
    return ""


def times_in(table: Table, name: str, rows: TimedRows, layout: Long) -> Floats | None:
    """Another column's times for the sorted rows, if they are of the same kind as their own."""
    if rows.times.clock:
        days = days_in(table, name, layout)
        return None if days is None else (days[rows.source] * DAY).round(3)
    numeric = is_number(table[name])
    return table[name].to_numpy(float, na_value=np.nan)[rows.source] if numeric else None


def row_times(rows: TimedRows, stop_name: str, layout: Long) -> Moments:
    """When each row begins, counted from the patient's first."""
    at = rows.times.keys - rows.opening[rows.patient]
    if stop_name == layout.time:
        at = np.where(rows.rank > 0, np.roll(rows.times.keys, 1), 0.0)
    return Moments(rows.patient, at.round(DECIMALS))


def with_news(table: Table, rows: TimedRows, stop_name: str, layout: Long) -> Bools:
    """The sorted rows that are a patient's first, or that have a new value of some covariate."""
    roles = {layout.id, layout.time, layout.treatment, stop_name, *outcome_columns(layout)}
    news = rows.rank == 0
    for name in set(table.columns) - roles - {*layout.ignore}:
        codes = pd.Series(pd.factorize(table[name])[0][rows.source]).replace(-1, np.nan)
        news |= (codes.notna() & (codes != codes.ffill().shift())).to_numpy()
    return news
