"""The rules as plain data. This is the JSON export, and what SQL and Python are written from."""

import math
from typing import Any

from dtr.cohort.schema import Feature
from dtr.learners.design import MISSING, VALUE, Score
from dtr.learners.linear import LinearModel
from dtr.present import words
from dtr.present.conditions import Leaf, StepTree, step_tree
from dtr.present.rules import overall_caution, why_no_rule
from dtr.regime.regime import Regime
from dtr.tables.cells import number_text
from dtr.version import VERSION

RULES_VERSION = 1
Document = dict[str, Any]


def summary_note(regime: Regime) -> str | None:
    """Said on every export that holds a summary tree in place of the model."""
    shares = [
        r.agreement for r in regime.rules if r.readable() is not r and r.agreement is not None
    ]
    if not shares:
        return None
    agreement = " to ".join(dict.fromkeys(f"{share:.0%}" for share in (min(shares), max(shares))))
    return (
        f"The model ({words.method_name(regime.settings.method)}) cannot be written as rules. "
        "These are its guided summary trees, which give the same advice for "
        f"{agreement} of patients, depending on the step. Their effects are descriptive."
    )


def notices(regime: Regime) -> list[str]:
    simulated = words.SIMULATED if regime.simulated else None
    texts = (simulated, summary_note(regime), overall_caution(regime), words.NOTICE)
    return [text for text in texts if text]


def level_values(feature: Feature) -> list[Any]:
    """How a category's levels are passed in: treatments as 0 and 1, numeric codes as numbers."""
    if feature.is_treatment:
        return [0, 1]
    levels = feature.variable.levels[: -1 if feature.variable.pooled else None]
    try:
        numbers = [float(level) for level in levels]
    except ValueError:
        return list(levels)
    if not all(map(math.isfinite, numbers)) or tuple(map(number_text, numbers)) != levels:
        return list(levels)
    return [int(number) if number.is_integer() else number for number in numbers]


def rules_document(regime: Regime) -> Document:
    schema = regime.schema
    return {
        "format": "dtr-rules",
        "version": RULES_VERSION,
        "written_by": VERSION,
        "notices": notices(regime),
        "is_summary": summary_note(regime) is not None,
        "settings": vars(regime.settings),
        "data_digest": regime.digest,
        "treatment": schema.treatment.label,
        "arms": {"untreated": schema.treatment.levels[0], "treated": schema.treatment.levels[1]},
        "outcome": vars(schema.outcome),
        "carry_forward": regime.layout.carry_forward,
        "steps": [_step(regime, step) for step in schema.steps],
    }


def _step(regime: Regime, step: int) -> Document:
    rule, features = regime.rules[step - 1].readable(), regime.features(step)
    found: Document = {"step": step, "name": words.step_name(regime.schema, step), "inputs": []}
    if rule.model is None or rule.propensity is None:
        return found | {"usual_care": why_no_rule(regime, step)}
    keys = {(feature.variable.name, feature.lag): feature.key for feature in features}

    def fill_terms(feature: Feature) -> dict[str, float]:
        slopes = feature.variable.fill.slopes if feature.variable.fill else {}
        return {keys[name, feature.lag]: b for name, b in slopes.items()}

    read = {features[j].key for j in rule.inputs}
    read |= {key for j in rule.inputs for key in fill_terms(features[j])}
    for j, feature in enumerate(features):
        if feature.key in read:
            variable = feature.variable
            entry: Document = {
                "key": feature.key,
                "label": words.feature_name(feature, regime.schema),
                "variable": variable.name,
                "lag": feature.lag,
                "required": bool(j in rule.required),
            }
            if variable.levels:
                entry |= {"levels": level_values(feature), "accepts_others": variable.pooled}
            if variable.fill:
                entry["fill"] = {"constant": variable.fill.constant, "terms": fill_terms(feature)}
            found["inputs"].append(entry)
    if rule.min_propensity > 0:
        found["support"] = {"score": _score(rule.propensity, features), "limit": rule.score_limit}
    if tree := step_tree(regime, step):
        found["tree"] = _node(tree, 0, {leaf.node: leaf for leaf in tree.leaves()})
    elif isinstance(rule.model, LinearModel):
        found["linear"] = {"score": _score(rule.model.score, features), "above": rule.min_benefit}
    return found


def _among(feature: Feature, levels: frozenset[int]) -> Document:
    """A pooled level stands for everything unlisted, so a set that has it is told by exclusion."""
    values = level_values(feature)
    if len(values) in levels:
        return {"not_in": [value for k, value in enumerate(values) if k not in levels]}
    return {"in": [values[k] for k in sorted(levels)]}


def _score(score: Score, features: tuple[Feature, ...]) -> Document:
    design, terms = score.design, []
    for j, kind, fill, weight in zip(
        design.column, design.kind, design.fill, score.weights, strict=True
    ):
        term: Document = {"input": features[j].key, "weight": float(weight)}
        if kind == VALUE:
            term["if_missing"] = float(fill)
        elif kind == MISSING:
            term["test"] = {"in": [], "missing": True}
        else:
            term["test"] = _among(features[j], frozenset([int(kind)])) | {"missing": bool(fill)}
        terms.append(term)
    return {"constant": score.intercept, "terms": terms}


def _node(tree: StepTree, node: int, leaves: dict[int, Leaf]) -> Document:
    if leaf := leaves.get(node):
        effect, lower, upper = (x if math.isfinite(x) else None for x in vars(leaf.effect).values())
        return {
            "group": leaf.number,
            "treat": leaf.treat,
            "effect": effect,
            "lower": lower,
            "upper": upper,
            "treated": leaf.treated,
            "untreated": leaf.untreated,
            "usual_care_share": leaf.unsupported,
        }
    side, _ = tree.sides(node)
    if side.feature.variable.levels:
        test = _among(side.feature, side.levels)
    elif math.isfinite(side.high):
        test = {"below": side.high}
    else:
        test = {"not_in" if side.takes_values else "in": []}
    yes, no = (_node(tree, child, leaves) for child in tree.children(node))
    return {
        "input": side.feature.key,
        "test": test | {"missing": side.missing},
        "yes": yes,
        "no": no,
    }


def instructions(document: Document) -> list[str]:
    """What whoever wires the rules into another system has to know."""
    arms = document["arms"]
    lines = [
        *document["notices"],
        f"Treated means {arms['treated']}; untreated means {arms['untreated']}.",
        "Give each input in the units and the spelling of the training data. Earlier treatments "
        "are 1 or 0. Values outside the training range are not detected here.",
    ]
    if document["carry_forward"]:
        lines.append("Where a value was not recorded at a step, give the patient's previous one.")
    inputs = {entry["key"]: entry for step in document["steps"] for entry in step["inputs"]}
    for key, entry in inputs.items():
        levels = ", ".join(map(str, entry.get("levels", [])))
        lines.append(f"Input {key}: {entry['label']} ({levels or 'a number'})")
    return ["".join(c if c.isprintable() else " " for c in line) for line in lines]
