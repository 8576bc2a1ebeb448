"""Signals to test: findings that are clear by themselves, but fail a guard and give no advice."""

from dataclasses import dataclass

import numpy as np

from dtr.cohort.schema import Schema
from dtr.learners.inference.evidence import Groups, Signal
from dtr.present.rules import leaves
from dtr.present.rules.conditions import rule_tree
from dtr.present.style import settings, words
from dtr.regime.regime import SIGNALS, Regime
from dtr.regime.rule import Rule

EXPLAINED = {
    Signal.CHANCE: "When many steps and groups are tested, a few look clear by chance alone.",
    Signal.UNSTEADY: "It came and went when the patients were split afresh.",
    Signal.MARKER: (
        "Being treated predicts a bad outcome better than everything else in the records. The "
        "treatment probably marks out the sickest patients, in a way that the records do not show."
    ),
    Signal.NO_OUTCOME: (
        "More of those given it end up with no outcome. If the frailest die, the survivors score "
        "well although nobody was helped."
    ),
    Signal.COMPETING: (
        "More of those given it have the competing event, after which they cannot have this one."
    ),
    Signal.IMMORTAL_TIME: (
        "Patients had to live long enough to be treated, which makes any treatment look good."
    ),
}


@dataclass(frozen=True)
class Lead:
    """One group's signal."""

    who: str
    row: int  # in the rule's groups
    option: int  # that the data favour, within the treatment's levels
    signal: Signal


def _groups(rule: Rule) -> Groups | None:
    return rule.tree.groups if rule.tree else rule.groups


def signals(regime: Regime, rule: Rule) -> list[Lead]:
    """Those of the tree that is shown, or of a linear rule."""
    tree, groups = rule_tree(regime, rule), _groups(rule)
    if groups is None:
        return []
    named = dict.fromkeys(range(len(groups.why)), "Some patients")
    if tree:
        named = {leaf.node: f"Group {leaf.number}" for leaf in tree.leaves()}
    return [
        Lead(who, row, rule.decision.options[groups.choice[row]], signal)
        for row, who in named.items()
        if (signal := groups.signal_of(row))
    ]


def reason(rule: Rule) -> str | None:
    """The gravest reason for which the model's own groups give a signal in place of advice."""
    groups = rule.groups
    worst = max(map(groups.signal_of, range(len(groups.why))), default=0) if groups else 0
    return SIGNALS[Signal(worst)] if worst else None


def explain(regime: Regime, rule: Rule, lead: Lead) -> str:
    """A signal's figures, and why they are not advice."""
    schema, groups = regime.schema, _groups(rule)
    assert groups is not None
    found = leaves.finding(schema, rule.decision.options, groups, lead.row)
    why = EXPLAINED.get(lead.signal) or _severity(regime, groups, lead.row)
    return (
        f"{lead.who}: the data favour {words.option_name(schema, lead.option)}. "
        f"{leaves.finding_sentence(found, schema)} {why}"
    )


def _severity(regime: Regime, groups: Groups, row: int) -> str:
    schema = regime.schema
    assumed = settings.strength(regime.settings.severity(schema))
    ending = f"If unrecorded severity is {assumed}, the effect is no longer clear."
    return f"{_moved(schema, groups, row)}{ending}"


def _moved(schema: Schema, groups: Groups, row: int) -> str:
    if groups.crude is None or schema.n_options > 2 or not np.isfinite(groups.crude[row, 1]):
        return ""
    outcome = schema.outcome
    crude, adjusted = (
        outcome.sign * words.scale(outcome) * effect[row, 1]
        for effect in (groups.crude, groups.effect)
    )
    places = words.decimals(max(abs(crude), abs(adjusted)))
    before, after = (words.number(value, places, signed=True) for value in (crude, adjusted))
    return f"Adjusting for what was recorded moved the effect from {before} to {after}. "
