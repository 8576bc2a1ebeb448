"""The tutorial's steps can be followed, and lead to what it says."""

import re

import pytest

from benchmarks.walkthrough import OUTCOME, SPREADSHEET, audit


def figure(pattern, text):
    return float(re.search(pattern, text)[1])


@pytest.mark.slow
def test_the_tutorial_leads_from_its_spreadsheet_to_a_report(dashboard):
    assert SPREADSHEET.read_text() == audit().to_csv(index=False, lineterminator="\n")
    user = dashboard().load(SPREADSHEET).choose("Treatments, in order", "Steroids")
    user.enter("Name of the new column", OUTCOME).choose("It is yes where", "Day 30")
    user.choose("Value for the column", "Died", "In hospital").press("Add this column")
    user.choose("Outcome", OUTCOME).tick("Lower").tick("Yes, for everyone")
    user.choose("Further outcomes", "Insulin started").choose("Keep where", "Age")
    user.enter("Value for the criterion", 18).press("Add this criterion")
    assert "first decision: Age, CRP (mg/L), Diabetes, Sex and SpO2 (%)." in user.text()
    user.press("Read it as missing").learn().go("export").press("Prepare the report")
    said, rules = user.text(), user.download("Sentences").decode()
    assert figure(
        rf"Better than observed care.*lower {OUTCOME} by (\d\.\d)", said
    ) == pytest.approx(7, abs=1)
    assert "A clear harm. Insulin started" in said
    assert 120 <= figure(r"CRP is at least (\d+) mg/L: Treat", rules) < 150
    assert figure(r"Treat\..*?([\d.]+) fewer per 100", rules) == pytest.approx(25, abs=3)
    assert b"Table 1" in user.download("Report")
