"""A learned regime: a rule for each step, and what is needed to apply them to new patients."""

import os
import warnings
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Ints
from dtr.cohort.cohort import read_new_patients
from dtr.cohort.histories import Histories
from dtr.cohort.layout import Layout
from dtr.cohort.parsed import Expected
from dtr.cohort.schema import Feature, Schema
from dtr.errors import DataWarning
from dtr.files import write_atomically
from dtr.regime.rule import Advice, Rule, Why
from dtr.regime.settings import Settings
from dtr.work import serial_blas

USUAL_CARE = {
    Why.UNSUPPORTED: "Usual care: nearly all similar patients got the same treatment",
    Why.MISSING: "Usual care: a value that the rule needs is missing",
    Why.UNSEEN_CATEGORY: "Usual care: a category was never seen in training",
    Why.NO_RULE: "Usual care: the data support no rule at this step",
}
OUT_OF_RANGE = " (caution: a value is outside the training range)"


@dataclass(frozen=True, eq=False, repr=False)
class Regime:
    """Comes from `fit` or `load`. Public: `recommend`, `save`, `settings`, `layout`, `n_steps`."""

    settings: Settings
    layout: Layout
    schema: Schema
    rules: tuple[Rule, ...]
    digest: str  # of the cohort that it was learned from
    simulated: bool = False

    @property
    def n_steps(self) -> int:
        return len(self.rules)

    def recommend(self, table: pd.DataFrame) -> pd.DataFrame:
        """A row for each patient and step in a table that has the training layout.

        The columns are `id`, `step`, `effect` (treated minus untreated), `treat` (missing for
        usual care) and `recommendation`. The outcome, later steps and the latest step's
        treatment may be absent from the table.
        """
        notes: list[str] = []
        histories = self.read(table, notes)
        for note in notes:
            warnings.warn(note, DataWarning, stacklevel=2)
        return self.advice_table(histories)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file for `dtr.load`. It holds no patient's row."""
        write_atomically(path, self.to_bytes())

    def to_bytes(self) -> bytes:
        from dtr.storage.regimes import pack

        return pack(self)

    def features(self, step: int) -> tuple[Feature, ...]:
        return self.schema.features(step, self.settings.history)

    def readable(self) -> "Regime":
        """The regime that can be written down: forests give way to their summary trees."""
        return replace(self, rules=tuple(rule.readable() for rule in self.rules))

    def read(self, table: pd.DataFrame, notes: list[str]) -> Histories:
        needed = []
        for step, rule in enumerate(self.rules, 1):
            features = self.features(step)
            variables = [features[j].variable for j in rule.inputs]
            behind_fills = {name for v in variables if v.fill for name in v.fill.slopes}
            needed.append({variable.name for variable in variables} | behind_fills)
        return read_new_patients(table, self.layout, Expected(self.schema, needed), notes)

    def advise(self, histories: Histories, step: int, rows: Ints | slice = slice(None)) -> Advice:
        with serial_blas():
            return self.rules[step - 1].advise(histories.at(step, self.settings.history, rows))

    def advice_table(self, histories: Histories) -> pd.DataFrame:
        actions = self.schema.actions
        words = [*actions, *(action + OUT_OF_RANGE for action in actions), *USUAL_CARE.values()]
        effect, treat = np.full((2, *histories.present.shape), np.nan)
        wording = np.zeros(effect.shape, np.int64)
        for t, rule in enumerate(self.rules):
            rows = np.flatnonzero(histories.present[:, t])
            advice = self.advise(histories, t + 1, rows)
            effect[rows, t], treat[rows, t] = advice.benefit, advice.treat
            outside = rule.outside(histories.at(t + 1, self.settings.history, rows)).any(axis=1)
            advised = (advice.treat == 1) + 2 * outside
            wording[rows, t] = np.where(advice.why == Why.ADVISED, advised, 3 + advice.why)
        patient, index = np.nonzero(histories.present)
        return pd.DataFrame(
            {
                "id": histories.ids[patient],
                "step": index + 1,
                "effect": self.schema.outcome.sign * effect[patient, index] + 0.0,
                "treat": pd.Series(treat[patient, index]).astype("boolean"),
                "recommendation": pd.array(words, dtype="str").take(wording[patient, index]),
            }
        )

    def __repr__(self) -> str:
        return f"<Regime of {self.n_steps} steps, learned by {self.settings.method!r}>"
