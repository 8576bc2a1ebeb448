"""Pocket-sized trees, which keep only the splits that change the advice."""

from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.learners.effects.boosted import grow_boosted
from dtr.learners.effects.causal_tree import TreeModel, fill_leaves, honest_tree, learned_tree
from dtr.learners.effects.pilot import Pilot, boosted_pilot, forest_pilot
from dtr.learners.effects.tree_search import Search, Shaper
from dtr.learners.inference.evidence import Why
from dtr.learners.inference.residuals import UNKNOWN
from dtr.learners.problem import Learned, Problem
from dtr.learners.sample import winsorise

CARD = Search(variants=12, max_leaves=8, chance=7.0)
CARD_TREES = 100  # the fewest for one repeat's pilot


def fit_card(problem: Problem) -> Learned:
    """The method `guided`: a small tree that follows the boosted forest."""
    if not problem.as_published:
        # The repeats share the trees between them, since each only has to show the way.
        trees = max(problem.trees // (1 + len(problem.halves)), min(problem.trees, CARD_TREES))
        return learned_tree(
            problem, *honest_tree(replace(problem, trees=trees), boosted_pilot, CARD)
        )
    model, effect = grow_boosted(problem)
    return Learned(_imitation(problem, Pilot(effect, 0.0, model.plain.importances())), effect)


def summarise(problem: Problem, effect: Floats) -> tuple[TreeModel, int | None]:
    """The tree that is shown and exported for a model that cannot be written down, and the split
    whose half fills it.

    For its leaves to be honest it cannot follow the model itself, which has seen every patient,
    so it follows a forest grown on half of them. The rule says how often the two agree.
    """
    if problem.as_published:
        return _imitation(problem, Pilot(effect, 0.0, np.empty(0))), None
    return honest_tree(problem, forest_pilot, CARD)


def _imitation(problem: Problem, pilot: Pilot) -> TreeModel:
    """Where no evidence is asked for, no patients are held back. Each leaf then has the mean of
    the pilot's effects in it, and no interval, since the same patients chose the groups."""
    everyone, gate, weight = problem.supported, problem.gate, problem.sample.weight
    tree = Shaper(problem, pilot, everyone, everyone, replace(CARD, chance=None)).tree
    model = fill_leaves(problem, tree, np.flatnonzero(everyone), honest=False)
    end, groups = model.leaf_of(problem.sample.x), model.groups
    sums = [
        np.bincount(end, weight * winsorise(column), len(tree.column)) for column in pilot.effect.T
    ]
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
