"""Small scenarios, each made to test one claim."""

from dataclasses import replace

from benchmarks.scenarios import abstract
from dtr.cohort.layout import Long
from dtr.simulation import cancer
from dtr.simulation.scenario import Scenario

_ABSTRACT = Long("patient", "step", "A", "Y")
_TRIAL = replace(_ABSTRACT, randomised=True)
_TAILORED = abstract.Drifting(0.5)
_REVERSING = abstract.Drifting(0.4, reverses_after=3, confounding=0.5)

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
