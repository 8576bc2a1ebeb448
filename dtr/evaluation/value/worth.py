"""What one set of choices is worth for one outcome, and for a weighted sum of several."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.schema import Outcome
from dtr.evaluation.tuning import MIN_EFFECTIVE
from dtr.evaluation.value.contrast import Contrast, contrast_of
from dtr.evaluation.value.crude import breaking_point, unadjusted
from dtr.evaluation.value.estimators import Influence
from dtr.evaluation.value.evaluator import Evaluator, first_values
from dtr.evaluation.value.fixed import Plan, gains_of, mean_gain, mean_outcome
from dtr.evaluation.value.intervals import Estimate, effective_size, mean_of
from dtr.work import Work


@dataclass(frozen=True)
class Severity:
    """How a gain stands up to severity that was not recorded, but points the way of what was."""

    assumed: float  # `hidden_confounding`: its strength, as a multiple of what was recorded
    crude: Estimate  # the gain with no adjustment
    shift: float  # how far adjustment lowered the gain; below 0, it raised it
    withstood: Estimate  # the gain, moved towards 0 by `assumed` times as much again
    limit: float  # the strength at which the interval reaches 0; infinite for never

    @classmethod
    def of(cls, gain: Estimate, crude: Estimate, assumed: float) -> "Severity":
        """Where adjustment strengthened the finding, nothing more is asked of it."""
        shift = crude.value - gain.value
        further = assumed * shift * (shift * gain.value > 0)
        return cls(assumed, crude, shift, gain.minus(further), breaking_point(gain, shift))


@dataclass(frozen=True, kw_only=True)
class Worth(Contrast):
    """Gains are in the outcome's units, and positive when the policy does better."""

    gain: float
    lower: float
    upper: float
    outcome: Outcome = field(repr=False)
    patients: int
    observed: Estimate  # mean outcomes, in the user's own direction
    learned: Estimate
    by_step: tuple[Estimate, ...] = field(repr=False)
    sequential: Estimate | None  # the cross-check's gain; None where its weights are too uneven
    sequential_size: float
    severity: Severity | None = field(repr=False)  # None in a trial
    levels: dict[str, tuple[float, ...]] | None = field(repr=False)  # an ordered outcome's shares

    @property
    def estimate(self) -> Estimate:
        """The gain with its interval."""
        return Estimate(self.gain, self.lower, self.upper)


@dataclass(frozen=True, eq=False)
class Judged:
    """Choices, with each patient's term of their gain."""

    evaluator: Evaluator
    choices: Floats
    terms: Influence
    learned: bool  # they come from rules that were learned on the other patients

    @cached_property
    def crude(self) -> Floats:
        """The terms of the gain with no adjustment."""
        return self.terms.gains + unadjusted(self.evaluator, self.choices)

    def mean(self, terms: Floats) -> Estimate:
        """A gain, from terms that rest on these choices."""
        return mean_gain(self.evaluator, terms, self.learned)

    def worth(self, work: Work) -> Worth:
        """All the figures for this outcome."""
        evaluator, terms, schema = self.evaluator, self.terms, self.evaluator.cohort.schema
        gain, assumed = self.mean(terms.gains), evaluator.settings.severity(schema)
        size = float(np.mean([effective_size(own * evaluator.weight) for own in terms.weight]))
        severity = None if schema.randomised else Severity.of(gain, self.mean(self.crude), assumed)
        return Worth(
            **vars(contrast_of(evaluator, work)),
            gain=gain.value,
            lower=gain.lower,
            upper=gain.upper,
            outcome=schema.outcome,
            patients=int((evaluator.weight > 0).sum()),
            observed=mean_outcome(evaluator, np.zeros(len(evaluator.weight))),
            learned=mean_outcome(evaluator, terms.gains, self.learned),
            by_step=tuple(map(self.mean, np.moveaxis(terms.stepwise, -1, 0))),
            sequential=self.mean(terms.sequential) if size >= MIN_EFFECTIVE else None,
            sequential_size=size,
            severity=severity,
            levels=self._levels(work) if schema.outcome.levels else None,
        )

    def _levels(self, work: Work) -> dict[str, tuple[float, ...]]:
        """Under observed care, these choices, and each option throughout."""
        evaluator, schema = self.evaluator, self.evaluator.cohort.schema
        names = ("never", "always") if schema.n_options == 2 else schema.treatment.levels
        fixed, below = evaluator.loosened or evaluator, []
        for score in schema.outcome.scores[:-1]:
            at_most = evaluator.cohort.outcome[:, None] <= score
            values = np.broadcast_to(at_most * 1.0, evaluator.treatment.shape)
            gains = [0 * evaluator.weight, evaluator.judge(self.choices, work, values).gains]
            gains += [gains_of(fixed, Plan((k,)), work, values) for k in range(len(names))]
            observed = first_values(evaluator.cohort, values)
            below.append([evaluator.mean(observed + own).value for own in gains])
        # Each threshold is estimated by itself, so noise could put two out of order.
        shares = np.diff(np.sort(np.clip(below, 0, 1), axis=0), axis=0, prepend=0, append=1)
        return dict(
            zip(("observed", "learned", *names), map(tuple, shares.T.tolist()), strict=True)
        )


def net_terms(parts: Sequence[tuple[float, Evaluator, Floats]]) -> Floats:
    """The terms of a weighted sum of gains, from each one's weight, evaluator and terms.

    Outcomes are missing for different patients, so each term takes its own weight along.
    """
    total = np.zeros(parts[0][2].shape)
    for factor, evaluator, terms in parts:
        share, everyone = evaluator.weight / evaluator.weight.sum(), _sampling(evaluator)
        means = (terms @ share)[:, None]
        total += factor * (means + (terms - means) * share * everyone.sum() / everyone)
    return total


def mean_net(evaluator: Evaluator, terms: Floats, learned: bool) -> Estimate:
    """Of what `net_terms` gave."""
    return mean_of(terms, _sampling(evaluator), evaluator.cohort.cluster, learned)


def _sampling(evaluator: Evaluator) -> Floats:
    weight = evaluator.cohort.weight
    return np.ones(evaluator.cohort.n_patients) if weight is None else weight
