"""What the text in a column's cells means: missing, a number, or a word."""

import decimal
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import compute

from dtr.arrays import Bools, Floats, Ints
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.codes import code_marks
from dtr.tables.names import quoted, tidy

Decimal: TypeAlias = Literal[".", ","]

# Spreadsheet errors that the first release took for words, in several of Excel's languages.
LATER_ERRORS = {
    "#NAME?", "#SPILL!", "#CALC!", "#FIELD!", "#BLOCKED!", "#CONNECT!", "#BUSY!", "#UNKNOWN!",
    "#GETTING_DATA", "#EXTERNAL!", "#PYTHON!", "#TIMEOUT!", "#ERROR!", "#NV", "#WERT!", "#BEZUG!",
    "#ZAHL!", "#ÜBERLAUF!", "#NOM?", "#VALEUR!", "#NOMBRE!", "#NUL!", "#N/D", "#¿NOMBRE?",
    "#¡VALOR!", "#¡REF!", "#¡DIV/0!", "#¡NUM!", "#¡NULO!", "#NOME?", "#VALOR!", "#VALORE!", "#RIF!",
    "#NÚM!", "#NULO!", "#N/B", "#NAAM?", "#WAARDE!", "#VERW!", "#GETAL!", "#DEEL/0!", "#LEEG!",
    *(f"Err:{code}" for code in range(501, 541)), *("#" * n for n in range(4, 256)),
}  # fmt: skip
ERRORS = LATER_ERRORS | {"#N/A", "#NULL!", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!"}
MISSING = ERRORS | {
    "", ".", "NA", "na", "N/A", "n/a", "N.A.", "n.a.", "NaN", "nan", "NAN", "NULL", "null", "Null",
    "<NA>", "NaT", "\\N", "#NA",
}  # fmt: skip
# These are missing among numbers, and levels among words.
_NO_NUMBER = {"-", "--", "–", "—", "?", "missing", "unknown", "nd", "n.d.", "not done"}
_NO_NUMBER |= {error.casefold() for error in LATER_ERRORS}
_PLAIN = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,3})?"
_WRITTEN = re.compile(
    r"(?P<bound>[<>]=?|[≤≥])? ?(?P<sign>[-+−]?)(?P<money>[$€£]?) ?"
    r"(?P<body>(?:[0-9][0-9.,' ’]*|[.,][0-9]+)(?:[eE][-+]?[0-9]{1,3})?|(?i:inf|infinity))"
    r" ?(?P<unit>[%€]?)"
)
_ACCOUNTING = re.compile(r"\(([$€£ 0-9.,][^()]*)\)|([$€£0-9.,][^-]*)[-−]")
_FORMS = {
    ".": re.compile(
        rf"{_PLAIN}|[1-9][0-9]{{0,2}}(?:[,' ’][0-9]{{2,3}})*[,' ’][0-9]{{3}}(?:\.[0-9]*)?"
    ),
    ",": re.compile(
        _PLAIN.replace(r"\.", ",") + r"|[1-9][0-9]{0,2}(?:[.' ’][0-9]{3})+(?:,[0-9]*)?"
    ),
}


def number_text(value: float) -> str:
    """The one spelling of a number as a level or an id: 1, not 1.0."""
    return (
        str(int(value)) if float(value).is_integer() and abs(value) < 1e18 else repr(float(value))
    )


def shifted(value: float, places: int) -> float:
    """With its decimal point moved: 0.07 becomes 7, where multiplying gives 7.000000000000001."""
    return float(decimal.Decimal(repr(float(value))).scaleb(places))


def cell_text(value: object) -> str:
    """A cell of any type as text, and "" for a blank."""
    if isinstance(value, float | np.floating):
        return "" if np.isnan(value) else number_text(float(value))
    return "" if value is None or value is pd.NA or value is pd.NaT else str(value)


@dataclass(frozen=True, eq=False)
class Cells:
    """A column as its distinct texts, so that each is examined once."""

    name: str
    texts: list[str]
    codes: Ints  # -1 for missing
    numbered: Ints | None = None  # each row's number in the file, unless that is 1, 2, 3...
    parsed: dict[object, Any] = field(default_factory=dict, init=False)  # readings, to be reused

    @classmethod
    def of(cls, name: str, column: pd.Series, numbered: Ints | None = None) -> "Cells":
        """Every spelling of a missing value becomes a blank."""
        if column.dtype == object:
            column = column.map(cell_text).astype("str")
        codes, found = _factorised(column)
        texts = _texts(found)
        blank = compute.is_in(texts, pa.array(MISSING, texts.type))
        distinct = compute.if_else(blank, None, texts).dictionary_encode()
        lookup = np.append(distinct.indices.fill_null(-1).to_numpy(), -1)
        if len(distinct.dictionary) < len(found):
            codes = lookup[codes]
        return cls(name, distinct.dictionary.to_pylist(), codes, numbered)

    @cached_property
    def arrow(self) -> Any:
        """The texts as an Arrow array, for work on millions of them."""
        return pa.array(self.texts, pa.large_string())

    def matching(self, pattern: str) -> Bools:
        """The texts that match a regular expression from end to end."""
        found = compute.match_substring_regex(self.arrow, f"^(?:{pattern})$")
        return np.asarray(found.to_numpy(zero_copy_only=False))

    def take(self, rows: Bools | Ints) -> "Cells":
        """Some of the rows, which keep their numbers."""
        numbered = np.arange(len(self.codes)) + 1 if self.numbered is None else self.numbered
        return replace(self, codes=self.codes[rows], numbered=numbered[rows])

    def row(self, position: int | np.integer) -> int:
        """The number that the user's own program shows beside the row at this position."""
        return int(position + 1 if self.numbered is None else self.numbered[position])

    def counts(self) -> Ints:
        """How many cells have each text."""
        known = self.codes if self.codes.min(initial=0) >= 0 else self.codes[self.codes >= 0]
        return np.bincount(known, minlength=len(self.texts))

    def example(self, marked: Bools | list[bool]) -> str:
        """The first cell whose text is marked, and its row."""
        first = np.argmax(np.append(marked, False)[self.codes])
        return f"{quoted([self.texts[self.codes[first]]])} in row {self.row(first):,}"

    def note(
        self,
        marked: Bools | list[bool],
        *parts: str | Argument,
        kind: str,
        remedies: Iterable[Remedy] = (),
    ) -> Note:
        """A note about the cells whose text is marked, which lists their first rows."""
        rows = map(self.row, np.flatnonzero(np.append(marked, False)[self.codes])[:100])
        return Note(*parts, kind=kind, columns=[self.name], rows=rows, remedies=remedies)

    def spread(self, values: Floats | list[float]) -> Floats:
        """From a value for each text, a value for each row."""
        return np.append(values, np.nan)[self.codes]


def _factorised(column: pd.Series) -> tuple[Ints, Any]:
    """As `pd.factorize`, which on a long column of text makes several copies of the codes."""
    if column.dtype != "str" or column.empty:
        return pd.factorize(column)
    chunks = pa.table({"cells": column})["cells"].dictionary_encode().chunks
    codes = np.concatenate([own.indices.fill_null(-1).to_numpy() for own in chunks], dtype=np.int64)
    return codes, pd.Index(pd.array(chunks[-1].dictionary, dtype="str"))


def _texts(found: pd.Index) -> Any:
    """Distinct values as an Arrow array of tidy texts. There may be millions, most of them tidy."""
    if isinstance(found, pd.DatetimeIndex) and len(found):
        local = found.tz_localize(None).to_numpy()
        if (local.astype("datetime64[s]") == local).all():
            clock = pa.array(local.astype("datetime64[s]")).cast(pa.string())
            offsets = local - (found.tz_convert(None).to_numpy() if found.tz else local)
            _, first, place = np.unique(offsets, return_index=True, return_inverse=True)
            zones = pa.array([str(found[k])[19:] for k in first]).take(place)
            return compute.binary_join_element_wise(clock, zones, "")
    if found.dtype == "str":
        texts = pa.chunked_array(pa.array(found.array, pa.large_string())).combine_chunks()
        odd = compute.match_substring_regex(texts, r'[^ -~]|^ | $|  |^="')
    elif found.dtype in (np.int64, np.float64):  # Arrow writes all but the extremes as Python does
        texts, size = pa.array(found.to_numpy()).cast(pa.string()), np.abs(found.to_numpy())
        odd = pa.array(((size < 1e-4) | (size > 1e9)) & (found.dtype == np.float64))
    else:
        return pa.array(list(map(_tidy_cell, found.tolist())), pa.string())
    own = found[odd.to_numpy(zero_copy_only=False)].tolist()
    tidied = pa.array(list(map(_tidy_cell, own)), texts.type)
    return compute.replace_with_mask(texts, odd, tidied)


def _tidy_cell(value: object) -> str:
    text = cell_text(value)
    if isinstance(value, float) or (text.isalnum() and text.isascii()):
        return text
    text = tidy(text)
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text  # Excel's ="007"


def plain_numbers(cells: Cells) -> Floats | None:
    """The fast way, for a column in which every text is an ordinary number."""
    if not cells.matching(_PLAIN).all():
        return None
    return np.asarray(cells.arrow.cast(pa.float64()).to_numpy())


def is_word(text: str) -> bool:
    """Whether a text can be no number, nor stand for a missing one."""
    number = _WRITTEN.fullmatch(text) or _ACCOUNTING.fullmatch(text)
    return not (
        number or text in MISSING or text.casefold() in _NO_NUMBER or text.casefold() == "none"
    )


def decimal_marks(texts: list[str]) -> set[Decimal]:
    """The decimal marks that some number among the texts can only be read with."""
    found: set[Decimal] = set()
    for text in texts:
        if not text.isdigit() and (match := _WRITTEN.fullmatch(text)):
            point, comma = (bool(_FORMS[mark].fullmatch(match["body"].strip())) for mark in ".,")
            if point != comma:
                found.add("." if point else ",")
    return found


@dataclass(frozen=True, eq=False)
class Numbers:
    """A column's texts, read as numbers where they can be."""

    cells: Cells
    values: Floats  # for each distinct text
    unreadable: Bools  # the texts that are not numbers
    coded: Bools  # the texts that show the column to hold codes, though they may read as numbers
    notes: list[str]

    @property
    def words(self) -> Bools:
        """The texts that are no quantity."""
        return self.unreadable | self.coded

    @property
    def mostly(self) -> bool:
        """Whether this is a column of measurements, whatever some of its cells hold."""
        return not self.coded.any() and _measurements(self.cells.counts(), self.unreadable)

    def demand(self, remedy: str) -> Floats:
        """A number for each row. A word is refused."""
        if self.unreadable.any():
            raise DataError(
                f"{quoted([self.cells.name])} should hold numbers, but has "
                f"{self.cells.example(self.unreadable)}. {remedy}"
            )
        return self.cells.spread(self.values)


def _measurements(counts: Ints, words: Bools) -> bool:
    return bool(counts[words].sum() <= 0.7 * counts.sum() and (~words).sum() > 10)


def _negatives(cells: Cells, values: Floats, mark: Decimal) -> Bools:
    """Read (3.8) and 3.8- in place, as accounts write -3.8. Among a few codes, 4- is a grade."""
    found = np.zeros(len(values), bool)
    if _measurements(cells.counts(), np.isnan(values)):
        for k in np.flatnonzero(np.isnan(values)):
            if match := _ACCOUNTING.fullmatch(cells.texts[k]):
                values[k] = -_value(_WRITTEN.fullmatch((match[1] or match[2]).strip()), mark)
                found[k] = not np.isnan(values[k])
    return found


def read_numbers(cells: Cells, usual: Decimal | None) -> Numbers:
    """`usual` settles 1,234 and 1.234 where the column itself does not; None refuses to guess."""
    if ("numbers", usual) not in cells.parsed:
        # Kept without its cells, as a cycle would hold the memory until the collector came by.
        own = _read_numbers(cells, usual)
        cells.parsed["numbers", usual] = own.values, own.unreadable, own.coded, own.notes
    return Numbers(cells, *(part.copy() for part in cells.parsed["numbers", usual]))


def _read_numbers(cells: Cells, usual: Decimal | None) -> Numbers:
    marks, name = decimal_marks(cells.texts), quoted([cells.name])
    matches = [_WRITTEN.fullmatch(text) for text in cells.texts]
    separated = [bool(m and re.search("[.,]", m["body"])) for m in matches]
    mark = next(iter(marks)) if len(marks) == 1 else usual
    if mark is None and not marks and any(separated) and all(matches):
        raise DataError(
            cells.note(
                separated,
                f"{name} has {cells.example(separated)}, which could be a decimal or a number in "
                "the thousands. Say whether the decimal mark is '.' or ','",
                Argument("decimal", " (decimal)"),
                ".",
                kind="decimal mark",
                remedies=[Remedy(f"The decimal mark is as in 2{m}5", {"decimal": m}) for m in ".,"],
            )
        )
    mark = mark or "."
    values = np.array([_value(match, mark) for match in matches], float)
    negative = _negatives(cells, values, mark)
    words, notes = np.isnan(values), []
    # "None" is a dose among a few codes, but among measurements it is Python's word for missing.
    blanks = _NO_NUMBER | ({"none"} if (~words).sum() > 10 else set())
    absent = np.array([text.casefold() in blanks for text in cells.texts], bool) & ~words.all()
    bounded = np.array([bool(m and m["bound"]) for m in matches], bool) & ~words
    counts = cells.counts()
    if counts[bounded].sum() > counts.sum() / 2:  # bands such as "<65" and ">=65" are categories
        words |= bounded
    symbols = np.array([bool(m and (m["unit"] or m["money"])) for m in matches], bool)
    for marked, reading in (
        (bounded, "are read as the number alone"),
        (symbols, "are read without their symbol"),
        (negative, "are read as negative"),
        (absent, "are read as missing"),
    ):
        if marked.any():
            notes.append(
                f"In {name}, {counts[marked].sum():,} entries such as {cells.example(marked)} "
                f"{reading}."
            )
    if not marks and any(separated) and any(m and "," in m["body"] for m in matches):
        k = separated.index(True)
        notes.append(f"In {name}, '{cells.texts[k]}' is read as {number_text(values[k])}.")
    coded = np.array(code_marks(cells.name, cells.texts), bool)
    return Numbers(cells, values, words & ~absent, coded, notes)


def _value(match: re.Match[str] | None, mark: Decimal) -> float:
    if match is None:
        return np.nan
    body = match["body"].strip()
    if body[0] not in "iI":
        if not _FORMS[mark].fullmatch(body):
            return np.nan
        body = re.sub(r"[,' ’]" if mark == "." else r"[.' ’]", "", body).replace(",", ".")
    return -float(body) if match["sign"] in ("-", "−") else float(body)
