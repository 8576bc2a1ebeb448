"""How long each patient was followed, for an outcome that is a time to an event."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class FollowUp:
    """Times run from each patient's time zero, in the unit of the horizon.

    A patient whom a competing event leaves complete and event-free has an infinite time.
    """

    time: Floats  # of the event, or of the end of follow-up; not cut at the horizon
    event: Bools
    step_times: Floats  # patients by steps; NaN where the patient has no record
    competing: Floats | None = None  # when a competing event came; NaN for those who had none

    @property
    def end(self) -> Floats:
        """When each patient's follow-up really ended, be it with a competing event."""
        return self.time if self.competing is None else np.fmin(self.time, self.competing)

    def dated(self, at: Floats) -> "FollowUp":
        """With decisions at their own times. One who never had the first was waiting to the end."""
        first = np.where(np.isnan(at[:, 0]), self.end, at[:, 0])
        return replace(self, step_times=np.column_stack([first, at[:, 1:]]))

    def take(self, patients: Ints | Bools) -> "FollowUp":
        """The follow-up of some patients."""
        competing = None if self.competing is None else self.competing[patients]
        return FollowUp(
            self.time[patients], self.event[patients], self.step_times[patients], competing
        )
