"""Estimates with 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.learners.inference.evidence import Z95, widening
from dtr.learners.inference.residuals import student

# Folds train on one another, so SD / sqrt(n) is too small when there is no effect.
SHARED_TRAINING = math.sqrt(2)


@dataclass(frozen=True)
class Estimate:
    value: float
    lower: float
    upper: float

    @classmethod
    def around(cls, value: float, error: float) -> "Estimate":
        return cls(float(value), float(value - Z95 * error), float(value + Z95 * error))

    @property
    def clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.lower > 0 or self.upper < 0

    def times(self, factor: float) -> "Estimate":
        lower, upper = sorted((self.lower * factor, self.upper * factor))
        return Estimate(self.value * factor + 0.0, lower + 0.0, upper + 0.0)

    def minus(self, amount: float) -> "Estimate":
        return Estimate(self.value - amount, self.lower - amount, self.upper - amount)

    def within(self, low: float, high: float) -> "Estimate":
        return Estimate(*(min(max(x, low), high) for x in (self.value, self.lower, self.upper)))


def mean_of(
    values: Floats, weight: Floats, cluster: Ints | None = None, learned: bool = False
) -> Estimate:
    """The weighted mean of one term for each patient, whose errors are summed within clusters.

    `learned` says that the terms come from rules that were learned on the other patients.
    """
    share = weight / weight.sum()
    mean = float(np.sum(share * values))
    scores, critical = share * (values - mean), Z95
    if cluster is not None:  # the jackknife, and a t quantile
        sizes = np.bincount(cluster, share).astype(float)
        scores = np.bincount(cluster, scores) / np.maximum(1 - sizes, 0.01) ** 0.5
        critical = student(max(effective_size(sizes) - 1, 1), 0.025)
    error = math.sqrt(np.sum(scores**2)) * critical / Z95
    return Estimate.around(mean, error * (widening(mean / error) if learned and error else 1.0))


def effective_size(weight: Floats) -> float:
    """Kish's: how many equally weighted patients would be as informative."""
    return float(weight.sum() ** 2 / np.sum(weight**2)) if weight.any() else 0.0


@dataclass(frozen=True)
class Variation:
    """Evidence that patients predicted to benefit more really do."""

    slope: Estimate | None  # of measured on predicted benefit; None where predictions never vary
    p_value: float  # one-sided

    @property
    def found(self) -> bool:
        return self.slope is not None and self.slope.lower > 0


def slope_test(predicted: Floats, measured: Floats, weight: Floats) -> Variation:
    """The best linear predictor test, on centred values. A row is a patient, whose terms may
    be correlated, and a column a step."""
    spread = float(weight @ (predicted**2).sum(axis=1))
    if spread <= 1e-12 * float(weight @ (measured**2).sum(axis=1)):
        return Variation(None, 1.0)
    slope = float(weight @ (predicted * measured).sum(axis=1)) / spread
    scores = weight * (predicted * (measured - slope * predicted)).sum(axis=1)
    error = SHARED_TRAINING * math.sqrt(scores @ scores) / spread
    return Variation(
        Estimate.around(slope, error), math.erfc(slope / (error or 1e-300) / 2**0.5) / 2
    )
