import pytest

from dtr.cohort.schema import Feature, Outcome, Variable
from dtr.evaluation.value.intervals import Estimate
from dtr.present.rules.conditions import Condition
from dtr.present.style import words
from dtr.simulation.catalogue import SCENARIOS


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


@pytest.mark.parametrize(
    ("label", "lag", "expected"),
    [
        ("SpO2 (%)", 1, "SpO2 one hour earlier is below 93%"),
        ("eGFR (mL/min/1.73 m²)", 0, "eGFR is below 93 mL/min/1.73 m²"),
        ("Weight [kg] (previous hour)", 0, "Weight (previous hour) is below 93 kg"),
        ("Score (0 to 100)", 0, "Score (0 to 100) is below 93"),
        ("Pressure (mean)", 0, "Pressure (mean) is below 93"),
    ],
)
def test_a_unit_follows_its_number_and_other_brackets_stay(label, lag, expected):
    schema = SCENARIOS["ventilation"].simulate(100).cohort().schema
    assert (
        Condition(Feature(Variable("v", label), lag, "v"), False, high=93).text(schema) == expected
    )


def test_estimates_of_one_quantity_share_their_decimals():
    estimates = [Estimate(0.5, 0.2, 0.8), Estimate(3, 1.9, 4.1), Estimate(-1, -1.3, -0.7)]
    places = words.common_decimals(estimates)
    assert words.brief(estimates[1], places=places) == "3.00 (1.90 to 4.10)"
