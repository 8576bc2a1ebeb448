"""The one way in: any supported file becomes a table with typed columns."""

import os
import warnings
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO, TypeAlias

import pandas as pd

from dtr.errors import DataError, DataWarning
from dtr.tables.cells import Decimal
from dtr.tables.formats import detection
from dtr.tables.formats.delimited import read_delimited
from dtr.tables.formats.encodings import decode
from dtr.tables.formats.labelled import read_labelled
from dtr.tables.formats.parquet import read_parquet
from dtr.tables.formats.workbook import read_workbook
from dtr.tables.frames import tidy_table
from dtr.tables.limits import DEFAULT_LIMITS, MEGABYTE, Limits
from dtr.tables.table import Table
from dtr.tables.typed import typed_table

Source: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO


def read_table(
    source: Source,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> pd.DataFrame:
    """Read CSV or TSV (also gzipped), Excel, Parquet, SPSS, Stata or SAS.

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
) -> Table:
    """As `read_table`, with the notes in the table and no warnings."""
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    content = detection.unpack(read_bytes(source, limits), limits)
    kind = detection.kind_of(content)
    notes: list[str] = []
    if kind == "text":
        text = decode(content, encoding, notes)
        del content
        names, columns, delimiter = read_delimited(text, limits, notes)
        del text
        table = typed_table(names, columns, decimal, "." if delimiter == "," else None, notes)
    elif kind == "workbook":
        names, columns, shown = read_workbook(content, sheet, decimal, limits, notes)
        table = typed_table(names, columns, decimal, ".", notes, shown)
    elif kind == "parquet":
        table = tidy_table(Table.of(read_parquet(content, limits)), limits, notes)
        table = replace(
            table, reread={}
        )  # pandas saves this with a table, but it is another file's
    else:
        table = read_labelled(content, kind, encoding, limits, notes)
    if table.frame.empty:
        raise DataError("The file has column names but no rows. Export it again with its data.")
    return replace(table, notes=notes)


def read_bytes(source: Source, limits: Limits) -> bytes:
    most = limits.file_mb * MEGABYTE
    if isinstance(source, str | os.PathLike):
        try:
            limits.check("file_mb", Path(source).stat().st_size / MEGABYTE)
            with Path(source).open("rb") as file:
                return read_bytes(file, limits)
        except OSError as error:
            raise DataError(f"Cannot open '{source}': {error.strerror}. Check the path.") from None
    content: bytes | str = source if isinstance(source, bytes) else source.read(most + 1)
    limits.check("file_mb", len(content) / MEGABYTE)
    return content.encode() if isinstance(content, str) else content
