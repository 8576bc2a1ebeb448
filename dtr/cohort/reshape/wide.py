"""A table with a row for each patient becomes records."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.columns import values as read
from dtr.cohort.columns.outcome import Rows, free_days, read_outcome
from dtr.cohort.columns.treatment import code_treatment, read_treatments
from dtr.cohort.follow_up import FollowUp
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import FreeDays, Survival, Wide, further_columns, outcome_columns
from dtr.cohort.prepare.resolve import not_covariates
from dtr.cohort.prepare.row_filters import tell_apart
from dtr.cohort.reshape.circumstances import with_circumstances
from dtr.cohort.reshape.parsed import Expected, Parsed, never_changes
from dtr.cohort.reshape.waiting import new_treatments, with_starts
from dtr.cohort.schema import Variable
from dtr.cohort.time.clock import Visits
from dtr.cohort.time.context import Entry, dates_of, entry_date, visit_gaps
from dtr.cohort.time.steps import check_steps
from dtr.cohort.time.survival import read_follow_up, survival_outcome
from dtr.errors import DataError, Note
from dtr.tables.limits import Limits
from dtr.tables.names import find_column, folded, need_column, quoted, stem_and_step
from dtr.tables.table import Table


def parse_wide(table: Table, layout: Wide, limits: Limits, notes: list[str]) -> Parsed:
    """The layout's names are those of the header."""
    check_steps(len(layout.treatments), limits)
    homes = {n: k for k, names in enumerate((layout.baseline, *layout.covariates)) for n in names}
    entry = entry_date(
        table,
        np.arange(len(table)),
        [name for name, k in homes.items() if k <= 1],
        [name for name in table.columns if name not in {*homes, *not_covariates(layout, [])}],
        layout,
    )
    values, homes = _covariates(table, homes, entry, layout, notes)
    ids, order = _ids(table, layout.id, notes)
    follow_up, in_time, unit = _follow_up(table, ids, homes, layout, notes)
    used = dict(zip(layout.treatments, in_time.T, strict=True))
    reading, arms = read_treatments(table, used, layout, notes)
    treatments = np.column_stack(
        [code_treatment(table, name, rows, reading, notes) for name, rows in used.items()]
    )
    n_steps = _count_steps(treatments, in_time, layout, notes)
    homes = {name: k for name, k in homes.items() if k <= n_steps}
    stems = {(stem_and_step(name) or (name, 0))[0] for name in used}
    treatment = stems.pop() if len(stems) == 1 else "treatment"
    variable = _variable_names(homes, values, treatment)
    columns = tuple({variable[n]: n for n in homes if homes[n] == k} for k in range(n_steps + 1))
    seen = np.where(in_time | (np.arange(len(used)) == 0), np.arange(len(table))[:, None], -1)
    blocks = [
        {name: read.take(values[source], seen[:, max(k - 1, 0)]) for name, source in block.items()}
        for k, block in enumerate(columns)
    ]
    treatments = treatments[:, :n_steps]
    records = Records(ids, blocks, treatments, _present(blocks, treatments))
    outcome, event = _outcome(table, ids, follow_up, layout, notes)
    if layout.id is None:
        order = _content_order(records, len(arms), _tie_breakers(table, outcome, follow_up, layout))
    follow_up_times = follow_up.step_times if follow_up else None
    if follow_up:
        times = np.where(records.present, follow_up.step_times[:, :n_steps], np.nan)
        follow_up = replace(follow_up, step_times=times).take(order)
    label = layout.treatments[0] if len(used) == 1 and stem_and_step(*used) else treatment
    parsed = Parsed(
        _reordered(records, order),
        outcome[order],
        event,
        replace(reading, columns=columns),
        Variable(treatment, layout.labels.get(treatment, layout.labels.get(label, label)), arms),
        {v: tuple(n for n in homes if variable[n] == v) for v in variable.values()},
        len(table),
        table,
        Rows(ids[order], order, np.arange(len(order))),
        follow_up,
        unit,
        {
            name: own[order]
            for name, own in _visits(table, follow_up_times, n_steps, layout).items()
        },
    )
    entry, endless = entry and replace(entry, at=entry.at[order]), False
    if layout.started_at:
        parsed, endless = with_starts(parsed, entry, layout, limits, notes)
    return with_circumstances(parsed, entry, endless, layout, notes)


def _visits(table: Table, stated: Floats | None, n_steps: int, layout: Wide) -> dict[str, Floats]:
    """The times between steps, from a survival outcome's or a date among each step's columns."""
    if stated is not None and getattr(layout.outcome, "step_times", None):
        return visit_gaps(stated[:, :n_steps])
    listed = [(*layout.baseline, *layout.covariates[0]), *layout.covariates[1:n_steps]]
    dates = [[*dates_of(table, names, layout).values()] for names in listed * (n_steps > 1)]
    return visit_gaps(np.column_stack([own[-1] for own in dates])) if dates and all(dates) else {}


def _covariates(
    table: Table, homes: dict[str, int], entry: Entry | None, layout: Wide, notes: list[str]
) -> tuple[dict[str, Values], dict[str, int]]:
    """Each usable column's values, and the block in which it is known."""
    others = not_covariates(layout, notes) | ({entry.column} if entry and entry.dated else set())
    taken = {layout.id, *layout.treatments, *homes, *others}
    if isinstance(layout.outcome, Survival):
        taken |= {layout.outcome.start, *map(str, layout.outcome.step_times)}
    if unused := [name for name in table.columns if name not in taken]:
        notes.append(f"These columns have no role, and are not used: {quoted(unused)}.")
    found = {
        name: read.read_covariate(table, name, name in layout.categorical, None, notes)
        for name in homes
        if name not in others
    }
    values = {name: v for name, v in found.items() if v is not None and not pd.isna(v).all()}
    if empty := [name for name, v in found.items() if v is not None and name not in values]:
        notes.append(f"Left out because they are empty: {quoted(empty)}.")
    # Measured after a step's treatment is the same as measured before the next one's.
    late = layout.after_treatment
    return values, {n: max(k, 1) + 1 if n in late else k for n, k in homes.items() if n in values}


def _follow_up(
    table: Table, ids: Array, homes: dict[str, int], layout: Wide, notes: list[str]
) -> tuple[FollowUp | None, Bools, str]:
    """In the table's order, with the steps that came in time, and the unit of time."""
    in_time = np.ones((len(table), len(layout.treatments)), bool)
    if not isinstance(layout.outcome, Survival):
        return None, in_time, ""
    decided = np.column_stack([table.cells(n).codes >= 0 for n in layout.treatments])
    recorded = decided | (np.arange(decided.shape[1]) == 0)
    for name, k in homes.items():
        if 1 < k <= decided.shape[1]:
            recorded[:, k - 1] |= table[name].notna().to_numpy()
    patient, number = np.nonzero(recorded)
    visits = Visits(ids, patient, patient, number, decided[recorded], None)
    followed, times = read_follow_up(table, visits, layout, notes), np.full(in_time.shape, np.nan)
    in_time[recorded], times[recorded] = followed.in_time, followed.at
    return followed.with_steps(times), in_time & recorded, followed.unit


def _count_steps(treatments: Floats, in_time: Bools, layout: Wide, notes: list[str]) -> int:
    patient, step = np.indices(treatments.shape).reshape(2, -1)
    at_first = np.isnan(treatments[:, 0]).mean() < 0.1
    where = quoted(layout.treatments)
    if at_first and never_changes(treatments.ravel(), patient, step, where, notes):
        return 1
    return int(np.flatnonzero(in_time.any(axis=0)).max(initial=0)) + 1


def _outcome(
    table: Table, ids: Array, follow_up: FollowUp | None, layout: Wide, notes: list[str]
) -> tuple[Floats, str | None]:
    if not isinstance(layout.outcome, FreeDays | Survival):
        return read_outcome(table, outcome_columns(layout)[0], layout, notes)
    if isinstance(layout.outcome, FreeDays):
        return free_days(table, Rows(ids, *[np.arange(len(ids))] * 2), layout, notes), None
    assert follow_up is not None
    return survival_outcome(follow_up, layout.outcome), None


def parse_new_wide(table: Table, layout: Wide, expected: Expected, notes: list[str]) -> Records:
    """New patients, whose table may stop short of the later steps and the outcome."""
    schema, header = expected.schema, table.columns
    treatments = np.full((len(table), schema.n_steps), np.nan)
    for t, name in enumerate(layout.treatments[: schema.n_steps]):
        if name in header:
            rows = np.ones(len(table), bool)
            treatments[:, t] = code_treatment(table, name, rows, schema.reading, notes)
    if layout.started_at:
        treatments = new_treatments(table, treatments[:, 0], layout, schema, notes)
    blocks: list[dict[str, Values]] = [{} for _ in schema.blocks]
    for block, names, sources in zip(blocks, schema.blocks, schema.reading.columns, strict=True):
        for name in names:
            if column := find_column(header, sources[name]):
                known = schema.variables[name]
                values = read.read_covariate(table, column, False, known, notes)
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
    for name in layout.treatments[: 0 if layout.started_at else reached - 1]:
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


def _ids(table: Table, column: str | None, notes: list[str]) -> tuple[Array, Ints]:
    """Each row's id, and the order that sorts them. With no id column, rows count from 1."""
    if not column:
        return np.arange(1, len(table) + 1), np.arange(len(table))
    ids, patient = read.read_ids(table, column, notes)
    if len(ids) < len(table):
        twice = np.flatnonzero(patient == np.bincount(patient).argmax())
        raise DataError(
            Note(
                f"Patient {quoted([ids[patient[twice[0]]]])} is in rows {table.row(twice[0]):,} "
                f"and {table.row(twice[1]):,}. A wide table has one row a patient: remove the "
                "duplicate, or if rows are visits, read the table as long. ",
                tell_apart(table, [column]),
            )
        )
    return ids[patient], np.argsort(patient)


def _tie_breakers(
    table: Table, outcome: Floats, follow_up: FollowUp | None, layout: Wide
) -> list[Array]:
    """What else tells patients apart, the weightiest last."""
    names = (*further_columns(layout), layout.started_at, layout.cluster, layout.weight)
    design = [table[name].astype(str) for name in names if name]
    found: list[Array] = [
        pd.util.hash_pandas_object(column, index=False).to_numpy() for column in design
    ]
    if follow_up:
        found += [*follow_up.step_times.T, follow_up.event, follow_up.time]
    return [*found, outcome]


def _content_order(records: Records, n_options: int, tie_breakers: list[Array]) -> Ints:
    """An order that does not depend on the table's: by a hash of each patient's own values."""
    parts = [pd.Series(values) for block in records.blocks for _, values in sorted(block.items())]
    treatments = records.treatments
    if n_options > 2:  # an option is known by who had it and when, as its spelling must not matter
        who = _hashes([*parts, pd.Series(tie_breakers[-1])]) % 2**30
        when = who[:, None] * np.arange(1, treatments.shape[1] + 1, dtype=np.uint64)
        marks = [float(when[treatments == option].sum()) for option in range(n_options)]
        treatments = np.append(marks, np.nan)[np.nan_to_num(treatments, nan=-1).astype(int)]
    return np.lexsort((*tie_breakers, _hashes([*parts, *map(pd.Series, treatments.T)])))


def _hashes(parts: list[pd.Series]) -> Array:
    plain = [
        part.astype(object).str.casefold().fillna("")
        if isinstance(part.dtype, pd.CategoricalDtype)
        else part.fillna(-1e300) + 0.0
        for part in parts
    ]
    return pd.util.hash_pandas_object(pd.concat(plain, axis=1), index=False).to_numpy()


def _reordered(records: Records, order: Ints) -> Records:
    blocks = [{name: read.take(v, order) for name, v in block.items()} for block in records.blocks]
    return Records(records.ids[order], blocks, records.treatments[order], records.present[order])
