"""The outcomes beside the first."""

from dataclasses import dataclass

from dtr.arrays import Floats
from dtr.cohort.follow_up import FollowUp


@dataclass(frozen=True, eq=False)
class Measured:
    """Each patient's value of one outcome; NaN where it is unknown."""

    values: Floats
    follow_up: FollowUp | None = None
