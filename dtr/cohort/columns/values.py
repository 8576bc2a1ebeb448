"""A column as patients' ids, or as a covariate."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api import types

from dtr.arrays import Array, Floats, Ints
from dtr.cohort.columns.codes import note_suspects, note_wild, without_unknown
from dtr.cohort.histories import Values
from dtr.cohort.schema import Variable
from dtr.errors import DataError, Note
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.names import natural, quoted, words_of
from dtr.tables.table import TODAY, Table

HUGE = 1e100  # beyond this, squares overflow


def is_number(column: pd.Series) -> bool:
    """Whether the column is stored as numbers. True and False are not."""
    return types.is_float_dtype(column) or types.is_integer_dtype(column)


def read_ids(table: Table, name: str, notes: list[str]) -> tuple[Array, Ints]:
    """The distinct ids in their natural order, and each row's place among them."""
    column = table[name]
    if types.is_integer_dtype(column) and not column.isna().any():
        places, ids = pd.factorize(column.to_numpy(), sort=not column.is_monotonic_increasing)
        return ids, places
    cells = table.cells(name)
    if (cells.codes < 0).any():
        raise DataError(
            f"The id {quoted([name])} is blank in row {table.row(np.argmin(cells.codes)):,}. Give "
            "every row its patient's id; if cells were merged in Excel, fill them down."
        )
    if len({text.casefold() for text in cells.texts}) < len(cells.texts):
        notes.append(
            f"Ids in {quoted([name])} that differ only in case count as different patients."
        )
    if types.is_float_dtype(column) and all(re.fullmatch(r"-?[0-9]+", t) for t in cells.texts):
        return np.unique(column.to_numpy(np.int64), return_inverse=True)
    order = sorted(range(len(cells.texts)), key=lambda k: natural(cells.texts[k]))
    return np.array(cells.texts, object)[order], np.argsort(order)[cells.codes]


def read_covariate(
    table: Table, name: str, as_category: bool, known: Variable | None, notes: list[str]
) -> Values | None:
    """Numbers or categories; None for dates. `known` is what the variable was in training."""
    column = table[name]
    if known is not None:
        as_category = bool(known.levels)
    if known is None and not as_category and _dated(table, name):
        notes.append(
            Note(
                f"{quoted([name])} holds dates, so no rule reads it. To use it in a rule, turn it "
                "into a number, such as an age or days since admission.",
                kind="dates",
                columns=[name],
            )
        )
        return None
    if is_number(column) and not as_category:
        return finite(name, column.to_numpy(float, na_value=np.nan), notes, table.row)
    if types.is_timedelta64_dtype(column):
        notes.append(f"{quoted([name])} is a duration, and is read in hours.")
        return (column.dt.total_seconds() / 3600).to_numpy(float)
    cells = table.cells(name)
    if not as_category:
        numbers = read_numbers(cells, ".")
        if numbers.words.any() and (known is not None or not numbers.words.all()):
            told: list[str] = []
            numbers = read_numbers(without_unknown(cells, told), ".")
            numbers.notes.extend(told)
        if known is not None or numbers.mostly or not numbers.words.any():
            remedy = "Correct or clear that cell"
            remedy += "." if known else ", or mark the column as categorical or ignored."
            values = numbers.demand(remedy)
            notes += numbers.notes
            return finite(name, values, notes, table.row)
    if table.release >= TODAY:
        cells = _without_stray_stops(cells, known.levels if known else None, notes)
    return _categories(cells, notes)


def _without_stray_stops(cells: Cells, levels: Sequence[str] | None, notes: list[str]) -> Cells:
    """Dropped where a category is spelled without it. `levels` are those of training."""
    plain = {text.casefold() for text in (cells.texts if levels is None else levels)}
    stray = [
        text.endswith(".")
        and text[:-1].casefold() in plain
        and (levels is None or text.casefold() not in plain)
        for text in cells.texts
    ]
    if not any(stray):
        return cells
    notes.append(
        f"In {quoted([cells.name])}, {cells.example(stray)} is read without its full stop."
    )
    texts = [text[:-1] if own else text for text, own in zip(cells.texts, stray, strict=True)]
    return replace(cells, texts=texts)


def _dated(table: Table, name: str) -> bool:
    """Months in a language that we cannot read would otherwise be taken for categories."""
    if table.holds_dates(name):
        return True
    if is_number(table[name]) or not "".join(words_of(name)).endswith(("date", "datum")):
        return False
    texts = table.cells(name).texts
    return len(texts) > 12 and all(re.search(r"\d", text) for text in texts)


def finite(name: str, values: Floats, notes: list[str], row: Callable[[int], int]) -> Floats:
    """The values without infinities. Those that look like codes for unknown are pointed out."""
    infinite = np.abs(values) > HUGE
    if infinite.any():
        notes.append(
            f"{quoted([name])} has {infinite.sum():,} infinite values, the first in row "
            f"{row(int(infinite.argmax())):,}. They are read as missing."
        )
        values = np.where(infinite, np.nan, values)
    note_suspects(name, values, "a number", notes, row)
    note_wild(name, values, notes, row)
    return values


def _categories(cells: Cells, notes: list[str]) -> pd.Categorical:
    """Spellings that differ only in case are one level, under the commonest of them."""
    cells = replace(cells, texts=[re.sub(r"^(-?[0-9]+)\.0$", r"\1", t) for t in cells.texts])
    counts = cells.counts()
    spelling: dict[str, str] = {}
    for k in sorted(range(len(counts)), key=lambda k: (-counts[k], cells.texts[k])):
        spelling.setdefault(cells.texts[k].casefold(), cells.texts[k])
    position = {key: k for k, key in enumerate(spelling)}
    merged = [spelling[text.casefold()] != text for text in cells.texts]
    if any(merged):
        notes.append(
            f"In {quoted([cells.name])}, spellings that differ only in case, such as "
            f"{cells.example(merged)}, count as one category."
        )
    codes = np.array([*(position[text.casefold()] for text in cells.texts), -1])[cells.codes]
    return pd.Categorical.from_codes(
        codes, categories=pd.Index(list(spelling.values()), dtype=object)
    )


def take(values: Values, rows: Ints) -> Values:
    """The values at some rows, and missing where the row is -1."""
    if isinstance(values, pd.Categorical):
        codes = np.where(rows >= 0, values.codes[rows], -1)
        return pd.Categorical.from_codes(codes, dtype=values.dtype, validate=False)
    return np.where(rows >= 0, values[rows], np.nan)


def as_floats(values: Values) -> Floats:
    """Categories by their index, so that values of either kind can be compared."""
    if isinstance(values, pd.Categorical):
        return np.where(values.codes >= 0, values.codes, np.nan)
    return values
