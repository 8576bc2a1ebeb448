from dataclasses import replace

import numpy as np
import pytest

import dtr
from dtr.present.rules import patient
from tests.present.regimes import learned, never_stopped
from tests.samples import LONG, long_table


def explained(regime, values, step=1, unchecked=0):
    rule = regime.rules[0]
    answers = {j: values.get(feature.key) for j, feature in enumerate(rule.features)}
    history = patient.typed_history(regime, rule, step, answers)
    return patient.explain(regime, rule, step, history, unchecked)


@pytest.mark.parametrize("method", ["ct", "cf"])
def test_a_patient_gets_an_interval_outcomes_and_the_nearest_threshold(method):
    regime = learned(lambda va, vb: np.where(va < 92, 3, -3), method=method)
    found = explained(regime, {"va": 90.0, "vb": 85.0})
    assert (found.headline, found.confident) == ("Treat.", True)
    assert "95% interval" in found.details[0]
    assert found.details[1].replace("about ", "").endswith("if va were at least 92; it is 90.")
    assert [e.value for e in found.finding.outcomes.values()] == pytest.approx([0, 3], abs=0.2)


@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_without_evidence_a_patient_keeps_usual_care_or_at_most_a_leaning(method):
    for confidence, headline in ((0.95, "Usual care: no clear evidence."), (0, "Leans towards")):
        regime = learned(lambda va, vb: 0, method=method, confidence=confidence)
        found = explained(regime, {"va": 90.0, "vb": 88.0})
        assert found.headline.startswith(headline) and not found.confident


def test_advice_to_withhold_is_only_a_leaning():
    found = explained(learned(lambda va, vb: -1, hidden_confounding=0), {"va": 85.0, "vb": 85.0})
    assert not found.confident and "Never withhold" in found.details[0]


@pytest.fixture(scope="module")
def ward():
    cohort = dtr.Cohort.from_table(long_table(1500).dropna(), LONG)
    return dtr.fit(cohort, dtr.Settings(min_propensity=0.25))


@pytest.mark.parametrize(
    ("change", "unchecked", "headline"),
    [
        ({"therapy": "Leeches"}, 0, "Usual care. No training patient had this patient's therapy"),
        ({"lactate": None}, 0, "Usual care. The rule needs lactate"),
        ({"age": None}, 1, "Provisional: Treat"),
        ({"lactate": 6.0}, 0, "Usual care. Nearly all similar patients got treatment"),
    ],
)
def test_no_confident_advice_where_the_data_do_not_reach(ward, change, unchecked, headline):
    values = {"lactate": 3.0, "platelets": 5e4, "age": 60.0, "therapy": " statin"}
    assert explained(ward, values).confident
    found = explained(ward, values | change, unchecked=unchecked)
    assert found.headline.startswith(headline) and not found.confident


def test_a_shared_rule_says_when_a_step_or_a_value_is_beyond_those_seen():
    cohort = never_stopped()
    regime = dtr.fit(cohort, dtr.Settings(shared=True))
    assert explained(regime, {"marker": 8.0}, step=1).confident
    late = explained(regime, {"marker": 8.0, "drug_lag1": "No treatment"}, step=5)
    assert not late.confident and "no further than 4 steps" in late.details[0]
    strange = explained(regime, {"marker": 12.0})
    assert not strange.confident and "marker is 12, but in training" in strange.details[0]
    assert (
        "seldom show a change"
        in explained(regime, {"marker": 1.0, "drug_lag1": "Treatment"}, 2).headline
    )

    row = int(np.flatnonzero(cohort.histories.treatments.sum(axis=1) == 2)[0])
    timeline = patient.timeline(regime, cohort.histories.take(np.array([row])))
    assert timeline["What was done"].tolist() == ["No treatment"] * 2 + ["Treatment"] * 2
    assert timeline["What is advised"].str.startswith("Usual care").tolist() == [False] * 3 + [True]


def test_a_typed_patient_is_imputed_as_a_file_would_be():
    regime = dtr.fit(dtr.Cohort.from_table(long_table(), replace(LONG, impute="median")))
    typed = patient.typed_history(regime, regime.rules[0], 1, {})
    assert typed[0] == long_table()["lactate"].median()
