"""Format 1 of a saved regime, and its migration to format 2.

It had two arms, a rule for each step, and no gate: a patient was treated where the effect was
above `min_benefit`. Gaps followed one side of a split. The migrated regime keeps all of that.
It works on the document alone, with arrays already read, and knows none of today's classes.
"""

import math
from typing import Any

import numpy as np

Node = dict[str, Any]
_UNKNOWN = 1e200  # format 2's variance of an effect that has no interval


def migrate(document: Node) -> Node:
    settings, schema = document["settings"], document["schema"]
    rules = [
        _rule(rule, step, _features(schema, step, settings["history"]))
        for step, rule in enumerate(_with_cuts(document["rules"]), 1)
    ]
    return document | {
        "settings": settings | {"confidence": 0.0},
        "schema": _schema(schema),
        "rules": rules,
        "reader": 1,
    }


def _with_cuts(old: Any) -> Any:
    """No design had a term for a threshold."""
    if isinstance(old, list):
        return [_with_cuts(item) for item in old]
    if not isinstance(old, dict):
        return old
    if old["part"] == "design":
        return old | {"cut": np.zeros(len(old["column"]))}
    return {key: _with_cuts(item) for key, item in old.items()}


def _map(items: Node) -> Node:
    return {"part": "map", "items": [list(item) for item in items.items()]}


def _variable(old: Node) -> Node:
    fill = old["fill"] and old["fill"] | {"part": "fill", "slopes": _map(old["fill"]["slopes"])}
    return old | {"part": "variable", "fill": fill}


def _schema(old: Node) -> Node:
    columns = [_map(block) for block in old["reading"]["columns"]]
    return old | {
        "part": "schema",
        "variables": _map({name: _variable(v) for name, v in old["variables"].items()}),
        "treatment": _variable(old["treatment"]),
        "outcome": old["outcome"] | {"part": "outcome"},
        "reading": old["reading"] | {"part": "reading", "columns": columns},
    }


def _features(schema: Node, step: int, history: int) -> list[Node]:
    """Current values, baseline, then each earlier step's treatment and values."""
    blocks = schema["blocks"]
    found: list[tuple[str, int | None, str]] = [(name, 0, "value") for name in blocks[step]]
    found += [(name, None, "value") for name in blocks[0]]
    for lag in range(1, min(history, step)):
        found.append((schema["treatment"]["name"], lag, "treatment"))
        found += [(name, lag, "value") for name in blocks[step - lag]]
    return [{"part": "feature", "name": n, "lag": lag, "role": role} for n, lag, role in found]


def _rule(old: Node, step: int, features: list[Node]) -> Node:
    counts, cost, least = old["counts"], old["min_benefit"], old["min_propensity"]
    limit = math.log((1 - least) / least) if least else math.inf
    support = {"part": "support", "scores": [old["propensity"]], "least": np.full((1, 2), -limit)}
    gate = {"confidence": 0.0, "cost": np.array([0.0, cost]), "bar": 0.0}
    return {
        "part": "rule",
        "decision": {"part": "decision", "step": step, "options": [0, 1]},
        "features": features,
        "read": len(features),
        "counts": np.array([counts["untreated"], counts["treated"]]),
        "supported_counts": np.array([counts["supported_untreated"], counts["supported_treated"]]),
        "needs_value": old["complete"],
        "low": old["low"],
        "high": old["high"],
        "gate": gate | {"part": "gate", "allowed": np.ones(2, bool)},
        "support": old["propensity"] and support,
        "model": _model(old["model"], cost),
        "ranking": old["groups"] and _ranking(old["groups"], cost),
        "summary": _model(old["summary"], cost),
        "agreement": old["agreement"],
    }


def _groups(effect: Any, error: Any, counts: Any, choice: Any) -> Node:
    covariance = np.zeros((len(effect), 2, 2))
    covariance[:, 1, 1] = np.minimum(error, _UNKNOWN**0.5) ** 2
    return {
        "part": "groups",
        "effect": np.column_stack([0 * effect, effect]),
        "covariance": covariance,
        "counts": counts,
        "mix": (counts + 1e-9) / (counts + 1e-9).sum(axis=1, keepdims=True),
        "outcome": np.full(len(effect), np.nan),
        "outcome_error": np.full(len(effect), np.nan),
        "choice": choice.astype(np.int64),
        "why": np.zeros(len(effect), np.int64),
    }


def _ranking(old: Node, cost: float) -> Node:
    """Its groups went by the effect. They now go by the lead, reversed for no treatment."""
    effect, error = (np.append(old[name][::-1], old[name]) for name in ("effect", "error"))
    counts, choice = np.zeros((len(effect), 2), np.int64), np.repeat([0, 1], len(old["effect"]))
    edges = np.array([cost - old["edges"][::-1], old["edges"] - cost])
    return {"part": "ranking", "edges": edges, "groups": _groups(effect, error, counts, choice)}


def _model(old: Node | None, cost: float) -> Node | None:
    if old is None:
        return None
    if old["part"] == "tree model":
        counts = np.column_stack([old["untreated"], old["treated"]])
        groups = _groups(old["effect"], old["error"], counts, old["effect"] > cost)
        kept = {key: old[key] for key in ("part", "bins", "tree", "unsupported", "honest")}
        return kept | {"groups": groups, "stops_at_gaps": False}
    if old["part"] == "linear model":
        return {
            "part": old["part"],
            "scores": [old["score"]],
            "covariance": np.diag(old["errors"] ** 2),
            "mix": np.full(2, 0.5),
            "critical": 0.0,
        }
    if old["part"] == "forest model":
        return old | {"overall": np.array([old["overall"]], float)}
    return old | {key: _model(old[key], cost) for key in ("correction", "plain")}
