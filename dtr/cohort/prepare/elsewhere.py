"""A regime's criteria, judged on the patients of another cohort."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from dtr.arrays import Array
from dtr.cohort.formulas.syntax import columns_of, reads_the_past
from dtr.cohort.histories import Histories
from dtr.cohort.layout import Wide
from dtr.cohort.prepare.derive import Formulas, parts_of
from dtr.cohort.prepare.eligibility import Entry, failed_criteria
from dtr.cohort.schema import Schema
from dtr.tables.names import find_column, quoted
from dtr.tables.table import Table


def ineligible_elsewhere(
    trained: Schema,
    schema: Schema,
    histories: Histories,
    names: Mapping[str, str],
    notes: list[str],
) -> Array | None:
    """For each patient of `histories`, the first of the trained criteria that they fail, or "".

    `names` gives this cohort's variable for each of the trained ones. A criterion that cannot be
    judged from the cohort's variables is passed over, with a note.
    """
    criteria = [text for text in trained.criteria if text not in schema.criteria]
    if not criteria:
        return None
    table, trees = _at_entry(trained, schema, histories, names), trained.derived_trees
    derive = {
        n: trained.derived[n] for n in trees if n not in table and not reads_the_past(trees[n])
    }
    layout = Wide("treatment", [[]], outcome="outcome", derive=derive)
    formulas = Formulas(layout, [], trained)
    [table], judged = formulas.derive([table]), []
    for text in criteria:
        tree = trained.criteria_trees[text]
        if not reads_the_past(tree) and all(name in table for name in columns_of(tree)):
            judged.append(text)
        else:
            read = {own for name in columns_of(tree) for own in parts_of(name, trees) or [name]}
            notes.append(
                f"The regime is for patients who meet {text}, which cannot be judged from this "
                "cohort's variables. Add it to this cohort's criteria; it needs "
                f"{quoted(sorted(read))}."
            )
    failed = failed_criteria(Entry(table, layout, formulas), judged)
    if count := int((failed != "").sum()):
        notes.append(f"{count:,} patients do not meet the regime's criteria, and get usual care.")
    return failed


def _at_entry(
    trained: Schema, schema: Schema, histories: Histories, names: Mapping[str, str]
) -> Table:
    """A row for each patient, with what is known here of the columns that formulas read there."""
    variable_of = {
        column: name for block in trained.reading.columns for name, column in block.items()
    }
    raw, columns = histories.raw.entry if histories.raw else {}, {}
    for column in trained.kinds:
        name = variable_of.get(column, column)
        if own := names.get(name) or find_column(list(schema.variables), name):
            values = histories.at_first_decision(schema, own)
            if levels := schema.variables[own].levels:
                values = np.array([*levels, None], object)[
                    np.nan_to_num(values, nan=-1).astype(int)
                ]
            columns[column] = values
        elif own := find_column(list(raw), column):
            columns[column] = raw[own]
    return Table(pd.DataFrame(columns, index=range(len(histories))))
