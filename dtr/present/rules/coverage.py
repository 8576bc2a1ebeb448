"""Whom a rule leaves to usual care before its tree or formula is read, in words and exactly."""

import math

import numpy as np
import pandas as pd

from dtr.cohort.schema import Schema, Variable
from dtr.learners.regression.design import BELOW, MISSING, VALUE, Score
from dtr.learners.regression.logistic import expit
from dtr.present.rules.conditions import Condition
from dtr.present.style import words
from dtr.regime.checklist import Checklist, Trait
from dtr.regime.rule import Rule
from dtr.regime.support import Portrait

QUESTION = "Do the records cover this patient?"
NEW_CATEGORY = "Also if a category is one that the records never had."
RARE_OPTION = "Also if too few similar patients had the option advised."
PORTRAITS = 2  # the most that are put into words


def uncovered_share(rule: Rule) -> float:
    """Of the training decisions, those that the support check turns away."""
    return 1 - float(rule.supported_counts.sum() / max(rule.counts.sum(), 1))


def checks_support(rule: Rule) -> bool:
    """Whether the support check can turn anyone away."""
    return rule.support is not None and bool((rule.support.least > -np.inf).any())


def possible_options(rule: Rule, state: int = 0) -> list[int]:
    """The options that the support check can ever open, after one latest treatment."""
    if rule.support is None:
        return []
    found = np.flatnonzero(rule.support.least[state] < np.inf)
    return [rule.decision.options[k] for k in found] if len(found) > 1 else []


def closed_states(rule: Rule) -> Condition | None:
    """The latest treatments after which a shared rule never advises."""
    if rule.support is None or rule.support.state is None:
        return None
    closed = frozenset(k for k in range(len(rule.support.least)) if not possible_options(rule, k))
    return Condition(rule.features[rule.support.state], False, levels=closed) if closed else None


def _condition(trait: Portrait | Trait, rule: Rule, recorded: bool) -> Condition:
    assert trait.column is not None
    low = -math.inf if trait.low is None else trait.low
    high = -math.inf if not recorded else math.inf if trait.high is None else trait.high
    return Condition(rule.features[trait.column], trait.missing, low, high, frozenset(trait.levels))


def _portrait(portrait: Portrait, rule: Rule, schema: Schema) -> str:
    option = words.option_name(schema, rule.decision.options[portrait.option])
    text = f"For {words.percent(portrait.share)}, nearly all similar patients got {option}"
    if portrait.column is None:
        return f"{text}."
    trait = _condition(portrait, rule, (portrait.low, portrait.high) != (None, None))
    return f"{text}, mostly where {trait.text(schema)}."


def _repeats(portrait: Portrait, rule: Rule, closed: Condition) -> bool:
    same = portrait.column is not None and rule.features[portrait.column] == closed.feature
    return same and closed.levels >= set(portrait.levels)


def reasons(rule: Rule, schema: Schema) -> list[str]:
    """Each way of not being covered. Empty if the rule covers everyone."""
    found = []
    if closed := closed_states(rule):
        found.append(f"Always if {closed.text(schema)}: the records seldom show a change then.")
    if checks_support(rule):
        fresh = [p for p in rule.portraits if not (closed and _repeats(p, rule, closed))]
        said = [_portrait(portrait, rule, schema) for portrait in fresh[:PORTRAITS]]
        found += said or ["If nearly all similar patients got the same treatment."]
        found += [RARE_OPTION] * (len(rule.decision.options) > 2)
    found += [f"Also if {text}." for text in _required(rule, schema)]
    found += [NEW_CATEGORY] * bool(closed_lists(rule))
    return [text.replace("Also if", "If", 1) if k == 0 else text for k, text in enumerate(found)]


def _required(rule: Rule, schema: Schema) -> list[str]:
    needed = [words.feature_name(rule.features[j], schema) for j in rule.required]
    which = words.listed(needed, "or") if len(needed) < 6 else "a value that the rule reads"
    return [f"{which} is not recorded"] * bool(needed)


def closed_lists(rule: Rule) -> list[Variable]:
    """The categories that it reads, of which a new patient could have a value never seen."""
    variables = [rule.features[j].variable for j in rule.inputs if rule.features[j].role == "value"]
    plain = ((), ("0", "1"), ("False", "True"))
    return [
        variable for variable in variables if variable.levels not in plain and not variable.pooled
    ]


def exclusions(rule: Rule, schema: Schema, checklist: Checklist | None) -> list[str]:
    """Conditions that a reader can apply, any one of which means usual care."""
    lines = (
        ", and ".join(_condition(trait, rule, trait.recorded).text(schema) for trait in line)
        for line in (checklist.lines if checklist else ())
    )
    closed = closed_states(rule)
    return [*([closed.text(schema)] if closed else []), *lines, *_required(rule, schema)]


def agreement_sentence(checklist: Checklist) -> str:
    """How closely `exclusions` and the printed rule follow the exact rules."""
    text = "The exact rules use a score to leave out patients unlike those in the records"
    text += ", and the first lines here stand in for it" * bool(checklist.lines)
    text += f". These lines agree with the exact rules in {words.percent(checklist.agreement)}"
    over = f"; in {words.percent(checklist.overreach)} they advise where those give usual care"
    return f"{text} of the recorded decisions{over * (checklist.overreach > 0)}."


def adjust_only_note(rule: Rule, schema: Schema) -> str | None:
    """Said where the support check reads a column that no rule may."""
    features = [rule.features[j] for j in rule.inputs] if rule.model else []
    if names := list(dict.fromkeys(f.variable.label for f in features if f.variable.adjust_only)):
        return (
            f"The check of whom the records cover reads {words.listed(names)}, marked as for "
            "adjustment only. That can leave a patient to usual care, but never picks a treatment."
        )
    return None


def derived_note(rule: Rule, schema: Schema) -> str | None:
    """The formula of each derived column that the rule asks about."""
    names = {rule.features[j].variable.name for j in rule.readable().used}
    columns = names | {own[n] for own in schema.reading.columns for n in own if n in names}
    found = [f"{name} = {text}" for name, text in schema.derived.items() if name in columns]
    return f"Worked out as: {'; '.join(found)}." if found else None


def term_names(score: Score, rule: Rule, schema: Schema) -> list[str]:
    """The name of a score's constant, and of each of its terms."""
    design, names = score.design, ["Constant"]
    for j, kind, cut in zip(design.column, design.kind, design.cut, strict=True):
        name = words.term_name(rule.features[j], VALUE if kind == BELOW else kind, schema)
        names.append(f"{name}: below {words.threshold(cut)}" if kind == BELOW else name)
    return names


def score_table(rule: Rule, schema: Schema) -> pd.DataFrame | None:
    """The support check's exact weights. None where it has no score."""
    if rule.support is None or not rule.support.scored:
        return None
    scores = rule.support.scores
    stand_ins = [
        "1" if kind == MISSING else f"{fill:.6g}" if kind == VALUE else f"{fill:.0f}"
        for kind, fill in zip(scores[0].design.kind, scores[0].design.fill, strict=True)
    ]
    weights = {
        f"Weight for {words.option_name(schema, option)}": [
            f"{weight:.6g}" for weight in (score.intercept, *score.weights)
        ]
        for option, score in zip(rule.decision.options[1:], scores, strict=True)
    }
    names = term_names(scores[0], rule, schema)
    return pd.DataFrame({"Term": names, **weights, "Value if not recorded": ["", *stand_ins]})


def score_sentences(rule: Rule, schema: Schema) -> list[str]:
    """How to use `score_table`."""
    support, options = rule.support, rule.decision.options
    if support is None or not support.scored:
        return []
    found = [
        "Multiply each weight by the patient's value (a category counts 1 or 0) and add them up. "
        f"The sum is the log-odds of that option against {words.option_name(schema, options[0])}."
    ]
    for state, least in enumerate(support.least):
        if not possible_options(rule, state):
            continue
        if len(options) == 2:
            text = f"a patient is covered if the sum is from {least[1]:.4g} to {-least[0]:.4g}."
        else:
            each = [
                f"{chance:.1%} for {words.option_name(schema, option)}"
                for option, chance in zip(options, expit(least), strict=True)
                if option in possible_options(rule, state)
            ]
            text = f"two options must be open, with a chance of at least {words.listed(each)}."
        if support.state is not None:
            after = Condition(rule.features[support.state], False, levels=frozenset([state]))
            text = f"if {after.text(schema)}, {text}"
        found.append(words.capital(text))
    return found
