"""Small simulations, each made to test one statistical claim against a known answer."""

from typing import Any

import numpy as np
import pandas as pd

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.estimators import Decisions, estimate
from dtr.evaluation.importance import held_out_importance, split_importances
from dtr.evaluation.intervals import Estimate
from dtr.learners.logistic import expit
from dtr.present.conditions import step_tree
from dtr.regime.recursion import learn
from dtr.work import Work


def one_step(x: Any, treatment: Any, outcome: Any) -> dtr.Cohort:
    names = [f"v{letter}" for letter in "abcdefghijklmnop"[: x.shape[1]]]
    table = pd.DataFrame(x, columns=names).assign(id=range(len(x)), A=treatment * 1, Y=outcome)
    return build_cohort(table, dtr.Wide(["A"], [names], outcome="Y", id="id"))


def leaf_coverage(seed: int) -> dict[str, Any]:
    """A randomised trial of 2,000. A leaf's truth is its mean effect among 50,000 new patients."""

    def effect(x: Any) -> Any:
        return 1.5 * (x[:, 0] > 0.3) + 0.6 * x[:, 1] - 0.5

    random = np.random.default_rng(seed)
    x, treated = random.normal(size=(2000, 5)), random.random(2000) < 0.5
    outcome = x[:, 2] + np.sin(2 * x[:, 0]) + treated * effect(x) + random.normal(size=2000)
    model = dtr.fit(one_step(x, treated, outcome), dtr.Settings(seed=seed), threads=1).rules[0].tree
    fresh = random.normal(size=(50_000, 5))
    leaf, truth = model.leaf_of(fresh), effect(fresh)
    intervals = {k: Estimate.around(model.effect[k], model.error[k]) for k in model.tree.leaves}
    covered = sum(e.lower <= truth[leaf == k].mean() <= e.upper for k, e in intervals.items())
    return {"leaves": len(intervals), "covered": int(covered)}


def summary_of_noise(seed: int) -> dict[str, Any]:
    """Whether any group of a forest's summary tree looks clear, in a trial where nothing matters.

    Two variables are a hard case: with so few, the forest follows the noise closely.
    """
    random = np.random.default_rng(seed)
    x, treated = random.normal(size=(4000, 2)), random.random(4000) < 0.5
    settings = dtr.Settings(method="cf", trees=100, seed=seed)
    regime = dtr.fit(one_step(x, treated, random.normal(size=4000)), settings, threads=1)
    return {"any clear": any(leaf.effect.clear for leaf in step_tree(regime, 1).leaves())}


def double_robustness(seed: int, patients: int = 5000) -> dict[str, Any]:
    """The error of the gain from "treat if x > 0, where |x| < 1.5", by which models are wrong."""
    random = np.random.default_rng(seed)
    x = random.normal(size=patients)
    chance = expit(1.2 * x)
    a = (random.random(patients) < chance) * 1.0
    outcome = 2 * x + a * (0.5 + x) + random.normal(size=patients)
    advice = np.where(np.abs(x) < 1.5, x > 0, np.nan)
    truth = np.nan_to_num((advice - chance) * (0.5 + x)).mean()

    def error(outcome_right: bool, propensity_right: bool) -> float:
        h = np.column_stack([np.ones(patients), x * outcome_right])  # wrong: blind to x
        terms = np.hstack([h, h * a[:, None]])

        def regress(_: int, y: Any) -> Any:
            return h @ np.linalg.lstsq(terms, y)[0].reshape(2, 2).T

        propensity = chance if propensity_right else np.full(patients, a.mean())
        step = Decisions(np.arange(patients), a, advice, propensity)
        return float(estimate(outcome, [step], regress).stepwise.mean() - truth)

    return {
        "both right": error(True, True),
        "outcome wrong": error(False, True),
        "propensity wrong": error(True, False),
        "both wrong": error(False, False),
    }


def rare_modifier(seed: int) -> dict[str, Any]:
    """Among 4,000 patients and nine noise columns, the effect is 1.5 in a marked 5%, else 0."""
    random = np.random.default_rng(seed)
    x, treated = random.normal(size=(4000, 10)), random.random(4000) < 0.5
    x[:, 4] = random.random(4000) < 0.05
    cohort = one_step(x, treated, 1.5 * treated * x[:, 4] + random.normal(size=4000))
    work = Work(threads=1)
    fit = learn(cohort, dtr.Settings(method="cf", trees=100, seed=seed), work)
    found = held_out_importance(cohort, fit, 1, work)
    return {
        "held out first": bool(np.argmax([e.value for e in found.by_feature]) == 4),
        "splits first": bool(np.argmax(split_importances(fit.regime)[0]) == 4),
        "variation found": found.variation.found,
    }


def drop_out(seed: int, patients: int = 6000) -> dict[str, Any]:
    """Sicker patients gain more and are lost more. Treating everyone is best, and gains 1.5."""
    random = np.random.default_rng(seed)
    sick, other = random.random(patients) < 0.5, random.normal(size=patients)
    first, second = random.random((2, patients)) < 0.5
    outcome = other + (first * 1.0 + second) * (0.5 + 2 * sick) + random.normal(size=patients)
    early = random.random(patients) < expit(-2.5 + 2.3 * sick + 0.3 * first)
    late = random.random(patients) < expit(-2.5 + 1.8 * sick + 0.3 * other)
    table = pd.DataFrame({"sick": sick * 1, "other": other, "A1": first * 1})
    table = table.assign(
        A2=np.where(early, np.nan, second), Y=np.where(early | late, np.nan, outcome)
    )
    layout = dtr.Wide(["A1", "A2"], [[], []], ["sick", "other"], outcome="Y")
    found = {}
    for name, rows in (("weighted", table), ("complete cases", table.dropna())):
        result = dtr.compare(build_cohort(rows, layout), dtr.Settings(seed=seed), threads=1)
        found |= {name: result.gain, f"{name} covered": result.lower <= 1.5 <= result.upper}
    return found
