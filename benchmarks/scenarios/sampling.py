"""Samples whose patients are not independent draws: they need `cluster` or `weight`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from benchmarks.scenarios.battery import PATIENTS, treat_if_marked
from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.layout import Long
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, Scenario
from dtr.simulation.ward import Ward

WARDS, STAYS, IMPUTATIONS = 20, 4, 5
SICK_IN_POPULATION, SICK_IN_SAMPLE = 0.2, 0.6
_VARIABLES = ("marker", "severity", "x3", "x4", "x5", "x6")
_LAYOUT = Long("patient", "step", "treated", "score")


@dataclass(frozen=True, eq=False)
class Sample:
    x: Floats  # variables by patients
    treated: Bools  # under usual care
    noise: Floats
    columns: dict[str, Array] = field(default_factory=dict)
    response: Floats | float = 1.0  # multiplies the effect
    weight: Floats | None = None


@dataclass(frozen=True)
class SamplingCase:
    """Given an effect, treatment helps if `marker` is above 0, and harms if it is not."""

    name: str
    draw: Callable[[int, np.random.Generator], Sample]
    layout: Long
    effect: float  # large enough to be found

    def scenario(self, effect: float = 0.0) -> Scenario:
        """With an effect of 0, treatment does nothing."""
        best = treat_if_marked if effect else None
        return Scenario(self.name, PATIENTS, 1, self.layout, partial(self._story, effect), best)

    def _story(self, effect: float, ward: Ward, random: np.random.Generator) -> Result:
        sample = self.draw(ward.n, random)
        x = sample.x.round(2)
        ward.admit({})
        treated = ward.decide(dict(zip(_VARIABLES, x, strict=True)), sample.treated.astype(float))
        benefit = np.where(x[0] > 0, effect, -effect) * sample.response
        expected = 10 - 0.6 * x[1] + treated * benefit
        outcome = expected + sample.noise
        return Result(outcome, expected, benefit[:, None], sample.columns, sample.weight)


def undeclared(scenario: Scenario) -> Scenario:
    """The same table, analysed as if it had no clusters, weights or randomisation."""
    layout = scenario.layout
    ignore = (*layout.ignore, *filter(None, (layout.cluster, layout.weight)))
    plain = replace(layout, cluster=None, weight=None, randomised=False, ignore=ignore)
    return replace(scenario, layout=plain)


def _variables(n: int, random: np.random.Generator) -> Floats:
    return random.normal(size=(len(_VARIABLES), n))


def _by_severity(x: Floats, draw: Floats) -> Bools:
    return draw < expit(0.6 * x[1])


def _persons(n: int, rows_each: int) -> tuple[Ints, int]:
    person = np.arange(n) // rows_each
    return person, int(person[-1]) + 1


def _by_ward(n: int, random: np.random.Generator) -> Sample:
    """Half of the wards treat everyone. Wards differ in outcome, for unrelated reasons."""
    ward, treats = np.arange(n) % WARDS, random.permutation(WARDS) % 2 == 1
    noise = random.normal(0, 0.4, WARDS)[ward] + random.normal(0, 0.9, n)
    return Sample(_variables(n, random), treats[ward], noise, {"ward": ward + 1})


def _repeated_stays(n: int, random: np.random.Generator) -> Sample:
    """A person's stays are alike in their values, their treatment and their outcome."""
    person, count = _persons(n, STAYS)
    x = _variables(count, random)[:, person]
    x[[1, 2]] += random.normal(0, 0.3, (2, n))
    habit = np.where(random.random(n) < 0.9, random.random(count)[person], random.random(n))
    noise = random.normal(0, 0.9, count)[person] + random.normal(0, 0.45, n)
    return Sample(x, _by_severity(x, habit), noise, {"person": person + 1})


def _stacked_imputations(n: int, random: np.random.Generator) -> Sample:
    """Copies of a person differ only in the values that were imputed."""
    person, count = _persons(n, IMPUTATIONS)
    x = _variables(count, random)[:, person]
    gaps = (random.random((2, count)) < 0.3)[:, person]
    x[-2:] = np.where(gaps, random.normal(size=(2, n)), x[-2:])
    treated = _by_severity(x, random.random(count)[person])
    columns = {"person": person + 1, "imputation": np.arange(n) % IMPUTATIONS + 1}
    return Sample(x, treated, random.normal(size=count)[person], columns)


def _oversampled(n: int, random: np.random.Generator) -> Sample:
    """The sick, who respond most, are three times as common here as in the population."""
    x, sick = _variables(n, random), random.random(n) < SICK_IN_SAMPLE
    x[1] = np.where(sick, 1 + 0.5 * np.abs(x[1]), 1 - 1.2 * np.abs(x[1]))
    weight = np.where(
        sick, SICK_IN_POPULATION / SICK_IN_SAMPLE, (1 - SICK_IN_POPULATION) / (1 - SICK_IN_SAMPLE)
    )
    treated, response = _by_severity(x, random.random(n)), np.where(sick, 2.5, 0.625)
    return Sample(x, treated, random.normal(size=n), {"weight": weight}, response, weight)


SAMPLING_CASES = {
    case.name: case
    for case in (
        SamplingCase("by-ward", _by_ward, replace(_LAYOUT, cluster="ward"), 1.0),
        SamplingCase("repeated-stays", _repeated_stays, replace(_LAYOUT, cluster="person"), 0.6),
        SamplingCase(
            "stacked-imputations",
            _stacked_imputations,
            replace(_LAYOUT, cluster="person", ignore=["imputation"]),
            0.7,
        ),
        SamplingCase("oversampled", _oversampled, replace(_LAYOUT, weight="weight"), 0.6),
    )
}
