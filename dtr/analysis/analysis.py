"""Everything that can be asked about one cohort under one set of settings."""

import copy
import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import wraps
from typing import Any, TypeVar

import pandas as pd

from dtr.arguments import instance_of, yes_or_no
from dtr.cohort.cohort import Cohort
from dtr.errors import Cancelled, DataError
from dtr.evaluation import given
from dtr.evaluation.comparison import Comparison, summarise_learned, with_fixed
from dtr.evaluation.diagnostics.checks import Checks
from dtr.evaluation.explore.importance import Importance, drivers_table, held_out_importance
from dtr.evaluation.value.curves import Curves, survival_curves
from dtr.evaluation.value.fixed import mean_gain
from dtr.evaluation.value.holdout import HeldOut, hold_out
from dtr.evaluation.value.intervals import Estimate
from dtr.protocol.protocol import Protocol
from dtr.regime.recursion import Fit, learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, Truth, run_forward, score_afresh
from dtr.work import Memo, Progress, Work, remembered, serial_blas

R = TypeVar("R")


@dataclass(frozen=True)
class Sharing:
    """One rule for all steps against a rule for each step."""

    shared: Comparison
    by_step: Comparison
    advantage: Estimate  # of the one rule for all steps, paired by patient


def _or_under(method: Callable[..., R]) -> Callable[..., R]:
    """Accept a `Work` as the first argument too."""

    @wraps(method)
    def call(self: "Analysis", *args: Any, **named: Any) -> R:
        if args and isinstance(args[0], Work):
            return method(self.under(args[0]), *args[1:], **named)
        return method(self, *args, **named)

    return call


class Analysis:
    """One cohort under one set of settings. Each answer is computed when first asked for, once.

        analysis = dtr.Analysis(cohort, dtr.Settings(min_leaf=20))
        print(analysis.regime)
        print(analysis.compare().verdict)
        print(analysis.with_settings(min_leaf=50).compare().gain)

    `progress` is called with the share done and a message, perhaps from another thread. Setting
    the event `cancel` raises `Cancelled`. No result depends on the number of `threads`.

    Public: `regime`, `compare`, `check`, `drivers`, `evaluate`, `with_settings`, `report`,
    `cohort` and `settings`. The other methods serve the dashboard and the command line.
    """

    def __init__(
        self,
        cohort: Cohort,
        settings: Settings | None = None,
        *,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        threads: int | None = None,
    ) -> None:
        self.cohort = instance_of("cohort", cohort, Cohort)
        self.settings = instance_of(
            "settings", Settings() if settings is None else settings, Settings
        )
        self.work = Work.checked(progress, cancel, threads).with_memo()

    def __repr__(self) -> str:
        return f"<Analysis of {self.cohort.n_patients:,} patients by {self.settings.method!r}>"

    @property
    def regime(self) -> Regime:
        """The rules learned from all the patients."""
        return self.fit().regime

    def compare(self, fixed: bool = False) -> Comparison:
        """The gain over observed care from learning rules in this way, on held-out patients.

        `fixed` adds each fixed choice, or each regime embedded in a trial.
        """
        return self._beside_fixed() if yes_or_no("fixed", fixed) else self._comparison()

    def check(self) -> Checks:
        """Overlap, balance, calibration and confounding, on held-out patients."""
        return self.compare().checks

    def drivers(self) -> pd.DataFrame:
        """What the causal forest's benefit depends on, with a variable's lags taken together.

        A row for each step that has a rule and each variable: `split_share`; the held-out
        `importance` with `lower` and `upper`; and for the step, the most that `noise` reached and
        the `p_value` of the test that the effect varies at all.

        Under one rule for all steps, `step` is missing. Where a step has several decisions, the
        column `decision` numbers them all from 1.
        """
        forest, later = self.part(0, 0.5).forest().regime, self.part(0.5, 1)
        count = len(forest.rules)
        found = [later.part(k / count, (k + 1) / count).importance(k) for k in range(count)]
        return drivers_table(forest, found)

    def evaluate(
        self,
        policy: Protocol | Regime,
        against: Protocol | Regime | None = None,
        *,
        columns: Mapping[str, str] | None = None,
    ) -> given.Evaluation:
        """The gain over observed care from following a protocol, or a regime from elsewhere.

            analysis.evaluate(dtr.Protocol([([("spo2", "<", 93)], 1)], otherwise=0))

        The policy gives way to usual care where this cohort has no support for it, and
        `overridden` says how often. With `against`, `advantage` is the gain over that policy.
        `columns` gives this cohort's name for each of a regime's variables that differs.
        """
        applied = given.apply(policy, self.cohort, columns)
        rival = None if against is None else given.apply(against, self.cohort, columns)
        return given.judge(self.cohort, self.settings, applied, self.work, rival)

    def with_settings(self, **changes: Any) -> "Analysis":
        """A new analysis with these settings changed, which shares all the work that it can."""
        names = [field.name for field in fields(Settings)]
        if unknown := [name for name in changes if name not in names]:
            raise DataError(f"There is no setting {unknown[0]!r}. Choose from {', '.join(names)}.")
        return self.using(replace(self.settings, **changes))

    def report(self) -> str:
        """The whole analysis as one HTML page, which opens offline and holds no patient's row."""
        from dtr.export.report.report import report_html

        return report_html(self)

    def using(self, settings: Settings) -> "Analysis":
        """As `with_settings`, for a whole `Settings`."""
        other = copy.copy(self)
        other.settings = settings
        return other

    def under(self, work: Work) -> "Analysis":
        """The same analysis with a front end's progress, cancelling and threads, and its memo if
        it has one."""
        other = copy.copy(self)
        other.work = replace(work, memo=self.work.memo) if work.memo is None else work
        return other

    def part(self, start: float, end: float) -> "Analysis":
        """The same analysis, with its progress squeezed between two marks."""
        return self.under(self.work.part(start, end))

    def if_known(self, ask: Callable[["Analysis"], R], memo: Memo | None = None) -> R | None:
        """The answer if it has been worked out already, and otherwise None, at once."""
        stop = threading.Event()
        stop.set()
        try:
            return ask(self.under(Work(cancel=stop, memo=memo)))
        except Cancelled:
            return None

    @_or_under
    @remembered("settings")
    def fit(self) -> Fit:
        """The regime, with what its rules made of the training rows."""
        return learn(self.cohort, self.settings, self.work)

    @_or_under
    def forest(self) -> Fit:
        """Drivers come from DTR-CF, whichever method makes the rules."""
        return self.with_settings(method="cf").fit()

    @_or_under
    def importance(self, index: int) -> Importance | None:
        """What drives the forest's rule at this index."""
        return self.with_settings(method="cf")._importance(index)

    @remembered("settings")
    def _importance(self, index: int) -> Importance | None:
        forest = self.part(0, 0.6).fit()
        with serial_blas():
            return held_out_importance(self.cohort, forest, index, self.work.part(0.6, 1))

    @_or_under
    @remembered("settings")
    def held_out(self) -> HeldOut:
        """What rules that never saw a patient choose for them."""
        return hold_out(self.cohort, self.settings, self.work)

    @remembered("settings")
    def _comparison(self) -> Comparison:
        held_out, final = self.part(0, 0.8).held_out(), self.part(0.8, 0.9).fit()
        return summarise_learned(held_out, final, self.work.part(0.9, 1))

    @remembered("settings")
    def _beside_fixed(self) -> Comparison:
        result, held_out = self.part(0, 0.95).compare(), self.held_out()
        result = with_fixed(result, held_out.evaluator, held_out.terms.gains, True, self.work)
        self.work.report(1.0, "Done")
        self.work.reuse(self.comparison_key(True), lambda: result)
        return result

    @_or_under
    @remembered("settings")
    def curves(self) -> Curves:
        """Survival over time under each policy, for a survival outcome."""
        if self.cohort.follow_up is None:
            raise DataError(
                "Survival curves need a time to an event. Give the outcome as a time and a "
                "status, with a horizon."
            )
        held_out = self.part(0, 0.5).held_out()
        return survival_curves(held_out.evaluator, held_out.choices, True, self.work.part(0.5, 1))

    @_or_under
    @remembered("settings")
    def sharing(self) -> Sharing:
        """Both kinds of rules with these settings, judged on the same held-out patients."""
        if self.cohort.n_steps == 1:
            raise DataError(
                "With a single step, one rule for all steps and a rule for each step are the same "
                "thing. There is nothing to compare."
            )
        both = [self.with_settings(shared=shared) for shared in (True, False)]
        shared, by_step = (a.part(k / 2, (k + 1) / 2).compare() for k, a in enumerate(both))
        one, each = (a.held_out() for a in both)
        advantage = mean_gain(one.evaluator, one.terms.gains - each.terms.gains, learned=True)
        return Sharing(shared, by_step, advantage)

    @_or_under
    def truth(self, scenario: Scenario) -> tuple[Truth, Truth, Score | None]:
        """For simulated data: the folds' regimes run forward, then the final one, and its score."""
        tested, final = self.held_out().regimes, self.regime
        forward = (run_forward(scenario, tested, 4000), run_forward(scenario, [final]))
        return *forward, score_afresh(final, scenario) if scenario.has_oracle else None

    def comparison(self, work: Work, fixed: bool = False) -> Comparison:
        return self.under(work).compare(fixed)

    def comparison_key(self, fixed: bool) -> tuple[object, ...]:
        return "comparison", fixed, self.cohort.digest, self.settings
