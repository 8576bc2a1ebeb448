import time

import numpy as np
import pandas as pd
import pytest

from dtr.ui.session.jobs import Jobs
from dtr.ui.session.memory import IDLE, MEGABYTE, Tab, make_room
from dtr.ui.session.state import Source, Upload, Workspace


@pytest.fixture(autouse=True)
def ten_megabytes(monkeypatch):
    monkeypatch.setenv("DTR_MEMORY_MB", "10")


def tab(data, spare=0, showing=0, **when):
    """With so many megabytes of data, of results for other settings, and of results on show."""

    def compute(work):
        work.reuse("spare", lambda: np.zeros(spare * MEGABYTE, np.uint8))
        return np.zeros(showing * MEGABYTE, np.uint8)

    jobs = Jobs()
    assert jobs.start("fit", compute).finished.wait(30)
    files = {"records": Upload.of("ward.csv", bytes(data * MEGABYTE))}
    return Tab("", Workspace(Source("ward", jobs), files), **when)


def megabytes(tabs):
    return [each.bytes // MEGABYTE for each in tabs]


def test_spare_results_go_first_then_idle_tabs_results_then_closed_tabs_data():
    long_ago = time.monotonic() - 2 * IDLE
    tabs = [tab(1, spare=2, showing=1), tab(1, showing=2, used=long_ago), tab(3, closed=long_ago)]
    assert make_room(tabs) and megabytes(tabs) == [4, 3, 3]
    assert make_room(tabs, 2 * MEGABYTE) and megabytes(tabs) == [2, 3, 3]
    assert make_room(tabs, 4 * MEGABYTE) and megabytes(tabs) == [2, 1, 3]
    assert make_room(tabs, 7 * MEGABYTE) and megabytes(tabs) == [2, 1, 0]
    assert "short of memory" in tabs[2].workspace.notice


def test_nothing_is_dropped_for_data_that_cannot_fit():
    tabs = [tab(6, spare=2)]
    assert not make_room(tabs, 5 * MEGABYTE) and megabytes(tabs) == [8]


def test_a_table_counts_with_its_text():
    table = pd.DataFrame({"note": [f"{row:0100}" for row in range(10_000)]}, dtype=object)
    reading = tab(0)
    reading.workspace.latest["records"] = ("key", table)
    assert reading.data_bytes == pytest.approx(table.memory_usage(deep=True).sum(), rel=0.05)
