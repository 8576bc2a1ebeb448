"""A waiting time: an invented list for an operation that does nothing. It is not physiology.

Those who had the operation live far longer, because they had to live long enough to have it.
"""

import numpy as np
import pandas as pd

from dtr.cohort.layout import Survival, Wide
from dtr.simulation.scenario import Result, Scenario, admit_adults
from dtr.simulation.ward import Ward

HORIZON = 365  # days
MEAN_WAIT = 90
LAYOUT = Wide(
    ["operation"],
    [[]],
    ["age", "sex", "diabetes", "severity"],
    outcome=Survival("days_followed", "died", HORIZON),
    id="patient",
    started_at="days_to_operation",
    unit="days",
    arm_names=["Not yet", "Operation"],
    labels={
        "age": "Age",
        "sex": "Sex",
        "diabetes": "Diabetes",
        "severity": "Severity score",
        "operation": "Operation",
    },
)


def waiting_list(ward: Ward, random: np.random.Generator) -> Result:
    """Nothing that is decided bears on survival, so the ward is asked for no decision."""
    n = ward.n
    age, diabetes = admit_adults(ward, random, mean_age=58, diabetic=0.2)
    severity = random.integers(1, 11, n)
    hazard = np.exp(0.02 * (age - 58) + 0.15 * (severity - 5) + 0.3 * diabetes) / 400
    life, wait = random.exponential([1 / hazard, MEAN_WAIT * np.exp(0.08 * (5 - severity))])
    followed = np.minimum(life, random.uniform(HORIZON, 2 * HORIZON, n))
    table = pd.DataFrame(
        {
            "patient": ward.records.ids,
            **ward.records.blocks[0],
            "severity": severity,
            "operation": 1 * (wait < followed),
            "days_to_operation": np.where(wait < followed, wait.round(2), np.nan),
            "days_followed": (followed + 0.01).round(2),
            "died": 1 * (life == followed),
        }
    )
    return Result(followed, -np.expm1(-hazard * HORIZON) / hazard, table=table)


WAITING_LIST = Scenario("waiting-list", 3000, 1, LAYOUT, waiting_list, additive=False)
