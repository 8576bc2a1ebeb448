"""The examples on offer."""

from dataclasses import replace
from functools import partial

from dtr.cohort.layout import Long
from dtr.simulation import (
    anticoagulant,
    cancer,
    depression,
    hypertension,
    icu,
    kidney,
    paper,
    waiting_list,
)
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
_PRESSURE = icu.Unit("map", 70, lifts=("sbp", "dbp"))
_LOW_SPO2 = partial(_LUNGS.treat_below, threshold=94)

SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("ventilation", 8000, 10, _VENTILATION, _LUNGS, _LOW_SPO2),
        Scenario(
            "vasopressors",
            8000,
            10,
            replace(
                _VENTILATION,
                treatment="vasopressors",
                arm_names=["No vasopressors", "Vasopressors"],
            ),
            _PRESSURE,
            partial(_PRESSURE.treat_below, threshold=73),
        ),
        Scenario(
            "mortality",
            8000,
            3,
            replace(_VENTILATION, outcome="death", unit=""),
            replace(_LUNGS, counts_deaths=True),
            _LOW_SPO2,
        ),
        Scenario("no-effect", 8000, 10, _VENTILATION, replace(_LUNGS, works=False)),
        Scenario("linear", 5000, 3, _PAPER, paper.LINEAR, paper.LINEAR.oracle),
        Scenario("nonlinear", 5000, 3, _PAPER, paper.NONLINEAR, paper.NONLINEAR.oracle),
        kidney.WHEN_TO_START,
        cancer.Service().scenario("cancer"),
        hypertension.THREE_DRUGS,
        depression.TWO_STAGE_TRIAL,
        anticoagulant.ANTICOAGULANT,
        waiting_list.WAITING_LIST,
    )
}
