"""The one way in: the tables of training or of new patients become one table with known roles."""

from dataclasses import dataclass, replace
from typing import Any

from dtr.cohort.columns.codes import without_codes
from dtr.cohort.extract.combine import Joined, is_extract, join_extract, with_measurements
from dtr.cohort.extract.join import join_patients
from dtr.cohort.layout import Layout, Long
from dtr.cohort.prepare.resolve import resolve
from dtr.cohort.schema import Schema
from dtr.errors import Argument, DataError, Note
from dtr.tables.frames import Tables, listed, reading_notes, tidy_table
from dtr.tables.limits import Limits
from dtr.tables.table import Table
from dtr.work import Work

# Joining an extract is slow, so it is not shown these arguments, and need not be done again
# when one of them changes.
_AFTER_JOINING: dict[str, Any] = {
    "higher_is_better": True,
    "carry_forward": False,
    "randomised": False,
    "impute": "none",
    "unit": "",
    "step_name": "step",
    "labels": {},
    "missing_outcome": "weight",
    **dict.fromkeys(("arm_names", "categorical", "adjust_only", "keep", "eligible"), ()),
    **dict.fromkeys(("cluster", "weight", "options_by"), None),
}


@dataclass(frozen=True, eq=False)
class Intake:
    """One table, ready to be cut into steps."""

    table: Table
    layout: Layout  # as it was given, with what was recognised in the tables
    roles: Layout  # for this table, in its header's spelling


def take_in(
    given: Tables,
    layout: Layout,
    limits: Limits,
    notes: list[str],
    work: Work,
    trained: Schema | None = None,
) -> Intake:
    """`trained` is the regime's schema, where these are new patients."""
    tables = [_usable(table, limits, notes) for table in listed(given)]
    if trained is None:
        notes[:0] = reading_notes(tables)
        layout = with_measurements(tables, layout, notes) if isinstance(layout, Long) else layout
    if isinstance(layout, Long) and is_extract(tables, layout):
        joined = _joined_extract(tables, layout, limits, notes, work, trained)
        table, layout = joined.table, replace(layout, day_first=joined.day_first)
        roles: Layout = joined.layout
    else:
        table, roles = _joined_by_id(tables, layout, notes), layout
    roles = resolve(roles, table, notes, strict=trained is None)
    return Intake(without_codes(table, roles.missing_codes, notes), layout, roles)


def _usable(table: Table, limits: Limits, notes: list[str]) -> Table:
    table = tidy_table(table, limits, notes)
    if (empty := table.frame.isna().all(axis=1).to_numpy()).any():
        notes.append(f"Skipped {int(empty.sum()):,} empty rows.")
        table = table.take(~empty)
    if table.frame.empty:
        raise DataError("The table has no rows. Export it again with its data.")
    return table


def _joined_extract(
    tables: list[Table],
    layout: Long,
    limits: Limits,
    notes: list[str],
    work: Work,
    trained: Schema | None,
) -> Joined:
    seen = replace(layout, **_AFTER_JOINING)

    def join() -> tuple[Joined, list[str]]:
        told: list[str] = []
        return join_extract(tables, seen, limits, told, trained), told

    keys = tuple(table.key for table in tables)
    joined, told = join() if None in keys else work.reuse(("join", keys, repr(seen), limits), join)
    notes += told
    restored = {name: getattr(layout, name) for name in _AFTER_JOINING}
    return replace(joined, layout=replace(joined.layout, **restored))


def _joined_by_id(tables: list[Table], layout: Layout, notes: list[str]) -> Table:
    table, told = tables[0], reading_notes(tables)
    for extra in tables[1:]:
        if layout.id is None:
            needed = "Joining tables needs a patient id. Name its column ("
            raise DataError(Note(needed, Argument("id"), ")."))
        table = join_patients(table, extra, layout.id)
    notes += [note for note in table.notes if note not in told]
    return table
