"""Learn on four fifths of the patients, and record what that makes of the other fifth."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.evaluation.estimators import Decisions, Terms, estimate
from dtr.learners.boosting import fit_outcome, refine_propensity
from dtr.learners.logistic import expit
from dtr.learners.sample import assign_folds
from dtr.regime.recursion import learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.regime.stages import Stage, follow_up_weights, stage_of
from dtr.work import Memo, Work, available_threads, serial_blas

FOLDS = 5
PROPENSITY_BOUND = 0.025  # no patient's weight at one step exceeds 40
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class Fold:
    """Matrices are patients by steps, with NaN where there is nothing to record."""

    held: Bools
    regime: Regime
    reward: float
    advice: Floats  # for everyone: the evaluator's own models are trained on the others'
    benefit: Floats  # these three have rows for the held-out patients only
    logistic: Floats
    flexible: Floats


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each patient as seen by models that never saw them. Matrices are patients by steps."""

    cohort: Cohort
    settings: Settings
    folds: tuple[Fold, ...]
    terms: Terms

    @property
    def weight(self) -> Floats:
        return follow_up_weights(self.cohort)

    @property
    def treatment(self) -> Floats:
        return np.where(self.cohort.followed[:, None], self.cohort.histories.treatments, np.nan)

    @property
    def advice(self) -> Floats:
        return _gather(self.folds, [fold.advice[fold.held] for fold in self.folds])

    @property
    def benefit(self) -> Floats:
        return _gather(self.folds, [fold.benefit for fold in self.folds])

    @property
    def logistic(self) -> Floats:
        """The propensity by which decisions are judged supported."""
        return _gather(self.folds, [fold.logistic for fold in self.folds])

    @property
    def flexible(self) -> Floats:
        """The propensity by which patients are weighted."""
        return _gather(self.folds, [fold.flexible for fold in self.folds])


def hold_out(cohort: Cohort, settings: Settings, work: Work) -> HeldOut:
    work = replace(work, memo=work.memo or Memo(2**62))
    stages = _stages(cohort, settings, work)
    ever_treated = (cohort.histories.treatments == 1).any(axis=1) * 1.0
    part = assign_folds(
        ever_treated + 2 * cohort.followed, FOLDS, np.random.default_rng([settings.seed, 4])
    )

    def one(k: int, work: Work) -> tuple[Fold, Terms]:
        fold = _learn_fold(cohort, settings, stages, part == k, work.part(0, 0.75))
        return fold, _evaluate(cohort, stages, fold, fold.advice, work.part(0.75, 1))

    folds, terms = zip(*_each_fold(one, work, "Testing on held-out patients"), strict=True)
    return HeldOut(cohort, settings, folds, _join(folds, terms))


def evaluate_fixed(held_out: HeldOut, treatment: int, work: Work) -> Terms:
    """Always or never treating, wherever the learned regime's support check allows advice."""
    stages = _stages(held_out.cohort, held_out.settings, work)

    def one(k: int, work: Work) -> Terms:
        fold = held_out.folds[k]
        advice = np.where(np.isnan(fold.advice), np.nan, treatment)
        return _evaluate(held_out.cohort, stages, fold, advice, work)

    return _join(held_out.folds, tuple(_each_fold(one, work, "Testing a fixed regime")))


def _stages(cohort: Cohort, settings: Settings, work: Work) -> list[Stage]:
    with serial_blas():
        follow_up_weights(cohort)
        return work.map(lambda s: stage_of(cohort, s, settings.history, work), cohort.schema.steps)


def _each_fold(task: Callable[[int, Work], R], work: Work, message: str) -> list[R]:
    """Folds run side by side, as many at once as there are threads; the rest share them."""
    done, lock = [0.0] * FOLDS, threading.Lock()
    threads = work.threads or available_threads()

    def run(k: int, threads: int) -> R:
        def progress(share: float, _: str) -> None:
            with lock:
                done[k] = share
                work.report(sum(done) / FOLDS, message)

        return task(k, replace(work, progress=progress, threads=threads))

    abreast = FOLDS - FOLDS % threads
    with serial_blas():
        results = work.map(lambda k: run(k, 1), range(abreast))
        rest = range(abreast, FOLDS)
        return results + work.map(lambda k: run(k, max(threads // len(rest), 1)), rest)


def _learn_fold(
    cohort: Cohort, settings: Settings, stages: list[Stage], held: Bools, work: Work
) -> Fold:
    fit = learn(cohort, settings, work, ~held)
    advice, benefit, logistic, flexible = np.full(
        (4, cohort.n_patients, cohort.n_steps), np.nan, np.float32
    )
    for index, (stage, rule) in enumerate(zip(stages, fit.regime.rules, strict=True)):
        work.check()
        advice[fit.traces[index].rows, index] = fit.traces[index].treat
        out = stage.among(held)
        if rule.propensity is None or len(out.rows) == 0:
            continue
        score = rule.propensity.predict(out.sample.x)
        logistic[out.rows, index] = expit(score)
        if rule.model is not None:
            advised = rule.advise(out.sample.x)
            advice[out.rows, index], benefit[out.rows, index] = advised.treat, advised.benefit
            train = stage.among(~held).sample
            trees = refine_propensity(train, rule.propensity.predict(train.x))
            flexible[out.rows, index] = expit(score + trees.total(out.sample.codes)[:, 0])
    return Fold(held, fit.regime, fit.reward, advice, benefit[held], logistic[held], flexible[held])


def _evaluate(cohort: Cohort, stages: list[Stage], fold: Fold, advice: Floats, work: Work) -> Terms:
    """The held-out patients' terms, with outcome models fitted to the others under `advice`."""
    propensity = np.full(advice.shape, 0.5)
    propensity[fold.held] = np.clip(fold.flexible, PROPENSITY_BOUND, 1 - PROPENSITY_BOUND)
    steps = [
        Decisions(
            stage.rows, stage.sample.treatment, advice[stage.rows, t], propensity[stage.rows, t]
        )
        for t, stage in enumerate(stages)
    ]

    def regress(index: int, outcome: Floats) -> Floats:
        work.report(1 - index / len(stages), "")
        sample, train = stages[index].sample, ~fold.held[stages[index].rows]
        return fit_outcome(sample.take(train), outcome[train]).predict(sample.terms, sample.codes)

    outcome = np.nan_to_num(cohort.schema.outcome.sign * cohort.outcome)
    terms = estimate(outcome, steps, regress)
    return Terms(*(values[fold.held] for values in vars(terms).values()))


def _gather(folds: tuple[Fold, ...], parts: list[Floats]) -> Floats:
    places: Ints = np.concatenate([np.flatnonzero(fold.held) for fold in folds])
    return np.concatenate(parts, dtype=float)[np.argsort(places)]


def _join(folds: tuple[Fold, ...], terms: tuple[Terms, ...]) -> Terms:
    return Terms(*(_gather(folds, [vars(part)[name] for part in terms]) for name in vars(terms[0])))
