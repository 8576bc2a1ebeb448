"""How the files in `files_2/` were made. Only release 2's own code (fee56e3) may write them:

git archive fee56e3 | tar -x -C OLD && cd OLD && python PATH/TO/write_files_2.py
"""

import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

sys.path.insert(0, ".")
import dtr
from dtr.cli import main
from dtr.simulation.catalogue import SCENARIOS
from dtr.storage.protocols import protocol_to_json
from tests.extracts import EXTRACT, extract_and_twin

FILES = Path(__file__).parent / "files_2"


def pin(name, training, layout, patients, **settings):
    """The regime, its layout and JSON rules, and its advice for the patients in some files."""
    regime = dtr.fit(dtr.Cohort.from_table(training, layout), dtr.Settings(trees=10, **settings))
    regime.save(FILES / f"{name}.dtr")
    (FILES / f"{name}.layout.json").write_text(layout.to_json())
    advise(name, patients)


def advise(name, patients):
    saved = FILES / f"{name}.dtr"
    advice = dtr.load(saved).recommend([dtr.read_table(FILES / file) for file in patients])
    assert advice["recommendation"].nunique() > 1, name
    advice.to_csv(FILES / f"{name}.advice.csv", index=False, float_format="%.10g")
    if name in ("survival", "options", "shared"):
        main(["export", str(saved), "--format", "json", "--out", str(FILES / f"{name}.rules.json")])


def example(name, scenario, patients, **settings):
    own = SCENARIOS[scenario]
    own.simulate(30, seed=1).table().to_csv(FILES / f"{scenario}.csv", index=False)
    pin(name, own.simulate(patients).table(), own.layout, [f"{scenario}.csv"], **settings)


def clinics(n, seed):
    """Visits on irregular dates, in sites, with doses, weights and codes for unknown."""
    random = np.random.default_rng(seed)
    patient, visit = np.divmod(np.arange(4 * n), 4)
    days = random.integers(400, size=n)[patient] + 20 * visit + random.integers(9, size=4 * n)
    score, dose = random.integers(1, 9, 4 * n), random.choice([0, 0, 0, 0, 0, 5, 20], 4 * n)
    gain = np.bincount(patient, (dose > 0) * np.where(score > 4, 4, -4) * (visit % 2 == 0))
    return pd.DataFrame(
        {
            "patient": patient,
            "date": pd.Timestamp("2021-01-01") + pd.to_timedelta(days, "D"),
            "site": (patient % 24).astype(str),
            "weight": 1 + patient % 3,
            "income": random.integers(5, size=n)[patient],
            "score": np.where(random.random(4 * n) < 0.05, 99, score),
            "dose": dose,
            "result": (gain + random.normal(size=n)).round(1)[patient],
        }
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    FILES.mkdir(exist_ok=True)
    example("survival", "cancer", 5000)
    example("survival-forest", "cancer", 3000, method="cf")
    example("options", "three-drugs", 3000)
    example("options-linear", "three-drugs", 3000, method="dwols", never_advise=[])
    example("trial", "two-stage-trial", 2000, method="guided")
    example("shared", "when-to-start", 4000, shared=True, confidence=0.9, never_advise=[0])

    names = ["admissions.csv", "labs.csv", "infusions.csv"]
    for table, name in zip(extract_and_twin(20, seed=1)[0], names, strict=True):
        table.to_csv(FILES / name, index=False)
    pin("extract", extract_and_twin(700)[0], EXTRACT, names)

    clinics(20, 1).to_csv(FILES / "clinics.csv", index=False)
    windows = dtr.Long(
        "patient", "date", "dose", "result", window="40d", cluster="site", weight="weight",
        adjust_only=["income"], missing_codes={"score": [99]}, dose_bands=[0],
    )  # fmt: skip
    pin("windows", clinics(900, 0), windows, ["clinics.csv"])
    pin("visits", clinics(900, 0), replace(windows, window=None), ["clinics.csv"])

    scenario = SCENARIOS["mortality"]
    scenario.simulate(30, seed=1).table().to_csv(FILES / "mortality.csv", index=False)
    scenario.simulate(1500).table().to_csv("ward.csv", index=False)
    Path("ward.json").write_text(scenario.layout.to_json())
    protocol = dtr.Protocol([([("spo2", "<", 93), ("age", ">=", 65)], 1)], otherwise=0)
    (FILES / "typed.protocol.json").write_text(protocol_to_json(protocol))
    flags = ["ward.csv", "--layout", "ward.json", "--out", str(FILES / "typed.dtr")]
    main(["evaluate", str(FILES / "typed.protocol.json"), *flags])
    advise("typed", ["mortality.csv"])
