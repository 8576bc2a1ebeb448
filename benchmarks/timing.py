"""Print the tables of docs/validation/time.md. It resumes where it was stopped.

python -m benchmarks.timing [PART ...] [--cohorts N]
"""

import argparse
import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dtr
from benchmarks.scenarios.waiting import HORIZON, Story, Waiting
from benchmarks.validate import Cohorts, Study, count, head, of, row
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.explore.runner import Workers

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
    seed: int = 0


def _figures(cohort: dtr.Cohort) -> dict[str, Any]:
    result = dtr.compare(cohort, SETTINGS, threads=1)
    found = {"better": result.verdict == "better", "advised": result.advised > 0}
    if (contrast := result.contrast) is None:
        return found
    return found | {"contrast": contrast.value, "lower": contrast.lower, "upper": contrast.upper}


def ward(case: Case) -> dict[str, Any]:
    world = Waiting(case.story, case.ratio, case.n, case.seed, case.censored)
    return _figures(build_cohort(*world.extract(case.window)))


def _table(study: Study, cases: list[Case]) -> None:
    """The cases take turns, so that a run that is cut short has as many cohorts of each."""
    seeds = range(study.most or 100)
    found = replace(study, most=None).run(ward, [replace(c, seed=s) for s in seeds for c in cases])
    titles = ('"Better"', "Any advice", "True contrast", "Estimate", "Covered", "Clearly above 0")
    head("Story", "Window", "Hazard ratio", "Patients", *titles)
    for k, case in enumerate(cases):
        own, truth = found[k :: len(cases)], 0.0
        if case.ratio != 1:
            steps = int(np.ceil(HORIZON / case.window))
            truth = Waiting(case.story, case.ratio, 200_000).true_contrast(case.window, steps)
        story = case.story + ", with censoring" * case.censored
        verdicts = (count(own), count(own, "advised"))
        row(story, f"{case.window} h", case.ratio, f"{case.n:,}", *verdicts, *_accuracy(own, truth))


def _accuracy(cohorts: Cohorts, truth: float) -> tuple[str, ...]:
    own = [
        c | {"covered": c["lower"] <= truth <= c["upper"], "above": c["lower"] > 0}
        for c in cohorts
        if "contrast" in c
    ]
    return f"{truth:.2f}", of(own, "contrast", ".2f"), count(own, "covered"), count(own, "above")


def long_windows(study: Study) -> None:
    _table(study, [Case(story, LONG, censored=story == "random") for story in STORIES])


def short_windows(study: Study) -> None:
    _table(study, [Case(story, SHORT) for story in STORIES])


def real_effect(study: Study) -> None:
    _table(study, [Case("worsening", LONG, 0.5, 6000)])


def real_effect_short(study: Study) -> None:
    _table(study, [Case("random", SHORT, 0.5, 6000)])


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


PARTS = {
    part.__name__: part
    for part in (long_windows, real_effect, short_windows, stroke, marks, real_effect_short)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("--journals", type=Path, default=Path("runs"))
    parser.add_argument("--cohorts", type=int)
    parser.add_argument("--jobs", type=int)
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(PARTS)}")
    for name in args.parts or PARTS:
        print(f"\n## {name}")
        PARTS[name](Study(args.journals, Workers(args.jobs), args.cohorts))


if __name__ == "__main__":
    main()
