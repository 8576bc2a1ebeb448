"""A cohort cut into its decisions, each with the models that do not depend on any rule."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints, any_in_row
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import Decision, decisions_by_step, shared_decision
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Feature, Schema, level_counts
from dtr.learners.nuisance.basis import Basis
from dtr.learners.nuisance.cross_fitting import Nuisance, fine_sample, fit_nuisance
from dtr.learners.regression.design import Score
from dtr.learners.regression.logistic import log_odds
from dtr.learners.sample import Sample, assign_folds, winsorise
from dtr.regime.adjustment.outcomes import Outcomes, outcomes_of
from dtr.regime.adjustment.past import Past
from dtr.regime.adjustment.wild_values import tamed
from dtr.regime.repeats import BUDGET, SMALL
from dtr.regime.settings import Settings
from dtr.regime.support import Support, fit_scores, least_for_switches, least_log_odds
from dtr.work import Work, remembered

FOLDS = 5  # as in Chernozhukov and others (2018)
SMALL_SETS = 3  # of folds, which the first split of so small a cohort averages
_OF_SUPPORT = ("lead_key", "settings.history", "settings.min_propensity", "settings.min_leaf")


@dataclass(frozen=True, eq=False)
class Stage:
    """The rows of one decision that count towards the outcome, with clusters kept together."""

    decision: Decision
    features: tuple[Feature, ...]
    n_read: int
    patients: Ints
    steps: Ints
    sample: Sample
    scores: tuple[Score, ...] | None  # of the support check; None where only one option was given
    log_odds: Floats  # by the support check, for each option

    @property
    def cells(self) -> tuple[Ints, Ints]:
        """The rows' places in a matrix of patients by steps."""
        return self.patients, self.steps - 1

    def places(self, patients: Ints, index: Ints) -> Ints:
        """The rows of some `cells`; -1 for those that this stage lacks."""
        shape = (
            max(a.max(initial=0), b.max(initial=0)) + 1
            for a, b in zip(self.cells, (patients, index), strict=True)
        )
        found = np.full(tuple(shape), -1)
        found[self.cells] = np.arange(len(self.patients))
        return found[patients, index]

    def same_rows(self, other: "Stage") -> bool:
        """Outcomes that are missing for different patients have different rows."""
        return all(map(np.array_equal, self.cells, other.cells))


@dataclass(frozen=True, eq=False)
class Stages:
    """Each part is computed when asked for, and kept in the work's memo."""

    cohort: Cohort
    settings: Settings
    work: Work
    split: int = 0  # which of the repeated ways of dealing the patients into folds and halves
    lead: Cohort | None = None  # for a further outcome, the cohort with the first; see `other`

    @property
    def seed(self) -> int:
        """Of this split. Seeds are below 2**32, so no two seeds share a split."""
        return self.settings.seed + (self.split << 32)

    @property
    def lead_key(self) -> str | None:
        """What a further outcome's results depend on, besides its own cohort."""
        return None if self.lead is None else self.lead.key

    @property
    def first(self) -> "Stages":
        """The stages of the first outcome."""
        return self if self.lead is None else replace(self, cohort=self.lead, lead=None)

    def other(self, name: str) -> "Stages":
        """A further outcome, with the first one's folds and support check, and with its
        propensity too where the same patients have both."""
        first = self.first
        return replace(first, cohort=first.cohort.for_outcome(name), lead=first.cohort)

    @property
    @remembered()
    def outcomes(self) -> Outcomes:
        """What each patient's outcome counts as."""
        return outcomes_of(_tamed(self))

    @property
    @remembered("settings.shared")
    def decisions(self) -> tuple[Decision, ...]:
        """In the order of their steps."""
        records = self.cohort.schema, self.cohort.histories
        return (shared_decision(*records),) if self.settings.shared else decisions_by_step(*records)

    def parts(self, count: int, among: Bools, repeat: int = 0) -> Ints:
        """Some patients dealt into parts, with clusters whole; -1 for the others."""
        cohort, cluster = self.cohort, self.cohort.cluster
        highest = np.nan_to_num(cohort.histories.treatments).max(axis=1)
        strata = highest + cohort.schema.n_options * (self.first.outcomes.weight > 0)
        random = np.random.default_rng([self.seed, 4, count, repeat])
        found = np.full(len(among), -1)
        found[among] = assign_folds(
            strata[among], count, random, None if cluster is None else cluster[among]
        )
        return found

    @property
    @remembered("seed", "lead_key")
    def fold(self) -> Ints:
        """For each patient. The nuisance models and the comparison hold out the same ones."""
        return self.parts(FOLDS, np.ones(self.cohort.n_patients, bool))

    def stage(self, decision: Decision) -> Stage:
        """The decision's rows, as its rule may read them."""
        return _stage(self, decision, min(self.settings.history, decision.step or 1))

    @remembered()
    def strata(self, decision: Decision) -> Ints:
        """For each row, its step and last treatment as one number. A crude effect compares
        patients within these."""
        stage, schema = self.stage(decision), self.cohort.schema
        found = (stage.steps - 1) * (schema.n_options + 1)
        for step in np.unique(stage.steps).tolist():
            rows = np.flatnonzero(stage.steps == step)
            last = (schema, [schema.last_treatment], step, stage.patients[rows])
            found[rows] += self.cohort.histories.matrix(*last)[:, 0].astype(int)
        return found

    @remembered("seed", "lead_key")
    def nuisance(self, decision: Decision) -> Nuisance:
        """The cross-fitted models of who is treated, and of the outcome under usual care."""
        stage, first = self.stage(decision), self.first
        known = _trial_propensity(self.cohort, stage) if self.cohort.schema.randomised else None
        if self.lead is not None and stage.same_rows(first.stage(decision)):
            known = first.nuisance(decision).propensity
        # A large cohort has one split, and cannot spare the memory.
        adjusters = _kept_adjusters if len(stage.patients) < BUDGET // 2 else _adjusters
        (sample, basis), folds = adjusters(self, decision), [self.fold]
        if self.cohort.histories.present.size < SMALL and not self.split:
            folds += [self.parts(FOLDS, self.fold >= 0, k) for k in range(1, SMALL_SETS)]
        outcome = self.outcomes.value[stage.cells]
        return Nuisance.averaged(
            [
                fit_nuisance(sample, outcome, f[stage.patients], known, basis, self.work)
                for f in folds
            ]
        )

    def adjust(self) -> None:
        """Fit the nuisance models of every decision that needs them, side by side."""
        decisions, done, lock = self.decisions, [0], threading.Lock()
        _ = self.fold, self.outcomes  # once, before the threads would each ask for them

        def one(decision: Decision) -> None:
            if self.comparable(decision).any():
                self.nuisance(decision)
            with lock:
                done[0] += 1
                self.work.report(done[0] / len(decisions), "Adjusting for all that was recorded")

        self.work.map(one, decisions[::-1])

    @remembered(*_OF_SUPPORT)
    def support(self, decision: Decision) -> tuple[Support | None, Bools]:
        """The check, and for each row the options that it leaves open."""
        stage, support = self.stage(decision), self.first._support(decision)
        if support is None or stage.scores is None:
            return None, np.zeros(stage.log_odds.shape, bool)
        return support, support.open_options(stage.sample.x, stage.log_odds)

    def _support(self, decision: Decision) -> Support | None:
        stage, schema = self.stage(decision), self.cohort.schema
        sample, fewest = stage.sample, 2 * self.settings.min_leaf
        if stage.scores is None:
            return None
        state = next((j for j, f in enumerate(stage.features) if f.role == "last"), None)
        threshold = 0.0 if schema.randomised else self.settings.min_propensity
        dated = bool(schema.reading.window)
        if dated and state is None:
            least = least_for_switches(sample, self.strata(decision), threshold, fewest)
        else:
            least = least_log_odds(sample, state, threshold, fewest, dated)
        support = Support(stage.scores, least, state)
        if sample.n_options > 2:
            supported = support.open_options(sample.x, stage.log_odds).sum(axis=1) > 0
            support.least[:, sample.counts(supported) < fewest] = np.inf
        return support

    @remembered(*_OF_SUPPORT)
    def comparable(self, decision: Decision) -> Bools:
        """The open options, or none at all unless two of them have enough supported patients."""
        is_open = self.support(decision)[1]
        counts = self.stage(decision).sample.counts(any_in_row(is_open))
        return is_open & ((counts >= 2 * self.settings.min_leaf).sum() > 1)


def rule_features(
    schema: Schema, decision: Decision, history: int
) -> tuple[tuple[Feature, ...], int]:
    """A rule's features, and how many it may read. The support check reads them all, and always
    the last treatment."""
    step = decision.step
    offered = schema.shared_features() if step is None else schema.features(step, history)
    read = [feature for feature in offered if not feature.variable.adjust_only]
    others = [feature for feature in offered if feature.variable.adjust_only]
    if step is not None and step > history == 1:
        others.append(schema.earlier_treatment(1))
    return (*read, *others), len(read)


def _tamed(stages: Stages) -> Cohort:
    found = _tamed_histories(stages)
    return stages.cohort if found is None else replace(stages.cohort, histories=found)


@remembered()
def _tamed_histories(stages: Stages) -> Histories | None:
    return tamed(stages.cohort.schema, stages.cohort.histories)


@remembered("lead_key")
def _stage(stages: Stages, decision: Decision, history: int) -> Stage:
    cohort, outcomes = _tamed(stages), stages.outcomes
    schema, histories = cohort.schema, cohort.histories
    features, n_read = rule_features(schema, decision, history)
    counted = np.isin(histories.treatments, decision.options) & (outcomes.weight > 0)[:, None]
    counted &= np.column_stack([decision.covers(schema, histories, step) for step in schema.steps])
    # Not `np.nonzero`: for its strided results, kernels would be compiled a second time.
    patients, index = np.divmod(np.flatnonzero(counted), schema.n_steps)
    cluster: Ints | None = patients if decision.step is None and schema.n_steps > 1 else None
    if cohort.cluster is not None:
        order = np.argsort(cohort.cluster[patients], kind="stable")
        patients, index = patients[order], index[order]
        cluster = cohort.cluster[patients]
    weight = outcomes.weight[patients] * outcomes.ipcw[patients, index]
    lead = None if stages.lead is None else stages.first.stage(decision)
    if lead is not None and all(map(np.array_equal, lead.cells, (patients, index))):
        return replace(lead, sample=replace(lead.sample, weight=weight))
    x = np.empty((len(patients), len(features)), order="F")
    for t in np.unique(index).tolist():
        x[index == t] = histories.matrix(schema, features, t + 1, patients[index == t])
    given = np.searchsorted(decision.options, histories.treatments[patients, index])
    n_options = max(len(decision.options), 2)
    sample = Sample.of(x, level_counts(features), given, weight, n_options, cluster)
    stages.work.check()
    scores = None
    odds: Floats = np.zeros((len(x), n_options))
    if np.count_nonzero(sample.counts()) > 1:
        scores = fit_scores(sample) if lead is None else lead.scores
    if scores is not None:
        odds = log_odds(np.column_stack([score.predict(x) for score in scores]))
    return Stage(decision, features, n_read, patients, index + 1, sample, scores, odds)


def _adjusters(stages: Stages, decision: Decision) -> tuple[Sample, Basis]:
    """What the nuisance models read. No split of the patients goes into choosing it."""
    stage, cohort = stages.stage(decision), _tamed(stages)
    given = stage.sample.given[:, 1:]
    if cohort.schema.randomised:
        given = given - _trial_propensity(cohort, stage)[:, 1:]
    targets = np.column_stack([given, winsorise(stages.outcomes.value[stage.cells])])
    past = Past(cohort, stage.patients, stage.steps, log_odds=stage.log_odds)
    x, basis = past.telling(targets, given.shape[1], stages.work)
    return fine_sample(x, basis, stage.sample), basis


_kept_adjusters = remembered()(_adjusters)


def _trial_propensity(cohort: Cohort, stage: Stage) -> Floats:
    """The share in each arm, among the patients who were randomised alike."""
    sample, alike = stage.sample, stage.steps
    if stage.decision.groups and stage.decision.step is not None:
        alike = stage.decision.group_of(cohort.schema, cohort.histories, stage.decision.step)
        alike = alike[stage.patients]
    counts = np.full((alike.max() + 1, sample.n_options), 1e-6)
    np.add.at(counts, (alike, sample.treatment), sample.weight)
    return (counts / counts.sum(axis=1, keepdims=True))[alike]
