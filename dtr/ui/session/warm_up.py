"""Load the library and compile its kernels while the Start page is being read.

`python -m dtr.ui.session.warm_up` compiles them beforehand, as `make` does when it installs.
"""

import gc
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module

COMPILING = (
    "This is the first start, so the program is compiling its calculations for this computer. "
    "That takes up to a minute, and happens only once."
)
_importing, _imported = threading.Lock(), threading.Event()
_compiler = {"depth": 0.0, "ended": -float("inf")}  # numba compiles on one thread at a time


def import_library() -> None:
    """One thread at a time: two that import the same packages can see them half loaded."""
    with _importing:
        if not _imported.is_set():
            with _uncollected():
                import_module("dtr.export.report.report")
            _watch_compiler()
            _imported.set()


@contextmanager
def _uncollected() -> Iterator[None]:
    """Imports make many objects and no garbage, and looking for it took a fifth of their time."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.unfreeze()  # which leaves them all among the oldest, where it seldom looks
        gc.enable()


def wait_for_library() -> None:
    """As `import_library`, on a page, which says what it is waiting for."""
    if not _imported.is_set():
        import streamlit as st

        with st.spinner("Loading the program. This takes a few seconds after it is started."):
            import_library()


def compiling() -> bool:
    """Loading a kernel from the cache does not count, and a pause between two kernels does."""
    return _compiler["depth"] > 0 or time.monotonic() - _compiler["ended"] < 1


def _watch_compiler() -> None:
    from numba.core import event

    class Watcher(event.Listener):  # type: ignore[misc]
        def on_start(self, _: object) -> None:
            _compiler["depth"] += 1

        def on_end(self, _: object) -> None:
            _compiler.update(depth=_compiler["depth"] - 1, ended=time.monotonic())

    event.register("numba:compile", Watcher())


def _compile() -> None:
    import_library()
    from dtr import Analysis, Settings
    from dtr.simulation.catalogue import SCENARIOS

    cohort = SCENARIOS["linear"].simulate(600).cohort()
    analysis = Analysis(cohort, Settings(trees=10, repeats=1), threads=1)
    analysis.compare()
    analysis.forest()


def fetch_scripts() -> None:
    """Draw a hidden tree and chart, so that the browser has the large scripts for them at hand."""
    import streamlit as st

    with st.container(key="unseen"):
        st.graphviz_chart("digraph { a -> b }", alt="Nothing")
        st.plotly_chart({"data": [{"type": "scatter"}]}, alt="Nothing")


@cache
def start() -> threading.Thread:
    """The thread that does it, once."""
    timer = threading.Timer(0.5, _compile)  # the browser is still fetching the page's scripts
    timer.daemon = True
    timer.start()
    return timer


if __name__ == "__main__":
    print(COMPILING, flush=True)
    _compile()
