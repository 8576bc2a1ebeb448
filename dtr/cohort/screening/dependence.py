"""Whether a column, or a few columns together, all but determine a target."""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np
from scipy import special

from dtr.arrays import Floats, Ints

CERTAIN_GROUP = 30
# Honest predictors add up too, so a set has to come much closer than one column does.
SET_GIVES_AWAY = 0.98
SET_GIVES_AWAY_YES_NO = 0.9
LARGEST_SET = 8
MOST_COLUMNS = 150
MOST_ROWS = 3000
_Fit: TypeAlias = Callable[[Floats, Floats], tuple[Floats, Floats]]  # weights, and each row's score


def groups_of(values: Floats, categorical: bool = False) -> Ints:
    """Each value's group: its category, or its bucket among numbers of about its size."""
    known = values[~np.isnan(values)]
    edges = np.unique(known)
    buckets = int(np.clip(len(known) // 10, 2, 20))
    if not categorical and len(edges) > buckets:
        edges = np.unique(np.quantile(known, np.linspace(0, 1, buckets + 1)[:-1], method="lower"))
    # A value on an edge is a group of its own, so that a heap at zero or at a cap stands apart.
    place = np.searchsorted(edges, values) + np.searchsorted(edges, values, "right")
    return np.where(np.isnan(values), 0, place + 1)


def gives_away(group: Ints, target: Floats, bar: float, chance: float) -> bool:
    """Whether the groups explain over `bar` of the variance, with a p-value below `chance`."""
    group, target = group[~np.isnan(target)], target[~np.isnan(target)]
    counts = np.bincount(group)
    used = np.count_nonzero(counts)
    spare = len(target) - used
    if spare < 10 or target.min() == target.max():
        return False
    target = (target - target.min()) / np.ptp(target)
    means = np.bincount(group, target) / np.maximum(counts, 1)
    left = float(((target - means[group]) ** 2).mean() / target.var())
    if 1 - left * (len(target) - 1) / spare <= bar:
        return False
    if _few_carry(target) or np.isin(target, (0, 1)).all():
        # The likelihood ratio, which unlike the F test knows that one event is little evidence.
        far = target > 0.5
        shares = np.bincount(group, far) / np.maximum(counts, 1)
        gain = len(target) * _entropy(np.array(far.mean())) - counts @ _entropy(shares)
        return bool(special.chdtrc(used - 1, 2 * gain) < chance)
    return bool(special.betainc(spare / 2, (used - 1) / 2, left) < chance)


def _entropy(share: Floats) -> Floats:
    return np.asarray(special.entr(share) + special.entr(1 - share))


def _few_carry(target: Floats) -> bool:
    """Whether in effect fewer than five patients hold all the variance."""
    squares = (target - target.mean()) ** 2
    return bool(squares.sum() ** 2 < 5 * (squares @ squares))


def certain(group: Ints, target: Floats) -> bool:
    """Whether everyone in some sizeable group had the rarer outcome."""
    group, target = group[~np.isnan(target)], target[~np.isnan(target)]
    if len(target) == 0:
        return False
    counts, rare = np.bincount(group), np.bincount(group, target == (target.mean() < 0.5))
    return bool(((counts >= CERTAIN_GROUP) & (rare == counts)).any())


def telling_set(columns: list[Floats], target: Floats, chance: float) -> list[int]:
    """A few columns whose sum, difference or ratio gives the target; none if there are none."""
    rows = np.flatnonzero(~np.isnan(target))
    rows = rows[:: len(rows) // MOST_ROWS + 1]
    if len(columns) < 2 or len(rows) < 30:
        return []
    x, y = np.column_stack([column[rows] for column in columns]), target[rows]
    for kept in _mostly_recorded(x):
        whole = ~np.isnan(x[:, kept]).any(axis=1)
        for fit, x_as, y_as in _forms(x[np.ix_(whole, kept)], y[whole]):
            if found := _smallest_set(fit, x_as, y_as, chance):
                return [int(kept[k]) for k in found]
    return []


def _mostly_recorded(x: Floats) -> Iterator[Ints]:
    """Ever wider choices of columns, each of which leaves enough rows without a gap."""
    gaps = np.isnan(x)
    order = np.argsort(gaps.sum(axis=0), kind="stable")[:MOST_COLUMNS]
    complete = (~np.logical_or.accumulate(gaps[:, order], axis=1)).sum(axis=0)
    enough = complete >= 2 * np.arange(len(order)) + 25
    widths = {int((enough & (complete >= share * len(x))).sum()) for share in (0.9, 0.5, 0.1)}
    return (order[:width] for width in sorted(widths) if width > 1)


def _forms(x: Floats, y: Floats) -> Iterator[tuple[_Fit, Floats, Floats]]:
    if y.min() == y.max():
        return
    positive = x.min(axis=0) > 0
    forms = [x, np.log(x, out=x.copy(), where=positive)] if positive.sum() > 1 else [x]
    forms = [_standard(form) for form in forms]
    if len(np.unique(y)) > 2:
        yield from ((_regression, form, y) for form in forms)
        if y.min() > 0:
            yield _regression, forms[-1], np.log(y)
    else:
        for form in forms:
            yield _boundary, form, (y == y.max()).astype(float)
        for side in (y.min(), y.max()):
            yield _identity, forms[0], (y == side).astype(float)


def _standard(x: Floats) -> Floats:
    spread = x.std(axis=0)
    return np.asarray((x - x.mean(axis=0)) / np.where(np.ptp(x, axis=0) > 0, spread, np.inf))


def _ridge(gram: Floats, n: int) -> Floats:
    return gram / n + 1e-8 * np.eye(len(gram))


def _regression(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    weights = np.linalg.solve(_ridge(x.T @ x, len(x)), x.T @ (y - y.mean()) / len(x))
    return weights, x @ weights


def _boundary(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Logistic regression, by Newton's steps with a light penalty. The score is the side."""
    x = np.column_stack([x, np.ones(len(x))])
    weights, penalty = np.zeros(x.shape[1]), 1e-3
    for step in range(10):
        p = special.expit(x @ weights)
        if step == 4 and np.mean((y - p) ** 2) > 0.6 * y.var():
            break  # far from separated, as nearly always
        curvature = (x.T * (p * (1 - p))) @ x + penalty * np.eye(len(weights))
        weights += np.linalg.solve(curvature, x.T @ (y - p) - penalty * weights)
    return weights[:-1], (x @ weights > 0).astype(float)


def _identity(x: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The sum that varies least where y is 1: for those who quit, intake plus change is zero."""
    inside = x[y == 1]
    weights, varied = np.zeros(x.shape[1]), np.flatnonzero(inside.std(axis=0) > 0.05)
    if len(varied) < 2 or len(inside) < 2 * len(varied) + 10:
        return weights, np.zeros(len(x))
    x, inside = x[:, varied], inside[:, varied] - inside[:, varied].mean(axis=0)
    spread, axes = np.linalg.eigh(x.T @ x / len(x))
    whiten = axes[:, spread > 1e-6] / np.sqrt(spread[spread > 1e-6])
    weights[varied] = whiten @ np.linalg.eigh(whiten.T @ inside.T @ inside @ whiten)[1][:, 0]
    score = x @ weights[varied]
    distance = np.abs(score - np.median(score[y == 1]))
    return weights, (distance <= np.quantile(distance[y == 1], 0.99) + 1e-6).astype(float)


def _smallest_set(fit: _Fit, x: Floats, y: Floats, chance: float) -> list[int]:
    width = x.shape[1]

    def tells(score: Floats, size: int) -> bool:
        # Any of this many sets might have been the one, each with weights chosen to fit.
        luck = chance / (10 * width) ** size
        if fit is not _regression:
            return gives_away(score.astype(np.int64), y, SET_GIVES_AWAY_YES_NO, luck)
        left = (y - score).var() / y.var() * (len(y) - 1) / (len(y) - size - 1)
        return bool(left < 1 - SET_GIVES_AWAY) and not _few_carry(y / np.ptp(y))

    def enough(kept: list[int]) -> bool:
        return tells(fit(x[:, kept], y)[1], len(kept))

    weights, score = fit(x, y)
    if not tells(score, 0):
        return []
    order: list[int] = np.argsort(-np.abs(weights), kind="stable")[:LARGEST_SET].tolist()
    kept = next((order[:k] for k in range(1, len(order) + 1) if enough(order[:k])), [])
    for column in kept[::-1]:
        if len(kept) > 1 and enough(fewer := [k for k in kept if k != column]):
            kept = fewer
    return kept if len(kept) > 1 else []
