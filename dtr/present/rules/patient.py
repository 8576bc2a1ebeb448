"""The advice for one patient, and how far it can be relied on."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.histories import UNSEEN, Histories, Values, encode_block
from dtr.cohort.schema import Schema
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.inference.evidence import Signal, Why
from dtr.present.rules import coverage, leaves
from dtr.present.rules.conditions import RuleTree, rule_tree, unmeasured_steps
from dtr.present.rules.drawing import UNCOVERED
from dtr.present.rules.leaves import Finding
from dtr.present.rules.rules import caution, why_no_rule
from dtr.present.style import words
from dtr.regime.regime import SIGNALS, Regime
from dtr.regime.rule import Advice, Rule
from dtr.tables.cells import cell_text
from dtr.tables.names import tidy

NO_DECISION = "Usual care. Such patients had no choice of treatment at this step."
SHOWN_VALUES = 3  # in a timeline


@dataclass(frozen=True)
class Explanation:
    """The advice that `recommend` gives, in words, with its grounds and reservations."""

    headline: str
    confident: bool = False
    details: tuple[str, ...] = ()
    end: int | str | None = None  # what to highlight in the drawing
    finding: Finding | None = None  # of the patient's group


def typed_history(
    regime: Regime, rule: Rule, step: int, answers: dict[int, float | str | None]
) -> Floats:
    """A history from values given by feature, encoded and filled as a table's would be."""
    features, schema = rule.features, regime.schema
    x = np.full(len(features), np.nan)
    for lag in {feature.lag for feature in features}:
        places = [j for j, feature in enumerate(features) if feature.lag == lag]
        block: dict[str, Values] = {
            features[j].variable.name: pd.Categorical(np.array([tidy(v)], object))
            if isinstance(v, str)
            else np.array([v])
            for j in places
            if (v := answers.get(j)) is not None
        }
        x[places] = encode_block([features[j].variable for j in places], block, 1)[0]
    for j, feature in enumerate(features):
        if feature.role == "step":
            x[j] = step
        elif feature.role == "last" and np.isnan(x[j]):
            x[j] = schema.n_options
        elif min(step, schema.n_steps) in unmeasured_steps(schema, rule, feature):
            x[j] = np.nan
    return x


def recorded_history(regime: Regime, one: Histories, step: int) -> tuple[Rule, Floats] | None:
    """The rule that this one patient meets at a step, and their history for it."""
    return next(((rule, x[0]) for rule, _, x, _ in regime.advise(one, step) if len(x)), None)


def explain(regime: Regime, rule: Rule, step: int, x: Floats, unchecked: int = 0) -> Explanation:
    """`x` is one history. `unchecked` counts inputs of the support check that nobody answered."""
    advice, notes = rule.advise(x[None, :]), []
    if step > regime.n_steps:
        seen = words.count(regime.n_steps, regime.schema.step_name)
        notes.append(f"The records go no further than {seen}. The rule is untested this late.")
    if unchecked:
        notes.append(
            "The usual-care check has assumed typical values for "
            f"{words.count(unchecked, 'input')} not given, so this could still change."
        )
    found = _not_covered(regime, rule, x, advice) or _covered(regime, rule, x, advice)
    if strange := _never_seen(regime.schema, rule, x):
        caution = f"{found.headline} Caution: a value is outside the training range."
        found = replace(found, headline=caution, confident=False)
    if found.confident and notes:
        found = replace(found, headline=f"Provisional: {found.headline}", confident=False)
    return replace(found, details=(*strange, *notes, *found.details))


def not_eligible(criterion: str) -> Explanation:
    """For a patient whom the rules are not for."""
    return Explanation(f"Not eligible: {criterion}.", details=("The rules give no advice.",))


def scored_table(schema: Schema, advice: pd.DataFrame) -> pd.DataFrame:
    """Rows of `recommend`, to be read."""
    effects = advice["effect"] * words.scale(schema.outcome)
    return pd.DataFrame(
        {
            "Patient": advice["id"].map(cell_text),
            words.capital(schema.step_name): advice["step"],
            "Advice": advice["recommendation"],
            leaves.effect_title(schema): ["" if np.isnan(e) else f"{e:+.3g}" for e in effects],
        }
    )


def _never_seen(schema: Schema, rule: Rule, x: Floats) -> list[str]:
    return [
        f"{words.feature_name(rule.features[j], schema)} is {x[j]:.6g}, but in training it was "
        f"{rule.low[j]:.6g} to {rule.high[j]:.6g}. Check the value and its unit: the data say "
        "nothing about such a patient."
        for j in np.flatnonzero((rule.outside(x[None, :]) | rule.far_outside(x[None, :]))[0])
        if rule.features[j].role != "step"
    ]


def _not_covered(regime: Regime, rule: Rule, x: Floats, advice: Advice) -> Explanation | None:
    schema, why = regime.schema, Why(advice.why[0])
    names = [words.feature_name(feature, schema) for feature in rule.features]
    if why == Why.NO_RULE:
        return Explanation(why_no_rule(regime, rule))
    if why == Why.UNSEEN_CATEGORY:
        unseen = [names[j] for j in rule.inputs if rule.categorical[j] and x[j] == UNSEEN]
        text = f"No training patient had this patient's {words.listed(unseen)}."
    elif why == Why.MISSING:
        gaps = [names[j] for j in rule.required if np.isnan(x[j])]
        text = f"The rule needs {words.listed(gaps)}, which is not recorded."
    elif why == Why.UNSUPPORTED:
        text = _unsupported(schema, rule, rule.known(x[None, :]), int(advice.leaning[0]))
    else:
        return None
    drawn = rule.tree and rule.readable().advise(x[None, :]).why[0] >= Why.UNSUPPORTED
    return Explanation(f"Usual care. {text}", end=UNCOVERED if drawn else None)


def _unsupported(schema: Schema, rule: Rule, x: Floats, best: int) -> str:
    support, options = rule.support, rule.decision.options
    assert support is not None
    if support.open_options(x).any():
        name = words.option_name(schema, options[best])
        return f"Too few similar patients had {name}, the option that looks best."
    closed = coverage.closed_states(rule)
    if closed and support.state is not None and x[0, support.state] in closed.levels:
        return f"The records seldom show a change when {closed.text(schema)}."
    usually = words.option_name(schema, options[int(support.log_odds(x)[0].argmax())])
    return (
        f"Nearly all similar patients got {usually}, so the data cannot say what the alternative "
        "would have done."
    )


def _covered(regime: Regime, rule: Rule, x: Floats, advice: Advice) -> Explanation:
    schema, why, row = regime.schema, Why(advice.why[0]), x[None, :]
    tree, known = rule_tree(regime, rule), rule.known(row)[:, : rule.n_read]
    end = int(tree.model.leaf_of(known)[0]) if tree else None
    if why == Why.GAP and tree and end is not None:
        name = words.feature_name(tree.sides(end)[0].feature, schema)
        return Explanation(f"Usual care. The rule needs {name}, which is not recorded.", end=end)
    found, evidence = _evidence(schema, rule, known, advice, end)
    details = [evidence, _nearest_change(schema, rule, x, advice)]
    if why == Why.SIGNAL and found.signal:
        favoured = words.option_name(schema, found.best)
        details.insert(0, f"The data favour {favoured}, but {SIGNALS[found.signal]}.")
    theirs = rule.readable().advise(row).choice if rule.summary else advice.choice
    if not np.array_equal(theirs, advice.choice, equal_nan=True):
        details.append(
            "For this patient the summary tree differs from the model, which is followed."
        )
    typed = tree.ends.get(end or 0) if tree and rule.typed else None
    headline, confident = f"Usual care: {leaves.REASONS.get(typed.why if typed else why)}.", False
    if why == Why.ADVISED:
        option = rule.decision.options[advice.leaning[0]]
        action, doubt = schema.actions[option], caution(regime, rule) if option == 0 else None
        details = [doubt, *details] if doubt else details
        if rule.gate.confidence < 0.95 and not _agrees(schema, rule, found, option):
            headline = f"Leans towards: {action}. The evidence is not clear."
            if typed:
                headline = f"The protocol says: {action}. The records do not clearly bear that out."
        elif doubt:
            headline = f"Leans towards: {action}. The records may mislead here."
        else:
            headline, confident = f"{action}.", True
    return Explanation(headline, confident, tuple(details), end, found)


def _agrees(schema: Schema, rule: Rule, found: Finding, option: int) -> bool:
    """Whether the 95% interval is wholly on the advice's side."""
    benefit = found.effect.times(schema.outcome.sign)
    if schema.n_options > 2:
        return benefit.lower > rule.gate.bar
    return bool(benefit.lower > rule.gate.cost[1] if option else benefit.upper < rule.gate.cost[1])


def _evidence(
    schema: Schema, rule: Rule, x: Floats, advice: Advice, end: int | None
) -> tuple[Finding, str]:
    """What the patient's group shows. Only a linear rule has an interval for one patient."""
    options, sign, two_arms = rule.decision.options, schema.outcome.sign, schema.n_options == 2
    best = int(advice.leaning[0])
    own = sign * float(advice.effects[0, 1] if two_arms else advice.advantage[0])
    if formula := rule.formula:
        option, share = (1, formula.mix[0]) if two_arms else (best, 1.0)
        error = np.sqrt(sum(s.predict(x)[0] ** 2 for s in formula.spread(option))) / share
        effect = Estimate.around(own, error if formula.critical else np.inf)
        signal = rule.groups.signal_of(best) if rule.groups else Signal.NONE
        found = Finding(options[best], effect, {}, {}, (), signal=signal)
        return found, f"By the formula: {leaves.finding_sentence(found, schema)}"
    groups = rule.groups
    assert groups is not None
    among, row = "In this patient's group", end or 0
    if rule.ranking is not None:
        row = int(rule.ranking.group_of(advice.effects, rule.gate)[0])
        among = (
            f"The model puts the effect at {words.quantity(own, schema.outcome)}. Among patients "
            "with a similar estimate"
        )
    found = leaves.finding(schema, options, groups, row)
    return found, f"{among}: {leaves.finding_sentence(found, schema)}"


def _nearest_change(schema: Schema, rule: Rule, x: Floats, advice: Advice) -> str:
    """The smallest move in one value, as a share of its range, that changes the advice."""
    about = "" if rule.tree is not None and rule.summary is None else "about "
    moves: list[tuple[float, int, float, str]] = []
    for j in rule.used[~np.isnan(x[rule.used])]:
        levels, unit = (
            rule.features[j].variable.levels,
            words.name_and_unit(rule.features[j], schema)[1],
        )
        moves += [(2.0, j, k, level) for k, level in enumerate(levels) if k != x[j]]
        for cut in _cuts(rule, j) if not levels and rule.low[j] < rule.high[j] else ():
            side, number = words.side_of(cut, cut > x[j])
            value = cut if cut > x[j] else np.nextafter(cut, -np.inf)
            distance = abs(cut - x[j]) / (rule.high[j] - rule.low[j])
            moves.append((distance, j, value, f"{side} {about}{number}{unit}"))
    moves.sort(key=lambda move: move[0])
    trials = np.tile(x, (len(moves), 1))
    for trial, (_, j, value, _) in zip(trials, moves, strict=True):
        trial[j] = value
    found = rule.advise(trials)
    choices = np.nan_to_num(found.choice, nan=-1)
    changed = (choices != np.nan_to_num(advice.choice[0], nan=-1)) & (found.why < Why.UNSUPPORTED)
    if not changed.any():
        return "No change in any one value would lead to other advice."
    (_, j, _, phrase), choice = moves[int(changed.argmax())], int(choices[changed.argmax()])
    other = leaves.action(schema, None if choice < 0 else rule.decision.options[choice])
    name, unit = words.name_and_unit(rule.features[j], schema)
    now = _value_text(rule, j, x[j]) + unit
    return f"The advice would be “{other}” if {name} were {phrase}; it is {now}."


def _value_text(rule: Rule, column: int, value: float) -> str:
    if np.isnan(value):
        return "not recorded"
    levels = rule.features[column].variable.levels
    return (levels[int(value)] if value != UNSEEN else "new") if levels else f"{value:.6g}"


def _cuts(rule: Rule, column: int) -> list[float]:
    if rule.formula or rule.tree is None:
        return [float(f"{v:.3g}") for v in np.linspace(rule.low[column], rule.high[column], 100)]
    edges = rule.tree.bins.edges[column]
    return [float(edge) for edge in edges[np.isfinite(edges)]]


def outcome_table(schema: Schema, rule: Rule, found: Finding) -> pd.DataFrame:
    """The group's adjusted outcome under each option."""
    outcome = schema.outcome
    counted = "Similar patients who had it" if rule.decision.step else "Such decisions, at any step"
    shown = {k: words.shown(estimate, outcome) for k, estimate in found.outcomes.items()}
    places = words.common_decimals(shown.values())
    title = words.axis_title(f"Adjusted {words.outcome_name(outcome)}", outcome)
    return pd.DataFrame(
        {
            "Treatment": schema.treatment.levels[k],
            counted: f"{found.counts[k]:,}",
            f"{title}, with 95% interval": words.brief(estimate, places=places),
        }
        for k, estimate in shown.items()
    )


def timeline(regime: Regime, one: Histories) -> pd.DataFrame:
    """For one patient, a row a step: what the rule read, what was done and what is advised."""
    schema, rows = regime.schema, []
    advice = regime.advice_table(one)
    for step, advised in zip(advice["step"].tolist(), advice["recommendation"], strict=True):
        given, values = one.treatments[0, step - 1], []
        if met := recorded_history(regime, one, step):
            rule, x = met
            for j in rule.readable().used[:SHOWN_VALUES] if rule.tree else ():
                name, unit = words.name_and_unit(rule.features[j], schema)
                values.append(f"{name}: {_value_text(rule, j, x[j])}{unit * (not np.isnan(x[j]))}")
        done = "No decision on record" if np.isnan(given) else schema.treatment.levels[int(given)]
        rows.append((words.step_name(schema, step), "; ".join(values), done, advised))
    return pd.DataFrame(rows, columns=["When", "Values", "What was done", "What is advised"])


def path_sentence(tree: RuleTree, end: int | str, rule: Rule) -> str:
    """Where in the tree the patient ends, and why."""
    leaf = tree.ends.get(end) if isinstance(end, int) else None
    if leaf is None:
        return "This patient stops at the first box."
    where = f"is in group {leaf.number}" if leaf.number else "stops at a question"
    which = " of the summary tree" if rule.summary else ""
    because = f", because {tree.describe(leaf.conditions)}" if leaf.conditions else ""
    return f"This patient {where}{which}{because}."
