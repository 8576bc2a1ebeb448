"""Print the tables of docs/validation/rules.md. It resumes where it was stopped.

python -m benchmarks.rules [PART ...]

The parts `withholding` and `shams` read third-party files from the folder in DTR_REFERENCE_DATA.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

import dtr
from benchmarks.cohorts import Trial, real_table
from benchmarks.scenarios import rules as worlds
from benchmarks.tables import Cohorts, Study, count, head, main, of, row
from dtr.arrays import Floats
from dtr.cohort.cohort import build_cohort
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
    scenario = Trial(run.world, ()).story
    fits, found = run.fits(scenario.simulate(int(run.size) or None, run.seed).cohort()), {}
    for name, fit in fits.items():
        gain = run_forward(scenario, [fit.regime], 3000, run.seed).gain if scenario.best else 0.0
        found[name] = _advice(fit) | {"gain": gain}
    return found


def judged(run: Run) -> dict[str, Any]:
    """A scenario: the true gain, the verdict's colour, and whether a rule a step is offered."""
    scenario = worlds.COURSE if run.world == "course" else Trial(run.world, ()).story
    analysis, found = dtr.Analysis(scenario.simulate(seed=run.seed).cohort(), threads=1), {}
    for name in run.analyses:
        own = analysis.using(run.settings(name))
        rival = own.rival() if own.settings.shared else None
        found[name] = {
            "gain": run_forward(scenario, [own.regime], 3000, run.seed).gain,
            "better": "guarded" in name and own.compare().verdict == "better",
            "green": "guarded" in name and own.compare().tone == "good",
            "offered": bool(rival and "shared" in rival.change),
        }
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


def real_records(name: str) -> dtr.Cohort:
    """Ventilation in the eICU demo, or blood pressure drugs in Framingham."""
    if name == "eicu_hourly":
        layout = dtr.Long("stay_id", "hour", "vent", "los_icu", ignore=["unitdischargestatus"])
        return build_cohort(real_table(name), replace(layout, higher_is_better=False))
    layout = dtr.Long("RANDID", "PERIOD", "BPMEDS", "DEATH", higher_is_better=False)
    columns = ["RANDID", "PERIOD", "BPMEDS", "DEATH", *FRAMINGHAM.split()]
    return build_cohort(real_table(name)[columns], layout)


def real(run: Run) -> dict[str, Any]:
    return {name: _advice(fit) for name, fit in run.fits(real_records(run.world)).items()}


def sham_cohort(name: str, hidden: float, seed: int) -> dtr.Cohort:
    """Real patients and outcomes. A drug that does nothing goes to those at higher risk, with
    log-odds of 1 for each standard deviation; then some of the signs are dropped at random."""
    outcome, signs = SEVERITY[name][0], SEVERITY[name][1].split()
    table, random = real_table(name), np.random.default_rng([seed, 24])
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


def _rows(study: Study, task: Callable[[Run], Any], run: Run, n: int) -> dict[str, Cohorts]:
    found = study.run(task, [replace(run, seed=seed) for seed in range(n)])
    return {name: [cohort[name] for cohort in found] for name in run.analyses}


def _show(
    study: Study, task: Callable[[Run], Any], runs: Sequence[Run], n: int, **figures: str
) -> None:
    """A row for each run and analysis, and a column for each figure in its format."""
    head("World", "Size", "Effect", "Analysis", "Cohorts", *figures)
    for run in runs:
        for name, found in _rows(study, task, run, n).items():
            cells = (of(found, figure, form) for figure, form in figures.items())
            row(run.world, f"{run.size:g}", f"{run.effect:g}", name, len(found), *cells)


def seeds(study: Study) -> None:
    run = Run("two-step-trial", ("ct once", "ct", "cf once", "cf"))
    _show(study, two_seeds, [run], 100, agree=".0%", gain=".3f")
    for name, found in _rows(study, two_seeds, run, 100).items():
        covered, leaves = (sum(own[k] for own in found) for k in ("covered", "leaves"))
        print(f"{name}: {covered} of {leaves} leaves are covered")


def small_trial(study: Study) -> None:
    runs = [Run("two-step-trial", ("ct guarded", "cf guarded"))]
    _show(study, judged, runs, 60, gain=".3f", better=".0%")


def noise(study: Study) -> None:
    every = ("ct", "cf", "dwols", "ct shared", "guided once", "boosted once")
    runs = [Run("no-effect-trial", every), Run("no-effect", ("ct", "cf", "ct shared"), 1000)]
    runs += [Run(name, ("ct shared once",), 4000) for name in ("site-habits", "worst-so-far")]
    _show(study, simulated, runs, 100, advised=".1%", any=".0%")


def shapes(study: Study) -> None:
    runs = [Run(name, ("greedy once", "ct once", "ct", "cf")) for name in worlds.EFFECTS]
    _show(study, shaped, runs[:2], 25, gain=".0%")
    _show(study, shaped, runs[2:3], 100, gain=".0%", harmed=".0%")


def course(study: Study) -> None:
    runs = [Run("course", ("ct once", "ct shared once"))]
    _show(study, judged, runs, 40, gain=".2f", offered=".0%")
    pairs = zip(*_rows(study, judged, runs[0], 40).values(), strict=True)
    short = [one for each, one in pairs if one["gain"] < 0.9 * each["gain"]]
    print(f"\nOffered, where one rule gains under 90% as much: {count(short, 'offered')}")


def price(study: Study) -> None:
    both = ("ct once", "ct once guarded")
    _show(study, judged, [Run("ventilation", both)], 30, gain=".3f", green=".0%")
    others = [name for name, own in SCENARIOS.items() if own.best and name != "ventilation"]
    _show(study, simulated, [Run(name, both) for name in others], 5, gain=".3f")


def withholding(study: Study) -> None:
    every = tuple(f"{m} guarded{shared}" for m in ("ct", "cf") for shared in ("", " shared"))
    head("Records", "Analysis", "Seeds", "Most withheld")
    for name in ("eicu_hourly", "framingham"):
        for analysis, found in _rows(study, real, Run(name, every), 10).items():
            row(name, analysis, len(found), f"{max(own['withheld'] for own in found):.1%}")


def shams(study: Study) -> None:
    for hidden, draws in ((0.25, 100), (0.5, 40)):
        runs = [Run(name, ("ct once", "ct once guarded"), hidden) for name in SEVERITY]
        _show(study, sham, runs, draws, any=".0%", either=".0%")


if __name__ == "__main__":
    main(__doc__, seeds, small_trial, noise, shapes, course, price, withholding, shams)
