"""The order of visits that are known by a label. A label's key does not depend on the others'
rank, so that a table with only some of the visits is read alike."""

import re
from collections import defaultdict
from collections.abc import Sequence

from dtr.cohort.horizon import DAYS_IN
from dtr.errors import DataError
from dtr.tables.cells import Cells, cell_text
from dtr.tables.names import folded, quoted

_LABEL = re.compile(r"([^0-9]*?)((?<![\w])-)?([0-9]{1,9}(?:\.[0-9]+)?)([^0-9]*)")
_DAYS = {unit: DAYS_IN[f"{unit}s"] for unit in ("hour", "day", "week", "month", "year")}
_OPENING = {"screening": -2e9, "enrolment": -1.5e9, "enrollment": -1.5e9, "baseline": -1e9}
_NUMBER = re.compile(r"((?:(?<![\w])-)?[0-9]{1,4})(?![0-9])")
_SHORT = {"c": "cycle", "d": "day", "w": "week", "wk": "week", "m": "month", "mo": "month"}
_SHORT |= {"y": "year", "yr": "year", "h": "hour", "hr": "hour", "v": "visit"}
_PLACE = 20_000.0  # each of a label's numbers is a digit in this base, and may be negative


def given_order(cells: Cells, order: Sequence[str]) -> list[float]:
    place = {folded(cell_text(label)): float(k) for k, label in enumerate(order)}
    if len(place) < len(order):
        raise DataError(
            f"The order of the times, {quoted(order)}, has a label twice. List it once."
        )
    if any(absent := [folded(text) not in place for text in cells.texts]):
        raise DataError(
            f"{quoted([cells.name])} has {cells.example(absent)}, which is not in the order given "
            f"for the times: {quoted(order)}. Add it in its place."
        )
    return [place[folded(text)] for text in cells.texts]


def _plain(text: str) -> str:
    return re.sub(r"_arm_\d+$", "", text.casefold())  # REDCap's events


def numbered_order(texts: list[str]) -> list[float] | None:
    """Labels are ordered by their number if they share their wording, or name a unit of time."""
    labels = list(map(_plain, texts))
    matches = {label: _LABEL.fullmatch(label) for label in labels if label not in _OPENING}
    keys, wordings, units = dict(_OPENING), set(), []
    for label, match in matches.items():
        if match is None:
            return None
        wording = re.sub(r"[\W_]|(?<=\d)(st|nd|rd|th)|s$", "", f"{match[1]}0{match[4]}")
        unit = next((days for name, days in _DAYS.items() if name in wording), None)
        keys[label] = float(match[3]) * (-1 if match[2] else 1) * (unit or 1.0)
        wordings.add(wording)
        units.append(unit)
    return [keys[label] for label in labels] if len(wordings) <= 1 or all(units) else None


def _parts(label: str) -> tuple[tuple[str, ...], list[int]]:
    """("cycle", "day") and [1, 8], for "Cycle 1 Day 8" or "C1D8"."""
    words = [w.removesuffix("s") for w in re.findall(r"[^\W\d_]+", _NUMBER.sub(" ", label))]
    words = [_SHORT.get(word, word) for word in words if word not in ("st", "nd", "rd", "th", "of")]
    numbers = [] if re.search(r"\d{5}|\d\.\d", label) else _NUMBER.findall(label)
    return tuple(words), list(map(int, numbers))


def visit_order(texts: list[str]) -> list[float] | None:
    """Labels of one wording with several numbers, the largest unit counting first."""
    labels = list(map(_plain, texts))
    parts = {label: _parts(label) for label in labels if label not in _OPENING}
    wordings = {(words, len(numbers)) for words, numbers in parts.values()}
    if len(wordings) != 1:
        return None
    words, count = wordings.pop()
    if not (words and 1 <= count <= 3):
        return None
    rank = list(range(count))
    if len(words) == count:  # in "Day 8 Cycle 1" the cycle counts first
        rank.sort(key=lambda k: -_DAYS.get(words[k], 1e3))
    keys = {label: 1e6 * key for label, key in _OPENING.items()}
    for label, (_, numbers) in parts.items():
        keys[label] = sum(numbers[k] * _PLACE**power for power, k in enumerate(reversed(rank)))
    return [keys[label] for label in labels]


def orderable(texts: list[str]) -> list[bool]:
    """The largest family of labels that could be ordered, so that the others can be named."""
    families: dict[object, set[str]] = defaultdict(set)
    for text in texts:
        words, numbers = _parts(_plain(text))
        if words and 1 <= len(numbers) <= 3:
            timed = len(numbers) == 1 and bool(set(words) & set(_DAYS))
            families["timed" if timed else (words, len(numbers))].add(text)
    largest: set[str] = max(families.values(), key=len, default=set())
    return [text in largest or _plain(text) in _OPENING for text in texts]
