"""Hard cases for the verdict: every confounder is in the table, in a shape that is easy to miss.

In each, danger makes clinicians treat and makes the outcome worse. Given an effect, treatment
helps by that much at each step if `marker` is above 0, and harms by as much if it is not.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Literal

import numpy as np

from benchmarks.scenarios import shapes
from dtr.arrays import Array, Floats
from dtr.cohort.layout import Long
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, Scenario
from dtr.simulation.ward import Chart, Ward

PATIENTS = 4000


@dataclass(frozen=True)
class HardCase:
    name: str
    shape: shapes.Shape
    effect: float  # gives a true gain of about five standard errors, with 4,000 patients
    harm: float = 2.0  # what full danger costs at each step, in standard deviations of the noise
    steps: int = 1
    outcome: Literal["score", "death", "cost"] = "score"
    log_odds: tuple[float, float] = (-1.3, 1.3)  # of treatment, with no danger and with full
    never_stops: bool = False
    settings: Mapping[str, Any] = field(default_factory=dict)  # for `Settings`, to show the fault

    def scenario(self, effect: float = 0.0) -> Scenario:
        """With an effect of 0, treatment does nothing."""
        higher = self.outcome == "score"
        layout = Long("patient", "step", "treated", self.outcome, higher_is_better=higher)
        best = treat_if_marked if effect else None
        return Scenario(self.name, PATIENTS, self.steps, layout, partial(self._story, effect), best)

    def _story(self, effect: float, ward: Ward, random: np.random.Generator) -> Result:
        n, (calm, alarmed) = ward.n, self.log_odds
        age, marker = random.normal(64, 12, n).round(), random.normal(size=n).round(2)
        ward.admit({"age": age, "marker": marker})
        frailty, bed = (age - 64) / 12, shapes.Bedside(n, random)
        burden, forgone = 0.3 * frailty, np.zeros(n)
        treated: Floats = np.zeros(n)
        for _ in range(ward.steps):
            bed.measure()
            danger = self.shape(bed)
            usual = random.random(n) < expit(calm + (alarmed - calm) * danger + 0.15 * frailty)
            usual |= self.never_stops & (treated == 1)
            treated = ward.decide(bed.chart, usual.astype(float))
            burden += self.harm * danger + 0.2 * bed.z("temp")
            forgone += effect * (treated != (marker > 0))
        benefit = np.tile(np.where(marker > 0, effect, -effect)[:, None], ward.steps)
        return self._result(burden, forgone, benefit, random)

    def _result(
        self, burden: Floats, forgone: Floats, benefit: Floats, random: np.random.Generator
    ) -> Result:
        n = len(burden)
        if self.outcome == "death":
            risk = np.minimum(expit(burden - 4.6) + forgone, 1)
            return Result(1.0 * (random.random(n) < risk), risk, -benefit)
        if self.outcome == "cost":
            mean = 0.16 * np.exp(0.6 * burden)
            cost = mean * random.lognormal(-(1.1**2) / 2, 1.1, n) + forgone
            return Result(cost, mean + forgone, -benefit)
        expected = 10 - burden - forgone
        return Result(expected + random.normal(size=n), expected, benefit)


def treat_if_marked(chart: Chart) -> Array:
    return chart["marker"] > 0


HARD_CASES = {
    case.name: case
    for case in (
        HardCase("triggers", shapes.triggers, 0.27),
        HardCase("ratio", shapes.ratio, 0.27),
        HardCase("u-shape", shapes.u_shape, 0.27, harm=3),
        HardCase("skewed-lab", shapes.skewed_lab, 0.27, harm=3),
        HardCase("ordered-when-worried", shapes.ordered_when_worried, 0.27, harm=3),
        HardCase("worst-so-far", shapes.worst_so_far, 0.19, harm=0.8, steps=6),
        HardCase("site-habits", shapes.site_habits, 0.24, log_odds=(-1.7, 1.7)),
        HardCase("rare-outcome", shapes.triggers, 0.066, harm=2.5, outcome="death"),
        HardCase("long-tail-costs", shapes.ratio, 0.27, harm=3, outcome="cost"),
        HardCase(
            "never-stops",
            shapes.smooth,
            0.17,
            harm=1.5,
            steps=3,
            log_odds=(-1.8, 0.4),
            never_stops=True,
            settings={"history": 1},
        ),
        HardCase("product", shapes.product, 0.24),
        HardCase("many-weak", shapes.many_weak, 0.27),
        HardCase("recent-change", shapes.recent_change, 0.29, steps=2),
        HardCase("summed-score", shapes.summed_score, 0.27),
        HardCase("weighted-sum", shapes.weighted_sum, 0.27),
    )
}
