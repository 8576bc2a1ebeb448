"""Values with a patient and a time, and how they are laid on a table's rows."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Ints
from dtr.cohort.columns.values import is_number
from dtr.cohort.time.moments import Moments, opens_run


@dataclass(frozen=True, eq=False)
class Recorded:
    """One variable's values, each with its moment."""

    moments: Moments
    values: pd.Series

    def take(self, rows: Bools | Ints) -> "Recorded":
        return Recorded(self.moments.take(rows), _at(self.values, rows))

    def one_at_a_time(self) -> tuple["Recorded", Moments]:
        """In order, and where values disagree: numbers have their mean there, words a blank."""
        moments, order, new = self.moments.sorted()
        single = Recorded(moments.take(new), _at(self.values, order[new]))
        again = np.flatnonzero(~new)
        later, earlier = (self.values.iloc[order[rows]].to_numpy() for rows in (again, again - 1))
        group, differ = np.cumsum(new) - 1, np.zeros(len(single.values), bool)
        differ[group[again[later != earlier]]] = True
        if differ.any():
            tied, numeric = differ[group], is_number(self.values)
            values = single.values.to_numpy(float if numeric else object, copy=True)
            own = _at(self.values, order[tied])
            values[differ] = own.groupby(group[tied]).mean() if numeric else np.nan
            single = Recorded(single.moments, pd.Series(values, dtype=values.dtype, name=own.name))
        return single, single.moments.take(differ)

    def as_of(self, rows: Moments) -> pd.Series:
        """For each row, the latest value since the patient's row before, and never a later one."""
        latest = self.moments.latest(rows)
        return picked(self.values, np.where(opens_run(latest), latest, -1))


def _at(values: pd.Series, rows: Bools | Ints) -> pd.Series:
    return pd.Series(values.array[rows], dtype=values.dtype, name=values.name, copy=False)


def picked(values: pd.Series, rows: Ints) -> pd.Series:
    """The values at some places, and a blank for -1."""
    own = values.to_numpy() if isinstance(values.dtype, np.dtype) else values.array
    found = pd.api.extensions.take(own, rows, allow_fill=True)
    return pd.Series(found, dtype=found.dtype, name=values.name, copy=False)
