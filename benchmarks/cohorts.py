"""Measure advice, verdicts and intervals against the truth, one simulated cohort at a time."""

import os
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.scenarios.battery import HARD_CASES
from benchmarks.scenarios.catalogue import TEST_SCENARIOS
from benchmarks.scenarios.sampling import SAMPLING_CASES
from dtr import Analysis, Settings, read_table
from dtr.learners.inference.evidence import Why
from dtr.regime.recursion import Fit
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import run_forward
from dtr.work import Work

TREES = 100
FORWARD = 3000  # patients in a run forward, or half as many over many steps
CASES = HARD_CASES | SAMPLING_CASES


@cache  # here, since a worker process cannot find a cached function of the module that is run
def real_table(name: str) -> pd.DataFrame:
    return read_table(Path(os.environ["DTR_REFERENCE_DATA"]) / f"{name}.csv")


@dataclass(frozen=True)
class Trial:
    """One cohort, and the analyses that share its nuisance models.

    An analysis is a method's name and then any of: "ungated", "shared", "unrestricted", and
    "compare" to add the held-out verdict. Nothing is hidden in these simulations, so no hidden
    confounding is assumed, and each has one split, which is what a large cohort gets.
    """

    scenario: str
    analyses: tuple[str, ...]
    patients: int | None = None
    steps: int | None = None
    with_effect: bool = False  # for a hard case or a sampling case
    seed: int = 0

    @property
    def story(self) -> Scenario:
        if case := CASES.get(self.scenario):
            return case.scenario(case.effect * self.with_effect)
        scenario = (SCENARIOS | TEST_SCENARIOS)[self.scenario]
        return replace(scenario, steps=self.steps or scenario.steps)

    def settings(self, analysis: str) -> Settings:
        method, *words = analysis.split()
        return Settings(
            method=method,
            trees=TREES,
            seed=self.seed,
            hidden_confounding=0,
            repeats=1,
            shared="shared" in words,
            confidence=0 if "ungated" in words else None,
            min_propensity=0 if "unrestricted" in words else 0.1,
            **getattr(CASES.get(self.scenario), "settings", {}),
        )


def perform(trial: Trial) -> dict[str, Any]:
    """Figures by analysis. A comparison's truth is the mean gain of the five folds' regimes."""
    scenario, work, found = trial.story, Work(threads=1).with_memo(), {}
    cohort = scenario.simulate(trial.patients, trial.seed).cohort()

    def truth(regimes: list[Any]) -> float:
        patients = FORWARD // (1 + (scenario.steps > 3)) * (2 if len(regimes) == 1 else 1)
        return run_forward(scenario, regimes, patients, trial.seed).gain if scenario.best else 0.0

    for analysis in trial.analyses:
        own = Analysis(cohort, trial.settings(analysis)).under(work)
        fit = own.fit()
        figures = _advice(fit)
        if "compare" in analysis:
            result, tested = own.compare(), truth(list(own.held_out().regimes))
            figures |= {
                "tested": tested,
                "gain": result.gain,
                "width": (result.upper - result.lower) / 2,
                "covered": result.lower <= tested <= result.upper,
                "better": result.verdict == "better",
                "green": result.tone == "good",
                "cannot tell": result.verdict == "cannot tell",
                "observed": result.observed.value,
                "reward": result.in_sample_reward,
                "warned": any(text.startswith("Poor overlap") for text in result.warnings),
            }
        found[analysis] = figures | {"truth": truth([fit.regime])}
    return found


def _advice(fit: Fit) -> dict[str, Any]:
    rule = fit.regime.rules[0]
    advised = np.concatenate([trace.advice.why == Why.ADVISED for trace in fit.traces])
    found: dict[str, Any] = {"advised": float(advised.mean()), "first": "", "threshold": 0.0}
    if rule.tree is not None and len(rule.tree.tree.splits):
        tree, column = rule.tree.tree, rule.tree.tree.column[0]
        found["first"] = rule.features[column].key
        if not rule.categorical[column] and tree.mask[0] > 1:
            found["threshold"] = rule.tree.bins.edges[column][int(tree.mask[0]).bit_length() - 2]
        found["reads step"] = any(rule.features[j].role == "step" for j in rule.used)
    if rule.support is not None and rule.support.state is not None:
        found["may stop"] = bool(rule.support.least[1, 0] < np.inf)
    return found


def averages(results: list[dict[str, Any]]) -> dict[str, float]:
    numbers = (name for name, value in results[0].items() if not isinstance(value, str))
    return {name: float(np.mean([result.get(name, 0) for result in results])) for name in numbers}
