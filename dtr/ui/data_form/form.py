"""Widgets for the Data page's questions."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import streamlit as st

from dtr.cohort.columns.codes import canonical
from dtr.cohort.layout import Layout, Long, Wide
from dtr.errors import DataError
from dtr.tables.cells import cell_text
from dtr.tables.names import find_column, natural
from dtr.tables.table import Table
from dtr.ui.frame.reading import latest

R = TypeVar("R")
Answers = dict[str, Any]  # so far, under the names of the layout's arguments


class Unanswered(DataError):
    """The page stops at a question that is still open. It is no fault of the file's."""


@dataclass(frozen=True)
class Form:
    """Widgets that start from a saved layout's value or a guess, and survive a page switch.

    Labels are Markdown: escape any part that comes from the table.
    """

    scope: str
    saved: dict[str, Any]

    def options(self, name: str, hint: str | None = None) -> dict[str, Any]:
        return {"key": f"{self.scope} {name}", "help": hint, "persist_state": "session"}

    def about(self, *columns: object) -> "Form":
        """For widgets whose choices depend on these columns, and start afresh with them."""
        return Form(f"{self.scope} {columns}", self.saved)

    def one(
        self,
        label: str,
        name: str,
        choices: Sequence[Any] | Mapping[Any, str],
        guessed: Any = None,
        hint: str | None = None,
    ) -> Any:
        """Where nothing is guessed, or for the id, which may be left out, "(none)" is a choice."""
        shown = dict(choices) if isinstance(choices, Mapping) else {key: key for key in choices}
        start = self.saved.get(name, guessed)
        if start is not None and start not in shown:
            start = find_column(list(map(str, shown)), str(start))
        if start is None or guessed is None or name == "id":
            shown = {"": "(none)"} | shown  # not None, with which Escape would clear the box
        index, options = list(shown).index("" if start is None else start), self.options(name, hint)
        chosen = st.selectbox(label, list(shown), index, shown.__getitem__, **options)
        return None if chosen == "" else chosen

    def some(
        self,
        label: str,
        name: str,
        choices: Sequence[str],
        guessed: Sequence[Any] = (),
        hint: str | None = None,
        typed: bool = False,
    ) -> list[str]:
        """With `typed`, the user may add choices of their own."""
        start = list(map(cell_text, self.saved.get(name) or guessed))
        known = {canonical(choice): choice for choice in [*(start if typed else ()), *choices]}
        default = [
            value if value in choices else known[canonical(value)]
            for value in start
            if canonical(value) in known
        ]
        listed, options = list(dict.fromkeys([*choices, *default])), self.options(name, hint)
        return st.multiselect(
            label, listed, default, wrap=True, accept_new_options=typed, **options
        )

    def text(self, label: str, name: str, guessed: str = "", hint: str | None = None) -> str:
        start = cell_text(self.saved.get(name) or guessed)
        return st.text_input(label, start, **self.options(name, hint)).strip()

    def tick(self, label: str, name: str, guessed: bool = False, hint: str | None = None) -> bool:
        start = bool(self.saved.get(name, guessed))
        return st.checkbox(label, start, **self.options(name, hint))

    def radio(self, label: str, name: str, choices: Mapping[str, str], start: str) -> str:
        index, options = list(choices).index("" if start is None else start), self.options(name)
        return st.radio(
            label, list(choices), index, choices.__getitem__, horizontal=True, **options
        )


def worked_out(name: str, table: Table, key: object, compute: Callable[[], R]) -> R:
    """Something about this table, computed again only when the table or the key changes."""
    found = latest(name, (table.key, key), compute)
    if isinstance(found, DataError):
        raise DataError(found.note)
    return found


def values_in(table: Table, columns: Sequence[str], role: str) -> list[str]:
    """The first 200 distinct values of each of some columns."""

    def find() -> list[str]:
        texts = (text for name in columns for text in table.cells(name).texts[:200])
        return sorted({canonical(text): text for text in texts}.values(), key=natural)

    return worked_out(f"values of the {role}", table, tuple(columns), find)


def layout_from(answers: Answers) -> Layout:
    if "time" in answers:
        return Long(**answers)
    blank: Answers = {"covariates": [()] * len(answers["treatments"])}
    return Wide(**blank | answers)
