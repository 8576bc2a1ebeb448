"""A protocol's conditions, read against a cohort's columns, levels and options."""

import difflib
import math
import re
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.cohort.columns.codes import bare, canonical, named
from dtr.cohort.columns.options import option_of
from dtr.cohort.layout import Layout, Long, Wide, outcome_columns
from dtr.cohort.schema import Feature, Schema
from dtr.errors import DataError
from dtr.protocol.protocol import ORDERINGS, Condition
from dtr.tables.names import find_column, quoted

Spans: TypeAlias = tuple[tuple[float, float], ...]  # each from its first number to below its second
NO_TREATMENT = {"none", "no", "untreated", "no treatment"}


@dataclass(frozen=True)
class Term:
    """What a condition reads."""

    feature: Feature
    step: int | None = None  # a wide table's column belongs to one step

    def at(self, schema: Schema, step: int) -> Feature | None:
        """The feature that holds it at a step, or None if it was not measured by then."""
        feature, name = self.feature, self.feature.variable.name
        if feature.lag is None or feature.role == "last":
            return feature
        lag = feature.lag if self.step is None else step - self.step
        if feature.is_treatment:
            return schema.earlier_treatment(lag) if 0 < lag < step else None
        measured = 0 <= lag < step and name in schema.block(step - lag)
        return schema.feature(name, lag) if measured else None


@dataclass(frozen=True)
class Criterion:
    """Met by a number, or a category's code, in one of the spans."""

    term: Term
    spans: Spans
    gap: bool | None = None  # whether a missing value meets it; None is that nobody can tell

    def both(self, other: "Criterion") -> "Criterion":
        pairs = ((max(a, c), min(b, d)) for a, b in self.spans for c, d in other.spans)
        spans = tuple((low, high) for low, high in pairs if low < high)
        return Criterion(self.term, spans, (self.gap and other.gap) or None)

    def met(self, values: Floats) -> Bools:
        found = np.isnan(values) & bool(self.gap)
        for low, high in self.spans:
            found |= (values >= low) & (values < high)
        return found


def term_of(column: str, schema: Schema, layout: Layout, where: str) -> Term:
    """What a column's name stands for. `where` begins the error, if it stands for nothing."""
    terms = _columns(schema, layout)
    lagged = re.fullmatch(r"(.+)_lag([1-9][0-9]{0,3})_*", column)
    if found := find_column(list(terms), column):
        term = terms[found]
    elif lagged and (name := find_column(_varying(schema), lagged[1])):
        lag, given = int(lagged[2]), name == schema.treatment.name
        term = Term(schema.earlier_treatment(lag) if given else schema.feature(name, lag))
    else:
        raise DataError(f"{where} names {quoted([column])}, {_unknown(column, terms, layout)}")
    if term.feature.variable.adjust_only:
        raise DataError(
            f"{where} names {quoted([column])}, which is only adjusted for (adjust_only), so no "
            "rule may read it. Remove the condition, or change the column's role."
        )
    return term


def _varying(schema: Schema) -> list[str]:
    names = (name for block in schema.blocks[1:] for name in block)
    return list(dict.fromkeys([*names, schema.treatment.name]))


def _columns(schema: Schema, layout: Layout) -> dict[str, Term]:
    features = [schema.feature(name, 0) for name in _varying(schema)[:-1]]
    features += [schema.feature(name, None) for name in schema.blocks[0]]
    terms = {feature.key: Term(feature) for feature in features}
    if isinstance(layout, Wide):
        for number, columns in enumerate(schema.reading.columns):
            for name in set(columns) & set(schema.block(number)):
                feature = schema.feature(name, 0 if number else None)
                terms[columns[name]] = Term(feature, number or None)
        for step, column in enumerate(layout.treatments, 1):
            terms[column] = Term(schema.earlier_treatment(1), step)
    elif _clock(schema):
        terms.setdefault(layout.time, Term(schema.step_number))
    terms.setdefault(schema.treatment.name, Term(schema.last_treatment))
    return terms | {"step": Term(schema.step_number)}


def reads_clock(term: Term, column: str) -> bool:
    """Whether the steps are named by the table's time column, and not by their numbers."""
    return term.feature.role == "step" and not find_column(["step"], column)


def _clock(schema: Schema) -> list[float]:
    """Each step's time, where all patients share times that are numbers."""
    times = [_number(time) for time in schema.reading.times]
    return [] if any(map(math.isnan, times)) else times


def _unknown(column: str, terms: dict[str, Term], layout: Layout) -> str:
    if find_column(outcome_columns(layout), column):
        return "which is the outcome, and is not known when a decision is made. Remove it."
    if isinstance(layout, Long) and find_column([layout.time], column):
        return "whose values are not numbers that all patients share. Use 'step' instead."
    near = difflib.get_close_matches(column, sorted(terms), n=1)
    hint = f" Did you mean {quoted(near)}?" if near else ""
    return f"which is not among the data's variables.{hint} They are {quoted(sorted(terms), 20)}."


def criterion_of(condition: Condition, schema: Schema, layout: Layout, where: str) -> Criterion:
    """The values that meet a typed condition."""
    term = term_of(condition.column, schema, layout, where)
    feature, gap = term.feature, None in condition.values or None
    if feature.role == "step":
        return Criterion(term, _steps(condition, term, schema, where))
    if not feature.variable.levels:
        return Criterion(term, _spans(condition, where), gap)
    if not feature.is_treatment:
        codes = _levels(condition, feature.variable.levels, where)
    elif condition.operator in ORDERINGS:
        raise DataError(f"{where} orders the treatments. Name them instead, with == or in.")
    else:
        codes = {option_of(schema, v, where) for v in condition.values if v is not None}
    if feature.role == "last":
        codes |= {schema.n_options} if gap or untreated_option(schema) in codes else set()
        gap = None
    return Criterion(term, tuple((code, code + 1) for code in sorted(codes)), gap)


def untreated_option(schema: Schema) -> int | None:
    """What counts as the last treatment of a patient who has had none yet."""
    if schema.n_options == 2:
        return 0
    spellings = enumerate(schema.reading.spellings)
    return next((k for k, keys in spellings if NO_TREATMENT & set(map(bare, keys))), None)


def _number(value: Any) -> float:
    try:
        return float(value) if math.isfinite(float(value)) else math.nan
    except ValueError:
        return math.nan


def _spans(condition: Condition, where: str) -> Spans:
    spans = []
    for value in (value for value in condition.values if value is not None):
        if math.isnan(at := _number(value)):
            raise DataError(
                f"{where} compares {quoted([condition.column])}, which is a number, with "
                f"{quoted([value])}. Give a number, without its unit."
            )
        above, far = math.nextafter(at, math.inf), math.inf
        sides = {"<": (-far, at), "<=": (-far, above), ">": (above, far), ">=": (at, far)}
        spans.append(sides.get(condition.operator, (at, above)))
    return tuple(spans)


def _steps(condition: Condition, term: Term, schema: Schema, where: str) -> Spans:
    """Whole steps, so that `step <= 2` reads as below 3. The last stands for any later one."""
    spans, found = _spans(condition, where), list[tuple[float, float]]()
    times = _clock(schema) if reads_clock(term, condition.column) else schema.steps
    for step, time in enumerate(times, 1):
        if reach := [high for low, high in spans if low <= time < high]:
            first = found.pop()[0] if found and found[-1][1] == step else step
            endless = step == schema.n_steps and max(reach) == math.inf
            found.append((first, math.inf if endless else step + 1))
    return tuple(found)


def _levels(condition: Condition, levels: tuple[str, ...], where: str) -> set[int]:
    name, keys = quoted([condition.column]), [canonical(level) for level in levels]
    if condition.operator in ORDERINGS:
        numbers = [_number(key) for key in keys]
        if any(map(math.isnan, numbers)):
            raise DataError(
                f"{where} orders {name}, which is a category. Use == or in, with {quoted(levels)}."
            )
        ((low, high),) = _spans(condition, where)
        return {k for k, number in enumerate(numbers) if low <= number < high}
    found = set()
    for value in (value for value in condition.values if value is not None):
        if not (alike := named([value], keys, {})):
            raise DataError(
                f"{where} asks whether {name} is {quoted([value])}, which it never is. Use one of "
                f"{quoted(levels, 20)}."
            )
        found |= {keys.index(key) for key in alike}
    return found
