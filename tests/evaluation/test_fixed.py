"""The contrast, the fixed choices, and the regimes embedded in a trial."""

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.analysis.analysis import Analysis
from dtr.present.results import fixed
from dtr.simulation.catalogue import SCENARIOS
from tests.evaluation.cohorts import ONCE, once, one_step


def near(estimate, truth):
    """Within three standard errors, which must themselves be small."""
    return abs(estimate.value - truth) < 0.77 * (estimate.upper - estimate.lower) < 0.4


def test_fixed_regimes_match_the_truth_and_personalising_is_credited_only_when_it_helps():
    random = np.random.default_rng(0)
    x, a, noise = random.normal(size=(4000, 2)), random.random(4000) < 0.5, random.normal(size=4000)
    varying = one_step(x, a, a * (0.5 + 2 * np.sign(x[:, 0])) + noise)
    result = dtr.compare(varying, ONCE, fixed=True)
    assert near(result.always.outcome, 0.5) and near(result.never.outcome, 0)
    assert near(result.learned, 1.25) and near(result.contrast, 0.5)
    assert result.fixed == {0: result.never, 1: result.always} and not result.always.same
    assert result.sequential.value == pytest.approx(result.gain)  # with one step they are one
    said = fixed.against_fixed(result, varying.schema)
    assert "beats the best fixed regime, always treating" in said
    step = result.differences[0]
    assert (step.started, step.withheld, step.usual_care) == pytest.approx(
        (0.25, 0.25, 0), abs=0.03
    )

    uniform = one_step(x, a, a + noise)
    result = dtr.compare(uniform, ONCE, fixed=True)
    said = fixed.against_fixed(result, uniform.schema)
    assert result.always.same
    assert "no better than always treating" in said


def test_the_contrast_is_per_supported_patient_and_ignores_what_may_be_advised():
    random = np.random.default_rng(1)
    x = np.column_stack([random.random(4000) < 0.5, random.normal(size=4000)])
    a = random.random(4000) < np.where(x[:, 0], 0.5, 0.01)
    cohort = one_step(x, a, a + random.normal(size=4000), higher_is_better=False)
    result = dtr.compare(cohort, once(never_advise=[0], hidden_confounding=0))
    assert result.supported == pytest.approx(0.5, abs=0.03) and result.fixed is None
    assert near(result.contrast, 1) and result.advised == 0
    assert "Never withhold" in fixed.contrast(result, cohort.schema)


def test_three_confounded_options_each_get_their_own_mean():
    random = np.random.default_rng(0)
    x = random.normal(size=(4000, 2))
    given = (np.outer(x[:, 0], [0.4, 0, -0.4]) + random.gumbel(size=(4000, 3))).argmax(axis=1)
    outcome = x[:, 0] + given / 2 + random.normal(size=4000)
    cohort = one_step(x, np.array(list("PQR"))[given], outcome)
    result = dtr.compare(cohort, ONCE, fixed=True)
    assert (result.contrast, result.always) == (None, None)
    assert all(near(result.fixed[name].outcome, k / 2) for k, name in enumerate("PQR"))
    assert "“R for everyone” looks best" in fixed.contrast(result, cohort.schema)


def test_a_trial_embeds_only_the_regimes_that_its_design_allows():
    """Half respond. The rest go from A to C or D, and from B to E or F."""
    random, n = np.random.default_rng(0), 3000
    first, responds = random.choice(["A", "B"], n), random.random(n) < 0.5
    second = np.where(first == "A", random.choice(["C", "D"], n), random.choice(["E", "F"], n))
    adds = {"C": 0, "D": 2, "E": -2, "F": 1}
    table = pd.DataFrame(
        {
            "first": first,
            "response": np.where(responds, "yes", "no"),
            "second": np.where(responds, None, second),
            "y": (first == "B") + ~responds * pd.Series(second).map(adds) + random.normal(size=n),
        }
    )
    layout = dtr.Wide(
        ["first", "second"], [[], ["response"]], outcome="y", randomised=True, options_by="response"
    )
    result = dtr.compare(dtr.Cohort.from_table(table, layout), ONCE, fixed=True)
    truth = {("A", "C"): 0, ("A", "D"): 1, ("B", "E"): 0, ("B", "F"): 1.5}
    assert set(result.fixed) == set(truth)
    assert all(near(result.fixed[key].outcome, mean) for key, mean in truth.items())


@pytest.mark.slow
def test_one_rule_for_all_steps_is_set_against_a_rule_a_step():
    cohort = SCENARIOS["ventilation"].simulate(1500).cohort()
    found = Analysis(cohort, ONCE).sharing()
    assert found.advantage.value == pytest.approx(found.shared.gain - found.by_step.gain)
    assert found.advantage.lower > 0
    assert fixed.sharing_sentence(found, cohort.schema).startswith("One rule for every")
