"""What the workbook library does not tell of an xlsx file: its size once loaded, and formats."""

import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO
from xml.parsers import expat

import numpy as np

from dtr.arrays import Ints
from dtr.errors import DataError
from dtr.tables.formats.workbooks.marks import Formatted, telling_styles
from dtr.tables.limits import MEGABYTE, Limits

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
_UNUSUAL_CELL = re.compile(rb'<(?:\w+:)?c(?:>|\s(?!r="[A-Z]))')
_SHARED = re.compile(rb"""t=["']s["'][^<]*<(?:\w+:)?v>(\d{1,9})<""")
_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")


def measure(archive: zipfile.ZipFile, limits: Limits) -> None:
    """Refuse a workbook that is over a limit, without loading it."""
    parts = archive.infolist()
    limits.check("unpacked_mb", sum(part.file_size for part in parts) / MEGABYTE)
    names = [part.filename for part in parts]
    if not any(name.startswith("xl/") for name in names):
        raise DataError(
            "This is a zip archive or a document, not an Excel workbook. Unpack it, or "
            "save the table as xlsx or CSV."
        )
    lengths = _shared_lengths(archive)
    for name in names:
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            _measure_sheet(archive, name, lengths, limits)


def _chunks(part: IO[bytes], end: bytes) -> Iterator[bytes]:
    """Pieces of a few megabytes, cut after `end` where there is one."""
    tail = b""
    while chunk := part.read(4 * MEGABYTE):
        chunk = tail + chunk
        cut = chunk.rfind(end) + len(end) if end in chunk else len(chunk)
        tail = chunk[cut:]
        yield chunk[:cut]
    yield tail


def _shared_lengths(archive: zipfile.ZipFile) -> Ints:
    """The length of each text that is stored once, and copied into every cell that shows it."""
    lengths = [0]
    for name in archive.namelist():
        if name.lower() == "xl/sharedstrings.xml":
            with archive.open(name) as part:
                for chunk in _chunks(part, b"si>"):
                    first, *rest = map(len, re.split(rb"</(?:\w+:)?si>", chunk))
                    lengths[-1] += first
                    lengths += rest
    return np.array(lengths)


def _measure_sheet(archive: zipfile.ZipFile, name: str, lengths: Ints, limits: Limits) -> None:
    rows = columns = text = 0
    usual = True

    def reach(row: int, column: int, _style: int = 0) -> None:
        nonlocal rows, columns
        if row > rows or column > columns:
            rows, columns = max(rows, row), max(columns, column)
            limits.check_sheet(rows + 1, columns + 1)

    with archive.open(name) as part:
        for chunk in _chunks(part, b"row>"):
            usual = usual and not _UNUSUAL_CELL.search(chunk)
            if cells := _CELL.findall(chunk):
                letters, numbers = (set(side) for side in zip(*cells, strict=True))
                reach(max(map(int, numbers)) - 1, max(_column(c.decode()) for c in letters))
            used = np.array(list(map(int, _SHARED.findall(chunk))), np.int64)
            text += int(lengths[used[used < len(lengths)]].sum())
            limits.check("unpacked_mb", text / MEGABYTE)
    if not usual:
        _walk_cells(archive, name, reach)


def _column(letters: str) -> int:
    return sum((ord(c) - 64) * 26**k for k, c in enumerate(reversed(letters.upper()))) - 1


def _walk(
    archive: zipfile.ZipFile, name: str, visit: Callable[[str, dict[str, str]], None]
) -> None:
    parser = expat.ParserCreate()
    parser.StartElementHandler = lambda tag, attributes: visit(tag.rpartition(":")[2], attributes)
    with archive.open(name) as part:
        parser.ParseFile(part)


def _walk_cells(
    archive: zipfile.ZipFile, name: str, visit: Callable[[int, int, int], None]
) -> None:
    """Visit the row, column and style of each cell with a value. Some writers omit addresses."""
    row, column, style = -1, -1, 0

    def element(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, column, style
        if tag == "c":
            column, style = column + 1, int(attributes.get("s", 0))
            if at := _REFERENCE.fullmatch(attributes.get("r", "")):
                row, column = int(at[2]) - 1, _column(at[1])
        elif tag in ("v", "is"):
            visit(row, column, style)
        elif tag == "row":
            row, column = int(attributes.get("r", row + 2)) - 1, -1

    _walk(archive, name, element)


def _elements(archive: zipfile.ZipFile, name: str) -> list[tuple[str, dict[str, str]]]:
    found: list[tuple[str, dict[str, str]]] = []
    if name in archive.namelist():
        _walk(archive, name, lambda tag, attributes: found.append((tag, attributes)))
    return found


def formatted_cells(archive: zipfile.ZipFile, sheet: str) -> Formatted:
    codes: dict[int, str] = {}
    format_ids, section = [], ""
    for tag, attributes in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            format_ids.append(int(attributes.get("numFmtId", 0)))
    found: Formatted = []
    if styles := telling_styles(format_ids, codes):

        def visit(row: int, column: int, style: int) -> None:
            if style in styles:
                found.append((row, column, styles[style]))

        _walk_cells(archive, _sheet_part(archive, sheet), visit)
    return found


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = [found for tag, found in _elements(archive, "xl/workbook.xml") if tag == "sheet"]
    named = next(found for found in sheets if found["name"] == sheet)
    link = next(value for key, value in named.items() if key.endswith(":id"))
    return linked_part(archive, "xl/_rels/workbook.xml.rels", link)


def linked_part(archive: zipfile.ZipFile, list_of_links: str, link: str) -> str:
    links = _elements(archive, list_of_links)
    target = next(found["Target"] for _, found in links if found.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
