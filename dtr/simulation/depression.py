"""An invented trial in depression that randomises non-responders again. It is not psychiatry.

Medication suits the anxious, and therapy the rest. After no response, switching suits those with
many side effects, and adding a second treatment the rest. Responders have no second decision.
"""

import numpy as np

from dtr.arrays import Array
from dtr.cohort.layout import Long
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, Scenario, categories
from dtr.simulation.ward import Chart, Ward

OPTIONS = ("Therapy", "Medication", "Augment", "Switch")
ANXIOUS = 10  # from this anxiety score on, medication is better
TROUBLED = 5  # from this side-effect score on, switching is better
_RESPONSES = ("Non-responder", "Responder")
LAYOUT = Long(
    "patient",
    "stage",
    "treatment",
    "final_score",
    higher_is_better=False,
    unit="points",
    step_name="stage",
    randomised=True,
    options_by="response",
    labels={
        "age": "Age",
        "sex": "Sex",
        "anxiety": "Anxiety score (0 to 21)",
        "depression": "Depression score",
        "side_effects": "Side-effect score (0 to 10)",
        "response": "Response",
        "treatment": "Treatment",
        "final_score": "depression score at six months",
    },
)


def trial(ward: Ward, random: np.random.Generator) -> Result:
    n = ward.n
    age, anxiety = random.integers(18, 76, n) * 1.0, random.normal(9.5, 4, n).clip(0, 21).round()
    sex = categories(random.binomial(1, 0.4, n), ("Female", "Male"))
    ward.admit({"age": age, "sex": sex, "anxiety": anxiety})
    at_entry = random.normal(26, 4, n).round()
    at_first = np.tile([True, True, False, False], (n, 1))
    first = ward.decide({"depression": at_entry}, random.integers(2, size=n) * 1.0, at_first)
    suited = first == (anxiety >= ANXIOUS)
    responds = random.random(n) < expit(-0.9 + 0.8 * suited - 0.08 * (at_entry - 26))
    midway = (at_entry * np.where(responds, 0.45, 0.85) + random.normal(0, 1.5, n)).round()
    side_effects = random.normal(4.5, 2.2, n).clip(0, 10).round()
    second = ward.decide(
        {
            "depression": midway,
            "side_effects": side_effects,
            "response": categories(responds.astype(int), _RESPONSES),
        },
        np.where(responds, np.nan, 2 + random.integers(2, size=n)),
        ~at_first,
    )
    expected = 8 + 0.6 * midway - 1.5 * suited - 3 * (second == 2 + (side_effects >= TROUBLED))
    return Result((expected + random.normal(0, 3, n)).round(), expected)


def tailored(chart: Chart, anxious: float = ANXIOUS, troubled: float = TROUBLED) -> Array:
    if chart.step == 1:
        return chart["anxiety"] >= anxious
    return 2 + (chart["side_effects"] >= troubled)


TWO_STAGE_TRIAL = Scenario("two-stage-trial", 2000, 2, LAYOUT, trial, tailored, OPTIONS)
