"""Ways in which a chart can signal danger that a regression is likely to miss.

Each shape gives a danger between 0 and 1 from recorded values alone, and may add to the chart.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.histories import Values
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import categories

SIGNS = {  # mean and standard deviation
    "heart_rate": (90, 18),
    "sbp": (118, 20),
    "resp_rate": (20, 4),
    "temp": (37.2, 0.8),
    "sodium": (139, 5),
}
SITES = tuple(f"Site {k + 1:02}" for k in range(30))
WEAK_SIGNS = 20


@dataclass
class Bedside:
    """One cohort's signs, as they are measured step by step."""

    n: int
    random: np.random.Generator
    past: list[dict[str, Floats]] = field(default_factory=list)  # standardised; the last is now
    chart: dict[str, Values] = field(default_factory=dict)  # the current step, as recorded

    def measure(self) -> None:
        self.past.append({})
        self.chart = {}
        for name, (mean, spread) in SIGNS.items():
            z = self.random.normal(size=self.n)
            if len(self.past) > 1:
                z = 0.3 * self.past[-2][name] + np.sqrt(1 - 0.3**2) * z
            self.chart[name] = value = (mean + spread * z.clip(-4, 4)).round(2)
            self.past[-1][name] = (value - mean) / spread

    def z(self, name: str) -> Floats:
        return self.past[-1][name]


Shape: TypeAlias = Callable[[Bedside], Floats]


def smooth(bed: Bedside) -> Floats:
    return expit(1.5 * bed.z("heart_rate") - bed.z("sbp") - 0.5)


def triggers(bed: Bedside) -> Floats:
    """One value high, or two others jointly out of range."""
    jointly = (bed.z("sbp") < -0.3) & (bed.z("resp_rate") > 0.3)
    return 1.0 * ((bed.z("heart_rate") > 0.9) | jointly)


def ratio(bed: Bedside) -> Floats:
    """The shock index, with a cut-off."""
    return np.where(np.divide(bed.chart["heart_rate"], bed.chart["sbp"]) > 0.85, 1.0, 0.0)


def u_shape(bed: Bedside) -> Floats:
    return expit(8 * (np.abs(bed.z("sodium")) - 0.9))


def skewed_lab(bed: Bedside) -> Floats:
    """What matters is the upper third of a value that spans five orders of magnitude."""
    bed.chart["troponin"] = value = np.exp(bed.random.normal(4, 1.8, bed.n)).round(2) + 0.01
    return expit(5 * (np.log(value) - 4.6))


def ordered_when_worried(bed: Bedside) -> Floats:
    """That the test was ordered counts, and the more so with a high result or low pressure."""
    ordered = bed.random.random(bed.n) < expit(0.6 * bed.z("resp_rate") - 0.5)
    value = np.exp(bed.random.normal(0.6, 0.5, bed.n)).round(1)
    bed.chart["lactate"] = np.where(ordered, value, np.nan)
    return np.where(ordered, np.where((value > 2.5) | (bed.z("sbp") < 0), 1.0, 0.2), 0.0)


def worst_so_far(bed: Bedside) -> Floats:
    lowest = np.min([signs["sbp"] for signs in bed.past], axis=0)
    return expit(-4 * (lowest + 1))


def site_habits(bed: Bedside) -> Floats:
    """Each site has its own case mix, and its own sign that matters there."""
    site = bed.random.integers(len(SITES), size=bed.n)
    bed.chart["site"] = categories(site, SITES)
    case_mix = (7 * site % len(SITES)) / (len(SITES) - 1)
    watched = np.choose(site % 3, [bed.z("heart_rate"), -bed.z("sbp"), bed.z("resp_rate")])
    return np.asarray(0.6 * case_mix + 0.4 * (watched > 0.3))


def product(bed: Bedside) -> Floats:
    """Neither sign says anything by itself."""
    return expit(3 * bed.z("temp") * bed.z("sodium"))


def many_weak(bed: Bedside) -> Floats:
    """Twenty laboratory values, each of which adds a little, and none along a straight line."""
    labs = bed.random.normal(size=(WEAK_SIGNS, bed.n)).round(2)
    bed.chart |= {f"lab_{k + 1:02}": values for k, values in enumerate(labs)}
    return expit(3 * (np.abs(labs) - 0.8).sum(axis=0) / np.sqrt(WEAK_SIGNS))


def recent_change(bed: Bedside) -> Floats:
    """A swing since the last step, in either direction."""
    before = bed.past[-2]["sbp"] if len(bed.past) > 1 else bed.z("sbp")
    return 1.0 * (np.abs(bed.z("sbp") - before) > 1)


def summed_score(bed: Bedside) -> Floats:
    """An early warning score: points for each sign out of range, and an alarm at four."""
    away = np.abs([bed.z(name) for name in SIGNS])
    return np.asarray(((away > 0.8).sum(axis=0) + (away > 1.5).sum(axis=0) >= 4), float)


def weighted_sum(bed: Bedside) -> Floats:
    """A risk formula that is linear in every sign, and an alarm at a cut-off."""
    weights = (1.0, -0.9, 0.8, 0.6, -0.5)
    return np.asarray(np.dot(weights, [bed.z(name) for name in SIGNS]) > 0.7, float)
