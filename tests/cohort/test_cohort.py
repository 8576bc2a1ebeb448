from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.suggest.guess import guess_roles, guess_steps
from dtr.files import ASSETS
from dtr.present.data.cohort import steps
from dtr.storage.layouts import layout_from_json
from dtr.tables.limits import Limits
from dtr.tables.table import Table
from tests.samples import LONG, WIDE, advice, history, long_table, wide_table


def cohort_of(table, **changes):
    return dtr.Cohort.from_table(table, replace(LONG, **changes))


def two_patients(times, **columns):
    """The first is always treated and the second never; x counts the rows."""
    n = len(times)
    table = {"patient": [1] * n + [2] * n, "visit": times * 2, "drug": [1] * n + [0] * n}
    return pd.DataFrame(
        table | {"score": [5] * n + [7] * n, "x": np.arange(2 * n) + 10.0} | columns
    )


def test_the_same_cohort_long_and_wide_gives_the_same_regime():
    long, wide = cohort_of(long_table()), dtr.Cohort.from_table(wide_table(), WIDE)
    assert long.digest == wide.digest
    pd.testing.assert_frame_equal(advice(long_table(), LONG), advice(wide_table(), WIDE))


def test_without_an_id_row_order_still_does_not_matter():
    table, layout = wide_table().drop(columns="patient"), replace(WIDE, id=None)
    shuffled = table.sample(frac=1, random_state=1)
    assert (
        dtr.Cohort.from_table(table, layout).digest
        == dtr.Cohort.from_table(shuffled, layout).digest
    )
    effects = advice(table, layout)["effect"].to_numpy().reshape(-1, 2)
    np.testing.assert_array_equal(
        advice(shuffled, layout)["effect"], effects[shuffled.index].ravel()
    )


def test_one_edited_cell_changes_the_digest():
    table = long_table()
    edited = table.copy()
    edited.loc[517, "platelets"] += 1
    assert cohort_of(table).digest != cohort_of(edited).digest


def test_nothing_is_filled_backwards_in_time():
    table = two_patients([1, 2], late=[None, 3, None, 4], once=[8, None, 9, None])
    blocks = cohort_of(table).schema.blocks
    assert blocks == (("once",), ("x",), ("late", "x"))


@pytest.mark.parametrize(
    "times",
    [
        [7, 8, 9],
        [-1, 0, 24],
        ["Visit 2", "Visit 9", "visit 10"],
        ["Baseline", "Week 6", "Month 3"],
        ["baseline_arm_1", "day_7_arm_1", "day_30_arm_1"],
        ["2023-12-30", "2024-01-02", "2024-01-10"],
        ["30/12/2023", "02/01/2024", "10/01/2024"],
        ["12/30/23 9:00", "1/2/24 8:00", "1/2/24 10:00"],
        ["30 Dec 2023", "2 Jan 2024", "1 Feb 2024"],
        ["8:30", "9:15", "10:00"],
        list(pd.to_datetime(["2024-01-01 09:00", "2024-01-01 10:00", "2024-01-02 08:00"])),
    ],
    ids=str,
)
def test_times_are_put_in_their_true_order(times):
    cohort = cohort_of(two_patients(times).iloc[::-1])
    assert [history(cohort, step, "x")[0] for step in (1, 2, 3)] == [10, 11, 12]


def test_day_and_month_are_asked_about_where_they_could_be_either():
    table = two_patients(["01/02/2024", "02/01/2024"])
    with pytest.raises(
        dtr.DataError, match=r"'01/02/2024' in row 1 could have the day or the month"
    ):
        cohort_of(table)
    assert history(cohort_of(table, day_first=True), 1, "x")[0] == 11
    assert history(cohort_of(table, day_first=False), 1, "x")[0] == 10


def test_irregular_times_are_numbered_within_each_patient_and_the_user_is_told():
    table = two_patients([0, 0, 0]).assign(visit=[0, 31, 70, 3, 40, 95])
    with pytest.warns(dtr.DataWarning, match="numbered in order"):
        assert cohort_of(table).histories.present.all()


def test_a_skipped_visit_stays_a_gap():
    table = long_table(50)
    table = pd.concat([table, table[table["visit"] == 2].assign(visit=3)]).drop(index=1)
    table = pd.concat([table, long_table(50).iloc[[1]].assign(visit=3)])
    assert cohort_of(table).histories.present[0].tolist() == [True, False, True]


def test_keeping_the_first_steps_still_finds_an_outcome_on_the_last_row():
    table = two_patients([1, 2, 3], score=[None, None, 5, None, None, 7])
    cohort = cohort_of(table, max_steps=2)
    assert (cohort.n_steps, cohort.outcome.tolist()) == (2, [5, 7])
    assert (cohort.rows_read, cohort.rows_used) == (6, 4)


def test_a_blank_treatment_is_no_decision_and_everyone_is_accounted_for():
    table = long_table(50).astype({"drug": float}).drop(index=[3, 5])
    table.loc[0, "drug"] = table.loc[4, "score"] = np.nan
    cohort = cohort_of(table)
    assert np.isnan(cohort.histories.treatments[0, 0])
    assert steps(cohort)[["Decisions", "Seen, with no decision", "Not seen"]].values.tolist() == [
        ["49", "1", "0"],
        ["48", "0", "2"],
    ]
    assert cohort.flow["remaining"].tolist() == [98, 50, 50]
    assert cohort.flow["criterion"].iloc[-1].startswith("1 with no outcome: the other 49")


def test_a_changing_outcome_needs_a_stated_choice():
    table = two_patients([1, 2], score=[4, 5, 9, 7])
    with pytest.raises(dtr.DataError, match=r"'score' changes within 2 patients.*rows 1 and 2"):
        cohort_of(table)
    assert cohort_of(table, outcome_from="last").outcome.tolist() == [5, 7]
    table = two_patients([1, 2, 3], score=[8, 4, 5, 1, 9, 7])  # the first came before any treatment
    assert cohort_of(table, outcome_from="max").outcome.tolist() == [5, 9]


def test_yes_no_outcomes_become_events():
    assert cohort_of(two_patients([1], score=["Yes", "no"])).outcome.tolist() == [1, 0]
    assert cohort_of(two_patients([1], score=["Alive", "Expired"])).outcome.tolist() == [0, 1]
    table = two_patients([1], score=["Home", "Hospice"])
    with pytest.raises(dtr.DataError, match="Say which of them is the event"):
        cohort_of(table)
    assert cohort_of(table, event="home").outcome.tolist() == [1, 0]


def test_with_three_treatments_the_user_may_say_which_count():
    table = two_patients([1, 2], drug=["None", "Heparin", "warfarin", "None"])
    assert cohort_of(table).schema.treatment.levels == ("None", "Heparin", "warfarin")
    cohort = cohort_of(table, treated=["heparin", "Warfarin"])
    assert cohort.histories.treatments.tolist() == [[0, 1], [1, 0]]
    assert cohort.schema.treatment.levels == ("None", "Heparin or warfarin")


def test_a_variable_measured_after_treatment_counts_from_the_next_step():
    cohort = cohort_of(two_patients([1, 2]), after_treatment=["x"])
    assert cohort.schema.blocks[1] == ()
    assert history(cohort, 2, "x").tolist() == [10, 12]


def test_a_late_column_is_found_however_it_is_punctuated_and_a_wrong_name_is_refused():
    table = long_table().rename(columns={"lactate": "blood_lactate"})
    long = dtr.Cohort.from_table(table, replace(LONG, after_treatment=["Blood.lactate"]))
    wide = dtr.Cohort.from_table(wide_table(), replace(WIDE, after_treatment=["Lactate 1"]))
    assert long.schema.blocks[1] == wide.schema.blocks[1] == ("platelets",)
    with pytest.raises(dtr.DataError, match=r"no column 'lactat_1'.*Did you mean 'lactate_1'"):
        dtr.Cohort.from_table(wide_table(), replace(WIDE, after_treatment=["lactat_1"]))


def test_gaps_can_be_carried_forward_or_imputed_as_in_the_paper():
    table = two_patients([1, 2, 3], x=[None, 3, None, 5, None, 10])
    carried = cohort_of(table, carry_forward=True)
    np.testing.assert_array_equal(history(carried, 3, "x"), [3, 10])
    np.testing.assert_array_equal(history(carried, 1, "x"), [np.nan, 5])
    assert history(cohort_of(table, impute="median"), 1, "x").tolist() == [5, 5]

    table = long_table()
    temperature = 36 + table["platelets"] / 1e5
    cohort = cohort_of(
        table.assign(temp=temperature.where(table.index % 5 == 0)), impute="regression"
    )
    np.testing.assert_allclose(history(cohort, 2, "temp"), temperature[1::2], atol=1e-5)
    assert any("'temp' were filled with a regression" in note for note in cohort.notes)


def test_constant_and_empty_columns_change_nothing_and_are_reported():
    cohort = cohort_of(long_table().assign(site="A", dose=3.0, notes=np.nan))
    assert cohort.digest == cohort_of(long_table()).digest
    assert "same for everyone: 'dose', 'notes', 'site'" in cohort.notes[0]


def test_categories_that_differ_by_a_full_stop_are_merged_with_a_note():
    table = long_table()
    table.loc[:1, "therapy"] = "Statin."
    assert "'Statin.' in row 1 is read without its full stop" in cohort_of(table).notes[0]


def test_infinite_covariates_are_missing_and_the_user_is_told():
    table = long_table()
    with pytest.warns(dtr.DataWarning, match="'lactate' has 1 infinite values, the first in row 1"):
        cohort = cohort_of(table.assign(lactate=[np.inf, *table["lactate"][1:]]))
    assert np.isnan(history(cohort, 1, "lactate")[0])


def test_a_category_with_500_levels_is_pooled_and_still_fits():
    table = wide_table(3000)
    table["therapy"] = [f"code {k}" for k in np.random.default_rng(0).integers(0, 500, 3000)]
    with pytest.warns(dtr.DataWarning, match="50 commonest are kept"):
        cohort = dtr.Cohort.from_table(table, WIDE)
    assert len(cohort.schema.variables["therapy"].levels) == 51
    found = dtr.fit(cohort).recommend(table.assign(therapy="never seen"))
    assert found["treat"][::2][table["lactate_1"].to_numpy() > 2.5].mean() > 0.95


def test_twelve_steps_keep_their_numeric_order():
    random = np.random.default_rng(0)
    names = sorted(f"{stem}{k}" for stem in "xa" for k in range(1, 13))
    table = pd.DataFrame(
        {n: random.integers(0, 2, 200) if n[0] == "a" else random.random(200) for n in names}
    )
    table = table.assign(id=range(200), y=random.random(200))
    guess = guess_roles(Table.of(table))
    assert guess.treatments == [f"a{k}" for k in range(1, 13)]
    assert guess_steps(["x10", "x2"], guess.treatments) == {"x10": 10, "x2": 2}
    layout = dtr.Wide(guess.treatments, [[f"x{k}"] for k in range(1, 13)], outcome="y", id="id")
    cohort = dtr.Cohort.from_table(table, layout)
    np.testing.assert_array_equal(history(cohort, 11, "x_lag1"), table["x10"])
    assert dtr.fit(cohort).recommend(table)["step"][:12].tolist() == list(range(1, 13))


def test_wide_names_are_grouped_by_step():
    names = ["sbp_1", "sbp.t2", "X21", "visit10_sbp", "age", "spo2"]
    found = guess_steps(names, [f"A{k}" for k in range(1, 11)])
    assert list(found.values()) == [1, 2, 2, 10, 0, 0]


@pytest.mark.parametrize("shape", ["long", "wide"])
def test_the_templates_roles_are_guessed(shape):
    guess = guess_roles(Table.of(dtr.read_table(ASSETS / f"template_{shape}.csv")))
    assert (guess.long, guess.id, guess.outcome) == (shape == "long", "patient_id", "outcome")
    assert guess.treatments == (["treated"] if guess.long else [f"treated_{k}" for k in (1, 2, 3)])


def test_a_second_table_is_joined_and_unmatched_ids_are_counted():
    table = long_table(50)
    extra = table[["patient", "age", "score"]].drop_duplicates()
    main = table.drop(columns=["age", "score"])
    assert cohort_of([main, extra[::-1]]).digest == cohort_of(table).digest
    partial = pd.concat([extra[2:], extra[:1].assign(patient="9999")])
    cohort = cohort_of([main, partial])
    assert (cohort.n_patients, cohort.followed.sum()) == (50, 48)
    assert cohort.notes[0].startswith("2 patients are not in the second table")
    assert cohort.notes[1].startswith("1 patients are only in the second table ('9999')")


def test_leaks_and_ids_are_flagged_but_earlier_treatments_are_not():
    table = long_table()
    table["drug"] = table.groupby("patient")["drug"].transform("first")
    assert cohort_of(table).flags == ()
    table = table.assign(
        bill=100 * table["score"],
        dose=table["drug"] * table["platelets"],
        record_id=table.index // 2 * 7,
        dischargeWard=table["therapy"],
    )
    with pytest.warns(dtr.DataWarning, match="'bill' all but gives away the outcome"):
        flags = {flag.variable: flag.kind for flag in cohort_of(table).flags}
    assert flags == {
        "bill": "outcome",
        "dose": "treatment",
        "record_id": "id",
        "dischargeWard": "name",
    }
    assert len(cohort_of(table, keep=["bill"]).flags) == 3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (
            lambda t: t.rename(columns={"score": "scores"}),
            "no column 'score'.*Did you mean 'scores'",
        ),
        (lambda t: t.iloc[[0, 1, 2, 1]], "'0001' has two rows for 'visit' = '2': rows 2 and 4"),
        (
            lambda t: t.assign(patient=t["patient"].mask(t.index == 4)),
            "'patient' is blank in row 5",
        ),
        (lambda t: t.assign(visit=["early", "late"] * 400), "order of the times in 'visit'"),
        (lambda t: t.assign(drug=0), "'drug' is always '0'"),
        (lambda t: t.assign(score=1.0), "'score' is the same for every patient"),
        (lambda t: t.assign(score=np.inf), "'score' is infinite in row 1"),
        (
            lambda t: t.assign(age=["old", *t["age"][1:]]),
            "'age' should hold numbers.*'old' in row 1",
        ),
        (
            lambda t: t.assign(age=t["age"].astype(str).mask(t.index % 2 == 1, "4 y")),
            "'4 y' in row 2",
        ),
        (lambda t: t[:0], "no rows"),
    ],
)
def test_bad_tables_are_refused_with_the_cause_and_the_place(change, message):
    with pytest.raises(dtr.DataError, match=message):
        cohort_of(change(long_table()))


def test_more_than_100_steps_need_a_raised_limit():
    table = two_patients(list(range(101)))
    with pytest.raises(dtr.DataError, match=r"limit of 100 steps. Keep only the first"):
        cohort_of(table)
    assert dtr.Cohort.from_table(table, LONG, limits=Limits(steps=101)).n_steps == 101


def test_the_callers_table_is_left_as_it_was():
    table = long_table().rename(columns={"age": " Age "})
    before = table.copy()
    cohort_of(table, impute="median", carry_forward=True)
    pd.testing.assert_frame_equal(table, before)
    assert table.attrs == {}


@pytest.mark.parametrize(
    "layout", [WIDE, replace(LONG, treated=np.int64(1), window="6h", unit="é")]
)
def test_a_layout_survives_being_saved(layout):
    assert layout_from_json(layout.to_json()) == layout


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[]", "not a saved layout"),
        (LONG.to_json().replace('"version": 3', '"version": 4'), "newer release"),
        (LONG.to_json().replace('"ignore"', '"ignroe"'), "damaged .ignroe"),
    ],
    ids=["other JSON", "newer", "misspelt"],
)
def test_a_bad_layout_file_is_refused(text, message):
    with pytest.raises(dtr.DataError, match=message):
        layout_from_json(text)
