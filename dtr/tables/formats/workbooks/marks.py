"""The number formats that change what a workbook's cell says: 94% for 0.94, 0389 for 389."""

import re
from typing import TypeAlias

from dtr.tables.cells import number_text, shifted

PERCENT = 0  # any other format is the number of digits to which zeros pad
Formatted: TypeAlias = list[tuple[int, int, int]]  # row and column from 0, and format
BUILT_IN = {9: "0%", 10: "0.00%"}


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
    if cell_format == PERCENT:
        return number_text(shifted(value, 2)) + "%"
    text = number_text(value)
    return text.zfill(cell_format) if text.isdigit() else text
