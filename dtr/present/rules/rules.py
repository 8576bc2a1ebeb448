"""What is said about a rule as a whole: its gist, its caveats and its coefficients."""

import numpy as np
import pandas as pd

from dtr.analysis.sensitivity import TRADE_OFF
from dtr.evaluation.diagnostics.caveats import WITHHOLDING
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.inference.evidence import Z95, Why
from dtr.present.rules import coverage, leaves, signals
from dtr.present.rules.conditions import RuleTree, rule_tree
from dtr.present.style import settings as setting_names
from dtr.present.style import words
from dtr.protocol.tree import typed_trees
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule

POWER = 0.84  # standard errors beyond the bar, for four chances in five of clearing it
TYPED = "A typed protocol, not a learned regime: it advises as written, whatever the records show."
HOPELESS = 100  # times as many patients


def why_no_rule(regime: Regime, rule: Rule) -> str:
    """Why a decision is wholly left to usual care, with its counts."""
    schema, needed, total = regime.schema, 2 * regime.settings.min_leaf, int(rule.counts.sum())
    noun = "patient" if rule.decision.step else "decision"
    if total == 0:
        return "Usual care. No patient with a known outcome had this decision."
    if np.count_nonzero(rule.counts) == 1:
        only = words.option_name(schema, rule.decision.options[int(rule.counts.argmax())])
        return f"Usual care. Everyone got {only} here, so there is nothing to compare."

    def tally(counts: list[int]) -> str:
        if schema.n_options == 2:
            return f"{counts[1]:,} treated and {counts[0]:,} untreated"
        names = (schema.treatment.levels[option] for option in rule.decision.options)
        return words.listed([f"{n:,} on {name}" for n, name in zip(counts, names, strict=True)])

    ending = (
        f"a rule needs {needed} in each of two arms (twice the minimum leaf size). The data "
        "cannot tell who would benefit."
    )
    if np.sort(rule.counts)[-2] < needed:
        return f"Usual care. There were only {tally(rule.counts.tolist())} here, and {ending}"
    return (
        "Usual care. Here, patients with similar histories nearly always got the same treatment, "
        f"often because it simply continued. Of {words.count(total, noun)}, only "
        f"{tally(rule.supported_counts.tolist())} could have gone either way, and {ending}"
    )


def lead(regime: Regime, rule: Rule) -> str:
    """The one thing to know about a rule."""
    schema, tree = regime.schema, rule_tree(regime, rule)
    if rule.model is None:
        return why_no_rule(regime, rule)
    groups, doubt = rule.readable().groups, signals.reason(rule.readable())
    if groups and doubt and not (groups.why == Why.ADVISED).any():
        return f"Nobody is advised. There is a signal to test, but {doubt}."
    if tree is None:
        return _linear_lead(regime, rule)
    if rule.typed:
        return TYPED
    options = {leaf.option for leaf in tree.leaves()}
    if len(tree.leaves()) == 1:
        overall = leaves.finding_sentence(leaves.Findings.of(tree).by_node[0], schema)
        return f"No subgroup was found that calls for different advice. {overall}"
    used = dict.fromkeys(rule.features[j] for j in tree.model.tree.column[tree.model.tree.splits])
    names = words.listed([words.name_and_unit(feature, schema)[0] for feature in used])
    if any(leaf.why == Why.NEVER_ADVISED for leaf in tree.leaves()) and options == {None}:
        return "Nobody is advised: the only clear evidence favours an option that you ruled out."
    if options == {None}:
        return f"No group shows enough evidence for advice, so the splits on {names} may be chance."
    if len(options) == 1:
        return f"The advice is the same in every group, though the effect may differ with {names}."
    effects = [found.net or found.effect for found in leaves.Findings.of(tree).by_node.values()]
    if tree.model.honest and not any(effect.clear for effect in effects):
        return f"No group shows a clear effect, so the splits on {names} may be pure chance."
    return f"The advice turns on {names}."


def _linear_lead(regime: Regime, rule: Rule) -> str:
    schema, gate = regime.schema, rule.gate
    text = "Multiply each coefficient by the patient's value, and add them up. "
    if schema.n_options > 2:
        first = words.option_name(schema, rule.decision.options[0])
        text += f"Each sum is an option's effect against {first}, and the best is advised."
        if gate.bar:
            text += f" It must beat usual care by {words.quantity(gate.bar, schema.outcome)}."
    else:
        side = "above" if schema.outcome.higher_is_better else "below"
        cost = schema.outcome.sign * float(gate.cost[1])
        bar = words.quantity(cost, schema.outcome) if cost else 0
        text += f"Treat if the result is {side} {bar}, and otherwise do not."
    if gate.confidence:
        text += " Where the patient's own interval leaves that in doubt, the advice is usual care."
    return text


def typical_leads(rule: Rule) -> list[tuple[int, float, float]]:
    """For each group, or a linear rule's average patient: the option that looks best, how far
    it is past the bar, and the standard error of that."""
    gate = rule.gate
    if model := rule.formula:
        centre = np.append(1.0, model.scores[0].design.centre)
        effects = np.array([0, *(s.intercept + s.weights @ centre[1:] for s in model.scores)])
        best = int(gate.preferred(effects))
        weights = np.eye(len(effects))[best] - model.mix
        pick = np.kron(weights[1:], centre)
        error = float(np.sqrt(max(float(pick @ model.covariance @ pick), 0.0)))
        return [(best, float(weights @ (effects - gate.cost)) - gate.bar, error)]
    found = []
    if groups := rule.groups:
        for row in np.flatnonzero(np.count_nonzero(groups.counts, axis=1) > 1).tolist():
            best = int(groups.choice[row])
            value, error = groups.advantage(row, best)
            cost = gate.cost[best] - groups.mix[row] @ gate.cost
            found.append((best, float(value - cost - gate.bar), error))
    return found


def patients_to_settle(regime: Regime, rule: Rule) -> str | None:
    """For a rule that advises nobody: roughly how large a study would have to be."""
    if rule.model is None:
        second, needed = int(np.sort(rule.supported_counts)[-2]), 2 * regime.settings.min_leaf
        return f"A rule could be tried with {_more(rule, needed / second)}." if second else None
    clear = rule.groups and np.isin(rule.groups.why, (Why.NEVER_ADVISED, Why.SIGNAL)).any()
    if not rule.gate.confidence or clear:
        return None
    best = max((v / error for _, v, error in typical_leads(rule) if error > 0), default=0.0)
    factor = ((rule.gate.critical() + POWER) / best) ** 2 if best > 0 else np.inf
    if factor > HOPELESS:
        return (
            f"The estimates are so close to even that {HOPELESS} times as many patients might not "
            "settle it."
        )
    return (
        f"If the most promising estimate is right, it would take {_more(rule, factor)} to settle "
        "it; more if chance has flattered that estimate."
    )


def _more(rule: Rule, factor: float) -> str:
    factor = max(factor, 1.5)
    times = f"{float(f'{factor:.2g}'):g} times as many"
    if rule.decision.step is None:
        return f"roughly {times} patients"
    return f"roughly {float(f'{factor * rule.counts.sum():.2g}'):,.0f} patients ({times})"


def caution(regime: Regime, rule: Rule) -> str | None:
    """Advice to withhold, with no benefit anywhere, is what an unrecorded severity would give."""
    if regime.schema.n_options > 2 or regime.schema.randomised or not rule.gate.allowed[0]:
        return None
    if formula := rule.formula:
        ((best, past, error),) = typical_leads(rule)
        cost = rule.gate.cost[1] * formula.mix[1]
        guard = 0.0 if formula.allowance is None else formula.allowance[0]
        withheld = best == 0 and past - guard > formula.critical * error
        return WITHHOLDING if withheld and past - cost > Z95 * error else None
    for groups in filter(None, (rule.groups, rule.tree.groups if rule.tree else None)):
        advised = np.flatnonzero(groups.why == Why.ADVISED).tolist()
        effects = [Estimate.around(*groups.difference(row)) for row in advised]
        clear = [effect.value for effect in effects if effect.clear or rule.gate.confidence]
        if clear and max(clear) < 0:
            return WITHHOLDING
    return None


def overall_caution(regime: Regime) -> str | None:
    """`caution` for a whole regime, naming the steps to which it applies."""
    steps = [rule.decision.step for rule in regime.rules if caution(regime, rule)]
    if not steps:
        return None
    where = f"At step {words.listed([str(step) for step in dict.fromkeys(steps)])}, t"
    return f"{where if steps[0] else 'T'}reatment shows harm and no benefit. {WITHHOLDING}"


def caveats(regime: Regime, rule: Rule) -> list[str]:
    """What the tree or the formula does not say for itself."""
    schema, tree, found = regime.schema, rule_tree(regime, rule), list[str]()
    if rule.model is None:
        return found
    if tree and rule.summary is not None:
        found.append(
            "This tree is a summary, not the model itself. The two give the same advice for "
            f"{rule.agreement:.0%} of the patients whom the records cover."
        )
    if tree:
        found += _tree_caveats(tree)
    elif reasons := coverage.reasons(rule, schema):
        found.append(f"Usual care where the records do not cover a patient. {' '.join(reasons)}")
    if rule.typed:
        found.append(TYPED)
    elif not rule.gate.confidence:
        found.append("No evidence was asked for, so advice may rest on chance alone.")
    elif rule.gate.confidence != 0.95 or len(rule.decision.options) > 2:
        several = ", allowing for picking the best of several" * (len(rule.decision.options) > 2)
        found.append(
            f"Advice needs {rule.gate.confidence * 100:g}% confidence{several}; the intervals "
            "shown are 95%."
        )
    if barred := [
        k for k, ok in zip(rule.decision.options, rule.gate.allowed, strict=False) if not ok
    ]:
        found.append(
            f"Never advised: {words.listed([schema.treatment.levels[k] for k in barred])}."
        )
    notes = (coverage.derived_note(rule, schema), coverage.adjust_only_note(rule, schema))
    return [*found, *filter(None, notes)]


def _tree_caveats(tree: RuleTree) -> list[str]:
    found = ["Effects are treated minus untreated."] * (tree.schema.n_options == 2)
    found += ["Each compares acting now with not acting yet."] * bool(
        found and tree.schema.reading.window and tree.rule.decision.step
    )
    found += [words.ORDERED] * (tree.schema.outcome.kind == "ordered")
    if not tree.model.honest:
        found.append("Its effects are descriptive: the same patients chose the groups.")
    elif tree.model.typed:
        found.append("Effects and counts come from all the patients whom the records cover.")
    elif tree.children(0) or not tree.model.stops_at_gaps:
        found.append(
            "Effects and counts come from the half of the patients that did not shape the tree."
        )
    if tree.schema.n_options > 2:
        outcome = tree.schema.outcome
        found.append(
            f"Beside each option: {words.axis_title(words.outcome_name(outcome), outcome)}, "
            "adjusted, had the whole group been given it."
        )
    if tree.rule.decision.step is None:
        found.append(
            "Counts are of decisions. An effect is that of one decision, with usual care after it."
        )
    return found


def coefficients(regime: Regime, rule: Rule) -> list[tuple[str, Estimate]]:
    """A linear rule's terms, as changes in an option's effect against the first option."""
    model, schema, found = rule.formula, regime.schema, list[tuple[str, Estimate]]()
    if model is None:
        return found
    for option, score, errors in zip(
        rule.decision.options[1:], model.scores, model.errors, strict=True
    ):
        which = f"{schema.treatment.levels[option]}: " * (schema.n_options > 2)
        names = coverage.term_names(score, rule, schema)
        for name, value, error in zip(
            names, [score.intercept, *score.weights], errors, strict=True
        ):
            found.append((which + name, Estimate.around(value, error).times(schema.outcome.sign)))
    return found


def coefficient_table(regime: Regime, rule: Rule) -> pd.DataFrame:
    """A linear rule's terms, with their intervals."""
    outcome = regime.schema.outcome
    title = words.axis_title("Coefficient, with 95% interval", outcome)
    return pd.DataFrame(
        {"Term": name, title: words.brief(value.times(words.scale(outcome)), signed=True)}
        for name, value in coefficients(regime, rule)
    )


def provenance(regime: Regime) -> str:
    """The method and the main settings, in a sentence."""
    settings = regime.settings
    if typed_trees(regime):
        return TYPED
    return (
        f"Learned by: {words.method_name(settings.method)}"
        f"{', one rule for all steps' * settings.shared}, confidence {settings.evidence * 100:g}%, "
        f"minimum leaf size {settings.min_leaf}."
    ) + "".join(
        f" {setting_names.meaning(TRADE_OFF + name, regime.schema, weight)}"
        for name, weight in settings.trade_off.items()
    )
