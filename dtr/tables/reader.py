"""The one way in: any supported file becomes a table with typed columns."""

import os
import re
import warnings
from pathlib import Path
from typing import BinaryIO, TypeAlias

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.errors import DataError, DataWarning
from dtr.tables import formats
from dtr.tables.cells import Cells, Decimal, decimal_marks, plain_numbers, read_numbers
from dtr.tables.delimited import read_delimited
from dtr.tables.encodings import decode
from dtr.tables.frames import tidy_table
from dtr.tables.header import assemble, drop_furniture
from dtr.tables.labelled import read_labelled
from dtr.tables.limits import DEFAULT_LIMITS, MEGABYTE, Limits
from dtr.tables.names import looks_like_id
from dtr.tables.parquet import read_parquet
from dtr.tables.workbook import read_workbook

Source: TypeAlias = str | os.PathLike[str] | bytes | BinaryIO
_NOT_A_QUANTITY = r"0[0-9]+|[0-9]{16,}"  # leading zeros, or more digits than a float keeps
_EVIDENCE_ROWS = 2000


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
    for note in table.attrs["notes"]:
        warnings.warn(note, DataWarning, stacklevel=2)
    return table


def read_quietly(
    source: Source,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: Decimal | None = None,
    limits: Limits = DEFAULT_LIMITS,
) -> pd.DataFrame:
    if decimal not in (None, ".", ","):
        raise DataError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    content = formats.unpack(read_bytes(source, limits), limits)
    kind = formats.kind_of(content)
    notes: list[str] = []
    if kind == "text":
        text = decode(content, encoding, notes)
        del content
        names, columns, delimiter = read_delimited(text, limits, notes)
        del text
        table = _typed(names, columns, decimal, "." if delimiter == "," else None, notes)
    elif kind == "workbook":
        names, columns = read_workbook(content, sheet, limits, notes)
        table = _typed(names, columns, decimal, ".", notes, points_certain=True)
    elif kind == "parquet":
        table = tidy_table(read_parquet(content, limits), limits, notes)
    else:
        table = tidy_table(read_labelled(content, kind, limits, notes), limits, notes)
    if table.empty:
        raise DataError("The file has column names but no rows. Export it again with its data.")
    table.attrs["notes"] = notes
    return table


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


def _typed(
    names: list[str],
    columns: list[pd.Series],
    decimal: Decimal | None,
    otherwise: Decimal | None,
    notes: list[str],
    points_certain: bool = False,
) -> pd.DataFrame:
    columns = drop_furniture(names, columns, notes)
    marks: set[Decimal] = set()
    for column in columns:
        marks |= decimal_marks(Cells.of("", column[:_EVIDENCE_ROWS]).texts)
    usual = decimal or (marks.pop() if len(marks) == 1 else otherwise)
    for k, name in enumerate(names):
        columns[k] = _typed_column(name, columns[k], usual, points_certain or usual == ".", notes)
    return assemble(names, columns, notes)


def _typed_column(
    name: str, column: pd.Series, usual: Decimal | None, points: bool, notes: list[str]
) -> pd.Series:
    # In an id, 1.1 and 1.10 are two patients.
    verbatim = _NOT_A_QUANTITY + (
        r"|.*[.][0-9]*[1-9][0-9]*|[0-9]+[eE][0-9]+" if looks_like_id(name) else ""
    )
    if points and not column.str.fullmatch(verbatim).any():
        values = plain_numbers(column)
        if values is not None:
            return _narrowed(values)
    cells = Cells.of(name, column)
    if not any(re.fullmatch(verbatim, text) for text in cells.texts):
        numbers = read_numbers(cells, usual)
        if not numbers.words.any():
            notes += numbers.notes
            return _narrowed(cells.spread(numbers.values))
    return pd.Series(pd.array(cells.texts, dtype="str").take(cells.codes, allow_fill=True))


def _narrowed(values: Floats) -> pd.Series:
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    return pd.Series(values.astype(np.int64) if whole else values)
