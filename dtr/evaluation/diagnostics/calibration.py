"""Whether held-out patients who were predicted to benefit more really did."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.evaluation.value.holdout import HeldOut
from dtr.evaluation.value.intervals import Estimate, Variation, mean_of, variation_test

CALIBRATION_GROUPS = 5


@dataclass(frozen=True)
class Group:
    """Decisions with a like predicted benefit."""

    decisions: int
    predicted: float
    measured: Estimate


@dataclass(frozen=True)
class Calibration:
    """Predicted against measured benefit, on held-out patients."""

    groups: tuple[Group, ...] = ()
    variation: Variation = Variation(None, 1.0)  # noqa: RUF009
    personalised: bool = False  # some rule advises different options for different patients


def calibrate(held_out: HeldOut) -> Calibration:
    """On the first split."""
    evaluator = held_out.evaluator
    parts = list(_benefits(held_out))
    if not parts:
        return Calibration()
    patients, predicted, measured, weight = (np.concatenate(c) for c in zip(*parts, strict=True))
    # Centred within a fold and a comparison, so that only differences between patients count.
    cell = np.repeat(np.arange(len(parts)), [len(part[0]) for part in parts])
    cell = cell * (evaluator.fold.max() + 1) + evaluator.fold[patients]
    total = np.maximum(np.bincount(cell, weight), 1e-100)
    x, y = (v - (np.bincount(cell, weight * v) / total)[cell] for v in (predicted, measured))
    cluster = evaluator.cohort.cluster
    unit = patients if cluster is None else cluster[patients]
    count = int(np.clip(len(patients) // 100, 1, CALIBRATION_GROUPS))
    edges = np.quantile(predicted, np.arange(1, count) / count, method="lower")
    rank, span = np.searchsorted(edges, predicted), evaluator.cohort.schema.outcome.span
    groups = tuple(
        Group(
            int(own.sum()),
            float(np.clip(np.average(predicted[own], weights=weight[own]), -span, span)),
            mean_of(measured[own], weight[own], unit[own]).within(-span, span),
        )
        for own in (rank == k for k in np.unique(rank))
    )
    return Calibration(groups, variation_test(x, y, weight, unit), _personalised(held_out))


def _benefits(held_out: HeldOut) -> Iterator[tuple[Ints, Floats, Floats, Floats]]:
    """Patients, predicted and measured benefit, and weights, of each option against the first."""
    evaluator = held_out.evaluator
    for index, part in enumerate(evaluator.slices):
        cells, scores = (part.patients, part.step - 1), held_out.terms.scores.get(index)
        if scores is None or part.decision.step is None:  # effects under usual care afterwards
            expected, given = part.nuisance.expected, part.nuisance.given
            left = evaluator.outcomes.value[cells] - (expected * given).sum(axis=1)
            scores = expected + given / part.propensity * left[:, None]
        weight = evaluator.weight[part.patients] * evaluator.outcomes.ipcw[cells]
        for k, option in enumerate(part.decision.options[1:], 1):
            predicted = held_out.splits[0].effects[(*cells, option)].astype(float)
            rows = part.is_open[:, 0] & part.is_open[:, k] & ~np.isnan(predicted)
            if rows.any():
                measured = scores[rows, k] - scores[rows, 0]
                yield part.patients[rows], predicted[rows], measured, weight[rows]


def _personalised(held_out: HeldOut) -> bool:
    """Whether, at some decision, most folds' rules advise more than one option."""
    fold = held_out.evaluator.fold
    for part in held_out.evaluator.slices:
        advice, own = part.local(held_out.choices), fold[part.patients]
        kinds = [len(np.unique(advice[(own == k) & ~np.isnan(advice)])) for k in np.unique(own)]
        if np.median(kinds) > 1:
            return True
    return False
