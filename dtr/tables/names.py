"""Column names and labels: how they are tidied, matched, ordered and quoted."""

import difflib
import re
import unicodedata
from collections.abc import Iterable, Sequence

from dtr.errors import DataError

_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {0x3000: 0x20}
_STEP_WORDS = r"(?:visit|step|stage|period|wave|time|hour|day|week|month|year|[tv])"
_STEP_PATTERNS = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"(?P<stem>.+?)[ ._-]+{_STEP_WORDS}?[ ._-]?(?P<step>\d+)",  # sbp_1, sbp.t2
        rf"{_STEP_WORDS}[ ._-]?(?P<step>\d+)[ ._-]*(?P<stem>\D.*)",  # visit10_sbp
        r"(?P<stem>.*\D)(?P<step>\d+)",  # A1, X21
    )
]


def tidy(text: object) -> str:
    """Without stray spaces or invisible marks, and with accents written one way."""
    visible = re.sub("[\ufeff\u200b\x00]", "", str(text)).translate(_FULL_WIDTH)
    return re.sub(r"[ \t\u00a0\u202f]+", " ", unicodedata.normalize("NFC", visible)).strip()


def folded(text: object) -> str:
    """The form in which two names, or two levels, count as the same."""
    return tidy(text).casefold()


def natural(text: str) -> tuple[tuple[str | tuple[int, str], ...], str]:
    """A sort key that ignores case and puts "Visit 10" after "Visit 9"."""
    parts = re.split(r"([0-9]+)", text.casefold())
    numbered = ((len(p.lstrip("0")), p.lstrip("0")) if k % 2 else p for k, p in enumerate(parts))
    return tuple(numbered), text


def quoted(names: Iterable[object], most: int = 8) -> str:
    """Names for a message: 'a', 'b' and 3 more."""
    texts = [str(name) for name in names]
    shown = ", ".join(f"'{t if len(t) <= 60 else t[:57] + '...'}'" for t in texts[:most])
    return shown + (f" and {len(texts) - most:,} more" if len(texts) > most else "")


def stem_and_step(name: str) -> tuple[str, int] | None:
    """("sbp", 2) for `sbp_2`, `sbp.t2` or `visit2_sbp`; None for a name without a step."""
    for pattern in _STEP_PATTERNS:
        if (match := pattern.fullmatch(name)) and len(match["step"]) < 9:
            return match["stem"], int(match["step"])
    return None


def loosely(name: str) -> str:
    """Without its case, and the spaces, dots and underscores that programs swap."""
    return re.sub("[ ._]", "", folded(name))


def find_column(columns: Sequence[str], name: str) -> str | None:
    """Exactly if it can be, and otherwise `loosely`, as long as only one column fits."""
    if name in columns:
        return name
    for form in (folded, loosely):
        alike = [column for column in columns if form(column) == form(name)]
        if len(alike) == 1:
            return alike[0]
    return None


def need_column(columns: Sequence[str], name: str, role: str) -> str:
    """The column of this name, in the table's own spelling. Its absence is refused."""
    found = find_column(columns, name)
    if found is None:
        near = difflib.get_close_matches(name, columns, n=1)
        remedy = f"Did you mean {quoted(near)}?" if near else "Add it, or name another."
        raise DataError(
            f"The table has no column {quoted([name])} ({role}). {remedy} "
            f"Its columns are {quoted(columns, 20)}."
        )
    return found


def words_of(name: str) -> list[str]:
    """The lower-case words in `stayID`, `stay_id` or `Stay id`."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def looks_like_id(name: str) -> bool:
    """Whether a column is named as an identifier is."""
    words = words_of(name)
    if any(word in ("id", "mrn", "identifier", "eid") for word in words):
        return True
    who = "patient|pat|pt|p|subject|subj|usubj|participant|person|record|case|stay|rand|study"
    return bool(re.fullmatch(f"({who})(id|no|nr|num|number|code)|patient|subject", "".join(words)))
