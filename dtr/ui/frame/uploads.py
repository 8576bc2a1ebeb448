"""Boxes that take a file, and the button that forgets them all."""

import streamlit as st

from dtr.errors import DataError
from dtr.ui.frame import navigation
from dtr.ui.session import memory, privacy, state, tabs, warm_up
from dtr.ui.session.state import Upload, workspace

FURTHER_TABLES = ("second table", *(f"table {k}" for k in range(3, 9)))


def take_file(label: str, purpose: str, hint: str | None = None) -> Upload | None:
    """A file that has just arrived. It moves to the workspace, since the box would forget it."""
    round_ = st.session_state.get(f"{purpose} round", 0)
    file = st.file_uploader(label, key=f"{purpose} {workspace().turn} {round_}", help=hint)
    if file is None:
        return None
    st.session_state[f"{purpose} round"] = round_ + 1
    privacy.forget_uploads()
    if not tabs.room_for(file.size):
        workspace().notice = memory.no_room(f"a file of {file.size / memory.MEGABYTE:,.1f} MB")
        st.rerun()
    upload = workspace().files[purpose] = Upload.of(file.name, file.getvalue())
    return upload


def records_box(label: str) -> None:
    hint = "CSV, TSV, Excel, Parquet, SPSS, Stata or SAS, with a row for each visit or patient."
    if take_file(label, "records", hint):
        workspace().use(None)
        for purpose in (*FURTHER_TABLES, "layout"):
            workspace().files.pop(purpose, None)
        st.switch_page(navigation.page("data"))


def regime_box() -> None:
    if upload := take_file("Or open a saved regime", "regime", "A .dtr file from the Export page."):
        warm_up.wait_for_library()
        from dtr.present.style.markup import markdown
        from dtr.storage.regimes import load

        del workspace().files["regime"]
        try:
            regime = load(upload.content)
        except DataError as error:
            st.session_state["regime error"] = markdown(str(error))
            st.rerun()
        workspace().use(upload.name, saved=regime)
        st.switch_page(navigation.page("rules"))
    if "regime error" in st.session_state:
        st.error(st.session_state.pop("regime error"))


def clear_button() -> None:
    hint = "Forgets your files, results and settings, and stops any work in progress."
    if (workspace().source or workspace().files) and st.button("Clear my data", help=hint):
        state.clear()
        st.switch_page(navigation.page("start"))
