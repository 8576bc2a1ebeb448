"""An invented cancer service, with deaths and informative censoring. It is not physiology.

Every six months a patient gets standard or intensive chemotherapy, which sets the hazard of death
until the next decision. Intensive treatment helps if there is much tumour DNA in the blood, and
harms if there is little. The frail and the intensively treated are more often lost to follow-up.
"""

from dataclasses import dataclass

import numpy as np

from dtr.arrays import Array, Floats
from dtr.cohort.layout import Long, Survival
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, Scenario, categories
from dtr.simulation.ward import Chart, Ward

MONTHS = (0, 6, 12)
HORIZON = 36
STUDY_ENDS = 48
HIGH_CTDNA = 10.0
LAYOUT = Long(
    "patient",
    "month",
    "intensive",
    Survival("months", "status", HORIZON, step_times=["month"]),
    event="Died",
    unit="months",
    step_name="decision",
    arm_names=["Standard chemotherapy", "Intensive chemotherapy"],
    labels={
        "age": "Age",
        "stage": "Stage",
        "ctdna": "Tumour DNA (copies/mL)",
        "albumin": "Albumin (g/L)",
        "tumour_size": "Tumour size (mm)",
        "neutrophils": "Neutrophils (10⁹/L)",
        "intensive": "Chemotherapy",
        "months": "time alive",
    },
)


@dataclass(frozen=True)
class Service:
    effect: float = 0.75  # intensive treatment moves the log hazard by this, down or up
    loss: float = 0.09  # the greatest monthly hazard of being lost to follow-up

    def __call__(self, ward: Ward, random: np.random.Generator) -> Result:
        n = ward.n
        age, stage = random.normal(64, 10, n).clip(30, 88).round(), random.binomial(1, 0.4, n)
        ward.admit({"age": age, "stage": categories(stage, ("III", "IV"))})
        z = random.normal(size=(4, n))
        death, lost = np.full(n, np.inf), np.full(n, float(STUDY_ENDS))
        alive, expected = np.ones(n), np.zeros(n)
        for start, end in zip(MONTHS, (*MONTHS[1:], STUDY_ENDS), strict=True):
            chart = _measure(z)
            illness = (37 - chart["albumin"]) / 6 + 0.5 * np.log(chart["tumour_size"] / 35)
            usual = random.random(n) < expit(-0.2 + 0.5 * illness - 0.02 * (age - 64))
            treated = ward.decide(dict(chart), usual.astype(float))
            shift = np.where(chart["ctdna"] > HIGH_CTDNA, -self.effect, self.effect)
            risk = 1.1 * illness + 0.4 * stage + 0.015 * (age - 64) + treated * shift
            hazard = 0.022 * np.exp(risk)
            leaving = self.loss * expit(2.5 * illness + 1.2 * treated - 1.8)
            death = np.minimum(death, _happens(hazard, start, end, random))
            lost = np.minimum(lost, _happens(leaving, start, end, random))
            ward.leave(np.minimum(death, lost) <= end)
            # The mean time alive is the area under the patient's own survival curve.
            survives = np.exp(-hazard * (min(end, HORIZON) - start))
            expected += alive * (1 - survives) / hazard
            alive *= survives
            z = 0.9 * z + random.normal(0, 0.44, z.shape)
        status = np.where(death <= lost, "Died", "Censored")
        return Result(np.minimum(death, lost), expected, columns={"status": status})

    def scenario(self, name: str) -> Scenario:
        best = intensive_above if self.effect else None
        return Scenario(name, 5000, len(MONTHS), LAYOUT, self, best, times=MONTHS, additive=False)


def intensive_above(chart: Chart, threshold: float = HIGH_CTDNA) -> Array:
    return chart["ctdna"] > threshold


def _measure(z: Floats) -> dict[str, Floats]:
    return {
        "ctdna": (HIGH_CTDNA * np.exp(0.9 * z[0])).round(1),
        "albumin": (37 - 5 * z[1]).round(),
        "tumour_size": (35 * np.exp(0.4 * z[2])).round(),
        "neutrophils": (4 * np.exp(0.35 * z[3])).round(1),
    }


def _happens(hazard: Floats, start: float, end: float, random: np.random.Generator) -> Floats:
    """The time of an event within an interval, or infinity. Rounding up keeps it past the start."""
    with np.errstate(divide="ignore"):
        wait = random.exponential(size=len(hazard)) / hazard
    time = (start + np.ceil(100 * wait) / 100).round(2)
    return np.where(time <= end, time, np.inf)
