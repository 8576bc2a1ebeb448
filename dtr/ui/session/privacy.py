"""Keep patient data out of temporary files, logs and error messages."""

import logging
import sys
import traceback

from starlette.formparsers import MultiPartParser
from streamlit.runtime.scriptrunner import get_script_run_ctx


def keep_uploads_in_memory() -> None:
    """The web server would otherwise spool any upload over 1 MB to a temporary file."""
    MultiPartParser.spool_max_size = sys.maxsize


def forget_uploads() -> None:
    """Drop Streamlit's own copies of this user's files, which it keeps until the tab closes."""
    if context := get_script_run_ctx():
        context.uploaded_file_mgr.remove_session_files(context.session_id)


def log_failure(error: BaseException) -> str:
    """Log where a fault arose but not its message, which may quote data. Returns an apology."""
    place = "".join(traceback.format_tb(error.__traceback__))
    logging.getLogger("dtr").error("Unexpected %s\n%s", type(error).__name__, place)
    return (
        f"Something went wrong ({type(error).__name__}). This is a fault in the program, and your "
        "data are unchanged. Try another setting; the server's log says where it happened."
    )
