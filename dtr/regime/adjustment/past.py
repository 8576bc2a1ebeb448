"""All that was recorded before a decision, whatever a rule may read of it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.learners.engine.compiled import kernel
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
    log_odds: Floats | None = None  # of each option, for each row, by the support check

    @cached_property
    def _circumstances(self) -> list[Floats]:
        leaning = None
        if self.log_odds is not None and (self.cohort.groupings or self.cohort.cluster is not None):
            leaning = np.full(
                (self.log_odds.shape[1], *self.cohort.histories.present.shape), np.nan
            )
            leaning[:, self.patients, self.steps - 1] = self.log_odds.T
        found = circumstances(self.cohort, not self.with_treatment, leaning)
        return [
            np.where(self.steps > 0, own[self.patients, self.steps - 1], np.nan) for own in found
        ]

    def columns(self, rows: Ints) -> tuple[Floats, Ints]:
        """The values, and each column's number of levels. The circumstances of care come last."""
        schema, histories = self.cohort.schema, self.cohort.histories
        people, who = np.unique(self.patients[rows], return_inverse=True)
        now, last = self.steps[rows].astype(np.int64) - 1, max(int(self.steps.max()), 1)
        names = list(dict.fromkeys(name for block in schema.blocks[1 : last + 1] for name in block))
        lags = min(max(LEAST_LAGS, EARLIER_COLUMNS // (len(names) + 1)), last)
        cells = who * last + now

        def at(series: Floats, lag: int) -> Floats:
            return np.where(now >= lag, series.take(cells - lag, mode="clip"), np.nan)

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
                summaries += _summaries(series, who, now, levels)
        given = np.ascontiguousarray(histories.treatments[people, :last], float)
        for lag in range(not self.with_treatment, lags):
            single.append((lag, at(given, lag), schema.n_options))
        if last > 2:
            summaries.append((_so_far(given, who, now - 1)[1], schema.n_options))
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


def _summaries(series: Floats, who: Ints, now: Ints, levels: int) -> list[tuple[Floats, int]]:
    """Of a variable's values up to each row's step, with their numbers of levels."""
    found = _so_far(series, who, now)
    own = [(found[0], levels), (found[1], levels), (found[2], 0)]
    if levels > 2:  # whether each of the first levels was ever seen
        ever = (_so_far((series == k) * 1.0, who, now)[4] for k in range(min(levels, 6)))
        return own + [(values, 2) for values in ever]
    return own + [(values, 0) for values in found[3:]]


@kernel
def _so_far(series: Floats, who: Ints, now: Ints) -> Floats:
    """The first value, the latest, the number of gaps, the lowest, the highest, the mean, the last
    change, and the change since the first."""
    found = np.full((8, len(who)), np.nan)
    for i in range(len(who)):
        own, t, seen, total = series[who[i]], now[i], 0, 0.0
        if t < 0:
            continue
        first = latest = low = high = np.nan
        for value in own[: t + 1]:
            if not np.isnan(value):
                if not seen:
                    first = low = high = value
                latest, low, high = value, min(low, value), max(high, value)
                seen, total = seen + 1, total + value
        found[0, i], found[1, i], found[2, i] = first, latest, t + 1 - seen
        found[3, i], found[4, i], found[5, i] = low, high, total / seen if seen else np.nan
        found[6, i], found[7, i] = own[t] - own[t - 1] if t else np.nan, own[t] - first
    return found
