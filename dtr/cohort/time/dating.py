"""Each decision is dated at its own time, so that nobody gains by living long enough to be treated.

A patient's decision at a step is their next change of treatment, or a drawn time at which they
keep it, whichever comes first. The time is drawn between their previous decision and the end of
the step's window, from their id and the step alone. So whether a moment is a decision depends on
nothing after it, and those who change at a time are compared with others who were still there at
that time: it is sampling from risk sets, with one row a step. A change that comes after the drawn
time is not lost, since it is the next step's decision.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.columns.codes import NO, canonical
from dtr.cohort.time.moments import DECIMALS, Moments
from dtr.cohort.time.opportunities import HAIR, Clock, Opportunities

AT_ENTRY = 1 / 3  # if this share of the first window's changes are at entry, everyone decides then
# A drug is often charted as stopped some minutes before the death or discharge that stopped it.
MARGIN = 1 / 50  # of a window: so near the end of follow-up, nobody has a decision
DECISION_TIME, SINCE_RECORD, RUNNING = (
    "decision time",
    "time since last record",
    "treatment running",
)


@dataclass(frozen=True, eq=False)
class Course:
    """The option that each patient has from each moment on, counted from time zero."""

    moments: Moments
    option: Floats
    idle: float  # the option before any moment; NaN where there is no untreated one
    entry: Floats  # for each patient, the first time at which a treatment could be recorded
    lapses: Bools | None = None  # the moments at which a single dose is over, which nobody decides

    def option_at(self, when: Moments) -> Floats:
        """The option in force, once any change at that very moment is made."""
        return np.append(self.option, self.idle)[self.moments.latest(when)]

    def option_before(self, when: Moments) -> Floats:
        """The option in force until that moment."""
        return np.append(self.option, self.idle)[self.moments.latest(when, "left")]

    @cached_property
    def changes(self) -> Moments:
        """From time zero on."""
        before = self.option_before(self.moments)
        same = (before == self.option) | (np.isnan(before) & np.isnan(self.option))
        same = same if self.lapses is None else same | self.lapses
        return self.moments.take(~same & (self.moments.at >= 0))


@dataclass(frozen=True, eq=False)
class Dated:
    """Matrices are patients by steps, and NaN where there is no decision."""

    ids: Array
    length: float  # of a window
    at: Floats  # since time zero
    given: Floats
    context: dict[str, Floats]
    endless: bool = False  # the times were drawn without knowing who was still followed

    @property
    def moments(self) -> Moments:
        """The decisions, in order of patient and time."""
        made = ~np.isnan(self.at)
        return Moments(np.nonzero(made)[0], self.at[made])

    def spread(self, values: Floats) -> Floats:
        """Patients by steps, from a value for each of `moments`."""
        found = np.full(self.at.shape, np.nan)
        found[~np.isnan(self.at)] = values
        return found

    def of(self, ids: Array) -> "Dated":
        """For some of the patients."""
        rows = pd.Index(_texts(self.ids)).get_indexer(pd.Index(_texts(ids)))
        context = {name: values[rows] for name, values in self.context.items()}
        return replace(self, ids=ids, at=self.at[rows], given=self.given[rows], context=context)

    def only(self, kept: Bools) -> "Dated":
        """With only the marked decisions, and no step after the last of them."""
        kept = kept & ~np.isnan(self.at)
        n_steps = int(np.flatnonzero(kept.any(axis=0)).max(initial=0)) + 1

        def cut(values: Floats) -> Floats:
            return np.where(kept, values, np.nan)[:, :n_steps]

        context = {name: cut(values) for name, values in self.context.items()}
        return replace(self, at=cut(self.at), given=cut(self.given), context=context)


def untreated_option(names: Sequence[str]) -> float:
    """The option that a patient has until another begins; NaN if none of several is "none"."""
    found = [k for k, name in enumerate(names) if canonical(name) in NO]
    return 0.0 if len(names) == 2 else float(found[0]) if found else np.nan


def keys_of(ids: Array) -> Array:
    """What each patient's times are drawn from."""
    return pd.util.hash_array(_texts(ids), categorize=False)


def _texts(ids: Array) -> Array:
    return ids.astype(str).astype(object)


def _uniform(keys: Array, step: int) -> Floats:
    """A share from 0 to 1 for each key, unrelated between steps."""
    salt = pd.util.hash_array(np.array([step + 1], np.uint64))
    return (pd.util.hash_array(keys ^ salt) >> np.uint64(11)) / 2.0**53


def date_decisions(
    ids: Array,
    course: Course,
    clock: Clock,
    ends: Floats,
    n_steps: int,
    opportunities: Opportunities | None = None,
    keys: Array | None = None,
    fixed: bool = False,
) -> Dated:
    """Decisions come before `ends`. Unless they are given, the `opportunities` are found for each
    option from the changes that leave it. With `fixed`, each window's first is its decision."""
    n, length = len(ids), clock.length
    keys = keys_of(ids) if keys is None else keys
    changes = course.changes.take(course.changes.at < ends[course.changes.patient])
    by_option = {-1: opportunities} if opportunities else _by_option(course, changes, clock)
    early = changes.take(changes.at < length)
    at_entry = (early.at == course.entry[early.patient]).sum() >= max(AT_ENTRY * len(early.at), 1)
    at, delay = np.full((n, n_steps), np.nan), np.zeros((n, n_steps))
    previous, resting = np.full(n, -np.inf), np.ones(n, bool)
    for step in range(n_steps):
        opening, end = (round(k * length, DECIMALS) for k in (step, step + 1))
        followed = np.flatnonzero(previous < ends)
        since = np.where(resting, opening - HAIR, previous)[followed]
        option = np.nan_to_num(course.option_at(Moments(followed, since)), nan=-1)
        option = np.where(np.isin(option, list(by_option)), option, -1)
        for own, times in by_option.items():
            who = followed[option == own]
            # After a change the next decision is in its own window, or many would queue up.
            start = np.where(resting[who], opening - times.slack, -np.inf)
            after, share = np.maximum(previous[who], start), _uniform(keys[who], step)
            if fixed or (at_entry and step == 0):
                after, share = np.full(len(who), opening - HAIR), 0 * share
            drawn = times.draw(Moments(who, after), end, share)
            if at_entry and step == 0:
                drawn = course.entry[who]
            change = changes.next_after(Moments(who, after))
            first = np.minimum(drawn, change)
            made = first < end
            previous[who[made]], resting[who] = first[made], ~made | (change <= drawn)
            at[who[made], step], delay[who, step] = first[made], times.delay
    at[~((at < ends[:, None]) & (at >= course.entry[:, None]))] = np.nan
    return _described(Dated(ids, length, at, at, {}), course, clock, delay[~np.isnan(at)])


def _by_option(course: Course, changes: Moments, clock: Clock) -> dict[int, Opportunities]:
    """A drug may be started at the morning round and stopped at any hour. -1 is for the rest."""
    later = changes.take(changes.at > course.entry[changes.patient])
    left = course.option_before(later)
    options = np.unique(left[~np.isnan(left)]).astype(int).tolist()
    found = {option: clock.opportunities(later.take(left == option)) for option in options}
    return found | {-1: found[options[0]] if options else clock.opportunities(later)}


def _described(dated: Dated, course: Course, clock: Clock, delay: Floats) -> Dated:
    """With the options, and what must be adjusted for because of how the times came about."""
    moments = dated.moments
    given, before = course.option_at(moments), course.option_before(moments)
    waited = clock.records.time_since(Moments(moments.patient, moments.at - delay), "left")
    context = {DECISION_TIME: dated.at / clock.unit}
    # Where nothing is measured after time zero, this would only repeat the decision's time.
    if (clock.records.at > 0).any():
        context[SINCE_RECORD] = dated.spread(waited) / clock.unit
    follows = np.diff(moments.patient, prepend=-1) == 0
    last = np.where(follows, np.roll(given, 1), course.idle)
    if ((before != last) & ~np.isnan(before)).any():  # a change that was no decision
        options: Ints = np.unique(before[~np.isnan(before)]).astype(int)
        for option in options[1:]:
            name = RUNNING if len(options) == 2 else f"{RUNNING} {option}"
            context[name] = dated.spread(before == option)
    return replace(dated, given=dated.spread(given), context=context)


def in_time(at: Floats, end: Floats, length: float) -> Bools:
    """Which decisions came safely before the end of follow-up, all on one clock.

    An end that is rounded, as to whole days, may really have come up to that much earlier.
    """
    known = end[np.isfinite(end)]
    rounded = (q for q in (1.0, 0.1, 0.01) if np.allclose(known / q, (known / q).round(), 0, 1e-6))
    margin = max(next(rounded, 0.0), MARGIN * length)
    return (at <= (end - margin + HAIR)[:, None]) | ((at == 0) & (end > 0)[:, None])
