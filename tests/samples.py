"""Made-up tables, and the layouts of the third-party files."""

import numpy as np
import pandas as pd

import dtr

LONG = dtr.Long(id="patient", time="visit", treatment="drug", outcome="score")
WIDE = dtr.Wide(
    treatments=["drug_1", "drug_2"],
    covariates=[["lactate_1", "platelets_1"], ["lactate_2", "platelets_2"]],
    baseline=["age", "therapy"],
    outcome="score",
    id="patient",
)


def wide_table(n=400, seed=0):
    """Treatment helps where lactate is above 2, and harms elsewhere."""
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "patient": [f"{k:04d}" for k in range(1, n + 1)],
            "age": random.integers(30, 90, n),
            "therapy": random.choice(["None", "Stéroïde", "Statin"], n),
        }
    )
    score = random.normal(size=n) + (table["therapy"] == "None")
    for step in (1, 2):
        lactate = random.gamma(4, 0.55, n).round(2)
        treated = random.random(n) < 1 / (1 + np.exp(0.4 * (2 - lactate)))
        score += treated * np.where(lactate > 2, 3, -3)
        table[f"lactate_{step}"] = np.where(random.random(n) < 0.05, np.nan, lactate)
        table[f"platelets_{step}"] = random.integers(900, 400_000, n)
        table[f"drug_{step}"] = treated.astype(int)
    return table.assign(score=score.round(2))


def long_table(n=400, seed=0):
    stems = ["lactate", "platelets", "drug"]
    table = pd.wide_to_long(wide_table(n, seed), stems, "patient", "visit", sep="_").reset_index()
    return table.sort_values(["patient", "visit"], ignore_index=True)


def advice(table, layout, **settings):
    regime = dtr.fit(dtr.Cohort.from_table(table, layout), dtr.Settings(**settings))
    return regime.recommend(table)


def history(cohort, step, key):
    """One column of a step's history, by its exported name."""
    keys = [feature.key for feature in cohort.schema.features(step, 3)]
    return cohort.histories.at(step, 3)[:, keys.index(key)]


REFERENCE_LAYOUTS = {
    "eicu_hourly": dtr.Long(
        "stay_id", "hour", "vent", "los_icu", higher_is_better=False, ignore=["unitdischargestatus"]
    ),
    "framingham": dtr.Long("RANDID", "PERIOD", "CURSMOKE", "DEATH", higher_is_better=False),
    "two_stage": dtr.Wide(
        treatments=["A1", "A2"], covariates=[["X1"], ["X2"]], baseline=[], outcome="Y"
    ),
    "grf_one_step": dtr.Wide(["a"], [[f"x{k}" for k in range(1, 7)]], outcome="y"),
    "codiacs": dtr.Wide(["A1", "A2"], [[], ["O2"]], outcome="Y", id="ID"),
    "bmi": dtr.Wide(
        ["A1", "A2"],
        [[], ["month4BMI"]],
        ["gender", "race", "parentBMI", "baselineBMI"],
        outcome="month12BMI",
        higher_is_better=False,
    ),
    "adhd": dtr.Wide(
        ["a1", "a2"], [["o11", "o12", "o13", "o14"], ["r", "o21", "o22"]], outcome="y", id="id"
    ),
}
REFERENCE_SIZES = {
    "eicu_hourly": (1675, 10),
    "framingham": (4434, 3),
    "two_stage": (1000, 2),
    "grf_one_step": (3000, 1),
    "codiacs": (108, 2),
    "bmi": (210, 2),
    "adhd": (150, 2),
}


def _one_step(treatment, baseline, **others):
    return dtr.Wide([treatment], [[]], baseline.split(), **others)


STUDY_LAYOUTS = {
    "colon_death": _one_step(
        "rx",
        "sex age obstruct perfor adhere nodes differ extent surg node4",
        outcome=dtr.Survival("time", "status", horizon=1826),
        id="id",
        randomised=True,
        unit="days",
    ),
    "rotterdam": _one_step(
        "hormon",
        "year age meno size grade nodes pgr er chemo",
        outcome=dtr.Survival("dtime", "death", horizon=1826),
        id="pid",
        unit="days",
    ),
    "pbcseq": dtr.Long(
        "id",
        "day",
        "trt",
        dtr.Survival("futime", "status", horizon=1826, censored=[0, 1]),
        event=2,
        randomised=True,
        unit="days",
    ),
    "calgb8923": dtr.Long(
        "id",
        "month",
        "treatment",
        dtr.Survival("months", "died", horizon=24, measure="survival"),
        randomised=True,
        missing_codes={"wbc": [-1]},
    ),
    "haartdat": dtr.Long(
        "patient",
        "fuptime",
        "haartind",
        dtr.Survival("fuptime", "event", horizon=2000),
        ignore=["tstart", "endtime", "dropout"],
        unit="days",
    ),
    "indo_rct": _one_step(
        "rx",
        "site age risk gender sod pep recpanc psphinc precut difcan paninj pdstent train",
        outcome="outcome",
        id="id",
        higher_is_better=False,
        randomised=True,
    ),
    "nhefs": _one_step(
        "qsmk",
        "sex race age education smokeintensity smokeyrs exercise active wt71",
        outcome="wt82_71",
        id="seqn",
        unit="kg",
    ),
    "star_kindergarten": _one_step(
        "class_type",
        "area gender ethnicity lunch",
        outcome="maths",
        id="pupil",
        cluster="school",
        randomised=True,
    ),
}


def reference_cohort(folder, name):
    table = dtr.read_table(folder / f"{name}.csv")
    return table, dtr.Cohort.from_table(table, (REFERENCE_LAYOUTS | STUDY_LAYOUTS)[name])


HOSTILE_NUMBER = "<script>alert(1)</script> \"q\" 'x' ![i](http://127.0.0.1:9/i.png) \\N 血压"
HOSTILE_CATEGORY = "=SUM(1) [link](http://127.0.0.1:9) &amp; **b** :smile:"
HOSTILE_LEVELS = [
    "=SUM(1)",
    "a'b\"c\\",
    "<img src=http://127.0.0.1:9/x>",
    "two\nlines; --",
    "Ωμέγα",
]
HOSTILE_ARMS = ["@no <b>", "{=1+1} www.example.test"]
HOSTILE_OUTCOME = "<a href='http://127.0.0.1:9'>y</a>"


def hostile_table(n=1500):
    """Both covariates modify the effect strongly, so both appear in the tree."""
    random = np.random.default_rng(3)
    number, level = random.normal(size=n).round(1), random.integers(0, 5, n)
    treated = random.integers(0, 2, n)
    effect = 4 * np.sign(number + 0.05) + np.where(level % 2, 6, -6)
    table = pd.DataFrame(
        {
            "id": [f"=cmd|{k}" for k in range(n)],
            HOSTILE_NUMBER: number,
            HOSTILE_CATEGORY: np.array(HOSTILE_LEVELS)[level],
            "arm": np.array(HOSTILE_ARMS)[treated],
            HOSTILE_OUTCOME: treated * effect + random.normal(size=n),
        }
    )
    names = [HOSTILE_NUMBER, HOSTILE_CATEGORY]
    layout = dtr.Wide(
        ["arm"], [[]], names, outcome=HOSTILE_OUTCOME, id="id", treated=HOSTILE_ARMS[1]
    )
    return table, layout
