"""What happens around every page."""

import streamlit as st

from dtr.files import ASSETS
from dtr.ui.frame import navigation
from dtr.ui.session import prepared, privacy, tabs, warm_up
from dtr.ui.session.priority import LINE
from dtr.ui.session.state import workspace


def run() -> None:
    """Draw the menu and the page that is asked for."""
    privacy.protect()
    # No menu until then: the tab's answer would undo a click on it.
    current = navigation.declare(menu=tabs.settled())
    icon = (ASSETS / "icon.svg").read_text(encoding="utf-8")
    st.set_page_config(
        page_title=f"{current.title} · Treatment regimes", page_icon=icon, layout="wide"
    )
    st.logo(icon)
    for styles in ("tables.css", "dashboard.css"):
        st.html(ASSETS / styles)
    tabs.attend(current.title)
    if current.url_path:
        prepared.stop()
        warm_up.wait_for_library()
    try:
        with LINE.urgent():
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
        navigation.declare()
        st.rerun()
    st.title(title, anchor=False)
    held = workspace()
    if held.notice:
        st.error(held.notice, icon=":material/error:")
        held.notice = None
