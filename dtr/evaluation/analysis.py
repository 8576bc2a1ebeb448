"""Everything that can be asked about one cohort under one set of settings."""

import threading
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.evaluation.checks import Checks, run_checks
from dtr.evaluation.comparison import Comparison, fixed_regimes, summarise
from dtr.evaluation.holdout import HeldOut, hold_out
from dtr.evaluation.importance import Importance, held_out_importance, split_importances
from dtr.regime.recursion import Fit, learn
from dtr.regime.settings import Settings
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, Truth, run_forward, score_afresh
from dtr.work import Progress, Work


@dataclass(frozen=True, eq=False)
class Analysis:
    """Each answer is computed when asked for. Given a memo, they share their parts."""

    cohort: Cohort
    settings: Settings

    def key(self, *what: object) -> tuple[object, ...]:
        return (*what, self.cohort.digest, self.settings)

    def fit(self, work: Work) -> Fit:
        return work.reuse(self.key("fit"), lambda: learn(self.cohort, self.settings, work))

    def forest(self, work: Work) -> Fit:
        """Drivers come from DTR-CF, whichever method makes the rules."""
        return Analysis(self.cohort, replace(self.settings, method="cf")).fit(work)

    def importance(self, work: Work, step: int) -> Importance | None:
        forest = self.forest(work.part(0, 0.6))
        return held_out_importance(self.cohort, forest, step, work.part(0.6, 1))

    def held_out(self, work: Work) -> HeldOut:
        return work.reuse(self.key("held out"), lambda: hold_out(self.cohort, self.settings, work))

    def comparison(self, work: Work, fixed: bool = False) -> Comparison:
        def compute() -> Comparison:
            held_out = self.held_out(work.part(0, 0.65 if fixed else 1))
            return summarise(
                held_out, fixed_regimes(held_out, work.part(0.65, 1)) if fixed else None
            )

        return work.reuse(self.key("comparison", fixed), compute)

    def checks(self, work: Work) -> Checks:
        return work.reuse(
            self.key("checks"),
            lambda: run_checks(self.held_out(work.part(0, 0.9)), work.part(0.9, 1)),
        )

    def truth(self, work: Work, scenario: Scenario) -> tuple[Truth, Truth, Score]:
        """For simulated data: the folds' regimes run forward, then the final one, and its score."""

        def compute() -> tuple[Truth, Truth, Score]:
            tested = [fold.regime for fold in self.held_out(work).folds]
            final = self.fit(work).regime
            forward = (run_forward(scenario, tested, 4000), run_forward(scenario, [final]))
            return *forward, score_afresh(final, scenario)

        return work.reuse(self.key("truth"), compute)


def check(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Checks:
    """Overlap, balance, calibration and hidden confounding, on held-out patients."""
    return Analysis(cohort, settings or Settings()).checks(Work(progress, cancel, threads))


def drivers(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> pd.DataFrame:
    """What the causal forest's benefit depends on, with a variable's lags taken together.

    A row for each step that has a rule and each variable: `split_share`; the held-out
    `importance` with `lower` and `upper`; and for the step, the most that `noise` reached and the
    `p_value` of the test that the effect varies at all.
    """
    settings, work = settings or Settings(), Work(progress, cancel, threads)
    forest, rows = Analysis(cohort, settings).forest(work.part(0, 0.5)), []
    for step, shares in enumerate(split_importances(forest.regime), 1):
        part = work.part(0.5, 1).part((step - 1) / cohort.n_steps, step / cohort.n_steps)
        found = held_out_importance(cohort, forest, step, part)
        if found is not None and shares is not None:
            names = np.array([feature.variable.name for feature in forest.regime.features(step)])
            for name, harm in found.by_variable.items():
                own = (step, name, shares[names == name].sum(), *vars(harm).values())
                rows.append((*own, found.noise, found.variation.p_value))
    figures = ["split_share", "importance", "lower", "upper", "noise", "p_value"]
    return pd.DataFrame(rows, columns=["step", "variable", *figures])
