"""A layout's formulas are matched with the tables, and its derived columns are added."""

import difflib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter

import pandas as pd

from dtr.cohort.columns.codes import without_codes
from dtr.cohort.formulas.kinds import typed
from dtr.cohort.formulas.parser import parse
from dtr.cohort.formulas.syntax import (
    Column,
    FormulaError,
    Kind,
    Node,
    columns_of,
    reads_the_past,
    renamed,
    walk,
)
from dtr.cohort.layout import Layout, Long
from dtr.cohort.prepare.evaluate import Evaluator, kind_of, time_column
from dtr.cohort.prepare.resolve import declared_codes
from dtr.cohort.schema import Schema
from dtr.errors import Argument, DataError, Note
from dtr.tables.names import find_column, quoted, tidy
from dtr.tables.table import Table

MOST_FORMULAS = 200  # room for a few derived columns at each of a wide table's steps


@dataclass(frozen=True)
class Formula:
    """A formula as it was written, and its tree."""

    text: str
    tree: Node

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads."""
        return columns_of(self.tree)

    @contextmanager
    def pointing(self) -> Iterator[None]:
        """Turns a fault at a place into an error that shows the place."""
        try:
            yield
        except FormulaError as error:
            raise error.within(self.text) from None


class Formulas:
    """What is learned about a layout's formulas while its tables are read.

    `trained` is the regime's schema, where these are new patients.
    """

    def __init__(
        self, layout: Layout | None, notes: list[str], trained: Schema | None = None
    ) -> None:
        self.layout, self.notes, self.trained = layout, notes, trained
        self.kinds: dict[str, Kind] = dict(trained.kinds) if trained else {}
        # Of each derived column: typed, and in the header's spelling.
        self.trees: dict[str, Node] = dict(trained.derived_trees) if trained else {}
        self.waiting = _in_order(layout) if layout else {}  # not yet derived
        self.read: dict[str, Kind | None] = {}  # each column that a formula reads, and as what
        # Kept for new patients, whose few dates may not show whether the day comes first.
        self.day_first = layout.day_first if layout else None

    def fits(self, formula: Formula, table: Table) -> bool:
        """Whether this table alone has all that the formula needs."""
        if (
            reads_the_past(formula.tree)
            and isinstance(self.layout, Long)
            and not time_column(table, self.layout)
        ):
            return False
        return all(find_column(table.columns, name) for name in formula.columns)

    def evaluator(self, table: Table, names: Sequence[str]) -> Evaluator:
        """For formulas that read these columns. Declared codes for unknown are missing to it."""
        return Evaluator(self._without_codes(table, names), self.layout, self.day_first, self.notes)

    def _without_codes(self, table: Table, names: Sequence[str]) -> Table:
        codes = declared_codes(self.layout, table) if self.layout else {}
        return without_codes(table, {n: codes[n] for n in codes if find_column(names, n)}, [])

    def bind(self, formula: Formula, on: Evaluator, wanted: Kind | None = None) -> Formula:
        """With the header's spelling of each name, and a kind on every node."""
        with formula.pointing():
            tree = renamed(formula.tree, lambda column: _spelled(column, on.table.columns))
            for name in columns_of(tree):
                if name in on.table.repeated:
                    raise DataError(
                        f"Two different columns are named {quoted([name])}. Rename one."
                    )
                if name not in self.kinds:
                    alike = self.trained and find_column(list(self.trained.kinds), name)
                    self.kinds[name] = self.kinds[alike] if alike else kind_of(on.table, name)
            tree = typed(tree, self.kinds, wanted)
        self.read |= {node.name: node.kind for node in walk(tree) if isinstance(node, Column)}
        if not self.trained:
            on.note_unmatched(tree)
        return Formula(formula.text, tree)

    @property
    def still_to_read(self) -> list[str]:
        """The columns that the waiting formulas and the criteria name."""
        criteria = map(parse, self.layout.eligible if self.layout else ())
        trees = [*(formula.tree for formula in self.waiting.values()), *criteria]
        return list(dict.fromkeys(name for tree in trees for name in columns_of(tree)))

    def derive(self, tables: Sequence[Table], only: Sequence[str] | None = None) -> list[Table]:
        """Add each waiting column, or `only` those, to the first table that has all its parts."""
        tables, layout = list(tables), self.layout
        keys = [layout.id or "", getattr(layout, "time", "")] if layout else []
        parts = [name for formula in self.waiting.values() for name in formula.columns]
        evaluators: dict[int, Evaluator] = {}
        for name, formula in list(self.waiting.items()):
            if only is not None and not find_column(only, name):
                continue
            homes = [k for k, table in enumerate(tables) if self.fits(formula, table)]
            for k in homes if find_column(keys, name) else homes[:1]:  # every table needs its id
                if k not in evaluators:
                    evaluators[k] = self.evaluator(tables[k], parts)
                tables[k] = self._with_column(tables[k], name, formula, evaluators[k])
        return tables

    def _with_column(self, table: Table, name: str, formula: Formula, on: Evaluator) -> Table:
        same = find_column(table.columns, name)
        if same and not self.trained:
            taken = f"The table already has a column {quoted([same])}. Give the derived one ("
            raise DataError(Note(taken, Argument("derive"), ") another name.", columns=[same]))
        bound = self.bind(formula, on)
        with formula.pointing():
            values = on.values(bound.tree)
        self.trees[name] = bound.tree
        self.waiting.pop(name, None)
        self.kinds[name] = bound.tree.kind or "number"
        self.day_first = on.day_first
        column = {same or name: pd.Series(on.shown(values, bound.tree.kind))}
        on.table = self._without_codes(on.table.with_columns(column), [name])
        return table.with_columns(column)

    def refuse(self, formula: Formula, tables: Sequence[Table]) -> None:
        """Raise the reason that a formula fits none of the tables."""
        header = [name for table in tables for name in table.columns]
        header = list({name.casefold(): name for name in header}.values())
        with formula.pointing():
            renamed(formula.tree, lambda column: _spelled(column, header))
            raise FormulaError("no one table has all of its columns, with their id and time.")

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Where a derived column is found to be absent, says which of its parts is."""
        try:
            yield
        except DataError as error:
            for name in self.waiting:
                if f"no column {quoted([name])}" in str(error):
                    parts = sorted(self.parts_of(name) - set(self.trees))
                    raise DataError(
                        f"{quoted([name])} is derived from {quoted(parts)}, and the table does "
                        "not have them all. Add those columns, even if they are empty."
                    ) from None
            raise

    def parts_of(self, name: str, skip: Sequence[str] = ()) -> set[str]:
        """Every column behind a derived one, however far back; none for a column of the file."""
        return parts_of(name, self.trees, skip)


def parts_of(name: str, trees: dict[str, Node], skip: Sequence[str] = ()) -> set[str]:
    """The columns behind a derived one, but for those that are read only within `skip`."""
    found: set[str] = set()
    waiting = [name]
    while waiting:
        if (own := waiting.pop()) in trees:
            waiting += set(columns_of(trees[own], skip)) - found
            found.update(columns_of(trees[own], skip))
    return found


def column_from(formula: str, table: Table, layout: Layout | None = None) -> pd.Series:
    """A formula's value in each row, for a preview. A truth is True, False or missing."""
    formulas, parsed = Formulas(layout, []), Formula(formula, parse(formula))
    on = formulas.evaluator(table, parsed.columns)
    tree = formulas.bind(parsed, on).tree
    with parsed.pointing():
        column = pd.Series(on.shown(on.values(tree), tree.kind))
    return column.astype("boolean") if tree.kind == "truth" else column


def _spelled(column: Column, header: Sequence[str]) -> str:
    if found := find_column(header, column.name):
        return found
    spellings = {name.casefold(): name for name in header}
    near = difflib.get_close_matches(column.name.casefold(), spellings, n=1)
    hint = (
        f"Did you mean {quoted([spellings[near[0]]])}?"
        if near
        else f"If it is text, put it in quotation marks. The columns are {quoted(header, 20)}."
    )
    raise FormulaError(f"the table has no column {quoted([column.name])}. {hint}", column.at)


def _in_order(layout: Layout) -> dict[str, Formula]:
    """The derived columns, each after those that it reads."""
    if (count := len(layout.derive) + len(layout.rows) + len(layout.eligible)) > MOST_FORMULAS:
        raise DataError(f"There are {count:,} formulas, and the limit is {MOST_FORMULAS}.")
    found = {tidy(name): Formula(text, parse(text)) for name, text in layout.derive.items()}
    if "" in found or len({name.casefold() for name in found}) < len(layout.derive):
        raise DataError(
            Note("Give each derived column a name of its own (", Argument("derive"), ").")
        )
    reads = {
        name: [own for part in formula.columns if (own := find_column(list(found), part))]
        for name, formula in found.items()
    }
    try:
        return {name: found[name] for name in TopologicalSorter(reads).static_order()}
    except CycleError as error:
        circle = list(dict.fromkeys(error.args[1]))
        raise DataError(
            f"The derived column {quoted(circle[:1])} is made from itself"
            + (f", by way of {quoted(circle[1:])}" if circle[1:] else "")
            + ". Give it a name that no formula behind it reads."
        ) from None
