"""How results move when a setting changes, and when the patients do."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import Decision
from dtr.evaluation.analysis import Analysis
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.runner import Workers, as_finished
from dtr.evaluation.study import LEAF_SIZES
from dtr.regime.recursion import learn, with_memo
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, score_afresh
from dtr.work import Work

RESAMPLE_SHARE = 2 / 3  # drawn without replacement: a duplicate would sit in both honest halves
USUAL_CARE = -1
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Point:
    settings: Settings
    comparison: Comparison
    changed: float  # the share of decisions advised otherwise than under the current settings
    score: Score | None


@dataclass(frozen=True, eq=False)
class Stability:
    resamples: int
    splits: dict[Decision, dict[str, float]]  # the share of resamples whose rule uses a variable
    agreement: Floats  # patients by steps: the share that repeat the current advice; NaN if none


def advice_matrix(regime: Regime, cohort: Cohort) -> Floats:
    """Patients by steps: an option or USUAL_CARE, and NaN where the patient had no decision."""
    advice = [regime.choose(cohort.histories, step) for step in cohort.schema.steps]
    coded = np.nan_to_num(np.column_stack(advice), nan=USUAL_CARE)
    return np.where(np.isnan(cohort.histories.treatments), np.nan, coded)


def _spread(task: Callable[[T, Work], R], items: Sequence[T], work: Work, noun: str) -> Iterator[R]:
    alone = replace(work, progress=None, threads=1)
    work.report(0.0, f"0 of {len(items)} {noun}")
    workers = Workers(work.threads, threads=True)
    with closing(as_finished(lambda item: task(item, alone), items, workers)) as results:
        for done, (_, result) in enumerate(results, 1):
            work.report(done / len(items), f"{done} of {len(items)} {noun}")
            yield result


def variations(cohort: Cohort, current: Settings, name: str) -> list[Settings]:
    """The current settings, and others that differ from them in one."""
    spread = float(np.nanstd(cohort.outcome))
    grids: dict[str, Sequence[Any]] = {
        "min_leaf": LEAF_SIZES,
        "max_depth": range(1, 7),
        "history": range(1, min(cohort.n_steps, 5) + 1),
        "min_benefit": [float(f"{share * spread:.1g}") for share in (0, 0.03, 0.1, 0.2, 0.5)],
        "min_propensity": (0.0, 0.02, 0.05, 0.1, 0.15, 0.2),
    }
    values = dict.fromkeys([getattr(current, name), *grids[name]])
    return [replace(current, **{name: value}) for value in values]


def sweep(
    cohort: Cohort,
    current: Settings,
    variants: Sequence[Settings],
    scenario: Scenario | None,
    work: Work,
) -> Iterator[Point]:
    """A point for each of the variants, as each finishes."""
    work = with_memo(work)
    reference = advice_matrix(Analysis(cohort, current).fit(work.part(0, 0)).regime, cohort)
    decided = ~np.isnan(reference)

    def point(settings: Settings, work: Work) -> Point:
        analysis = Analysis(cohort, settings)
        regime = analysis.fit(work).regime
        return Point(
            settings,
            analysis.comparison(work),
            float(np.mean(advice_matrix(regime, cohort)[decided] != reference[decided])),
            score_afresh(regime, scenario) if scenario else None,
        )

    return _spread(point, variants, work, "settings tried")


def stability(cohort: Cohort, settings: Settings, resamples: int, work: Work) -> Stability:
    work = with_memo(work)
    current = Analysis(cohort, settings).fit(work.part(0, 0)).regime
    reference = advice_matrix(current, cohort)

    def resample(k: int, work: Work) -> tuple[list[set[str]], Floats]:
        order = np.random.default_rng([settings.seed, 6, k]).permutation(cohort.n_patients)
        drawn = order < RESAMPLE_SHARE * cohort.n_patients
        regime = learn(cohort, settings, work, drawn).regime
        used = [
            {rule.features[j].variable.label for j in rule.readable().used} for rule in regime.rules
        ]
        return used, advice_matrix(regime, cohort) == reference

    counts: list[Counter[str]] = [Counter() for _ in current.rules]
    agreed = np.where(np.isnan(reference), np.nan, 0.0)
    for used, same in _spread(resample, range(resamples), work, "resamples"):
        agreed += same
        for count, names in zip(counts, used, strict=True):
            count.update(names)
    splits = {
        rule.decision: {name: count[name] / resamples for name in sorted(count)}
        for rule, count in zip(current.rules, counts, strict=True)
    }
    return Stability(resamples, splits, agreed / resamples)
