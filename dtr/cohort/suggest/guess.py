"""A first guess at the roles of a table's columns, for the user to confirm. Unsure is blank."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd
from pandas.api import types

from dtr.arrays import Floats
from dtr.cohort.columns.arms import guess_treated
from dtr.cohort.columns.codes import canonical
from dtr.cohort.columns.ordered import looks_ordered
from dtr.cohort.suggest import role_names as named
from dtr.cohort.suggest.recorded_later import filled_only_for
from dtr.cohort.suggest.role_names import lower_is_better
from dtr.tables.names import folded, natural, stem_and_step
from dtr.tables.table import Table

__all__ = ["Guess", "guess_roles", "guess_steps", "in_step_order", "lower_is_better"]

_MOST_OPTIONS = 8
_MEASURED_AT = re.compile(
    r"(?:(day|week|month|year|wk|mo)[ _.]?(\d{1,3})"
    r"|(\d{1,3})[ _.]?(day|week|month|year|wk|mo|[dwmy])s?(?![a-z]))"
)
_DAYS = {"d": 1, "w": 7, "m": 30, "y": 365}
_SAMPLE = 50_000


@dataclass(frozen=True)
class Guess:
    """The roles that a table seems to have. One that is unsure is None, or empty."""

    long: bool
    id: str | None
    time: str | None
    treatment: str | None
    outcome: str | None
    treatments: list[str] = field(default_factory=list)  # for a wide table, in step order
    status: str | None = None  # where the outcome is a survival time, whether it ended in the event
    started_at: str | None = None  # for a wide table, when a treatment that is waited for began
    randomised: bool = False  # the treatment is named as an allocation, or has a placebo


class _Sample:
    """The table's first rows, with each value as its number among the column's distinct ones."""

    def __init__(self, table: Table) -> None:
        self.table = table.take(np.arange(len(table)) < _SAMPLE)
        self.codes = pd.DataFrame({name: self._coded(name) for name in table.columns})
        self.distinct = {name: int(codes.nunique()) for name, codes in self.codes.items()}

    def _coded(self, name: str) -> Floats:
        if types.is_numeric_dtype(column := self.table[name]):
            codes = pd.factorize(column)[0]
            return np.where(codes < 0, np.nan, codes)
        cells = self.table.cells(name)
        folds = np.array([text.casefold() for text in cells.texts], object)
        return cells.spread(pd.factorize(folds)[0].astype(float))

    def numeric(self, name: str) -> bool:
        return self.table[name].dtype.kind in "iuf"

    def dated(self, name: str) -> bool:
        return self.table[name].dtype.kind == "m" or self.table.holds_dates(name)

    def changes(self, name: str, id_: str | None) -> bool:
        """Whether the column has several values for some patient."""
        return id_ is not None and bool(
            (self.codes[name].groupby(self.codes[id_]).nunique() > 1).any()
        )


def guess_roles(table: Table) -> Guess:
    """From the columns' names, and from how their values repeat."""
    sample, rest = _Sample(table), table.columns
    id_, time = _id_and_time(sample, rest)
    long = id_ is not None and (time is not None or sample.distinct[id_] < 0.9 * len(sample.table))
    within = id_ if long else None
    rest = [name for name in rest if name not in (id_, time) and not named.names_patient(name)]
    treatments = _treatments(sample, rest, within)
    start = None
    if not long and len(treatments) < 2 and (waited := _waited_for(sample, rest, treatments)):
        treatments, start = [waited[0]], waited[1]
    rest = [n for n in rest if n not in (*treatments, start) and sample.distinct[n] > 1]
    outcome, status = _outcome(sample, rest, within, treatments)
    first = next(iter(treatments), None)
    trial = first is not None and not start and _allocated(sample, first)
    return Guess(long, id_, time, first, outcome, treatments, status, start, trial)


def _allocated(sample: _Sample, name: str) -> bool:
    texts = sample.table.cells(name).texts
    return named.names_allocation(name) or any("placebo" in text.casefold() for text in texts)


def _waited_for(sample: _Sample, columns: list[str], given: list[str]) -> tuple[str, str] | None:
    """A yes or no, and a time that all who say yes have, and nobody else. Numbers come first."""
    times = [name for name in columns if named.names_start(name) and sample.distinct[name] > 4]
    times.sort(key=sample.dated)
    pairs = [
        (name, time)
        for name in given or filter(named.treatment_rank, columns)
        for time in times
        if _times_the_treated(sample.table, time, name)
    ]
    return pairs[0] if len({name for name, _ in pairs}) == 1 else None


def _times_the_treated(table: Table, time: str, treatment: str) -> bool:
    cells, filled = table.cells(treatment), filled_only_for(table, time, treatment)
    if filled is None or filled != guess_treated(list(map(canonical, cells.texts)), {}):
        return False
    return bool(table[time][cells.codes == filled].notna().mean() > 0.9)


def _best(names: Iterable[str], rank: Callable[[str], float]) -> list[str]:
    """The names of the highest rank, if that is above 0."""
    ranks = {name: rank(name) for name in names}
    top = max(ranks.values(), default=0)
    return [name for name, found in ranks.items() if found == top > 0]


def _only(names: list[str]) -> str | None:
    return names[0] if len(names) == 1 else None


def _id_and_time(sample: _Sample, columns: list[str]) -> tuple[str | None, str | None]:
    ids = sorted(filter(named.names_patient, columns), key=lambda name: -sample.distinct[name])
    ids = [n for n in ids if sample.distinct[n] > min(_MOST_OPTIONS, len(sample.table) // 100)]
    unnamed = [] if ids else [name for name in columns[:1] if _numbers_patients(sample, name)]
    for id_ in ids + unnamed:
        if sample.distinct[id_] < len(sample.table) and (time := _time(sample, columns, id_)):
            return id_, time
    unique = [name for name in unnamed if sample.distinct[name] == len(sample.table) >= 20]
    return next(iter(ids + unique), None), None


def _numbers_patients(sample: _Sample, name: str) -> bool:
    """Whole numbers that rise or leave few gaps, or codes such as P017."""
    column = sample.table[name].dropna()
    if len(column) < len(sample.table) or named.names_time(name) or sample.distinct[name] < 3:
        return False
    runs = int((sample.codes[name].diff() != 0).sum())
    if sample.distinct[name] not in (runs, len(column)):  # a patient's rows would be together
        return False
    if not sample.numeric(name):
        return bool(
            column.astype(str).str.fullmatch(r"[A-Za-z_ -]*\d[\w-]*").all()
        ) and not sample.dated(name)
    dense = float(column.max()) - float(column.min()) < 1.2 * sample.distinct[name]
    whole = bool((column == column.round()).all())
    return whole and (column.is_monotonic_increasing or dense) and not named.outcome_rank(name)


def _time(sample: _Sample, columns: list[str], id_: str) -> str | None:
    """Of the columns that tell a patient's rows apart, the one with the fewest values."""
    repeats = len(sample.table) - sample.distinct[id_]
    row = sample.codes.groupby(id_).cumcount()

    def counts_rows(name: str) -> bool:
        return (
            sample.numeric(name)
            and sample.distinct[name] > 2
            and repeats > 20
            and (sample.table[name] - row).nunique() == 1
        )

    times = [
        name
        for name in columns
        if name != id_
        and (named.names_time(name) or sample.dated(name) or counts_rows(name))
        and sample.codes[name].notna().mean() > 0.6
        and sample.codes.duplicated([id_, name]).sum() <= 0.1 * repeats
    ]
    return min(times, key=lambda n: (not named.names_time(n), sample.distinct[n]), default=None)


def _treatments(sample: _Sample, columns: list[str], id_: str | None) -> list[str]:
    few = [name for name in columns if 2 <= sample.distinct[name] <= _MOST_OPTIONS]
    found = _best(few, named.treatment_rank)
    if id_ is None:  # one column, or one for each step
        stems = {folded((stem_and_step(name) or (name, 0))[0]) for name in found}
        factorial = len(stems) > 1 and all(named.treatment_rank(name) > 1 for name in found)
        factorial &= len({name[:2].casefold() for name in found}) == 1  # rx_aspirin, rx_heparin
        return in_step_order(found) if len(stems) == 1 else found[: int(factorial)]
    if len(found) != 1:
        unnamed = [name for name in few if _switches(sample, name, id_)]
        found = [name for name in found or unnamed if sample.changes(name, id_)]
    return found if len(found) == 1 else []


def _switches(sample: _Sample, name: str, id_: str) -> bool:
    """Yes or no, and unlike an event, not just on a patient's last row."""
    if sample.distinct[name] != 2 or named.status_rank(name) or named.outcome_rank(name):
        return False
    before_last = sample.codes[name][sample.codes.duplicated(id_, keep="last")]
    changing = sample.codes[name].groupby(sample.codes[id_]).nunique() > 1
    return bool(before_last.nunique() == 2 and changing.sum() >= 10)  # more than a few slips


def _outcome(
    sample: _Sample, columns: list[str], id_: str | None, treatments: list[str]
) -> tuple[str | None, str | None]:
    usable = [
        name
        for name in columns
        if sample.numeric(name)
        or sample.distinct[name] == 2
        or name in sample.table.value_codes
        or (named.outcome_rank(name) and looks_ordered(sample.table, name))
    ]
    if id_:  # text that tells a patient's rows apart says which outcome a row has, not its value
        usable = [n for n in usable if sample.numeric(n) or sample.codes.duplicated([id_, n]).any()]
    found = _best(usable, named.outcome_rank)
    stated = [name for name in found if named.outcome_rank(name) == 3]
    if survival := _survival(sample, columns, stated or columns, id_):
        return survival
    if stated and len({folded((stem_and_step(name) or (name, 0))[0]) for name in stated}) == 1:
        return in_step_order(stated)[-1], None
    if found:
        return _only(found) or _death(found, sample), None
    return None if id_ else _last_measured(usable, treatments), None


def _death(names: list[str], sample: _Sample) -> str | None:
    """Among several columns of death, the one for all causes, which has no number."""
    if not all(named.status_rank(name) == 2 for name in names):
        return None
    return _only([n for n in names if not stem_and_step(n) and sample.distinct[n] == 2])


def _survival(
    sample: _Sample, columns: list[str], events: list[str], id_: str | None
) -> tuple[str, str] | None:
    spans = [
        name
        for name in columns
        if sample.numeric(name) and sample.distinct[name] > 4 and sample.table[name].min() >= 0
    ]
    events = [name for name in events if sample.distinct[name] <= 4]
    pairs = []
    for status in _best(events, named.status_rank):
        timed = [s for s in spans if named.times_event(s, status) and not sample.changes(s, id_)]
        if time := _only(_best(timed, partial(named.times_event, status=status))):
            pairs.append((time, status))
    return pairs[0] if len(pairs) == 1 else None


def _last_measured(columns: list[str], treatments: list[str]) -> str | None:
    """The latest value of the one thing that was measured again after the last treatment."""

    def stem_and_days(name: str) -> tuple[str, int]:
        text, days = name.casefold(), 0
        if at := _MEASURED_AT.search(text):
            days = int(at[2] or at[3]) * _DAYS[(at[1] or at[4])[0]]
        return re.sub(r"baseline|[\W_]", "", _MEASURED_AT.sub("", text)), days

    def beside_treatment(name: str) -> bool:
        return any(re.findall(r"\d+", name) == re.findall(r"\d+", t) for t in treatments)

    stems = [stem_and_days(name)[0] for name in columns]
    again = [name for name, stem in zip(columns, stems, strict=True) if stems.count(stem) > 1]
    last = _only(_best(again, lambda name: stem_and_days(name)[1]))
    return None if last is None or not treatments or beside_treatment(last) else last


def in_step_order(names: list[str]) -> list[str]:
    """By the number in each name."""
    return sorted(names, key=lambda name: ((stem_and_step(name) or ("", 0))[1], natural(name)))


def guess_steps(columns: list[str], treatments: list[str]) -> dict[str, int]:
    """For each column of a wide table, the step before whose treatment it seems to be known.

    0 is baseline. A number that no treatment has puts the column before the next treatment, or
    if there is none, one past the last step.
    """
    numbers = [(stem_and_step(name) or ("", k))[1] for k, name in enumerate(treatments, 1)]
    if len(treatments) == 1:  # a second diagnosis is no second step; see `recorded_later`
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
