"""Clusters, weights, trials, codes for unknown, and rows that are not visits."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cli.arguments import build_parser
from dtr.cli.inputs import layout_of
from dtr.cohort.cohort import build_cohort, read_new_patients
from dtr.cohort.reshape.parsed import Expected
from dtr.storage.layouts import layout_from_json
from dtr.tables.table import Table
from tests.samples import LONG, WIDE, history, long_table, wide_table


def cohort_of(table, **changes):
    return build_cohort(table, replace(LONG, **changes))


def told(table, **changes):
    return " ".join(cohort_of(table, **changes).notes)


def sampled(table):
    number = table["patient"].astype(int)
    return table.assign(ward="w" + (number % 20).astype(str), w=1.0 + number % 3)


@pytest.mark.parametrize(("make", "layout"), [(long_table, LONG), (wide_table, WIDE)])
def test_clusters_and_weights_follow_their_patients_and_are_no_covariates(make, layout):
    table, layout = sampled(make()), replace(layout, cluster="Ward", weight="w")
    cohort = build_cohort(table.sample(frac=1, random_state=0), layout)
    assert cohort.cluster.tolist() == (np.arange(400) % 20).tolist()
    assert cohort.weight.tolist() == (1 + np.arange(1, 401) % 3).tolist()
    assert not {"ward", "w"} & set(cohort.schema.variables)
    bare = table.drop(columns=["ward", "w", "score"])
    new = read_new_patients(
        bare, layout, Expected(cohort.schema, [cohort.schema.variables] * 2), []
    )
    np.testing.assert_array_equal(new.blocks[2], cohort.histories.blocks[2])


def test_without_an_id_clusters_do_not_depend_on_row_order():
    table = sampled(wide_table()).assign(score=lambda t: t.index % 2)
    layout = dtr.Wide(["drug_1"], [["therapy"]], outcome="score", cluster="ward", weight="w")
    assert build_cohort(table, layout).digest == build_cohort(table[::-1], layout).digest


def test_each_new_field_changes_the_digest():
    table = sampled(long_table())
    changes = [{}, {"cluster": "ward"}, {"weight": "w"}, {"randomised": True}]
    changes += [{"adjust_only": "age"}, {"options_by": "therapy", "keep": "therapy"}]
    digests = {cohort_of(table, ignore=["ward", "w"], **change).digest for change in changes}
    assert len(digests) == len(changes)


@pytest.mark.parametrize(
    ("columns", "changes", "message"),
    [
        ({"w": 0}, {"weight": "w"}, "zero, negative or infinite for 400 patients"),
        ({}, {"weight": "platelets"}, "'platelets' changes within"),
        ({}, {"cluster": "platelets"}, "'platelets' changes within"),
        ({"ward": "a"}, {"cluster": "ward"}, "same for every patient"),
        ({}, {"cluster": "drug"}, "both as the treatment and as the cluster"),
        ({}, {"adjust_only": "agee"}, "no column 'agee'.*Did you mean 'age'"),
        ({}, {"adjust_only": "age", "ignore": "age"}, "both ignored and"),
        ({}, {"adjust_only": "therapy", "options_by": "therapy"}, "rules must read 'therapy'"),
        ({}, {"options_by": "age"}, "more than 20 values"),
        ({}, {"missing_codes": {"scor": [9]}}, "no column 'scor'"),
    ],
)
def test_a_design_that_cannot_work_is_refused(columns, changes, message):
    with pytest.raises(dtr.DataError, match=message):
        cohort_of(long_table().assign(**columns), **changes)


def test_a_person_with_several_stays_and_a_ward_that_settles_the_treatment_are_pointed_out():
    table = sampled(long_table())
    number = table["patient"].astype(int)
    assert told(table) == "" and cohort_of(table).possible_clusters[0].column == "ward"
    stays = table.assign(subject_id=number // 4)
    assert "'subject_id' looks like a person with several stays" in told(stays, ignore="subject_id")
    by_ward = table.assign(drug=table["drug"].where(table["visit"] == 2, number % 2))
    assert "'ward' has 20 groups, which go far to settle the treatment" in told(by_ward)
    assert told(by_ward, cluster="ward") == ""


@pytest.mark.parametrize("name", [".imp", "copy"])
def test_the_number_of_an_imputation_is_no_cluster(name):
    copies = [long_table(60).assign(**{name: k}) for k in range(5)]
    table = pd.concat(copies).assign(patient=lambda t: t["patient"] + t[name].astype(str))
    assert "number of an imputation" in told(table, cluster=name)


def test_adjust_only_marks_a_wide_tables_family_and_fills_no_other_variable():
    cohort = build_cohort(wide_table(), replace(WIDE, baseline=[], adjust_only=["lactate", "age"]))
    assert {n for n, v in cohort.schema.variables.items() if v.adjust_only} == {"lactate", "age"}
    table = long_table().assign(temp=lambda t: t["platelets"].where(t.index % 5 == 0))
    cohort = cohort_of(table, impute="regression", adjust_only="platelets")
    assert list(cohort.schema.variables["temp"].fill.slopes) == ["lactate"]


def test_a_response_written_on_every_row_is_not_known_at_step_1():
    table = long_table().assign(response=lambda t: t["patient"].astype(int) % 3)
    schema = cohort_of(table, options_by="response").schema
    assert ["response" in block for block in schema.blocks] == [False, False, True]
    assert (schema.options_by, schema.variables["response"].levels) == ("response", ("0", "1", "2"))


@pytest.mark.parametrize(("top", "code"), [(6, 99), (1, 9), (6, 9), (6, -1), (6, -9), (40, 999)])
@pytest.mark.parametrize("name", ["score", "age"])
def test_a_code_for_unknown_is_pointed_out_and_can_be_declared(name, top, code):
    table = long_table().assign(**{name: lambda t: t.index // 2 % (top + 1)})
    assert told(table) == ""
    coded, blank = (
        table.assign(**{name: table[name].mask(table.index < 8, v)}) for v in (code, None)
    )
    assert f"'{name}' has the value {code}" in told(coded)
    assert cohort_of(coded, missing_codes={name: [code]}).digest == cohort_of(blank).digest


@pytest.mark.parametrize("word", ["UNK", "Not known"])
def test_a_word_for_unknown_among_scores_is_missing(word):
    table = long_table().assign(score=lambda t: (t.index // 2 % 7).astype(str))
    table.loc[:3, "score"] = word
    assert cohort_of(table).followed.sum() == 398 and "code for unknown" in told(table)


def test_several_values_may_be_the_event():
    table = long_table(4).assign(score=np.repeat(["Home", "Died", "Hospice", "Rehab"], 2))
    assert cohort_of(table, event=["died", "hospice"]).outcome.tolist() == [0, 1, 1, 0]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_patients_own_row_gives_baseline_and_outcome(tmp_path, suffix):
    table, fixed = long_table(60), ["age", "therapy", "score"]
    own = table[["patient", *fixed]].drop_duplicates()
    export = pd.concat([own, table.drop(columns=fixed).assign(redcap_repeat_instrument="visit")])
    path = tmp_path / f"a{suffix}"
    (export.to_csv if suffix == ".csv" else export.to_excel)(path, index=False)
    cohort = cohort_of(dtr.read_table(path))
    assert cohort.digest == cohort_of(table).digest and "own row" in cohort.notes[0]
    new = read_new_patients(export[:-2], LONG, Expected(cohort.schema, [["age"]] * 2), [])
    np.testing.assert_array_equal(new.blocks[0], cohort.histories.blocks[0])
    assert new.present[-1].tolist() == [True, False]


@pytest.mark.parametrize(
    "leave", [lambda t, gone: t[~gone], lambda t, gone: t.assign(score=t["score"].mask(gone))]
)
def test_those_who_left_before_the_last_measurement_are_named_and_can_count_as_lost(leave):
    table = long_table(60).assign(score=lambda t: t["score"] + t["visit"])
    table = leave(table, (table.index < 30) & (table["visit"] == 2))
    assert "15 of 60 patients left before" in told(table, outcome_from="last")
    cohort = cohort_of(table, outcome_from="last", dropouts="lost")
    assert cohort.followed.tolist() == [False] * 15 + [True] * 45


def test_a_patient_whose_rows_end_with_the_event_is_not_lost():
    table = long_table(60).assign(score=lambda t: (t.index % 4 == 1) | (t.index < 4))
    cohort = cohort_of(table.drop(index=[1, 3, 7]), outcome_from="last", dropouts="lost")
    assert np.flatnonzero(~cohort.followed).tolist() == [3]


def test_one_rule_for_all_steps_takes_later_and_unseen_times():
    schema = cohort_of(long_table()).schema
    new = pd.DataFrame({"patient": [1, 1, 1, 2, 2], "visit": [1, 2, 4, 1, 1.5], "drug": 0})
    new, notes = new.assign(lactate=[1.0, 2, 3, 4, 5]), []
    found = read_new_patients(new, LONG, Expected(schema, [["lactate"]] * 2, True), notes)
    assert found.present.tolist() == [[True, True, False, True], [True, True, False, False]]
    assert found.matrix(schema, [schema.feature("lactate", 0)], 4)[0, 0] == 3
    assert any("1 rows come after step 2" in note for note in notes)
    assert read_new_patients(new[:3], LONG, Expected(schema, [()] * 2), []).present.shape == (
        1,
        2,
    )


def test_the_users_order_of_labels_is_the_steps_order():
    table = long_table().assign(visit=lambda t: t["visit"].map({1: "late", 2: "early"}))
    cohort = cohort_of(table, time_order=["early", "late"])
    np.testing.assert_array_equal(history(cohort, 1, "platelets"), table["platelets"][1::2])


FLAGS = {
    "--status s --horizon 5 --measure survival --competing 2 --censored 0,9 --event 1,3 "
    "--start b --step-times 0,d": {
        "outcome": dtr.Survival(
            "score",
            "s",
            5,
            "survival",
            competing="2",
            censored=["0", "9"],
            start="b",
            step_times=[0, "d"],
        ),
        "event": ["1", "3"],
    },
    "--status s --free-days --event Expired": {
        "outcome": dtr.FreeDays("score", "s"),
        "event": "Expired",
    },
    "--adjust-only a,b --cluster c --weight w --randomised --options-by r --dropouts lost": {
        "adjust_only": ["a", "b"],
        "cluster": "c",
        "weight": "w",
        "randomised": True,
        "options_by": "r",
        "dropouts": "lost",
    },
    "--missing-codes m=9,99 --missing-codes n=-1 --merge h=x,y --time-order b,a": {
        "missing_codes": {"m": ["9", "99"], "n": ["-1"]},
        "merge": {"h": ["x", "y"]},
        "time_order": ["b", "a"],
    },
    "--dose-bands 0,2.5": {"dose_bands": [0, 2.5]},
}


def from_flags(flags):
    return layout_of(
        build_parser().parse_args(["check", "f", *flags.split()]), Table(long_table(5))
    )


@pytest.mark.parametrize("flags", FLAGS)
def test_each_field_has_a_flag_and_is_saved(flags, tmp_path):
    layout = from_flags(f"--id patient --time visit --treatment drug --outcome score {flags}")
    assert layout == replace(LONG, **FLAGS[flags]) == layout_from_json(layout.to_json())
    (tmp_path / "saved.json").write_text(layout.to_json())
    assert from_flags(f"--layout {tmp_path / 'saved.json'}") == layout
