import pytest

import dtr
from dtr.export import formats
from tests.samples import LONG, long_table


@pytest.fixture(scope="module")
def regime():
    return dtr.fit(dtr.Cohort.from_table(long_table(), LONG), dtr.Settings(trees=10))


def test_text_comes_as_text_and_the_patients_get_the_advice_of_recommend(regime):
    assert "CASE" in formats.export(regime, "sql") and formats.export(regime, "xlsx")[:2] == b"PK"
    assert formats.graph(regime, 2).source.startswith("digraph")
    rows = formats.export(regime, "recommendations", data=long_table(5)).splitlines()[1:]
    advice = regime.recommend(long_table(5))["recommendation"]
    assert all(text in row for text, row in zip(advice, rows, strict=True))


@pytest.mark.parametrize(
    ("form", "options", "said"),
    [
        ("pdf", {}, "no format 'pdf'. Choose from"),
        ("svg", {"step": "1"}, "step must be a whole number from 1 to 2"),
        ("inputs", {}, "Give their table as data"),
        ("report", {"data": long_table(200)}, "not the data that the regime was learned from"),
    ],
)
def test_a_slip_is_refused_with_its_remedy(regime, form, options, said):
    with pytest.raises(dtr.DataError, match=said):
        formats.export(regime, form, **options)
