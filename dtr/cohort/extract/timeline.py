"""Values with a patient and a time, and how they are laid on a table's rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Ints
from dtr.cohort.columns.values import is_number
from dtr.cohort.time.moments import Moments


@dataclass(frozen=True, eq=False)
class Recorded:
    """One variable's values, each with its moment."""

    moments: Moments
    values: pd.Series

    def take(self, rows: Bools | Ints) -> "Recorded":
        return Recorded(self.moments.take(rows), self.values.iloc[rows].reset_index(drop=True))

    def one_at_a_time(self) -> tuple["Recorded", Moments]:
        """In order, and where values disagree: numbers have their mean there, words a blank."""
        keys = self.moments.keys
        if (keys[1:] > keys[:-1]).all():
            return self, self.moments.take(np.empty(0, np.int64))
        _, first, group = np.unique(keys, return_index=True, return_inverse=True)
        single, codes = self.take(first), pd.factorize(self.values)[0]
        differ = np.bincount(group, codes != codes[first][group], len(first)) > 0
        if differ.any():
            mean = self.values.groupby(group).mean() if is_number(self.values) else None
            values = single.values.astype(object if mean is None else float).mask(differ, mean)
            single = Recorded(single.moments, values)
        return single, single.moments.take(differ)

    def as_of(self, rows: Moments) -> pd.Series:
        """For each row, the latest value since the patient's row before, and never a later one."""
        latest = self.moments.latest(rows)
        return picked(self.values, np.where(np.diff(latest, prepend=-1) != 0, latest, -1))


def picked(values: pd.Series, rows: Ints) -> pd.Series:
    """The values at some places, and a blank for -1."""
    return values.reset_index(drop=True).reindex(rows).reset_index(drop=True)
