"""A column of dates, with or without times of day.

Millions of timestamps have only thousands of days and of times of day, so each text is cut in two
and every distinct half is read once.
"""

import re
import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from pyarrow import compute

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.time.dates_clock import midnight_is_no_time, time_of_day
from dtr.cohort.time.moments import DAY
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables import dates as written
from dtr.tables.cells import Cells
from dtr.tables.names import quoted
from dtr.tables.table import TODAY

_ISO = r"\d{4}-\d\d-\d\d"
_HALVES = r"(?s)^(?P<day>.*?)(?:[ T:,_]+(?:- )?(?P<clock>\d\d?(?:[:.h]\d\d| ?[AaPp][Mm]).*))?$"
_YEAR_AFTER_CLOCK = r"^(.* \d\d?) (\d\d:\d\d:\d\d(?: [A-Z]+)?) (\d{4})$"  # Java's and Unix's
_SLASHED = re.compile(r"(\d\d?)[./-](\d\d?)[./-](\d\d|\d{4})(?:[ T,]+(.*))?")
_MONTH = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
_DATED = re.compile(rf"\d{{4}}[./-]\d\d?[./-]\d\d?.*|.*(?<![a-z])({_MONTH}).*\d.*", re.IGNORECASE)
_EXCEL_1970 = 25569
_SERIAL_REACH = 3 * 365 * DAY  # beyond the other dates; a Mac's count is off by four years
_SURE_OF_SWAP = 8  # dates: by chance, all are on the 12th or before once in 1,700 columns


@dataclass(frozen=True, eq=False)
class Dates:
    """Each array has an entry for each distinct text."""

    seconds: Floats  # since 1970; in UTC where there are `offsets`, and otherwise as written
    offsets: Floats | None  # from UTC, if every text has one
    bare: Bools  # without a time of day
    day_first: bool | None
    notes: tuple[str, ...]


def read_dates(cells: Cells, day_first: bool | None, release: int) -> Dates | None:
    """None if the column does not hold dates."""
    key = ("dates", day_first, release)
    if key not in cells.parsed:
        cells.parsed[key] = read = _read(cells, day_first, release)
        cells.parsed["dates", read.day_first if read else day_first, release] = read
    found: Dates | None = cells.parsed[key]
    return found


def _read(cells: Cells, day_first: bool | None, release: int) -> Dates | None:
    (days, day), (clocks, clock) = map(_distinct, _halves(cells, release))
    column, notes = _Days(cells, days, day), list[str]()
    if not column.are_dates(release):
        return None
    day_first = column.order(day_first)
    midnights = column.seconds(day_first, release, notes)
    zones = {text.rpartition(" ")[2] for text in clocks}
    since, offsets = np.array([time_of_day(text, zones) for text in clocks]).T
    local = (midnights[day] * 1000).round() + since[clock]  # in milliseconds
    if (invalid := np.isnan(local)).any():
        text = (
            f"{quoted([cells.name])} has {cells.example(invalid)}, which is not a valid date. "
            "Correct it, or check whether the day comes first."
        )
        raise DataError(cells.note(invalid, text, kind="invalid date"))
    offsets, of_day = offsets[clock], local / 1000 % DAY
    zoned = ~np.isnan(offsets)
    if release < TODAY:
        utc = local / 1000 if not zoned.any() else (local - 1000 * np.nan_to_num(offsets)) / 1000
        return Dates(utc, None, np.full(len(utc), not (utc % DAY).any()), day_first, ())
    timed = np.array(list(map(bool, clocks)))[clock]
    bare = (
        (since[clock] == 0)
        & (of_day == 0)
        & (~timed | midnight_is_no_time(of_day[timed], cells.counts()[timed]))
    )
    if zoned.all():
        return Dates((local - 1000 * offsets) / 1000, offsets, bare, day_first, tuple(notes))
    if zoned.any():
        text = (
            f"In {quoted([cells.name])}, {cells.example(zoned)} has a time zone, but "
            f"{cells.example(~zoned)} has none that is known. All are read as the times on the "
            "clock, without their zones."
        )
        notes.append(cells.note(zoned, text, kind="time zones"))
    return Dates(local / 1000, None, bare, day_first, tuple(notes))


def _halves(cells: Cells, release: int) -> tuple[Any, Any]:
    """Each text's day and its time of day, as Arrow arrays."""
    texts = cells.arrow
    if release == TODAY and written.compact_form(cells.texts) == written.YEAR_LAST:
        texts = compute.replace_substring_regex(texts, f"^{written.YEAR_LAST}$", r"\1/\2/\3")
    elif release == TODAY and cells.matching(r"\d{8}.*").any():
        texts = compute.replace_substring_regex(texts, f"^{written.COMPACT_DAY}$", r"\1-\2-\3 \4")
    iso = compute.match_substring_regex(texts, f"^{_ISO}([ T:_-]|$)")
    halves = compute.utf8_slice_codeunits(texts, 0, 10), compute.utf8_slice_codeunits(texts, 11)
    others = texts.filter(compute.invert(iso))
    others = compute.replace_substring_regex(others, _YEAR_AFTER_CLOCK, r"\1 \3 \2")
    day, clock = (
        compute.replace_with_mask(half, compute.invert(iso), own)
        for half, own in zip(halves, compute.extract_regex(others, _HALVES).flatten(), strict=True)
    )
    return day, clock


def _distinct(texts: Any) -> tuple[list[str], Ints]:
    coded = texts.dictionary_encode()
    return coded.dictionary.to_pylist(), coded.indices.to_numpy()


class _Days:
    """The distinct days of a column. `place` says which each of its texts has."""

    def __init__(self, cells: Cells, texts: list[str], place: Ints) -> None:
        self.cells, self.texts, self.place, self.name = cells, texts, place, quoted([cells.name])
        self.counts = np.bincount(place, cells.counts(), len(texts)).astype(np.int64)
        self.slashed = [_SLASHED.fullmatch(text) for text in texts]
        self.serial = np.array([bool(re.fullmatch(written.SERIAL, text)) for text in texts], bool)

    def _note(self, marked: Bools, kind: str, *parts: str | Argument, **more: Any) -> Note:
        return self.cells.note(marked[self.place], *parts, kind=kind, **more)

    def _example(self, marked: Bools) -> str:
        return self.cells.example(marked[self.place])

    def are_dates(self, release: int) -> bool:
        """Dates with partial ones or other words among them are refused."""
        partial = np.array([release == TODAY and written.is_partial(t) for t in self.texts], bool)
        whole = [
            _SLASHED.fullmatch(t) or _DATED.fullmatch(t) or written.iso_day(t) for t in self.texts
        ]
        dated = np.array(list(map(bool, whole)), bool) & ~partial
        other = ~(dated | partial | self.serial)
        if not dated.any() or self.counts[other].sum() > self.counts.sum() / 2:
            return False
        if other.any():
            text = (
                f"{self.name} holds dates, but {self.counts[other].sum():,} cells such as "
                f"{self._example(other)} are no dates. Correct them."
            )
            raise DataError(self._note(other, "invalid date", text))
        if partial.any():
            text = (
                f"In {self.name}, {self.counts[partial].sum():,} of {self.counts.sum():,} dates "
                f"are partial, such as {self._example(partial)}: they lack the day or the month. "
                "Complete them, for instance with the 15th of the month, or remove those rows."
            )
            raise DataError(self._note(partial, "partial dates", text))
        return True

    def order(self, day_first: bool | None) -> bool | None:
        """Whether the day comes first, where the user has not said and the dates show it."""
        if day_first is not None or not any(self.slashed):
            return day_first
        days, months = (any(int(m[k]) > 12 for m in self.slashed if m) for k in (1, 2))
        if days != months:
            return days
        slashed = np.array(list(map(bool, self.slashed)))
        raise DataError(
            self._note(
                slashed,
                "day or month first",
                f"In {self.name}, dates such as {self._example(slashed)} could have the day or the "
                "month first. Say which",
                Argument("day_first", " (day_first)"),
                ", or write them as 2024-01-31.",
                remedies=[
                    Remedy("The day comes first", {"day_first": True}),
                    Remedy("The month comes first", {"day_first": False}),
                ],
            )
        )

    def seconds(self, day_first: bool | None, release: int, notes: list[str]) -> Floats:
        """Each day since 1970; NaN for one that does not exist."""

        def unambiguous(text: str, match: re.Match[str] | None) -> str:
            if match is None:
                return written.iso_day(text) or text
            day, month = (match[1], match[2]) if day_first else (match[2], match[1])
            iso = f"{written.full_year(match[3])}-{month:0>2}-{day:0>2} {match[4] or ''}"
            return iso.strip() if int(month) <= 12 else ""

        texts = self._unswapped(notes) if release == TODAY else self.texts
        plain = pd.Series(list(map(unambiguous, texts, self.slashed)), dtype=object).mask(
            self.serial
        )
        with warnings.catch_warnings(action="ignore"):
            moments = pd.to_datetime(plain, format="ISO8601", errors="coerce", utc=True)
            # The lenient parser would take 2019-13-01 for the 13th of January.
            odd = moments.isna() & ~plain.astype("str").str.match(_ISO)
            loose = pd.to_datetime(plain[odd], format="mixed", errors="coerce", utc=True)
        seconds = _seconds(moments)
        seconds[odd.to_numpy()] = _seconds(loose)
        if self.serial.any() and not np.isnan(seconds).all():
            self._read_serials(seconds, notes)
        return seconds

    def _unswapped(self, notes: list[str]) -> list[str]:
        """Excel reads 04/08/2017 in its own order, and leaves as text the dates that fail in it."""
        iso = np.array([bool(re.fullmatch(_ISO, text)) for text in self.texts])
        left = [max(int(m[1]), int(m[2])) > 12 for m in self.slashed if m]
        if not (left and all(left)) or any(
            t[8:] > "12" for t, own in zip(self.texts, iso, strict=True) if own
        ):
            return self.texts
        moved = iso & np.array([text[5:7] != text[8:] for text in self.texts])
        if not moved.any():
            return self.texts
        sure = moved.sum() >= _SURE_OF_SWAP
        text = (
            f"In {self.name}, the dates after the 12th of a month are text, and the others are "
            "not. A spreadsheet leaves them so when it has swapped the day and the month. "
            f"{self.counts[moved].sum():,} dates such as {self._example(moved)} "
            f"{'are swapped back' if sure else 'may be swapped, and are read as they stand'}. "
            "Check one against the records."
        )
        notes.append(self._note(moved, "swapped dates", text))
        swap = zip(self.texts, moved & sure, strict=True)
        return [f"{t[:4]}-{t[8:]}-{t[5:7]}" if own else t for t, own in swap]

    def _read_serials(self, seconds: Floats, notes: list[str]) -> None:
        """In place: cells that have lost their date format, and show 43012."""
        low, high = np.nanmin(seconds) - _SERIAL_REACH, np.nanmax(seconds) + _SERIAL_REACH
        numbers = np.array(self.texts, object)[self.serial].astype(float)
        seconds[self.serial] = ((numbers - _EXCEL_1970) * DAY).round()
        if (far := self.serial & ((seconds < low) | (seconds > high))).any():
            text = (
                f"{self.name} holds dates, but {self.counts[far].sum():,} cells such as "
                f"{self._example(far)} are numbers. Write them as dates, or clear them."
            )
            raise DataError(self._note(far, "invalid date", text))
        text = (
            f"In {self.name}, {self.counts[self.serial].sum():,} numbers such as "
            f"{self._example(self.serial)} are read as Excel's count of days, which makes that one "
            f"{np.datetime64(int(seconds[self.serial][0]), 's').astype('datetime64[D]')}."
        )
        notes.append(self._note(self.serial, "serial dates", text))


def _seconds(moments: pd.Series) -> Floats:
    found = moments.dt.tz_localize(None).to_numpy("datetime64[ms]")
    return np.where(np.isnat(found), np.nan, found.astype(float) / 1000)
