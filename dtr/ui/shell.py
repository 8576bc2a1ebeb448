"""Navigation, and what happens around every page."""

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from dtr.files import APP_HOME, ASSETS
from dtr.ui import privacy, warm_up

SECTIONS = {
    "": ("start", "data", "rules", "drivers", "compare", "export"),
    "Look closer": ("checks", "patient", "sensitivity", "methods"),
}


def page(name: str) -> StreamlitPage:
    return st.Page(
        APP_HOME / "pages" / f"{name}.py", title=name.capitalize(), default=name == "start"
    )


def _navigate() -> StreamlitPage:
    st.session_state["routed"] = True
    pages = {section: [page(name) for name in names] for section, names in SECTIONS.items()}
    return st.navigation(pages, position="top")


def run() -> None:
    privacy.keep_uploads_in_memory()
    current = _navigate()
    icon = (ASSETS / "icon.svg").read_text(encoding="utf-8")
    st.set_page_config(
        page_title=f"{current.title} · Treatment regimes", page_icon=icon, layout="wide"
    )
    st.logo(icon)
    for styles in ("tables.css", "dashboard.css"):
        st.html(ASSETS / styles)
    if current.url_path:
        warm_up.import_library()
    try:
        current.run()
    except Exception as error:
        st.error(privacy.log_failure(error))
    warm_up.start()


def enter(title: str) -> None:
    """Every page's first call.

    On a fresh server, Streamlit's older router runs a linked page without app.py. Declaring the
    navigation turns that router off, and the rerun then comes through `run`.
    """
    if "routed" not in st.session_state:
        _navigate()
        st.rerun()
    st.title(title, anchor=False)
