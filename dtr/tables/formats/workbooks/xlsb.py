"""What the workbook library does not tell of an xlsb file: its size, formats and merged cells."""

import struct
import zipfile
from collections.abc import Iterator

from dtr.tables.formats.workbooks.marks import Formatted, telling_styles
from dtr.tables.formats.workbooks.xlsx import linked_part
from dtr.tables.limits import MEGABYTE, Limits

_ROW, _SHARED_TEXT, _TEXT, _FORMAT, _STYLE, _SHEET, _MERGED, _STYLES = (
    0,
    7,
    19,
    44,
    47,
    156,
    176,
    617,
)
_VALUES = range(2, 12)


def is_xlsb(archive: zipfile.ZipFile) -> bool:
    return "xl/workbook.bin" in archive.namelist()


def _records(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, bytes]]:
    """Each record's kind and length come first, seven bits to a byte."""
    if name not in archive.namelist():
        return
    with archive.open(name) as part:

        def number() -> int:
            value = 0
            for shift in range(0, 28, 7):
                byte = part.read(1)[0]
                value |= (byte & 127) << shift
                if byte < 128:
                    break
            return value

        while part.peek(1):  # type: ignore[attr-defined]
            kind = number()
            yield kind, part.read(number())


def _text(record: bytes, at: int) -> str:
    length = struct.unpack_from("<I", record, at)[0]
    return record[at + 4 : at + 4 + 2 * length].decode("utf-16-le", "replace")


def _cells(archive: zipfile.ZipFile, name: str) -> Iterator[tuple[int, int, int, int | None]]:
    """The row, column and style of each cell with a value, and which shared text it shows."""
    row = 0
    for kind, record in _records(archive, name):
        if kind == _ROW:
            row = struct.unpack_from("<I", record)[0]
        elif kind in _VALUES:
            column, style = struct.unpack_from("<II", record)
            text = struct.unpack_from("<I", record, 8)[0] if kind == _SHARED_TEXT else None
            yield row, column, style & 0xFFFFFF, text


def measure(archive: zipfile.ZipFile, limits: Limits) -> None:
    lengths = [len(r) for kind, r in _records(archive, "xl/sharedStrings.bin") if kind == _TEXT]
    for name in archive.namelist():
        if name.startswith("xl/worksheets/sheet") and name.endswith(".bin"):
            rows = columns = size = 0
            for row, column, _, text in _cells(archive, name):
                rows, columns = max(rows, row), max(columns, column + 1)
                size += 0 if text is None else lengths[text] // 2
            limits.check_sheet(rows + 1, columns)
            limits.check("unpacked_mb", size / MEGABYTE)


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = [record for kind, record in _records(archive, "xl/workbook.bin") if kind == _SHEET]
    links = {_text(r, 12 + 2 * len(_text(r, 8))): _text(r, 8) for r in sheets}
    return linked_part(archive, "xl/_rels/workbook.bin.rels", links[sheet])


def formatted_cells(archive: zipfile.ZipFile, sheet: str) -> Formatted:
    codes: dict[int, str] = {}
    format_ids: list[int] = []
    for kind, record in _records(archive, "xl/styles.bin"):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", record)[0]] = _text(record, 2)
        elif kind == _STYLES:  # those before it are named styles, which cells do not point to
            format_ids = []
        elif kind == _STYLE:
            format_ids.append(struct.unpack_from("<H", record, 2)[0])
    styles = telling_styles(format_ids, codes)
    cells = _cells(archive, _sheet_part(archive, sheet)) if styles else ()
    return [(row, column, styles[style]) for row, column, style, _ in cells if style in styles]


def merged_ranges(archive: zipfile.ZipFile, sheet: str) -> list[tuple[tuple[int, ...], ...]]:
    records = _records(archive, _sheet_part(archive, sheet))
    ranges = (struct.unpack("<4I", record) for kind, record in records if kind == _MERGED)
    return [(bounds[::2], bounds[1::2]) for bounds in ranges]
