"""A tree's splits as conditions on named features, for sentences, drawings and exports."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from dtr.cohort.schema import Feature, Schema
from dtr.evaluation.intervals import Estimate
from dtr.learners.causal_tree import TreeModel
from dtr.present import words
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

    def text(self, schema: Schema) -> str:
        name = words.feature_name(self.feature, schema)
        verb = "was" if self.feature.is_treatment else "is"
        if not self.takes_values:
            return f"{name} {verb} not recorded"
        return f"{name} {verb} {self._values()}{' or not recorded' if self.missing else ''}"

    def _values(self) -> str:
        if names := self.feature.variable.levels:
            others = [name for k, name in enumerate(names) if k not in self.levels]
            if not others:
                return "recorded"
            if len(self.levels) > max(len(others), 4):
                return f"anything but {words.listed(others, 'or')}"
            return words.listed([names[k] for k in sorted(self.levels)], "or")
        bounds = [f"at least {words.threshold(self.low)}"] if self.low > -math.inf else []
        bounds += [f"below {words.threshold(self.high)}"] if self.high < math.inf else []
        return " and ".join(bounds) or "recorded"


@dataclass(frozen=True)
class Leaf:
    node: int
    number: int  # from 1, left to right
    conditions: tuple[Condition, ...]
    treat: bool
    effect: Estimate  # treated minus untreated, in the outcome's own direction
    treated: int
    untreated: int
    unsupported: float


@dataclass(frozen=True, eq=False)
class StepTree:
    """The tree that is shown for a step, in the user's terms."""

    schema: Schema
    features: tuple[Feature, ...]
    rule: Rule  # the readable one, whose model is `model`
    model: TreeModel

    def sides(self, node: int) -> tuple[Condition, Condition]:
        """What sends a patient to the first child, and to the second.

        A feature that was never missing in training has no side for gaps: the rule leaves such
        a patient to usual care.
        """
        column, mask = int(self.model.tree.column[node]), int(self.model.tree.mask[node])
        feature, gaps = self.features[column], not self.rule.complete[column]
        first = Condition(feature, gaps and bool(mask & 1))
        second = Condition(feature, gaps and not mask & 1)
        if levels := frozenset(range(len(feature.variable.levels))):
            left = frozenset(k for k in levels if mask >> (k + 1) & 1)
            return replace(first, levels=left), replace(second, levels=levels - left)
        cuts = [-math.inf, *self.model.bins.edges[column].tolist(), math.inf]
        cut = cuts[min((mask >> 1).bit_length(), len(cuts) - 1)]
        return replace(first, high=cut), replace(second, low=cut)

    def children(self, node: int) -> tuple[int, ...]:
        first = int(self.model.tree.child[node])
        return (first, first + 1) if self.model.tree.column[node] >= 0 else ()

    def paths(
        self, node: int = 0, above: tuple[Condition, ...] = ()
    ) -> Iterator[tuple[int, tuple[Condition, ...]]]:
        """Every node, parents first, with one condition for each feature on the way to it."""
        yield node, above
        if children := self.children(node):
            for child, side in zip(children, self.sides(node), strict=True):
                merged = [c.both(side) if c.feature == side.feature else c for c in above]
                new = [] if any(c.feature == side.feature for c in above) else [side]
                yield from self.paths(child, (*merged, *new))

    def leaves(self) -> list[Leaf]:
        model, sign = self.model, self.schema.outcome.sign
        ends = [(node, path) for node, path in self.paths() if not self.children(node)]
        return [
            Leaf(
                node,
                number,
                path,
                bool(model.effect[node] > self.rule.min_benefit),
                Estimate.around(model.effect[node], model.error[node]).times(sign),
                int(model.treated[node]),
                int(model.untreated[node]),
                float(model.unsupported[node]),
            )
            for number, (node, path) in enumerate(ends, 1)
        ]

    def below(self, node: int) -> set[int]:
        return {node}.union(*map(self.below, self.children(node)))

    def describe(self, conditions: tuple[Condition, ...]) -> str:
        return ", and ".join(condition.text(self.schema) for condition in conditions)


def step_tree(regime: Regime, step: int) -> StepTree | None:
    """None at a step that is usual care, and for the linear methods."""
    rule = regime.rules[step - 1].readable()
    if not isinstance(rule.model, TreeModel):
        return None
    return StepTree(regime.schema, regime.features(step), rule, rule.model)
