"""Where the dashboard's own files are, and how any file is written."""

import os
import secrets
from pathlib import Path

from dtr.errors import DataError

_PACKAGE = Path(__file__).parent
# A wheel carries app.py, pages/, assets/ and .streamlit/ inside the package.
APP_HOME = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
ASSETS = APP_HOME / "assets"


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens midway."""
    target = Path(path)
    partial = target.parent / f".{target.name}.{secrets.token_hex(4)}.partial"
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise DataError(
            f"Cannot write '{target}': {error.strerror}. Choose a file in a folder that exists "
            "and that you may write to."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
