"""Columns of text become numbers, where that is what they hold."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.tables.cells import (
    LATER_ERRORS,
    Cells,
    Decimal,
    decimal_marks,
    plain_numbers,
    read_numbers,
)
from dtr.tables.codes import named_as_code
from dtr.tables.formats.workbooks.workbook import Shown
from dtr.tables.header import assemble, data_rows
from dtr.tables.legacy import Reread
from dtr.tables.names import looks_like_id, quoted
from dtr.tables.table import Table

_NOT_A_QUANTITY = r"0[0-9]+|[0-9]{16,}"  # leading zeros, or more digits than a float keeps
_EVIDENCE_ROWS = 2000


def typed_table(
    names: list[str],
    columns: list[pd.Series],
    decimal: Decimal | None,
    otherwise: Decimal | None,
    notes: list[str],
    shown: Mapping[int, Shown] | None = None,
) -> Table:
    """`otherwise` is the decimal mark if nothing shows it. Only a workbook has `shown`."""
    keep = data_rows(names, columns, notes)
    columns[:] = columns if keep.all() else [column[keep] for column in columns]
    marks: set[Decimal] = set()
    for column in columns:
        marks |= decimal_marks(Cells.of("", column[:_EVIDENCE_ROWS]).texts)
    usual = decimal or (marks.pop() if len(marks) == 1 else otherwise)
    points = shown is not None or usual == "."
    changes: dict[int, Reread] = {}
    for k, name in enumerate(names):
        stored, seen = columns[k], (shown or {}).get(k)
        column = stored if seen is None else seen.column[keep]
        if column.dtype == "str":
            column, old = _typed_column(name, column, usual, points, notes)
        if seen is not None:
            column_then, old = _typed_column(name, stored, usual, points, [])
            rule = seen.rule if column.dtype != "str" or seen.rule == "number" else "same"
            old = Reread(old.old if old else column_then, rule)
        columns[k] = column
        changes |= {k: old} if old else {}
    return assemble(names, columns, notes, changes)


def _typed_column(
    name: str, column: pd.Series, usual: Decimal | None, points: bool, notes: list[str]
) -> tuple[pd.Series, Reread | None]:
    typed, old = _numbers_or_text(name, column, usual, points, notes)
    if not column.str.contains("#|Err:").any():
        return typed, old
    stripped = column.str.strip().reset_index(drop=True)
    if not (errors := stripped.isin(LATER_ERRORS)).any():
        return typed, old
    notes.append(
        f"In {quoted([name])}, {errors.sum():,} spreadsheet errors such as "
        f"{quoted(stripped[errors][:1])} in row {int(errors.argmax()) + 1:,} are read as missing."
    )
    if typed.dtype != "str" and typed.nunique() > 10 and errors.mean() <= 0.7:
        return typed, old  # the first release refused a word among measurements
    return typed, Reread(_as_text(Cells.of(name, column)).mask(errors, stripped.str.lower()))


def _numbers_or_text(
    name: str, column: pd.Series, usual: Decimal | None, points: bool, notes: list[str]
) -> tuple[pd.Series, Reread | None]:
    # In an id, 1.1 and 1.10 are two patients.
    verbatim = _NOT_A_QUANTITY + (
        r"|.*[.][0-9]*[1-9][0-9]*|[0-9]+[eE][0-9]+" if looks_like_id(name) else ""
    )
    if (
        points
        and not named_as_code(name)
        and not column.str.fullmatch(verbatim + "|0[0-9].*").any()
    ):
        values = plain_numbers(column)
        if values is not None:
            return _narrowed(values), None
    cells = Cells.of(name, column)
    if any(re.fullmatch(verbatim, text) for text in cells.texts):
        return _as_text(cells), None
    numbers = read_numbers(cells, usual)
    if numbers.unreadable.any():
        return _as_text(cells), None
    if numbers.words.any():
        return _as_text(cells), Reread(_narrowed(cells.spread(numbers.values)), "number")
    notes += numbers.notes
    return _narrowed(cells.spread(numbers.values)), None


def _as_text(cells: Cells) -> pd.Series:
    return pd.Series(pd.array(cells.texts, dtype="str").take(cells.codes, allow_fill=True))


def _narrowed(values: Floats) -> pd.Series:
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return pd.Series(values.astype(np.int64) if whole else values)
