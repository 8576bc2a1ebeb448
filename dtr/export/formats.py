"""Every export, by name. A regime's own methods and `dtr export` both come here."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import graphviz

from dtr.cohort.cohort import Cohort
from dtr.cohort.histories import Histories
from dtr.errors import Argument, DataError, DataWarning, Note
from dtr.export import sheets
from dtr.export.calculator import to_calculator
from dtr.export.code.dialects import dialect_named
from dtr.export.code.python import to_python
from dtr.export.code.sql import to_sql
from dtr.export.document import rules_document
from dtr.export.notices import notices
from dtr.export.patients import input_table, recommendations
from dtr.export.report.card import card_body, to_card
from dtr.export.report.paper_rules import how_to_read, paper_rules
from dtr.files import ASSETS
from dtr.present.rules import rules
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.drawing import dot
from dtr.present.rules.svg import stacked, svg
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables.frames import Tables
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
    """The rules in words, below their verdict. The first line that fits a patient counts."""
    lines = [*(top := notices(regime)), how_to_read(regime)]
    for own in paper_rules(regime):
        lines += ["", own.name, own.lead, *(f"- {line}" for line in own.lines)]
        for how, table in own.tables:
            lines += [how, *(f"- {': '.join(filter(None, row))}" for row in table.to_numpy(str))]
        lines += own.notes
    small = dict.fromkeys(text for rule in regime.rules for text in rules.caveats(regime, rule))
    lines += ["", *(text for text in small if text not in top)]
    return "\n".join(map(words.one_line, lines)).rstrip() + "\n"


def _to_sql(regime: Regime, dialect: str | None = None) -> bytes:
    return to_sql(rules_document(regime), dialect_named(dialect)).encode()


def _to_json(regime: Regime) -> bytes:
    return json.dumps(rules_document(regime), indent=2, ensure_ascii=False).encode() + b"\n"


FORMATS = {
    "sentences": Format("Sentences", "txt", lambda regime: to_sentences(regime).encode()),
    "card": Format("Card to print", "html", lambda regime: to_card(regime).encode()),
    "calculator": Format("Bedside calculator", "html", lambda r: to_calculator(r).encode()),
    "csv": Format("CSV table", "csv", lambda regime: sheets.to_csv(sheets.rule_table(regime))),
    "xlsx": Format("Excel table", "xlsx", sheets.to_workbook),
    "json": Format("JSON rules", "json", _to_json),
    "schema": Format("JSON schema", "json", lambda _: (ASSETS / "rules.schema.json").read_bytes()),
    "sql": Format("SQL query", "sql", _to_sql),
    "python": Format("Python function", "py", lambda r: to_python(rules_document(r)).encode()),
}
PICTURES = ("dot", "svg", "png")
OF_THE_STUDY = ("report", "docx", "figures")
NAMES = (*FORMATS, *PICTURES, *OF_THE_STUDY, "recommendations", "inputs")
BINARY = ("xlsx", "png", "docx", "figures")


def export(regime: Regime, form: str, **options: Any) -> str | bytes:
    """As `to_bytes`, but as text for the formats that are text."""
    content = to_bytes(regime, form, **options)
    return content if form in BINARY else content.decode("utf-8-sig")


def to_bytes(
    regime: Regime,
    form: str,
    *,
    step: int = 1,
    dialect: str | None = None,
    data: Tables | Cohort | Histories | None = None,
    work: Work | None = None,
) -> bytes:
    """The file of one of `NAMES`. `step` picks a picture's tree, and `dialect` the database for
    the SQL and its inputs. `data` are the patients for the recommendations and the inputs, or the
    training data for the report and its figures."""
    if form not in NAMES:
        raise DataError(f"There is no format {quoted([form])}. Choose from {quoted(NAMES, 20)}.")
    if dialect is not None and form not in ("sql", "inputs"):
        raise DataError(Note(Argument("dialect"), f" is for sql and inputs, not for {form}."))
    if form in FORMATS:
        return _to_sql(regime, dialect) if form == "sql" else FORMATS[form].write(regime)
    if form in PICTURES:
        return picture(regime, step, form)
    if form == "inputs":
        histories = _patients(regime, form, data)
        return sheets.to_csv(input_table(regime, histories, dialect_named(dialect)))
    if form == "recommendations":
        return sheets.to_csv(recommendations(regime, _patients(regime, form, data)))
    from dtr.export.report.report import report_of_saved

    assert not isinstance(data, Histories)
    return report_of_saved(regime, data, work or Work()).to_bytes(form)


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
    """A step's tree as one of `PICTURES`. In a trial, a step may have several."""
    whole = isinstance(step, Integral) and step >= 1
    if not (found := [rule for rule in regime.rules if whole and rule.decision.at(step)]):
        allowed = f" must be a whole number from 1 to {regime.n_steps}, not {step!r}."
        raise DataError(Note(Argument("step"), allowed))
    drawn = [rule_picture(regime, rule, kind) for rule in found if rule.tree]
    if not drawn:
        raise DataError(f"Step {step} has no tree. {rules.lead(regime, found[0])}")
    if kind == "png":
        from dtr.export.figures.drawings import to_png

        return to_png(stacked(drawn))
    return ("".join(drawn) if kind == "dot" else stacked(drawn)).encode()


def rule_picture(regime: Regime, rule: Rule, kind: str) -> str:
    """As "dot", or else as SVG, below its decision's name and the verdict."""
    tree = rule_tree(regime, rule)
    assert tree is not None
    name = f"{words.decision_name(regime.schema, rule.decision)}."
    heading = " ".join(dict.fromkeys([name, *notices(regime), *rules.caveats(regime, rule)]))
    return dot(tree, footnote=heading) if kind == "dot" else svg(tree, heading)
