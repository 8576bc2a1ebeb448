"""How long each patient was followed, for an outcome that is a time to an event."""

from dataclasses import dataclass

from dtr.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Times run from each patient's first step, in the unit of the horizon.

    A patient whom a competing event leaves complete and event-free has an infinite time.
    """

    time: Floats  # of the event, or of the end of follow-up; not cut at the horizon
    event: Bools
    step_times: Floats  # patients by steps; NaN where the patient has no record
    competing: Floats | None = None  # when a competing event came; NaN for those who had none

    def take(self, patients: Ints | Bools) -> "FollowUp":
        """The follow-up of some patients."""
        competing = None if self.competing is None else self.competing[patients]
        return FollowUp(
            self.time[patients], self.event[patients], self.step_times[patients], competing
        )
