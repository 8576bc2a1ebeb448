"""A DataFrame from anywhere, made as plain as a table that was read from a file."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.errors import DataError
from dtr.tables.header import assemble
from dtr.tables.legacy import Reread
from dtr.tables.limits import Limits
from dtr.tables.table import TODAY, Table

Tables: TypeAlias = Table | pd.DataFrame | Sequence[Table | pd.DataFrame]


def listed(given: Tables) -> list[Table]:
    """One table or several, as a list."""
    tables: list[Any] = list(given) if isinstance(given, list | tuple) and given else [given]
    for table in tables:
        if not isinstance(table, Table | pd.DataFrame):
            raise DataError(
                f"The table must be a pandas DataFrame, or a list of them, not a "
                f"{type(table).__name__}. Read a file with dtr.read_table first."
            )
    return [Table.of(own) if isinstance(own, pd.DataFrame) else own for own in tables]


def reading_notes(given: Tables) -> list[str]:
    """What the reader has already said about these tables."""
    return [note for table in listed(given) for note in table.notes]


def tidy_table(table: Table, limits: Limits, notes: list[str]) -> Table:
    """With plain distinct names and a plain index, as a file's table has from the start."""
    limits.check_shape(*table.frame.shape)
    if table.tidy:
        return table
    frame = table.frame
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in frame.columns]
    columns, changes = [frame.iloc[:, k] for k in range(len(names))], {}
    for k, column in enumerate(columns):
        single = column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 8) == 4
        if single and table.release == TODAY:
            widened = column.to_numpy(float, na_value=np.nan)
            columns[k] = pd.Series(shortest_decimals(widened))
            changes[k] = Reread(pd.Series(widened), "single", until=2)
    tidied = assemble(names, columns, notes, changes)
    repeated, reread = [*table.repeated, *tidied.repeated], {**table.reread, **tidied.reread}
    return replace(table, frame=tidied.frame, repeated=repeated, reread=reread, tidy=True, typed={})


def shortest_decimals(values: Floats) -> Floats:
    """Single-precision numbers as they were typed: 0.1, where widening gives 0.10000000149."""
    distinct, place = np.unique(values.astype(np.float32), return_inverse=True)
    return np.where(values == np.round(values), values, distinct.astype(str).astype(float)[place])
