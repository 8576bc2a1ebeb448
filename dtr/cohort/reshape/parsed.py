"""What reading a table in its layout yields, and the steps common to both shapes."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.cohort.columns.outcome import Rows
from dtr.cohort.columns.values import as_floats, take
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Records, Values
from dtr.cohort.schema import Reading, Schema, Variable
from dtr.cohort.time.dating import Dated
from dtr.errors import Note
from dtr.tables.table import Table

ENOUGH_REPEATS = 10  # patients whose treatment could have changed; with fewer, it may be chance


@dataclass(frozen=True, eq=False)
class Parsed:
    """A training table, cut into steps."""

    records: Records
    outcome: Floats
    event: str | None
    reading: Reading
    treatment: Variable
    sources: dict[str, tuple[str, ...]]  # the columns behind each variable
    rows_used: int
    table: Table
    rows: Rows  # which of the table's rows are whose
    follow_up: FollowUp | None = None
    time_unit: str = ""  # of the follow-up, if the table says
    # Patients by steps. Both are adjusted for, read by no rule, and needed by no new patient.
    context: dict[str, Floats] = field(default_factory=dict)  # when care was given
    groupings: dict[str, Ints] = field(default_factory=dict)  # where; -1 if it is not recorded
    immortal_time: Note | None = None  # why being treated may only mean having lived long enough
    # In a long table, each of the `rows`' step, from 0; -1 up to the patient's first decision.
    row_steps: Ints | None = None


@dataclass(frozen=True, eq=False)
class Expected:
    """What a regime asks of a table of new patients."""

    schema: Schema
    needed: Sequence[Collection[str]]  # for each step, the variables that its rule reads
    open_ended: bool = False  # one rule serves every step, those beyond the trained ones too


def never_changes(given: Floats, patient: Ints, step: Ints, where: str, notes: list[str]) -> bool:
    """Whether the treatment was decided once, and is only repeated. Rows are sorted by patient."""
    decided = ~np.isnan(given)
    follows = np.diff(patient[decided]) == 0
    repeated = np.unique(patient[decided][1:][follows & (np.diff(step[decided]) > 0)])
    if len(repeated) < ENOUGH_REPEATS or np.diff(given[decided])[follows].any():
        return False
    notes.append(
        f"The treatment {where} never changes within a patient, so it is one decision, made at "
        "their first step. What was recorded later is not used to choose it."
    )
    return True


def decided_once(dated: Dated, where: str, notes: list[str]) -> Dated:
    """With only each patient's first decision, if the treatment never changes after it."""
    made = ~np.isnan(dated.at)
    patient, step = np.nonzero(made)
    if not never_changes(dated.given[made], patient, step, where, notes):
        return dated
    first = made & (made.cumsum(axis=1) == 1)
    first[:, 1:] &= first[:, 0].sum() <= 0.9 * first.sum()
    return dated.only(first)


def carry_forward(records: Records, notes: list[str]) -> None:
    """Fill each gap, in place, with the patient's latest earlier value."""
    latest: dict[str, Values] = {}
    filled, n = 0, len(records.ids)
    for present, block in zip(records.present.T, records.blocks[1:], strict=True):
        for name, values in block.items():
            if name in latest:
                both = joined([values, latest[name]])
                gaps = np.isnan(as_floats(values))
                latest[name] = take(both, np.arange(n) + n * gaps)
                block[name] = take(latest[name], np.where(present, np.arange(n), -1))
                filled += int((gaps & ~np.isnan(as_floats(block[name]))).sum())
            else:
                latest[name] = values
    if filled:
        notes.append(f"{filled:,} missing values were filled with the patient's previous value.")


def joined(parts: Sequence[Values]) -> Values:
    """Several arrays of one variable's values, end to end."""
    categorical = [part for part in parts if isinstance(part, pd.Categorical)]
    if categorical:
        return pd.api.types.union_categoricals(categorical)
    return np.concatenate([np.asarray(part) for part in parts])


def delay(records: Records, name: str) -> None:
    """Let a variable count, in place, from the step after the one at which it was recorded."""
    steps = records.blocks[1:]
    earlier = [block.pop(name, None) for block in steps]
    for block, values in zip(steps[1:], earlier, strict=False):
        if values is not None:
            block[name] = values
