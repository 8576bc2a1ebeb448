"""What the workbook library does not tell of an xlsb file: its size once loaded, and its marks."""

import struct
import zipfile
from collections.abc import Iterator

from dtr.tables.formats.workbooks.marks import Marks, telling_styles
from dtr.tables.formats.workbooks.xlsx import linked_part
from dtr.tables.limits import MEGABYTE, Limits

_ROW, _SHARED_TEXT, _TEXT, _FORMAT, _STYLE, _COLUMNS = 0, 7, 19, 44, 47, 60
_SHEET, _MERGED, _STYLES = 156, 176, 617
_VALUES, _ERRORS = range(2, 12), (3, 11)


def is_xlsb(archive: zipfile.ZipFile) -> bool:
    """Whether a workbook is in Excel's binary format."""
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


def _number(record: bytes, at: int = 0) -> int:
    return int(struct.unpack_from("<I", record, at)[0])


def _text(record: bytes, at: int) -> str:
    return record[at + 4 : at + 4 + 2 * _number(record, at)].decode("utf-16-le", "replace")


def measure(archive: zipfile.ZipFile, limits: Limits) -> None:
    """Refuse a workbook that is over a limit, without loading it."""
    lengths = [len(r) for kind, r in _records(archive, "xl/sharedStrings.bin") if kind == _TEXT]
    for name in archive.namelist():
        if name.startswith("xl/worksheets/sheet") and name.endswith(".bin"):
            row = rows = columns = size = 0
            for kind, record in _records(archive, name):
                if kind == _ROW:
                    row = _number(record)
                elif kind in _VALUES:
                    rows, columns = max(rows, row), max(columns, _number(record) + 1)
                    size += lengths[_number(record, 8)] // 2 if kind == _SHARED_TEXT else 0
            limits.check_sheet(rows + 1, columns)
            limits.check("unpacked_mb", size / MEGABYTE)


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = [record for kind, record in _records(archive, "xl/workbook.bin") if kind == _SHEET]
    links = {_text(r, 12 + 2 * len(_text(r, 8))): _text(r, 8) for r in sheets}
    return linked_part(archive, "xl/_rels/workbook.bin.rels", links[sheet])


def marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    """The marks of one sheet."""
    codes: dict[int, str] = {}
    format_ids: list[int] = []
    for kind, record in _records(archive, "xl/styles.bin"):
        if kind == _FORMAT:
            codes[struct.unpack_from("<H", record)[0]] = _text(record, 2)
        elif kind == _STYLES:  # those before it are named styles, which cells do not point to
            format_ids = []
        elif kind == _STYLE:
            format_ids.append(struct.unpack_from("<H", record, 2)[0])
    found, styles, row = Marks(), telling_styles(format_ids, codes), 0
    for kind, record in _records(archive, _sheet_part(archive, sheet)):
        if kind == _ROW:
            row = _number(record)
            found.hidden_rows += [range(row, row + 1)] * bool(record[11] & 0x10)
        elif kind in _ERRORS:
            found.errors.append((row, _number(record)))
        elif kind in _VALUES and (style := _number(record, 4) & 0xFFFFFF) in styles:
            found.formatted.append((row, _number(record), styles[style]))
        elif kind == _COLUMNS and record[16] & 1:
            found.hidden_columns.append(range(_number(record), _number(record, 4) + 1))
        elif kind == _MERGED:
            first_row, last_row, first_column, last_column = struct.unpack("<4I", record)
            found.merged.append((first_row, first_column, last_row, last_column))
    return found
