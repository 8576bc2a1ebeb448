"""What the records show with no adjustment, and which variables move the answer from there.

A crude figure compares patients only within a step and a last treatment.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Bools, Floats, Ints
from dtr.evaluation.value.evaluator import Evaluator, Slice
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.sample import thinned
from dtr.regime.stages import Stages
from dtr.work import Work

MOST_ROWS = 20_000  # from which a step's slopes are estimated
RIDGE = 0.01  # on standardised terms: it shares a slope between variables that repeat each other
MOST_MOVERS = 8


@dataclass(frozen=True)
class Crude:
    """The contrast before and after adjustment: crude + all that moved it + rest = adjusted."""

    crude: Estimate  # among the same patients as the contrast
    adjusted: Estimate
    moved_by: tuple[tuple[str, float], ...]  # variables by their labels, the largest first
    rest: float  # curves, interactions, the earlier past, the lesser variables and chance

    @property
    def limit(self) -> float:
        """The `hidden_confounding` at which the contrast would no longer be clear."""
        return breaking_point(self.adjusted, self.crude.value - self.adjusted.value)


def breaking_point(found: Estimate, shift: float) -> float:
    """How many times more a finding could lose `shift`, and still be clear (Oster, 2019)."""
    if not found.clear:
        return 0.0
    nearer = found.lower if found.lower > 0 else found.upper
    return nearer / shift if nearer * shift > 0 else np.inf


def unadjusted(evaluator: Evaluator, choices: Floats) -> Floats:
    """Splits by patients: what each term of a policy's gain would have more, were it crude.

    Patients who get the same advice are compared with one another. Both the crude and the
    adjusted term leave the later steps to usual care, so only the adjustment tells them apart.
    """
    found = np.zeros((evaluator.repeats, evaluator.cohort.n_patients))
    for extra, (slices, own) in zip(found, evaluator.by_split(choices), strict=True):
        for part in slices:
            advice = part.local(own)
            rows = np.flatnonzero(~np.isnan(advice))
            option, cells = advice[rows].astype(int), (part.patients[rows], part.step - 1)
            outcome, ipcw = evaluator.outcomes.value[cells], evaluator.outcomes.ipcw[cells]
            weight, followed = part.nuisance.weight[rows], part.nuisance.treatment[rows] == option
            alike = _last_treatment(evaluator, part)[rows] * part.is_open.shape[1] + option
            share = _means(followed * 1.0, weight, alike)
            mean = _means(outcome, weight * followed, alike)
            crude = mean + followed / np.maximum(share, 1e-100) * (outcome - mean)
            expected = part.nuisance.expected[rows, option]
            adjusted = expected + followed / part.propensity[rows, option] * (outcome - expected)
            extra[cells[0]] += ipcw * (crude - adjusted) * (share > 0)
    return found


def movers(evaluator: Evaluator, cells: Bools, work: Work) -> tuple[tuple[str, float], ...]:
    """How far each variable moves the contrast over these cells, in the outcome's direction.

    That is the difference between the arms in it, times its slope in one regression of the outcome
    on them all. Unlike adding variables one by one, this has no order (Gelbach, 2016).
    """
    stages, moved = Stages(evaluator.cohort, evaluator.settings, work), Counter[str]()
    total = evaluator.weight @ cells.any(axis=1)
    for part in evaluator.slices:
        work.check()
        rows = np.flatnonzero(cells[part.patients, part.step - 1])
        named = list(_variables(stages, part, rows)) if len(rows) else []
        if not named:
            continue
        labels, x = [label for label, _ in named], np.column_stack([own for _, own in named])
        weight, treated = part.nuisance.weight[rows], part.nuisance.treatment[rows]
        last = _last_treatment(evaluator, part)[rows]
        share = _means(treated * 1.0, weight, last)
        lever = weight * (treated - share) / np.maximum(share * (1 - share), 1e-9) / total
        outcome = evaluator.outcomes.value[part.patients[rows], part.step - 1]
        slopes = _slopes(x, outcome, weight, 2 * last + treated)
        for label, amount in zip(labels, slopes * (lever @ x), strict=True):
            moved[label] -= evaluator.cohort.schema.outcome.sign * amount
    ranked = sorted(moved.items(), key=lambda pair: -abs(pair[1]))[:MOST_MOVERS]
    return tuple((label, float(amount)) for label, amount in ranked if abs(amount) > 1e-12)


def _variables(stages: Stages, part: Slice, rows: Ints) -> Iterator[tuple[str, Floats]]:
    """The terms of the recent history; when care was given; and the share treated where it was."""
    stage, cohort = stages.stage(part.decision), stages.cohort
    terms, cells = stage.sample.terms[part.rows[rows]], (part.patients, part.step - 1)
    for column, values in zip(stage.sample.design.column, terms.T, strict=True):
        yield stage.features[column].variable.label, values
    for name, when in cohort.context.items():
        if (known := ~np.isnan(values := when[cells][rows])).any():
            yield name, np.where(known, values, values[known].mean())
    sites = {name: where[cells] for name, where in cohort.groupings.items()}
    if cohort.cluster is not None:
        sites[cohort.layout.cluster or "cluster"] = cohort.cluster[part.patients]
    for name, site in () if cohort.schema.randomised else sites.items():
        yield name, _means(part.nuisance.treatment * 1.0, part.nuisance.weight, site + 1)[rows]


def _slopes(x: Floats, outcome: Floats, weight: Floats, group: Ints) -> Floats:
    """Of a regression within groups."""
    some = thinned(len(x), MOST_ROWS)
    both, weight, group = np.column_stack([x[some], outcome[some]]), weight[some], group[some]
    for own in (group == k for k in np.unique(group)):
        both[own] -= np.average(both[own], axis=0, weights=weight[own])
    gram = (both.T * weight) @ both / weight.sum()
    penalty = RIDGE * np.diag(gram)[:-1] + 1e-12
    return np.linalg.solve(gram[:-1, :-1] + np.diag(penalty), gram[:-1, -1])


def _last_treatment(evaluator: Evaluator, part: Slice) -> Ints:
    """Counted from 1, with 0 for none."""
    if part.step == 1:
        return np.zeros(len(part.patients), np.int64)
    before = evaluator.treatment[part.patients, part.step - 2]
    return np.nan_to_num(before + 1).astype(np.int64)


def _means(values: Floats, weight: Floats, group: Ints) -> Floats:
    """For each row, the weighted mean of its group."""
    total = np.maximum(np.bincount(group, weight), 1e-100)
    return (np.bincount(group, weight * values) / total)[group]
