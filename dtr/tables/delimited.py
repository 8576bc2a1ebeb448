"""Delimited text, from bytes to a header and columns of text."""

import codecs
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
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = [f"cp{n}" for n in (*range(1250, 1258), 850, 932, 949, 950)] + ["mac_roman", "gbk"]
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüÿßœ°µ±²³½€£§–—‘’“”…·×\u00a0")
_FIRST_BYTES = 2**21


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    start = content[:4096]
    if not (encoding or marked) and start.count(0) > len(start) / 4:
        marked = "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or marked or "utf-8")
    except LookupError:
        raise DataError(f"'{encoding}' is not a known encoding. Try utf-8 or cp1252.") from None
    except UnicodeError as error:
        if encoding or marked:
            raise DataError(
                f"The file is not valid {encoding or marked} text. Choose another encoding, or "
                "save it again as 'CSV UTF-8'."
            ) from None
        _refuse_damaged_utf8(content, getattr(error, "start", 0))
        text = _decode_legacy(content, notes)
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if len(re.findall("[\x00-\x08\x0e-\x19]", text[:8192])) > len(text[:8192]) / 100:
        raise DataError(
            "The file holds binary data, not a table in a format that can be read. Export it as "
            "CSV, Excel, Parquet, SPSS, Stata or SAS."
        )
    return text


def _refuse_damaged_utf8(content: bytes, first_fault: int) -> None:
    """Read as a code page, a UTF-8 file with one bad byte would have every accent garbled."""
    words = _unusual_words(content)
    if sum("\ufffd" not in word.decode("utf-8", "replace") for word in words) > len(words) / 2:
        line = content.count(b"\n", 0, first_fault) + 1
        raise DataError(
            f"The file is UTF-8, but line {line:,} has a character in another encoding. Retype "
            "that value, or export the file again."
        )


def _decode_legacy(content: bytes, notes: list[str]) -> str:
    """No file says which code page it uses, so the guess is always reported."""
    from charset_normalizer import from_bytes

    words = b" ".join(dict.fromkeys(_unusual_words(content)))
    western = words.decode("cp1252", "replace")
    encoding = "cp1252"
    unusual = {c.lower() for c in western if not c.isascii()} - _WESTERN
    if unusual or re.search(r"[^\x00-\x7f]{4}", western):
        best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
        encoding = best.encoding if best else "latin-1"
    try:
        text = content.decode(encoding)
    except UnicodeError:
        encoding, text = "latin-1", content.decode("latin-1")
    example = words.split()[0].decode(encoding, "replace")[:40]
    notes.append(
        f"The file is not UTF-8, and was read as {encoding}, which gives words such as "
        f"'{example}'. If that looks wrong, choose the encoding yourself."
    )
    return text


def _unusual_words(content: bytes) -> list[bytes]:
    first = re.search(rb"[\x80-\xff]", content)
    at = first.start() if first else 0
    words = re.split(rb'[\s,;"]+', content[max(at - 40, 0) : at + _FIRST_BYTES])
    return [word for word in words if not word.isascii()]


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
