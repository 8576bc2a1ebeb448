from dataclasses import replace

import numpy as np
import pytest

import dtr
from dtr.analysis import sensitivity
from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.explore.supply import SHARES, limited_supply, tiers
from dtr.present.results import supply, sweeps
from dtr.present.rules.conditions import rule_tree
from dtr.regime import stages
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Work
from tests.evaluation.cohorts import ONCE, once
from tests.samples import LONG, long_table


def test_curves_come_coarse_first_share_their_models_and_equal_a_plain_comparison(monkeypatch):
    cohort, current, fitted = build_cohort(long_table(500), LONG), ONCE, []
    past = stages.Past  # read once for each decision whose nuisance models are fitted
    monkeypatch.setattr(stages, "Past", lambda *a, **k: fitted.append(1) or past(*a, **k))
    variants = sensitivity.variations(cohort, current, ["min_leaf", "confidence"])
    assert variants[:3] == [current, replace(current, min_leaf=200), replace(current, confidence=0)]
    said = []
    work = Work(lambda _, message: said.append(message))
    points = list(sensitivity.sweep(cohort, current, variants, None, work, first=4))
    assert {point.settings for point in points[:4]} == set(variants[:4])
    assert said[-1] == f"{len(points)} of {len(variants)} settings tried"
    assert len(fitted) == cohort.n_steps and points[0].changed == 0
    assert points[-1].comparison.gain == dtr.compare(cohort, points[-1].settings).gain
    found = sweeps.setting_sweep(points, "min_leaf", cohort)
    assert "from 5 to " in found.holds and "to 200" not in found.holds
    assert found.readings[200].startswith("The data cannot tell.")
    assert not sweeps.setting_sweep(points[:2], "min_leaf", cohort).holds


def test_a_short_supply_goes_to_those_who_benefit_and_gains_what_it_should():
    table = long_table(2500)
    cohort, work = build_cohort(table, LONG), Work().with_memo()
    analysis = Analysis(cohort, ONCE)
    found, k = limited_supply(analysis.held_out(), 1, work), SHARES.index(0.2)
    # At each of two steps, treatment adds 3 where lactate is above 2, and takes off 3 elsewhere.
    mean = np.where(table.lactate.dropna() > 2, 3, -3).mean()
    assert found.ranked[k].value == pytest.approx(2 * 0.2 * 3 * found.eligible, abs=0.2)
    assert found.at_random[k].value == pytest.approx(2 * 0.2 * mean * found.eligible, abs=0.2)
    assert found.advantage[k].lower > 0 and found.advantage[-1].value == found.ranked[0].value == 0
    regime = analysis.fit().regime
    order = list(tiers(regime.rules[0], stages.Stages(cohort, analysis.settings, work), 1))
    queue = supply.queue(order, 0.2, rule_tree(regime, regime.rules[0]), cohort.schema)
    assert "lactate is at least" in queue["Patients"][0] and "by lot" in queue["Treated"].iloc[-1]
    assert sum(tier.share for tier in order) == pytest.approx(1)


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("three-drugs", ONCE),
        ("two-stage-trial", ONCE),
        ("cancer", once(method="dwols")),
        ("when-to-start", once(shared=True)),
    ],
)
def test_every_kind_of_decision_can_be_resampled_swept_and_rationed(name, settings):
    scenario, work = SCENARIOS[name], Work().with_memo()
    scenario = replace(scenario, steps=min(scenario.steps, 3))
    cohort = scenario.simulate(900).cohort()
    analysis, schema = Analysis(cohort, settings), cohort.schema
    regime, found = analysis.fit().regime, sensitivity.stability(cohort, settings, 2, work)
    assert list(found.splits) == [rule.decision for rule in regime.rules]
    assert np.array_equal(np.isnan(found.agreement), np.isnan(cohort.histories.treatments))
    assert len(sweeps.splits_chart(found, schema).table.columns) == len(regime.rules) + 1
    variants = [replace(settings, method=method) for method in ("ct", "gestimation", "knn")]
    points = list(sensitivity.sweep(cohort, settings, variants, scenario, work))
    assert len(sweeps.methods_chart(points, schema).table) == 3
    rationed = limited_supply(analysis.held_out(), 1, work)
    assert 0 < rationed.eligible <= 1 and "20%" in supply.reading(rationed, 0.2, schema)[0]
    shares = [
        sum(t.share for t in tiers(r, stages.Stages(cohort, settings, work), 1))
        for r in regime.rules
    ]
    assert max(shares) == pytest.approx(1)
