"""The layout's column names are matched with the table's header here, once."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from dtr.cohort.layout import (
    Endpoint,
    FreeDays,
    Layout,
    Long,
    Ordered,
    Survival,
    Value,
    Wide,
    further_columns,
    outcome_columns,
)
from dtr.errors import Argument, DataError, Note
from dtr.tables.names import find_column, need_column, quoted, stem_and_step
from dtr.tables.table import Table

_COVARIATE = "a covariate"
_CONTROL = "a negative control"


class _Header:
    def __init__(self, table: Table, strict: bool, wide: bool) -> None:
        self.columns, self.strict, self.wide = table.columns, strict, wide

    def one(self, name: str, role: str) -> str:
        if self.strict:
            return need_column(self.columns, name, role)
        return find_column(self.columns, name) or name

    def optional(self, name: str | None, role: str) -> str | None:
        return self.one(name, role) if name else None

    def family(self, name: str, role: str) -> list[str]:
        """In a wide table, "sbp" stands for `sbp_1` and `sbp_2`."""
        if self.wide and find_column(self.columns, name) is None:
            stems = {column: stem_and_step(column) for column in self.columns}
            if found := [c for c, stem in stems.items() if stem and find_column([stem[0]], name)]:
                return found
        return [self.one(name, role)]

    def several(self, names: Sequence[str], role: str) -> list[str]:
        return [column for name in names for column in self.family(name, role)]


def resolve(layout: Layout, table: Table, notes: list[str], strict: bool = True) -> Layout:
    """The layout in the header's own spelling, with every column present and in one role.

    New patients' tables may lack columns. Without `strict`, those names are left as they are.
    """
    found = _respelled(layout, _Header(table, strict, isinstance(layout, Wide)))
    if not strict:
        return found
    _check_roles(found, table)
    return _with_implied_covariates(found, notes) if isinstance(found, Wide) else found


def declared_codes(layout: Layout, table: Table) -> dict[str, Sequence[Value]]:
    """The layout's codes for unknown, by this table's own columns."""
    return _codes(layout, _Header(table, False, isinstance(layout, Wide)))


def _codes(layout: Layout, header: _Header) -> dict[str, Sequence[Value]]:
    declared, role = layout.missing_codes.items(), "given codes for unknown"
    return {column: codes for name, codes in declared for column in header.family(name, role)}


def _respelled(layout: Layout, header: _Header) -> Layout:
    changes: dict[str, Any] = {"id": header.optional(layout.id, "the patient id")}
    if isinstance(layout, Long):
        changes["time"] = header.one(layout.time, "the time")
        changes["treatment"] = header.one(layout.treatment, "the treatment")
        changes["ignore"] = header.several(layout.ignore, "to be ignored")
    else:
        changes["started_at"] = header.optional(layout.started_at, "when the treatment started")
        kept = slice(layout.max_steps)
        given = enumerate(layout.treatments[kept], 1)
        changes["treatments"] = [header.one(name, f"treatment {k}") for k, name in given]
        listed = (layout.baseline, *layout.covariates[kept])
        changes["baseline"], *changes["covariates"] = (
            [header.one(name, _COVARIATE) for name in names] for names in listed
        )
    for name, role in (
        ("categorical", "marked as categorical"),
        ("after_treatment", "marked as measured after treatment"),
        ("adjust_only", "named in adjust_only"),
    ):
        changes[name] = header.several(getattr(layout, name), role)
    if layout.options_by:
        family = header.family(layout.options_by, "named in options_by")
        changes["categorical"] += family
        changes["options_by"] = family[-1]
    changes["missing_codes"] = _codes(layout, header)
    for name in ("other_outcomes", "ordered"):
        named = getattr(layout, name).items()
        changes[name] = {header.one(column, "a further outcome"): own for column, own in named}
    changes["negative_controls"] = [header.one(n, _CONTROL) for n in layout.negative_controls]
    labels = {find_column(header.columns, name) or name: v for name, v in layout.labels.items()}
    return replace(
        layout,
        **changes,
        outcome=_outcome(layout.outcome, header),
        cluster=header.optional(layout.cluster, "the cluster"),
        weight=header.optional(layout.weight, "the weight"),
        labels={**layout.labels, **labels},
    )


def _outcome(outcome: Endpoint, header: _Header) -> Endpoint:
    if isinstance(outcome, str):
        return header.one(outcome, "the outcome")
    if isinstance(outcome, Ordered):
        return replace(outcome, column=header.one(outcome.column, "the outcome"))
    status = header.one(outcome.status, "the outcome's status")
    if isinstance(outcome, FreeDays):
        return replace(outcome, stay=header.one(outcome.stay, "the length of stay"), status=status)
    return replace(
        outcome,
        time=header.one(outcome.time, "the follow-up time"),
        status=status,
        start=header.optional(outcome.start, "the start of follow-up"),
        step_times=[
            header.one(time, "a step's time") if isinstance(time, str) else time
            for time in outcome.step_times
        ],
    )


def _roles(layout: Layout) -> list[tuple[str, str]]:
    measured = list(zip(outcome_columns(layout), ("the outcome", "the status"), strict=False))
    if isinstance(layout, Long):
        roles = [(layout.id, "the patient id"), (layout.time, "the time")]
        roles += [(layout.treatment, "the treatment")]
        by_period = isinstance(layout.outcome, Survival) and layout.outcome.time == layout.time
        roles += measured[by_period:]
        others = (*layout.adjust_only, *([layout.options_by] if layout.options_by else []))
        roles += [(name, _COVARIATE) for name in dict.fromkeys(others)]
        if clash := [name for name in others if name in layout.ignore]:
            argument = Argument("adjust_only" if clash[0] in layout.adjust_only else "options_by")
            both = f"{quoted(clash)} is both ignored and named in "
            raise DataError(Note(both, argument, ". Give each column one role.", columns=clash))
    else:
        roles = measured + [(name, f"treatment {k}") for k, name in enumerate(layout.treatments, 1)]
        listed = [name for names in (layout.baseline, *layout.covariates) for name in names]
        listed += {*layout.adjust_only, layout.options_by or ""} - {*listed, ""}
        roles += [(name, _COVARIATE) for name in listed]
        roles += [(layout.id, "the patient id")] if layout.id else []
        roles += [(layout.started_at, "the treatment's start")] if layout.started_at else []
    design = [(layout.cluster, "the cluster"), (layout.weight, "the weight")]
    design += [(name, "a further outcome") for name in layout.other_outcomes]
    design += [(name, _CONTROL) for name in layout.negative_controls]
    apart = {*dict(design), getattr(layout, "started_at", None)}
    roles = [(name, role) for name, role in roles if role != _COVARIATE or name not in apart]
    return roles + [(name, role) for name, role in design if name and name != layout.id]


def _check_roles(layout: Layout, table: Table) -> None:
    found: dict[str, str] = {}
    for column, role in _roles(layout):
        if column in found:
            raise DataError(
                f"{quoted([column])} is named both as {found[column]} and as {role}. Give each "
                "column one role."
            )
        if role != _COVARIATE:
            need_once(table, column, role)
        found[column] = role
    if layout.options_by in (*layout.adjust_only, layout.cluster or "", layout.weight or ""):
        raise DataError(
            Note(
                f"The rules must read {quoted([layout.options_by])} to know which options are "
                "open (",
                Argument("options_by"),
                "), so it cannot be ",
                Argument("adjust_only"),
                ", the cluster or the weight. Remove it there.",
            )
        )


def need_once(table: Table, name: str, role: str) -> None:
    """Refuse a table in which a column that must be there is absent, or there twice."""
    if need_column(table.columns, name, role) in table.repeated:
        raise DataError(f"Two different columns are named {quoted([name])} ({role}). Rename one.")


def _with_implied_covariates(layout: Wide, notes: list[str]) -> Wide:
    """`adjust_only` and `options_by` name covariates, whether or not they are listed as such."""
    listed = [list(names) for names in (layout.baseline, *layout.covariates)]
    known = {name for names in listed for name in names}
    if unlisted := [name for name in layout.adjust_only if name not in known]:
        listed[0] += unlisted
        notes.append(f"{quoted(unlisted)} is adjusted for as known before the first step.")
    if layout.options_by and layout.options_by not in known:
        if len(layout.treatments) > 2:
            raise DataError(
                Note(
                    f"Say when {quoted([layout.options_by])} (",
                    Argument("options_by"),
                    ") became known: list it among the covariates of that step.",
                )
            )
        listed[-1].append(layout.options_by)
        notes.append(f"{quoted([layout.options_by])} counts as known before the last step.")
    return replace(layout, baseline=listed[0], covariates=listed[1:])


def not_covariates(layout: Layout, notes: list[str]) -> set[str]:
    """The columns that describe the outcome or the sampling, and so are in no history."""
    design = {name for name in (layout.cluster, layout.weight) if name}
    listed = [layout.adjust_only]
    listed += [layout.baseline, *layout.covariates] if isinstance(layout, Wide) else []
    if both := sorted(design.intersection(name for names in listed for name in names)):
        notes.append(f"{quoted(both)} is the cluster or the weight, and so is not a covariate.")
    if both := [name for names in listed for name in names if name in further_columns(layout)]:
        notes.append(f"{quoted(both)} is an outcome, and so is not a covariate.")
    started = {layout.started_at} if isinstance(layout, Wide) and layout.started_at else set()
    return design | started | {*outcome_columns(layout), *further_columns(layout)}
