"""What the workbook library does not tell of an ods file: its size once loaded, and its marks."""

import re
import zipfile
from collections import defaultdict
from xml.parsers import expat

from dtr.errors import DataError
from dtr.tables.cells import ERRORS
from dtr.tables.formats.workbooks.marks import PERCENT, Marks, sums_up
from dtr.tables.limits import MEGABYTE, Limits

_CELLS = ("table:table-cell", "table:covered-table-cell")


def is_ods(archive: zipfile.ZipFile) -> bool:
    """Whether an archive is in the format of LibreOffice."""
    return "content.xml" in archive.namelist()


def measured_marks(archive: zipfile.ZipFile, limits: Limits) -> dict[str, Marks]:
    """Each sheet's marks. A workbook that is over a limit is refused, without being loaded."""
    limits.check("unpacked_mb", sum(part.file_size for part in archive.infolist()) / MEGABYTE)
    walk, parser = _Walk(limits), expat.ParserCreate()
    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = walk.start, walk.end
    parser.CharacterDataHandler = walk.text
    with archive.open("content.xml") as part:
        if b"office:spreadsheet" not in part.read(8 * MEGABYTE):
            raise DataError("This is a document, not a workbook. Save the table as ods or CSV.")
        part.seek(0)
        parser.ParseFile(part)
    return walk.sheets


class _Walk:
    """One element may stand for a run of equal cells or rows, which the library writes out."""

    def __init__(self, limits: Limits) -> None:
        self.limits, self.sheets = limits, defaultdict[str, Marks](Marks)
        self.marks, self.cell, self.shown = Marks(), dict[str, str](), ""
        self.row = self.column = self.height = self.width = self.size = self.length = 0
        self.repeats = 1  # of the row

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        hidden = attributes.get("table:visibility", "visible") != "visible"
        if tag in _CELLS:
            self.cell, self.shown = attributes, ""
            self.length = len(attributes.get("office:string-value", ""))
        elif tag == "text:s":  # a run of spaces
            self.length += _count(attributes, "text:c")
        elif tag == "table:table-row":
            self.column, self.repeats = 0, _count(attributes, "table:number-rows-repeated")
            self.marks.hidden_rows += [range(self.row, self.row + self.repeats)] * hidden
        elif tag == "table:table-column":
            first = self.column
            self.column += _count(attributes, "table:number-columns-repeated")
            self.marks.hidden_columns += [range(first, self.column)] * hidden
        elif tag == "table:table":
            self.size += 32 * self.height * self.width  # all the sheets are loaded at once
            self.marks = self.sheets[attributes.get("table:name", "")]
            self.row = self.column = self.height = self.width = 0

    def text(self, text: str) -> None:
        self.shown, self.length = self.shown or text, self.length + len(text)

    def end(self, tag: str) -> None:
        if tag == "table:table-row":
            self.row += self.repeats
        elif tag in _CELLS:
            across = _count(self.cell, "table:number-columns-repeated")
            if self.length or any(
                key.startswith(("office:", "table:formula")) for key in self.cell
            ):
                self._measure(across)
                self._mark(across)
            self.column += across

    def _measure(self, across: int) -> None:
        self.size += self.length * across * self.repeats
        reach = self.row + self.repeats, max(self.width, self.column + across)
        if reach != (self.height, self.width):
            self.height, self.width = reach
            self.limits.check_sheet(*reach)
        self.limits.check("unpacked_mb", (self.size + 32 * self.height * self.width) / MEGABYTE)

    def _mark(self, across: int) -> None:
        marks, cell, row, column = self.marks, self.cell, self.row, self.column
        kind, formula = cell.get("office:value-type"), cell.get("table:formula")
        cells = ((row + r, column + c) for r in range(self.repeats) for c in range(across))
        if formula and (cell.get("calcext:value-type") == "error" or self.shown in ERRORS):
            marks.errors += cells
        elif formula and kind is None and not self.length:
            marks.uncomputed += cells
        elif kind == "percentage":
            marks.formatted += [(*at, PERCENT) for at in cells]
        elif kind == "float" and re.fullmatch(r"0\d{2,29}", self.shown):
            marks.formatted += [(*at, len(self.shown)) for at in cells]
        if formula and sums_up(formula, row, column):
            marks.summaries.append(row)
        down, along = (_count(cell, f"table:number-{way}-spanned") for way in ("rows", "columns"))
        if down * along > 1:
            marks.merged.append((row, column, row + down - 1, column + along - 1))


def _count(attributes: dict[str, str], name: str) -> int:
    return max(int(attributes.get(name, 1)), 1)
