"""Who can reach an analysis, and for how long, in a real browser."""

import json
import os
import re
import signal
import sys
import time

import pytest
from playwright.sync_api import expect

from benchmarks.browser import serve
from tests.samples import long_table

KEPT_SECONDS = 4
NO_DATA = "There are no data yet"
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="the count uses SIGUSR1")


@pytest.fixture
def ward(tmp_path):
    long_table().to_csv(tmp_path / "ward.csv", index=False)
    return tmp_path / "ward.csv"


@pytest.fixture
def watched(monkeypatch):
    monkeypatch.setenv("DTR_KEEP_SECONDS", str(KEPT_SECONDS))
    with serve([sys.executable, "-m", "tests.ui.watched_app"]) as server:
        yield server
        assert not re.search("Traceback|Unexpected", (server.folder / "log").read_text())


def held(server):
    """How many objects of each kind that holds patient data are alive in the server."""
    answer = server.folder / "count"
    answer.unlink(missing_ok=True)
    os.kill(server.pid, signal.SIGUSR1)
    while not answer.exists():
        time.sleep(0.05)
    return json.loads(answer.read_text())


def held_in_the_end(server):
    deadline = time.monotonic() + 30
    while (found := held(server)) and time.monotonic() < deadline:
        time.sleep(0.5)
    return found


def analyse(user, ward):
    user.load(ward)
    user.learn()
    user.go("export")
    user.download("Recommendations", ward.parent)


def test_a_refresh_keeps_the_analysis_and_no_other_tab_or_browser_gets_it(visit, ward):
    owner = visit()
    owner.load(ward)
    owner.enter("Outcome's unit", "furlongs")
    owner.learn()
    size = owner.leaf_size(30)
    owner.sees(f"minimum leaf size {size}.")
    owner.sees("than observed care")
    before = owner.text()
    for _ in range(2):
        owner.page.reload()
        owner.sees("than observed care")
        assert owner.text() == before and "lactate" in before
    owner.go("data")
    expect(owner.page.get_by_label("Outcome's unit", exact=True)).to_have_value("furlongs")
    owner.go("rules")

    stranger = visit("rules", storage_state=owner.context.storage_state())  # even with the cookies
    stranger.sees(NO_DATA)
    assert stranger.page.url == owner.page.url
    with owner.context.expect_page() as opened:
        owner.page.evaluate(
            "window.open(location.href)"
        )  # copies sessionStorage, as Duplicate does
    expect(opened.value.get_by_text(NO_DATA)).to_be_visible()
    owner.page.reload()
    owner.sees(f"minimum leaf size {size}.")


@needs_signals
def test_a_closed_tab_is_kept_for_the_stated_time_and_then_freed(visit, watched, ward):
    user = visit(on=watched)
    analyse(user, ward)
    time.sleep(KEPT_SECONDS + 2)  # an open tab does not expire
    user.page.reload()
    user.download("Recommendations", ward.parent)
    assert {"Upload", "DataFrame", "Cohort", "Regime", "Job"} <= set(held(watched))

    left = time.monotonic()
    user.page.goto("about:blank")  # the connection ends, but the tab keeps its token
    assert held_in_the_end(watched) == {}
    assert time.monotonic() - left >= KEPT_SECONDS
    user.page.goto(f"{watched.url}/rules")
    user.sees(NO_DATA)


@needs_signals
def test_clearing_frees_the_data_and_a_refresh_does_not_bring_them_back(visit, watched, ward):
    user = visit(on=watched)
    analyse(user, ward)
    user.press("Clear my data")
    user.sees("Try a simulated example")
    expect(user.page.get_by_test_id("stSidebar")).to_be_hidden()
    assert held_in_the_end(watched) == {}
    user.page.reload()
    user.go("rules")
    user.sees(NO_DATA)


def test_a_file_that_would_pass_the_cap_is_refused_and_others_keep_theirs(visit, ward, monkeypatch):
    large = ward.with_name("large.csv")
    long_table(30_000).to_csv(large, index=False)
    monkeypatch.setenv("DTR_MEMORY_MB", str(large.stat().st_size / 2**20 + 0.01))
    with serve() as small:
        first, second = visit(on=small), visit(on=small)
        first.load(ward)
        first.learn()
        second.upload(large, "A table of patients")
        second.sees("There is no room for a file")
        first.page.reload()
        first.sees("Learned by:")
