"""Everything that can be asked about one cohort under one set of settings."""

from dataclasses import dataclass, replace

from dtr.data.cohort import Cohort
from dtr.evaluation.checks import Checks, run_checks
from dtr.evaluation.comparison import Comparison, fixed_regimes, summarise
from dtr.evaluation.holdout import HeldOut, hold_out
from dtr.evaluation.importance import Importance, held_out_importance
from dtr.regime.recursion import Fit, learn
from dtr.regime.settings import Settings
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, Truth, run_forward, score_afresh
from dtr.work import Work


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
