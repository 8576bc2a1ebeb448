"""A protocol as a regime of trees, which is how it is drawn, exported, saved and applied."""

import hashlib
from dataclasses import replace

import numpy as np

from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import Schema, level_counts
from dtr.errors import DataError
from dtr.learners.engine.binning import MAX_CODES, Bins
from dtr.learners.engine.trees import Tree
from dtr.learners.inference.evidence import Gate, Groups, Why
from dtr.learners.problem import Problem
from dtr.protocol.bound import bind
from dtr.protocol.criteria import Criterion, Term
from dtr.protocol.logic import GAP, Cells, Clause, Question
from dtr.protocol.protocol import Protocol
from dtr.regime.further import Follower
from dtr.regime.recursion import learn
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule, TypedTree
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.regime.targets import Target
from dtr.tables.names import quoted
from dtr.work import Work, remembered, serial_blas


def typed_trees(regime: Regime) -> list[TypedTree]:
    """Empty for a regime that was learned."""
    return [rule.model for rule in regime.rules if isinstance(rule.model, TypedTree)]


def as_regime(protocol: Protocol, cohort: Cohort, settings: Settings, work: Work) -> Regime:
    """The protocol as it is judged: giving way to usual care where this cohort has no support.
    Each group carries the effect that is measured in it."""
    schema, work = cohort.schema, work.with_memo()
    clauses, blanks = bind(protocol, schema, cohort.layout).clauses, _longest_blank(cohort)
    if settings.shared and schema.n_steps > 1:
        _check_shareable(clauses, schema)
        steps: dict[int | None, list[Clause]] = {None: list(clauses)}
    else:
        steps = {step: _at_step(clauses, schema, step, blanks) for step in schema.steps}
    lags = [c.term.feature.lag or 0 for own in steps.values() for cs, _ in own for c in cs]
    history = max(settings.history, max(lags, default=0) + 1)
    settings = replace(settings, method="ct", history=history, never_advise=())
    frame = _learned(Stages(cohort, replace(settings, repeats=1, trade_off={}), work))
    target, rules = Target.of([Stages(cohort, settings, work)]).other(None), []
    others = {name: target.other(name) for name in schema.others}
    with serial_blas():
        for rule in reversed(frame.rules):
            if rule.model is not None:
                own = steps.get(rule.decision.step) or steps[1]
                rule = _typed_rule(own, rule, target, others, protocol.tuned_on)
            rules.append(rule)
    # Not the cohort's own digest, by which a report would take this for the learned regime.
    digest = hashlib.sha256(repr((protocol, cohort.digest)).encode()).hexdigest()
    ungated = replace(settings, confidence=0.0, min_benefit=0.0)
    return replace(frame, settings=ungated, rules=tuple(reversed(rules)), digest=digest)


@remembered("settings")
def _learned(stages: Stages) -> Regime:
    """Its support checks and counts are the protocol's too."""
    return learn(stages.cohort, stages.settings, stages.work).regime


def _check_shareable(clauses: tuple[Clause, ...], schema: Schema) -> None:
    offered = set(map(Term, schema.shared_features()))
    terms = [c.term for criteria, _ in clauses for c in criteria if c.term not in offered]
    if terms:
        raise DataError(
            "One tree for all steps (shared) reads only current values and the last treatment, "
            f"and this protocol reads {quoted([terms[0].feature.variable.name])} at another step. "
            "It can be judged so; to draw or export it, use a rule for each step."
        )


def _longest_blank(cohort: Cohort) -> int:
    """The most steps in a row without a decision, before one that has one."""
    run, longest = np.zeros(cohort.n_patients, int), 0
    for blank in np.isnan(cohort.histories.treatments).T:
        longest = max(longest, int(run[~blank].max(initial=0)))
        run = (run + 1) * blank
    return longest


def _at_step(clauses: tuple[Clause, ...], schema: Schema, step: int, blanks: int) -> list[Clause]:
    """The clauses in terms of one step's features."""
    found: list[Clause] = []
    for criteria, action in clauses:
        ways: list[tuple[Criterion, ...]] = [()]
        kept: dict[Term, Criterion] = {}
        for criterion in criteria:
            feature = criterion.term.at(schema, step)
            if feature is None:
                action = action if criterion.gap else GAP
            elif feature.role == "step":
                ways = ways if criterion.met(np.array([step], float))[0] else []
            elif feature.role == "last":
                ways = _ways_back(criterion, schema, step, blanks) if ways else []
            else:
                criterion = replace(criterion, term=Term(feature))
                kept[criterion.term] = kept.get(criterion.term, criterion).both(criterion)
        found += [((*way, *kept.values()), action) for way in ways]
    return found


def _ways_back(
    last: Criterion, schema: Schema, step: int, blanks: int
) -> list[tuple[Criterion, ...]]:
    """The last treatment is the one a step ago, or if that is blank the one before, and so on.
    After more blanks in a row than the cohort ever had, it counts as missing."""
    ways, passed = [], list[Criterion]()
    for lag in range(1, step):
        term = Term(schema.earlier_treatment(lag))
        ways.append((*passed, Criterion(term, last.spans, None if lag > blanks else False)))
        if lag > blanks:
            return ways
        passed.append(Criterion(term, (), True))
    none_yet = last.met(np.array([schema.n_options], float))[0]
    return [*ways, tuple(passed)] if none_yet else ways


def _shape(clauses: list[Clause], rule: Rule) -> tuple[Bins, Tree, list[int]]:
    """The flat tree, and the action for the patients who end at each node."""
    cells, features = Cells.of(clauses), rule.features[: rule.n_read]
    edges = np.full((len(features), MAX_CODES - 2), np.inf)
    for term, own in cells.edges.items():
        if len(own) > edges.shape[1]:
            raise DataError(
                f"A tree can cut {quoted([term.feature.key])} in at most {edges.shape[1]} places. "
                "Use fewer thresholds."
            )
        if not term.feature.variable.levels:
            edges[features.index(term.feature), : len(own)] = own
    nodes, rows = [cells.tree()], []
    for node in nodes:
        if isinstance(node, Question):
            rows.append((features.index(node.term.feature), len(nodes), node.mask, GAP))
            nodes += [node.yes, node.no]
        else:
            rows.append((-1, 0, 0, node))
    column, child, mask, actions = zip(*rows, strict=True)
    tree = Tree(np.array(column, np.int32), np.array(child, np.int32), np.array(mask, np.uint64))
    return Bins(edges, level_counts(features)), tree, list(actions)


def _typed_rule(
    clauses: list[Clause],
    rule: Rule,
    target: Target,
    others: dict[str, Target],
    tuned_on: str | None,
) -> Rule:
    """The rule with the protocol's tree. As in the recursion, the targets then follow it."""
    gate = Gate(0.0, 0 * rule.gate.cost, 0.0, rule.gate.allowed)
    model = _model(clauses, rule, target.problem(rule.decision, gate))
    model = replace(model, honest=not tuned_on, tuned_on=tuned_on)
    rule = replace(rule, model=model, gate=gate, needs_value=np.zeros_like(rule.needs_value))
    advice = rule.advise(target.rows(rule.decision)[0].sample.x)
    followers = {
        name: Follower(own, target, rule, own.later)
        for name, own in others.items()
        if own.comparable(rule.decision)
    }
    found = {name: own.measured(rule, advice, None) for name, own in followers.items()}
    target.follow(rule.decision, advice, model.groups.effect[advice.group])
    for name, groups in found.items():
        followers[name].follow(rule, advice, groups)
    counts = np.bincount(advice.leaning[advice.why == Why.ADVISED], minlength=len(rule.counts))
    return replace(rule.with_groups(replace(model.groups, others=found)), advised_counts=counts)


def _model(clauses: list[Clause], rule: Rule, problem: Problem) -> TypedTree:
    """Nothing is learned, so every supported patient counts in the groups."""
    assert rule.own_tree is not None
    (bins, tree, actions), options = _shape(clauses, rule), rule.decision.options
    end, parts = replace(rule.own_tree, bins=bins, tree=tree).leaf_of(problem.sample.x), []
    for node, action in enumerate(actions):
        option = options.index(action) if action in options else None
        part = problem.measure(np.flatnonzero((end == node) & problem.supported), option)
        usual = Why.GAP if action == GAP else Why.NO_EVIDENCE
        part.why[:] = usual if option is None else Why.ADVISED
        parts.append(part)
    left_out = np.bincount(end, ~problem.supported, len(actions))
    unsupported = left_out / np.maximum(np.bincount(end, minlength=len(actions)), 1)
    return TypedTree(bins, tree, Groups.joined(parts), unsupported, honest=True)
