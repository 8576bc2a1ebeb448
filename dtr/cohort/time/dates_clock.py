"""The time of day after a date, and its time zone."""

import re
from collections.abc import Collection

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.cohort.time.moments import DAY

_CLOCK = re.compile(
    r"(?:- |at )?"
    r"(?P<h>\d\d?)(?:[:.h]?(?P<m>[0-5]\d|(?<=:)\d)(?:[:.]?(?P<s>[0-5]\d|60|(?<=:)\d)"
    r"(?:[.,:](?P<part>\d+))?)?)?"
    r" ?(?:(?P<half>[ap])\.?m\b\.?|h\b|hrs\b|uhr\b)? ?"
    r"(?:(?:utc|gmt)?(?P<sign>[-+])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?)? ?"
    r"(?:\[?[a-z_]+/[\w/+-]+\]?)? ?\(?(?P<zone>z|[a-z]{2,5})?\)?",
    re.IGNORECASE,
)
# Hours from UTC. IST and CST each name several zones, so they count as no known zone.
_ZONES = {
    "Z": 0, "UTC": 0, "GMT": 0, "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2,
    "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9, "KST": 9, "AEST": 10, "AEDT": 11, "NZST": 12,
    "NZDT": 13, "EDT": -4, "EST": -5, "CDT": -5, "MDT": -6, "MST": -7, "PDT": -7, "PST": -8,
}  # fmt: skip


def time_of_day(text: str, zones: Collection[str]) -> tuple[float, float]:
    """Milliseconds since midnight, and seconds from UTC; NaN for either that is not known.

    `zones` are those of the whole column: beside CDT, CST is Chicago's.
    """
    if not text:
        return 0.0, np.nan
    found = _CLOCK.fullmatch(text)
    if found is None or (found["half"] and int(found["h"]) > 12 and found["half"] in "aA"):
        return np.nan, np.nan
    hour = int(found["h"])
    if found["half"]:
        hour = hour % 12 + 12 * (found["half"] in "pP")
    seconds = 3600 * hour + 60 * int(found["m"] or 0) + int(found["s"] or 0)
    since = 1000 * seconds + int((found["part"] or "")[:3].ljust(3, "0"))
    zone = (found["zone"] or "").upper()
    hours = -6 if zone == "CST" and "CDT" in zones else _ZONES.get(zone, np.nan)
    if found["sign"]:
        hours = int(found["sign"] + "1") * (int(found["hours"]) + int(found["minutes"] or 0) / 60)
    return since if since <= 1000 * DAY else np.nan, round(3600 * hours, 0)


def midnight_is_no_time(of_day: Floats, counts: Ints) -> bool:
    """Whether 00:00 stands for "no time was recorded", as in a database's column of timestamps.

    A round of measurements at midnight has its like at noon, or at 08:00 and 16:00, or in the
    hours beside it. `of_day` is in seconds, and `counts` says how many rows have each.
    """
    whole = of_day % 3600 == 0
    at = np.bincount((of_day[whole] // 3600).astype(np.int64), counts[whole], 24)
    rounds = max(at[[1, 2, 22, 23]].max(), np.minimum(at[1:13], at[:11:-1]).max())
    slots = len(np.unique(of_day))
    by_chance = (counts.sum() - at[0]) / slots if slots > 6 else 0
    return bool(at[0] > 2 * rounds + by_chance + 4 * np.sqrt(by_chance))
