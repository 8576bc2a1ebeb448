"""A blank figure with our type, and its bytes."""

import io
import threading
import warnings
from collections.abc import Callable
from functools import cache
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure

from dtr.present.style import colours

PIXEL = 0.75  # points
PRINT_DPI = 300  # what journals ask for
MOST_PIXELS = 12_000  # along one side, so that a huge tree does not fill the memory
_FONTS = (
    "Arial", "Helvetica", "Liberation Sans", "DejaVu Sans", "Noto Sans CJK SC", "Microsoft YaHei",
    "Arial Unicode MS",
)  # fmt: skip
_lock = threading.Lock()  # matplotlib's settings are shared by all threads


@cache
def fonts() -> list[str]:
    """Those that are installed. A letter that the first lacks is taken from a later one."""
    return [name for name in _FONTS if name in font_manager.get_font_names()]


def drawn(paint: Callable[[Figure], None], width: float, height: float, kind: str) -> bytes:
    """An "svg" or a "png" of this size on a screen, in pixels."""
    style: Any = {
        "font.family": [*fonts(), "sans-serif"],
        "font.size": 11 * PIXEL,
        "text.parse_math": False,  # a dollar sign in a user's label is a dollar sign
        "svg.fonttype": "none",
        "svg.hashsalt": "dtr",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.axisbelow": True,
        "axes.edgecolor": colours.USUAL_CARE,
        "text.color": colours.INK,
    }
    unstamped = dict.fromkeys(
        ("Date", "Creator", "Format", "Type") if kind == "svg" else ["Software"]
    )
    file, dpi = io.BytesIO(), min(PRINT_DPI, 96 * MOST_PIXELS / max(width, height))
    with _lock, matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the warning would log a user's text
        figure = Figure((width / 96, height / 96))
        paint(figure)
        figure.savefig(file, format=kind, dpi=dpi, metadata=unstamped, facecolor=colours.PAPER)
    return file.getvalue()
