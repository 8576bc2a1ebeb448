"""Scenarios of standard normal variables, each made to test one claim."""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats
from dtr.cohort.histories import Values
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, draw_options
from dtr.simulation.ward import Chart, Ward


@dataclass(frozen=True)
class Drifting:
    """Ten variables move on as 0.6 x + N(0, sd 0.8). Each step adds 0.5 x2 and its effect."""

    effect: float
    reverses_after: int | None = None  # the effect's sign turns on this step; otherwise on x1
    confounding: float = 0.0  # log-odds of treatment for each unit of x2; 0 is a coin toss

    def __call__(self, ward: Ward, random: np.random.Generator) -> Result:
        n = ward.n
        ward.admit({})
        x, expected, effects = random.normal(size=(10, n)), np.zeros(n), []
        for step in range(1, ward.steps + 1):
            usual = random.random(n) < expit(self.confounding * x[1])
            treated = ward.decide(_named(x), usual.astype(float))
            effects.append(np.where(self._helps(x[0], step), self.effect, -self.effect))
            expected += 0.5 * x[1] + treated * effects[-1]
            x = 0.6 * x + random.normal(0, 0.8, x.shape)
        return Result(expected + random.normal(size=n), expected, np.array(effects).T)

    def best(self, chart: Chart) -> Array:
        return self._helps(chart["x1"], chart.step)

    def _helps(self, x1: Floats, step: int) -> Array:
        if self.reverses_after is None:
            return x1 > 0
        return np.full(len(x1), step <= self.reverses_after)


def idle_options(ward: Ward, random: np.random.Generator) -> Result:
    """No option does anything, but the later ones go to patients who will do better."""
    ward.admit({})
    x = random.normal(size=(8, ward.n))
    leaning = np.linspace(-0.5, 0.5, len(ward.options))
    ward.decide(_named(x), draw_options(np.outer(x[1] + 0.5 * x[2], leaning), random))
    expected = 0.7 * x[1] + 0.4 * x[2] + 0.3 * x[3]
    return Result(expected + random.normal(size=ward.n), expected)


def _named(x: Floats) -> dict[str, Values]:
    return {f"x{j + 1}": values for j, values in enumerate(x)}
