"""Each outcome by first treatment, as it was observed: nothing here is adjusted."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import Outcome
from dtr.evaluation.describe.arms import Arms
from dtr.evaluation.value.intervals import Estimate, effective_size, mean_of
from dtr.learners.inference.evidence import Z95

UNKNOWN = Estimate(np.nan, np.nan, np.nan)


@dataclass(frozen=True, eq=False)
class Curve:
    """The share without the event, which falls at each of `times`, up to the horizon."""

    times: Floats
    free: Floats
    left: Floats  # the times at which patients ceased to be at risk, in order
    at_horizon: Estimate
    mean_time: Estimate  # the area under the curve: the restricted mean


@dataclass(frozen=True, eq=False)
class CrudeArm:
    """The patients who had one option first."""

    option: int
    patients: int
    known: int  # those with an outcome, or who were not censored before the horizon
    mean: Estimate
    events: int | None = None  # of a yes/no outcome, or by the horizon
    levels: tuple[int, ...] = ()  # of an ordered outcome, the patients at each
    curve: Curve | None = None


@dataclass(frozen=True, eq=False)
class Crude:
    """One outcome in each arm. Means allow for sampling weights, and intervals for clusters."""

    outcome: Outcome
    arms: tuple[CrudeArm, ...]


def crude_outcomes(cohort: Cohort) -> tuple[Crude, ...]:
    """The first outcome, then each further one that the user named."""
    arms = Arms.of(cohort)
    named = [name for name, outcome in cohort.schema.others.items() if not outcome.unasked]
    return tuple(
        Crude(own.schema.outcome, tuple(_arm(own, arms, *arm) for arm in arms.members.items()))
        for own in (cohort, *map(cohort.for_outcome, named))
    )


def _arm(cohort: Cohort, arms: Arms, option: int, members: Bools) -> CrudeArm:
    outcome, known = cohort.schema.outcome, members & cohort.followed
    counts = option, int(members.sum()), int(known.sum())
    if (follow_up := cohort.follow_up) and outcome.horizon:
        curve = _curve(cohort, members, arms.index[members], outcome.horizon)
        events = int((follow_up.event & (follow_up.time <= outcome.horizon))[members].sum())
        mean = curve.mean_time if outcome.kind == "mean" else curve.at_horizon
        return CrudeArm(*counts, mean, events, curve=curve)
    values = cohort.outcome[known]
    mean = _mean(cohort, known, values, outcome.binary) if known.any() else UNKNOWN
    levels = tuple(int((values == score).sum()) for score in outcome.scores)
    return CrudeArm(*counts, mean, int(values.sum()) if outcome.binary else None, levels)


def _weights(cohort: Cohort, members: Bools) -> Floats:
    return np.ones(members.sum()) if cohort.weight is None else cohort.weight[members]


def _mean(cohort: Cohort, members: Bools, values: Floats, share: bool) -> Estimate:
    """A share gets Wilson's interval, at the number of patients that its error implies."""
    weight, cluster = _weights(cohort, members), cohort.cluster
    found = mean_of(values, weight, None if cluster is None else cluster[members])
    if not share:
        return found if len(values) > 1 else Estimate(found.value, -np.inf, np.inf)
    p = min(max(found.value, 0.0), 1.0)
    n = p * (1 - p) / found.error**2 if found.error > 1e-9 and 0 < p < 1 else effective_size(weight)
    pull = Z95**2 / n
    centre, half = (
        (p + pull / 2) / (1 + pull),
        np.sqrt(pull * p * (1 - p) + pull**2 / 4) / (1 + pull),
    )
    return Estimate(p, float(max(centre - half, 0)), float(min(centre + half, 1)))


def _curve(cohort: Cohort, members: Bools, first: Ints, horizon: float) -> Curve:
    """One less Aalen and Johansen's incidence: Kaplan and Meier's curve, if no event competes.

    A patient is at risk in their arm only from their first decision, which may come after time
    zero. Errors come from influence functions, and without clusters are Greenwood's.
    """
    assert cohort.follow_up is not None
    followed, weight = cohort.follow_up.take(members), _weights(cohort, members)
    rival = np.full(len(first), np.nan) if followed.competing is None else followed.competing
    time, entered = np.fmin(followed.time, rival), followed.step_times[np.arange(len(first)), first]
    ended = (followed.event | ~np.isnan(rival)) & (time <= horizon)
    times = np.unique(time[ended])
    # A patient is at risk at the places from `start` up to but not including `stop`.
    start, stop = (np.searchsorted(times, own, "right") for own in (entered, time))

    def total(places: Ints, weights: Floats) -> Floats:
        return np.bincount(places, weights, len(times) + 1).astype(float)

    at_risk = np.maximum((total(start, weight) - total(stop, weight)).cumsum()[:-1], 1e-12)
    failed = ended & followed.event
    own_hazard, hazard = (total(stop, weight * mark)[1:] / at_risk for mark in (failed, ended))
    staying = np.maximum(1 - hazard, 0)
    before = np.append(1.0, staying.cumprod())[:-1]

    def free_of_event(whole: float, loss: Floats, share: bool) -> Estimate:
        """`whole`, less `loss` for each unit of incidence that comes at each time."""
        lost = before * own_hazard * loss
        direct = before * loss / at_risk
        later = (lost.sum() - lost.cumsum()) / np.maximum(staying, 1e-9) / at_risk
        expected = np.append(0, (direct * own_hazard - later * hazard).cumsum())
        seen = np.append(0, direct)[stop] * failed - np.append(0, later)[stop] * ended
        influence = (seen - expected[stop] + expected[start]) * weight.sum()
        return _mean(cohort, members, whole - lost.sum() - influence, share)

    free = 1 - (before * own_hazard).cumsum()
    if time.max() < horizon and staying.all():  # nobody of this arm was followed that far
        return Curve(times, free, np.sort(time), UNKNOWN, UNKNOWN)
    at_horizon = free_of_event(1.0, np.ones(len(times)), True)
    mean_time = free_of_event(horizon, horizon - times, False).within(0, horizon)
    return Curve(times, free, np.sort(time), at_horizon, mean_time)
