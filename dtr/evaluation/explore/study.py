"""The paper's simulation study, and its experiment on the minimum leaf size."""

import os
import platform
from dataclasses import asdict, dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pandas as pd

from dtr.errors import DataError
from dtr.evaluation.explore.runner import Workers, run_all
from dtr.regime.methods import METHODS
from dtr.regime.recursion import learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.scenario import Simulated
from dtr.simulation.truth import run_forward, score
from dtr.version import VERSION
from dtr.work import Work

PAPER_SCENARIOS = ("linear", "nonlinear")
LEAF_SIZES = (10, 20, 30, 40, 50, 60, 70)
TRAINING_SHARE = 0.75
FORWARD_PATIENTS = 5000

# Mean test regret and accuracy (%) in scenarios 1 and 2: Tables 1 and 2 of Blümlein, Persson
# and Feuerriegel (2022).
PUBLISHED = {
    "ct": ((3.22, 83.9), (15.31, 65.6)),
    "cf": ((3.05, 82.6), (10.58, 72.8)),
    "qlearning": ((23.73, 69.5), (41.49, 55.9)),
    "dwols": ((23.57, 69.8), (40.71, 56.2)),
    "gestimation": ((55.81, 34.8), (20.43, 56.0)),
    "cart": ((4.19, 82.5), (28.34, 58.4)),
    "knn": ((26.01, 69.3), (31.75, 49.5)),
}


@dataclass(frozen=True)
class Plan:
    """How large a study to run."""

    runs: int = 100
    patients: int = 5000
    methods: tuple[str, ...] = tuple(m for m in METHODS if m != "econml" or find_spec("econml"))
    econml_runs: int = 10
    sensitivity_runs: int = 30
    trees: int = 500
    seed: int = 0


@dataclass(frozen=True)
class Run:
    """One method on one simulated cohort."""

    scenario: str
    method: str
    min_leaf: int
    patients: int
    trees: int
    seed: int


def perform(runs: tuple[Run, ...]) -> dict[str, Any]:
    """Runs that differ only in method and leaf size, and so share their nuisance models."""
    first, work = runs[0], Work(threads=1).with_memo()
    scenario, n_train = SCENARIOS[first.scenario], round(TRAINING_SHARE * first.patients)
    train = scenario.simulate(n_train, 2 * first.seed)
    test, cohort = scenario.simulate(first.patients - n_train, 2 * first.seed + 1), train.cohort()
    found = []
    for run in runs:
        settings = Settings(
            method=run.method,
            min_leaf=run.min_leaf,
            min_propensity=0,
            trees=run.trees,
            seed=run.seed,
        )
        found.append(_scored(learn(cohort, settings, work, shown=False).regime, run, train, test))
    return {"runs": found}


def _scored(regime: Regime, run: Run, train: Simulated, test: Simulated) -> dict[str, float]:
    on_train, on_test = score(regime, train), score(regime, test)
    truth = run_forward(train.scenario, [regime], min(FORWARD_PATIENTS, run.patients), run.seed)
    return {
        "regret_train": on_train.regret,
        "regret_test": on_test.regret,
        "accuracy_train": 100 * on_train.accuracy,
        "accuracy_test": 100 * on_test.accuracy,
        "outcome": truth.under_regime,
        "usual_outcome": truth.observed,
    }


def run_study(
    plan: Plan, workers: Workers, work: Work, journal: Path | None = None
) -> dict[str, Any]:
    """The study's summary, ready to be stored as JSON."""

    def runs(method: str, min_leaf: int, count: int) -> list[Run]:
        Settings(method=method, trees=plan.trees, seed=plan.seed + count)  # refuse bad plans early
        return [
            Run(scenario, method, min_leaf, plan.patients, plan.trees, plan.seed + k)
            for scenario in PAPER_SCENARIOS
            for k in range(count)
        ]

    main = [
        run
        for method in plan.methods
        for run in runs(
            method, 10, min(plan.runs, plan.econml_runs) if method == "econml" else plan.runs
        )
    ]
    sensitivity = [
        run
        for method in plan.methods
        if method in ("ct", "cf")
        for size in LEAF_SIZES
        for run in runs(method, size, min(plan.runs, plan.sensitivity_runs))
    ]
    if not main:
        raise DataError("The study has no runs. Name a method, or allow some runs of econml.")
    batches: dict[tuple[int, str, bool], list[Run]] = {}
    for run in sorted(dict.fromkeys(main + sensitivity), key=lambda run: run.seed):
        batches.setdefault((run.seed, run.scenario, run.method == "econml"), []).append(run)
    tasks = [tuple(batch) for batch in batches.values()]
    results = {
        run: result
        for task, found in zip(tasks, run_all(perform, tasks, workers, work, journal), strict=True)
        for run, result in zip(task, found["runs"], strict=True)
    }
    return {
        "version": VERSION,
        "plan": asdict(plan),
        "machine": machine(),
        "methods": _summary(main, results),
        "sensitivity": _summary(sensitivity, results),
    }


def _summary(runs: list[Run], results: dict[Run, dict[str, Any]]) -> list[dict[str, Any]]:
    groups: dict[tuple[str, str, int], list[dict[str, Any]]] = {}
    for run in runs:
        groups.setdefault((run.scenario, run.method, run.min_leaf), []).append(results[run])
    rows = []
    for (scenario, method, min_leaf), found in groups.items():
        row = {"scenario": scenario, "method": method, "min_leaf": min_leaf, "runs": len(found)}
        for name, values in pd.DataFrame(found).items():
            figures = {
                "mean": values.mean(),
                "sd": values.std() if len(values) > 1 else 0.0,
                "median": values.median(),
                "q25": values.quantile(0.25),
                "q75": values.quantile(0.75),
            }
            row[str(name)] = {key: round(float(value), 4) for key, value in figures.items()}
        rows.append(row)
    return rows


def machine() -> str:
    """The processor and system, for the heading of a table."""
    processor = platform.processor() or platform.machine()
    if (info := Path("/proc/cpuinfo")).exists():
        names = [line for line in info.read_text().splitlines() if line.startswith("model name")]
        processor = names[0].split(":")[1].strip() if names else processor
    return (
        f"{processor}, {os.cpu_count()} cores, {platform.system()}, "
        f"Python {platform.python_version()}"
    )
