"""Patients grouped by their first treatment. A later one would depend on how they fared."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Ints
from dtr.cohort.cohort import Cohort


@dataclass(frozen=True, eq=False)
class Arms:
    """Each patient's first decision. Both arrays have -1 for a patient who had none."""

    index: Ints  # its step, counted from 0
    option: Ints

    @classmethod
    def of(cls, cohort: Cohort) -> "Arms":
        """From the first step at which each patient has a treatment on record."""
        given, index = cohort.histories.treatments, cohort.histories.first_decision
        option = np.nan_to_num(given[np.arange(len(given)), index], nan=-1).astype(np.int64)
        return cls(np.where(option < 0, -1, index), option)

    @property
    def members(self) -> dict[int, Bools]:
        """The patients of each option that anyone had first."""
        return {k: self.option == k for k in np.unique(self.option[self.option >= 0]).tolist()}
