"""Load the library and compile its kernels while the Start page is being read."""

import threading
from functools import cache
from importlib import import_module

_importing = threading.Lock()


def import_library() -> None:
    """One thread at a time: two that import the same packages can see them half loaded."""
    with _importing:
        import_module("dtr.export.report")


def _compile() -> None:
    import_library()
    from dtr import Settings, fit
    from dtr.simulation.catalogue import SCENARIOS

    cohort = SCENARIOS["linear"].simulate(400).cohort()
    for method in ("ct", "cf"):
        fit(cohort, Settings(method=method, trees=10, min_propensity=0), threads=1)


@cache
def start() -> None:
    timer = threading.Timer(0.5, _compile)  # the browser is still fetching the page's scripts
    timer.daemon = True
    timer.start()
