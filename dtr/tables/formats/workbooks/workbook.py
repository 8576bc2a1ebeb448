"""Excel workbooks, with each cell as the user sees it."""

import datetime
import io
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Array
from dtr.errors import DataError
from dtr.tables.cells import MISSING, Cells, Decimal, cell_text, read_numbers
from dtr.tables.formats.damage import damage_reported
from dtr.tables.formats.workbooks import xls, xlsb, xlsx
from dtr.tables.formats.workbooks.marks import PERCENT, Formatted, as_shown
from dtr.tables.header import LOOK_AHEAD, find_header
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, looks_like_id, quoted

_DAY_ZERO = datetime.datetime(1899, 12, 31)


@dataclass(frozen=True, eq=False)
class Shown:
    """A column whose cells show something other than what they store."""

    column: pd.Series
    rule: str  # what leads back to the stored values; see `legacy`


def open_workbook(content: bytes, limits: Limits) -> Any:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            xlsx.measure(archive, limits)
            xlsb.measure(archive, limits)
    else:
        xls.measure(content, limits)
    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def read_workbook(
    content: bytes, sheet: str | None, decimal: Decimal | None, limits: Limits, notes: list[str]
) -> tuple[list[str], list[pd.Series], dict[int, Shown]]:
    """The names, the stored values as text, and by position the columns that show otherwise."""
    with damage_reported("an Excel workbook"):
        book = open_workbook(content, limits)
        chosen = _choose_sheet(book, sheet, notes)
        loaded = book.get_sheet_by_name(chosen)
        limits.check_sheet(loaded.height, loaded.width)
        cells = np.array(loaded.to_python(), object, ndmin=2)
        merged = loaded.merged_cell_ranges or []
        if content.startswith(b"PK"):
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                binary = xlsb.is_xlsb(archive)
                formatted = (xlsb if binary else xlsx).formatted_cells(archive, chosen)
                merged = xlsb.merged_ranges(archive, chosen) if binary else merged
        else:
            formatted = xls.formatted_cells(content, list(book.sheet_names).index(chosen))
    header, names = find_header([list(map(cell_text, row)) for row in cells[:LOOK_AHEAD]], notes)
    limits.check_shape(len(cells) - header - 1, len(names))
    body, top, left = cells[header + 1 :], loaded.start[0] + header + 1, loaded.start[1]
    stored = [_text(column) for column in body.T]
    rules = _apply_formats(body, [(r - top, c - left, how) for r, c, how in formatted])
    notes += _bare_fractions(body, rules, names)
    ranges = [
        (r - top, c - left, last_r - top, last_c - left) for (r, c), (last_r, last_c) in merged
    ]
    rules = dict.fromkeys(_fill_merged(body, ranges, names, notes), "same") | rules
    shown = {k: Shown(_text(body[:, k]), rule) for k, rule in rules.items()}
    for k, column in enumerate(body.T):
        if (spans := _durations(column)) is not None:
            shown[k] = Shown(spans, "elapsed")
        elif decimal != "." and k not in shown and _maybe_thousands(names[k], column, stored[k]):
            typed = Cells.of(names[k], stored[k])
            shown[k] = Shown(pd.Series(typed.spread(read_numbers(typed, decimal).values)), "same")
    return names, stored, shown


def _choose_sheet(book: Any, sheet: str | None, notes: list[str]) -> str:
    sheets: list[str] = list(book.sheet_names)
    if sheet is not None:
        if (chosen := find_column(sheets, sheet)) is None:
            raise DataError(f"There is no sheet {quoted([sheet])}. Choose from {quoted(sheets)}.")
        return chosen
    if len(sheets) == 1:
        return sheets[0]
    shapes = {n: (s.height, s.width) for n in sheets for s in [book.get_sheet_by_name(n)]}
    tables = [name for name, shape in shapes.items() if min(shape) > 1] or sheets[:1]
    if len(tables) > 1:
        raise DataError(f"The workbook has several sheets: {quoted(tables)}. Choose one.")
    notes.append(f"Read the sheet {quoted(tables)}.")
    return tables[0]


def _text(column: Array) -> pd.Series:
    return pd.Series(list(map(cell_text, column)), dtype="str")


def _apply_formats(body: Array, formatted: Formatted) -> dict[int, str]:
    rules = {}
    for row, column, how in formatted:
        inside = 0 <= row < body.shape[0] and 0 <= column < body.shape[1]
        if inside and type(body[row, column]) in (int, float):
            body[row, column] = as_shown(body[row, column], how)
            rules[column] = "percent" if how == PERCENT else "number"
    return rules


def _bare_fractions(body: Array, rules: dict[int, str], names: list[str]) -> list[str]:
    """A cell that has lost its percent format shows 0.94 beside 94%."""
    found = []
    for k in (k for k, rule in rules.items() if rule == "percent"):
        if bare := [value for value in body[:, k] if type(value) is float and 0 < value < 1]:
            found.append(
                f"{quoted([names[k]])} holds percentages, but {len(bare):,} cells such as "
                f"{bare[0]:g} are not formatted as one, and are read as they stand. If that means "
                f"{100 * bare[0]:g}%, give the whole column the percent format."
            )
    return found


def _fill_merged(
    body: Array, ranges: list[tuple[int, int, int, int]], names: list[str], notes: list[str]
) -> list[int]:
    """Give every cell of a merged range its value. Returns the columns that changed."""
    filled = np.zeros(body.shape[1], np.int64)
    for row, column, last_row, last_column in ranges:
        if not (0 <= row < body.shape[0] and 0 <= column < body.shape[1]):
            continue
        value, block = body[row, column], body[row : last_row + 1, column : last_column + 1]
        alone = block.shape[0] == 1 and (body[row] != "").sum() == 1  # a heading or a footnote
        if value != "" and not alone:
            filled[column : last_column + 1] += (block == "").sum(axis=0)
            block[:] = value
    changed: list[int] = np.flatnonzero(filled).tolist()
    if changed:
        notes.append(
            f"{filled.sum():,} cells in {quoted(names[k] for k in changed)} are merged with "
            "another, and take its value."
        )
    return changed


def _maybe_thousands(name: str, column: Array, text: pd.Series) -> bool:
    """Whether each point is in a cell that was typed as text, such as 1.234 for 1234."""
    pointed = text.str.contains(".", regex=False).to_numpy()
    return (
        bool(pointed.any() and text.str.fullmatch(r"(-?[1-9]\d{0,2}(\.\d{3})?|0)?").all())
        and all(isinstance(value, str) for value in column[pointed])
        and not looks_like_id(name)
    )


def _durations(column: Array) -> pd.Series | None:
    """Elapsed times. Under a clock's format, those past 24 hours come as dates early in 1900."""
    kinds = set(map(type, column))
    if not (
        datetime.timedelta in kinds or (datetime.time in kinds and kinds - {datetime.time, str})
    ):
        return None
    spans: list[datetime.timedelta | None] = []
    for value in column:
        if isinstance(value, datetime.time):
            spans.append(datetime.datetime.combine(_DAY_ZERO, value) - _DAY_ZERO)
        elif isinstance(value, datetime.date) and value.year <= 1900:
            spans.append(datetime.datetime.fromisoformat(value.isoformat()) - _DAY_ZERO)
        elif isinstance(value, datetime.timedelta):
            spans.append(value)
        elif isinstance(value, str) and value.strip() in MISSING:
            spans.append(None)
        else:
            return None
    return pd.Series(spans, dtype="timedelta64[us]")
