"""Checks on a regime that came from a file. Compiled code does not check its indexes, so this does.

Every failure is an exception of some kind, which the loader reports as a damaged file.
"""

import math
from typing import Any

import numpy as np

from dtr.arrays import Ints
from dtr.cohort.layout import Layout, Wide
from dtr.cohort.schema import Schema, level_counts
from dtr.learners.binning import MAX_CODES, Bins
from dtr.learners.boosted import BoostedModel
from dtr.learners.causal_tree import TreeModel
from dtr.learners.design import MISSING, Design, Score
from dtr.learners.forest import ForestModel
from dtr.learners.linear import LinearModel
from dtr.learners.polynomial import FACTORS
from dtr.learners.trees import Ensemble, Tree
from dtr.regime.rule import Rule
from dtr.regime.settings import Settings


def _need(holds: object) -> None:
    if not holds:
        raise ValueError("unsound regime")


def _arrays(dtype: type, shape: tuple[int, ...], *arrays: Any, finite: bool = True) -> None:
    for array in arrays:
        _need(isinstance(array, np.ndarray) and array.dtype == dtype and array.shape == shape)
        _need(np.isfinite(array).all() if finite else not np.isnan(array).any())


def _numbers(*values: Any) -> None:
    _need(all(type(value) in (int, float) and math.isfinite(value) for value in values))


def check_rules(
    rules: tuple[Rule, ...], schema: Schema, layout: Layout, settings: Settings
) -> None:
    _need(len(rules) == schema.n_steps >= 1 and len(schema.treatment.levels) == 2)
    _need(all(name == variable.name for name, variable in schema.variables.items()))
    for number, names in enumerate(schema.blocks):
        fills = [fill for name in names if (fill := schema.variables[name].fill)]
        _need(all(set(fill.slopes) <= set(names) for fill in fills))
        _numbers(*(x for fill in fills for x in (fill.constant, *fill.slopes.values())))
        _need(not isinstance(layout, Wide) or set(names) <= set(schema.reading.columns[number]))
    if schema.reading.timing == "shared":
        _need(len(schema.reading.keys) == len(schema.reading.times) == schema.n_steps)
    for step, rule in enumerate(rules, 1):
        levels = level_counts(schema.features(step, settings.history))
        _check_rule(rule, levels)
        _need(rule.min_benefit == settings.min_benefit)
        _need(rule.min_propensity == settings.min_propensity)
        rule.advise(np.zeros((1, len(levels))))


def _check_rule(rule: Rule, levels: Ints) -> None:
    _need(isinstance(rule, Rule))
    _need([type(count) for count in vars(rule.counts).values()] == [int] * 4)
    _arrays(np.bool_, levels.shape, rule.categorical, rule.complete)
    _arrays(np.float64, levels.shape, rule.low, rule.high, finite=False)
    _need((rule.categorical == (levels > 0)).all())
    if rule.propensity is not None or rule.model is not None:
        _check_score(rule.propensity, levels)
    if rule.model is not None:
        _check_model(rule.model, levels)
    if not (rule.model is None or isinstance(rule.model, TreeModel)) or rule.summary is not None:
        _need(isinstance(rule.summary, TreeModel))
        _check_model(rule.summary, levels)
        _numbers(rule.agreement)
    if rule.groups is not None:
        count = len(rule.groups.edges)
        _arrays(np.float64, (count,), rule.groups.edges)
        _arrays(np.float64, (count + 1,), rule.groups.effect, rule.groups.error, finite=False)


def _check_model(model: Any, levels: Ints) -> None:
    if isinstance(model, TreeModel):
        _check_bins(model.bins, levels)
        shape = model.tree.column.shape
        _need(isinstance(model.tree, Tree) and isinstance(model.honest, bool))
        _check_trees(model.tree, np.array([0, *shape]), len(levels))
        _arrays(np.float64, shape, model.effect, model.unsupported)
        _arrays(np.float64, shape, model.error, finite=False)
        _arrays(np.int64, shape, model.treated, model.untreated)
    elif isinstance(model, ForestModel):
        _check_bins(model.bins, levels)
        _check_ensemble(model.trees, len(levels))
        _numbers(model.overall)
    elif isinstance(model, LinearModel):
        _check_score(model.score, levels)
        _arrays(np.float64, (len(model.score.weights) + 1,), model.errors)
    else:
        _need(isinstance(model, BoostedModel) and model.first)
        _check_design(model.design, levels)
        _arrays(np.float64, (3,), model.mix)
        for forest in (model.correction, model.plain):
            _need(isinstance(forest, ForestModel))
            _check_model(forest, levels)
        for first in model.first:
            _check_ensemble(first.trees, len(levels))
            _numbers(first.low, first.high)
            factors = first.polynomial.factors
            _arrays(np.int64, (len(factors), FACTORS), factors)
            _arrays(np.float64, (len(factors), 2), first.polynomial.weights)
            _need(((factors >= 0) & (factors <= len(model.design.column))).all())


def _check_bins(bins: Bins, levels: Ints) -> None:
    _need(isinstance(bins, Bins) and np.array_equal(bins.levels, levels))
    _arrays(np.float64, (len(levels), bins.edges.shape[1]), bins.edges, finite=False)
    _need(max(bins.edges.shape[1] + 1, levels.max(initial=0)) < MAX_CODES)
    _need((bins.edges[:, 1:] >= bins.edges[:, :-1]).all())


def _check_design(design: Design, levels: Ints) -> None:
    shape = (len(design.column),)
    _arrays(np.int64, shape, design.column, design.kind)
    _arrays(np.float64, shape, design.fill, design.centre, design.scale)
    _need(((design.column >= 0) & (design.column < len(levels)) & (design.scale > 0)).all())
    _need(((design.kind >= MISSING) & (design.kind < levels[design.column])).all())


def _check_score(score: Any, levels: Ints) -> None:
    _need(isinstance(score, Score))
    _check_design(score.design, levels)
    _arrays(np.float64, score.design.column.shape, score.weights)
    _numbers(score.intercept)


def _check_ensemble(trees: Ensemble, n_columns: int) -> None:
    _need(isinstance(trees, Ensemble))
    _arrays(np.int64, (len(trees.start),), trees.start)
    _arrays(np.float64, (len(trees.column), 2), trees.value)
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
