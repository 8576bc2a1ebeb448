"""Who can reach an analysis, and for how long, in a real browser."""

import json
import os
import re
import signal
import sys
import time

import psutil
import pytest
from playwright.sync_api import expect

from tests.samples import long_table
from tests.ui.watched_app import KEPT_SECONDS

NO_DATA = "There are no data yet"
needs_signals = pytest.mark.skipif(sys.platform == "win32", reason="the count uses SIGUSR1")


@pytest.fixture
def ward(tmp_path):
    long_table().to_csv(tmp_path / "ward.csv", index=False)
    return tmp_path / "ward.csv"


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


def test_a_refresh_keeps_the_analysis_and_no_other_tab_or_browser_gets_it(quick_visit, ward):
    owner = quick_visit()
    owner.load(ward)
    owner.enter("Outcome's unit", "furlongs")
    owner.learn()
    size = owner.leaf_size(30)
    owner.sees(f"minimum leaf size {size}.")
    owner.sees("than observed care")
    before = owner.result()
    owner.page.reload()
    owner.sees("than observed care")
    assert owner.result() == before and "lactate" in str(before)
    owner.go("data")
    expect(owner.page.get_by_label("Outcome's unit", exact=True)).to_have_value("furlongs")
    owner.go("rules")

    stranger = quick_visit(
        "rules", storage_state=owner.context.storage_state()
    )  # even with the cookies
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
def test_a_closed_tab_is_kept_for_the_stated_time_and_then_freed(quick_visit, watched, ward):
    user = quick_visit()
    user.load(ward)
    user.learn()
    user.go("export")
    time.sleep(KEPT_SECONDS + 2)  # an open tab does not expire
    user.page.reload()
    user.download("Saved regime", ward.parent)
    assert {"Upload", "DataFrame", "Cohort", "Regime", "Job"} <= set(held(watched))

    left = time.monotonic()
    user.page.goto("about:blank")  # the connection ends, but the tab keeps its token
    assert held_in_the_end(watched) == {}
    assert time.monotonic() - left >= KEPT_SECONDS
    user.page.goto(f"{watched.url}/rules")
    user.sees(NO_DATA)


@needs_signals
def test_data_stay_off_the_disk_and_clearing_frees_them_for_good(quick_visit, watched, tmp_path):
    table = long_table().rename(columns={"lactate": "confidential"})
    (tmp_path / "ward.csv").write_text(
        table.assign(therapy=table.therapy + " " * 3000).to_csv(index=False), "utf-8"
    )
    assert (tmp_path / "ward.csv").stat().st_size > 2 * 2**20  # large enough to be spooled
    user = quick_visit()
    user.settle()
    untouched = watched.folder.stat().st_mtime_ns
    user.load(tmp_path / "ward.csv")
    assert watched.folder.stat().st_mtime_ns == untouched  # not even a file made and removed
    user.learn()
    assert "confidential" in user.text() and user.page.url == f"{watched.url}/rules"
    assert "confidential" not in (watched.folder / "log").read_text()
    connections = psutil.Process(watched.pid).net_connections()
    assert [own.laddr.ip for own in connections if own.status == "LISTEN"] == ["127.0.0.1"]

    user.press("Clear my data")
    user.sees("Try a simulated example")
    expect(user.page.get_by_test_id("stSidebar")).to_be_hidden()
    assert held_in_the_end(watched) == {}
    user.page.reload()
    user.go("data")
    assert not re.search("ward.csv|confidential", user.page.inner_text("body"))


def test_a_file_that_would_pass_the_cap_is_refused_and_costs_nothing(dashboard, monkeypatch):
    monkeypatch.setenv("DTR_MEMORY_MB", "0.1")
    user = dashboard().load(long_table())
    user.widget("Upload another", "file_uploader").set_value(
        ("large.csv", bytes(2**18), "text/csv")
    )
    user.app.run()
    assert "There is no room for a file" in user.text() and "400 patients" in user.text()
