"""The examples' models, fitted while the Start page is being read, and kept for all visitors.

They hold only simulated patients. The work gives way to any job, stops when anybody draws another
page, and goes on from there when the Start page is next drawn.
"""

from __future__ import annotations

import threading
from contextlib import suppress
from functools import cache, partial
from typing import TYPE_CHECKING, Any, TypeAlias

from dtr.ui.session import warm_up
from dtr.ui.session.priority import LINE

if TYPE_CHECKING:  # the Start page must not wait for the library to load
    from dtr.analysis.analysis import Analysis

Examples: TypeAlias = dict[str, dict[str, Any]]  # by scenario, the settings that it changes
_running: list[threading.Event] = []  # what would cancel the work, if it has begun
_lock = threading.Lock()


@cache
def analysis(scenario: str) -> Analysis:
    """Its memo has whatever has been fitted so far."""
    from dtr import Analysis
    from dtr.simulation.catalogue import SCENARIOS

    return Analysis(SCENARIOS[scenario].simulate().cohort())


def begin(examples: Examples) -> None:
    """Fit these in turn, once the kernels are loaded."""
    with _lock:
        if not _running:
            _running.append(cancel := threading.Event())
            task = partial(_fit, examples, warm_up.start(), cancel)
            threading.Thread(target=task, name="examples", daemon=True).start()


def stop() -> None:
    """Leave the cores to work that somebody is waiting for."""
    with _lock:
        if _running:
            _running.pop().set()


def _fit(examples: Examples, after: threading.Thread, cancel: threading.Event) -> None:
    after.join()
    from dtr.work import Work

    LINE.join(cancel)
    work = Work(lambda *_: LINE.wait(cancel), cancel)
    with suppress(Exception):  # a fault is met again, and reported, when its example is opened
        for scenario, changes in examples.items():
            work.check()
            analysis(scenario).with_settings(repeats=1, **changes).under(work).fit()
    LINE.leave(cancel)
