"""Delimited text, from its lines to a header and columns of text."""

import csv
import io
import re
from collections import Counter
from itertools import islice, pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from dtr.errors import DataError
from dtr.tables.header import LOOK_AHEAD, find_header
from dtr.tables.limits import MARGIN, Limits
from dtr.tables.rows import Sheet
from dtr.work import Work

DELIMITERS = "\t;,|"
_FIRST_BYTES = 2**21  # enough for LOOK_AHEAD rows of the widest table
_PIECE = 2**22  # characters that are read at once, so that a large file is not copied whole


def read_delimited(text: str, limits: Limits, notes: list[str], work: Work) -> tuple[Sheet, str]:
    """The columns of text, and the delimiter."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    text = _with_tabs(text, limits)
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text)
    skipped = 1 if declared else 0
    text = text[declared.end() :] if declared else text
    start = text[:_FIRST_BYTES]
    delimiter = declared[1] if declared and declared[1] != '"' else _find_delimiter(start)
    first = _first_rows(start, delimiter)
    limits.check("columns", max((len(row) for row, _ in first), default=0) - 1)
    header = find_header([row for row, _ in first], notes)
    above, width = first[header.row][1], len(header.names)
    limits.check_shape(text.count("\n") - above, width)
    body = 0
    for _ in range(above):
        body = text.find("\n", body) + 1 or len(text)
    columns = _read_regular(text, body, delimiter, width, work)
    if columns is None:
        columns = _read_ragged(text[body:], delimiter, width, above + skipped, notes)
    first_row = header.row + 2
    return Sheet(header, columns, np.arange(first_row, first_row + len(columns[0]))), delimiter


def _with_tabs(text: str, limits: Limits) -> str:
    """sqlcmd and SQL*Plus pad columns with spaces, and show their widths by a line of dashes."""
    ruled = re.match(r"\n*[^\n\t]+\n(-+(?: +-+)+) *\n", text)
    if not ruled:
        return text
    starts = [dashes.start() for dashes in re.finditer("-+", ruled[1])]
    limits.check_shape(text.count("\n") - MARGIN, len(starts))
    spans = [slice(*ends) for ends in pairwise([*starts, None])]

    def split(line: str) -> str:
        aligned = not any(line[start - 1 : start].strip() for start in starts[1:])
        return "\t".join(line[span].strip() for span in spans) if aligned else line

    return "\n".join(map(split, text.split("\n")))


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


def _read_regular(
    text: str, start: int, delimiter: str, width: int, work: Work
) -> list[pd.Series] | None:
    """The fast way, from `start` on. None if the text needs the care of `_read_ragged`."""
    quotes = text.find('"', start) >= 0
    if quotes and (text.count('"', start) % 2 or text.find(f'{delimiter} "', start) >= 0):
        return None
    if start == len(text) or not delimiter.isascii():
        return None
    names, pieces = [str(k) for k in range(width)], []
    options = (
        arrow_csv.ReadOptions(column_names=names, block_size=2 * _PIECE, use_threads=quotes),
        arrow_csv.ParseOptions(
            delimiter=delimiter, newlines_in_values=quotes, ignore_empty_lines=False
        ),
        arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
    )
    while start < len(text):
        work.report(start / len(text), "Finding the columns")
        # Within quotes, the end of a line need not be the end of a row.
        end = len(text) if quotes else text.find("\n", start + _PIECE) + 1 or len(text)
        piece, start = text[start:end].encode("utf-8", "replace"), end
        try:
            pieces.append(arrow_csv.read_csv(pa.BufferReader(piece), *options))
        except pa.ArrowInvalid:
            return None
    return [column.to_pandas() for column in pa.concat_tables(pieces).columns]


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
            short += [line] if 1 < len(row) < width and any(map(str.strip, row)) else []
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
