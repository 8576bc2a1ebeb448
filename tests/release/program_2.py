"""A user's program against release 2: the names, fields and flags that its manual added.

It checks shapes, never what a fresh fit finds. It may not be changed to suit a later release.
"""

import json
import threading
from pathlib import Path

import pandas as pd

import dtr
from tests.release.program import is_estimate, run

FILES = Path(__file__).parent / "files_2"
COMPARISON = (
    "gain lower upper verdict reason warnings tone cautions patients effective_decisions supported "
    "advised contrast observed learned always never fixed by_step differences sequential "
    "sequential_size in_sample_reward"
)
EXTRACT = (
    "--id stay_id --time charttime --treatment drug --outcome score --window 6h "
    "--measurements label,valuenum --treatment-log starttime,stoptime --other-times charttime "
    "--time-zero admittime --time-end dischtime"
)


def command_line():
    assert len(run("simulate when-to-start --patients 20").splitlines()) > 20
    for scenario in ("mortality", "cancer", "three-drugs", "two-stage-trial"):
        files = f"--out {scenario}.csv --save-layout {scenario}.json"
        run(f"simulate {scenario} --patients 700 {files}")
    ward = "mortality.csv --layout mortality.json --trees 10"
    run(f"fit {ward} --shared --never-advise 0 --confidence 0.9 --out ward.dtr")
    found = json.loads(run(f"compare {ward} --max-steps 2 --sharing --fixed --json"))
    assert {*COMPARISON.split(), "sharing"} <= set(found)
    assert {"shared", "by_step", "advantage"} <= set(found["sharing"])
    cancer = "cancer.csv --layout cancer.json --max-steps 1 --trees 10"
    assert "curves" in json.loads(run(f"compare {cancer} --measure survival --curves --json"))
    trial = "two-stage-trial.csv --layout two-stage-trial.json --trees 10 --randomised"
    embedded = json.loads(run(f"compare {trial} --fixed --json"))["fixed"]
    assert embedded and all(" > " in key for key in embedded)
    assert "<html" in run("export ward.dtr --format card")

    Path("protocol.json").write_bytes((FILES / "typed.protocol.json").read_bytes())
    flags = "--against ward.dtr --match spo2=spo2 --out typed.dtr --json"
    judged = json.loads(run(f"evaluate protocol.json {ward} {flags}"))
    assert {"gain", "verdict", "overridden", "flattered", "advantage", "outcome"} <= set(judged)
    assert run("evaluate ward.dtr mortality.csv") and dtr.load("typed.dtr").n_steps == 3

    for name in ("admissions", "labs", "infusions", "clinics"):
        Path(f"{name}.csv").write_bytes((FILES / f"{name}.csv").read_bytes())
    run(f"check admissions.csv --join labs.csv --join infusions.csv {EXTRACT}")
    visits = "check clinics.csv --id patient --time date --treatment dose --outcome result"
    design = "--cluster site --weight weight --adjust-only income --missing-codes score=99"
    run(f"{visits} {design} --dose-bands 0 --outcome-from last --dropouts lost")
    run(f"{visits} --merge Some=5,20 --merge None=0")
    ends().to_csv("ends.csv", index=False)
    wide = "check ends.csv --treatments arm --baseline age --status status --event died"
    run(f"{wide} --outcome days --horizon 20 --competing moved --censored alive --step-times 0")
    run(f"{wide} --outcome days --free-days --horizon 28")
    run(f"{wide} --outcome left --start entered --horizon 20 --censored alive,moved")
    labelled = pd.read_csv("two-stage-trial.csv")
    layout = json.loads(Path("two-stage-trial.json").read_text())
    times = sorted(labelled[layout["time"]].unique())
    labelled[layout["time"]] = labelled[layout["time"]].replace(times, ["start", "later"])
    labelled.to_csv("labelled.csv", index=False)
    flags = f"--time-order start,later --options-by {layout['options_by']}"
    run(f"check labelled.csv --layout two-stage-trial.json {flags}")


def ends(n=120):
    k = pd.Series(range(n))
    table = pd.DataFrame({"arm": k % 2, "age": 40 + k * 7 % 45, "days": 1 + k * 11 % 41})
    table["status"] = (k * 7 % 5).map({0: "died", 1: "died", 2: "alive", 3: "alive", 4: "moved"})
    table["entered"] = pd.Timestamp("2020-03-01") + pd.to_timedelta(k, "D")
    return table.assign(left=table["entered"] + pd.to_timedelta(table["days"], "D"))


def example(name):
    run(f"fit {name}.csv --layout {name}.json --method dwols --out {name}.dtr")
    table = dtr.read_table(f"{name}.csv")
    return table, dtr.Cohort.from_table(table, dtr.load(f"{name}.dtr").layout)


def layouts():
    survival = dtr.Survival(
        "days", "status", 20, "survival", competing=["moved"], censored=["alive"], start=None,
        step_times=[0],
    )  # fmt: skip
    for outcome in (survival, dtr.FreeDays("days", "status", 28)):
        wide = dtr.Wide(["arm"], [[]], ["age"], outcome=outcome, event="died", randomised=True)
        assert dtr.Cohort.from_table(ends(), wide).n_patients == 120
    visits = dtr.Long(
        "patient", "date", "dose", "result", cluster="site", weight="weight", dose_bands=[0],
        adjust_only=["income"], missing_codes={"score": [99]}, merge={}, options_by=None,
        dropouts="keep", time_order=[],
    )  # fmt: skip
    assert dtr.Cohort.from_table(dtr.read_table("clinics.csv"), visits).n_steps == 4
    extract = dtr.Long(
        "stay_id", "charttime", "drug", "score", window="6h", measurements=["label", "valuenum"],
        treatment_log=["starttime", "stoptime"], other_times=[], time_zero="admittime",
        time_end="dischtime",
    )  # fmt: skip
    tables = [dtr.read_table(f"{name}.csv") for name in ("admissions", "labs", "infusions")]
    assert dtr.Cohort.from_table(tables, extract).n_patients == 20


def library():
    layouts()
    how = {"progress": lambda share, message: None, "cancel": threading.Event(), "threads": 1}
    _, ward = example("mortality")
    settings = dtr.Settings(shared=True, confidence=0.9, never_advise=[0], trees=10)
    result = dtr.compare(ward, settings, fixed=True)
    assert all(hasattr(result, name) for name in COMPARISON.split())
    assert result.tone in ("good", "caution", "neutral", "bad", "unknown")
    assert 0 <= result.advised <= result.supported <= 1 and is_estimate(result.contrast)
    assert sorted(result.fixed) == [0, 1] and 0 < result.always.applied <= 1
    assert all(len(step.changed_to) == 2 for step in result.differences)
    checks = dtr.check(ward, settings)
    assert set(result.cautions) <= set(checks.levels) and is_estimate(checks.leftover)
    assert {"overlap", "balance", "leftover", "calibration", "confounding"} <= set(checks.levels)
    assert [found.step for found in (*checks.overlap, *checks.balance)] == [None, None]
    assert dtr.drivers(ward, settings)["step"].isna().all()

    protocol = dtr.Protocol(rules=[([("spo2", "<", 93), ("temp", "==", None)], 1)], otherwise=0)
    judged = dtr.evaluate(ward, protocol, settings, against=dtr.load("ward.dtr"), **how)
    assert isinstance(judged, dtr.Comparison) and is_estimate(judged.advantage)
    assert 0 <= judged.overridden <= 1 and not judged.flattered
    assert dtr.evaluate(ward, dtr.load("ward.dtr")).shifts

    table, drugs = example("three-drugs")
    advice = dtr.fit(drugs, dtr.Settings(trees=10)).recommend(table)
    assert advice["treat"].isna().all() and "option" in advice
    result = dtr.compare(drugs, dtr.Settings(trees=10), fixed=True)
    assert result.contrast is None and result.always is None and len(result.fixed) == 3
    _, trial = example("two-stage-trial")
    assert all(isinstance(key, tuple) for key in dtr.compare(trial, fixed=True).fixed)
    assert set(dtr.drivers(trial, dtr.Settings(trees=10))["step"]) == {1, 2}
