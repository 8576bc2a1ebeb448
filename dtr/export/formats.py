"""Every export that needs only the regime, by name."""

import json
from collections.abc import Callable
from dataclasses import dataclass

from dtr.errors import DataError
from dtr.export import sheets
from dtr.export.document import notices, rules_document
from dtr.export.python import to_python
from dtr.export.sql import to_sql
from dtr.files import ASSETS
from dtr.present import rules, words
from dtr.present.conditions import step_tree
from dtr.present.drawing import dot
from dtr.present.svg import svg
from dtr.regime.regime import Regime


@dataclass(frozen=True)
class Format:
    title: str
    suffix: str
    write: Callable[[Regime], bytes]


def to_sentences(regime: Regime) -> str:
    lines = []
    for step in regime.schema.steps:
        tree = step_tree(regime, step)
        terms = (f"{name}: {e.value:+.6g}" for name, e in rules.coefficients(regime, step))
        items = map(str, rules.sentences(tree)) if tree else terms
        lines += [words.step_name(regime.schema, step), rules.lead(regime, step)]
        lines += [*(f"- {item}" for item in items), *rules.caveats(regime, step), ""]
    return "\n".join(map(words.one_line, lines + notices(regime))) + "\n"


def _to_json(regime: Regime) -> bytes:
    return json.dumps(rules_document(regime), indent=2, ensure_ascii=False).encode() + b"\n"


FORMATS = {
    "sentences": Format("Sentences", "txt", lambda regime: to_sentences(regime).encode()),
    "csv": Format("CSV table", "csv", lambda regime: sheets.to_csv(sheets.rule_table(regime))),
    "xlsx": Format("Excel table", "xlsx", sheets.to_workbook),
    "json": Format("JSON rules", "json", _to_json),
    "schema": Format("JSON schema", "json", lambda _: (ASSETS / "rules.schema.json").read_bytes()),
    "sql": Format("SQL query", "sql", lambda regime: to_sql(rules_document(regime)).encode()),
    "python": Format("Python function", "py", lambda r: to_python(rules_document(r)).encode()),
}


def picture(regime: Regime, step: int, kind: str) -> bytes:
    """A step's tree as "dot" or "svg", with the notices beneath it."""
    if step not in regime.schema.steps:
        raise DataError(f"The step must be from 1 to {regime.n_steps}, not {step}.")
    tree = step_tree(regime, step)
    if tree is None:
        raise DataError(f"Step {step} has no tree. {rules.lead(regime, step)}")
    footnote = " ".join([*rules.caveats(regime, step), *notices(regime)])
    return (dot if kind == "dot" else svg)(tree, footnote=footnote).encode()
