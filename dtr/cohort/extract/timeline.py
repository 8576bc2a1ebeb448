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
        values = pd.Series(self.values.array[rows], dtype=self.values.dtype, name=self.values.name)
        return Recorded(self.moments.take(rows), values)

    def one_at_a_time(self) -> tuple["Recorded", Moments]:
        """In order, and where values disagree: numbers have their mean there, words a blank."""
        patient, at = self.moments.patient, self.moments.at
        # Complex keys sort slowly. One number does nearly as well, but may round two times alike.
        rough = np.argsort(patient * (np.ptp(at) + 1) + at) if len(at) else patient
        whole = self.take(rough)
        if (whole.moments.keys[1:] < whole.moments.keys[:-1]).any():
            whole = whole.take(np.argsort(whole.moments.keys, kind="stable"))
        new = opens_run(whole.moments.keys)
        group, again, single = np.cumsum(new) - 1, np.flatnonzero(~new), whole.take(new)
        later, earlier = (whole.values.iloc[rows].to_numpy() for rows in (again, again - 1))
        differ = np.bincount(group[again], later != earlier, len(single.values)) > 0
        if differ.any():
            tied, numeric = differ[group], is_number(self.values)
            mean = whole.values[tied].groupby(group[tied]).mean() if numeric else None
            values = single.values.astype(float if numeric else object).mask(differ, mean)
            single = Recorded(single.moments, values)
        return single, single.moments.take(differ)

    def as_of(self, rows: Moments) -> pd.Series:
        """For each row, the latest value since the patient's row before, and never a later one."""
        latest = self.moments.latest(rows)
        return picked(self.values, np.where(np.diff(latest, prepend=-1) != 0, latest, -1))


def picked(values: pd.Series, rows: Ints) -> pd.Series:
    """The values at some places, and a blank for -1."""
    if values.dtype == np.float64:  # the commonest case, for which pandas is slow
        return pd.Series(np.append(values, np.nan)[rows], name=values.name, copy=False)
    return values.reset_index(drop=True).reindex(rows).reset_index(drop=True)
