"""Three drugs for high blood pressure, in an invented practice. It is not physiology.

The best drug turns on renin. Prescribers go by age, diabetes and the pressure itself instead.
"""

import numpy as np

from dtr.arrays import Array, Floats
from dtr.cohort.layout import Long
from dtr.simulation.scenario import Result, Scenario, admit_adults, draw_options
from dtr.simulation.ward import Chart, Ward

DRUGS = ("Diuretic", "Calcium blocker", "ACE inhibitor")  # best for low, middling and high renin
RENIN_BANDS = (0.7, 1.5)
ADVANTAGE = 5.0  # mmHg, of the best drug over the other two
LAYOUT = Long(
    "patient",
    "visit",
    "drug",
    "final_sbp",
    higher_is_better=False,
    unit="mmHg",
    step_name="visit",
    labels={
        "age": "Age",
        "sex": "Sex",
        "diabetes": "Diabetes",
        "sbp": "Systolic BP (mmHg)",
        "renin": "Renin (ng/mL/h)",
        "bmi": "BMI (kg/m²)",
        "creatinine": "Creatinine (µmol/L)",
        "drug": "Drug",
        "final_sbp": "systolic pressure at six months",
    },
)


def practice(ward: Ward, random: np.random.Generator) -> Result:
    n = ward.n
    age, diabetes = admit_adults(ward, random, mean_age=60, diabetic=0.25)
    sbp, renin = random.normal(160, 12, n).round(), random.lognormal(0, 0.85, n).round(2)
    bmi, creatinine = random.normal(29, 4, n).round(1), random.lognormal(4.4, 0.2, n).round()
    liking = [0.02 * (age - 60), 0.05 * (sbp - 160), 0.7 * diabetes - 0.02 * (age - 60)]
    drug = ward.decide(
        {"sbp": sbp, "renin": renin, "bmi": bmi, "creatinine": creatinine},
        draw_options(np.column_stack(liking), random),
    )
    untreated = 144 + 0.6 * (sbp - 160) + 0.15 * (age - 60) + 0.3 * (bmi - 29) + 2 * diabetes
    expected = untreated - ADVANTAGE * (drug == _best(renin, RENIN_BANDS))
    return Result((expected + random.normal(0, 9, n)).round(), expected)


def by_renin(chart: Chart, bands: tuple[float, float] = RENIN_BANDS) -> Array:
    return _best(chart["renin"], bands)


def _best(renin: Floats, bands: tuple[float, float]) -> Array:
    return np.digitize(renin, bands)


THREE_DRUGS = Scenario("three-drugs", 6000, 1, LAYOUT, practice, by_renin, DRUGS)
