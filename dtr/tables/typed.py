"""Columns of text become numbers, where that is what they hold."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.errors import Note
from dtr.tables.cells import (
    ERRORS,
    LATER_ERRORS,
    Cells,
    Decimal,
    decimal_marks,
    is_word,
    plain_numbers,
    read_numbers,
)
from dtr.tables.codes import named_as_code, names_tests
from dtr.tables.header import assemble
from dtr.tables.legacy import Reread
from dtr.tables.names import looks_like_id, quoted, tidy
from dtr.tables.rows import Sheet, data_rows
from dtr.tables.table import Table
from dtr.work import Work

_NOT_A_QUANTITY = r"0[0-9]+|[0-9]{16,}"  # leading zeros, or more digits than a float keeps
_EVIDENCE_ROWS = 2000  # that are searched for the file's decimal mark


def typed_table(
    sheet: Sheet, decimal: Decimal | None, otherwise: Decimal | None, notes: list[str], work: Work
) -> Table:
    """`otherwise` is the decimal mark if nothing shows it. The sheet's columns are used up."""
    keep, labels = data_rows(sheet, notes)
    names, columns, numbered = sheet.header.names, sheet.columns, sheet.numbered
    if not keep.all():
        columns[:], numbered = [column[keep] for column in columns], numbered[keep]
    marks: set[Decimal] = set()
    for column in columns:
        marks |= decimal_marks(Cells.of("", column[:_EVIDENCE_ROWS]).texts)
    usual = decimal or (marks.pop() if len(marks) == 1 else otherwise)
    typing = _Typing(numbered, usual, sheet.shown is not None or usual == ".")
    changes: dict[int, Reread] = {}
    for k, name in enumerate(names):
        work.report(k / len(names), f"Reading column {k + 1:,} of {len(names):,}")
        stored, seen = columns[k], (sheet.shown or {}).get(k)
        column = stored if seen is None else seen.column[keep]
        if column.dtype == "str":
            column, old = typing.typed(name, column, notes)
        if seen is not None:
            column_then, old = replace(typing, texts={}).typed(name, stored, [])
            rule = seen.rule if column.dtype != "str" or seen.rule == "number" else "same"
            old = Reread(old.old if old else column_then, rule)
        columns[k] = column
        changes |= {k: old} if old else {}
    table = assemble(names, columns, notes, changes)
    return replace(
        table,
        numbered=numbered,
        labels={tidy(name): label for name, label in zip(names, labels, strict=False) if label},
        typed={n: own for n, own in typing.texts.items() if n in table and not table.repeated},
    )


@dataclass(frozen=True, eq=False)
class _Typing:
    numbered: Ints
    usual: Decimal | None
    points: bool  # whether a point can only be a decimal point
    texts: dict[str, Cells] = field(default_factory=dict)  # of the columns that stay text

    def typed(
        self, name: str, column: pd.Series, notes: list[str]
    ) -> tuple[pd.Series, Reread | None]:
        """A column's values, and what the first release made of it if that differs."""
        cells, column = Cells.of(name, column, self.numbered), column.reset_index(drop=True)
        typed, old = self._numbers(cells, notes)
        blanks = column[cells.codes < 0].str.strip()
        if typed is None:
            typed, self.texts[name] = _as_text(cells), cells
            if (sodium := blanks[blanks.isin(["NA", "na"])]).size and names_tests(
                name, cells.texts
            ):
                typed = typed.fillna(sodium)
        if (errors := blanks[blanks.isin(ERRORS)]).size:
            rows = self.numbered[errors.index]
            notes.append(
                Note(
                    f"In {quoted([name])}, {len(errors):,} spreadsheet errors such as "
                    f"{quoted(errors[:1])} in row {rows[0]:,} are read as missing.",
                    kind="no value",
                    columns=[name],
                    rows=rows[:100],
                )
            )
        # The first release took these for words, and refused a word among measurements.
        words = errors[errors.isin(LATER_ERRORS)].str.lower()
        if words.size and (
            typed.dtype == "str" or typed.nunique() <= 10 or len(words) > 0.7 * len(typed)
        ):
            old = Reread(_as_text(cells).fillna(words))
        return typed, old

    def _numbers(self, cells: Cells, notes: list[str]) -> tuple[pd.Series | None, Reread | None]:
        if any(map(is_word, cells.texts[:200])):
            return None, None
        # In an id, 1.1 and 1.10 are two patients.
        apart = r"|.*[.][0-9]*[1-9][0-9]*|[0-9]+[eE][0-9]+" * looks_like_id(cells.name)
        if cells.matching(_NOT_A_QUANTITY + apart).any():
            return None, None
        plain = (
            self.points and not named_as_code(cells.name) and not cells.matching("0[0-9].*").any()
        )
        if plain and (values := plain_numbers(cells)) is not None:
            return _spread(cells, values), None
        numbers = read_numbers(cells, self.usual)
        if numbers.unreadable.any():
            return None, None
        if numbers.words.any():
            return None, Reread(_spread(cells, numbers.values), "number")
        notes += numbers.notes
        return _spread(cells, numbers.values), None


def _as_text(cells: Cells) -> pd.Series:
    return pd.Series(pd.array(cells.arrow, dtype="str").take(cells.codes, allow_fill=True))


def _spread(cells: Cells, values: Floats) -> pd.Series:
    """From a number for each text, the column: of integers, if it can be."""
    whole = (np.abs(values) < 2**53).all() and (values == np.round(values)).all()
    if whole and cells.codes.min(initial=0) >= 0:
        return pd.Series(values.astype(np.int64)[cells.codes], copy=False)
    return pd.Series(cells.spread(values), copy=False)
