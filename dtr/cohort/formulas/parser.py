"""Text becomes a syntax tree, by precedence climbing."""

import difflib
import math
import re
from dataclasses import dataclass

from dtr.cohort.formulas.syntax import (
    BINDING,
    COMPARISONS,
    KEYWORDS,
    NAME,
    OVER_THE_PAST,
    Call,
    Column,
    Constant,
    FormulaError,
    Node,
)
from dtr.errors import DataError
from dtr.tables.names import quoted

MAX_LENGTH = 4000  # characters: room for a list of several hundred diagnosis codes
MAX_DEPTH = 60  # operations within operations: room for a sum of that many columns
# The fewest and the most arguments of each function.
FUNCTIONS: dict[str, tuple[int, float]] = {
    **dict.fromkeys(("abs", "log", *OVER_THE_PAST), (1, 1)),
    **dict.fromkeys(("min", "max", "coalesce"), (2, math.inf)),
    "missing": (0, 1),
    "when": (2, 3),
    "days": (2, 2),
}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    rf"|(?P<word>{NAME})"
    r"|(?P<name>`(?:[^`]|``)*`)"
    r"""|(?P<text>'(?:[^']|'')*'|"(?:[^"]|"")*"|‘[^’]*’|“[^”]*”)"""
    r"|(?P<sign>\*\*|[<>=!]=|<>|[-+*/<>=(),\[\]≤≥≠−×])"
    r"|(?P<other>\S)"
)
_SPELLINGS = {"=": "==", "<>": "!=", "≠": "!=", "≤": "<=", "≥": ">=", "−": "-", "×": "*"}
_HINTS = {"&": "Write and.", "|": "Write or.", "^": "Write ** for a power."}
_HINTS |= dict.fromkeys("!~", "Write not.")
_HINTS |= dict.fromkeys("'\"`‘“", "Close the quotation.")
_BACKTICKS = "Put a name with spaces or signs in backticks, and text in quotation marks."


@dataclass(frozen=True)
class _Token:
    kind: str  # "number", "word", "name", "text" or "end"; for a sign or a keyword, itself
    text: str
    at: int


def parse(text: str) -> Node:
    """The tree of a formula. A `DataError` points at the first fault."""
    if len(text) > MAX_LENGTH:
        raise DataError(
            f"The formula {quoted([text])} has {len(text):,} characters, and the limit is "
            f"{MAX_LENGTH:,}. Derive a column for part of it."
        )
    if not text.strip():
        raise DataError("A formula is empty. Write one, such as age >= 18, or remove it.")
    try:
        parser = _Parser(text)
        node = parser.expression(0)
        parser.expect("end", f"an operator such as + or >= is needed here. {_BACKTICKS}")
    except FormulaError as error:
        raise error.within(text) from None
    return node


def _token(match: re.Match[str]) -> _Token:
    kind, text, at = str(match.lastgroup), match[0], match.start()
    if kind == "other":
        hint = _HINTS.get(text, _BACKTICKS)
        raise FormulaError(f"{quoted([text])} cannot stand here. {hint}", at)
    if kind == "sign":
        kind = _SPELLINGS.get(text, text)
    elif kind == "word" and text.casefold() in KEYWORDS:
        kind = text.casefold()
    elif kind in ("name", "text"):
        text = text[1:-1].replace(text[-1] * 2, text[-1])
    return _Token(kind, text, at)


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens = [*map(_token, _TOKEN.finditer(text)), _Token("end", "", len(text))][::-1]
        self.nesting = 0

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def accept(self, kind: str) -> bool:
        if found := self.next.kind == kind:
            self.tokens.pop()
        return found

    def expect(self, kind: str, problem: str) -> None:
        if self.next.kind in ")]" and kind == "end":
            problem = "this bracket was never opened."
        if not self.accept(kind):
            raise FormulaError(problem, self.next.at)

    def expression(self, binding: int) -> Node:
        """As much as binds more tightly than `binding`."""
        self.nesting += 1
        if self.nesting > MAX_DEPTH:
            raise _too_deep(self.next.at)
        node = self.operand()
        while (
            own := BINDING.get("in" if self.next.kind == "not" else self.next.kind, 0)
        ) > binding:
            if own == BINDING["in"]:
                node = self.comparison(node)
            else:
                token = self.tokens.pop()
                right = self.expression(own - 2 if token.kind == "**" else own)
                node = _call(token.kind, (node, right), token.at)
        self.nesting -= 1
        return node

    def comparison(self, left: Node) -> Node:
        """`18 <= age < 80` is two comparisons, both of which must hold."""
        at = self.next.at
        if self.next.kind in ("in", "not"):
            negated = self.accept("not")
            self.expect("in", "write != for 'is not', or not in [...].")
            closing = ")" if self.next.kind == "(" else "]"
            self.expect("(" if closing == ")" else "[", "in needs a list, as in [1, 2].")
            if not (values := self.listed(closing)):
                raise FormulaError("the list is empty.", at)
            found = _call("in", (left, *values), at)
            return _call("not", (found,), at) if negated else found
        whole = None
        while self.next.kind in COMPARISONS:
            token = self.tokens.pop()
            right = self.expression(BINDING["in"])
            link = _call(token.kind, (left, right), token.at)
            whole, left = _call("and", (whole, link), token.at) if whole else link, right
        assert whole
        return whole

    def listed(self, closing: str) -> list[Node]:
        found: list[Node] = []
        while not self.accept(closing):
            found.append(self.expression(0))
            if self.next.kind != closing:
                self.expect(",", f"a comma or {closing} is needed here.")
        return found

    def operand(self) -> Node:
        kind, text, at = self.next.kind, self.next.text, self.next.at
        if kind not in ("number", "word", "name", "text", "true", "false", "not", "(", "-", "+"):
            raise FormulaError("a column, a number or text in quotation marks is needed here.", at)
        self.tokens.pop()
        if kind == "number":
            if math.isinf(float(text)):
                raise FormulaError("this number is too large.", at)
            return Constant(float(text), at=at)
        if kind in ("text", "true", "false"):
            return Constant(text if kind == "text" else kind == "true", at=at)
        if kind == "word" and self.accept("("):
            return self.function(text.casefold(), at)
        if kind in ("word", "name"):
            return Column(text, at=at)
        if kind == "not":
            return _call("not", (self.expression(BINDING["not"]),), at)
        inner = self.expression(0 if kind == "(" else BINDING["neg"])
        if kind == "(":
            self.expect(")", "a closing bracket is needed here.")
        if kind == "-" and isinstance(inner, Constant) and isinstance(inner.value, float):
            return Constant(-inner.value, at=at)
        return _call("neg", (inner,), at) if kind == "-" else inner

    def function(self, name: str, at: int) -> Node:
        if name not in FUNCTIONS:
            near = difflib.get_close_matches(name, FUNCTIONS, n=1)
            hint = f"Did you mean {near[0]}? " if near else ""
            raise FormulaError(
                f"there is no function {quoted([name])}. {hint}The functions are "
                f"{', '.join(sorted(FUNCTIONS))}.",
                at,
            )
        args, (fewest, most) = self.listed(")"), FUNCTIONS[name]
        if not fewest <= len(args) <= most:
            more = "" if most == fewest else " or more" if most == math.inf else f" or {most}"
            plural = "s" * (most > 1)
            raise FormulaError(f"{name} takes {fewest}{more} value{plural}, not {len(args)}.", at)
        if name == "when" and len(args) == 2:
            args.append(Constant(None, at=at))
        return _call(name, tuple(args), at) if args else Constant(None, at=at)


def _call(op: str, args: tuple[Node, ...], at: int) -> Call:
    call = Call(op, args, at=at)
    if call.depth > MAX_DEPTH or call.size > MAX_LENGTH:  # a chain of comparisons repeats its parts
        raise _too_deep(at)
    return call


def _too_deep(at: int) -> FormulaError:
    return FormulaError(
        f"there are too many operations within one another (the limit is {MAX_DEPTH}). Derive a "
        "column for part of it.",
        at,
    )
