"""The honest tree: one half of the patients shapes it, the other fills in its leaves."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Array, Floats, Ints
from dtr.learners import tuning
from dtr.learners.effects.pilot import Pilot, boosted_pilot, forest_pilot
from dtr.learners.effects.tree_search import Search, Shaper
from dtr.learners.engine.binning import Bins
from dtr.learners.engine.compiled import kernel
from dtr.learners.engine.trees import Tree
from dtr.learners.inference.evidence import Gate, Groups, Signal, Why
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

    def columns(self, offered: int) -> Ints:
        return np.unique(self.tree.column[self.tree.splits])


def _ends(tree: Tree, codes: Array) -> Ints:
    own = (tree.column.astype(np.int64), tree.child.astype(np.int64), tree.mask.astype(np.uint64))
    return _walk(np.require(codes, np.uint8, ["C", "W"]), *own)


@kernel
def _walk(codes: Array, column: Ints, child: Ints, mask: Array) -> Ints:
    found = np.empty(len(codes), np.int64)
    for i in range(len(codes)):
        node = 0
        while column[node] >= 0 and (codes[i, column[node]] or mask[node] == 1):
            left = (mask[node] >> np.uint64(codes[i, column[node]])) & np.uint64(1)
            node = child[node] + 1 - np.int64(left)
        found[i] = node
    return found


def fill_leaves(problem: Problem, tree: Tree, counted: Ints, honest: bool) -> TreeModel:
    """Give each node the evidence of the `counted` rows that end there."""
    end, nodes = _ends(tree, problem.sample.codes), range(len(tree.column))
    judges = (problem if tree.column[node] < 0 else problem.for_gaps() for node in nodes)
    place = end[counted]
    groups = Groups.joined([own.measure(counted[place == k]) for k, own in enumerate(judges)])
    groups.why[(tree.column >= 0) & (groups.why == Why.NO_EVIDENCE)] = Why.GAP
    left_out, everyone = (
        np.bincount(e, minlength=len(nodes)) for e in (end[~problem.supported], end)
    )
    return TreeModel(problem.sample.bins, tree, groups, left_out / np.maximum(everyone, 1), honest)


def honest_tree(
    problem: Problem, fit_pilot: Callable[[Problem], Pilot], search: Search
) -> tuple[TreeModel, int | None]:
    """Of a tree for each split of the patients, the one that agrees most with the others. Advice
    that most of them do not give is only a signal. Also returns the split whose half fills it."""
    repeats, rows = problem.repeats(), np.flatnonzero(problem.supported)
    grown = problem.work.map(lambda own: _grown(own, fit_pilot, search), repeats)
    ends = [_ends(model.tree, problem.sample.codes[rows]) for model, _ in grown]
    advice, backed = (
        np.array(
            [_advice(m, problem.gate, lenient)[e] for (m, _), e in zip(grown, ends, strict=True)]
        )
        for lenient in (False, True)
    )
    backing = np.array([(backed == own).mean(axis=0) for own in advice])
    best = int(backing.sum(axis=1).argmax())
    (model, shaper), own, size = grown[best], repeats[best], len(grown[best][0].tree.column)
    groups = model.groups
    if problem.gate.confidence:
        votes = np.bincount(ends[best], backing[best] - 0.5, size)
        groups = groups.demoted(votes < 0, Signal.UNSTEADY)
    pruned = _pruned(own, shaper) if shaper and problem.shown else ()
    return replace(model, groups=groups, pruned=pruned), best if size > 1 else None


def _advice(model: TreeModel, gate: Gate, lenient: bool) -> Ints:
    """For each node, the option or -1. A `lenient` tree also backs what its leaves would show
    clearly with all the patients, and not just half of them."""
    groups, advised = model.groups, model.groups.why == Why.ADVISED
    for leaf in model.tree.leaves if lenient and len(model.tree.splits) else ():
        value, error = groups.margin(leaf, gate)
        if groups.why[leaf] == Why.NO_EVIDENCE and gate.allowed[groups.choice[leaf]]:
            advised[leaf] = value > gate.critical() * error / np.sqrt(2)
    return np.where(advised, groups.choice, -1)


def _grown(
    problem: Problem, fit_pilot: Callable[[Problem], Pilot], search: Search
) -> tuple[TreeModel, Shaper | None]:
    """`fit_pilot` sees only the shaping half. A tree with no split chose nothing, so its one leaf
    uses everyone. Rows that the support check turns away reach no leaf."""
    sample, supported, held = problem.sample, problem.supported, problem.held
    shaping = np.flatnonzero(~held)
    shaping = shaping[thinned(len(shaping), tuning.MAX_SHAPING)]
    shapes, shaper = np.zeros(len(sample), bool), None
    shapes[shaping] = supported[shaping]
    enough = np.sort(sample.counts(shaping))[-2] >= 2 * problem.min_leaf
    if sample.codes.shape[1] and enough and shapes.any():
        pilot, proposed = (
            fit_pilot(problem.take(shaping)),
            np.zeros((len(sample), sample.n_options)),
        )
        proposed[shaping] = pilot.effect
        if not problem.gate.confidence:  # with no gate to pass, a small leaf loses nothing
            search = replace(search, proof=pilot.doubt)
        shaper = Shaper(problem, replace(pilot, effect=proposed), shapes, held & supported, search)
    tree = Tree.root() if shaper is None else shaper.tree
    counted = np.flatnonzero(supported & (held | (len(tree.splits) == 0)))
    return fill_leaves(problem, tree, counted, honest=True), shaper


def _pruned(problem: Problem, shaper: Shaper) -> tuple[Pruned, ...]:
    found = []
    for node, column, mask, sides in shaper.next_questions():
        groups = Groups.joined([problem.measure(rows[problem.held[rows]]) for rows in sides])
        groups.why[:] = Why.NO_EVIDENCE
        found.append(Pruned(node, column, mask, groups))
    return tuple(found)


def learned_tree(problem: Problem, model: TreeModel, half: int | None) -> Learned:
    """A tree as a learner hands it back."""
    return Learned(model, model.groups.effect[_ends(model.tree, problem.sample.codes)], half=half)


def fit_causal_tree(problem: Problem) -> Learned:
    """The method `ct`. Where every leaf is advised, fine detail counts, and so a finer pilot."""
    pilot = boosted_pilot if problem.as_published else forest_pilot
    own = replace(problem, trees=min(problem.trees, tuning.BOOSTED_PILOT_TREES))
    return learned_tree(problem, *honest_tree(own, pilot, CAUSAL_TREE))


def fit_greedy_tree(problem: Problem) -> Learned:
    """The method `greedy`."""
    greedy = replace(CAUSAL_TREE, greedy=True)
    return learned_tree(problem, *honest_tree(problem, forest_pilot, greedy))
