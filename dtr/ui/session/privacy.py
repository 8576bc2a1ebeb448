"""Keep patient data out of temporary files, logs and error messages, and call no other host."""

import logging
import sys
import traceback
from collections.abc import Callable
from functools import cache, wraps
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")
LOG = logging.getLogger("dtr")


def softly(loss: str) -> Callable[[Callable[P, R]], Callable[P, R | None]]:
    """For a function that uses a library's internals, which a new version may have changed.

    It then returns None, and the log says once what is lost.
    """

    def soften(function: Callable[P, R]) -> Callable[P, R | None]:
        @wraps(function)
        def attempt(*args: P.args, **options: P.kwargs) -> R | None:
            try:
                return function(*args, **options)
            except (AttributeError, ImportError):
                _report(loss)
                return None

        return attempt

    return soften


@cache
def _report(loss: str) -> None:
    LOG.warning("With this version of Streamlit, %s. Install the one in requirements.txt.", loss)


@cache
def protect() -> None:
    """What Streamlit's settings cannot do. `dtr app` calls it before the server listens."""
    _keep_uploads_in_memory()
    _look_up_no_address()
    logging.setLogRecordFactory(_without_messages(logging.getLogRecordFactory()))


def _replace(owner: object, name: str, value: object) -> None:
    getattr(owner, name)  # setting a name that is no longer used would pass unnoticed
    setattr(owner, name, value)


@softly("large uploads may pass through a temporary file")
def _keep_uploads_in_memory() -> None:
    from starlette.formparsers import MultiPartParser

    _replace(MultiPartParser, "spool_max_size", sys.maxsize)


@softly("the server may look up its own public address")
def _look_up_no_address() -> None:
    """Streamlit does so to judge a WebSocket from another site, which is then simply refused."""
    from streamlit import net_util

    for name in ("get_external_ip", "get_internal_ip"):
        _replace(net_util, name, lambda: None)


def _without_messages(make: Callable[..., logging.LogRecord]) -> Callable[..., logging.LogRecord]:
    """Streamlit logs faults in downloads and callbacks itself, with their messages."""

    def record(*args: Any, **options: Any) -> logging.LogRecord:
        made = make(*args, **options)
        if made.exc_info and (error := made.exc_info[1]):
            made.msg, made.args, made.exc_info = _where(error), (), None
        return made

    return record


@softly("uploads stay in memory until their tab is closed")
def forget_uploads() -> None:
    """Drop Streamlit's own copies of this user's files, which it keeps until the tab closes."""
    from streamlit.runtime.scriptrunner import get_script_run_ctx

    if context := get_script_run_ctx():
        context.uploaded_file_mgr.remove_session_files(context.session_id)


def _where(error: BaseException) -> str:
    error = error.__cause__ or error
    return f"Unexpected {type(error).__name__}\n{''.join(traceback.format_tb(error.__traceback__))}"


def log_failure(error: BaseException) -> str:
    """Log where a fault arose but not its message, which may quote data. Returns an apology."""
    LOG.error("%s", _where(error))
    return (
        f"Something went wrong ({type(error).__name__}). This is a fault in the program, and your "
        "data are unchanged. Try another setting; the server's log says where it happened."
    )
