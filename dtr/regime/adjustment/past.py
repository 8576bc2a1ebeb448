"""All that was recorded before a decision, whatever a rule may read of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.learners.nuisance.basis import Basis, find_basis
from dtr.learners.sample import chunks, thinned
from dtr.learners.tuning import MAX_PATIENTS
from dtr.regime.adjustment.circumstances import circumstances
from dtr.work import Work

EARLIER_COLUMNS = 60  # of single earlier values; the rest of the past is known by its summaries
LEAST_LAGS = 3  # the paper's `history`


@dataclass(frozen=True, eq=False)
class Past:
    """The past of some (patient, step) rows, as columns."""

    cohort: Cohort
    patients: Ints
    steps: Ints  # at step 0, only the baseline is known
    with_treatment: bool = False  # the step's own, for a model of what comes after it

    @cached_property
    def _circumstances(self) -> list[Floats]:
        found = circumstances(self.cohort, with_sites=not self.with_treatment)
        return [
            np.where(self.steps > 0, own[self.patients, self.steps - 1], np.nan) for own in found
        ]

    def columns(self, rows: Ints) -> tuple[Floats, Ints]:
        """The values, and each column's number of levels. The circumstances of care come last."""
        schema, histories = self.cohort.schema, self.cohort.histories
        people, who = np.unique(self.patients[rows], return_inverse=True)
        now, last = self.steps[rows] - 1, max(int(self.steps.max()), 1)
        names = list(dict.fromkeys(name for block in schema.blocks[1 : last + 1] for name in block))
        lags = min(max(LEAST_LAGS, EARLIER_COLUMNS // (len(names) + 1)), last)

        def at(series: Floats, lag: int) -> Floats:
            return np.where(now >= lag, series[who, np.maximum(now - lag, 0)], np.nan)

        single: list[tuple[int, Floats, int]] = []  # with their lag, since ties go to the first
        summaries: list[tuple[Floats, int]] = []
        for j, name in enumerate(schema.blocks[0]):
            single.append((0, histories.blocks[0][self.patients[rows], j], self._levels(name)))
        for name in names:
            series = np.full((len(people), last), np.nan)
            for t, block in enumerate(schema.blocks[1 : last + 1]):
                if name in block:
                    series[:, t] = histories.blocks[t + 1][people, block.index(name)]
            levels = self._levels(name)
            single += [(lag, at(series, lag), levels) for lag in range(lags)]
            if last > 1:
                summaries += [(at(values, 0), k) for values, k in _summaries(series, levels)]
        given = histories.treatments[people, :last]
        for lag in range(not self.with_treatment, lags):
            single.append((lag, at(given, lag), schema.n_options))
        if last > 2:
            summaries.append((at(_latest(given), 1), schema.n_options))
            for option in range(schema.n_options == 2, schema.n_options):
                summaries.append((np.nan_to_num(at((given == option).cumsum(axis=1), 1)), 0))
        if self.steps.min() < last:
            single.append((0, now + 1.0, 0))
        ordered = [part[1:] for part in sorted(single, key=lambda part: part[0])]
        found = ordered + summaries + [(values[rows], 0) for values in self._circumstances]
        x = np.array([values for values, _ in found]).reshape(len(found), len(rows)).T
        return x, np.array([levels for _, levels in found], np.int64)

    def _levels(self, name: str) -> int:
        return len(self.cohort.schema.variables[name].levels)

    def telling(
        self, targets: Floats, known: int = 0, work: Work | None = None
    ) -> tuple[Floats, Basis]:
        """For every row, the columns and shapes that bear on a target; and what they are.
        The arguments are those of `find_basis`."""
        n = len(self.patients)
        seen = thinned(n, MAX_PATIENTS)
        x, levels = self.columns(seen)
        basis = find_basis(
            x, levels, targets[seen], known, len(self._circumstances), work or Work()
        )
        if len(seen) == n:
            return basis(x), basis
        found = np.empty((n, len(basis.levels)), np.float32, order="F")
        for rows in chunks(n):
            found[rows] = basis(self.columns(rows)[0])
        return found, basis


def _latest(series: Floats) -> Floats:
    """At each step, the latest value on record."""
    places = np.where(np.isnan(series), 0, np.arange(series.shape[1]))
    return np.take_along_axis(series, np.maximum.accumulate(places, axis=1), axis=1)


def _summaries(series: Floats, levels: int) -> list[tuple[Floats, int]]:
    """Of a variable's values up to each step."""
    gaps = np.isnan(series)
    seen = (~gaps).cumsum(axis=1)
    first = series[np.arange(len(series)), (~gaps).argmax(axis=1), None]
    found = [(np.where(seen > 0, first, np.nan), levels), (_latest(series), levels)]
    found.append((gaps.cumsum(axis=1) * 1.0, 0))
    if levels > 2:  # whether each of the first levels was ever seen
        ever = (np.maximum.accumulate(series == k, axis=1) for k in range(min(levels, 6)))
        return found + [(values * 1.0, 2) for values in ever]
    mean = np.where(seen > 0, np.nan_to_num(series).cumsum(axis=1) / np.maximum(seen, 1), np.nan)
    extremes = (np.fmin.accumulate(series, axis=1), np.fmax.accumulate(series, axis=1))
    change = np.diff(series, axis=1, prepend=np.nan)
    return found + [(values, 0) for values in (*extremes, mean, change, series - first)]
