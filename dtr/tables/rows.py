"""The rows below a header, and which of them are not data: descriptions, totals and remarks."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Ints
from dtr.errors import Note
from dtr.tables.cells import MISSING, is_word
from dtr.tables.header import LOOK_AHEAD, Header
from dtr.tables.names import quoted, tidy

_RULE = re.compile(r"[-=_:+| ]*(--|==)[-=_:+| ]*")  # under the header, as sqlcmd and psql print
_SUMMARY = re.compile(
    r"(grand |sub-?|overall )?totals?\b.*|.* (sub)?total|"
    r"(sum|mean|average|avg|median|overall|count|n|range|iqr|min(imum)?|max(imum)?|s\.?d|"
    r"s\.?e\.?m?|std?\.? ?dev\w*|standard (deviation|error)|summe|gesamt\w*|mittelwert|"
    r"durchschnitt|moyenne|somme|m[eé]dia|promedio|suma|soma|totale|totaal|gemiddelde?|"
    r"итого|всего|среднее|合計|合计|平均|总计|합계|평균)\.?( ?[(±].*| values?| of .*)? ?[:=]?",
    re.IGNORECASE,
)
_SHORT_SUMMARY = re.compile(r"n|min|max|s\.?[de]\.?m?", re.IGNORECASE)  # could be a name or a "no"


@dataclass(frozen=True, eq=False)
class Shown:
    """A workbook's column whose cells show something other than what they store."""

    column: pd.Series
    rule: str  # what leads back to the stored values; see `legacy`


@dataclass(frozen=True, eq=False)
class Sheet:
    """A text file or a workbook's sheet, as its header and columns of text."""

    header: Header
    columns: list[pd.Series]
    numbered: Ints  # each row's number in a spreadsheet
    shown: Mapping[int, Shown] | None = None  # by position; only a workbook has it
    summaries: Sequence[int] = ()  # the numbers of rows whose formulas sum up others

    def cells(self, row: int) -> list[str]:
        """One row's texts."""
        return [tidy(column.iloc[row]) for column in self.columns]


def data_rows(sheet: Sheet, notes: list[str]) -> tuple[Bools, Sequence[str]]:
    """The rows that hold data, and the columns' labels if a row describes them."""
    first = sheet.columns[0].str.strip()
    is_header = _rows_of(sheet, first, [name.strip() for name in sheet.header.names])
    keep = ~(is_header | _rows_of(sheet, first, [""] * len(sheet.columns)))
    if is_header.any():
        notes.append(f"Skipped {int(is_header.sum())} repeats of the header among the rows.")
    labels = _skip_descriptions(sheet, keep, notes) or sheet.header.labels
    _skip_foot(sheet, keep, notes)
    return keep, labels


def _rows_of(sheet: Sheet, first: pd.Series, texts: list[str]) -> Bools:
    """The rows that hold just these texts. The first column rules nearly all of them out."""
    found = np.array(first == texts[0], bool)
    for column, text in zip(sheet.columns[1:], texts[1:], strict=True):
        if found.any():
            found[found] = column[found].str.strip() == text
    return found


def _skip(sheet: Sheet, row: int, what: str, keep: Bools, notes: list[str]) -> None:
    keep[row], number = False, sheet.numbered[row]
    text = quoted([" ".join(filter(None, sheet.cells(row)))])
    notes.append(Note(f"Skipped row {number:,}, {what}: {text}.", kind="skipped", rows=[number]))


def _skip_descriptions(sheet: Sheet, keep: Bools, notes: list[str]) -> Sequence[str]:
    """Under the header: a line of dashes, or words in the columns that otherwise hold numbers."""
    first, labels = np.flatnonzero(keep)[:LOOK_AHEAD], list[str]()
    worded = list(takewhile(lambda row: _all_words(sheet.cells(row)), first[:3]))
    below = first[len(worded) :]
    for row in worded:
        cells = sheet.cells(row)
        if _RULE.fullmatch(" ".join(cells)):
            _skip(sheet, row, "a line under the header", keep, notes)
            continue
        over = [c for c, own in zip(cells, sheet.columns, strict=True) if _numeric(own.iloc[below])]
        # A patient's "Refused" or "not tested" would be the same word again and again.
        if len(set(filter(None, over))) < 2 or len(set(cells) - {""}) <= sum(map(bool, cells)) / 2:
            break
        if all(cells) and len(set(cells)) == len(cells) and not labels:
            labels = cells
        _skip(sheet, row, "which describes the columns", keep, notes)
    return labels


def _all_words(cells: list[str]) -> bool:
    return bool(_RULE.fullmatch(" ".join(cells))) or all(map(is_word, filter(None, cells)))


def _numeric(column: pd.Series) -> bool:
    texts = [text for text in map(tidy, column.tolist()) if text not in MISSING]
    return bool(texts) and sum(map(is_word, texts)) <= len(texts) / 10


def _skip_foot(sheet: Sheet, keep: Bools, notes: list[str]) -> None:
    summaries = np.flatnonzero(keep & np.isin(sheet.numbered, sheet.summaries))
    for row in summaries.tolist() if len(summaries) < keep.sum() / 2 else ():  # not a running total
        _skip(sheet, row, "whose formulas sum up other rows", keep, notes)
    for row in np.flatnonzero(keep)[:0:-1][:20]:
        cells = sheet.cells(row)
        first, *others = [k for k, cell in enumerate(cells) if cell] or [0]
        text = cells[first]
        remark = not others and (" " in text or not any(map(str.isalnum, text)))
        if not ((remark and len(cells) > 2) or _sums_up(sheet, first, text, keep)):
            break
        _skip(sheet, row, "below the table, which is not a patient", keep, notes)


def _sums_up(sheet: Sheet, position: int, text: str, keep: Bools) -> bool:
    """Whether a row's first text is a word such as Mean, and not a value of its column."""
    if not _SUMMARY.fullmatch(text):
        return False
    column = sheet.columns[position]
    if (column[keep].str.strip() == text).sum() > 1:
        return False
    above = column[keep][:LOOK_AHEAD][:-1]
    numbered = above.str.contains(r"\d").mean() > 0.5  # as ids are
    return bool(numbered) or not _SHORT_SUMMARY.fullmatch(text)
