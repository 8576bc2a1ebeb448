"""An invented intensive care unit, shaped like the paper's application. It is not physiology.

An unrecorded severity drives the vital signs and the outcome. Clinicians go by the chart, so
every confounder of their decisions is on it. Each hour with the target sign too low does harm,
which treatment removes; treatment also costs something, and lifts that sign in later hours.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.histories import Values
from dtr.learners.regression.logistic import expit
from dtr.simulation.scenario import Result, categories
from dtr.simulation.ward import Chart, Ward


class Sign(NamedTuple):
    label: str
    typical: float
    spread: float
    with_severity: float  # spreads moved by one standard deviation of severity
    low: float
    high: float
    missing: float  # the share of hours with no reading


SIGNS = {
    "heart_rate": Sign("Heart rate (/min)", 86, 14, 0.45, 30, 190, 0.03),
    "sbp": Sign("Systolic BP (mmHg)", 116, 17, -0.35, 55, 220, 0.05),
    "dbp": Sign("Diastolic BP (mmHg)", 59, 10, -0.35, 25, 130, 0.05),
    "map": Sign("Mean BP (mmHg)", 78, 11, 0.0, 35, 160, 0.02),  # follows from the two above
    "spo2": Sign("SpO2 (%)", 94.5, 3, -0.4, 65, 100, 0.02),
    "resp_rate": Sign("Breathing rate (/min)", 19, 4.5, 0.4, 6, 50, 0.06),
    "temp": Sign("Temperature (°C)", 36.9, 0.65, 0.25, 33, 41.5, 0.65),
}
_GROUPS = {
    "gender": {"Female": 0.44, "Male": 0.56},
    "ethnicity": {"Asian": 0.04, "Black": 0.1, "Hispanic": 0.05, "Other": 0.11, "White": 0.7},
    "insurance": {"Medicaid": 0.1, "Medicare": 0.53, "Private": 0.34, "Self pay": 0.03},
    "admission": {"Elective": 0.17, "Emergency": 0.79, "Urgent": 0.04},
    "care_unit": {"Cardiac": 0.33, "Medical": 0.37, "Surgical": 0.17, "Trauma": 0.13},
}
LABELS = {name: sign.label for name, sign in SIGNS.items()} | {
    name: name.replace("_", " ").capitalize() for name in ("age", *_GROUPS)
}
PERSISTENCE = 0.7  # of a sign's departure from the patient's own level, from hour to hour


@dataclass(frozen=True)
class Unit:
    target: str  # the sign on which the benefit turns
    danger: float  # the value below which it does harm
    lifts: tuple[str, ...]  # the signs that treatment raises
    works: bool = True
    counts_deaths: bool = False  # the outcome is death, not the length of stay

    def __call__(self, ward: Ward, random: np.random.Generator) -> Result:
        n = ward.n
        baseline, frailty = _baseline(n, random)
        ward.admit(baseline)
        severity = frailty + random.normal(0, 0.9, n)
        departure: dict[str, Floats] = {name: random.normal(size=n) for name in SIGNS}
        treated: Floats = np.zeros(n)
        harm, effects = np.zeros(n), []
        for _ in range(ward.steps):
            true = _signs(severity, departure)
            charted = {
                name: np.where(random.random(n) < SIGNS[name].missing, np.nan, values)
                for name, values in true.items()
            }
            usual = random.random(n) < self._propensity(charted, frailty, treated)
            treated = ward.decide(dict(charted), usual.astype(float))
            low = expit(4 * (self.danger - true[self.target]) / SIGNS[self.target].spread)
            effects.append((0.22 - 0.75 * low) * self.works)
            harm += 0.55 * low + treated * effects[-1]
            for name in SIGNS:
                lift = 0.25 * treated * (self.works and name in self.lifts)
                shock = random.normal(0, np.sqrt(1 - PERSISTENCE**2), n)
                departure[name] = PERSISTENCE * departure[name] + shock + lift
        if self.counts_deaths:
            untreated = 0.02 + 0.3 * expit(1.2 * severity - 1.5)
            per_day = 1.1 / ward.steps
            risk = untreated + per_day * harm
            return Result((random.random(n) < risk) * 1.0, risk, per_day * np.array(effects).T)
        stay = 1.4 * np.exp(0.35 * severity)
        outcome = np.round(0.5 + harm + stay * random.gamma(3, 1 / 3, n), 2)
        return Result(outcome, 0.5 + harm + stay, np.array(effects).T)

    def treat_below(self, chart: Chart, threshold: float) -> Floats:
        """The simple rule: treat while the target sign is low, and not without a reading."""
        return np.asarray(chart[self.target] < threshold, float)

    def _propensity(self, charted: dict[str, Floats], frailty: Floats, treated: Floats) -> Floats:
        def z(name: str) -> Floats:
            return np.nan_to_num((charted[name] - SIGNS[name].typical) / SIGNS[name].spread)

        alarm = -0.5 * z(self.target) + 0.25 * z("heart_rate") + 0.25 * z("resp_rate")
        return expit(-1.4 + alarm + 0.6 * frailty + 2.0 * treated)


def _baseline(n: int, random: np.random.Generator) -> tuple[dict[str, Values], Floats]:
    age = np.clip(random.normal(64, 16, n), 18, 90).round()
    groups = {
        name: categories(random.choice(len(shares), n, p=list(shares.values())), tuple(shares))
        for name, shares in _GROUPS.items()
    }
    frailty = (age - 64) / 50 + np.where(groups["admission"] == "Elective", -0.5, 0.1)
    return {"age": age, **groups}, frailty


def _signs(severity: Floats, departure: dict[str, Floats]) -> dict[str, Floats]:
    z = {name: 0.9 * departure[name] + s.with_severity * severity for name, s in SIGNS.items()}
    z["dbp"] = 0.5 * z["sbp"] + 0.75 * z["dbp"]
    values = {name: sign.typical + sign.spread * z[name] for name, sign in SIGNS.items()}
    values["map"] = (values["sbp"] + 2 * values["dbp"]) / 3 + 2 * z["map"]
    return {
        name: np.clip(values[name], sign.low, sign.high).round(1 if name == "temp" else 0)
        for name, sign in SIGNS.items()
    }
