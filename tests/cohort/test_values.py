"""A column's cells, as ids and covariates."""

from collections import Counter

import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.suggest.guess import guess_roles
from dtr.tables.cells import Cells
from dtr.tables.table import Table
from tests.samples import LONG, WIDE, long_table, wide_table


@pytest.mark.parametrize(("frame", "layout"), [(long_table(60), LONG), (wide_table(60), WIDE)])
def test_each_column_of_an_upload_is_typed_once(frame, layout, monkeypatch):
    table = Table(dtr.read_table(frame.to_csv(index=False).encode()))
    typed, of = Counter(), Cells.of
    monkeypatch.setattr(Cells, "of", lambda name, column: typed.update([name]) or of(name, column))
    guess_roles(table)
    for _ in range(2):  # as when the form is changed
        build_cohort(table, layout)
    assert {"patient", "therapy"} <= set(typed) and set(typed.values()) == {1}
