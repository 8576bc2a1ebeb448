"""How results move when a setting changes, and when the patients do."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from typing import Any, TypeVar

import numpy as np

from dtr.analysis.analysis import Analysis
from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import Decision
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.explore.runner import Workers, as_finished
from dtr.evaluation.value.holdout import choices_of
from dtr.regime.recursion import learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, score_afresh
from dtr.work import Work

RESAMPLE_SHARE = 2 / 3  # drawn without replacement: a duplicate would sit in both honest halves
USUAL_CARE = -1
TRADE_OFF = "trade_off:"  # before a further outcome's name, it names that outcome's weight
T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Point:
    """The result under one variant of the settings."""

    settings: Settings
    comparison: Comparison
    changed: float  # the share of decisions advised otherwise than under the current settings
    score: Score | None
    advised_to: tuple[float, ...]  # for each option, the share of decisions at which it is advised


@dataclass(frozen=True, eq=False)
class Stability:
    """How often rules learned from some of the patients repeat those on the screen."""

    resamples: int
    splits: dict[Decision, dict[str, float]]  # the share of resamples whose rule uses a variable
    agreement: Floats  # patients by steps: the share that repeat the current advice; NaN if none


def advice_matrix(regime: Regime, cohort: Cohort) -> Floats:
    """Patients by steps: an option or USUAL_CARE, and NaN where the patient had no decision."""
    coded = np.nan_to_num(choices_of(regime, cohort.histories), nan=USUAL_CARE)
    return np.where(np.isnan(cohort.histories.treatments), np.nan, coded)


def _spread(
    task: Callable[[T, Work], R], work: Work, noun: str, *batches: Sequence[T], done: int = 0
) -> Iterator[R]:
    """Each batch is finished before the next is begun. Those `done` earlier count as progress."""
    total = done + sum(map(len, batches))
    # Reporting is also where work done ahead of need gives way to other work.
    alone = replace(work, progress=lambda *_: report(), threads=1)

    def report() -> None:
        work.report(done / max(total, 1), f"{done} of {total} {noun}")

    workers = Workers(work.threads, threads=True)
    for items in batches:
        with closing(as_finished(lambda item: task(item, alone), items, workers)) as results:
            for _, result in results:
                done += 1
                report()
                yield result


def weights_to_vary(cohort: Cohort) -> tuple[str, ...]:
    """The settings that weigh a further outcome against the first."""
    others = cohort.schema.others.items()
    return tuple(TRADE_OFF + name for name, other in others if other.role == "further")


def settings_to_vary(cohort: Cohort, current: Settings) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """The main ones and the others, of those that bear on this analysis."""
    schema, varies = cohort.schema, ["min_leaf", "confidence", "min_benefit"]
    varies += weights_to_vary(cohort)
    if not schema.randomised:
        varies += ["hidden_confounding"] * bool(current.evidence) + ["min_propensity"]
    history = () if current.shared or cohort.n_steps == 1 else ("history",)
    return tuple(varies), ("max_depth", *history)


def value_of(settings: Settings, name: str) -> float:
    """The value in force of a setting that can be varied."""
    if name.startswith(TRADE_OFF):
        return settings.trade_off.get(name.removeprefix(TRADE_OFF), 0.0)
    return float(settings.evidence if name == "confidence" else getattr(settings, name))


def grid(cohort: Cohort, current: Settings, name: str) -> list[float]:
    """The values at which a setting is tried: the current one, the extremes, then those between."""
    spread = float(np.nanstd(cohort.outcome))
    grids: dict[str, Sequence[float]] = {
        "min_leaf": (200, 5, 50, 20, 100, 10),
        "confidence": (0, 0.99, 0.8, 0.95, 0.5, 0.9),
        "min_benefit": [float(f"{share * spread:.1g}") for share in (0.5, 0, 0.1, 0.2, 0.03)],
        "min_propensity": (0.2, 0.02, 0.05, 0.15, 0.1),
        "hidden_confounding": (0, 2, 1, 0.25, 0.5, 0.75),
        "max_depth": (1, 6, 2, 3, 4, 5),
        "history": range(1, min(cohort.n_steps, 5) + 1),
    }
    if name.startswith(TRADE_OFF):
        other, unit = cohort.for_outcome(name.removeprefix(TRADE_OFF)), 1.0
        if not (other.schema.outcome.binary and cohort.schema.outcome.binary):
            unit = float(f"{spread / (np.nanstd(other.outcome) or 1.0):.1g}")
        grids[name] = [float(f"{k * unit:.3g}") for k in (0, 4, 1, 0.25, 0.5, 2)]
    return list(dict.fromkeys([value_of(current, name), *map(float, grids[name])]))


def varied(current: Settings, name: str, value: float) -> Settings:
    """The settings with one of them moved, and no other."""
    if value == value_of(current, name):
        return current
    if name.startswith(TRADE_OFF):
        weights = {**current.trade_off, name.removeprefix(TRADE_OFF): value}
        return replace(current, trade_off={name: own for name, own in weights.items() if own})
    change: dict[str, Any] = {name: int(value) if value % 1 == 0 else value}
    if name == "min_propensity" and not current.min_propensity:
        change["confidence"] = current.evidence  # whose default would otherwise change with it
    return replace(current, **change)


def variations(cohort: Cohort, current: Settings, names: Sequence[str]) -> list[Settings]:
    """The current settings, and others that differ in one of these: all curves coarse first."""
    curves = [[varied(current, name, v) for v in grid(cohort, current, name)] for name in names]
    return list(dict.fromkeys(filter(None, chain(*zip_longest(*curves)))))


def sweep(
    cohort: Cohort,
    current: Settings,
    variants: Sequence[Settings],
    scenario: Scenario | None,
    work: Work,
    first: int = 0,
) -> Iterator[Point]:
    """A point for each of the variants, as each finishes. The `first` few come before any other."""
    work = work.with_memo()
    reference = advice_matrix(Analysis(cohort, current).under(work.part(0, 0)).regime, cohort)
    decided = ~np.isnan(reference)

    def point(settings: Settings, work: Work) -> Point:
        analysis = Analysis(cohort, settings).under(work)
        comparison, regime = analysis.compare(), analysis.regime
        advice = advice_matrix(regime, cohort)[decided]
        shares = tuple(float(np.mean(advice == k)) for k in range(cohort.schema.n_options))
        score = score_afresh(regime, scenario) if scenario and scenario.has_oracle else None
        return Point(
            settings, comparison, float(np.mean(advice != reference[decided])), score, shares
        )

    # The current point comes first and alone: all the others share its nuisance models.
    if current in variants:
        yield point(current, work.part(0, 0))
    batches = ([s for s in some if s != current] for some in (variants[:first], variants[first:]))
    yield from _spread(point, work, "settings tried", *batches, done=int(current in variants))


def stability(cohort: Cohort, settings: Settings, resamples: int, work: Work) -> Stability:
    """Learn the rules again on each of some resamples, which keep clusters whole."""
    work = work.with_memo()
    current = Analysis(cohort, settings).under(work.part(0, 0)).regime
    reference = advice_matrix(current, cohort)
    unit = np.arange(cohort.n_patients) if cohort.cluster is None else cohort.cluster

    def resample(k: int, work: Work) -> tuple[list[set[str]], Floats]:
        order = np.random.default_rng([settings.seed, 6, k]).permutation(unit.max() + 1)
        drawn = order[unit] < RESAMPLE_SHARE * len(order)
        regime = learn(cohort, settings, work, drawn).regime
        used = [
            {rule.features[j].variable.label for j in rule.readable().used} for rule in regime.rules
        ]
        return used, advice_matrix(regime, cohort) == reference

    counts: list[Counter[str]] = [Counter() for _ in current.rules]
    agreed = np.where(np.isnan(reference), np.nan, 0.0)
    for used, same in _spread(resample, work, "resamples", range(resamples)):
        agreed += same
        for count, names in zip(counts, used, strict=True):
            count.update(names)
    splits = {
        rule.decision: {name: count[name] / resamples for name in sorted(count)}
        for rule, count in zip(current.rules, counts, strict=True)
    }
    return Stability(resamples, splits, agreed / resamples)
