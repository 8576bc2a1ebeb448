"""A column of names and a column of values become one variable for each name."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Ints
from dtr.cohort.columns.values import is_number
from dtr.errors import DataError
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.names import quoted, words_of
from dtr.tables.table import Table

_ABOUT = r"(lab|labs|laboratory|test|obs|observation|measure|measurement|item|vital|lb|vs)"
_NAME = re.compile(
    rf"({_ABOUT}|analyte|assay|component|concept|param|parameter|variable|var|marker|biomarker|"
    rf"labtest|vitalsign|metric|loinc|result)(name|label|id|code|cd|type|desc|description)?|"
    r"name|label|key|code|(lb|vs)test(cd)?"
)
_VALUE = re.compile(
    rf"({_ABOUT}|result|numeric|ord)?(value|val|result|reading)(num|numeric|asnumber)?|"
    r"aval|(lb|vs)(stresn|orres)|(mess)?wert|valeur|valor|waarde"
)
_UNIT = re.compile(rf"({_ABOUT}|value|result)?(units?|uom)|(lb|vs)(stresu|orresu)|einheit")
_REMARK = re.compile(r"\w*(flag|comments?)|abnormal|ref(erence)?(range)?(low|high|lower|upper)?")


def _called(pattern: re.Pattern[str], columns: Sequence[str]) -> list[str]:
    return [name for name in columns if pattern.fullmatch("".join(words_of(name)))]


def recognise(table: Table, id_: str, free: Sequence[str]) -> tuple[str, ...]:
    """The name column and the value column among the `free` ones, if the table has such a pair."""
    numbers = {name for name in free if is_number(table[name])}
    values = sorted(_called(_VALUE, free), key=lambda name: name not in numbers)
    names = sorted(_called(_NAME, free), key=lambda name: name in numbers)
    for name in names if values else ():
        kinds = table[name].groupby(table[id_]).nunique()
        repeated = table[name].nunique() <= len(table) / 2
        if name != values[0] and repeated and (kinds > 1).mean() > 0.5:
            return name, values[0]
    return ()


def by_name(
    table: Table, pair: Sequence[str], numeric: Collection[str], notes: list[str]
) -> Iterator[tuple[str, Ints, pd.Series]]:
    """Each name, with its rows and their values. `numeric` names were numbers in training."""
    names, column = table.cells(pair[0]), table[pair[1]]
    if nameless := int(((names.codes < 0) & column.notna().to_numpy()).sum()):
        notes.append(f"{nameless:,} values have no {quoted(pair[:1])}, and are left out.")
    spelling: dict[str, str] = {}
    for _, text in sorted(zip(-names.counts(), names.texts, strict=True)):
        spelling.setdefault(text.casefold(), text)
    place = {key: k for k, key in enumerate(spelling)}
    codes = np.array([*(place[text.casefold()] for text in names.texts), -1])[names.codes]
    order = np.argsort(codes, kind="stable")
    groups = np.split(order, np.searchsorted(codes[order], np.arange(len(place))))[1:]
    units = _called(_UNIT, table.columns)
    for text, rows in sorted(zip(spelling.values(), groups, strict=True), key=lambda g: g[0]):
        name = f"{pair[0]} {text}" if text.isdigit() else text
        for unit in units:
            _need_one_unit(name, unit, table[unit].iloc[rows])
        values = column.iloc[rows].reset_index(drop=True)
        known = name.casefold() in numeric
        yield name, rows, values if is_number(values) else _typed(name, values, rows, known, notes)


def _need_one_unit(name: str, unit: str, own: pd.Series) -> None:
    found = sorted({text.casefold() for text in Cells.of(unit, own).texts})
    if len(found) > 1:
        raise DataError(
            f"{quoted([name])} has several units in {quoted([unit])}: {quoted(found)}. Convert "
            "them to one, or leave that column out (ignore) if they mean the same."
        )


def _typed(name: str, values: pd.Series, rows: Ints, numeric: bool, notes: list[str]) -> pd.Series:
    """Numbers, unless this name's results are words. A laboratory's remark is no result."""
    cells = Cells.of(name, values)
    numbers = read_numbers(cells, ".")
    if numbers.words.any() and not (numeric or numbers.mostly):
        return values.mask(cells.codes < 0)
    remarks = np.append(numbers.unreadable, False)[cells.codes]
    if remarks.any():
        notes.append(
            f"{remarks.sum():,} results of {quoted([name])} are words, such as "
            f"{quoted(values[remarks][:1])} in row {rows[remarks.argmax()] + 1:,}, and are read "
            "as missing."
        )
    notes += numbers.notes
    return pd.Series(
        replace(cells, codes=np.where(remarks, -1, cells.codes)).spread(numbers.values)
    )


def about_the_result(table: Table, name: str, columns: Sequence[str], at: Ints) -> list[str]:
    """Columns such as a unit or a flag, which would mix the names. `at` numbers the occasions."""
    found = _called(_REMARK, columns) + _called(_VALUE, columns)
    for column in columns:
        values = table[column]
        follows_name = values.nunique() > 1 and values.groupby(table[name]).nunique().max() <= 1
        if follows_name or (values.groupby(at).nunique() > 1).mean() > 0.1:
            found.append(column)
    return list(dict.fromkeys(found))
