"""The clinician's whole job, in a real browser."""

import io
import json
import re
from xml.etree import ElementTree

import openpyxl
import pandas as pd
import pytest

import dtr
from dtr.export.formats import FORMATS
from tests.export import readers
from tests.present.regimes import three_drugs
from tests.samples import LONG, REFERENCE_LAYOUTS, REFERENCE_SIZES, advice, long_table


def questions(user):
    return [label for label in user.tree_labels() if "?" in label and "records cover" not in label]


def test_an_example_is_one_click_from_a_tree_that_the_slider_changes(visit):
    user = visit()
    user.example("The paper's scenario 1")
    assert any("untreated" in label for label in user.tree_labels())
    user.sees("Who gets")
    user.sees("observed care.")  # the verdict arrives by itself
    user.step(3)
    detailed = user.tree_labels()
    value = user.leaf_size(150)
    user.sees(f"minimum leaf size {value}.")
    simple = user.tree_labels()
    assert len(simple) < len(detailed)
    assert min(map(int, re.findall(r"(\d+) treated", " ".join(simple)))) >= value
    assert "Simulated data" in user.text()


def test_a_slider_moved_back_shows_its_verdict_with_no_wait(visit):
    user, verdicts = visit(), []
    user.example("The paper's scenario 1")
    for move, size in enumerate((150, 40, 150)):
        user.sees(f"minimum leaf size {user.leaf_size(size)}.")
        assert move < 2 or "Working out" not in user.main.inner_text()
        user.settle()
        verdicts.append(user.main.get_by_text("than observed care").first.inner_text())
    assert verdicts[0] == verdicts[2] != verdicts[1]


def test_an_advanced_setting_holds_while_hidden_and_from_page_to_page(visit):
    user = visit()
    user.example("The paper's scenario 1")
    user.step(3)
    assert len(questions(user)) > 1
    toggle = user.page.get_by_test_id("stSidebar").get_by_text("Advanced", exact=True)
    toggle.click()
    user.page.get_by_role("slider", name="Tree depth").press("Home")
    user.settle()
    toggle.click()
    user.go("data")
    user.go("rules")
    assert len(questions(user)) == 1
    assert "1 advanced setting changed." in user.page.get_by_test_id("stSidebar").inner_text()
    toggle.click()
    assert user.page.get_by_role("slider", name="Tree depth").input_value() == "1"


def test_real_icu_records_from_upload_to_download(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "eicu_hourly.csv")
    user.choose("Columns to leave out", "unitdischargestatus")
    user.enter("Outcome's unit", "days")
    assert "1,675 patients, 10 steps. Treatment: vent. Outcome: los_icu, where lower" in user.text()
    assert "'> 89'" in user.text()
    user.learn()
    assert "Usual care: not covered" in " ".join(user.tree_labels())
    user.step(5)
    user.sees("Step 5 (hour 4). Usual care.")
    user.tick("Causal forest (DTR-CF)")
    user.step(1)
    user.sees("same advice for")
    user.go("drivers")
    user.sees("no clear evidence that the effect varies")
    user.go("compare")
    user.sees(re.compile(r"observed care.* days \(95% interval"))
    user.go("export")
    rules = pd.read_csv(user.download("CSV table", tmp_path))
    assert set(rules[rules["conditions"] == "Everyone"]["step"]) >= set(range(3, 11))
    assert json.loads(user.download("JSON rules", tmp_path).read_bytes())["is_summary"]


def with_layout(visit, path, layout, folder):
    (folder / "layout.json").write_text(layout.to_json())
    user = visit()
    user.load(path)
    user.page.get_by_text("Add a second table").click()
    user.upload(folder / "layout.json", "A layout saved")
    user.sees("In use: layout.json")
    user.learn()
    return user


def test_one_rule_is_suggested_for_icu_records_and_withholding_can_be_ruled_out(
    visit, browser, reference, tmp_path
):
    user = with_layout(
        visit, reference / "eicu_hourly.csv", REFERENCE_LAYOUTS["eicu_hourly"], tmp_path
    )
    user.press("Try one rule for all steps")
    user.sees("one rule for all steps, confidence 95%")
    text = user.text()
    assert "Otherwise usual care" in text and "Start if" not in text
    assert "Stop if" in text and "Never withhold" in text
    clear = user.page.get_by_role("button", name="Clear my data").bounding_box()
    assert clear["y"] + clear["height"] < 768
    user.go("export")
    with browser.new_context(offline=True) as offline:
        card = offline.new_page()
        card.goto(user.download("Card to print", tmp_path).as_uri())
        assert "Never withhold" in card.inner_text("body")
        assert len(re.findall(rb"/Type /Page\b", card.pdf(prefer_css_page_size=True))) == 1
    user.go("rules")
    user.page.get_by_test_id("stSidebar").get_by_text("Advanced", exact=True).click()
    user.choose("Never advise", "No treatment")
    user.sees("Never advised: No treatment.")
    assert "Stop if" not in user.text() and "Never withhold" not in user.text()


def test_one_rule_for_a_cohort_with_drop_out_serves_a_later_step(visit, reference, tmp_path):
    table = pd.read_csv(reference / "framingham.csv")
    known = ["RANDID", "PERIOD", "SEX", "AGE", "SYSBP", "BMI", "DIABETES", "CURSMOKE", "DEATH"]
    table[known].to_csv(tmp_path / "cohort.csv", index=False)
    user = with_layout(visit, tmp_path / "cohort.csv", REFERENCE_LAYOUTS["framingham"], tmp_path)
    user.tick("One rule for all steps")
    user.sees("one rule for all steps, confidence 95%")
    assert "Stop if" in user.text() and "Start if" not in user.text()
    user.go("patient")
    user.tick("Type in a new patient")
    user.enter("Step number", 4)
    user.tick("The blank values were not recorded")
    user.sees("The records go no further than 3 steps.")


def test_three_arms_from_upload_to_tree_comparison_and_exports(visit, tmp_path):
    table = three_drugs()
    table.to_csv(tmp_path / "drugs.csv", index=False)
    layout = dtr.Wide(["drug"], [["marker"]], outcome="score", id="id")
    user = with_layout(visit, tmp_path / "drugs.csv", layout, tmp_path)
    drawn = " ".join(user.tree_labels())
    assert "marker is below 0?" in drawn and re.search("[BC] cannot be told from [BC]", drawn)
    user.go("compare")
    user.sees("Better than observed care")
    user.go("patient")
    for typed in ("12", "1", " 12 "):
        user.enter("Patient id", typed)
        patient = table.loc[int(typed)]
        assert f"marker: {patient.marker:g}\t{patient.drug}" in user.text()
    user.go("export")
    rows = pd.read_csv(user.download("Recommendations", tmp_path))
    expected, raw = [row["option"] for row in readers.records(rows)], table.assign(step=1)
    assert len(set(expected) - {None}) == 2 and rows.columns[-1] == "warning"
    assert (
        readers.by_sqlite(user.download("SQL query", tmp_path).read_text("utf-8"), raw) == expected
    )
    assert (
        readers.by_python(user.download("Python function", tmp_path).read_bytes(), raw) == expected
    )


@pytest.mark.parametrize("name", [name for name in REFERENCE_SIZES if name != "eicu_hourly"])
def test_every_reference_file_loads_and_fits(visit, reference, name):
    user = visit()
    user.load(reference / f"{name}.csv")
    if name == "framingham":
        user.choose("Treatment", "CURSMOKE")
        user.choose("Outcome", "DEATH")
        assert "'TIMEDTH' all but gives away the outcome" in user.text()
        assert "'CIGPDAY' all but gives away the treatment" in user.text()
    if name == "bmi":
        user.choose("Measured before treatment 2", "month4BMI")
        assert "The variables: 4" in user.text()
        user.tick("Keep it")
        assert "The variables: 5" in user.text()
    user.sees("{:,} patients, {} step".format(*REFERENCE_SIZES[name]))
    user.learn()
    assert user.tree_labels()


def type_in_a_patient(user):
    user.go("patient")
    user.tick("Type in a new patient")
    assert user.page.get_by_label("lactate", exact=True).input_value() == ""
    assert "Enter the values above" in user.text()
    user.enter("lactate", 3.1)
    user.sees("Provisional: Treat")
    user.tick("The blank values were not recorded")
    return re.search(r"Treat\.\s+In this patient's group.*?it is 3.1", user.text(), re.DOTALL)[0]


def test_every_export_opens_and_a_colleague_gets_the_same_advice(visit, browser, tmp_path):
    table = long_table(1000).assign(patient=lambda t: "secret" + t["patient"])
    table.to_csv(tmp_path / "ward.csv", index=False)
    user = visit()
    user.load(tmp_path / "ward.csv")
    layout = user.download("Save this layout", tmp_path).read_text()
    assert json.loads(layout) == json.loads(LONG.to_json())
    user.learn()
    user.go("export")
    user.press("Prepare the report")
    labels = [form.title for form in FORMATS.values()]
    labels += [
        "Picture (SVG)",
        "Graphviz (DOT)",
        "Recommendations",
        "Rule inputs",
        "Saved regime",
        "Report",
    ]
    files = {label: user.download(label, tmp_path) for label in labels}
    got = {label: path.read_bytes() for label, path in files.items()}

    expected = advice(table, LONG)
    treat = [None if t is pd.NA else bool(t) for t in expected["treat"]]
    inputs = pd.read_csv(files["Rule inputs"], keep_default_na=False, na_values=[""])
    assert readers.by_python(got["Python function"], inputs) == treat
    assert readers.by_sqlite(got["SQL query"].decode(), inputs) == treat
    assert readers.by_json(json.loads(got["JSON rules"]), inputs) == treat
    assert "$defs" in json.loads(got["JSON schema"])
    assert (
        pd.read_csv(files["Recommendations"])["recommendation"].tolist()
        == expected["recommendation"].tolist()
    )
    assert (
        openpyxl.load_workbook(io.BytesIO(got["Excel table"]))["Rules"].max_row
        == len(pd.read_csv(files["CSV table"])) + 1
    )
    assert "lactate is below" in " ".join(ElementTree.fromstring(got["Picture (SVG)"]).itertext())
    assert got["Graphviz (DOT)"].startswith(b"digraph") and b"If lactate is" in got["Sentences"]
    assert dtr.load(files["Saved regime"]).recommend(table).equals(expected)

    assert b"secret0" not in got["Report"]
    with browser.new_context(offline=True) as offline:
        report = offline.new_page()
        report.goto(files["Report"].as_uri())
        assert "Better than observed care" in report.inner_text("body")
        assert (
            report.locator("[data-figure] .cartesianlayer").count()
            == report.locator("[data-figure]").count()
            > 5
        )

    colleague = visit()
    colleague.upload(files["Saved regime"], "saved regime")
    colleague.sees("Learned by:")
    assert type_in_a_patient(colleague) == type_in_a_patient(user)
    colleague.tick("Score a file")
    colleague.upload(tmp_path / "ward.csv", "new patients")
    scored = colleague.download("Recommendations for these patients", tmp_path)
    assert scored.read_bytes() == got["Recommendations"]


def test_a_second_table_and_a_saved_layout_are_taken_up_and_survive_a_page_switch(visit, tmp_path):
    table = long_table()
    table.drop(columns="score").to_excel(tmp_path / "visits.xlsx", index=False)
    table[["patient", "score"]].drop_duplicates()[3:].to_csv(tmp_path / "outcomes.csv", index=False)
    saved = dtr.Long(
        "patient", "visit", "drug", "score", unit="points", ignore=["age"], higher_is_better=False
    )
    (tmp_path / "layout.json").write_text(saved.to_json())
    user = visit()
    user.load(tmp_path / "visits.xlsx")
    user.page.get_by_text("Add a second table").click()
    for name, label in (
        ("outcomes.csv", "Baseline data or outcomes"),
        ("layout.json", "A layout saved"),
    ):
        user.upload(tmp_path / name, label)
        user.sees(f"In use: {name}")
    user.sees("3 patients are not in the second table")
    user.enter("Outcome's unit", "days")
    user.learn()
    user.go("data")
    assert user.page.get_by_label("Outcome's unit", exact=True).input_value() == "days"
    found = json.loads(user.download("Save this layout", tmp_path).read_text())
    assert found == json.loads(saved.to_json()) | {"unit": "days"}


def test_methods_fill_in_and_a_linear_rule_shows_its_coefficients(visit, tmp_path):
    long_table().to_csv(tmp_path / "ward.csv", index=False)
    user = visit()
    user.load(tmp_path / "ward.csv")
    user.learn()
    user.go("methods")
    user.press("Compare the methods")
    user.settle()
    assert user.main.locator("table.dtr").first.locator("tbody tr").count() == 9
    assert "Published test mean" in user.text()
    user.go("rules")
    user.tick("Advanced: another method")
    user.choose("Another method", "Q-learning")
    user.sees("Coefficient, with 95% interval")
