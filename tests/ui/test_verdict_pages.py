"""Compare, Checks and Drivers in a real browser, on survival and on trials."""

import re

import pandas as pd


def remove(user, *chosen):
    for name in chosen:
        user.main.get_by_role("button", name=f"Remove {name}").first.click()
        user.settle()


def test_a_registry_goes_from_upload_to_survival_curves_and_a_report(
    visit, browser, reference, tmp_path
):
    user = visit()
    user.load(reference / "rotterdam.csv")
    remove(user, "chemo")
    user.choose("Treatments, in order", "hormon")
    remove(user, "rtime", "recur")  # both come after treatment
    user.enter("Horizon", 1826)
    assert "2,982 patients, 1 step" in user.text()
    user.learn()
    user.go("compare")
    user.sees("Bands are 95% intervals")
    legend = user.main.locator(".legendtext").all_text_contents()
    assert {"Observed care", "Always treat", "Never treat"} <= set(legend)
    user.main.get_by_text("As a table").click()
    user.sees(re.compile(r"^74\.\d \(7"))  # Kaplan and Meier's 74.35 at five years
    user.go("export")
    user.press("Prepare the report")
    with browser.new_context() as context:
        report = context.new_page()
        report.goto(user.download("Report", tmp_path).as_uri())
        assert legend == report.locator(".legendtext").all_text_contents()[: len(legend)]
        assert "restricted mean survival time" in report.inner_text("body")


def test_a_trial_is_set_beside_its_embedded_regimes_with_no_talk_of_confounding(visit):
    user = visit()
    user.example("A two-stage trial in depression")
    seen = ""
    for name in ("compare", "checks", "drivers"):
        user.go(name)
        for _ in user.sections():
            seen += user.text()
    assert "Therapy; then Switch" in seen and "Are the arms alike?" in seen
    assert not re.search("confound|overlap|withh[oe]ld|unrecorded", seen, re.IGNORECASE)


def test_three_arms_go_from_upload_to_a_tree_a_comparison_and_exports(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "colon_death.csv")
    user.tick("It was allocated at random")
    user.enter("Horizon", 1826)
    user.learn()
    assert all(arm in " ".join(user.tree_labels()) for arm in ("Obs", "Lev+5FU"))
    user.go("compare")
    user.sees("“Lev+5FU for everyone” looks best")
    user.go("export")
    advice = pd.read_csv(user.download("Recommendations", tmp_path))
    assert set(advice["option"].dropna()) == {"Lev+5FU"}
    assert "Lev+5FU" in user.download("SQL query", tmp_path).read_text(encoding="utf-8")
