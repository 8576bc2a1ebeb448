"""The share of patients still without the event, over time, under each policy."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats
from dtr.evaluation.value.evaluator import Evaluator, first_values
from dtr.evaluation.value.fixed import Key, gains_of, mean_with, plans
from dtr.evaluation.value.intervals import Estimate
from dtr.work import Work, remembered, serial_blas

TIMES = 10


@dataclass(frozen=True)
class Curves:
    """Each curve has an estimate for each time, whose interval holds for that time alone."""

    times: tuple[float, ...]
    followed: tuple[int, ...]  # patients still followed, and without the event
    observed: tuple[Estimate, ...]
    learned: tuple[Estimate, ...]
    fixed: dict[Key, tuple[Estimate, ...]]


def survival_curves(evaluator: Evaluator, choices: Floats, learned: bool, work: Work) -> Curves:
    """Under observed care, the policy that made `choices`, and the fixed choices."""
    cohort, follow_up = evaluator.cohort, evaluator.cohort.follow_up
    outcome, fixed = cohort.schema.outcome, plans(evaluator)
    assert follow_up is not None and outcome.horizon is not None
    times, rows = np.linspace(0, outcome.horizon, TIMES + 1), []
    with serial_blas():
        for done, time in enumerate(times):
            work.report(done / len(times), "Following the patients through time")
            values = without_event(evaluator, time, work)
            observed = first_values(cohort, values)
            gains: list[Floats] = [np.zeros(len(values))] * (len(fixed) + 2)
            if np.ptp(values) > 1e-9:
                # At the horizon this may be the outcome itself, and must then match the comparison.
                own = outcome.kind == "survival" and done == TIMES
                other, sign = (None, outcome.sign) if own else (values, 1)
                gains[1] = sign * evaluator.judge(choices, work, other).gains
                gains[2:] = [sign * gains_of(evaluator, p, work, other) for p in fixed.values()]
            rows.append(
                [mean_with(evaluator, observed, g, learned and k == 1) for k, g in enumerate(gains)]
            )
    usual, ruled, *others = map(_falling, zip(*rows, strict=True))
    followed = tuple(int((follow_up.time >= time).sum()) for time in times)
    return Curves(
        tuple(times.tolist()), followed, usual, ruled, dict(zip(fixed, others, strict=True))
    )


@remembered()
def without_event(evaluator: Evaluator, time: float, work: Work) -> Floats:
    """Patients by steps: 1 for no event by this time, or its stand-in where that is not known."""
    follow_up, censoring = evaluator.cohort.follow_up, evaluator.outcomes.censoring
    assert follow_up is not None
    free = 1.0 - (follow_up.event & (follow_up.time <= time))
    if censoring is None or free.all():
        return np.broadcast_to(free[:, None], evaluator.treatment.shape)
    return censoring.values(free, until=time)


def _falling(curve: tuple[Estimate, ...]) -> tuple[Estimate, ...]:
    """Each time is estimated by itself, so noise alone could make a curve rise."""
    values = np.maximum.accumulate([point.value for point in curve[::-1]])[::-1].tolist()
    return tuple(
        Estimate(value, point.lower, point.upper + value - point.value).within(0.0, 1.0)
        for value, point in zip(values, curve, strict=True)
    )
