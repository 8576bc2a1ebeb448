"""Which variables are most closely tied to the treatment and the outcome.

They drive the adjustment. A column that was recorded after the treatment often heads the list.
"""

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.cohort.screening.dependence import groups_of

MOST_ROWS = 20_000  # decisions: enough to settle a share to within a point
MOST_SHOWN = 10


def _explained(group: Ints, targets: Floats) -> float:
    """The share of the columns' variance that lies between groups, less what chance would give."""
    known = ~np.isnan(targets[:, 0])
    group, targets = np.unique(group[known], return_inverse=True)[1], targets[known]
    counts = np.bincount(group)
    if len(group) <= len(counts) or not (total := targets.var(axis=0).sum()):
        return 0.0
    means = np.column_stack([np.bincount(group, own) / counts for own in targets.T])
    within = ((targets - means[group]) ** 2).sum() / (len(group) - len(counts))
    return max(0.0, float(1 - within / total))


def ties(cohort: Cohort) -> pd.DataFrame:
    """For each variable, the shares of the treatment's and the outcome's variance that it
    explains on its own, at the step where that is greatest. The most closely tied come first."""
    schema, histories = cohort.schema, cohort.histories
    found: dict[str, Floats] = {name: np.zeros(2) for name in schema.variables}
    for step in schema.steps[:: -(-schema.n_steps // 10)]:
        rows = np.flatnonzero(~np.isnan(histories.treatments[:, step - 1]))
        rows = rows[:: len(rows) // MOST_ROWS + 1]
        given = np.eye(schema.n_options)[histories.treatments[rows, step - 1].astype(int)]
        targets = (given, cohort.outcome[rows, None])
        for block in (0, step) if len(rows) else ():
            for name, values in zip(schema.block(block), histories.blocks[block].T, strict=True):
                group = groups_of(values[rows], bool(schema.variables[name].levels))
                found[name] = np.maximum(found[name], [_explained(group, t) for t in targets])
    table = pd.DataFrame.from_dict(found, "index", columns=["treatment", "outcome"])
    return table.loc[np.sqrt(table).sum(axis=1).sort_values(ascending=False, kind="stable").index]


def ties_table(cohort: Cohort) -> pd.DataFrame:
    """The first few of `ties`, to be shown."""
    rows = [
        (cohort.schema.variables[str(name)].label, f"{treatment:.0%}", f"{outcome:.0%}")
        for name, treatment, outcome in ties(cohort).head(MOST_SHOWN).itertuples()
    ]
    return pd.DataFrame(rows, columns=["Variable", "Of who was treated", "Of the outcome"])
