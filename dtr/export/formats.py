"""Every export, by name. A regime's own methods and `dtr export` both come here."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import graphviz

from dtr.cohort.cohort import Cohort, Tables
from dtr.cohort.histories import Histories
from dtr.errors import Argument, DataError, DataWarning, Note
from dtr.export import sheets
from dtr.export.code.python import to_python
from dtr.export.code.sql import to_sql
from dtr.export.document import notices, rules_document
from dtr.export.report.card import card_body, to_card
from dtr.files import ASSETS
from dtr.present.rules import rules
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.drawing import dot
from dtr.present.rules.sentences import key_to_verbs, sentences
from dtr.present.rules.svg import stacked, svg
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables.names import quoted
from dtr.work import Work

to_frame = sheets.rule_table
to_html = card_body


@dataclass(frozen=True)
class Format:
    """An export that needs only the regime."""

    title: str
    suffix: str
    write: Callable[[Regime], bytes]


def to_sentences(regime: Regime) -> str:
    """The rules in words. The first line that fits a patient gives their advice."""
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
FOR_PATIENTS = {"recommendations": sheets.recommendations, "inputs": sheets.input_table}
NAMES = (*FORMATS, "dot", "svg", "report", *FOR_PATIENTS)
BINARY = ("xlsx",)


def export(regime: Regime, form: str, **options: Any) -> str | bytes:
    """As `to_bytes`, but as text for the formats that are text."""
    content = to_bytes(regime, form, **options)
    return content if form in BINARY else content.decode("utf-8-sig")


def to_bytes(
    regime: Regime,
    form: str,
    *,
    step: int = 1,
    data: Tables | Cohort | Histories | None = None,
    work: Work | None = None,
) -> bytes:
    """The file of one of `NAMES`. `step` picks a picture's tree. `data` are the patients for the
    recommendations and the inputs, or the training data for the report."""
    if form not in NAMES:
        raise DataError(f"There is no format {quoted([form])}. Choose from {quoted(NAMES, 20)}.")
    if form in FORMATS:
        return FORMATS[form].write(regime)
    if form in ("dot", "svg"):
        return picture(regime, step, form)
    if form in FOR_PATIENTS:
        return sheets.to_csv(FOR_PATIENTS[form](regime, _patients(regime, form, data)))
    from dtr.export.report.report import evidence_for, render_report

    assert not isinstance(data, Histories)
    return render_report(regime, evidence_for(regime, data, work or Work())).encode()


def _patients(regime: Regime, form: str, data: Tables | Cohort | Histories | None) -> Histories:
    if data is None or (isinstance(data, Cohort) and data.schema != regime.schema):
        needs = f"The {form} are for particular patients. Give their table as "
        raise DataError(Note(needs, Argument("data"), "."))
    if isinstance(data, Cohort | Histories):
        return data.histories if isinstance(data, Cohort) else data
    notes: list[str] = []
    histories = regime.read(data, notes)
    for note in notes:
        warnings.warn(note, DataWarning, stacklevel=5)
    return histories


def graph(regime: Regime, step: int = 1) -> graphviz.Source:
    """A step's tree, which a notebook draws. Its `source` is the DOT text."""
    return graphviz.Source(picture(regime, step, "dot").decode())


def picture(regime: Regime, step: int, kind: str) -> bytes:
    """A step's tree as "dot" or "svg". In a trial, a step may have several."""
    whole = isinstance(step, Integral) and step >= 1
    if not (found := [rule for rule in regime.rules if whole and rule.decision.at(step)]):
        allowed = f" must be a whole number from 1 to {regime.n_steps}, not {step!r}."
        raise DataError(Note(Argument("step"), allowed))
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
