"""Row filters, derived columns and criteria, in training and for new patients."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr
from dtr.cohort.cohort import build_cohort, read_new_patients
from dtr.cohort.prepare.eligibility import count_meeting
from dtr.cohort.prepare.elsewhere import ineligible_elsewhere
from dtr.cohort.reshape.parsed import Expected
from dtr.storage.layouts import layout_from_json
from dtr.tables.table import Table
from tests.samples import history

LONG = dtr.Long("id", "day", "drug", "y")
WIDE = dtr.Wide(["drug_0", "drug_1"], [["hr_0", "sbp_0"], ["hr_1", "sbp_1"]], ["age"], outcome="y")
SHOCK = {"shock": "hr / sbp"}


def visits(n=200):
    """The drug helps where hr / sbp is above 1, and harms elsewhere."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"id": np.arange(2 * n) // 2 + 1, "day": np.arange(2 * n) % 2})
    table["age"] = np.where(rng.random(n) < 0.1, np.nan, rng.integers(10, 90, n)).repeat(2)
    table["hr"], table["sbp"] = rng.uniform(50, 150, (2, 2 * n)).round()
    table["drug"] = rng.integers(0, 2, 2 * n)
    gain = table["drug"] * np.where(table["hr"] > table["sbp"], 2, -2) + rng.normal(size=2 * n)
    return table.assign(y=gain.groupby(table["id"]).transform("sum").round(2))


def widened(table):
    wide = table.pivot(index="id", columns="day", values=["hr", "sbp", "drug"])
    wide.columns = [f"{name}_{day}" for name, day in wide.columns]
    return wide.join(table.groupby("id")[["age", "y"]].first()).reset_index(drop=True)


def extract(table):
    """The same patients as admissions, measurements by name, and doses."""
    stays = table.groupby("id", as_index=False)[["age", "y"]].first()
    measured = table.melt(["id", "day"], ["hr", "sbp"], "test", "result")
    return [stays, measured, table[["id", "day", "drug"]]]


VISITS = visits()
PATIENTS = widened(VISITS)


def cohort_of(table=VISITS, layout=LONG, **changes):
    return build_cohort(table, replace(layout, **changes))


def read_new(cohort, table):
    expected = Expected(cohort.schema, [cohort.schema.variables] * cohort.n_steps)
    return read_new_patients(table, cohort.layout, expected, [])


def remedied(layout, remedy):
    def added(old, new):
        return {**old, **new} if isinstance(old, dict) else (*old, *new)

    return replace(layout, **{k: added(getattr(layout, k), v) for k, v in remedy.changes.items()})


def of_kind(cohort, kind):
    return [note for note in cohort.notes if getattr(note, "kind", "") == kind]


THRESHOLDS = st.tuples(st.sampled_from(["age", "hr", "sbp"]), st.integers(0, 70))


@settings(max_examples=25)
@given(st.lists(THRESHOLDS, max_size=3), st.integers(40, 70), st.booleans())
def test_formulas_equal_editing_the_file_and_the_flow_adds_up(criteria, lowest, shuffled):
    table = VISITS.sample(frac=1, random_state=0) if shuffled else VISITS
    eligible = [f"{name} >= {least}" for name, least in criteria]
    cohort = cohort_of(table, rows=[f"sbp > {lowest}"], derive=SHOCK, eligible=eligible)
    edited = VISITS[VISITS["sbp"] > lowest].assign(shock=lambda t: t["hr"] / t["sbp"])
    first = edited.drop_duplicates("id")
    first = first.query(" and ".join(eligible)) if eligible else first
    assert cohort.digest == cohort_of(edited[edited["id"].isin(first["id"])]).digest
    flow = cohort.flow
    assert list(flow.columns) == ["criterion", "excluded", "remaining"]
    assert (len(table) - flow["excluded"].cumsum()).tolist() == flow["remaining"].tolist()
    assert flow["remaining"].iloc[-1] == cohort.n_patients == len(first)


def test_in_a_wide_table_too_and_patients_keep_their_rows_numbers():
    steps = [["hr_0", "sbp_0", "shock_0"], ["hr_1", "sbp_1", "shock_1"]]
    derive = {f"shock_{k}": f"hr_{k} / sbp_{k}" for k in (0, 1)}
    layout = replace(WIDE, covariates=steps)
    cohort = cohort_of(PATIENTS, layout, derive=derive, eligible="age >= 18", rows="hr_0 > 60")
    edited = PATIENTS.assign(**{n: PATIENTS.eval(f) for n, f in derive.items()})
    edited = edited.query("age >= 18 and hr_0 > 60")
    assert cohort.digest == cohort_of(edited, layout).digest
    np.testing.assert_array_equal(cohort.outcome, PATIENTS["y"].iloc[cohort.histories.ids - 1])
    np.testing.assert_array_equal(cohort.histories.raw.entry["age"], history(cohort, 1, "age"))


def test_an_extract_derives_from_its_measurements_even_ignored_ones():
    changes = {"derive": SHOCK, "eligible": ["age >= 18", "shock < 2"], "ignore": ["sbp"]}
    cohort = cohort_of(extract(VISITS), measurements=["test", "result"], **changes)
    assert cohort.digest == cohort_of(**changes).digest
    assert cohort.flow["remaining"].iloc[[0, -1]].tolist() == [200, cohort.n_patients]
    new = read_new(cohort, extract(VISITS))
    np.testing.assert_array_equal(new.blocks[2][new.eligible], cohort.histories.blocks[2])


def test_the_flow_counts_missing_values_apart_and_names_those_who_stay_in():
    table = VISITS.assign(y=VISITS["y"].mask(VISITS["id"] <= 30))
    table = table.assign(drug=table["drug"].mask(table["id"] > 190))
    extra = pd.DataFrame({"id": range(1, 204), "height": 150 + np.arange(203) % 40})
    cohort = cohort_of([table, extra], eligible=["age >= 18"])
    first = table.drop_duplicates("id")
    blank, young, adults = (
        first["age"].isna().sum(),
        (first["age"] < 18).sum(),
        first.query("age >= 18"),
    )
    assert cohort.flow.set_index("criterion")["excluded"].to_dict() == {
        "Rows in the first table": 0,
        "3 ids in the other tables are not in the first": 0,
        "Each patient counted once": 200,
        "age >= 18 (a value is missing)": blank,
        "age >= 18": young,
        f"{adults['drug'].isna().sum()} with no decision: kept, under usual care": 0,
        f"{adults['y'].isna().sum()} with no outcome: the other {adults['y'].count()} are "
        "weighted to stand in": 0,
    }
    assert count_meeting("age >= 18", Table(table), LONG) == (len(adults), young, blank)


def test_a_criterion_sees_the_latest_values_at_the_first_decision_and_nothing_later():
    screening = VISITS[VISITS["day"] == 0].assign(day=-1, drug=np.nan, hr=np.nan, sbp=200)
    table = pd.concat([screening, VISITS.assign(age=np.nan)])
    criteria = ["age >= 18", "hr > 80", "highest(sbp) == 200 and sbp < 200"]
    expected = VISITS.query("day == 0 and age >= 18 and hr > 80")["id"].tolist()
    assert cohort_of(table, eligible=criteria).histories.ids.tolist() == expected
    table.loc[table["day"] == 1, ["age", "hr", "sbp"]] = 0, 0, 999
    assert cohort_of(table, eligible=criteria).histories.ids.tolist() == expected


@pytest.mark.parametrize(
    ("wide", "changes", "reason"),
    [
        (False, {"eligible": "y > 0"}, "'y', which is an outcome"),
        (False, {"eligible": "big", "derive": {"big": "y * hr > 0"}}, "'y', which is an outcome"),
        (False, {"eligible": "hr > 60", "after_treatment": "hr"}, "measured after the treatment"),
        (False, {"eligible": "age > 9", "negative_controls": "age"}, "'age', which is an outcome"),
        (
            False,
            {"eligible": "y > 0", "derive": {"z": "y > 1"}, "outcome": "z"},
            "'z' is made from",
        ),
        (True, {"eligible": "hr_1 > 60"}, "known only at step 2"),
        (True, {"eligible": "not missing(drug_1)"}, "the treatment at step 2"),
        (
            True,
            {
                "eligible": "hr_1 > 60",
                "outcome": dtr.Survival("hr_1", "drug_1", 90),
                "treatments": "drug_0",
                "covariates": [[]],
            },
            "length of follow-up",
        ),
    ],
)
def test_a_criterion_that_reads_the_future_is_refused(wide, changes, reason):
    with pytest.raises(dtr.DataError, match=f"{reason}.*after the first decision"):
        cohort_of(*((PATIENTS, WIDE) if wide else (VISITS, LONG)), **changes)


def test_one_that_may_is_flagged_until_the_user_vouches_for_it():
    table = VISITS.assign(discharged_home=VISITS["id"] % 2, pills=VISITS["id"] % 5)
    layout = replace(LONG, eligible=["discharged_home", "pills > 0", "age > 9"], ignore="pills")
    flagged = of_kind(build_cohort(table, layout), "future")
    assert [note.columns for note in flagged] == [("discharged_home",), ("pills",)]
    assert (
        len(of_kind(build_cohort(table, remedied(layout, flagged[1].remedies[0])), "future")) == 1
    )
    assert of_kind(cohort_of(rows="y > -3"), "future")[0].columns == ("y",)
    assert of_kind(cohort_of(PATIENTS, WIDE, rows="hr_1 > hr_0"), "future")[0].columns == ("hr_1",)


def test_a_derived_column_is_known_when_its_last_part_is():
    derive = SHOCK | {"dose": "drug * age", "before": "previous(drug * age)", "cheat": "y + hr"}
    cohort = cohort_of(derive=derive, after_treatment="sbp")
    assert [set(names) - {"age", "hr", "sbp"} for names in cohort.schema.blocks] == [
        set(),
        set(),
        {"shock", "dose", "before"},
    ]
    np.testing.assert_array_equal(history(cohort, 2, "dose"), history(cohort, 2, "before"))
    np.testing.assert_allclose(history(cohort, 2, "shock"), PATIENTS.eval("hr_0 / sbp_0"))
    derive = {"rise": "hr_1 - hr_0", "cheat": "y + age", "given": "drug_1 * age"}
    derive["fast"] = "hr_0 > 100"
    wide = cohort_of(PATIENTS, WIDE, derive=derive, baseline=["age", *derive])
    assert wide.schema.blocks == (("age", "fast"), ("hr", "sbp"), ("hr", "rise", "sbp"))
    assert "'rise' is made from 'hr_1', which is known only later" in " ".join(wide.notes)


def test_a_derived_column_inherits_flags_and_adjust_only():
    table = VISITS.assign(bill=VISITS["y"] * 3, discharge_ward=VISITS["id"] % 3)
    derive = {"mixed": "abs(bill) > 5", "east": "discharge_ward == 1", "old": "age > 65"}
    changes = {"derive": derive | {"very": "old and hr > 99"}, "ignore": "discharge_ward"}
    cohort = cohort_of(table, adjust_only="age", **changes)
    assert {flag.variable for flag in cohort.flags} == {"bill", "mixed", "east"}
    hidden = {name for name, variable in cohort.schema.variables.items() if variable.adjust_only}
    assert hidden == {"age", "old", "very"}
    assert not cohort_of(table, keep=["bill", "discharge_ward"], **changes).flags


def test_a_derived_treatment_and_outcome_leave_their_sources_out_of_the_decision():
    table = VISITS.rename(columns={"drug": "dose", "y": "score"})
    cohort = cohort_of(table, derive={"drug": "dose > 0", "y": "score * 2"})
    np.testing.assert_array_equal(cohort.outcome, PATIENTS["y"] * 2)
    assert cohort.schema.blocks == (("age",), ("hr", "sbp"), ("dose", "hr", "sbp"))
    np.testing.assert_array_equal(history(cohort, 2, "dose"), PATIENTS["drug_0"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"derive": {"a": "b + 1", "b": "a + 1"}}, "made from itself"),
        ({"derive": {"HR": "sbp + 1"}}, "already has a column 'hr'"),
        ({"derive": {"a": "hr / spb"}}, "▸spb.*Did you mean 'sbp'"),
        ({"rows": "hr > 999"}, "No row meets hr > 999"),
        ({"rows": "heart > 9"}, "no column 'heart'"),
        ({"eligible": "age == 'old'"}, "No patient is left.*'old', which 'age' never has"),
        ({"eligible": "age"}, "yes or no"),
        ({"eligible": [True]}, "eligible takes formulas"),
        ({"derive": ["a = hr"]}, "derive must map"),
    ],
)
def test_formulas_that_cannot_work_are_refused(changes, message):
    with pytest.raises(dtr.DataError, match=message):
        cohort_of(**changes)


def test_a_saved_regime_derives_from_raw_columns_and_advises_only_the_eligible():
    table = visits(800)
    layout = replace(LONG, derive=SHOCK, eligible=["age >= 18 and drug < 2"])
    assert layout_from_json(layout.to_json()) == layout
    cohort = build_cohort(table, layout)
    assert cohort.schema.criteria == ("age >= 18",)  # a new patient has no treatment yet
    regime = dtr.load(dtr.fit(cohort, dtr.Settings(repeats=1), threads=1).to_bytes())
    new = pd.DataFrame({"ID": [1, 2, 3, 4], "Day": 0, "Age": [50, 50, 12, None]})
    new = new.assign(HR=[140, 60, 140, 140], SBP=[70, 140, 70, 70])
    advice = regime.recommend(new)
    assert advice["treat"].astype(float).fillna(-1).tolist() == [1, 0, -1, -1]
    assert all("age >= 18" in reason for reason in advice["recommendation"][2:])
    with pytest.raises(dtr.DataError, match="no column 'age'"):
        regime.recommend(new.drop(columns="Age"))
    only_derived = cohort_of(derive=SHOCK, ignore=["hr", "sbp"])
    with pytest.raises(dtr.DataError, match="'shock' is derived from 'hr', 'sbp'"):
        read_new(only_derived, new.drop(columns="SBP"))
    cells = read_new(only_derived, VISITS[::-1]).raw.cells
    np.testing.assert_array_equal(cells["hr"], PATIENTS[["hr_0", "hr_1"]])


@pytest.mark.parametrize(("name", "kinds"), [("PARAMCD", ["OS", "PFS"]), ("etype", [1, 2])])
def test_a_row_for_each_endpoint_is_mended_by_the_filter_on_offer(name, kinds):
    table = PATIENTS.assign(id=PATIENTS.index)
    stacked = pd.concat(
        [table.assign(**{name: kinds[0]}), table.assign(**{name: kinds[1]}, y=table["y"] + 1)]
    )
    layout = replace(WIDE, id="id")
    with pytest.raises(dtr.DataError, match=f"rows differ in '{name}'") as refusal:
        build_cohort(stacked, layout)
    mended = build_cohort(stacked, remedied(layout, refusal.value.note.remedies[0]))
    assert mended.digest == build_cohort(table, layout).digest
    assert len(read_new(mended, table)) == len(table)


@pytest.mark.parametrize(
    ("name", "given", "never"),
    [
        ("status", "Finished", "Rewritten"),
        ("event", None, "Not Given"),
        ("isCancelled", "no", "yes"),
    ],
)
def test_orders_that_were_never_given_are_mended_by_the_filter_on_offer(name, given, never):
    stays, measured, doses = extract(VISITS)
    log = doses.assign(start=doses["day"], stop=doses["day"] + 0.5)
    log = log.assign(**{name: np.where(log["drug"], given, never)}).drop(columns=["day", "drug"])
    layout = replace(LONG, treatment_log=["start", "stop"], window=1)
    real = log[log[name] != never].drop(columns=name)
    tables = [stays, measured, log[(log[name] != never) | (log["id"] < 50)]]
    (note,) = of_kind(build_cohort(tables, layout), "row filter")
    mended = build_cohort(tables, remedied(layout, note.remedies[0]))
    assert note.columns == (name,) and not of_kind(mended, "row filter")
    assert mended.digest == build_cohort([stays, measured, real], layout).digest


def test_with_dated_decisions_a_criterion_sees_time_zero_and_equals_deleting_the_patients():
    stays, measured, doses = extract(VISITS)
    stays = stays.assign(admitted=0)
    log = doses[doses["drug"] == 1].assign(start=lambda t: t["day"] + 0.4)
    tables = [stays, measured, log.assign(stop=log["start"] + 0.3)[["id", "start", "stop"]]]
    layout = replace(LONG, treatment_log=["start", "stop"], window=2, time_zero="admitted")
    cohort = cohort_of(tables, layout, eligible=["hr > 80", "admitted == 0"])
    kept = VISITS.query("day == 0 and hr > 80")["id"]
    assert cohort.digest == cohort_of([t[t["id"].isin(kept)] for t in tables], layout).digest
    assert not of_kind(cohort, "future")


def test_a_regimes_criteria_are_judged_on_another_cohorts_variables():
    derive = {"shock": "hr_0 / sbp_0"}
    trained = cohort_of(PATIENTS, WIDE, derive=derive, eligible=["shock < 1.5", "age > 17"]).schema
    here, notes = cohort_of(ignore="age"), []
    failed = ineligible_elsewhere(trained, here.schema, here.histories, {}, notes)
    np.testing.assert_array_equal(failed == "shock < 1.5", PATIENTS.eval("hr_0 / sbp_0 >= 1.5"))
    assert "age > 17, which cannot be judged" in notes[0]


def test_the_manuals_example_prints_what_it_shows(capsys):
    page = (Path(__file__).parents[2] / "docs" / "eligibility.md").read_text(encoding="utf-8")
    (code,) = re.findall(r"```python\n(.*?)```", page, re.DOTALL)
    exec(code, {})
    assert capsys.readouterr().out.splitlines() == re.findall("^# (.*)", code, re.MULTILINE)


def test_the_stroke_trials_flow_and_dead_or_dependent(reference):
    layout = dtr.Wide(
        "RXASP",
        [["AGE", "RCONSC", "RDELAY"]],
        outcome="poor",
        derive={"poor": "when(OCCODE in [1, 2, 3, 4], OCCODE <= 2)"},
        higher_is_better=False,
    )
    table = dtr.read_table(reference / "ist.csv")
    whole = build_cohort(table, layout)
    risks = pd.Series(whole.outcome).groupby(whole.histories.treatments[:, 0]).mean()
    assert whole.followed.sum() == 19_285 and (100 * risks).round(2).tolist() == [63.50, 62.25]
    chosen = cohort_of(table, layout, eligible=["AGE >= 18", "RCONSC != 'U'", "RDELAY <= 24"])
    assert chosen.flow["remaining"][:4].tolist() == [19_435, 19_433, 19_173, 12_668]
