"""All of a cohort's outcomes: what is settled before the table is cut into steps, and after."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.columns.codes import DEATHS, bare, canonical
from dtr.cohort.columns.further import Measured, competing_event, having_no_outcome, read_further
from dtr.cohort.columns.ordered import looks_ordered, read_levels
from dtr.cohort.columns.outcome import read_outcome
from dtr.cohort.layout import (
    Layout,
    Long,
    Ordered,
    Survival,
    Wide,
    further_columns,
    outcome_columns,
)
from dtr.cohort.reshape.parsed import Parsed
from dtr.cohort.schema import Outcome
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.cells import cell_text
from dtr.tables.names import folded, quoted, words_of
from dtr.tables.table import Table

Levels = dict[str, tuple[str, ...]]  # of each ordered outcome, by its column
_DEATH = re.compile(r"death|dead\b|died|mortal|\bmort\b|expire|deceased|\bdth\b|fatal")
_NO_DEATH = re.compile(r"\b(free|no|not|non|without|alive|surviv\w*)\b")


@dataclass(frozen=True, eq=False)
class Measures:
    """The first outcome and the others."""

    first: Measured
    others: dict[str, Measured]
    composite: Note | None


def as_plain_columns(
    table: Table, layout: Layout, notes: list[str]
) -> tuple[Table, Layout, Levels]:
    """The table with each ordered outcome as its levels' numbers, and the layout for that."""
    outcome, ordered = layout.outcome, dict(layout.ordered)
    if stray := [name for name in ordered if name not in further_columns(layout)]:
        listed = f"{quoted(stray)} is ordered, but is no further outcome. Name it in "
        raise DataError(Note(listed, Argument("other_outcomes"), " too.", columns=stray))
    if isinstance(outcome, str) and layout.event is None and looks_ordered(table, outcome):
        outcome = Ordered(outcome)
    ordered = {n: () for n in further_columns(layout) if looks_ordered(table, n)} | ordered
    layout = replace(layout, ordered=ordered)
    if isinstance(outcome, Ordered):
        _refuse_what_needs_numbers(outcome, layout)
        layout = replace(layout, outcome=outcome.column)
        ordered[outcome.column] = outcome.levels or ()
    elif isinstance(outcome, str) and isinstance(layout, Wide):
        table = _with_earlier_events(table, outcome, layout, notes)
    read = {name: read_levels(table, name, given, notes) for name, given in ordered.items()}
    table = table.with_columns({name: pd.Series(level) for name, (level, _) in read.items()})
    return table, layout, {name: levels for name, (_, levels) in read.items()}


def _refuse_what_needs_numbers(outcome: Ordered, layout: Layout) -> None:
    ordered = f"{quoted([outcome.column])} is an ordered outcome, so it has no "
    if layout.event is not None:
        raise DataError(Note(ordered, Argument("event"), ". Remove one or the other."))
    if isinstance(layout, Long) and layout.outcome_from == "mean":
        raise DataError(Note(ordered, "mean. Choose another ", Argument("outcome_from"), "."))


def _with_earlier_events(table: Table, name: str, layout: Wide, notes: list[str]) -> Table:
    """Of `Y1`, `Y2` and `Y3`, the last is blank for those whose event came earlier."""
    blank, stem = table.cells(name).codes < 0, re.sub(r"\d+", "#", folded(name))
    if "#" not in stem or not blank.any() or len(table.cells(name).texts) > 4:
        return table
    final, event = read_outcome(table, name, layout, [])
    marks: dict[str, Floats] = {}
    for other in table.columns if event else ():
        if re.sub(r"\d+", "#", folded(other)) == stem and _numbers(other) < _numbers(name):
            try:
                marks[other] = read_outcome(table, other, layout, [])[0]
            except DataError:  # then it is not the same yes or no
                continue
    for value in (1.0, 0.0) if marks else ():  # "alive" ends with a 0
        had, same = np.any([own == value for own in marks.values()], axis=0), final == value
        ended = had & blank
        if same.any() and ended.sum() > had.sum() / 2 and (same | blank)[had].all():
            cell = table[name].iloc[int(same.argmax())]
            told = (
                f"{quoted([name])} is blank for {ended.sum():,} patients whose records end with "
                f"{quoted([cell_text(cell)])} in one of {quoted(marks)}. That stands as their "
                "outcome, and they do not count as lost to follow-up."
            )
            notes.append(Note(told, kind="earlier event", columns=[name, *marks]))
            return table.with_columns({name: table[name].mask(ended, cell)})
    return table


def _numbers(name: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d{1,9}", name)]


def measures_of(
    parsed: Parsed,
    outcome: Outcome,
    layout: Layout,
    levels: Levels,
    weight: Floats | None,
    notes: list[str],
) -> Measures:
    """Each patient's outcomes. `outcome` describes the first, which `parsed` holds."""
    column = outcome_columns(layout)[0]
    first = Measured(outcome, parsed.outcome, parsed.follow_up)
    if layout.missing_outcome == "worst":
        first = _with_the_worst(first, layout, len(levels.get(column, ())), notes)
    _check_first(first, layout, notes)
    named = {column: first}
    for name in further_columns(layout):
        named[name] = read_further(parsed.table, parsed.rows, name, layout, notes)
    for name, own in named.items():
        named[name] = own.scored(levels[name], weight) if name in levels else own
        notes += _asks_which_way(name, named[name].outcome)
    first, composite = named.pop(column), None
    if unasked := competing_event(first, parsed.table, layout) or having_no_outcome(first):
        name = "competing event" if first.follow_up else "no outcome"
        named[name + " (unasked)" * (name in named)], composite = unasked
    return Measures(first, named, composite)


def _with_the_worst(first: Measured, layout: Layout, n_levels: int, notes: list[str]) -> Measured:
    if isinstance(layout.outcome, Survival):
        raise DataError(
            Note(
                "A censored time cannot be given the worst outcome (",
                Argument("missing_outcome"),
                "). List the status that ends follow-up among the events instead.",
            )
        )
    blank, outcome = np.isnan(first.values), first.outcome
    if blank.all() or not blank.any():
        return first
    low, high = (0, n_levels - 1) if n_levels else outcome.bounds
    worst = low if outcome.higher_is_better else high
    if np.isinf(worst):
        worst = outcome.sign * float(np.nanmin(outcome.sign * first.values))
    what = "level" if n_levels else f"value, {worst:g}"
    notes.append(f"{blank.sum():,} patients have no outcome, and are given the worst {what}.")
    return replace(first, values=np.where(blank, worst, first.values))


def _check_first(first: Measured, layout: Layout, notes: list[str]) -> None:
    known = first.values[~np.isnan(first.values)]
    if len(known) == 0 or known.min() == known.max():
        remedy = "column" if isinstance(layout.outcome, str) else "horizon"
        raise DataError(
            f"The outcome {quoted(outcome_columns(layout)[:1])} is "
            f"{'the same' if len(known) else 'blank'} for every patient, so nothing can be "
            f"learned about it. Choose another {remedy}."
        )
    if lost := len(first.values) - len(known):
        what = "were censored before the horizon" if first.follow_up else "have no outcome"
        notes.append(
            f"{lost:,} of {len(first.values):,} patients {what}. The others are weighted by "
            "the inverse of their probability of being followed up, to stand in for them."
        )


def _asks_which_way(name: str, outcome: Outcome) -> list[Note]:
    """A question, where the direction that was set would make death the aim."""
    higher = outcome.higher_is_better
    if outcome.levels:
        aims_at_death = bare(canonical(outcome.levels[-higher])) in DEATHS
    elif outcome.kind == "plain" and outcome.event and higher:
        said = f"{name} {outcome.label}" if outcome.event in ("1", "2") else outcome.event
        words = " ".join(words_of(said))
        aims_at_death = bool(_DEATH.search(words) and not _NO_DEATH.search(words))
    else:
        aims_at_death = False
    if not aims_at_death or outcome.role == "negative control":
        return []
    way, other = ("higher", "lower") if higher else ("lower", "higher")
    first = outcome.role == "first"
    changes = {"higher_is_better": not higher} if first else {"other_outcomes": {name: other}}
    return [
        Note(
            f"Is {way} really better for {quoted([name])}? That would mean more deaths, and every "
            f"piece of advice and every verdict would be reversed. If not, say that {other} is "
            "better (",
            Argument(next(iter(changes))),
            ").",
            kind="direction",
            columns=[name],
            remedies=[Remedy(f"{other.capitalize()} is better", changes)],
        )
    ]
