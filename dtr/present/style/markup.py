"""Plain text made safe for the places that would otherwise read it as markup."""

import html
import re

import pandas as pd

from dtr.present.style.words import one_line

_JOINER = "\u2060"  # invisible
# Links, emoji and arrows are found after escapes are undone, so those must be broken up instead.
_PATTERNS = re.compile(r"(?i)(?<=[:@])(?=\S)|(?<=www)(?=\.)|(?<=[-<>~])(?=[-=>])")


def markdown(text: str) -> str:
    """Text that Streamlit's Markdown shows exactly as written."""
    return re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", _PATTERNS.sub(_JOINER, one_line(text)))


def html_table(table: pd.DataFrame) -> str:
    """A table whose every cell is text."""
    head = "".join(f'<th scope="col">{html.escape(str(name))}</th>' for name in table.columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{html.escape(str(cell))}</td>" for cell in row) + "</tr>"
        for row in table.itertuples(index=False)
    )
    return f'<table class="dtr"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'
