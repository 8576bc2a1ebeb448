"""The compiled grower against a slow twin that tries every split on the raw rows."""

from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from dtr.learners.engine.binning import find_bins
from dtr.learners.engine.questions import best_question
from dtr.learners.engine.splitting import fill_histogram
from dtr.learners.engine.trees import Ensemble, grow_tree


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


def small_table(random, n):
    x = np.column_stack([random.integers(0, k, n) for k in (12, 5, 2, 18)]).astype(float)
    x[random.random(x.shape) < [0.15, 0.1, 0, 0]] = np.nan
    return x, np.array([0, 5, 2, 0])


@pytest.mark.parametrize("seed", range(15))
def test_the_grower_equals_a_naive_twin(seed):
    random, n = np.random.default_rng(seed), 260
    (x, levels), a = small_table(random, n), random.integers(0, 2, n) * 1.0
    u, v, w = random.normal(size=n), a - random.uniform(0.2, 0.8, n), random.uniform(0.5, 2, n)

    def value(rows, _=None):
        return (w * u * v)[rows].sum() / (w * v * v)[rows].sum()

    def score(rows):
        return (w * v * v)[rows].sum() * value(rows) ** 2

    def counts(rows):
        return [(a == arm)[rows].sum() for arm in (0, 1)]

    bins, min_leaf = find_bins(x, levels, 20), 3 + seed % 4
    codes, stats = bins.encode(x), np.column_stack([w * u * v, w * v * v, a, 1 - a])
    tree, _ = grow_tree(codes, bins, stats, np.arange(n), min_leaf, 3)
    expected = naive_leaves(x, levels, np.arange(n), value, score, counts, min_leaf, 3)
    assert len(expected) > 1
    leaf = tree.leaf_of(codes)
    assert {tuple(np.flatnonzero(leaf == node)) for node in tree.leaves} == set(expected)


@pytest.mark.parametrize("seed", range(15))
def test_a_readable_trees_question_equals_a_naive_twins(seed):
    random, n, min_leaf = np.random.default_rng(seed), 500, 4 + seed % 4
    (x, levels), given = small_table(random, n), np.eye(3)[random.integers(0, 3, n)]
    held, target = random.random(n) < 0.5, random.normal(size=(n, 3))
    counts = [given * half[:, None] for half in (~held, held)]

    def score(rows):
        enough = (np.minimum(*(count[rows].sum(axis=0) for count in counts)) >= min_leaf).sum()
        return (
            (target[rows & ~held].sum(axis=0) ** 2).sum() / (rows & ~held).sum()
            if enough > 1
            else -np.inf
        )

    def gain(first, second):
        return score(first) + score(second) - max(score(first | second), 0)

    questions = []
    for j, column in enumerate(x.T):
        known, values = ~np.isnan(column), np.unique(column[~np.isnan(column)])
        lefts = [column < cut for cut in values]
        for k in range(3 if levels[j] else 0):
            order = sorted(values, key=lambda level: target[(column == level) & ~held, k].mean())
            lefts = (lefts if k else []) + [np.isin(column, order[:m]) for m in range(len(order))]
        questions += [(gain(left, known & ~left), j) for left in lefts] + [(gain(~known, known), j)]

    bins = find_bins(x, levels, 20)
    stats = np.column_stack([~held, target * ~held[:, None], *counts, np.zeros((n, 2))])
    hist, codes = np.empty((bins.offsets[-1], 12)), bins.encode(x)
    fill_histogram(hist, codes, bins.offsets, stats, np.arange(n, dtype=np.uint32))
    column, mask, _ = best_question(hist, bins.offsets, bins.categorical, np.arange(4), 3, min_leaf)
    left = np.array([mask >> int(code) & 1 for code in codes[:, column]], bool)
    assert gain(left, ~left & (codes[:, column] > 0)) == pytest.approx(max(questions)[0])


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
    np.testing.assert_allclose(Ensemble.of(parts, 2).total(codes), expected)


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
