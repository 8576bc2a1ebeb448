"""Whether each part of a formula is a number, a text, a truth or a date."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import datetime

from dtr.cohort.formulas.syntax import (
    COMPARISONS,
    Call,
    Column,
    Constant,
    FormulaError,
    Kind,
    Node,
    value_text,
)
from dtr.tables.names import quoted

_SHOWN = {"number": "a number", "text": "text", "truth": "a yes or no", "date": "a date"}
# What an operation takes, and what it gives.
_FIXED: dict[str, tuple[Kind, Kind]] = {
    **dict.fromkeys(("+", "-", "*", "/", "**", "neg", "abs", "log"), ("number", "number")),
    **dict.fromkeys(("and", "or", "not"), ("truth", "truth")),
    "days": ("date", "number"),
}
_BY_SIZE = ("<", "<=", ">", ">=", "min", "max", "highest", "lowest")
_TESTS = (*COMPARISONS, "in", "missing")


def typed(node: Node, kinds: Mapping[str, Kind], wanted: Kind | None = None) -> Node:
    """The tree with a kind on every node. `kinds` says what each column holds by itself.

    A column is read as its surroundings need: compared with '1', a column of numbers is text.
    """
    own = _kind(node, kinds)
    if wanted == "number" and own == "truth":
        return Call("number", (typed(node, kinds, "truth"),), at=node.at, kind="number")
    kind = wanted or own or "number"
    if isinstance(node, Constant):
        return replace(node, value=_converted(node, kind), kind=kind)
    if isinstance(node, Column):
        if own == "date" and kind == "number":
            raise FormulaError(
                f"{quoted([node.name])} holds dates. Compare it with a date, as in '2020-01-31', "
                "or write days(from, to) for the time between two.",
                node.at,
            )
        return replace(node, kind=kind)
    takes: Kind
    if node.op in _FIXED or node.op in _TESTS:
        takes = _FIXED[node.op][0] if node.op in _FIXED else _common(node, node.args, kinds)
        if own != kind:
            raise _mismatch(own, kind, node)
    elif node.op in _BY_SIZE and kind == "text":
        raise _mismatch(own, kind, node)
    else:
        takes = kind
    args = [
        typed(arg, kinds, "truth" if (node.op, k) == ("when", 0) else takes)
        for k, arg in enumerate(node.args)
    ]
    return replace(node, args=tuple(args), kind=kind)


def _kind(node: Node, kinds: Mapping[str, Kind]) -> Kind | None:
    """What it is by itself; None for a missing value, which can be anything."""
    if isinstance(node, Column):
        return kinds[node.name]
    if isinstance(node, Constant):
        by_type: dict[type, Kind] = {bool: "truth", float: "number", str: "text"}
        return by_type.get(type(node.value))
    if node.op in _FIXED:
        return _FIXED[node.op][1]
    if node.op in _TESTS:
        return "truth"
    return _common(node, node.args[node.op == "when" :], kinds)


def _common(call: Call, args: Sequence[Node], kinds: Mapping[str, Kind]) -> Kind:
    """The kind in which values can be compared, or can stand in for one another."""
    found = {_kind(arg, kinds) for arg in args} - {None}
    if "date" in found:
        return "date"
    if found == {"truth"}:
        return "truth"
    return "text" if "text" in found and call.op not in _BY_SIZE else "number"


def _converted(node: Constant, kind: Kind) -> float | str | bool | None:
    value = node.value
    if value is None or (kind, type(value)) in (("truth", bool), ("number", float), ("text", str)):
        return value
    if kind == "text":
        return value_text(value)
    if kind == "truth" and value in (0, 1):
        return bool(value)
    if kind == "number" and re.fullmatch(r"-?[0-9]{1,15}(\.[0-9]*)?", str(value)):
        return float(value)
    if kind == "date":
        try:
            return datetime.fromisoformat(str(value)).replace(tzinfo=None).isoformat(" ")
        except ValueError:
            problem = "a date is needed here. Write it in quotation marks, as '2020-01-31'."
            raise FormulaError(problem, node.at) from None
    raise _mismatch(_kind(node, {}), kind, node)


def _mismatch(found: Kind | None, wanted: Kind, node: Node) -> FormulaError:
    hint = " Add a comparison, such as > 0." if wanted == "truth" else ""
    return FormulaError(
        f"this is {_SHOWN[found or 'number']}, but {_SHOWN[wanted]} is needed.{hint}", node.at
    )
