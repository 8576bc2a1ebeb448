"""A time and a status, in any of their usual shapes, become each patient's follow-up."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.outcome import CENSORED, COMPETING, EVENT, read_status
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.horizon import check_horizon
from dtr.cohort.layout import Layout, Long, Survival
from dtr.cohort.time.clock import STEP_TIMES, Visits, on_one_clock
from dtr.errors import DataError, Note, Remedy
from dtr.tables.cells import number_text
from dtr.tables.names import quoted, words_of
from dtr.tables.table import Table

MANY_BLANK = 0.2  # of those without the event: more than stray blanks would explain
_LAST_SEEN = re.compile(
    r"last|follow|\bfup?\b|futime|contact|censor|seen|alive|exit|\bend\b|observ"
)


@dataclass(frozen=True, eq=False)
class Followed:
    """Each patient's follow-up, and where their visits fall in it."""

    time: Floats  # for each patient, as in FollowUp
    event: Bools
    at: Floats  # for each visit, its time since the patient's first
    in_time: Bools  # for each visit, whether it came before the end of follow-up and the horizon
    unit: str
    competing: Floats | None  # as in FollowUp

    @property
    def end(self) -> Floats:
        """As in FollowUp."""
        return self.with_steps(self.at).end

    def with_steps(self, step_times: Floats) -> FollowUp:
        """The follow-up of the same patients, whose steps came at these times."""
        return FollowUp(self.time, self.event, step_times, self.competing)


def read_follow_up(table: Table, visits: Visits, layout: Layout, notes: list[str]) -> Followed:
    """Read the survival outcome's time and status, and refuse a horizon that they cannot bear."""
    survival, patient = layout.outcome, visits.patient
    assert isinstance(survival, Survival)
    status, closing = final_status(read_status(table, layout, notes)[visits.source], visits)
    time, at, unit = on_one_clock(table, visits, closing, status > 0, layout, notes)
    unknown = np.isnan(time)
    if unknown.all():
        raise DataError(
            f"The follow-up time {quoted([survival.time])} is blank for every patient. Choose "
            "another column."
        )
    _need_times_of_survivors(table, visits, unknown, status, layout)
    if unknown.any():
        time = np.where(unknown, at[visits.last] + survival.horizon * 1e-9, time)
        notes.append(
            f"{unknown.sum():,} patients have no {quoted([survival.time])}. They count as censored "
            "just after their last step."
        )
    if blank := int((np.isnan(status) & ~unknown).sum()):
        notes.append(
            f"{blank:,} patients have no {quoted([survival.status])}. They count as censored when "
            "their follow-up ends."
        )
    ended, beyond = at >= time[patient], at >= survival.horizon
    _note_late(table, visits, ended, beyond & ~ended, survival, notes)
    event, competing = (status == EVENT) & ~unknown, (status == COMPETING) & ~unknown
    if competing.any():
        notes.append(
            f"{competing.sum():,} patients had a competing event. They count as followed to the "
            "horizon without the event."
        )
    rival = np.where(competing, time, np.nan) if competing.any() else None
    time = np.where(competing, np.inf, time)
    check_horizon(time, event, survival.horizon, unit, notes)
    return Followed(time, event, at, ~ended & ~beyond, unit, rival)


def _need_times_of_survivors(
    table: Table, visits: Visits, unknown: Bools, status: Floats, layout: Layout
) -> None:
    """Survivors who are all censored at once would leave only the dead to stand in for them."""
    survival, calm, had = layout.outcome, status == CENSORED, status == EVENT
    assert isinstance(survival, Survival)
    lacking = unknown & calm
    if not had.any() or lacking.sum() <= calm.sum() * max(MANY_BLANK, 3 * unknown[had].mean()):
        return
    last, dated = visits.source[visits.last], table.holds_dates(survival.time)
    others = [
        name
        for name in table.columns
        if _LAST_SEEN.search(" ".join(words_of(name)))
        and table[name].notna().to_numpy()[last][lacking].mean() > 0.5
        and table[name].nunique() > 2
        and table.holds_dates(name) == dated
    ]
    raise DataError(
        Note(
            f"{quoted([survival.time])} is blank for {lacking.sum():,} of the {calm.sum():,} "
            "patients without the event. If they counted as lost at once, survival would seem far "
            "worse than it is. Give each of them the time when they were last seen"
            + f", which {quoted(others[:1])} seems to hold" * bool(others)
            + ".",
            columns=[survival.time, *others],
            remedies=[_last_seen(name, survival, layout) for name in others[:3]],
        )
    )


def _last_seen(column: str, survival: Survival, layout: Layout) -> Remedy:
    name = f"{survival.time} or {column}"
    changes: dict[str, object] = {
        "derive": {name: f"coalesce(`{survival.time}`, `{column}`)"},
        "outcome": replace(survival, time=name),
    }
    if isinstance(layout, Long):
        changes["ignore"] = [survival.time, column]
    return Remedy(f"Use {quoted([column])} where it is blank", changes)


def final_status(status: Floats, visits: Visits) -> tuple[Floats, Ints]:
    """Each patient's status, and the visit that closes their follow-up.

    A status that changes is a flag on the row where the event happened. One that never does is
    the final status, wherever it is written.
    """
    by_patient = pd.Series(status).groupby(visits.patient)
    final, closing = by_patient.max().to_numpy(float).copy(), visits.last.copy()
    if (by_patient.min() < by_patient.max()).any():
        flagged = np.flatnonzero(status > 0)
        who, first = np.unique(visits.patient[flagged], return_index=True)
        final[who], closing[who] = status[flagged[first]], flagged[first]
    return final, closing


def _note_late(
    table: Table, visits: Visits, ended: Bools, beyond: Bools, survival: Survival, notes: list[str]
) -> None:
    later = visits.decided & (np.arange(len(ended)) != visits.first[visits.patient])
    if later.sum() >= 20 and ended[later].mean() > 0.9:
        raise DataError(
            Note(
                f"Nearly every step after the first comes after the end of follow-up in "
                f"{quoted([survival.time])}, so their times seem to be in different units. Put "
                "them in one unit, or give each step's time",
                STEP_TIMES,
                ".",
            )
        )
    what = "rows" if visits.times else "steps"
    if ended.any():
        notes.append(
            f"{ended.sum():,} {what} are at or after the end of follow-up, such as row "
            f"{table.row(visits.source[ended].min()):,}, and are no decisions."
        )
    if beyond.any():
        notes.append(
            f"{beyond.sum():,} {what} are at or after the horizon of "
            f"{number_text(survival.horizon)}. They cannot change the outcome, and are no "
            "decisions."
        )


def survival_outcome(follow_up: FollowUp, survival: Survival) -> Floats:
    """min(T, horizon) or 1{T > horizon}; NaN for those censored before the horizon."""
    time, horizon = follow_up.time, survival.horizon
    failed = follow_up.event & (time <= horizon)
    value = np.minimum(time, horizon) if survival.measure == "mean" else 1.0 - failed
    return np.where(failed | (time >= horizon), value, np.nan)
