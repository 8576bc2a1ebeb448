"""Estimates with 95% intervals."""

import math
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.evaluation.tuning import SHARED_TRAINING
from dtr.learners.inference.evidence import Z95, widening
from dtr.learners.inference.residuals import student


@dataclass(frozen=True)
class Estimate:
    """A value with its 95% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def around(cls, value: float, error: float) -> "Estimate":
        """From a value and its standard error."""
        return cls(float(value), float(value - Z95 * error), float(value + Z95 * error))

    @property
    def clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.lower > 0 or self.upper < 0

    @property
    def error(self) -> float:
        """The standard error that the interval implies."""
        return max(self.upper - self.value, self.value - self.lower) / Z95

    def times(self, factor: float) -> "Estimate":
        """Multiplied by a number of either sign."""
        lower, upper = sorted((self.lower * factor, self.upper * factor))
        return Estimate(self.value * factor + 0.0, lower + 0.0, upper + 0.0)

    def minus(self, amount: float) -> "Estimate":
        return Estimate(self.value - amount, self.lower - amount, self.upper - amount)

    def within(self, low: float, high: float) -> "Estimate":
        """Held between two bounds."""
        return Estimate(*(min(max(x, low), high) for x in (self.value, self.lower, self.upper)))


def mean_of(
    values: Floats, weight: Floats, cluster: Ints | None = None, learned: bool = False
) -> Estimate:
    """The weighted mean of one term for each patient, whose errors are summed within clusters.

    `values` may have a row for each split of the patients. These are pooled, and the spread
    between their means joins the variance (Chernozhukov and others, 2018). `learned` says that
    the terms come from rules that were learned on the other patients.
    """
    share, values = weight / weight.sum(), np.atleast_2d(values)
    means = np.sum(share * values, axis=1)
    mean = float(means.mean())
    scores, critical = share * (values.mean(axis=0) - mean), Z95
    if cluster is not None:  # the jackknife, and a t quantile
        sizes = np.bincount(cluster, share).astype(float)
        scores = np.bincount(cluster, scores) / np.maximum(1 - sizes, 0.01) ** 0.5
        critical = student(max(effective_size(sizes) - 1, 1), 0.025)
    error = math.sqrt(np.sum(scores**2)) * critical / Z95
    error *= widening(mean / error) if learned and error else 1.0
    return Estimate.around(mean, math.hypot(error, means.std()))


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


def variation_test(predicted: Floats, measured: Floats, weight: Floats, unit: Ints) -> Variation:
    """The best linear predictor test, on centred rows. Errors are summed within each unit."""
    spread = float(weight @ predicted**2)
    if spread <= 1e-12 * float(weight @ measured**2):
        return Variation(None, 1.0)
    slope = float(weight @ (predicted * measured)) / spread
    scores = np.bincount(unit, weight * predicted * (measured - slope * predicted))
    error = SHARED_TRAINING * math.sqrt(scores @ scores) / spread
    p_value = math.erfc(slope / (error or 1e-300) / 2**0.5) / 2
    return Variation(Estimate.around(slope, error), p_value)
