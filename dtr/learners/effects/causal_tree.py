"""The honest tree: one half of the patients shapes it, the other fills in its leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners import tuning
from dtr.learners.effects.pilot import Pilot, forest_pilot
from dtr.learners.effects.tree_search import Search, find_shape
from dtr.learners.engine.binning import Bins
from dtr.learners.engine.trees import Tree
from dtr.learners.inference.evidence import Groups, Why
from dtr.learners.problem import Learned, Model, Problem
from dtr.learners.sample import thinned

CAUSAL_TREE = Search(variants=2, max_leaves=None, chance=3.0)


@dataclass(frozen=True, eq=False)
class Pruned:
    """The split that would come next at a leaf, had the evidence for it been enough."""

    node: int
    column: int
    mask: int
    groups: Groups  # its two sides, measured as the leaves are; they give no advice


@dataclass(frozen=True, eq=False)
class TreeModel(Model):
    """A tree to be read. `groups` has a row for each node: the patients who end there.

    A patient whose value is missing ends at the question that asks for it, unless the question is
    whether it is missing. Only in trees of saved format 1 do gaps follow one of the sides.
    """

    bins: Bins
    tree: Tree
    groups: Groups
    unsupported: Floats  # the share at each node that the support check leaves to usual care
    honest: bool
    stops_at_gaps: bool = True
    pruned: tuple[Pruned, ...] = ()

    def stops(self, node: int) -> bool:
        """Whether gaps end at this question."""
        return self.stops_at_gaps and self.tree.column[node] >= 0 and self.tree.mask[node] != 1

    def leaf_of(self, x: Floats) -> Ints:
        """The node at which each patient ends."""
        codes = self.bins.encode(x)
        return _ends(self.tree, codes) if self.stops_at_gaps else self.tree.leaf_of(codes)

    def predict(self, x: Floats) -> Floats:
        return self.groups.effect[self.leaf_of(x)]

    def effects_of(self, codes: Array) -> Floats:
        """`predict`, for training rows, whose values are already coded."""
        return self.groups.effect[_ends(self.tree, codes)]

    def columns(self, offered: int) -> Ints:
        return np.unique(self.tree.column[self.tree.splits])


def _ends(tree: Tree, codes: Array) -> Ints:
    node = np.zeros(len(codes), np.int64)
    for split in tree.splits.tolist():
        rows = np.flatnonzero(node == split)
        code, mask = codes[rows, tree.column[split]].astype(np.uint64), tree.mask[split]
        side = tree.child[split] + 1 - ((mask >> code) & np.uint64(1)).astype(np.int64)
        node[rows] = np.where((code == 0) & (mask != 1), split, side)
    return node


def fill_leaves(problem: Problem, tree: Tree, counted: Ints, honest: bool) -> TreeModel:
    """Give each node the evidence of the `counted` rows that end there."""
    end, nodes = _ends(tree, problem.sample.codes), range(len(tree.column))
    judges = (problem if tree.column[node] < 0 else problem.for_gaps() for node in nodes)
    groups = Groups.joined(
        [own.measure(counted[end[counted] == k]) for k, own in enumerate(judges)]
    )
    groups.why[(tree.column >= 0) & (groups.why == Why.NO_EVIDENCE)] = Why.GAP
    left_out, everyone = (
        np.bincount(e, minlength=len(nodes)) for e in (end[~problem.supported], end)
    )
    return TreeModel(problem.sample.bins, tree, groups, left_out / np.maximum(everyone, 1), honest)


def honest_tree(
    problem: Problem, fit_pilot: Callable[[Problem], Pilot], search: Search
) -> TreeModel:
    """`fit_pilot` sees only the shaping half. A tree with no split chose nothing, so its one leaf
    uses everyone. Rows that the support check turns away reach no leaf."""
    sample, supported, held = problem.sample, problem.supported, problem.held
    shaping = np.flatnonzero(~held)
    shaping = shaping[thinned(len(shaping), tuning.MAX_SHAPING)]
    tree, proposed = Tree.root(), np.zeros((len(sample), sample.n_options))
    if sample.codes.shape[1] and np.sort(sample.counts(shaping))[-2] >= 2 * problem.min_leaf:
        pilot = fit_pilot(problem.take(shaping))
        proposed[shaping] = pilot.effect
        if not problem.gate.confidence:  # with no gate to pass, a small leaf loses nothing
            search = replace(search, proof=pilot.doubt)
        shapes = supported & np.isin(np.arange(len(sample)), shaping)
        if shapes.any():
            tree = find_shape(problem, proposed, shapes, held & supported, search)
    counted = np.flatnonzero(supported & (held | (len(tree.splits) == 0)))
    return fill_leaves(problem, tree, counted, honest=True)


def fit_causal_tree(problem: Problem) -> Learned:
    model = honest_tree(problem, forest_pilot, CAUSAL_TREE)
    return Learned(model, model.effects_of(problem.sample.codes))
