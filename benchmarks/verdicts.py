"""Print the tables of docs/validation/verdicts.md. It resumes where it was stopped.

python -m benchmarks.verdicts [PART ...]

The part `seeds` reads the studies in the folder that DTR_REFERENCE_DATA names.
"""

import time
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.stats import ttest_ind

from benchmarks.cohorts import real_table
from benchmarks.scenarios import verdicts as worlds
from benchmarks.tables import Figures, Study, count, head, main, of, row
from dtr import Analysis, Long, Settings, Survival, Wide
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.value.contrast import arm_scores
from dtr.evaluation.value.intervals import Estimate
from dtr.simulation.catalogue import SCENARIOS
from tests.samples import REFERENCE_LAYOUTS, STUDY_LAYOUTS

COHORTS = 100
PLAIN = Settings(hidden_confounding=0, repeats=1)
PLACES = (
    ("calendar", 1),
    ("calendar", 2),
    ("visits", 2),
    ("40 sites declared", 1),
    ("200 sites declared", 2),
    ("600 sites declared", 1),
    ("40 sites", 2),
    ("200 sites", 1),
    ("600 sites", 2),
)
_STROKE = ["AGE", "SEX", "RDELAY", "RCONSC", "RSBP", "RATRIAL", "STYPE"]
_LUNGS = ["gender", "baseline_condition", "baseline_temp", "baseline_cavitation"]
_DEATH = Survival("futime", "fustat", 365)
STUDIES = STUDY_LAYOUTS | REFERENCE_LAYOUTS | {
    "ist": Wide(["RXASP"], [[]], _STROKE, outcome="poor", higher_is_better=False, randomised=True,
                derive={"poor": "when(OCCODE in [1, 2, 3, 4], OCCODE in [1, 2])"}),
    "strep_tb": Wide(["arm"], [[]], _LUNGS, outcome="radiologic_6m", randomised=True),
    "transplant": Wide(["transplant"], [[]], ["age", "surgery"], outcome=_DEATH,
                       started_at="wait.time"),
    "transplant_intervals": Long("id", "start", "transplant", Survival("stop", "event", 365)),
}  # fmt: skip


def covers(found: Estimate | None, truth: float) -> bool:
    return found is not None and bool(found.lower <= truth <= found.upper)


def true_gain(analysis: Analysis, effects: Any) -> float:
    """Of the held-out choices, in the outcome's own direction."""
    held_out = analysis.held_out()
    change = held_out.evaluator.admitted(held_out.all_choices) - held_out.evaluator.treatment
    return float(np.nansum(change * effects, axis=2).mean())


def compared_cells(analysis: Analysis) -> Any:
    """The decisions that the contrast covers."""
    scores = arm_scores(analysis.held_out().evaluator, analysis.work)
    assert scores is not None
    return scores.cells


def placed(item: tuple[str, int, float, int]) -> Figures:
    world = worlds.when_and_where(*item)
    analysis = Analysis(world.cohort, PLAIN, threads=1)
    result, cells, effects = analysis.compare(), compared_cells(analysis), world.effects["y"]
    truth = (cells * effects).sum() / cells.any(axis=1).sum()
    return {
        "better": result.verdict == "better",
        "gain": covers(result.estimate, true_gain(analysis, effects)),
        "contrast": covers(result.contrast, truth),
        "bias": result.contrast.value - truth if result.contrast else 0.0,
    }


def when_and_where(study: Study) -> None:
    titles = ('No effect: "better"', 'Effect: "better"', "Gain covered", "Contrast covered")
    head("Case", "Steps", *titles, "Contrast's bias")
    for case in PLACES:
        idle, works = (study.run(placed, [(*case, e, k) for k in range(COHORTS)]) for e in (0, 0.3))
        covered = (of(works, name) for name in ("gain", "contrast"))
        row(*case, count(idle), count(works), *covered, of(works, "bias", ".3f"))


def controlled(item: tuple[bool, int]) -> Figures:
    result = Analysis(worlds.controlled(*item).cohort, Settings(repeats=1), threads=1).compare()
    caught = result.reason is not None and result.reason.kind == "negative control"
    return {"caught": caught, "better": result.verdict == "better", "clear": result.lower > 0}


def controls(study: Study) -> None:
    head("Negative control", "Clear gain", '"Cannot tell", for the control', '"Better"')
    for name, hidden in (("Shares an unrecorded cause", True), ("Innocent", False)):
        found = study.run(controlled, [(hidden, seed) for seed in range(COHORTS)])
        row(name, count(found, "clear"), count(found, "caught"), count(found))


def deadly(item: tuple[str, bool, int]) -> Figures:
    cohort = worlds.deadly(*item).cohort
    unguarded = replace(cohort, others={}, schema=replace(cohort.schema, others={}))
    result, before = (Analysis(own, PLAIN, threads=1).compare() for own in (cohort, unguarded))
    better = {"better": result.verdict == "better", "before": before.verdict == "better"}
    return better | {"advised": result.advised > 0}


def deaths(study: Study) -> None:
    head("Death is", "The drug", '"Better" without the guard', '"Better"', "Any advice")
    for route in ("competing", "missing"):
        for name, kills in (("Only kills", True), ("Only helps", False)):
            found = study.run(deadly, [(route, kills, seed) for seed in range(COHORTS)])
            row(route, name, count(found, "before"), count(found), count(found, "advised"))


def measured(item: tuple[int, int, int]) -> Figures:
    """For each kind of interval, the share that cover the truth."""
    world = worlds.benefit_and_harm(*item)
    analysis, treated = Analysis(world.cohort, PLAIN, threads=1), world.cohort.histories.treatments
    result, cells = analysis.compare(), compared_cells(analysis)
    among, found = cells.any(axis=1), dict[str, list[bool]](gain=[], contrast=[], ratio=[])
    for name, own in {"y": result, **result.others}.items():
        always, never = (
            (world.means[name] + (cells * (k - treated) * world.effects[name]).sum(axis=1))[among]
            for k in (1, 0)
        )
        if name != "y":
            found["gain"].append(covers(own.estimate, -true_gain(analysis, world.effects[name])))
            found["contrast"].append(covers(own.contrast, (always - never).mean()))
        else:
            effect = (always - never).mean()
        if own.risks:
            found["ratio"].append(covers(own.ratio, always.mean() / never.mean()))
    table = analysis.subgroups(worlds.NAMED).dropna(subset="effect")
    inside = (table["lower"] <= effect) & (effect <= table["upper"])
    return {name: float(np.mean(own)) for name, own in found.items()} | {
        "subgroups": float(inside[table["variable"] != "risk"].mean()),
        "risk": float(inside[table["variable"] == "risk"].mean()),
        "interaction": bool(table["p_interaction"].min() < 0.05),
    }


def measures(study: Study) -> None:
    titles = ("Further gains", "Further contrasts", "Ratios", "Subgroups", "Quarters of risk")
    head("Steps", "Clusters", *titles, "False interaction")
    for design in ((1, 0), (3, 0), (2, 40)):
        found = study.run(measured, [(*design, seed) for seed in range(COHORTS)])
        covered = (of(found, k, ".1%") for k in ("gain", "contrast", "ratio", "subgroups", "risk"))
        row(*design, *covered, count(found, "interaction"))


def confirmed(item: tuple[str, int]) -> Figures:
    """Trials of the proposed size, of the final rules against usual care."""
    name, seed = item
    scenario, random = SCENARIOS[name], np.random.default_rng(seed)
    analysis = Analysis(scenario.simulate(seed=seed).cohort(), Settings(repeats=1), threads=1)
    if (size := analysis.trial_size()) is None or size.cautious is None:
        return {}
    sign, arms = analysis.cohort.schema.outcome.sign, []
    for care in (analysis.regime, None):
        cohort = scenario.simulate(100_000, 2**33 + seed, care).cohort()
        enrolled = ~np.isnan(analysis.regime.choose(cohort.histories, 1)) | (cohort.n_steps > 1)
        arms.append(sign * cohort.outcome[enrolled])

    def power(gain: float) -> float:
        drawn = [random.choice(arm, (2000, size.patients // 2)) for arm in arms]
        test = ttest_ind(drawn[0] + gain - true, drawn[1], axis=1)
        return float(np.mean((test.pvalue < 0.05) & (test.statistic > 0)))

    true = arms[0].mean() - arms[1].mean()
    return {"patients": size.patients, "stated": power(size.effect), "true": power(true)}


def trials(study: Study) -> None:
    head("Example", "Cohorts", "Patients proposed", "Power at the stated gain", "At the true gain")
    for name in ("three-drugs", "mortality", "linear"):
        found = study.run(confirmed, [(name, seed) for seed in range(3)])
        found = [own for own in found if own]
        row(name, len(found), of(found, "patients", ".0f"), of(found, "stated"), of(found, "true"))


def reseeded(item: tuple[str, int]) -> Figures:
    cohort = build_cohort(real_table(item[0]), STUDIES[item[0]])
    settings = Settings(hidden_confounding=0, seed=item[1], shared=item[0] == "haartdat")
    result = Analysis(cohort, settings, threads=1).compare()
    contrast = result.contrast or Estimate(0, 0, 0)
    return {
        "gain": (result.gain, result.estimate.error),
        "contrast": (contrast.value, contrast.error),
        "lower": result.lower,
        "verdict": result.verdict,
        "repeats": result.repeats,
    }


def seeds(study: Study) -> None:
    head("Study", "Splits", "Gain moves", "Contrast moves", "Lower bound", "Verdicts")
    for name in STUDIES:
        found = study.run(reseeded, [(name, seed) for seed in range(20)])
        pairs = [np.array([own[k] for own in found]).T for k in ("gain", "contrast")]
        moves = [f"{x.std(ddof=1) / e.mean():.2f}" if e.any() else "" for x, e in pairs]
        lower = np.mean([own["lower"] for own in found]) / (pairs[0][1].mean() or 1.0)
        said = Counter(own["verdict"] for own in found).most_common()
        row(
            name,
            found[0]["repeats"],
            *moves,
            f"{lower:.2f}",
            ", ".join(f"{n} {v}" for v, n in said),
        )


def cost(study: Study) -> None:
    """Processor time, the least of three runs."""

    def seconds(cohort: Any, settings: Settings) -> float:
        start = time.process_time()
        Analysis(cohort, settings, threads=1).compare()
        return time.process_time() - start

    head("Steps", "Comparison", "With one further outcome", "Added")
    for steps in (1, 3):
        cohort, found = worlds.benefit_and_harm(steps, 0, 0).cohort, []
        for names in ((), ("bleed",)):
            schema = replace(cohort.schema, others={n: cohort.schema.others[n] for n in names})
            own = replace(cohort, schema=schema, others={n: cohort.others[n] for n in names})
            found.append(min(seconds(own, Settings()) for _ in range(3)))
        row(steps, *(f"{own:.2f} s" for own in found), f"{found[1] / found[0] - 1:.0%}")


if __name__ == "__main__":
    main(__doc__, when_and_where, controls, deaths, measures, trials, seeds, cost)
