"""The compiled grower against a slow twin that tries every split on the raw rows."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtr.learners.binning import find_bins
from dtr.learners.causal_tree import honest_stats
from dtr.learners.problem import Residuals
from dtr.learners.sample import winsorise
from dtr.learners.trees import Ensemble, grow_tree


def candidate_splits(x, categorical, value):
    """Each way to send rows left. Categories are cut in the order of their own values."""
    filled = np.nan_to_num(x, nan=-1)
    if categorical:
        order = sorted(np.unique(filled), key=lambda level: value(filled == level))
        return [np.isin(filled, order[:k]) for k in range(1, len(order))]
    cuts = [x < cut for cut in np.unique(x[~np.isnan(x)])]
    return cuts + [left | np.isnan(x) for left in cuts]


def naive_leaves(x, levels, rows, value, score, counts, min_leaf, depth):
    best = None
    for j in range(x.shape[1] if depth else 0):
        for left in candidate_splits(x[rows, j], levels[j], lambda some: value(rows[some], rows)):
            sides = rows[left], rows[~left]
            if min(min(counts(side)) for side in sides) >= min_leaf:
                total = sum(map(score, sides))
                best = (total, sides) if best is None or total > best[0] else best
    if best is None:
        return [tuple(rows)]
    rest = (value, score, counts, min_leaf, depth - 1)
    return [leaf for side in best[1] for leaf in naive_leaves(x, levels, side, *rest)]


@pytest.mark.parametrize("honest", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_the_grower_equals_a_naive_twin(seed, honest):
    random, n = np.random.default_rng(seed), 260
    x = np.column_stack([random.integers(0, k, n) for k in (12, 5, 2, 18)]).astype(float)
    x[random.random(x.shape) < [0.15, 0.1, 0, 0]] = np.nan
    levels, a = np.array([0, 5, 2, 0]), random.integers(0, 2, n) * 1.0
    u, v, w = random.normal(size=n), a - random.uniform(0.2, 0.8, n), random.uniform(0.5, 2, n)
    held = (random.random(n) < 0.5) & honest
    u[~held] = winsorise(u[~held])
    w = w * ~held

    def value(rows, otherwise=None):
        rows = rows if w[rows].any() else otherwise
        return (w * u * v)[rows].sum() / (w * v * v)[rows].sum()

    def score(rows):
        effect, information = value(rows), (w * v * v)[rows].sum()
        variance = ((w * v * (u - effect * v))[rows] ** 2).sum() / information**2
        return information * (effect**2 - 2 * variance * honest)

    def counts(rows):
        halves = [held, ~held] if honest else [~held]
        return [(half & (a == arm))[rows].sum() for half in halves for arm in (0, 1)]

    stats = honest_stats(a, Residuals(u, v, w), held)
    bins, min_leaf = find_bins(x, levels, 20), 3 + seed % 4
    codes = bins.encode(x)
    tree, _ = grow_tree(
        codes, bins, stats if honest else stats[:, :4].copy(), np.arange(n), min_leaf, 3
    )
    leaf = tree.leaf_of(codes)
    expected = naive_leaves(x, levels, np.arange(n), value, score, counts, min_leaf, 3)
    assert len(expected) > 1
    # Splits that differ only in estimation-half patients tie, so only the others are compared.
    shaping = {tuple(row for row in rows if not held[row]) for rows in expected}
    assert {tuple(np.flatnonzero((leaf == node) & ~held)) for node in tree.leaves} == shaping


def test_categories_are_split_as_the_best_of_all_sets():
    random = np.random.default_rng(0)
    x, y = random.integers(0, 6, (600, 1)).astype(float), random.normal(size=600)
    y += np.isin(x[:, 0], (1, 4))
    bins = find_bins(x, np.array([6]), 20)
    stats = np.column_stack([y, *np.ones((3, 600))])
    leaf = grow_tree(bins.encode(x), bins, stats, np.arange(600), 1, 1)[0].leaf_of(bins.encode(x))

    def score(left):
        return sum(y[side].sum() ** 2 / side.sum() for side in (left, ~left))

    subsets = (np.isin(x[:, 0], s) for k in range(1, 6) for s in combinations(range(6), k))
    assert score(leaf == 1) == pytest.approx(max(map(score, subsets)))


def test_an_ensemble_adds_up_its_trees_across_chunks():
    random = np.random.default_rng(0)
    x = random.normal(size=(9000, 3))
    bins = find_bins(x, np.zeros(3, int), 20)
    codes, parts, expected = bins.encode(x), [], 0
    for _ in range(4):
        stats = np.column_stack([random.normal(size=9000), *np.ones((3, 9000))])
        tree, sums = grow_tree(codes, bins, stats, np.arange(9000), 50, 4)
        parts.append((tree.column, tree.child, tree.mask, sums[:, :2]))
        expected = expected + sums[tree.leaf_of(codes), :2]
    np.testing.assert_allclose(Ensemble.of(parts).total(codes), expected)


@given(
    st.lists(st.floats(-1e99, 1e99) | st.integers(0, 3) | st.just(np.nan), min_size=1, max_size=90)
)
def test_codes_say_exactly_which_thresholds_a_value_is_below(values):
    x = np.array(values, float)[:, None]
    bins = find_bins(x, np.zeros(1, int), 20)
    codes = bins.encode(x)[:, 0]
    assert ((codes == 0) == np.isnan(x[:, 0])).all()
    for k, edge in enumerate(bins.edges[0], 1):
        assert (((codes > 0) & (codes <= k)) == (x[:, 0] < edge)).all()


def test_thresholds_are_round_numbers_near_the_quantiles():
    x = np.random.default_rng(0).normal(120, 20, (5000, 1))
    bins = find_bins(x, np.zeros(1, int), 20)
    assert (bins.edges == bins.edges.round()).all()
    assert np.bincount(bins.encode(x)[:, 0])[1:].min() > 5000 / 20 / 4
