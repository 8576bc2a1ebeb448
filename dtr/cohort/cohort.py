"""The validated patients of an analysis. Code that is given a Cohort trusts it."""

import hashlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.codes import without_codes
from dtr.cohort.columns.endpoints import better_endpoint
from dtr.cohort.columns.sampling import (
    PossibleCluster,
    possible_clusters,
    read_clusters,
    read_weights,
)
from dtr.cohort.columns.treatment import commonest_first
from dtr.cohort.extract.combine import is_extract, join_extract, with_measurements
from dtr.cohort.extract.join import join_patients
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Histories, Records, encode
from dtr.cohort.layout import Layout, Long, Wide, outcome_columns
from dtr.cohort.prepare.resolve import resolve, resolve_for_new_patients
from dtr.cohort.reshape.long import parse_long, parse_new_long
from dtr.cohort.reshape.parsed import Expected, Parsed, carry_forward, delay
from dtr.cohort.reshape.variables import schema_of
from dtr.cohort.reshape.wide import parse_new_wide, parse_wide
from dtr.cohort.schema import Schema
from dtr.cohort.screening.leaks import Flag, find_flags
from dtr.cohort.screening.other_endpoints import endpoint_flags
from dtr.errors import DataError, DataWarning
from dtr.tables.frames import Tables, listed, reading_notes, tidy_table
from dtr.tables.limits import DEFAULT_LIMITS, Limits
from dtr.tables.names import find_column, folded, quoted
from dtr.tables.table import Table


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Build one with `from_table`. Public: `n_patients`, `n_steps`, `notes`, `flags`, `layout`."""

    layout: Layout
    schema: Schema
    histories: Histories
    outcome: Floats  # NaN for a patient lost to follow-up, or censored before the horizon
    notes: tuple[str, ...]  # everything that was skipped, filled or reinterpreted
    sources: dict[str, tuple[str, ...]]  # the columns behind each variable
    rows_read: int
    rows_used: int
    simulated: bool = False
    cluster: Ints | None = None  # each patient's cluster, numbered from 0
    weight: Floats | None = None  # sampling weights, all above 0
    follow_up: FollowUp | None = None  # for a survival outcome
    possible_clusters: tuple[PossibleCluster, ...] = ()  # where the layout names none

    @staticmethod
    def from_table(table: Tables, layout: Layout, *, limits: Limits = DEFAULT_LIMITS) -> "Cohort":
        """From one table, or a list of tables that share the patient id.

        Raises `DataError` for bad input, and a `DataWarning` for each note and each flag.
        """
        cohort = build_cohort(table, layout, limits)
        told = reading_notes(table)
        for message in (*cohort.notes, *(flag.message for flag in cohort.flags)):
            if message not in told:
                warnings.warn(message, DataWarning, stacklevel=2)
        return cohort

    @property
    def n_patients(self) -> int:
        return len(self.outcome)

    @property
    def n_steps(self) -> int:
        return self.schema.n_steps

    @cached_property
    def followed(self) -> Bools:
        return ~np.isnan(self.outcome)

    @cached_property
    def flags(self) -> tuple[Flag, ...]:
        """Variables that look like leaks, other than those that the layout says to keep."""
        kept = {folded(name) for name in self.layout.keep}
        found = find_flags(self.schema, self.histories, self.outcome)
        if self.follow_up:
            found += endpoint_flags(self.schema, self.histories, self.follow_up)
        return tuple(
            flag
            for flag in {flag.variable: flag for flag in found}.values()
            if not kept & {folded(name) for name in (flag.variable, *self.sources[flag.variable])}
            and (flag.variable, flag.kind) != (self.schema.options_by, "treatment")
        )

    @cached_property
    def digest(self) -> str:
        """SHA-256 of everything that a fit reads."""
        schema, histories = self.schema, self.histories
        levels = [(name, variable.levels) for name, variable in schema.variables.items()]
        digest = hashlib.sha256(repr((levels, schema.blocks, schema.outcome.sign)).encode())
        for array in (*histories.blocks, histories.treatments, histories.present, self.outcome):
            digest.update(np.nan_to_num(array, nan=-1e300).tobytes())
        # What the first release lacked counts only where it is used, as saved regimes hold digests.
        hidden = [name for name, variable in schema.variables.items() if variable.adjust_only]
        design = (hidden, schema.randomised, schema.options_by, schema.outcome.horizon)
        if any(design):
            digest.update(repr((design, schema.outcome.kind)).encode())
        optional = {"cluster": self.cluster, "weight": self.weight}
        for name, values in (optional | (vars(self.follow_up) if self.follow_up else {})).items():
            if values is not None:
                digest.update(name.encode() + np.nan_to_num(values * 1.0, nan=-1e300).tobytes())
        return digest.hexdigest()

    def __repr__(self) -> str:
        return f"<Cohort of {self.n_patients:,} patients over {self.n_steps} steps>"


def build_cohort(given: Tables, layout: Layout, limits: Limits = DEFAULT_LIMITS) -> Cohort:
    if not isinstance(layout, Long | Wide):
        raise DataError(
            f"The layout must be a dtr.Long or a dtr.Wide, not {type(layout).__name__}."
        )
    notes: list[str] = []
    tables = usable_tables(given, limits, notes)
    notes[:0] = reading_notes(tables)
    if isinstance(layout, Long):
        layout = with_measurements(tables, layout, notes)
    if isinstance(layout, Long) and is_extract(tables, layout):
        joined = join_extract(tables, layout, limits, notes)
        table, layout = joined.table, replace(layout, day_first=joined.day_first)
        roles: Layout = resolve(joined.layout, table, notes)
    else:
        table = _joined_by_id(tables, layout, notes)
        roles = resolve(layout, table, notes)
    table = without_codes(table, roles.missing_codes, notes)
    if isinstance(roles, Long):
        parsed = parse_long(table, roles, limits, notes)
    else:
        parsed = parse_wide(table, roles, limits, notes)
    table, rows, outcome = parsed.table, parsed.rows, parsed.outcome
    treatments, reading, names = commonest_first(
        parsed.records.treatments, parsed.reading, parsed.treatment.levels
    )
    records = replace(parsed.records, treatments=treatments)
    treatment = replace(parsed.treatment, levels=names)
    parsed = replace(parsed, records=records, reading=reading, treatment=treatment)
    _prepare(records, roles, notes)
    schema = schema_of(parsed, roles, notes)
    _check_outcome(parsed, roles, notes)
    cluster = read_clusters(table, roles.cluster, rows, outcome, notes) if roles.cluster else None
    weight = read_weights(table, roles.weight, rows, notes) if roles.weight else None
    possible = _look_at_other_columns(parsed, roles, notes)
    return Cohort(
        layout,
        schema,
        encode(schema, records),
        outcome,
        tuple(dict.fromkeys(notes)),
        parsed.sources,
        len(table),
        parsed.rows_used,
        cluster=cluster,
        weight=weight,
        follow_up=parsed.follow_up,
        possible_clusters=possible,
    )


def _look_at_other_columns(
    parsed: Parsed, layout: Layout, notes: list[str]
) -> tuple[PossibleCluster, ...]:
    """Say where a column suggests a better outcome or a cluster, and return the clusters."""
    table, taken = (
        parsed.table,
        {layout.id, layout.cluster, layout.weight, *outcome_columns(layout)},
    )
    taken |= {layout.time, layout.treatment} if isinstance(layout, Long) else {*layout.treatments}
    if isinstance(layout.outcome, str) and (
        better := better_endpoint(table, layout.outcome, taken)
    ):
        notes.append(better.message)
    others = [] if layout.cluster else [name for name in table.columns if name not in taken]
    possible = possible_clusters(table, others, parsed.rows, parsed.records.treatments)
    notes += [
        f"{quoted([found.column])} {found.reason}. If it is a site or a person, name it as the "
        "cluster, or the intervals will be too narrow."
        for found in possible
        if found.pressing
    ]
    return possible


def read_new_patients(
    given: Tables, layout: Layout, expected: Expected, notes: list[str]
) -> Histories:
    """A table in the training layout, which may stop short of the outcome and later steps."""
    limits = Limits(*[2**40] * 5)
    tables = usable_tables(given, limits, notes)
    if isinstance(layout, Long) and is_extract(tables, layout):
        joined = join_extract(tables, layout, limits, notes, expected.schema)
        table, layout = joined.table, joined.layout
    else:
        table = _joined_by_id(tables, layout, notes)
    layout = resolve_for_new_patients(layout, table)
    table = without_codes(table, layout.missing_codes, notes)
    if isinstance(layout, Long):
        records = parse_new_long(table, layout, expected, notes)
    else:
        records = parse_new_wide(table, layout, expected, notes)
    names = list(expected.schema.variables)
    late = [name for column in layout.after_treatment if (name := find_column(names, column))]
    _prepare(records, replace(layout, after_treatment=late), notes)
    if layout.impute != "none":
        notes.append("Missing numbers are filled in as they were in the training data.")
    return encode(expected.schema, records)


def usable_tables(given: Tables, limits: Limits, notes: list[str]) -> list[Table]:
    """With plain names and no empty rows."""
    return [_usable(table, limits, notes) for table in listed(given)]


def _joined_by_id(tables: list[Table], layout: Layout, notes: list[str]) -> Table:
    table, told = tables[0], reading_notes(tables)
    for extra in tables[1:]:
        if layout.id is None:
            raise DataError("Joining tables needs a patient id. Name its column (--id).")
        table = join_patients(table, extra, layout.id)
    notes += [note for note in table.notes if note not in told]
    return table


def _usable(table: Table, limits: Limits, notes: list[str]) -> Table:
    table = tidy_table(table, limits, notes)
    if (empty := table.frame.isna().all(axis=1).to_numpy()).any():
        notes.append(f"Skipped {int(empty.sum()):,} empty rows.")
        table = table.take(~empty)
    if table.frame.empty:
        raise DataError("The table has no rows. Export it again with its data.")
    return table


def _delayed(layout: Layout) -> Sequence[str]:
    """In a wide table such columns have simply been moved to the next step."""
    return () if isinstance(layout, Wide) else layout.after_treatment


def _prepare(records: Records, layout: Layout, notes: list[str]) -> None:
    if layout.carry_forward:
        carry_forward(records, notes)
    for name in set(_delayed(layout)):
        delay(records, name)


def _check_outcome(parsed: Parsed, layout: Layout, notes: list[str]) -> None:
    outcome = parsed.outcome
    known = outcome[~np.isnan(outcome)]
    if len(known) == 0 or known.min() == known.max():
        remedy = "column" if isinstance(layout.outcome, str) else "horizon"
        raise DataError(
            f"The outcome {quoted(outcome_columns(layout)[:1])} is "
            f"{'the same' if len(known) else 'blank'} for every patient, so nothing can be "
            f"learned about it. Choose another {remedy}."
        )
    if lost := len(outcome) - len(known):
        what = "were censored before the horizon" if parsed.follow_up else "have no outcome"
        notes.append(
            f"{lost:,} of {len(outcome):,} patients {what}. The others are weighted by "
            "the inverse of their probability of being followed up, to stand in for them."
        )
