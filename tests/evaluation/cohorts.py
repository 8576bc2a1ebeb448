"""Small cohorts made from arrays."""

from functools import partial

import pandas as pd

import dtr
from dtr.cohort.cohort import build_cohort

once = partial(dtr.Settings, repeats=1)
ONCE = once()


def one_step(x, treatment, outcome, clusters=None, **layout):
    """The variables are va, vb and so on. A survival outcome is a time, a status and a horizon."""
    names = [f"v{letter}" for letter in "abcdefgh"[: x.shape[1]]]
    table = pd.DataFrame(x, columns=names).assign(
        id=range(len(x)), A=treatment * 1 if treatment.dtype == bool else treatment
    )
    if isinstance(outcome, tuple):
        table["Y"], table["died"] = outcome[0], outcome[1] * 1
        layout["outcome"] = dtr.Survival("Y", "died", *outcome[2:])
    else:
        table["Y"], layout["outcome"] = outcome, "Y"
    if clusters is not None:
        table["site"], layout["cluster"] = clusters, "site"
    return build_cohort(table, dtr.Wide(["A"], [names], id="id", **layout))
