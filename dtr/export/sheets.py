"""Rules and patients as tables, written so that a spreadsheet never runs what is in them."""

import io
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.columns.options import option_values
from dtr.cohort.histories import Histories
from dtr.cohort.schema import OTHER, Feature
from dtr.export.document import notices
from dtr.export.inputs import input_features, level_values, takes_zero_and_one
from dtr.present.rules import coverage, leaves
from dtr.present.rules.conditions import RuleTree, rule_tree
from dtr.present.rules.rules import caution, caveats, coefficients, lead
from dtr.present.style import words
from dtr.regime.regime import Regime

RULE_COLUMNS = [
    "step", "group", "conditions", "recommendation", "effect", "lower", "upper", "treated",
    "untreated", "usual_care_share", "note",
]  # fmt: skip
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_UNGATED = "No evidence was asked for, so this advice may rest on chance alone."


def rule_table(regime: Regime) -> pd.DataFrame:
    """A row for each leaf; for a linear rule, each term; for a step with no rule, the reason."""
    rows: list[dict[str, Any]] = []
    schema, general = regime.schema, notices(regime)
    for rule in regime.rules:
        note = " ".join(dict.fromkeys([*caveats(regime, rule), *general]))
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
    whole = dict.fromkeys(("group", "treated", "untreated"), "Int64")
    table = pd.DataFrame(rows, columns=columns + ["outcomes"] * (schema.n_options > 2))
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
            row |= zip(("effect", "lower", "upper"), vars(found.effect).values(), strict=True)
            row["usual_care_share"] = tree.model.unsupported[leaf.node]
            row["outcomes"] = "; ".join(
                filter(None, [*findings.options(leaf), findings.rivals(leaf)])
            )
            if schema.n_options == 2:
                row |= {"treated": found.counts[1], "untreated": found.counts[0]}
        rows.append(row)
    return rows


def recommendations(
    regime: Regime, histories: Histories, warnings: Sequence[str] = ()
) -> pd.DataFrame:
    """What `recommend` gives, and a last column with the warnings that go with each row.

    `warnings` are further ones, from a comparison for instance, for every row that is advised.
    """
    table = regime.advice_table(histories)
    advised = table["option" if "option" in table else "treat"].notna().to_numpy()
    general = [words.SIMULATED] * regime.simulated
    given = [*general, *warnings, *[_UNGATED] * (not regime.settings.evidence)]
    texts = np.array([" ".join(general), " ".join(given)], object)[advised.astype(int)]
    for rule in regime.rules:
        if doubt := caution(regime, rule):
            at = table["step"] == (rule.decision.step or table["step"])
            withheld = at & table["treat"].eq(False).fillna(False)
            texts[withheld.to_numpy(bool)] = " ".join([*given, doubt])
    return table.assign(warning=texts)


def _as_passed(regime: Regime, feature: Feature, values: Floats) -> Any:
    if not feature.variable.levels:
        return values
    listed = level_values(regime, feature)
    if feature.is_treatment:  # "none yet" is passed as missing
        listed = [0, 1] if takes_zero_and_one(regime) else list(option_values(regime.schema))
        return pd.Series(listed, dtype=object).reindex(values).to_numpy()
    levels = pd.Series(listed, dtype=object).reindex(values)
    # Any unlisted value stands for them all; among codes it has to be a number.
    other = OTHER if isinstance(listed[0], str) else min(listed) - 1
    return levels.mask(levels.isna().to_numpy() & ~np.isnan(values), other).to_numpy()


def input_table(regime: Regime, histories: Histories) -> pd.DataFrame:
    """The `decisions` table that the SQL reads, so that a port can be checked against it."""
    parts = []
    for step in range(1, histories.present.shape[1] + 1):
        rules = [rule.readable() for rule in regime.rules if rule.decision.at(step)]
        features = list(dict.fromkeys(f for rule in rules for f in input_features(regime, rule)))
        rows = np.flatnonzero(histories.present[:, step - 1])
        x = histories.matrix(regime.schema, features, step, rows)
        columns = {f.key: _as_passed(regime, f, v) for f, v in zip(features, x.T, strict=True)}
        parts.append(pd.DataFrame({"dtr_id": histories.ids[rows]} | columns | {"step": step}))
    table = pd.concat(parts).sort_index(kind="stable").sort_values("dtr_id", kind="stable")
    return table[["dtr_id", "step", *table.columns.drop(["dtr_id", "step"])]]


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
    """The rules' table as an Excel file."""
    file, table = io.BytesIO(), rule_table(regime)
    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    outcome = regime.schema.outcome
    several = regime.schema.n_options > 2
    contrast = "the best option minus usual care" if several else "treated minus untreated"
    about = [
        f"Effects are {contrast}, in {words.outcome_name(outcome)}"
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
