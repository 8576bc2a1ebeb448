"""From an uploaded file to a table, with the choices that an ambiguous file calls for."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import streamlit as st

from dtr.errors import DataError
from dtr.tables.cells import Decimal
from dtr.tables.formats import detection
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.reader import read_quietly
from dtr.tables.table import Table
from dtr.ui.frame import widgets
from dtr.ui.frame.notes import worded
from dtr.ui.session.state import Upload, workspace

R = TypeVar("R")
ENCODINGS = (
    "utf-8", "cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "mac_roman", "shift_jis", "gbk",
    "cp949",
)  # fmt: skip
MARKS: dict[str, Decimal] = {"Point (1.5)": ".", "Comma (1,5)": ","}


def latest(name: str, key: object, compute: Callable[[], R]) -> R | DataError:
    """The last result under this name, computed again only when the key changes."""
    store = workspace().latest
    if name not in store or store[name][0] != key:
        store.pop(name, None)
        try:
            with st.spinner("Reading"):
                store[name] = (key, compute())
        except DataError as error:
            store[name] = (key, DataError(error.note))  # without the frames, which hold the data
    result: R | DataError = store[name][1]
    return result


def table_from(upload: Upload, purpose: str) -> Table | None:
    """None, with the reason shown, if the file cannot be read."""
    sheets = latest(
        f"{purpose} sheets",
        upload.digest,
        lambda: detection.sheet_names(
            detection.unpack(upload.content, DEFAULT_LIMITS), DEFAULT_LIMITS
        ),
    )

    def choose(label: str, options: list[str] | tuple[str, ...]) -> str | None:
        key = f"{purpose} {label} {upload.digest}"
        return st.selectbox(
            label, options, None, key=key, placeholder="Detect", persist_state="session"
        )

    sheet = choose("Sheet", sheets) if isinstance(sheets, list) and len(sheets) > 1 else None
    problem = st.empty()
    with st.expander("If the file is misread"), st.container(horizontal=True):
        encoding = choose("Encoding", ENCODINGS)
        mark = MARKS.get(choose("Decimal mark", list(MARKS)) or "")
    key = (upload.digest, sheet, encoding, mark)
    table = latest(purpose, key, lambda: read_quietly(upload.content, sheet, encoding, mark))
    if isinstance(table, DataError):
        with problem:
            widgets.refuse(worded(table))
        return None
    return replace(table, key=key)
