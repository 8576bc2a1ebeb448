"""Three ways to date the decision to start a drug, and one plain test that serves them all.

Each gives, for its rows, the patient, the time, and whether the drug was started then.
"""

import numpy as np

from benchmarks.scenarios.waiting import HORIZON, Waiting
from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import build_cohort
from dtr.cohort.time.dating import DECISION_TIME

Rows = tuple[Ints, Floats, Bools]
RISK_SET = 4  # moments drawn in each window, for a patient who is still waiting


def _drawn(world: Waiting, window: float, each: int) -> tuple[Floats, Floats, Floats]:
    """Times drawn in every window; and as columns, each patient's start and end."""
    openings = np.repeat(np.arange(0, HORIZON, window), each)
    times = openings + np.random.default_rng(world.seed).uniform(
        0, window, (world.n, len(openings))
    )
    start, end = world.patients[["start", "hours"]].fillna(np.inf).to_numpy().T[:, :, None]
    return times, start, end


def drawn_time(world: Waiting, window: float) -> Rows:
    """One time in each window. A start that comes after it is lost."""
    times, start, end = _drawn(world, window, 1)
    at = np.minimum(times, start)
    made = (at < end) & (at >= times // window * window)
    return np.nonzero(made)[0], at[made], (at == start)[made]


def risk_sets(world: Waiting, window: float) -> Rows:
    """Every start, against several moments of those who are still waiting."""
    times, start, end = _drawn(world, window, RISK_SET)
    at, made = (
        np.hstack([times, start]),
        np.hstack([times < np.minimum(start, end), start < HORIZON]),
    )
    return np.nonzero(made)[0], at[made], (at == start)[made]


def from_the_last(world: Waiting, window: float) -> Rows:
    """The product's own decisions, up to the start."""
    cohort = build_cohort(*world.extract(window))
    given, at = cohort.histories.treatments, cohort.context[DECISION_TIME]
    made = ~np.isnan(given) & (np.nancumsum(given, axis=1) == given)
    return cohort.histories.ids.astype(int)[np.nonzero(made)[0]], at[made], given[made] == 1


DESIGNS = {
    "One drawn time in each window": drawn_time,
    "Drawn from the last decision on (ours)": from_the_last,
    "Risk sets": risk_sets,
}


def tested(world: Waiting, who: Ints, at: Floats, started: Bools) -> dict[str, float]:
    """Least squares for the hours still lived, with errors that are summed within a patient."""
    marker = world.marker[who, (world.edges[who] <= at[:, None]).sum(axis=1) - 1]
    left, signs = (HORIZON - at) / HORIZON, (np.ones(len(at)), marker, marker > 0.5, world.age[who])
    x = np.column_stack([started, *(sign * left**k for sign in signs for k in range(3))])
    lived = np.minimum(world.patients["hours"].to_numpy()[who], HORIZON) - at
    lever = np.linalg.pinv(x)
    errors = np.bincount(who, lever[0] * (lived - x @ (lever @ lived)))
    z = float(lever[0] @ lived / np.linalg.norm(errors))
    return {"z": z, "found": z > 1.96, "rows": len(at) / world.n}
