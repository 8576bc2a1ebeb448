"""The one way in: any supported file becomes a table with typed columns."""

import io
import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pandas as pd

from dtr.arguments import instance_of
from dtr.errors import DataError, DataWarning
from dtr.tables.cells import Decimal
from dtr.tables.formats import detection
from dtr.tables.formats.delimited import read_delimited
from dtr.tables.formats.encodings import decode
from dtr.tables.formats.parquet import read_parquet
from dtr.tables.formats.statistics.labelled import read_labelled
from dtr.tables.formats.statistics.r_tables import read_r
from dtr.tables.formats.workbooks.workbook import read_workbook
from dtr.tables.frames import tidy_table
from dtr.tables.limits import DEFAULT_LIMITS, MEGABYTE, Limits
from dtr.tables.table import Table
from dtr.tables.typed import typed_table
from dtr.work import Work

Source: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> pd.DataFrame:
    """Read CSV or TSV (also compressed), Excel, ODS, Parquet, SPSS, Stata, SAS or R.

    `source` is a path, bytes or an open file: `read_table("transplant.rda", sheet="jasa")`.
    `sheet` names a sheet or a table, where the file has several. `encoding` overrules the guess
    at a code page, and `decimal` says whether 1,234 is a little over 1.

    Whatever was skipped or reinterpreted is raised as a `DataWarning`, and listed in the
    table's `attrs["notes"]`. The options are needed only where a `DataError` asks for them.
    """
    table = read_quietly(source, sheet, encoding, decimal, limits)
    for note in table.notes:
        warnings.warn(note, DataWarning, stacklevel=2)
    return table.to_frame()


def read_quietly(
    source: Source,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    limits: Limits = DEFAULT_LIMITS,
    work: Work | None = None,
) -> Table:
    """As `read_table`, with the notes in the table and no warnings."""
    work = work or Work()
    instance_of("limits", limits, Limits)
    if not isinstance(decimal, str | None) or decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    for name, value, example in (("sheet", sheet, "Sheet1"), ("encoding", encoding, "cp1252")):
        if not isinstance(value, str | None):
            raise DataError(f"{name} must be a name, such as '{example}', not {value!r}.")
    work.report(0, "Reading the file")
    content = detection.unpack(read_bytes(source, limits), limits)
    kind = detection.kind_of(content)
    notes: list[str] = []
    typing = work.part(0.4, 1)
    if kind == "text":
        text, guessed = decode(content, encoding, notes)
        del content
        work.check()
        columns, delimiter = read_delimited(text, limits, notes, work.part(0.1, 0.4))
        del text
        table = typed_table(columns, decimal, "." if delimiter == "," else None, notes, typing)
        table = replace(table, code_page=guessed)
    elif kind == "workbook":
        columns = read_workbook(content, sheet, decimal, limits, notes)
        table = typed_table(columns, decimal, ".", notes, typing)
    elif kind == "parquet":
        saved = Table.of(read_parquet(content, limits))
        # pandas saves a table's attrs with it, but these tell of another file.
        table = tidy_table(replace(saved, reread={}, numbered=None, code_page=None), limits, notes)
    elif kind == "r":
        table = read_r(content, sheet, encoding, limits, notes)
    else:
        table = read_labelled(content, kind, sheet, encoding, limits, notes)
    work.report(1, "Reading the file")
    if table.frame.empty:
        raise DataError("The file has column names but no rows. Export it again with its data.")
    return replace(table, notes=notes)


def read_bytes(source: Source, limits: Limits) -> bytes:
    """The contents of a file, unless it is over the limit."""
    if isinstance(source, str | os.PathLike):
        try:
            limits.check("file_mb", (size := Path(source).stat().st_size) / MEGABYTE)
            with Path(source).open("rb") as file:
                return file.read(size) if size else read_bytes(file, limits)  # a pipe has no size
        except (OSError, ValueError) as error:
            if isinstance(error, DataError):
                raise
            reason = getattr(error, "strerror", "it is not a path")
            raise DataError(
                f"Cannot open '{str(source)[:200]}': {reason}. Check the path."
            ) from None
    if isinstance(source, bytes | bytearray | memoryview):
        content = bytes(source)
    elif callable(getattr(type(source), "read", None)) or hasattr(source, "fileno"):
        try:
            content = _up_to(source, limits.file_mb * MEGABYTE)
        except (OSError, ValueError):
            raise DataError("The open file cannot be read. Give its path instead.") from None
    else:
        remedy = "Read one file at a time."
        if isinstance(source, pd.DataFrame):
            remedy = "It needs no reading: give it to dtr.Cohort.from_table."
        raise DataError(
            f"source must be a path, bytes or an open file, not a {type(source).__name__}. {remedy}"
        )
    limits.check("file_mb", len(content) / MEGABYTE)
    return content


def _up_to(file: BinaryIO, most: float) -> bytes:
    """In pieces, since asking for all that the limit allows would reserve that much memory."""
    content = io.BytesIO()
    while content.tell() <= most and (piece := file.read(4 * MEGABYTE)):
        content.write(piece.encode() if isinstance(piece, str) else piece)
    return content.getvalue()
