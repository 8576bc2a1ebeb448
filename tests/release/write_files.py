"""How the files in `files/` were made. Only release 1's own code (e30e934) may write them:

git archive e30e934 | tar -x -C OLD && cd OLD && python PATH/TO/write_files.py
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd

sys.path.insert(0, ".")
import dtr
from dtr.cli import main

FILES = Path(__file__).parent / "files"
METHODS = ("ct", "cf", "guided", "boosted", "qlearning", "dwols", "gestimation")


def visits(n, seed):
    """Gaps, a category, a late column, and a treatment that some histories all but settle."""
    random = np.random.default_rng(seed)
    age, ward = random.integers(30, 90, n), random.choice(["None", "East", "West"], n)
    score, given, parts = random.normal(size=n), np.zeros(n), []
    for visit in (1, 2):
        lactate = random.gamma(4, 0.55, n).round(1)
        given = random.random(n) < 1 / (1 + np.exp(0.9 * (2.4 - lactate) - given))
        score += given * (np.where(lactate > 2, 3, -3) + 2 * (ward == "East"))
        values = {"patient": range(n), "visit": visit, "age": age, "ward": ward}
        values["lactate"] = np.where(random.random(n) < 0.06, np.nan, lactate)
        values |= {"urine": random.integers(10, 90, n), "drug": np.where(given, "yes", "no")}
        parts.append(pd.DataFrame(values))
    return pd.concat(parts).assign(score=np.tile(score.round(1), 2))


def write_workbook(path, n=240):
    """Saturation is in percent cells, and the codes 0389 and 389 are different diagnoses."""
    random, book = np.random.default_rng(2), openpyxl.Workbook()
    book.active.append(["id", "spo2", "diagnosis", "arm", "y"])
    for k in range(n):
        spo2, code = int(random.integers(86, 100)), random.choice(["0389", "389", "0410"])
        arm = int(random.random() < 0.5)
        effect = (4 if spo2 < 93 else -4) + 8 * (code == "0410")
        book.active.append(
            [k, spo2 / 100, str(code), arm, round(arm * effect + random.normal(), 1)]
        )
        book.active.cell(k + 2, 2).number_format = "0%"
    book.save(path)


def pin(name, table, layout, patients, **settings):
    regime = dtr.fit(dtr.Cohort.from_table(table, layout), dtr.Settings(trees=10, **settings))
    regime.save(FILES / f"{name}.dtr")
    advice = regime.recommend(dtr.read_table(FILES / patients))
    advice.to_csv(FILES / f"{name}.advice.csv", index=False, float_format="%.10g")


def widened(table):
    wide = table.pivot(index=["patient", "age", "ward", "score"], columns="visit")
    return wide.set_axis([f"{name}_{visit}" for name, visit in wide.columns], axis=1).reset_index()


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    new = visits(30, 1).reset_index(drop=True)
    new.loc[0, "age"], new.loc[[1, 31], "ward"], new.loc[2, "lactate"] = 140, "North", 40
    new["age"] = new["age"].where(new["patient"] != 3)
    new.to_csv(FILES / "long.csv", index=False)
    widened(visits(30, 1)).to_csv(FILES / "wide.csv", index=False)
    write_workbook(FILES / "percent.xlsx")

    long = dtr.Long("patient", "visit", "drug", "score", after_treatment=["urine"], unit="points")
    wide = dtr.Wide(
        ["drug_1", "drug_2"], [["lactate_1"], ["lactate_2"]], ["age", "ward"], outcome="score",
        id="patient", higher_is_better=False, impute="median", arm_names=["Wait", "Drug"],
    )  # fmt: skip
    (FILES / "long.layout.json").write_text(long.to_json())
    (FILES / "wide.layout.json").write_text(wide.to_json())
    for method in METHODS:
        pin(method, visits(500, 0), long, "long.csv", method=method)
    pin("wide", widened(visits(500, 0)), wide, "wide.csv", history=1, min_benefit=0.5)
    pin("unrestricted", visits(500, 0), long, "long.csv", min_propensity=0, history=1)
    coded = dtr.Wide(["arm"], [["spo2", "diagnosis"]], outcome="y", id="id")
    pin("percent", dtr.read_table(FILES / "percent.xlsx"), coded, "percent.xlsx", min_leaf=5)
    for name in ("ct", "dwols"):
        out = str(FILES / f"{name}.rules.json")
        main(["export", str(FILES / f"{name}.dtr"), "--format", "json", "--out", out])
