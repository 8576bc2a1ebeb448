"""A table, with what its reader learned about it and each column's typed cells."""

import json
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Ints
from dtr.tables.cells import Cells
from dtr.tables.dates import compact_form, looks_like_dates

TODAY = 3  # the release whose reading of files this is; see `legacy`
_TRAVELLING = ("notes", "labels", "value_codes", "repeated", "reread")
_MOST_JUMPS = 10_000  # in the rows' numbers, that a DataFrame is made to carry


@dataclass(frozen=True, eq=False, repr=False)
class Table:
    """It is never changed in place, so that a column's cells need to be typed only once."""

    frame: pd.DataFrame
    notes: Sequence[str] = ()  # what was skipped or reinterpreted on the way here
    labels: Mapping[str, str] = field(default_factory=dict)  # the file's own, by column
    value_codes: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # behind labels
    repeated: Sequence[str] = ()  # names that two different columns had
    reread: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)  # see `legacy`
    code_page: str | None = None  # the encoding, if it had to be guessed
    release: int = TODAY  # an earlier one where the table is read for a regime that it saved
    numbered: Ints | None = None  # each row's number in the file, unless that is 1, 2, 3...
    tidy: bool = True  # its names are plain and distinct, and its index counts the rows
    key: Hashable = None  # stands for the contents, in a front end that remembers results
    typed: dict[str, Cells] = field(default_factory=dict)

    @classmethod
    def of(cls, frame: pd.DataFrame) -> "Table":
        """From a DataFrame, with whatever `to_frame` left in its `attrs`."""
        plain = frame.copy(deep=False)
        plain.attrs = {}
        return cls(
            plain,
            tidy=False,
            numbered=_numbered(frame),
            code_page=frame.attrs.get("code_page"),
            **{name: frame.attrs[name] for name in _TRAVELLING if name in frame.attrs},
        )

    def to_frame(self) -> pd.DataFrame:
        """For the library's users. Its `attrs` last while they filter and sort it."""
        frame = self.frame.copy(deep=False)
        facts = {name: getattr(self, name) for name in _TRAVELLING}
        frame.attrs = {k: dict(v) if isinstance(v, Mapping) else list(v) for k, v in facts.items()}
        if self.code_page:
            frame.attrs["code_page"] = self.code_page
        rows = self.rows  # they rise, so the ends tell whether any was skipped
        rows = rows[:1] if len(rows) and rows[-1] - rows[0] == len(rows) - 1 else rows
        ahead = rows - np.arange(len(rows))
        jumps = np.flatnonzero(np.diff(ahead, prepend=0))
        if 0 < len(jumps) < _MOST_JUMPS:
            # As text, which pandas does not copy at each step as it would a list.
            frame.attrs["rows"] = json.dumps([len(self), jumps.tolist(), ahead[jumps].tolist()])
        return frame

    @property
    def columns(self) -> list[str]:
        """The columns' names, in order."""
        return list(self.frame.columns)

    def __len__(self) -> int:
        return len(self.frame)

    def __contains__(self, name: object) -> bool:
        return name in self.frame.columns

    def __getitem__(self, name: str) -> pd.Series:
        return self.frame[name]

    @property
    def rows(self) -> Ints:
        """Each row's number, as the user's own program shows it."""
        return np.arange(len(self)) + 1 if self.numbered is None else self.numbered

    def row(self, position: int | np.integer) -> int:
        """The number, for a message, of the row at this position."""
        return int(position + 1 if self.numbered is None else self.numbered[position])

    def holds_dates(self, name: str) -> bool:
        """Whether a column holds dates, in any spelling. Ask this before whether it is numeric."""
        column = self[name]
        number = column.dtype.kind in "iufb"
        if number and not (column >= 190001).sum() > column.count() / 2:
            return False
        texts = self.cells(name).texts
        compact = self.release == TODAY and compact_form(texts) is not None
        return compact or (not number and looks_like_dates(texts))

    def cells(self, name: str) -> Cells:
        """A column as its distinct texts, with every spelling of a missing value as a blank."""
        if name not in self.typed:
            self.typed[name] = Cells.of(name, self.frame[name], self.numbered)
            self.typed[name].codes.flags.writeable = False
        return self.typed[name]

    def with_columns(self, columns: Mapping[str, pd.Series]) -> "Table":
        """With these columns added, or put in the place of those of the same name."""
        if not columns:
            return self
        frame = self.frame.copy(deep=False)
        for name, column in columns.items():
            frame[name] = column
        return replace(self, frame=frame, typed=self._typed_but(columns))

    def without(self, names: Collection[str]) -> "Table":
        """Without these columns."""
        if not names:
            return self
        return replace(self, frame=self.frame.drop(columns=[*names]), typed=self._typed_but(names))

    def take(self, rows: Bools) -> "Table":
        """Only the marked rows."""
        if rows.all():
            return self
        frame = self.frame[rows].reset_index(drop=True)
        return replace(self, frame=frame, numbered=self.rows[rows], typed={})

    def _typed_but(self, names: Collection[str]) -> dict[str, Cells]:
        return {name: cells for name, cells in self.typed.items() if name not in names}


def _numbered(frame: pd.DataFrame) -> Ints | None:
    """The rows' numbers in the file, as long as the index still tells which row is which."""
    index = frame.index
    if "rows" not in frame.attrs or index.dtype != np.int64 or index.name or index.empty:
        return None
    length, jumps, ahead = json.loads(frame.attrs["rows"])
    renumbered = len(index) != length and index.equals(pd.RangeIndex(len(index)))
    if renumbered or index.min() < 0 or index.max() >= length:
        return None
    if len(jumps) == 1:
        return np.asarray(index + ahead[0])
    return np.asarray(index + np.array(ahead)[np.searchsorted(jumps, index, "right") - 1])


def made_from(tables: Sequence[Table], frame: pd.DataFrame) -> Table:
    """A new table, with what is known of the columns of those that it was made from."""
    return Table(
        frame,
        labels={k: v for table in tables[::-1] for k, v in table.labels.items()},
        value_codes={k: v for table in tables[::-1] for k, v in table.value_codes.items()},
        repeated=[name for table in tables for name in table.repeated],
        release=tables[0].release,
    )
