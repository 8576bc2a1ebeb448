"""SPSS, Stata and SAS files: values with labels and formats."""

import codecs
import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from pandas.api import types

from dtr.arrays import Floats
from dtr.errors import DataError, Note
from dtr.tables.cells import cell_text
from dtr.tables.formats.encodings import guess_code_page, unknown_encoding
from dtr.tables.formats.refusals import chosen_table, damage_reported
from dtr.tables.formats.statistics import transport
from dtr.tables.frames import shortest_decimals
from dtr.tables.header import assemble
from dtr.tables.legacy import Reread
from dtr.tables.limits import MEGABYTE, Limits
from dtr.tables.names import quoted, tidy
from dtr.tables.stored_times import DURATIONS, as_times, counted_in
from dtr.tables.table import Table

_Read: TypeAlias = Callable[..., tuple[pd.DataFrame, Any]]
_ICONV_NAMES = {"mac-roman": "macintosh", "utf-8-sig": "utf-8", "iso8859-1": "iso-8859-1"}


def read_labelled(
    content: bytes,
    kind: str,
    sheet: str | None,
    encoding: str | None,
    limits: Limits,
    notes: list[str],
) -> Table:
    """Labels replace codes where every code has one; `value_codes` keeps the codes."""
    import pyreadstat

    def read(**options: object) -> tuple[pd.DataFrame, Any]:
        if kind == "por":  # it has a character set of its own
            options.pop("encoding")
        table, meta = getattr(pyreadstat, f"read_{kind}")(io.BytesIO(content), **options)
        return table, meta

    package = {"sav": "an SPSS", "por": "an SPSS portable", "dta": "a Stata"}.get(kind, "a SAS")
    with damage_reported(f"{package} file"):
        rows = 0
        if kind == "xport":
            tables = transport.members(content)
            if not tables:
                raise ValueError("no table")
            content, rows = transport.member(content, tables[chosen_table(list(tables), sheet)])
        elif kind == "por" and not content.rstrip(b"\r\n\x1a\0 ").endswith(b"Z"):
            raise ValueError("the mark of its end is missing")
        raw = partial(read, disable_datetime_conversion=True)
        most = _measure(content, rows, partial(raw, encoding="iso-8859-1"), limits)
        declared = {"user_missing": True} if kind == "sav" else {}
        table, meta, chosen = _decoded(
            partial(raw, row_limit=most + 1, **declared), encoding, notes
        )
        limits.check_shape(*table.shape, _row_bytes(meta) / table.shape[1])
        if len(table) < (meta.number_rows or 0):
            raise ValueError("rows are missing")
        _blank_declared(table, meta, notes)
        changes = _convert_times(table, meta, kind, partial(read, encoding=chosen))
        codes = apply_labels(table, meta.variable_value_labels, notes)
        changes |= _shorten(table, meta)
    tidied = assemble(list(table.columns), [table[name] for name in table.columns], notes, changes)
    labels = {name: text for name, text in meta.column_names_to_labels.items() if text}
    guessed = None if encoding or chosen is None else codecs.lookup(chosen).name
    return replace(tidied, value_codes=codes, labels=labels, code_page=guessed)


def _blank_declared(table: pd.DataFrame, meta: Any, notes: list[str]) -> None:
    """In place: the values that SPSS calls user-missing."""
    for name, ranges in meta.missing_ranges.items():
        labels = meta.variable_value_labels.get(name, {})
        bounds = [(own["lo"], own["hi"]) for own in ranges]
        table[name] = without_declared(name, table[name], bounds, labels, notes)


def without_declared(
    name: str,
    column: pd.Series,
    ranges: list[tuple[Any, Any]],
    labels: dict[Any, str],
    notes: list[str],
) -> pd.Series:
    """A column without the values that its file declares to be missing, which are reported."""
    declared = np.zeros(len(column), bool)
    for low, high in ranges:
        declared |= column.between(low, high).to_numpy()
    if declared.any():
        codes = sorted(set(column[declared]))
        named = [cell_text(code) + f" = {labels.get(code)}" * (code in labels) for code in codes]
        notes.append(
            Note(
                f"In {quoted([name])}, {declared.sum():,} values that the file declares to be "
                f"missing ({quoted(named, 4)}) are read as missing.",
                kind="user-missing",
                columns=[name],
                rows=np.flatnonzero(declared)[:100] + 1,
            )
        )
    return column.mask(declared)


def _shorten(table: pd.DataFrame, meta: Any) -> dict[int, Reread]:
    """In place: numbers that Stata stores in single precision, or SAS in fewer than 8 bytes."""
    changes = {}
    for k, name in enumerate(table.columns):
        width, old = meta.variable_storage_width[name], table[name]
        if not types.is_float_dtype(old):
            continue
        if meta.readstat_variable_types[name] == "float":
            table[name], rule = shortest_decimals(old.to_numpy()), "single"
        elif meta.file_format in ("xport", "sas7bdat") and 3 <= width < 7:
            table[name], rule = _untruncated(old.to_numpy(), width, meta.file_format), "same"
        else:
            continue
        changes[k] = Reread(old, rule, until=2)
    return changes


def _untruncated(values: Floats, width: int, kind: str) -> Floats:
    """SAS drops a number's last bytes. This is the shortest decimal that it would store alike."""
    power = np.frexp(values)[1]
    if kind == "xport":  # IBM's numbers have a byte for a power of 16
        last_bit = np.ldexp(1.0, -(-power // 4) * 4 - 8 * (width - 1))
    else:
        last_bit = np.ldexp(1.0, power - (8 * width - 11))
    size, found = np.abs(values), values.copy()
    for places in range(12, -1, -1):
        short = np.round(size + last_bit / 2, places)
        fits = (size <= short) & (short < size + last_bit) & (size % 1 != 0)
        found[fits] = np.copysign(short, values)[fits]
    return found


def _row_bytes(meta: Any) -> int:
    return sum(max(width, 8) for width in meta.variable_storage_width.values())


def _measure(content: bytes, rows: int, read: _Read, limits: Limits) -> int:
    """Refuse a file that is over a limit. Returns the most rows to read, as not all files say."""
    _, meta = read(metadataonly=True)
    rows, widths = meta.number_rows or rows, meta.variable_storage_width
    limits.check_shape(rows, meta.number_columns, _row_bytes(meta) / meta.number_columns)
    # Stata stores a text of any length once, for all the cells that hold it.
    if shared := [name for name, width in widths.items() if width == 0]:
        longest = max(map(len, content[content.find(b"<strls>") :].split(b"\0"))) * len(shared)
        if longest * rows > limits.unpacked_mb * MEGABYTE:
            size, step = 0, max(32 * MEGABYTE // longest, 1)
            for start in range(0, rows, step):
                part, _ = read(usecols=shared, row_offset=start, row_limit=step)
                size += sum(int(part[name].str.len().sum()) for name in shared)
                limits.check("unpacked_mb", size / MEGABYTE)
    return min(limits.rows, limits.unpacked_mb * MEGABYTE // _row_bytes(meta))


def _iconv_name(encoding: str) -> str:
    try:
        name = codecs.lookup(encoding).name
    except LookupError:
        raise unknown_encoding(encoding) from None
    return _ICONV_NAMES.get(name, name.replace("euc_", "euc-"))


def _decoded(
    read: _Read, encoding: str | None, notes: list[str]
) -> tuple[pd.DataFrame, Any, str | None]:
    """SAS transport files do not name their encoding, and the others may name the wrong one."""
    import pyreadstat

    chosen = encoding and _iconv_name(encoding)
    try:
        return (*read(encoding=chosen), chosen)
    except (UnicodeError, pyreadstat.ReadstatError):
        table, meta = read(encoding="iso-8859-1")  # takes any bytes, so only damage fails here
    if encoding:
        raise DataError(
            f"The file's text is not valid {encoding}. Choose another encoding, or leave it out."
        )
    texts = [*meta.column_names, *filter(None, meta.column_labels)]
    texts += [text for labels in meta.variable_value_labels.values() for text in labels.values()]
    for name in table.select_dtypes(exclude="number").columns:
        texts += table[name].dropna().unique().tolist()
    chosen = _iconv_name(guess_code_page(" ".join(map(str, texts)).encode("latin-1"), notes))
    return (*read(encoding=chosen), chosen)


def _convert_times(table: pd.DataFrame, meta: Any, kind: str, read: _Read) -> dict[int, Reread]:
    """In place. The library converts only the commonest formats, and wraps hours at 24."""
    units = {
        name: unit
        for name, shown_as in meta.original_variable_types.items()
        if (unit := counted_in(kind, shown_as)) and types.is_numeric_dtype(table[name])
    }
    try:
        converted = read(usecols=list(units))[0] if units else table
    except (OverflowError, ValueError):  # it takes the seconds of some formats for days
        converted = table[list(units)]
    changes = {}
    for name, unit in units.items():
        old, times = converted[name], as_times(table[name], unit)
        numbers = types.is_numeric_dtype(old)
        if not numbers and unit not in DURATIONS:
            table[name] = old
        elif times is not None:
            table[name] = times
            changes[list(table.columns).index(name)] = Reread(old, unit if numbers else "clock")
    return changes


def apply_labels(
    table: pd.DataFrame, value_labels: dict[str, dict[Any, str]], notes: list[str]
) -> dict[str, dict[str, Any]]:
    """In place. Returns, for each column that now holds labels, their codes in order."""
    found: dict[str, dict[str, Any]] = {}
    for name, labels in value_labels.items():
        codes = set(table[name].dropna())
        if codes <= set(labels):
            ordered = sorted(labels, key=lambda code: (isinstance(code, str), code))
            order = list(dict.fromkeys(labels[code] for code in ordered))
            table[name] = pd.Categorical(table[name].map(labels), order, ordered=True)
            for code in ordered:
                found.setdefault(name, {}).setdefault(tidy(labels[code]), code)
        elif some := [f"{cell_text(code)} = {labels[code]}" for code in labels if code in codes]:
            notes.append(
                f"Only some values of {quoted([name])} have labels ({quoted(some, 3)}), so it is "
                "read as numbers. If those codes mean missing, declare them so and export again."
            )
    return found
