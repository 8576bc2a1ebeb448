"""Learn on four fifths of the patients, and record what that makes of the other fifth."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.evaluation.value.estimators import Influence
from dtr.evaluation.value.evaluator import Evaluator
from dtr.learners.inference.evidence import Why
from dtr.regime.recursion import learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.regime.stages import FOLDS, Stages
from dtr.work import Work, available_threads, serial_blas

R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class HeldOut:
    """Each patient as seen by the rules that were learned without them."""

    evaluator: Evaluator
    regimes: tuple[Regime, ...]  # one for each fold
    reward: float  # the paper's in-sample measure, averaged over the folds
    choices: Floats  # patients by steps; NaN for usual care
    effects: Floats  # patients by steps by options: against the decision's first; else NaN
    terms: Influence


def hold_out(cohort: Cohort, settings: Settings, work: Work) -> HeldOut:
    work = work.with_memo()
    evaluator = Evaluator.of(cohort, settings, work.part(0, 0.4))
    shape = (cohort.n_patients, cohort.n_steps)
    choices = np.full(shape, np.nan)
    effects = np.full((*shape, cohort.schema.n_options), np.nan, np.float32)

    def one(k: int, work: Work) -> tuple[Regime, float]:
        held = evaluator.fold == k
        fit = learn(cohort, settings, work, ~held, shown=False)
        for rule in fit.regime.rules:
            if rule.model is not None:
                stage = Stages(cohort, settings, work).stage(rule.decision)
                out, options = held[stage.patients], np.array(rule.decision.options)
                advice, who, when = rule.advise(stage.sample.x[out]), *(c[out] for c in stage.cells)
                choices[who, when] = np.where(
                    advice.why == Why.ADVISED, options[advice.leaning], np.nan
                )
                effects[who[:, None], when[:, None], options] = advice.effects
        return fit.regime, fit.reward

    regimes, rewards = zip(*_each_fold(one, work.part(0.4, 0.95)), strict=True)
    choices = evaluator.admitted(choices)
    terms = evaluator.judge(choices)
    work.report(1.0, "Done")
    return HeldOut(evaluator, regimes, float(np.mean(rewards)), choices, effects, terms)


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
