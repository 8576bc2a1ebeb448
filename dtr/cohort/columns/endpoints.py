"""Plain outcomes that mislead: a censored time, or a stay that death cuts short."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from dtr.cohort.columns.codes import DEATHS, bare, canonical
from dtr.cohort.columns.values import is_number
from dtr.errors import Argument, Note
from dtr.tables.names import quoted, words_of
from dtr.tables.table import Table

_STAY = re.compile(
    r"\b(los|stay|(icu|hosp|hospital)los|(icu|hospital|hosp|vent\w*) (days|hours))\b"
)
_SPAN = r"(days?|weeks?|months?|years?|yrs|duration|follow ?up|fu|fup|stop|end|exit)"
_TIME = re.compile(
    rf"time\b|^time|surv(?!ey)|\b(os|pfs|dfs|rfs|efs|tte|aval)\b|"
    rf"^({_SPAN}|of|in|obs|last|t)( ({_SPAN}|of|in|obs|last))*$|\b{_SPAN} (to|until|alive)\b"
)
_DEATH = re.compile(r"death|dead|died|mort|expire|deceased|\bdth\b")
_STATUS = re.compile(r"status|event|cens|cnsr|relaps|recur|progress|fail|delta|alive")
_PLAIN_STATUS = re.compile(
    r"((fu ?)?stat(us)?|event|cens\w*|cnsr|delta|alive|vital|outcome|"
    r"indicator|flag|surv\w*|os|[cde]| )*"
)
_NOT_DEATH_ALONE = re.compile(r"\b(pfs|dfs|rfs|efs|relaps\w*|recur\w*|progress\w*)\b")


def other_event(time: str, status: str, events: Sequence[object]) -> str | None:
    """What to call the event, unless it is death or nothing says otherwise."""
    named = [
        value for value in events if isinstance(value, str) and len(bare(canonical(value))) > 3
    ]
    if named and not all(bare(canonical(value)) in DEATHS | {"true", "event"} for value in named):
        return " or ".join(named)
    own, timed = (" ".join(words_of(name)) for name in (status, time))
    if named or _DEATH.search(own):
        return None
    if not _PLAIN_STATUS.fullmatch(own):
        return status
    return "the event" if _NOT_DEATH_ALONE.search(timed) else None


@dataclass(frozen=True)
class BetterEndpoint:
    kind: Literal["survival", "free_days"]
    outcome: str
    status: str

    @property
    def trouble(self) -> str:
        outcome, status = quoted([self.outcome]), quoted([self.status])
        if self.kind == "free_days":
            return (
                f"The outcome {outcome} looks like a length of stay, and {status} records deaths. "
                "An early death then counts as a success."
            )
        return (
            f"The outcome {outcome} looks like a follow-up time that is censored, with its status "
            f"in {status}. Read as a plain number, a short follow-up counts as an early event, "
            "which can reverse a treatment's effect."
        )

    @property
    def message(self) -> Note:
        """The trouble, and what to do about it."""
        advice, name = "Use survival", "Survival"
        if self.kind == "free_days":
            advice, name = "Count free days", "FreeDays"
        text = f"{self.trouble} {advice} instead"
        about = (self.outcome, self.status)
        return Note(text, Argument(name, f" ({name})"), ".", kind="endpoint", columns=about)


def better_endpoint(
    table: Table, outcome: str, taken: Collection[str | None] = ()
) -> BetterEndpoint | None:
    """By the outcome's name, and a column beside it. `taken` are the columns with other roles."""
    name, column = " ".join(words_of(outcome)), table[outcome]
    stay = bool(_STAY.search(name))
    if "free" in name.split() and not re.search("progress|disease|event|relapse|recur", name):
        return None
    dated = table.holds_dates(outcome)
    if not (stay or dated or _TIME.search(name)) or column.nunique() < 4:
        return None
    scores = {
        other: _status_score(table, other, outcome, stay)
        for other in table.columns
        if other != outcome and other not in taken
    }
    best = max(sorted(scores), key=scores.__getitem__, default=None)
    if best is None or scores[best] <= 0:
        return None
    return BetterEndpoint("free_days" if stay else "survival", outcome, best)


def _status_score(table: Table, name: str, outcome: str, deaths_only: bool) -> float:
    """Above 0 for a status; more for one of death, or one that is named or placed with the time."""
    words = " ".join(words_of(name))
    by_name = bool(_DEATH.search(words)) or (not deaths_only and bool(_STATUS.search(words)))
    if (is_number(table[name]) and not by_name) or not 2 <= table[name].nunique() <= 12:
        return 0.0
    labels = {bare(canonical(text)) for text in table.cells(name).texts}
    by_value = bool(labels & (DEATHS if deaths_only else DEATHS | {"censored"}))
    unrelated = re.search(r"smok|marital|perform|ecog|meno|insur|employ|prior|prev|hist", words)
    if not (by_value or (by_name and len(labels) <= 4 and not unrelated)):
        return 0.0
    columns = table.columns
    shared = len(set(words.split()) & set(words_of(outcome)))
    near = 1 / abs(columns.index(name) - columns.index(outcome))
    initial = name[:1].casefold() == outcome[:1].casefold()
    return 1 + by_value + 2 * shared + near + initial + 0.5 * bool(_DEATH.search(words))
