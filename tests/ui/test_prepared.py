"""What is worked out before anybody asks changes no answer, and keeps nobody waiting."""

import subprocess
import sys
import threading

import pytest

import dtr
from dtr.analysis.analysis import Analysis
from dtr.simulation.catalogue import SCENARIOS
from dtr.ui.session import prepared, warm_up
from dtr.ui.session.prepared import begin
from dtr.ui.session.priority import LINE, LULL

NEW_KERNELS = """
from dtr.ui.session import prepared, warm_up
warm_up._compile()

import gc
from numba.core.dispatcher import Dispatcher
from dtr.ui.frame.examples import QUESTIONS

def loaded():
    kernels = [own for own in gc.get_objects() if isinstance(own, Dispatcher)]
    return {(k.__name__, s) for k in kernels if "dtr" in k.__module__ for s in k.signatures}

before = loaded()
assert before
for example in sum(QUESTIONS.values(), ()):
    prepared.analysis(example.scenario).with_settings(repeats=1, **example.choices).compare()
print(*(loaded() - before), sep="\\n", end="")
"""


@pytest.fixture
def preparing(monkeypatch):
    """Begins on the paper's scenario 1, and gives the thread that does the work."""

    def start():
        (loaded := threading.Thread()).start()
        monkeypatch.setattr(warm_up, "start", lambda: loaded)
        before = set(threading.enumerate())
        begin({"linear": {}})
        return next(own for own in {*threading.enumerate()} - before if own.name == "examples")

    prepared.analysis.cache_clear()
    yield start
    prepared.stop()
    prepared.analysis.cache_clear()


def ready():
    return prepared.analysis("linear").with_settings(repeats=1).if_known(Analysis.fit)


def test_a_prepared_example_gives_the_same_rules_and_no_visitor_changes_it(preparing, dashboard):
    preparing().join(120)
    shared = prepared.analysis("linear").work.memo
    held = shared.bytes
    user = dashboard().press("The paper's scenario 1")
    own = prepared.analysis("linear").with_settings(repeats=1)
    found = own.if_known(Analysis.fit, user.workspace.source.jobs.memo)
    assert found.traces is ready().traces
    user.go("compare").workspace.empty()
    assert shared.bytes == held and own.if_known(Analysis.compare) is None
    afresh = dtr.fit(SCENARIOS["linear"].simulate().cohort(), dtr.Settings(repeats=1))
    assert str(ready().regime) == str(afresh)


def test_preparing_waits_for_other_work_stops_on_another_page_and_goes_on(preparing, dashboard):
    with LINE.urgent():
        thread = preparing()
        thread.join(LULL + 2)
        assert thread.is_alive()
        dashboard("data", ahead=True)
        thread.join(60)
        assert not thread.is_alive() and ready() is None
    preparing().join(120)
    assert ready()


@pytest.mark.slow
def test_the_warm_up_compiles_every_kernel_that_an_example_needs():
    assert subprocess.check_output([sys.executable, "-c", NEW_KERNELS], text=True) == ""
