"""Print the tables of docs/validation/rules.md. It resumes where it was stopped.

python -m benchmarks.rules [PART ...] [--cohorts N]

The parts `withholding` and `shams` read third-party files from the folder in DTR_REFERENCE_DATA.
"""

import argparse
import os
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dtr
from benchmarks.cohorts import Trial
from benchmarks.scenarios import rules as worlds
from benchmarks.validate import Cohorts, Study, head, of, row
from dtr.arrays import Floats
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.explore.runner import Workers
from dtr.learners.inference.evidence import Why
from dtr.learners.regression.logistic import expit, fit_logistic
from dtr.regime.recursion import Fit, learn
from dtr.simulation.catalogue import SCENARIOS
from dtr.simulation.truth import run_forward
from dtr.work import Work

TREES = 100
FRAMINGHAM = (
    "SEX TOTCHOL AGE SYSBP DIABP CURSMOKE CIGPDAY BMI DIABETES HEARTRTE GLUCOSE educ PREVCHD "
    "PREVAP PREVMI PREVSTRK PREVHYP"
)
SEVERITY = {  # a file, its bad outcome, and the signs from which real severity is predicted
    "framingham": ("DEATH", FRAMINGHAM),
    "rotterdam": ("death", "year age meno size grade nodes pgr er"),
    "ist": ("DIED", "AGE SEX RCONSC RSBP RDELAY RVISINF STYPE RDEF1 RDEF2 RDEF3 RDEF4 RDEF5"),
}


@dataclass(frozen=True)
class Run:
    """One cohort of a world, and its analyses: a method, then "shared", "once" or "guarded"."""

    world: str
    analyses: tuple[str, ...]
    size: float = 0  # what the world varies: its patients, its sites, or the share that is hidden
    effect: float = 0
    seed: int = 0

    def fits(self, cohort: dtr.Cohort, **changes: Any) -> dict[str, Fit]:
        work = Work(threads=1).with_memo()
        return {
            name: learn(cohort, replace(self.settings(name), **changes), work, shown=False)
            for name in self.analyses
        }

    def settings(self, analysis: str) -> dtr.Settings:
        method, *words = analysis.split()
        return dtr.Settings(
            method=method,
            trees=TREES,
            seed=self.seed,
            shared="shared" in words,
            repeats=1 if "once" in words else None,
            hidden_confounding=0.5 * ("guarded" in words),
        )


def _advice(fit: Fit) -> dict[str, float]:
    choice = np.concatenate([trace.advice.choice for trace in fit.traces])
    advised = np.concatenate([trace.advice.why == Why.ADVISED for trace in fit.traces])
    return {
        "advised": float(advised.mean()),
        "any": float(advised.any()),
        "withheld": float(np.mean(choice == 0)),
    }


def simulated(run: Run) -> dict[str, Any]:
    """A scenario: how much is advised, and the true gain."""
    scenario = worlds.COURSE if run.world == "course" else Trial(run.world, ()).story
    fits, found = run.fits(scenario.simulate(int(run.size) or None, run.seed).cohort()), {}
    for name, fit in fits.items():
        gain = run_forward(scenario, [fit.regime], 3000, run.seed).gain if scenario.best else 0.0
        found[name] = _advice(fit) | {"gain": gain}
    return found


def two_seeds(run: Run) -> dict[str, Any]:
    """How far two seeds' rules agree on new patients, their gain, and their leaves' coverage."""
    scenario = Trial(run.world, ()).story
    cohort, fresh = scenario.simulate(seed=run.seed).cohort(), scenario.simulate(5000, 10**6)
    histories, effects, found = fresh.cohort().histories, fresh.result.effects, {}
    assert effects is not None
    both = [run.fits(cohort, seed=2 * run.seed + k) for k in (0, 1)]
    for name in run.analyses:
        regimes = [fits[name].regime for fits in both]
        chosen = np.array([[r.choose(histories, t) for t in cohort.schema.steps] for r in regimes])
        gains = np.nan_to_num(chosen - histories.treatments.T) * effects.T
        covered = []
        for step in cohort.schema.steps:
            ((rule, _, _, advice),) = regimes[0].advise(histories, step)
            for leaf in np.unique(advice.group).tolist() if rule.groups and rule.own_tree else ():
                assert rule.groups is not None
                value, error = rule.groups.difference(leaf)
                truth = effects[advice.group == leaf, step - 1].mean()
                covered.append(abs(value - truth) <= 1.96 * error)
        found[name] = {
            "agree": float(np.equal(*np.nan_to_num(chosen, nan=-1)).mean()),
            "gain": float(gains.sum(axis=1).mean()),
            "covered": int(sum(covered)),
            "leaves": len(covered),
        }
    return found


def shaped(run: Run) -> dict[str, Any]:
    """The share of the possible gain, and of the harmed who are told to treat."""
    x = np.random.default_rng(0).normal(size=(20_000, len(worlds.NAMES)))
    effect, usual, found = worlds.EFFECTS[run.world](x), expit(0.4 * x[:, 3]), {}
    for name, fit in run.fits(worlds.shaped_effect(run.world, run.seed)).items():
        choice = fit.regime.rules[0].advise(x).choice
        gain = (np.nan_to_num(choice - usual) @ effect) / (((effect > 0) - usual) @ effect)
        harmed = np.sum((choice == 1) & (effect < 0)) / max(np.sum(effect < 0), 1)
        found[name] = {"gain": float(gain), "harmed": float(harmed)}
    return found


def confounded(run: Run) -> dict[str, Any]:
    """A world in which the treatment's effect is the same for everyone."""
    make: Callable[..., dtr.Cohort] = getattr(worlds, run.world)
    size = run.size if run.world == "hidden_severity" else int(run.size)
    return {name: _advice(fit) for name, fit in run.fits(make(run.seed, size, run.effect)).items()}


@cache
def _table(name: str) -> pd.DataFrame:
    return dtr.read_table(Path(os.environ["DTR_REFERENCE_DATA"]) / f"{name}.csv")


def real_records(name: str) -> dtr.Cohort:
    """Ventilation in the eICU demo, or blood pressure drugs in Framingham."""
    if name == "eicu_hourly":
        layout = dtr.Long("stay_id", "hour", "vent", "los_icu", ignore=["unitdischargestatus"])
        return build_cohort(_table(name), replace(layout, higher_is_better=False))
    layout = dtr.Long("RANDID", "PERIOD", "BPMEDS", "DEATH", higher_is_better=False)
    columns = ["RANDID", "PERIOD", "BPMEDS", "DEATH", *FRAMINGHAM.split()]
    return build_cohort(_table(name)[columns], layout)


def real(run: Run) -> dict[str, Any]:
    return {name: _advice(fit) for name, fit in run.fits(real_records(run.world)).items()}


def sham_cohort(name: str, hidden: float, seed: int) -> dtr.Cohort:
    """Real patients and outcomes. A drug that does nothing goes to those at higher risk, with
    log-odds of 1 for each standard deviation; then some of the signs are dropped at random."""
    outcome, signs = SEVERITY[name][0], SEVERITY[name][1].split()
    table, random = _table(name), np.random.default_rng([seed, 24])
    table = table[table["PERIOD"] == 1] if "PERIOD" in table else table
    table = table[[outcome, *signs]].head(5000).reset_index(drop=True)
    coded = pd.get_dummies(table[signs], drop_first=True).astype(float)
    terms: Floats = ((coded - coded.mean()) / coded.std()).fillna(0).to_numpy()
    risk = terms @ fit_logistic(terms, table[outcome].to_numpy(float), np.ones(len(table)))[1]
    table["sham"] = (random.random(len(table)) < expit(risk / risk.std())) * 1
    kept = sorted(random.permutation(signs)[round(hidden * len(signs)) :].tolist())
    layout = dtr.Wide(["sham"], [[]], kept, outcome=outcome, higher_is_better=False)
    return build_cohort(table, layout)


def sham(run: Run) -> dict[str, Any]:
    """Whether there is any advice, or a clear verdict."""
    cohort, found = sham_cohort(run.world, run.size, run.seed), {}
    analysis = dtr.Analysis(cohort, threads=1)
    for name in run.analyses:
        own = analysis.using(run.settings(name))
        found[name] = _advice(own.fit())
        clear = found[name]["any"] or own.compare().verdict in ("better", "worse")
        found[name]["either"] = float(clear)
    return found


@dataclass(frozen=True)
class Tables:
    study: Study
    most: int  # cohorts in a row of a table

    def rows(self, task: Callable[[Run], Any], run: Run, count: int) -> dict[str, Cohorts]:
        runs = [replace(run, seed=seed) for seed in range(min(count, self.most))]
        found = self.study.run(task, runs)
        return {name: [cohort[name] for cohort in found] for name in run.analyses}

    def show(
        self, task: Callable[[Run], Any], runs: Sequence[Run], count: int, **figures: str
    ) -> None:
        """A row for each run and analysis, and a column for each figure in its format."""
        head("World", "Size", "Effect", "Analysis", "Cohorts", *figures)
        for run in runs:
            for name, found in self.rows(task, run, count).items():
                cells = (of(found, figure, form) for figure, form in figures.items())
                row(run.world, f"{run.size:g}", f"{run.effect:g}", name, len(found), *cells)


def seeds(tables: Tables) -> None:
    run = Run("two-step-trial", ("ct once", "ct", "cf once", "cf"))
    tables.show(two_seeds, [run], 100, agree=".0%", gain=".3f")
    for name, found in tables.rows(two_seeds, run, 100).items():
        covered, leaves = (sum(own[k] for own in found) for k in ("covered", "leaves"))
        print(f"{name}: {covered} of {leaves} leaves are covered")


def noise(tables: Tables) -> None:
    every = ("ct", "cf", "dwols", "ct shared", "guided once", "boosted once")
    tables.show(simulated, [Run("no-effect-trial", every)], 100, advised=".1%", any=".0%")
    runs = [Run("no-effect", ("ct", "cf", "dwols"), 2000)]
    runs += [Run(name, ("ct shared once",), 4000) for name in ("site-habits", "worst-so-far")]
    tables.show(simulated, runs, 100, advised=".1%", any=".0%")


def shapes(tables: Tables) -> None:
    runs = [Run(name, ("greedy once", "ct once", "ct", "cf")) for name in worlds.EFFECTS]
    tables.show(shaped, runs, 50, gain=".0%", harmed=".0%")
    tables.show(simulated, [Run("course", ("ct once", "ct shared once"))], 5, gain=".2f")


def price(tables: Tables) -> None:
    runs = [Run(name, ("ct once", "ct once guarded")) for name in SCENARIOS]
    tables.show(simulated, [r for r in runs if SCENARIOS[r.world].best], 3, gain=".3f")


def deaths(tables: Tables) -> None:
    runs = [Run("frail_die", ("ct once", "cf once"), *own) for own in ((1, 0), (0, 0.15))]
    tables.show(confounded, runs, 100, advised=".0%", any=".0%")


def withholding(tables: Tables) -> None:
    every = tuple(f"{m} guarded{shared}" for m in ("ct", "cf") for shared in ("", " shared"))
    head("Records", "Analysis", "Seeds", "Most withheld")
    for name in ("eicu_hourly", "framingham"):
        for analysis, found in tables.rows(real, Run(name, every), 10).items():
            row(name, analysis, len(found), f"{max(own['withheld'] for own in found):.1%}")


def shams(tables: Tables) -> None:
    both = ("ct once", "ct once guarded")
    runs = [Run(name, both, hidden) for hidden in (0.25, 0.5) for name in SEVERITY]
    tables.show(sham, runs, 100, any=".0%", either=".0%")


PARTS = {p.__name__: p for p in (seeds, noise, shapes, price, deaths, withholding, shams)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", choices=[[], *PARTS])
    parser.add_argument("--cohorts", type=int, default=100, help="the most for any row")
    parser.add_argument("--journals", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    warnings.simplefilter("ignore", dtr.DataWarning)
    for name in args.parts or PARTS:
        print(f"\n## {name}")
        PARTS[name](Tables(Study(args.journals, Workers(args.jobs)), args.cohorts))


if __name__ == "__main__":
    main()
