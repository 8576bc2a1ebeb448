"""A decision: the (patient, step) rows that share a list of options, and so can share a rule."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Feature, Schema
from dtr.errors import DataError

ANY = -2  # in a group: whichever treatment came before
BLANK = -1  # in a group: not recorded
EXPECTED = 8  # an option that this many should have had, and none did, was not open (p < 0.001)


@dataclass(frozen=True)
class Decision:
    """`groups` narrows it to some patients: each is a level of `options_by`, and the option given
    at the step before. With no groups it is for everyone."""

    step: int | None  # None: every step
    options: tuple[int, ...]  # places in the treatment's levels
    groups: tuple[tuple[int, int], ...] = ()

    def at(self, step: int) -> bool:
        """Whether it is made at a step."""
        return self.step in (None, step)

    def covers(self, schema: Schema, histories: Histories, step: int) -> Bools:
        """The patients who face it at a step."""
        if not self.groups:
            return np.full(len(histories), self.at(step))
        return (self.group_of(schema, histories, step) >= 0) & self.at(step)

    def group_of(self, schema: Schema, histories: Histories, step: int) -> Ints:
        """Each patient's place in `groups`, or -1."""
        level, before = _labels(schema, histories, step)
        found = np.full(len(histories), -1)
        for k, (own_level, own_before) in enumerate(self.groups):
            found[(level == own_level) & ((before == own_before) | (own_before == ANY))] = k
        return found


def options_feature(schema: Schema, step: int) -> Feature | None:
    """The latest value of the column that settles which options are open."""
    known = (f for f in schema.features(step, step) if f.role == "value")
    found = [feature for feature in known if feature.variable.name == schema.options_by]
    return found[0] if found else None


def _labels(schema: Schema, histories: Histories, step: int) -> tuple[Floats, Floats]:
    level = before = np.full(len(histories), np.nan)
    if feature := options_feature(schema, step):
        level = histories.matrix(schema, [feature], step)[:, 0]
        level = np.where(level < 0, np.inf, level)  # an unseen level is in no group
    if step > 1:
        before = histories.treatments[:, step - 2]
    return np.nan_to_num(level, nan=BLANK), np.nan_to_num(before, nan=BLANK)


def decisions_by_step(schema: Schema, histories: Histories) -> tuple[Decision, ...]:
    """At least one for each step, in order; more where the options differ between patients."""
    return tuple(found for step in schema.steps for found in _at_step(schema, histories, step))


def _at_step(schema: Schema, histories: Histories, step: int) -> list[Decision]:
    given = histories.treatments[:, step - 1]
    decided, (level, before) = ~np.isnan(given), _labels(schema, histories, step)

    def seen(rows: Bools) -> tuple[int, ...]:
        return tuple(np.unique(given[rows]).astype(int).tolist())

    everyone = [Decision(step, seen(decided) if schema.n_options > 2 else (0, 1))]
    if not (schema.options_by or schema.randomised) or not decided.any():
        return everyone
    groups: dict[tuple[int, ...], list[tuple[int, int]]] = {}
    for own in np.unique(level[decided]).astype(int).tolist():
        rows = decided & (level == own)
        parts = {int(k): rows & (before == k) for k in np.unique(before[rows])}
        if not any(_lacks_an_option(given, part, rows) for part in parts.values()):
            parts = {ANY: rows}
        for k, part in parts.items():
            groups.setdefault(seen(part), []).append((own, k))
    if list(groups.values()) == [[(BLANK, ANY)]]:
        return everyone
    return [Decision(step, options, tuple(found)) for options, found in groups.items()]


def _lacks_an_option(given: Floats, part: Bools, whole: Bools) -> bool:
    options, counts = np.unique(given[whole], return_counts=True)
    expected = counts * part.sum() / whole.sum()
    return bool((~np.isin(options, given[part]) & (expected >= EXPECTED)).any())


def shared_decision(schema: Schema, histories: Histories) -> Decision:
    """Every step as one decision, if the steps offer the same choice."""
    found = [d for d in decisions_by_step(schema, histories) if len(d.options) > 1]
    widest = max((set(decision.options) for decision in found), key=len, default={0, 1})
    if schema.options_by or any(len(widest & set(d.options)) < 2 for d in found):
        raise DataError(
            "One rule for all steps (shared) needs the same options at every step and for every "
            "patient, and here they differ (options_by). Learn a rule for each step instead."
        )
    return Decision(None, tuple(range(schema.n_options)))
