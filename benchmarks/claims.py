"""Small simulations, each made to test one statistical claim against a known answer."""

from itertools import product
from string import ascii_lowercase
from typing import Any

import numpy as np
import pandas as pd

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.explore.importance import held_out_importance, split_importances
from dtr.evaluation.value.contrast import arm_scores
from dtr.evaluation.value.estimators import Decisions, estimate
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.regression.logistic import expit
from dtr.regime.recursion import learn
from dtr.work import Work


def one_step(x: Any, treatment: Any, outcome: Any) -> dtr.Cohort:
    pairs = product(" " + ascii_lowercase, ascii_lowercase)
    names = ["v" + "".join(pair).strip() for pair in pairs][: x.shape[1]]
    table = pd.DataFrame(x, columns=names).assign(id=range(len(x)), A=treatment * 1, Y=outcome)
    return build_cohort(table, dtr.Wide(["A"], [names], outcome="Y", id="id"))


def leaf_coverage(seed: int, methods: tuple[str, ...] = ("ct", "guided", "cf")) -> dict[str, Any]:
    """A confounded study of 2,000. A leaf's truth is its effect among 50,000 new patients, with
    the overlap weights that the leaf aims at. For `cf` the leaves are its summary tree's."""

    def effect(x: Any) -> Any:
        return 1.5 * (x[:, 0] > 0.3) + 0.6 * x[:, 1] - 0.5

    random, work, found = np.random.default_rng(seed), Work(threads=1).with_memo(), {}
    x, fresh = random.normal(size=(2000, 5)), random.normal(size=(50_000, 5))
    treated, chance = random.random(2000) < expit(0.5 * x[:, 2]), expit(0.5 * fresh[:, 2])
    outcome = x[:, 2] + np.sin(2 * x[:, 0]) + treated * effect(x) + random.normal(size=2000)
    cohort, truth, weight = one_step(x, treated, outcome), effect(fresh), chance * (1 - chance)
    for method in methods:
        settings = dtr.Settings(method=method, trees=100, seed=seed)
        model = learn(cohort, settings, work).regime.rules[0].tree
        leaf, covered = model.leaf_of(fresh), 0
        for k in model.tree.leaves:
            interval = Estimate.around(*model.groups.difference(k))
            own = np.average(truth[leaf == k], weights=weight[leaf == k])
            covered += int(interval.lower <= own <= interval.upper)
        found |= {f"{method} leaves": len(model.tree.leaves), f"{method} covered": covered}
    return found


def summary_of_noise(seed: int) -> dict[str, Any]:
    """What a forest advises, and whether its summary tree splits, in a trial where nothing matters.

    Two variables are a hard case: with so few, the forest follows the noise closely.
    """
    random = np.random.default_rng(seed)
    x, treated = random.normal(size=(4000, 2)), random.random(4000) < 0.5
    settings = dtr.Settings(method="cf", trees=100, seed=seed)
    fit = learn(one_step(x, treated, random.normal(size=4000)), settings, Work(threads=1))
    advised = float(np.mean(~np.isnan(fit.traces[0].advice.choice)))
    return {"advised": advised, "splits": len(fit.regime.rules[0].tree.tree.splits) > 0}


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
            return h @ np.linalg.lstsq(terms, y)[0].reshape(2, 2).T @ [[1, 1], [0, 1]]

        propensity = chance if propensity_right else np.full(patients, a.mean())
        chances, ones = np.column_stack([1 - propensity, propensity]), np.ones(patients)
        step = Decisions(1, np.arange(patients), a.astype(int), advice, chances, outcome, ones)
        return float(estimate(ones, 1, [step], regress).gains.mean() - truth)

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
    found = held_out_importance(cohort, fit, 0, work)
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
    # The first treatment raises drop-out, so the gate would rightly hold it back.
    settings = dtr.Settings(seed=seed, confidence=0, repeats=1)
    found = {}
    for name, rows in (("weighted", table), ("complete cases", table.dropna())):
        result = dtr.compare(build_cohort(rows, layout), settings, threads=1)
        found |= {name: result.gain, f"{name} covered": result.lower <= 1.5 <= result.upper}
    return found


def long_course(seed: int, patients: int = 1500, steps: int = 30) -> dict[str, Any]:
    """A treatment that 4% start and 10% stop at each of many steps. Each step of it adds 0.05."""
    random, rows = np.random.default_rng(seed), []
    (sign, frailty, outcome), on = random.normal(size=(3, patients)), np.zeros(patients, bool)
    for step in range(steps):
        sign = 0.8 * sign + 0.6 * random.normal(size=patients)
        on = random.random(patients) < np.where(on, 0.9, 0.04 * np.exp(0.3 * sign))
        outcome = outcome + 0.05 * on - 0.1 * sign
        columns = {"step": step, "sign": sign, "frailty": frailty, "A": on * 1}
        rows.append(pd.DataFrame(columns).rename_axis("id").reset_index())
    table = pd.concat(rows).assign(Y=np.tile(outcome + frailty, steps))
    cohort, work = build_cohort(table, dtr.Long("id", "step", "A", "Y")), Work(threads=1)
    settings = dtr.Settings(shared=True, repeats=1, seed=seed)
    arms = arm_scores(Evaluator.of(cohort, settings, work), work)
    found, truth = arms.mean(arms.treated - arms.untreated), 0.05 * arms.cells.sum() / patients
    covered = bool(found.lower <= truth <= found.upper)
    return {"truth": truth, "error": found.value - truth, "se": found.error, "covered": covered}
