"""The rules as plain data. This is the JSON export, and what SQL and Python are written from."""

import math
from typing import Any

import numpy as np

from dtr.cohort.columns.options import option_values
from dtr.cohort.decisions import ANY, BLANK
from dtr.cohort.schema import Feature
from dtr.evaluation.value.intervals import Estimate
from dtr.export.formulas import Formulas
from dtr.export.inputs import input_entries, level_values, takes_zero_and_one
from dtr.export.notices import notices, summary_note
from dtr.export.spellings import Document
from dtr.learners.effects.linear import LinearModel
from dtr.learners.regression.design import BELOW, MISSING, VALUE, Score
from dtr.learners.regression.logistic import expit
from dtr.present.rules import coverage, leaves
from dtr.present.rules.conditions import Leaf, RuleTree, rule_tree
from dtr.present.rules.leaves import Findings
from dtr.present.rules.rules import why_no_rule
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables import cells
from dtr.version import VERSION

RULES_VERSION = 3
FIGURES = ("effect", "lower", "upper")
IS_MISSING = {"in": [], "missing": True}


def rules_document(regime: Regime, writer: "type[Writer] | None" = None) -> Document:
    """The JSON rules, as `assets/rules.schema.json` describes them."""
    schema, names = regime.schema, regime.schema.treatment.levels
    options = [{"value": v, "name": n} for v, n in zip(option_values(schema), names, strict=True)]
    arms = {"arms": {"untreated": names[0], "treated": names[1]}} if len(names) == 2 else {}
    formulas = Formulas(regime)
    steps = [(writer or Writer)(regime, rule, formulas).entry() for rule in regime.rules]
    eligible = formulas.criteria()
    return {
        "format": "dtr-rules",
        "version": RULES_VERSION,
        "written_by": VERSION,
        "notices": notices(regime),
        "simulated": regime.simulated,
        "assessment": _assessment(regime),
        "is_summary": summary_note(regime) is not None,
        "settings": vars(regime.settings),
        "data_digest": regime.digest,
        "treatment": schema.treatment.label,
        "treatment_variable": schema.treatment.name,
        **arms,
        "options": options,
        "takes_zero_and_one": takes_zero_and_one(regime),
        "outcome": vars(schema.outcome),
        "other_outcomes": {name: vars(outcome) for name, outcome in schema.others.items()},
        "carry_forward": regime.layout.carry_forward,
        "steps_seen": regime.n_steps,
        "missing_texts": sorted(cells.MISSING - cells.LATER_ERRORS),
        "columns": list(formulas.columns.values()),
        "eligible": eligible,
        "steps": steps,
    }


def _assessment(regime: Regime) -> Document | None:
    def figures(record: object) -> Document:
        own = {k: v for k, v in vars(record).items() if isinstance(v, str | float | None)}
        return {k: _finite(v) if isinstance(v, float) else v for k, v in own.items()}

    if (found := regime.assessment) is None:
        return None
    return figures(found) | {"warnings": found.warnings, "others": [*map(figures, found.others)]}


class Writer:
    """One rule's part of the document."""

    def __init__(self, regime: Regime, rule: Rule, formulas: Formulas) -> None:
        self.formulas = formulas
        self.regime, self.schema, self.rule = regime, regime.schema, rule.readable()
        self.agreement = rule.agreement if rule.summary else None
        values = (False, True) if self.schema.n_options == 2 else option_values(self.schema)
        self.answers = list(values)  # by place in the treatment's levels

    def entry(self) -> Document:
        """An entry of `steps`."""
        rule, decision = self.rule, self.rule.decision
        name = words.decision_name(self.schema, decision)
        found: Document = {"step": decision.step, "name": name, "inputs": []}
        if rule.model is None or rule.support is None:
            return found | {"usual_care": why_no_rule(self.regime, rule)}
        found["inputs"] = input_entries(self.regime, rule, self.formulas)
        if decision.groups:
            found["applies_to"] = [self._group(*group) for group in decision.groups]
        if self.agreement is not None:
            found["agreement"] = self.agreement
        if coverage.checks_support(rule):
            found |= self._support() if len(decision.options) == 2 else self._open()
        if tree := rule_tree(self.regime, rule):
            return found | {"tree": self._node(tree, Findings.of(tree), 0)}
        assert rule.formula is not None
        return found | (self._linear if self.schema.n_options == 2 else self._best)(rule.formula)

    def _among(self, feature: Feature, levels: frozenset[int]) -> Document:
        """A pooled level stands for everything unlisted, so a set with it is told by exclusion."""
        values = level_values(self.regime, feature)
        if len(values) in levels:
            return {"not_in": [value for k, value in enumerate(values) if k not in levels]}
        return {"in": [values[k] for k in sorted(levels)]}

    def _group(self, level: int, before: int) -> list[Document]:
        found = []
        for feature in self.regime.deciding_features(self.rule):
            code = before if feature.is_treatment else level
            if code != ANY:
                test = self._among(feature, frozenset([code]) - {BLANK})
                found.append({"input": feature.key, "test": test | {"missing": code == BLANK}})
        return found

    def _score(self, score: Score) -> Document:
        design, terms = score.design, []
        for j, kind, fill, cut, weight in zip(
            design.column, design.kind, design.fill, design.cut, score.weights, strict=True
        ):
            feature = self.rule.features[j]
            term: Document = {"input": feature.key, "weight": float(weight)}
            if kind == VALUE:
                term["if_missing"] = float(fill)
            elif kind == BELOW:
                term["test"] = {"below": float(cut), "missing": bool(fill)}
            elif kind == MISSING:
                term["test"] = IS_MISSING
            else:
                test = self._among(feature, frozenset([int(kind)]))
                term["test"] = test | {"missing": bool(fill)}
            terms.append(term)
        return {"constant": score.intercept, "terms": terms}

    def _by_state(self, rows: list[Document]) -> Document:
        """Under a shared rule each latest treatment has its own row, unless it leaves no choice."""
        assert self.rule.support is not None
        if (state := self.rule.support.state) is None:
            return rows[0]
        feature = self.rule.features[state]
        levels = level_values(self.regime, feature)
        kept = [k for k in range(len(rows)) if coverage.possible_options(self.rule, k)]
        return {"input": feature.key, "after": [{"level": levels[k]} | rows[k] for k in kept]}

    def _support(self) -> Document:
        support = self.rule.support
        assert support is not None
        found = {"score": self._score(support.scores[0])} if support.scored else {}
        if support.state is None:
            return {"support": found | {"limit": float(-support.least[0, 0])}}
        rows = [{"low": _finite(low), "high": _finite(-high)} for high, low in support.least]
        return {"support": found | self._by_state(rows)}

    def _open(self) -> Document:
        support = self.rule.support
        assert support is not None
        rows = [
            {
                "least": [
                    None if x == np.inf else float(expit(x)) * (x > -np.inf) for x in least.tolist()
                ]
            }
            for least in support.least
        ]
        found = {
            "options": [self.answers[option] for option in self.rule.decision.options],
            "scores": [self._score(score) for score in support.scores] if support.scored else [],
        }
        return {"open": found | self._by_state(rows)}

    def _linear(self, model: LinearModel) -> Document:
        cost = float(self.rule.gate.cost[1])
        found: Document = {"score": self._score(model.scores[0]), "above": cost}
        if model.critical:
            found["spread"] = spread_rows(model, 1, model.critical / model.mix[0])
        if model.allowance is not None and model.allowance.any():
            found["allowance"] = [*map(_finite, model.allowance / model.mix[::-1])]
        if not self.rule.gate.allowed.all():
            found["never"] = bool(self.rule.gate.allowed[0])
        return {"linear": found}

    def _best(self, model: LinearModel) -> Document:
        gate, options, found = self.rule.gate, self.rule.decision.options, list[Document]()
        weights = np.array([[score.intercept, *score.weights] for score in model.scores])
        for k in np.flatnonzero(gate.allowed | (len(options) == 2)).tolist():
            own = (np.eye(len(options))[k] - model.mix)[1:] @ weights
            score = Score(model.scores[0].design, float(own[0] - gate.bar), own[1:])
            allowance = 0.0 if model.allowance is None else _finite(model.allowance[k])
            answer = self.answers[options[k]] if gate.allowed[k] and allowance is not None else None
            found.append({"option": answer, "score": self._score(score)})
            found[-1] |= {"allowance": allowance} if allowance else {}
            if model.critical or gate.bar:
                found[-1]["spread"] = (
                    spread_rows(model, k, model.critical) if model.critical else []
                )
        return {"best": found}

    def _leaf(self, tree: RuleTree, findings: Findings, leaf: Leaf) -> Document:
        seen, answer = (
            findings.by_node[leaf.node],
            None if leaf.option is None else self.answers[leaf.option],
        )
        found: Document = {
            "group": leaf.number,
            "treat" if self.schema.n_options == 2 else "option": answer,
        }
        found |= {"reason": leaves.REASONS[leaf.why]} if leaf.why else {}
        found |= {"signal": signal} if (signal := findings.signal(leaf)) else {}
        found |= figures_of(seen.effect) if seen.compared else dict.fromkeys(FIGURES)
        if seen.others and seen.compared:
            found["others"] = {name: figures_of(effect) for name, effect in seen.others.items()}
        if self.schema.n_options == 2:
            found |= {"treated": seen.counts[1], "untreated": seen.counts[0]}
        else:
            found["outcomes"] = [
                {"option": self.answers[k], "count": n, "like_best": k in (seen.best, *seen.rivals)}
                | (vars(seen.outcomes[k]) if k in seen.outcomes else {})
                for k, n in seen.counts.items()
            ]
        return found | {"usual_care_share": float(tree.model.unsupported[leaf.node])}

    def _node(self, tree: RuleTree, findings: Findings, node: int) -> Document:
        """A missing value that ends at a question gets a question of its own, asked first."""
        end = self._leaf(tree, findings, tree.ends[node]) if node in tree.ends else {}
        if not tree.children(node):
            return end
        side, _ = tree.sides(node)
        if side.feature.variable.levels:
            test = self._among(side.feature, side.levels)
        elif math.isfinite(side.high):
            test = {"below": side.high}
        else:
            test = {"not_in" if side.takes_values else "in": []}
        yes, no = (self._node(tree, findings, child) for child in tree.children(node))
        asked = {"input": side.feature.key, "test": test | {"missing": side.missing}}
        question = asked | {"yes": yes, "no": no}
        return asked | {"test": IS_MISSING, "yes": end, "no": question} if end else question


def figures_of(estimate: Estimate) -> Document:
    """An effect and its interval. An end that is not known is None."""
    return dict(zip(FIGURES, map(_finite, vars(estimate).values()), strict=True))


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def spread_rows(model: LinearModel, option: int, factor: float) -> list[list[float]]:
    """Rows of a constant and weights, whose squares add up to the square of the margin needed.
    They are made triangular, which halves their terms."""
    rows = np.array([[score.intercept, *score.weights] for score in model.spread(option)])
    found: list[list[float]] = np.linalg.qr(rows * factor).R.tolist() if len(rows) else []
    return found


def answer(leaf: Document) -> Any:
    """A leaf's advice, or None for usual care."""
    return leaf.get("treat", leaf.get("option"))


def leaf_comment(leaf: Document) -> str:
    """A leaf's number and reason, for a comment in code."""
    parts = (leaf["group"] and f"group {leaf['group']}", leaf.get("reason"), leaf.get("signal"))
    return printable(": ".join(filter(None, parts)))


def printable(text: str) -> str:
    """On one line, so that it cannot break out of a comment."""
    return "".join(c if c.isprintable() else " " for c in text)
