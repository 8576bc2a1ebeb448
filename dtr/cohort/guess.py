"""A first guess at the roles of a table's columns, for the user to confirm."""

import re
from dataclasses import dataclass, field

import pandas as pd

from dtr.tables.names import folded, looks_like_id, natural, stem_and_step, words_of

_TIME = r"time|hour|hours|day|week|month|year|visit|period|step|stage|wave|date|timestamp|event|t"
_TREATMENT = r"a|treat\w*|trt|tx|rx|arm|therapy|drug|\w*meds?|medication|vent\w*|vaso\w*|exposure"
_OUTCOME = r"y|outcome|los|stay|death|died|dead|mortality|survival|response|score"
_HARMS = r"los|stay|death|died|dead|mortality|bmi|cvd|pain|cost|relapse|readmission"
_SAMPLE = 50_000


@dataclass(frozen=True)
class Guess:
    long: bool
    id: str | None
    time: str | None
    treatment: str | None
    outcome: str | None
    treatments: list[str] = field(default_factory=list)  # for a wide table, in step order
    status: str | None = None  # where the outcome is a survival time, whether it ended in the event


def _named(columns: list[str], pattern: str) -> list[str]:
    """Columns whose whole name fits come before those with a word that does."""
    whole = [c for c in columns if re.fullmatch(pattern, "".join(words_of(c)))]
    return whole + [c for c in columns if any(re.fullmatch(pattern, w) for w in words_of(c))]


def lower_is_better(outcome: str) -> bool:
    return bool(_named([outcome], _HARMS))


def guess_roles(table: pd.DataFrame) -> Guess:
    columns, some = list(table.columns), table.head(_SAMPLE)
    distinct = {
        name: some[name].astype(str).str.casefold()[some[name].notna()].nunique()
        for name in columns
    }
    ids = [name for name in columns if looks_like_id(name)]
    id_ = max(ids or columns[:1], key=lambda name: distinct[name])
    repeats = distinct[id_] < len(some)
    others = [name for name in columns if name != id_]
    times = [
        name
        for name in dict.fromkeys(_named(others, _TIME) + ([] if ids else others[:1]))
        if repeats and some.duplicated([id_, name]).mean() < 0.05
    ]
    long = repeats and bool(ids or (times and distinct[times[0]] < len(some) / 2))
    time = min(times, key=lambda name: distinct[name]) if times and long else None
    rest = [name for name in others if name != time] if long or ids else columns
    few = [name for name in rest if 2 <= distinct[name] <= 6]
    binary = [name for name in few if distinct[name] == 2]
    if long:
        changing = [name for name in binary if (some.groupby(id_)[name].nunique() > 1).any()]
        treatments = (_named(binary, _TREATMENT) + _named(few, _TREATMENT) + changing + binary)[:1]
    else:
        treatments = _treatment_family(_named(few, _TREATMENT) or binary)
    rest = [name for name in rest if name not in treatments and not looks_like_id(name)]
    numeric = [name for name in rest if pd.api.types.is_numeric_dtype(table[name])]
    outcome = next(iter(_named(rest, _OUTCOME) + numeric[::-1]), None)
    treatment = treatments[0] if treatments else None
    return Guess(long, id_ if long or ids else None, time, treatment, outcome, treatments)


def _treatment_family(candidates: list[str]) -> list[str]:
    families: dict[str, set[str]] = {}
    for name in candidates:
        families.setdefault(folded((stem_and_step(name) or (name, 0))[0]), set()).add(name)
    largest: set[str] = max(families.values(), key=len, default=set())
    return in_step_order(list(largest))


def in_step_order(names: list[str]) -> list[str]:
    return sorted(names, key=lambda name: ((stem_and_step(name) or ("", 0))[1], natural(name)))


def guess_steps(columns: list[str], treatments: list[str]) -> dict[str, int]:
    """For each column of a wide table, the step before whose treatment it seems to be known.

    0 is baseline. A number that no treatment has puts the column before the next treatment, or
    if there is none, one past the last step.
    """
    numbers = [(stem_and_step(name) or ("", k))[1] for k, name in enumerate(treatments, 1)]
    if len(treatments) == 1 and stem_and_step(treatments[0]) is None:
        return dict.fromkeys(columns, 0)
    steps = {}
    for name in columns:
        stem, number = stem_and_step(name) or ("", None)
        if number is None or re.fullmatch(r"(sp|sa|pa|fi|p|etc|pc|pac|hc)o", stem.casefold()):
            steps[name] = 0  # in "spo2" the 2 is oxygen's
            continue
        if number not in numbers and 10 < number < 100 and name == f"{stem}{number}":
            number = next((d for d in divmod(number, 10) if d in numbers), number)  # X21: step 2
        steps[name] = 1 + sum(n < number for n in numbers)
    return steps
