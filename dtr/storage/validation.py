"""Checks on a regime that came from a file. Compiled code does not check its indexes, so this does.

Every failure is an exception of some kind, which the loader reports as a damaged file.
"""

import math
from typing import Any

import numpy as np

from dtr.arrays import Ints
from dtr.cohort.columns.options import option_values
from dtr.cohort.decisions import ANY, BLANK, Decision
from dtr.cohort.layout import Wide
from dtr.cohort.schema import Schema, level_counts
from dtr.learners.effects.boosted import BoostedModel
from dtr.learners.effects.causal_tree import TreeModel
from dtr.learners.effects.forest import ForestModel
from dtr.learners.effects.linear import LinearModel
from dtr.learners.engine.binning import MAX_CODES, Bins
from dtr.learners.engine.trees import Ensemble, Tree
from dtr.learners.inference.evidence import Groups, Signal, Why
from dtr.learners.regression.design import BELOW, Design, Score
from dtr.learners.regression.polynomial import FACTORS
from dtr.regime.assessment import Assessment
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.regime.support import Support


def _need(holds: object) -> None:
    if not holds:
        raise ValueError("unsound regime")


def _arrays(dtype: type, shape: tuple[int, ...], *arrays: Any, finite: bool = True) -> None:
    for array in arrays:
        _need(isinstance(array, np.ndarray) and array.dtype == dtype and array.shape == shape)
        _need(np.isfinite(array).all() if finite else not np.isnan(array).any())


def _numbers(*values: Any) -> None:
    _need(all(type(value) in (int, float) and math.isfinite(value) for value in values))


def _whole(low: int, high: float, *values: Any) -> None:
    _need(all(type(value) is int and low <= value < high for value in values))


def check_regime(regime: Regime) -> None:
    """Raise unless the regime is safe to apply."""
    schema, layout = regime.schema, regime.layout
    _need(schema.n_steps >= 1 and len(option_values(schema)) == schema.n_options >= 2)
    _ = schema.derived_trees, schema.criteria_trees  # a damaged formula fails to parse
    _need(all(len(o.levels) == len(o.scores) for o in (schema.outcome, *schema.others.values())))
    _need(schema.options_by in (None, *schema.variables))
    _need(all(name == variable.name for name, variable in schema.variables.items()))
    for number, names in enumerate(schema.blocks):
        fills = [fill for name in names if (fill := schema.variables[name].fill)]
        _need(all(set(fill.slopes) <= set(names) for fill in fills))
        _numbers(*(x for fill in fills for x in (fill.constant, *fill.slopes.values())))
        _need(not isinstance(layout, Wide) or set(names) <= set(schema.reading.columns[number]))
    if schema.reading.timing == "shared":
        _need(len(schema.reading.keys) == len(schema.reading.times) == schema.n_steps)
    for rule in regime.rules:
        _check_decision(rule, schema)
        _check_rule(rule)
        rule.advise(np.zeros((1, len(rule.features))))
        for groups in filter(None, (rule.groups, rule.summary.groups if rule.summary else None)):
            _need(set(groups.others) <= set(schema.others))
    if regime.assessment:
        _check_assessment(regime.assessment, regime)
    _need(all(any(rule.decision.at(step) for rule in regime.rules) for step in schema.steps))
    _need(all((rule.decision.step is None) == regime.settings.shared for rule in regime.rules))


def _check_assessment(assessment: Assessment, regime: Regime) -> None:
    _need(all(other.name in regime.schema.others for other in assessment.others))
    _need(len(assessment.checklists) in (0, len(regime.rules)))
    for checklist, rule in zip(assessment.checklists, regime.rules, strict=False):
        levels = level_counts(rule.features)
        for trait in (trait for line in checklist.lines for trait in line) if checklist else ():
            _whole(0, len(levels), trait.column)
            _whole(0, levels[trait.column], *trait.levels)


def _check_decision(rule: Rule, schema: Schema) -> None:
    _need(isinstance(rule, Rule) and isinstance(rule.decision, Decision))
    step, options, groups = rule.decision.step, rule.decision.options, rule.decision.groups
    _whole(1, schema.n_steps + 1, 1 if step is None else step)
    _whole(0, schema.n_options, *options)
    _need(options == tuple(sorted(set(options))) and isinstance(groups, tuple))
    _need(len(rule.counts) == max(len(options), 2) and (len(options) > 1 or rule.model is None))
    levels = schema.variables[schema.options_by].levels if schema.options_by else ()
    for level, before in groups:
        _whole(BLANK, len(levels), level)
        _whole(ANY, schema.n_options, before)
    known = schema.shared_features() if step is None else schema.features(step, step)
    _need(isinstance(rule.features, tuple) and set(rule.features) <= set(known))
    _whole(0, len(rule.features) + 1, rule.n_read)


def _check_rule(rule: Rule) -> None:
    levels, k, gate = level_counts(rule.features), len(rule.counts), rule.gate
    _arrays(np.int64, (k,), rule.counts, rule.supported_counts)
    if rule.advised_counts is not None:
        _arrays(np.int64, (k,), rule.advised_counts)
    _arrays(np.bool_, levels.shape, rule.needs_value)
    _arrays(np.float64, levels.shape, rule.low, rule.high, finite=False)
    _numbers(gate.confidence, gate.bar)
    _need(0 <= gate.confidence < 1 and min(rule.counts.min(), rule.supported_counts.min()) >= 0)
    _arrays(np.float64, (k,), gate.cost)
    _arrays(np.bool_, (k,), gate.allowed)
    if rule.support is not None or rule.model is not None:
        _check_support(rule.support, rule, levels)
    _need(isinstance(rule.portraits, tuple))
    for portrait in rule.portraits:
        _whole(0, len(rule.decision.options), portrait.option)
        bounds = (bound for bound in (portrait.low, portrait.high) if bound is not None)
        _numbers(portrait.share, portrait.having, *bounds)
        if portrait.column is not None:
            _whole(0, len(levels), portrait.column)
            _whole(0, levels[portrait.column], *portrait.levels)
    levels = levels[: rule.n_read]
    if rule.model is not None:
        _need(rule.supported_counts.sum() > 0 and rule.counts.sum() > 0)
        _check_model(rule.model, levels, k)
    if not (rule.model is None or rule.own_tree) or rule.summary is not None:
        _need(isinstance(rule.summary, TreeModel))
        _check_model(rule.summary, levels, k)
        _numbers(rule.agreement)
    if rule.ranking is not None:
        width = rule.ranking.edges.shape[1]
        _arrays(np.float64, (k, width), rule.ranking.edges, finite=False)
        _check_groups(rule.ranking.groups, k * (width + 1), k)


def _check_support(support: Any, rule: Rule, levels: Ints) -> None:
    _need(isinstance(support, Support) and len(support.scores) == len(rule.counts) - 1)
    for score in support.scores:
        _check_score(score, levels)
    if support.state is not None:
        _whole(0, len(levels), support.state)
        _need(rule.features[support.state].role == "last")
    rows = 1 if support.state is None else levels[support.state]
    _arrays(np.float64, (rows, len(rule.counts)), support.least, finite=False)


def _check_groups(groups: Groups, n: int, k: int) -> None:
    _arrays(np.float64, (n, k), groups.effect, groups.mix)
    _arrays(np.float64, (n, k, k), groups.covariance)
    _arrays(np.int64, (n, k), groups.counts)
    _arrays(np.int64, (n,), groups.choice, groups.why)
    _arrays(np.float64, (n,), *map(np.nan_to_num, (groups.outcome, groups.outcome_error)))
    _need(
        np.isin(groups.choice, range(k)).all() and np.isin(groups.why, range(Why.SIGNAL + 1)).all()
    )
    if groups.signal is not None:
        _arrays(np.int64, (n,), groups.signal)
        _need(np.isin(groups.signal, list(Signal)).all())
    _need(all(groups.signal_of(row) for row in np.flatnonzero(groups.why == Why.SIGNAL).tolist()))
    if groups.crude is not None:
        _arrays(np.float64, (n, k), groups.crude)
    for other in filter(None, (*groups.others.values(), groups.alone)):
        _check_groups(other, n, k)


def _check_model(model: Any, levels: Ints, k: int) -> None:
    if isinstance(model, TreeModel):
        _check_bins(model.bins, levels)
        shape = model.tree.column.shape
        _need(isinstance(model.tree, Tree))
        _need(isinstance(model.honest, bool) and isinstance(model.stops_at_gaps, bool))
        _check_trees(model.tree, np.array([0, *shape]), len(levels))
        _arrays(np.float64, shape, model.unsupported)
        _check_groups(model.groups, shape[0], k)
        for branch in model.pruned:
            _whole(0, shape[0], branch.node)
            _whole(0, len(levels), branch.column)
            _whole(0, 2**MAX_CODES, branch.mask)
            _check_groups(branch.groups, 2, k)
    elif isinstance(model, ForestModel):
        _check_bins(model.bins, levels)
        _check_ensemble(model.trees, len(levels), (k - 1) * (k + 2) // 2)
        _arrays(np.float64, (k - 1,), model.overall)
    elif isinstance(model, LinearModel):
        _need(len(model.scores) == k - 1)
        for score in model.scores:
            _check_score(score, levels)
        size = (k - 1) * (len(model.scores[0].weights) + 1)
        _arrays(np.float64, (size, size), model.covariance)
        _arrays(np.float64, (k,), model.mix)
        _numbers(model.critical)
        if model.allowance is not None:
            _arrays(np.float64, (k,), model.allowance, finite=False)
        if model.groups is not None:
            _check_groups(model.groups, k, k)
    else:
        _need(isinstance(model, BoostedModel) and model.first)
        _check_design(model.design, levels)
        _arrays(np.float64, (3,), model.mix)
        for forest in (model.correction, model.plain):
            _need(isinstance(forest, ForestModel))
            _check_model(forest, levels, k)
        for first in model.first:
            _check_ensemble(first.trees, len(levels), k)
            _numbers(first.low, first.high)
            factors = first.polynomial.factors
            _arrays(np.int64, (len(factors), FACTORS), factors)
            _arrays(np.float64, (len(factors), k), first.polynomial.weights)
            _need(((factors >= 0) & (factors <= len(model.design.column))).all())


def _check_bins(bins: Bins, levels: Ints) -> None:
    _need(isinstance(bins, Bins) and np.array_equal(bins.levels, levels))
    _arrays(np.float64, (len(levels), bins.edges.shape[1]), bins.edges, finite=False)
    _need(max(bins.edges.shape[1] + 1, levels.max(initial=0)) < MAX_CODES)
    _need((bins.edges[:, 1:] >= bins.edges[:, :-1]).all())


def _check_design(design: Design, levels: Ints) -> None:
    shape = (len(design.column),)
    _arrays(np.int64, shape, design.column, design.kind)
    _arrays(np.float64, shape, design.fill, design.centre, design.scale, design.cut)
    _need(((design.column >= 0) & (design.column < len(levels)) & (design.scale > 0)).all())
    _need(((design.kind >= BELOW) & (design.kind < levels[design.column])).all())


def _check_score(score: Any, levels: Ints) -> None:
    _need(isinstance(score, Score))
    _check_design(score.design, levels)
    _arrays(np.float64, score.design.column.shape, score.weights)
    _numbers(score.intercept)


def _check_ensemble(trees: Ensemble, n_columns: int, width: int) -> None:
    _need(isinstance(trees, Ensemble))
    _arrays(np.int64, (len(trees.start),), trees.start)
    _arrays(np.float64, (len(trees.column), width), trees.value)
    _check_trees(trees, trees.start, n_columns)


def _check_trees(trees: Tree | Ensemble, start: Ints, n_columns: int) -> None:
    """Every node but a root must have exactly one parent, earlier in the same tree."""
    n = len(trees.column)
    _arrays(np.int32, (n,), trees.column, trees.child)
    _arrays(np.uint64, (n,), trees.mask)
    _need(start[0] == 0 and start[-1] == n and (start[1:] > start[:-1]).all())
    _need(((trees.column >= -1) & (trees.column < n_columns)).all())
    splits = np.flatnonzero(trees.column >= 0)
    tree = np.searchsorted(start, splits, "right") - 1
    left = start[tree] + trees.child[splits]
    _need(((left > splits) & (left + 1 < start[tree + 1])).all())
    _need((np.bincount(np.concatenate([start[:-1], left, left + 1]), minlength=n) == 1).all())
