"""Find the row of column names, and give every column a name of its own."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import takewhile

import pandas as pd

from dtr.errors import DataError
from dtr.tables.legacy import Reread, remember
from dtr.tables.names import folded, quoted, tidy
from dtr.tables.table import Table

LOOK_AHEAD = 200  # rows that are searched for the header; as many as `limits.MARGIN` allows
_NUMBER = re.compile(r"[-+]?[\d.,]*\d[\d.,]*")
_UNNAMED = re.compile(r"(Unnamed: \d+|\.\.\.\d+)?")


@dataclass(frozen=True)
class Header:
    """The row of column names."""

    row: int  # from 0
    names: list[str]
    labels: Sequence[str] = ()  # longer names from a comment above it, as cBioPortal writes


def find_header(rows: Sequence[Sequence[str]], notes: list[str]) -> Header:
    """The header is the first row about as full as the table; rows above it are titles."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    if not any(filled):
        raise DataError("The file is empty. Export the table again, with its column names.")
    used = [k for k, count in enumerate(filled) if count]

    def numbers(k: int) -> int:
        return sum(bool(_NUMBER.fullmatch(cell.strip())) for cell in rows[k])

    labels: Sequence[str] = ()
    comments = list(takewhile(lambda k: rows[k][0].lstrip().startswith("#"), used))
    rest = used[len(comments) :]
    # The header may start with # itself, and then the next row holds values.
    if comments and len(rest) > 1 and not numbers(rest[0]) and any(map(numbers, rest)):
        notes.append(f"Skipped {len(comments)} lines of comment (#) above the header.")
        if len(comments) > 1 and all(filled[k] == filled[rest[0]] for k in comments):
            labels = [cell.lstrip("# ") for cell in rows[comments[0]]]
        used = rest
    widths = Counter(len(rows[k]) for k in used if filled[k] > 1) or Counter([len(rows[used[0]])])
    width = max(widths, key=lambda w: (widths[w], w))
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
    return Header(header, names, labels)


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
