"""One outcome for each patient, from a column that may have a value on every row."""

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.outcome import Rows
from dtr.cohort.layout import Layout, Long
from dtr.errors import Argument, Note, Remedy
from dtr.tables.names import quoted
from dtr.tables.table import Table

AT_ENTRY = "outcome before treatment"
FAIR_SHARE = 0.2  # of the patients: the last step that this many reach is the one that counts


def patient_outcome(
    table: Table,
    name: str,
    values: Floats,
    rows: Rows,
    row_steps: Ints | None,
    layout: Layout,
    notes: list[str],
) -> Floats:
    """From a value for each row of the table. `row_steps` are those of `Parsed`."""
    if not isinstance(layout, Long) or layout.outcome_from is None or row_steps is None:
        remedy = "Say which value counts: the last, first, max, min or mean."
        return rows.one_value(f"The outcome {quoted([name])}", values, remedy, table)
    own = values[rows.source]
    if (early := _before_treatment(name, own, rows, row_steps, layout)).any():
        notes.append(
            Note(
                f"{early.sum():,} values of {quoted([name])} are from the first decision's row or "
                "earlier. No treatment can have changed them, so the outcome is made from the "
                "later ones. If each row's value was measured after its treatment, list it in ",
                Argument("after_treatment"),
                ".",
                columns=[name],
                remedies=[Remedy("It is measured after treatment", {"after_treatment": [name]})],
            )
        )
    later = np.where(early, np.nan, own)
    found = pd.Series(later).groupby(rows.patient).agg(layout.outcome_from).to_numpy(float)
    left = _left_early(own, rows, row_steps) & (layout.outcome_from != "first")
    if left.any():
        told = f"{left.sum():,} of {len(left):,} patients left before the last measurement of "
        notes.append(
            f"{told}{quoted([name])}, and count as lost to follow-up."
            if layout.dropouts == "lost"
            else Note(
                f"{told}{quoted([name])}, so an earlier value stands as their outcome, if it came "
                "after a decision. To count them as lost to follow-up instead, ",
                Argument("dropouts", "set dropouts to 'lost'"),
                ".",
                remedies=[Remedy("Count them as lost to follow-up", {"dropouts": "lost"})],
            )
        )
    return np.where(left & (layout.dropouts == "lost"), np.nan, found)


def value_at_entry(name: str, values: Floats, rows: Rows, row_steps: Ints, layout: Long) -> Floats:
    """Each patient's last value of a repeated outcome before any treatment, if they have one."""
    own = values[rows.source]
    early = _before_treatment(name, own, rows, row_steps, layout)
    return pd.Series(np.where(early, own, np.nan)).groupby(rows.patient).last().to_numpy(float)


def _changes(values: Floats, rows: Rows) -> bool:
    own = pd.Series(values).groupby(rows.patient)
    return bool((own.min() < own.max()).any())


def _before_treatment(name: str, values: Floats, rows: Rows, step: Ints, layout: Long) -> Bools:
    """A value that never changes is the final one, wherever it is written. A flag that is only
    ever set on a patient's last row says what happened after that row, be it their first."""
    known, last = ~np.isnan(values), np.diff(rows.patient, append=-1) != 0
    closing = np.isin(values[known], (0, 1)).all() and len(np.unique(values[known & ~last])) < 2
    after = name in layout.after_treatment
    return known & (step < 0) & (_changes(values, rows) and not closing and not after)


def _left_early(values: Floats, rows: Rows, step: Ints) -> Bools:
    """Those whose repeated outcome stops before the last step at which a fair share have it."""
    known, latest = ~np.isnan(values), np.full(len(rows.ids), -1)
    if not _changes(values, rows):
        return latest >= 0
    np.maximum.at(latest, rows.patient[known], step[known].clip(0))
    usual = np.quantile(latest[latest >= 0], 1 - FAIR_SHARE, method="higher")
    left, own = (latest >= 0) & (latest < usual), pd.Series(values).groupby(rows.patient)
    yes_no = np.isin(values[known], (0, 1)).all()
    if yes_no and (own.last() == own.max())[own.max() == 1].all():  # an event, once had, is final
        left &= own.max().to_numpy() != 1
    return np.asarray(left)
