"""Direct links, awkward orders, hostile text, privacy and accessibility, in a real browser."""

import re
import sys

import psutil
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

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


def test_awkward_orders_never_leave_a_stale_result(visit, tmp_path):
    long_table().to_csv(tmp_path / "ward.csv", index=False)
    user = visit()
    user.example("Ventilation in")
    user.page.evaluate(WATCH_FOR_STALE)
    user.page.get_by_text("Pocket card").click()
    user.sees("Learning the rules")
    expect(user.main.get_by_test_id("stGraphVizChart")).to_have_count(0)
    user.press("Cancel")
    user.sees("Stopped.")
    user.press("Start again")
    user.sees("Learning the rules")

    user.link("data").click()  # a new upload while that fit runs
    user.upload(tmp_path / "ward.csv", "Upload your records")
    user.sees("400 patients, 2 steps")
    user.go("rules")
    assert "First confirm what the columns" in user.text() and "SpO2" not in user.text()
    user.go("data")
    user.learn()
    assert "lactate" in user.text() and "Learned by: Pocket card" in user.text()

    user.go("start")
    user.example("The paper's scenario 1")
    assert "lactate" not in user.text()
    user.tick("Causal tree")
    last = [user.leaf_size(value) for value in (120, 30, 180, 60, 90)][-1]
    user.link("compare").click()
    user.sees(f"Causal tree (DTR-CT), confidence 95%, minimum leaf size {last}.")
    assert_no_error(user)
    assert user.page.get_by_test_id("stSliderThumbValue").first.inner_text() == str(last)
    assert user.page.get_by_role("radio", name="Causal tree").is_checked()
    assert user.page.evaluate("window.mismatches") == []

    user.page.reload()
    user.sees(f"Causal tree (DTR-CT), confidence 95%, minimum leaf size {last}.")


def test_data_stay_with_their_user_and_off_the_disk_until_cleared(visit, server, tmp_path):
    table = long_table(30_000).rename(columns={"lactate": "confidential"})
    table.to_csv(tmp_path / "ward.csv", index=False)
    assert (tmp_path / "ward.csv").stat().st_size > 2 * 2**20  # large enough to be spooled
    owner, other = visit(), visit("rules")
    owner.settle()
    untouched = server.folder.stat().st_mtime_ns
    owner.load(tmp_path / "ward.csv")
    assert server.folder.stat().st_mtime_ns == untouched  # not even a file made and removed
    owner.learn()
    assert "confidential" in owner.text() and owner.page.url == f"{server.url}/rules"
    other.go("data")
    assert "ward.csv" not in other.page.inner_text("body")
    assert "confidential" not in (server.folder / "log").read_text()
    listening = [
        c.laddr.ip for c in psutil.Process(server.pid).net_connections() if c.status == "LISTEN"
    ]
    assert listening == ["127.0.0.1"]

    owner.press("Clear my data")
    owner.sees("Try a simulated example")
    for name in ("data", "rules"):
        owner.go(name)
        assert not re.search("ward.csv|confidential", owner.page.inner_text("body"))


def test_hostile_names_stay_text_on_every_page(visit, browser, tmp_path):
    table, layout = hostile_table()
    table.to_csv(tmp_path / "![x](y).csv", index=False)
    (tmp_path / "layout.json").write_text(layout.to_json(), encoding="utf-8")
    markup = "a[href*=':9'], a[href*=example], img[src*=':9'], a[*|href*=':9']"
    user = visit()
    user.page.on("dialog", lambda _: pytest.fail("a script ran"))
    user.load(tmp_path / "![x](y).csv")
    user.page.get_by_text("Add a second table").click()
    user.upload(tmp_path / "layout.json", "A layout saved")
    user.sees("In use: layout.json")
    assert HOSTILE_CATEGORY in user.text() and user.page.locator(markup).count() == 0
    user.learn()
    drawn = " ".join(user.tree_labels()).replace("\u00a0", " ")
    for text in (HOSTILE_NUMBER, HOSTILE_CATEGORY, *HOSTILE_ARMS):
        assert text in drawn and text in user.text()
    for name in ("rules", "drivers", "compare", "checks", "patient", "export"):
        user.go(name)
        if name == "drivers":
            assert "<script>alert(1)</script>" in " ".join(
                user.main.locator(".ytick text").all_text_contents()
            )
        if name == "patient":
            user.tick("Type in a new patient")
            assert HOSTILE_NUMBER in user.text()
        for _ in user.sections():
            assert_no_error(user)
            assert user.page.locator(markup).count() == 0
    user.press("Prepare the report")
    with browser.new_context() as context:
        report = context.new_page()
        report.goto(user.download("Report", tmp_path).as_uri())
        assert HOSTILE_NUMBER in report.inner_text("body") and report.locator(markup).count() == 0


@pytest.mark.parametrize("scheme", ["light", "dark"])
def test_axe_finds_nothing_serious_and_every_chart_has_a_table(visit, scheme):
    user = visit(color_scheme=scheme)
    user.example("A yes/no outcome")
    user.page.get_by_text("Advanced", exact=True).click()
    serious, seen = {}, []
    for name in ALL_PAGES:
        if name == "sensitivity":  # its many comparisons are quicker on a smaller example
            user.go("start")
            user.example("A two-stage trial")
        user.go(name)
        for _ in user.sections():
            seen.append(name)
            assert_no_error(user)
            for found in Axe().run(user.page).response["violations"]:
                if found["impact"] in ("serious", "critical"):
                    serious[name, found["id"]] = [node["html"][:150] for node in found["nodes"]]
            charts = user.main.locator("[data-testid=stPlotlyChart], .dtr-curve")
            assert user.main.locator("table.dtr").count() >= charts.count()
    assert [seen.count(name) for name in ("drivers", "compare", "checks")] == [3, 5, 5]
    assert serious == {}


def test_the_main_way_works_by_keyboard(visit):
    user = visit()
    user.settle()

    def tab_to(name):
        focused = "(e => e.ariaLabel || e.innerText)(document.activeElement)"
        for _ in range(80):
            user.page.keyboard.press("Tab")
            if (user.page.evaluate(focused) or "").strip().startswith(name):
                return
        pytest.fail(f"{name} cannot be reached")

    tab_to("The paper's scenario 1")
    user.page.keyboard.press("Enter")
    user.sees("minimum leaf size 10.")
    tab_to("Minimum leaf size")
    user.page.keyboard.press("ArrowRight")
    user.sees("minimum leaf size 11.")
    tab_to("Export")
    user.page.keyboard.press("Enter")
    user.settle()
    tab_to("download\n\nCSV table")
    with user.page.expect_download() as arriving:
        user.page.keyboard.press("Enter")
    assert arriving.value.suggested_filename.endswith(".csv")
