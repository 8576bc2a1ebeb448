"""The Data page's questions, judged by the layout that it saves."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.simulation.catalogue import SCENARIOS
from dtr.storage.layouts import layout_from_json
from tests.samples import (
    LONG,
    REFERENCE_SIZES,
    STUDY_LAYOUTS,
    long_table,
    reference_cohort,
    wide_table,
)


def saved_layout(user):
    return layout_from_json(user.download("Save this layout"))


def test_a_time_and_a_status_are_recognised_and_drawn(dashboard, reference):
    user = dashboard().load(reference / "colon_death.csv")
    assert "3 options are compared: 'Lev' (310 patients), 'Lev+5FU' (304 patients)" in user.text()
    assert "had the event" in user.text() and "(929)" in user.app.get("plotly_chart")[0].proto.spec
    user.tick("It was allocated at random")
    assert "Choose an earlier horizon" in user.enter("Horizon", 9000).text()
    user.enter("Horizon", 1826)
    table, expected = reference_cohort(reference, "colon_death")
    assert build_cohort(table, saved_layout(user)).digest == expected.digest


def test_a_third_status_is_asked_about_before_anything_else(dashboard, reference):
    user = dashboard().load(reference / "pbcseq.csv")
    assert "what each value of 'status' means" in user.text() and "understood" not in user.text()
    user.choose("Meaning of 0", "Follow-up ended; the event could still happen")
    user.choose("Meaning of 1", "Something else happened; the event no longer can")
    user.choose("Meaning of 2", "The event")
    layout = saved_layout(user)
    assert (layout.event, layout.outcome.competing) == (("2",), ("1",))
    assert "312 patients, 1 step" in user.text()


def test_free_days_are_offered_for_a_stay_beside_deaths(dashboard, reference):
    user = dashboard().load(reference / "eicu_hourly.csv")
    assert "An early death then counts as a success" in user.text()
    assert "Lower is better: the best result is" in user.text()
    layout = saved_layout(user.tick("A stay: count days alive"))
    assert layout.outcome == dtr.FreeDays("los_icu", "unitdischargestatus", 28)
    assert (layout.event, layout.higher_is_better) == (("Expired",), True)


def test_a_saved_trial_is_taken_up_and_its_design_is_drawn(dashboard, reference):
    user = dashboard().load(reference / "calgb8923.csv")
    user.upload(STUDY_LAYOUTS["calgb8923"].to_json(), "A layout saved", "trial.json")
    assert "induction A 193 patients" in user.text() and "No decision at step 2" in user.text()
    table, expected = reference_cohort(reference, "calgb8923")
    assert build_cohort(table, saved_layout(user)).digest == expected.digest


@pytest.mark.slow
@pytest.mark.parametrize("name", REFERENCE_SIZES)
def test_every_reference_file_loads_from_its_guessed_roles_and_fits(dashboard, reference, name):
    user = dashboard().load(reference / f"{name}.csv")
    if name == "framingham":
        user.choose("Treatment", "CURSMOKE").choose("Outcome", "DEATH")
        assert "'TIMEDTH' all but gives away the outcome" in user.text()
        assert "'CIGPDAY' all but gives away the treatment" in user.text()
    if name == "bmi":
        user.choose("Measured before treatment 2", "month4BMI")
        assert saved_layout(user).covariates == ((), ())
        assert saved_layout(user.tick("Keep it")).covariates == ((), ("month4BMI",))
    assert "{:,} patients, {} step".format(*REFERENCE_SIZES[name]) in user.text()
    assert "Learned by:" in user.learn().text()


def test_a_dose_is_cut_or_merged_and_a_site_is_offered_as_the_cluster(dashboard):
    table = wide_table().filter(["patient", "age", "score"])
    user = dashboard().load(table.assign(drug=table.index % 10, ward=table.index // 20))
    assert "Choose the treatments above" in user.text()
    assert "has 10 values" in user.choose("Treatments, in order", "drug").text()
    user.tick("Merge some of them").choose("Values of merged option 1", "7", "8", "9")
    user.enter("Name of merged option 1", "high")
    assert saved_layout(user).merge == {"high": ("7", "8", "9")}
    user.tick("They are doses").choose("Bands end at", "0", "4")
    assert "'none' (40 patients), 'over 0 up to 4' (160 patients)" in user.text()
    assert "'ward' looks like 20 sites" in user.text()
    layout = saved_layout(user.choose("Cluster", "ward").choose("Adjust for these", "age"))
    assert (layout.dose_bands, layout.cluster, layout.merge) == ((0, 4), "ward", {})
    assert layout.baseline == layout.adjust_only == ("age",)


def test_labels_codes_and_a_changing_outcome_are_asked_about_in_turn(dashboard):
    table = long_table()
    table["score"] = np.where(table.index % 50 == 0, 99, table.index % 7)
    table["visit"] = table["visit"].map({1: "Ward", 2: "Clinic"})
    table["drug"] = table["drug"].map({0: "Unexposed", 1: "Exposed"})
    table = table.drop(index=[3, 5])
    user = dashboard().load(table)
    assert "Treated means" not in user.text()
    user.choose("The times, earliest first", "Ward", "Clinic")
    assert f"Treated means 'Exposed' ({(table['drug'] == 'Exposed').sum()} " in user.text()
    assert "99 in score" in user.text()
    user.choose("Columns with such a code", "score").choose("If the outcome changes", "last")
    assert "2 of 400 patients left before" in user.text()
    assert saved_layout(user) == replace(
        LONG,
        time_order=["Ward", "Clinic"],
        missing_codes={"score": [99]},
        outcome_from="last",
        dropouts="lost",
    )


def test_the_direction_of_an_unnamed_event_is_asked_and_put_in_a_sentence(dashboard):
    table = long_table().drop(columns="score").assign(outcome=lambda t: (t.index < 60) * 1)
    user = dashboard().load(table)
    assert "whether more of this outcome is better" in user.text()
    user.tick("Lower")
    assert "30 of 400 patients have outcome = 1 or yes. That counts as bad" in user.text()


def test_an_examples_rows_are_shown(dashboard):
    text = dashboard().press("The paper's scenario 1").go("data").text()
    assert "scenario 1: 15,000 rows" in text and "\tpatient\tstep\t" in text


def test_a_second_table_and_a_saved_layout_are_taken_up_and_survive_a_page_switch(dashboard):
    table = long_table()
    saved = replace(LONG, unit="points", ignore=["age"], higher_is_better=False)
    user = dashboard().load(table.drop(columns="score"))
    user.upload(table[["patient", "score"]].drop_duplicates()[3:], "Baseline data", "scores.csv")
    user.upload(saved.to_json(), "A layout saved", "layout.json")
    assert "3 patients are not in the second table" in user.text()
    user.enter("Outcome's unit", "days").go("start").go("data")
    assert saved_layout(user) == replace(saved, unit="days")


def trial(n=600):
    """A drug that lowers a score, in a file that runs in order of time."""
    random = np.random.default_rng(0)
    entry = pd.DataFrame(
        {f"lab_{letter}": random.normal(size=n).round(2) for letter in "abcdefghijk"}
    )
    arm, age = random.choice(["placebo", "drug"], n), random.integers(10, 90, n)
    code = np.clip((random.normal(size=n) + (arm == "drug") + 2.5).round(), 1, 4).astype(int)
    return entry.assign(
        age=age,
        weight=random.integers(50, 100, n),
        arm=arm,
        discharge_status=random.choice(["home", "ward"], n),
        bleed=random.integers(0, 2, n),
        fracture=random.integers(0, 2, n),
        code=np.where(np.arange(n) < 7, 9, code),
        outcome=np.array(["worse", "same", "better", "much better"])[code - 1],
    )


def test_a_column_and_a_criterion_are_made_from_lists_and_counted(dashboard):
    user = dashboard().load(table := trial())
    user.enter("Name of the new column", "poor").choose("It is yes where", "code")
    user.choose("Value for the column", "1", "2").choose("And unknown where it is", "9")
    assert f"{table.code.isin([1, 2]).sum()} of 600 rows meet this. For 7 it" in user.text()
    user.press("Add this column").choose("Outcome", "poor").tick("Lower")
    user.choose("Keep where", "age").enter("Value for the criterion", 18)
    adults = (table.age >= 18).sum()
    assert f"{adults} of 600 patients meet this" in user.text()
    user.press("Add this criterion")
    assert f"({600 - adults} excluded, {adults} left)" in user.text()
    layout = saved_layout(user)
    assert layout.eligible == ("age >= 18",) and "code" not in layout.baseline
    expected = table.code.isin([1, 2]).mask(table.code == 9)[table.age >= 18].astype(float)
    np.testing.assert_array_equal(np.sort(build_cohort(table, layout).outcome), np.sort(expected))
    flow = pd.read_excel(io.BytesIO(user.download("Flow (Excel)")), engine="calamine")
    assert flow.iloc[-1, -1] == f"{adults} patients"
    user.tick("Table 1")
    assert f"All (n = {adults})" in user.download("Table 1 (CSV)").decode()
    assert b"<svg" in user.download("Outcome by arm (SVG)")
    assert saved_layout(user.press("Remove")).eligible == ()


def test_a_typed_formula_shows_its_first_rows_or_the_place_of_its_fault(dashboard):
    user = dashboard().load(table := long_table().dropna()).tick("Type a formula for the column")
    assert "Did you mean 'lactate'?" in user.enter("Formula for the column", "lactat * 2").text()
    user.enter("Formula for the column", "lactate - previous(lactate)")
    before, after = table.lactate[table.patient == "0002"]
    assert f"\t{after:g}\t{after - before:.2f}"[:-1] in user.text()
    user.enter("Name of the new column", "rise").press("Add this column")
    assert "rise" in build_cohort(table, saved_layout(user)).schema.variables


def test_late_columns_are_left_out_and_a_run_of_columns_is_marked_at_once(dashboard):
    user = dashboard().load(trial()).choose("Outcome", "outcome")
    assert "recorded after treatment: discharge_status" in user.text()
    user.choose("From the column", "lab_c").choose("To the column", "lab_f").press("Use only these")
    user.choose("From the column", "code").choose("To the column", "code").press("Add these")
    assert saved_layout(user).baseline == ("lab_c", "lab_d", "lab_e", "lab_f")
    assert "'code' all but gives away the outcome" in user.text()
    assert "Of the outcome\tcode\t" in user.tick("Keep it").tick("The variables").text()


def test_an_ordered_outcome_a_harm_and_a_negative_control_are_chosen(dashboard):
    user = dashboard().load(trial().drop(columns="code")).choose("Outcome", "outcome")
    layout = saved_layout(user.choose("Further outcomes", "bleed").choose("Negative", "fracture"))
    assert layout.outcome == dtr.Ordered("outcome", ["worse", "same", "better", "much better"])
    assert (layout.other_outcomes, layout.negative_controls) == ({"bleed": "lower"}, ("fracture",))
    assert "The best result is 'much better', and the worst is 'worse'" in user.text()
    assert not {"bleed", "fracture"} & set(layout.baseline)
    again = dashboard().load(trial()).upload(layout.to_json(), "A layout saved", "layout.json")
    assert saved_layout(again) == layout


def test_more_deaths_are_not_taken_as_better_without_asking(dashboard):
    table = trial().rename(columns={"bleed": "died"}).drop(columns="outcome")
    assert dashboard().load(table).widget("Learn the rules", "button").disabled  # a late column
    user = dashboard().load(table.filter(["arm", "age", "died"]))
    assert not user.widget("Learn the rules", "button").disabled  # a clean trial: one click
    assert user.tick("Higher").widget("Learn the rules", "button").disabled
    assert not user.tick("That is what I mean").widget("Learn the rules", "button").disabled


def test_a_notes_remedy_is_a_button(dashboard):
    table = wide_table().filter(["patient", "age", "drug_1", "score"])
    both = pd.concat(
        [table.assign(endpoint="pain"), table.assign(endpoint="sleep", score=table.age)]
    )
    user = dashboard().load(both).tick("A row for each patient").choose("Outcome", "score")
    user.press("Keep the rows of 'pain'")
    assert saved_layout(user).rows == ("endpoint == 'pain'",) and "400 patients" in user.text()


def test_a_start_column_is_guessed_and_without_one_time_zero_is_asked_about(dashboard):
    table = SCENARIOS["waiting-list"].simulate(600).table()
    started = SCENARIOS["waiting-list"].layout.started_at
    user = dashboard().load(table)
    assert saved_layout(user).started_at == started and "settled at time zero" not in user.text()
    assert "The clock starts for 600 patients" in user.text()
    assert "long enough" in user.choose("When the treatment began", "(none)").app.warning[0].value
    random = np.random.default_rng(0)
    two_arms = pd.DataFrame({"treated": random.integers(0, 2, 300), "age": range(300)})
    registry = two_arms.assign(
        time=random.exponential(90, 300).round(1), died=1 * (two_arms.age % 4 > 0)
    )
    user = dashboard().load(registry).tick("Each value was known")
    assert user.widget("Learn the rules", "button").disabled
    assert "If the file has no such column" in user.tick("No, some began it later").text()
    assert not user.tick("Yes, for everyone").widget("Learn the rules", "button").disabled
    assert saved_layout(user).keep == ("treated",)


def test_a_remedy_can_make_a_column_the_outcome_and_keeps_the_other_answers(dashboard):
    random = np.random.default_rng(0)
    days, died = random.integers(30, 900, 200), random.integers(0, 2, 200)
    table = pd.DataFrame({"arm": random.choice(["drug", "placebo"], 200), "death": died})
    table = table.assign(
        time=np.where(died, days, np.nan), last_contact=np.where(died, np.nan, days)
    )
    user = (
        dashboard()
        .load(table.assign(age=random.integers(40, 90, 200)))
        .press("Use 'last_contact' where it is blank")
    )
    layout = saved_layout(user)
    assert (layout.outcome.time, layout.outcome.status) == ("time or last_contact", "death")
    assert layout.outcome.horizon > 100 and layout.baseline == ("age",) and layout.randomised
