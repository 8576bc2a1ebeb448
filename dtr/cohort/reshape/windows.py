"""A long table in windows, with each decision dated at its own time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.treatment import code_treatment, read_treatments
from dtr.cohort.horizon import unit_in
from dtr.cohort.layout import Long, Survival
from dtr.cohort.reshape.cutting import Cut, need_decisions, rows_used
from dtr.cohort.reshape.grid import Grid, TimedRows
from dtr.cohort.reshape.intervals import (
    row_times,
    stop_column,
    times_in,
    with_news,
)
from dtr.cohort.reshape.parsed import decided_once
from dtr.cohort.schema import Reading
from dtr.cohort.time import steps
from dtr.cohort.time.dating import Course, Dated, date_decisions, in_time, untreated_option
from dtr.cohort.time.moments import DECIMALS, Moments
from dtr.cohort.time.opportunities import HAIR, AtRecords, Clock, made_by_changes
from dtr.cohort.time.survival import Followed
from dtr.tables.limits import Limits
from dtr.tables.names import quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False)
class Windows:
    """The sorted rows of a table, on their way into windows. Times are in the rows' own unit."""

    table: Table
    rows: TimedRows
    followed: Followed | None
    layout: Long

    @cached_property
    def stop_name(self) -> str:
        """The column at which each row ends, if these are start-stop rows."""
        return stop_column(self.table, self.rows, self.followed, self.layout)

    @cached_property
    def moments(self) -> Moments:
        """When each row begins."""
        if self.followed and self.stop_name == self.layout.time:
            return Moments(self.rows.patient, (self.followed.at * self.rows.unit).round(DECIMALS))
        return row_times(self.rows, self.stop_name, self.layout)

    @cached_property
    def scale(self) -> float | None:
        """The follow-up's units in one of the rows'; None unless the two keep in step."""
        at, latest = self.moments.at, self.moments.at.argmax()
        if self.followed is None or not self.followed.at[latest] > 0:
            return None
        scale = float(self.followed.at[latest] / at[latest])
        return scale if np.allclose(self.followed.at, at * scale, 1e-6, 1e-5) else None

    @property
    def unit(self) -> str:
        """In which a window's length is told."""
        if self.rows.times.clock:
            return "days"
        alike = self.followed.unit if self.followed and np.isclose(self.scale or 0, 1) else ""
        return unit_in(self.layout.time) or alike

    @property
    def timely(self) -> Bools:
        """The rows before the end of follow-up and the horizon."""
        return self.followed.in_time if self.followed else np.ones(len(self.rows.source), bool)

    def wanted(self) -> bool:
        """Whether to use windows: if asked to, or if start-stop rows are cut where treatment
        changed, since a patient's second row would then be a different time for each."""
        layout, rows = self.layout, self.rows
        if layout.window is not None:
            return True
        if layout.timing != "auto" or layout.randomised or layout.options_by or not self.stop_name:
            return False
        if steps.choose_timing(rows.times, rows.patient, layout, Reading(), []).timing == "shared":
            return False
        course = self._course(*self._options(self.timely, [])[1:])
        waits = (course.changes.at > 0).any() and not np.isnan(course.idle)
        return bool(waits and self._at_any_time(course))

    def cut(self, dated: Dated | None, limits: Limits, notes: list[str]) -> Cut:
        """An extract with a log comes `dated`, and with a row for each decision."""
        layout, rows, kept, length = self.layout, self.rows, self.timely, None
        if layout.window is not None:
            length = steps.window_length(rows.times.clock, layout)
            kept = kept & (self.moments.at < (layout.max_steps or np.inf) * length)
        reading, arms, given = self._options(kept, notes)
        stop_name, drawn = "" if dated else self.stop_name, True
        if dated is None:
            dated, drawn = self._dated(self._course(arms, given), length, limits)
        else:
            dated = dated.of(rows.ids)
            dated = replace(dated, given=dated.spread(given[self._rows_at(dated.moments)]))
        dated = dated.only(~np.isnan(dated.given) & self._in_time(dated, drawn))
        need_decisions(~np.isnan(dated.at), layout)
        dated = decided_once(dated, quoted([layout.treatment]), notes)
        window = dated.length / rows.unit
        notes.append(steps.dating_note(window, self.unit, layout.window is None))
        if stop_name:
            notes.append(
                f"Each row lasts until its {quoted([stop_name])}, and its values hold through "
                "every window that it spans."
            )
        step = np.floor(self.moments.at / dated.length + 1e-9).clip(0, 1e9).astype(np.int64)
        first = np.nan_to_num(np.fmin.reduce(dated.at, axis=1))[rows.patient]
        reading = replace(
            reading,
            timing="window",
            time_name=layout.time,
            day_first=rows.times.day_first,
            window=window,
            time_unit=self.unit,
            stop_name=stop_name,
        )
        return Cut(
            self._grid(dated, bool(stop_name)),
            dated.given,
            reading,
            arms,
            np.where(self.moments.at > first + self._blur, step, -1),
            rows_used(step[self.timely], dated.at.shape[1], notes),
            self._step_times(dated) if self.followed else None,
            dated.context,
            dated.endless and not self.followed,
        )

    def _options(self, kept: Bools, notes: list[str]) -> tuple[Reading, tuple[str, ...], Floats]:
        """The options, their names, and each sorted row's."""
        table, name = self.table, self.layout.treatment
        used = self.rows.marks(kept, len(table))
        reading, arms = read_treatments(table, {name: used}, self.layout, notes)
        return reading, arms, code_treatment(table, name, used, reading, notes)[self.rows.source]

    def _course(self, arms: tuple[str, ...], given: Floats) -> Course:
        known = ~np.isnan(given)
        moments = self.moments.take(known)
        return Course(
            moments, given[known], untreated_option(arms), moments.each("min", len(self.rows.ids))
        )

    @cached_property
    def _news(self) -> Bools:
        return with_news(self.table, self.rows, self.stop_name, self.layout)

    def _at_any_time(self, course: Course) -> bool:
        if self.layout.randomised or (self.followed and not self.scale):
            return False
        changed = np.isin(course.moments.keys, course.changes.keys)
        news = self._news[self.moments.latest(course.moments)]
        return made_by_changes(course.moments, changed, news, bool(self.stop_name))

    def _dated(self, course: Course, length: float | None, limits: Limits) -> tuple[Dated, bool]:
        """The decisions, and whether their times can lie between the rows."""
        rows, changes, most = self.rows, course.changes, self.layout.max_steps or np.inf
        anytime = self._at_any_time(course)
        between = anytime or (bool(self.stop_name) and not self.layout.randomised)
        between &= self.followed is None or self.scale is not None
        ends = self._ends(course) if between else np.full(len(rows.ids), np.inf)
        if length is None:
            length, count = steps.propose_window(
                Moments(changes.patient, changes.at / rows.unit), self.unit
            )
            length, most = length * rows.unit, min(most, count)
            ends = np.minimum(ends, changes.at.max() + HAIR)
        last = (
            ends.max() - HAIR / 2 if np.isfinite(ends).all() else course.moments.at.max(initial=0)
        )
        # Steps after the last change are not worth a refusal.
        needed = changes.at.max(initial=0) // length + 1 if between else np.inf
        n_steps = min(np.floor(last / length + 1e-9 * (not between)) + 1, most)
        n_steps = max(min(n_steps, max(needed, limits.steps)), 1)
        steps.check_steps(n_steps, limits)
        limits.check("rows", len(rows.ids) * n_steps / 4, "Keep fewer steps")
        visits = course.moments
        if anytime:  # what is first written down as a treatment changes is no visit
            own = np.isin(self.moments.keys, changes.keys) & (rows.rank > 0)
            visits = self.moments.take(self._news & ~own)
        clock = Clock(rows.opening, length, rows.unit, visits)
        times = None if between else AtRecords.of(visits, length)
        dated = date_decisions(
            rows.ids, course, clock, ends, int(n_steps), times, fixed=self.layout.randomised
        )
        return replace(dated, endless=between and bool(np.isinf(ends).all())), between

    def _ends(self, course: Course) -> Floats:
        """Until when each patient is known to have been there."""
        rows, outcome = self.rows, self.layout.outcome
        if self.followed and self.scale and isinstance(outcome, Survival):
            return (np.minimum(self.followed.end, outcome.horizon) / self.scale).round(DECIMALS)
        if self.stop_name:
            stops = times_in(self.table, self.stop_name, rows, self.layout)
            assert stops is not None
            return Moments(rows.patient, stops).since(rows.opening).each("max", len(rows.ids))
        # A change must not count as a sign of life, since only those who changed could give it.
        others = self.moments.take(~np.isin(self.moments.keys, course.changes.keys))
        if len(np.unique(others.patient[others.at > 0])) < len(rows.ids) / 4:
            return np.full(len(rows.ids), np.inf)
        return np.nan_to_num(others.each("max", len(rows.ids))) + HAIR

    @property
    def _blur(self) -> float:
        """An extract's dates come to the nearest millisecond."""
        return 6e-4 if self.rows.times.clock else 2 * HAIR

    def _rows_at(self, when: Moments) -> Ints:
        return self.moments.latest(Moments(when.patient, when.at + self._blur))

    def _step_times(self, dated: Dated) -> Floats:
        assert self.followed is not None
        if self.scale:
            return (dated.at * self.scale).round(9)
        return dated.spread(self.followed.at[self._rows_at(dated.moments)])

    def _in_time(self, dated: Dated, drawn: bool) -> Bools:
        followed, outcome = self.followed, self.layout.outcome
        if followed is None or not isinstance(outcome, Survival):
            return np.ones(dated.at.shape, bool)
        at = self._step_times(dated)
        early = (at < followed.end[:, None]) & (at < outcome.horizon)
        opening = np.arange(at.shape[1]) * dated.length * (self.scale or 0)
        early &= opening < outcome.horizon * (1 - 1e-9)
        if drawn and self.scale:
            early &= in_time(at, followed.end, dated.length * self.scale)
        return early

    def _grid(self, dated: Dated, holds: bool) -> Grid:
        """A decision sees what is new since the one before, and all of the last window's length,
        as a new patient's does. One who left before their first is shown as they entered."""
        at = dated.at.copy()
        at[:, 0] = np.nan_to_num(at[:, 0])
        shown = replace(dated, at=at)
        now = shown.moments
        follows = np.diff(now.patient, prepend=-1) == 0
        since = np.where(follows, np.minimum(np.roll(now.at, 1), now.at - dated.length), -1.0)
        latest, stale = self._rows_at(now), self._rows_at(Moments(now.patient, since))
        stale = np.where(stale < 0, np.searchsorted(self.rows.patient, now.patient) - 1, stale)
        stale = np.minimum(stale, latest - 1) if holds else stale
        first, used = (
            np.nan_to_num(shown.spread(own * 1.0), nan=-1).astype(np.int64)
            for own in (latest, stale)
        )
        return Grid(self.rows, first, used)
