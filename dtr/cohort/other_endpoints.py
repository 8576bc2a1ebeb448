"""Covariates that are another endpoint's time or status, and so were known only at the end."""

from collections.abc import Iterator

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Histories
from dtr.cohort.leaks import Flag
from dtr.cohort.schema import Schema
from dtr.tables.names import quoted

ENDS_WITH_FOLLOW_UP = 0.3  # the share of patients whose value is their follow-up time
LEAST_PATIENTS = 20


def endpoint_flags(schema: Schema, histories: Histories, follow_up: FollowUp) -> Iterator[Flag]:
    """A time to recurrence is the follow-up time wherever its own status says that none came."""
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


def _is_status(values: Floats, ends_with_follow_up: Bools) -> bool:
    """Whether most at one level have a time that ends early, and few at the other."""
    levels = [ends_with_follow_up[values == level] for level in (0, 1)]
    if min(map(len, levels)) < LEAST_PATIENTS:
        return False
    low, high = sorted(float(same.mean()) for same in levels)
    return high - low > 0.6


def _flag(name: str, reason: str) -> Flag:
    remedy = "Leave it out unless it was truly known before the first decision."
    return Flag(name, "outcome", f"{quoted([name])} {reason}. {remedy}")
