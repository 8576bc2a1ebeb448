"""The bedside calculator, in Chromium at a phone's width, with the network off."""

import numpy as np
import pandas as pd
import pytest
from axe_playwright_python.sync_playwright import Axe

import dtr
from tests.export import readers
from tests.export.regimes import EACH_KIND, random_regime, untested
from tests.export.test_inputs import learned
from tests.samples import HOSTILE_ARMS, HOSTILE_CATEGORY, HOSTILE_NUMBER, hostile_table

# Fills in the form as a finger would: a list is chosen from by what it shows.
FILL_IN = """(rows) => rows.map((row) => {
  const enter = (field, value) => {
    field.value = value;
    field.dispatchEvent(new Event("input", { bubbles: true }));
  };
  const step = document.getElementById("step");
  if (step && step.value != row.step) enter(step, row.step);
  for (const field of document.querySelectorAll("[data-key]")) {
    const given = row[field.dataset.key];
    if (given === undefined) throw new Error(`It asks for ${field.dataset.key}`);
    const shown = (texts) => [...field.options].find((o) => texts.includes(o.text.toLowerCase()));
    const option = given && field.options && (shown(given) || shown(["something else"]));
    enter(field, !given ? "" : field.options ? option.value : given[0]);
  }
  document.querySelector("button[type=submit]").click();
  return document.getElementById("advice").textContent;
})"""


@pytest.fixture
def phone(browser, tmp_path):
    """Opens a regime's calculator. It may load nothing, and may meet no error."""
    faults = []
    with browser.new_context(offline=True, viewport={"width": 360, "height": 740}) as context:

        def open_calculator(regime):
            (file := tmp_path / "calculator.html").write_text(regime.export("calculator"), "utf-8")
            page = context.new_page()
            page.on("pageerror", faults.append)
            page.on("request", lambda sent: sent.url == file.as_uri() or faults.append(sent.url))
            page.goto(file.as_uri())
            return page

        yield open_calculator
    assert faults == []


def as_typed(regime, key, value):
    """What is typed, and then the other ways in which a list may show it."""
    if value is None:
        return None
    text = " ".join(str(value).split()).lower()
    if key.startswith("drug") and regime.schema.n_options == 2:
        return [regime.schema.treatment.levels[text in ("1", "1.0", "yes")].lower()]
    return [text, text.removesuffix(".0"), *{"true": ["yes"], "false": ["no"]}.get(text, [])]


@pytest.mark.parametrize("kind", [EACH_KIND[k] for k in (0, 1, 4, 5, 7)], ids=str)
def test_it_gives_500_random_patients_the_advice_of_recommend(phone, kind):
    regime, table, frame = random_regime(patients=500, **kind)
    frame = frame.sort_values("step", kind="stable")
    rows = [
        {key: as_typed(regime, key, value) for key, value in row.items()} | {"step": row["step"]}
        for row in readers.records(frame)
    ]
    said = regime.recommend(table)["recommendation"].str.replace(r"( \(|:).*", "", regex=True)
    expected = said.replace("Not eligible", "No advice")[frame.index].tolist()
    assert phone(regime).evaluate(FILL_IN, rows) == expected
    assert len(set(expected)) > 2


def test_names_that_hold_markup_stay_text_and_fit_the_screen(phone):
    table, layout = hostile_table()
    page = phone(untested(dtr.Cohort.from_table(table, layout)))
    page.get_by_label(HOSTILE_NUMBER).fill("1.5")
    page.get_by_label(HOSTILE_CATEGORY).select_option(label="a'b\"c\\")
    page.get_by_role("button", name="Show the advice").click()
    assert page.inner_text("#advice") == HOSTILE_ARMS[1]
    assert HOSTILE_NUMBER in page.inner_text("#result ol")
    assert page.locator("main :is(img, a, script)").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_it_shows_the_verdict_the_path_and_the_harm_and_passes_axe(phone, harmful):
    page = phone(harmful.regime)
    assert "observed care" in page.inner_text(".verdict") and "age >= 30" in page.inner_text("main")
    for label, value in (("age", "50"), ("hr", "120"), ("sbp", "80")):
        page.get_by_label(label, exact=True).fill(value)
    page.get_by_role("button", name="Show the advice").click()
    said = page.inner_text("#result")
    assert said.startswith("Treat") and "shock is below" in said and "No (1.5)" in said
    assert "Bleed: " in said and "more per 100" in said
    assert Axe().run(page).response["violations"] == []
    page.get_by_label("age", exact=True).fill("20")
    assert page.inner_text("#result") == ""  # an answer never outlives its values
    page.get_by_role("button", name="Show the advice").click()
    assert "No advice" in page.inner_text("#result") and "age >= 30" in page.inner_text("#result")


def test_a_value_that_is_wild_or_unreadable_is_questioned(phone):
    page = phone(learned(np.arange(80, 100), lambda marker: marker < 92))
    for typed, said in (
        ("900", "outside the range in the records, 80 to 99"),
        ("9,5", "No advice"),
    ):
        page.get_by_label("marker").fill(typed)
        page.keyboard.press("Enter")
        assert said in page.inner_text("#result")


def test_a_date_is_asked_for_as_a_date(phone, dated):
    regime, table = dated
    page, expected = phone(regime), regime.recommend(table[:6])["recommendation"]
    for row, advice in zip(table[:6].to_dict("records"), expected, strict=True):
        for name in ("born", "admitted"):
            page.get_by_label(name).fill(f"{pd.Timestamp(row[name]):%Y-%m-%dT%H:%M}")
        page.keyboard.press("Enter")
        assert page.inner_text("#advice") == advice
    assert expected.nunique() == 2
