"""Pocket-sized trees, which keep only the splits that change the advice."""

from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.learners.effects.boosted import fit_boosted
from dtr.learners.effects.causal_tree import TreeModel, fill_leaves, honest_tree
from dtr.learners.effects.pilot import boosted_pilot, forest_pilot
from dtr.learners.effects.tree_search import Search, find_shape
from dtr.learners.inference.evidence import Why
from dtr.learners.inference.residuals import UNKNOWN
from dtr.learners.problem import Learned, Problem
from dtr.learners.sample import winsorise

CARD = Search(variants=12, max_leaves=8, chance=7.0)


def fit_card(problem: Problem) -> Learned:
    if not problem.as_published:
        model = honest_tree(problem, boosted_pilot, CARD)
        return Learned(model, model.effects_of(problem.sample.codes))
    effect = fit_boosted(problem).effect
    return Learned(_imitation(problem, effect), effect)


def summarise(problem: Problem, effect: Floats) -> TreeModel:
    """The tree that is shown and exported for a model that cannot be written down.

    For its leaves to be honest it cannot follow the model itself, which has seen every patient,
    so it follows a forest grown on half of them. The rule says how often the two agree.
    """
    if problem.as_published:
        return _imitation(problem, effect)
    return honest_tree(problem, forest_pilot, CARD)


def _imitation(problem: Problem, effect: Floats) -> TreeModel:
    """Where no evidence is asked for, no patients are held back. Each leaf then has the mean of
    `effect` in it, and no interval, since the same patients chose the groups."""
    everyone, gate, weight = problem.supported, problem.gate, problem.sample.weight
    tree = find_shape(problem, effect, everyone, everyone, replace(CARD, chance=None))
    model = fill_leaves(problem, tree, np.flatnonzero(everyone), honest=False)
    end, groups = model.leaf_of(problem.sample.x), model.groups
    sums = [np.bincount(end, weight * winsorise(column), len(tree.column)) for column in effect.T]
    mean = np.column_stack(sums) / (np.bincount(end, weight, len(tree.column))[:, None] + 1e-12)
    choice = gate.preferred(mean)
    why = np.where(gate.allowed[choice], Why.ADVISED, Why.NEVER_ADVISED)
    if gate.bar:
        advantage = mean[np.arange(len(mean)), choice] - (mean * groups.mix).sum(axis=1)
        why[advantage <= gate.bar] = Why.NO_EVIDENCE
    why[groups.why == Why.GAP] = Why.GAP
    unknown = np.broadcast_to(UNKNOWN * np.eye(mean.shape[1]), groups.covariance.shape).copy()
    groups = replace(groups, effect=mean, covariance=unknown, choice=choice, why=why)
    return replace(model, groups=groups)
