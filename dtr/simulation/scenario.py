"""What every simulation shares: running forward under some care, and becoming a table."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Floats, Ints
from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.histories import Records
from dtr.cohort.layout import Layout, Long, Value, outcome_columns
from dtr.simulation.ward import Care, PlainRule, Ward


@dataclass(frozen=True, eq=False)
class Result:
    outcome: Floats
    expected: Floats  # the outcome without its last noise or censoring, any wild tail clipped
    effects: Floats | None = None  # patients by steps: each treatment's direct effect, if it adds
    columns: dict[str, Array] = field(default_factory=dict)  # for the table: cluster, status, ...
    weight: Floats | None = None  # how much of the population each patient stands for
    table: pd.DataFrame | None = None  # for a wide layout, whose story writes its own table

    @property
    def mean(self) -> float:
        """The population's true mean outcome."""
        return float(np.average(self.expected, weights=self.weight))


@dataclass(frozen=True, eq=False)
class Simulated:
    """One run of a scenario: what was recorded, and the truth behind it."""

    scenario: "Scenario"
    records: Records
    result: Result

    def table(self) -> pd.DataFrame:
        """A row for each patient and step at which the patient was still followed."""
        scenario, layout, records = self.scenario, self.scenario.layout, self.records
        if not isinstance(layout, Long):
            assert self.result.table is not None
            return self.result.table
        baseline, *steps = records.blocks
        parts = [
            pd.DataFrame(
                {
                    layout.id: records.ids,
                    layout.time: scenario.times[t] if scenario.times else t + 1,
                    **baseline,
                    **measured,
                    layout.treatment: self._given(t),
                    outcome_columns(layout)[0]: self.result.outcome,
                    **self.result.columns,
                }
            )[records.present[:, t]]
            for t, measured in enumerate(steps)
        ]
        return pd.concat(parts).sort_values([layout.id, layout.time], ignore_index=True)

    def cohort(self) -> Cohort:
        return replace(build_cohort(self.table(), self.scenario.layout), simulated=True)

    def _given(self, t: int) -> Array:
        """The options' values, blank where there was no decision."""
        places = np.nan_to_num(self.records.treatments[:, t], nan=-1).astype(int)
        return pd.Series(self.scenario.options).reindex(places).to_numpy()


@dataclass(frozen=True)
class Scenario:
    """A story of how patients fare under any care, and the layout of the table that it leaves."""

    name: str
    patients: int
    steps: int
    layout: Layout
    story: Callable[[Ward, np.random.Generator], Result]
    best: PlainRule | None = None  # the best simple rule, where treatment does anything
    options: tuple[Value, ...] = (0, 1)  # the treatment column's values
    times: tuple[float, ...] = ()  # the time column's values, if not 1, 2, ...
    additive: bool = True  # each step adds its own effect, given in `Result.effects`

    @property
    def has_oracle(self) -> bool:
        """Whether the paper's regret and accuracy can be scored."""
        return self.additive and len(self.options) == 2

    def simulate(
        self, patients: int | None = None, seed: int = 0, regime: Care | None = None
    ) -> Simulated:
        """Patients under usual care, or under a policy or plain rule wherever it gives advice."""
        ward = Ward(patients or self.patients, self.steps, self.options, regime)
        return Simulated(self, ward.records, self.story(ward, np.random.default_rng([seed, 7])))


def categories(codes: np.ndarray, levels: tuple[str, ...]) -> pd.Categorical:
    return pd.Categorical.from_codes(codes, categories=pd.Index(levels, dtype=object))


def draw_options(liking: Floats, random: np.random.Generator) -> Floats:
    """An option for each patient, from patients by options of log-odds (the Gumbel trick)."""
    return np.asarray((liking + random.gumbel(size=liking.shape)).argmax(axis=1), float)


def admit_adults(
    ward: Ward, random: np.random.Generator, mean_age: float, diabetic: float
) -> tuple[Floats, Ints]:
    """Record age, sex and diabetes at baseline, and hand back the age and the diabetes."""
    age = random.normal(mean_age, 11, ward.n).clip(25, 92).round()
    diabetes = random.binomial(1, diabetic, ward.n)
    sex = categories(random.integers(2, size=ward.n), ("Female", "Male"))
    ward.admit({"age": age, "sex": sex, "diabetes": categories(diabetes, ("No", "Yes"))})
    return age, diabetes
