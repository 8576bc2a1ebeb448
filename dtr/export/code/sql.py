"""The rules as one SQL query."""

from collections.abc import Iterator
from typing import Any

from dtr.export.code.dialects import Dialect
from dtr.export.code.instructions import header
from dtr.export.code.sql_inputs import Columns, Inputs
from dtr.export.document import answer, leaf_comment
from dtr.export.spellings import Document
from dtr.present.style.words import included

TERMS_IN_BRACKET = 50  # databases limit how deeply an expression may nest
WIDEST_ODDS = 100  # log-odds. EXP of much more overflows in Oracle, and of less in PostgreSQL


def to_sql(document: Document, dialect: Dialect) -> str:
    """The query's text."""
    result = "dtr_treat" if "arms" in document else "dtr_option"
    meaning = "1 to treat, 0 not to" if "arms" in document else "the advised option"
    query = _Query(document, dialect)
    usage = [
        f"For {dialect.title}. Reads a table named decisions, with a row for each patient and "
        "step: a column step (from 1) and the inputs below, NULL where not recorded.",
        f"Adds, after some working columns, {result}: {meaning}, NULL for usual care.",
    ]
    cases = []
    if document["eligible"]:
        usage.append("dtr_ineligible is the criterion that rules a patient out, or NULL.")
        cases.append(f"WHEN d.dtr_ineligible IS NOT NULL THEN {query.usual_care}")
    cases += [line for step in document["steps"] for line in query.case(step)]
    tables, source = [], "decisions"
    for title, columns in query.layers().items():
        if columns:
            tables.append(_common_table(title, source, columns, dialect))
            source = title
    lines = header(document, "--", usage, query.inputs.names)
    lines += ["WITH", ",\n".join(tables)] * bool(tables)
    lines += ["SELECT d.*, CASE", *_indented(cases), f"END AS {result}", f"FROM {source} d;", ""]
    return "\n".join(lines)


def _common_table(title: str, source: str, columns: Columns, dialect: Dialect) -> str:
    added = ("\n".join(_indented(lines)) + f" AS {name}" for name, lines in columns.items())
    query = ",\n".join(["SELECT d.*", *added]) + f"\n  FROM {source} d"
    return f"{title} {dialect.common_table.format(query=query)}"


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


def _odds(score: str, against: str) -> str:
    lead, most = f"{score} - {against}", WIDEST_ODDS
    bounded = f"WHEN {lead} > {most} THEN {most} WHEN {lead} < -{most} THEN -{most} ELSE {lead}"
    return "1" if score == against else f"EXP(CASE {bounded} END)"


class _Query:
    """Writes each rule's case, and collects the sums that a case reads more than once."""

    def __init__(self, document: Document, dialect: Dialect) -> None:
        self.dialect, self.literal = dialect, dialect.literal
        self.inputs = Inputs(document, dialect)
        answers = [1] if "arms" in document else [option["value"] for option in document["options"]]
        self.as_text = any(isinstance(value, str) for value in answers)
        kind = "DOUBLE" if any(isinstance(value, float) for value in answers) else "INT"
        # A CASE of bare nulls has the wrong type in PostgreSQL, and none in SQL Server.
        self.usual_care = dialect.say(f"CAST(NULL AS {kind})")
        if self.as_text:
            self.usual_care = f"CAST(NULL AS {dialect.text_type})"
        self.terms: dict[str, str] = {}  # expression: column
        self.sums: Columns = {}  # rules share these columns, to keep them few
        self.when, self.used = "", 0

    def layers(self) -> dict[str, Columns]:
        """Once every case has been written."""
        return self.inputs.layers() | {
            "dtr_terms": {name: [expression] for expression, name in self.terms.items()},
            "dtr_sums": {k: ["CASE", *_indented(v), "END"] for k, v in self.sums.items()},
        }

    def case(self, step: Document) -> list[str]:
        when = "d.step >= 1" if step["step"] is None else f"d.step = {step['step']}"
        if "usual_care" in step:
            return [f"WHEN 1 = 0 THEN {self.usual_care} -- no rule for a decision of {when}"]
        if "applies_to" in step:
            groups = (
                " AND ".join(f"({self._test(c)})" for c in group) or "1 = 1"
                for group in step["applies_to"]
            )
            when += f" AND ({' OR '.join(groups)})"
        self.when, self.used, lines = when, 0, []
        lines += [f"WHEN {test} THEN NULL" for test in self.inputs.unmatched(step["inputs"])]
        for entry in step["inputs"]:
            if entry["required"]:
                lines.append(
                    f"WHEN {self.inputs.value(entry['key'])} IS NULL THEN NULL -- it is needed"
                )
        lines += self._support(step["support"]) if "support" in step else []
        is_open = self._open(step["open"]) if "open" in step else {}
        if is_open:
            counted = " + ".join(f"CASE WHEN {test} THEN 1 ELSE 0 END" for test in is_open.values())
            lines.append(f"WHEN {counted} < 2 THEN NULL -- fewer than two options are open")
        if "tree" in step:
            lines += self._leaves(step["tree"], [], is_open)
        else:
            lines += self._linear(step["linear"]) if "linear" in step else self._best(step, is_open)
        return [f"WHEN {when} THEN CASE", *_indented(lines), "END"]

    def _test(self, asked: Document) -> str:
        """True where the test holds, and false or NULL elsewhere."""
        value, test = self.inputs.value(asked["input"]), asked["test"]
        if "below" in test and (most := included(test["below"])) is not None:
            parts = [f"{value} <= {self.literal(most)}"]
        elif "below" in test:
            parts = [f"{value} < {self.literal(test['below'])}"]
        elif listed := test.get("in") or test.get("not_in"):
            parts = [f"{value} {'IN' if 'in' in test else 'NOT IN'} {self.dialect.texts(listed)}"]
        else:
            parts = [] if "in" in test else [f"{value} IS NOT NULL"]
        return " OR ".join(parts + [f"{value} IS NULL"] * test["missing"]) or "1 = 0"

    def _term(self, term: Document) -> str:
        if "test" in term:
            return f"CASE WHEN {self._test(term)} THEN 1e0 ELSE 0e0 END"
        return f"COALESCE({self.inputs.value(term['input'])}, {self.literal(term['if_missing'])})"

    def _sum(self, score: Document, row: list[float] | None = None) -> str:
        """A column that holds the score, or its terms under the constant and weights of `row`."""
        constant, *weights = row or [score["constant"], *(t["weight"] for t in score["terms"])]
        names = [
            self.terms.setdefault(self._term(term), f"dtr_term_{len(self.terms) + 1}")
            for term in score["terms"]
        ]
        terms = [f"{self.literal(w)} * d.{n}" for w, n in zip(weights, names, strict=True) if w]
        self.used += 1
        name, total = f"dtr_sum_{self.used}", _indented(_total(self.literal(constant), terms))
        self.sums.setdefault(name, []).extend([f"WHEN {self.when} THEN", *total])
        return f"d.{name}"

    def _after(self, check: Document, row: Document) -> str:
        return f"{self.inputs.value(check['input'])} = {self.literal(str(row['level']))}"

    def _support(self, support: Document) -> list[str]:
        why = "THEN NULL -- nearly all similar patients got the same treatment"
        if "score" not in support:
            after = " OR ".join(self._after(support, row) for row in support["after"])
            return [f"WHEN NOT ({after}) {why}"]
        score = support["score"]
        terms = [f"{self.literal(term['weight'])} * {self._term(term)}" for term in score["terms"]]
        odds = _indented(_total(self.literal(score["constant"]), terms))
        if "limit" in support:
            return ["WHEN ABS(", *odds, f") > {self.literal(support['limit'])} {why}"]
        after = " OR ".join(self._after(support, row) for row in support["after"])
        low, high = (
            " ".join(
                f"WHEN {self._after(support, row)} THEN {self.literal(row[end])}"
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
                    odds = " + ".join(_odds(score, scores[k]) for score in scores)
                    parts.append(f"{self.literal(least)} * ({odds}) <= 1")
                if least is not None:
                    cases.append(" AND ".join(parts) or "1 = 1")
            found[option] = f"({' OR '.join(cases) or '1 = 0'})"
        return found

    def _advise(self, option: Any, is_open: dict[Any, str]) -> str:
        if option is None:
            return self.usual_care
        value = self.literal(str(option) if self.as_text else option)
        return f"CASE WHEN {is_open[option]} THEN {value} END" if is_open else value

    def _unclear(self, margin: str, part: Document) -> list[str]:
        if "spread" not in part:
            return []
        sums = [self._sum(part["score"], row) for row in part["spread"]]
        squares = _indented(_total("0e0", [f"{total} * {total}" for total in sums]))
        head = f"WHEN {margin} <= 0 OR {margin} * {margin} <="
        return [head, *squares, "  THEN NULL -- no clear evidence"]

    def _linear(self, linear: Document) -> list[str]:
        benefit, above = self._sum(linear["score"]), self.literal(linear["above"])
        no, yes = (
            self._advise(None if linear.get("never") is arm else arm, {}) for arm in (False, True)
        )
        lines, margin = [], f"ABS({benefit} - {above})"
        if allowance := linear.get("allowance"):
            sides = zip((f"{benefit} <= {above}", f"{benefit} > {above}"), allowance, strict=True)
            lines += [
                f"WHEN {s} THEN NULL -- a signal to test" for s, more in sides if more is None
            ]
            low, high = (self.literal(more or 0.0) for more in allowance)
            margin = f"({margin} - CASE WHEN {benefit} > {above} THEN {high} ELSE {low} END)"
        lines += self._unclear(margin, linear)
        return [*lines, f"WHEN {benefit} > {above} THEN {yes}", f"ELSE {no}"]

    def _best(self, step: Document, is_open: dict[Any, str]) -> list[str]:
        leads, lines = [self._sum(part["score"]) for part in step["best"]], []
        for lead, part in zip(leads, step["best"], strict=True):
            margin = (
                f"({lead} - {self.literal(part['allowance'])})" if "allowance" in part else lead
            )
            body = [
                *self._unclear(margin, part),
                f"WHEN 1 = 1 THEN {self._advise(part['option'], is_open)}",
            ]
            highest = " AND ".join(f"{lead} >= {other}" for other in leads)
            lines += [f"WHEN {highest} THEN CASE", *_indented(body), "END"]
        return lines

    def _leaves(self, node: Document, path: list[str], is_open: dict[Any, str]) -> Iterator[str]:
        """A line for each leaf, since SQL Server nests only ten cases. The first that holds
        counts, so a leaf need not repeat the questions that were answered no."""
        if "group" in node:
            holds = " AND ".join(path) or "1 = 1"
            yield f"WHEN {holds} THEN {self._advise(answer(node), is_open)} -- {leaf_comment(node)}"
        else:
            yield from self._leaves(node["yes"], [*path, f"({self._test(node)})"], is_open)
            yield from self._leaves(node["no"], path, is_open)
