"""The pages, and how they are grouped."""

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from dtr.files import APP_HOME

SECTIONS = {
    "": ("start", "data", "rules", "drivers", "compare", "export"),
    "Look closer": ("checks", "protocol", "patient", "sensitivity", "methods"),
}


def page(name: str) -> StreamlitPage:
    """One of the pages, by its file's name."""
    return st.Page(
        APP_HOME / "pages" / f"{name}.py", title=name.capitalize(), default=name == "start"
    )


def declare(menu: bool = True) -> StreamlitPage:
    """Draw the menu, and return the page that is asked for."""
    st.session_state["routed"] = True
    pages = {section: [page(name) for name in names] for section, names in SECTIONS.items()}
    return st.navigation(pages, position="top" if menu else "hidden")
