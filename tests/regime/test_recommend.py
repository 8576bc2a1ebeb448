from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from tests.samples import LONG, WIDE, long_table, wide_table


@pytest.fixture(scope="module")
def regime():
    return dtr.fit(dtr.Cohort.from_table(long_table().dropna(), LONG), dtr.Settings(repeats=1))


def new_patient(**changes):
    row = {
        "patient": "new",
        "visit": 1,
        "age": 60,
        "therapy": "Statin",
        "platelets": 5000,
        "lactate": 3.0,
    }
    return pd.DataFrame([row | changes])


def test_the_result_has_the_promised_shape(regime):
    found = regime.recommend(long_table()[::-1])
    assert list(found.columns) == ["id", "step", "effect", "treat", "recommendation"]
    assert found["treat"].dtype == "boolean"
    assert found[["id", "step"]].values.tolist()[:3] == [["0001", 1], ["0001", 2], ["0002", 1]]


def test_a_patient_waiting_for_a_decision_needs_no_outcome_or_treatment(regime):
    found = regime.recommend(new_patient()).iloc[0]
    assert (found["treat"], found["recommendation"]) == (True, "Treat")
    assert found["effect"] == pytest.approx(3, abs=1)


@pytest.mark.parametrize("shape", ["long", "wide"])
def test_advice_does_not_depend_on_what_came_after_it(shape):
    table, layout = (long_table(), LONG) if shape == "long" else (wide_table(), WIDE)
    regime = dtr.fit(dtr.Cohort.from_table(table, layout), dtr.Settings(method="cf", trees=20))
    whole = regime.recommend(table)
    if shape == "long":
        waiting = table.drop(columns="score").assign(drug=table["drug"].where(table["visit"] == 1))
        first = table[table["visit"] == 1].drop(columns=["score", "drug"])
    else:
        waiting = table.drop(columns=["score", "drug_2"])
        first = waiting.drop(columns=["drug_1", "lactate_2", "platelets_2"])
    pd.testing.assert_frame_equal(regime.recommend(waiting), whole)
    pd.testing.assert_frame_equal(regime.recommend(first), whole[::2].reset_index(drop=True))


def test_columns_are_matched_by_name(regime):
    table = long_table()
    reordered = table[table.columns[::-1]].rename(columns=str.upper).assign(extra="ignored")
    pd.testing.assert_frame_equal(regime.recommend(reordered), regime.recommend(table))
    with pytest.raises(dtr.DataError, match=r"no column 'lactate' \(which the rules read\)"):
        regime.recommend(table.drop(columns="lactate"))
    with pytest.raises(dtr.DataError, match="no column 'drug'"):
        regime.recommend(table.drop(columns="drug"))


@pytest.mark.parametrize(
    ("change", "words"),
    [({"lactate": np.nan}, "needs is missing"), ({"therapy": "Leeches"}, "never seen in training")],
)
def test_what_training_never_saw_gets_usual_care_and_the_reason(regime, change, words):
    found = regime.recommend(new_patient(**change)).iloc[0]
    assert found["treat"] is pd.NA
    assert words in found["recommendation"]


def test_a_value_beyond_the_training_range_carries_a_caution(regime):
    assert (
        "outside the training range"
        in regime.recommend(new_patient(lactate=0.01))["recommendation"][0]
    )


@pytest.mark.parametrize("change", [{"lactate": 900}, {"lactate": -9}, {"age": 600}])
def test_a_value_far_beyond_the_range_is_questioned_in_any_column_that_is_read(regime, change):
    ((name, value),) = change.items()
    with pytest.warns(dtr.DataWarning, match=f"'{name}' is {value} for patient 'new', far outside"):
        regime.recommend(new_patient(**change))
    assert regime.questioned(regime.read(new_patient(), [])) == []


def test_a_missing_value_gives_no_effect(regime):
    assert np.isnan(regime.recommend(new_patient(lactate=np.nan))["effect"][0])


def test_a_regime_prints_tabulates_draws_and_exports_itself(regime):
    regime = replace(regime, tested=None)
    shown = (str(regime), regime.to_frame().to_string(), regime.graph(2).source)
    assert all("lactate" in text.lower() for text in (*shown, regime._repr_html_()))
    assert "CASE" in regime.export("sql")


def test_rows_after_the_last_step_are_reported(regime):
    with pytest.warns(dtr.DataWarning, match="1 rows come after the regime's last step"):
        found = regime.recommend(pd.concat([new_patient(drug=1), new_patient(visit=3)]))
    assert found["step"].tolist() == [1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"lactate": "high"}, "'lactate' should hold numbers, but has 'high' in row 1"),
        ({"drug": 7}, "'drug' has '7' in row 1"),
        ({"visit": 1.5}, "not one of the regime's steps"),
    ],
)
def test_values_that_cannot_mean_what_they_did_in_training_are_refused(regime, change, message):
    with pytest.raises(dtr.DataError, match=message):
        regime.recommend(new_patient(**change))


@pytest.mark.parametrize(("trained", "given"), [(bool, int), (int, bool)])
def test_true_and_one_are_the_same_answer(trained, given):
    table = long_table().dropna()
    table["lactate"] = table["lactate"] > 2
    regime = dtr.fit(dtr.Cohort.from_table(table.astype({"lactate": trained}), LONG))
    found = regime.recommend(table.astype({"lactate": given}))
    assert found["treat"].fillna(False).sum() == table["lactate"].sum()
