"""A cohort cut into its decisions, each with the models that do not depend on any rule."""

import threading
from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import Decision, decisions_by_step, shared_decision
from dtr.cohort.schema import Feature, Schema, level_counts
from dtr.learners.nuisance.cross_fitting import Nuisance, fine_sample, fit_nuisance
from dtr.learners.regression.design import Score
from dtr.learners.regression.logistic import log_odds
from dtr.learners.sample import Sample, assign_folds, winsorise
from dtr.regime.adjustment.outcomes import Outcomes, outcomes_of
from dtr.regime.adjustment.past import Past
from dtr.regime.settings import Settings
from dtr.regime.support import Support, fit_scores, least_log_odds
from dtr.work import Work, remembered

FOLDS = 5
SMALL = 2000  # patients times steps: below this, the luck of one set of folds would show
REPEATS = 3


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


@dataclass(frozen=True, eq=False)
class Stages:
    """Each part is computed when asked for, and kept in the work's memo."""

    cohort: Cohort
    settings: Settings
    work: Work
    split: int = 0  # which of the repeated ways of dealing the patients into folds and halves

    @property
    def seed(self) -> int:
        """Of this split. Seeds are below 2**32, so no two seeds share a split."""
        return self.settings.seed + (self.split << 32)

    @property
    @remembered()
    def outcomes(self) -> Outcomes:
        """What each patient's outcome counts as."""
        return outcomes_of(self.cohort)

    @property
    @remembered("settings.shared")
    def decisions(self) -> tuple[Decision, ...]:
        """In the order of their steps."""
        records = self.cohort.schema, self.cohort.histories
        return (shared_decision(*records),) if self.settings.shared else decisions_by_step(*records)

    def parts(self, count: int, among: Bools, repeat: int = 0) -> Ints:
        """Some patients dealt into parts, with clusters whole; -1 for the others."""
        highest = np.nan_to_num(self.cohort.histories.treatments).max(axis=1)
        strata = highest + self.cohort.schema.n_options * (self.outcomes.weight > 0)
        random, cluster = (
            np.random.default_rng([self.seed, 4, count, repeat]),
            self.cohort.cluster,
        )
        found = np.full(len(among), -1)
        found[among] = assign_folds(
            strata[among], count, random, None if cluster is None else cluster[among]
        )
        return found

    @property
    @remembered("seed")
    def fold(self) -> Ints:
        """For each patient. The nuisance models and the comparison hold out the same ones."""
        return self.parts(FOLDS, np.ones(self.cohort.n_patients, bool))

    def stage(self, decision: Decision) -> Stage:
        """The decision's rows, as its rule may read them."""
        return _stage(self, decision, min(self.settings.history, decision.step or 1))

    @remembered("seed")
    def nuisance(self, decision: Decision) -> Nuisance:
        """The cross-fitted models of who is treated, and of the outcome under usual care."""
        stage = self.stage(decision)
        like, outcome = stage.sample, self.outcomes.value[stage.cells]
        known = _trial_propensity(self.cohort, stage) if self.cohort.schema.randomised else None
        given = like.given[:, 1:] - (0 if known is None else known[:, 1:])
        targets = np.column_stack([given, winsorise(outcome)])
        x, basis = Past(self.cohort, stage.patients, stage.steps).telling(targets, given.shape[1])
        sample, folds = fine_sample(x, basis, like), [self.fold]
        del x  # the largest array of a fit
        if self.cohort.histories.present.size < SMALL:
            folds += [self.parts(FOLDS, self.fold >= 0, k) for k in range(1, REPEATS)]
        fits = [
            fit_nuisance(sample, outcome, fold[stage.patients], known, basis, self.work)
            for fold in folds
        ]
        propensity = np.mean([own.propensity for own in fits], axis=0)
        expected = np.mean([own.expected for own in fits], axis=0)
        return replace(fits[0], propensity=propensity, expected=expected)

    def adjust(self) -> None:
        """Fit the nuisance models of every decision that needs them, side by side."""
        decisions, done, lock = self.decisions, [0], threading.Lock()
        _ = self.fold  # once, before the threads would each ask for it

        def one(decision: Decision) -> None:
            if self.comparable(decision).any():
                self.nuisance(decision)
            with lock:
                done[0] += 1
                self.work.report(done[0] / len(decisions), "Adjusting for all that was recorded")

        self.work.map(one, decisions[::-1])

    def support(self, decision: Decision) -> tuple[Support | None, Bools]:
        """The check, and for each row the options that it leaves open."""
        stage, settings = self.stage(decision), self.settings
        sample, fewest = stage.sample, 2 * settings.min_leaf
        if stage.scores is None:
            return None, np.zeros(stage.log_odds.shape, bool)
        state = next((j for j, f in enumerate(stage.features) if f.role == "last"), None)
        threshold = 0.0 if self.cohort.schema.randomised else settings.min_propensity
        support = Support(stage.scores, least_log_odds(sample, state, threshold, fewest), state)
        if sample.n_options > 2:
            supported = support.open_options(sample.x, stage.log_odds).sum(axis=1) > 0
            support.least[:, sample.counts(supported) < fewest] = np.inf
        return support, support.open_options(sample.x, stage.log_odds)

    def comparable(self, decision: Decision) -> Bools:
        """The open options, or none at all unless two of them have enough supported patients."""
        is_open = self.support(decision)[1]
        counts = self.stage(decision).sample.counts(is_open.sum(axis=1) > 0)
        return is_open & ((counts >= 2 * self.settings.min_leaf).sum() > 1)


def repeats_for(cohort: Cohort, settings: Settings) -> int:
    """How many splits of the patients the answer is pooled over."""
    return settings.repeats or 1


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


@remembered()
def _stage(stages: Stages, decision: Decision, history: int) -> Stage:
    cohort, outcomes = stages.cohort, stages.outcomes
    schema, histories = cohort.schema, cohort.histories
    features, n_read = rule_features(schema, decision, history)
    counted = np.isin(histories.treatments, decision.options) & (outcomes.weight > 0)[:, None]
    counted &= np.column_stack([decision.covers(schema, histories, step) for step in schema.steps])
    patients, index = np.nonzero(counted)
    cluster: Ints | None = patients if decision.step is None and schema.n_steps > 1 else None
    if cohort.cluster is not None:
        order = np.argsort(cohort.cluster[patients], kind="stable")
        patients, index = patients[order], index[order]
        cluster = cohort.cluster[patients]
    x = np.empty((len(patients), len(features)), order="F")
    for t in np.unique(index).tolist():
        x[index == t] = histories.matrix(schema, features, t + 1, patients[index == t])
    given = np.searchsorted(decision.options, histories.treatments[patients, index])
    weight = outcomes.weight[patients] * outcomes.ipcw[patients, index]
    n_options = max(len(decision.options), 2)
    sample = Sample.of(x, level_counts(features), given, weight, n_options, cluster)
    scores = None
    odds: Floats = np.zeros((len(x), n_options))
    if np.count_nonzero(sample.counts()) > 1:
        scores = fit_scores(sample)
        odds = log_odds(np.column_stack([score.predict(x) for score in scores]))
    return Stage(decision, features, n_read, patients, index + 1, sample, scores, odds)


def _trial_propensity(cohort: Cohort, stage: Stage) -> Floats:
    """The share in each arm, among the patients who were randomised alike."""
    sample, alike = stage.sample, stage.steps
    if stage.decision.groups and stage.decision.step is not None:
        alike = stage.decision.group_of(cohort.schema, cohort.histories, stage.decision.step)
        alike = alike[stage.patients]
    counts = np.full((alike.max() + 1, sample.n_options), 1e-6)
    np.add.at(counts, (alike, sample.treatment), sample.weight)
    return (counts / counts.sum(axis=1, keepdims=True))[alike]
