"""What the codes in a column mean: yes, no, an event, or unknown."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.layout import Value
from dtr.errors import Argument, Note, Remedy
from dtr.tables.cells import Cells, cell_text, number_text
from dtr.tables.names import folded, quoted
from dtr.tables.table import Table

YES = {"1", "yes", "y", "true", "t", "on", "checked", "treated", "treatment", "active", "ja", "oui"}
NO = {"0", "-1", "no", "n", "false", "f", "off", "unchecked", "untreated", "none", "nein", "non"}
# In other languages. Those that could be a drug's code, such as NE, are in `arms`, as pairs.
YES |= {
    "sí", "sì", "sim", "tak", "ano", "áno", "igen", "evet", "kyllä", "taip", "да", "так",
    "ναι", "כן",
    "نعم", "بله", "हाँ", "हां", "ใช่", "có", "はい", "あり", "有り", "有", "是", "예", "네",
    "유", "있음",
}  # fmt: skip
NO |= {
    "não", "nao", "nee", "nej", "nei", "nie", "nem", "hayır", "hayir", "tidak", "нет", "ні", "не",
    "όχι", "οχι", "לא", "لا", "خیر", "नहीं", "ไม่", "ไม่ใช่", "không", "いいえ", "なし",
    "無し", "無", "无", "否", "不是", "没有", "아니오", "아니요", "무", "없음",
}  # fmt: skip
DEATHS = {"dead", "died", "death", "expired", "deceased"}
_UNKNOWN = re.compile(
    r"unk|unkn|unknown|missing|unsure|uncertain|unclear|undocumented|unrecorded|unspecified|n/?k|"
    r"\?+|no (data|information|record)|(don'?t|do not) know|unbekannt|inconnu|desconocido|"
    r"not (known|recorded|documented|reported|available|stated|specified|assessed|sure|asked|"
    r"answered|collected|evaluated|evaluable|entered|provided|disclosed|obtained)|no (answer|"
    r"response given|reply)|(refused|declined|prefer not|rather not) to (answer|say|state)|"
    r"unavailable|unanswered|asked but unknown|discrepancy|keine angabe|k\.? ?a\.?|ne sait pas|"
    r"non renseigné|no sabe|sin datos|ignorado|desconhecido|sconosciuto|onbekend|okänd|ukjent|"
    r"ukendt|неизвестно|不明|不详|未知|모름"
)
_NUMBERED = re.compile(r"-?\d+ ?[:=.,_)-] ?(?P<after>[^\d ].*)|(?P<before>.*\D) \(-?\d+\)")
# A slipped decimal point multiplies a value by 10. On log-normal columns with a standard deviation
# of 1.5 on the log scale, a gap of 8 was seen in 4 of 1,000 columns of 2,000 rows.
WILD_GAP, WILD_SHARE = 8, 0.02
_HIGH = (9, 77, 88, 97, 98, 99, 777, 888, 997, 998, 999, 8888, 9998, 9999, 99999, 999999)
_LOW = (-1, -7, -8, -9, -77, -88, -98, -99, -888, -999, -9999)


def canonical(value: object) -> str:
    """The form in which codes are compared: " Yes" is "yes", and "1.0" is "1"."""
    text = folded(cell_text(value))
    return number_text(float(text)) if re.fullmatch(r"[-+]?[0-9]{1,15}(\.[0-9]*)?", text) else text


def bare(key: str) -> str:
    """A label without its number: "2: no" and "no (2)" are "no"."""
    match = _NUMBERED.fullmatch(key)
    return ((match["after"] or match["before"]) if match else key).replace("_", " ")


def number_of(key: str) -> str | None:
    """The number that `bare` takes off."""
    match = _NUMBERED.fullmatch(key)
    return re.findall(r"-?\d+", key)[0 if match["after"] else -1] if match else None


def means_unknown(text: str) -> bool:
    """Whether a cell says that its value is not known, with or without brackets around it."""
    return bool(_UNKNOWN.fullmatch(bare(canonical(text.strip("[]<>{}* "))).strip("()[].")))


def label_codes(table: Table, *names: str) -> dict[str, str]:
    """The code behind each label of an SPSS, Stata or SAS column, both in canonical form."""
    found = table.value_codes
    return {canonical(k): canonical(v) for name in names for k, v in found.get(name, {}).items()}


def named(values: Iterable[Value], keys: Iterable[str], codes: Mapping[str, str]) -> set[str]:
    """The keys that a user's values stand for. True names "yes", and a code names its label."""
    found, keys = set(), set(keys)
    for value in map(canonical, values):
        alike = YES if value in YES else NO - {"-1"} if value in NO else {value}
        found |= (
            keys & {value}
            or {key for key in keys if codes.get(key) == value}
            or {key for key in keys if number_of(key) == value}
            or {key for key in keys if bare(key) in alike}
        )
    return found


def without_codes(table: Table, declared: Mapping[str, Sequence[Value]], notes: list[str]) -> Table:
    """The table, with blanks for the values that the layout declares to mean unknown."""
    cleared = {}
    for name, values in declared.items():
        if name in table.columns:
            cells, codes = table.cells(name), label_codes(table, name)
            wanted = set(map(canonical, values))
            keys = list(map(canonical, cells.texts))
            marked = [key in wanted or codes.get(key) in wanted for key in keys]
            if (rows := np.array([*marked, False])[cells.codes]).any():
                cleared[name] = table[name].mask(rows)
                notes.append(
                    f"In {quoted([name])}, {rows.sum():,} entries of {quoted(values)} are read as "
                    "missing, as declared."
                )
    return table.with_columns(cleared)


def without_unknown(cells: Cells, notes: list[str]) -> Cells:
    """Cells among which words for unknown, such as UNK, have become blanks."""
    unknown = [len(text) < 30 and means_unknown(text) for text in cells.texts]
    if not any(unknown):
        return cells
    notes.append(
        f"In {quoted([cells.name])}, {cells.counts()[unknown].sum():,} entries such as "
        f"{cells.example(unknown)} look like a code for unknown, and are read as missing."
    )
    place = np.where(unknown, -1, np.cumsum(np.logical_not(unknown)) - 1)
    texts = [text for text, gone in zip(cells.texts, unknown, strict=True) if not gone]
    return replace(cells, texts=texts, codes=np.append(place, -1)[cells.codes])


def suspect_codes(values: Floats) -> list[float]:
    """Extremes that look like codes for unknown: 99 on a score of 0 to 6, or -1 in a count."""
    ends = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    if ends[0] not in _LOW and ends[1] not in _HIGH:
        return []
    distinct = np.unique(values[~np.isnan(values)])
    rest = distinct[~np.isin(distinct, (*_HIGH, *_LOW))]
    if len(rest) < 2:
        return []
    whole = bool((rest == rest.round()).all())
    high = [c for c in distinct if c > rest[-1] * 1.49 and c in _HIGH and (c > 9 or whole)]
    low = [c for c in distinct if c in _LOW and (rest[0] >= 0 or c < min(2 * rest[0], -9))]
    if 9 in high and (rest[-1] > 6 or rest[0] < 0):
        high.remove(9)
    return [float(code) for code in (*low, *high)]


def wild_values(values: Floats) -> Floats:
    """The few values that a wide gap parts from all the rest, as a heart rate of 102102 is.

    A long tail has no such gap, so the high values of a skewed laboratory test are not wild.
    """
    known = values[~np.isnan(values)]
    if len(known) < 50:
        return known[:0]
    far = np.abs(known - np.median(known))
    usual = np.quantile(far, 1 - WILD_SHARE, method="lower")
    if not 0 < WILD_GAP * usual < far.max() or len(np.unique(known[:10_000])) <= 10:
        return known[:0]
    tail = np.sort(far[far >= usual])
    gaps = np.flatnonzero(tail[1:] > WILD_GAP * tail[:-1])
    return np.unique(known[far > tail[gaps[0]]]) if len(gaps) else known[:0]


def note_wild(name: str, values: Floats, notes: list[str], row: Callable[[int], int]) -> None:
    """Point out wild values, other than those that look like codes for unknown."""
    if len(wild := np.setdiff1d(wild_values(values), suspect_codes(values))):
        rows = np.isin(values, wild)
        low, high = (number_text(float(end(values[~rows]))) for end in (np.nanmin, np.nanmax))
        some = f"{rows.sum():,} wild values, such as" if rows.sum() > 1 else "one wild value,"
        notes.append(
            Note(
                f"{quoted([name])} has {some} "
                f"{number_text(values[rows][0])} in row {row(int(rows.argmax())):,}, while the "
                f"others lie from {low} to {high}. They are used as they stand. If they are "
                "errors, correct them or ",
                Argument("missing_codes", "declare them in missing_codes"),
                ".",
                kind="wild values",
                columns=[name],
                remedies=[Remedy("Read them as missing", {"missing_codes": {name: wild.tolist()}})],
            )
        )


def note_suspects(
    name: str, values: Floats, used: str, notes: list[str], row: Callable[[int], int]
) -> None:
    """Point out each value that looks like a code for unknown. `used` says what it is taken for."""
    for code in suspect_codes(values):
        rows = values == code
        notes.append(
            Note(
                f"{quoted([name])} has the value {code:.0f}, apart from all the others, in row "
                f"{row(int(rows.argmax())):,} ({rows.sum():,} in all), which looks like a code for "
                f"unknown. It is used as {used}; if it means missing, ",
                Argument("missing_codes", "declare it in missing_codes"),
                ".",
                kind="code for unknown",
                columns=[name],
                remedies=[Remedy("Read it as missing", {"missing_codes": {name: [int(code)]}})],
            )
        )
