"""The backward recursion. A method is only a choice of learner within it."""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints, any_in_row
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import Decision
from dtr.cohort.schema import Feature
from dtr.learners.effects.ranking import rank, untrusted_gaps
from dtr.learners.effects.summary import summarise
from dtr.learners.inference.evidence import Why
from dtr.learners.inference.residuals import Residuals
from dtr.learners.problem import Learned, Problem
from dtr.regime import guards, repeats
from dtr.regime.further import Follower
from dtr.regime.methods import METHODS
from dtr.regime.regime import Regime
from dtr.regime.rule import Advice, Rule
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.regime.support import portraits
from dtr.regime.targets import Target, gate_for, trade_off
from dtr.work import Work, serial_blas

KEPT_ROWS = 10_000  # a fold's larger steps are learned again, if need be, to save the memory


@dataclass(frozen=True, eq=False)
class Trace:
    """What a rule made of its training rows. It is no part of the regime."""

    rows: Ints  # their places in the decision's stage
    advice: Advice  # out of bag where the model has a bag
    residuals: Residuals | None = None  # None where the decision has no rule


@dataclass(frozen=True, eq=False)
class Fit:
    """A regime, with what learning it showed of the training patients."""

    regime: Regime
    traces: tuple[Trace, ...]  # one for each rule
    reward: float  # the paper's in-sample estimate of the gain, which is never negative


@dataclass(frozen=True, eq=False)
class _Step:
    """One decision that has a model, before the guard against chance."""

    rule: Rule
    problem: Problem
    learned: Learned
    followers: dict[str | None, Follower]  # None is the first outcome alone, under a trade-off
    x: Floats
    is_open: Bools

    def advice(self, rule: Rule) -> Advice:
        effects = None if rule.own_tree else self.learned.effect
        return rule.checked(rule.judge(self.x, effects), self.x, self.is_open)


def learn(
    cohort: Cohort,
    settings: Settings,
    work: Work,
    patients: Bools | None = None,
    shown: bool = True,
    split: int | None = None,
) -> Fit:
    """The recursion on the whole cohort, or on the marked patients.

    Rules that will not be `shown` get no summary tree, no portraits, and only those further
    outcomes that guard them. The nuisance models and the support check are the whole cohort's:
    neither says anything about an effect. With `split`, the rules are those of that one split of
    the patients, whatever `settings.repeats` is.
    """
    work = work.with_memo()
    numbers = range(repeats.for_rules(cohort, settings)) if split is None else [split]
    splits = [Stages(cohort, settings, work, number) for number in numbers]
    with serial_blas():
        start = Target.of(splits, patients)
        for k, stages in enumerate(splits if patients is None else ()):
            own = work.part(0, 0.6).part(k / len(splits), (k + 1) / len(splits))
            replace(stages, work=own).adjust()
        target, steps, rules = _backwards(start, shown, 1.0, {}, work.part(0.6, 0.85))
        level = guards.level_for((rule for rule, _ in rules.values()), splits[0])
        if any(guards.beyond_chance(rule, level) is not rule for rule, _ in rules.values()):
            # Earlier steps counted on advice that is now withdrawn.
            target, steps, rules = _backwards(start, shown, level, steps, work.part(0.85, 0.9))
        if shown:
            rules = _for_showing(target, steps, rules, work.part(0.9, 1))
    work.report(1.0, "Done")
    found, traces = zip(*(rules[decision] for decision in splits[0].decisions), strict=True)
    regime = Regime(settings, cohort.layout, cohort.schema, found, cohort.digest, cohort.simulated)
    weight = splits[0].outcomes.weight * target.among
    return Fit(regime, traces, float((weight * target.later).sum() / (weight.sum() or 1.0)))


_Steps = dict[Decision, _Step]
_Rules = dict[Decision, tuple[Rule, Trace]]


def _backwards(
    start: Target, shown: bool, level: float, known: _Steps, work: Work
) -> tuple[Target, _Steps, _Rules]:
    """One pass from the last decision to the first. Advice needs a p-value of at most `level`.
    The `known` steps of an earlier pass serve until some advice of theirs is withdrawn."""
    target, stages, steps, rules = replace(start), start.splits[0], _Steps(), _Rules()
    schema, decisions, split_on = stages.cohort.schema, stages.decisions, set[Feature]()
    names: list[str | None] = [k for k, other in schema.others.items() if shown or other.unasked]
    names += [None] * (shown and bool(target.weights))
    others = {name: target.other(name) for name in names}
    for done, decision in enumerate(reversed(decisions)):
        which = f"step {decision.step} of {schema.n_steps}" if decision.step else "one rule"
        work.report(done / len(decisions), f"Learning {which}")
        rule, x, is_open = _bare_rule(target, decision)
        rows = target.rows(decision)[1]
        if (rule.supported_counts >= 2 * stages.settings.min_leaf).sum() < 2:
            rules[decision] = rule, Trace(rows, rule.advise(x))
            continue
        followers = {
            name: Follower(other, target, rule, other.later)
            for name, other in others.items()
            if other.comparable(decision)
        }
        step = known.get(decision)
        if step is None:
            hints = [j for j, f in enumerate(rule.features[: rule.n_read]) if f in split_on]
            problem = replace(target.problem(decision, rule.gate, hints), shown=shown)
            learned = METHODS[stages.settings.method].learner(problem)
            step = _gated(_Step(rule, problem, learned, followers, x, is_open), stages, shown)
        if shown or len(rows) < KEPT_ROWS:
            steps[decision] = step
        rule = guards.beyond_chance(step.rule, level)
        known = known if rule is step.rule else {}
        rule, advice = _finished(step, rule)
        rules[decision] = rule, Trace(rows, advice, step.problem.residuals)
        if (tree := rule.own_tree) and tree.honest:
            split_on |= {rule.features[j] for j in tree.tree.column if j >= 0}
        if rule.groups is not None and (advice.why == Why.ADVISED).any():
            target.follow(decision, advice, step.learned.effect)
            for name, follower in followers.items():
                groups = rule.groups.alone if name is None else rule.groups.others[name]
                assert groups is not None
                follower.follow(rule, advice, groups)
    return target, steps, rules


def _bare_rule(target: Target, decision: Decision) -> tuple[Rule, Floats, Bools]:
    """The rule with no model, its rows' histories, and the options that are open to them."""
    (stage, rows), stages = target.rows(decision), target.splits[0]
    support, is_open = stages.support(decision)
    x = stage.sample.x if len(rows) == len(stage.sample) else stage.sample.x.T.take(rows, 1).T
    rule = Rule(
        decision,
        stage.features,
        stage.n_read,
        stage.sample.counts(rows),
        stage.sample.counts(rows[any_in_row(is_open)[rows]]),
        np.asarray(~np.isnan(x).any(axis=0)),
        np.fmin.reduce(x, initial=np.inf),
        np.fmax.reduce(x, initial=-np.inf),
        gate_for(stages, decision),
        support,
    )
    return rule, x, is_open[rows]


def _gated(step: _Step, stages: Stages, shown: bool) -> _Step:
    """The step with its model in the rule, gated and guarded."""
    learned, rule = step.learned, replace(step.rule, model=step.learned.model)
    if rule.groups is None:
        unseen = learned.held_out() if learned.held_out and rule.gate.confidence else learned.effect
        rule = replace(rule, ranking=rank(step.problem, unseen))
    return replace(step, rule=_guarded(step, rule, learned.half, stages, shown))


def _guarded(step: _Step, rule: Rule, half: int | None, stages: Stages, shown: bool) -> Rule:
    """The rule with its groups' effects on the further outcomes, and under the guards."""
    groups, schema, weighed = rule.groups, stages.cohort.schema, trade_off(stages)
    if groups is None or not (shown or groups.clear.any()):
        return rule
    if step.followers:
        advice = step.advice(rule)
        found = {name: own.measured(rule, advice, half) for name, own in step.followers.items()}
        others = {name: own for name, own in found.items() if name is not None}
        rule = rule.with_groups(replace(groups, others=others, alone=found.get(None)))
    harms = {
        name: own.overall()
        for name, own in step.followers.items()
        if name is not None and schema.others[name].unasked and name not in weighed
    }
    return guards.guarded(rule, stages, harms)


def _finished(step: _Step, rule: Rule) -> tuple[Rule, Advice]:
    """With the values that it needs, and the count of its advice."""
    advice = rule.judge(step.x, None if rule.own_tree else step.learned.effect)
    if not rule.own_tree:
        needs_value, advised = rule.needs_value.copy(), advice.why == Why.ADVISED
        untrusted = untrusted_gaps(step.problem, step.learned.effect, advice.leaning, advised)
        needs_value[: rule.n_read] |= untrusted
        rule = replace(rule, needs_value=needs_value)
    advice = rule.checked(advice, step.x, step.is_open)
    counts = np.bincount(advice.leaning[advice.why == Why.ADVISED], minlength=len(rule.counts))
    return replace(rule, advised_counts=counts), advice


def _for_showing(target: Target, steps: _Steps, rules: _Rules, work: Work) -> _Rules:
    """The rules with portraits of the unsupported, and with a summary tree where they need one."""
    stages, found, summaries = target.splits[0], _Rules(), {}
    for done, (decision, step) in enumerate(steps.items()):
        work.report(done / len(steps), "Drawing the rules")
        if not (rule := rules[decision][0]).own_tree:
            tree, half = summarise(step.problem, step.learned.effect)
            stand_in = replace(rule, model=tree, ranking=None)
            summaries[decision] = _guarded(step, stand_in, half, stages, shown=True)
    level = guards.level_for(summaries.values(), stages)
    for decision, (rule, trace) in rules.items():
        stage, is_open = stages.stage(decision), stages.support(decision)[1][trace.rows]
        if rule.support is not None:
            sample = stage.sample if target.among.all() else stage.sample.take(trace.rows)
            usual = stage.log_odds[trace.rows].argmax(axis=1)
            rule = replace(rule, portraits=portraits(sample, is_open.sum(axis=1) > 0, usual))
        if decision in summaries:
            stand_in = guards.beyond_chance(summaries[decision], level)
            both = (steps[decision].advice(stand_in), trace.advice)
            same = np.equal(*(np.nan_to_num(advice.choice, nan=-1) for advice in both))
            agreement = float(same[is_open.any(axis=1)].mean())
            rule = replace(rule, summary=stand_in.own_tree, agreement=agreement)
        found[decision] = rule, trace
    return found
