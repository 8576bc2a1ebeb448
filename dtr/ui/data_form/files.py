"""The Data page's files: the tables in use, one that has just arrived, and a saved layout.

A file takes the place of another only once it has been read, so a wrong one costs nothing.
"""

from collections.abc import Collection, Sequence

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from dtr.errors import DataError, Remedy
from dtr.present.style.markup import markdown
from dtr.storage.layouts import layout_from_json
from dtr.storage.studies import study_from_json
from dtr.tables.table import Table
from dtr.ui.data_form import saved
from dtr.ui.data_form.draft import named
from dtr.ui.frame import notes, uploads, widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import Unanswered
from dtr.ui.frame.reading import last_read, table_from
from dtr.ui.session.answers import StoredAnswers
from dtr.ui.session.state import Upload, workspace

SLOTS = ("records", *(f"table {k}" for k in range(2, 9)))  # the first says who the patients are
READING = ("sheet", "encoding", "decimal")


def uploads_in_use() -> list[Upload]:
    """The tables' files, in order."""
    return [workspace().files[slot] for slot in SLOTS if slot in workspace().files]


def _likeness(before: Collection[str], now: Collection[str]) -> float:
    """The share of an earlier table's columns that this one has. From a half, it is that table."""
    share = len(set(before) & set(now)) / max(len(before), 1)
    return share if share >= 0.5 else 0


def take_in() -> None:
    """See to the files that have just arrived: as the records, or to go with them."""
    held = workspace()
    for box in ("incoming", "added"):
        if (upload := held.files.get(box)) is None:
            continue
        if (kind := uploads.kind_of(upload)) in ("layout", "study"):
            held.put("layout", held.files.pop(box))
        elif kind:
            held.put(box, None)
            widgets.refuse(uploads.misplaced(upload) or "")
        elif (table := _read(upload)) is not None:
            _place(held.files.pop(box), table, box == "added")
            st.rerun()
        elif st.button("Discard this file", key=f"discard {box}"):
            held.put(box, None)
            st.rerun()


def _read(upload: Upload) -> Table | None:
    if earlier := workspace().files.get("records"):  # a corrected workbook has the same sheets
        upload.reading.given.setdefault("sheet", earlier.reading.given.get("sheet"))
    return table_from(upload)


def _place(upload: Upload, table: Table, added: bool) -> None:
    """A corrected table replaces its earlier self. Any other begins a new study, or is added."""
    held = workspace()
    used = {slot: held.files[slot] for slot in SLOTS if slot in held.files}
    earlier = {slot: last_read(own) for slot, own in used.items()}
    alike = {
        slot: _likeness(own.columns, table.columns) if own else 0 for slot, own in earlier.items()
    }
    if added:  # two tables may have the same columns, as for blood tests and vital signs
        same = [slot for slot, own in used.items() if own.name == upload.name and alike[slot]]
        slot = next(iter(same + [slot for slot in SLOTS if slot not in used]), None)
    elif any(alike.values()):
        slot = max(alike, key=lambda slot: (alike[slot], used[slot].name == upload.name))
    else:
        slot = SLOTS[0]
        for other in SLOTS:
            held.put(other, None)
    if slot is None:
        held.notice = f"At most {len(SLOTS)} tables can be used. Remove one first."
    held.put(slot or "added", upload if slot else None)
    if held.source and (held.source.scenario or held.source.saved):
        held.use(None)


def tables_in_use(more: Place, misread: Place) -> list[Table]:
    """Each file as a table. The further ones are listed in `more`, with boxes to add to them."""
    held, (first, *further) = workspace(), uploads_in_use()
    tables = [table_from(first, misread)]
    left, right = more.columns(2)
    with left:
        label = "Baseline data or outcomes, measurements, or a treatment log"
        uploads.take_file(label, "added", "Add one file at a time.")
    with right:
        uploads.take_file("A layout saved from this page, or a saved study", "added")
    for slot, upload in held.files.copy().items():
        if upload in further:
            with more.container(horizontal=True, vertical_alignment="center"):
                widgets.text(f"In use: {upload.name}")
                st.button("Remove it", f"remove {slot}", on_click=held.put, args=(slot, None))
    with misread:
        folds = [st.expander(markdown(upload.name)) for upload in further]
    tables += map(table_from, further, folds)
    read = [table for table in tables if table is not None]
    if len(read) < len(tables):
        raise Unanswered("The questions follow once every table can be read.")
    return read


def form_for(tables: Sequence[Table]) -> Form:
    """With the answers that were given for these tables, or for earlier ones much like them."""
    held, first, key = workspace(), tables[0], tuple(table.key for table in tables)
    stored = max(
        held.answers[::-1], key=lambda s: _likeness(s.columns, first.columns), default=None
    )
    if stored is None or not _likeness(stored.columns, first.columns):
        stored = StoredAnswers()
    elif stored.table[0] != first.key:
        stored.accept_guesses()
        stored.given["carried over"] = _changes(stored.columns, first.columns)
    held.answers[:] = [*(own for own in held.answers if own is not stored), stored]
    stored.columns, stored.table = tuple(first.columns), key
    form = Form(stored)
    if message := form.get("carried over"):
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.markdown(markdown(message), width="stretch")
            st.button("Start afresh", on_click=stored.start_from, args=({},))
    _take_up_layout(tables, form)
    if pressed := held.choices.pop(notes.PRESSED, None):
        follow(form, *pressed)
    return form


def follow(form: Form, remedy: Remedy, note: str) -> None:
    """Change the answers as a note's remedy says, or the reading of the file that it is about."""
    changes, files = dict(remedy.changes), uploads_in_use()
    if reading := {name: changes.pop(name) for name in READING if name in changes}:
        about = (own for own in files if (read := last_read(own)) and note in read.notes)
        next(about, files[0]).reading.add(reading)
    answers = saved.as_answers(changes)
    if "outcome" in changes:
        form.stored.accept_guesses()  # or its unit and direction would be guessed anew
        answers.pop("horizon", None)  # the note may be from before that was asked for
    form.stored.add(answers)


def _changes(before: Sequence[str], now: Sequence[str]) -> str:
    said = ["Your answers for the earlier file are kept."]
    for text, names, others in (("lacks", before, now), ("adds", now, before)):
        if own := [name for name in names if name not in others]:
            said.append(f"This one {text} {named(own)}.")
    return " ".join(said)


def _take_up_layout(tables: Sequence[Table], form: Form) -> None:
    held = workspace()
    if upload := held.files.get("layout"):
        try:
            study = study_from_json(upload.content) if uploads.kind_of(upload) == "study" else None
            saved.take_up(study.layout if study else layout_from_json(upload.content), tables, form)
        except DataError as error:
            notes.refuse(error, about=upload.name)
            st.button("Discard this file", on_click=held.put, args=("layout", None))
            return
        held.put("layout", None)
        form.stored.given |= {"taken from": upload.name, "study": study}
    if name := form.get("taken from"):
        widgets.quiet(f"In use: {name}, from which the answers below began.")
