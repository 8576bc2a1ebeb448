"""The backward recursion. A method is only a choice of learner within it."""

import hashlib
import threading
from collections.abc import Hashable
from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.learners import boosting
from dtr.learners.boosted import fit_boosted
from dtr.learners.causal_tree import TreeModel
from dtr.learners.logistic import expit, fit_logistic
from dtr.learners.problem import Problem, Residuals, cross_fit
from dtr.learners.sample import Sample
from dtr.learners.summary import summarise
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.regime.rule import Counts, Groups, Rule, support_limit
from dtr.regime.settings import Settings
from dtr.regime.stages import Stage, stage_of
from dtr.work import Progress, Work, serial_blas

GROUPS = 5
INVERSE_BOUND = 0.05  # inverse weights treat a more extreme propensity as this one


@dataclass(frozen=True, eq=False)
class Trace:
    """What a step made of its training patients. It is no part of the regime."""

    rows: Ints
    treatment: Floats
    benefit: Floats
    treat: Floats
    residuals: Residuals | None = None  # kept for the forests, to measure importance


@dataclass(frozen=True, eq=False)
class Fit:
    regime: Regime
    traces: tuple[Trace, ...]
    reward: float  # the paper's in-sample estimate of the gain, which is never negative


def fit(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Regime:
    """Learn a regime.

    `progress` is called with the share done and a message. Setting `cancel` raises
    `Cancelled`. The result does not depend on `threads`.
    """
    return learn(cohort, settings or Settings(), Work(progress, cancel, threads)).regime


def learn(cohort: Cohort, settings: Settings, work: Work, patients: Bools | None = None) -> Fit:
    """The recursion on the whole cohort, or on the marked patients."""
    outcome = cohort.schema.outcome.sign * cohort.outcome
    rules, traces, reward = [], [], 0.0
    with serial_blas():
        for done, step in enumerate(reversed(cohort.schema.steps)):
            work.report(done / cohort.n_steps, f"Learning step {step} of {cohort.n_steps}")
            stage = stage_of(cohort, step, settings.history, work)
            key = (cohort.digest, step, min(settings.history, step))
            if patients is None:
                rule, trace = _learn_step(stage, outcome[stage.rows], settings, work, key)
            else:
                stage = stage.among(patients)
                alone = replace(work, memo=None)
                rule, trace = _learn_step(stage, outcome[stage.rows], settings, alone, key)
            change = np.nan_to_num((trace.treat - trace.treatment) * trace.benefit)
            outcome[stage.rows] += change
            reward += float(stage.sample.weight @ change)
            rules.append(rule)
            traces.append(trace)
    work.report(1.0, "Done")
    counted = cohort.followed if patients is None else cohort.followed & patients
    regime = Regime(
        settings, cohort.layout, cohort.schema, tuple(rules[::-1]), cohort.digest, cohort.simulated
    )
    return Fit(regime, tuple(traces[::-1]), reward / max(int(counted.sum()), 1))


def _learn_step(
    stage: Stage, outcome: Floats, settings: Settings, work: Work, key: Hashable
) -> tuple[Rule, Trace]:
    sample, a = stage.sample, stage.sample.treatment
    nothing = np.full(len(a), np.nan)
    usual_care = Trace(stage.rows, a, nothing, nothing)
    if not 0 < a.sum() < len(a):
        return _bare_rule(sample, np.zeros(len(a), bool), settings), usual_care

    intercept, slopes = work.reuse(
        ("propensity", key), lambda: fit_logistic(sample.terms, a, sample.weight)
    )
    log_odds = intercept + sample.terms @ slopes
    supported = np.abs(log_odds) <= support_limit(settings.min_propensity)
    rule = _bare_rule(sample, supported, settings)
    rule = replace(rule, propensity=sample.design.score(intercept, slopes))
    if min(rule.counts.supported_treated, rule.counts.supported_untreated) < 2 * settings.min_leaf:
        return rule, usual_care

    problem = _problem(sample, outcome, expit(log_odds), supported, settings, work, key)
    learned = METHODS[settings.method].learner(problem)
    treat = learned.effect > settings.min_benefit
    rule = replace(rule, model=learned.model)
    if not isinstance(learned.model, TreeModel):
        summary = summarise(problem, learned.effect)
        imitation = summary.effect[summary.tree.leaf_of(sample.codes)] > settings.min_benefit
        if METHODS[settings.method].summarised:
            rule, treat = replace(rule, model=summary), imitation
        else:
            agreement = float((imitation == treat)[supported].mean())
            rule = replace(rule, summary=summary, agreement=agreement)
    residuals = None
    if METHODS[settings.method].out_of_bag:
        residuals = problem.residuals
        rule = replace(rule, groups=benefit_groups(residuals, learned.effect, supported))
    return rule, Trace(stage.rows, a, learned.effect, np.where(supported, treat, np.nan), residuals)


def _bare_rule(sample: Sample, supported: Bools, settings: Settings) -> Rule:
    treated = sample.treatment == 1
    arms = (treated, ~treated, treated & supported, ~treated & supported)
    low, high = np.fmin.reduce(sample.x, initial=np.inf), np.fmax.reduce(sample.x, initial=-np.inf)
    return Rule(
        Counts(*(int(arm.sum()) for arm in arms)),
        sample.bins.categorical,
        np.isnan(sample.x).sum(axis=0) == 0,
        low,
        high,
        settings.min_benefit,
        settings.min_propensity,
    )


def _problem(
    sample: Sample,
    outcome: Floats,
    propensity: Floats,
    supported: Bools,
    settings: Settings,
    work: Work,
    key: Hashable,
) -> Problem:
    weight = sample.weight
    if settings.weighting == "inverse":
        bounded = np.clip(propensity, INVERSE_BOUND, 1 - INVERSE_BOUND)
        weight = weight / (bounded * (1 - bounded))
    effort = (
        boosting.THOROUGH if METHODS[settings.method].learner is fit_boosted else boosting.QUICK
    )
    models = ("outcome", key, effort, settings.seed, hashlib.sha256(outcome.tobytes()).digest())
    return Problem(
        sample,
        outcome,
        propensity,
        supported,
        weight,
        lambda: work.reuse(models, lambda: cross_fit(sample, outcome, effort, settings.seed, work)),
        settings.min_leaf,
        settings.max_depth,
        settings.min_benefit,
        settings.trees,
        settings.seed,
        work,
    )


def benefit_groups(residuals: Residuals, predicted: Floats, supported: Bools) -> Groups:
    """Up to five groups of about equal size, none of fewer than some hundred patients."""
    count = int(np.clip(supported.sum() // 100, 1, GROUPS))
    ranked = predicted[supported]
    edges = np.unique(np.quantile(ranked, np.arange(1, count) / count, method="lower"))
    edges = edges[edges < ranked.max()]
    group = np.searchsorted(edges, predicted)
    found = [residuals.effect(supported & (group == k)) for k in range(len(edges) + 1)]
    return Groups(edges, *np.array(found).T)
