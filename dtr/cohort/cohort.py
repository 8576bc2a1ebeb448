"""The validated patients of an analysis. Code that is given a Cohort trusts it."""

import hashlib
import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from dtr.arguments import instance_of
from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.columns.endpoints import better_endpoint
from dtr.cohort.columns.further import Measured
from dtr.cohort.columns.sampling import (
    PossibleCluster,
    possible_clusters,
    read_clusters,
    read_weights,
)
from dtr.cohort.columns.treatment import commonest_first
from dtr.cohort.flow import Stage, flow_frame
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Histories, Records
from dtr.cohort.intake import table_digest, take_in
from dtr.cohort.layout import Layout, Long, Wide, outcome_columns
from dtr.cohort.measures import as_plain_columns, measures_of
from dtr.cohort.prepare.known_when import inherited_flags
from dtr.cohort.reshape.long import parse_long, parse_new_long
from dtr.cohort.reshape.parsed import Expected, Parsed, carry_forward, delay
from dtr.cohort.reshape.variables import schema_of
from dtr.cohort.reshape.wide import parse_new_wide, parse_wide
from dtr.cohort.schema import Schema
from dtr.cohort.screening.leaks import Flag, find_flags
from dtr.cohort.screening.other_endpoints import endpoint_flags
from dtr.errors import DataError, DataWarning, Note
from dtr.tables.frames import Tables, listed, reading_notes
from dtr.tables.limits import DEFAULT_LIMITS, Limits
from dtr.tables.names import find_column, folded, quoted
from dtr.work import Work


@dataclass(frozen=True, eq=False, repr=False)
class Cohort:
    """Build one with `from_table`.

    Public: `n_patients`, `n_steps`, `notes`, `flags`, `flow`, `layout`.
    """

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
    others: dict[str, Measured] = field(default_factory=dict)  # as in `schema.others`
    composite: Note | None = None  # offers one outcome in place of the first and an unasked one
    # Adjusted for, but read by no rule and no support check. Each is patients by steps.
    context: dict[str, Floats] = field(default_factory=dict)  # when care was given
    groupings: dict[str, Ints] = field(default_factory=dict)  # where; -1 is unknown
    immortal_time: Note | None = None  # why nothing can be advised, if the treated had to survive
    stages: tuple[Stage, ...] = ()  # of `flow`
    table_digests: tuple[str, ...] = ()  # of the tables as they were given

    @staticmethod
    def from_table(table: Tables, layout: Layout, *, limits: Limits = DEFAULT_LIMITS) -> "Cohort":
        """From one table, or a list of tables that share the patient id.

        Raises `DataError` for bad input, and a `DataWarning` for each note and each flag.
        """
        tables = listed(table) if isinstance(layout, Long | Wide) else table
        cohort, told = build_cohort(tables, layout, limits), reading_notes(tables)
        for message in (*cohort.notes, *(flag.message for flag in cohort.flags)):
            if message not in told:
                warnings.warn(message, DataWarning, stacklevel=2)
        return cohort

    @property
    def n_patients(self) -> int:
        """The number of patients, with or without an outcome."""
        return len(self.outcome)

    @property
    def n_steps(self) -> int:
        """The number of steps at which anyone has a decision."""
        return self.schema.n_steps

    @cached_property
    def followed(self) -> Bools:
        """Whose outcome is known."""
        return ~np.isnan(self.outcome)

    @cached_property
    def flags(self) -> tuple[Flag, ...]:
        """Variables that look like leaks, other than those that the layout says to keep."""
        kept = {folded(name) for name in self.layout.keep}
        found = find_flags(self.schema, self.histories, self.outcome)
        if self.follow_up:
            found += endpoint_flags(self.schema, self.histories, self.follow_up)

        def standing(flags: Iterable[Flag]) -> dict[str, Flag]:
            return {
                flag.variable: flag
                for flag in {flag.variable: flag for flag in flags}.values()
                if not kept & set(map(folded, (flag.variable, *self.sources[flag.variable])))
                and (flag.variable, flag.kind) != (self.schema.options_by, "treatment")
            }

        own = standing(found)
        inherited = standing(inherited_flags(self.schema, self.sources, [*own.values()], kept))
        return tuple((inherited | own).values())

    @property
    def flow(self) -> pd.DataFrame:
        """Every exclusion, from the rows of the first table to the cohort's patients.

        The columns are `criterion`, `excluded` and `remaining`. Patients who lack a value that a
        criterion needs have a line of their own. A line that excludes nobody may count patients
        who stay in, such as those without an outcome.
        """
        return flow_frame(self.stages)

    @cached_property
    def digest(self) -> str:
        """SHA-256 of the patients' data, by which a saved regime knows its own cohort."""
        schema, histories = self.schema, self.histories
        levels = [(name, variable.levels) for name, variable in schema.variables.items()]
        parts: list[object] = [repr((levels, schema.blocks, schema.outcome.sign))]
        parts += [*histories.blocks, histories.treatments, histories.present, self.outcome]
        # What an earlier release lacked counts only where it is used, so that digests last.
        hidden = [name for name, variable in schema.variables.items() if variable.adjust_only]
        design = (hidden, schema.randomised, schema.options_by, schema.outcome.horizon)
        if any(design):
            parts.append(repr((design, schema.outcome.kind)))
        optional = {"cluster": self.cluster, "weight": self.weight}
        if self.follow_up:
            optional |= {n: getattr(self.follow_up, n) for n in ("time", "event", "step_times")}
        for name, values in optional.items():
            parts += [] if values is None else [name, values * 1.0]
        for name, other in schema.others.items():
            if not other.unasked:
                parts += [repr((name, other.role, other.sign)), self.others[name].values]
        return _sha256(parts)

    @cached_property
    def key(self) -> str:
        """Like `digest`, but of all that a fit reads: results are remembered under it."""
        parts: list[object] = [self.digest, repr((self.immortal_time, self.schema.reading.window))]
        for name, values in (*self.context.items(), *self.groupings.items()):
            parts += [name, values]
        for name, other in self.others.items():
            parts += [name, other.values, other.follow_up.time if other.follow_up else ""]
        return _sha256(parts)

    def for_outcome(self, name: str) -> "Cohort":
        """The same patients and histories, with one of `schema.others` as their only outcome."""
        if name not in self.others:
            known = f"It has {quoted(self.others)}." if self.others else "It has none."
            raise DataError(f"The cohort has no further outcome {quoted([name])}. {known}")
        if name not in self._for_outcome:
            self._for_outcome[name] = replace(
                self,
                schema=replace(self.schema, outcome=self.schema.others[name], others={}),
                outcome=self.others[name].values,
                follow_up=self.others[name].follow_up,
                others={},
                composite=None,
            )
        return self._for_outcome[name]

    @cached_property
    def _for_outcome(self) -> dict[str, "Cohort"]:
        return {}

    def __repr__(self) -> str:
        return f"<Cohort of {self.n_patients:,} patients over {self.n_steps} steps>"


def _sha256(parts: list[object]) -> str:
    digest = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            digest.update(np.nan_to_num(part, nan=-1e300).tobytes())
        else:
            digest.update(str(part).encode())
    return digest.hexdigest()


def build_cohort(
    given: Tables, layout: Layout, limits: Limits = DEFAULT_LIMITS, work: Work | None = None
) -> Cohort:
    """`Cohort.from_table` without its warnings, for front ends that show the notes themselves."""
    if not isinstance(layout, Long | Wide):
        raise DataError(
            f"The layout must be a dtr.Long or a dtr.Wide, not a {type(layout).__name__}. Write "
            "dtr.Cohort.from_table(table, dtr.Long(id, time, treatment, outcome))."
        )
    notes: list[str] = []
    limits, work = instance_of("limits", limits, Limits), work or Work()
    intake = take_in(given, layout, limits, notes, work.part(0, 0.6))
    table, roles, levels = as_plain_columns(intake.table, intake.roles, notes)
    work.report(0.6, "Cutting the records into steps")
    if isinstance(roles, Long):
        dated = intake.joined.dated if intake.joined else None
        parsed = parse_long(table, roles, limits, notes, dated)
    else:
        parsed = parse_wide(table, roles, limits, notes)
    table, rows = parsed.table, parsed.rows
    work.check()
    treatments, reading, names = commonest_first(
        parsed.records.treatments, parsed.reading, parsed.treatment.levels
    )
    records = replace(parsed.records, treatments=treatments)
    treatment = replace(parsed.treatment, levels=names)
    parsed = replace(parsed, records=records, reading=reading, treatment=treatment)
    _fill_and_delay(records, roles, notes)
    schema = intake.with_formulas(schema_of(parsed, roles, notes))
    weight = read_weights(table, roles.weight, rows, notes) if roles.weight else None
    measures = measures_of(parsed, schema.outcome, roles, levels, weight, notes)
    outcome, others = measures.first.values, {n: m.outcome for n, m in measures.others.items()}
    schema = replace(schema, outcome=measures.first.outcome, others=others)
    cluster = read_clusters(table, roles.cluster, rows, outcome, notes) if roles.cluster else None
    possible = _look_at_other_columns(parsed, roles, notes)
    histories = intake.histories(schema, records)
    return Cohort(
        intake.layout,
        schema,
        histories,
        outcome,
        tuple(dict.fromkeys(notes)),
        parsed.sources,
        len(table),
        parsed.rows_used,
        cluster=cluster,
        weight=weight,
        follow_up=parsed.follow_up,
        possible_clusters=possible,
        others=measures.others,
        composite=measures.composite,
        context=parsed.context,
        groupings=parsed.groupings,
        immortal_time=parsed.immortal_time,
        stages=intake.stages(histories, outcome, parsed.follow_up is not None),
        table_digests=tuple(table_digest(own, work) for own in intake.given),
    )


def _look_at_other_columns(
    parsed: Parsed, layout: Layout, notes: list[str]
) -> tuple[PossibleCluster, ...]:
    """Say where a column suggests a better outcome or a cluster, and return the clusters."""
    table = parsed.table
    taken = {layout.id, layout.cluster, layout.weight, *outcome_columns(layout)}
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
    intake = take_in(given, layout, Limits(*[2**40] * 5), notes, Work(), expected.schema)
    with intake.formulas.explaining():
        if isinstance(intake.roles, Long):
            records = parse_new_long(intake.table, intake.roles, expected, notes)
        else:
            records = parse_new_wide(intake.table, intake.roles, expected, notes)
        _fill_and_delay(records, intake.roles, notes)
        histories = intake.histories(expected.schema, records)
    if layout.impute != "none":
        notes.append("Missing numbers are filled in as they were in the training data.")
    return histories


def _fill_and_delay(records: Records, layout: Layout, notes: list[str]) -> None:
    if layout.carry_forward:
        carry_forward(records, notes)
    if isinstance(layout, Long):  # a wide table's late columns were moved to the next step
        names = list({name for block in records.blocks for name in block})
        for name in {find_column(names, column) or column for column in layout.after_treatment}:
            delay(records, name)
