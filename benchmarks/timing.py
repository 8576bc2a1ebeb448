"""Print the tables of docs/validation/time.md. It resumes where it was stopped.

python -m benchmarks.timing [PART ...]
"""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dtr
from benchmarks.scenarios import designs
from benchmarks.scenarios.designs import DESIGNS
from benchmarks.scenarios.waiting import HORIZON, Story, Waiting
from benchmarks.tables import Cohorts, Study, count, head, main, of, row
from dtr.cohort.cohort import build_cohort

SETTINGS = dtr.Settings(hidden_confounding=0, repeats=1)
STORIES: tuple[Story, ...] = ("random", "worsening", "recovery")
LONG, SHORT = 48, 12  # hours; half of the deaths come in the first 20 or so


@dataclass(frozen=True)
class Case:
    story: Story
    window: float
    ratio: float = 1.0
    n: int = 1500
    censored: bool = False
    shared: bool = False
    seed: int = 0


def _figures(cohort: dtr.Cohort, shared: bool = False) -> dict[str, Any]:
    result = dtr.compare(cohort, replace(SETTINGS, shared=shared), threads=1)
    found = {"better": result.verdict == "better", "advised": result.advised > 0}
    if (contrast := result.contrast) is None:
        return found
    return found | {"contrast": contrast.value, "lower": contrast.lower, "upper": contrast.upper}


def ward(case: Case) -> dict[str, Any]:
    world = Waiting(case.story, case.ratio, case.n, case.seed, case.censored)
    return _figures(build_cohort(*world.extract(case.window)), case.shared)


def _table(study: Study, cases: list[Case]) -> None:
    titles = ('"Better"', "Any advice", "True contrast", "Estimate", "Covered", "Clearly above 0")
    head("Story", "Window", "Hazard ratio", "Patients", *titles)
    for case in cases:
        own, truth = study.run(ward, [replace(case, seed=seed) for seed in range(100)]), 0.0
        if case.ratio != 1:
            steps = int(np.ceil(HORIZON / case.window))
            truth = Waiting(case.story, case.ratio, 200_000).true_contrast(case.window, steps)
        story = case.story + ", with censoring" * case.censored + ", one rule" * case.shared
        verdicts = (count(own), count(own, "advised"))
        row(story, f"{case.window} h", case.ratio, f"{case.n:,}", *verdicts, *_accuracy(own, truth))


def _accuracy(cohorts: Cohorts, truth: float) -> tuple[str, ...]:
    own = [
        c | {"covered": c["lower"] <= truth <= c["upper"], "above": c["lower"] > 0}
        for c in cohorts
        if "contrast" in c
    ]
    return f"{truth:.2f}", of(own, "contrast", ".2f"), count(own, "covered"), count(own, "above")


def no_effect(study: Study) -> None:
    cases = [Case(story, LONG, censored=story == "random") for story in STORIES]
    cases += [Case(story, SHORT) for story in STORIES]
    _table(study, [*cases, Case("worsening", SHORT, shared=True)])


def real_effect(study: Study) -> None:
    _table(study, [Case("worsening", LONG, 0.5, 6000), Case("random", SHORT, 0.5, 6000)])


def designed(case: Case) -> dict[str, Any]:
    world = Waiting(case.story, case.ratio, case.n, case.seed)
    return {name: designs.tested(world, *own(world, case.window)) for name, own in DESIGNS.items()}


def design(study: Study) -> None:
    idle, works = (
        study.run(designed, [Case("worsening", 24, ratio, 3000, seed=s) for s in range(100)])
        for ratio in (1, 0.7)
    )
    head("Design", "Rows a patient", "No effect: z", "Hazard ratio 0.7: z", "Found")
    for name in DESIGNS:
        none, some = ([own[name] for own in found] for found in (idle, works))
        figures = (of(own, "z", ".2f") for own in (none, some))
        row(name, of(some, "rows", ".2f"), *figures, count(some, "found"))


def sham_drug(stroke: pd.DataFrame, seed: int) -> tuple[pd.DataFrame, dtr.Wide]:
    """The International Stroke Trial, with a drug on a day from 0 to 28 for half of the living."""
    table, random = stroke[["AGE", "RCONSC", "RSBP", "TD", "DIED"]], np.random.default_rng(seed)
    table = table[table["TD"] >= 0]
    day = random.integers(0, 29, len(table))
    given = (random.random(len(table)) < 0.5) & (day < table["TD"])
    outcome = dtr.Survival("TD", "DIED", 180)
    layout = dtr.Wide(["sham"], [[]], ["AGE", "RCONSC", "RSBP"], outcome=outcome, started_at="day")
    return table.assign(sham=1 * given, day=np.where(given, day, np.nan)), replace(
        layout, window=14
    )


def stroke_draw(seed: int) -> dict[str, Any]:
    stroke = pd.read_csv(Path(os.environ["DTR_REFERENCE_DATA"]) / "ist.csv", low_memory=False)
    return _figures(build_cohort(*sham_drug(stroke, seed)))


def stroke(study: Study) -> None:
    found = study.run(stroke_draw, list(range(20)))
    head('"Better"', "Any advice", "True contrast", "Estimate", "Covered", "Clearly above 0")
    row(count(found), count(found, "advised"), *_accuracy(found, 0))


def marked(case: Case) -> dict[str, Any]:
    """With a window, the drug is waited for and its start is not in the table."""
    if case.window:
        table, layout = Waiting(case.story, 1, case.n, case.seed).spreadsheet(None, dated=False)
    else:
        random = np.random.default_rng(case.seed)
        drug = random.integers(0, 2, case.n)
        life = random.exponential(60 / case.ratio**drug / random.gamma(2, 0.5, case.n))
        columns = {"drug": drug, "hours": life.clip(max=HORIZON), "died": 1 * (life < HORIZON)}
        table = pd.DataFrame(columns)
        layout = dtr.Wide(["drug"], [[]], outcome=dtr.Survival("hours", "died", HORIZON))
    return {"marked": build_cohort(table, layout).immortal_time is not None}


def marks(study: Study) -> None:
    sizes = (200, 1000, 6000)
    head("Treatment", *(f"{n:,} patients" for n in sizes))
    stories = {"Waited for": (1, 1.0)} | {f"At entry, ratio {r}": (0, r) for r in (1, 0.5, 0.2)}
    for name, (waits, ratio) in stories.items():
        cells = [[Case("random", waits, ratio, n, seed=s) for s in range(100)] for n in sizes]
        row(name, *(count(study.run(marked, cases), "marked") for cases in cells))


if __name__ == "__main__":
    main(__doc__, no_effect, real_effect, stroke, marks, design)
