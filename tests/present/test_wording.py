from dataclasses import replace

import numpy as np
import pytest

import dtr
from benchmarks.claims import one_step, summary_of_noise
from dtr.cohort.schema import Outcome
from dtr.evaluation.intervals import Estimate
from dtr.export.formats import FORMATS
from dtr.present import patient, rules, words
from dtr.present.conditions import step_tree
from dtr.simulation.catalogue import SCENARIOS
from tests.samples import LONG, long_table


def learned(effect, **settings):
    random = np.random.default_rng(0)
    x, a = random.integers(80, 100, (4000, 2)) * 1.0, random.random(4000) < 0.5
    cohort = one_step(x, a, a * effect(x[:, 0]) + random.normal(size=4000))
    return dtr.fit(cohort, dtr.Settings(trees=50, **settings))


def test_sibling_rules_with_one_recommendation_merge():
    tree = step_tree(learned(lambda x: np.select([x < 85, x < 92], [9, 3], -3)), 1)
    assert len(tree.leaves()) >= 3
    found = [(sentence.who, sentence.action) for sentence in rules.sentences(tree)]
    assert found == [("If va is below 92", "Treat"), ("If va is at least 92", "Do not treat")]


def test_a_tree_with_only_a_root_says_so_and_gives_the_overall_effect():
    lead = rules.lead(learned(lambda x: 1, min_leaf=600), 1)
    assert lead.startswith("No subgroup was found") and "Treatment raises Y by" in lead


def test_harm_for_everyone_comes_with_a_caution():
    harmful, mixed = learned(lambda x: -1), learned(lambda x: np.sign(x - 90.5))
    assert "Never withhold" in rules.caution(harmful, 1) and rules.caution(mixed, 1) is None
    for regime, cautioned in ((harmful, True), (mixed, False)):
        found = patient.explain(regime, 1, np.array([85.0, 85.0]))
        assert "Do not treat" in found.headline and found.confident != cautioned
        assert any("Never withhold" in text for text in found.details) == cautioned
        for name in ("sentences", "csv", "json", "sql", "python"):
            assert (b"Never withhold" in FORMATS[name].write(regime)) == cautioned


def test_subgroups_without_a_clear_effect_are_called_chance():
    assert rules.lead(learned(lambda x: 0, method="cf"), 1).startswith("No group shows a clear")


def test_a_summary_tree_seldom_finds_a_clear_group_in_noise():
    assert sum(summary_of_noise(seed)["any clear"] for seed in range(20)) <= 2


def test_a_guided_tree_fits_a_card_and_is_labelled_descriptive():
    regime = dtr.fit(
        SCENARIOS["nonlinear"].simulate(2000).cohort(), dtr.Settings(method="guided", trees=50)
    )
    assert 1 < max(len(step_tree(regime, step).leaves()) for step in (1, 2, 3)) <= 8
    assert any("descriptive" in text for text in rules.caveats(regime, 1))


def test_earlier_values_are_named_in_the_users_words():
    schema = SCENARIOS["ventilation"].simulate(100).cohort().schema
    assert "SpO2 (%) one hour earlier" in [
        words.feature_name(f, schema) for f in schema.features(2, 3)
    ]


@pytest.mark.parametrize(
    ("estimate", "event", "expected"),
    [
        (Estimate(0.612, 0.297, 0.934), None, "0.61 days (95% interval 0.30 to 0.93)"),
        (Estimate(16.1, -0.3, 32.5), None, "16.1 days (95% interval −0.3 to 32.5)"),
        (Estimate(0.031, 0.012, 0.05), "1", "3.1 per 100 patients (95% interval 1.2 to 5.0)"),
    ],
)
def test_amounts_are_rounded_without_hiding_a_sign(estimate, event, expected):
    assert words.amount(estimate, Outcome("y", "days", True, event)) == expected


@pytest.mark.parametrize("method", ["ct", "cf"])
def test_a_patient_gets_an_interval_and_the_nearest_threshold(method):
    regime = learned(lambda x: np.where(x < 92, 3, -3), method=method)
    found = patient.explain(regime, 1, np.array([90.0, 85.0]))
    assert (found.headline, found.confident) == ("Treat.", True)
    assert "95% interval" in found.details[0]
    assert found.details[1].replace("about ", "").endswith("if va were at least 92; it is 90.")


@pytest.mark.parametrize(
    ("change", "unchecked", "headline"),
    [
        ({"lactate": 0.001}, 0, "No advice: the data do not cover"),
        ({"therapy": "Leeches"}, 0, "Usual care. No training patient had this patient's therapy"),
        ({"lactate": None}, 0, "Usual care. The rule needs lactate"),
        ({"age": None}, 1, "Provisional: Treat"),
        ({"lactate": 6.0}, 0, "Usual care. Nearly all similar patients got treatment"),
    ],
)
def test_no_confident_advice_where_the_data_do_not_reach(change, unchecked, headline):
    regime = dtr.fit(
        dtr.Cohort.from_table(long_table(1500).dropna(), LONG), dtr.Settings(min_propensity=0.25)
    )
    values = {"lactate": 3.0, "platelets": 5e4, "age": 60.0, "therapy": " statin"}

    def explained(values, unchecked):
        answers = {j: values[feature.key] for j, feature in enumerate(regime.features(1))}
        return patient.explain(regime, 1, patient.typed_history(regime, 1, answers), unchecked)

    assert explained(values, 0).confident
    found = explained(values | change, unchecked)
    assert found.headline.startswith(headline) and not found.confident


def test_a_typed_patient_is_imputed_as_a_file_would_be():
    cohort = dtr.Cohort.from_table(long_table(), replace(LONG, impute="median"))
    regime = dtr.fit(cohort)
    assert patient.typed_history(regime, 1, {})[0] == long_table()["lactate"].median()
