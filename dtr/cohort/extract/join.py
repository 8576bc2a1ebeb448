"""A second table, with a row for each patient, joined by id."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.cohort.columns.values import read_ids
from dtr.cohort.extract.match import filled_from, need_agreement, several_rows
from dtr.errors import DataError
from dtr.tables.cells import cell_text
from dtr.tables.names import find_column, need_column, quoted
from dtr.tables.table import Table, made_from


def join_patients(
    table: Table, extra: Table, id_column: str, ignore: Sequence[str] | None = None
) -> Table:
    """Every row of `table`, with the columns of `extra`. Unmatched ids are counted in the notes.

    `ignore` is the layout's, if it has one: those columns need not agree in the two tables.
    """
    notes = [*table.notes, *extra.notes]
    main_id = need_column(table.columns, id_column, "the patient id")
    extra_id = need_column(extra.columns, id_column, "the patient id, in the second table")
    added = [name for name in extra.columns if name != extra_id]
    ids, patient = read_ids(table, main_id, [])
    other_ids, other = read_ids(extra, extra_id, [])
    if len(other_ids) < len(extra):
        twice = other_ids[np.bincount(other).argmax()]
        problem = f"The second table has more than one row for patient {quoted([twice])}."
        raise several_rows(problem, extra, extra_id)
    keys = pd.Index([cell_text(value) for value in other_ids[other].tolist()])
    match = keys.get_indexer(pd.Index([cell_text(value) for value in ids.tolist()]))
    if (match < 0).all():
        raise DataError(
            f"No id is in both tables: the first has {quoted(ids, 3)}, the second "
            f"{quoted(keys, 3)}. Write them the same way, leading zeros included."
        )
    if (match < 0).any():
        notes.append(
            f"{(match < 0).sum():,} patients are not in the second table "
            f"({quoted(ids[match < 0], 3)}). They stay in, with its columns missing."
        )
    if len(unused := np.delete(np.asarray(keys), match[match >= 0])):
        notes.append(
            f"{len(unused):,} patients are only in the second table ({quoted(unused, 3)}), and "
            "are left out."
        )
    matched = extra.frame[added].reindex(match[patient]).reset_index(drop=True)
    for name in added:
        if own := find_column(table.columns, name):
            copy = matched.pop(name)
            if not find_column(ignore or (), own):
                notes.append(
                    need_agreement(own, table[own], copy, ids[patient], ignore is not None)
                )
                if len(ids) == len(table):  # in a long table, a blank may mean "not known yet"
                    table = table.with_columns({own: filled_from(table[own], copy)})
    joined = made_from([table, extra], pd.concat([table.frame, matched], axis=1))
    return replace(joined, notes=notes, numbered=table.numbered, typed=dict(table.typed))
