"""Covariates that may give away the future. Statistics and names can suggest this, not prove it."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Schema, Variable
from dtr.cohort.screening.dependence import certain, gives_away, groups_of, telling_set
from dtr.tables.names import looks_like_id, quoted, words_of

GIVES_AWAY = 0.8  # the share of variance explained by one variable alone
GIVES_AWAY_YES_NO = 0.5  # an event is rarely this predictable from the past
FALSE_ALARMS = 0.001  # in a cohort whose columns tell nothing
MOST_SETS = 3  # for each step and target
_LATER_WORDS = {"post", "after", "final", "end", "follow", "followup", "fu", "last", "exit"}
_LATER_WORDS |= {"change", "delta", "diff", "gain", "loss", "discharge"}
_EARLIER_WORDS = {"pre", "before", "baseline", "base", "bl", "initial", "first", "admission"}
MAX_PATIENTS = 10_000
_LATE_NAME = re.compile(
    r"discharge|death|died|dead\b(?! space)|deceased|mortality|expire|outcome|surviv|"
    r"\b(dth|dsch|disch)|\b(los|dod|ltfu|cens|cnsr)\b|"
    r"\bdrop(ped)? ?out|censor|lost to follow|withdr[ae]wn?\b"
)


@dataclass(frozen=True)
class Flag:
    """A variable that may be a leak, and why."""

    variable: str
    kind: Literal["outcome", "treatment", "id", "name"]
    message: str


@dataclass(frozen=True, eq=False)
class _Sample:
    columns: dict[str, dict[int, Floats]]  # each variable's values, by block
    treatments: Floats
    outcome: Floats
    chance: float  # the p-value below which one of this many columns is not taken for luck

    def options(self, step: int) -> list[Floats]:
        """For each option, whether it was given. Of two, one says it all."""
        given = self.treatments[:, step - 1]
        options = np.unique(given[~np.isnan(given)])
        options = options[1:] if len(options) <= 2 else options
        return [np.where(np.isnan(given), np.nan, given == option) for option in options]

    def at_stake(self, step: int) -> Floats:
        """That a patient has left by some step may foretell the outcome, but is no leak."""
        return np.where(np.isnan(self.treatments[:, step - 1]), np.nan, self.outcome)


def find_flags(schema: Schema, histories: Histories, outcome: Floats) -> list[Flag]:
    """The variables that look like an id, or that give away a treatment or the outcome."""
    rows = slice(None, None, len(outcome) // MAX_PATIENTS + 1)
    values: dict[str, dict[int, Floats]] = {name: {} for name in schema.variables}
    for block, names in enumerate(schema.blocks):
        for name, column in zip(names, histories.blocks[block][rows].T, strict=True):
            values[name][block] = column
    chance = FALSE_ALARMS / max(sum(map(len, schema.blocks)), 1)
    sample = _Sample(values, histories.treatments[rows], outcome[rows], chance)
    flags = {}
    for name, variable in schema.variables.items():
        flag = _id_flag(variable, values[name])
        if flag := flag or _leak_flag(variable, values[name], sample, schema.outcome.binary):
            flags[name] = flag
    flags |= {flag.variable: flag for flag in _set_flags(schema, sample, set(flags))}
    for name in schema.variables:
        if name not in flags and named_as_late(name):
            flags[name] = Flag(
                name,
                "name",
                f"The name {quoted([name])} suggests something known only at the end of care. "
                "Leave it out unless it was known before each decision.",
            )
    return [flags[name] for name in schema.variables if name in flags]


def named_as_late(name: str) -> bool:
    """Whether a column's name speaks of the end of care."""
    return bool(_LATE_NAME.search(" ".join(words_of(name))))


def _id_flag(variable: Variable, columns: dict[int, Floats]) -> Flag | None:
    values = next(iter(columns.values()))
    values = values[~np.isnan(values)]
    distinct = np.unique(values)
    if len(values) < 20:
        return None
    if variable.pooled:
        found = np.bincount(values.astype(int))[:-1].max(initial=0) <= max(len(columns), 2)
    elif variable.levels:
        found = len(distinct) > 0.9 * len(values)
    else:
        unique = len(distinct) > 0.95 * len(values) and (distinct == distinct.round()).all()
        found = unique and (looks_like_id(variable.name) or len(np.unique(np.diff(distinct))) <= 3)
    if not found:
        return None
    return Flag(
        variable.name,
        "id",
        f"{quoted([variable.name])} looks like an id or free text: nearly every patient has a "
        "value of their own. Leave it out.",
    )


def _leak_flag(
    variable: Variable, columns: dict[int, Floats], sample: _Sample, binary: bool
) -> Flag | None:
    name, chance = quoted([variable.name]), sample.chance
    bar = GIVES_AWAY_YES_NO if binary else GIVES_AWAY
    for block, values in columns.items():
        group = groups_of(values, bool(variable.levels))
        step = max(block, 1)
        if any(gives_away(group, given, GIVES_AWAY, chance) for given in sample.options(step)):
            return Flag(
                variable.name,
                "treatment",
                f"{name} all but gives away the treatment at step {step}. If it records that "
                "treatment or follows from it, leave it out or mark it as measured afterwards.",
            )
        at_stake = sample.at_stake(step)
        if gives_away(group, at_stake, bar, chance) or (binary and certain(group, at_stake)):
            return Flag(
                variable.name,
                "outcome",
                f"{name} all but gives away the outcome. Leave it out unless it was truly known "
                f"before the decision at step {step}.",
            )
    return None


def _set_flags(schema: Schema, sample: _Sample, flagged: set[str]) -> Iterator[Flag]:
    """Columns that are harmless alone. The first steps and the last stand for all."""
    for step in sorted({*schema.steps[:3], *schema.steps[-1:]}):
        targets: list[tuple[Literal["outcome", "treatment"], Floats, set[int]]] = [
            ("outcome", sample.at_stake(step), {0, 1, step}),
            *(("treatment", given, {0, step}) for given in sample.options(step)),
        ]
        for kind, target, blocks in targets:
            for _ in range(MOST_SETS):
                columns = {
                    (name, block): values
                    for name, variable in schema.variables.items()
                    if name not in flagged and len(variable.levels) <= 2
                    for block, values in sample.columns[name].items()
                    if block in blocks
                }
                keys = list(columns)
                found = telling_set(list(columns.values()), target, sample.chance)
                if not found:
                    break
                members = {keys[k]: columns[keys[k]] for k in found}
                later = _latest(members)
                flagged.update(later)
                names = list(dict.fromkeys(name for name, _ in members))
                yield from (_set_flag(name, names, len(later) == 1, kind, step) for name in later)


def _latest(members: dict[tuple[str, int], Floats]) -> list[str]:
    """The variable that was measured last, by its step, its name or its gaps; else all of them."""
    numbers = {name: [int(n) for n in re.findall(r"\d{1,9}", name)] for name, _ in members}
    stems = {re.sub(r"[\d\W_]", "", name.casefold()) for name in numbers}
    one_stem = len(stems) == 1 and len(numbers) == 2 and len(stems.pop()) > 1  # not x1 and x2

    def lateness(key: tuple[str, int]) -> tuple[float, ...]:
        name, block = key
        words = set(words_of(name))
        said = bool(words & _LATER_WORDS) - bool(words & _EARLIER_WORDS)
        between_two_times = len(numbers[name]) > 1
        numbered = max(numbers[name], default=0) * one_stem
        return (
            max(block, 1),
            said,
            between_two_times,
            numbered,
            np.isnan(members[key]).mean() > 0.01,
        )

    last = max(map(lateness, members))
    return list(dict.fromkeys(key[0] for key in members if lateness(key) == last))


def _set_flag(
    name: str, names: list[str], told: bool, kind: Literal["outcome", "treatment"], step: int
) -> Flag:
    others = quoted(other for other in names if other != name) or "its own earlier value"
    what = "the outcome"
    if kind == "treatment":
        what = f"the treatment at step {step}, and leaves no like patients to compare"
    remedy = (
        "It seems to be the one measured last. Leave it out unless it was truly known"
        if told
        else "Leave out whichever of them was not known"
    )
    return Flag(
        name,
        kind,
        f"{quoted([name])}, together with {others}, all but gives away {what}. {remedy} before "
        f"the decision at step {step}.",
    )
