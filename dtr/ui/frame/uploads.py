"""Boxes that take a file, what kind of file it is, and the button that forgets them all."""

import io
import re
import zipfile

import streamlit as st

from dtr.errors import DataError
from dtr.ui.frame import navigation
from dtr.ui.session import memory, privacy, state, tabs, warm_up
from dtr.ui.session.state import Upload, workspace

FORMATS = "CSV, Excel, ODS, SPSS, Stata, SAS, R or Parquet"
# What each of the dashboard's own files is, and where it opens.
OWN_FILES = {
    "regime": "a saved regime. Open it on Start, or test it on Protocol",
    "study": "a saved study. Open it on Start",
    "layout": "a saved layout. Add it on Data, with its table",
    "protocol": "a protocol. Open it on the Protocol page",
    "rules": "exported rules, for other programs to read. The saved regime (.dtr) opens here",
}


def take_file(label: str, purpose: str, hint: str | None = None) -> None:
    """A box whose file goes to the workspace's `files`, since the box itself would forget it."""
    held = workspace()
    file = st.file_uploader(label, key=f"{purpose} {label} {held.turn} {held.taken}", help=hint)
    if file is None:
        return
    # A newer run ends this one at its next call of Streamlit, so there is none until all is done.
    if tabs.room_for(file.size):
        held.put(purpose, Upload.of(file.name, file.getvalue()))
    else:
        held.notice = memory.no_room(f"a file of {file.size / memory.MEGABYTE:,.1f} MB")
    held.taken += 1
    privacy.forget_uploads()
    st.rerun()


def kind_of(upload: Upload) -> str | None:
    """Which of `OWN_FILES` this is, by its content. None for any other file."""
    head = upload.content[:4096].removeprefix(b"\xef\xbb\xbf").lstrip()
    if head.startswith(b"{"):
        named = re.search(rb'"format"\s*:\s*"dtr-(\w+)"', head)
        kind = named[1].decode() if named else "protocol" * (b'"rules"' in head)
        return kind if kind in OWN_FILES else None
    try:
        with zipfile.ZipFile(io.BytesIO(upload.content)) as archive:
            return "regime" if "regime.json" in archive.namelist() else None
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        return "regime" if upload.name.endswith(".dtr") else None  # its reader names the damage


def misplaced(upload: Upload) -> str | None:
    """What to tell a user who brought one of the dashboard's own files to the wrong box."""
    kind = kind_of(upload)
    return kind and f"{upload.name} is {OWN_FILES[kind]}."


def start_box() -> None:
    """One box for whatever a user starts from. Nothing is given up for a file that is refused."""
    hint = f"A table in {FORMATS}, with a row for each visit or patient; or a file from Export."
    take_file("A table of patients, a saved study or a saved regime", "opened", hint)
    held = workspace()
    if (upload := held.files.get("opened")) is None:
        return
    if kind_of(upload) != "regime":
        held.put("incoming", held.files.pop("opened"))
        st.switch_page(navigation.page("data"))
    warm_up.wait_for_library()
    from dtr.storage.regimes import load
    from dtr.ui.frame import notes

    held.put("opened", None)
    try:
        held.use(upload.name, saved=load(upload.content))
    except DataError as error:
        notes.refuse(error)
    else:
        st.switch_page(navigation.page("rules"))


def clear_button() -> None:
    """Shown wherever there is something to forget."""
    hint = "Forgets your files, results and settings, and stops any work in progress."
    if (workspace().source or workspace().files) and st.button("Clear my data", help=hint):
        state.clear()
        st.switch_page(navigation.page("start"))
