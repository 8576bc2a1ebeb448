"""A made-up extract of three tables, and the tidy table that says the same."""

import numpy as np
import pandas as pd

import dtr

HOUR = pd.Timedelta("1h")
TIDY = dtr.Long("stay_id", "step", "drug", "score")
EXTRACT = dtr.Long(
    "stay_id", "charttime", "drug", "score", window="6h", treatment_log=["starttime", "stoptime"],
    time_zero="admittime", time_end="dischtime",
)  # fmt: skip
FLAGS = [
    "--id=stay_id", "--time=charttime", "--treatment=drug", "--outcome=score", "--window=6h",
    "--treatment-log=starttime,stoptime", "--time-zero=admittime", "--time-end=dischtime",
]  # fmt: skip


def extract_and_twin(n=60, seed=0):
    """Admissions, laboratory values and infusions; then the twin. Steps last six hours."""
    rng = np.random.default_rng(seed)
    stays, labs, infusions, tidy = [], [], [], []
    for stay in range(1, n + 1):
        zero = pd.Timestamp("2024-03-01") + pd.Timedelta(minutes=int(rng.integers(100_000)))
        n_steps, age, score = int(rng.integers(2, 4)), int(rng.integers(30, 90)), rng.normal()
        for step in range(n_steps):
            at, treated = zero + 6 * step * HOUR, rng.random() < 0.5
            values = {"lactate": round(rng.uniform(1, 6), 1), "spo2": int(rng.integers(80, 97))}
            for name, value in values.items():
                labs.append((stay, at - 4 * HOUR, name, value + 1))  # overtaken by the next
                labs.append((stay, at - int(rng.integers(3)) * HOUR, name, value))
            if treated:
                infusions.append((stay, "heparin", at, at + 6 * HOUR))
            score += treated * (values["lactate"] - 3.5) * 3
            tidy.append({"stay_id": stay, "step": step, "age": age, **values})
            tidy[-1]["drug"] = "heparin" if treated else "none"
        tidy[-1]["score"] = score = round(score, 2)
        labs.append((stay, at + HOUR, "lactate", 20.0))  # after the last decision
        stays.append((stay, zero, at + 5 * HOUR, age, score))
    return [
        pd.DataFrame(stays, columns=["stay_id", "admittime", "dischtime", "age", "score"]),
        pd.DataFrame(labs, columns=["stay_id", "charttime", "label", "valuenum"]),
        pd.DataFrame(infusions, columns=["stay_id", "drug", "starttime", "stoptime"]),
    ], pd.DataFrame(tidy)


def saved(tables, folder):
    paths = [folder / f"{name}.csv" for name in ("admissions", "labs", "infusions")]
    for table, path in zip(tables, paths, strict=True):
        table.to_csv(path, index=False)
    return paths
