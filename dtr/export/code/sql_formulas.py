"""A derived column's formula in SQL, written so that no patient's values can fail the query."""

from collections.abc import Mapping
from dataclasses import dataclass

from dtr.cohort.formulas.syntax import COMPARISONS
from dtr.errors import DataError
from dtr.export.code.dialects import Dialect
from dtr.export.spellings import Document

LONGEST = 1_000_000  # characters: guards repeat their arguments, which doubles with each level
_TESTS = (*COMPARISONS, "in", "and", "or", "not", "missing")
_ARITHMETIC = ("+", "-", "*", "/", "**", "neg", "abs", "log", "min", "max")
_SIGNS = {"==": "=", "!=": "<>", "in": "IN"}
# Beyond e ** 230, which is 1e100, a number counts as missing.
_POWER = (
    "CASE WHEN {0} = 0 THEN CASE WHEN {1} > 0 THEN 0 WHEN {1} = 0 THEN 1 END"
    " WHEN {0} < 0 AND {1} <> FLOOR({1}) THEN NULL"
    " WHEN {1} * LN(NULLIF(ABS({0}), 0)) < -230 THEN 0"
    " WHEN {1} * LN(NULLIF(ABS({0}), 0)) < 230 THEN POWER({0}, {1}) END"
)


@dataclass(frozen=True)
class FormulaWriter:
    """`columns` has the expression for each raw column, by its key and kind."""

    dialect: Dialect
    columns: Mapping[tuple[str, str], str]

    def fails(self, node: Document) -> str:
        """True where a criterion is false or cannot be judged."""
        return f"CASE WHEN {self._test(node)} THEN 0 ELSE 1 END = 1"

    def value(self, node: Document) -> str:
        """A truth is 1 or 0, as not every database has values of that type."""
        if "value" in node:
            return "NULL" if node["value"] is None else self.dialect.literal(node["value"])
        if "column" in node:
            return self.columns[node["column"], node["kind"]]
        found = self._operation(node["op"], node)
        if len(found) > LONGEST:
            raise DataError(
                "A formula is nested too deeply to be written as SQL. Simplify it, or add its "
                "result to the table as a column."
            )
        return found

    def _number(self, node: Document) -> str:
        """PostgreSQL would take a bare NULL for text, and do a constant's sums in decimals."""
        plain = node.get("op") in _ARITHMETIC or node.get("kind") in ("number", "date")
        return self.value(node) if plain else self.dialect.as_double.format(self.value(node))

    def _operation(self, op: str, node: Document) -> str:
        if op in _TESTS:
            return "CASE WHEN {0} THEN 1 WHEN NOT {0} THEN 0 END".format(self._test(node))
        if op == "when":
            test, (then, other) = self._test(node["of"][0]), map(self.value, node["of"][1:])
            return f"CASE WHEN {test} THEN {then} WHEN NOT {test} THEN {other} END"
        if op == "coalesce":
            return f"COALESCE({', '.join(map(self.value, node['of']))}, NULL)"
        x = [self._number(part) for part in node["of"]]
        if op in ("min", "max"):
            order = "<=" if op == "min" else ">="
            tests = (" AND ".join(f"{own} {order} {other}" for other in x) for own in x)
            return (
                f"CASE {' '.join(f'WHEN {t} THEN {v}' for t, v in zip(tests, x, strict=True))} END"
            )
        if op in ("log", "**"):
            return self.dialect.say(
                _POWER if op == "**" else "LN(CASE WHEN {0} > 0 THEN {0} END)", *x
            )
        forms = {"neg": "(0 - {0})", "abs": "ABS({0})", "/": "({0} / NULLIF({1}, 0))"}
        return forms.get(op, f"({{0}} {op} {{1}})").format(*x)

    def _test(self, node: Document) -> str:
        op = node.get("op")
        if op not in _TESTS:
            return f"({self._number(node)} = 1)"
        if op in ("and", "or"):
            return f"({f' {op.upper()} '.join(map(self._test, node['of']))})"
        if op == "not":
            return f"(NOT {self._test(node['of'][0])})"
        texts = any(
            isinstance(p.get("value"), str) or p.get("kind") == "text" for p in _results(node)
        )
        first, *rest = map(self.value if texts else self._number, node["of"])
        if op == "missing":
            return f"({first} IS NULL)"
        return f"({first} {_SIGNS.get(op, op)} ({', '.join(rest)}))"


def _results(node: Document) -> list[Document]:
    """The constants and columns that an operation's arguments can turn out to be."""
    found: list[Document] = []
    for part in node["of"][node["op"] == "when" :]:
        found += _results(part) if part.get("op") in ("when", "coalesce") else [part]
    return found
