"""A typed formula's value in each row of a table.

Every kind of value is a float, and NaN where it is missing: a truth is 0 or 1, a date counts
seconds, and a text is its place in a list of the texts that have been met.
"""

import difflib
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property, reduce

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.columns.codes import NO, YES, bare, canonical, label_codes, without_unknown
from dtr.cohort.columns.values import HUGE, is_number, read_ids
from dtr.cohort.formulas.syntax import (
    OVER_THE_PAST,
    Call,
    Column,
    Constant,
    FormulaError,
    Kind,
    Node,
    walk,
)
from dtr.cohort.layout import Layout, Long
from dtr.cohort.time.parsing import read_times
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.names import find_column, quoted
from dtr.tables.table import Table

LATEST = "latest"  # an operation that only criteria use: the last value recorded so far
_DAY = 86400
_ARITHMETIC: dict[str, Callable[..., Floats]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "neg": np.negative,
    "abs": np.abs,
    "log": np.log,
    "number": np.positive,
    "==": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "not": np.logical_not,
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
    "days": lambda start, end: (end - start) / _DAY,
}


def kind_of(table: Table, name: str) -> Kind:
    """What a column holds, before a formula asks anything of it."""
    if table.holds_dates(name):
        return "date"
    if is_number(table[name]) or table[name].dtype.kind == "m" or label_codes(table, name):
        return "number"
    cells = without_unknown(table.cells(name), [])
    numbers = read_numbers(cells, ".")
    if numbers.mostly or not numbers.words.any():
        return "number"
    return "truth" if all(bare(canonical(text)) in YES | NO for text in cells.texts) else "text"


@dataclass(frozen=True, eq=False)
class Timeline:
    """A long table's rows in order of patient and time. Rows without a time come first."""

    ids: Array
    source: Ints
    patient: Ints
    timed: Bools

    @cached_property
    def opens(self) -> Bools:
        """Each patient's first row."""
        return np.diff(self.patient, prepend=-1) > 0

    def carried(self, values: Floats) -> Floats:
        """With each missing value replaced by the patient's latest earlier one."""
        recorded = np.where(self.opens | ~np.isnan(values), np.arange(len(values)), 0)
        return np.asarray(values[np.maximum.accumulate(recorded)])


class Evaluator:
    """Evaluates formulas on one table, and reads each of its columns once for them all."""

    def __init__(
        self, table: Table, layout: Layout | None, day_first: bool | None, notes: list[str]
    ) -> None:
        self.table, self.layout, self.day_first, self.notes = table, layout, day_first, notes
        self._read: dict[tuple[str, Kind | None], Floats] = {}
        self._places: dict[str, int] = {}
        self._spellings: list[str] = []

    def values(self, node: Node) -> Floats:
        """The value in every row."""
        with np.errstate(all="ignore"):
            return np.broadcast_to(self._value(node), len(self.table))

    def shown(self, values: Floats, kind: Kind | None) -> Array:
        """Values as a table holds them: texts as objects, and dates as datetime64."""
        if kind == "text":
            return np.array([*self._spellings, None], object)[
                np.nan_to_num(values, nan=-1).astype(int)
            ]
        return values.round().astype("datetime64[s]") if kind == "date" else values + 0.0

    def note_unmatched(self, node: Node) -> None:
        """Point out a text that its column never has, as it is probably misspelt."""
        for call in walk(node):
            if isinstance(call, Call) and call.op in ("==", "!=", "in"):
                column = call.args[0]
                if isinstance(column, Column) and column.kind == "text":
                    texts = self.table.cells(column.name).texts
                    known = set(map(canonical, texts))
                    asked = [a.value for a in call.args if isinstance(a, Constant) and a.value]
                    if absent := [str(text) for text in asked if canonical(text) not in known]:
                        near = difflib.get_close_matches(absent[0], texts[:1000], n=1)
                        self.notes.append(
                            f"A formula looks for {quoted(absent)}, which {quoted([column.name])} "
                            f"never has. "
                            + (
                                f"Did you mean {quoted(near)}?"
                                if near
                                else f"It has {quoted(texts)}."
                            )
                        )

    @cached_property
    def timeline(self) -> Timeline | None:
        """None unless the table has a row for each patient and time."""
        layout, header = self.layout, self.table.columns
        if not isinstance(layout, Long):
            return None
        id_, time = find_column(header, layout.id), time_column(self.table, layout)
        if not (id_ and time):
            return None
        ids, patient = read_ids(self.table, id_, [])
        keys = read_times(self.table, time, self.day_first, layout.time_order, blanks=True).keys
        in_order = (np.diff(patient) > 0) | ((np.diff(patient) == 0) & (np.diff(keys) >= 0))
        source = np.arange(len(keys))
        if not in_order.all():
            source = np.lexsort((np.nan_to_num(keys, nan=-np.inf), patient))
        return Timeline(ids, source, patient[source], ~np.isnan(keys[source]))

    def _value(self, node: Node) -> Floats:
        if isinstance(node, Constant):
            return np.array(self._constant(node))
        if isinstance(node, Column):
            if (key := (node.name, node.kind)) not in self._read:
                self._read[key] = self._column(node)
            return self._read[key]
        if node.op in (*OVER_THE_PAST, LATEST):
            return self._over_the_past(node)
        return _apply(node.op, [self._value(arg) for arg in node.args])

    def _constant(self, node: Constant) -> float:
        if node.value is None:
            return np.nan
        if node.kind == "date":
            return datetime.fromisoformat(str(node.value)).replace(tzinfo=UTC).timestamp()
        return self._place(str(node.value)) if node.kind == "text" else float(node.value)

    def _place(self, text: str) -> float:
        if (key := canonical(text)) not in self._places:
            self._places[key] = len(self._spellings)
            self._spellings.append(text)
        return self._places[key]

    def _column(self, node: Column) -> Floats:
        name, column = node.name, self.table[node.name]
        if node.kind == "text":
            cells = self.table.cells(name)
            return cells.spread([self._place(text) for text in cells.texts])
        if node.kind == "date":
            return self._dates(node)
        if column.dtype.kind == "m":  # in hours, as for a covariate
            return (column.dt.total_seconds() / 3600).to_numpy(float)
        if is_number(column) or column.dtype.kind == "b":
            values = _finite(column.to_numpy(float, na_value=np.nan))
            if node.kind == "number" or ((values == 0) | (values == 1) | np.isnan(values)).all():
                return values
        cells, codes = (
            without_unknown(self.table.cells(name), self.notes),
            label_codes(self.table, name),
        )
        if node.kind == "truth":
            return _truths(cells, node)
        if codes:
            cells = replace(cells, texts=[codes.get(canonical(t), t) for t in cells.texts])
        numbers = read_numbers(cells, ".")
        if numbers.unreadable.any():
            raise FormulaError(
                f"{quoted([name])} should hold numbers here, but has "
                f"{cells.example(numbers.unreadable)}. Correct that cell, or compare the column "
                "with text in quotation marks.",
                node.at,
            )
        self.notes += numbers.notes
        return _finite(cells.spread(numbers.values))

    def _dates(self, node: Column) -> Floats:
        cells = self.table.cells(node.name)
        if not cells.texts:
            return np.full(len(self.table), np.nan)
        if not self.table.holds_dates(node.name):
            every = [True] * len(cells.texts)
            problem = f"{quoted([node.name])} should hold dates, but has {cells.example(every)}."
            raise FormulaError(f"{problem} Name another column.", node.at)
        times = read_times(self.table, node.name, self.day_first, blanks=True)
        self.day_first = times.day_first if self.day_first is None else self.day_first
        self.notes += times.notes
        return times.keys

    def _over_the_past(self, node: Call) -> Floats:
        line = self.timeline
        if line is None:
            raise FormulaError(
                f"{node.op} needs a long table, with a row for each patient and time. In a wide "
                "table, name each step's column, as in max(sbp_1, sbp_2).",
                node.at,
            )
        values = np.broadcast_to(self._value(node.args[0]), len(self.table))[line.source]
        if node.op == "previous":
            values = np.where(line.opens, np.nan, np.roll(values, 1))
        elif node.op == "first":
            earlier = np.where(line.opens, np.nan, np.roll(line.carried(values), 1))
            values = line.carried(np.where(np.isnan(earlier), values, np.nan))
        elif node.op == LATEST:
            values = line.carried(values)
        else:
            own = pd.Series(values).groupby(line.patient)
            values = line.carried(
                (own.cummax() if node.op == "highest" else own.cummin()).to_numpy()
            )
        found = np.empty(len(values))
        found[line.source] = values
        return found


def time_column(table: Table, layout: Long) -> str | None:
    """This table's time, under whichever name it has."""
    found = (find_column(table.columns, name) for name in (layout.time, *layout.other_times))
    return next(filter(None, found), None)


def _apply(op: str, args: list[Floats]) -> Floats:
    first = args[0]
    if op == "missing":
        return np.isnan(first) * 1.0
    if op == "coalesce":
        return reduce(lambda so_far, more: np.where(np.isnan(so_far), more, so_far), args)
    if op == "when":
        return np.where(np.isnan(first), np.nan, np.where(first == 1, args[1], args[2]))
    if op == "in":
        if all(arg.ndim == 0 and not np.isnan(arg) for arg in args[1:]):
            return np.where(np.isnan(first), np.nan, np.isin(first, args[1:]))
        equal = (_apply("==", [first, arg]) for arg in args[1:])
        return reduce(lambda so_far, more: _apply("or", [so_far, more]), equal)
    blank = reduce(np.logical_or, map(np.isnan, args))
    if op in ("and", "or"):
        settling = float(op == "or")  # this value in either part settles the whole
        otherwise = np.where(blank, np.nan, 1 - settling)
        return np.where((first == settling) | (args[1] == settling), settling, otherwise)
    found = _ARITHMETIC[op](*args)
    return np.where(blank | (np.abs(found) > HUGE), np.nan, found)


def _finite(values: Floats) -> Floats:
    return np.where(np.abs(values) > HUGE, np.nan, values)


def _truths(cells: Cells, node: Column) -> Floats:
    keys = [bare(canonical(text)) for text in cells.texts]
    if any(other := [key not in YES | NO for key in keys]):
        raise FormulaError(
            f"{quoted([node.name])} should be a yes or no here, but has {cells.example(other)}. "
            "Add a comparison, such as > 0 or == 'some text'.",
            node.at,
        )
    return cells.spread([float(key in YES) for key in keys])
