"""What several tables have in common: the patient id, under whatever name, and other columns."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools
from dtr.cohort.layout import Layout
from dtr.cohort.prepare.row_filters import tell_apart
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.cells import Cells
from dtr.tables.names import find_column, looks_like_id, quoted
from dtr.tables.table import Table

_IGNORE = Argument("ignore", " (ignore)")
_SHARED = 0.9  # of a later table's ids, that the first must have for their columns to be one


def with_one_id(tables: Sequence[Table], layout: Layout, notes: list[str]) -> list[Table]:
    """The tables, with the layout's name on an id column that is known only by its values."""
    tables, name = list(tables), layout.id or ""
    named = [
        (k, own) for k, table in enumerate(tables) if (own := find_column(table.columns, name))
    ]
    if not named or len(tables) == 1:
        return tables
    at, own = named[0]
    ids, ignored = tables[at].cells(own), getattr(layout, "ignore", ())
    for k, table in enumerate(tables):
        present = find_column(table.columns, name)
        if k == at or (present and _overlaps(table, present, ids)):
            continue
        free = [c for c in table.columns if c != present and not find_column(ignored, c)]
        found = _id_columns(table, free, ids, k == 0)
        if len(found) > 1:
            raise DataError(_several_ids(name, k, found, hasattr(layout, "ignore")))
        if found:
            frame = table.without([present] if present else []).frame
            typed = {c: cells for c, cells in table.typed.items() if c not in (present, *found)}
            tables[k] = replace(table, frame=frame.rename(columns={found[0]: own}), typed=typed)
            ids = tables[0].cells(own) if k == 0 else ids
            has = f"Table {k + 1}'s {quoted([present])} holds other ids, and is left out"
            notes.append(
                Note(
                    has if present else f"Table {k + 1} has no {quoted([name])}",
                    f". Its {quoted(found)} has the same values as the other tables' id, and is "
                    "taken as the patient id. If another column is the id, give that the name "
                    f"{quoted([name])} in the file.",
                    kind="id by its values",
                    columns=found,
                )
            )
    return tables


def _overlaps(table: Table, name: str, ids: Cells) -> bool:
    """Whether a column has any of the ids. Numbers are taken on trust, to spare reading them."""
    return table[name].dtype.kind in "iuf" or not set(ids.texts).isdisjoint(table.cells(name).texts)


def _id_columns(table: Table, free: list[str], ids: Cells, first: bool) -> list[str]:
    """Small numbers, such as ages, lie among the ids by chance, so those need an id's name too."""
    known, by_values, by_name = set(ids.texts), [], []
    for name in free:
        if table[name].dtype.kind not in "iufO" or table[name].isna().any():
            continue
        own = set(table.cells(name).texts)
        both = len(own & known)
        if both >= _SHARED * len(known if first else own) and both:
            same = both >= max(_SHARED * len(own | known), 20)
            telling = same or not all(text.isdigit() and len(text) < 5 for text in own & known)
            by_values += [name] * telling
            by_name += [name] * (looks_like_id(name) and (telling or both >= len(known) / 10))
    return by_name or by_values


def _several_ids(name: str, k: int, found: list[str], can_ignore: bool) -> Note:
    return Note(
        f"Table {k + 1} has no {quoted([name])}, and any of {quoted(found)} could be the patient "
        f"id. Give the right one the name {quoted([name])} in the file",
        Note(", or leave the others out", _IGNORE) if can_ignore else "",
        ".",
        kind="id by its values",
        columns=found,
        remedies=[
            Remedy(f"{quoted([own])} is the id", {"ignore": [c for c in found if c != own]})
            for own in found * can_ignore
        ],
    )


def several_rows(problem: str, table: Table, id_: str) -> DataError:
    """The refusal of a table that has several rows for a patient, and no time to order them."""
    apart = tell_apart(table, [id_])
    return DataError(
        Note(
            f"{problem} Keep one row for each patient, or name the table's time",
            Argument("other_times", " (other_times)"),
            " or its start and stop",
            Argument("treatment_log", " (treatment_log)"),
            ". " if apart else ".",
            apart,
            kind="several rows",
        )
    )


def need_agreement(
    name: str, one: pd.Series, other: pd.Series, ids: Array, can_ignore: bool
) -> Note:
    """Two tables' copies of a column, row by row, must be equal wherever both have a value."""
    first, second = Cells.of(name, one), Cells.of(name, other)
    differ = _differ(first, second)
    if not differ.any():
        text = f"Two tables have {quoted([name])} with the same values. It is used once."
        return Note(text, kind="shared column", columns=[name])
    row = int(differ.argmax())
    values = [cells.texts[cells.codes[row]] for cells in (first, second)]
    raise DataError(
        Note(
            f"Two tables have {quoted([name])}, and disagree for {len(set(ids[differ])):,} "
            f"patients: patient {quoted([ids[row]])} has {quoted(values[:1])} in one and "
            f"{quoted(values[1:])} in the other. Rename or remove it in one of them",
            Note(", or leave it out", _IGNORE) if can_ignore else "",
            ".",
            kind="shared column",
            columns=[name],
            remedies=[Remedy(f"Leave {quoted([name])} out", {"ignore": [name]})] * can_ignore,
        )
    )


def _differ(first: Cells, second: Cells) -> Bools:
    place: dict[str, int] = {}

    def coded(cells: Cells) -> Array:
        plain = (text.casefold().removesuffix(" 00:00:00") for text in cells.texts)
        return np.array([*(place.setdefault(text, len(place)) for text in plain), -1])[cells.codes]

    one, other = coded(first), coded(second)
    return np.asarray((one != other) & (one >= 0) & (other >= 0))


def filled_from(one: pd.Series, other: pd.Series) -> pd.Series:
    """A column with a row for each patient, with its blanks filled from its copy."""
    blank = one.isna() & other.notna()
    alike = one.dtype.kind in "iuf" and other.dtype.kind in "iuf"
    return (one if alike else one.astype(object)).mask(blank, other) if blank.any() else one
