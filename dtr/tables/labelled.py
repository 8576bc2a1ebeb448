"""SPSS, Stata and SAS files: values with labels and formats."""

import io
from typing import Any

import pandas as pd

from dtr.tables.cells import cell_text
from dtr.tables.damage import damage_reported
from dtr.tables.limits import Limits
from dtr.tables.names import quoted, tidy


def read_labelled(content: bytes, kind: str, limits: Limits, notes: list[str]) -> pd.DataFrame:
    """SPSS, Stata or SAS. Labels replace codes where every code has one."""
    import pyreadstat

    read = getattr(pyreadstat, f"read_{kind}")
    package = {"sav": "an SPSS", "dta": "a Stata"}.get(kind, "a SAS")
    with damage_reported(f"{package} file"):
        _, meta = read(io.BytesIO(content), metadataonly=True)
        limits.check_shape(meta.number_rows or 0, meta.number_columns)
        table, meta = read(io.BytesIO(content), row_limit=limits.rows + 1)
    table.attrs["value_codes"] = {}
    for name, labels in meta.variable_value_labels.items():
        codes = set(table[name].dropna())
        if codes <= set(labels):
            order = list(dict.fromkeys(labels[code] for code in sorted(labels, key=_code_order)))
            table[name] = pd.Categorical(table[name].map(labels), order, ordered=True)
            coded = {tidy(labels[c]): c for c in sorted(labels, key=_code_order, reverse=True)}
            table.attrs["value_codes"][name] = dict(reversed(coded.items()))
        elif some := [f"{cell_text(code)} = {labels[code]}" for code in labels if code in codes]:
            notes.append(
                f"Only some values of {quoted([name])} have labels ({quoted(some, 3)}), so it is "
                "read as numbers. If those codes mean missing, declare them so and export again."
            )
    table.attrs["labels"] = {n: text for n, text in meta.column_names_to_labels.items() if text}
    return table


def _code_order(code: object) -> tuple[bool, Any]:
    return isinstance(code, str), code
