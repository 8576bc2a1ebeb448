"""A protocol's gain as one threshold moves, and the honest gain from picking the best one."""

import math
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.evaluation.given import evaluator_of
from dtr.evaluation.value.fixed import given_terms, mean_gain
from dtr.evaluation.value.holdout import choices_of
from dtr.evaluation.value.intervals import Estimate
from dtr.protocol.bound import BoundProtocol, bind
from dtr.protocol.criteria import Term, reads_clock, term_of
from dtr.protocol.protocol import ORDERINGS, Place, Protocol
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.work import Work

MOST_POINTS = 24


@dataclass(frozen=True)
class Threshold:
    """A number that conditions compare with. Rules that cut a variable at the same value, for the
    same steps, share one, so that moving it opens no hole between them."""

    term: Term
    value: float
    places: tuple[Place, ...]

    def set_to(self, protocol: Protocol, value: float) -> Protocol:
        """The protocol with this threshold moved."""
        return protocol.moved(dict.fromkeys(self.places, int(value) if value % 1 == 0 else value))


@dataclass(frozen=True)
class ThresholdCurve:
    """A protocol's gain at each value of one threshold."""

    values: tuple[float, ...]
    gains: tuple[Estimate, ...]
    picked: Estimate  # the gain from picking the best value, on patients who had no say in it

    @property
    def best(self) -> float:
        return self.values[int(np.argmax([gain.value for gain in self.gains]))]


def thresholds_of(protocol: Protocol, cohort: Cohort) -> list[Threshold]:
    """Of a protocol that binds to this cohort."""
    found: dict[tuple[Term, float, object], list[Place]] = {}
    for k in range(len(protocol.rules)):
        conditions = protocol.conditions(k)
        terms = [term_of(c.column, cohort.schema, cohort.layout, "") for c in conditions]
        when = tuple(c for c, t in zip(conditions, terms, strict=True) if t.feature.role == "step")
        for j, (condition, term) in enumerate(zip(conditions, terms, strict=True)):
            if condition.operator in ORDERINGS and not term.feature.variable.levels:
                key = (term, float(condition.value), () if term.feature.role == "step" else when)
                found.setdefault(key, []).append((k, j))
    return [Threshold(term, value, tuple(places)) for (term, value, _), places in found.items()]


def recorded(term: Term, cohort: Cohort) -> Floats:
    """A term's values at all the decisions that have one."""
    reader, histories = BoundProtocol(cohort.schema, ()), cohort.histories
    values = np.column_stack([reader.values(term, histories, s) for s in cohort.schema.steps])
    return np.asarray(values[~np.isnan(values + histories.treatments)])


def round_pitch(span: float, most: int) -> float:
    """The smallest of 1, 2 or 5 times a power of ten that cuts a span into at most `most` parts."""
    power = 10.0 ** math.floor(math.log10(span / most))
    return next((k * power for k in (1, 2, 5) if span / (k * power) <= most), 10 * power)


def round_values(values: Floats, most: int = MOST_POINTS) -> list[float]:
    """Evenly spaced round numbers over the bulk of the values, and no finer than they are."""
    if len(values) == 0:
        return []
    distinct = np.unique(values)
    low, high = np.quantile(values, [0.01, 0.99], method="nearest").tolist()
    low, high = (low, high) if low < high else (distinct[0], distinct[-1])
    if len(inner := distinct[(distinct >= low) & (distinct <= high)]) <= most:
        return [float(value) for value in inner]
    pitch = round_pitch(high - low, most)
    marks = range(math.ceil(low / pitch), math.floor(high / pitch) + 1)
    return [float(f"{k * pitch:.12g}") for k in marks]


def grid_for(threshold: Threshold, protocol: Protocol, cohort: Cohort) -> tuple[float, ...]:
    """The values at which a threshold is tried."""
    values, (rule, place) = recorded(threshold.term, cohort), threshold.places[0]
    if reads_clock(threshold.term, protocol.conditions(rule)[place].column):
        values = np.array(cohort.schema.reading.times, float)
    return tuple(sorted({threshold.value, *round_values(values)}))


def threshold_curve(
    cohort: Cohort, settings: Settings, protocol: Protocol, threshold: Threshold, work: Work
) -> ThresholdCurve:
    """The other thresholds stay where `protocol` has them. `work` must have a memo."""
    evaluator = evaluator_of(Stages(cohort, settings, work.part(0, 0)))
    values, rows = grid_for(threshold, protocol, cohort), []
    for done, value in enumerate(values):
        work.report(done / len(values), f"{done} of {len(values)} thresholds tried")
        bound = bind(threshold.set_to(protocol, value), cohort.schema, cohort.layout, checked=False)
        rows.append(given_terms(evaluator, choices_of(bound, cohort.histories), work).gains)
    gains = np.array(rows)  # thresholds by splits by patients
    picked = np.zeros(gains.shape[1:])
    for split in range(evaluator.repeats):
        fold = Stages(cohort, settings, work, split).fold
        for held in (fold == k for k in np.unique(fold)):
            best = (gains[:, split] @ (evaluator.weight * ~held)).argmax()
            picked[split, held] = gains[best, split, held]
    curve = tuple(mean_gain(evaluator, row) for row in gains)
    return ThresholdCurve(values, curve, mean_gain(evaluator, picked, learned=True))
