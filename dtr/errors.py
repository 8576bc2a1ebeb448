"""What can go wrong, as the user meets it, and the notes that say so."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class Argument:
    """The part of a note that names an argument, which each front end words in its own way.

    `text` is the library's wording, if that is more than the name: "set dropouts to 'lost'".
    """

    name: str
    text: str = ""

    def __str__(self) -> str:
        return self.text or self.name


@dataclass(frozen=True)
class Remedy:
    """New values for arguments of the layout, or of `read_table`, that would mend a note."""

    label: str  # for a button: "Count them as lost to follow-up"
    changes: Mapping[str, object]


class Note(str):
    """A message about the user's data. It reads as text, and also says what it is about.

    `rows` are numbered as a spreadsheet shows them.
    """

    parts: tuple[str | Argument, ...]
    kind: str
    columns: tuple[str, ...]
    rows: tuple[int, ...]
    remedies: tuple[Remedy, ...]

    def __new__(
        cls,
        *parts: str | Argument,
        kind: str = "",
        columns: Iterable[str] = (),
        rows: Iterable[int] = (),
        remedies: Iterable[Remedy] = (),
    ) -> Self:
        note = super().__new__(cls, "".join(map(str, parts)))
        inner = [part for part in parts if isinstance(part, Note)]  # these keep what they know
        note.parts = tuple(own for part in parts for own in getattr(part, "parts", [part]))
        note.kind = kind or next((part.kind for part in inner), "")
        note.columns = (*columns, *(name for part in inner for name in part.columns))
        note.rows = (*map(int, rows), *(row for part in inner for row in part.rows))
        note.remedies = (*remedies, *(remedy for part in inner for remedy in part.remedies))
        return note

    def worded(self, name: Callable[[Argument], str]) -> str:
        """The message with a front end's own names for the arguments."""
        return "".join(part if isinstance(part, str) else name(part) for part in self.parts)


class DataError(ValueError):
    """Input that cannot be used. The message names the cause and the remedy."""

    @property
    def note(self) -> Note:
        """The message, with its kind, columns, rows and remedies where it has them."""
        given = self.args[0] if self.args else ""
        return given if isinstance(given, Note) else Note(str(self))


class DataWarning(UserWarning):
    """Input that was used, but not exactly as it was written."""


class Cancelled(Exception):
    """The work was stopped at the caller's request."""
