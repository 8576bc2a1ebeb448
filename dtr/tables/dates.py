"""The ways in which dates and durations are written."""

import re
from collections.abc import Sequence

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january janv janvier januar jän ene enero gen",
            "feb february févr fév février februar febrero fev",
            "mar march mars mär märz mrz marzo mrt",
            "apr april avr avril abr abril",
            "may mai mayo mei mag",
            "jun june juin juni junio giu",
            "jul july juil juillet juli julio lug",
            "aug august août ago agosto",
            "sep sept september septembre septiembre set",
            "oct october octobre okt oktober octubre ott out",
            "nov november novembre noviembre",
            "dec december déc décembre dez dezember dic diciembre",
        ),
        1,
    )
    for name in names.split()
}
_MONTH = rf"(?P<month>{'|'.join(sorted(MONTHS, key=len, reverse=True))})\.?"
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_ANY_YEAR = r"(?P<year>(?:19|20)?\d\d)"
_NAMED_DAY = [
    re.compile(pattern + r"(?:[ :T,]+(?P<clock>\d\d?[:.]\d\d.*))?", re.IGNORECASE)
    for pattern in (
        rf"(?P<day>\d\d?)(?:st|nd|rd|th|\.)?[ /-]?{_MONTH}[ ,/-]*{_ANY_YEAR}",  # 28FEB2024:08:00
        rf"{_MONTH}[ /-](?P<day>\d\d?)(?:st|nd|rd|th)?[ ,/-]+{_ANY_YEAR}",  # Feb 28, 2024
        rf"{_YEAR}[ /-]?{_MONTH}[ /-]?(?P<day>\d\d?)",  # 2024-Feb-28
        rf"{_YEAR}[/.-](?P<month>\d\d?)[/.-](?P<day>\d\d?)",  # 2024-02-28:08:00
    )
]
_MONTH_OF_YEAR = [
    re.compile(pattern, re.IGNORECASE)
    for pattern in (
        rf"{_MONTH}[ ,/'’-]*{_ANY_YEAR}",  # Jan-24, JAN2024
        rf"{_ANY_YEAR}[ /-]?{_MONTH}",  # 2024 Jan, 24-Jan
        rf"{_YEAR}[/m-](?P<month>0?[1-9]|1[0-2])",  # 2024-01, 2024m1
        rf"(?P<month>0?[1-9]|1[0-2])[/-]{_YEAR}",  # 01/2024
    )
]
_NUMBERED_DAY = re.compile(
    r"\d{4}-\d\d-\d\d.*|\d\d?[./-]\d\d?[./-]\d{2,4}([ ,T].*)?"
    rf"|(mon|tue|wed|thu|fri|sat|sun)[a-z]*,? .*{_MONTH} .*\d{{4}}.*",
    re.IGNORECASE,
)
# Without separators, as registries, claims and HL7 write them. De-identified years pass 2200.
_Y, _M, _D = r"((?:19|2[0-2])\d\d)", r"(0[1-9]|1[0-2])", r"(0[1-9]|[12]\d|3[01])"
COMPACT_DAY = rf"{_Y}{_M}{_D}[T ]?((?:[01]\d|2[0-4])(?::?[0-5]\d){{0,2}}(?:\.\d+)?(?: ?[-+Z].*)?)?"
COMPACT_MONTH = _Y + _M
YEAR_LAST = rf"(0?[1-9]|[12]\d|3[01]){_D}{_Y}"  # 31012019, or 1312019 for 01312019
SERIAL = r"[1-7]\d{4}(\.\d+)?"  # Excel's count of days, from 1927 to 2119
_UNKNOWN = r"(?:00|99|--?|\?\??|UNK?N?|UK|NK|XXX?|\.\.)"
_PARTIAL = re.compile(
    rf"{_Y}(?:[./-]?{_M})?(?:[./-]?{_UNKNOWN}){{0,2}}|{_Y}-{_UNKNOWN}-\d\d"
    rf"|{_UNKNOWN}[ ./-]?(?:{_UNKNOWN}|\d\d?|{_MONTH})[ ./-]?{_Y}|\d\d?/{_UNKNOWN}/{_Y}",
    re.IGNORECASE,
)
_SAMPLE = 100  # distinct texts, by which a column is judged
_MOSTLY = 0.8  # of them dates: a few slips must not turn a column of dates into numbers or words
_DURATION = [
    re.compile(pattern.replace("#", r"\d{1,9}(?:\.\d+)?"), re.IGNORECASE)
    for pattern in (
        r"(?P<minus>-)?(?:(?P<d>\d{1,6}) )?(?P<h>\d{1,6}):(?P<m>\d\d)(?::(?P<s>#))?",  # 28:00
        r"(?P<d>-?\d{1,6}) days?,? \+?(?P<h>\d\d?):(?P<m>\d\d)(?::(?P<s>#))?",  # 1 day, 4:00:00
        r"(?P<minus>-)?P(?=.*\d)(?:(?P<d>#)D)?(?:T(?:(?P<h>#)H)?(?:(?P<m>#)M)?(?:(?P<s>#)S)?)?",
        r"(?=.*\d.*[a-z].*\d)(?:(?P<d>#) ?d(?:ays?)? ?)?(?:(?P<h>#) ?h(?:ours?|rs?)? ?)?"
        r"(?:(?P<m>#) ?(?:m|mins?)? ?)?",  # 1d 4h, 28h30
        r"(?P<h>#) ?h|(?P<d>#) ?d|(?P<m>#) ?min",
    )
]


def _first_match(patterns: list[re.Pattern[str]], text: str) -> re.Match[str] | None:
    return next((match for pattern in patterns if (match := pattern.fullmatch(text))), None)


def full_year(digits: str) -> int:
    """2024 for 24, and 1969 for 69."""
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _month(text: str) -> int:
    return int(text) if text.isdigit() else MONTHS.get(text.lower(), 0)


def iso_day(text: str) -> str | None:
    """A date whose day and month cannot be confused, with its time if any, as 2024-02-28 08:00."""
    if match := _first_match(_NAMED_DAY, text):
        day = f"{full_year(match['year'])}-{_month(match['month']):02}-{match['day']:0>2}"
        return f"{day} {match['clock'] or ''}".strip()
    return None


def month_of_year(text: str) -> tuple[str, int] | None:
    """The year's digits and the month, for a date without a day."""
    match = _first_match(_MONTH_OF_YEAR, text)
    return (match["year"], _month(match["month"])) if match else None


def duration_seconds(text: str) -> float | None:
    """The length of a duration in any of its spellings; None for other text."""
    if (match := _first_match(_DURATION, text)) is None:
        return None
    parts = match.groupdict()
    units = {"d": 86400, "h": 3600, "m": 60, "s": 1}
    seconds = sum(float(parts.get(unit) or 0) * size for unit, size in units.items())
    return -seconds if parts.get("minus") else seconds


def duration_text(seconds: float) -> str:
    """Hours, however many, and minutes: 28:00."""
    minutes, rest = divmod(round(abs(seconds), 3), 60)
    clock = f"{'-' * (seconds < 0)}{int(minutes // 60)}:{int(minutes % 60):02}"
    return clock + (f":{rest:06.3f}".removesuffix(".000") if rest else "")


def is_partial(text: str) -> bool:
    """Whether a date lacks its day or its month: 2019-01, 2019, UN-JAN-2019 or 20190100."""
    return bool(_PARTIAL.fullmatch(text) or month_of_year(text))


def compact_form(texts: Sequence[str]) -> str | None:
    """The pattern of a column's distinct texts, if they are dates written as digits alone."""
    some = texts[:_SAMPLE]
    for form in (COMPACT_DAY, YEAR_LAST, COMPACT_MONTH):
        found = [text for text in some if re.fullmatch(form, text)]
        if form == YEAR_LAST:  # the day or the month is first, and the other is at most 12
            found = [text for text in found if min(int(text[:-6]), int(text[-6:-4])) <= 12]
        partial = sum(len(text) == 8 and is_partial(text) for text in some if form == COMPACT_DAY)
        if len(found) > len(some) / 2 and len(found) + partial >= _MOSTLY * len(some):
            return form
    return None


def looks_like_dates(texts: Sequence[str]) -> bool:
    """Whether a column's distinct texts are dates, though some may be faulty or partial."""
    some = texts[:_SAMPLE]
    others = [t for t in some if not (_NUMBERED_DAY.fullmatch(t) or iso_day(t) or month_of_year(t))]
    faulty = sum(not (is_partial(t) or re.fullmatch(f"{SERIAL}|{COMPACT_DAY}", t)) for t in others)
    return len(others) < len(some) and faulty <= (1 - _MOSTLY) * len(some)
