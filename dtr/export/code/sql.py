"""The rules as one SQL query."""

import textwrap
from typing import Any

from dtr.export.code import sql_inputs
from dtr.export.code.sql_inputs import column, layer, literal, name, texts
from dtr.export.document import answer, instructions, leaf_comment
from dtr.export.inputs import Document
from dtr.present.style.words import included

TERMS_IN_BRACKET = 50  # databases limit how deeply an expression may nest


def to_sql(document: Document) -> str:
    """The query's text."""
    result = "dtr_treat" if "arms" in document else "dtr_option"
    meaning = "1 to treat, 0 not to" if "arms" in document else "the advised option"
    about = [
        "Reads a table named decisions, with a row for each patient and step: a column step "
        "(from 1) and the inputs below, NULL where not recorded.",
        f"Adds, after some working columns, {result}: {meaning}, NULL for usual care.",
        *instructions(document),
    ]
    query = _Query(document)
    cases = [line for step in document["steps"] for line in query.case(step)]
    layers, source = sql_inputs.reading_layers(document), "dtr_values"
    for title, columns in (("dtr_terms", query.term_columns()), ("dtr_sums", query.sum_columns())):
        if columns:
            layers.append(layer(title, source, columns))
            source = title
    lines = [f"-- {part}" for line in about for part in textwrap.wrap(line, 96)]
    lines += ["WITH", ",\n".join("\n".join(part) for part in layers), "SELECT d.*, CASE"]
    return "\n".join([*lines, *_indented(cases), f"END AS {result}", f"FROM {source} AS d;", ""])


def _indented(lines: list[str]) -> list[str]:
    return ["  " + line for line in lines]


def _total(constant: str, terms: list[str]) -> list[str]:
    lines = [f"({constant}"]
    for first in range(0, len(terms), TERMS_IN_BRACKET):
        head, *rest = terms[first : first + TERMS_IN_BRACKET]
        lines += [f"  + ({head}", *(f"    + {term}" for term in rest)]
        lines[-1] += ")"
    lines[-1] += ")"
    return lines


class _Query:
    """Writes each rule's case, and collects the sums that a case reads more than once."""

    def __init__(self, document: Document) -> None:
        self.document, self.values = document, sql_inputs.filled_values(document)
        self.as_text = any(isinstance(option["value"], str) for option in document["options"])
        self.terms: dict[str, str] = {}  # expression: column
        self.sums: dict[int, list[str]] = {}  # rules share these columns, to keep them few
        self.when, self.used = "", 0

    def term_columns(self) -> dict[str, list[str]]:
        return {name(key, "term"): [expression] for expression, key in self.terms.items()}

    def sum_columns(self) -> dict[str, list[str]]:
        return {name(str(k), "sum"): ["CASE", *_indented(v), "END"] for k, v in self.sums.items()}

    def case(self, step: Document) -> list[str]:
        when = "d.step >= 1" if step["step"] is None else f"d.step = {step['step']}"
        if "usual_care" in step:
            return [f"WHEN 1 = 0 THEN NULL -- the data support no rule for a decision of {when}"]
        if "applies_to" in step:
            groups = (
                " AND ".join(f"({self._test(c)})" for c in group) or "1 = 1"
                for group in step["applies_to"]
            )
            when += f" AND ({' OR '.join(groups)})"
        self.when, self.used, lines = when, 0, []
        for entry in step["inputs"]:
            if entry["key"] != "step":
                lines.append(f"WHEN {sql_inputs.unmatched(entry, self.document)} THEN NULL")
            if entry["required"]:
                lines.append(f"WHEN {self.values[entry['key']]} IS NULL THEN NULL -- it is needed")
        lines += self._support(step["support"]) if "support" in step else []
        is_open = self._open(step["open"]) if "open" in step else {}
        if is_open:
            counted = " + ".join(f"CASE WHEN {test} THEN 1 ELSE 0 END" for test in is_open.values())
            lines.append(f"WHEN {counted} < 2 THEN NULL -- fewer than two options are open")
        if "tree" in step:
            lines += [
                "WHEN 1 = 1 THEN" if not lines else "ELSE",
                *_indented(self._node(step["tree"], is_open)),
            ]
        else:
            lines += self._linear(step["linear"]) if "linear" in step else self._best(step, is_open)
        return [f"WHEN {when} THEN CASE", *_indented(lines), "END"]

    def _test(self, asked: Document) -> str:
        """True where the test holds, and false or NULL elsewhere."""
        value, test = self.values[asked["input"]], asked["test"]
        if "below" in test and (most := included(test["below"])) is not None:
            parts = [f"{value} <= {literal(most)}"]
        elif "below" in test:
            parts = [f"{value} < {literal(test['below'])}"]
        elif listed := test.get("in") or test.get("not_in"):
            parts = [f"{value} {'IN' if 'in' in test else 'NOT IN'} {texts(listed)}"]
        else:
            parts = [] if "in" in test else [f"{value} IS NOT NULL"]
        return " OR ".join(parts + [f"{value} IS NULL"] * test["missing"]) or "1 = 0"

    def _term(self, term: Document) -> str:
        if "test" in term:
            return f"CASE WHEN {self._test(term)} THEN 1e0 ELSE 0e0 END"
        return f"COALESCE({self.values[term['input']]}, {literal(term['if_missing'])})"

    def _sum(self, score: Document, row: list[float] | None = None) -> str:
        """A column that holds the score, or its terms under the constant and weights of `row`."""
        constant, *weights = row or [score["constant"], *(t["weight"] for t in score["terms"])]
        keys = [self.terms.setdefault(self._term(t), str(len(self.terms))) for t in score["terms"]]
        terms = [
            f"{literal(w)} * {column(k, 'term')}" for w, k in zip(weights, keys, strict=True) if w
        ]
        self.used += 1
        total = _indented(_total(literal(constant), terms))
        self.sums.setdefault(self.used, []).extend([f"WHEN {self.when} THEN", *total])
        return column(str(self.used), "sum")

    def _after(self, check: Document, row: Document) -> str:
        return f"{self.values[check['input']]} = {literal(str(row['level']))}"

    def _support(self, support: Document) -> list[str]:
        why = "THEN NULL -- nearly all similar patients got the same treatment"
        if "score" not in support:
            after = " OR ".join(self._after(support, row) for row in support["after"])
            return [f"WHEN NOT ({after}) {why}"]
        score = support["score"]
        terms = [f"{literal(term['weight'])} * {self._term(term)}" for term in score["terms"]]
        odds = _indented(_total(literal(score["constant"]), terms))
        if "limit" in support:
            return ["WHEN ABS(", *odds, f") > {literal(support['limit'])} {why}"]
        after = " OR ".join(self._after(support, row) for row in support["after"])
        low, high = (
            " ".join(
                f"WHEN {self._after(support, row)} THEN {literal(row[end])}"
                for row in support["after"]
            )
            for end in ("low", "high")
        )
        between = [f"NOT BETWEEN CASE {low} END", f"AND CASE {high} END", why]
        return [f"WHEN NOT ({after}) {why}", "WHEN", *odds, *_indented(between)]

    def _open(self, check: Document) -> dict[Any, str]:
        """For each option, whether its chance is at least the least."""
        scores, found = ["0e0", *map(self._sum, check["scores"])], {}
        for k, option in enumerate(check["options"]):
            cases = []
            for row in check.get("after", [check]):
                parts = [self._after(check, row)] if "after" in check else []
                if least := row["least"][k]:
                    odds = " + ".join(f"EXP({score} - {scores[k]})" for score in scores)
                    parts.append(f"{literal(least)} * ({odds}) <= 1")
                if least is not None:
                    cases.append(" AND ".join(parts) or "1 = 1")
            found[option] = f"({' OR '.join(cases) or '1 = 0'})"
        return found

    def _advise(self, option: Any, is_open: dict[Any, str]) -> str:
        if option is None:
            return "NULL"
        value = literal(str(option) if self.as_text and "arms" not in self.document else option)
        return f"CASE WHEN {is_open[option]} THEN {value} END" if is_open else value

    def _unclear(self, margin: str, part: Document) -> list[str]:
        if "spread" not in part:
            return []
        sums = [self._sum(part["score"], row) for row in part["spread"]]
        squares = _indented(_total("0e0", [f"{total} * {total}" for total in sums]))
        head = f"WHEN {margin} <= 0 OR {margin} * {margin} <="
        return [head, *squares, "  THEN NULL -- no clear evidence"]

    def _linear(self, linear: Document) -> list[str]:
        benefit, above = self._sum(linear["score"]), literal(linear["above"])
        no, yes = ("NULL" if linear.get("never") is arm else int(arm) for arm in (False, True))
        lines = self._unclear(f"ABS({benefit} - {above})", linear)
        return [*lines, f"WHEN {benefit} > {above} THEN {yes}", f"ELSE {no}"]

    def _best(self, step: Document, is_open: dict[Any, str]) -> list[str]:
        leads, lines = [self._sum(part["score"]) for part in step["best"]], []
        for lead, part in zip(leads, step["best"], strict=True):
            body = [
                *self._unclear(lead, part),
                f"WHEN 1 = 1 THEN {self._advise(part['option'], is_open)}",
            ]
            highest = " AND ".join(f"{lead} >= {other}" for other in leads)
            lines += [f"WHEN {highest} THEN CASE", *_indented(body), "END"]
        return lines

    def _node(self, node: Document, is_open: dict[Any, str]) -> list[str]:
        if "group" in node:
            return [f"{self._advise(answer(node), is_open)} -- {leaf_comment(node)}"]
        lines = ["CASE"]
        while "group" not in node:
            lines += [f"WHEN {self._test(node)} THEN", *_indented(self._node(node["yes"], is_open))]
            node = node["no"]
        return [*lines, "ELSE", *_indented(self._node(node, is_open)), "END"]
