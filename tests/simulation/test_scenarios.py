import numpy as np
import pytest

import dtr
from dtr.evaluation.explore.importance import split_importances
from dtr.evaluation.explore.study import Run, perform
from dtr.regime.recursion import learn
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.truth import run_forward
from dtr.work import Work


@pytest.mark.parametrize(
    ("name", "positive", "effects", "outcome"),
    [
        ("linear", (0.668, 0.667, 0.736), (3.9, 33.1, 6.5), 24.0),
        ("nonlinear", (0.412, 0.643, 0.627), (-16.2, 2.4, 3.1), 22.4),
    ],
)
def test_the_paper_scenarios_match_the_authors_generator(name, positive, effects, outcome):
    simulated = SCENARIOS[name].simulate(200_000)
    assert simulated.records.treatments.mean(axis=0) == pytest.approx(
        (0.185, 0.196, 0.257), abs=0.01
    )
    assert (simulated.result.effects > 0).mean(axis=0) == pytest.approx(positive, abs=0.01)
    assert np.median(simulated.result.effects, axis=0) == pytest.approx(effects, abs=0.6)
    assert np.median(simulated.result.outcome) == pytest.approx(outcome, abs=0.6)


@pytest.mark.parametrize(
    ("scenario", "ceilings"), [("linear", (3.6, 3.05)), ("nonlinear", (11, 10.58))]
)
def test_regret_over_ten_runs_stays_under_its_ceiling(scenario, ceilings):
    batches = (tuple(Run(scenario, m, 10, 5000, 200, k) for m in ("ct", "cf")) for k in range(10))
    regrets = [[run["regret_test"] for run in perform(batch)["runs"]] for batch in batches]
    assert ((np.mean if scenario == "linear" else np.median)(regrets, axis=0) < ceilings).all()


@pytest.mark.parametrize(
    ("name", "signs"), [("ventilation", {"spo2"}), ("vasopressors", {"map", "sbp", "dbp"})]
)
def test_trees_and_importances_find_what_the_benefit_turns_on(name, signs):
    cohort = SCENARIOS[name].simulate().cohort()
    work = Work().with_memo()
    tree, forest = (
        learn(cohort, dtr.Settings(method=m, trees=50), work).regime for m in ("ct", "cf")
    )
    roots = [(rule, rule.tree.tree.column[0]) for rule in tree.rules]
    found = [rule.features[j].variable.name for rule, j in roots if j >= 0]
    assert len(found) >= 7 and set(found) <= signs
    for rule, shares in zip(forest.rules, split_importances(forest), strict=True):
        assert rule.features[shares.argmax()].variable.name in signs


def test_icu_treatment_is_confounded_and_persistent_and_the_chart_has_gaps():
    table = SCENARIOS["no-effect"].simulate().table()
    stay = table.groupby("ventilation")["stay"].mean()
    assert stay[1] > stay[0] + 0.2
    after = table.groupby(table.groupby("patient")["ventilation"].shift())["ventilation"].mean()
    assert after[1] > after[0] + 0.4
    assert table["temp"].isna().mean() > 0.5 and table["spo2"].max() == 100


@pytest.mark.parametrize("name", [name for name, s in SCENARIOS.items() if s.has_oracle])
def test_every_two_arm_scenario_runs_forward_under_a_regime(name):
    scenario = SCENARIOS[name]
    regime = dtr.fit(
        scenario.simulate(2000).cohort(), dtr.Settings(method="cf", trees=30, confidence=0)
    )
    followed = scenario.simulate(500, seed=1, regime=regime).table()
    advice = regime.recommend(followed)["treat"]
    given = followed[scenario.layout.treatment] == 1
    assert advice.notna().any() and (advice.dropna() == given[advice.notna()]).all()
    gain = run_forward(scenario, [regime], 3000).gain
    assert gain == 0 if name == "no-effect" else gain > 0
