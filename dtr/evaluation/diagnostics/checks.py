"""Whether a comparison can be trusted: overlap, balance, calibration and what may confound it."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import ndtri

from dtr.arrays import Bools, Floats
from dtr.cohort.decisions import Decision
from dtr.evaluation.diagnostics.calibration import Calibration
from dtr.evaluation.diagnostics.residual_confounding import leftover
from dtr.evaluation.tuning import BALANCED, EXTREME, EXTREME_SHARE, MATERIAL, OVERSTATED, TOO_COARSE
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.intervals import Estimate, effective_size
from dtr.evaluation.value.worth import Judged, Severity, Worth
from dtr.learners.regression.logistic import expit
from dtr.regime.settings import Settings
from dtr.regime.stages import Stage, Stages
from dtr.work import Work, serial_blas

Level: TypeAlias = Literal["fine", "caution", "unknown"]
Name: TypeAlias = Literal["overlap", "balance", "leftover", "calibration", "confounding"]

HISTOGRAM_BINS = 20


@dataclass(frozen=True)
class Overlap:
    """At one decision, those given one option against the rest. Of two, it is the treatment."""

    step: int | None  # None: every step
    treated: tuple[int, ...]  # patients in each twentieth of the propensity scale
    untreated: tuple[int, ...]
    advised: int  # these three count the decision's patients, whichever the option
    disputed: int  # advised, though the flexible model finds one arm all but unseen
    supported: int
    option: int
    decision: Decision = field(repr=False)


@dataclass(frozen=True)
class Gap:
    """The standardised difference between the arms in one term of the history."""

    feature: int
    kind: int  # as in a Design: a value, a gap, or a category
    before: float
    after: float  # among supported patients, weighted by inverse propensity


@dataclass(frozen=True)
class Balance:
    """How alike the arms of one decision are, before and after weighting."""

    step: int | None
    gaps: tuple[Gap, ...]  # the largest before weighting first
    tolerance: float  # BALANCED, or what chance alone could give among so many comparisons
    option: int
    decision: Decision = field(repr=False)

    @property
    def unbalanced(self) -> list[Gap]:
        return [gap for gap in self.gaps if abs(gap.after) > self.tolerance]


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
    """The figures behind the Checks page, and the level of each check."""

    overlap: tuple[Overlap, ...]
    balance: tuple[Balance, ...]  # where both arms have supported patients
    calibration: Calibration
    confounding: Confounding
    leftover: Estimate  # the part of the gain that recorded differences may still explain
    extrapolated: float  # the share of supported decisions with some open option all but unseen
    levels: dict[Name, Level] = field(default_factory=dict)  # of the checks that apply

    @property
    def totals(self) -> tuple[int, int, int, int]:
        """Decisions in all, and how many are supported, advised and disputed."""
        once = {found.decision: found for found in self.overlap}.values()
        rows = [(sum(o.treated + o.untreated), o.supported, o.advised, o.disputed) for o in once]
        decisions, supported, advised, disputed = map(sum, zip((0,) * 4, *rows, strict=True))
        return decisions, supported, advised, disputed

    @property
    def judged(self) -> list[Balance]:
        return [found for found in self.balance if found.gaps and found.tolerance <= TOO_COARSE]


def run_checks(
    judged: Judged, shown: Floats, worth: Worth, calibration: Calibration | None, work: Work
) -> Checks:
    """For any policy. The counts are of the `shown` advice, and the biases are of the gain.

    Only learned rules predict benefits, and so have a `calibration`.
    """
    evaluator, gain = judged.evaluator, worth.estimate
    stages, choices = (
        Stages(evaluator.cohort, evaluator.settings, work),
        evaluator.admitted(judged.choices),
    )
    disputed = unseen(evaluator, shown, work, EXTREME / 2)
    overlap, balance, shifts = [], [], []
    with serial_blas():
        for done, decision in enumerate(stages.decisions):
            work.report(done / len(stages.decisions), "Checking the comparison")
            stage = stages.stage(decision)
            overlap += _overlaps(stage, ~np.isnan(shown), disputed, evaluator.supported)
            for option, given, weight in _reweighted(evaluator, stage):
                balance.append(_balance(stage, option, given, weight))
                outcome, own = evaluator.outcomes.value[stage.cells], stage.sample.weight
                raw = _lever(given, own * (weight > 0))
                shifts.append(abs(float((raw - _lever(given, weight)) @ outcome)))
    critical = -ndtri(0.025 / max(sum(len(found.gaps) for found in balance), 4))
    balance = [replace(b, tolerance=max(BALANCED, float(critical * b.tolerance))) for b in balance]
    changes = ~np.isnan(choices) & (choices != evaluator.treatment)
    changed = float(evaluator.mean(changes.sum(axis=-1)).value)
    span = evaluator.cohort.schema.outcome.span
    to_erase, to_doubt = (
        min(max(x, 0.0) / (changed or 1.0), span) for x in (gain.value, gain.lower)
    )
    checks = Checks(
        tuple(overlap),
        tuple(balance),
        calibration or Calibration(),
        Confounding(changed, to_erase, to_doubt, min(float(np.mean(shifts or [0.0])), span)),
        leftover(evaluator, choices, work).within(-span, span),
        _extrapolated(evaluator, work),
    )
    levels = _levels(checks, gain, worth.severity)
    if calibration is None:
        del levels["calibration"]
    if evaluator.cohort.schema.randomised:
        del levels["overlap"], levels["leftover"], levels["confounding"]
    return replace(checks, levels=levels)


def _levels(checks: Checks, gain: Estimate, severity: Severity | None) -> dict[Name, Level]:
    def level(caution: bool, fine: bool) -> Level:
        return "caution" if caution else "fine" if fine else "unknown"

    _, supported, advised, disputed = checks.totals
    limit, variation = severity.limit if severity else 0.0, checks.calibration.variation
    exact = variation.found and variation.slope is not None and variation.slope.upper >= OVERSTATED
    material = max(MATERIAL * abs(gain.value), (gain.upper - gain.lower) / 8)
    bias = checks.leftover
    understates = gain.clear and bias.value * gain.value < 0  # which cannot undo the finding
    left = (bias.clear and abs(bias.value) > material and not understates) or undoes(bias, gain)
    return {
        "overlap": level(disputed > EXTREME_SHARE * advised, supported > 0),
        "balance": level(any(b.unbalanced for b in checks.judged), bool(checks.judged)),
        "leftover": level(left, advised > 0),
        "calibration": level(checks.calibration.personalised and not exact, exact),
        "confounding": level(0 < limit <= Settings.hidden_confounding, limit > 0),
    }


def undoes(bias: Estimate, gain: Estimate) -> bool:
    """Whether a clear gain or loss is no longer clear once a clear bias is taken off."""
    return bias.clear and (0 < gain.lower <= bias.value or bias.value <= gain.upper < 0)


def unseen(evaluator: Evaluator, choices: Floats, work: Work, least: float = EXTREME) -> Bools:
    """The advised decisions at which the advice, or any alternative to it, is all but unseen."""
    stages = Stages(evaluator.cohort, evaluator.settings, work)
    found, bounds = np.zeros(choices.shape, bool), dict[Decision, Floats]()
    for part in () if evaluator.cohort.schema.randomised else evaluator.slices:
        advice, chance = part.local(choices), part.nuisance.propensity
        limit = np.full(chance.shape, least * 2 / chance.shape[1])
        if part.decision.step is None or evaluator.cohort.schema.reading.window:
            # Rare switches are judged against how rare they are overall.
            if part.decision not in bounds:
                support = stages.support(part.decision)[0]
                assert support is not None
                bounds[part.decision] = support.bounds(stages.stage(part.decision).sample.x)
            own = bounds[part.decision][part.rows]
            limit = np.where(np.isfinite(own), np.minimum(limit, expit(own) / 2), limit)
        rare, advised = chance < limit, advice[:, None] == np.arange(chance.shape[1])
        lacking = (rare & advised).any(axis=1) | (rare | advised).all(axis=1)
        found[part.patients, part.step - 1] = lacking & ~np.isnan(advice)
    return found


def _extrapolated(evaluator: Evaluator, work: Work) -> float:
    found = np.zeros(evaluator.supported.shape, bool)
    for option in range(evaluator.cohort.schema.n_options):
        found |= unseen(evaluator, np.full(found.shape, float(option)), work)
    return float(found.sum() / max(evaluator.supported.sum(), 1))


def _options(stage: Stage) -> list[tuple[int, int]]:
    """Each option's place in the decision and in the levels. Of two, one tells the other."""
    found = list(enumerate(stage.decision.options))
    return found[1:] if len(found) <= 2 else found


def _overlaps(stage: Stage, advised: Bools, disputed: Bools, supported: Bools) -> list[Overlap]:
    counts = [int(marked[stage.cells].sum()) for marked in (advised, disputed, supported)]
    found = []
    for k, option in _options(stage):
        chance, given = expit(stage.log_odds[:, k]), stage.sample.treatment == k
        if stage.scores is None:
            chance = given * 1.0
        treated, untreated = (
            tuple(np.histogram(chance[arm], HISTOGRAM_BINS, (0, 1))[0].tolist())
            for arm in (given, ~given)
        )
        own = (counts[0], counts[1], counts[2], option, stage.decision)
        found.append(Overlap(stage.decision.step, treated, untreated, *own))
    return found


def _reweighted(evaluator: Evaluator, stage: Stage) -> Iterator[tuple[int, Bools, Floats]]:
    """For each option, who was given it, and inverse weights that are 0 where it was not open."""
    for k, option in _options(stage):
        given, weight = stage.sample.treatment == k, np.zeros(len(stage.sample))
        for part in evaluator.slices:
            if part.decision == stage.decision:
                own = part.propensity[:, k]
                chance = np.where(given[part.rows], own, part.propensity.sum(axis=1) - own)
                weight[part.rows] = part.is_open[:, k] / chance
        if weight[given].any() and weight[~given].any():
            yield option, given, weight * stage.sample.weight


def _lever(given: Bools, weight: Floats) -> Floats:
    """What to multiply by for the difference between the arms' weighted means."""
    return np.where(given, weight / weight[given].sum(), -weight / weight[~given].sum())


def _balance(stage: Stage, option: int, given: Bools, weight: Floats) -> Balance:
    """Its tolerance is as yet one standard error."""
    sample, terms = stage.sample, stage.sample.terms
    arms = np.array([given / given.sum(), ~given / (~given).sum()])
    spread = np.sqrt(np.maximum((arms @ terms**2 - (arms @ terms) ** 2).mean(axis=0), 1e-18))
    lever = _lever(given, weight)
    before, after = _lever(given, sample.weight) @ terms / spread, lever @ terms / spread
    gaps = tuple(
        Gap(
            int(sample.design.column[k]),
            int(sample.design.kind[k]),
            *map(float, (before[k], after[k])),
        )
        for k in np.argsort(-np.abs(before), kind="stable")
    )
    error = np.sqrt(1 / effective_size(weight[given]) + 1 / effective_size(weight[~given]))
    if sample.cluster is not None and gaps:
        firsts = np.flatnonzero(np.diff(sample.cluster, prepend=-1))
        scores = np.add.reduceat(lever[:, None] * (terms - np.abs(lever) @ terms / 2), firsts)
        error = max(error, (np.sqrt((scores**2).sum(axis=0)) / spread).max())
    return Balance(stage.decision.step, gaps, float(error), option, stage.decision)
