"""A table with a row for each patient becomes records."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort import columns as read
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import Wide
from dtr.cohort.parsed import Expected, Parsed, role_columns
from dtr.cohort.schema import Variable
from dtr.errors import DataError
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, folded, need_column, quoted, stem_and_step


def parse_wide(table: pd.DataFrame, layout: Wide, limits: Limits, notes: list[str]) -> Parsed:
    n_steps = min(len(layout.treatments), layout.max_steps or len(layout.treatments))
    limits.check("steps", n_steps, "Keep only the first steps")
    listed = [layout.baseline, *layout.covariates[:n_steps]]
    roles = [(layout.outcome, "the outcome")]
    roles += [(name, f"treatment {k}") for k, name in enumerate(layout.treatments[:n_steps], 1)]
    roles += [(name, "a covariate") for names in listed for name in names]
    roles += [(layout.id, "the patient id")] if layout.id else []
    column = dict(zip((name for name, _ in roles), role_columns(table, roles), strict=True))
    header = list(table.columns)
    categorical = {need_column(header, n, "marked as categorical") for n in layout.categorical}
    if unused := [name for name in header if name not in column.values()]:
        notes.append(f"These columns have no role, and are not used: {quoted(unused)}.")

    given = {column[name]: table[column[name]] for name in layout.treatments[:n_steps]}
    reading, arms = read.read_treatments(given, layout, notes)
    treatments = np.column_stack([read.code_treatment(*pair, reading) for pair in given.items()])
    found = {
        name: read.read_covariate(
            name, table[column[name]], column[name] in categorical, None, notes
        )
        for names in listed
        for name in names
    }
    values = {name: v for name, v in found.items() if v is not None and not pd.isna(v).all()}
    if empty := [name for name, v in found.items() if v is not None and name not in values]:
        notes.append(f"Left out because they are empty: {quoted(empty)}.")
    late = {
        need_column(header, n, "marked as measured after treatment") for n in layout.after_treatment
    }
    homes = {n: k for k, names in enumerate(listed) for n in names if n in values}
    # Measured after a step's treatment is the same as measured before the next one's.
    homes = {n: max(k, 1) + 1 if column[n] in late else k for n, k in homes.items()}
    homes = {n: k for n, k in homes.items() if k <= n_steps}
    stems = {(stem_and_step(name) or (name, 0))[0] for name in given}
    treatment = stems.pop() if len(stems) == 1 else "treatment"
    variable = _variable_names(homes, values, treatment)
    columns = tuple({variable[n]: n for n in homes if homes[n] == k} for k in range(n_steps + 1))
    blocks = [{name: values[source] for name, source in block.items()} for block in columns]

    outcome, event = read.read_outcome(layout.outcome, table[column[layout.outcome]], layout, notes)
    ids, order = _ids(table, layout.id and column[layout.id], notes)
    records = Records(ids, blocks, treatments, _present(blocks, treatments))
    if layout.id is None:
        order = _content_order(records, outcome)
    return Parsed(
        _reordered(records, order),
        outcome[order],
        event,
        replace(reading, columns=columns),
        Variable(treatment, layout.labels.get(treatment, treatment), arms),
        {v: tuple(n for n in homes if variable[n] == v) for v in variable.values()},
        len(table),
    )


def parse_new_wide(
    table: pd.DataFrame, layout: Wide, expected: Expected, notes: list[str]
) -> Records:
    schema, header = expected.schema, list(table.columns)
    treatments = np.full((len(table), schema.n_steps), np.nan)
    for t, name in enumerate(layout.treatments[: schema.n_steps]):
        if column := find_column(header, name):
            treatments[:, t] = read.code_treatment(name, table[column], schema.reading)
    blocks: list[dict[str, Values]] = [{} for _ in schema.blocks]
    for block, names, sources in zip(blocks, schema.blocks, schema.reading.columns, strict=True):
        for name in names:
            if column := find_column(header, sources[name]):
                known = schema.variables[name]
                values = read.read_covariate(column, table[column], False, known, notes)
                block.update({} if values is None else {name: values})
    present = _present(blocks, treatments)
    for t in range(1, schema.n_steps):
        if not schema.blocks[t + 1]:  # nothing is measured, so the previous treatment is the cue
            present[:, t] |= ~np.isnan(treatments[:, t - 1])
    reached = int(np.flatnonzero(present.any(axis=0)).max()) + 1
    needed = {name for names in expected.needed[:reached] for name in names}
    for names, sources in zip(schema.blocks[: reached + 1], schema.reading.columns, strict=False):
        for name in needed.intersection(names):
            need_column(header, sources[name], "which the rules read")
    for name in layout.treatments[: reached - 1]:
        need_column(header, name, "an earlier treatment")
    ids, order = _ids(table, layout.id and need_column(header, layout.id, "the patient id"), notes)
    return _reordered(Records(ids, blocks, treatments, present), order)


def _variable_names(
    homes: dict[str, int], values: dict[str, Values], treatment: str
) -> dict[str, str]:
    """`sbp_1` and `sbp_2` are one variable, `sbp`, if they are of one kind and in step order."""
    families: dict[str, list[tuple[int, int, str, str]]] = {}
    for name, home in homes.items():
        if home and (parts := stem_and_step(name)):
            families.setdefault(folded(parts[0]), []).append((home, parts[1], name, parts[0]))
    taken = Counter(folded(name) for name in (*homes, treatment))
    variable = {name: name for name in homes}
    for key, family in families.items():
        steps, numbers, names, stems = zip(*sorted(family), strict=True)
        in_order = all(np.diff(steps) > 0) and all(np.diff(numbers) > 0)
        kinds = {isinstance(values[name], pd.Categorical) for name in names}
        # Alone, "spo2" keeps its name, while "hdl_3" at step 3 is "hdl".
        numbered = len(names) > 1 or (numbers == steps and names[0] != f"{stems[0]}{numbers[0]}")
        if in_order and len(kinds) == 1 and numbered and not taken[key]:
            variable.update(dict.fromkeys(names, stems[0]))
    return variable


def _present(blocks: list[dict[str, Values]], treatments: Floats) -> Bools:
    present = ~np.isnan(treatments)
    present[:, 0] = True
    for t, block in enumerate(blocks[1:]):
        for values in block.values():
            present[:, t] |= ~pd.isna(values)
    return present


def _ids(table: pd.DataFrame, column: str | None, notes: list[str]) -> tuple[Array, Ints]:
    """Each row's id, and the order that sorts them. With no id column, rows count from 1."""
    if not column:
        return np.arange(1, len(table) + 1), np.arange(len(table))
    ids, patient = read.read_ids(column, table[column], notes)
    if len(ids) < len(table):
        twice = np.flatnonzero(patient == np.bincount(patient).argmax()) + 1
        raise DataError(
            f"Patient {quoted([ids[patient[twice[0] - 1]]])} is in rows {twice[0]:,} and "
            f"{twice[1]:,}. A wide table has one row a patient: remove the duplicate, or if rows "
            "are visits, read the table as long."
        )
    return ids[patient], np.argsort(patient)


def _content_order(records: Records, outcome: Floats) -> Ints:
    """An order that does not depend on the table's: by a hash of each patient's own values."""
    parts = [pd.Series(values) for block in records.blocks for _, values in sorted(block.items())]
    parts += [pd.Series(column) for column in records.treatments.T]
    plain = [
        part.astype(object).str.casefold().fillna("")
        if isinstance(part.dtype, pd.CategoricalDtype)
        else part.fillna(-1e300) + 0.0
        for part in parts
    ]
    hashes = pd.util.hash_pandas_object(pd.concat(plain, axis=1), index=False).to_numpy()
    return np.lexsort((outcome, hashes))


def _reordered(records: Records, order: Ints) -> Records:
    blocks = [{name: read.take(v, order) for name, v in block.items()} for block in records.blocks]
    return Records(records.ids[order], blocks, records.treatments[order], records.present[order])
