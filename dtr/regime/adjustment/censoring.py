"""Censored times to an event, as values whose mean is the mean that censoring hides.

With W(t) one over the chance of being uncensored by t (0 once censored), and m_j what to expect
of a patient still followed at the j-th of some times b_j, a patient's value is

    W(end) Y + sum over j of m_j (W(b_j) - W(b_j+1))

That is inverse-probability weighting, augmented (as in Cui et al., 2023): the partly followed
count, and one right model of the two is enough.
"""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.learners.regression.design import find_design
from dtr.learners.regression.ridge import adaptive_ridge
from dtr.regime.adjustment.past import Past

# Round values, not tuned.
MAX_WEIGHT = 50.0  # patients that one may stand for
CHECKPOINTS = 10  # the times b_j
PENALTY = 2.0  # on the Cox model's standardised terms


@dataclass(frozen=True, eq=False)
class Censoring:
    """A Cox model of being censored, whose covariates change at each step.

    Time is counted by places in `times`. A spell runs from one of a patient's steps to their
    next, and is at risk at the places from `start` up to but not including `stop`.
    """

    cohort: Cohort
    times: Floats  # at which anyone was censored before the horizon
    baseline: Floats  # the cumulative hazard before each place, and after the last
    patient: Ints  # these have an entry for each spell, in order of patient and step
    step: Ints
    start: Ints
    stop: Ints
    risk: Floats
    terms: Floats

    def _weight(self, place: Ints | int) -> Floats:
        """W for each patient, just before a place."""
        place, n = np.broadcast_to(place, self.cohort.n_patients), self.cohort.n_patients
        reached = np.clip(place[self.patient], self.start, self.stop)
        hazard = self.risk * (self.baseline[reached] - self.baseline[self.start])
        weight = np.exp(np.minimum(np.bincount(self.patient, hazard, n), np.log(MAX_WEIGHT)))
        end = np.zeros(n, np.int64)
        np.maximum.at(end, self.patient, self.stop)
        return weight * ~(~self.cohort.followed & (end <= place))

    def _step_places(self) -> Ints:
        places = np.zeros((self.cohort.n_patients, self.cohort.n_steps), np.int64)
        later = self.step > 1  # the first step stands for everyone, from time zero
        places[self.patient[later], self.step[later] - 1] = self.start[later]
        return places

    def ipcw(self) -> Floats:
        """Patients by steps: how many patients each stands for, once they have got that far."""
        return np.maximum(np.column_stack([self._weight(p) for p in self._step_places().T]), 1.0)

    def values(self, outcome: Floats, until: float = np.inf) -> Floats:
        """Patients by steps: the outcome's stand-in, among those who reach the step.

        `outcome` need only be right for those who were not censored before `until`.
        """
        last = int(np.searchsorted(self.times, until))
        final, outcome = self._weight(last), np.nan_to_num(outcome)
        counts = np.bincount(self.stop, ~self.cohort.followed[self.patient] & self._final)[
            1 : last + 1
        ]
        shares = np.arange(CHECKPOINTS) / CHECKPOINTS * counts.sum()
        marks = [*np.unique(np.searchsorted(counts.cumsum(), shares, "right")).tolist(), last]
        places, ipcw = self._step_places(), self.ipcw()
        weights = [self._weight(mark) for mark in marks]
        # A step that begins after `until` has nothing left to wait for.
        total = np.where(places >= last, ipcw, final[:, None]) * outcome[:, None]
        for j in range(len(marks) - 1 if last else 0):
            expected = self._expected(outcome, marks[j], final / np.maximum(weights[j], 1.0))
            before = np.where(places > marks[j], ipcw, weights[j][:, None])
            lost = (before - weights[j + 1][:, None]) * (places < marks[j + 1])
            total += expected[:, None] * lost
        return total / ipcw

    @property
    def _final(self) -> Bools:
        return np.append(np.diff(self.patient) > 0, True)

    def _expected(self, outcome: Floats, place: int, weight: Floats) -> Floats:
        """The outcome to expect of those who are still followed at a place."""
        spells = np.flatnonzero((self.start <= place) & (place < self.stop))
        who, found = self.patient[spells], np.zeros(len(outcome))
        y, weight = outcome[who], weight[who]
        if not weight.any():
            found[who] = y.max(initial=0.0)
            return found
        mean, known = np.average(y, weights=weight), weight > 0
        terms = self.terms[spells] - np.average(self.terms[spells], axis=0, weights=weight)
        rows = np.column_stack([terms, y - mean]) * np.sqrt(weight / weight[known].mean())[:, None]
        if terms.shape[1] and y[known].std() > 0:
            found[who] = terms @ adaptive_ridge((rows.T @ rows)[None], known.sum(keepdims=True))[0]
        found[who] = np.clip(mean + found[who], y[known].min(), y[known].max())
        return found


def fit_censoring(cohort: Cohort) -> Censoring:
    follow_up, censored = cohort.follow_up, ~cohort.followed
    assert follow_up is not None
    times = np.unique(follow_up.time[censored])
    # After a competing event nobody can be censored. An event comes before a censoring at its time.
    time = (
        follow_up.time
        if follow_up.competing is None
        else np.fmin(follow_up.time, follow_up.competing)
    )
    end, present = np.searchsorted(times, time) + censored, cohort.histories.present
    # Before a dated first decision comes a step 0, in which only the baseline is known.
    waits = (follow_up.step_times[:, 0] > 0) & bool(cohort.schema.reading.window)
    begun = present & (follow_up.step_times < time[:, None])
    begun[np.arange(len(begun)), present.argmax(axis=1)] |= ~waits
    patient, step = np.nonzero(np.column_stack([waits, begun]))
    start = np.searchsorted(times, follow_up.step_times[patient, step - 1], "right")
    first = np.diff(patient, prepend=-1) > 0
    start = np.where(first, 0, np.minimum(start, end[patient]))
    final = np.append(first[1:], True)
    stop = np.where(final, end[patient], np.append(start[1:], 0))
    lost = (final & censored[patient]) * 1.0
    weight = np.ones(len(lost)) if cohort.weight is None else cohort.weight[patient]
    weight = weight / weight.mean()

    def hazards(risk: Floats) -> tuple[Floats, Floats]:
        """Breslow's cumulative hazard, and the one that makes it Kaplan and Meier's on ties."""
        size = len(times) + 1
        count, total = (
            (np.bincount(start, w, size) - np.bincount(stop, w, size)).cumsum()[:-1] + 1e-9
            for w in (weight, weight * risk)
        )
        gone = np.bincount(stop, weight * lost, size)[1:]
        exact = -np.log(np.maximum(1 - gone / count, 1 / MAX_WEIGHT)) * count / total
        return np.append(0, (gone / total).cumsum()), np.append(0, exact.cumsum())

    def exposure(risk: Floats) -> Floats:
        cumulative = hazards(risk)[0]
        return risk * (cumulative[stop] - cumulative[start])

    risk = np.ones(len(lost))
    horizon = cohort.schema.outcome.horizon or np.inf
    died = (follow_up.event & (follow_up.time <= horizon))[patient]
    targets = np.column_stack([lost - exposure(risk), died])
    x, basis = Past(cohort, patient, step, with_treatment=True).telling(targets)
    terms = find_design(x, basis.levels).bounded(x)
    # Few censorings can carry only the weightiest terms.
    used = terms[:, : int(lost.sum()) // 10]
    beta = np.zeros(used.shape[1])
    for _ in range(25 if len(beta) else 0):
        expected = weight * exposure(risk)
        centred = used - np.average(used, axis=0, weights=expected)
        curvature = (centred.T * expected) @ centred + PENALTY * np.eye(len(beta))
        change = np.linalg.solve(curvature, (weight * lost - expected) @ used - PENALTY * beta)
        beta += change / max(1.0, np.abs(centred @ change).max() / 2)
        risk = np.exp(np.clip(used @ beta, -15, 15))
        if change @ curvature @ change < 1e-4:
            break
    return Censoring(cohort, times, hazards(risk)[1], patient, step, start, stop, risk, terms)
