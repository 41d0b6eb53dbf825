"""Take a visitor's data out of the server's memory: when asked, and once their tab has gone."""

import gc
import threading
import time
from typing import Any

import streamlit as st
from streamlit import runtime
from streamlit.runtime.fragment import MemoryFragmentStorage
from streamlit.runtime.memory_session_storage import MemorySessionStorage
from streamlit.runtime.scriptrunner import get_script_run_ctx
from streamlit.runtime.state import SessionState
from streamlit.runtime.websocket_session_manager import WebsocketSessionManager

_SWEEPS_IN_A_LIFETIME = 20
# A browser has only the time between two sweeps to fetch a download.
_LEAST_SECONDS_APART = 3.0


def forget_this_visitor() -> None:
    """The page then reloads, so that the browser lets go of its charts too."""
    context: Any = get_script_run_ctx()
    _empty(context.session_state._state, context.fragment_storage)
    context.uploaded_file_mgr.remove_session_files(context.session_id)
    st.html("<script>location.replace('./')</script>", unsafe_allow_javascript=True)
    st.stop()


def start_sweeping(lifetime: float) -> None:
    """Streamlit frees what has expired only when someone next comes or goes."""

    def sweep_for_ever() -> None:
        while True:
            time.sleep(max(lifetime / _SWEEPS_IN_A_LIFETIME, _LEAST_SECONDS_APART))
            # The runtime exists a moment before its parts do.
            if runtime.exists() and hasattr(runtime.get_instance(), "_session_mgr"):
                _sweep(runtime.get_instance())

    threading.Thread(target=sweep_for_ever, name="sweeper", daemon=True).start()


def can_sweep() -> bool:
    """Whether Streamlit still keeps closed tabs where `_sweep` looks for them."""
    manager = WebsocketSessionManager(MemorySessionStorage(), *[None] * 3)  # type: ignore[arg-type]
    try:
        _expire(manager)
        _empty(SessionState(), MemoryFragmentStorage())
    except AttributeError:
        return False
    return "_session_mgr" in runtime.Runtime.__init__.__code__.co_names


def _sweep(server: Any) -> None:
    for _, closed in _expire(server._session_mgr):
        # The server may go on pointing at the last session that it served.
        _empty(closed.session.session_state, closed.session._fragment_storage)
        closed.session.shutdown()
    # A download goes at the second sweep that finds it unused.
    server.media_file_mgr.remove_orphaned_files()
    gc.collect()


def _empty(state: Any, fragments: Any) -> None:
    state.clear()
    # Widgets' callbacks and fragments' arguments hold cohorts too, and outlive their pages.
    state._new_widget_state.widget_metadata.clear()
    fragments.clear()


def _expire(manager: Any) -> Any:
    with manager._storage_lock:
        return manager._session_storage._cache.expire()
