"""The Data page's questions, in a real browser, judged by the layout that it saves."""

from dataclasses import replace

import numpy as np

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.storage.layouts import layout_from_json
from tests import extracts
from tests.samples import LONG, STUDY_LAYOUTS, long_table, reference_cohort, wide_table


def saved_layout(user, folder):
    return layout_from_json(user.download("Save this layout", folder).read_text())


def opened(visit, table, folder):
    table.to_csv(folder / "study.csv", index=False)
    user = visit()
    user.load(folder / "study.csv")
    return user


def test_a_time_and_a_status_are_recognised_and_drawn(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "colon_death.csv")
    assert "3 options are compared: 'Lev' (310 patients), 'Lev+5FU' (304 patients)" in user.text()
    assert (
        "had the event" in user.text()
        and "(929)" in user.main.locator(".xtick").first.text_content()
    )
    user.tick("It was allocated at random")
    user.enter("Horizon", 9000)
    assert "Choose an earlier horizon" in user.text()
    user.enter("Horizon", 1826)
    table, expected = reference_cohort(reference, "colon_death")
    assert build_cohort(table, saved_layout(user, tmp_path)).digest == expected.digest


def test_a_third_status_is_asked_about_before_anything_else(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "pbcseq.csv")
    assert "what each value of 'status' means" in user.text() and "understood" not in user.text()
    user.choose("Meaning of 0", "Follow-up ended; the event could still happen")
    user.choose("Meaning of 1", "Something else happened; the event no longer can")
    user.choose("Meaning of 2", "The event")
    layout = saved_layout(user, tmp_path)
    assert (layout.event, layout.outcome.competing) == (("2",), ("1",))
    assert "312 patients, 1 step" in user.text()


def test_free_days_are_offered_for_a_stay_beside_deaths(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "eicu_hourly.csv")
    assert "An early death then counts as a success" in user.text()
    assert "Lower is better: the best result is" in user.text()
    user.tick("A stay: count days alive")
    layout = saved_layout(user, tmp_path)
    assert layout.outcome == dtr.FreeDays("los_icu", "unitdischargestatus", 28)
    assert (layout.event, layout.higher_is_better) == (("Expired",), True)


def test_a_saved_trial_is_taken_up_and_its_design_is_drawn(visit, reference, tmp_path):
    (tmp_path / "trial.json").write_text(STUDY_LAYOUTS["calgb8923"].to_json())
    user = visit()
    user.load(reference / "calgb8923.csv")
    user.page.get_by_text("Add a second table").click()
    user.upload(tmp_path / "trial.json", "A layout saved")
    user.sees("In use: trial.json")
    drawn = " ".join(user.tree_labels())
    assert "induction A 193 patients" in drawn and "No decision at step 2" in drawn
    table, expected = reference_cohort(reference, "calgb8923")
    assert build_cohort(table, saved_layout(user, tmp_path)).digest == expected.digest


def test_a_dose_is_cut_or_merged_and_a_site_is_offered_as_the_cluster(visit, tmp_path):
    table = wide_table().filter(["patient", "age", "score"])
    user = opened(visit, table.assign(drug=table.index % 10, ward=table.index // 20), tmp_path)
    assert "Choose the treatments above" in user.text()
    user.choose("Treatments, in order", "drug")
    assert "has 10 values" in user.text()
    user.tick("Merge some of them")
    user.choose("Values of merged option 1", "7", "8", "9")
    user.enter("Name of merged option 1", "high")
    assert saved_layout(user, tmp_path).merge == {"high": ("7", "8", "9")}
    user.tick("They are doses")
    user.choose("Bands end at", "0", "4")
    assert "'none' (40 patients), 'over 0 up to 4' (160 patients)" in user.text()
    assert "'ward' looks like 20 sites" in user.text()
    user.choose("Cluster", "ward")
    user.choose("Adjust for these", "age")
    layout = saved_layout(user, tmp_path)
    assert (layout.dose_bands, layout.cluster, layout.merge) == ((0, 4), "ward", {})
    assert layout.baseline == layout.adjust_only == ("age",)


def test_labels_codes_and_a_changing_outcome_are_asked_about_in_turn(visit, tmp_path):
    table = long_table()
    table["score"] = np.where(table.index % 50 == 0, 99, table.index % 7)
    table["visit"] = table["visit"].map({1: "Ward", 2: "Clinic"})
    table["drug"] = table["drug"].map({0: "Unexposed", 1: "Exposed"})
    user = opened(visit, table.drop(index=[3, 5]), tmp_path)
    assert "Treated means" not in user.text()
    user.choose("The times, earliest first", "Ward", "Clinic")
    assert (
        f"Treated means 'Exposed' ({(table['drug'].drop([3, 5]) == 'Exposed').sum()} "
        in user.text()
    )
    assert "99 in score" in user.text()
    user.choose("Columns with such a code", "score")
    user.choose("If the outcome changes", "last")
    assert "2 of 400 patients left before" in user.text()
    assert saved_layout(user, tmp_path) == replace(
        LONG,
        time_order=["Ward", "Clinic"],
        missing_codes={"score": ["99"]},
        outcome_from="last",
        dropouts="lost",
    )


def test_the_direction_of_an_unnamed_event_is_asked_and_put_in_a_sentence(visit, tmp_path):
    table = long_table().drop(columns="score").assign(outcome=lambda t: (t.index < 60) * 1)
    user = opened(visit, table, tmp_path)
    assert "whether more of this outcome is better" in user.text()
    user.choose("A better outcome is", "Lower")
    assert "30 of 400 patients have outcome = 1 or yes. That counts as bad" in user.text()


def test_an_examples_rows_are_shown(visit):
    title = "The paper's scenario 1"
    user = visit()
    user.example(title)
    user.go("data")
    assert f"{title}: 15,000 rows" in user.text()
    preview = user.main.get_by_role("region", name="first rows")
    assert preview.locator("th").all_inner_texts()[:2] == ["patient", "step"]
    assert preview.locator("tbody tr td:nth-child(2)").all_inner_texts()[:4] == ["1", "2", "3", "1"]


def test_an_extract_of_three_files_is_its_tidy_twin(visit, tmp_path):
    tables, twin = extracts.extract_and_twin()
    admissions, *others = extracts.saved(tables, tmp_path)
    user = visit()
    user.load(admissions)
    user.page.get_by_text("Add a second table").click()
    for path in others:
        user.upload(path, "or a treatment log")
        user.sees(f"In use: {path.name}")
        user.settle()
    assert "Enter the length of a step" in user.text()
    user.main.get_by_role("textbox", name="Length of a step").fill("6h")
    user.page.keyboard.press("Enter")
    user.settle()
    user.main.get_by_role("combobox", name="Outcome").first.scroll_into_view_if_needed()
    user.settle()  # scrolling closes an open list
    user.choose("Outcome", "score")
    assert "60 patients, 3 steps" in user.text()
    cohort = build_cohort(tables, saved_layout(user, tmp_path))
    assert cohort.digest == build_cohort(twin, extracts.TIDY).digest
