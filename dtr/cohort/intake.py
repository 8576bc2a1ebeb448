"""The one way in: the tables of training or of new patients become one table with known roles."""

import hashlib
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.codes import without_codes
from dtr.cohort.extract.combine import (
    Joined,
    is_extract,
    join_extract,
    only_carried,
    with_measurements,
)
from dtr.cohort.extract.join import join_patients
from dtr.cohort.extract.match import with_one_id
from dtr.cohort.flow import Flow, Stage
from dtr.cohort.formulas.syntax import text_of
from dtr.cohort.histories import Histories, Records, encode
from dtr.cohort.layout import FreeDays, Layout, Long, Survival
from dtr.cohort.prepare.derive import Formulas
from dtr.cohort.prepare.eligibility import Entry, apply_criteria, failed_criteria
from dtr.cohort.prepare.known_when import KnownWhen
from dtr.cohort.prepare.resolve import resolve
from dtr.cohort.prepare.row_filters import RowFilters, never_given
from dtr.cohort.schema import Schema, Variable
from dtr.errors import Argument, DataError, Note
from dtr.tables.cells import cell_text
from dtr.tables.frames import Tables, listed, reading_notes, tidy_table
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, need_column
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
    **dict.fromkeys(("cluster", "weight", "options_by", "event"), None),
    "after_treatment": (),
    "ordered": {},
    "dropouts": "keep",
}


@dataclass(frozen=True, eq=False)
class Intake:
    """One table, ready to be cut into steps."""

    table: Table
    roles: Layout  # the layout for this table, in its header's spelling
    layout: Layout  # as it was given, with what was recognised in the tables
    formulas: Formulas
    flow: Flow
    joined: Joined | None  # where the tables are an extract
    first_rows: Ints  # the rows of the first table that the filters left
    given: list[Table]  # before any filter or join
    entry: Entry | None = None  # where the layout has formulas
    eligible: Bools | None = None  # of the entry's patients
    criteria: tuple[str, ...] = ()  # for new patients

    def count_patients(self, patients: int) -> None:
        """Bring the flow down to those who are left."""
        if self.flow.unit == "rows":
            self.flow.gather(patients)
        self.flow.narrow_to(patients, "No record from time zero on")

    def with_formulas(self, schema: Schema) -> Schema:
        """The schema with what it takes to derive and to judge a new patient's columns."""
        derived = {name: text_of(tree) for name, tree in self.formulas.trees.items()}
        return replace(schema, derived=derived, criteria=self.criteria, kinds=self.formulas.kinds)

    def stages(self, histories: Histories, outcome: Floats, censored: bool) -> tuple[Stage, ...]:
        """The whole flow, down to the cohort's patients."""
        self.count_patients(len(histories))
        undecided, lost = np.isnan(histories.treatments).all(axis=1).sum(), np.isnan(outcome).sum()
        self.flow.remark("with no decision: kept, under usual care", int(undecided))
        what = "censored before the horizon" if censored else "with no outcome"
        self.flow.remark(
            f"{what}: the other {len(outcome) - lost:,} are weighted to stand in", int(lost)
        )
        return tuple(self.flow.stages)

    def histories(self, schema: Schema, records: Records) -> Histories:
        """The records as numbers, with what formulas read and, of new patients, who is eligible."""
        found, entry, layout = encode(schema, records), self.entry, self.roles
        if entry is None:
            return found
        places = entry.places(found.ids, self.eligible)
        by_row = isinstance(layout, Long) and not (self.joined or layout.window)
        failed = (
            failed_criteria(entry, schema.criteria)[places]
            if self.formulas.trained and schema.criteria
            else None
        )
        raw = entry.raw(places, found.present if by_row else None)
        ids = found.ids if layout.id else self.first_rows[places] + 1
        return replace(found, ids=ids, raw=raw, ineligible=failed)


def take_in(
    given: Tables,
    layout: Layout,
    limits: Limits,
    notes: list[str],
    work: Work,
    trained: Schema | None = None,
) -> Intake:
    """Filter rows, derive columns, join, settle each column's role, and apply the criteria.

    `trained` is the regime's schema, where these are new patients. None of them is left out for
    a criterion: they are marked, and get no advice.
    """
    intake = one_table(given, layout, limits, notes, work, trained)
    table, formulas, flow = intake.table, intake.formulas, intake.flow
    roles = resolve(intake.roles, table, notes, strict=trained is None)
    table = without_codes(table, roles.missing_codes, notes)
    if not (layout.derive or layout.eligible or layout.rows):
        return replace(intake, table=table, roles=roles)
    roles = KnownWhen(roles, formulas, table.columns).with_derived_roles()
    entry = Entry(table, roles, formulas)
    if trained:
        return replace(intake, table=table, roles=roles, entry=entry)
    intake.count_patients(len(entry.ids))
    eligible, criteria = apply_criteria(
        entry, KnownWhen(roles, formulas, table.columns), flow, notes
    )
    return replace(
        intake,
        table=table.take(eligible[entry.patient]),
        roles=roles,
        layout=intake.layout
        if entry.on.day_first is None
        else replace(intake.layout, day_first=entry.on.day_first),
        entry=entry,
        eligible=eligible,
        criteria=criteria,
    )


def one_table(
    given: Tables,
    layout: Layout,
    limits: Limits,
    notes: list[str],
    work: Work,
    trained: Schema | None = None,
) -> Intake:
    """The tables filtered and joined, with their derived columns.

    Unless they are an extract, the layout's treatment and outcome need not be settled yet.
    """
    tables = listed(given)
    flow = Flow(len(tables[0]), "rows")
    flow.start("Rows in the first table" if tables[1:] else "Rows in the table")
    tables = whole = with_one_id([_usable(table, limits, notes) for table in tables], layout, notes)
    flow.narrow_to(len(tables[0]), "Empty rows")
    if trained is None:
        notes[:0] = reading_notes(tables)
        layout = with_measurements(tables, layout, notes) if isinstance(layout, Long) else layout
    formulas = Formulas(layout, notes, trained)
    filters = RowFilters(formulas, layout, flow, len(tables[0]))
    tables, joined = filters.apply(tables), None
    if isinstance(layout, Long) and is_extract(tables, layout):
        tables = filters.apply(formulas.derive(tables))
        filters.finish(tables)
        notes += never_given(tables, layout)
        flow.gather(len(_ids_in(tables[0], layout)))
        joined = _joined_extract(tables, layout, formulas, limits, work)
        [table] = formulas.derive([joined.table])
        roles: Layout = joined.layout
        day_first = formulas.day_first if joined.day_first is None else joined.day_first
    else:
        tables = formulas.derive(tables, only=[layout.id or ""])
        joined_by_id = _joined_by_id(tables, layout, notes)
        [table] = filters.apply(formulas.derive(filters.apply([joined_by_id])))
        filters.finish([table])
        roles, day_first = layout, formulas.day_first
    for formula in () if trained else formulas.waiting.values():
        formulas.refuse(formula, [table])
    strangers = set().union(*(_ids_in(own, layout) for own in whole[1:] if not trained))
    if strangers:
        strangers -= _ids_in(whole[0], layout) or strangers
        flow.remark("ids in the other tables are not in the first", len(strangers))
    layout = replace(layout, day_first=day_first)
    return Intake(table, roles, layout, formulas, flow, joined, filters.kept, whole)


def table_digest(table: Table, work: Work) -> str:
    """SHA-256 of a table's names and cells."""

    def compute() -> str:
        digest = hashlib.sha256(repr(table.columns).encode())
        for name in table.columns:
            if isinstance(kind := table[name].dtype, np.dtype) and kind.kind in "biuf":
                digest.update(np.ascontiguousarray(table[name]).data)
            else:
                digest.update(repr(table.cells(name).texts).encode())
                digest.update(table.cells(name).codes.astype(np.int32).data)
        return digest.hexdigest()

    return compute() if table.key is None else work.reuse(("table digest", table.key), compute)


def _ids_in(table: Table, layout: Layout) -> set[str]:
    name = find_column(table.columns, layout.id or "")
    return set(table.cells(name).texts) if name else set()


def _usable(table: Table, limits: Limits, notes: list[str]) -> Table:
    table = tidy_table(table, limits, notes)
    if (empty := table.frame.isna().all(axis=1).to_numpy()).any():
        notes.append(f"Skipped {int(empty.sum()):,} empty rows.")
        table = table.take(~empty)
    if table.frame.empty:
        raise DataError("The table has no rows. Export it again with its data.")
    return table


def _joined_extract(
    tables: list[Table], layout: Long, formulas: Formulas, limits: Limits, work: Work
) -> Joined:
    """With every column that a formula is still to read, even one that is ignored. So too with
    those that have no bearing on the join, which then serves whatever is chosen for them."""
    needed, trained = formulas.still_to_read, formulas.trained
    aside = [] if trained else only_carried(tables, layout)
    spared = [name for name in layout.ignore if find_column([*needed, *aside], name)]
    seen = replace(layout, **_AFTER_JOINING, ignore=[n for n in layout.ignore if n not in spared])
    if isinstance(seen.outcome, Survival):
        plain = Survival(seen.outcome.time, seen.outcome.status, 1, start=seen.outcome.start)
        seen = replace(seen, outcome=plain)
    elif isinstance(seen.outcome, FreeDays):
        seen = replace(seen, outcome=replace(seen.outcome, horizon=1))
    elif isinstance(seen.outcome, str) and find_column(aside, seen.outcome):
        seen = replace(seen, outcome=aside[0])
    if trained:
        parts = {
            name: Variable(name, name, ("",) * (trained.kinds[name] != "number"))
            for name in trained.kinds
            if find_column(needed, name)
        }
        known = {n: v for n, v in (parts | trained.variables).items() if n not in formulas.waiting}
        trained = replace(trained, variables=known)

    def join() -> tuple[Joined, list[str]]:
        told: list[str] = []
        return join_extract(tables, seen, limits, told, trained, work), told

    keys = tuple(table.key for table in tables)
    joined, told = join() if None in keys else work.reuse(("join", keys, repr(seen), limits), join)
    formulas.notes += told
    table = joined.table
    bounds = [
        name for name in (layout.time_zero, layout.time_end) if name and find_column(needed, name)
    ]
    bounds = [name for name in bounds if not find_column(table.columns, name)]
    table = table.with_columns({name: _by_id(name, tables, table, layout) for name in bounds})
    restored = {name: getattr(layout, name) for name in (*_AFTER_JOINING, "outcome")}
    ignored = [*joined.layout.ignore, *spared, *bounds]
    return replace(joined, table=table, layout=replace(joined.layout, **restored, ignore=ignored))


def _by_id(name: str, tables: list[Table], joined: Table, layout: Long) -> pd.Series:
    """A column with one value a patient, which joining used up, for each row of the result."""
    for table in tables:
        if column := find_column(table.columns, name):
            ids = table[need_column(table.columns, layout.id, "the patient id")].map(cell_text)
            return joined[layout.id].map(cell_text).map(table[column].groupby(ids).first())
    return pd.Series(np.full(len(joined), np.nan))


def _joined_by_id(tables: list[Table], layout: Layout, notes: list[str]) -> Table:
    table, told = tables[0], reading_notes(tables)
    for extra in tables[1:]:
        if layout.id is None:
            needed = "Joining tables needs a patient id. Name its column ("
            raise DataError(Note(needed, Argument("id"), ")."))
        table = join_patients(table, extra, layout.id, getattr(layout, "ignore", None))
    notes += [note for note in table.notes if note not in told]
    return table
