"""What a sheet shows beyond its values: 94% for 0.94, hidden rows, errors and formulas."""

import re
from dataclasses import dataclass, field

from dtr.tables.cells import number_text, shifted

PERCENT = 0  # any other format is the number of digits to which zeros pad
BUILT_IN = {9: "0%", 10: "0.00%"}
_DOWN_A_COLUMN = re.compile(
    r"\b(?:SUM|AVERAGE|MEDIAN|SUBTOTAL|STDEV[.SP]*|COUNTA?|MIN|MAX)\((?:\d+[,;])?"
    r"\[?\.?\$?([A-Z]+)\$?(\d+):\.?\$?\1\$?(\d+)"
)


@dataclass(eq=False)
class Marks:
    """Rows and columns count from 0. A cell is its row and its column."""

    formatted: list[tuple[int, int, int]] = field(default_factory=list)  # a cell, and its format
    merged: list[tuple[int, int, int, int]] = field(default_factory=list)  # first and last cell
    hidden_rows: list[range] = field(default_factory=list)
    hidden_columns: list[range] = field(default_factory=list)
    errors: list[tuple[int, int]] = field(default_factory=list)
    uncomputed: list[tuple[int, int]] = field(default_factory=list)  # formulas without a value
    summaries: list[int] = field(default_factory=list)  # rows that sum up those above


def sums_up(formula: str, row: int, column: int) -> bool:
    """Whether a cell's formula is a total or a mean of the cells above it, as SUM(C2:C99) is."""
    found = _DOWN_A_COLUMN.search(formula)
    return bool(
        found and column_number(found[1]) == column and int(found[2]) < int(found[3]) <= row
    )


def column_number(letters: str) -> int:
    """0 for A, and 26 for AA."""
    return sum((ord(c) - 64) * 26**k for k, c in enumerate(reversed(letters.upper()))) - 1


def telling_styles(format_ids: list[int], codes: dict[int, str]) -> dict[int, int]:
    """Of a workbook's styles, by their place in its list, those with such a format."""
    found = {}
    for style, format_id in enumerate(format_ids):
        code = codes.get(format_id, BUILT_IN.get(format_id, ""))
        code = re.sub(r'"[^"]*"|[\\_*].|\[[^]]*\]', "", code).split(";")[0]  # less its literal text
        if "%" in code:
            found[style] = PERCENT
        elif re.fullmatch(r"0{3,30}", code):
            found[style] = len(code)
    return found


def as_shown(value: float, cell_format: int) -> str:
    """A number in one of the formats that `telling_styles` finds."""
    if cell_format == PERCENT:
        return number_text(shifted(value, 2)) + "%"
    text = number_text(value)
    return text.zfill(cell_format) if text.isdigit() else text
