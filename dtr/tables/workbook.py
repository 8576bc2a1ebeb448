"""Excel workbooks, with each cell as the user sees it."""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from dtr.errors import DataError
from dtr.tables.cells import cell_text
from dtr.tables.damage import damage_reported
from dtr.tables.header import LOOK_AHEAD, find_header
from dtr.tables.limits import MEGABYTE, Limits
from dtr.tables.names import find_column, quoted

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')


def open_workbook(content: bytes, limits: Limits) -> Any:
    from python_calamine import CalamineWorkbook

    if content.startswith(b"PK"):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            parts = archive.infolist()
            limits.check("unpacked_mb", sum(part.file_size for part in parts) / MEGABYTE)
            if not any(part.filename.startswith("xl/") for part in parts):
                raise DataError(
                    "This is a zip archive or a document, not an Excel workbook. Unpack it, or "
                    "save the table as xlsx or CSV."
                )
            for part in parts:
                if part.filename.startswith("xl/worksheets/"):
                    with archive.open(part) as sheet:
                        limits.check_shape(*_extent(sheet))
    return CalamineWorkbook.from_filelike(io.BytesIO(content))


def _extent(sheet: Any) -> tuple[int, int]:
    """A sheet is loaded as a full rectangle, so one stray far cell could take all the memory."""
    rows, widest, tail = 0, b"", b""
    while chunk := sheet.read(4 * MEGABYTE):
        if cells := _CELL.findall(tail + chunk):
            rows = max(rows, int(cells[-1][1]))
            widest = max({letters for letters, _ in cells} | {widest}, key=lambda c: (len(c), c))
        tail = chunk[-100:]
    return rows, sum((letter - 64) * 26**k for k, letter in enumerate(reversed(widest)))


def read_workbook(
    content: bytes, sheet: str | None, limits: Limits, notes: list[str]
) -> tuple[list[str], list[pd.Series]]:
    with damage_reported("an Excel workbook"):
        book = open_workbook(content, limits)
        sheets = list(book.sheet_names)
        if sheet is None:
            shapes = {n: (s.height, s.width) for n in sheets for s in [book.get_sheet_by_name(n)]}
            tables = [name for name, shape in shapes.items() if min(shape) > 1] or sheets[:1]
            if len(tables) > 1:
                raise DataError(f"The workbook has several sheets: {quoted(tables)}. Choose one.")
            chosen = tables[0]
            notes += [f"Read the sheet {quoted([chosen])}."] if len(sheets) > 1 else []
        elif (chosen := find_column(sheets, sheet) or "") == "":
            raise DataError(f"There is no sheet {quoted([sheet])}. Choose from {quoted(sheets)}.")
        rows = [list(map(cell_text, row)) for row in book.get_sheet_by_name(chosen).to_python()]
    header, names = find_header(rows[:LOOK_AHEAD], notes)
    limits.check_shape(len(rows) - header - 1, len(names))
    body = rows[header + 1 :]
    return names, [pd.Series([row[k] for row in body], dtype="str") for k in range(len(names))]
