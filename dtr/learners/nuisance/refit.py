"""What to expect of an outcome once new rules at later steps have added to it.

It is a quick regression on top of the nuisance models, so that those costly ones serve every rule.
"""

from collections.abc import Sequence

import numpy as np

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.compiled import kernel
from dtr.learners.nuisance.cross_fitting import Nuisance
from dtr.learners.regression.ridge import adaptive_ridge
from dtr.learners.sample import winsorise


def refitted(
    nuisance: Nuisance,
    outcome: Floats,
    later: Floats,
    marks: Sequence[Floats] = (),
    crossed: bool = True,
) -> Floats:
    """A column for each option: the expectation of `outcome` plus `later`. The effects may differ
    along `marks`, such as who is advised what. The outcome is always predicted by the other folds,
    and `later` too if it is `crossed`."""
    expected, given, total = nuisance.expected, nuisance.treatment, outcome + later
    own, every = expected[np.arange(len(given)), given], np.ones(expected.shape[1], bool)
    common = np.column_stack([np.ones(len(own)), *marks])
    changed, had = (np.bincount(given, w, len(every)) > 0 for w in (later != 0, None))
    # After some option, such as a drug that is started for good, later rules may add nothing. One
    # fit for all would spill the others' noise into it, and rare starts would magnify that.
    if changed.any() and ((had & ~changed).any() or not crossed):
        change = _fitted(nuisance, common, [winsorise(outcome) - own], every)
        change += _fitted(nuisance, common, [later], changed | ~had, crossed)
    else:
        left = winsorise(total) - own
        # Beside the outcome's noise, a quiet `later` would be shrunk away. It is then fitted alone.
        quiet = 0 < later.var() < left.var() / 2
        change = _fitted(nuisance, common, [left - later, later] if quiet else [left], every)
    low, high = min(total.min(), expected.min()), max(total.max(), expected.max())
    return np.clip(expected + change, low, high)


def _fitted(
    nuisance: Nuisance, common: Floats, targets: list[Floats], among: Bools, crossed: bool = True
) -> Floats:
    """The sum of the targets under each option, as the other folds predict it if it is `crossed`.
    Options that are not `among` those fitted get 0."""
    expected, counts = nuisance.expected, among[nuisance.treatment]
    order = np.argsort(nuisance.fold.astype(np.uint8), kind="stable")
    ends = np.unique(np.append(0, np.bincount(nuisance.fold).cumsum()))
    if len(ends) < 3:
        return np.zeros(expected.shape)
    ends = ends if crossed else ends[[0, -1]]
    shares = np.bincount(nuisance.treatment[counts], minlength=len(among))[1:] / counts.sum()
    root = np.sqrt(nuisance.weight / nuisance.weight[counts].mean()) * counts
    centred = (expected - expected.mean()) / (expected.std() or 1.0)
    terms = np.ascontiguousarray(nuisance.terms)
    rest = np.column_stack([nuisance.propensity[:, 1:], centred])
    modifiers = min(2 * tuning.MODIFIERS // len(among), terms.shape[1])
    columns = (common, terms, np.ascontiguousarray(rest), modifiers)
    scale = np.sum(targets, axis=0).std() or 1.0
    rows = _rows(columns, order, nuisance.treatment, shares, root, np.array(targets) / scale)
    grams = np.array([own.T @ own for own in np.split(rows, ends[1:-1])])
    sizes = np.add.reduceat(counts[order] * 1, ends[:-1])
    if crossed:
        grams, sizes = grams.sum(axis=0) - grams, np.maximum(sizes.sum() - sizes, 1)
    beta = scale * adaptive_ridge(grams, sizes, len(targets))
    return _predicted(columns, order, ends, shares, beta) * among


_Columns = tuple[Floats, Array, Floats, int]


@kernel
def _regressors(columns: _Columns, i: int, levers: Floats, found: Floats) -> None:
    """Of one row: those of the outcome under the usual mix, then those of each later option's
    effect, times its lever. `rest` has those options' propensities, then every expectation."""
    common, terms, rest, modifiers = columns
    m, c, q = len(levers), common.shape[1], terms.shape[1]
    for j in range(c):
        found[j] = common[i, j]
    for j in range(q):
        found[c + j] = terms[i, j]
    for j in range(m + 1):
        found[c + q + j] = rest[i, j]
    for k in range(m):
        at = c + q + m + 1 + k * (c + modifiers + 1)
        for j in range(c + modifiers):
            found[at + j] = found[j] * levers[k]
        found[at + c + modifiers] = (rest[i, m + 1 + k] - rest[i, m]) * levers[k]


@kernel
def _rows(
    columns: _Columns, order: Ints, given: Ints, shares: Floats, root: Floats, targets: Floats
) -> Floats:
    """The regressors and then the targets, times the root of the weight, in this order of rows."""
    m, c = len(shares), columns[0].shape[1]
    p = c + columns[1].shape[1] + m + 1 + m * (c + columns[3] + 1)
    rows, levers = np.empty((len(order), p + len(targets))), np.empty(m)
    for at, i in enumerate(order):
        row, factor = rows[at], root[i]
        for k in range(m):
            levers[k] = (given[i] == k + 1) - shares[k]
        _regressors(columns, i, levers, row)
        for k in range(len(targets)):
            row[p + k] = targets[k, i]
        for j in range(len(row)):
            row[j] *= factor
    return rows


@kernel
def _predicted(columns: _Columns, order: Ints, ends: Ints, shares: Floats, beta: Floats) -> Floats:
    """`beta` has a row for each fold, and `ends` says where each fold lies in the `order`."""
    m, block = len(shares), columns[0].shape[1] + columns[3] + 1
    found, row, ones = np.zeros((len(order), m + 1)), np.empty(beta.shape[1]), np.ones(m)
    base = len(row) - m * block
    for fold in range(len(beta)):
        for i in order[ends[fold] : ends[fold + 1]]:
            _regressors(columns, i, ones, row)
            usual = 0.0
            for j in range(base):
                usual += row[j] * beta[fold, j]
            for k in range(m):
                effect = 0.0
                for j in range(base + k * block, base + (k + 1) * block):
                    effect += row[j] * beta[fold, j]
                found[i, k + 1], usual = effect, usual - effect * shares[k]
            for k in range(m + 1):
                found[i, k] += usual
    return found
