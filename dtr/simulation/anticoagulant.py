"""A benefit with a harm: an invented anticoagulant clinic. It is not physiology.

The drug cuts everyone's risk of a stroke by the same ratio, and adds most bleeds where the kidneys
are poor. Judged on strokes alone it suits everyone; with bleeds counted it does not.
"""

import numpy as np
from scipy.special import expit

from dtr.cohort.layout import Long
from dtr.simulation.scenario import Result, Scenario, admit_adults
from dtr.simulation.ward import Ward

STROKE_RATIO = 0.5
POOR_KIDNEYS = 45  # eGFR
EXTRA_BLEEDS = (0.01, 0.2)  # with good kidneys, and with poor
LAYOUT = Long(
    "patient",
    "visit",
    "anticoagulant",
    "stroke",
    higher_is_better=False,
    other_outcomes={"bleed": "lower"},
    step_name="visit",
    arm_names=["No anticoagulant", "Anticoagulant"],
    labels={
        "age": "Age",
        "sex": "Sex",
        "diabetes": "Diabetes",
        "sbp": "Systolic BP (mmHg)",
        "egfr": "eGFR (mL/min)",
        "anticoagulant": "Anticoagulant",
        "bleed": "major bleed",
    },
)


def clinic(ward: Ward, random: np.random.Generator) -> Result:
    """Strokes and major bleeds within five years."""
    n = ward.n
    age, diabetes = admit_adults(ward, random, mean_age=72, diabetic=0.25)
    sbp = random.normal(140, 16, n).round()
    egfr = random.normal(58 - 0.4 * (age - 72), 18).clip(12, 120).round()
    risk = 0.03 * (age - 72) + 0.015 * (sbp - 140) + 0.4 * diabetes
    treated = ward.decide({"sbp": sbp, "egfr": egfr}, 1.0 * (random.random(n) < expit(risk - 0.1)))
    untreated = expit(risk - 1.6)
    effect = untreated * (STROKE_RATIO - 1)
    stroke = untreated + treated * effect
    bleed = 0.03 + treated * np.take(EXTRA_BLEEDS, egfr < POOR_KIDNEYS)
    had_stroke, bled = 1 * (random.random((2, n)) < [stroke, bleed])
    return Result(had_stroke, stroke, effect[:, None], {"bleed": bled})


ANTICOAGULANT = Scenario("anticoagulant", 12_000, 1, LAYOUT, clinic, lambda chart: 1.0)
