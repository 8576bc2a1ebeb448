"""The validated patients of an analysis. Code that is given a Cohort trusts it."""

import hashlib
import warnings
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.describe import describe
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Histories, Records, encode
from dtr.cohort.layout import Layout, Long, Wide
from dtr.cohort.leaks import Flag, find_flags
from dtr.cohort.long import parse_long, parse_new_long
from dtr.cohort.parsed import Expected, carry_forward, delay
from dtr.cohort.schema import Outcome, Schema
from dtr.cohort.wide import parse_new_wide, parse_wide
from dtr.errors import DataError, DataWarning
from dtr.tables.frames import tidy_table
from dtr.tables.limits import DEFAULT_LIMITS, Limits
from dtr.tables.names import find_column, folded, quoted


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Build one with `from_table`. Public: `n_patients`, `n_steps`, `notes`, `flags`, `layout`."""

    layout: Layout
    schema: Schema
    histories: Histories
    outcome: Floats  # NaN for a patient lost to follow-up, or censored before the horizon
    notes: tuple[str, ...]  # everything that was skipped, filled or reinterpreted
    sources: dict[str, tuple[str, ...]]  # the columns behind each variable
    rows_read: int
    rows_used: int
    simulated: bool = False
    cluster: Ints | None = None  # each patient's cluster, numbered from 0
    weight: Floats | None = None  # sampling weights, all above 0
    follow_up: FollowUp | None = None  # for a survival outcome

    @staticmethod
    def from_table(
        table: pd.DataFrame, layout: Layout, *, limits: Limits = DEFAULT_LIMITS
    ) -> "Cohort":
        """Raises `DataError` for bad input, and a `DataWarning` for each note and each flag."""
        cohort = build_cohort(table, layout, limits)
        told = table.attrs.get("notes", [])
        for message in (*cohort.notes, *(flag.message for flag in cohort.flags)):
            if message not in told:
                warnings.warn(message, DataWarning, stacklevel=2)
        return cohort

    @property
    def n_patients(self) -> int:
        return len(self.outcome)

    @property
    def n_steps(self) -> int:
        return self.schema.n_steps

    @cached_property
    def followed(self) -> Bools:
        return ~np.isnan(self.outcome)

    @cached_property
    def flags(self) -> tuple[Flag, ...]:
        """Variables that look like leaks, other than those that the layout says to keep."""
        kept = {folded(name) for name in self.layout.keep}
        return tuple(
            flag
            for flag in find_flags(self.schema, self.histories, self.outcome)
            if not kept & {folded(name) for name in (flag.variable, *self.sources[flag.variable])}
        )

    @cached_property
    def digest(self) -> str:
        """SHA-256 of everything that a fit reads."""
        schema, histories = self.schema, self.histories
        levels = [(name, variable.levels) for name, variable in schema.variables.items()]
        digest = hashlib.sha256(repr((levels, schema.blocks, schema.outcome.sign)).encode())
        for array in (*histories.blocks, histories.treatments, histories.present, self.outcome):
            digest.update(np.nan_to_num(array, nan=-1e300).tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<Cohort of {self.n_patients:,} patients over {self.n_steps} steps>"


def build_cohort(table: pd.DataFrame, layout: Layout, limits: Limits = DEFAULT_LIMITS) -> Cohort:
    if not isinstance(layout, Long | Wide):
        raise DataError(
            f"The layout must be a dtr.Long or a dtr.Wide, not {type(layout).__name__}."
        )
    notes: list[str] = []
    table = _usable(table, limits, notes)
    notes[:0] = table.attrs.get("notes", [])
    if isinstance(layout, Long):
        parsed = parse_long(table, layout, limits, notes)
    else:
        parsed = parse_wide(table, layout, limits, notes)
    _prepare(parsed.records, layout, notes)
    labels = {**table.attrs.get("labels", {}), **layout.labels}
    variables, blocks = describe(parsed.records, layout, notes)
    delayed = _delayed(layout, list(variables))
    shown = [labels.get(name, name) for name in variables]
    for name, label in zip(variables, shown, strict=True):
        label = label if shown.count(label) == 1 else f"{label} ({name})"
        if name in delayed:
            label += f" (previous {layout.step_name})"
        variables[name] = replace(variables[name], label=label)
    # The mean of a yes/no outcome over a patient's rows is a share, not an event.
    event = parsed.event if np.isin(np.nan_to_num(parsed.outcome), (0, 1)).all() else None
    label = labels.get(layout.outcome, layout.outcome)
    outcome = Outcome(label, layout.unit, bool(layout.higher_is_better), event)
    schema = Schema(variables, blocks, parsed.treatment, outcome, parsed.reading, layout.step_name)
    _check_outcome(parsed.outcome, layout.outcome, notes)
    histories = encode(schema, parsed.records)
    told = tuple(dict.fromkeys(notes))
    return Cohort(
        layout,
        schema,
        histories,
        parsed.outcome,
        told,
        parsed.sources,
        len(table),
        parsed.rows_used,
    )


def read_new_patients(
    table: pd.DataFrame, layout: Layout, expected: Expected, notes: list[str]
) -> Histories:
    """A table in the training layout, which may stop short of the outcome and later steps."""
    table = _usable(table, Limits(*[2**40] * 5), notes)
    if isinstance(layout, Long):
        records = parse_new_long(table, layout, expected, notes)
    else:
        records = parse_new_wide(table, layout, expected, notes)
    _prepare(records, layout, notes)
    if layout.impute != "none":
        notes.append("Missing numbers are filled in as they were in the training data.")
    return encode(expected.schema, records)


def _usable(table: pd.DataFrame, limits: Limits, notes: list[str]) -> pd.DataFrame:
    table = tidy_table(table, limits, notes)
    if (empty := table.isna().all(axis=1)).any():
        notes.append(f"Skipped {int(empty.sum()):,} empty rows.")
        table = table[~empty].reset_index(drop=True)
    if table.empty:
        raise DataError("The table has no rows. Export it again with its data.")
    return table


def _delayed(layout: Layout, names: list[str]) -> list[str]:
    """In a wide table such columns have simply been moved to the next step."""
    if isinstance(layout, Wide):
        return []
    late = {find_column(names, name) for name in layout.after_treatment}
    return [name for name in names if name in late]


def _prepare(records: Records, layout: Layout, notes: list[str]) -> None:
    if layout.carry_forward:
        carry_forward(records, notes)
    for name in _delayed(layout, list(records.blocks[1])):
        delay(records, name)


def _check_outcome(outcome: Floats, name: str, notes: list[str]) -> None:
    known = outcome[~np.isnan(outcome)]
    if len(known) == 0 or known.min() == known.max():
        raise DataError(
            f"The outcome {quoted([name])} is {'the same' if len(known) else 'blank'} for every "
            "patient, so nothing can be learned about it. Choose another column."
        )
    if lost := len(outcome) - len(known):
        notes.append(
            f"{lost:,} of {len(outcome):,} patients have no outcome. The others are weighted by "
            "the inverse of their probability of being followed up, to stand in for them."
        )
