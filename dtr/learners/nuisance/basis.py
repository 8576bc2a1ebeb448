"""From everything that was recorded, the columns and shapes that bear on treatment or outcome.

Clinicians treat on thresholds, ratios and combinations. A shape that is found for either target
is given to the models of both, so that the two cannot miss the same one (double selection).
"""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.learners import tuning
from dtr.learners.engine.compiled import kernel
from dtr.learners.nuisance.alarm import find_alarm
from dtr.learners.nuisance.shapes import Pursuit, Shape, column, within
from dtr.learners.regression.design import VALUE, Design, find_design
from dtr.learners.regression.logistic import expit, fit_logistic
from dtr.learners.regression.ridge import ROWS_A_TERM, forward_selection
from dtr.work import Work

SCORED = 20  # the terms that may count towards an alarm's score
SIGNS = 8  # the numbers among them that may also earn points at thresholds
SLICES = 6  # of a number, in the test of whether its line bends


@dataclass(frozen=True, eq=False)
class Basis:
    """Shapes first, then columns with the strongest first, then blocks of terms for lines alone."""

    shapes: tuple[Shape, ...]
    columns: Ints
    blocks: tuple[Shape, ...]
    levels: Ints  # of the result's columns

    @property
    def for_trees(self) -> int:
        return len(self.shapes) + min(tuning.TREE_COLUMNS, len(self.columns))

    @property
    def straight(self) -> bool:
        """Whether nothing was found but lines."""
        return not self.shapes and not self.blocks

    def __call__(self, x: Floats) -> Floats:
        shapes, blocks = ([shape(x) for shape in some] for some in (self.shapes, self.blocks))
        return np.column_stack([*shapes, x[:, self.columns], *blocks])


def find_basis(
    x: Floats, levels: Ints, targets: Floats, known: int, essential: int, work: Work
) -> Basis:
    """`targets` has a column each. The last is searched after allowing for the first `known`.
    The last `essential` columns of `x` are kept whatever they show."""
    design = find_design(x, levels)
    terms = design.bounded(x, np.float32)
    terms -= terms.mean(axis=0)
    scaled = targets - targets.mean(axis=0)
    scaled = (scaled / np.maximum(scaled.std(axis=0), 1e-100)).astype(np.float32)
    work.check()
    strength = _linear_strength(design, terms, levels, scaled, known)
    strength[len(levels) - essential :] += tuning.LINEAR
    kept, plain = terms[:, strength[design.column] > 0], scaled.astype(float)
    # A yes/no target bends along any strong line. That is no shape: a logistic model has it.
    chances = []
    for k in range(known):
        if np.isin(targets[:, k], (0, 1)).all() and scaled[:, k].any():
            intercept, slopes = fit_logistic(kept, targets[:, k], np.ones(len(x)))
            chances.append(expit(intercept + kept @ slopes))
            scaled[:, k] = targets[:, k] - chances[-1]

    work.check()
    numbers = design.column[design.kind == VALUE]
    ranked = np.argsort(-strength[design.column], kind="stable").tolist()
    strongest = [k for k in ranked if design.kind[k] == VALUE][: tuning.PAIRED]
    factors, multiplied = [_term(design, k) for k in strongest], ranked[: tuning.MULTIPLIED]
    pursuit = Pursuit(x, kept, scaled, known)
    pursuit.cuts([column(j) for j in numbers])
    work.check()
    pursuit.pairs(list(zip(design.column[strongest].tolist(), factors, strict=True)))
    pursuit.products(terms[:, multiplied], [_term(design, k) for k in multiplied])
    work.check()
    offers = _bends(numbers, pursuit)
    bent = {j: size for size, j, _ in offers}
    for factor in factors:
        work.check()
        for _, j, _, steep in _slopes_by_level(x, levels, [factor], pursuit.residuals()):
            pursuit.cuts([within(_among(j, some), factor) for some in (steep, ~steep)])
    shapes, cut = pursuit.run(work)
    strength[numbers[[k for k in cut if k < len(numbers)]]] += tuning.LINEAR
    offers += [o[:3] for o in _slopes_by_level(x, levels, [*shapes, *factors], pursuit.residuals())]
    work.check()
    found = np.column_stack([np.ones(len(x)), *chances, *(shape(x) for shape in shapes)])
    shapes = (*_alarm(x, design, strength, bent, np.nan_to_num(found), plain), *shapes)
    return _assembled(x, levels, shapes, offers, strength)


def _alarm(
    x: Floats,
    design: Design,
    strength: Floats,
    bent: dict[int, float],
    found: Floats,
    targets: Floats,
) -> tuple[Shape, ...]:
    """The alarm on a score of the strongest columns, if it adds to what was `found`."""
    evidence = np.array([strength[j] + bent.get(j, 0) for j in design.column.tolist()])
    chosen = np.argsort(-evidence, kind="stable")[: min(np.count_nonzero(evidence), SCORED)]
    part = Design(*(values[chosen] for values in vars(design).values()))
    signs = part.column[part.kind == VALUE][:SIGNS]
    if len(signs) < 3:
        return ()
    chance = find_alarm(x[:, signs], part.bounded(x), found, targets, len(bent) > 1)
    return () if chance is None else (lambda x: chance(np.hstack([x[:, signs], part.bounded(x)])),)


def _linear_strength(
    design: Design, terms: Floats, levels: Ints, targets: Floats, known: int
) -> Floats:
    """For each column, its squared z in the target that it explains best; 0 if none needs it."""
    both = np.hstack([terms, targets])
    gram, (n, p) = (both.T @ both).astype(float), terms.shape
    evidence = np.zeros(p)
    for k in range(targets.shape[1]):
        forced = range(p, p + known) if k >= known else range(0)
        evidence = np.maximum(evidence, forward_selection(gram, p, p + k, forced, n, tuning.LINEAR))
    strength = np.bincount(design.column, evidence, len(levels)).astype(float)
    for j in np.flatnonzero(levels > 2):  # many small differences between levels add up
        own = design.column == j
        squares = (gram[:p, p:][own] ** 2 / (np.diag(gram)[:p][own, None] + 1e-9)).sum(axis=0)
        if squares.max() > own.sum() + 3 * np.sqrt(2 * own.sum()):
            strength[j] = max(strength[j], squares.max() - own.sum())
    return strength


def _term(design: Design, k: int) -> Shape:
    one = Design(*(values[k : k + 1] for values in vars(design).values()))
    return lambda x: one.bounded(x)[:, 0]


def _assembled(
    x: Floats,
    levels: Ints,
    shapes: tuple[Shape, ...],
    offers: list[tuple[float, int, Shape]],
    strength: Floats,
) -> Basis:
    """With as many of the offered blocks, the clearest first, as the rows can carry."""
    blocks, room = [], min(tuning.MOST_BLOCK_TERMS, len(x) // ROWS_A_TERM)
    for size, j, block in sorted(offers, key=lambda offer: -offer[0]):
        if (width := block(x[:1]).shape[1]) <= room:
            blocks.append(block)
            strength[j], room = strength[j] + size, room - width
    # What shows in no marginal test may still count jointly, so a large study keeps a few more.
    spare = min(len(x) // 400, 8)
    columns = np.argsort(-strength, kind="stable")[: max(int((strength > 0).sum()), spare)]
    added = np.zeros(sum(block(x[:1]).shape[1] for block in blocks), np.int64)
    own = np.concatenate([np.zeros(len(shapes), np.int64), levels[columns], added])
    return Basis(shapes, columns, tuple(blocks), own)


def _stands_out(squares: float, freedom: int) -> bool:
    return squares > freedom + 4 * np.sqrt(2 * freedom) + 3


def _bends(numbers: Ints, pursuit: Pursuit) -> list[tuple[float, int, Shape]]:
    """A spline for each number whose line bends, with more knots the clearer the bend.

    Knots are given freely: one too many costs a little variance, one too few a bias. The `numbers`
    are the first shapes that the pursuit was given to cut.
    """
    found, ordered = [], pursuit.sorted[0]
    tests = _slices_differ(*ordered, pursuit.residuals()).tolist()
    for k, (j, (squares, freedom)) in enumerate(zip(numbers.tolist(), tests, strict=True)):
        if _stands_out(squares, freedom):
            values = ordered.values[k, : ordered.known[k]]
            count = int(np.clip(1.2 * squares ** (1 / 3), 3, 14))
            knots = np.unique(values[np.arange(count + 2) * (len(values) - 1) // (count + 1)])
            if len(knots) > 2:
                found.append((float(squares), j, _spline(j, knots)))
    return found


@kernel
def _slices_differ(values: Floats, rows: Ints, known: Ints, left: Floats) -> Floats:
    """For each of some `Ordered` numbers: the greatest sum, over its slices, of the squared z of
    a target's mean; and the number of edges between them. Tied values share a slice."""
    found = np.zeros((len(values), 2))
    for j, n in enumerate(known):
        start, edge, squares = 0, np.nan, np.zeros(len(left))
        for part in range(1, SLICES + 1):
            end = n
            if part < SLICES:
                end = part * n // SLICES
                found[j, 1] += values[j, end] != edge
                edge = values[j, end]
                while end > start and values[j, end - 1] == edge:
                    end -= 1
            for t, target in enumerate(left):
                total = noise = 0.0
                for row in rows[j, start:end]:
                    total, noise = total + target[row], noise + target[row] ** 2
                squares[t] += total**2 / (noise + 1e-6)
            start = end
        found[j, 0] = squares.max()
    return found


def _spline(j: int, knots: Floats) -> Shape:
    return lambda x: np.nan_to_num(ramps(x[:, j], knots))


def ramps(values: Floats, knots: Floats) -> Floats:
    """A linear spline's terms: each rises from 0 at one knot to 1 at the next."""
    return np.clip((values[:, None] - knots[:-1]) / np.diff(knots), 0, 1)


def _slopes_by_level(
    x: Floats, levels: Ints, factors: list[Shape], left: Floats
) -> list[tuple[float, int, Shape, Bools]]:
    """Where a factor counts for more at some levels of a category, as at sites with own habits:
    the evidence, the category, a slope for each level, and the levels with the steeper slopes."""
    found, values = [], [np.ascontiguousarray(factor(x), float) for factor in factors]
    for j in np.flatnonzero(levels > 2).tolist():
        level, count = np.nan_to_num(x[:, j], nan=levels[j]).astype(int), int(levels[j])
        sizes = np.maximum(np.bincount(level, minlength=count), 1)
        for factor, own in zip(factors, values, strict=True):
            sums, noise = _by_levels(level, sizes, own, left)
            squares = float((sums**2 / (noise + 1e-6)).sum(axis=1).max())
            if _stands_out(squares, count):
                # The targets' slopes are pooled, since they tell of the same groups of levels.
                slopes = np.linalg.svd(sums / np.sqrt(sizes), full_matrices=False)[2][0]
                slopes = slopes / np.sqrt(sizes)
                steep = slopes > np.quantile(slopes, [0.1, 0.9]).mean()
                found.append((squares, j, _by_level(j, count, factor), steep))
    return found


@kernel
def _by_levels(level: Ints, sizes: Ints, factor: Floats, left: Floats) -> Floats:
    """For each target and level, the sum of the scores of a slope; and that of their squares."""
    means, found = np.zeros(len(sizes)), np.zeros((2, len(left), len(sizes)))
    for i, k in enumerate(level):
        means[k] += factor[i]
    means /= sizes
    for t, target in enumerate(left):
        for i, k in enumerate(level):
            score = target[i] * (factor[i] - means[k])
            found[0, t, k] += score
            found[1, t, k] += score**2
    return found


def _among(j: int, chosen: Bools) -> Shape:
    return lambda x: np.isin(x[:, j], np.flatnonzero(chosen)) * 1.0


def _by_level(j: int, count: int, factor: Shape) -> Shape:
    return lambda x: (x[:, j, None] == np.arange(count)) * factor(x)[:, None]
