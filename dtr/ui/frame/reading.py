"""From an uploaded file to a table, and other results that a page remembers between redraws."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from dtr.errors import DataError, Note
from dtr.present.style.markup import markdown
from dtr.tables.formats import detection
from dtr.tables.formats.encodings import ENCODINGS
from dtr.tables.limits import DEFAULT_LIMITS
from dtr.tables.reader import read_quietly
from dtr.tables.table import Table
from dtr.ui.frame import notes
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import Unanswered
from dtr.ui.session.jobs import Job
from dtr.ui.session.state import Upload, workspace
from dtr.work import Memo, Work

R = TypeVar("R")
MARKS = {".": "Point (1.5)", ",": "Comma (1,5)"}
PATIENCE = 0.6  # seconds before progress is shown
POLL = 0.25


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


def awaited(
    name: str, key: object, label: str, compute: Callable[[Work], R], memo: Memo | None = None
) -> R | DataError:
    """As `latest`, for what can be slow: it shows progress, and can be cancelled.

    The work goes on when a click redraws the page, unless that changes the key.
    """
    held = workspace()
    if name not in held.latest or held.latest[name][0] != key:
        held.forget(name)
        held.latest[name] = (key, Job(compute, memo))
    if isinstance(job := held.latest[name][1], Job):
        if not job.cancel.is_set() and not job.finished.wait(PATIENCE):
            _watch(job, name, label)
        if job.cancel.is_set():
            st.button("Start again", key=f"again {name}", on_click=held.forget, args=(name,))
            return Unanswered(f"{label} was stopped.")
        held.latest[name] = (key, DataError(Note(job.error)) if job.error else job.result)
    result: R | DataError = held.latest[name][1]
    return result


def _watch(job: Job, name: str, label: str) -> None:
    place = st.empty()
    with place.container(horizontal=True, vertical_alignment="bottom"):
        bar = st.empty()
        st.button("Cancel", key=f"cancel {name}", on_click=job.cancel.set)
    while not job.cancel.is_set():
        bar.progress(job.share, markdown(f"{label}. {job.message}"))  # a click ends the run here
        if job.finished.wait(POLL):
            break
    place.empty()


def last_read(upload: Upload) -> Table | None:
    """What `table_from` last made of this file, without drawing anything."""
    _, found = workspace().latest.get(upload.token, (None, None))
    return found if isinstance(found, Table) else None


def table_from(upload: Upload, options: Place | None = None) -> Table | None:
    """None, with the reason shown, if the file cannot be read.

    The choices of encoding and decimal mark go in `options`, or else are folded away here.
    """
    form, content = Form(upload.reading), upload.content
    sheets = latest(
        f"{upload.token} sheets",
        None,
        lambda: detection.sheet_names(detection.unpack(content, DEFAULT_LIMITS), DEFAULT_LIMITS),
    )
    sheet, here = None, st.container()
    if isinstance(sheets, list) and len(sheets) > 1:
        with here.container(width=360):
            sheet = form.one("sheet", sheets, blank="Detect")
    with (options or st.expander("If the file is misread")).container(horizontal=True):
        encoding = form.one("encoding", ENCODINGS, blank="Detect")
        mark = form.one("decimal", MARKS, blank="Detect")
    key = (upload.digest, sheet, encoding, mark)
    with here:
        table = awaited(
            upload.token,
            key,
            f"Reading {upload.name}",
            lambda work: replace(read_quietly(content, sheet, encoding, mark, work=work), key=key),
        )
        if isinstance(table, DataError):
            notes.refuse(table, lambda remedy: upload.reading.add(remedy.changes), upload.name)
            return None
    return table
