"""Delimited text, from its lines to a header and columns of text."""

import csv
import io
import re
from collections import Counter
from itertools import islice

import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from dtr.errors import DataError
from dtr.tables.header import LOOK_AHEAD, find_header
from dtr.tables.limits import Limits

DELIMITERS = "\t;,|"
_FIRST_BYTES = 2**21


def read_delimited(
    text: str, limits: Limits, notes: list[str]
) -> tuple[list[str], list[pd.Series], str]:
    """The names, the columns and the delimiter."""
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text)
    skipped = 1 if declared else 0
    text = text[declared.end() :] if declared else text
    start = text[:_FIRST_BYTES]
    delimiter = declared[1] if declared and declared[1] != '"' else _find_delimiter(start)
    first = _first_rows(start, delimiter)
    limits.check("columns", max((len(row) for row, _ in first), default=0) - 1)
    header, names = find_header([row for row, _ in first], notes)
    limits.check_shape(text.count("\n") - first[header][1], len(names))
    body = [*text.split("\n", first[header][1]), ""][first[header][1]]
    columns = _read_regular(body, delimiter, len(names))
    if columns is None:
        columns = _read_ragged(body, delimiter, len(names), first[header][1] + skipped, notes)
    return names, columns, delimiter


def _first_rows(start: str, delimiter: str) -> list[tuple[list[str], int]]:
    """Each row, with the number of the line on which it ends."""
    reader = csv.reader(io.StringIO(start), delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[list[str], int]] = []
    try:
        for row in islice(reader, LOOK_AHEAD):
            rows.append((row, reader.line_num))
    except csv.Error:
        pass  # reported, with its line, when the whole file is read
    return rows


def _find_delimiter(start: str) -> str:
    def regularity(delimiter: str) -> tuple[int, int]:
        widths = Counter(len(row) for row, _ in _first_rows(start, delimiter) if len(row) > 1)
        width, rows = max(widths.items(), key=lambda item: item[1], default=(0, 0))
        # Decimal commas split rows too, but never the header, and seldom all rows alike.
        return rows + widths[width - 1] * (widths[width - 1] == 1 and delimiter != ","), width

    best = max(DELIMITERS, key=regularity)
    if regularity(best)[0] == 0 and start.strip():
        raise DataError(
            "The file has only one column: no commas, semicolons or tabs separate its values. "
            "Export it again as CSV."
        )
    return best


def _read_regular(body: str, delimiter: str, width: int) -> list[pd.Series] | None:
    """The fast way. None if the text needs the care of `_read_ragged`."""
    if body.count('"') % 2 or f'{delimiter} "' in body or not delimiter.isascii():
        return None
    names = [str(k) for k in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body.encode("utf-8", "replace")),
            arrow_csv.ReadOptions(column_names=names, block_size=2**23),
            arrow_csv.ParseOptions(delimiter=delimiter, newlines_in_values='"' in body),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return [column.to_pandas() for column in table.columns]


def _read_ragged(
    body: str, delimiter: str, width: int, lines_above: int, notes: list[str]
) -> list[pd.Series]:
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True)
    rows, short, line = [], [], lines_above + 1
    try:
        for row in reader:
            if any(cell.strip() for cell in row[width:]):
                raise DataError(
                    f"Line {line:,} has {len(row)} values but the header has {width} names. A "
                    f"value that contains {delimiter!r} must be in quotes; export the file again."
                )
            if row and row[-1].count("\n") and row[-1].count(delimiter) >= width - 1:
                raise csv.Error
            if any(cell.strip() for cell in row):
                short += [line] if 1 < len(row) < width else []
                rows.append(row[:width] + [""] * (width - len(row)))
            line = lines_above + reader.line_num + 1
    except csv.Error:
        raise DataError(
            f'Line {line:,} opens a quotation mark (") that is never closed. Close or remove it.'
        ) from None
    if short:
        notes.append(
            f"{len(short):,} lines have fewer values than the header, such as line {short[0]:,}. "
            "Their last columns are read as missing; check that the file was not cut short."
        )
    return [pd.Series([row[k] for row in rows], dtype="str") for k in range(width)]
