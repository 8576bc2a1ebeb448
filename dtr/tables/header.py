"""Find the row of column names, and clear away what is not data."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np
import pandas as pd

from dtr.arrays import Bools
from dtr.errors import DataError
from dtr.tables.legacy import Reread, remember
from dtr.tables.names import folded, quoted, tidy
from dtr.tables.table import Table

LOOK_AHEAD = 200
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*")
_UNNAMED = re.compile(r"(Unnamed: \d+|\.\.\.\d+)?")


def find_header(rows: Sequence[Sequence[str]], notes: list[str]) -> tuple[int, list[str]]:
    """The header is the first row about as full as the table; rows above it are titles."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise DataError("The file is empty. Export the table again, with its column names.")
    used = [k for k, count in enumerate(filled) if count]
    widths = Counter(len(rows[k]) for k in used if filled[k] > 1) or Counter([len(rows[used[0]])])
    width = max(widths, key=lambda w: (widths[w], w))

    def numbers(k: int) -> int:
        return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in rows[k])

    fullest = max(filled[k] for k in used if len(rows[k]) == width)
    candidates = [k for k in used if filled[k] > 0.6 * fullest]
    header = candidates[0]
    for k in candidates[1:]:  # a title with commas in it gives way to a fuller row of names
        if numbers(k) or filled[k] <= filled[header] or not any(map(numbers, candidates)):
            break
        header = k
    if numbers(header) > 0.5 * filled[header]:
        raise DataError(
            f"The first row holds values ({quoted(rows[header], 4)}), not column names. Add a row "
            "of names above it."
        )
    if above := [k for k in used if k < header]:
        title = " ".join(cell.strip() for cell in rows[above[0]] if cell.strip())
        notes.append(f"Skipped {len(above)} title rows above the header: {quoted([title])}.")
    names = list(rows[header])
    below = [rows[k] for k in used if k > header and len(rows[k]) == width]
    # R writes no name, and no delimiter either, above its row names, which never repeat.
    one_short = len(names) == width - 1 and len(below) == sum(k > header for k in used)
    if one_short and len({row[0] for row in below}) == len(below) and any(row[-1] for row in below):
        names.insert(0, "")
    return header, names


def assemble(
    names: Sequence[object],
    columns: list[pd.Series],
    notes: list[str],
    changes: dict[int, Reread] | None = None,
) -> Table:
    """A table with tidy, distinct names."""
    kept: dict[str, pd.Series] = {}
    first_of: dict[str, str] = {}
    repeated, changed = [], {}
    for position, (raw, column) in enumerate(zip(names, columns, strict=True), 1):
        name, column = " ".join(tidy(raw).split()), column.reset_index(drop=True)
        if _UNNAMED.fullmatch(name):
            if column.isna().all():
                continue
            if position == 1 and _counts_rows(column):
                notes.append("The unnamed first column holds row numbers, and was left out.")
                continue
            name = f"column {position}"
            notes.append(f"Column {position} has no name, and is called {quoted([name])}.")
        if (first := first_of.get(folded(name))) is not None:
            if kept[first].equals(column):
                notes.append(f"{quoted([name])} appears twice with the same values; one is kept.")
                continue
            repeated.append(first)
            copy = next(
                n for n in range(2, len(names) + 3) if folded(f"{name} ({n})") not in first_of
            )
            notes.append(
                f"Two different columns are named {quoted([name])}. Column {position} is now "
                f"called {quoted([f'{name} ({copy})'])}."
            )
            name = f"{name} ({copy})"
        first_of[folded(name)] = name
        kept[name] = column
        if changes and position - 1 in changes:
            changed[name] = changes[position - 1]
    frame = pd.DataFrame(kept, copy=False)
    return Table(frame, repeated=repeated, reread=remember(frame, changed))


def _counts_rows(column: pd.Series) -> bool:
    whole = pd.api.types.is_integer_dtype(column) and column.is_unique
    return whole and (column.min() in (0, 1) or column.is_monotonic_increasing)


def data_rows(names: Sequence[str], columns: list[pd.Series], notes: list[str]) -> Bools:
    """Of columns of text, all but empty rows, repeats of the header and notes at the foot."""
    filled = np.zeros(len(columns[0]), np.int32)
    is_header = np.ones(len(filled), bool)
    for name, column in zip(names, columns, strict=True):
        cells = column.str.strip()
        filled += (cells != "").to_numpy()
        is_header &= (cells == name.strip()).to_numpy()
    keep = (filled > 0) & ~is_header
    if is_header.any():
        notes.append(f"Skipped {int(is_header.sum())} repeats of the header among the rows.")
    for row in np.flatnonzero(keep)[:0:-1][:10]:
        text = " ".join(column.iloc[row].strip() for column in columns).strip()
        remark = filled[row] == 1 and (" " in text or not any(map(str.isalnum, text)))
        total = re.match(r"(grand )?totals?\b", text, re.IGNORECASE)
        if len(columns) < 3 or not (remark or total):
            break
        keep[row] = False
        notes.append(f"Skipped a row below the table that is not a patient: {quoted([text])}.")
    return keep
