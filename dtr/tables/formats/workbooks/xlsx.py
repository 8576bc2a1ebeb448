"""What the workbook library does not tell of an xlsx file: its size once loaded, and its marks."""

import posixpath
import re
import zipfile
from collections.abc import Callable, Iterator
from typing import IO
from xml.parsers import expat

import numpy as np

from dtr.arrays import Ints
from dtr.errors import DataError
from dtr.tables.formats.workbooks.marks import Marks, column_number, sums_up, telling_styles
from dtr.tables.limits import MEGABYTE, Limits

_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>/]*>')
_UNUSUAL_CELL = re.compile(rb'<(?:\w+:)?c(?:>|\s(?!r="[A-Z]))')
_SHARED = re.compile(rb"""t=["']s["'][^<]*<(?:\w+:)?v>(\d{1,9})<""")
_MARKED = re.compile(rb"""hidden=["'][1t]| t=["']e["']|<(?:\w+:)?f[ >/]""")
_REFERENCE = re.compile(r"\$?([A-Za-z]+)\$?(\d+)")


def measure(archive: zipfile.ZipFile, limits: Limits) -> None:
    """Refuse a workbook that is over a limit, without loading it."""
    parts = archive.infolist()
    limits.check("unpacked_mb", sum(part.file_size for part in parts) / MEGABYTE)
    names = [part.filename for part in parts]
    if not any(name.startswith("xl/") for name in names):
        raise DataError(
            "This is a zip archive or a document, not a workbook. Unpack it, or save the table "
            "as xlsx or CSV."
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

    def reach(row: int, column: int) -> None:
        nonlocal rows, columns
        if row > rows or column > columns:
            rows, columns = max(rows, row), max(columns, column)
            limits.check_sheet(rows + 1, columns + 1)

    with archive.open(name) as part:
        for chunk in _chunks(part, b"row>"):
            usual = usual and not _UNUSUAL_CELL.search(chunk)
            if cells := _CELL.findall(chunk):
                letters, numbers = (set(side) for side in zip(*cells, strict=True))
                reach(max(map(int, numbers)) - 1, max(column_number(c.decode()) for c in letters))
            used = np.array(list(map(int, _SHARED.findall(chunk))), np.int64)
            text += int(lengths[used[used < len(lengths)]].sum())
            limits.check("unpacked_mb", text / MEGABYTE)
    if not usual:
        _Sheet({}, reach).walk(archive, name)


class _Sheet:
    """A walk through a sheet's cells, which some writers save without their addresses."""

    def __init__(self, styles: dict[int, int], reach: Callable[[int, int], None] | None) -> None:
        self.marks, self.styles, self.reach = Marks(), styles, reach
        self.row = self.column = -1
        self.cell: dict[str, str] = {}
        self.texts: dict[str, str] = {}  # inside the cell, by element
        self.inside = ""

    def walk(self, archive: zipfile.ZipFile, name: str) -> Marks:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = lambda text: self.texts.setdefault(self.inside, text)
        with archive.open(name) as part:
            parser.ParseFile(part)
        return self.marks

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        self.inside = tag = tag.rpartition(":")[2]
        hidden = attributes.get("hidden") in ("1", "true")
        if tag == "c":
            self.column, self.cell, self.texts = self.column + 1, attributes, {}
            if at := _REFERENCE.fullmatch(attributes.get("r", "")):
                self.row, self.column = int(at[2]) - 1, column_number(at[1])
        elif tag == "f":
            self.cell["formula"] = ""
        elif tag in ("v", "is") and self.reach:
            self.reach(self.row, self.column)
        elif tag == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            self.marks.hidden_rows += [range(self.row, self.row + 1)] * hidden
        elif tag == "col" and hidden:
            first, last = int(attributes["min"]), int(attributes["max"])
            self.marks.hidden_columns.append(range(first - 1, last))

    def _end(self, tag: str) -> None:
        self.inside = ""
        if tag.rpartition(":")[2] != "c":
            return
        marks, at = self.marks, (self.row, self.column)
        if "v" in self.texts and (style := int(self.cell.get("s", 0))) in self.styles:
            marks.formatted.append((*at, self.styles[style]))
        if self.cell.get("t") == "e":
            marks.errors.append(at)
        elif "formula" in self.cell and "v" not in self.texts and self.cell.get("t") != "str":
            marks.uncomputed.append(at)
        if "f" in self.texts and sums_up(self.texts["f"], *at):
            marks.summaries.append(self.row)


def _elements(archive: zipfile.ZipFile, name: str) -> list[tuple[str, dict[str, str]]]:
    found: list[tuple[str, dict[str, str]]] = []
    if name in archive.namelist():
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, own: found.append((tag.rpartition(":")[2], own))
        with archive.open(name) as part:
            parser.ParseFile(part)
    return found


def marks(archive: zipfile.ZipFile, sheet: str) -> Marks:
    """All but the merged ranges, which the library knows."""
    codes: dict[int, str] = {}
    format_ids, section = [], ""
    for tag, attributes in _elements(archive, "xl/styles.xml"):
        if tag in ("numFmts", "cellStyleXfs", "cellXfs", "dxfs"):
            section = tag
        elif (section, tag) == ("numFmts", "numFmt"):
            codes[int(attributes["numFmtId"])] = attributes.get("formatCode", "")
        elif (section, tag) == ("cellXfs", "xf"):
            format_ids.append(int(attributes.get("numFmtId", 0)))
    styles, name = telling_styles(format_ids, codes), _sheet_part(archive, sheet)
    with archive.open(name) as part:
        if not (styles or any(map(_MARKED.search, _chunks(part, b"row>")))):
            return Marks()  # without the walk, which is slow
    return _Sheet(styles, None).walk(archive, name)


def _sheet_part(archive: zipfile.ZipFile, sheet: str) -> str:
    sheets = [found for tag, found in _elements(archive, "xl/workbook.xml") if tag == "sheet"]
    named = next(found for found in sheets if found["name"] == sheet)
    link = next(value for key, value in named.items() if key.endswith(":id"))
    return linked_part(archive, "xl/_rels/workbook.xml.rels", link)


def linked_part(archive: zipfile.ZipFile, list_of_links: str, link: str) -> str:
    """The name, in the archive, of the part that a link leads to."""
    links = _elements(archive, list_of_links)
    target = next(found["Target"] for _, found in links if found.get("Id") == link)
    return posixpath.normpath(posixpath.join("/xl", target)).lstrip("/")
