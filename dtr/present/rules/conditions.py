"""A tree's splits as conditions on named features, for sentences, drawings and exports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

from dtr.cohort.schema import Feature, Schema
from dtr.learners.effects.causal_tree import TreeModel
from dtr.learners.inference.evidence import Why
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule


@dataclass(frozen=True)
class Condition:
    """Holds for a number in [low, high), for a category in `levels`, and for a gap if `missing`."""

    feature: Feature
    missing: bool
    low: float = -math.inf
    high: float = math.inf
    levels: frozenset[int] = frozenset()

    @property
    def takes_values(self) -> bool:
        return bool(self.levels) if self.feature.variable.levels else self.low < self.high

    def both(self, other: "Condition") -> "Condition":
        low, high = max(self.low, other.low), min(self.high, other.high)
        missing = self.missing and other.missing
        return Condition(self.feature, missing, low, high, self.levels & other.levels)

    def text(self, schema: Schema, opening: bool = False) -> str:
        """Our own names take a capital only where they open a text. The user's stay as given."""
        name, unit = words.name_and_unit(self.feature, schema)
        if self.feature.role != "value" and not opening:
            name = name[:1].lower() + name[1:]
        verb = "was" if self.feature.is_treatment else "is"
        if not self.takes_values:
            return f"{name} {verb} not recorded"
        return f"{name} {verb} {self._values(unit)}{' or not recorded' if self.missing else ''}"

    def _values(self, unit: str) -> str:
        if names := self.feature.variable.levels:
            others = [name for k, name in enumerate(names) if k not in self.levels]
            if not others:
                return "recorded"
            if len(self.levels) > max(len(others), 4):
                return f"anything but {words.listed(others, 'or')}"
            return words.listed([names[k] for k in sorted(self.levels)], "or")
        if self.low == words.included(self.high):
            return f"{words.threshold(self.low)}{unit}"
        ends = ((self.low, True), (self.high, False))
        bounds = [" ".join(words.side_of(*end)) + unit for end in ends if math.isfinite(end[0])]
        return " and ".join(bounds) or "recorded"


Path = tuple[Condition, ...]


def narrowed(path: Path, further: Condition) -> Path:
    """With one condition for each feature."""
    if all(condition.feature != further.feature for condition in path):
        return (*path, further)
    return tuple(c.both(further) if c.feature == further.feature else c for c in path)


def recorded(feature: Feature) -> Condition:
    """Holds for any value that is not missing."""
    return Condition(feature, False, levels=frozenset(range(len(feature.variable.levels))))


def not_recorded(feature: Feature) -> Condition:
    """Holds only for a missing value."""
    return Condition(feature, True, high=-math.inf)


def unmeasured_steps(schema: Schema, rule: Rule, feature: Feature) -> list[int]:
    """Where a shared rule takes a variable as missing, since the records never had it there."""
    if rule.decision.step is not None or feature.role != "value" or feature.lag is None:
        return []
    return [step for step in schema.steps if feature.variable.name not in schema.block(step)]


@dataclass(frozen=True)
class Leaf:
    """Where patients end: at a leaf, or for want of a value at a question."""

    node: int  # its row in the model's groups
    number: int | None  # from 1, left to right; None for a gap that gets usual care
    conditions: Path
    option: int | None  # the advice, as a place in the treatment's levels; None is usual care
    why: Why
    gap: bool


@dataclass(frozen=True)
class Branch:
    """Leaves with one advice, which holds but for the gaps in `unless`."""

    node: int
    conditions: Path
    leaves: tuple[Leaf, ...]
    unless: tuple[Path, ...] = ()

    @property
    def option(self) -> int | None:
        return self.leaves[0].option


@dataclass(frozen=True, eq=False)
class RuleTree:
    """The tree that is shown for a rule, in the user's terms."""

    schema: Schema
    rule: Rule  # the readable one, whose model is `model`
    model: TreeModel

    def sides(self, node: int) -> tuple[Condition, Condition]:
        """What sends a patient to the first child, and to the second."""
        column, mask = int(self.model.tree.column[node]), int(self.model.tree.mask[node])
        return self.split(column, mask, not self.model.stops(node))

    def split(self, column: int, mask: int, sends_missing: bool) -> tuple[Condition, Condition]:
        """The two sides of any split of a column, in the tree or pruned from it."""
        feature = self.rule.features[column]
        gaps = sends_missing and column not in self.rule.required
        first = Condition(feature, gaps and bool(mask & 1))
        second = Condition(feature, gaps and not mask & 1)
        if levels := frozenset(range(len(feature.variable.levels))):
            left = frozenset(k for k in levels if mask >> (k + 1) & 1)
            return replace(first, levels=left), replace(second, levels=levels - left)
        cuts = [-math.inf, *self.model.bins.edges[column].tolist(), math.inf]
        cut = cuts[min((mask >> 1).bit_length(), len(cuts) - 1)]
        if feature.role == "step" and math.isfinite(cut):
            cut = math.ceil(cut)
        return replace(first, high=cut), replace(second, low=cut)

    def children(self, node: int) -> tuple[int, ...]:
        """The node for yes and the node for no; none at a leaf."""
        first = int(self.model.tree.child[node])
        return (first, first + 1) if self.model.tree.column[node] >= 0 else ()

    def paths(self, node: int = 0, above: Path = ()) -> Iterator[tuple[int, Path]]:
        """Every node, parents first, with the conditions on the way to it."""
        yield node, above
        if children := self.children(node):
            for child, side in zip(children, self.sides(node), strict=True):
                yield from self.paths(child, narrowed(above, side))

    def _children_first(self, node: int) -> Iterator[int]:
        for child in self.children(node):
            yield from self._children_first(child)
        yield node

    def _has_gaps(self, node: int, path: Path) -> bool:
        """Whether anyone can end at this question."""
        feature = self.sides(node)[0].feature
        filled = feature.variable.fill and not unmeasured_steps(self.schema, self.rule, feature)
        known = any(c.feature == feature and not c.missing for c in path)
        always = filled or known or feature.role in ("last", "step")
        return bool(self.model.stops(node)) and not always

    @cached_property
    def ends(self) -> dict[int, Leaf]:
        """Every place where a patient can end, by node."""
        groups, found, number = self.model.groups, {}, 0
        paths = dict(self.paths())
        for node, path in ((node, paths[node]) for node in self._children_first(0)):
            gap = bool(self.children(node))
            if gap and not self._has_gaps(node, path):
                continue
            why = Why(groups.why[node])
            if why == Why.NO_EVIDENCE and self.model.typed:
                why = Why.NO_RULE
            option = self.rule.decision.options[groups.choice[node]] if why == Why.ADVISED else None
            numbered = not gap or option is not None
            number += numbered
            if gap:
                path = narrowed(path, not_recorded(self.sides(node)[0].feature))
            found[node] = Leaf(node, number if numbered else None, path, option, why, gap)
        return found

    def leaves(self) -> list[Leaf]:
        """The numbered groups."""
        return [leaf for leaf in self.ends.values() if leaf.number]

    def below(self, node: int) -> set[int]:
        """This node and all that follow it."""
        return {node}.union(*map(self.below, self.children(node)))

    def branches(self, merge_root: bool = True) -> list[Branch]:
        """The largest parts of the tree in which every numbered group has the same advice."""
        found, covered = [], set[int]()
        for node, path in self.paths():
            nodes = self.below(node)
            ends = [leaf for leaf in self.ends.values() if leaf.node in nodes]
            alike = len({leaf.option for leaf in ends if leaf.number}) == 1
            if node in covered:
                continue
            if alike and (node or merge_root or len(nodes) == 1):
                covered |= nodes
                found.append(_branch(node, path, ends))
            elif node in self.ends and (gap := self.ends[node]).number:
                found.append(Branch(node, gap.conditions, (gap,)))
        return sorted(found, key=lambda branch: branch.leaves[0].number or 0)

    def describe(self, conditions: Path) -> str:
        """The conditions in words; empty if there are none."""
        return ", and ".join(condition.text(self.schema) for condition in conditions)


def _branch(node: int, path: Path, ends: list[Leaf]) -> Branch:
    leaves = tuple(leaf for leaf in ends if leaf.number)
    gaps = [leaf for leaf in ends if not leaf.number and leaves[0].option is not None]
    unless = tuple(tuple(c for c in leaf.conditions if c not in path) for leaf in gaps)
    return Branch(node, path, leaves, unless)


def rule_tree(regime: Regime, rule: Rule) -> RuleTree | None:
    """None for a decision that is usual care, and for the linear methods."""
    rule = rule.readable()
    return RuleTree(regime.schema, rule, rule.own_tree) if rule.own_tree else None


def step_tree(regime: Regime, step: int) -> RuleTree | None:
    """The tree of the step's first decision."""
    return rule_tree(regime, next(rule for rule in regime.rules if rule.decision.at(step)))
