"""The examples on offer, and the scenarios that only tests and benchmarks use."""

from dataclasses import replace
from functools import partial

from dtr.cohort.layout import Long
from dtr.simulation import abstract, cancer, depression, hypertension, icu, kidney, paper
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

_ABSTRACT = Long("patient", "step", "A", "Y")
_TRIAL = replace(_ABSTRACT, randomised=True)
_TAILORED = abstract.Drifting(0.5)
_REVERSING = abstract.Drifting(0.4, reverses_after=3, confounding=0.5)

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
    )
}

TEST_SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("two-step-trial", 600, 2, _TRIAL, _TAILORED, _TAILORED.best),
        Scenario("no-effect-trial", 600, 2, _TRIAL, abstract.Drifting(0)),
        Scenario("sign-change", 4000, 6, _ABSTRACT, _REVERSING, _REVERSING.best),
        Scenario("no-effect-3", 6000, 1, _ABSTRACT, abstract.idle_options, options=tuple("PQR")),
        Scenario("no-effect-6", 6000, 1, _ABSTRACT, abstract.idle_options, options=tuple("PQRSTU")),
        cancer.Service(effect=0).scenario("no-effect-cancer"),
        cancer.Service(loss=0).scenario("uncensored-cancer"),
    )
}
