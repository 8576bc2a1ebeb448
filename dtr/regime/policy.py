"""A policy: anything that maps histories to an option, or to usual care."""

from typing import Protocol

from dtr.arrays import Floats
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Schema


class Policy(Protocol):
    """A learned regime, a typed protocol or a fixed choice."""

    @property
    def schema(self) -> Schema:
        """How the histories that it is given must be encoded."""

    def choose(self, histories: Histories, step: int) -> Floats:
        """For each patient, the option's place in the treatment's levels; NaN for usual care."""
