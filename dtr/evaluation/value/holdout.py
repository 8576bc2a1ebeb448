"""Learn on four fifths of the patients, and record what that makes of the other fifth."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.histories import Histories
from dtr.evaluation.tuning import FOLDS_DIFFER, STEADY, STEADY_SHARE, STRAY_FOLDS
from dtr.evaluation.value.contrast import arm_scores
from dtr.evaluation.value.estimators import Influence
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.inference.evidence import Why
from dtr.regime import repeats
from dtr.regime.policy import Policy
from dtr.regime.recursion import Fit, learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.regime.stages import FOLDS, Stages
from dtr.work import Work, available_threads, remembered, serial_blas

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class FoldRules:
    """What one split's rules choose for the patients whom they did not see. It serves every
    outcome, and so covers the patients who lack the first."""

    regimes: tuple[Regime, ...]  # one for each fold
    reward: float  # the paper's in-sample measure, averaged over the folds
    choices: Floats  # patients by steps; NaN for usual care
    effects: Floats  # patients by steps by options: against the decision's first; else NaN


@dataclass(frozen=True, eq=False)
class HeldOut:
    """The choices of every split, and their value for the first outcome."""

    evaluator: Evaluator
    splits: tuple[FoldRules, ...]
    terms: Influence

    @property
    def regimes(self) -> tuple[Regime, ...]:
        """Of every fold of every split."""
        return tuple(regime for split in self.splits for regime in split.regimes)

    @property
    def all_choices(self) -> Floats:
        """Splits by patients by steps."""
        return np.array([split.choices for split in self.splits])

    @cached_property
    def choices(self) -> Floats:
        """Of the first split, where the records can judge them."""
        return self.evaluator.admitted(self.splits[0].choices)


def hold_out(
    cohort: Cohort, settings: Settings, work: Work, shown: Callable[[], Regime]
) -> HeldOut:
    """For as many splits as the settings ask; by default, until the answer is steady or the budget
    is spent. Splits that are already done are not done again."""
    work, most = work.with_memo(), repeats.at_most(cohort, settings)
    found = _pooled(cohort, settings, work.part(0, 0.9), shown, 0)
    while len(found.splits) < most and len(found.splits) < (wanted := _needed(found, work)):
        more = work.part(0.9, 1, "The answer depends on the split, so more are being made")
        found = _pooled(cohort, settings, more, shown, min(wanted, most))
    work.report(1.0, "Done")
    return found


def _pooled(
    cohort: Cohort, settings: Settings, work: Work, shown: Callable[[], Regime], count: int
) -> HeldOut:
    """If the `shown` rules give no advice, and hardly any fold's do, nothing is tested: the chance
    advice of a fold or two says nothing about rules that change nothing."""
    evaluator, splits = Evaluator.of(cohort, settings, work.part(0, 0.5), count=count), []
    alone, learning = replace(settings, repeats=1), work.part(0.5, 0.95)
    for split in range(evaluator.repeats):
        own = learning.part(split / evaluator.repeats, (split + 1) / evaluator.repeats)
        splits.append(_fold_rules(Stages(cohort, alone, own, split)))
    advising = np.mean([_advises(regime) for split in splits for regime in split.regimes])
    if 0 < advising < STRAY_FOLDS and not _advises(shown()):
        splits = [replace(own, choices=np.full(own.choices.shape, np.nan)) for own in splits]
    terms = evaluator.judge(np.array([split.choices for split in splits]), work)
    return HeldOut(evaluator, tuple(splits), terms)


def _needed(found: HeldOut, work: Work) -> int:
    """An odd number of splits, with which the seed would hardly move the gain or the contrast."""
    evaluator, gains = found.evaluator, found.terms.gains
    if len(gains) == 1:
        decided, advised = ~np.isnan(evaluator.treatment), ~np.isnan(found.choices)
        counts = (np.bincount(evaluator.fold, own.sum(axis=1)) for own in (advised, decided))
        return 3 if np.ptp(next(counts) / np.maximum(next(counts), 1)) > FOLDS_DIFFER else 1
    needed = _to_steady(gains, evaluator.weight, evaluator.mean(gains, learned=True))
    if evaluator.cohort.schema.n_options == 2 and (arms := arm_scores(evaluator, work)):
        effect = arms.treated - arms.untreated
        needed = max(needed, _to_steady(effect, arms.weight, arms.mean(effect)))
    return needed | 1


def _to_steady(terms: Floats, weight: Floats, pooled: Estimate) -> int:
    """A few splits can agree by luck. Each patient's own term then still shows how they vary."""
    share = weight / weight.sum()
    variance = max(np.var(terms @ share, ddof=1), np.var(terms, axis=0, ddof=1) @ share**2)
    tolerated = max(STEADY * pooled.error, STEADY_SHARE * abs(pooled.value))
    return math.ceil(variance / (tolerated**2 or 1.0))


def _advises(regime: Regime) -> bool:
    counts = (rule.advised_counts for rule in regime.rules)
    return any(own is not None and own.any() for own in counts)


@remembered("settings", "split")
def _fold_rules(stages: Stages) -> FoldRules:
    cohort, fold = stages.cohort, stages.fold
    choices = np.full((cohort.n_patients, cohort.n_steps), np.nan)
    effects = np.full((*choices.shape, cohort.schema.n_options), np.nan, np.float32)
    uncounted = stages.outcomes.weight == 0

    def one(k: int, work: Work) -> tuple[Regime, float]:
        held = fold == k
        fit = learn(cohort, stages.settings, work, ~held, shown=False, split=stages.split)
        for rule in fit.regime.rules:
            if rule.model is not None:
                stage = replace(stages, work=work).stage(rule.decision)
                out, options = held[stage.patients], np.array(rule.decision.options)
                advice, who, when = rule.advise(stage.sample.x[out]), *(c[out] for c in stage.cells)
                choices[who, when] = np.where(
                    advice.why == Why.ADVISED, options[advice.leaning], np.nan
                )
                effects[who[:, None], when[:, None], options] = advice.effects
        if cohort.others and len(rest := np.flatnonzero(held & uncounted)):
            choices[rest] = choices_of(fit.regime, cohort.histories.take(rest))
        return fit.regime, fit.reward

    regimes, rewards = zip(*_each_fold(one, stages.work), strict=True)
    return FoldRules(regimes, float(np.mean(rewards)), choices, effects)


def choices_of(policy: Policy, histories: Histories) -> Floats:
    """Patients by steps: what a policy advises along the recorded histories."""
    steps = range(1, histories.treatments.shape[1] + 1)
    return np.column_stack([policy.choose(histories, step) for step in steps])


def shown_choices(final: Fit, stages: Stages) -> Floats:
    """Patients by steps: the advice of the rules on the screen, counted as their page counts it."""
    found = np.full(stages.cohort.histories.treatments.shape, np.nan)
    for rule, trace in zip(final.regime.rules, final.traces, strict=True):
        advised = trace.advice.why == Why.ADVISED
        who, when = (own[trace.rows[advised]] for own in stages.stage(rule.decision).cells)
        found[who, when] = np.take(rule.decision.options, trace.advice.leaning[advised])
    return found


def _each_fold(task: Callable[[int, Work], R], work: Work) -> list[R]:
    """Folds run side by side, as many at once as there are threads; the rest share them."""
    done, lock = [0.0] * FOLDS, threading.Lock()
    threads = work.threads or available_threads()

    def run(k: int, threads: int) -> R:
        def progress(share: float, _: str) -> None:
            with lock:
                done[k] = share
                work.report(sum(done) / FOLDS, "Testing on held-out patients")

        return task(k, replace(work, progress=progress, threads=threads))

    abreast = FOLDS - FOLDS % threads
    with serial_blas():
        results = work.map(lambda k: run(k, 1), range(abreast))
        rest = range(abreast, FOLDS)
        return results + work.map(lambda k: run(k, max(threads // len(rest), 1)), rest)
