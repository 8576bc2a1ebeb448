"""Print the tables of docs/validation.md. It resumes where it was stopped.

python -m benchmarks.validate [PART ...]
"""

import argparse
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import claims
from benchmarks.cohorts import Trial, averages, perform
from benchmarks.scenarios.battery import HARD_CASES
from dtr.evaluation.explore.runner import Workers, run_all
from dtr.evaluation.explore.study import machine
from dtr.simulation.truth import best_gain, run_forward
from dtr.work import Work

GATED = ("ct", "cf", "guided", "boosted", "dwols")
BOTH = ("compare", "ungated compare")
HARDEST = ("triggers", "site-habits", "worst-so-far")
Cohorts = list[dict[str, Any]]


@dataclass(frozen=True)
class Study:
    journals: Path
    workers: Workers
    most: int | None = None  # cohorts in a cell

    def run(self, task: Callable[[Any], dict[str, Any]], items: list[Any]) -> Cohorts:
        return run_all(
            task, items[: self.most], self.workers, Work(), self.journals / f"{task.__name__}.jsonl"
        )

    def cohorts(self, count: int, trial: Trial) -> dict[str, Cohorts]:
        found = self.run(perform, [replace(trial, seed=seed) for seed in range(count)])
        return {name: [cohort[name] for cohort in found] for name in trial.analyses}


def mean(values: Iterable[float], form: str = ".3f") -> str:
    """With its simulation standard error."""
    found = np.array(list(values), float)
    return f"{found.mean():{form}} ± {found.std(ddof=1) / len(found) ** 0.5:{form}}"


def of(cohorts: Cohorts, name: str, form: str = ".0%") -> str:
    return mean((cohort.get(name, 0) for cohort in cohorts), form)


def count(cohorts: Cohorts, name: str = "better") -> str:
    return f"{sum(bool(cohort.get(name)) for cohort in cohorts)} of {len(cohorts)}"


def head(*cells: str) -> None:
    print(f"\n| {' | '.join(cells)} |\n|{' --- |' * len(cells)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def gate(study: Study) -> None:
    trial = study.cohorts(100, Trial("no-effect-trial", GATED))
    idle = study.cohorts(30, Trial("no-effect", GATED))
    works = study.cohorts(30, Trial("ventilation", (*GATED, *(f"{m} ungated" for m in GATED))))
    small = study.cohorts(200, Trial("two-step-trial", ("ct", "ct ungated", "cf", "cf ungated")))
    head("Method", "Advised: trial", "Advised: `no-effect`", "Gain: gated", "Gain: ungated", "Kept")
    for m in GATED:
        gated, ungated = works[m], works[f"{m} ungated"]
        kept = averages(gated)["truth"] / averages(ungated)["truth"]
        advised = (of(found[m], "advised", ".1%") for found in (trial, idle))
        row(f"`{m}`", *advised, *(of(c, "truth", ".3f") for c in (gated, ungated)), f"{kept:.0%}")
    head("Two-step trial", "Gain: gated", "Gain: ungated")
    for m in ("ct", "cf"):
        row(f"`{m}`", *(of(small[name], "truth", ".3f") for name in (m, f"{m} ungated")))


def _error(cohorts: Cohorts) -> float:
    return float(np.std([cohort["gain"] - cohort["tested"] for cohort in cohorts]))


def battery(study: Study) -> None:
    effect = ("With an effect: `ct`", "With an effect: `cf`")
    head("Case", "`ct`", "`ct`, ungated", "`cf`", "`cf`, ungated", *effect)
    for name in HARD_CASES:
        idle, works = {}, {}
        for method, n in (("ct", 40), ("cf", 20)):
            analyses = tuple(f"{method} {words}" for words in BOTH)
            idle |= study.cohorts(n, Trial(name, analyses))
            works |= study.cohorts(n, Trial(name, analyses[:1], with_effect=True))
        powers = (
            f"{count(own)}, at {averages(own)['tested'] / _error(own):.1f}"
            for own in works.values()
        )
        row(name, *map(count, idle.values()), *powers)
    for name in ("triggers", "ratio"):
        found = study.cohorts(20, Trial(name, tuple(f"ct {words}" for words in BOTH), 20_000))
        row(f"{name}, 20,000 patients", *map(count, found.values()), *[""] * 4)


def clusters(study: Study) -> None:
    head("Case", "`ct`", "`ct`, ungated", "`cf`", "`cf`, ungated")
    for name in ("by-ward", "repeated-stays", "stacked-imputations"):
        found = {}
        for method, n in (("ct", 40), ("cf", 20)):
            found |= study.cohorts(n, Trial(name, tuple(f"{method} {words}" for words in BOTH)))
        row(name, *map(count, found.values()))


def _accuracy(study: Study, trials: list[tuple[int, Trial]]) -> Cohorts:
    titles = (
        "True gain",
        "Estimate",
        "Half-width",
        "Covered",
        '"Better"',
        "Final rules' true gain",
    )
    head("Scenario", "Analysis", *titles, "Best rule's")
    pooled = []
    for n, trial in trials:
        for name, found in study.cohorts(n, trial).items():
            figures = (of(found, figure, ".3f") for figure in ("tested", "gain"))
            width, best = averages(found)["width"], best_gain(trial.story, 40_000)
            shares = (count(found, "covered"), count(found), of(found, "truth", ".3f"))
            label = name.removesuffix(" compare")
            row(trial.scenario, f"`{label}`", *figures, f"{width:.3f}", *shares, f"{best:.3f}")
            pooled += found
    return pooled


def coverage(study: Study) -> None:
    names = ("linear", "nonlinear", "mortality", "ventilation", "vasopressors")
    trials = [
        (n, Trial(name, (f"{method} compare",)))
        for name in names
        for method, n in (("ct", 40), ("cf", 20))
    ]
    trials.append((40, Trial("oversampled", ("ct compare",), with_effect=True)))
    print(f"\nCovered, pooled: {of(_accuracy(study, trials), 'covered', '.1%')}")


def shared(study: Study) -> None:
    one = ("ct shared compare",)
    trials = [Trial("ventilation", one, 2000), Trial("when-to-start", one)]
    _accuracy(study, [(50, trial) for trial in trials])
    lungs, start = (study.cohorts(50, trial)[one[0]] for trial in trials)
    right = [c["first"] == "spo2" and 92 <= c["threshold"] <= 95 for c in lungs]
    print(f"\nFirst split on SpO2, from 92 to 95: {sum(right)} of {len(right)}")
    print(f"Stopping could be advised: {count(start, 'may stop')}")
    together, apart = study.cohorts(50, Trial("sign-change", ("ct shared", "ct"))).values()
    gains = f"{of(together, 'truth', '.3f')} against {of(apart, 'truth', '.3f')}"
    print(f"Sign change: reads the step in {count(together, 'reads step')}; gain {gains}")
    head("No effect", "Advised", '"Better"', "Covered", '"Better", ungated', "Covered, ungated")
    for name in ("no-effect", *HARDEST):
        trial = Trial(name, tuple(f"ct shared {words}" for words in BOTH), 4000)
        gated, ungated = study.cohorts(50, trial).values()
        counts = (count(c, figure) for c in (gated, ungated) for figure in ("better", "covered"))
        row(name, of(gated, "advised", ".1%"), *counts)


def survival(study: Study) -> None:
    trial = Trial("cancer", ("ct compare",))
    found = _accuracy(study, [(100, trial)])
    truth = run_forward(trial.story, [trial.story.best], 200_000).observed
    print(f"\nMean under observed care: {of(found, 'observed', '.2f')}; the truth is {truth:.2f}")
    idle = study.cohorts(100, replace(trial, scenario="no-effect-cancer"))["ct compare"]
    print(f'With no effect: "better" in {count(idle)}, advised {of(idle, "advised", ".1%")}')


def options(study: Study) -> None:
    _accuracy(study, [(100, Trial(n, ("ct compare",))) for n in ("three-drugs", "two-stage-trial")])
    head("No effect", "Advised", '"Better"')
    for name in ("no-effect-3", "no-effect-6"):
        found = study.cohorts(100, Trial(name, ("ct compare",)))["ct compare"]
        row(name, of(found, "advised", ".1%"), count(found))


def single_claims(study: Study) -> None:
    for claim in (
        claims.leaf_coverage,
        claims.summary_of_noise,
        claims.double_robustness,
        claims.rare_modifier,
        claims.drop_out,
    ):
        found = study.run(claim, list(range(100)))
        print(f"\n{claim.__name__}:", "; ".join(f"{k} {of(found, k, '.3f')}" for k in found[0]))


PARTS = {
    part.__name__: part
    for part in (gate, single_claims, battery, clusters, coverage, shared, survival, options)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--journals", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--most", type=int, metavar="N", help="cohorts in a cell, for a short run")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(PARTS)}")
    print(machine())
    for name in args.parts or PARTS:
        print(f"\n## {name}")
        PARTS[name](Study(args.journals, Workers(args.jobs), args.most))


if __name__ == "__main__":
    main()
