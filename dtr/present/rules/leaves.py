"""What each group of a tree shows: effects, adjusted outcomes and counts."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from dtr.cohort.schema import Outcome, Schema
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.inference.evidence import Groups, Signal, Why
from dtr.present.rules.conditions import Leaf, RuleTree
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart, Row
from dtr.regime.regime import SIGNALS

USUAL_CARE = "Usual care"
UNKNOWN = "too few patients to compare"
REASONS = {
    Why.NO_EVIDENCE: "no clear evidence",
    Why.NEVER_ADVISED: "the data favour a ruled-out option",
    Why.SIGNAL: "a signal to test",
    Why.GAP: "a value is missing",
    Why.NO_RULE: "the protocol leaves it open",
}


@dataclass(frozen=True)
class Finding:
    """One group's evidence, in the outcome's own direction. Options are the treatment's levels."""

    best: int
    effect: Estimate  # two arms: treated minus untreated; more: `best` against the usual mix
    counts: dict[int, int]  # for each option that the group had, in the order for reading
    outcomes: dict[int, Estimate]  # adjusted; empty where they are not known
    rivals: tuple[int, ...]  # the options that cannot be told from `best`
    others: dict[str, Estimate] = field(default_factory=dict)  # as `effect`, on further outcomes
    net: Estimate | None = None  # as `effect`, on the outcomes weighed together by a trade-off
    signal: Signal = Signal.NONE

    @property
    def compared(self) -> bool:
        """Whether two arms had patients here. If not, `effect` means nothing."""
        return sum(n > 0 for n in self.counts.values()) > 1 or self.effect.lower > -np.inf


def finding(schema: Schema, options: tuple[int, ...], groups: Groups, row: int) -> Finding:
    """What one row of `groups` shows about a decision's `options`."""
    outcome, best, two_arms = schema.outcome, int(groups.choice[row]), schema.n_options == 2

    def effect(own: Groups, measured: Outcome) -> Estimate:
        value, error = own.difference(row) if two_arms else own.advantage(row, best)
        span = measured.span
        if np.isfinite(error):
            return Estimate.around(value, error).times(measured.sign).within(-span, span)
        return Estimate(float(np.clip(measured.sign * value, -span, span)), -np.inf, np.inf)

    first = groups.alone or groups
    had = [k for k in words.in_order(schema, options) if groups.counts[row, options.index(k)]]
    adjusted = {k: first.adjusted_outcome(row, options.index(k)) for k in had}
    leads = {k: Estimate.around(*groups.difference(row, best, options.index(k))) for k in had}
    others = {name: effect(own, schema.others[name]) for name, own in groups.others.items()}
    unbounded = replace(outcome, event=None, kind="plain", horizon=None)
    return Finding(
        options[best],
        effect(first, outcome),
        {k: int(groups.counts[row, options.index(k)]) for k in (options if two_arms else had)},
        {
            k: Estimate.around(*found).times(outcome.sign).within(*outcome.bounds)
            for k, found in adjusted.items()
            if np.isfinite(found).all()
        },
        tuple(k for k in had if k != options[best] and leads[k].lower <= 0),
        {name: own for name, own in others.items() if _worth_showing(own, schema.others[name])},
        effect(groups, unbounded) if groups.alone else None,
        groups.signal_of(row),
    )


def _worth_showing(effect: Estimate, outcome: Outcome) -> bool:
    """Negative controls belong to the checks, and what nobody asked for is shown only if clear."""
    return outcome.role == "further" or (outcome.unasked and effect.clear)


def _effects(found: Finding, schema: Schema) -> list[tuple[Estimate, Outcome]]:
    others = [(effect, schema.others[name]) for name, effect in found.others.items()]
    return [(found.effect, schema.outcome), *others]


def balance(found: Finding, schema: Schema, among: int | None = None) -> list[str]:
    """Benefit beside harm: a line for each outcome. Empty where there is only the first."""
    if not found.others or not found.compared:
        return []
    effects = _effects(found, schema)
    among = among or words.per(effects)
    lines = [words.more_or_fewer(effect, outcome, among) for effect, outcome in effects]
    if found.net:
        together = replace(schema.outcome, label="weighed together", horizon=None)
        together = replace(together, event="1") if together.binary else together
        lines.append(words.more_or_fewer(found.net, together, among))
    return lines


@dataclass(frozen=True, eq=False)
class Findings:
    """A tree's findings by node, and the one precision in which they are all written."""

    schema: Schema
    by_node: dict[int, Finding]
    places: int
    groups: int  # how many are numbered
    among: int  # effects beside those on other outcomes are per this many patients

    @classmethod
    def of(cls, tree: RuleTree) -> "Findings":
        """The findings wherever a patient can end."""
        schema, options = tree.schema, tree.rule.decision.options
        found = {node: finding(schema, options, tree.model.groups, node) for node in tree.ends}
        effects = (words.shown(found[leaf.node].effect, schema.outcome) for leaf in tree.leaves())
        among = words.per(e for leaf in tree.leaves() for e in _effects(found[leaf.node], schema))
        return cls(schema, found, words.common_decimals(effects), len(tree.leaves()), among)

    def brief(self, estimate: Estimate, signed: bool = False) -> str:
        return words.brief(words.shown(estimate, self.schema.outcome), signed, self.places)

    def effect(self, leaf: Leaf) -> str:
        """A group's effect with its interval."""
        found = self.by_node[leaf.node]
        return self.brief(found.effect, signed=True) if found.compared else UNKNOWN

    def balance(self, leaf: Leaf) -> list[str]:
        """A group's effect on each outcome, if there are several."""
        return balance(self.by_node[leaf.node], self.schema, self.among)

    def signal(self, leaf: Leaf) -> str:
        """What a signal to test favours, and why it is not advice. Empty for any other group."""
        found = self.by_node[leaf.node]
        favoured = words.option_name(self.schema, found.best)
        return f"Favours {favoured}, but {SIGNALS[found.signal]}" if found.signal else ""

    def counts(self, *leaves: Leaf) -> str:
        """How many of these groups' patients were in each arm."""
        found = [self.by_node[leaf.node].counts for leaf in leaves]
        if self.schema.n_options > 2:
            return f"{sum(sum(counts.values()) for counts in found):,} counted"
        untreated, treated = (sum(counts[arm] for counts in found) for arm in (0, 1))
        return f"{treated:,} treated, {untreated:,} untreated"

    def options(self, leaf: Leaf) -> list[str]:
        """A line for each option: its adjusted outcome, interval and count."""
        found, names = self.by_node[leaf.node], self.schema.treatment.levels
        return [
            f"{names[k]}: {self.brief(found.outcomes[k]) if k in found.outcomes else 'unknown'}, "
            f"n = {n:,}"
            for k, n in found.counts.items()
        ]

    def rivals(self, leaf: Leaf) -> str:
        found, names = self.by_node[leaf.node], self.schema.treatment.levels
        rivals = words.listed([names[k] for k in found.rivals])
        return f"{rivals} cannot be told from {names[found.best]}" if rivals else ""


def finding_sentence(found: Finding, schema: Schema, places: int | None = None) -> str:
    """A group's effect, and the options that cannot be told from the best."""
    if not found.compared:
        return f"There were {UNKNOWN}."
    option, other = (1, 0) if schema.n_options == 2 else (found.best, None)
    text = words.effect_sentence(found.effect, schema, option, other, places, bool(found.signal))
    if lines := balance(found, schema):
        against = "the usual mix" if other is None else words.option_name(schema, other)
        text = f"With {words.option_name(schema, option)}, against {against}. {'. '.join(lines)}."
    if schema.n_options == 2:
        return text
    rivals = words.listed([schema.treatment.levels[k] for k in found.rivals])
    return f"{text} {rivals} cannot be told from it." if rivals else text


def action(schema: Schema, option: int | None) -> str:
    """The advice as it is printed. None is usual care."""
    return USUAL_CARE if option is None else schema.actions[option]


def advice(schema: Schema, leaf: Leaf) -> str:
    """With the reason, if it is usual care."""
    return action(schema, leaf.option) + (f": {REASONS[leaf.why]}" if leaf.why else "")


def effect_title(schema: Schema) -> str:
    """What a group's effect measures, for an axis or a column."""
    which = words.option_name(schema, 1) if schema.n_options == 2 else "the best option"
    against = "" if schema.n_options == 2 else ", against the usual mix"
    title = f"Effect of {which} on {words.outcome_name(schema.outcome)}{against}"
    return words.axis_title(title, schema.outcome)


def populated(tree: RuleTree) -> list[Leaf]:
    """The numbered groups, and the gaps at which some patient ended."""
    return [e for e in tree.ends.values() if e.number or tree.model.groups.counts[e.node].any()]


def leaf_table(tree: RuleTree) -> pd.DataFrame:
    """A row for each group: who, the advice, and the evidence."""
    schema, findings = tree.schema, Findings.of(tree)
    several, weighed = schema.n_options > 2, any(f.others for f in findings.by_node.values())
    return pd.DataFrame(
        {
            "Group": leaf.number or "",
            "Patients": tree.describe(leaf.conditions) or "Everyone",
            "Advice": advice(schema, leaf),
            words.axis_title("Effect", schema.outcome): findings.effect(leaf),
            "Adjusted outcomes" if several else "Counts": (
                "; ".join(findings.options(leaf)) if several else findings.counts(leaf)
            ),
            "Not covered": words.percent(tree.model.unsupported[leaf.node]),
        }
        | ({"Benefit and harm": ". ".join(findings.balance(leaf))} if weighed else {})
        for leaf in populated(tree)
    )


def leaf_chart(tree: RuleTree) -> Chart | None:
    """None where no group has an interval."""
    schema, findings = tree.schema, Findings.of(tree)
    rows = [
        Row(
            f"{leaf.number}. {tree.describe(leaf.conditions) or 'Everyone'}",
            words.shown(effect, schema.outcome),
            colours.option_colour(schema, leaf.option),
            hollow=leaf.option is None,
        )
        for leaf in tree.leaves()
        if np.isfinite((effect := findings.by_node[leaf.node].effect).lower)
    ]
    if not rows:
        return None
    chart = charts.interval_chart(rows, effect_title(schema), "Group")
    return Chart(chart.figure, leaf_table(tree), chart.description)
