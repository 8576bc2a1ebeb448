"""Widgets that show stored answers, and store what the user changes."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from dtr.cohort.columns.codes import canonical
from dtr.tables.cells import cell_text
from dtr.tables.names import find_column
from dtr.ui.frame.notes import CONTROLS
from dtr.ui.session.answers import StoredAnswers

_NONE = ""  # not None, with which Escape would clear a list


@dataclass(frozen=True)
class Form:
    """Each widget starts from the answer under its name, or else from a guess.

    Its label is the one in `CONTROLS` unless another is given. Labels are Markdown: escape any
    part that comes from the table.
    """

    stored: StoredAnswers
    open_questions: list[str] = field(default_factory=list)  # the page goes on past these
    suspects: list[str] = field(default_factory=list)  # columns that seem to come after treatment

    def get(self, name: str, otherwise: Any = None) -> Any:
        """The stored answer, with no widget."""
        found = self.stored.given.get(name, otherwise)
        return None if found == _NONE else found

    def current(self, name: str) -> Any:
        """The stored answer, or else the guess that its widget last showed."""
        return self.get(name, self.stored.shown.get(name))

    def change(self, name: str, value: Any) -> None:
        """Store an answer, and draw the page again."""
        self.stored.given[name] = value
        st.rerun()

    def about(self, subject: str, value: Hashable, names: str) -> None:
        """The answers in `names` start afresh when this subject changes."""
        self.stored.about(subject, value, tuple(names.split()))

    def one(
        self,
        name: str,
        choices: Sequence[Any] | Mapping[Any, str],
        guessed: Any = None,
        label: str = "",
        hint: str | None = None,
        blank: str | None = "(none)",
    ) -> Any:
        """One of a list. `blank` is the text of the choice of none, if there is such a choice."""
        shown = dict(choices) if isinstance(choices, Mapping) else {key: key for key in choices}
        start = self.get(name, guessed)
        if start not in shown:
            start = find_column(list(map(str, shown)), str(start)) if start else None
        if start not in shown:
            start = _NONE if blank else guessed
        shown = ({_NONE: blank} if blank else {}) | shown
        options = {"options": list(shown), "format_func": shown.__getitem__, "help": hint}
        chosen = self._ask(st.selectbox, name, label, start, index=[*shown].index(start), **options)
        return None if chosen == _NONE else chosen

    def radio(
        self,
        name: str,
        choices: Mapping[Any, str],
        guessed: Any = None,
        label: str = "",
        hint: str | None = None,
    ) -> Any:
        """One of a few, in one click. With no guess none is chosen, and this gives None."""
        start = next((own for own in (self.get(name), guessed) if own in choices), None)
        index = None if start is None else list(choices).index(start)
        options = {"options": list(choices), "format_func": choices.__getitem__, "help": hint}
        return self._ask(st.radio, name, label, start, index=index, horizontal=True, **options)

    def some(
        self,
        name: str,
        choices: Sequence[str],
        guessed: Sequence[Any] = (),
        label: str = "",
        hint: str | None = None,
        typed: bool = False,
        blank: str = "(none)",
    ) -> list[str]:
        """Several of a list. With `typed`, the user may add choices of their own.

        `blank` is shown while none is chosen.
        """
        texts = list(map(cell_text, self.get(name, guessed) or ()))
        known = {canonical(choice): choice for choice in [*(texts if typed else ()), *choices]}
        found = (text if text in choices else known.get(canonical(text)) for text in texts)
        start = list(dict.fromkeys(text for text in found if text is not None))
        options = {"options": list(dict.fromkeys([*choices, *start])), "help": hint, "wrap": True}
        options |= {"default": start, "accept_new_options": typed, "placeholder": blank}
        return list(self._ask(st.multiselect, name, label, start, **options))

    def text(self, name: str, guessed: str = "", label: str = "", **options: Any) -> str:
        """A line of text."""
        start = cell_text(self.get(name, guessed) or "")
        return str(self._ask(st.text_input, name, label, start, value=start, **options)).strip()

    def number(self, name: str, guessed: Any = None, label: str = "", **options: Any) -> Any:
        """A number, which is whole unless the options have a `step` that is a float."""
        start = self.get(name, guessed)
        if start is not None and isinstance(options.get("step"), float):
            start = float(start)
        return self._ask(st.number_input, name, label, start, value=start, **options)

    def tick(
        self, name: str, guessed: bool = False, label: str = "", hint: str | None = None
    ) -> bool:
        """Yes or no."""
        start = bool(self.get(name, guessed))
        return bool(self._ask(st.checkbox, name, label, start, value=start, help=hint))

    def _ask(
        self, widget: Callable[..., Any], name: str, label: str, start: Any, **options: Any
    ) -> Any:
        value = widget(label or CONTROLS[name], key=self.stored.widget_key(name, start), **options)
        self.stored.record(name, start, value)
        return value
