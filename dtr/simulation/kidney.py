"""When to start: an invented clinic for failing kidneys. It is not physiology.

Kidney function drifts down. A drug is seldom started, sooner when function is poor, and never
stopped. Each visit on it adds to quality of life below an eGFR of 45, and takes away above.
"""

import numpy as np

from dtr.arrays import Array, Floats
from dtr.cohort.layout import Long
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, Scenario, admit_adults
from dtr.simulation.ward import Chart, Ward

BREAK_EVEN = 45.0
LAYOUT = Long(
    "patient",
    "visit",
    "drug",
    "quality_of_life",
    unit="points",
    step_name="visit",
    arm_names=["No drug", "Drug"],
    labels={
        "age": "Age",
        "sex": "Sex",
        "diabetes": "Diabetes",
        "egfr": "eGFR (mL/min)",
        "sbp": "Systolic BP (mmHg)",
        "potassium": "Potassium (mmol/L)",
        "haemoglobin": "Haemoglobin (g/L)",
        "drug": "Drug",
        "quality_of_life": "quality of life",
    },
)


def clinic(ward: Ward, random: np.random.Generator) -> Result:
    n = ward.n
    age, diabetes = admit_adults(ward, random, mean_age=66, diabetic=0.35)
    function, decline = random.normal(53, 12, n), random.normal(1.5, 0.6, n) + 0.4 * diabetes
    expected: Floats = 66.0 - 0.12 * (age - 66) - 3.0 * diabetes
    effects = []
    on_drug: Floats = np.zeros(n)
    for _ in range(ward.steps):
        egfr = function.clip(8, 100).round()
        loss = (BREAK_EVEN - egfr) / 12
        starts = random.random(n) < expit(-3.1 + 0.5 * loss + 0.3 * diabetes)
        on_drug = ward.decide(
            {
                "egfr": egfr,
                "sbp": random.normal(136 + 3 * loss, 15).round(),
                "potassium": random.normal(4.5 + 0.1 * loss, 0.4).round(1),
                "haemoglobin": random.normal(124 - 4 * loss, 12).round(),
            },
            np.maximum(on_drug, starts),
        )
        effects.append(1.2 * np.tanh(2 * loss))
        expected = expected - 0.7 * loss + on_drug * effects[-1]
        function = function - decline + random.normal(0, 2.5, n)
    outcome = (expected + random.normal(0, 4, n)).clip(0, 100).round(1)
    return Result(outcome, expected, np.array(effects).T)


def start_below(chart: Chart, threshold: float = BREAK_EVEN) -> Array:
    """Start once eGFR is below the threshold, and never stop."""
    return np.asarray((chart["egfr"] < threshold) | (chart.last == 1))


WHEN_TO_START = Scenario("when-to-start", 4000, 8, LAYOUT, clinic, start_below)
