"""What the user has said about a table, kept apart from the widgets that asked and from the file.

Answers go under the names of a layout's arguments. So a corrected file finds them as they were,
and a saved layout or a note's remedy gives them just as a widget does.
"""

import secrets
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(eq=False)
class StoredAnswers:
    """A question that has no answer here shows its guess."""

    given: dict[str, Any] = field(default_factory=dict)
    shown: dict[str, Any] = field(default_factory=dict)  # guesses too
    columns: tuple[str, ...] = ()  # of the table that they were last used for
    table: tuple[Hashable, ...] = ()  # its key, and those of the tables that went with it
    _subjects: dict[str, Hashable] = field(default_factory=dict)
    _shelf: dict[Hashable, dict[str, Any]] = field(default_factory=dict)
    _widgets: dict[str, tuple[str, Any]] = field(default_factory=dict)  # each one's key and value

    def widget_key(self, name: str, value: Any) -> str:
        """A new key, and so a new widget, where anything but the widget changed the answer."""
        if name not in self._widgets or self._widgets[name][1] != value:
            self._widgets[name] = (f"answer {secrets.token_hex(6)}", value)
        return self._widgets[name][0]

    def record(self, name: str, before: Any, now: Any) -> None:
        """What a widget was drawn with, and what it holds now."""
        self._widgets[name], self.shown[name] = (self._widgets[name][0], now), now
        if now != before:
            self.given[name] = now

    def about(self, subject: str, value: Hashable, names: tuple[str, ...]) -> None:
        """Answers whose first word is one of `names` hold only while the subject has this value.

        They are put by when it changes, and come back with it.
        """
        before = self._subjects.get(subject, value)
        self._subjects[subject] = value
        if before != value:
            own = [name for name in self.given if name.split()[0] in names]
            self._shelf[subject, before] = {name: self.given.pop(name) for name in own}
            self.shown = {k: v for k, v in self.shown.items() if k.split()[0] not in names}
            self.given |= self._shelf.pop((subject, value), {})

    def accept_guesses(self) -> None:
        """Make answers of the guesses that were left standing, so that none changes unseen."""
        self.given = {k: v for k, v in self.shown.items() if v not in ("", [], None)} | self.given

    def add(self, changes: Mapping[str, Any]) -> None:
        """Lists and maps are added to what is there, and anything else takes its place."""
        for name, value in changes.items():
            there = self.given.get(name, self.shown.get(name))
            if isinstance(value, Mapping):
                value = {**(there or {}), **value}
            elif isinstance(value, list | tuple) and isinstance(there, list | tuple):
                value = [*there, *(item for item in value if item not in there)]
            self.given[name] = value
        self._subjects.clear()

    def start_from(self, given: Mapping[str, Any]) -> None:
        """Forget all that was said, and take these."""
        self.given, self.shown, self._subjects, self._shelf = dict(given), {}, {}, {}
