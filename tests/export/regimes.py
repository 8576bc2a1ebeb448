"""Random regimes of every kind, with awkward patients for them."""

from dataclasses import replace

import numpy as np
import pandas as pd
from hypothesis import strategies as st

import dtr
from tests.export import readers
from tests.samples import LONG

ARMS = {"two": [0, 1], "words": ["no", "yes"], "three": ["A", "B", "C"], "trial": list("ABCD")}

QUICK = {"repeats": 1, "trees": 20, "hidden_confounding": 0}


def given_options(random, x, earlier_flag, visit, design):
    """Treatment follows x closely enough that some patients have no support."""
    if design == "trial":  # at later steps, only those with the flag are randomised again
        return np.where(visit == 1, 0, 2) + random.integers(0, 2, len(x)) * (
            (visit == 1) | earlier_flag
        )
    leaning = np.outer(x, np.linspace(-0.9, 0.9, len(ARMS[design])))
    return (leaning + random.gumbel(size=leaning.shape)).argmax(axis=1)


def random_table(random, n, steps, gaps, wards, design):
    size, visit = n * steps, np.tile(np.arange(1, steps + 1), n)
    x, dose = random.normal(size=size).round(2), random.integers(0, 6, size) * 0.1
    ward, grade = random.integers(0, wards, size), random.integers(1, 4, size)
    flag, age = random.integers(0, 2, size), np.repeat(random.integers(20, 90, n), steps)
    absent = random.random((4, size)) < gaps
    drug = given_options(random, x, flag == 1, visit, design)
    earlier = np.roll(drug, 1) % 2
    signals = [x > 0.3, dose > 0.25, ward % 2, grade == 2, flag, age > 60, absent[0], earlier]
    centred = np.array(signals) - np.mean(signals, axis=1)[:, None]
    effects = random.normal(0, 6, (len(ARMS[design]), len(signals))) @ centred
    table = pd.DataFrame(
        {
            "patient": np.repeat(np.arange(n), steps),
            "visit": visit,
            "age": age,
            "x": np.where(absent[0], np.nan, x),
            "dose": dose,
            "sparse": np.where(random.random(size) < 0.7, np.nan, x + random.normal(size=size)),
            "late": np.where(visit == steps, random.normal(size=size) + x, np.nan),
            "ward": pd.Series([f"Wärd {k}" for k in ward]).mask(absent[1]),
            "grade": np.where(absent[2], np.nan, grade),
            "flag": flag == 1,
            "drug": pd.Series(np.take(ARMS[design], drug)).mask(absent[3]),
        }
    )
    gained = (effects[drug, np.arange(size)] - effects[0]).reshape(n, steps).sum(axis=1)
    return table.assign(score=np.repeat(gained + random.normal(size=n), steps))


def awkward_patients(random, regime, table):
    """With values exactly on thresholds, gaps anywhere, and categories never seen or miswritten."""

    def some(share):
        return random.random(len(table)) < share

    for rule in regime.rules:
        for j, feature in enumerate(rule.features[: rule.n_read] if rule.tree else ()):
            edges = rule.tree.bins.edges[j]
            if feature.lag == 0 and feature.variable.name in table and np.isfinite(edges).any():
                rows = table["visit"].map(rule.decision.at) & some(0.6)
                cuts = random.choice(edges[np.isfinite(edges)], rows.sum())
                table.loc[rows, feature.variable.name] = cuts
    for name, value in (("dose", np.nan), ("x", np.nan), ("ward", "new"), ("grade", 9)):
        table.loc[some(0.04), name] = value
    ward = table["ward"]
    table["ward"] = ward.mask(some(0.2), ward.str.upper()).mask(some(0.2), " " + ward + "\u00a0")
    table["ward"] = table["ward"].mask(some(0.1), ward.str.replace(" ", "  "))
    return table


def untested(cohort, **settings):
    """A regime from one split, and without a verdict, which would take five more fits."""
    regime = dtr.fit(cohort, dtr.Settings(**QUICK | settings), threads=1)
    return replace(regime, tested=None)


def random_regime(seed=1, steps=2, gaps=0.15, wards=3, design="two", patients=80, **options):
    """The regime, a table of new patients, and that table as the exports want it."""
    random, trial = np.random.default_rng(seed), design == "trial"
    layout = replace(LONG, categorical=["grade"], impute=options.pop("impute", "none"))
    layout = replace(layout, higher_is_better=options.pop("higher", True))
    layout = replace(layout, randomised=True, options_by="flag") if trial else layout
    layout = replace(layout, **FORMULAS) if options.pop("derived", False) else layout
    if options.get("method") == "dwols":  # whose query grows with the square of its terms
        wards = min(wards, 14)
    cohort = dtr.Cohort.from_table(random_table(random, 900, steps, gaps, wards, design), layout)
    options["shared"] = options.get("shared", False) and not trial
    if options.pop("never", False):
        options["never_advise"] = ARMS[design][:1]
    regime = untested(cohort, min_leaf=5, **options)
    steps += options["shared"] and steps > 1  # a shared rule serves steps that it has not seen
    table = random_table(random, patients, steps, gaps, wards, design)
    table = awkward_patients(random, regime, table)
    return regime, table, readers.decisions(table, layout, steps, options["shared"])


FORMULAS = {
    "derive": {
        "mixed": "coalesce(x, 0) / (dose + 0.1) + log(dose) ** 2",
        "either": "x > 0.3 or ward in ['WÄRD 1', 'wärd 3']",
        "band": "when(age >= 60, 'old', when(flag, 'young', 'Other'))",
    },
    "eligible": ["age >= 25", "not (band == 'old' and age > 85)"],
}
ANY_REGIME = st.fixed_dictionaries(
    {
        "seed": st.integers(0, 10**6),
        "steps": st.integers(1, 3),
        "gaps": st.sampled_from([0.15, 0]),
        "wards": st.sampled_from([3, 14, 70]),
        "design": st.sampled_from(list(ARMS)),
        "impute": st.sampled_from(["none", "none", "regression"]),
        "higher": st.booleans(),
        "derived": st.booleans(),
        "method": st.sampled_from(["ct", "guided", "cf", "dwols"]),
    },
    optional={
        "min_propensity": st.just(0),
        "min_benefit": st.just(1),
        "confidence": st.sampled_from([0, 0.8]),
        "hidden_confounding": st.sampled_from([0.5, 3]),
        "shared": st.just(True),
        "never": st.just(True),
    },
)
# Each pair of a design, a kind of rule, sharing and derived columns is here at least once.
EACH_KIND = [
    {"design": design, "method": method, "shared": shared, "derived": derived}
    for design, method, shared, derived in (
        ("two", "ct", False, True),
        ("two", "dwols", True, False),
        ("words", "ct", True, False),
        ("words", "dwols", False, True),
        ("three", "ct", True, True),
        ("three", "dwols", False, False),
        ("three", "dwols", True, True),
        ("trial", "ct", False, False),
        ("trial", "dwols", False, True),
    )
]
