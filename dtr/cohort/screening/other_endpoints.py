"""Covariates that are another endpoint's time or status, and so were known only at the end."""

from collections.abc import Iterator

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Schema
from dtr.cohort.screening.leaks import Flag
from dtr.tables.names import quoted

ENDS_WITH_FOLLOW_UP = 0.3  # the share of patients whose value is their follow-up time
LEAST_PATIENTS = 20


def endpoint_flags(schema: Schema, histories: Histories, follow_up: FollowUp) -> Iterator[Flag]:
    """A time to recurrence is the follow-up time wherever its own status says that none came."""
    yield from _leaving_flags(schema, histories)
    baseline = dict(zip(schema.blocks[0], histories.blocks[0].T, strict=True))
    ends = {name: values == follow_up.time for name, values in baseline.items()}
    times = [
        name
        for name, same in ends.items()
        if same.mean() > ENDS_WITH_FOLLOW_UP and len(np.unique(follow_up.time[same])) > 10
    ]
    for name, values in baseline.items():
        if name in times:
            yield _flag(name, "is the follow-up time for many patients, as another endpoint's is")
        elif len(schema.variables[name].levels) == 2:
            for time in [time for time in times if _is_status(values, ends[time])][:1]:
                yield _flag(name, f"looks like the status that goes with {quoted([time])}")


def _leaving_flags(schema: Schema, histories: Histories) -> Iterator[Flag]:
    """A yes or no that is set only at a patient's last step, and so says that they leave."""
    present = histories.present[:, :-1]  # at the last step everyone leaves
    last = present & (np.cumsum(histories.present[:, :0:-1], axis=1)[:, ::-1] == 0)
    for name, variable in schema.variables.items():
        steps = [k for k in schema.steps[:-1] if name in schema.blocks[k]]
        if len(variable.levels) != 2 or len(steps) < 2:
            continue
        values = np.full(present.shape, np.nan)
        for k in steps:
            values[:, k - 1] = histories.blocks[k][:, schema.blocks[k].index(name)]
        leaving = [last[present & (values == level)] for level in (0, 1)]
        marks = [len(own) >= LEAST_PATIENTS and own.mean() > 0.98 for own in leaving]
        if any(marks) and last[present].mean() < 0.5:
            yield _flag(
                name, "is set only at a patient's last step, so it tells that follow-up ends"
            )


def _is_status(values: Floats, ends_with_follow_up: Bools) -> bool:
    """Whether most at one level have a time that ends early, and few at the other."""
    levels = [ends_with_follow_up[values == level] for level in (0, 1)]
    if min(map(len, levels)) < LEAST_PATIENTS:
        return False
    low, high = sorted(float(same.mean()) for same in levels)
    return high - low > 0.6


def _flag(name: str, reason: str) -> Flag:
    remedy = "Leave it out unless it was truly known before the decision."
    return Flag(name, "outcome", f"{quoted([name])} {reason}. {remedy}")
