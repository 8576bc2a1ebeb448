"""A protocol as the user typed it. Its conditions are data: nothing typed is ever run."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from dtr.cohort.layout import Value
from dtr.errors import DataError
from dtr.tables.names import quoted

ORDERINGS = ("<", "<=", ">", ">=")
OPERATORS = (*ORDERINGS, "==", "in")
MOST_RULES = 2000
_EXAMPLE = '([("spo2", "<", 93), ("age", ">=", 65)], 1)'


class Condition(NamedTuple):
    """One comparison, as it was typed."""

    column: str
    operator: str
    value: Any  # a tuple for "in"; None stands for "not recorded"

    @property
    def values(self) -> tuple[Any, ...]:
        return tuple(self.value) if self.operator == "in" else (self.value,)


TypedRule: TypeAlias = tuple[Sequence[tuple[str, str, Any]], Value | None]
Place: TypeAlias = tuple[int, int]  # of a rule, and of a condition in it


@dataclass(frozen=True)
class Protocol:
    """Rules of which the first that matches wins, to be judged by `dtr.evaluate`.

        Protocol(rules=[([("spo2", "<", 93), ("age", ">=", 65)], 1)], otherwise=0)

    A rule is a list of conditions that must all hold, and a treatment value, or None for usual
    care. A condition is a column, one of <, <=, >, >=, == and in, and a value. The column may be
    `step`, an earlier value such as `spo2_lag1`, or the treatment column, which means the last
    treatment. A patient who lacks a value on which a rule hinges is left to usual care.

    `tuned_on` is the digest of a cohort whose outcomes shaped the rules, which flatter them.
    """

    rules: Sequence[TypedRule] = ()
    otherwise: Value | None = None
    _: KW_ONLY
    tuned_on: str | None = None

    def __post_init__(self) -> None:
        rules = _items(self.rules)
        if rules is None or len(rules) > MOST_RULES:
            raise DataError(
                f"The rules must be a list of at most {MOST_RULES:,}, each like {_EXAMPLE}."
            )
        object.__setattr__(self, "rules", tuple(_rule(r, k) for k, r in enumerate(rules, 1)))
        object.__setattr__(self, "otherwise", _value(self.otherwise, "otherwise"))

    def conditions(self, rule: int) -> list[Condition]:
        """One rule's conditions, by its place from 0."""
        return [Condition(*condition) for condition in self.rules[rule][0]]

    def moved(self, thresholds: Mapping[Place, float]) -> "Protocol":
        """With other values in some of the conditions."""
        rules = [
            ([(*c[:2], thresholds.get((k, j), c[2])) for j, c in enumerate(conditions)], action)
            for k, (conditions, action) in enumerate(self.rules)
        ]
        return replace(self, rules=rules)


def _items(given: Any) -> tuple[Any, ...] | None:
    several = isinstance(given, Iterable) and not isinstance(given, str | bytes | Mapping)
    return tuple(given) if several else None


def _value(given: Any, where: str) -> Value | None:
    value = given.item() if isinstance(given, np.generic) else given
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, int | float) and abs(value) < 1e300 and math.isfinite(value):
        return value
    raise DataError(f"{where} has {quoted([value])} where one number or text belongs.")


def _rule(given: Any, number: int) -> TypedRule:
    pair, where = _items(given), f"Rule {number}"
    conditions = _items(pair[0]) if pair and len(pair) == 2 else None
    if pair is None or conditions is None:
        raise DataError(f"{where} must be a list of conditions and an action, like {_EXAMPLE}.")
    return tuple(_condition(c, where) for c in conditions), _value(pair[1], where)


def _condition(given: Any, where: str) -> Condition:
    parts = _items(given)
    if parts is None or len(parts) != 3 or not isinstance(parts[0], str):
        raise DataError(
            f"{where} has the condition {quoted([given])}. Write each as a column, an operator and "
            f"a value, in a list: {_EXAMPLE}."
        )
    column, operator, value = parts
    if not isinstance(operator, str) or operator not in OPERATORS:
        raise DataError(
            f"{where} has the operator {quoted([operator])}. Use one of {quoted(OPERATORS)}."
        )
    if operator != "in":
        if value is None and operator != "==":
            raise DataError(f"{where} compares {quoted([column])} with nothing. Give a number.")
        return Condition(column, operator, _value(value, where))
    if not (values := _items(value)):
        raise DataError(f"{where} needs a list of values after {quoted([column])} in.")
    values = tuple(sorted(values, key=repr)) if isinstance(value, set | frozenset) else values
    return Condition(column, operator, tuple(_value(v, where) for v in values))
