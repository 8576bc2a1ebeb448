"""The contrast within groups that the user names, and within quarters of risk."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from dtr.arrays import Bools, Floats, Ints
from dtr.cohort.cohort import Cohort
from dtr.errors import DataError
from dtr.evaluation.tuning import FEWEST_IN_SUBGROUP, FEWEST_UNUSUAL
from dtr.evaluation.value.contrast import ArmScores, arm_scores
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import possible
from dtr.evaluation.value.intervals import effective_size, mean_of
from dtr.tables.names import find_column, quoted
from dtr.work import Work

COLUMNS = ["variable", "level", "patients", "effect", "lower", "upper", "p_interaction"]
RISK = "risk"
QUARTERS = ("1 (lowest)", "2", "3", "4 (highest)")
MISSING = "(missing)"
FEW_VALUES = 6  # a number with more is cut into quarters


def subgroup_variables(cohort: Cohort) -> list[str]:
    """Those that were known at the first decision, and so can define a subgroup."""
    return list(dict.fromkeys([*cohort.schema.blocks[0], *cohort.schema.blocks[1]]))


def subgroups(evaluator: Evaluator, names: Sequence[str], work: Work) -> pd.DataFrame:
    """The table of `Analysis.subgroups`."""
    cohort, schema = evaluator.cohort, evaluator.cohort.schema
    if cohort.immortal_time:
        raise DataError(cohort.immortal_time)
    named = dict(_named(cohort, name) for name in names)
    if RISK in named:
        named[f"{RISK} (as recorded)"] = named.pop(RISK)
    rows, tests = [], 0
    for option in range(1, schema.n_options):
        if (scores := arm_scores(evaluator, work, option)) is None:
            continue
        for name, (levels, group) in (named | {RISK: (QUARTERS, _risk(scores))}).items():
            found, p_value = _within(scores, option, levels, group)
            rows += [(name, *row, p_value, schema.treatment.levels[option]) for row in found]
            tests += not np.isnan(p_value)
    table = pd.DataFrame(rows, columns=[*COLUMNS, "option"])
    table["p_interaction"] = np.minimum(table["p_interaction"].astype(float) * tests, 1)
    return table if schema.n_options > 2 else table.drop(columns="option")


def _named(cohort: Cohort, asked: str) -> tuple[str, tuple[Sequence[str], Ints]]:
    """A variable's levels, and each patient's place among them at their first step, or -1."""
    schema, histories, known = cohort.schema, cohort.histories, subgroup_variables(cohort)
    if (name := find_column(known, asked)) is None:
        raise DataError(
            f"A subgroup needs a variable that was known at the first decision, and "
            f"{quoted([asked])} is not one. Choose from {quoted(known)}."
        )
    feature = schema.feature(name, None if name in schema.blocks[0] else 0)
    first, x = histories.present.argmax(axis=1) + 1, np.zeros(cohort.n_patients)
    for step in np.unique(first).tolist():
        rows = np.flatnonzero(first == step)
        x[rows] = histories.matrix(schema, [feature], step, rows)[:, 0]
    levels: Sequence[str] = feature.variable.levels
    values, group = np.unique(x[~np.isnan(x)]), np.nan_to_num(x).astype(np.int64)
    if not levels and len(values) <= FEW_VALUES:
        levels, group = [f"{value:g}" for value in values], np.searchsorted(values, x)
    elif not levels:
        cuts = _quartiles(x[~np.isnan(x)], values)
        between = (f"{low:.15g} to below {high:.15g}" for low, high in pairwise(cuts))
        levels = [f"below {cuts[0]:.15g}", *between, f"{cuts[-1]:.15g} or more"]
        group = np.searchsorted(cuts, x, side="right")
    return name, (levels, np.where(np.isnan(x), -1, group))


def _quartiles(x: Floats, distinct: Floats) -> Floats:
    """To three figures, or as many more as keep them apart from each other and the least value."""
    cuts = np.unique(np.maximum(np.quantile(x, [0.25, 0.5, 0.75], method="higher"), distinct[1]))
    for digits in range(3, 18):
        rounded = np.array([float(f"{value:.{digits}g}") for value in cuts])
        if np.allclose(rounded, cuts, 0, (cuts[-1] - distinct[0]) / 100) and all(
            np.diff([distinct[0], *rounded]) > 0
        ):
            break
    return rounded


def _risk(scores: ArmScores) -> Ints:
    """Quarters of the outcome expected without treatment, by models that never saw the patient.

    Patients are ranked within their fold: a fold that did well would otherwise all look high-risk.
    """
    evaluator, covered = scores.evaluator, scores.weight > 0
    place = np.zeros((evaluator.repeats, len(covered)))
    for own, slices in zip(place, evaluator.splits, strict=True):
        for part in reversed(slices):
            outlook = pd.Series(-part.nuisance.expected[:, 0].round(9)).groupby(part.nuisance.fold)
            own[part.patients] = (outlook.rank() - 0.5) / outlook.transform("size")
    risk = place.mean(axis=0)
    return np.searchsorted(np.quantile(risk[covered], [0.25, 0.5, 0.75]), risk)


def _within(
    scores: ArmScores, option: int, levels: Sequence[str], group: Ints
) -> tuple[list[tuple[object, ...]], float]:
    """A row for each level that has patients, and the p-value that their effects differ."""
    evaluator, cohort = scores.evaluator, scores.evaluator.cohort
    effect = cohort.schema.outcome.sign * (scores.treated - scores.untreated)
    rows: list[tuple[object, ...]] = []
    tested = []
    for k, level in [*enumerate(levels), (-1, MISSING)]:
        weight = scores.weight * (group == k)
        figures: Sequence[float] = [np.nan] * 3
        if _enough(scores, option, weight > 0):
            found = possible(mean_of(effect, weight, cohort.cluster), evaluator)
            figures = [found.value, found.lower, found.upper]
            tested += [weight / weight.sum()] * (k >= 0)
        if weight.any():
            rows.append((level, max(round(scores.covered[group == k].sum()), 1), *figures))
    return rows, _interaction(effect, np.array(tested), cohort.cluster)


def _enough(scores: ArmScores, option: int, among: Bools) -> bool:
    """Whether a normal interval can be trusted: both arms have patients, and outcomes differ."""
    cohort, given = scores.evaluator.cohort, scores.evaluator.treatment[among]
    arms = ((scores.cells[among] & (given == k)).any(axis=1).sum() for k in (0, option))
    if min(arms) < FEWEST_IN_SUBGROUP:
        return False
    if cohort.cluster is not None and len(np.unique(cohort.cluster[among])) < FEWEST_UNUSUAL:
        return False
    counts = np.unique(cohort.outcome[among & cohort.followed], return_counts=True)[1]
    return bool(counts.sum() - counts.max(initial=0) >= FEWEST_UNUSUAL)


def _interaction(effect: Floats, shares: Floats, cluster: Ints | None) -> float:
    """Wald's test that the levels' means are equal. `shares` weights the patients of each level."""
    if len(shares) < 2:
        return np.nan
    by_split = effect @ shares.T
    means, sizes = by_split.mean(axis=0), shares
    scores = shares * (effect.mean(axis=0) - means[:, None])
    if cluster is not None:
        scores = np.array([np.bincount(cluster, row) for row in scores], float)
        sizes = np.array([np.bincount(cluster, row) for row in shares], float)
    scores = scores / np.sqrt(np.maximum(1 - sizes, 0.01))
    covariance = scores @ scores.T + (by_split - means).T @ (by_split - means) / len(by_split)
    steps = np.diff(np.eye(len(means)), axis=0)
    wald = means @ steps.T @ np.linalg.pinv(steps @ covariance @ steps.T) @ steps @ means
    # Hotelling's F, on the smallest level's number of independent units.
    units, count = min(map(effective_size, sizes)) - 1, len(steps)
    freedom = max(units - count + 1, 1)
    return float(fdtrc(count, freedom, wald * freedom / (freedom + count - 1) / count))
