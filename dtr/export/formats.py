"""Every export that needs only the regime, by name."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from dtr.errors import DataError
from dtr.export import sheets
from dtr.export.code.python import to_python
from dtr.export.code.sql import to_sql
from dtr.export.document import notices, rules_document
from dtr.export.report.card import to_card
from dtr.files import ASSETS
from dtr.present.rules import rules
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.drawing import dot
from dtr.present.rules.sentences import key_to_verbs, sentences
from dtr.present.rules.svg import stacked, svg
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule


@dataclass(frozen=True)
class Format:
    title: str
    suffix: str
    write: Callable[[Regime], bytes]


def to_sentences(regime: Regime) -> str:
    lines = []
    for rule in regime.rules:
        tree = rule_tree(regime, rule)
        terms = (f"{name}: {e.value:+.6g}" for name, e in rules.coefficients(regime, rule))
        items = map(str, sentences(tree)) if tree else terms
        key = [key_to_verbs(tree)] if tree and rule.decision.step is None else []
        lines += [words.decision_name(regime.schema, rule.decision), rules.lead(regime, rule)]
        lines += [*(f"- {item}" for item in items), *key, *rules.caveats(regime, rule), ""]
    return "\n".join(map(words.one_line, lines + notices(regime))) + "\n"


def _to_json(regime: Regime) -> bytes:
    return json.dumps(rules_document(regime), indent=2, ensure_ascii=False).encode() + b"\n"


FORMATS = {
    "sentences": Format("Sentences", "txt", lambda regime: to_sentences(regime).encode()),
    "card": Format("Card to print", "html", lambda regime: to_card(regime).encode()),
    "csv": Format("CSV table", "csv", lambda regime: sheets.to_csv(sheets.rule_table(regime))),
    "xlsx": Format("Excel table", "xlsx", sheets.to_workbook),
    "json": Format("JSON rules", "json", _to_json),
    "schema": Format("JSON schema", "json", lambda _: (ASSETS / "rules.schema.json").read_bytes()),
    "sql": Format("SQL query", "sql", lambda regime: to_sql(rules_document(regime)).encode()),
    "python": Format("Python function", "py", lambda r: to_python(rules_document(r)).encode()),
}


def picture(regime: Regime, step: int, kind: str) -> bytes:
    """A step's tree as "dot" or "svg". In a trial, a step may have several."""
    found = [rule for rule in regime.rules if step >= 1 and rule.decision.at(step)]
    if not found:
        raise DataError(f"The step must be from 1 to {regime.n_steps}, not {step}.")
    drawn = [rule_picture(regime, rule, kind) for rule in found if rule.tree]
    if not drawn:
        raise DataError(f"Step {step} has no tree. {rules.lead(regime, found[0])}")
    return ("".join(drawn) if kind == "dot" else stacked(drawn)).encode()


def rule_picture(regime: Regime, rule: Rule, kind: str) -> str:
    """With its decision's name and the notices beneath it."""
    tree = rule_tree(regime, rule)
    assert tree is not None
    name = f"{words.decision_name(regime.schema, rule.decision)}."
    footnote = " ".join(dict.fromkeys([name, *rules.caveats(regime, rule), *notices(regime)]))
    return (dot if kind == "dot" else svg)(tree, footnote=footnote)
