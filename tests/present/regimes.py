"""Small regimes whose right wording is known."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd

import dtr
from benchmarks.claims import one_step
from tests.samples import LONG

QUICK = dtr.Settings(repeats=1, trees=50)


def trial(effect, n=4000):
    """Two arms at random; `effect` is a function of the columns va and vb, from 80 to 99."""
    random = np.random.default_rng(0)
    x, a = random.integers(80, 100, (n, 2)) * 1.0, random.random(n) < 0.5
    return one_step(x, a, a * effect(*x.T) + random.normal(size=n))


def learned(effect, n=4000, **settings):
    return dtr.fit(trial(effect, n), replace(QUICK, **settings))


def three_drugs(n=3000):
    """Where the marker is below 0, B and C are equally good; elsewhere A is best."""
    random = np.random.default_rng(0)
    marker, drug = random.normal(size=n).round(1), random.choice(["A", "B", "C"], n)
    score = 5 + 2.0 * ((marker < 0) != (drug == "A")) + random.normal(size=n)
    return pd.DataFrame({"id": range(n), "marker": marker, "drug": drug, "score": score})


def never_stopped(n=2500, steps=4):
    """A drug that helps while the marker is at least 5, and that nobody ever stops."""
    random = np.random.default_rng(0)
    marker = random.integers(0, 10, (n, steps))
    drug = np.maximum.accumulate(random.random((n, steps)) < 0.15, axis=1)
    started = np.diff(drug * 1, prepend=0)
    score = (started * np.where(marker >= 5, 2, -2)).sum(axis=1) + random.normal(size=n)
    table = pd.DataFrame(
        {
            "patient": np.repeat(np.arange(n), steps),
            "visit": np.tile(np.arange(1, steps + 1), n),
            "marker": marker.ravel(),
            "drug": drug.ravel() * 1,
            "score": np.repeat(score, steps),
        }
    )
    return dtr.Cohort.from_table(table, LONG)


@cache
def strokes_and_bleeds(n=4000):
    """A trial. The drug cuts strokes from 30 to 15 per 100. From the age of 70 it also raises
    bleeds from 5 to 45 per 100."""
    random = np.random.default_rng(0)
    age, drug = random.integers(50, 90, n), random.integers(0, 2, n)
    table = pd.DataFrame({"age": age, "sex": random.choice(["F", "M"], n), "drug": drug})
    table["stroke"] = (random.random(n) < 0.3 - 0.15 * drug) * 1
    table["bleed"] = (random.random(n) < 0.05 + 0.4 * drug * (age >= 70)) * 1
    layout = dtr.Wide(
        ["drug"],
        [[]],
        ["age", "sex"],
        outcome="stroke",
        higher_is_better=False,
        randomised=True,
        other_outcomes={"bleed": "lower"},
    )
    return dtr.Cohort.from_table(table, layout)


@cache
def given_to_the_sick(effect=0.0, hidden=0.55, control=False, n=3000):
    """Records in which the sicker get the drug. `hidden` is the part of their severity that was not
    recorded, and the negative control shares it."""
    random = np.random.default_rng(0)
    lactate, unseen, noise = random.normal(size=(3, n))
    severity = lactate + hidden * unseen
    drug = (random.random(n) < 1 / (1 + np.exp(-severity))) * 1
    table = pd.DataFrame({"lactate": lactate, "height": noise, "drug": drug})
    table["score"] = effect * drug - severity + random.normal(size=n)
    table["falls"] = hidden * unseen + 0.5 * random.normal(size=n)
    controls = {"negative_controls": ["falls"]} if control else {}
    layout = dtr.Wide(["drug"], [[]], ["lactate", "height"], outcome="score", **controls)
    return dtr.Cohort.from_table(table, layout)
