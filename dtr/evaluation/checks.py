"""Whether a comparison can be trusted: overlap, balance, calibration and hidden confounding."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.evaluation.holdout import PROPENSITY_BOUND, HeldOut
from dtr.evaluation.intervals import (
    Estimate,
    Variation,
    effective_size,
    mean_of,
    slope_test,
)
from dtr.regime.stages import stage_of
from dtr.work import Work

HISTOGRAM_BINS = 20
BALANCED = 0.1  # standard deviations between the arms
CALIBRATION_GROUPS = 5


@dataclass(frozen=True)
class Overlap:
    step: int
    treated: tuple[int, ...]  # patients in each twentieth of the propensity scale
    untreated: tuple[int, ...]
    advised: int
    disputed: int  # advised, though the flexible model finds one arm all but unseen


@dataclass(frozen=True)
class Gap:
    """The standardised difference between the arms in one term of the history."""

    feature: int
    kind: int  # as in a Design: a value, a gap, or a category
    before: float
    after: float  # among advised patients, weighted by inverse propensity


@dataclass(frozen=True)
class Balance:
    step: int
    gaps: tuple[Gap, ...]  # the largest before weighting first
    tolerance: float  # BALANCED, or what chance alone could give with so few patients

    @property
    def unbalanced(self) -> list[Gap]:
        return [gap for gap in self.gaps if abs(gap.after) > self.tolerance]


@dataclass(frozen=True)
class Group:
    decisions: int
    predicted: float
    measured: Estimate


@dataclass(frozen=True)
class Calibration:
    groups: tuple[Group, ...]
    variation: Variation


@dataclass(frozen=True)
class Confounding:
    """A hidden factor that shifts the outcome by b between the arms, always in the rules' favour,
    overstates the gain by b times the number of decisions that the rules change."""

    changed: float  # decisions changed for the average patient
    to_erase: float  # the b that brings the gain to zero
    to_doubt: float  # the b that brings the interval's lower end to zero
    measured: float  # the shift that the recorded variables cause, as a yardstick


@dataclass(frozen=True)
class Checks:
    overlap: tuple[Overlap, ...]
    balance: tuple[Balance, ...]  # for the steps at which both arms have advised patients
    calibration: Calibration
    confounding: Confounding


def run_checks(held_out: HeldOut, work: Work) -> Checks:
    treatment, advised = held_out.treatment, ~np.isnan(held_out.advice)
    logistic, flexible = held_out.logistic, held_out.flexible
    chance = np.where(treatment == 1, flexible, 1 - flexible).clip(PROPENSITY_BOUND, 1)
    inverse = np.where(advised, held_out.weight[:, None] / chance, 0.0)
    disputed = advised & (np.minimum(flexible, 1 - flexible) < PROPENSITY_BOUND)
    overlap, balance = [], []
    for t, a in enumerate(treatment.T):
        work.report(t / treatment.shape[1], "Checking overlap and balance")
        counts = (np.histogram(logistic[a == arm, t], HISTOGRAM_BINS, (0, 1))[0] for arm in (1, 0))
        treated, untreated = (tuple(count.tolist()) for count in counts)
        overlap.append(
            Overlap(t + 1, treated, untreated, int(advised[:, t].sum()), int(disputed[:, t].sum()))
        )
        if len(np.unique(a[advised[:, t]])) == 2:
            balance.append(_balance(held_out, t + 1, inverse[:, t], work))
    confounding = _confounding(held_out, inverse, [found.step - 1 for found in balance])
    return Checks(tuple(overlap), tuple(balance), _calibration(held_out), confounding)


def _arm_difference(values: Floats, treated: Bools, weight: Floats) -> Floats:
    first, second = weight * treated, weight * ~treated
    return np.asarray((first / first.sum() - second / second.sum()) @ values)


def _balance(held_out: HeldOut, step: int, inverse: Floats, work: Work) -> Balance:
    stage = stage_of(held_out.cohort, step, held_out.settings.history, work)
    sample, weight = stage.sample, inverse[stage.rows]
    treated = sample.treatment == 1
    spread = np.sqrt((sample.terms[treated].var(axis=0) + sample.terms[~treated].var(axis=0)) / 2)
    before, after = (
        _arm_difference(sample.terms, treated, w) / np.maximum(spread, 1e-9)
        for w in (sample.weight, weight)
    )
    gaps = [
        Gap(int(sample.design.column[k]), int(sample.design.kind[k]), before[k], after[k])
        for k in np.argsort(-np.abs(before))
    ]
    chance = np.sqrt(1 / effective_size(weight[treated]) + 1 / effective_size(weight[~treated]))
    return Balance(step, tuple(gaps), max(BALANCED, 2.5 * float(chance)))


def _calibration(held_out: HeldOut) -> Calibration:
    measured, predicted, weight = held_out.terms.benefit, held_out.benefit, held_out.weight
    scored = ~np.isnan(measured)
    if not scored.any():
        return Calibration((), Variation(None, 1.0))

    def centred(values: Floats) -> Floats:
        # Within a fold and a step, so that only differences between patients count.
        values = np.where(scored, values, 0.0)
        for fold in held_out.folds:
            count = np.maximum(scored[fold.held].sum(axis=0), 1)
            values[fold.held] -= values[fold.held].sum(axis=0) / count
        return values * scored

    count = int(np.clip(scored.sum() // 100, 1, CALIBRATION_GROUPS))
    edges = np.quantile(predicted[scored], np.arange(1, count) / count, method="lower")
    rank, groups = np.searchsorted(edges, predicted), []
    for k in np.unique(rank[scored]):
        member = scored & (rank == k)
        decisions = member.sum(axis=1)
        each = np.where(member, measured, 0.0).sum(axis=1) / np.maximum(decisions, 1)
        mean = float(predicted[member].mean())
        groups.append(Group(int(member.sum()), mean, mean_of(each, weight * decisions)))
    return Calibration(tuple(groups), slope_test(centred(predicted), centred(measured), weight))


def _confounding(held_out: HeldOut, inverse: Floats, steps: list[int]) -> Confounding:
    weight, treatment = held_out.weight, held_out.treatment
    changes = np.nan_to_num(np.abs(held_out.advice - treatment))
    changed = float(np.average(changes.sum(axis=1), weights=weight))
    gain = mean_of(held_out.terms.stepwise.sum(axis=1), weight)
    outcome, shifts = np.nan_to_num(held_out.cohort.outcome), []
    for t in steps:
        raw, adjusted = (
            _arm_difference(outcome, treatment[:, t] == 1, w)
            for w in (weight * (inverse[:, t] > 0), inverse[:, t])
        )
        shifts.append(abs(float(raw - adjusted)))
    to_erase, to_doubt = (max(x, 0.0) / (changed or 1.0) for x in (gain.value, gain.lower))
    return Confounding(changed, to_erase, to_doubt, float(np.mean(shifts)) if shifts else 0.0)
