"""Would the learned regime do better than observed care?"""

import threading
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.evaluation.holdout import HeldOut, evaluate_fixed, hold_out
from dtr.evaluation.intervals import Estimate, effective_size, mean_of
from dtr.regime.settings import Settings
from dtr.work import Progress, Work

Verdict: TypeAlias = Literal["better", "worse", "no clear difference", "cannot tell"]

MIN_EFFECTIVE = 100  # supported decisions for a verdict, and patients for the cross-check
MIN_EVENTS = 20
INFLUENTIAL = 5
EXTREME = 0.05  # a propensity this close to 0 or 1 says that the other arm is all but unseen
EXTREME_SHARE = 0.1
MOSTLY_WITHHELD = 0.8  # of the decisions that the regime changes
WITHHOLDING = (
    "Treatment usually goes to sicker patients. If the records miss part of how sick they were, a "
    "helpful treatment looks harmful. Never withhold an established treatment on this "
    "evidence alone."
)


@dataclass(frozen=True)
class Differences:
    """Where the regime and the clinicians part at one step, as shares of its decisions."""

    step: int
    decisions: int
    treated_observed: float
    treated_regime: float  # under usual care, as observed
    started: float  # the regime treats, the clinician did not
    withheld: float
    usual_care: float


@dataclass(frozen=True)
class FixedRegime:
    """Always or never treating, wherever the support check allows advice."""

    outcome: Estimate
    gain: Estimate  # over observed care
    advantage: Estimate  # of the learned regime over this one, paired by patient


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """Gains are in the outcome's units, and positive when the regime does better."""

    gain: float
    lower: float
    upper: float
    verdict: Verdict
    reason: str | None  # why the data cannot tell, and what to try
    warnings: tuple[str, ...]
    patients: int
    effective_decisions: float
    observed: Estimate  # mean outcomes, in the user's own direction
    learned: Estimate
    by_step: tuple[Estimate, ...]
    differences: tuple[Differences, ...]
    sequential: Estimate | None  # the cross-check's gain; None where its weights are too uneven
    sequential_size: float
    in_sample_reward: float  # the paper's measure, averaged over the folds; it is optimistic
    always: FixedRegime | None = None
    never: FixedRegime | None = None

    @property
    def estimate(self) -> Estimate:
        return Estimate(self.gain, self.lower, self.upper)


def compare(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    fixed: bool = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Comparison:
    """Estimate, on held-out patients, the gain from learning a regime with these settings.

    `fixed` adds always and never treating, for about half as much time again. The other
    arguments are those of `fit`; `progress` may be called from a worker thread.
    """
    work = Work(progress, cancel, threads)
    share = 0.65 if fixed else 1.0
    held_out = hold_out(cohort, settings or Settings(), work.part(0, share))
    return summarise(held_out, fixed_regimes(held_out, work.part(share, 1)) if fixed else None)


def fixed_regimes(held_out: HeldOut, work: Work) -> tuple[FixedRegime, FixedRegime]:
    learned = held_out.terms.stepwise.sum(axis=1)

    def one(treatment: int, work: Work) -> FixedRegime:
        gains = evaluate_fixed(held_out, treatment, work).stepwise.sum(axis=1)
        weight = held_out.weight
        return FixedRegime(
            _outcome(held_out, gains), mean_of(gains, weight), mean_of(learned - gains, weight)
        )

    return one(1, work.part(0, 0.5)), one(0, work.part(0.5, 1))


def summarise(
    held_out: HeldOut, fixed: tuple[FixedRegime, FixedRegime] | None = None
) -> Comparison:
    cohort, terms, weight = held_out.cohort, held_out.terms, held_out.weight
    gains = terms.stepwise.sum(axis=1)
    gain, effective = mean_of(gains, weight), _effective_decisions(held_out)
    reason = _why_not(held_out, gains, effective)
    outcome = np.nan_to_num(cohort.schema.outcome.sign * cohort.outcome)
    size = effective_size(terms.weight * weight)
    sequential = mean_of(terms.sequential - outcome, weight) if size >= MIN_EFFECTIVE else None
    return Comparison(
        gain=gain.value,
        lower=gain.lower,
        upper=gain.upper,
        verdict="cannot tell" if reason else _verdict(gain),
        reason=reason,
        warnings=_warnings(held_out, gain, sequential),
        patients=int(cohort.followed.sum()),
        effective_decisions=effective,
        observed=_outcome(held_out, None),
        learned=_outcome(held_out, gains),
        by_step=tuple(mean_of(column, weight) for column in terms.stepwise.T),
        differences=_differences(held_out),
        sequential=sequential,
        sequential_size=size,
        in_sample_reward=float(np.mean([fold.reward for fold in held_out.folds])),
        always=fixed[0] if fixed else None,
        never=fixed[1] if fixed else None,
    )


def _verdict(gain: Estimate) -> Verdict:
    return "better" if gain.lower > 0 else "worse" if gain.upper < 0 else "no clear difference"


def _outcome(held_out: HeldOut, gains: Floats | None) -> Estimate:
    kind, outcome = held_out.cohort.schema.outcome, np.nan_to_num(held_out.cohort.outcome)
    if gains is None:
        mean = mean_of(outcome, held_out.weight, widen=1.0)
    else:
        mean = mean_of(outcome + kind.sign * gains, held_out.weight)
    return mean.within(0.0, 1.0) if kind.binary else mean


def _effective_decisions(held_out: HeldOut) -> float:
    """The size of an evenly split trial as precise as each step's advised decisions, summed."""
    total, treatment, advice = 0.0, held_out.treatment, held_out.advice
    for a, d, p in zip(treatment.T, advice.T, held_out.flexible.T, strict=True):
        sizes = [
            effective_size(
                (held_out.weight / np.clip(chance, EXTREME, 1))[(a == arm) & ~np.isnan(d)]
            )
            for arm, chance in ((1, p), (0, 1 - p))
        ]
        total += 4 * sizes[0] * sizes[1] / (sum(sizes) or 1.0)
    return total


def _why_not(held_out: HeldOut, gains: Floats, effective: float) -> str | None:
    cohort, weight = held_out.cohort, held_out.weight
    if effective < MIN_EFFECTIVE:
        return (
            "Too few decisions could have gone either way: they amount to a trial of "
            f"{int(effective)} patients, and a verdict needs {MIN_EFFECTIVE}. Add patients, use "
            "fewer or longer steps, lower the minimum leaf size, or leave out variables that "
            "merely restate the treatment."
        )
    outcome = cohort.outcome[cohort.followed]
    unusual = len(outcome) - int(np.unique(outcome, return_counts=True)[1].max())
    if unusual < MIN_EVENTS:
        return (
            f"All but {unusual} patients had the same outcome, and a verdict needs {MIN_EVENTS} "
            "who differ. Add patients, or choose a commoner outcome."
        )
    gain = mean_of(gains, weight)
    influence = (weight * (gains - gain.value)) ** 2
    rest = np.argsort(influence, kind="stable")[:-INFLUENTIAL]
    if influence[rest].sum() < influence.sum() / 2 and _verdict(gain) != _verdict(
        mean_of(gains[rest], weight[rest])
    ):
        return (
            f"{INFLUENTIAL} patients carry most of the uncertainty, and without them the verdict "
            "would change. Look for errors among the most extreme outcomes, cap the outcome at a "
            "clinically sensible value, or raise the support threshold."
        )
    return None


def _warnings(held_out: HeldOut, gain: Estimate, sequential: Estimate | None) -> tuple[str, ...]:
    found = []
    advised = ~np.isnan(held_out.advice)
    chance = held_out.flexible[advised]
    extreme = float(np.mean(np.minimum(chance, 1 - chance) < EXTREME)) if advised.any() else 0.0
    if extreme > EXTREME_SHARE:
        found.append(
            f"Poor overlap: in {extreme:.0%} of the decisions that the rules make, nearly all "
            "similar patients got the same treatment. There the estimate rests on extrapolation, "
            "and its interval may be too narrow. Raising the support threshold leaves more of "
            "them to usual care."
        )
    change = held_out.advice - held_out.treatment
    if gain.lower > 0 and np.sum(change < 0) > MOSTLY_WITHHELD * np.sum(np.abs(change) > 0):
        found.append(f"The gain comes mostly from withholding treatment. {WITHHOLDING}")
    if sequential and (sequential.upper < gain.lower or sequential.lower > gain.upper):
        found.append(
            "The cross-check disagrees with the headline estimate, which suggests that the "
            "outcome models fit poorly. Treat the size of the gain with caution."
        )
    if lost := int((~held_out.cohort.followed).sum()):
        found.append(
            f"{lost:,} patients have no outcome. Similar patients are weighted to stand in for "
            "them, which is right only if being lost depends on nothing but what was recorded."
        )
    return tuple(found)


def _differences(held_out: HeldOut) -> tuple[Differences, ...]:
    found = []
    for step, (a, d) in enumerate(zip(held_out.treatment.T, held_out.advice.T, strict=True), 1):
        weight = held_out.weight * ~np.isnan(a)
        cases = (a == 1, np.where(np.isnan(d), a, d) == 1, d > a, d < a, np.isnan(d))
        shares = (float(weight[case].sum() / (weight.sum() or 1.0)) for case in cases)
        found.append(Differences(step, int((~np.isnan(a)).sum()), *shares))
    return tuple(found)
