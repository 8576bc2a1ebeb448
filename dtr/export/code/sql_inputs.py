"""The first part of the SQL query, which reads a hospital's raw values as the rules name them."""

from collections.abc import Iterable
from typing import Any

from dtr.cohort.schema import OTHER
from dtr.export.inputs import Document, all_inputs

UNMATCHED = "(unmatched)"
_DIGITS = "0123456789"
_INVISIBLE = {"\t": " ", "\u00a0": " ", "\u202f": " ", "\u200b": "", "\ufeff": ""}


def literal(value: Any) -> str:
    if isinstance(value, str):
        return "'" + value.replace("'", "''") + "'"
    text = repr(int(value) if isinstance(value, bool) else value)
    # With an exponent, a decimal is a double in every database, as it is in the model.
    return text if isinstance(value, int) or "e" in text else text + "e0"


def texts(values: Iterable[Any]) -> str:
    return f"({', '.join(literal(str(value)) for value in values)})"


def name(key: str, kind: str = "") -> str:
    return '"' + (f"dtr_{kind}_{key}" if kind else key).replace('"', '""') + '"'


def column(key: str, kind: str = "") -> str:
    """The alias matters: without it, SQLite reads a misspelt column as a string."""
    return f"d.{name(key, kind)}"


def _tidied(entry: Document) -> str:
    text = f"CAST({column(entry['key'])} AS VARCHAR)"
    if "spellings" not in entry:
        text = f"TRIM({text})"
        return f"CASE WHEN {_is_missing(text, entry)} THEN NULL ELSE {text} END"
    spaced = any(" " in spelling for spelling in entry["spellings"])
    for old, new in [*_INVISIBLE.items(), *[("  ", " ")] * 4 * spaced]:
        text = f"REPLACE({text}, {literal(old)}, {literal(new)})"
    return f"TRIM({text})"


def _lowered(text: str, spellings: Iterable[str]) -> str:
    """SQLite lowers only the letters of ASCII."""
    letters = sorted({c for spelling in spellings for c in spelling if not c.isascii()})
    for upper in dict.fromkeys(c.upper() for c in letters if len(c.upper()) == 1 and c.islower()):
        text = f"REPLACE({text}, {literal(upper)}, {literal(upper.lower())})"
    return f"LOWER({text})"


def _is_number(text: str) -> str:
    """SQLite would cast any other text to 0."""
    rest = f"RTRIM(LTRIM(LTRIM(LOWER({text}), '+-'), '.{_DIGITS}'), '{_DIGITS}')"
    return f"{rest} IN ('', 'e', 'e+', 'e-') AND RTRIM({text}, '{_DIGITS}') <> {text}"


def _is_missing(text: str, entry: Document) -> str:
    found, unknown = f"{text} IN (SELECT spelling FROM dtr_missing)", entry.get("unknown")
    if "spellings" not in entry:
        found += f" OR LOWER({text}) LIKE '%inf'"
    return f"{found} OR {_lowered(text, unknown)} IN {texts(unknown)}" if unknown else found


def _category(entry: Document) -> list[str]:
    text, gap = column(entry["key"], "text"), entry.get("if_missing")
    missing = f"{text} IS NULL OR {_is_missing(text, entry)}"
    lines = [f"CASE WHEN {missing} THEN {literal(gap) if gap else 'NULL'}"]
    if "bands" in entry:
        lines.append(f"  WHEN {_is_number(text)} THEN CASE")
        for band in entry["bands"]:
            within = (
                "1 = 1"
                if band["up_to"] is None
                else f"CAST({text} AS DOUBLE) <= {literal(band['up_to'])}"
            )
            level = UNMATCHED if band["level"] is None else str(band["level"])
            lines.append(f"    WHEN {within} THEN {literal(level)}")
        lines.append("  END")
    for level in entry["levels"]:
        if own := [s for s, meant in entry["spellings"].items() if meant == level]:
            lines.append(f"  WHEN {_lowered(text, own)} IN {texts(own)} THEN {literal(str(level))}")
    if entry["accepts_others"]:  # but not with a line break at an end: that may be a listed level
        ends = f"{text} >= ' ' AND SUBSTR({text}, LENGTH({text})) >= ' '"
        lines.append(f"  WHEN {ends} THEN {literal(OTHER)}")
    return [*lines, f"  ELSE {literal(UNMATCHED)} END"]


def _number(entry: Document) -> list[str]:
    key = entry["key"]
    return [
        f"CASE WHEN {_is_number(column(key, 'text'))}",
        f"  THEN CAST({column(key)} AS DOUBLE) END",
    ]


def layer(title: str, source: str, columns: dict[str, list[str]]) -> list[str]:
    """A common table that adds columns. Materialised, or SQLite repeats them at every use."""
    lines = [f"{title} AS MATERIALIZED (SELECT d.*"]
    for alias, expression in columns.items():
        lines[-1] += ","
        lines += ["  " + line for line in expression]
        lines[-1] += f" AS {alias}"
    return [*lines, f"  FROM {source} AS d)"]


def reading_layers(document: Document) -> list[list[str]]:
    inputs = {key: entry for key, entry in all_inputs(document).items() if key != "step"}
    missing = ", ".join(f"({literal(text)})" for text in [*document["missing_texts"], "-nan"])
    values = {
        name(key, "value"): (_category if "spellings" in entry else _number)(entry)
        for key, entry in inputs.items()
    }
    return [
        [f"dtr_missing (spelling) AS (VALUES {missing})"],
        layer("dtr_texts", "decisions", {name(k, "text"): [_tidied(e)] for k, e in inputs.items()}),
        layer("dtr_values", "dtr_texts", values),
    ]


def _ignored(entry: Document, document: Document) -> str:
    steps = entry["ignored_at"]
    later = f" OR d.step > {steps[-1]}" * (steps[-1] == document["steps_seen"])
    return f"d.step IN ({', '.join(map(str, steps))}){later}"


def filled_values(document: Document) -> dict[str, str]:
    """Each input as an expression, with its gaps filled if training filled them."""
    values: dict[str, str] = {}
    for key, entry in all_inputs(document).items():
        value = "d.step" if key == "step" else column(key, "value")
        if fill := entry.get("fill"):
            terms = (f" + {literal(b)} * {values[other]}" for other, b in fill["terms"].items())
            value = f"COALESCE({value}, {literal(fill['constant'])}{''.join(terms)})"
        if "ignored_at" in entry:
            value = f"(CASE WHEN {_ignored(entry, document)} THEN NULL ELSE {value} END)"
        values[key] = value
    return values


def unmatched(entry: Document, document: Document) -> str:
    value = column(entry["key"], "value")
    found = f"{value} IS NULL AND {column(entry['key'], 'text')} IS NOT NULL"
    found = f"{value} = {literal(UNMATCHED)}" if "spellings" in entry else found
    return f"{found} AND NOT ({_ignored(entry, document)})" if "ignored_at" in entry else found
