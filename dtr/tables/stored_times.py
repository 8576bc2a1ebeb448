"""SPSS, Stata and SAS store dates and durations as numbers, which only their format tells apart."""

import re

import numpy as np
import pandas as pd

from dtr.arrays import Floats

_SAS = {
    "seconds since 1960": r"DATETIME|DATEAMPM|MDYAMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|NLDATM\w*"
    r"|([BE]8601|IS8601|ND8601)D[NTXZ]|[BE]8601LX|[A-Z]{3}DFDT",
    "seconds": r"TIME|TIMEAMPM|TOD|HHMM|HOUR|MMSS|NLTIM\w*|([BE]8601|IS8601|ND8601)(T[MXZ]|LZ)",
    "days since 1960": r"DATE|DAY|DOWNAME|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|YYMON"
    r"|MONYY|MONNAME|MONTH|JULDAY|JULIAN|PDJUL[GI]|QTRR?|YEAR|WEEK(DATE|DATX|DAY|[UVW])|YYWEEK[UVW]"
    r"|WORDDAT[EX]|NLDATE\w*|([BE]8601|IS8601|ND8601)DA|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
    r"|MINGUO|NENGO|HDATE|HEBDATE",
}
_SPSS = {
    "seconds": r"[DM]?TIME",
    "seconds since 1582": r"[AEJS]?DATE|DATETIME|YMDHMS|MOYR|QYR|WKYR",
}
_STATA = {
    "milliseconds": r"%-?t[cC](HH|Hh|hH|hh|MM|mm|SS|ss|\.s+|[aA]\.?[mM]\.?|[:._ ])+",
    "milliseconds since 1960": r"%-?t[cC].*",
    "days since 1960": r"%-?t?d.*",
    "weeks": r"%-?tw.*",
    "months": r"%-?tm.*",
    "quarters": r"%-?tq.*",
    "half-years": r"%-?th.*",
}
DURATIONS = {"seconds": 1.0, "milliseconds": 1e-3}
_SECONDS = {"days since 1960": 86400.0, "milliseconds since 1960": 1e-3}
_MONTHS = {"months": 1, "quarters": 3, "half-years": 6}
FROM_1582_TO_1960 = 11_903_760_000  # seconds


def counted_in(kind: str, shown_as: str | None) -> str | None:
    """What the numbers in a column of this format count, if they are times."""
    patterns = {"sav": _SPSS, "por": _SPSS, "dta": _STATA}.get(kind, _SAS)
    name = shown_as or ""
    name = name if kind == "dta" else name.upper().rstrip("0123456789.")
    return next((unit for unit, pattern in patterns.items() if re.fullmatch(pattern, name)), None)


def as_times(numbers: pd.Series, unit: str) -> pd.Series | None:
    """Dates or durations; None if the numbers are beyond any calendar."""
    values = numbers.to_numpy(float, na_value=np.nan)
    known = ~np.isnan(values)
    values = np.where(known, values, FROM_1582_TO_1960 * (unit == "seconds since 1582"))
    if unit == "weeks":  # Stata's year has 52, and the first starts on 1 January
        seconds = _month_starts(values // 52 * 12) + values % 52 * 7 * 86400
    elif unit in _MONTHS:
        seconds = _month_starts(values * _MONTHS[unit])
    elif unit == "seconds since 1582":
        seconds = values - FROM_1582_TO_1960
    else:
        seconds = values * (DURATIONS | _SECONDS).get(unit, 1.0)
    if np.abs(seconds).max(initial=0) > 6e10:
        return None
    spans = pd.Series(np.round(seconds * 1e6).astype("timedelta64[us]")).where(known)
    return spans if unit in DURATIONS else spans + pd.Timestamp("1960").as_unit("us")


def _month_starts(months: Floats) -> Floats:
    starts = np.datetime64("1960-01") + np.clip(months, -1e6, 1e6).astype("timedelta64[M]")
    return np.asarray((starts.astype("datetime64[s]") - np.datetime64("1960-01-01")).astype(float))
