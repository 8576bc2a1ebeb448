"""The one evaluator, which judges learned regimes, typed protocols and fixed choices alike."""

from collections.abc import Hashable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr.arrays import Bools, Floats, Ints, any_in_row
from dtr.cohort.cohort import Cohort
from dtr.cohort.decisions import Decision
from dtr.evaluation.tuning import CROSSED_STEPS, PROPENSITY_BOUND
from dtr.evaluation.value.estimators import Decisions, Influence, estimate
from dtr.evaluation.value.intervals import Estimate, mean_of
from dtr.learners.nuisance.cross_fitting import Nuisance
from dtr.learners.nuisance.refit import refitted
from dtr.learners.regression.logistic import expit
from dtr.regime import repeats
from dtr.regime.adjustment.outcomes import Outcomes
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.work import Work, serial_blas

# All that an evaluator's answers depend on. The rest of the settings only shape the rules, and
# the leaf size counts only where it changes which options are open.
_OF_SUPPORT = ("seed", "history", "shared", "min_propensity")
SUPPORT = ("repeats", "bounds", *(f"settings.{name}" for name in _OF_SUPPORT))


@dataclass(frozen=True, eq=False)
class Slice:
    """One decision's rows at one step. Matrices have a column for each of its options."""

    decision: Decision
    step: int
    rows: Ints  # their places in the decision's stage
    patients: Ints
    nuisance: Nuisance
    is_open: Bools
    propensity: Floats  # the nuisance's, kept from 0
    least: bytes  # the support check's bounds
    undisputed: Bools  # for each row: the nuisance model, too, finds its open options likely enough

    def local(self, choices: Floats) -> Floats:
        """From patients by steps, as places among the decision's options; NaN unless open."""
        chosen, found = choices[self.patients, self.step - 1], np.full(len(self.rows), np.nan)
        for k, option in enumerate(self.decision.options):
            found[(chosen == option) & self.is_open[:, k]] = k
        return found


@dataclass(frozen=True, eq=False)
class Evaluator:
    """What any choices are worth for one outcome, under each split of the patients into folds.

    `choices` are patients by steps: a place in the treatment's levels, or NaN for usual care.
    Where they differ between the splits, they have a first axis for that.
    """

    cohort: Cohort
    settings: Settings
    outcomes: Outcomes
    fold: Ints  # of the first split
    splits: tuple[tuple[Slice, ...], ...]  # in order of step; only where options can be compared
    loosened: "Evaluator | None" = None  # for a trial that is too small for any rule
    widening: float | None = None  # of a learned gain's error, where another outcome settles it

    @classmethod
    def of(
        cls,
        cohort: Cohort,
        settings: Settings,
        work: Work,
        other: str | None = None,
        count: int = 0,
    ) -> "Evaluator":
        """For the first outcome, or for the `other` of that name. `count` is the number of
        splits, where that is not the usual one."""
        work, count = work.with_memo(), count or repeats.for_comparison(cohort, settings)
        splits = []
        with serial_blas():
            for split in reversed(range(count)):
                done = 1 - (split + 1) / count
                stages = Stages(cohort, settings, work.part(done, done + 1 / count), split)
                stages = stages if other is None else stages.other(other)
                stages.adjust()
                splits.append(tuple(part for d in stages.decisions for part in _slices(stages, d)))
        loosened = None
        if cohort.schema.randomised and not splits[0] and settings.min_leaf > 1:
            loosened = cls.of(cohort, replace(settings, min_leaf=1), work.part(1, 1), other, count)
        own = (stages.cohort, settings, stages.outcomes, stages.fold)
        return cls(*own, tuple(splits[::-1]), loosened)

    @property
    def repeats(self) -> int:
        """The number of splits."""
        return len(self.splits)

    @property
    def slices(self) -> tuple[Slice, ...]:
        """Of the first split. The others have the same rows and open options."""
        return self.splits[0]

    @property
    def bounds(self) -> Hashable:
        """Stands for which options are open where."""
        slices = (self.loosened or self).slices
        return bool(self.loosened), *((part.decision, part.step, part.least) for part in slices)

    @property
    def first(self) -> "Evaluator":
        """With the first split alone, for what would cost too much to repeat."""
        return replace(self, splits=self.splits[:1])

    def by_split(self, choices: Floats) -> Iterator[tuple[tuple[Slice, ...], Floats]]:
        """Each split's slices and choices."""
        each = np.broadcast_to(choices, (self.repeats, *self.treatment.shape))
        return zip(self.splits, each, strict=True)

    @property
    def weight(self) -> Floats:
        """Of each patient; 0 for those without an outcome."""
        return self.outcomes.weight

    @cached_property
    def treatment(self) -> Floats:
        """As observed, for the patients who count."""
        return np.where(self.weight[:, None] > 0, self.cohort.histories.treatments, np.nan)

    @cached_property
    def supported(self) -> Bools:
        """The decisions that could have gone another way."""
        found = np.zeros(self.treatment.shape, bool)
        for part in self.slices:
            found[part.patients, part.step - 1] = any_in_row(part.is_open)
        return found

    @cached_property
    def observed(self) -> Floats:
        """Each patient's outcome, or its stand-in where it is censored. Larger is better."""
        return first_values(self.cohort, self.outcomes.value)

    def admitted(self, choices: Floats) -> Floats:
        """The choices, giving way to usual care where this cohort has no support for them."""
        if choices.ndim > 2:
            return np.array([self.admitted(own) for own in choices])
        found = np.full(choices.shape, np.nan)
        for part in self.slices:
            kept = part.patients[~np.isnan(part.local(choices))]
            found[kept, part.step - 1] = choices[kept, part.step - 1]
        return found

    def judge(self, choices: Floats, work: Work, values: Floats | None = None) -> Influence:
        """`values`, patients by steps, put a near relative in the place of the outcome."""
        with serial_blas():
            found = [self._judge(*own, values, work) for own in self.by_split(choices)]
        return Influence.stacked(found)

    def _judge(
        self, slices: tuple[Slice, ...], choices: Floats, values: Floats | None, work: Work
    ) -> Influence:
        outcome = self.outcomes.value if values is None else values
        steps = [
            Decisions(
                part.step,
                part.patients,
                part.nuisance.treatment,
                part.local(choices),
                part.propensity,
                outcome[part.patients, part.step - 1],
                self.outcomes.ipcw[part.patients, part.step - 1],
            )
            for part in slices
        ]

        def regress(index: int, pseudo: Floats) -> Floats:
            work.check()
            part, nuisance = slices[index], slices[index].nuisance
            if values is not None:
                nuisance = _rescaled(nuisance, steps[index].outcome)
            marks = [steps[index].advice == k for k in range(nuisance.expected.shape[1])]
            if part.step > 1:
                before = self.treatment[part.patients, part.step - 2]
                marks += [before == k for k in range(1, self.cohort.schema.n_options)]
            varied = [mark - mark.mean() for mark in marks if mark.any() and not mark.all()]
            own = steps[index].outcome
            return refitted(nuisance, own, pseudo - own, varied, choices.shape[1] <= CROSSED_STEPS)

        randomised = self.cohort.schema.randomised
        return estimate(self.weight, choices.shape[1], steps, regress, randomised)

    def mean(self, values: Floats, learned: bool = False) -> Estimate:
        """Of one term for each patient. `learned`: the rule behind them came from these data."""
        if learned and self.widening:
            plain = self.mean(values)
            return Estimate.around(plain.value, plain.error * self.widening)
        return mean_of(values, self.weight, self.cohort.cluster, learned)


def first_values(cohort: Cohort, values: Floats) -> Floats:
    """From patients by steps, the value at each patient's first step."""
    return values[np.arange(len(values)), cohort.histories.present.argmax(axis=1)]


def _rescaled(nuisance: Nuisance, outcome: Floats) -> Nuisance:
    """A start for an outcome that is a near relative of the one that was modelled."""
    own = (nuisance.expected * nuisance.given).sum(axis=1)
    slope = np.mean((own - own.mean()) * outcome) / (own.var() or 1.0)
    return replace(nuisance, expected=outcome.mean() + slope * (nuisance.expected - own.mean()))


def _slices(stages: Stages, decision: Decision) -> list[Slice]:
    stage, is_open = stages.stage(decision), stages.comparable(decision)
    support = stages.support(decision)[0]
    if support is None or not is_open.any():
        return []
    nuisance, least = stages.nuisance(decision), support.bounds(stage.sample.x)
    bound = np.where(np.isfinite(least), expit(least) / 2, 1.0).clip(0, PROPENSITY_BOUND)
    if stages.cohort.schema.randomised:
        bound = bound * 0
    agreed = ~any_in_row((nuisance.propensity < expit(least)) & is_open)
    agreed &= (supported := any_in_row(is_open))
    found = []
    for step in np.unique(stage.steps[supported]).tolist():
        rows = np.flatnonzero(stage.steps == step)
        own = nuisance if len(rows) == len(stage.steps) else nuisance.take(rows)
        propensity = np.maximum(own.propensity, bound[rows])
        found.append(
            Slice(
                decision,
                step,
                rows,
                stage.patients[rows],
                own,
                is_open[rows],
                propensity,
                support.least.tobytes(),
                agreed[rows],
            )
        )
    return found
