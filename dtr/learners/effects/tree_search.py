"""The shape of a readable tree: it follows a pilot's effects, as far as the outcomes bear out.

A pilot, such as a forest, has averaged much of the noise away, so it places splits better than
the outcomes themselves would. It also follows the noise a little, so the outcomes prune.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy.special import ndtr

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.compiled import kernel
from dtr.learners.engine.splitting import fill_histogram
from dtr.learners.engine.trees import Tree
from dtr.learners.inference.residuals import Effects, Residuals
from dtr.learners.problem import Problem
from dtr.learners.sample import winsorise

Random: TypeAlias = np.random.Generator | None


@dataclass(frozen=True)
class Search:
    variants: int  # greedy growth is short-sighted, so several trees are grown and the best kept
    max_leaves: int | None  # with a limit, only splits that change the advice are kept
    chance: float | None  # the variances that a split must explain, besides the cost of searching
    proof: float = 1.0  # the share of that which is really asked for


@dataclass(eq=False)
class _Node:
    rows: Array  # of both halves
    column: int = -1
    mask: int = 0
    children: tuple["_Node", ...] = ()
    measured: Effects | None = None

    def effects(self, raw: Residuals, shaping: Bools) -> Effects:
        self.measured = self.measured or raw.effects(self.rows[shaping[self.rows]])
        return self.measured


def find_shape(
    problem: Problem, pilot: Floats, shaping: Bools, filling: Bools, search: Search
) -> Tree:
    """Of the rows that are not `shaping`, only the options and covariates are read, to count."""
    sample, gate = problem.sample, problem.gate
    weight = sample.weight * shaping
    net = np.zeros(pilot.shape)
    net[shaping] = np.column_stack([winsorise(column) for column in pilot[shaping].T]) - gate.cost
    net -= net.mean(axis=1, keepdims=True)
    stake, best = net.max(axis=1), np.eye(sample.n_options)[net.argmax(axis=1)]
    counts = [sample.given * half[:, None] for half in (shaping, filling)]
    spare = np.zeros((len(sample), -(1 + 3 * sample.n_options) % 4))
    by_effect, by_decision = (
        np.ascontiguousarray(np.column_stack([w, w[:, None] * target, *counts, spare]))
        for w, target in ((weight, net), (weight * stake, best))
    )
    u = np.zeros(len(sample))
    u[shaping] = winsorise(problem.residuals.u[shaping])
    raw = replace(problem.residuals, u=u)
    critical = gate.critical()
    price = tuning.WORTH_A_LEAF * float(weight @ stake) * (search.max_leaves is not None)
    detail = 0.0 if search.max_leaves else tuning.DETAIL / (net[shaping].std() or 1.0)

    def worth(rows: Array) -> float:
        """What the pilot expects of a leaf's advice, given that the other half must settle it."""
        rows = rows[shaping[rows]]
        total, *sums = by_effect[rows, : 1 + sample.n_options].sum(axis=0).tolist()
        gain, power = max(sums), 1.0
        if search.chance is not None and gain > 0:
            weights = np.eye(len(sums))[sums.index(gain)] - 1 / len(sums)
            z = gain / total / (raw.effects(rows).contrast(weights)[1] + 1e-100)
            power = ndtr(z - critical) - ndtr(-z - critical)
        return float(gain * power + detail * np.square(sums).sum() / (total or 1.0))

    def variant(stats: Floats, columns: Ints, random: Random = None) -> tuple[float, _Node]:
        root = _Node(np.flatnonzero(shaping | filling).astype(np.uint32))
        _grow(root, problem, stats, columns, problem.max_depth, random)
        if search.chance is not None:
            searching = 2 * np.log(len(columns)) + 2 * (sample.n_options - 2)
            proof = search.proof * np.array(
                [search.chance + searching, tuning.POOLED, tuning.DEEPER]
            )
            _drop_chance_splits(root, raw, shaping, *proof)
        options = _subtrees(root, worth, price, search.max_leaves)
        return max(options.values(), key=lambda option: option[0])

    every = np.arange(sample.codes.shape[1])
    found = [variant(by_effect, every), variant(by_decision, every)]
    for k in range(2, search.variants):
        found.append(variant(by_decision, every, np.random.default_rng([problem.seed, 8, k])))
    if len(problem.hints):  # few columns to search, so less to prove
        found.append(variant(by_effect, problem.hints))
    return _flattened(max(found, key=lambda option: option[0])[1])


def _grow(
    node: _Node, problem: Problem, stats: Floats, offered: Ints, depth: int, random: Random
) -> None:
    """With `random`, each node tries half the columns."""
    codes, bins = problem.sample.codes, problem.sample.bins
    if depth == 0 or len(node.rows) < 4 * problem.min_leaf:
        return
    columns = offered
    if random is not None:
        columns = np.sort(random.permutation(columns)[: (len(columns) + 1) // 2])
    hist = np.empty((bins.offsets[-1], stats.shape[1]))
    fill_histogram(hist, codes, bins.offsets, stats, node.rows)
    column, mask = best_question(
        hist, bins.offsets, bins.categorical, columns, problem.sample.n_options, problem.min_leaf
    )
    if column < 0:
        return
    code = codes[node.rows, column].astype(np.uint64)
    left = (np.uint64(mask) >> code) & np.uint64(1) == 1
    node.column, node.mask = column, int(mask)
    node.children = (_Node(node.rows[left]), _Node(node.rows[~left & (code > 0)]))
    for child in node.children:
        _grow(child, problem, stats, offered, depth - 1, random)


@kernel
def _score(sums: Floats, n_options: int, min_leaf: int) -> float:
    """Minus infinity unless two options have enough patients in both halves."""
    enough, squares = 0, 0.0
    for k in range(1, n_options + 1):
        enough += min(sums[n_options + k], sums[2 * n_options + k]) > min_leaf - 0.5
        squares += sums[k] ** 2
    return squares / sums[0] if enough > 1 and sums[0] > 1e-12 else -np.inf


@kernel
def best_question(
    hist: Floats, offsets: Ints, categorical: Array, columns: Ints, n_options: int, min_leaf: int
) -> tuple[int, np.uint64]:
    """The column and the codes that go left. Gaps go to neither side, unless the question is
    whether the value is missing. A row of `hist` has the weight, then for each option the target,
    the shaping count and the filling count."""
    width, one = hist.shape[1], np.uint64(1)
    best, best_column, best_mask = 0.0, -1, np.uint64(0)
    known, left, right = np.zeros(width), np.zeros(width), np.zeros(width)
    for j in columns:
        own = hist[offsets[j] : offsets[j + 1]]
        known[:] = 0.0
        for code in range(1, len(own)):
            for c in range(width):
                known[c] += own[code, c]
        whole = _score(known, n_options, min_leaf)
        if whole == -np.inf:
            continue
        floor = 1e-9 * whole  # keeps rounding error from choosing between equal splits
        for c in range(width):
            right[c] = known[c] + own[0, c]
        gain = _score(own[0], n_options, min_leaf) + whole - _score(right, n_options, min_leaf)
        if gain > best + floor:
            best, best_column, best_mask = gain, j, one
        for option in range(n_options if categorical[j] else 1):
            order = np.arange(1, len(own))
            if categorical[j]:
                means = (own[1:, option + 1] + 1e-9 * known[option + 1]) / (
                    own[1:, 0] + 1e-9 * known[0]
                )
                order = np.argsort(means, kind="mergesort") + 1
            left[:], mask = 0.0, np.uint64(0)
            for code in order[:-1]:
                mask |= one << np.uint64(code)
                for c in range(width):
                    left[c] += own[code, c]
                    right[c] = known[c] - left[c]
                gain = _score(left, n_options, min_leaf) + _score(right, n_options, min_leaf)
                if gain - whole > best + floor:
                    best, best_column, best_mask = gain - whole, j, mask
    return best_column, best_mask


def _drop_chance_splits(
    node: _Node, raw: Residuals, shaping: Bools, chance: float, pooled: float, deeper: float
) -> float:
    """Prune, from the leaves up, where the splits' Wald statistics do not pay for them.

    A group whose own effect is promising has more to lose from a chance split.
    """
    if not node.children:
        return 0.0
    whole, first, second = (part.effects(raw, shaping) for part in (node, *node.children))
    surplus = _wald(first.value - second.value, first.covariance + second.covariance) - chance
    surplus -= min(_wald(whole.value, whole.covariance), pooled)
    surplus += sum(
        _drop_chance_splits(child, raw, shaping, chance + deeper, pooled, 0)
        for child in node.children
    )
    if surplus <= 0:
        node.column, node.children = -1, ()
    return max(surplus, 0.0)


def _wald(effects: Floats, covariance: Floats) -> float:
    if len(effects) == 2:
        return float(effects[1] ** 2 / (covariance[1, 1] + 1e-200))
    spread = covariance[1:, 1:] + np.eye(len(effects) - 1) * (1e-12 * np.trace(covariance) + 1e-200)
    return float(effects[1:] @ np.linalg.solve(spread, effects[1:]))


def _subtrees(
    node: _Node, worth: Callable[[Array], float], price: float, most: int | None
) -> dict[int, tuple[float, _Node]]:
    """For each number of leaves, the greatest worth less their price, and the subtree with it."""
    best = {1: (worth(node.rows) - price, _Node(node.rows))}
    if not node.children:
        return best
    first, second = (_subtrees(child, worth, price, most) for child in node.children)
    stopped = np.setdiff1d(node.rows, np.concatenate([c.rows for c in node.children]), True)
    own = worth(stopped)
    for i, (left, left_tree) in first.items():
        for j, (right, right_tree) in second.items():
            size, total = (i + j if most else 2), left + right + own
            if size <= (most or 2) and total > best.get(size, (-np.inf,))[0]:
                best[size] = total, replace(node, children=(left_tree, right_tree))
    return best


def _flattened(root: _Node) -> Tree:
    nodes, child = [root], []
    for node in nodes:
        child.append(len(nodes) if node.children else 0)
        nodes += node.children
    column, mask = ([getattr(node, name) for node in nodes] for name in ("column", "mask"))
    return Tree(np.array(column, np.int32), np.array(child, np.int32), np.array(mask, np.uint64))
