"""A hospital's code passes its own values."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.export.formats import FORMATS
from dtr.export.patients import input_table
from tests.export import readers
from tests.export.regimes import untested
from tests.samples import LONG

ONE_STEP = dtr.Wide(["drug"], [["marker"]], outcome="score")
POOLED = ["Ward A"] * 60 + [f"w{k}" for k in range(60)]


def learned(levels, helped, **layout):
    """Treatment helps where the marker is `helped`, and harms elsewhere."""
    random = np.random.default_rng(0)
    marker, drug = (
        pd.Series(levels).sample(2000, replace=True, random_state=0),
        random.integers(0, 2, 2000),
    )
    score = drug * np.where(helped(marker), 3, -3) + random.normal(size=2000)
    table = pd.DataFrame({"marker": marker.to_numpy(), "drug": drug, "score": score})
    return untested(dtr.Cohort.from_table(table, replace(ONE_STEP, **layout)))


def by_every_export(regime, frame):
    written = {name: FORMATS[name].write(regime).decode() for name in ("json", "sql", "python")}
    found = readers.by_python(written["python"], frame)
    assert readers.by_json(json.loads(written["json"]), frame) == found
    assert readers.by_sqlite(written["sql"], frame) == found
    assert readers.by_duckdb(written["sql"], frame) == found
    return found


@pytest.mark.parametrize(
    ("levels", "raw", "expected"),
    [
        ([True, False], [True, False], [True, False]),
        ([True, False], ["TRUE", " false", "maybe", None], [True, False, None, None]),
        ([1, 0], [1.0, 0.0, 2.0, np.nan], [True, False, None, None]),
        ([1, 0], ["1", " 0 ", "1.0", "NaN"], [True, False, True, None]),
        (
            ["None", "Some"],
            ["None", "NONE ", "some", None, "NULL"],
            [True, True, False, None, None],
        ),
        (["Été", "Hiver"], ["ÉTÉ", "E\u0301te\u0301", "\thiver", "Ete"], [True, True, False, None]),
        (POOLED, ["Ward A ", "ward  a", "Ward\u00a0A", "w7", "new"], [True] * 3 + [False] * 2),
    ],
)
def test_raw_categories_get_the_advice_of_recommend(levels, raw, expected):
    regime = learned(levels, lambda marker: marker == levels[0])
    frame = pd.DataFrame({"marker": raw, "step": 1})
    assert by_every_export(regime, frame) == expected == readers.advised(regime, frame)


@pytest.mark.parametrize(("levels", "raw"), [([True, False], [1, 0]), ([1, 0], [True, False])])
def test_true_and_false_are_one_and_zero(levels, raw):
    regime = learned(levels, lambda marker: marker == levels[0])
    assert by_every_export(regime, pd.DataFrame({"marker": raw, "step": 1})) == [True, False]


def test_numbers_may_come_as_text_and_what_is_no_number_is_usual_care():
    regime = learned([*range(80, 100), 999], lambda x: x < 92, missing_codes={"marker": [999]})
    frame = pd.DataFrame({"marker": ["85", " 95.0 ", "8.5e1", "999", "nan", "inf"], "step": 1})
    expected = [True, False, True, False, False, False]  # the gaps were harmed, and are many
    assert by_every_export(regime, frame) == expected == readers.advised(regime, frame)
    garbled = pd.DataFrame({"marker": ["high", "1-2", "-", "e"], "step": 1})
    assert by_every_export(regime, garbled) == [None] * 4


def test_a_nan_in_the_database_is_a_gap():
    query = FORMATS["sql"].write(learned(range(80, 100), lambda x: x < 92)).decode()
    with readers.duckdb.connect() as connection:
        connection.execute("CREATE TABLE decisions AS SELECT 1 step, 'NaN'::DOUBLE marker")
        assert connection.execute(query).fetchone()[-1] is None


def test_a_line_break_never_sends_a_listed_level_among_the_pooled():
    regime = learned(POOLED, lambda marker: marker == "Ward A")
    frame = pd.DataFrame({"marker": ["Ward A\r\n"], "step": 1})
    assert readers.by_python(FORMATS["python"].write(regime), frame) == [True]
    assert readers.by_sqlite(FORMATS["sql"].write(regime).decode(), frame) == [None]


@pytest.mark.parametrize(
    ("own", "layout", "raw", "expected"),
    [
        (["no", "yes"], {}, ["NO", "yes ", "0", "1", "perhaps"], [False, True, False, True, None]),
        ([False, True], {}, [False, True], [False, True]),
        (["placebo", "aspirin"], {"treated": "aspirin"}, [0, 1], [False, True]),
        ([1, 2], {"treated": 2}, [1, 2, 0], [False, True, None]),
        ([2.5, 40], {"dose_bands": [10]}, [1, 10, 10.5], [False, False, True]),
    ],
)
def test_an_earlier_treatment_is_the_tables_own_value_or_zero_and_one(own, layout, raw, expected):
    random = np.random.default_rng(0)
    drug = random.integers(0, 2, (1500, 2))
    score = drug[:, 1] * (6 * drug[:, 0] - 3) + random.normal(size=1500)
    table = pd.DataFrame(
        {
            "patient": np.repeat(np.arange(1500), 2),
            "visit": np.tile([1, 2], 1500),
            "drug": np.take(own, drug.ravel()),
            "score": np.repeat(score, 2),
        }
    )
    regime = untested(dtr.Cohort.from_table(table, replace(LONG, **layout)))
    assert by_every_export(regime, pd.DataFrame({"drug_lag1": raw, "step": 2})) == expected
    inputs = input_table(regime, regime.read(table[:40], []))
    assert readers.by_python(FORMATS["python"].write(regime), inputs) == readers.advised(
        regime, table[:40]
    )


@pytest.mark.parametrize("method", ["ct", "cf", "dwols"])
def test_only_the_support_check_reads_a_column_that_is_for_adjustment(method):
    random = np.random.default_rng(0)
    marker, insured = random.normal(size=3000).round(1), random.integers(0, 2, 3000)
    drug = random.random(3000) < 1 / (1 + np.exp(-marker - 1.5 * insured))
    score = drug * (np.sign(marker) * 3 + 2 * insured - 1) + random.normal(size=3000)
    table = pd.DataFrame({"marker": marker, "insured": insured, "drug": drug, "score": score})
    layout = replace(ONE_STEP, baseline=["insured"], adjust_only=["insured"])
    regime = untested(dtr.Cohort.from_table(table, layout), method=method)
    (step,) = json.loads(FORMATS["json"].write(regime))["steps"]
    assert "insured" in json.dumps(step["support"])
    assert "insured" not in json.dumps(step.get("tree") or step["linear"])
    one, other = (regime.recommend(table.assign(insured=k))["treat"] for k in (0, 1))
    assert (one == other).all() and (one.isna() != other.isna()).any()
    for name in ("card", "sentences", "csv", "json"):
        assert b"reads insured, marked as for adjustment only" in FORMATS[name].write(regime)
