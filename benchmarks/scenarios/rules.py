"""Small worlds with a known truth, each built to break one claim about the rules."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import dtr
from dtr.arrays import Floats
from dtr.cohort.cohort import build_cohort
from dtr.cohort.layout import Long
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, Scenario
from dtr.simulation.ward import Ward

NAMES = [f"v{letter}" for letter in "abcdefgh"]
EFFECTS: dict[str, Callable[[Floats], Floats]] = {
    "crossed": lambda x: np.where(x[:, 0] * x[:, 1] > 0, 0.6, -0.6),
    "sum": lambda x: 0.3 * x[:, :3].sum(axis=1),
    "harmed tail": lambda x: np.where(x[:, 0] > 1.476, -0.6, 0.4),  # 7% are harmed
    "constant": lambda x: np.full(len(x), 0.15),
}


def shaped_effect(name: str, seed: int, patients: int = 3000) -> dtr.Cohort:
    """One step, eight standard normal variables, mild confounding and noise with an SD of 1."""
    random = np.random.default_rng([seed, 18])
    x = random.normal(size=(patients, len(NAMES)))
    treated = random.random(patients) < expit(0.4 * x[:, 3])
    outcome = 0.5 * x[:, 3] + 0.3 * x[:, 0] + treated * EFFECTS[name](x)
    table = pd.DataFrame(x, columns=NAMES).assign(
        A=treated * 1, Y=outcome + random.normal(size=patients)
    )
    return build_cohort(table, dtr.Wide(["A"], [NAMES], outcome="Y"))


def hidden_severity(seed: int, hidden: float, effect: float, patients: int = 3000) -> dtr.Cohort:
    """Eight signs of severity lead to treatment and to a worse outcome. A share is not recorded."""
    random = np.random.default_rng([seed, 14])
    x = random.normal(size=(patients, len(NAMES)))
    severity = x.sum(axis=1) / len(NAMES) ** 0.5
    treated = random.random(patients) < expit(severity)
    table = pd.DataFrame(x, columns=NAMES).assign(
        A=treated * 1, Y=effect * treated - severity + random.normal(size=patients)
    )
    recorded = NAMES[: round(len(NAMES) * (1 - hidden))]
    return build_cohort(table, dtr.Wide(["A"], [recorded], outcome="Y"))


def better_sites(seed: int, sites: int, effect: float, patients: int = 3000) -> dtr.Cohort:
    """Better hospitals use the drug more."""
    random = np.random.default_rng([seed, 17])
    site, x = random.integers(sites, size=patients), random.normal(size=patients)
    quality = random.normal(size=sites)[site]
    treated = random.random(patients) < expit(quality + 0.4 * x)
    outcome = 0.6 * quality + 0.5 * x + effect * treated + random.normal(size=patients)
    table = pd.DataFrame({"site": site, "x": x, "A": treated * 1, "Y": outcome})
    return build_cohort(table, dtr.Wide(["A"], [["x"]], outcome="Y", cluster="site"))


def frail_die(seed: int, kills: bool, effect: float, patients: int = 3000) -> dtr.Cohort:
    """A trial in which the dead have no score. If the drug `kills`, it kills the frail."""
    random = np.random.default_rng([seed, 16])
    x, frailty = random.normal(size=(2, patients))
    treated = random.random(patients) < 0.5
    dead = random.random(patients) < expit(2 * frailty - 2 + 1.5 * kills * treated)
    score = effect * treated + 0.3 * x - frailty + 0.5 * random.normal(size=patients)
    table = pd.DataFrame({"x": x, "A": treated * 1, "Y": np.where(dead, np.nan, score)})
    return build_cohort(table, dtr.Wide(["A"], [["x"]], outcome="Y", randomised=True))


def _course(ward: Ward, random: np.random.Generator) -> Result:
    """Each of four doses costs a little, and only all four cure. Usually 1 in 16 get them all."""
    ward.admit({})
    doses = np.zeros(ward.n)
    for _ in range(ward.steps):
        usual = random.random(ward.n) < 0.5
        doses += ward.decide({"x": random.normal(size=ward.n)}, usual * 1.0)
    expected = 2.0 * (doses == ward.steps) - 0.2 * doses
    return Result(expected + random.normal(size=ward.n), expected)


COURSE = Scenario(
    "course", 4000, 4, Long("patient", "step", "A", "Y"), _course, lambda _: 1.0, additive=False
)
