"""The layout's `eligible`: who is in the study, by what was known at their first decision."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.columns.codes import without_codes, without_unknown
from dtr.cohort.columns.values import read_ids
from dtr.cohort.flow import Flow
from dtr.cohort.formulas.parser import parse
from dtr.cohort.formulas.syntax import OVER_THE_PAST, Call, Column, Node, text_of
from dtr.cohort.histories import Raw
from dtr.cohort.layout import Layout, Long
from dtr.cohort.prepare.derive import Formula, Formulas
from dtr.cohort.prepare.evaluate import LATEST, Evaluator
from dtr.cohort.prepare.known_when import KnownWhen
from dtr.cohort.prepare.resolve import declared_codes
from dtr.errors import Argument, DataError, Note
from dtr.tables.names import find_column, need_column
from dtr.tables.table import Table


class Entry:
    """Each patient of a table, as they were at their first decision.

    In a long table that is their first row with a treatment on record, and a column has its
    latest value by then. Where rows are gathered into windows, it is their first row.
    """

    def __init__(self, table: Table, layout: Layout, formulas: Formulas) -> None:
        self.layout, self.formulas = layout, formulas
        self.on = Evaluator(table, layout, formulas.day_first, formulas.notes)
        self.patient: Ints = np.arange(len(table))  # of each row
        self.rows: Ints = self.patient  # each patient's row at their first decision
        self.ids: Array = self.rows + 1
        id_ = layout.id and need_column(table.columns, layout.id, "the patient id")
        if isinstance(layout, Long):
            need_column(table.columns, layout.time, "the time")
            self._find_first_decisions(table, layout)
        elif id_:
            ids, patient = read_ids(table, id_, [])
            self.ids = ids[patient]

    def _find_first_decisions(self, table: Table, layout: Long) -> None:
        line = self.on.timeline
        assert line is not None
        decided = line.timed
        if layout.window is None and (name := find_column(table.columns, layout.treatment)):
            given = without_unknown(self.on.table.cells(name), []).codes[line.source] >= 0
            decided = line.timed & given
        # The first row with a decision; failing that, the first with a time; or else the first.
        rank = (2 - decided - line.timed) * len(table) + np.arange(len(table))
        first = np.minimum.reduceat(rank, np.flatnonzero(line.opens)) % len(table)
        self.ids, self.rows, self.patient = line.ids, line.source[first], np.empty_like(rank)
        self.patient[line.source] = line.patient

    def values(self, node: Node) -> Floats:
        """A typed formula's value for each patient."""
        return self.on.values(_as_last_known(node) if isinstance(self.layout, Long) else node)[
            self.rows
        ]

    def judge(self, text: str) -> tuple[Formula, Floats]:
        """A criterion in the header's spelling, and for each patient 1, 0 or NaN for missing."""
        criterion = self.formulas.bind(Formula(text, parse(text)), self.on, "truth")
        with criterion.pointing():
            met = self.values(criterion.tree)
        return criterion, met

    def places(self, ids: Array, among: Bools | None) -> Ints:
        """Where patients of the table, or of the part of it that was kept, are in this entry."""
        kept = np.arange(len(self.ids)) if among is None else np.flatnonzero(among)
        own = self.ids[kept] if self.layout.id else np.arange(len(kept)) + 1
        if own.dtype != ids.dtype:
            own, ids = own.astype(str), ids.astype(str)
        return np.asarray(kept[pd.Index(own).get_indexer(pd.Index(ids))])

    def raw(self, places: Ints, present: Bools | None) -> Raw:
        """What formulas read, for some patients. `present` is given if each row is a step."""
        on, entry, cells = self.on, {}, {}
        rows = None if present is None else self._by_step(places, present)
        for name, kind in self.formulas.read.items():
            if name in on.table:
                node = Column(name, kind=kind)
                entry[name] = on.shown(self.values(node)[places], kind)
                if rows is not None:
                    cells[name] = on.shown(np.append(on.values(node), np.nan)[rows], kind)
        return Raw(entry, cells)

    def _by_step(self, places: Ints, present: Bools) -> Ints:
        """Patients by steps: the table's row, or -1."""
        line = self.on.timeline
        assert line is not None
        source, patient = np.append(line.source[line.timed], -1), line.patient[line.timed]
        start, end = (np.searchsorted(patient, places, side)[:, None] for side in ("left", "right"))
        row = start + present.cumsum(axis=1) - 1
        return np.asarray(source[np.where(present & (row < end), row, -1)])


def _as_last_known(node: Node) -> Node:
    if isinstance(node, Column):
        return Call(LATEST, (node,))
    if isinstance(node, Call) and node.op not in OVER_THE_PAST:
        return replace(node, args=tuple(map(_as_last_known, node.args)))
    return node


def apply_criteria(
    entry: Entry, known: KnownWhen, flow: Flow, notes: list[str]
) -> tuple[Bools, tuple[str, ...]]:
    """The patients who meet every criterion, and the criteria that a new patient must meet."""
    left, lasting = np.ones(len(entry.ids), bool), list[str]()
    for text in entry.layout.eligible:
        told = len(notes)
        criterion, met = entry.judge(text)
        known.check(criterion)
        failed, blank = int((met[left] == 0).sum()), int(np.isnan(met[left]).sum())
        if failed + blank == left.sum():
            none = f"No patient is left who meets {text} at their first decision"
            none += f": {blank:,} lack a value that it needs. " if blank else ". "
            remedy = Note("Correct or remove that criterion (", Argument("eligible"), "). ")
            raise DataError(Note(none, remedy, *notes[told:][:1]))
        if failed + blank:
            why = f", {blank:,} of them because a value is missing" * bool(blank)
            notes.append(
                f"{failed + blank:,} patients do not meet {text} at their first decision{why}. "
                "They are left out."
            )
        flow.exclude_by(text, failed, blank)
        left &= met == 1
        parts = [Formula(text, part) for part in _conjuncts(criterion.tree)]
        whole = not known.reads_treatment(criterion)
        lasting += [
            text_of(p.tree)
            for p in ([criterion] if whole else parts)
            if not known.reads_treatment(p)
        ]
    return left, tuple(dict.fromkeys(lasting))


def _conjuncts(node: Node) -> Iterator[Node]:
    if isinstance(node, Call) and node.op == "and":
        for arg in node.args:
            yield from _conjuncts(arg)
    else:
        yield node


def failed_criteria(entry: Entry, criteria: Sequence[str]) -> Array:
    """For each new patient, the first criterion that they do not meet, or ""."""
    failed = np.full(len(entry.ids), "", object)
    for text in criteria[::-1]:
        met = entry.judge(text)[1]
        failed[met == 0] = text
        failed[np.isnan(met)] = f"{text} (a value is missing)"
    return failed


def count_meeting(criterion: str, table: Table, layout: Layout) -> tuple[int, int, int]:
    """The patients who meet a criterion, who fail it, and who lack a value that it needs."""
    table = without_codes(table, declared_codes(layout, table), [])
    met = Entry(table, layout, Formulas(layout, [])).judge(criterion)[1]
    return int((met == 1).sum()), int((met == 0).sum()), int(np.isnan(met).sum())
