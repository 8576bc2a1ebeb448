"""Everything that can be asked about one cohort under one set of settings."""

import copy
import os
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import pandas as pd

from dtr.analysis.rivals import Rival, Sharing, best_rival
from dtr.arguments import instance_of, yes_or_no
from dtr.cohort.cohort import Cohort
from dtr.errors import Cancelled, DataError
from dtr.evaluation import given
from dtr.evaluation.comparison import Comparison, assess
from dtr.evaluation.describe.table_one import TableOne, table_one
from dtr.evaluation.diagnostics.checks import Checks
from dtr.evaluation.explore.importance import Importance, drivers_table, held_out_importance
from dtr.evaluation.explore.subgroups import subgroups
from dtr.evaluation.explore.trial_size import TrialSize, spread_within_arms, trial_of_rules
from dtr.evaluation.value.curves import Curves, survival_curves
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.holdout import HeldOut, hold_out
from dtr.evaluation.verdict import advantage_of, summarise_learned, with_fixed
from dtr.files import write_atomically
from dtr.protocol.protocol import Protocol
from dtr.protocol.tree import as_regime
from dtr.regime.assessment import Assessment, Deferred
from dtr.regime.checklist import checklists
from dtr.regime.recursion import Fit, learn
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.simulation.scenario import Scenario
from dtr.simulation.truth import Score, Truth, run_forward, score_afresh
from dtr.storage.studies import Study, checked_protocols, study_from_json, study_to_json
from dtr.tables.frames import Tables
from dtr.tables.limits import DEFAULT_LIMITS, Limits
from dtr.tables.reader import read_bytes
from dtr.work import Memo, Progress, Work, remembered, serial_blas

R = TypeVar("R")


class Analysis:
    """One cohort under one set of settings. Each answer is computed when first asked for, once.

        analysis = dtr.Analysis(cohort, dtr.Settings(min_leaf=20))
        print(analysis.regime)
        print(analysis.compare().verdict)
        print(analysis.with_settings(min_leaf=50).compare().gain)

    `progress` is called with the share done and a message, perhaps from another thread. Setting
    the event `cancel` raises `Cancelled`. No result depends on the number of `threads`.

    Public: `regime`, `compare`, `check`, `drivers`, `evaluate`, `subgroups`, `table_one`,
    `trial_size`, `rival`, `with_settings`, `report`, `save`, `load`, `cohort`, `settings`,
    `protocols` and `variants`. The other methods serve the dashboard and the command line.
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
        self.protocols: tuple[Protocol, ...] = ()  # those of a loaded study
        self._tried, self._tried_before = {self.settings}, 0
        self._fit: Fit | None = None

    def __repr__(self) -> str:
        return f"<Analysis of {self.cohort.n_patients:,} patients by {self.settings.method!r}>"

    @property
    def regime(self) -> Regime:
        """The rules learned from all the patients."""
        return self.fit().regime

    @property
    def variants(self) -> int:
        """How many settings were tried by `with_settings`, these and a loaded study's included."""
        return self._tried_before + len(self._tried)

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
        for name, own in {
            "policy": policy,
            "against": policy if against is None else against,
        }.items():
            if not isinstance(own, Protocol | Regime):
                raise DataError(
                    f"{name} must be a dtr.Protocol or a dtr.Regime, not a {type(own).__name__}."
                )
        if not isinstance(columns, Mapping | None):
            raise DataError('columns must be a dictionary, such as {"lactate": "lac"}.')
        return self._evaluation(policy, against, tuple((columns or {}).items()))

    @remembered("settings")
    def _evaluation(
        self,
        policy: Protocol | Regime,
        against: Protocol | Regime | None,
        columns: tuple[tuple[str, str], ...],
    ) -> given.Evaluation:
        applied = given.apply(policy, self.cohort, dict(columns))
        rival = None if against is None else given.apply(against, self.cohort, dict(columns))
        return given.judge(self.cohort, self.settings, applied, self.work, rival)

    def table_one(self) -> pd.DataFrame:
        """The patients at their first decision, by the treatment that they then got, with the
        standardised differences before and after adjustment."""
        return self.baseline().frame()

    @remembered("settings")
    def baseline(self) -> TableOne:
        """The figures of `table_one`."""
        return table_one(self.cohort, self.settings, self.work)

    def subgroups(self, variables: Sequence[str] = (), outcome: str | None = None) -> pd.DataFrame:
        """The contrast within each level of these variables, and each quarter of `risk`.

            analysis.subgroups(["sex", "age"])

        The columns are `variable`, `level`, `patients`, `effect`, `lower`, `upper` and
        `p_interaction`, which allows for the number of variables. A number is cut into quarters.
        A level with too few patients or events has no effect. With more than two options, each
        `option` is set against the commonest. `outcome` names a further outcome to look at.
        """
        listed = isinstance(variables, Iterable) and not isinstance(variables, str)
        names = tuple(variables) if listed else ()
        if not listed or not all(isinstance(name, str) for name in names):
            raise DataError(f'variables must be a list, such as ["sex"], not {variables!r}.')
        return self._subgroups(names, outcome).copy()

    @remembered("settings")
    def _subgroups(self, variables: tuple[str, ...], outcome: str | None) -> pd.DataFrame:
        evaluator = Evaluator.of(self.cohort, self.settings, self.work, outcome)
        with serial_blas():
            return subgroups(evaluator, variables, self.work)

    @remembered("settings")
    def trial_size(self, power: float = 0.8) -> TrialSize | None:
        """How large a trial of these rules against usual care must be to find their gain with
        this `power`. None where they give no advice, or show no gain."""
        result = self.part(0, 0.9).compare()
        if not (result.advised and result.comparable):
            return None
        return trial_of_rules(self.held_out(), result.advised, power, self.work)

    @remembered("settings")
    def rival(self) -> Rival | None:
        """Other rules that clearly beat these on held-out patients: a rule for each step, a tree
        that may ask about a risk score, a linear rule or a forest.

        `analysis.with_settings(**rival.change)` takes it up. For a risk score, read the table
        again with `dataclasses.replace(layout, **rival.remedy.changes)`.
        """
        if not self.part(0, 0.2).compare().comparable:
            return None

        def analyse(cohort: Cohort, settings: Settings, work: Work) -> Analysis:
            return Analysis(cohort, settings).under(work)

        work = self.work.part(0.2, 1)
        return best_rival(self.cohort, self.settings, self.held_out(), analyse, work)

    def with_settings(self, **changes: Any) -> "Analysis":
        """A new analysis with these settings changed, which shares all the work that it can."""
        names = [field.name for field in fields(Settings)]
        if unknown := [name for name in changes if name not in names]:
            raise DataError(f"There is no setting {unknown[0]!r}. Choose from {', '.join(names)}.")
        other = self.using(replace(self.settings, **changes))
        self._tried.add(other.settings)
        return other

    def report(self) -> str:
        """The whole analysis as one HTML page, which opens offline and holds no patient's row."""
        from dtr.export.report.report import report_html

        return report_html(self)

    def save(self, path: str | os.PathLike[str], protocols: Sequence[Protocol] = ()) -> None:
        """Write the study, for `Analysis.load`: the layout, the settings, any `protocols`, and a
        digest of each table. It holds no patient's data."""
        write_atomically(path, self.to_study(protocols).encode())

    @staticmethod
    def load(
        source: str | os.PathLike[str] | bytes,
        tables: Tables,
        *,
        limits: Limits = DEFAULT_LIMITS,
        progress: Progress | None = None,
        cancel: threading.Event | None = None,
        threads: int | None = None,
    ) -> "Analysis":
        """A saved study, on a table or a list of tables.

            analysis = dtr.Analysis.load("study.json", dtr.read_table("icu.csv"))

        The same tables give the same results. With others there is a `DataWarning`, and it runs.
        """
        study = study_from_json(read_bytes(source, limits))
        cohort = study.read(tables, limits)
        return Analysis.of(study, cohort).under(Work.checked(progress, cancel, threads))

    @staticmethod
    def of(study: Study, cohort: Cohort) -> "Analysis":
        """A saved study, on a cohort that was read with its layout."""
        analysis = Analysis(study.labelled(cohort), study.settings)
        analysis.protocols, analysis._tried_before = study.protocols, study.variants - 1
        return analysis

    def to_study(self, protocols: Sequence[Protocol] = (), variants: int | None = None) -> str:
        """What `save` writes. A front end that counts the `variants` itself gives their number."""
        kept = checked_protocols(protocols) or self.protocols
        return study_to_json(Study.of(self.cohort, self.settings, kept, variants or self.variants))

    def using(self, settings: Settings) -> "Analysis":
        """As `with_settings`, for a whole `Settings`, and not counted among the `variants`."""
        other = copy.copy(self)
        other.settings, other._fit = settings, None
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

    def fit(self) -> Fit:
        """The regime, with what its rules made of the training rows."""
        if self._fit is None:
            found = self._learned()
            self._fit = replace(found, regime=self._tested(found.regime, Analysis.compare))
        return self._fit

    @remembered("settings")
    def _learned(self) -> Fit:
        return learn(self.cohort, self.settings, self.work)

    def as_regime(self, protocol: Protocol) -> Regime:
        """A protocol in the form that is saved and exported, with its verdict on this cohort."""
        regime = as_regime(protocol, self.cohort, self.settings, self.work)
        return self._tested(regime, lambda analysis: analysis.evaluate(protocol))

    def _tested(self, regime: Regime, judge: Callable[["Analysis"], Comparison]) -> Regime:
        """The test may come long after this call, whose progress and cancelling it must not use."""
        later = self.using(self.settings).under(Work(threads=self.work.threads))

        def assessment() -> Assessment:
            stages = Stages(later.cohort, regime.settings, later.work)
            return replace(assess(judge(later)), checklists=checklists(regime.rules, stages))

        return replace(regime, tested=Deferred(assessment))

    def spread(self, index: int | None = None, node: int | None = None) -> float:
        """The outcome's standard deviation within arms: of everyone, or at one end of the tree of
        the rule at this index. With a group's effect, it gives `patients_needed`."""
        rule = None if index is None else self.regime.rules[index]
        return spread_within_arms(Stages(self.cohort, self.settings, self.work), rule, node)

    def forest(self) -> Fit:
        """Drivers come from DTR-CF, whichever method makes the rules."""
        return self.using(replace(self.settings, method="cf")).fit()

    def importance(self, index: int) -> Importance | None:
        """What drives the forest's rule at this index."""
        return self.using(replace(self.settings, method="cf"))._importance(index)

    @remembered("settings")
    def _importance(self, index: int) -> Importance | None:
        forest = self.part(0, 0.6).fit()
        with serial_blas():
            return held_out_importance(self.cohort, forest, index, self.work.part(0.6, 1))

    @remembered("settings")
    def held_out(self) -> HeldOut:
        """What rules that never saw a patient choose for them."""
        return hold_out(self.cohort, self.settings, self.work, lambda: self.part(1, 1).regime)

    @remembered("settings")
    def _comparison(self) -> Comparison:
        held_out, final = self.part(0, 0.8).held_out(), self.part(0.8, 0.9).fit()
        return summarise_learned(held_out, final, self.work.part(0.9, 1))

    @remembered("settings")
    def _beside_fixed(self) -> Comparison:
        result, held_out = self.part(0, 0.95).compare(), self.held_out()
        result = with_fixed(result, held_out, self.fit(), self.work)
        self.work.report(1.0, "Done")
        return result

    @remembered("settings")
    def curves(self) -> Curves:
        """Survival over time under each policy, for a survival outcome."""
        if self.cohort.follow_up is None:
            raise DataError(
                "Survival curves need a time to an event. Give the outcome as a time and a "
                "status, with a horizon."
            )
        held_out = self.part(0, 0.5).held_out()
        return survival_curves(
            held_out.evaluator, held_out.all_choices, True, self.work.part(0.5, 1)
        )

    @remembered("settings")
    def sharing(self) -> Sharing:
        """Both kinds of rules with these settings, judged on the same held-out patients."""
        if self.cohort.n_steps == 1:
            raise DataError(
                "With a single step, one rule for all steps and a rule for each step are the same "
                "thing. There is nothing to compare."
            )
        both = [self.using(replace(self.settings, shared=shared)) for shared in (True, False)]
        shared, by_step = (a.part(k / 2, (k + 1) / 2).compare() for k, a in enumerate(both))
        one, each = (a.held_out() for a in both)
        return Sharing(shared, by_step, advantage_of(one, each, self.work.part(1, 1)))

    def truth(self, scenario: Scenario) -> tuple[Truth, Truth, Score | None]:
        """For simulated data: the folds' regimes run forward, then the final one, and its score."""
        tested, final = self.held_out().regimes, self.regime
        forward = (
            run_forward(scenario, tested, max(20_000 // len(tested), 500)),
            run_forward(scenario, [final]),
        )
        return *forward, score_afresh(final, scenario) if scenario.has_oracle else None
