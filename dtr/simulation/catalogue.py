"""The scenarios on offer."""

from dataclasses import replace

from dtr.data.layout import Long
from dtr.simulation import icu, paper
from dtr.simulation.scenario import Scenario

_PAPER = Long("patient", "step", "A", "Y", categorical=["k"], unit="points")
_VENTILATION = Long(
    "patient",
    "hour",
    "ventilation",
    "stay",
    higher_is_better=False,
    unit="days",
    step_name="hour",
    arm_names=["No ventilation", "Ventilation"],
    labels=icu.LABELS
    | {
        "stay": "Length of stay",
        "death": "Death",
        "ventilation": "Ventilation",
        "vasopressors": "Vasopressors",
    },
)
_LUNGS = icu.Unit("spo2", 92.5, lifts=("spo2",))

SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario(
            "ventilation",
            "Ventilation in intensive care",
            "Whom to ventilate in each of the first ten hours, to shorten the stay.",
            8000,
            10,
            _VENTILATION,
            _LUNGS,
        ),
        Scenario(
            "vasopressors",
            "Vasopressors in intensive care",
            "Who should get vasopressors in each of the first ten hours, to shorten the stay.",
            8000,
            10,
            replace(
                _VENTILATION,
                treatment="vasopressors",
                arm_names=["No vasopressors", "Vasopressors"],
            ),
            icu.Unit("map", 70, lifts=("sbp", "dbp")),
        ),
        Scenario(
            "mortality",
            "A yes/no outcome",
            "Whom to ventilate in the first three hours, to prevent deaths.",
            8000,
            3,
            replace(_VENTILATION, outcome="death", unit=""),
            replace(_LUNGS, counts_deaths=True),
        ),
        Scenario(
            "no-effect",
            "A treatment that does nothing",
            "Sicker patients are treated more often, but treatment changes nothing.",
            8000,
            10,
            _VENTILATION,
            replace(_LUNGS, works=False),
        ),
        Scenario(
            "linear",
            "The paper's scenario 1",
            "Three decisions whose effects are linear in the patient's history.",
            5000,
            3,
            _PAPER,
            paper.linear,
        ),
        Scenario(
            "nonlinear",
            "The paper's scenario 2",
            "Three decisions with curved effects and a few extreme outcomes.",
            5000,
            3,
            _PAPER,
            paper.nonlinear,
        ),
    )
}
