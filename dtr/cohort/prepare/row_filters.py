"""The layout's `rows`: filters that are applied, and filters that are offered."""

import re
from collections.abc import Sequence

import numpy as np

from dtr.arrays import Bools
from dtr.cohort.columns.codes import YES, bare, canonical
from dtr.cohort.flow import Flow
from dtr.cohort.formulas.parser import parse
from dtr.cohort.formulas.syntax import condition
from dtr.cohort.layout import Layout, Long, further_columns, outcome_columns, treatment_columns
from dtr.cohort.prepare.derive import Formula, Formulas
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.names import find_column, natural, quoted, words_of
from dtr.tables.table import Table

MOST_KINDS = 30  # values of a column that sorts rows into kinds: a trial has fewer endpoints
MOST_BUTTONS = 6
_NEVER_GIVEN = re.compile(
    r".*\b(rewritten|cancel+ed|void(ed)?|deleted|draft|(entered )?in error|held|withheld|refused|"
    r"omitted|missed|(not|never) (given|administered|done|started|dispensed|taken))\b.*"
)
_NAMES_A_KIND = re.compile(r"param|end ?point|e?type|event|outcome|kind|test|measure|categ")


class RowFilters:
    """Each filter is applied to every table that has all of its columns."""

    def __init__(self, formulas: Formulas, layout: Layout, flow: Flow, n_rows: int) -> None:
        self.formulas, self.layout, self.flow = formulas, layout, flow
        self.waiting = [Formula(text, parse(text)) for text in layout.rows]
        self.kept = np.arange(n_rows)  # the rows of the first table that are left

    def apply(self, tables: Sequence[Table]) -> list[Table]:
        """The tables without the rows that fail. A filter that fits none of them waits."""
        tables = list(tables)
        for formula in list(self.waiting):
            homes = [k for k, table in enumerate(tables) if self.formulas.fits(formula, table)]
            for k in homes:
                kept = self._meet(formula, tables[k], k + 1, len(tables) > 1)
                tables[k] = tables[k].take(kept)
                self.kept = self.kept if k else self.kept[kept]
            if homes:
                self.waiting.remove(formula)
        return tables

    def finish(self, tables: Sequence[Table]) -> None:
        """Refuse a filter that is still waiting. New patients' tables may lack its columns."""
        for formula in self.waiting:
            if not self.formulas.trained:
                self.formulas.refuse(formula, tables)
            self.formulas.notes.append(
                f"The row filter {formula.text} is not applied, as its columns are not given."
            )

    def _meet(self, formula: Formula, table: Table, number: int, several: bool) -> Bools:
        formulas, layout, notes = self.formulas, self.layout, self.formulas.notes
        on, told = formulas.evaluator(table, formula.columns), len(notes)
        bound = formulas.bind(formula, on, "truth")
        with formula.pointing():
            values = on.values(bound.tree)
        read = [own for name in bound.columns for own in {name, *formulas.parts_of(name)}]
        future = [name for name in _recorded_later(layout) if find_column(read, name)]
        if formulas.trained and (
            future or any(find_column(read, n) for n in treatment_columns(layout))
        ):
            values = np.nan_to_num(values, nan=1)  # a new patient may not have these yet
        elif future:
            selects = (
                f"The row filter {formula.text} reads {quoted(future)}, recorded after the first "
                "decision. Choosing rows by what came later can create an effect or hide one. "
                "Keep the filter only if it removes rows that are in error."
            )
            notes.append(Note(selects, kind="future", columns=future))
        failed, blank, where = (
            int((values == 0).sum()),
            int(np.isnan(values).sum()),
            f" of table {number}" * several,
        )
        if failed + blank == len(values):
            none = f"No row{where} meets {formula.text}. Correct or remove that filter ("
            raise DataError(Note(none, Argument("rows"), "). ", *notes[told:][:1]))
        if failed + blank:
            why = f", {blank:,} of them because a value is missing" * bool(blank)
            notes.append(
                f"Left out {failed + blank:,} rows{where} that do not meet {formula.text}{why}."
            )
        if number == 1:
            self.flow.exclude_by(formula.text, failed, blank)
        else:
            self.flow.remark(f"rows{where} do not meet {formula.text}", failed + blank)
        return np.asarray(values == 1)


def _recorded_later(layout: Layout) -> list[str]:
    """The outcomes, and in a wide table the columns of the later steps."""
    later = [*outcome_columns(layout), *further_columns(layout)]
    if isinstance(layout, Long):
        return [name for name in later if name != layout.time]
    later += [name for names in layout.covariates[1:] for name in names]
    return [*later, *layout.treatments[1:], *layout.after_treatment]


def tell_apart(table: Table, keys: Sequence[str]) -> Note:
    """Where rows repeat their `keys`, the column that tells them apart, and a filter for each kind.

    The note is empty if there is no such column.
    """
    key = table.frame.groupby(list(keys), dropna=False, sort=False).ngroup().to_numpy()
    found = []
    for name in table.columns:
        if name not in keys and 2 <= table[name].iloc[:10_000].nunique() + 1 <= MOST_KINDS:
            cells = table.cells(name)
            pairs = key * (len(cells.texts) + 1) + cells.codes + 1
            if 2 <= len(cells.texts) <= MOST_KINDS and len(np.unique(pairs)) == len(pairs):
                found.append(name)
    if not found or key.max() + 1 > 0.9 * len(
        key
    ):  # a few duplicates differ in something by chance
        return Note()
    name = max(
        found, key=lambda n: (bool(_NAMES_A_KIND.search(n.casefold())), -len(table.cells(n).texts))
    )
    kinds = sorted(table.cells(name).texts, key=natural)
    return Note(
        f"The rows differ in {quoted([name])}, which has {quoted(kinds)}. If each is another "
        "endpoint or kind of record, keep one with a row filter (",
        Argument("rows"),
        f"), such as {condition(name, '==', kinds[0])}.",
        kind="row filter",
        columns=[name],
        remedies=[
            Remedy(f"Keep the rows of {quoted([kind])}", {"rows": [condition(name, "==", kind)]})
            for kind in kinds[:MOST_BUTTONS]
        ],
    )


def never_given(tables: Sequence[Table], layout: Long) -> list[Note]:
    """A warning for each column of a treatment log that marks orders which were not carried out."""
    notes = []
    for table in tables:
        span = [find_column(table.columns, name) for name in layout.treatment_log]
        treatment = find_column(table.columns, layout.treatment)
        if not (all(span) if span else treatment and table is not tables[0]):
            continue
        for name in table.columns:
            if name in (treatment, *span) or table[name].iloc[:10_000].nunique() > MOST_KINDS:
                continue
            cells = table.cells(name)
            if _NEVER_GIVEN.fullmatch(" ".join(words_of(name))) or "cancel" in name.casefold():
                marked = [bare(canonical(text)) in YES for text in cells.texts]
            else:
                marked = [bool(_NEVER_GIVEN.fullmatch(" ".join(words_of(t)))) for t in cells.texts]
            if any(marked):
                values = sorted(
                    text for text, mark in zip(cells.texts, marked, strict=True) if mark
                )
                notes.append(_offer(name, values, int(cells.counts()[marked].sum()), tables))
    return notes


def _offer(name: str, values: list[str], count: int, tables: Sequence[Table]) -> Note:
    formula = condition(name, "not in", values)
    own = [t.cells(found) for t in tables if (found := find_column(t.columns, name))]
    if any((cells.codes < 0).any() for cells in own):
        formula = f"{condition(name, 'missing')} or {formula}"
    return Note(
        f"{count:,} entries of the treatment's table have {quoted(values)} in {quoted([name])}. "
        "Such orders were probably never given, but they count as treatment. To leave them out, "
        "add a row filter (",
        Argument("rows"),
        f"): {formula}.",
        kind="row filter",
        columns=[name],
        remedies=[Remedy("Leave out those entries", {"rows": [formula]})],
    )
