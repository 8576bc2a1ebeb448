"""Measure verdicts and intervals against the truth, over many simulated cohorts."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from dtr import Settings
from dtr.evaluation.comparison import summarise
from dtr.evaluation.holdout import hold_out
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.truth import run_forward
from dtr.work import Work


@dataclass(frozen=True)
class Trial:
    scenario: str
    steps: int
    patients: int
    method: str
    trees: int = 100
    min_propensity: float = 0.1
    seed: int = 0


def compare_with_truth(trial: Trial) -> dict[str, Any]:
    """The truth is the mean gain of the five folds' regimes, each run forward on new patients."""
    scenario = replace(SCENARIOS[trial.scenario], steps=trial.steps)
    settings = Settings(
        method=trial.method, trees=trial.trees, min_propensity=trial.min_propensity, seed=trial.seed
    )
    cohort = scenario.simulate(trial.patients, trial.seed).cohort()
    held_out = hold_out(cohort, settings, Work(threads=1))
    result, truth = summarise(held_out), 0.0
    if trial.scenario != "no-effect":
        regimes = [fold.regime for fold in held_out.folds]
        truth = run_forward(scenario, regimes, 24_000 // trial.steps, trial.seed).gain
    return {
        "truth": truth,
        "gain": result.gain,
        "width": (result.upper - result.lower) / 2,
        "covered": result.lower <= truth <= result.upper,
        "better": result.verdict == "better",
        "cannot tell": result.verdict == "cannot tell",
        "reward": result.in_sample_reward,
        "warned": any(text.startswith("Poor overlap") for text in result.warnings),
    }


def averages(results: list[dict[str, Any]]) -> dict[str, float]:
    return {name: float(np.mean([result[name] for result in results])) for name in results[0]}
