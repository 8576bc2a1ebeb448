"""What only a real browser can show: links, awkward orders, hostile text and accessibility."""

import re
import sys

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

import dtr
from benchmarks.browser import MENU_PAGES, PAGES, serve
from tests.samples import (
    HOSTILE_ARMS,
    HOSTILE_CATEGORY,
    HOSTILE_NUMBER,
    hostile_table,
    long_table,
)

ALL_PAGES = PAGES + MENU_PAGES
STREAMLIT_RUN = [
    sys.executable,
    "-m",
    "streamlit",
    "run",
    "app.py",
    "--server.headless=true",
    "--server.port",
]
RUN_AXE = "only => axe.run({...only, resultTypes: ['violations']}).then(found => found.violations)"
# Keeps every state in which a result is on show, unfaded, beside other settings or other data.
WATCH_FOR_STALE = """() => {
    window.mismatches = [];
    setInterval(() => {
        const idle = document.querySelector('[data-test-script-state=notRunning]');
        const page = document.querySelector('[data-testid=stMain]').innerText;
        const result = idle && page.match(/minimum leaf size (\\d+)/);
        const slider = document.querySelector('[data-testid=stSliderThumbValue]');
        if (!result || !slider || result[1] === slider.innerText) return window.since = null;
        window.since ??= performance.now();
        if (performance.now() - window.since > 2000) window.mismatches.push(result[1]);
    }, 50);
}"""


def assert_no_error(user):
    user.settle()
    assert (
        user.page.locator(
            "[data-testid=stException], [data-testid=stAlertContentError], [role=dialog]"
        ).count()
        == 0
    )


def test_a_link_to_a_page_opens_it_on_a_fresh_server(visit):
    """Streamlit's older router answers the first visit, without app.py."""
    with serve(STREAMLIT_RUN) as fresh:
        user = visit("compare", on=fresh)
        assert_no_error(user)
        assert user.page.title().startswith("Compare") and "pick an example" in user.text()
        assert not re.search("Traceback|Unexpected|skills", (fresh.folder / "log").read_text())


def test_awkward_orders_never_leave_a_stale_result(quick_visit, tmp_path):
    long_table().to_csv(tmp_path / "ward.csv", index=False)
    user = quick_visit()
    user.example("Ventilation in")
    user.page.evaluate(WATCH_FOR_STALE)
    user.page.get_by_text("Pocket card").click()  # the slowest, so that Cancel comes in time
    user.press("Cancel")
    user.sees("Stopped.")
    expect(user.main.get_by_test_id("stGraphVizChart")).to_have_count(0)
    user.press("Start again")

    user.link("data").click()  # a new upload while that fit runs
    user.upload(tmp_path / "ward.csv", "Upload your records")
    user.sees("400 patients, 2 steps")
    user.go("rules")
    assert "First confirm what the columns" in user.text() and "SpO2" not in user.text()
    user.go("data")
    user.learn()
    last = [user.leaf_size(value) for value in (120, 30, 180, 60, 20)][-1]
    user.link("compare").click()
    user.sees(f"Causal tree (DTR-CT), confidence 95%, minimum leaf size {last}.")
    assert_no_error(user)
    assert user.page.get_by_test_id("stSliderThumbValue").first.inner_text() == str(last)
    assert user.page.evaluate("window.mismatches") == []


def test_a_corrected_file_a_wrong_one_and_a_foreign_layout_lose_nothing(quick_visit, tmp_path):
    long_table().to_csv(tmp_path / "ward.csv", index=False)
    long_table()[:-2].to_csv(tmp_path / "corrected.csv", index=False)
    (tmp_path / "paper.pdf").write_bytes(b"%PDF-1.7\n\x00\x01")
    (tmp_path / "theirs.json").write_text(dtr.Long("id", "t", "a", "y").to_json())
    user = quick_visit()
    user.load(tmp_path / "ward.csv")
    user.choose("Columns to leave out", "platelets")
    user.enter("Outcome's unit", "furlongs")
    layout = user.download("Save this layout", tmp_path).read_text()
    user.learn()
    result = user.result()
    user.go("data")
    for name, said in (
        ("corrected.csv", "399 patients, 2 steps"),
        ("paper.pdf", "paper.pdf: "),
        ("theirs.json", "seems to be for other data"),
    ):
        user.upload(tmp_path / name, "Upload another file")
        user.sees(said)
        assert user.download("Save this layout", tmp_path).read_text() == layout
    (tmp_path / "large.csv").write_text("endless")
    user.upload(tmp_path / "large.csv", "Upload another file")
    user.sees("Reading large.csv. Halfway")
    user.press("Cancel")
    user.sees("Reading large.csv was stopped")
    assert "platelets" in layout and "furlongs" in layout
    user.go("rules")
    assert user.result() == result


def test_the_stroke_trial_needs_no_editing_outside(quick_visit, reference):
    user = quick_visit()
    user.load(reference / "ist.csv")
    user.tab("Make a column")
    user.enter("Name of the new column", "dead or dependent")
    user.choose("It is yes where", "OCCODE")
    user.choose("Value for the column", "1", "2")
    user.choose("And unknown where it is", "0", "9")
    user.press("Add this column")
    user.settle()
    user.choose("Outcome", "dead or dependent")
    user.tick("It was allocated at random")
    user.learn()
    user.go("compare")
    user.sees("dead or dependent is lower by")
    contrast = re.search(r"dependent is lower by ([\d.]+) per 100", user.text())
    assert float(contrast[1]) == pytest.approx(1.25, abs=0.7) and "observed care" in user.text()
    user.go("data")
    user.tab("Choose patients")
    for column, test, value, left in (
        ("AGE", "is at least", 18, "19,433"),
        ("RCONSC", "is none of", "U", "19,173"),
        ("RDELAY", "is at most", 24, "12,668"),
    ):
        user.choose("Keep where", column)
        user.choose("Comparison for the criterion", test)
        (user.choose if value == "U" else user.enter)("Value for the criterion", value)
        user.press("Add this criterion")
        user.sees(f"{left} left")
        user.settle()


def test_a_waiting_list_reaches_its_verdict_with_no_typing(quick_visit, reference):
    user = quick_visit()
    user.load(reference / "transplant.csv")
    user.tick("Each value was known")
    user.press("Learn the rules")
    user.sees(re.compile("cannot tell|No clear difference"))
    assert "Better than" not in user.text() and "long enough" not in user.text()


def test_hostile_names_stay_text_on_every_page(quick_visit, tmp_path):
    table, layout = hostile_table()
    table.to_csv(tmp_path / "![x](y).csv", index=False)
    (tmp_path / "layout.json").write_text(layout.to_json(), encoding="utf-8")
    markup = "a[href*=':9'], a[href*=example], img[src*=':9'], a[*|href*=':9']"
    user = quick_visit()
    user.page.on("dialog", lambda _: pytest.fail("a script ran"))
    user.load(tmp_path / "![x](y).csv")
    user.upload(tmp_path / "layout.json", "Upload another file")
    user.sees("In use: layout.json")
    assert HOSTILE_CATEGORY in user.text()
    user.learn()
    drawn = " ".join(user.tree_labels()).replace("\u00a0", " ")
    for text in (HOSTILE_NUMBER, HOSTILE_CATEGORY, *HOSTILE_ARMS):
        assert text in drawn and text in user.text()
    for name in ("data", "rules", "drivers", "compare", "checks", "patient", "export"):
        user.go(name)
        if name == "drivers":
            ticks = user.main.locator(".ytick text").all_text_contents()
            assert "<script>alert(1)</script>" in " ".join(ticks)
        if name == "patient":
            user.tick("Type in a new patient")
            assert HOSTILE_NUMBER in user.text()
        for _ in user.sections():
            assert_no_error(user)
            assert user.page.locator(markup).count() == 0


def test_axe_finds_nothing_serious_in_either_theme_and_every_chart_has_a_table(
    quick_visit, tmp_path
):
    table = long_table()
    table.assign(bleed=table.age % 5 == 0).drop(columns="age").to_csv(
        tmp_path / "ward.csv", index=False
    )
    user, serious, seen = quick_visit(), {}, []
    user.load(tmp_path / "ward.csv")
    user.main.get_by_text("Harms and other outcomes").click()
    user.choose("Further outcomes", "bleed")
    user.learn()
    user.page.get_by_text("Advanced", exact=True).click()
    user.page.evaluate(Axe().axe_script)
    for name in ALL_PAGES:
        user.go(name)
        for _ in user.sections():
            seen.append(name)
            assert_no_error(user)
            charts = user.main.locator("[data-testid=stPlotlyChart], .dtr-curve")
            assert user.main.locator("table.dtr").count() >= charts.filter(visible=True).count()
            for scheme, only in (("dark", {"runOnly": ["color-contrast"]}), ("light", {})):
                user.page.emulate_media(color_scheme=scheme)
                expect(user.page.locator(".stApp")).to_have_css("color-scheme", scheme)
                user.settle()
                for found in user.page.evaluate(RUN_AXE, only):
                    if found["impact"] in ("serious", "critical"):
                        nodes = [node["html"][:150] for node in found["nodes"]]
                        serious[name, scheme, found["id"]] = nodes
    assert min(seen.count(name) for name in ("data", "drivers", "compare", "checks")) >= 3
    assert serious == {}


def test_the_main_way_works_by_keyboard(quick_visit):
    user = quick_visit()
    user.settle()

    def tab_to(name):
        focused = "(e => e.ariaLabel || e.innerText)(document.activeElement)"
        for _ in range(80):
            user.page.keyboard.press("Tab")
            if (user.page.evaluate(focused) or "").strip().startswith(name):
                return
        pytest.fail(f"{name} cannot be reached")

    tab_to("A two-stage trial")
    user.page.keyboard.press("Enter")
    user.sees("minimum leaf size 10.")
    tab_to("Minimum leaf size")
    user.page.keyboard.press("ArrowRight")
    user.sees("minimum leaf size 11.")
    tab_to("Export")
    user.page.keyboard.press("Enter")
    user.sees("Saved regime")
    user.settle()
    tab_to("download\n\nSaved regime")
    with user.page.expect_download() as arriving:
        user.page.keyboard.press("Enter")
    assert arriving.value.suggested_filename.endswith(".dtr")
