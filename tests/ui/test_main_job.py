"""The clinician's whole job, in a real browser."""

import re

import numpy as np
import pandas as pd
import pytest

import dtr


def eight_groups(n=6000):
    """Records in which each of three signs changes the drug's effect."""
    random = np.random.default_rng(0)
    signs = random.integers(0, 10, (n, 3))
    table = pd.DataFrame(signs, columns=["lactate", "creatinine", "bilirubin"])
    table["age"] = random.integers(20, 90, n)
    table["treated"] = (random.random(n) < 1 / (1 + np.exp((55 - table["age"]) / 12))) * 1
    effect = (signs >= 5) @ [8, 4, 2] - 7
    return table.assign(score=(table["treated"] * effect + random.normal(size=n)).round(2))


def test_the_verdict_and_eight_leaves_fit_the_first_screen_and_the_slider_redraws(visit, tmp_path):
    eight_groups().to_csv(tmp_path / "ward.csv", index=False)
    user = visit()
    user.load(tmp_path / "ward.csv")
    user.learn()
    user.sees("Better than observed care")
    user.tick("Open the folded branches")
    user.main.evaluate("main => main.scrollTo(0, 0)")
    assert sum("untreated" in label for label in user.tree_labels()) == 8
    verdict = user.main.get_by_test_id("stAlert").first.bounding_box()
    tree = user.main.locator("[data-testid=stGraphVizChart] svg").first
    box = tree.bounding_box()
    assert verdict["y"] > 0 and box["y"] + box["height"] <= 768
    assert tree.locator("g.node text").last.bounding_box()["height"] >= 12  # still legible
    value = user.leaf_size(190)
    user.sees(f"minimum leaf size {value}.")
    counts = re.findall(r"(\d+) treated", " ".join(user.tree_labels()))
    assert 1 < len(counts) < 8 and min(map(int, counts)) >= value


def test_real_icu_records_from_upload_to_download(visit, reference, tmp_path):
    user = visit()
    user.load(reference / "eicu_hourly.csv")
    user.enter("Outcome's unit", "days")
    assert "1,675 patients, 10 steps. Treatment: vent. Outcome: los_icu, where lower" in user.text()
    user.learn()
    assert "Usual care: not covered" in " ".join(user.tree_labels())
    user.sees("The data cannot tell whether these rules would beat observed care.")
    user.step(5)
    user.sees("Step 5 (hour 4). Usual care.")
    user.tick("One rule for all steps")
    user.sees("but the treatment shows who is ill better than all the records do")
    assert "Stop if" not in user.text()
    user.go("export")
    assert "cannot tell" in user.download("Card to print", tmp_path).read_text(encoding="utf-8")
    assert dtr.load(user.download("Saved regime", tmp_path)).assessment.verdict == "cannot tell"


def figure(user, row, column):
    """The first number in a cell of the page's first table."""
    table = user.main.locator("table.dtr").first
    heads = table.locator("th").all_inner_texts()
    cells = table.locator("tr").filter(has_text=row).first.locator("td").all_inner_texts()
    cell = next(cell for head, cell in zip(heads, cells, strict=True) if head.startswith(column))
    return float(cell.split()[0].replace("−", "-"))


def test_heparin_prevents_fewer_strokes_than_the_bleeds_that_it_causes(visit, reference):
    """The figures are the International Stroke Trial's own, each within one standard error."""
    user = visit()
    user.load(reference / "ist.csv")
    user.press("Remove RXASP")
    user.settle()
    user.choose("Treatments, in order", "RXHEP")
    user.choose("Outcome", "ISC14")
    user.choose("Treated means", "L", "M", "H")
    user.tick("It was allocated at random")
    user.tick("Lower")
    user.main.get_by_text("Harms and other outcomes").click()
    user.choose("Further outcomes", "H14", "NCB14")
    user.learn()
    user.sees(re.compile(r"A clear harm.*H14"))
    assert "If treated" in " ".join(user.tree_labels())
    user.go("compare")
    for name, effect, error in (("ISC14", -0.52, 0.2), ("H14", 0.81, 0.13), ("NCB14", 3.67, 0.23)):
        assert figure(user, name, "Difference") == pytest.approx(effect, abs=error)
    assert figure(user, "ISC14", "Risk ratio") == pytest.approx(0.77, rel=0.1)
    assert figure(user, "H14", "Risk ratio") == pytest.approx(2.93, rel=0.18)
    user.go("drivers")
    user.main.get_by_text("Subgroups and risk").click()
    user.choose("Subgroups by", "RATRIAL")
    assert figure(user, "RATRIAL: Y", "Effect") == pytest.approx(-1.2, abs=0.46)
    assert figure(user, "RATRIAL: N", "Effect") == pytest.approx(-0.37, abs=0.23)
    user.go("rules")
    for _ in range(3):
        user.page.get_by_role("slider", name="Weight of H14").press("ArrowRight")
    user.sees("One case of H14 is as bad as one case of ISC14.")
    user.sees("observed care")
    user.page.wait_for_function("!document.body.innerText.includes('Provisional')")
    shares = user.main.locator("table.dtr [role=img]").first.get_attribute("aria-label")
    assert not re.search(r"H or L or M (?!under|[0-4]%)", shares)
