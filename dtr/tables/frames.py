"""A DataFrame from anywhere, made as plain as one that was read from a file."""

import pandas as pd

from dtr.errors import DataError
from dtr.tables.header import assemble
from dtr.tables.limits import Limits


def tidy_table(table: pd.DataFrame, limits: Limits, notes: list[str]) -> pd.DataFrame:
    """A copy of a table from anywhere, with plain distinct names and a plain index."""
    if not isinstance(table, pd.DataFrame):
        raise DataError(
            f"Expected a pandas DataFrame, not {type(table).__name__}. Use dtr.read_table."
        )
    limits.check_shape(*table.shape)
    attrs = table.attrs
    if any(name is not None and name not in table.columns for name in table.index.names):
        table = table.reset_index(allow_duplicates=True)
    names = [" ".join(map(str, n)) if isinstance(n, tuple) else n for n in table.columns]
    tidied = assemble(names, [table.iloc[:, k] for k in range(len(names))], notes)
    repeated = [*attrs.get("repeated", []), *tidied.attrs["repeated"]]
    tidied.attrs = {**attrs, "repeated": repeated}
    return tidied
