"""When the decisions of an extract with a treatment log fall."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats
from dtr.cohort.columns.treatment import code_treatment, read_treatments
from dtr.cohort.extract.sources import Sources
from dtr.cohort.extract.timeline import Recorded, picked
from dtr.cohort.extract.treatment_log import Log, in_force, places_in
from dtr.cohort.layout import Survival
from dtr.cohort.time.dating import Course, Dated, date_decisions, in_time
from dtr.cohort.time.moments import DAY, DECIMALS, Moments, together
from dtr.cohort.time.opportunities import HAIR, Clock
from dtr.cohort.time.steps import FURTHEST_STEP, check_steps, window_length
from dtr.errors import Argument, DataError, Note
from dtr.tables.limits import Limits
from dtr.tables.names import quoted
from dtr.tables.table import Table
from dtr.work import Work

LAST_DAY = "day of discharge"
MERGED = 1000  # patients whose records are merged at once


@dataclass(frozen=True, eq=False)
class Stays:
    """For each patient. Their end must not depend on whether they were treated."""

    zero: Floats
    length: float  # of a window
    end: Floats  # of care, since time zero; NaN if it is not given
    whole_day: Bools  # the end has no time of day
    last: Floats  # the last measurement, since time zero

    @classmethod
    def of(cls, sources: Sources, zero: Floats, release: int) -> "Stays":
        """`release` is the one whose reading of the tables applies."""
        layout = sources.layout
        given = sources.bounds.get(layout.time_end or "", np.full(len(zero), np.nan))
        whole_day = sources.bare.get(layout.time_end or "", given < -np.inf) & (release >= 3)
        if (early := np.where(whole_day, given + DAY <= zero, given < zero)).any():
            raise DataError(
                f"For patient {quoted(sources.ids[early][:1])}, {quoted([layout.time_end])} is "
                "before time zero. Correct it."
            )
        last = np.fmax.reduce([own.moments.each("max", len(zero)) for own in sources.timed])
        end, last = ((at - zero).round(DECIMALS) for at in (given, np.fmax(last, zero)))
        return cls(zero, window_length(bool(sources.clock), layout), end, whole_day, last)

    @property
    def counts(self) -> Floats:
        """How many windows begin while they are in care, or up to their last measurement."""
        measured = np.floor(self.last / self.length + 1e-9) + 1
        cared = np.ceil(self.end / self.length + np.where(self.whole_day, 1e-9, -1e-9)).clip(1)
        return np.nan_to_num(np.where(np.isnan(self.end), measured, cared))

    def windows(self, most: int | None) -> Moments:
        """When each step begins, for new patients."""
        sizes = np.minimum(self.counts, most or FURTHEST_STEP).astype(np.int64)
        patient = np.repeat(np.arange(len(sizes)), sizes)
        return Moments(
            patient, (self.zero[patient] + places_in(sizes) * self.length).round(DECIMALS)
        )


def dated_log(
    sources: Sources, log: Log, stays: Stays, variables: dict[str, Recorded], limits: Limits
) -> tuple[Dated, Recorded]:
    """The decisions, and the treatment at each as the log writes it."""
    layout, zero, length = sources.layout, stays.zero, stays.length
    moments, entry, lapses = in_force(log, 1e-3 if sources.clock else 4 * HAIR, layout, limits)
    known = ~np.isnan(zero[moments.patient])
    moments, entry = moments.take(known).since(zero), np.append(entry[known], len(log.given))
    options = _options(sources, picked(log.values, entry))
    course = Course(moments, options[:-1], options[-1], np.zeros(len(zero)), lapses[known])
    ends = _ends(sources, stays)
    needed = course.changes.at.max(initial=0) // length + 1
    n_steps = min(
        max(stays.counts.max(), needed * np.isinf(ends).any()), layout.max_steps or np.inf
    )
    check_steps(n_steps, limits)
    limits.check("rows", len(zero) * n_steps / 4, "Keep only the first steps, use longer windows")
    records = _records(variables, zero, sources.work)
    clock = Clock(np.nan_to_num(zero), length, DAY if sources.clock else 1, records)
    dated = date_decisions(sources.ids, course, clock, ends, int(n_steps))
    sources.work.check()
    timed = np.where(stays.whole_day | np.isnan(stays.end), np.inf, stays.end)
    dated = dated.only(in_time(dated.at, timed.clip(HAIR), length))
    if (last_day := (dated.at == stays.end[:, None]) & stays.whole_day[:, None]).any():
        sources.notes.append(
            f"{quoted([layout.time_end])} has no time of day, so that day is still a step. It was "
            "cut short, so its decisions are compared only with those of others' last days."
        )
        dated.context[LAST_DAY] = last_day * 1.0
    if outside := _outside(log, zero, ends):
        sources.notes.append(f"{outside:,} entries of the treatment log fall in no step.")
    made = dated.moments
    given = Recorded(made.since(-zero), picked(log.values, entry[moments.latest(made)]))
    return replace(dated, endless=bool(np.isinf(ends).any())), given


def _options(sources: Sources, values: pd.Series) -> Floats:
    """So that a new dose within one band, or a new spelling, is no change of treatment."""
    name, every = sources.layout.treatment, np.ones(len(values), bool)
    table = Table(values.to_frame(name))
    try:
        reading = read_treatments(table, {name: every}, sources.layout, [])[0]
        return code_treatment(table, name, every, reading, [])
    except DataError:  # it is raised again where the decisions are read, if it still holds there
        return np.where(table.cells(name).codes < 0, np.nan, table.cells(name).codes)


def _ends(sources: Sources, stays: Stays) -> Floats:
    """Until when each patient could have been treated. A survival outcome may end that sooner."""
    unended = np.isnan(stays.end) & ~np.isnan(stays.zero)
    if not (stays.last > 0).any():
        otherwise, until = np.full(len(unended), np.inf), "as long as anyone's treatment changes"
    elif isinstance(sources.layout.outcome, Survival):
        otherwise, until = stays.counts * stays.length, "to the window of their last measurement"
    else:
        otherwise, until = stays.last + HAIR, "to their last measurement"
    if unended.any():
        sources.notes.append(
            Note(
                f"For {unended.sum():,} patients the end of care",
                Argument("time_end", " (time_end)"),
                f" is not given, so their steps run {until}.",
            )
        )
    ends = np.where(unended, otherwise, np.maximum(stays.end + HAIR * stays.whole_day, HAIR))
    return np.nan_to_num(ends, nan=-np.inf, posinf=np.inf, neginf=-np.inf).clip(0)


def _records(variables: dict[str, Recorded], zero: Floats, work: Work) -> Moments:
    """When anything was measured, since time zero. Each variable is already in order, so they are
    merged for a few patients at a time, which spares many copies of the whole."""
    every = [own.moments for own in variables.values()]
    bounds = [np.searchsorted(own.patient, range(0, len(zero) + MERGED, MERGED)) for own in every]
    most, size = sum(len(own.at) for own in every), 0
    found = Moments(np.empty(most, np.int64), np.empty(most))
    for k in range(-(-len(zero) // MERGED) if every else 0):
        work.check()
        parts = [own.take(slice(*ends[k : k + 2])) for own, ends in zip(every, bounds, strict=True)]
        some, _, new = together(parts).sorted(nearly=True)
        some = some.take(new & ~np.isnan(zero[some.patient])).since(zero)
        place, size = slice(size, size + len(some.at)), size + len(some.at)
        found.patient[place], found.at[place] = some.patient, some.at
    return found.take(slice(size))


def _outside(log: Log, zero: Floats, ends: Floats) -> int:
    patient = log.starts.patient
    start, stop = log.starts.at - zero[patient], log.stops - zero[patient]
    return int((((start < 0) & (stop <= 0) | (start >= ends[patient])) & (patient >= 0)).sum())
