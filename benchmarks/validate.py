"""Print the tables of docs/validation.md. Run `make validate`; it resumes where it was stopped."""

import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from benchmarks import claims
from benchmarks.cohorts import Trial, averages, compare_with_truth
from dtr.evaluation.runner import Workers, run_all
from dtr.evaluation.study import machine
from dtr.work import Work

JOURNALS = Path(sys.argv[1] if len(sys.argv) > 1 else "runs")
FORESTS = ("ct", "cf")
ALL = (*FORESTS, "boosted", "guided")
NO_EFFECT = [Trial("no-effect", steps, 4000, method) for steps in (3, 10) for method in ALL]
WITH_EFFECT = [
    Trial(*cohort, method)
    for cohort in (
        ("linear", 3, 5000),
        ("nonlinear", 3, 5000),
        ("mortality", 3, 8000),
        ("ventilation", 10, 8000),
        ("vasopressors", 10, 8000),
    )
    for method in FORESTS
]
UNRESTRICTED = [Trial(name, 3, 5000, "ct", min_propensity=0) for name in ("linear", "nonlinear")]
COLUMNS = {
    "truth": ("True gain", ".3f"),
    "gain": ("Estimate", ".3f"),
    "width": ("Half-width", ".3f"),
    "covered": ("Covered", ".0%"),
    "better": ('"Better"', ".0%"),
    "cannot tell": ('"Cannot tell"', ".0%"),
    "warned": ("Overlap warning", ".0%"),
    "reward": ("Paper's reward", ".3f"),
}


def measure(task: Callable[[Any], dict[str, Any]], items: list[Any]) -> dict[str, float]:
    journal = JOURNALS / f"{task.__name__}.jsonl"
    return averages(run_all(task, items, Workers(), Work(), journal))


def table(title: str, trials: list[Trial], columns: list[str]) -> None:
    head = ["Scenario", "Steps", "Patients", "Cohorts", "Method", *(COLUMNS[c][0] for c in columns)]
    print(f"\n{title}\n\n| {' | '.join(head)} |\n|{' --- |' * len(head)}")
    for trial in trials:
        count = 100 if trial.steps < 10 else 50
        found = measure(compare_with_truth, [replace(trial, seed=seed) for seed in range(count)])
        cells = [trial.scenario, trial.steps, f"{trial.patients:,}", count, f"`{trial.method}`"]
        cells += [format(found[column], COLUMNS[column][1]) for column in columns]
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main() -> None:
    print(machine())
    for claim in (
        claims.leaf_coverage,
        claims.summary_of_noise,
        claims.double_robustness,
        claims.rare_modifier,
        claims.drop_out,
    ):
        found = measure(claim, list(range(100)))
        figures = ", ".join(f"{name} {value:.3f}" for name, value in found.items())
        print(f"{claim.__name__}, mean of 100: {figures}", flush=True)
    common = ["truth", "gain", "width", "covered"]
    table("No effect", NO_EFFECT, ["gain", "covered", "better", "reward"])
    table("With an effect", WITH_EFFECT, [*common, "better", "cannot tell"])
    table("No support check", UNRESTRICTED, [*common, "warned"])


if __name__ == "__main__":
    main()
