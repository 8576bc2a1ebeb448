"""Where the dashboard's own files are, and how any file is written."""

import os
import secrets
import shutil
from pathlib import Path

from dtr.errors import DataError

_PACKAGE = Path(__file__).parent
# A wheel carries app.py, pages/, assets/ and .streamlit/ inside the package.
APP_HOME = _PACKAGE / "_app" if (_PACKAGE / "_app").is_dir() else _PACKAGE.parent
ASSETS = APP_HOME / "assets"


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Leave either the old file or the whole new one, whatever happens midway.

    A file that is replaced keeps its permissions, and a link still leads to it.
    """
    if not isinstance(path, str | os.PathLike):
        raise DataError(f"The path must be a file's name, not a {type(path).__name__}.")
    target = Path(os.path.realpath(path))
    partial = target.parent / f".{target.name}.{secrets.token_hex(4)}.partial"
    try:
        if Path(path).is_char_device() or Path(path).is_fifo():  # such as /dev/stdout
            Path(path).write_bytes(content)
            return
        with partial.open("xb") as file:
            if target.is_file():
                shutil.copymode(target, partial)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise DataError(
            f"Cannot write '{path}': {error.strerror}. Choose a file in a folder that exists "
            "and that you may write to."
        ) from None
    finally:
        if partial.exists():
            partial.unlink()
