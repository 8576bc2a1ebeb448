"""The backward recursion. A method is only a choice of learner within it."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_of
from dtr.cohort.decisions import Decision
from dtr.cohort.schema import Feature
from dtr.errors import DataError
from dtr.learners.effects.ranking import rank, untrusted_gaps
from dtr.learners.effects.summary import summarise
from dtr.learners.inference.evidence import Gate, Why
from dtr.learners.inference.residuals import Residuals
from dtr.learners.problem import Learned, Problem
from dtr.learners.regression.design import find_design
from dtr.learners.regression.logistic import expit
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.regime.rule import Advice, Rule
from dtr.regime.settings import Settings
from dtr.regime.stages import Stage, Stages
from dtr.regime.support import portraits
from dtr.work import Work, serial_blas

INVERSE_BOUND = 0.05  # inverse weights treat a more extreme propensity as this one


@dataclass(frozen=True, eq=False)
class Trace:
    """What a rule made of its training rows. It is no part of the regime."""

    rows: Ints  # their places in the decision's stage
    advice: Advice  # out of bag where the model has a bag
    residuals: Residuals | None = None  # None where the decision has no rule


@dataclass(frozen=True, eq=False)
class Fit:
    regime: Regime
    traces: tuple[Trace, ...]  # one for each rule
    reward: float  # the paper's in-sample estimate of the gain, which is never negative


@dataclass(frozen=True, eq=False)
class _Rows:
    """The training rows of a stage, and what the later steps have left for them."""

    stage: Stage
    rows: Ints
    later: Floats  # added to the outcome by the later rules
    held: Bools
    hints: Ints


def with_memo(work: Work) -> Work:
    return work.with_memo()


def learn(
    cohort: Cohort,
    settings: Settings,
    work: Work,
    patients: Bools | None = None,
    shown: bool = True,
    split: int | None = None,
) -> Fit:
    """The recursion on the whole cohort, or on the marked patients.

    Rules that will not be `shown` get no summary tree and no portraits. The nuisance models and
    the support check are the whole cohort's: neither says anything about an effect. With `split`,
    the rules are those of that one split of the patients, whatever `settings.repeats` is.
    """
    work = work.with_memo()
    stages = Stages(cohort, settings, work, split or 0)
    among = np.ones(cohort.n_patients, bool) if patients is None else patients
    # What the later rules add to each patient's outcome, times the weight of reaching them.
    later = np.zeros(cohort.n_patients)
    rules, traces, span = [], [], cohort.schema.outcome.span
    with serial_blas():
        if patients is None:
            replace(stages, work=work.part(0, 0.6)).adjust()
        outcomes, decisions = stages.outcomes, stages.decisions
        held, split_on = stages.parts(2, among) == 1, set[Feature]()
        for done, decision in enumerate(reversed(decisions)):
            which = f"step {decision.step} of {cohort.n_steps}" if decision.step else "one rule"
            work.report(0.6 + 0.4 * done / len(decisions), f"Learning {which}")
            stage = stages.stage(decision)
            rows = np.flatnonzero(among[stage.patients])
            who, ipcw = stage.patients[rows], outcomes.ipcw[stage.cells][rows]
            hints = [j for j, f in enumerate(stage.features[: stage.n_read]) if f in split_on]
            own = _Rows(stage, rows, later[who] / ipcw, held[who], np.array(hints, np.int64))
            rule, trace, effects = _learn_rule(stages, own, shown)
            if rule.tree is not None and rule.tree.honest:
                split_on |= {rule.features[j] for j in rule.tree.tree.column if j >= 0}
            advised = np.flatnonzero(trace.advice.why == Why.ADVISED)
            options = (trace.advice.leaning[advised], stage.sample.treatment[rows[advised]])
            change = np.subtract(*(effects[advised, option] for option in options))
            later += np.bincount(
                who[advised], np.clip(change, -span, span) * ipcw[advised], len(later)
            )
            rules.append(rule)
            traces.append(trace)
    work.report(1.0, "Done")
    regime = Regime(
        settings, cohort.layout, cohort.schema, tuple(rules[::-1]), cohort.digest, cohort.simulated
    )
    weight = outcomes.weight * among
    return Fit(regime, tuple(traces[::-1]), float((weight * later).sum() / (weight.sum() or 1.0)))


def _learn_rule(stages: Stages, own: _Rows, shown: bool) -> tuple[Rule, Trace, Floats]:
    stage, rows = own.stage, own.rows
    settings, decision = stages.settings, stage.decision
    sample = stage.sample if len(rows) == len(stage.sample) else stage.sample.take(rows)
    support, is_open = stages.support(decision)
    is_open = is_open[rows]
    supported = is_open.sum(axis=1) > 0
    rule = Rule(
        decision,
        stage.features,
        stage.n_read,
        sample.counts(),
        sample.counts(supported),
        np.isnan(sample.x).sum(axis=0) == 0,
        np.fmin.reduce(sample.x, initial=np.inf),
        np.fmax.reduce(sample.x, initial=-np.inf),
        gate_for(stages.cohort, settings, decision),
        support,
    )
    if shown and support is not None:
        usual = stage.log_odds[rows].argmax(axis=1)
        rule = replace(rule, portraits=portraits(sample, supported, usual))
    if (rule.supported_counts >= 2 * settings.min_leaf).sum() < 2:
        nothing = rule.advise(sample.x)
        return rule, Trace(rows, nothing), nothing.effects

    problem = _problem(stages, own, supported, rule.gate)
    learned = METHODS[settings.method].learner(problem)
    rule, advice = _gated(replace(rule, model=learned.model), problem, learned, sample.x)
    advice = rule.checked(advice, sample.x, is_open)
    advised = advice.leaning[advice.why == Why.ADVISED]
    rule = replace(rule, advised_counts=np.bincount(advised, minlength=sample.n_options))
    if shown and not rule.own_tree:
        rule = replace(rule, summary=summarise(problem, learned.effect))
        stand_in = replace(rule, model=rule.summary)
        theirs = stand_in.checked(stand_in.judge(sample.x), sample.x, is_open)
        same = np.nan_to_num(theirs.choice, nan=-1) == np.nan_to_num(advice.choice, nan=-1)
        rule = replace(rule, agreement=float(same[supported].mean()))
    return rule, Trace(rows, advice, problem.residuals), learned.effect


def _gated(rule: Rule, problem: Problem, learned: Learned, x: Floats) -> tuple[Rule, Advice]:
    if rule.own_tree:
        return rule, rule.judge(x)
    effects = learned.effect
    if not rule.formula:
        unseen = learned.held_out() if learned.held_out and problem.gate.confidence else effects
        rule = replace(rule, ranking=rank(problem, unseen))
    advice = rule.judge(x, effects)
    needs_value = rule.needs_value.copy()
    advised = advice.why == Why.ADVISED
    needs_value[: rule.n_read] |= untrusted_gaps(problem, effects, advice.leaning, advised)
    return replace(rule, needs_value=needs_value), advice


def gate_for(cohort: Cohort, settings: Settings, decision: Decision) -> Gate:
    schema = cohort.schema
    barred = {option_of(schema, value, "never_advise") for value in settings.never_advise}
    if len(barred) == schema.n_options:
        raise DataError("never_advise rules out every treatment. Leave at least one.")
    options = [*decision.options, -1, -1][: max(len(decision.options), 2)]
    two_arms = schema.n_options == 2
    cost = np.array([0.0, settings.min_benefit]) if two_arms else np.zeros(len(options))
    bar = 0.0 if two_arms else settings.min_benefit
    return Gate(settings.evidence, cost, bar, ~np.isin(options, list(barred)))


def _problem(stages: Stages, own: _Rows, supported: Bools, gate: Gate) -> Problem:
    stage, rows, later = own.stage, own.rows, own.later
    settings, nuisance = stages.settings, stages.nuisance(stage.decision)
    whole = stage.sample
    if len(rows) < len(whole):
        whole, nuisance = whole.take(rows), nuisance.take(rows)
    outcome = stages.outcomes.value[stage.cells][rows] + later
    expected = nuisance.refitted(outcome - later, later) if later.any() else nuisance.expected
    propensity, weight = nuisance.propensity, whole.weight
    if settings.weighting == "inverse":
        bounded = np.clip(propensity, INVERSE_BOUND, 1 - INVERSE_BOUND)
        weight = weight * (1 / bounded).sum(axis=1)
    u, v = outcome - (expected * propensity).sum(axis=1), (nuisance.given - propensity)[:, 1:]
    unread = whole.x[:, stage.n_read :]
    adjustment = find_design(unread, whole.bins.levels[stage.n_read :]).standardised(unread)
    if settings.as_published and METHODS[settings.method].linear:
        propensity = expit(stage.log_odds[rows])
    elif METHODS[settings.method].linear:  # the stacked model's prognosis carries the whole past
        prognosis = (outcome - u) - (expected - expected[:, :1]).mean(axis=0) @ propensity.T
        columns = np.column_stack([prognosis / (outcome.std() or 1.0), propensity[:, 1:]])
        adjustment = np.hstack([adjustment, columns - columns.mean(axis=0)])
    return Problem(
        whole.leading(stage.n_read),
        outcome,
        propensity,
        Residuals(u, np.ascontiguousarray(v), weight, whole.cluster),
        adjustment,
        supported,
        own.held,
        own.hints,
        gate,
        settings.min_leaf,
        settings.max_depth,
        settings.trees,
        stages.seed,
        stages.work,
        settings.as_published,
    )
