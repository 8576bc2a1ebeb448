"""What every simulation shares: running forward under a regime, and becoming a table."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.histories import Records, Values, encode
from dtr.cohort.layout import Long
from dtr.regime.regime import Regime


class Ward:
    """Keeps the record as a simulation unfolds, and makes each decision.

    A scenario must draw the same random numbers whatever is decided, so that two runs from one
    seed show the same patients under different care.
    """

    def __init__(self, n: int, steps: int, regime: Regime | None) -> None:
        self.n, self.steps, self._regime = n, steps, regime
        everyone = np.ones((n, steps), bool)
        self.records = Records(np.arange(1, n + 1), [], np.full((n, steps), np.nan), everyone)

    def admit(self, baseline: dict[str, Values]) -> None:
        self.records.blocks.append(baseline)

    def decide(self, measured: dict[str, Values], usual: Floats) -> Floats:
        """Record a step's values, and treat as the regime says or else as clinicians would."""
        step = len(self.records.blocks)
        self.records.blocks.append(measured)
        treatment = usual
        if self._regime is not None:
            advice = self._regime.advise(encode(self._regime.schema, self.records), step).treat
            treatment = np.where(np.isnan(advice), usual, advice)
        self.records.treatments[:, step - 1] = treatment
        return treatment


@dataclass(frozen=True, eq=False)
class Result:
    outcome: Floats
    expected: Floats  # the outcome without its last noise, and with any wild tail clipped
    effects: Floats  # patients by steps: each treatment's direct effect on the outcome


@dataclass(frozen=True, eq=False)
class Simulated:
    scenario: "Scenario"
    records: Records
    result: Result

    def table(self) -> pd.DataFrame:
        """A row for each patient and step."""
        layout, records = self.scenario.layout, self.records
        baseline, *steps = records.blocks
        parts = [
            pd.DataFrame(
                {
                    layout.id: records.ids,
                    layout.time: step,
                    **baseline,
                    **measured,
                    layout.treatment: records.treatments[:, step - 1].astype(int),
                    layout.outcome: self.result.outcome,
                }
            )
            for step, measured in enumerate(steps, 1)
        ]
        return pd.concat(parts).sort_values([layout.id, layout.time], ignore_index=True)

    def cohort(self) -> Cohort:
        return replace(build_cohort(self.table(), self.scenario.layout), simulated=True)


@dataclass(frozen=True)
class Scenario:
    name: str
    patients: int
    steps: int
    layout: Long
    story: Callable[[Ward, np.random.Generator], Result]

    def simulate(
        self, patients: int | None = None, seed: int = 0, regime: Regime | None = None
    ) -> Simulated:
        """Patients under usual care, or under the regime wherever it gives advice."""
        ward = Ward(patients or self.patients, self.steps, regime)
        return Simulated(self, ward.records, self.story(ward, np.random.default_rng([seed, 7])))


def categories(codes: np.ndarray, levels: tuple[str, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, categories=pd.Index(levels, dtype=object))
