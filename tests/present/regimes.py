"""Small regimes whose right wording is known."""

import numpy as np
import pandas as pd

import dtr
from benchmarks.claims import one_step
from tests.samples import LONG


def trial(effect, n=4000):
    """Two arms at random; `effect` is a function of the columns va and vb, from 80 to 99."""
    random = np.random.default_rng(0)
    x, a = random.integers(80, 100, (n, 2)) * 1.0, random.random(n) < 0.5
    return one_step(x, a, a * effect(*x.T) + random.normal(size=n))


def learned(effect, n=4000, **settings):
    return dtr.fit(trial(effect, n), dtr.Settings(trees=50, **settings))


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
