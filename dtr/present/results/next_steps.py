"""What to do next: another setting, another method, or a trial."""

import math

from dtr.analysis.rivals import Rival
from dtr.cohort.schema import Schema
from dtr.evaluation.explore.trial_size import TrialSize, patients_needed
from dtr.learners.inference.evidence import Signal
from dtr.present.rules import leaves
from dtr.present.rules.conditions import RuleTree
from dtr.present.rules.signals import Lead
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule

# The other guards find a bias so gross that the effect says nothing of what a trial would need.
PLAUSIBLE = (Signal.CHANCE, Signal.UNSTEADY, Signal.SEVERITY)


def steady_sentence(tree: RuleTree, low: int, high: int) -> str:
    """Over which minimum leaf sizes the tree stays the same, and why."""
    if low == high:
        return "The nearest other leaf sizes that were tried give a different tree."
    counts = [tree.model.groups.counts[leaf.node] for leaf in tree.leaves() if not leaf.gap]
    smallest = min(int(sorted(own)[-2]) for own in counts)
    same = f"The tree is the same for minimum leaf sizes from {low} to {high}"
    if len(counts) == 1:
        return f"{same}: no split has enough evidence to be kept."
    pruned = ", and further splits lack the evidence to be kept" * bool(tree.model.pruned)
    return f"{same}: its smallest group has at least {smallest:,} in each of two arms{pruned}."


def rival_offer(rival: Rival, schema: Schema) -> tuple[str, str]:
    """A button's label, and the sentence that says why to press it."""
    margin = words.amount(rival.advantage, schema.outcome)
    if rival.remedy:
        return rival.remedy.label, (
            f"On held-out patients, a tree that may ask about the patient's risk does better, by "
            f"{margin}. The score is {rival.score}, and more points mean a higher risk."
        )
    if method := rival.change.get("method"):
        name = words.method_name(str(method))
        why = "No small tree can follow all that it finds."
        return f"Use {name}", f"On held-out patients, {name} beats this tree by {margin}. {why}"
    each = f"a separate rule for each {schema.step_name}"
    why = "One rule for all steps can stop short of a course whose benefit comes at its end."
    return f"Use {each}", f"On held-out patients, {each} does better, by {margin}. {why}"


def _rounded(patients: float) -> str:
    """Upwards, to two significant digits."""
    unit = 10 ** max(len(str(math.ceil(patients))) - 2, 0)
    return f"{math.ceil(patients / unit) * unit:,}"


def trial_sentence(size: TrialSize, schema: Schema) -> str:
    """The trial that would confirm the rules' gain."""
    who = f" from the {size.share:.0%} who get advice" * (size.share < 0.99)
    text = (
        f"To confirm these rules, a trial would need about {_rounded(size.patients)} patients"
        f"{who}, half following the rules and half having usual care. If they truly gain "
        f"{words.quantity(size.effect, schema.outcome)}, it would have a chance of "
        f"{size.power:.0%} of showing a gain at the 5% level."
    )
    if size.cautious is None:
        return f"{text} The true gain may be nothing, so that could be far too few."
    return (
        f"{text} For the low end of the gain's interval, it would need {_rounded(size.cautious)}."
    )


def trial_for_signal(regime: Regime, rule: Rule, lead: Lead, spread: float) -> str | None:
    """The trial that would test one group's signal. `spread` is the outcome's SD."""
    groups = rule.tree.groups if rule.tree else rule.groups
    assert groups is not None
    effect = abs(
        leaves.finding(regime.schema, rule.decision.options, groups, lead.row).effect.value
    )
    if not effect or lead.signal not in PLAUSIBLE:
        return None
    return (
        f"A trial of about {_rounded(patients_needed(effect, spread))} such patients would have "
        "an 80% chance of finding an effect of this size. The true one is probably smaller."
    )
