"""A step's rule in sentences and tables."""

from dataclasses import dataclass

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import WITHHOLDING
from dtr.evaluation.intervals import Estimate
from dtr.learners.linear import LinearModel
from dtr.present import charts, colours, words
from dtr.present.charts import Chart, Row
from dtr.present.conditions import Leaf, StepTree, step_tree
from dtr.regime.regime import Regime


@dataclass(frozen=True)
class Sentence:
    who: str
    action: str
    evidence: str
    clear: bool

    def __str__(self) -> str:
        return f"{self.who}: {self.action}. {self.evidence}"


def sentences(tree: StepTree) -> list[Sentence]:
    """One for each branch in which every leaf gives the same advice."""
    leaves, found, covered = tree.leaves(), [], set[int]()
    for node, path in tree.paths():
        nodes = tree.below(node)
        group = [leaf for leaf in leaves if leaf.node in nodes]
        if node not in covered and len({leaf.treat for leaf in group}) == 1:
            covered |= nodes
            found.append(
                Sentence(
                    f"If {tree.describe(path)}" if path else "For everyone",
                    tree.schema.actions[group[0].treat],
                    _evidence(tree, group),
                    any(leaf.effect.clear for leaf in group),
                )
            )
    return found


def _evidence(tree: StepTree, group: list[Leaf]) -> str:
    schema, outcome = tree.schema, tree.schema.outcome
    if len(group) == 1:
        text = words.effect_sentence(group[0].effect, schema)
        if not group[0].treat and outcome.sign * group[0].effect.value > 0:
            needed = words.quantity(tree.rule.min_benefit, outcome)
            text += f" That is less than the required benefit of {needed}."
        return text
    each = (
        f"group {leaf.number}, {words.brief(words.shown(leaf.effect, outcome), signed=True)}"
        + ("" if leaf.effect.clear else ", no clear difference")
        for leaf in group
    )
    title = words.axis_title(effect_title(schema), outcome)
    return f"{title}: {'; '.join(each)}."


def effect_title(schema: Schema) -> str:
    return f"Effect of {words.arm_in_sentence(schema, 1)} on {words.outcome_name(schema.outcome)}"


def why_no_rule(regime: Regime, step: int) -> str:
    counts, needed = regime.rules[step - 1].counts, 2 * regime.settings.min_leaf
    patients = counts.treated + counts.untreated
    if patients == 0:
        return "Usual care. No patient with a known outcome had a decision at this step."
    if min(counts.treated, counts.untreated) == 0:
        who = "Everyone was" if counts.treated else "Nobody was"
        return f"Usual care. {who} treated at this step, so there is nothing to compare."
    if min(counts.treated, counts.untreated) < needed:
        return (
            f"Usual care. Only {counts.treated:,} treated and {counts.untreated:,} untreated "
            f"patients had a decision at this step, and a rule needs {needed} of each (twice the "
            "minimum leaf size). The data cannot tell who would benefit."
        )
    return (
        "Usual care. At this step, patients with similar histories nearly always got the same "
        "treatment, often because it simply continued. Of "
        f"{patients:,} patients, only {counts.supported_treated:,} treated and "
        f"{counts.supported_untreated:,} untreated could have gone either way, and a rule needs "
        f"{needed} of each (twice the minimum leaf size). The data cannot tell who would benefit."
    )


def lead(regime: Regime, step: int) -> str:
    """The one thing to know about a step's rule."""
    rule, tree = regime.rules[step - 1], step_tree(regime, step)
    if rule.model is None:
        return why_no_rule(regime, step)
    if tree is None:
        side = "above" if regime.schema.outcome.higher_is_better else "below"
        bar = words.quantity(regime.schema.outcome.sign * rule.min_benefit, regime.schema.outcome)
        return (
            "Multiply each coefficient by the patient's value, and add them up. Treat if the "
            f"result is {side} {bar if rule.min_benefit else 0}."
        )
    leaves = tree.leaves()
    if len(leaves) == 1:
        overall = words.effect_sentence(leaves[0].effect, regime.schema)
        return f"No subgroup was found that calls for different advice. {overall}"
    used = dict.fromkeys(tree.features[j] for j in tree.model.tree.column[tree.model.tree.splits])
    names = words.listed([words.feature_name(feature, regime.schema) for feature in used])
    if len({leaf.treat for leaf in leaves}) == 1:
        return f"The advice is the same for everyone, though the effect differs with {names}."
    if not any(leaf.effect.clear for leaf in leaves):
        return f"No group shows a clear effect, so the splits on {names} may be pure chance."
    return f"The advice turns on {names}."


def caution(regime: Regime, step: int) -> str | None:
    """Harm with no benefit anywhere is just what an unrecorded severity would produce."""
    tree = step_tree(regime, step)
    leaves = tree.leaves() if tree else []
    benefits = [
        leaf.effect.times(regime.schema.outcome.sign) for leaf in leaves if leaf.effect.clear
    ]
    return WITHHOLDING if benefits and all(b.value < 0 for b in benefits) else None


def overall_caution(regime: Regime) -> str | None:
    steps = [str(step) for step in regime.schema.steps if caution(regime, step)]
    if not steps:
        return None
    return f"At step {words.listed(steps)}, treatment shows harm and no benefit. {WITHHOLDING}"


def caveats(regime: Regime, step: int) -> list[str]:
    """What the tree or the formula does not say for itself."""
    rule, tree = regime.rules[step - 1], step_tree(regime, step)
    found: list[str] = []
    if rule.model is None:
        return found
    if tree and rule.summary is not None:
        found.append(
            "This tree is a summary, not the model itself. The two give the same advice for "
            f"{rule.agreement:.0%} of the patients whom they advise."
        )
    if tree and not tree.model.honest:
        found.append(
            "Its effects and intervals are descriptive: the same patients chose the groups. The "
            "intervals allow for that only roughly."
        )
    elif tree:
        found.append(
            "Effects and counts come from the half of the patients that did not shape the tree."
        )
    counts = rule.counts
    left = 1 - (counts.supported_treated + counts.supported_untreated) / (
        counts.treated + counts.untreated
    )
    if left > 0:
        found.append(
            f"{left:.0%} of patients stay with usual care, because nearly all similar patients got "
            "the same treatment."
        )
    features = regime.features(step)
    if needed := [words.feature_name(features[j], regime.schema) for j in rule.readable().required]:
        which = words.listed(needed, "or") if len(needed) < 6 else "a value that the rule reads"
        found.append(f"If {which} is not recorded, the advice is usual care.")
    return found


def leaf_table(tree: StepTree) -> pd.DataFrame:
    outcome = tree.schema.outcome
    return pd.DataFrame(
        {
            "Group": leaf.number,
            "Patients": tree.describe(leaf.conditions) or "Everyone",
            "Advice": tree.schema.actions[leaf.treat],
            words.axis_title("Effect", outcome): words.brief(
                words.shown(leaf.effect, outcome), True
            ),
            "Treated": f"{leaf.treated:,}",
            "Untreated": f"{leaf.untreated:,}",
            "Usual care": f"{leaf.unsupported:.0%}",
        }
        for leaf in tree.leaves()
    )


def coefficients(regime: Regime, step: int) -> list[tuple[str, Estimate]]:
    """A linear rule's terms, as changes in the effect (treated minus untreated)."""
    model, features = regime.rules[step - 1].model, regime.features(step)
    if not isinstance(model, LinearModel):
        return []
    design, schema = model.score.design, regime.schema
    terms = zip(design.column, design.kind, strict=True)
    names = ["Constant", *(words.term_name(features[j], kind, schema) for j, kind in terms)]
    values = zip(names, [model.score.intercept, *model.score.weights], model.errors, strict=True)
    return [(name, Estimate.around(v, e).times(schema.outcome.sign)) for name, v, e in values]


def coefficient_table(regime: Regime, step: int) -> pd.DataFrame:
    outcome = regime.schema.outcome
    title = words.axis_title("Coefficient, with 95% interval", outcome)
    return pd.DataFrame(
        {"Term": name, title: words.brief(value.times(100 if outcome.binary else 1), signed=True)}
        for name, value in coefficients(regime, step)
    )


def leaf_chart(tree: StepTree) -> Chart:
    outcome = tree.schema.outcome
    rows = [
        Row(
            f"{leaf.number}. {tree.describe(leaf.conditions) or 'Everyone'}",
            words.shown(leaf.effect, outcome),
            colours.ARMS[leaf.treat] if leaf.effect.clear else colours.USUAL_CARE,
            hollow=not leaf.effect.clear,
        )
        for leaf in tree.leaves()
    ]
    chart = charts.interval_chart(
        rows, words.axis_title(effect_title(tree.schema), outcome), "Group"
    )
    return Chart(chart.figure, leaf_table(tree), chart.description)


def provenance(regime: Regime) -> str:
    settings = regime.settings
    return (
        f"Learned by: {words.method_name(settings.method)}, minimum leaf size {settings.min_leaf}."
    )
