"""One question at a time. To ask several, make an `Analysis`, which shares their work."""

import threading

import pandas as pd

from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import Cohort
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.checks import Checks
from dtr.evaluation.given import Evaluation, settings_for
from dtr.protocol.protocol import Protocol
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.work import Progress


def fit(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Regime:
    """Learn a regime: `dtr.fit(cohort, dtr.Settings(min_leaf=20))`. See `Analysis.regime`."""
    return Analysis(cohort, settings, progress=progress, cancel=cancel, threads=threads).regime


def compare(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    fixed: bool = False,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Comparison:
    """Estimate the gain over observed care: `dtr.compare(cohort).gain`. See `Analysis.compare`."""
    analysis = Analysis(cohort, settings, progress=progress, cancel=cancel, threads=threads)
    return analysis.compare(fixed)


def check(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Checks:
    """Check the comparison: `dtr.check(cohort).levels`. See `Analysis.check`."""
    return Analysis(cohort, settings, progress=progress, cancel=cancel, threads=threads).check()


def drivers(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """Find what the benefit depends on: `dtr.drivers(cohort)`. See `Analysis.drivers`."""
    return Analysis(cohort, settings, progress=progress, cancel=cancel, threads=threads).drivers()


def evaluate(
    cohort: Cohort,
    policy: Protocol | Regime,
    settings: Settings | None = None,
    against: Protocol | Regime | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Evaluation:
    """Judge a given policy: `dtr.evaluate(cohort, protocol)`. See `Analysis.evaluate`.

    `settings` settle the support check. Without them, a regime of one rule for all steps is
    judged as such.
    """
    settings = settings_for(policy) if settings is None else settings
    analysis = Analysis(cohort, settings, progress=progress, cancel=cancel, threads=threads)
    return analysis.evaluate(policy, against)
