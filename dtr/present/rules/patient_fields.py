"""What to ask about a patient who is typed in: raw values, from which the rest is worked out."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from dtr.cohort.formulas.syntax import Constant, Node, columns_of, reads_the_past, walk
from dtr.cohort.prepare.evaluate import Evaluator
from dtr.cohort.schema import Feature, Schema
from dtr.present.style import words
from dtr.tables.cells import cell_text
from dtr.tables.table import Table

YES_OR_NO = ("no", "yes")


@dataclass(frozen=True)
class Field:
    """One value to ask for. Two with the same column and lag are the same question."""

    column: str
    lag: int | None
    label: str = field(compare=False)
    levels: tuple[str, ...] = field(default=(), compare=False)
    closed: bool = field(default=False, compare=False)  # no value but the levels can be given
    is_date: bool = field(default=False, compare=False)


Given = Mapping[Field, Any]  # None where nothing was entered


@dataclass(frozen=True)
class Questions:
    """For one decision. A formula that needs a patient's earlier records is asked for whole."""

    schema: Schema
    step: int

    def for_feature(self, feature: Feature) -> list[Field]:
        """The feature itself, or what it is derived from."""
        if feature.role != "value":
            name = words.feature_name(feature, self.schema)
            return [Field(f" {feature.key}", feature.lag, name, feature.variable.levels, True)]
        return self._behind(self._column(feature), feature.lag)

    def for_criteria(self) -> list[Field]:
        """What says whether the patient is one whom the rules are for."""
        trees = self.schema.criteria_trees
        return [own for text, tree in trees.items() for own in self._for_criterion(text, tree)]

    def value(self, feature: Feature, given: Given) -> float | str | None:
        """As a cell of the training table would have it."""
        if feature.role != "value":
            return given.get(self.for_feature(feature)[0])
        found = self._value(self._column(feature), feature.lag, given)
        if pd.isna(found):
            return None
        return cell_text(found) if feature.variable.levels else float(found)

    def failed(self, given: Given) -> str:
        """The first criterion that the patient does not meet, or nothing."""
        for text, tree in self.schema.criteria_trees.items():
            if reads_the_past(tree):
                answer = given.get(self._for_criterion(text, tree)[0])
                met = np.nan if answer is None else YES_OR_NO.index(answer)
            else:
                met = self._worked_out(tree, None, given)
            if pd.isna(met) or not met:
                return text + " (a value is missing)" * bool(pd.isna(met))
        return ""

    def _for_criterion(self, text: str, tree: Node) -> list[Field]:
        if reads_the_past(tree):
            return [Field(f" {text}", None, f"At the first decision, {text}", YES_OR_NO, True)]
        return [own for name in columns_of(tree) for own in self._behind(name, None)]

    def _column(self, feature: Feature) -> str:
        """A wide table has a column for each step of a variable."""
        name, wide = feature.variable.name, self.schema.reading.columns
        block = 0 if feature.lag is None else min(self.step, self.schema.n_steps) - feature.lag
        return wide[block].get(name, name) if wide else name

    def _formula(self, column: str) -> Node | None:
        tree = self.schema.derived_trees.get(column)
        return None if tree is None or reads_the_past(tree) else tree

    def _behind(self, column: str, lag: int | None) -> list[Field]:
        if tree := self._formula(column):
            return [own for name in columns_of(tree) for own in self._behind(name, lag)]
        return [self._field(column, lag)]

    def _value(self, column: str, lag: int | None, given: Given) -> Any:
        tree = self._formula(column)
        return self._worked_out(tree, lag, given) if tree else given.get(self._field(column, lag))

    def _worked_out(self, tree: Node, lag: int | None, given: Given) -> Any:
        row = {name: self._value(name, lag, given) for name in columns_of(tree)}
        frame = pd.DataFrame({n: [np.nan if v is None else v] for n, v in row.items()}, [0])
        on = Evaluator(Table(frame), None, None, [])
        return on.shown(on.values(tree), tree.kind)[0]

    def _field(self, column: str, lag: int | None) -> Field:
        """A lag of None is the first decision."""
        schema, name = self.schema, column
        homes = [
            (k, v) for k, own in enumerate(schema.reading.columns) for v in own if own[v] == column
        ]
        if homes:
            block, name = homes[0]
            lag = min(self.step, schema.n_steps) - block if block else None
        elif schema.reading.columns or column in schema.blocks[0]:
            lag = None
        elif lag is None:
            lag = self.step - 1
        if name in schema.variables and (lag or 0) >= 0:
            feature = schema.feature(name, lag)
            if feature.variable.levels or schema.kinds.get(column, "number") in ("number", "truth"):
                return Field(
                    column, lag, words.feature_name(feature, schema), feature.variable.levels
                )
        label = column + f", {words.count(lag or 0, schema.step_name)} earlier" * bool(lag)
        kind = schema.kinds.get(column)
        levels = YES_OR_NO if kind == "truth" else self._texts(column) if kind == "text" else ()
        return Field(column, lag, label, levels, kind == "truth", kind == "date")

    def _texts(self, column: str) -> tuple[str, ...]:
        """Those that the formulas on this column name."""
        trees = [*self.schema.derived_trees.values(), *self.schema.criteria_trees.values()]
        nodes = (node for tree in trees if column in columns_of(tree) for node in walk(tree))
        texts = (n.value for n in nodes if isinstance(n, Constant) and isinstance(n.value, str))
        return (*dict.fromkeys(texts), "something else")
