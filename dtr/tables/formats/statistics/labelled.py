"""SPSS, Stata and SAS files: values with labels and formats."""

import codecs
import io
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import pandas as pd
from pandas.api import types

from dtr.errors import DataError
from dtr.tables.cells import cell_text
from dtr.tables.formats.damage import damage_reported
from dtr.tables.formats.encodings import guess_code_page, unknown_encoding
from dtr.tables.header import assemble
from dtr.tables.legacy import Reread
from dtr.tables.limits import MEGABYTE, Limits
from dtr.tables.names import quoted, tidy
from dtr.tables.stored_times import DURATIONS, as_times, counted_in
from dtr.tables.table import Table

_Read: TypeAlias = Callable[..., tuple[pd.DataFrame, Any]]
_ICONV_NAMES = {"mac-roman": "macintosh", "utf-8-sig": "utf-8", "iso8859-1": "iso-8859-1"}


def read_labelled(
    content: bytes, kind: str, encoding: str | None, limits: Limits, notes: list[str]
) -> Table:
    """Labels replace codes where every code has one; `value_codes` keeps the codes."""
    import pyreadstat

    def read(**options: object) -> tuple[pd.DataFrame, Any]:
        table, meta = getattr(pyreadstat, f"read_{kind}")(io.BytesIO(content), **options)
        return table, meta

    package = {"sav": "an SPSS", "dta": "a Stata"}.get(kind, "a SAS")
    with damage_reported(f"{package} file"):
        raw = partial(read, disable_datetime_conversion=True)
        most = _measure(content, partial(raw, encoding="iso-8859-1"), limits)
        table, meta, chosen = _decoded(partial(raw, row_limit=most + 1), encoding, notes)
        limits.check_shape(*table.shape, _row_bytes(meta) / table.shape[1])
        changes = _convert_times(table, meta, kind, partial(read, encoding=chosen))
    codes = _apply_labels(table, meta.variable_value_labels, notes)
    tidied = assemble(list(table.columns), [table[name] for name in table.columns], notes, changes)
    labels = {name: text for name, text in meta.column_names_to_labels.items() if text}
    return replace(tidied, value_codes=codes, labels=labels)


def _row_bytes(meta: Any) -> int:
    return sum(max(width, 8) for width in meta.variable_storage_width.values())


def _measure(content: bytes, read: _Read, limits: Limits) -> int:
    """Refuse a file that is over a limit. Returns the most rows to read, as not all files say."""
    _, meta = read(metadataonly=True)
    rows, widths = meta.number_rows or 0, meta.variable_storage_width
    if content.startswith(b"HEADER RECORD*"):  # less the last header and the padding
        rows = (len(content) - content.find(b"HEADER RECORD*******OBS") - 160) // sum(
            widths.values()
        )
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


def _apply_labels(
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
