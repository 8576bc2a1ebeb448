"""Policies that read no history: one option throughout, or a regime embedded in a trial."""

import math
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_values
from dtr.cohort.decisions import Decision
from dtr.cohort.layout import Value
from dtr.evaluation.tuning import BEYOND_RANGE, FEWEST_BEHIND_MEAN
from dtr.evaluation.value.estimators import Influence
from dtr.evaluation.value.evaluator import SUPPORT, Evaluator, Slice
from dtr.evaluation.value.intervals import Estimate
from dtr.work import Work, remembered

MOST_EMBEDDED = 32
Key: TypeAlias = Value | tuple[Value, ...]


@dataclass(frozen=True)
class Plan:
    """One option wherever it is open, or with `decisions`, an option for each of them."""

    options: tuple[int, ...]  # places in the treatment's levels
    decisions: tuple[Decision, ...] = ()

    def choices(self, evaluator: Evaluator) -> Floats:
        found = np.full(evaluator.treatment.shape, np.nan if self.decisions else self.options[0])
        chosen = dict(zip(self.decisions, self.options, strict=False))
        for part in evaluator.slices:
            if part.decision in chosen:
                found[part.patients, part.step - 1] = chosen[part.decision]
        return evaluator.admitted(found)


@dataclass(frozen=True)
class FixedRegime:
    """A fixed choice wherever the support check allows it, and usual care elsewhere."""

    outcome: Estimate
    gain: Estimate  # over observed care
    advantage: Estimate  # of the regime under comparison over this one, paired by patient
    applied: float  # the share of all decisions that it makes
    reliable: bool  # if not, the records are too thin for its figures to be shown
    same: bool  # the rules on the screen give just this advice, whatever the tested ones gave
    plan: Plan = field(repr=False)


def plans(evaluator: Evaluator) -> dict[Key, Plan]:
    """The fixed choices worth comparing, by the values that the user's table has for them."""
    values = option_values(evaluator.cohort.schema)
    if embedded := _embedded(evaluator):
        return {tuple(values[k] for k in plan.options): plan for plan in embedded}
    offered = {
        part.decision.options[k]
        for part in evaluator.slices
        for k in np.flatnonzero(part.is_open.any(axis=0))
    }
    return {values[k]: Plan((k,)) for k in (range(2) if len(values) == 2 else sorted(offered))}


def _embedded(evaluator: Evaluator) -> list[Plan]:
    """No plans unless this is a trial with several decisions, and few enough ways through them."""
    parts = evaluator.slices
    if not evaluator.cohort.schema.randomised or len({part.decision for part in parts}) < 2:
        return []
    paths = [(Plan(()), np.ones(evaluator.cohort.n_patients, bool))]
    for part in parts:
        paths = [longer for path in paths for longer in _continued(*path, part)]
        if len(paths) > MOST_EMBEDDED:
            return []
    return [plan for plan, _ in paths]


def _continued(plan: Plan, following: Bools, part: Slice) -> list[tuple[Plan, Bools]]:
    """A decision that nobody who follows the plan comes to is no part of it."""
    reached = following[part.patients]
    found = []
    for k in np.flatnonzero(part.is_open[reached].any(axis=0)):
        still = following.copy()
        still[part.patients] &= part.nuisance.treatment == k
        longer = Plan((*plan.options, part.decision.options[k]), (*plan.decisions, part.decision))
        found.append((longer, still))
    return found or [(plan, following)]


def gains_of(evaluator: Evaluator, plan: Plan, work: Work, values: Floats | None = None) -> Floats:
    """Each patient's term of the gain over observed care. `values` are as in `Evaluator.judge`."""
    if values is None:
        return _planned(evaluator, plan, work)
    return given_terms(evaluator, plan.choices(evaluator), work, values).gains


@remembered(*SUPPORT)
def _planned(evaluator: Evaluator, plan: Plan, work: Work) -> Floats:
    return given_terms(evaluator, plan.choices(evaluator), work).gains


def given_terms(
    evaluator: Evaluator, choices: Floats, work: Work, values: Floats | None = None
) -> Influence:
    """For choices that were not learned here. A short trial's known chances make the sequential
    estimate right whatever the models, so it is used; its correction counts with the first step."""
    terms = evaluator.judge(choices, work, values)
    if _embedded(evaluator):
        terms.stepwise[..., evaluator.slices[0].step - 1] += terms.sequential - terms.gains
    return terms


def fixed_regime(
    evaluator: Evaluator, plan: Plan, rival: Floats, shown: Floats, work: Work
) -> FixedRegime:
    """`rival` holds the gains of the learned rules, and `shown` their advice on the screen."""
    gains, choices = gains_of(evaluator, plan, work), plan.choices(evaluator)
    return FixedRegime(
        mean_outcome(evaluator, gains),
        mean_gain(evaluator, gains),
        mean_gain(evaluator, rival - gains, learned=True),
        share_of_decisions(evaluator, ~np.isnan(choices)),
        reliable(evaluator, evaluator.mean(evaluator.observed + gains)),
        np.array_equal(choices, shown, equal_nan=True),
        plan,
    )


def reliable(evaluator: Evaluator, mean: Estimate) -> bool:
    """Whether a policy's mean outcome, with larger as better, says anything. Where a treatment is
    seldom started, a few rare decisions can push it far beyond what any patient had."""
    cohort = evaluator.cohort
    own, (low, high) = mean.times(cohort.schema.outcome.sign), outcome_range(cohort)
    spread = math.sqrt(
        evaluator.mean((evaluator.observed - evaluator.mean(evaluator.observed).value) ** 2).value
    )
    beyond = max(low - own.value, own.value - high) > BEYOND_RANGE * spread
    return not beyond and mean.error * math.sqrt(FEWEST_BEHIND_MEAN) <= spread


def mean_outcome(evaluator: Evaluator, gains: Floats, learned: bool = False) -> Estimate:
    """In the outcome's own direction."""
    outcome, mean = (
        evaluator.cohort.schema.outcome,
        mean_with(evaluator, evaluator.observed, gains, learned),
    )
    return mean.times(outcome.sign).within(*outcome_range(evaluator.cohort))


def outcome_range(cohort: Cohort) -> tuple[float, float]:
    """Where a mean can lie: within the outcome's bounds, or else within what anyone had."""
    bounds, known = cohort.schema.outcome.bounds, cohort.outcome[cohort.followed]
    return bounds if math.isfinite(bounds[1]) else (float(known.min()), float(known.max()))


def mean_with(evaluator: Evaluator, observed: Floats, gains: Floats, learned: bool) -> Estimate:
    """Learning on these data adds to the variance of the gain alone."""
    mean, plain, wide = (
        evaluator.mean(observed + gains),
        *(evaluator.mean(gains, k) for k in (False, learned)),
    )
    extra = (wide.upper - wide.value) ** 2 - (plain.upper - plain.value) ** 2
    half = math.sqrt((mean.upper - mean.value) ** 2 + max(extra, 0.0))
    return Estimate(mean.value, mean.value - half, mean.value + half)


def mean_gain(evaluator: Evaluator, gains: Floats, learned: bool = False) -> Estimate:
    """From each patient's term."""
    return possible(evaluator.mean(gains, learned), evaluator)


def possible(difference: Estimate, evaluator: Evaluator) -> Estimate:
    """Held within the range of the outcome."""
    low, high = outcome_range(evaluator.cohort)
    return difference.within(low - high, high - low)


def share_of_decisions(evaluator: Evaluator, marked: Bools) -> float:
    """Of those in the records, weighted; and averaged over the splits, if `marked` has them."""
    decided = ~np.isnan(evaluator.treatment)
    total = evaluator.weight @ decided.sum(axis=1)
    return float(np.mean((marked & decided).sum(axis=-1) @ evaluator.weight) / (total or 1.0))
