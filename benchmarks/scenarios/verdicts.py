"""Cohorts that tempt a verdict into error, each with every decision's true effect.

Effects add up over the steps and change no later variable, so any choices can be valued exactly.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

import dtr
from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort, build_cohort
from dtr.learners.regression.logistic import expit

NAMED = ("age", "sex", "region", "rare", "frailty", "lab_a", "lab_b", "lab_c", "lab_d", "smoker")


@dataclass(frozen=True, eq=False)
class World:
    """Patients are in the order of their ids. Effects are in each outcome's own direction."""

    cohort: Cohort
    effects: dict[str, Floats] = field(default_factory=dict)  # by outcome; patients by steps
    means: dict[str, Floats] = field(default_factory=dict)  # what to expect under the given care


def _cohort(treated: Any, columns: dict[str, Any], outcome: Any = "y", **layout: Any) -> Cohort:
    """A column has a value for each patient, or for each patient and step."""
    n, steps = treated.shape
    columns = {"id": np.arange(n), "drug": treated * 1} | columns
    columns.setdefault("visit", np.tile(np.arange(steps), (n, 1)))
    table = pd.DataFrame(
        {name: np.repeat(x, steps) if x.ndim == 1 else x.ravel() for name, x in columns.items()}
    )
    if steps > 1:
        return build_cohort(table, dtr.Long("id", "visit", "drug", outcome, **layout))
    roles = {"id", "drug", "visit", "y", "status", layout.get("cluster")}
    roles |= {*layout.get("other_outcomes", ()), *layout.get("negative_controls", ())}
    baseline = [name for name in columns if name not in roles]
    if table["visit"].dtype.kind == "M":
        baseline.append("visit")
    return build_cohort(
        table, dtr.Wide(["drug"], [[]], baseline, outcome=outcome, id="id", **layout)
    )


def when_and_where(case: str, steps: int, effect: float, seed: int, n: int = 3000) -> World:
    """A confounder that is in the table, but is no ordinary variable.

    "calendar": the drug spreads while all care improves. "visits": the ill are seen again sooner,
    and only the dates show it. "200 sites": better hospitals use the drug more; with "declared"
    after it, they are clusters.
    """
    random = np.random.default_rng([17, seed])
    sign, other = random.normal(size=(2, n, steps))
    columns: dict[str, Any] = {"sign": sign, "other": other}
    layout = {}
    if case == "calendar":
        day = random.integers(0, 3000, n)[:, None]
        lure = np.repeat((day - 1500) / 900, steps, axis=1)
        columns["visit"] = np.datetime64("2010-01-01") + day + 30 * np.arange(steps)
    elif case == "visits":
        wait = random.integers(7, 180, (n, steps)) * (np.arange(steps) > 0)
        lure = (93 - wait) / 50 * (wait > 0)
        start = np.datetime64("2015-01-01") + random.integers(0, 300, n)[:, None]
        columns["visit"] = start + wait.cumsum(axis=1)
    else:
        site = random.integers(0, count := int(case.split()[0]), n)
        lure = np.repeat(random.normal(size=count)[site, None], steps, axis=1)
        columns["hospital"] = np.char.add("H", site.astype(str))
        layout = {"cluster": "hospital"} if case.endswith("declared") else {}
    treated = random.random((n, steps)) < expit(lure + 0.5 * sign)
    pull = -0.5 if case == "visits" else 0.5 / steps**0.5
    columns["y"] = (pull * lure - 0.5 * sign + effect * treated).sum(axis=1) + random.normal(size=n)
    return World(_cohort(treated, columns, **layout), {"y": np.full((n, steps), effect)})


def controlled(hidden: bool, seed: int, n: int = 2000) -> World:
    """A negative control. With `hidden`, unrecorded fitness brings the drug, a good outcome and
    fewer fractures, and the drug does nothing. Otherwise the drug works, and all is recorded."""
    random = np.random.default_rng([14, seed])
    sign, other, fitness = random.normal(size=(3, n))
    treated = random.random(n) < expit(0.5 * sign + hidden * fitness)
    outcome = (not hidden) * 0.4 * treated - 0.5 * sign + 0.5 * fitness + random.normal(size=n)
    fracture = random.random(n) < expit(-2 + 0.5 * sign - fitness)
    columns = {"sign": sign, "other": other, "y": outcome, "fracture": fracture * 1}
    return World(_cohort(treated[:, None], columns, negative_controls=["fracture"]))


def deadly(route: str, kills: bool, seed: int, n: int = 2000) -> World:
    """Death is a "competing" event, or leaves the outcome "missing". The drug either only `kills`,
    or truly helps and leaves the deaths alone."""
    random = np.random.default_rng([16, seed])
    sign, other, frailty = random.normal(size=(3, n))
    treated = random.random(n) < expit(0.5 * sign)
    columns = {"sign": sign, "other": other}
    if route == "missing":
        died = random.random(n) < expit(-2 + kills * (1.5 * frailty + 1.5 * treated) + 0.3 * sign)
        score = (not kills) * 0.25 * treated - 0.5 * sign - frailty + 0.5 * random.normal(size=n)
        return World(_cohort(treated[:, None], columns | {"y": np.where(died, np.nan, score)}))
    relapse = random.exponential(4 * np.exp(-0.4 * sign + (not kills) * 0.3 * treated))
    death = random.exponential(8 * np.exp(-0.3 * sign - kills * 1.2 * treated))
    times = np.array([random.exponential(25, n), relapse, death])
    columns |= {"y": times.min(axis=0), "status": times.argmin(axis=0)}
    outcome = dtr.Survival("y", "status", 5, competing=[2], censored=[0])
    return World(_cohort(treated[:, None], columns, outcome, event=1))


def benefit_and_harm(steps: int, sites: int, seed: int, n: int = 3000) -> World:
    """A confounded drug prevents strokes, causes bleeds and lengthens the stay, alike in everyone.
    With `sites`, hospitals differ in their habits, their outcomes and the drug's effect."""
    random = np.random.default_rng([27, seed])
    columns: dict[str, Any] = {
        "age": random.normal(70, 10, n).round(),
        "sex": random.choice(["F", "M"], n),
        "region": random.choice(list("NESW"), n, p=[0.4, 0.3, 0.2, 0.1]),
        "rare": (random.random(n) < 0.05) * 1,
        "frailty": random.integers(1, 6, n),
        "smoker": (random.random(n) < 0.3) * 1,
    } | {f"lab_{k}": random.normal(size=(n, steps)) for k in "abcd"}
    site = random.integers(0, sites or 1, n)
    habit, level, skill = random.uniform(-1, 1, (3, sites or 1))[:, site] * bool(sites)
    old, lab = np.tanh((columns["age"] - 70) / 10), np.tanh(columns["lab_a"])
    treated = random.random((n, steps)) < expit(lab + 0.5 * (old + habit)[:, None])
    ill, given = (old + lab.mean(axis=1)) / 2 + level / 3, treated.mean(axis=1)
    totals = {"y": -0.1, "bleed": 0.04, "stay": 0.5}
    means = {"y": 0.32 + 0.14 * ill, "bleed": 0.06 + 0.04 * ill, "stay": 6 + 2 * ill}
    means = {name: means[name] + total * given for name, total in totals.items()}
    for name, total in totals.items():
        mean = means[name] + total * given * skill / 3
        drawn = mean + random.gamma(2, 1.5, n) - 3 if name == "stay" else random.random(n) < mean
        columns[name] = drawn * 1
    layout: dict[str, Any] = {"other_outcomes": {"bleed": "lower", "stay": "lower"}}
    if sites:
        columns["hospital"], layout["cluster"] = np.char.add("H", site.astype(str)), "hospital"
    effects = {name: np.full((n, steps), total / steps) for name, total in totals.items()}
    return World(_cohort(treated, columns, higher_is_better=False, **layout), effects, means)
