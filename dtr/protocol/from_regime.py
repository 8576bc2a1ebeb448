"""A learned regime's trees, written out as a protocol that the user can edit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from dtr.cohort.columns.options import option_values
from dtr.cohort.decisions import ANY, BLANK, Decision, options_feature
from dtr.cohort.layout import Value
from dtr.cohort.schema import Feature, Schema
from dtr.errors import DataError
from dtr.learners.effects.causal_tree import TreeModel
from dtr.learners.inference.evidence import Why
from dtr.protocol.bound import bind
from dtr.protocol.protocol import ORDERINGS, Condition, Protocol
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule

Path = tuple[Condition, ...]


def as_protocol(regime: Regime) -> Protocol:
    """Gives the trees' advice wherever the regime's support check allows any. A forest is written
    as its summary tree."""
    schema, rules = regime.schema, list[tuple[Path, Value | None]]()
    for rule in regime.readable().rules:
        if isinstance(rule.model, TreeModel) and rule.model.stops_at_gaps:
            for whom in _whom(schema, rule.decision):
                rules += _Writer(schema, rule, rule.model).rules(0, whom, False)
        elif rule.model is not None:
            raise DataError(
                "Only a regime of trees or forests can become a protocol. Learn it again with the "
                "causal tree."
            )
    protocol = Protocol(rules, tuned_on=regime.digest)
    idle = bind(protocol, schema, regime.layout, checked=False).unreachable()
    return replace(protocol, rules=[rule for k, rule in enumerate(rules) if k not in idle])


def _among(schema: Schema, feature: Feature, codes: Sequence[int]) -> Condition:
    """A code past the last level, or BLANK, is for no value."""
    names = (*(option_values(schema) if feature.is_treatment else feature.variable.levels), None)
    column = schema.treatment.name if feature.role == "last" else feature.key
    values = tuple(names[code] for code in codes)
    return Condition(column, "in", values) if codes[1:] else Condition(column, "==", values[0])


def _whom(schema: Schema, decision: Decision) -> list[Path]:
    """A list of conditions for each group of patients that has this decision."""
    if decision.step is None or (schema.n_steps == 1 and not decision.groups):
        return [()]
    when, found = (Condition("step", "==", decision.step),), []
    for level, before in sorted(decision.groups) or [(BLANK, ANY)]:
        feature = options_feature(schema, decision.step) if decision.groups else None
        path: Path = (*when, _among(schema, feature, [level])) if feature else when
        if before != ANY and decision.step > 1:
            path += (_among(schema, schema.earlier_treatment(1), [before]),)
        found.append(path)
    return found


@dataclass(frozen=True, eq=False)
class _Writer:
    schema: Schema
    rule: Rule
    model: TreeModel

    def action(self, node: int) -> Value | None:
        groups = self.model.groups
        option = self.rule.decision.options[groups.choice[node]]
        return option_values(self.schema)[option] if groups.why[node] == Why.ADVISED else None

    def rules(self, node: int, path: Path, whole: bool) -> Iterator[tuple[Path, Value | None]]:
        """Usual care needs no rule, except in a branch that must be written `whole`, because the
        conditions of the branch after it do not keep its patients out."""
        tree, action = self.model.tree, self.action(node)
        if tree.column[node] < 0:
            yield from [(path, action)] if whole or action is not None else []
            return
        feature, first = self.rule.features[tree.column[node]], int(tree.child[node])
        gap = (*path, Condition(feature.key, "==", None))
        if not self.model.stops(node):
            yield from self.rules(first, gap, True)
            yield from self.rules(first + 1, path, whole)
            return
        sides = self.sides(node, feature)
        if feature.role in ("value", "treatment") and (action is not None or len(sides) < 2):
            yield gap, action
        # "None yet" also passes for the untreated arm, so the side that has it goes first.
        for child, side in sorted(sides.items(), key=lambda item: None not in item[1].values):
            below = _narrowed(path, side) if len(sides) > 1 else path
            yield from self.rules(child, below, whole or None in side.values)

    def sides(self, node: int, feature: Feature) -> dict[int, Condition]:
        """The condition for each child that a recorded value can reach."""
        tree = self.model.tree
        first, mask = int(tree.child[node]), int(tree.mask[node]) >> 1
        if levels := range(len(feature.variable.levels)):
            codes = {first + s: [k for k in levels if mask >> k & 1 != s] for s in (0, 1)}
            return {c: _among(self.schema, feature, own) for c, own in codes.items() if own}
        cuts = [-math.inf, *self.model.bins.edges[tree.column[node]].tolist(), math.inf]
        cut = cuts[min(mask.bit_length(), len(cuts) - 1)]
        sides = {
            first: Condition(feature.key, "<", cut),
            first + 1: Condition(feature.key, ">=", cut),
        }
        if math.isinf(cut):
            del sides[first + (cut > 0)]
        return sides


def _narrowed(path: Path, side: Condition) -> Path:
    """A deeper threshold in the same direction makes the earlier one idle."""
    return (*(c for c in path if c[:2] != side[:2] or c.operator not in ORDERINGS), side)
