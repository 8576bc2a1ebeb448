import gc
import threading
from types import SimpleNamespace

import numpy as np

from dtr.ui.frame import results
from dtr.ui.session.jobs import Jobs
from dtr.ui.session.priority import LINE, LULL
from dtr.work import Memo


def until_cancelled(work):
    work.cancel.wait(30)
    work.check()
    return "ran to the end"


def test_newer_settings_cancel_older_work_and_the_same_settings_do_not():
    jobs = Jobs()
    jobs.follow("old")
    job = jobs.start("fit", until_cancelled)
    jobs.follow("old")
    assert jobs.start("fit", until_cancelled) is job and not job.cancel.is_set()
    jobs.follow("new")
    assert job.finished.wait(30) and job.result is None and not jobs.has("fit")


def test_work_stops_when_its_user_is_gone():
    job = Jobs().start("fit", until_cancelled)
    gc.collect()
    assert job.finished.wait(60) and job.result is None


def test_work_ahead_waits_for_the_page_and_then_goes_one_at_a_time():
    jobs, began, go_on = Jobs(), threading.Event(), threading.Event()
    with LINE.urgent():
        first = jobs.start("forest", lambda _: (began.set(), go_on.wait(30)), ahead=True)
        second = jobs.start("comparison", lambda _: first.result is not None, ahead=True)
        assert not began.wait(LULL + 0.2)
    assert began.wait(30) and not second.finished.wait(0.2)
    go_on.set()
    assert second.finished.wait(30) and second.result is True


def test_work_ahead_pauses_for_other_work_until_it_is_needed_itself():
    jobs, began, go_on = Jobs(), threading.Event(), threading.Event()

    def compare(work):
        began.set()
        go_on.wait(30)
        work.report(0.5, "Halfway")
        return "compared"

    ahead = jobs.start("comparison", compare, ahead=True)
    assert began.wait(30)
    other = jobs.start("checks", until_cancelled)
    go_on.set()
    assert not ahead.finished.wait(0.3)
    assert jobs.start("comparison", until_cancelled) is ahead
    assert ahead.finished.wait(30) and ahead.result == "compared" and not other.finished.is_set()


def test_work_ahead_never_begins_once_the_settings_have_changed():
    jobs = Jobs()
    with LINE.urgent():
        job = jobs.start("forest", lambda _: "grown", ahead=True)
        jobs.follow("new")
        assert job.finished.wait(30) and job.result is None


def test_results_can_be_read_while_more_are_coming():
    first, go_on = threading.Event(), threading.Event()

    def produce(_):
        yield 1
        first.set()
        go_on.wait(30)
        yield 2

    jobs = Jobs()
    job = jobs.start("sweep", produce, in_parts=True)
    assert first.wait(30) and job.parts == [1]
    go_on.set()
    assert job.finished.wait(30) and job.parts == [1, 2]


def test_a_fault_reaches_neither_the_log_nor_the_page_with_its_data(caplog):
    name = "Jane" + " Roe"
    jobs = Jobs()
    job = jobs.start("fit", lambda _: float(name))
    assert job.finished.wait(30)
    assert "ValueError" in job.error and "ValueError" in caplog.text
    assert name not in job.error + caplog.text


def test_the_memo_forgets_the_least_recently_used():
    memo = Memo(max_bytes=2000)
    for key in "ab":
        memo.put(key, {"nested": (np.zeros(100),)})
    memo.get("a")
    memo.put("c", np.zeros(100))
    assert [memo.get(key) is not None for key in "abc"] == [True, False, True]


def test_a_page_is_redrawn_for_its_first_part_its_first_picture_and_then_seldom(monkeypatch):
    job, clock = SimpleNamespace(parts=[]), SimpleNamespace(monotonic=lambda: 0)
    monkeypatch.setattr(results, "time", clock)

    def after(arrivals):
        news = results._news(job, 3)
        job.parts += range(arrivals)
        return news

    assert [after(1)() for _ in range(4)] == [True, False, True, False]
    one_more, none = after(1), after(0)
    clock.monotonic = lambda: results.GATHER + 1
    assert one_more() and not none()
