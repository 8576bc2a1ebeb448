"""Each browser tab's workspace: handed on at a refresh, and dropped once the tab has gone.

A refresh begins a new Streamlit session. The tab proves which workspace was its own with a random
token in its sessionStorage, which, unlike a cookie or an address, reaches no other tab or port.
"""

import gc
import os
import secrets
import threading
import time
from functools import cache

import streamlit as st
from streamlit import runtime

from dtr.files import ASSETS
from dtr.ui.session import memory, privacy, sessions
from dtr.ui.session.memory import Tab
from dtr.ui.session.state import workspace

ANSWER = 15.0  # seconds for a browser to say whether its tab had a token
HANDOVER = 2.0  # seconds within which the connection from before a refresh must have ended
SWEEP = 1.0
COLLECT_AFTER = (1, 2, 10)  # sweeps; cancelled work holds its data until it has stopped

_tabs: dict[str, Tab] = {}  # by token
_asked: set[str] = set()  # tokens of tabs that have yet to say whether they had one before
_lock = threading.RLock()


def keep_seconds() -> float:
    return float(os.environ.get("DTR_KEEP_SECONDS", 120))


def settled() -> bool:
    """Whether the tab has its workspace: it has said which one it had, or is saying so now."""
    if not runtime.exists() or _earlier() is not None:
        return True
    token = _own_token()
    return token is not None and token not in _asked


def attend(page: str) -> None:
    """Before every page. A session's first run ends here, when the browser's answer arrives."""
    if not runtime.exists():
        return
    with _lock:
        _start_sweeping()
        if (token := _own_token()) is None:
            token = secrets.token_urlsafe(32)
            _tabs[token] = Tab(sessions.current(), workspace())
            _asked.add(token)
    if token in _asked and (earlier := _earlier()) is not None:
        token = _resume(earlier, token)
    asking = token in _asked
    st.components.v2.component("tab", js=_script())(
        key="tab",
        data={"token": None if asking else token, "page": page},
        on_earlier_change=lambda: None,
    )
    if asking:
        deadline = time.monotonic() + ANSWER
        while time.monotonic() < deadline and "tab" in st.session_state:
            time.sleep(0.05)  # the answer ends this run, at its next look at the state
        _asked.discard(token)  # a browser that blocks the script starts afresh at each refresh
        st.rerun()
    _admit(_tabs[token])


def _earlier() -> str | None:
    answer = st.session_state.get("tab", {}).get("earlier")
    return answer if isinstance(answer, str) else None


def room_for(size: int) -> bool:
    with _lock:
        return memory.make_room(list(_tabs.values()), size)


@cache
def _script() -> str:
    return (ASSETS / "tab.js").read_text(encoding="utf-8")


def _own_token() -> str | None:
    session = sessions.current()
    with _lock:
        return next((token for token, tab in _tabs.items() if tab.session == session), None)


def _resume(earlier: str, token: str) -> str:
    """The token that this tab goes on with. A duplicate of a tab that is open starts afresh."""
    tab, deadline = _tabs.get(earlier), time.monotonic() + HANDOVER
    while tab and sessions.connected(tab.session) and time.monotonic() < deadline:
        time.sleep(0.05)
    values = (sessions.kept_values(tab.session) if tab else None) or {}
    with _lock:
        if token not in _asked:  # a later run of the page was quicker
            return _own_token() or token
        _asked.discard(token)
        if tab is None or earlier not in _tabs or sessions.connected(tab.session):
            return token
        sessions.close(tab.session)
        tab.session, tab.closed = _tabs.pop(token).session, None
        sessions.restore(values | {"workspace": tab.workspace})
    return earlier


def _admit(tab: Tab) -> None:
    """Data can outgrow their file when read, so the tab that grew is checked again."""
    if workspace() is not tab.workspace:  # where `sessions.restore` could not hand it on
        st.session_state["workspace"] = tab.workspace
    with _lock:
        tab.used, tab.closed = time.monotonic(), None
        if tab.data_bytes > tab.admitted and not room_for(0):
            tab.workspace.empty(memory.no_room("these data, so they were dropped"))
        tab.admitted = tab.data_bytes


def _sweep() -> set[str]:
    """Drop tabs that have been closed for too long. Returns the tokens of those with data."""
    now = time.monotonic()
    with _lock:
        for token, tab in list(_tabs.items()):
            if sessions.connected(tab.session):
                tab.closed = None
            elif tab.closed is None:
                tab.closed = now
            elif now - tab.closed >= keep_seconds():
                del _tabs[token]
                _asked.discard(token)
                tab.workspace.empty()
                sessions.close(tab.session)
        room_for(0)
        return {token for token, tab in _tabs.items() if tab.data_bytes}


def _keep_sweeping() -> None:
    held: set[str] = set()
    since_dropped = max(COLLECT_AFTER)
    while True:
        time.sleep(SWEEP)
        try:
            before, held = held, _sweep()
            since_dropped = 0 if before - held else since_dropped + 1
            if since_dropped in COLLECT_AFTER:
                sessions.drop_unused_downloads()
                gc.collect()
        except Exception as error:  # this thread must outlive any one fault
            privacy.log_failure(error)


@cache
def _start_sweeping() -> None:
    threading.Thread(target=_keep_sweeping, name="tabs", daemon=True).start()
