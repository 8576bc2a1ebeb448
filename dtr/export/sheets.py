"""Rules and patients as tables, written so that a spreadsheet never runs what is in them."""

import io
import re
from typing import Any

import numpy as np
import pandas as pd

from dtr.cohort.histories import Histories
from dtr.cohort.schema import OTHER
from dtr.export.document import level_values, notices, rules_document
from dtr.present import words
from dtr.present.conditions import step_tree
from dtr.present.rules import caveats, coefficients, lead
from dtr.regime.regime import Regime

RULE_COLUMNS = [
    "step", "group", "conditions", "recommendation", "effect", "lower", "upper", "treated",
    "untreated", "usual_care_share", "note",
]  # fmt: skip
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def rule_table(regime: Regime) -> pd.DataFrame:
    """A row for each leaf; for a linear rule, each term; for a step with no rule, the reason."""
    rows: list[dict[str, Any]] = []
    general = notices(regime)
    for step in regime.schema.steps:
        note = " ".join([*caveats(regime, step), *general])
        if tree := step_tree(regime, step):
            for leaf in tree.leaves():
                who, action = tree.describe(leaf.conditions), regime.schema.actions[leaf.treat]
                cells = (step, leaf.number, who or "Everyone", action, *vars(leaf.effect).values())
                counts = (leaf.treated, leaf.untreated, leaf.unsupported, note)
                rows.append(dict(zip(RULE_COLUMNS, cells + counts, strict=True)))
            continue
        common = {"step": step, "note": f"{lead(regime, step)} {note}"}
        terms = [
            common | {"conditions": name, "effect": e.value, "lower": e.lower, "upper": e.upper}
            for name, e in coefficients(regime, step)
        ]
        rows += terms or [common | {"conditions": "Everyone", "recommendation": "Usual care"}]
    whole = dict.fromkeys(("group", "treated", "untreated"), "Int64")
    return pd.DataFrame(rows, columns=RULE_COLUMNS).astype(whole)


def input_table(regime: Regime, histories: Histories) -> pd.DataFrame:
    """The `decisions` table that the SQL reads, so that a port can be checked against it."""
    parts = []
    for step in rules_document(regime)["steps"]:
        number, keys = step["step"], {entry["key"] for entry in step["inputs"]}
        rows = np.flatnonzero(histories.present[:, number - 1])
        x = histories.at(number, regime.settings.history, rows)
        columns: dict[str, Any] = {"dtr_id": histories.ids[rows], "step": number}
        for feature, values in zip(regime.features(number), x.T, strict=True):
            if feature.key in keys and feature.variable.levels:
                listed = level_values(feature)
                levels = pd.Series(listed, dtype=object).reindex(values)
                unlisted = levels.isna().to_numpy() & ~np.isnan(values)
                # Any unlisted value stands for them all; among codes it has to be a number.
                other = OTHER if isinstance(listed[0], str) else min(listed) - 1
                columns[feature.key] = levels.mask(unlisted, other).to_numpy()
            elif feature.key in keys:
                columns[feature.key] = values
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts).sort_index(kind="stable").sort_values("dtr_id", kind="stable")


def _inert(cell: Any) -> Any:
    return "'" + cell if isinstance(cell, str) and _FORMULA.match(cell) else cell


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
    file, table = io.BytesIO(), rule_table(regime)
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    outcome = regime.schema.outcome
    about = [
        f"Effects are treated minus untreated, in {words.outcome_name(outcome)}"
        + (" as a probability." if outcome.binary else f" ({outcome.unit or 'its own units'})."),
        *notices(regime),
    ]
    with pd.ExcelWriter(file, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        writer.book.add_worksheet("Rules").add_write_handler(str, _write_text)
        table.to_excel(writer, sheet_name="Rules", index=False, freeze_panes=(1, 0))
        pd.DataFrame({"About these rules": about}).to_excel(writer, sheet_name="About", index=False)
        writer.sheets["Rules"].set_column(2, 2, 70)
        writer.sheets["Rules"].set_column(3, 9, 16)
    return file.getvalue()


def _write_text(sheet: Any, row: int, column: int, text: str, *style: Any) -> Any:
    """XlsxWriter would otherwise still read {=...} as an array formula."""
    return sheet.write_string(row, column, text, *style) if text else None
