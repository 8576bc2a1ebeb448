"""The shape of a readable tree: it follows a pilot's effects, as far as the outcomes bear out.

A pilot, such as a forest, has averaged much of the noise away, so it places splits better than
the outcomes themselves would. It also follows the noise a little, so the outcomes prune. And it
smooths a small harmed group away, so the outcomes themselves are searched for one.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.effects.pilot import Pilot
from dtr.learners.engine.questions import (
    best_looking_ahead,
    best_question,
    sides,
    statistics,
    summed,
)
from dtr.learners.engine.splitting import fill_histogram
from dtr.learners.engine.trees import Tree
from dtr.learners.inference.residuals import Effects
from dtr.learners.problem import Problem
from dtr.learners.sample import thinned, winsorise

Random: TypeAlias = np.random.Generator | None


@dataclass(frozen=True)
class Search:
    variants: int  # greedy growth is short-sighted, so several trees are grown and the best kept
    max_leaves: int | None  # with a limit, only splits that change the advice are kept
    chance: float | None  # the variances that a split must explain, besides the cost of searching
    proof: float = 1.0  # the share of that which is really asked for
    greedy: bool = False  # neither look ahead, nor search the leaves for a harmed group


@dataclass(eq=False)
class _Patients:
    """Those at a node, with what is known of them. Variants of a tree often share these."""

    rows: Array  # of both halves
    depth: int = 0
    measured: Effects | None = None  # in the shaping half
    worth: float | None = None
    histograms: dict[str, Floats] = field(default_factory=dict)  # by the name of their statistics
    sides: dict[tuple[int, int], list["_Patients"]] = field(default_factory=dict)  # by question


@dataclass(eq=False)
class _Node:
    of: _Patients
    column: int = -1
    mask: int = 0
    children: tuple["_Node", ...] = ()

    @property
    def rows(self) -> Array:
        return self.of.rows

    def nodes(self) -> "list[_Node]":
        """Level by level, as a `Tree` numbers them."""
        found = [self]
        for node in found:
            found += node.children
        return found


class Shaper:
    """Of the rows that are not `shaping`, only the options and covariates are read, to count."""

    def __init__(
        self, problem: Problem, pilot: Pilot, shaping: Bools, filling: Bools, search: Search
    ) -> None:
        sample, n = problem.sample, len(problem.sample)
        self._problem, self._shaping, self._filling = problem, shaping, filling
        self._search = search
        self._all = _Patients(np.flatnonzero(shaping | filling).astype(np.uint32))
        self._stats: dict[str, Floats] = {}  # what a question is to separate, by name
        self._every = np.arange(sample.codes.shape[1])
        self._narrow = np.flatnonzero(sample.bins.levels <= tuning.FEW_LEVELS)
        self._telling = np.argsort(-pilot.importance, kind="stable")[: tuning.LOOKED_AHEAD]
        u, net, weight = np.zeros(n), np.zeros(pilot.effect.shape), sample.weight * shaping
        u[shaping] = winsorise(problem.residuals.u[shaping])
        self._raw, self._critical = replace(problem.residuals, u=u), problem.gate.critical()
        net[shaping] = np.column_stack([winsorise(own) for own in pilot.effect[shaping].T])
        if not search.greedy and search.chance is not None:
            self._add_crossing(net)
        net = np.asfortranarray((net - problem.gate.cost) * shaping[:, None])
        net -= net.mean(axis=1, keepdims=True)
        stake, best = net.max(axis=1), np.eye(sample.n_options).take(net.argmax(axis=1), axis=0)
        self._follow("effect", weight, weight[:, None] * net)
        self._follow("decision", weight * stake, (weight * stake)[:, None] * best)
        self._price = tuning.WORTH_A_LEAF * float(weight @ stake) * (search.max_leaves is not None)
        self._detail = 0.0 if search.max_leaves else tuning.DETAIL / (net[shaping].std() or 1.0)
        self._root = self._best_variant()
        if not search.greedy and search.chance is not None and self._critical:
            self._spare_the_harmed()

    @property
    def tree(self) -> Tree:
        """The shape that was found."""
        nodes = self._root.nodes()
        column = np.array([node.column for node in nodes], np.int32)
        child = np.where(column >= 0, 2 * np.cumsum(column >= 0) - 1, 0).astype(np.int32)
        return Tree(column, child, np.array([node.mask for node in nodes], np.uint64))

    def next_questions(self) -> Iterator[tuple[int, int, int, list[Array]]]:
        """For each leaf that could be split: its place, the column, the mask, each side's rows."""
        for place, leaf in enumerate(self._root.nodes()):
            if not leaf.children and self._may_split(leaf):
                node = self._split(leaf, *self._question(leaf, "effect", self._every))
                if node.children:
                    yield place, node.column, node.mask, [side.rows for side in node.children]

    def _follow(self, name: str, weight: Floats, weighted_target: Floats) -> None:
        own = (np.ascontiguousarray(weighted_target), self._problem.sample.treatment)
        self._stats[name] = statistics(weight, *own, self._shaping, self._filling)

    def _add_crossing(self, effect: Floats) -> None:
        """A forest is slow to see two variables that matter only together. Where the outcomes
        show such a pair, add to the pilot's effects, in place, what it missed in their cells."""
        sample, rows = self._problem.sample, np.flatnonzero(self._shaping)
        missed = replace(self._raw, u=self._raw.u - (self._raw.v * effect[:, 1:]).sum(axis=1))
        levers = np.column_stack([missed.against_rest(k) for k in range(sample.n_options)])
        weight = missed.w * self._shaping
        scores = levers * (weight * missed.u)[:, None]
        some = rows[thinned(len(rows), tuning.MAX_PATIENTS)]
        evidence, pair = _crossed_pair(sample.codes[some], scores[some, sample.n_options == 2 :])
        if evidence > 2 * np.log(len(self._every) ** 2 / 2 + 1) + tuning.CROSSED:
            self._follow("crossing", weight * (levers**2).mean(axis=1), scores)
            self._telling, depth = np.union1d(self._telling[:2], pair), self._problem.max_depth - 2
            start = _Node(_Patients(self._all.rows, depth))
            root = self._grown(start, "crossing", pair, None, True)
            for leaf in (node for node in root.nodes() if not node.children):
                effect[leaf.rows] += missed.effects(leaf.rows[self._shaping[leaf.rows]]).value

    def _best_variant(self) -> _Node:
        problem, every = self._problem, self._every
        found = [self._variant(stats, every) for stats in ("effect", "decision")]
        for k in range(2, self._search.variants):
            random = np.random.default_rng([problem.seed, 8, k])
            found.append(self._variant("decision", every, random))
        if 0 < len(self._narrow) < len(every):  # many levels fit noise so well that they crowd out
            found.append(self._variant("effect", self._narrow))
        if len(problem.hints):  # few columns to search, so less to prove
            found.append(self._variant("effect", problem.hints))
        if not self._search.greedy and len(every) > 1:
            found.append(self._variant("effect", every, ahead=True))
        return max(found, key=lambda option: option[0])[1]

    def _variant(
        self, stats: str, columns: Ints, random: Random = None, ahead: bool = False
    ) -> tuple[float, _Node]:
        search, root = self._search, self._grown(_Node(self._all), stats, columns, random, ahead)
        if search.chance is not None:
            searching = 2 * np.log(len(columns)) + 2 * (self._problem.sample.n_options - 2)
            proof = (search.chance + searching, tuning.POOLED, tuning.DEEPER)
            self._drop_chance_splits(root, *(search.proof * part for part in proof))
        return max(self._subtrees(root).values(), key=lambda option: option[0])

    def _may_split(self, node: _Node) -> bool:
        problem = self._problem
        return node.of.depth < problem.max_depth and len(node.rows) >= 4 * problem.min_leaf

    def _grown(self, node: _Node, stats: str, offered: Ints, random: Random, ahead: bool) -> _Node:
        """With `random`, each node tries half the columns. With `ahead`, this one looks ahead."""
        if not self._may_split(node):
            return node
        columns = offered
        if random is not None:
            columns = np.sort(random.permutation(columns)[: (len(columns) + 1) // 2])
        column, mask = self._question(node, stats, columns)
        if ahead and column >= 0 and node.of.depth + 1 < self._problem.max_depth:
            column, mask = self._looking_ahead(node, stats, column) or (column, mask)
        node = self._split(node, column, mask)
        node.children = tuple(self._grown(c, stats, offered, random, False) for c in node.children)
        return node

    def _question(self, node: _Node, stats: str, columns: Ints) -> tuple[int, int]:
        sample, bins = self._problem.sample, self._problem.sample.bins
        if (hist := node.of.histograms.get(stats)) is None:
            own = self._stats[stats]
            hist = node.of.histograms[stats] = np.empty((bins.offsets[-1], own.shape[1]))
            fill_histogram(hist, sample.codes, bins.offsets, own, node.rows)
        column, mask, _ = best_question(
            hist, bins.offsets, bins.categorical, columns, sample.n_options, self._problem.min_leaf
        )
        return column, int(mask)

    def _looking_ahead(self, node: _Node, stats: str, greedy: int) -> tuple[int, int] | None:
        """Among the pilot's most telling columns, and the greedy choice."""
        sample, columns = self._problem.sample, np.union1d(self._telling, [greedy])
        rows = node.rows[thinned(len(node.rows), tuning.MAX_SHAPING)]
        offsets = np.append(0, np.diff(sample.bins.offsets)[columns].cumsum())
        column, mask = best_looking_ahead(
            sample.codes.take(rows, 0).take(columns, 1), offsets, sample.bins.categorical[columns],
            self._stats[stats].take(rows, 0), sample.n_options, self._problem.min_leaf,
        )  # fmt: skip
        return (int(columns[column]), int(mask)) if column >= 0 else None

    def _split(self, node: _Node, column: int, mask: int) -> _Node:
        if column < 0:
            return node
        if (column, mask) not in (known := node.of.sides):
            both = sides(self._problem.sample.codes, node.rows, column, np.uint64(mask))
            known[column, mask] = [_Patients(rows, node.of.depth + 1) for rows in both]
        return _Node(node.of, column, mask, tuple(map(_Node, known[column, mask])))

    def _effects(self, node: _Node) -> Effects:
        own = node.of
        own.measured = own.measured or self._raw.effects(own.rows[self._shaping.take(own.rows)])
        return own.measured

    def _drop_chance_splits(
        self, node: _Node, chance: float, pooled: float, deeper: float
    ) -> float:
        """Prune, from the leaves up, where the splits' Wald statistics do not pay for them.

        A group whose own effect is promising has more to lose from a chance split.
        """
        if not node.children:
            return 0.0
        whole, first, second = map(self._effects, (node, *node.children))
        surplus = _wald(first.value - second.value, first.covariance + second.covariance) - chance
        surplus -= min(_wald(whole.value, whole.covariance), pooled)
        surplus -= self._search.proof * self._sets(node)
        surplus += sum(
            self._drop_chance_splits(c, chance + deeper, pooled, 0) for c in node.children
        )
        if surplus <= 0:
            node.column, node.mask, node.children = -1, 0, ()
        return max(surplus, 0.0)

    def _sets(self, node: _Node) -> int:
        """What choosing among the sets of a category's levels explains by chance: up to one
        variance for each level beyond two."""
        sample = self._problem.sample
        if not sample.bins.categorical[node.column]:
            return 0
        present = np.bincount(sample.codes[node.rows, node.column])[1:] > 0
        return max(int(present.sum()) - 2, 0)

    def _worth(self, node: _Node) -> float:
        """What the pilot expects of a leaf's advice, given that the other half must settle it."""
        if node.of.worth is not None:
            return node.of.worth
        n_options = self._problem.sample.n_options
        total, *sums = summed(self._stats["effect"], node.rows)[: 1 + n_options].tolist()
        gain, power = max(sums), 1.0
        if self._search.chance is not None and gain > 0:
            weights = np.eye(n_options)[sums.index(gain)] - 1 / n_options
            z = gain / total / (self._effects(node).contrast(weights)[1] + 1e-100)
            power = ndtr(z - self._critical) - ndtr(-z - self._critical)
        detail = self._detail * sum(own**2 for own in sums) / (total or 1.0)
        node.of.worth = worth = float(gain * power + detail)
        return worth

    def _subtrees(self, node: _Node) -> dict[int, tuple[float, _Node]]:
        """For each number of leaves, the greatest worth less their price, and its subtree."""
        worth, most = self._worth(node) - self._price, self._search.max_leaves
        best = {1: (worth, _Node(node.of))}
        if not node.children:
            return best
        first, second = map(self._subtrees, node.children)
        own = 0.0
        if len(node.rows) > sum(len(child.rows) for child in node.children):
            gaps = self._problem.sample.codes[node.rows, node.column] == 0
            own = self._worth(_Node(_Patients(node.rows[gaps])))
        for i, (left, left_tree) in first.items():
            for j, (right, right_tree) in second.items():
                size, total = (i + j if most else 2), left + right + own
                if size <= (most or 2) and total > best.get(size, (-np.inf,))[0]:
                    best[size] = total, replace(node, children=(left_tree, right_tree))
        return best

    def _spare_the_harmed(self) -> None:
        """Split each leaf that is likely to be advised, if its outcomes show a harmed part."""
        gate = self._problem.gate
        leaves = [node for node in self._root.nodes() if not node.children]
        room = (self._search.max_leaves or 2 * len(leaves)) - len(leaves)
        for leaf in filter(self._may_split, leaves):
            option = int(gate.preferred(self._effects(leaf).value))
            value, error = self._lead(leaf, option)
            if room and value > error and (found := self._harmed(leaf, option)):
                leaf.column, leaf.mask, leaf.children = found.column, found.mask, found.children
                room -= 1

    def _lead(self, node: _Node, option: int) -> tuple[float, float]:
        """An option's benefit over an even mix, less its cost, with the standard error."""
        cost = self._problem.gate.cost
        weights = np.eye(len(cost))[option] - 1 / len(cost)
        value, error = self._effects(node).contrast(weights)
        return value - float(weights @ cost), error

    def _harmed(self, leaf: _Node, option: int) -> _Node | None:
        raw, sample = self._raw, self._problem.sample
        if (name := f"harm from {option}") not in self._stats:
            lever = raw.against_rest(option)
            weight, target = raw.w * self._shaping * lever, np.zeros((len(lever), sample.n_options))
            target[:, option] = weight * raw.u
            self._follow(name, weight * lever, target)
        node = self._split(leaf, *self._question(leaf, name, self._narrow))
        if not node.children:
            return None
        leads = [self._lead(side, option) for side in node.children]
        (harm, error), (benefit, other) = sorted(leads)
        proof = tuning.HARM + 2 * np.log(len(self._every)) + self._sets(node)
        if harm >= 0 or (benefit - harm) ** 2 <= proof * (error**2 + other**2):
            return None
        if sample.bins.categorical[node.column] or node.mask == 1:
            return node
        # The harm's edge falls within a bucket. So the next one is spared too, unless it gains.
        first = leads[0] < leads[1]
        mask = node.mask << 1 | 2 if first else node.mask >> 1 & ~1
        wider = self._split(leaf, node.column, mask)
        rest = wider.children[first].rows
        edge = _Node(_Patients(np.setdiff1d(node.children[first].rows, rest, True)))
        halves = np.minimum(*(sample.counts(rest[h[rest]]) for h in (self._shaping, self._filling)))
        enough = (halves >= self._problem.min_leaf).sum() > 1
        return wider if enough and self._lead(edge, option)[0] < benefit * tuning.EDGE else node


def _crossed_pair(codes: Array, scores: Floats) -> tuple[float, Ints]:
    """The two columns whose product of ranks goes most clearly with a score, and its squared z."""
    ranks = codes.astype(np.float32)
    ranks = (ranks - ranks.sum(axis=0) / np.maximum((codes > 0).sum(axis=0), 1)) * (codes > 0)
    evidence = np.zeros((codes.shape[1], codes.shape[1]))
    for score in (scores / (scores.std(axis=0) + 1e-100)).T:
        own = ranks * (score - score.mean()).astype(np.float32)[:, None]
        squares = (own.T @ ranks) ** 2 / ((own**2).T @ ranks**2 + 1e-6)
        evidence = np.maximum(evidence, np.triu(squares, 1))
    return float(evidence.max()), np.array(divmod(int(evidence.argmax()), len(evidence)))


def _wald(effects: Floats, covariance: Floats) -> float:
    if len(effects) == 2:
        return float(effects[1] ** 2 / (covariance[1, 1] + 1e-200))
    spread = covariance[1:, 1:] + np.eye(len(effects) - 1) * (1e-12 * np.trace(covariance) + 1e-200)
    return float(effects[1:] @ np.linalg.solve(spread, effects[1:]))
