"""Streamlit's own hold on a tab. All our use of its server's internals is in this file."""

from typing import Any

from streamlit import runtime
from streamlit.runtime.scriptrunner import get_script_run_ctx

from dtr.ui.session.privacy import softly

_REFRESH = "a refresh forgets what was chosen on a page"
_CLOSING = "what a closed tab was showing stays in memory for longer"


def current() -> str:
    """The id of the session whose page is being drawn."""
    context = get_script_run_ctx()
    return context.session_id if context else ""


def connected(session: str) -> bool:
    """Whether the session's tab is open."""
    return runtime.get_instance().is_active_session(session)


@softly(_REFRESH)
def kept_values(session: str) -> dict[str, Any]:
    """What a session's pages stored, and the values of its widgets that have `persist_state`."""
    found = runtime.get_instance()._session_mgr.get_session_info(session)
    if found is None:
        return {}
    state = found.session.session_state
    widget_ids = {key: id_ for id_, key in state._key_id_mapper.id_key_mapping.items()}
    return {
        key: value
        for key, value in state.filtered_state.items()
        if key not in widget_ids or state._persist_tracker.scope_of(widget_ids[key]) == "session"
    }


@softly(_REFRESH)
def restore(values: dict[str, Any]) -> None:
    """Into this session, all at once: a write through `st.session_state` can end the run."""
    if found := runtime.get_instance()._session_mgr.get_session_info(current()):
        for key, value in values.items():
            found.session.session_state[key] = value


@softly(_CLOSING)
def close(session: str) -> None:
    """Left alone, Streamlit lets go of a closed tab only when another tab closes."""
    server = runtime.get_instance()

    @softly(_CLOSING)
    def end() -> None:
        found = server._session_mgr.get_session_info(session)
        server.close_session(session)
        if found:  # the server's loop may still refer to the last session that it served
            found.session.session_state.clear()
            found.session._fragment_storage.clear()
            # A widget's `format_func` keeps all the variables of the page that defined it.
            found.session.session_state._new_widget_state.widget_metadata.clear()

    server._get_async_objs().eventloop.call_soon_threadsafe(end)


@softly(_CLOSING)
def drop_unused_downloads() -> None:
    """The first call marks a downloaded file, and the next one drops it."""
    runtime.get_instance().media_file_mgr.remove_orphaned_files()
