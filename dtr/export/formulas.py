"""Derived columns and eligibility criteria, restated on the raw columns of one decision's row.

A formula becomes plain data: `{"value": v}`, `{"column": key, "kind": k}` or
`{"op": name, "of": [...]}`. Truths are 1 and 0, texts are in lower case, and dates are seconds
since 1970.
"""

from dataclasses import dataclass, replace
from datetime import datetime

from dtr.cohort.columns.codes import NO, YES, canonical
from dtr.cohort.formulas.syntax import (
    OVER_THE_PAST,
    Call,
    Column,
    Constant,
    Node,
    columns_of,
    reads_the_past,
)
from dtr.cohort.schema import Feature, Variable
from dtr.export.spellings import Document, unknown_spellings, variants
from dtr.present.style import words
from dtr.regime.regime import Regime

EPOCH = datetime(1970, 1, 1)
AT_ENTRY = "at_entry"
APART = "its latest value, only if its parts' latest values come from different records"
LARGEST = 1000  # nodes, once derived columns are written out within one another
_TAKEN = {
    "previous": "in the previous record",
    "first": "first recorded",
    "highest": "highest so far",
    "lowest": "lowest so far",
    AT_ENTRY: "at the first decision",
}


class _NotFromOneRow(Exception):
    """The formula needs more of the patient's records than one row can hold."""


@dataclass(frozen=True)
class _When:
    """Which of a column's values is read."""

    lag: int | None  # None is the first decision
    step: int = 1  # of the decision; only a wide table's formulas differ by step
    taken: str | None = None  # one of OVER_THE_PAST


class Formulas:
    """Restates a regime's formulas, and keeps a list of the raw columns that they read."""

    def __init__(self, regime: Regime) -> None:
        self.regime, self.schema = regime, regime.schema
        self.columns: dict[tuple[str, str], Document] = {}
        self.wide = self.schema.reading.columns
        self.windows = self.schema.reading.timing == "window"
        self.carried = regime.layout.carry_forward and self.schema.n_steps > 1
        self.varying = {name for block in self.schema.blocks[1:] for name in block}
        for name, tree in reversed(self.schema.derived_trees.items()):
            if name in self.varying and not self.wide:
                self.varying |= set(columns_of(tree)) - set(self.schema.blocks[0])
        self.size = 0

    def of(self, feature: Feature) -> Document | None:
        """None if the feature is not derived, or if the caller must work it out."""
        name, lag, derived = feature.variable.name, feature.lag, self.schema.derived_trees
        if feature.role != "value":
            return None
        steps = self.schema.steps if self.wide and lag is not None else [(lag or 0) + 1]
        blocks = {step: 0 if lag is None else step - lag for step in steps if step > (lag or 0)}
        own = {s: self.wide[k].get(name) if self.wide else name for s, k in blocks.items()}
        if not all(column in derived for column in own.values() if column):
            return None
        found = self._whole({s: (derived[c], _When(lag, s)) for s, c in own.items() if c})
        if not found:
            return None
        *earlier, (_, formula) = found.items()
        for step, then in reversed(earlier):
            is_step = _call("==", {"column": "step", "kind": "number"}, {"value": step})
            formula = (
                formula if then == found[max(found)] else _call("when", is_step, then, formula)
            )
        if lag is None or not (self.windows or self.carried):
            return formula
        # The rule read the latest value that one record gave, which no mix of two records can.
        kind = derived[next(column for column in own.values() if column)].kind or "number"
        label = f"{words.feature_name(feature, self.schema)}: {APART}"
        entry = {"label": label, "variable": name, "lag": lag, "optional": True}
        self._keep(feature.key, kind, entry)
        return _call("coalesce", {"column": feature.key, "kind": kind}, formula)

    def criteria(self) -> list[Document]:
        """One that cannot be restated is asked for as a yes or no."""
        found = []
        for k, (text, tree) in enumerate(self.schema.criteria_trees.items(), 1):
            if not (formula := self._whole({1: (tree, _When(None))}).get(1)):
                formula = {"column": f"eligible_{k}", "kind": "truth"}
                entry = {"label": f"Meets {text}", "variable": text, "lag": None}
                self._keep(f"eligible_{k}", "truth", entry | {"taken": "criterion"})
            found.append({"criterion": text, "formula": formula})
        return found

    def _whole(self, trees: dict[int, tuple[Node, _When]]) -> dict[int, Document]:
        """All of them, or none."""
        before, self.size = dict(self.columns), 0
        try:
            return {step: self._restated(*tree) for step, tree in trees.items()}
        except _NotFromOneRow:
            self.columns = before
            return {}

    def _restated(self, node: Node, when: _When) -> Document:
        self.size += 1
        if self.size > LARGEST:
            raise _NotFromOneRow
        if isinstance(node, Constant):
            return {"value": _constant(node)}
        if isinstance(node, Column):
            return self._column(node, when)
        if node.op in OVER_THE_PAST:
            plain = (
                isinstance(part := node.args[0], Column) and part.name not in self.schema.derived
            )
            plain = (plain or node.op == "previous") and not (self.windows or self.carried)
            if when.taken or when.lag is None or not plain:
                raise _NotFromOneRow
            return self._restated(node.args[0], replace(when, taken=node.op))
        return _operation(node, [self._restated(arg, when) for arg in node.args])

    def _column(self, column: Column, when: _When) -> Document:
        name, kind, lag, taken = column.name, column.kind or "number", when.lag, when.taken
        tree = self.schema.derived_trees.get(name)
        if tree and tree.kind != kind and {tree.kind, kind} != {"number", "truth"}:
            raise _NotFromOneRow
        if tree and not (lag is None and (reads_the_past(tree) or self._in_windows(name))):
            return self._restated(tree, when)
        homes = [(k, v) for k, block in enumerate(self.wide) for v in block if block[v] == name]
        block, name = homes[0] if homes else (None, name)
        if block is not None and lag is not None:
            lag = when.step - block if block else None
        elif self.wide or (name in self.schema.blocks[0] and not taken):
            lag = None
        if lag is None and name in self.varying:
            lag, taken = (
                (0, None) if self.schema.n_steps == 1 and not self.windows else (None, AT_ENTRY)
            )
        if (lag or 0) < 0 or (taken == AT_ENTRY and (block or 0) > 1):
            raise _NotFromOneRow
        variable = self.schema.variables.get(name)
        variable = variable or Variable(name, self.regime.layout.labels.get(name, name))
        if taken:
            variable = Variable(f"{name}_{taken}", f"{variable.label}, {_TAKEN[taken]}")
        with_it = replace(self.schema, variables=self.schema.variables | {variable.name: variable})
        feature = with_it.feature(variable.name, lag)
        key, label = feature.key, words.feature_name(feature, self.schema)
        entry = {"label": label, "variable": name, "lag": lag, "taken": taken}
        self._keep(key, kind, entry | {"unknown": unknown_spellings(self.regime, column.name)})
        return {"column": key, "kind": kind}

    def _in_windows(self, name: str) -> bool:
        return self.windows and name in self.varying

    def _keep(self, key: str, kind: str, entry: Document) -> None:
        if kind == "truth":
            pairs = ((text, int(text in YES)) for text in sorted(YES | NO))
            spellings = {form: truth for text, truth in pairs for form in variants(text)}
            entry |= {"levels": [0, 1], "accepts_others": False, "spellings": spellings}
        extras = {name: entry.pop(name, None) for name in ("taken", "unknown")}
        entry |= {name: value for name, value in extras.items() if value}
        self.columns[key, kind] = {"key": key, "kind": kind} | entry


def _call(op: str, *of: Document) -> Document:
    return {"op": op, "of": list(of)}


def _constant(node: Constant) -> float | str | None:
    if isinstance(node.value, str) and node.kind == "date":
        return (datetime.fromisoformat(node.value) - EPOCH).total_seconds()
    if isinstance(node.value, str):
        return canonical(node.value)
    return None if node.value is None else float(node.value)


def _operation(node: Call, of: list[Document]) -> Document:
    if node.op == "number":
        return of[0]
    if node.op == "days":
        return _call("/", _call("-", of[1], of[0]), {"value": 86400.0})
    if node.op in ("==", "!=", "in") and node.args[0].kind == "text":
        if node.op != "in" and "value" in of[0]:
            of = of[::-1]
        listed = [
            {"value": form} if form else part
            for part in of[1:]
            for form in (dict.fromkeys(variants(part["value"])) if part.get("value") else [""])
        ]
        among = _call("in", of[0], *listed)
        return _call("not", among) if node.op == "!=" else among
    return _call(node.op, *of)


def parts(formula: Document) -> list[Document]:
    """The formula and everything within it."""
    return [formula, *(part for own in formula.get("of", ()) for part in parts(own))]


def columns_read(document: Document, formulas: list[Document]) -> list[Document]:
    """The entries of the raw columns that these formulas read."""
    read = {(p["column"], p["kind"]) for own in formulas for p in parts(own) if "column" in p}
    return [entry for entry in document["columns"] if (entry["key"], entry["kind"]) in read]
