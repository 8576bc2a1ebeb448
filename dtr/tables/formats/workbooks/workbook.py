"""Workbooks, with each cell as the user sees it."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools
from dtr.errors import Note
from dtr.tables.cells import MISSING, Cells, Decimal, cell_text, read_numbers
from dtr.tables.dates import duration_seconds
from dtr.tables.formats.refusals import chosen_table, damage_reported
from dtr.tables.formats.workbooks import ods, xls, xlsb, xlsx
from dtr.tables.formats.workbooks.marks import PERCENT, Marks, as_shown
from dtr.tables.header import LOOK_AHEAD, find_header
from dtr.tables.limits import Limits
from dtr.tables.names import looks_like_id, quoted
from dtr.tables.rows import Sheet, Shown

_DAY_ZERO = datetime.datetime(1899, 12, 31)


def open_workbook(content: bytes, limits: Limits) -> tuple[Any, Callable[[str], Marks]]:
    """The library's workbook, once it is measured, and what finds the marks of a sheet."""
    from python_calamine import CalamineWorkbook

    marks: Callable[[str], Marks]
    if not content.startswith(b"PK"):
        xls.measure(content, limits)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        return book, lambda sheet: xls.marks(content, book.sheet_names.index(sheet))
    archive = zipfile.ZipFile(io.BytesIO(content))
    if ods.is_ods(archive):
        marks = ods.measured_marks(archive, limits).__getitem__
    else:
        xlsx.measure(archive, limits)
        xlsb.measure(archive, limits)
        marks = partial((xlsb if xlsb.is_xlsb(archive) else xlsx).marks, archive)
    return CalamineWorkbook.from_filelike(io.BytesIO(content)), marks


def read_workbook(
    content: bytes, sheet: str | None, decimal: Decimal | None, limits: Limits, notes: list[str]
) -> Sheet:
    """The stored values as text, and the columns that show otherwise."""
    with damage_reported("a workbook"):
        book, marks_of = open_workbook(content, limits)
        chosen = _choose_sheet(book, sheet, notes)
        loaded, marks = book.get_sheet_by_name(chosen), marks_of(chosen)
        limits.check_sheet(loaded.height, loaded.width)
        cells = np.array(loaded.to_python(), object, ndmin=2)
        marks.merged += [(*first, *last) for first, last in loaded.merged_cell_ranges or []]
    header = find_header([list(map(cell_text, row)) for row in cells[:LOOK_AHEAD]], notes)
    names, body = header.names, cells[header.row + 1 :]
    limits.check_shape(len(body), len(names))
    top, left = loaded.start[0] + header.row + 1, loaded.start[1]
    notes += _unseen(marks, body, names, top, left)
    stored = [_text(column) for column in body.T]
    rules = _apply_formats(body, [(r - top, c - left, how) for r, c, how in marks.formatted])
    notes += _bare_fractions(body, rules, names)
    ranges = [(r - top, c - left, R - top, C - left) for r, c, R, C in marks.merged]
    rules = dict.fromkeys(_fill_merged(body, ranges, names, notes), "same") | rules
    shown = {k: Shown(_text(body[:, k]), rule) for k, rule in rules.items()}
    numbered = np.arange(len(body)) + top + 1
    for k, column in enumerate(body.T):
        if (spans := _durations(column)) is not None:
            shown[k] = Shown(spans, "elapsed")
        elif decimal != "." and k not in shown and _maybe_thousands(names[k], column, stored[k]):
            typed = Cells.of(names[k], stored[k], numbered)
            shown[k] = Shown(pd.Series(typed.spread(read_numbers(typed, decimal).values)), "same")
    return Sheet(header, stored, numbered, shown, [row + 1 for row in marks.summaries])


def _choose_sheet(book: Any, sheet: str | None, notes: list[str]) -> str:
    sheets: list[str] = list(book.sheet_names)
    if sheet is not None or len(sheets) == 1:
        return chosen_table(sheets, sheet, "sheet")
    shapes = {n: (s.height, s.width) for n in sheets for s in [book.get_sheet_by_name(n)]}
    tables = [name for name, shape in shapes.items() if min(shape) > 1] or sheets[:1]
    notes.append(f"Read the sheet {quoted(tables)}.")
    return chosen_table(tables, None, "sheet")


def _within(ranges: list[range], first: int, length: int) -> Bools:
    marked = np.zeros(length, bool)
    for own in ranges:
        marked[max(own.start - first, 0) : max(own.stop - first, 0)] = True
    return marked


def _unseen(marks: Marks, body: Array, names: list[str], top: int, left: int) -> Iterator[str]:
    """Notes on what is read although the user does not see it, and on the reverse."""
    hidden = np.flatnonzero(_within(marks.hidden_rows, top, len(body)))
    if len(rows := hidden[(body[hidden] != "").any(axis=1)] + top + 1):
        yield Note(
            f"{len(rows):,} rows are hidden or filtered out in the sheet, such as row {rows[0]:,}. "
            "They are read like the others. To leave them out, copy the visible rows to a new "
            "sheet.",
            kind="hidden rows",
            rows=rows[:100],
        )
    hidden = np.flatnonzero(_within(marks.hidden_columns, left, len(names)))
    if columns := [names[k] for k in hidden if names[k]]:
        text = f"The sheet hides {quoted(columns)}. Hidden columns are read like the others."
        yield Note(text, kind="hidden columns", columns=columns)
    skipped = set(marks.summaries)
    for cells, what, remedy in (
        (marks.errors, "spreadsheet errors (#DIV/0! or the like)", ""),
        (
            marks.uncomputed,
            "formulas with no stored value",
            " To have their values, open the file in Excel or LibreOffice and save it again.",
        ),
    ):
        if own := [
            (r + 1, names[c - left])
            for r, c in cells
            if r >= top and r not in skipped and 0 <= c - left < len(names)
        ]:
            columns = list(dict.fromkeys(name for _, name in own))
            yield Note(
                f"In {quoted(columns)}, {len(own):,} {what} are read as missing, the first in row "
                f"{own[0][0]:,}.{remedy}",
                kind="no value",
                columns=columns,
                rows=[row for row, _ in own[:100]],
            )


def _text(column: Array) -> pd.Series:
    texts = list(map(cell_text, column))
    if datetime.datetime in set(map(type, column)):  # midnight is stored as a date alone is
        texts = [
            t + " 00:00:00" * (type(v) is datetime.date) for t, v in zip(texts, column, strict=True)
        ]
    return pd.Series(texts, dtype="str")


def _apply_formats(body: Array, formatted: list[tuple[int, int, int]]) -> dict[int, str]:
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


def _long_duration(value: object) -> object:
    """In an ods file, 28 hours come as the text PT28H00M00S."""
    written = isinstance(value, str) and re.fullmatch(r"PT\d{1,6}H\d\dM[\d.]{2,12}S", value)
    seconds = duration_seconds(written[0]) if written else None
    return value if seconds is None else datetime.timedelta(seconds=seconds)


def _durations(column: Array) -> pd.Series | None:
    """Elapsed times. Under a clock's format, those past 24 hours come as dates early in 1900."""
    if any(isinstance(value, str) and value.startswith("PT") for value in column):
        column = np.array(list(map(_long_duration, column)), object)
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
