"""Cells that an earlier release read differently, and the way back for the regimes it saved.

A table's `reread` has an entry for each such column: a rule that turns today's values
into the old ones, and the cells for which that rule fails. Those are known by their row's
contents, not its position, so that the table may be filtered and sorted.
"""

import datetime
import json
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Array
from dtr.tables.cells import LATER_ERRORS, Cells, cell_text, read_numbers, shifted
from dtr.tables.names import tidy
from dtr.tables.stored_times import FROM_1582_TO_1960
from dtr.tables.table import Table

_EARLIER_GUESSES = [f"cp{n}" for n in (*range(1250, 1258), 850, 932, 949, 950)]
_EARLIER_GUESSES += ["mac_roman", "gbk", "latin-1"]


@dataclass(frozen=True, eq=False)
class Reread:
    """A column as it was once read, and the name of the rule that comes closest."""

    old: pd.Series
    rule: str = "same"
    until: int = 1  # the last release that read it so


def _numbers(column: pd.Series) -> pd.Series:
    cells = Cells.of("", column)
    return pd.Series(cells.spread(read_numbers(cells, ".").values))


def _since(epoch: str, unit: str) -> Callable[[pd.Series], pd.Series]:
    return lambda column: (column - pd.Timestamp(epoch)) / pd.Timedelta(unit)


def _each(change: Callable[[Any], object]) -> Callable[[pd.Series], pd.Series]:
    return lambda column: column.map({v: change(v) for v in column.dropna().unique()})


_RULES: dict[str, Callable[[pd.Series], pd.Series]] = {
    "same": lambda column: column,
    "number": _numbers,
    "single": lambda column: column.astype(np.float32).astype(float),
    "percent": lambda column: _each(lambda value: shifted(value, -2))(_numbers(column)),
    "clock": _each(lambda span: str((datetime.datetime(2000, 1, 1) + span).time())),
    "elapsed": _each(lambda span: str(span.to_pytimedelta())),
    "seconds": lambda column: column.dt.total_seconds(),
    "milliseconds": lambda column: column.dt.total_seconds() * 1000,
    "days since 1960": _since("1960", "1D"),
    "seconds since 1960": _since("1960", "1s"),
    "milliseconds since 1960": _since("1960", "1ms"),
    "seconds since 1582": lambda column: _since("1960", "1s")(column) + FROM_1582_TO_1960,
    "weeks": lambda column: (column.dt.year - 1960) * 52 + (column.dt.day_of_year - 1) // 7,
    "months": lambda column: (column.dt.year - 1960) * 12 + column.dt.month - 1,
    "quarters": lambda column: (column.dt.year - 1960) * 4 + column.dt.quarter - 1,
    "half-years": lambda column: (column.dt.year - 1960) * 2 + (column.dt.month > 6),
}


def remember(table: pd.DataFrame, changes: dict[str, Reread]) -> dict[str, dict[str, Any]]:
    """What `as_released` will need, by column."""
    reread = {}
    key: list[str] | None = None
    for name, change in changes.items():
        old, ruled = change.old.reset_index(drop=True), _RULES[change.rule](table[name])
        if pd.api.types.is_numeric_dtype(old) and pd.api.types.is_numeric_dtype(ruled):
            wrong = ~np.isclose(old, ruled, rtol=1e-14, atol=0, equal_nan=True)
        else:
            wrong = _texts(old) != _texts(ruled)
        entry: dict[str, Any] = {
            "rule": change.rule,
            "until": change.until,
            "text": not pd.api.types.is_numeric_dtype(old),
        }
        if wrong.any():
            key = key or _identifying(table)
            marks = _marks(table, key, name)
            # Packed as text, which pandas does not copy at each step as it would a list.
            cells = zip(
                table.index[wrong].tolist(), marks[wrong].tolist(), _texts(old)[wrong], strict=True
            )
            unique = not pd.Series(marks).duplicated(keep=False)[wrong].any()
            entry |= {"key": key, "unique": unique, "cells": json.dumps(list(cells))}
        if wrong.any() or change.rule != "same":
            reread[name] = entry
    return reread


def as_released(table: Table, release: int, known: str = "") -> Table:
    """A copy of a table with each cell as an earlier release would have read it.

    `known` is a text with the names and categories that the regime knows.
    """
    if table.release <= release:
        return table
    old = table.frame.copy(deep=False)
    named = [name for name in old.index.names if name and name not in table]
    whole = table.frame.reset_index(named) if named else table.frame
    for name, entry in table.reread.items():
        if name in table and release <= entry.get("until", 1):
            old[name] = _undone(whole, name, entry).array
    for k, dtype in enumerate(old.dtypes if release == 1 else ()):
        if dtype.kind == "O" and (errors := old.iloc[:, k].isin(LATER_ERRORS)).any():
            column = old.iloc[:, k].astype(object)
            # In lower case they are categories again, and categories match whatever their case.
            old.isetitem(k, column.mask(errors, column.astype(str).str.lower()).array)
    if table.code_page:
        old = _in_known_code_page(old, table.code_page, known.casefold())
    codes = {} if release == 1 else table.value_codes
    return replace(table, frame=old, reread={}, value_codes=codes, release=release, typed={})


def _in_known_code_page(frame: pd.DataFrame, code_page: str, known: str) -> pd.DataFrame:
    """A regime that was learned under a wrong guess knows 'días' as 'dнas', and needs it so."""
    worded = [k for k, dtype in enumerate(frame.dtypes) if dtype.kind == "O"]
    texts = {*frame.columns, *(text for k in worded for text in frame.iloc[:, k].unique())}
    unusual = [text for text in texts if isinstance(text, str) and not text.isascii()]

    def recoded(text: str, page: str) -> str:
        return tidy(text.encode(code_page, "replace").decode(page, "replace"))

    def recognised(page: str) -> int:
        return sum(repr(recoded(text, page)).casefold() in known for text in unusual[:5000])

    page = max([code_page, *_EARLIER_GUESSES], key=recognised)
    if page == code_page:
        return frame
    changed = {text: recoded(text, page) for text in unusual}
    for k in worded:
        frame.isetitem(k, frame.iloc[:, k].astype(object).map(lambda v: changed.get(v, v)).array)
    return frame.rename(columns=changed)


def _undone(table: pd.DataFrame, name: str, entry: Mapping[str, Any]) -> pd.Series:
    try:
        column = _RULES[entry["rule"]](table[name])
    except (TypeError, AttributeError, ValueError):  # the user has since made it something else
        return table[name]
    if "cells" not in entry:
        return column
    cells, texts = json.loads(entry["cells"]), _texts(column)
    by_label = {label: text for label, _, text in cells}
    found = [by_label.get(label) for label in table.index]
    if set(entry["key"]) <= set(table.columns):
        marks, by_mark = _marks(table, entry["key"], name), {mark: text for _, mark, text in cells}
        twins = pd.Series(marks).duplicated(keep=False).to_numpy() & (not entry["unique"])
        found = [
            text if twin else by_mark.get(mark)
            for text, mark, twin in zip(found, marks.tolist(), twins, strict=True)
        ]
    undone = pd.Series([t if f is None else f for t, f in zip(texts, found, strict=True)])
    return undone.astype("str").mask(undone == "") if entry["text"] else _numbers(undone)


def _texts(column: pd.Series) -> Array:
    codes, found = pd.factorize(column)
    return np.array([*map(cell_text, found.tolist()), ""], object)[codes]


def _marks(table: pd.DataFrame, key: list[str], name: str) -> Array:
    """A hash of each row's identifying cells and its own value, so an edited cell is left alone."""
    texts = pd.DataFrame({k: _texts(table[column]) for k, column in enumerate([*key, name])})
    return pd.util.hash_pandas_object(texts, index=False).to_numpy()


def _identifying(table: pd.DataFrame) -> list[str]:
    """The first columns that together tell the rows apart."""
    key: list[str] = []
    groups, most = np.zeros(len(table), np.int64), 0
    for name in table.columns:
        codes = pd.factorize(table[name])[0] + 1
        groups, distinct = pd.factorize(groups * (len(table) + 1) + codes)
        if len(distinct) > most:
            key, most = [*key, name], len(distinct)
        if most == len(table):
            break
    return key
