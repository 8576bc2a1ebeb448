"""Rules and patients as tables, written so that a spreadsheet never runs what is in them."""

import io
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from dtr.export.document import FIGURES, figures_of
from dtr.export.notices import notices
from dtr.export.spellings import RUN_AS_FORMULA
from dtr.present.rules import coverage, leaves
from dtr.present.rules.conditions import RuleTree, rule_tree
from dtr.present.rules.rules import caveats, coefficients, lead
from dtr.present.style import words
from dtr.regime.regime import Regime

RULE_COLUMNS = [
    "step", "group", "conditions", "recommendation", "effect", "lower", "upper", "treated",
    "untreated", "usual_care_share", "note",
]  # fmt: skip
WIDEST = 70  # characters in a column of a workbook


def rule_table(regime: Regime) -> pd.DataFrame:
    """A row for each leaf; for a linear rule, each term; for a step with no rule, the reason."""
    rows: list[dict[str, Any]] = []
    schema, general = regime.schema, notices(regime)
    for rule in regime.rules:
        note = " ".join(dict.fromkeys([*general, *caveats(regime, rule)]))
        if tree := rule_tree(regime, rule):
            own = _tree_rows(tree)
        else:
            note = f"{lead(regime, rule)} {note}"
            own = [
                {"conditions": name, "effect": e.value, "lower": e.lower, "upper": e.upper}
                for name, e in coefficients(regime, rule)
            ] or [{"conditions": "Everyone", "recommendation": leaves.USUAL_CARE}]
        who = words.decision_patients(schema, rule.decision)
        common = {"step": rule.decision.step or "every", "patients": who, "note": note}
        rows += [common | row for row in own]
    columns = RULE_COLUMNS + ["patients"] * any(rule.decision.groups for rule in regime.rules)
    whole = dict.fromkeys(("group", "treated", "untreated"), "Int64") | dict.fromkeys(
        FIGURES, float
    )
    columns += ["outcomes"] * (schema.n_options > 2)
    columns += sorted({key for row in rows for key in row} - {*columns, "patients", "outcomes"})
    table = pd.DataFrame(rows, columns=columns)
    return table.astype(whole).replace([np.inf, -np.inf], np.nan)


def _tree_rows(tree: RuleTree) -> list[dict[str, Any]]:
    schema, findings, rows = tree.schema, leaves.Findings.of(tree), list[dict[str, Any]]()
    if reasons := coverage.reasons(tree.rule, schema):
        who = f"Not covered by the records. {' '.join(reasons)}"
        rows.append({"conditions": who, "recommendation": leaves.USUAL_CARE})
    for leaf in tree.ends.values():
        found = findings.by_node[leaf.node]
        row = {
            "group": leaf.number,
            "conditions": tree.describe(leaf.conditions) or "Everyone",
            "recommendation": leaves.advice(schema, leaf),
        }
        if leaf in leaves.populated(tree):
            row |= figures_of(found.effect) if found.compared else {}
            row |= {"signal": findings.signal(leaf)} if found.signal else {}
            for name, effect in found.others.items() if found.compared else ():
                row |= {f"{name}: {part}": value for part, value in figures_of(effect).items()}
            row["usual_care_share"] = tree.model.unsupported[leaf.node]
            row["outcomes"] = "; ".join(
                filter(None, [*findings.options(leaf), findings.rivals(leaf)])
            )
            if schema.n_options == 2:
                row |= {"treated": found.counts[1], "untreated": found.counts[0]}
        rows.append(row)
    return rows


def _inert(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and RUN_AS_FORMULA.match(cell) else cell


def to_csv(table: pd.DataFrame) -> bytes:
    """Text that a spreadsheet would take for a formula gets an apostrophe in front."""
    texts = {
        name: table[name].map(_inert)
        for name in table.columns
        if not pd.api.types.is_numeric_dtype(table[name])
    }
    text = table.assign(**texts).rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")  # Excel needs the mark


def to_workbook(regime: Regime) -> bytes:
    """The rules' table as an Excel file, which opens at the verdict."""
    outcome, several = regime.schema.outcome, regime.schema.n_options > 2
    contrast = "the best option minus usual care" if several else "treated minus untreated"
    effects = f"Effects are {contrast}, in {words.outcome_name(outcome)}" + (
        " as a probability." if outcome.binary else f" ({outcome.unit or 'its own units'})."
    )
    about = pd.DataFrame({"About these rules": [*notices(regime), effects]})
    return workbook({"Rules": rule_table(regime), "About": about}, opens_at="About")


def workbook(tables: Mapping[str, pd.DataFrame], opens_at: str | None = None) -> bytes:
    """A sheet for each table, by its name."""
    file = io.BytesIO()
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        wrapped = writer.book.add_format({"text_wrap": True, "valign": "top"})
        for name, table in tables.items():
            sheet = writer.book.add_worksheet(name)
            sheet.add_write_handler(str, _write_text)
            table.to_excel(writer, sheet_name=name, index=False, freeze_panes=(1, 0))
            for k, (heading, cells) in enumerate(table.items()):
                longest = max(len(str(cell)) for cell in (heading, *cells))
                sheet.set_column(
                    k, k, min(longest + 2, WIDEST), None if heading == "note" else wrapped
                )
            if name == opens_at:
                sheet.activate()
    return file.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
    """XlsxWriter would otherwise still read {=...} as an array formula."""
    return sheet.write_string(row, column, text, *style) if text else None
