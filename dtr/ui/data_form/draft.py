"""A layout in the making, and what its questions need to know about the table."""

import sys
from collections.abc import Callable, Sequence
from typing import Any, TypeVar

from dtr.cohort.columns.codes import canonical
from dtr.cohort.layout import Layout, Long, Wide
from dtr.errors import DataError
from dtr.present.style import words
from dtr.tables.names import natural
from dtr.tables.table import Table
from dtr.ui.frame.reading import awaited, latest
from dtr.work import Memo, Work

R = TypeVar("R")
Answers = dict[str, Any]  # so far, under the names of the layout's arguments
MOST_VALUES = 200  # of a column, in a list to choose from
# Of an extract: for the questions, and for the cohort with and without flagged columns. Each
# table's digest is kept beside them.
JOINS_KEPT = 3
_ONE_COLUMN = ("id", "time", "treatment", "cluster", "weight", "started_at")
_COLUMNS = ("treatments", "other_outcomes", "negative_controls")


def _or_raise(found: R | DataError) -> R:
    """A remembered result. A remembered error is raised anew, so that it gathers no frames."""
    if isinstance(found, DataError):
        raise type(found)(found.note)
    return found


def worked_out(name: str, table: Table, key: object, compute: Callable[[], R]) -> R:
    """Something about this table, computed again only when the table or the key changes."""
    return _or_raise(latest(name, (table.key, key), compute))


def slowly_worked_out(
    name: str, tables: Sequence[Table], key: object, label: str, compute: Callable[[Work], R]
) -> R:
    """As `worked_out`, with progress and Cancel, and with the tables' recent joins to hand."""
    keys = tuple(table.key for table in tables)
    memo = _or_raise(latest("joins", keys, lambda: Memo(sys.maxsize, JOINS_KEPT + len(tables))))
    return _or_raise(awaited(name, (keys, key), label, compute, memo))


def values_in(table: Table, columns: Sequence[str]) -> list[str]:
    """The first distinct values of each of some columns."""
    texts = (text for name in columns for text in table.cells(name).texts[:MOST_VALUES])
    return sorted({canonical(text): text for text in texts}.values(), key=natural)


def other_columns(table: Table, answers: Answers) -> list[str]:
    """Those that have no role yet."""
    outcome = answers.get("outcome", "")
    taken = [outcome] if isinstance(outcome, str) else list(vars(outcome).values())[:2]
    taken += [answers.get(role) for role in _ONE_COLUMN]
    taken += [name for role in _COLUMNS for name in answers.get(role, ())]
    return [name for name in table.columns if name not in taken]


def named(columns: Sequence[str], most: int = 12) -> str:
    """Columns in a sentence, with a count of those beyond the first few."""
    more = [f"{len(columns) - most} more"] * (len(columns) > most)
    return words.listed([*columns[:most], *more])


def layout_from(answers: Answers) -> Layout:
    """With no covariates, for a wide table whose lists are still to be asked for."""
    if "time" in answers:
        return Long(**answers)
    blank: Answers = {"covariates": [()] * len(answers["treatments"])}
    return Wide(**blank | answers)
