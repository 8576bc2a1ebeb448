"""The marks of "ever treated": a treatment that patients had to live long enough to get."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtr

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.values import is_number
from dtr.cohort.horizon import DAYS_IN, unit_in
from dtr.cohort.layout import Layout, Wide
from dtr.cohort.time.context import days_in
from dtr.errors import Argument, Note, Remedy
from dtr.tables.names import quoted, words_of
from dtr.tables.table import Table

# Set so that a steady benefit, however large, is seldom taken for a wait: docs/validation/time.md.
NEARLY_ALL = 0.9
EARLIEST = (0.025, 0.05, 0.1, 0.2)  # shares of the events
FEWEST = 10  # treated patients, and early events
RARER = 1 / 3  # early events are treated this much as often as later ones, and as patients
CHANCE, UNLIKE_LATER = 0.001, 0.02
_TIME = re.compile(
    r"wait|delay|start|begin|began|initiat|onset|\b(time|days?|hours?|hrs|weeks?|months?|years?)\b"
)
_NOT_A_START = re.compile(
    r"duration|length|\b(stop\w*|end\w*|last|per|daily|dose|on|of|since|before|prior|ago)\b"
)
_ARTICLE = re.compile(r"\b(date|day|time|hour|week|month) of\b")


@dataclass(frozen=True, eq=False)
class Lives:
    """An entry for each patient."""

    rows: Ints  # their first row of the table
    treated: Floats  # 1, 0, or NaN if it is not known
    end: Floats | None = None  # of follow-up, where the outcome says
    event: Bools | None = None
    unit: str = ""
    entry: Floats | None = None  # the date of time zero, in days


def immortal_time(
    table: Table, free: Sequence[str], treatment: str, lives: Lives, layout: Layout
) -> Note | None:
    """Why this one decision seems not to have been made at time zero, if it does.

    The `free` columns are those that may hold the time of the start.
    """
    if min((lives.treated == 1).sum(), (lives.treated == 0).sum()) < FEWEST:
        return None
    starts = sorted(_start_columns(table, free, lives, layout), key=table.holds_dates)
    if starts:
        mark = f"{quoted(starts[:1])} is filled only for the treated, and looks like their start"
    elif early := _early_events(lives):
        mark = f"Of the first {early[1]:,} patients to have the event, {early[0]:,} were treated"
    else:
        return None
    can_start = isinstance(layout, Wide) and len(layout.treatments) == 1
    remedies = [
        Remedy(f"Treatment began at {quoted([name])}", {"started_at": name})
        for name in starts[:2] * can_start
    ]
    return Note(
        f"{mark}. So {quoted([treatment])} seems to mean treated at some time, and not from time "
        "zero. Patients had to live long enough to be treated, which makes any treatment look good "
        "(immortal time). ",
        *(
            ("Name the column that says when it began", Argument("started_at", " (started_at)"))
            if can_start
            else ("Give the treatment as it was at each time, or as a log of starts",)
        ),
        f". If everyone's treatment was settled at time zero, list {quoted([treatment])} in ",
        Argument("keep"),
        ".",
        kind="immortal time",
        columns=starts,
        remedies=[*remedies, Remedy("Treatment was settled at time zero", {"keep": [treatment]})],
    )


def _start_columns(
    table: Table, free: Sequence[str], lives: Lives, layout: Layout
) -> Iterator[str]:
    treated, untreated = lives.treated == 1, lives.treated == 0
    for name in free:
        words = _ARTICLE.sub(r"\1", " ".join(words_of(name)))
        if _NOT_A_START.search(words):
            continue
        if dated := table.holds_dates(name):
            days = days_in(table, name, layout)
            if days is None:
                continue
            values = days[lives.rows] - (0 if lives.entry is None else lives.entry)
        elif is_number(table[name]):
            values = table[name].to_numpy(float, na_value=np.nan)[lives.rows]
        else:
            continue
        own = "days" if dated else unit_in(name)
        values = values * (DAYS_IN[own] / DAYS_IN[lives.unit] if own and lives.unit else 1)
        end = None if dated and lives.entry is None else lives.end
        blank = np.isnan(values) | (values == 0) | (values == end)
        if blank[untreated].mean() < NEARLY_ALL or np.isfinite(values[treated]).mean() < NEARLY_ALL:
            continue
        waits = values[treated & ~np.isnan(values)]
        if ((waits > 0) & ~blank[treated & ~np.isnan(values)]).mean() < 0.2 or np.ptp(waits) == 0:
            continue
        named = dated or bool(_TIME.search(words))
        if end is None:
            fits = named
        else:
            # A dose is shorter than most follow-up too. Only a time is so beyond chance.
            ends = end[treated & ~np.isnan(values)]
            chance = np.mean(np.searchsorted(np.sort(ends), waits)) / len(ends)
            late = int((waits > ends).sum())
            fits = late <= 0.02 * len(ends) and (named or bdtr(late, len(ends), chance) < CHANCE)
        if fits:
            yield name


def _early_events(lives: Lives) -> tuple[int, int] | None:
    """How many of the earliest events were treated, and of how many, if that is far too few.

    A treatment that works spares the treated early on too, but then it spares them later as well.
    """
    if lives.end is None or lives.event is None:
        return None
    known = np.flatnonzero(~np.isnan(lives.treated) & ~np.isnan(lives.end))
    order = known[np.argsort(lives.end[known], kind="stable")]
    end, treated, event = lives.end[order], lives.treated[order], lives.event[order]
    at_risk = np.cumsum(treated[::-1])[::-1] / np.arange(len(end), 0, -1)
    share, end, treated = at_risk[np.searchsorted(end, end)][event], end[event], treated[event]
    if len(end) < 3 * FEWEST:
        return None
    late = end >= np.median(end)
    # Mantel and Haenszel's hazard ratio, from the later half of the events.
    ratio = (treated * (1 - share))[late].sum() / max(((1 - treated) * share)[late].sum(), 1e-9)
    alike = ratio * share / (ratio * share + 1 - share + 1e-12)
    unlike = min(UNLIKE_LATER, 1.5 / len(end))  # with more events, a true wait shows more clearly
    for part in EARLIEST:
        first = end <= end[max(int(part * len(end)), FEWEST) - 1]
        seen, count = int(treated[first].sum()), int(first.sum())
        if (
            seen <= RARER * min(share[first].sum(), alike[first].sum())
            and bdtr(seen, count, share[first].mean()) < CHANCE
            and bdtr(seen, count, alike[first].mean()) < unlike
        ):
            return seen, count
    return None
