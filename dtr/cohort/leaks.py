"""Covariates that may give away the future. Statistics and names can suggest this, not prove it."""

import re
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Schema, Variable
from dtr.tables.names import looks_like_id, quoted, words_of

GIVES_AWAY = 0.8  # the share of variance explained by one variable alone
GIVES_AWAY_YES_NO = 0.5  # an event is rarely this predictable from the past
CERTAIN_GROUP = 30
MAX_PATIENTS = 10_000
_LATE_NAME = re.compile(r"discharge|death|died|mortality|expire|outcome|surviv|\b(los|dod)\b")


@dataclass(frozen=True)
class Flag:
    variable: str
    kind: Literal["outcome", "treatment", "id", "name"]
    message: str


def find_flags(schema: Schema, histories: Histories, outcome: Floats) -> list[Flag]:
    rows = slice(None, None, len(outcome) // MAX_PATIENTS + 1)
    flags = []
    for name, variable in schema.variables.items():
        columns = {
            k: histories.blocks[k][rows, names.index(name)]
            for k, names in enumerate(schema.blocks)
            if name in names
        }
        flag = _id_flag(variable, columns) or _leak_flag(
            variable, columns, outcome[rows], histories.treatments[rows], schema
        )
        if flag is None and _LATE_NAME.search(" ".join(words_of(name))):
            flag = Flag(
                name,
                "name",
                f"The name {quoted([name])} suggests something known only at the end of care. "
                "Leave it out unless it was known before each decision.",
            )
        flags += [flag] if flag else []
    return flags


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
    variable: Variable,
    columns: dict[int, Floats],
    outcome: Floats,
    treatments: Floats,
    schema: Schema,
) -> Flag | None:
    name = quoted([variable.name])
    bar = GIVES_AWAY_YES_NO if schema.outcome.binary else GIVES_AWAY
    for block, values in columns.items():
        group = _groups(values, variable)
        step = max(block, 1)
        if _explained(group, treatments[:, step - 1]) > GIVES_AWAY:
            return Flag(
                variable.name,
                "treatment",
                f"{name} all but gives away the treatment at step {step}. If it records that "
                "treatment or follows from it, leave it out or mark it as measured afterwards.",
            )
        # That a patient has left by some step may foretell the outcome, but is no leak.
        at_stake = np.where(np.isnan(treatments[:, step - 1]), np.nan, outcome)
        if _explained(group, at_stake) > bar or (
            schema.outcome.binary and _certain(group, at_stake)
        ):
            return Flag(
                variable.name,
                "outcome",
                f"{name} all but gives away the outcome. Leave it out unless it was truly known "
                f"before the decision at step {step}.",
            )
    return None


def _groups(values: Floats, variable: Variable) -> Ints:
    known = values[~np.isnan(values)]
    edges = np.unique(known)
    buckets = int(np.clip(len(known) // 10, 2, 20))
    if not variable.levels and len(edges) > buckets:
        edges = np.unique(np.quantile(known, np.linspace(0, 1, buckets + 1)[:-1], method="lower"))
    # A value on an edge is a group of its own, so that a heap at zero or at a cap stands apart.
    place = np.searchsorted(edges, values) + np.searchsorted(edges, values, "right")
    return np.where(np.isnan(values), 0, place + 1)


def _explained(group: Ints, target: Floats) -> float:
    """The share of the target's variance that the groups explain, adjusted for their number."""
    group, target = group[~np.isnan(target)], target[~np.isnan(target)]
    counts = np.bincount(group)
    spare = len(target) - np.count_nonzero(counts)
    if spare < 10 or target.min() == target.max():
        return 0.0
    within = target - (np.bincount(group, target) / np.maximum(counts, 1))[group]
    return float(1 - within @ within / spare / (target.var(ddof=1) or np.inf))


def _certain(group: Ints, target: Floats) -> bool:
    """Whether everyone in some sizeable group had the rarer outcome."""
    group, target = group[~np.isnan(target)], target[~np.isnan(target)]
    if len(target) == 0:
        return False
    counts, rare = np.bincount(group), np.bincount(group, target == (target.mean() < 0.5))
    return bool(((counts >= CERTAIN_GROUP) & (rare == counts)).any())
