"""The outcomes beside the first: those that the user names, and two that are made unasked."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.columns.ordered import rank_scores
from dtr.cohort.columns.outcome import Rows, read_outcome, read_status
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.horizon import kaplan_meier
from dtr.cohort.layout import Layout, Long, Survival
from dtr.cohort.schema import Outcome
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.names import quoted
from dtr.tables.table import Table

FEWEST = 10  # patients: a usual least number of events, below which no clear effect could be seen
# The competing event is followed only while this share would still be under observation, which
# keeps the mean censoring weight near 3 or less.
STILL_OBSERVED = 0.3


@dataclass(frozen=True, eq=False)
class Measured:
    """One outcome, with each patient's value; NaN where it is unknown."""

    outcome: Outcome
    values: Floats
    follow_up: FollowUp | None = None

    def scored(self, levels: tuple[str, ...], weight: Floats | None) -> "Measured":
        """As an ordered outcome, where the values count its levels from 0."""
        scores = rank_scores(self.values, len(levels), weight)
        outcome = replace(
            self.outcome, event=None, kind="ordered", levels=levels, scores=(*scores.tolist(),)
        )
        place = np.nan_to_num(self.values, nan=-1).astype(int)
        return Measured(outcome, np.append(scores, np.nan)[place])


def read_further(table: Table, rows: Rows, name: str, layout: Layout, notes: list[str]) -> Measured:
    """A further outcome or a negative control."""
    values, event = read_outcome(table, name, replace(layout, event=None), notes)
    own = pd.Series(values[rows.source]).groupby(rows.patient)
    found = own.last()
    if (own.min() < own.max()).any():
        found = _from_repeated(name, values[rows.source], rows, event is not None, layout, notes)
    if found.nunique() < 2:
        raise DataError(
            f"The outcome {quoted([name])} is {'the same' if found.count() else 'blank'} for every "
            "patient, so nothing can be learned about it. Remove it from the further outcomes."
        )
    if lost := int(found.isna().sum()):
        notes.append(
            f"{lost:,} of {len(found):,} patients have no {quoted([name])}. For that outcome, the "
            "others are weighted to stand in for them."
        )
    outcome = Outcome(
        {**table.labels, **layout.labels}.get(name, name),
        "",
        layout.other_outcomes.get(name) == "higher",
        event,
        role="further" if name in layout.other_outcomes else "negative control",
    )
    return Measured(outcome, found.to_numpy(float))


def _from_repeated(
    name: str, values: Floats, rows: Rows, yes_no: bool, layout: Layout, notes: list[str]
) -> pd.Series:
    """An event counts wherever it is marked. A measurement in the first row is no outcome yet."""
    changes = f"{quoted([name])} changes within patients, so"
    if yes_no:
        notes.append(f"{changes} it counts as having happened if any of their rows says so.")
        return pd.Series(values).groupby(rows.patient).max()
    how = layout.outcome_from if isinstance(layout, Long) else None
    how = how if how and how != "first" and name not in layout.ordered else "last"
    notes.append(f"{changes} its outcome is the {how} of the values after their first row.")
    later = np.where(np.diff(rows.patient, prepend=-1) > 0, np.nan, values)
    return pd.Series(later).groupby(rows.patient).agg(how)


def having_no_outcome(first: Measured) -> tuple[Measured, Note] | None:
    """A drug that kills the frail leaves survivors who score well. The note offers a composite."""
    blank = np.isnan(first.values)
    if first.follow_up or blank.sum() < FEWEST:
        return None
    composite = Note(
        f"If the {blank.sum():,} patients without an outcome died or were too ill to be measured, "
        "a treatment can look good merely by losing its sickest patients. To give them the worst "
        "outcome instead, ",
        Argument("missing_outcome", "set missing_outcome to 'worst'"),
        ".",
        kind="composite",
        remedies=[Remedy("Count no outcome as the worst", {"missing_outcome": "worst"})],
    )
    return Measured(Outcome("no outcome", "", False, "1", role="missing"), blank * 1.0), composite


def competing_event(first: Measured, table: Table, layout: Layout) -> tuple[Measured, Note] | None:
    """Freedom from the competing event, since the dead cannot relapse. The note offers a composite.

    The first event counts as censoring here. Otherwise a drug that prevents it would seem to
    cause the competing event, merely by leaving more patients at risk.
    """
    survival, followed = layout.outcome, first.follow_up
    if not isinstance(survival, Survival) or followed is None or followed.competing is None:
        return None
    event = ~np.isnan(followed.competing)
    time = np.where(event, followed.competing, followed.time)
    times, observed = kaplan_meier(time, ~event)
    horizon = float(times[observed < STILL_OBSERVED].min(initial=survival.horizon))
    failed = event & (time <= horizon)
    if failed.sum() < FEWEST:
        return None
    words = [value for value in survival.competing if isinstance(value, str) and len(value) > 3]
    label = f"freedom from {' or '.join(words) or 'the competing event'}"
    outcome = Outcome(label, first.outcome.unit, True, "1", "survival", horizon, "competing")
    values = np.where(failed | (time >= horizon), 1.0 - failed, np.nan)
    cells = table.cells(survival.status)
    either = np.unique(cells.codes[read_status(table, layout, []) > 0])
    changes = {
        "outcome": replace(survival, competing=()),
        "event": [cells.texts[k] for k in either],
    }
    composite = Note(
        f"A treatment that brings on {quoted(survival.competing)} would seem to prevent the event, "
        "which can then no longer happen. To count whichever comes first, move it from ",
        Argument("competing"),
        " to ",
        Argument("event"),
        ".",
        kind="composite",
        columns=[survival.status],
        remedies=[Remedy("Count whichever comes first", changes)],
    )
    return Measured(outcome, values, FollowUp(time, event, followed.step_times)), composite
