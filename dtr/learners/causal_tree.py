"""The honest causal tree: one half of the patients shapes it, the other fills in its leaves."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners import splitting as stat
from dtr.learners.binning import Bins
from dtr.learners.problem import Learned, Problem, Residuals
from dtr.learners.sample import Sample, assign_folds, winsorise
from dtr.learners.trees import Tree, grow_tree

PRUNING_FOLDS = 5


@dataclass(frozen=True, eq=False)
class TreeModel:
    """A tree to be read. The arrays have an entry for each node, of which the leaves count."""

    bins: Bins
    tree: Tree
    effect: Floats
    error: Floats
    treated: Ints
    untreated: Ints
    unsupported: Floats  # the share left to usual care
    honest: bool

    def leaf_of(self, x: Floats) -> Ints:
        return self.tree.leaf_of(self.bins.encode(x))

    def predict(self, x: Floats) -> Floats:
        return self.effect[self.leaf_of(x)]


def fill_leaves(problem: Problem, tree: Tree, counted: Bools, honest: bool) -> TreeModel:
    """Give each leaf the effect and the counts of the `counted` patients in it."""
    sample = problem.sample
    leaf = tree.leaf_of(sample.codes)
    effect, error = np.zeros((2, len(tree.column)))
    for node in tree.leaves:
        effect[node], error[node] = problem.residuals.effect(counted & (leaf == node))
    treated, untreated = (
        tree.totals(leaf, counted & (sample.treatment == arm)).astype(np.int64) for arm in (1, 0)
    )
    unsupported = tree.totals(leaf, ~problem.supported) / tree.totals(leaf, np.ones(len(leaf)))
    return TreeModel(sample.bins, tree, effect, error, treated, untreated, unsupported, honest)


def fit_causal_tree(problem: Problem) -> Learned:
    sample = problem.sample
    random = np.random.default_rng([problem.seed, 2])
    held = assign_folds(sample.treatment, 2, random) == 1
    tree = choose_splits(
        sample, problem.residuals, held, problem.min_leaf, problem.max_depth, random
    )
    model = fill_leaves(problem, tree, held, honest=True)
    return Learned(model, model.effect[tree.leaf_of(sample.codes)])


def choose_splits(
    sample: Sample,
    residuals: Residuals,
    held: Bools,
    min_leaf: int,
    max_depth: int,
    random: np.random.Generator,
) -> Tree:
    """Grow and prune. Of the `held` half only the arms and covariates are read, to count them."""
    stats = honest_stats(sample.treatment, residuals, held)
    everyone = np.arange(len(sample))
    tree, sums = grow_tree(sample.codes, sample.bins, stats, everyone, min_leaf, max_depth)
    prices = _prices(tree, sums)
    steps = np.unique(prices[prices > 0])
    if len(steps) == 0:
        return tree.pruned(prices > 0)
    # One candidate between each two prices at which the tree changes, the last beyond them all.
    candidates = np.concatenate([[steps[0] / 2], np.sqrt(steps[:-1] * steps[1:]), [np.inf]])
    loss = np.zeros(len(candidates))
    fold = assign_folds(sample.treatment + 2 * held, PRUNING_FOLDS, random)
    for k in range(PRUNING_FOLDS):
        trial, trial_sums = grow_tree(
            sample.codes, sample.bins, stats, everyone[fold != k], min_leaf, max_depth
        )
        out = (fold == k) & ~held
        leaf = trial.leaf_of(sample.codes[out])
        num, den = (trial.totals(leaf, stats[out, c]) for c in (stat.NUM, stat.DEN))
        effect = trial_sums[:, stat.NUM] / np.maximum(trial_sums[:, stat.DEN], 1e-12)
        node_loss = effect**2 * den - 2 * effect * num  # sum(w (u - effect v)^2), less a constant
        splits, left = trial.splits, trial.child[trial.splits]
        change = node_loss[left] + node_loss[left + 1] - node_loss[splits]
        loss += (_prices(trial, trial_sums)[splits] > candidates[:, None]) @ change
    simplest_best = len(loss) - 1 - int(np.argmin(loss[::-1]))
    return tree.pruned(prices > candidates[simplest_best])


def honest_stats(treatment: Floats, residuals: Residuals, held: Bools) -> Floats:
    stats = np.zeros((len(treatment), stat.HONEST_WIDTH))
    u, v, w = winsorise(residuals.u[~held]), residuals.v[~held], residuals.w[~held]
    stats[~held, stat.NUM], stats[~held, stat.DEN] = w * u * v, w * v * v
    num, den = stats[:, stat.NUM], stats[:, stat.DEN]
    stats[:, stat.NUM_NUM], stats[:, stat.NUM_DEN] = num * num, num * den
    stats[:, stat.DEN_DEN] = den * den
    stats[:, stat.TREATED], stats[:, stat.UNTREATED] = treatment * ~held, (1 - treatment) * ~held
    stats[:, stat.HELD_TREATED] = treatment * held
    stats[:, stat.HELD_UNTREATED] = (1 - treatment) * held
    return stats


def _prices(tree: Tree, sums: Floats) -> Floats:
    """For each split, the price of a leaf above which it is pruned (weakest link first)."""
    score = [stat.honest_score(row) for row in sums]
    child = tree.child.tolist()
    prices = np.full(len(score), -np.inf)
    alive = tree.splits[::-1].tolist()
    while alive:
        below, leaves = list(score), [1] * len(score)
        for node in alive:
            below[node] = below[child[node]] + below[child[node] + 1]
            leaves[node] = leaves[child[node]] + leaves[child[node] + 1]
        price, weakest = min(((below[n] - score[n]) / (leaves[n] - 1), n) for n in alive)
        doomed = [weakest]
        for node in doomed:
            if node in alive:
                alive.remove(node)
                prices[node] = price
                doomed += [child[node], child[node] + 1]
    return prices
