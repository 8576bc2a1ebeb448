"""The scenarios on offer."""

from dataclasses import replace

from dtr.cohort.layout import Long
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
        "stay": "length of stay",
        "death": "death",
        "ventilation": "Ventilation",
        "vasopressors": "Vasopressors",
    },
)
_LUNGS = icu.Unit("spo2", 92.5, lifts=("spo2",))

SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("ventilation", 8000, 10, _VENTILATION, _LUNGS),
        Scenario(
            "vasopressors",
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
            8000,
            3,
            replace(_VENTILATION, outcome="death", unit=""),
            replace(_LUNGS, counts_deaths=True),
        ),
        Scenario("no-effect", 8000, 10, _VENTILATION, replace(_LUNGS, works=False)),
        Scenario("linear", 5000, 3, _PAPER, paper.linear),
        Scenario("nonlinear", 5000, 3, _PAPER, paper.nonlinear),
    )
}
