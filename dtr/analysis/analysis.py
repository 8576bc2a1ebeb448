"""Everything that can be asked about one cohort under one set of settings."""

import threading
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.errors import DataError
from dtr.evaluation.comparison import Comparison, summarise_learned, with_fixed
from dtr.evaluation.diagnostics.checks import Checks
from dtr.evaluation.explore.importance import Importance, held_out_importance, split_importances
from dtr.evaluation.value.curves import Curves, survival_curves
from dtr.evaluation.value.fixed import mean_gain
from dtr.evaluation.value.holdout import HeldOut, hold_out
from dtr.evaluation.value.intervals import Estimate
from dtr.regime.recursion import Fit, learn, with_memo
from dtr.regime.settings import Settings
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, Truth, run_forward, score_afresh
from dtr.work import Progress, Work, serial_blas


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

    def importance(self, work: Work, index: int) -> Importance | None:
        """For the forest's rule at this index."""

        def compute() -> tuple[Importance | None]:
            forest = self.forest(work.part(0, 0.6))
            with serial_blas():
                return (held_out_importance(self.cohort, forest, index, work.part(0.6, 1)),)

        work = with_memo(work)
        return work.reuse(self.key("importance", index), compute)[0]

    def held_out(self, work: Work) -> HeldOut:
        return work.reuse(self.key("held out"), lambda: hold_out(self.cohort, self.settings, work))

    def comparison(self, work: Work, fixed: bool = False) -> Comparison:
        def plain() -> Comparison:
            held_out = self.held_out(work.part(0, 0.8))
            return summarise_learned(held_out, self.fit(work.part(0.8, 0.9)), work.part(0.9, 1))

        def beside_fixed() -> Comparison:
            result, held_out = self.comparison(work.part(0, 0.95)), self.held_out(work)
            return with_fixed(result, held_out.evaluator, held_out.terms.gains, True, work)

        work = with_memo(work)
        return work.reuse(self.comparison_key(fixed), beside_fixed if fixed else plain)

    def comparison_key(self, fixed: bool) -> tuple[object, ...]:
        return self.key("comparison", fixed)

    def checks(self, work: Work) -> Checks:
        return self.comparison(work).checks

    def curves(self, work: Work) -> Curves:
        """For a survival outcome only."""

        def compute() -> Curves:
            held_out = self.held_out(work.part(0, 0.5))
            return survival_curves(held_out.evaluator, held_out.choices, True, work.part(0.5, 1))

        if self.cohort.follow_up is None:
            raise DataError(
                "Survival curves need a time to an event. Give the outcome as a time and a "
                "status, with a horizon."
            )
        work = with_memo(work)
        return work.reuse(self.key("curves"), compute)

    def sharing(self, work: Work) -> "Sharing":
        """Both kinds of rules with these settings, judged on the same held-out patients."""
        if self.cohort.n_steps == 1:
            raise DataError(
                "With a single step, one rule for all steps and a rule for each step are the same "
                "thing. There is nothing to compare."
            )
        work = with_memo(work)
        both = [Analysis(self.cohort, replace(self.settings, shared=s)) for s in (True, False)]
        shared, by_step = (a.comparison(work.part(k / 2, (k + 1) / 2)) for k, a in enumerate(both))
        one, each = (a.held_out(work) for a in both)
        advantage = mean_gain(one.evaluator, one.terms.gains - each.terms.gains, learned=True)
        return Sharing(shared, by_step, advantage)

    def truth(self, work: Work, scenario: Scenario) -> tuple[Truth, Truth, Score | None]:
        """For simulated data: the folds' regimes run forward, then the final one, and its score."""

        def compute() -> tuple[Truth, Truth, Score | None]:
            tested, final = self.held_out(work).regimes, self.fit(work).regime
            forward = (run_forward(scenario, tested, 4000), run_forward(scenario, [final]))
            return *forward, score_afresh(final, scenario) if scenario.has_oracle else None

        return work.reuse(self.key("truth"), compute)


@dataclass(frozen=True)
class Sharing:
    shared: Comparison
    by_step: Comparison
    advantage: Estimate  # of the one rule for all steps, paired by patient


def check(
    cohort: Cohort,
    settings: Settings | None = None,
    *,
    progress: Progress | None = None,
    cancel: threading.Event | None = None,
    threads: int | None = None,
) -> Checks:
    """Overlap, balance, calibration and confounding, on held-out patients."""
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

    Under one rule for all steps, `step` is missing. Where a step has several decisions, the column
    `decision` numbers them all from 1.
    """
    work = with_memo(Work(progress, cancel, threads))
    analysis, rows = Analysis(cohort, settings or Settings()), []
    forest = analysis.forest(work.part(0, 0.5)).regime
    count = len(forest.rules)
    for k, (rule, shares) in enumerate(zip(forest.rules, split_importances(forest), strict=True)):
        found = analysis.importance(work.part(0.5, 1).part(k / count, (k + 1) / count), k)
        if found is not None and shares is not None:
            names = np.array([feature.variable.name for feature in rule.features[: rule.n_read]])
            for name, harm in found.by_variable.items():
                own = (rule.decision.step, name, shares[names == name].sum(), *vars(harm).values())
                rows.append((*own, found.noise, found.variation.p_value, k + 1))
    figures = ["split_share", "importance", "lower", "upper", "noise", "p_value"]
    table = pd.DataFrame(rows, columns=["step", "variable", *figures, "decision"])
    return table if count > cohort.n_steps else table.drop(columns="decision")
