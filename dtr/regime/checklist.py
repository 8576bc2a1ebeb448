"""The support check as a few conditions, which a reader can apply without a computer.

The check itself is a logistic score. Its stand-in is found by sequential covering: the node of a
shallow tree that best gathers the patients who are turned away becomes a line, and the search goes
on among the rest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats
from dtr.learners.engine.trees import Tree, grow_tree
from dtr.learners.sample import Sample, thinned
from dtr.regime.rule import Rule
from dtr.regime.stages import Stages

MOST_LINES, MOST_CONDITIONS = 4, 3  # what fits beside a step's rules on a printed card
WORTH = 0.002  # of all decisions: what a condition must put right to earn its place
CAUTION = 1.5  # advice that the records cannot back is this much worse than advice withheld
MOST_ROWS = 20_000  # enough to measure WORTH to within a sixth of itself


@dataclass(frozen=True)
class Trait:
    """A number from `low` to below `high`, a category among `levels`, or no value if `missing`.
    With neither bound and no levels, `recorded` says whether any value at all has the trait."""

    column: int
    low: float | None
    high: float | None
    levels: tuple[int, ...]
    missing: bool
    recorded: bool


@dataclass(frozen=True)
class Checklist:
    """Usual care for a patient who has every trait of any one line."""

    lines: tuple[tuple[Trait, ...], ...]
    agreement: float  # the share of training decisions on which paper and `recommend` agree
    overreach: float  # the share on which paper advises and `recommend` gives usual care


def checklists(rules: Sequence[Rule], stages: Stages) -> tuple[Checklist | None, ...]:
    """One for each rule that was learned on these stages; None where it advises nobody."""
    return tuple(
        _checklist(rule, stages.stage(rule.decision).sample) if rule.model else None
        for rule in rules
    )


def _checklist(rule: Rule, sample: Sample) -> Checklist | None:
    paper, exact = _before_the_score(rule, sample.x), rule.readable().advise(sample.x).choice
    if np.isnan(paper).all():
        return None
    turned_away, lines = ~np.isnan(paper) & np.isnan(exact), list[tuple[Trait, ...]]()
    searched, given = thinned(len(sample), MOST_ROWS), rule.advise(sample.x).choice
    stats = np.column_stack([turned_away, np.ones((len(sample), 3))])
    while len(lines) < MOST_LINES:
        rows = searched[~np.isnan(paper[searched])]
        if not turned_away[rows].any():
            break
        tree, sums = grow_tree(sample.codes, sample.bins, stats, rows, 1, MOST_CONDITIONS)
        net, price = (1 + CAUTION) * sums[:, 0] - sums[:, 1], WORTH * len(searched)
        merit, masks = max(
            ((net[node] - price * len(own), own) for node, own in _paths(tree, 0, {})),
            key=lambda pair: pair[0],
        )
        if merit <= 0:
            break
        meets = np.ones(len(sample), bool)
        for column, mask in masks.items():
            meets &= np.isin(sample.codes[:, column], [k for k in range(64) if mask >> k & 1])
        paper[meets] = np.nan
        lines.append(tuple(_trait(sample, column, mask) for column, mask in masks.items()))
    same = np.nan_to_num(paper, nan=-1) == np.nan_to_num(given, nan=-1)
    overreach = ~np.isnan(paper) & np.isnan(given)
    return Checklist(tuple(lines), float(same.mean()), float(overreach.mean()))


def _before_the_score(rule: Rule, x: Floats) -> Floats:
    """The printed rule's advice, with every option open that the check can ever open."""
    assert rule.support is not None
    ever_open = rule.support.open_options(x, np.full((len(x), 1), np.finfo(float).max))
    return rule.readable().checked(rule.readable().judge(x), x, ever_open).choice


def _paths(tree: Tree, node: int, masks: dict[int, int]) -> Iterator[tuple[int, dict[int, int]]]:
    """Every node, with the codes of each column that lead to it."""
    yield node, masks
    if (column := int(tree.column[node])) >= 0:
        first, mask = int(tree.child[node]), int(tree.mask[node])
        for child, side in ((first, mask), (first + 1, ~mask)):
            yield from _paths(tree, child, masks | {column: masks.get(column, -1) & side})


def _trait(sample: Sample, column: int, mask: int) -> Trait:
    size = int(np.diff(sample.bins.offsets)[column])
    known = [code - 1 for code in range(1, size) if mask >> code & 1]
    missing = bool(mask & 1 and (sample.codes[:, column] == 0).any())
    if sample.bins.categorical[column] or not known:
        return Trait(column, None, None, tuple(known), missing, bool(known))
    cuts = [None, *sample.bins.edges[column][: size - 2].tolist(), None]
    return Trait(column, cuts[known[0]], cuts[known[-1] + 1], (), missing, True)
