from dataclasses import dataclass

import numpy as np
import pytest

import dtr
from benchmarks.scenarios.catalogue import TEST_SCENARIOS
from dtr.cohort.columns.options import option_of
from dtr.cohort.schema import Schema
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.truth import score


@dataclass
class Above:
    """Gives an option where a variable is above a threshold, and otherwise usual care."""

    schema: Schema
    variable: str
    threshold: float
    value: object

    def choose(self, histories, step):
        features = [f for f in self.schema.features(step, 1) if f.variable.name == self.variable]
        above = histories.matrix(self.schema, features, step)[:, 0] > self.threshold
        return np.where(above, option_of(self.schema, self.value, "The test"), np.nan)


@pytest.mark.parametrize(
    ("name", "variable", "threshold", "value"),
    [
        ("when-to-start", "egfr", 50, 1),
        ("when-to-start", "age", 66, 0),
        ("cancer", "ctdna", 10, 1),
        ("three-drugs", "renin", 1, "Diuretic"),
        ("three-drugs", "age", 60, "ACE inhibitor"),
        ("two-stage-trial", "anxiety", 10, "Switch"),
        ("two-stage-trial", "depression", 20, "Therapy"),
    ],
)
def test_a_policy_and_the_same_plain_rule_give_the_same_care(name, variable, threshold, value):
    scenario = SCENARIOS[name]
    policy = Above(scenario.simulate(1000).cohort().schema, variable, threshold, value)

    def plain(chart):
        return np.where(chart[variable] > threshold, scenario.options.index(value), np.nan)

    usual, first, second = (scenario.simulate(400, 1, c).table() for c in (None, policy, plain))
    assert first.equals(second) and not first.equals(usual)


def test_a_plain_rule_reads_the_step_and_the_last_treatment():
    def alternate(chart):
        return 1 if chart.step == 1 else 1 - chart.last

    given = TEST_SCENARIOS["sign-change"].simulate(50, regime=alternate).records.treatments
    assert (given == [1, 0, 1, 0, 1, 0]).all()


def test_regret_is_refused_where_there_is_no_oracle():
    regime = dtr.fit(SCENARIOS["linear"].simulate(400).cohort())
    with pytest.raises(ValueError, match="two arms whose effects add up"):
        score(regime, SCENARIOS["three-drugs"].simulate(100))
