"""A pocket-sized tree that imitates another model's decisions."""

from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.learners.causal_tree import TreeModel, fill_leaves
from dtr.learners.problem import Problem
from dtr.learners.sample import winsorise
from dtr.learners.splitting import NUM
from dtr.learners.trees import Tree, grow_tree

MAX_LEAVES = 8
VARIANTS = 16  # greedy growth is short-sighted, so several trees are grown and the best kept
WORTH_A_LEAF = 0.002  # of the benefit at stake: less, and the extra rule is not worth reading
# Groups picked for their extreme effects look clear even in noise: with few variables, in over
# half of cohorts. Errors this many times wider keep that under 5% in simulations.
SELECTION = 1.75


def summarise(problem: Problem, effect: Floats) -> TreeModel:
    """Imitate the decisions that `effect` implies, each weighted by how much is at stake.

    A leaf's effect is the mean of `effect` in it, which makes its advice the weighted majority.
    The same patients chose the splits, so effects and intervals are descriptive, not honest.
    """
    sample, a = problem.sample, problem.sample.treatment
    effect, weight = winsorise(effect), sample.weight * problem.supported
    margin = weight * (effect - problem.min_benefit)
    stats = np.column_stack([margin, np.abs(margin), a, 1 - a])
    rows = np.flatnonzero(problem.supported)
    price = WORTH_A_LEAF * np.abs(margin).sum()
    candidates = []
    for variant in range(VARIANTS):
        full, sums = grow_tree(
            sample.codes, sample.bins, stats, rows, problem.min_leaf, problem.max_depth, variant
        )
        candidates.append(_best_subtree(full, np.abs(sums[:, NUM]), price))
    _, full, splits = max(candidates, key=lambda candidate: candidate[0])
    tree = full.pruned(np.isin(np.arange(len(full.column)), splits))
    leaf = tree.leaf_of(sample.codes)
    mean = tree.totals(leaf, weight * effect) / tree.totals(leaf, weight)
    model = fill_leaves(problem, tree, problem.supported, honest=False)
    return replace(model, effect=mean, error=model.error * (SELECTION if splits else 1.0))


def _best_subtree(tree: Tree, worth: Floats, price: float) -> tuple[float, Tree, list[int]]:
    """The subtree of at most MAX_LEAVES leaves whose worth, less their price, is greatest."""
    # best[node][k] is the worth and the splits of the best subtree there with k leaves.
    best: list[dict[int, tuple[float, list[int]]]] = [{1: (w - price, [])} for w in worth.tolist()]
    for node in tree.splits[::-1].tolist():
        for i, (left, left_splits) in best[tree.child[node]].items():
            for j, (right, right_splits) in best[tree.child[node] + 1].items():
                if i + j <= MAX_LEAVES and left + right > best[node].get(i + j, (-np.inf,))[0]:
                    best[node][i + j] = (left + right, [node, *left_splits, *right_splits])
    value, splits = max(best[0].values(), key=lambda option: option[0])
    return value, tree, splits
