"""A formula's syntax tree, and how a tree is written as text.

Every node has a kind once `kinds.typed` has seen it. A column's kind says how its cells are read.
`Call.op` is one of:

| Operation | Result |
| --- | --- |
| `+ - * / **`, `neg`, `abs`, `log` (natural) | A number. One that is not finite is missing |
| `== != < <= > >=`, `in` (the value, then its candidates) | A truth. Text ignores case |
| `and`, `or`, `not` | A truth, by three-valued logic as in SQL |
| `min`, `max`, `days` (from, to; with fractions) | Missing if any argument is |
| `missing` | A truth that is never missing |
| `coalesce` | The first argument that is not missing |
| `when` (test, then, otherwise) | Missing if the test is |
| `previous` | The value in the patient's previous row |
| `first`, `highest`, `lowest` | Of the values recorded up to and including this row |
| `number` (put in by `typed`) | A truth as 1 or 0 |
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal, TypeAlias

from dtr.errors import DataError, Note
from dtr.tables.cells import number_text

Kind: TypeAlias = Literal["number", "text", "truth", "date"]
KEYWORDS = ("and", "or", "not", "in", "true", "false")
NAME = r"[^\W\d][\w.]*"
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")
OVER_THE_PAST = ("previous", "first", "highest", "lowest")
# How tightly each operator binds, as in Python.
BINDING = {"or": 1, "and": 2, "not": 3, "+": 5, "-": 5, "*": 6, "/": 6, "neg": 7, "**": 8}
BINDING |= dict.fromkeys((*COMPARISONS, "in"), 4)


@dataclass(frozen=True)
class _Node:
    at: int = field(default=0, kw_only=True, compare=False, repr=False)  # its place in the text
    kind: Kind | None = field(default=None, kw_only=True)


@dataclass(frozen=True)
class Constant(_Node):
    """None is a missing value. A date is ISO text."""

    value: float | str | bool | None


@dataclass(frozen=True)
class Column(_Node):
    """A column of the table, or one that was derived."""

    name: str


@dataclass(frozen=True)
class Call(_Node):
    """An operator or a function, with its arguments."""

    op: str
    args: tuple["Node", ...]

    @cached_property
    def depth(self) -> int:
        return 1 + max(arg.depth if isinstance(arg, Call) else 0 for arg in self.args)

    @cached_property
    def size(self) -> int:
        return 1 + sum(arg.size if isinstance(arg, Call) else 1 for arg in self.args)


Node: TypeAlias = Constant | Column | Call


class FormulaError(DataError):
    """A fault at one place in a formula."""

    def __init__(self, problem: str, at: int = 0) -> None:
        super().__init__(problem)
        self.at = at

    def within(self, text: str) -> DataError:
        """The error for the user: the formula, with a mark at the place."""
        before, after = text[: self.at], text[self.at :]
        before = before if len(before) <= 60 else "..." + before[-57:]
        after = after if len(after) <= 60 else after[:57] + "..."
        place = f'In the formula "{before}▸{after}", at character {self.at + 1}: '
        return DataError(Note(place, self.note, kind="formula"))


def walk(node: Node, skip: Sequence[str] = ()) -> Iterator[Node]:
    """The node and all below it, from left to right, but not below the operations in `skip`."""
    yield node
    if isinstance(node, Call) and node.op not in skip:
        for arg in node.args:
            yield from walk(arg, skip)


def columns_of(node: Node, skip: Sequence[str] = ()) -> tuple[str, ...]:
    """The columns that it reads, each once."""
    return tuple(dict.fromkeys(n.name for n in walk(node, skip) if isinstance(n, Column)))


def reads_the_past(node: Node) -> bool:
    """Whether it needs a patient's earlier rows."""
    return any(isinstance(n, Call) and n.op in OVER_THE_PAST for n in walk(node))


def renamed(node: Node, name_of: Callable[[Column], str]) -> Node:
    """The same tree, with other names for its columns."""
    if isinstance(node, Call):
        return replace(node, args=tuple(renamed(arg, name_of) for arg in node.args))
    return replace(node, name=name_of(node)) if isinstance(node, Column) else node


def name_text(name: str) -> str:
    """A column's name as a formula writes it: in backticks, unless it is a plain word."""
    plain = re.fullmatch(NAME, name) and name.casefold() not in KEYWORDS
    return name if plain else "`" + name.replace("`", "``") + "`"


def value_text(value: object) -> str:
    """A value as a formula writes it. A quotation mark within text is doubled."""
    if value is None:
        return "missing()"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number_text(value)
    return "'" + str(value).replace("'", "''") + "'"


def condition(column: str, comparison: str, value: object = None) -> str:
    """A formula from a column, a comparison and a value: `condition("age", ">=", 18)`.

    "in" and "not in" take a list of values. "missing" and "not missing" take none.
    """
    if comparison.endswith("missing"):
        return f"{comparison}({name_text(column)})"
    if isinstance(value, list | tuple):
        return f"{name_text(column)} {comparison} [{', '.join(map(value_text, value))}]"
    return f"{name_text(column)} {comparison} {value_text(value)}"


def text_of(node: Node, binding: int = 0) -> str:
    """Text that parses to this tree. `binding` is how tightly its surroundings hold it."""
    if isinstance(node, Column):
        return name_text(node.name)
    if isinstance(node, Constant):
        text = value_text(node.value)
        return f"({text})" if text.startswith("-") and binding > BINDING["neg"] else text
    op, args = node.op, node.args
    if op == "number":
        return text_of(args[0], binding)
    if op not in BINDING:
        return f"{op}({', '.join(map(text_of, args))})"
    own = BINDING[op]
    if op in ("neg", "not"):
        text = ("-" if op == "neg" else "not ") + text_of(args[0], own)
    elif op == "in":
        text = f"{text_of(args[0], own + 1)} in [{', '.join(map(text_of, args[1:]))}]"
    else:
        left = own + (op == "**" or op in COMPARISONS)
        text = f"{text_of(args[0], left)} {op} {text_of(args[1], own + (op != '**'))}"
    return f"({text})" if own < binding else text
