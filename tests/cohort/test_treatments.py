"""Which values are options, which is treated, and which are no decision."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort, read_new_patients
from dtr.cohort.columns.options import option_of, option_values
from dtr.cohort.reshape.parsed import Expected
from dtr.cohort.schema import Reading
from tests.samples import LONG, WIDE, long_table, wide_table

CLEAN = build_cohort(long_table(60), LONG)


def respelled(*values, **changes):
    table = long_table(60)
    table["drug"] = table["drug"].map(dict(enumerate(values)))
    return build_cohort(table, replace(LONG, **changes))


def with_options(values, table=None):
    table = long_table(60) if table is None else table
    return table.assign(drug=np.resize(np.array(values, object), len(table))).infer_objects()


def given(cohort):
    values = np.array([*option_values(cohort.schema), None], object)
    return values[np.nan_to_num(cohort.histories.treatments, nan=-1).astype(int)].ravel().tolist()


@pytest.mark.parametrize(
    "values",
    [
        ("Unexposed", "Exposed"),
        ("2: No", "1: Yes"),
        ("No (2)", "Yes (1)"),
        ("Sham", "Active stimulation"),
        ("Sham surgery", "Arthroscopy"),
        ("Held", "Given"),
        ("Not given", "Given"),
        ("Unvaccinated", "Vaccinated"),
        ("Without steroids", "Steroids"),
        ("Standard of care", "Remdesivir"),
        ("1_placebo", "0_drug"),
        ("-", "+"),
        (0.25, 0.5),
    ],
    ids=str,
)
def test_the_untreated_arm_is_known_by_its_words(values):
    assert respelled(*values).digest == CLEAN.digest


@pytest.mark.parametrize("unknown", ["Unknown", "not recorded", "9: UNK", "?"])
@pytest.mark.parametrize("treated", [None, "Yes"])
def test_an_unknown_treatment_is_no_decision(unknown, treated):
    cohort = build_cohort(with_options(["No", "Yes", unknown]), replace(LONG, treated=treated))
    assert given(cohort)[:3] == ["No", "Yes", None]
    assert any("40 entries" in note and "no decision" in note for note in cohort.notes)


def test_spellings_of_yes_and_no_are_two_options_but_letters_among_drugs_are_their_own():
    cohort = build_cohort(with_options(["No", "Yes", "Y", "n", "Yes", "Held", "No"]), LONG)
    assert given(cohort)[:6] == ["No", "Yes", "Yes", "No", "Yes", "No"]
    assert build_cohort(with_options(["A", "F", "N"]), LONG).schema.n_options == 3


@pytest.mark.parametrize("suffix", [".sav", ".dta"])
def test_codes_order_labelled_arms_and_score_a_labelled_scale(tmp_path, suffix):
    import pyreadstat

    table = long_table(60).assign(score=lambda t: (t["score"].abs() % 4).astype(int))
    labels = {
        "drug": {0: "Watch closely", 1: "Operate"},
        "score": dict(enumerate(["Well", "Slight", "Moderate", "Severe"])),
    }
    write = pyreadstat.write_sav if suffix == ".sav" else pyreadstat.write_dta
    write(table, str(tmp_path / f"a{suffix}"), variable_value_labels=labels)
    read = dtr.read_table(tmp_path / f"a{suffix}")
    cohort = build_cohort(read, LONG)
    assert cohort.digest == build_cohort(table, LONG).digest
    assert cohort.schema.treatment.levels == ("Watch closely", "Operate")
    assert build_cohort(read, replace(LONG, treated=0)).schema.treatment.levels[0] == "Operate"
    assert build_cohort(read, replace(LONG, missing_codes={"score": [3]})).followed.mean() < 1


def test_a_saved_reading_is_obeyed_even_where_today_would_guess_otherwise():
    table = with_options(["Exposed", "Unexposed", "Unknown"])
    old = Reading(("unexposed",), ("exposed", "unknown"), "shared", "visit", ("1", "2"), (1, 2))
    expected = Expected(replace(CLEAN.schema, reading=old), [(), ()])
    found = read_new_patients(table, LONG, expected, [])
    assert found.treatments.ravel()[:3].tolist() == [0, 1, 0]


@pytest.mark.parametrize("values", [[5, 20, 10, 10], ["Obs", "Lev+5FU", "lev", "lev"]], ids=str)
def test_options_come_commonest_first_and_keep_the_tables_values(values):
    cohort = build_cohort(with_options(values), LONG)
    assert option_values(cohort.schema) == (values[2], values[0], values[1])
    assert [type(value) for value in option_values(cohort.schema)] == [type(values[0])] * 3
    assert given(cohort)[:4] == values


@pytest.mark.parametrize("id_", ["patient", None])
def test_respelling_and_shuffling_change_no_code_even_among_equals(id_):
    def cohort(names, seed):
        table = wide_table(90).assign(age=50, score=lambda t: t.index % 2)
        table["drug_1"] = np.resize(names, 90)
        table["drug_2"] = np.resize(names, 90)[np.random.default_rng(0).permutation(90)]
        layout = replace(WIDE, covariates=[[], []], id=id_)
        return build_cohort(table.sample(frac=1, random_state=seed), layout)

    first, second = cohort(["a", "b", "c"], 0), cohort(["Z", "x", "M"], 1)
    assert first.digest == second.digest
    assert [{"a": "Z", "b": "x", "c": "M"}[v] for v in given(first)] == given(second)


def test_each_wide_column_may_have_options_of_its_own():
    table = wide_table(60)
    table["drug_1"] = table["drug_1"].map({0: "A", 1: "B"})
    table["drug_2"] = table["drug_2"].map({0: "switch", 1: "augment"})
    cohort = build_cohort(table, WIDE)
    assert given(cohort) == table[["drug_1", "drug_2"]].to_numpy().ravel().tolist()
    assert build_cohort(table, replace(WIDE, max_steps=1)).schema.treatment.levels == ("A", "B")


def test_nine_values_are_refused_until_merged_or_cut_into_bands():
    table = with_options(range(9))
    with pytest.raises(dtr.DataError, match=r"has 9 values.*At most 8.*Merge.*bands"):
        build_cohort(table, LONG)
    merged = build_cohort(table, replace(LONG, merge={"low": [1, 2, 3], "high": range(4, 9)}))
    assert given(merged)[:5] == [0, "low", "low", "low", "high"]
    layout = replace(LONG, dose_bands=[0, 3])
    banded = build_cohort(table, layout)
    assert banded.digest == merged.digest
    assert option_values(banded.schema) == ("over 3", "over 0 up to 3", "none")
    new = read_new_patients(with_options([2.5, 70]), layout, Expected(banded.schema, [(), ()]), [])
    assert new.treatments[0].tolist() == [1, 0] and option_of(banded.schema, 2.5, "x") == 1
    assert given(build_cohort(table, replace(LONG, dose_bands=[0])))[:2] == ["none", "over 0"]


def test_an_option_is_found_by_any_spelling():
    schema = respelled("No", "Yes", arm_names=["Air", "Oxygen"]).schema
    for option, values in enumerate(([0, False, "n", "air"], [1, 1.0, True, " YES", "Oxygen"])):
        assert {option_of(schema, value, "x") for value in values} == {option}
    assert option_of(respelled("1: No", "2: Yes").schema, 1, "x") == 0
    assert option_values(respelled(False, True).schema) == (False, True)
    with pytest.raises(dtr.DataError, match=r"never_advise names the treatment '2'.*'No', 'Yes'"):
        option_of(schema, 2, "never_advise")


def test_a_treatment_that_never_changes_is_one_decision_in_either_shape():
    long, wide = long_table(), wide_table()
    long["drug"] = long.groupby("patient")["drug"].transform("first")
    found = [build_cohort(long, LONG), build_cohort(wide.assign(drug_2=wide["drug_1"]), WIDE)]
    for cohort in found:
        assert cohort.histories.treatments.ravel().tolist() == wide["drug_1"].tolist()
        assert any("never changes within a patient" in note for note in cohort.notes)


def test_a_window_with_several_options_has_its_first():
    table = pd.DataFrame({"patient": np.repeat([1, 2, 3], 2), "visit": [0, 1] * 3})
    table = table.assign(drug=["b", "a", "a", "c", "c", "b"], score=table["patient"])
    assert given(build_cohort(table, replace(LONG, window=5))) == ["b", "a", "c"]


def test_a_stray_full_stop_makes_no_fourth_option():
    table = with_options(["Low", "Mid", "High"])
    clean = build_cohort(table, LONG)
    table.loc[(table[LONG.treatment] == "High").idxmax(), LONG.treatment] = "High."
    cohort = build_cohort(table, LONG)
    assert cohort.digest == clean.digest and any("'High.'" in note for note in cohort.notes)
    new = read_new_patients(table, LONG, Expected(clean.schema, [()] * clean.n_steps), [])
    np.testing.assert_array_equal(new.treatments, clean.histories.treatments)
    misspelt = build_cohort(table.replace("High.", "Hihg"), LONG)
    assert any("'Hihg' is given only once" in note for note in misspelt.notes)
