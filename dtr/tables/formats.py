"""Workbooks, Parquet and the statistics packages' files."""

import gzip
import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import pandas as pd

from dtr.errors import DataError
from dtr.tables.cells import cell_text
from dtr.tables.header import LOOK_AHEAD, find_header
from dtr.tables.limits import MEGABYTE, Limits
from dtr.tables.names import find_column, quoted, tidy

_SIGNATURES = {
    b"PK\x03\x04": "workbook",
    b"\xd0\xcf\x11\xe0": "workbook",
    b"PAR1": "parquet",
    b"$FL2": "sav",
    b"$FL3": "sav",
    b"<stata_dta>": "dta",
    b"HEADER RECORD*": "xport",
    bytes(12) + b"\xc2\xea\x81\x60": "sas7bdat",
}
_NOT_TABLES = {
    b"%PDF": "a PDF document",
    b"\x89PNG": "a picture",
    b"\xff\xd8\xff": "a picture",
    b"{\\rtf": "a text document",
    b"<!doctype html": "a web page",
    b"<html": "a web page",
    b"<?xml": "an XML document",
    b"\x89HDF": "an HDF5 store",
    b"SQLite format": "a database",
}
_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')


@contextmanager
def damage_reported(kind: str) -> Iterator[None]:
    """Parsers fail on damaged files with every sort of exception, Rust's panics among them."""
    try:
        yield
    except (DataError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:
        raise DataError(
            f"The file looks like {kind} but cannot be read as one: it may be damaged, cut short "
            "or locked with a password. Export it again, or save it as CSV."
        ) from error


def unpack(content: bytes, limits: Limits) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    with damage_reported("a gzip file"):
        size = 0
        with gzip.open(io.BytesIO(content)) as file:  # measured first, without keeping any of it
            while chunk := file.read(8 * MEGABYTE):
                size += len(chunk)
                limits.check("unpacked_mb", size / MEGABYTE)
        return gzip.decompress(content)


def kind_of(content: bytes) -> str:
    """The format, by what the file holds, whatever it is called."""
    for signature, what in _NOT_TABLES.items():
        if content[:64].lstrip().lower().startswith(signature.lower()):
            raise DataError(
                f"This file is {what}, not a table, whatever its name says. Export the data as "
                "CSV or Excel from the program that holds them."
            )
    if re.match(rb"[\x68-\x73][\x01\x02]\x01\x00", content):  # Stata before version 13
        return "dta"
    return next((kind for start, kind in _SIGNATURES.items() if content.startswith(start)), "text")


def _open_workbook(content: bytes, limits: Limits) -> Any:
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


def sheet_names(content: bytes, limits: Limits) -> list[str]:
    """Empty for anything but a workbook."""
    if kind_of(content) != "workbook":
        return []
    with damage_reported("an Excel workbook"):
        return list(_open_workbook(content, limits).sheet_names)


def read_workbook(
    content: bytes, sheet: str | None, limits: Limits, notes: list[str]
) -> tuple[list[str], list[pd.Series]]:
    with damage_reported("an Excel workbook"):
        book = _open_workbook(content, limits)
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


def read_parquet(content: bytes, limits: Limits) -> pd.DataFrame:
    from pyarrow import parquet

    with damage_reported("a Parquet file"):
        file = parquet.ParquetFile(io.BytesIO(content))
        meta = file.metadata
        limits.check_shape(meta.num_rows, meta.num_columns)
        size = sum(meta.row_group(k).total_byte_size for k in range(meta.num_row_groups))
        limits.check("unpacked_mb", size / MEGABYTE)
        table: pd.DataFrame = file.read().to_pandas()
    return table


def read_labelled(content: bytes, kind: str, limits: Limits, notes: list[str]) -> pd.DataFrame:
    """SPSS, Stata or SAS. Labels replace codes where every code has one."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    package = {"sav": "an SPSS", "dta": "a Stata"}.get(kind, "a SAS")
    with damage_reported(f"{package} file"):
        _, meta = read(io.BytesIO(content), metadataonly=True)
        limits.check_shape(meta.number_rows or 0, meta.number_columns)
        table, meta = read(io.BytesIO(content), row_limit=limits.rows + 1)
    table.attrs["value_codes"] = {}
    for name, labels in meta.variable_value_labels.items():
        codes = set(table[name].dropna())
        if codes <= set(labels):
            order = list(dict.fromkeys(labels[code] for code in sorted(labels, key=_code_order)))
            table[name] = pd.Categorical(table[name].map(labels), order, ordered=True)
            coded = {tidy(labels[c]): c for c in sorted(labels, key=_code_order, reverse=True)}
            table.attrs["value_codes"][name] = dict(reversed(coded.items()))
        elif some := [f"{cell_text(code)} = {labels[code]}" for code in labels if code in codes]:
            notes.append(
                f"Only some values of {quoted([name])} have labels ({quoted(some, 3)}), so it is "
                "read as numbers. If those codes mean missing, declare them so and export again."
            )
    table.attrs["labels"] = {n: text for n, text in meta.column_names_to_labels.items() if text}
    return table


def _code_order(code: object) -> tuple[bool, Any]:
    return isinstance(code, str), code
