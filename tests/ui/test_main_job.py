"""The clinician's whole job, in a real browser."""

import json
import re

import pandas as pd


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


def test_real_icu_records_from_upload_to_download(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "eicu_hourly.csv")
    user.choose("Columns to leave out", "unitdischargestatus")
    user.enter("Outcome's unit", "days")
    assert "1,675 patients, 10 steps. Treatment: vent. Outcome: los_icu, where lower" in user.text()
    assert "'> 89'" in user.text()
    user.learn()
    assert "Usual care: not covered" in " ".join(user.tree_labels())
    user.sees("observed care.")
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
