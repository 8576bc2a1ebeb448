"""Always treating against never treating, in the measures that clinicians use."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.evaluation.tuning import FEWEST_FOR_RATIO, RATIO_PER_DEVIATION
from dtr.evaluation.value.crude import Crude, movers, unadjusted
from dtr.evaluation.value.curves import without_event
from dtr.evaluation.value.evaluator import SUPPORT, Evaluator, first_values
from dtr.evaluation.value.fixed import given_terms, outcome_range, possible, reliable
from dtr.evaluation.value.intervals import Estimate, mean_of
from dtr.work import Work, remembered


@dataclass(frozen=True)
class Arms:
    """The mean outcome had the same patients always been treated, and had they never been."""

    treated: Estimate
    untreated: Estimate
    patients: int  # those who could have had either, at some step
    share: float  # of all the patients
    reliable: bool = True  # if not, the records are too thin for the two means to be shown


@dataclass(frozen=True, kw_only=True)
class Contrast:
    """In the outcome's own direction. What does not apply is None, as is all with three options."""

    contrast: Estimate | None = None  # always minus never
    arms: Arms | None = field(default=None, repr=False)
    risks: Arms | None = field(default=None, repr=False)  # of a yes, or of the event by the horizon
    ratio: Estimate | None = None  # of the risks: treated over untreated
    number_needed: Estimate | None = None  # to treat, or to harm; only if the risks clearly differ
    e_value: float | None = None  # not in a trial
    e_value_bound: float | None = field(default=None, repr=False)  # of the interval's nearer end
    crude: Crude | None = field(default=None, repr=False)


@dataclass(frozen=True, eq=False)
class ArmScores:
    """Each patient's doubly robust outcome under two options. Larger is better."""

    evaluator: Evaluator
    by_split: Bools  # splits by patients by steps: where both are open
    treated: Floats  # splits by patients
    untreated: Floats

    @property
    def cells(self) -> Bools:
        """Patients by steps: where both are open in most splits."""
        return self.by_split.mean(axis=0) >= 0.5

    @property
    def covered(self) -> Floats:
        """For each patient, the share of splits in which they have both options at some step."""
        return self.by_split.any(axis=2).mean(axis=0)

    @property
    def weight(self) -> Floats:
        """0 for the patients who never had both options."""
        return self.evaluator.weight * self.covered

    def mean(self, values: Floats) -> Estimate:
        """Among the patients who had both options."""
        return mean_of(values, self.weight, self.evaluator.cohort.cluster)

    def arms(self, sign: int, bounds: tuple[float, float]) -> Arms:
        """The two means."""
        means = (self.mean(sign * own).within(*bounds) for own in (self.treated, self.untreated))
        share = float(self.weight.sum() / self.evaluator.weight.sum())
        return Arms(next(means), next(means), round(self.covered.sum()), share)


def arm_scores(
    evaluator: Evaluator, work: Work, option: int = 1, values: Floats | None = None
) -> ArmScores | None:
    """An option against the first. `values` are as in `Evaluator.judge`.

    Here each split's stacked propensity must agree with the support check. A few patients whom it
    finds far likelier to get one arm would otherwise settle the average.
    """
    if values is None:
        found = _kept_scores(evaluator, work, option)
        return found and replace(found, evaluator=evaluator.loosened or evaluator)
    return _scores(evaluator, work, option, values)


def _scores(
    evaluator: Evaluator, work: Work, option: int, values: Floats | None = None
) -> ArmScores | None:
    evaluator = evaluator.loosened or evaluator
    cells = np.zeros((evaluator.repeats, *evaluator.treatment.shape), bool)
    for own, slices in zip(cells, evaluator.splits, strict=True):
        for part in slices:
            own[part.patients, part.step - 1] = part.undisputed
    for k in (option, 0):
        cells &= ~np.isnan(evaluator.admitted(np.full(cells.shape[1:], float(k))))
    if not cells.any():
        return None
    observed = evaluator.observed if values is None else first_values(evaluator.cohort, values)
    treated, untreated = (
        observed + given_terms(evaluator, np.where(cells, k, np.nan), work, values).gains
        for k in (option, 0)
    )
    return ArmScores(evaluator, cells, _where(cells, treated), _where(cells, untreated))


_kept_scores = remembered(*SUPPORT)(_scores)


def _where(cells: Bools, terms: Floats) -> Floats:
    """The terms, restated so that a patient's mean is over the splits that cover them."""
    covers = cells.any(axis=2)
    scale = covers / np.maximum(covers.mean(axis=0), 1e-9)
    pooled = (scale * terms).mean(axis=0)
    return pooled + scale * (terms - pooled)


@remembered(*SUPPORT)
def contrast_of(evaluator: Evaluator, work: Work) -> Contrast:
    """Among the patients who are supported at any step."""
    cohort, outcome = evaluator.cohort, evaluator.cohort.schema.outcome
    if cohort.schema.n_options != 2 or (scores := arm_scores(evaluator, work)) is None:
        return Contrast()
    effect = outcome.sign * (scores.treated - scores.untreated)
    arms = scores.arms(outcome.sign, outcome_range(cohort))
    found = Contrast(
        contrast=possible(scores.mean(effect), evaluator),
        arms=arms,
        crude=_crude(scores, effect, work),
    )
    if not all(reliable(evaluator, scores.mean(own)) for own in (scores.treated, scores.untreated)):
        return replace(found, arms=replace(arms, reliable=False))
    if risks := _risks(scores, work):
        found = _with_risks(found, risks)
    return found if cohort.schema.randomised else _with_e_value(found, scores)


def _crude(scores: ArmScores, effect: Floats, work: Work) -> Crude:
    evaluator, outcome = scores.evaluator, scores.evaluator.cohort.schema.outcome
    always, never = (unadjusted(evaluator, np.where(scores.by_split, k, np.nan)) for k in (1, 0))
    crude, adjusted = (
        possible(scores.mean(own), evaluator)
        for own in (effect + outcome.sign * _where(scores.by_split, always - never), effect)
    )
    moved = movers(evaluator, scores.cells, work) if outcome.role == "first" else ()
    rest = adjusted.value - crude.value - sum(amount for _, amount in moved)
    return Crude(crude, adjusted, moved, rest)


def _risks(scores: ArmScores, work: Work) -> ArmScores | None:
    """The scores as risks: of a yes, or for survival of the event by the horizon."""
    cohort, outcome = scores.evaluator.cohort, scores.evaluator.cohort.schema.outcome
    if cohort.follow_up is None:
        start, slope = 0, outcome.sign
        if not outcome.binary:
            return None
    elif outcome.kind == "survival":
        start, slope = 1, -outcome.sign
    else:
        free = without_event(scores.evaluator, outcome.horizon or np.inf, work)
        start, slope, scores = 1, -1, arm_scores(scores.evaluator, work, 1, free) or scores
    treated, untreated = (start + slope * own for own in (scores.treated, scores.untreated))
    return replace(scores, treated=treated, untreated=untreated)


def _with_risks(found: Contrast, risks: ArmScores) -> Contrast:
    arms, difference = risks.arms(1, (0, 1)), risks.mean(risks.treated - risks.untreated)
    found = replace(found, risks=arms)
    if difference.clear:
        size = difference.times(np.sign(difference.value)).within(0, 1)
        needed = Estimate(1 / size.value, 1 / size.upper, 1 / size.lower)
        found = replace(found, number_needed=needed)
    one, zero = arms.treated.value, arms.untreated.value
    if (
        min(arms.treated.lower, arms.untreated.lower) <= 0
        or _fewest_events(risks) < FEWEST_FOR_RATIO
    ):
        return found
    # The delta method, on the log scale.
    error = min(risks.mean(risks.treated / one - risks.untreated / zero).error, 100)
    log = Estimate.around(math.log(one / zero), error)
    return replace(found, ratio=Estimate(*map(math.exp, (log.value, log.lower, log.upper))))


def _fewest_events(risks: ArmScores) -> int:
    """In either arm, among the patients who count."""
    cohort, had = risks.evaluator.cohort, risks.evaluator.cohort.outcome == 1
    if (follow_up := cohort.follow_up) is not None:
        had = follow_up.event & (follow_up.time <= (cohort.schema.outcome.horizon or np.inf))
    arms = ((risks.cells & (risks.evaluator.treatment == k)).any(axis=1) for k in (0, 1))
    return min(int((had & arm).sum()) for arm in arms)


def _with_e_value(found: Contrast, scores: ArmScores) -> Contrast:
    """A difference in means is first turned into the risk ratio that it roughly stands for."""
    ratio, cohort = found.ratio, scores.evaluator.cohort
    spread = float(np.nanstd(cohort.outcome))
    if found.contrast and not found.risks and spread:
        log = found.contrast.times(RATIO_PER_DEVIATION / spread).within(-100, 100)
        ratio = Estimate(*map(math.exp, (log.value, log.lower, log.upper)))
    if ratio is None:
        return found
    nearest = min(max(1.0, ratio.lower), ratio.upper)
    return replace(found, e_value=e_value(ratio.value), e_value_bound=e_value(nearest))


def e_value(ratio: float) -> float:
    """The least risk ratio that a hidden factor must have, with both the treatment and the
    outcome, to explain this one away (VanderWeele and Ding, 2017)."""
    ratio = max(ratio, 1 / ratio)
    return ratio + math.sqrt(ratio * (ratio - 1))
