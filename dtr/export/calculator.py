"""A bedside calculator: one HTML file that applies the JSON rules, offline, on a phone."""

import json
from dataclasses import replace
from html import escape

import numpy as np

from dtr.cohort.schema import Feature
from dtr.export import notices
from dtr.export.document import Writer, rules_document, spread_rows
from dtr.export.formulas import parts
from dtr.export.inputs import input_features
from dtr.export.report.card import NOTHING_LOADS, page, styles, verdict_box
from dtr.export.spellings import Document
from dtr.files import ASSETS
from dtr.learners.effects.linear import LinearModel
from dtr.present.rules import leaves, rules
from dtr.present.rules.conditions import Leaf, RuleTree
from dtr.present.rules.leaves import Findings
from dtr.present.style import colours, words
from dtr.regime.regime import SIGNALS, Regime

_POLICY = f"{NOTHING_LOADS}; script-src 'unsafe-inline'; form-action 'none'"


class _Explained(Writer):
    """The JSON rules, with the words that the page shows."""

    def entry(self) -> Document:
        found, rule = super().entry(), self.rule
        deciding = [*(rule.features[j] for j in rule.used), *self.regime.deciding_features(rule)]
        for entry, feature in zip(found["inputs"], input_features(self.regime, rule), strict=False):
            entry["decides"], levels = feature in deciding, feature.variable.levels
            entry["sway"] = self._sway(feature)
            if levels == ("0", "1") and not feature.is_treatment:
                entry["names"] = ["0 (no)", "1 (yes)"]
            elif levels:
                entry |= {"names": levels, "open_ended": not feature.is_treatment}
            elif feature in rule.features and feature.role == "value":
                ends = [float(end[rule.features.index(feature)]) for end in (rule.low, rule.high)]
                entry |= {"range": ends} if np.isfinite(ends).all() else {}
        return found

    def _sway(self, feature: Feature) -> float:
        """How far a typical difference in it moves the support check's log-odds."""
        support, features = self.rule.support, self.rule.features
        if not (support and support.scored) or feature not in features or feature.role == "last":
            return 1e9
        own = support.scores[0].design.column == features.index(feature)
        return float(sum(np.abs(s.weights * s.design.scale)[own].sum() for s in support.scores))

    def _leaf(self, tree: RuleTree, findings: Findings, leaf: Leaf) -> Document:
        seen, said = findings.by_node[leaf.node], []
        if leaf.number and seen.compared:
            effect = leaves.finding_sentence(seen, self.schema, findings.places)
            said = [f"In the records, patients like this formed group {leaf.number}. {effect}"]
            said += [f"{findings.signal(leaf)}."] * bool(seen.signal)
        doubt = rules.caution(self.regime, self.rule) if leaf.option == 0 else None
        return super()._leaf(tree, findings, leaf) | {"said": said + [doubt] * bool(doubt)}

    def _node(self, tree: RuleTree, findings: Findings, node: int) -> Document:
        found = super()._node(tree, findings, node)
        if tree.children(node):
            side = tree.sides(node)[0]
            asked = found["no"] if node in tree.ends else found
            asked["question"] = replace(side, missing=False).text(self.schema, True) + "?"
        return found

    def _linear(self, model: LinearModel) -> Document:
        found = super()._linear(model)
        found["linear"] |= self._shown(model, 1, 1 / model.mix[0], 0.0)
        found["linear"]["said"] = [self._said(model, k) for k in (0, 1)]
        return found

    def _best(self, model: LinearModel) -> Document:
        found, gate, count = super()._best(model), self.rule.gate, len(self.rule.decision.options)
        for part, k in zip(
            found["best"], np.flatnonzero(gate.allowed | (count == 2)).tolist(), strict=True
        ):
            part |= self._shown(model, k, 1.0, gate.bar) | {"said": [self._said(model, k)]}
        return found

    def _shown(self, model: LinearModel, option: int, factor: float, bar: float) -> Document:
        """What turns a score into the patient's own effect and interval."""
        outcome, schema = self.schema.outcome, self.schema
        name = words.option_name(schema, self.rule.decision.options[option])
        on = words.outcome_name(outcome)
        on += ", weighed together with the other outcomes" * any(
            self.regime.settings.trade_off.values()
        )
        title = f"Effect of {name} on {on}{', against the usual mix' * (schema.n_options > 2)}"
        shown = {"scale": outcome.sign * words.scale(outcome), "unit": words.unit(outcome)}
        return {
            "error": spread_rows(model, option, factor),
            "shown": shown | {"title": title, "bar": bar},
        }

    def _said(self, model: LinearModel, option: int) -> list[str]:
        """Of all the patients for whom this option is clearly the best."""
        if model.groups is None:
            return []
        found = leaves.finding(self.schema, self.rule.decision.options, model.groups, option)
        said = [f"Not advised, since {SIGNALS[found.signal]}."] if found.signal else []
        if leaves.balance(found, self.schema):
            effects = leaves.finding_sentence(found, self.schema)
            said.append(f"Among all the patients for whom the formula leans this way. {effects}")
        return said


def to_calculator(regime: Regime) -> str:
    """The whole page. It holds the rules, and no patient."""
    schema, document, title = (
        regime.schema,
        rules_document(regime, _Explained),
        notices.title(regime),
    )
    answers = [False, True] if schema.n_options == 2 else [o["value"] for o in document["options"]]
    document["answers"] = [
        {"answer": answer, "action": schema.actions[k], "colour": colours.option_colour(schema, k)}
        for k, answer in enumerate(answers)
    ]
    document["verdict"] = f"The rules as a whole: {notices.verdict(regime)[1][0]}"
    _add_examples(document)
    data = json.dumps(document, allow_nan=False).replace("<", "\\u003c")
    scripts = (ASSETS / f"calculator-{part}.js" for part in ("rules", "page"))
    carried = "Give the latest value on record. " * regime.layout.carry_forward
    body = (
        f"<main><h1>{escape(title)}</h1>{verdict_box(regime)}<p>{escape(notices.aim(regime))}</p>"
        f"<details><summary>Settings and limits</summary><p class=quiet>"
        f"{escape(' '.join(notices.small_print(regime)))}</p></details>"
        "<noscript><p class=caution>This calculator needs JavaScript. Open it in a browser, "
        "not in a preview.</p></noscript>"
        f'<form id="form" autocomplete="off">{_step_picker(regime)}<div id="fields"></div>'
        f"<p class=quiet>{carried}Leave blank what was not recorded. Nothing that you type is "
        'stored or sent anywhere.</p><button type="submit">Show the advice</button>'
        '<div id="result" role="status"></div><button type="reset">Next patient</button></form>'
        f"<p class=quiet>{escape(words.notice(schema))}</p></main>\n"
        f'<script type="application/json" id="rules">{data}</script>\n'
        f"<script>{''.join(script.read_text(encoding='utf-8') for script in scripts)}</script>"
    )
    return page(title, styles("calculator"), body, _POLICY)


def _step_picker(regime: Regime) -> str:
    schema = regime.schema
    if schema.n_steps == 1:
        return ""
    names = [words.step_name(schema, step) for step in schema.steps]
    names += ["Later than that"] * regime.settings.shared
    options = "".join(f'<option value="{k}">{escape(n)}</option>' for k, n in enumerate(names, 1))
    return f'<label for="step">When is the decision?</label><select id="step">{options}</select>'


def _add_examples(document: Document) -> None:
    """For each column of free text, the words that the formulas look for in it."""
    owners = [*document["eligible"], *(e for step in document["steps"] for e in step["inputs"])]
    tests = [p["of"] for o in owners for p in parts(o.get("formula", {})) if p.get("op") == "in"]
    for entry in (entry for entry in document["columns"] if entry["kind"] == "text"):
        own = (rest for first, *rest in tests if first.get("column") == entry["key"])
        entry["examples"] = sorted({p["value"] for rest in own for p in rest if p.get("value")})
