"""The rules as one query in standard SQL."""

import textwrap
from typing import Any

from dtr.export.document import Document, instructions

TERMS_IN_BRACKET = 50  # databases limit how deeply an expression may nest


def to_sql(document: Document) -> str:
    about = [
        "Reads a table named decisions, with a row for each patient and step: a column step "
        "(from 1) and the inputs below, NULL where not recorded.",
        "Adds dtr_treat: 1 to treat, 0 not to, NULL for usual care.",
        *instructions(document),
    ]
    lines = [f"-- {part}" for line in about for part in textwrap.wrap(line, 96)]
    lines += ["SELECT d.*,", "  CASE d.step"]
    for step in document["steps"]:
        lines.append(f"    WHEN {step['step']} THEN")
        lines += ["      " + line for line in _step(step)]
    return "\n".join([*lines, "  END AS dtr_treat", "FROM decisions AS d;", ""])


def _literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    text = repr(value)
    # With an exponent, a decimal is a double in every database, as it is in the model.
    return text if isinstance(value, int) or "e" in text else text + "e0"


def _values(step: Document) -> dict[str, str]:
    """Each input as an expression, with its gaps filled if training filled them."""
    values: dict[str, str] = {}
    for entry in sorted(step["inputs"], key=lambda e: bool(e.get("fill", {}).get("terms"))):
        # The alias matters: without it, SQLite reads a misspelt column as a string.
        value = 'd."' + entry["key"].replace('"', '""') + '"'
        if fill := entry.get("fill"):
            terms = (f" + {_literal(b)} * {values[key]}" for key, b in fill["terms"].items())
            value = f"COALESCE({value}, {_literal(fill['constant'])}{''.join(terms)})"
        values[entry["key"]] = value
    return values


def _test(value: str, test: Document) -> str:
    """True where the test holds, and false or NULL elsewhere."""
    if "below" in test:
        parts = [f"{value} < {_literal(test['below'])}"]
    elif listed := test.get("in") or test.get("not_in"):
        parts = [
            f"{value} {'IN' if 'in' in test else 'NOT IN'} ({', '.join(map(_literal, listed))})"
        ]
    else:
        parts = [] if "in" in test else [f"{value} IS NOT NULL"]
    return " OR ".join(parts + [f"{value} IS NULL"] * test["missing"]) or "1 = 0"


def _score(score: Document, values: dict[str, str]) -> list[str]:
    terms = []
    for term in score["terms"]:
        value, weight = values[term["input"]], _literal(term["weight"])
        if "test" in term:
            terms.append(f"CASE WHEN {_test(value, term['test'])} THEN {weight} ELSE 0e0 END")
        else:
            terms.append(f"{weight} * COALESCE({value}, {_literal(term['if_missing'])})")
    lines = [f"    {_literal(score['constant'])}"]
    for first in range(0, len(terms), TERMS_IN_BRACKET):
        head, *rest = terms[first : first + TERMS_IN_BRACKET]
        lines += [f"    + ({head}", *(f"      + {term}" for term in rest), "    )"]
    return lines


def _step(step: Document) -> list[str]:
    if "usual_care" in step:
        return ["NULL -- the data support no rule at this step"]
    values, checks = _values(step), []
    for entry in step["inputs"]:
        value = values[entry["key"]]
        if entry["required"]:
            checks.append(f"  WHEN {value} IS NULL THEN NULL -- never missing in training")
        if "levels" in entry and not entry["accepts_others"]:
            unseen = _test(value, {"not_in": entry["levels"], "missing": False})
            checks.append(f"  WHEN {unseen} THEN NULL -- never seen in training")
    if support := step.get("support"):
        checks += [
            "  WHEN ABS( -- the log-odds of being treated",
            *_score(support["score"], values),
        ]
        checks.append(f"  ) > {_literal(support['limit'])} THEN NULL -- one arm is too rare")
    if linear := step.get("linear"):
        rule = ["  WHEN ( -- the benefit of treating", *_score(linear["score"], values)]
        rule += [f"  ) > {_literal(linear['above'])} THEN 1", "  ELSE 0"]
        return ["CASE", *checks, *rule, "END"]
    tree = _node(step["tree"], values)
    return ["CASE", *checks, "  ELSE", *("    " + line for line in tree), "END"] if checks else tree


def _node(node: Document, values: dict[str, str]) -> list[str]:
    if "treat" in node:
        return [f"{int(node['treat'])} -- group {node['group']}"]
    yes, no = (["  " + line for line in _node(node[side], values)] for side in ("yes", "no"))
    return [
        f"CASE WHEN {_test(values[node['input']], node['test'])} THEN",
        *yes,
        "ELSE",
        *no,
        "END",
    ]
