"""A user's program against release 1: every name, field and flag of its library manual.

It checks shapes, never what a fresh fit finds. It may not be changed to suit a later release.
"""

import contextlib
import io
import json
import threading
import warnings
from pathlib import Path

import pandas as pd

import dtr
from dtr.cli import main

METHODS = "ct cf guided boosted econml qlearning dwols gestimation cart knn"
EXPORTS = "sentences csv xlsx json schema sql python dot svg report recommendations inputs"
COMPARISON = (
    "gain lower upper verdict reason warnings patients effective_decisions observed learned always "
    "never by_step differences sequential sequential_size in_sample_reward"
)


def run(command):
    printed = io.TextIOWrapper(io.BytesIO(), encoding="utf-8")
    with contextlib.redirect_stdout(printed):
        assert main(command.split()) == 0, command
    printed.flush()
    return printed.buffer.getvalue().decode()


def is_estimate(found):
    return found.lower <= found.value <= found.upper


def command_line():
    for scenario in ("ventilation", "vasopressors", "no-effect", "linear", "nonlinear"):
        assert len(run(f"simulate {scenario} --patients 20 --seed 1").splitlines()) > 20
    run("simulate mortality --patients 900 --out icu.csv --save-layout icu.json")
    reading = "--encoding utf-8 --decimal . --limit rows=100000"
    run(
        f"check icu.csv {reading} --id patient --time hour --treatment ventilation --outcome death "
        "--lower-is-better --ignore temp --treated 1 --event 1 --categorical gender --keep age "
        "--after-treatment dbp --timing shared --max-steps 2 --day-first --outcome-from last "
        "--carry-forward --unit days --step-name hour --arm-names Off,On "
        "--save-layout mine.json"
    )
    run("check icu.csv --layout icu.json --window 2 --no-day-first --impute median")
    settings = (
        "--method ct --min-leaf 20 --min-propensity 0.05 --history 2 --min-benefit 0 --max-depth 2 "
        "--weighting inverse --trees 10 --seed 1 --threads 1"
    )
    run(f"fit icu.csv --layout mine.json {settings} --out icu.dtr")
    run("recommend icu.dtr icu.csv --out advice.csv")
    columns = list(pd.read_csv("advice.csv").columns)
    assert columns[:5] == ["id", "step", "effect", "treat", "recommendation"]
    flags = "--fixed --checks --drivers --json"
    found = json.loads(run(f"compare icu.csv --layout mine.json {settings} {flags}"))
    assert {*COMPARISON.split(), "checks", "drivers", "notice"} <= set(found)
    for form in EXPORTS.split():
        run(f"export icu.dtr --format {form} --step 1 --data icu.csv --out exported")
        assert Path("exported").stat().st_size > 0

    wide = pd.read_csv("icu.csv").query("hour == 1")
    wide[["patient", "spo2", "ventilation", "death"]].to_excel(
        "w.xlsx", sheet_name="S", index=False
    )
    wide[["patient", "age"]].to_csv("ages.csv", index=False)
    run(
        "check w.xlsx --sheet S --join ages.csv --id patient --treatments ventilation "
        "--covariates spo2 --baseline age --outcome death"
    )
    run(
        "study --runs 1 --patients 400 --methods dwols --econml-runs 0 --sensitivity-runs 0 "
        "--trees 10 --seed 0 --jobs 1 --journal journal.jsonl --out study.json"
    )


def library():
    limits = dtr.Limits(file_mb=10, unpacked_mb=50, rows=10**5, columns=50, steps=10)
    table = dtr.read_table("icu.csv", sheet=None, encoding="utf-8", decimal=".", limits=limits)
    for source in (Path("icu.csv").read_bytes(), io.BytesIO(Path("icu.csv").read_bytes())):
        assert dtr.read_table(source).equals(table)
    shared = {
        "higher_is_better": False, "treated": 1, "event": 1, "categorical": ["gender"],
        "after_treatment": [], "keep": ["age"], "max_steps": 2, "carry_forward": True,
        "impute": "regression", "unit": "", "step_name": "hour", "arm_names": ["Off", "On"],
        "labels": {"spo2": "SpO2"},
    }  # fmt: skip
    layout = dtr.Long(
        "patient", "hour", "ventilation", "death", ignore=["temp"], timing="auto", window=None,
        day_first=None, outcome_from="last", **shared,
    )  # fmt: skip
    wide = dtr.Wide(
        ["ventilation"], [["spo2"]], ["age", "gender"], outcome="death", id="patient", **shared
    )
    assert dtr.Cohort.from_table(table[table["hour"] == 1], wide).n_steps == 1
    assert json.loads(wide.to_json())["format"] == "dtr-layout"
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        cohort = dtr.Cohort.from_table(table, layout, limits=limits)
    assert any(issubclass(warning.category, dtr.DataWarning) for warning in caught)
    assert (cohort.n_patients, cohort.n_steps, cohort.layout) == (900, 2, layout)
    assert all(isinstance(note, str) for note in cohort.notes) and len(cohort.flags) >= 0

    defaults = {
        "method": "ct", "min_leaf": 10, "min_propensity": 0.1, "history": 3, "min_benefit": 0,
        "max_depth": 4, "weighting": "overlap", "trees": 500, "seed": 0,
    }  # fmt: skip
    assert dtr.Settings(**defaults) == dtr.Settings()
    assert [dtr.Settings(method=method).method for method in METHODS.split()] == METHODS.split()
    settings = dtr.Settings(min_leaf=20, trees=10)
    how = {"progress": lambda share, message: None, "cancel": threading.Event(), "threads": 1}
    regime = dtr.fit(cohort, settings, **how)
    assert isinstance(regime, dtr.Regime)
    assert (regime.settings, regime.layout, regime.n_steps) == (settings, layout, 2)
    advice = regime.recommend(table.drop(columns="death"))
    assert list(advice.columns) == ["id", "step", "effect", "treat", "recommendation"]
    assert len(advice) == 1800 and advice["treat"].dtype == "boolean"
    regime.save("mine.dtr")
    assert dtr.load("mine.dtr").recommend(table).equals(advice)

    result = dtr.compare(cohort, settings, fixed=True, **how)
    assert isinstance(result, dtr.Comparison)
    assert all(hasattr(result, name) for name in COMPARISON.split())
    assert result.verdict in ("better", "worse", "no clear difference", "cannot tell")
    assert result.lower <= result.gain <= result.upper and result.patients == 900
    for fixed in (result.always, result.never):
        assert all(map(is_estimate, (fixed.outcome, fixed.gain, fixed.advantage)))
    assert all(map(is_estimate, (result.observed, result.learned, *result.by_step)))
    assert result.sequential is None or is_estimate(result.sequential)
    for step in result.differences:
        shares = (step.treated_observed, step.treated_regime, step.started, step.withheld)
        assert all(0 <= share <= 1 for share in (*shares, step.usual_care)) and step.decisions
    assert dtr.compare(cohort, settings).always is None

    checks = dtr.check(cohort, settings, **how)
    assert 0 <= checks.calibration.variation.p_value <= 1 and checks.confounding.to_erase >= 0
    assert [found.step for found in checks.overlap] == [1, 2]
    assert sum(checks.overlap[0].treated) + sum(checks.overlap[0].untreated) == 900
    assert [found.step for found in checks.balance] == [1, 2]
    figures = ["split_share", "importance", "lower", "upper", "noise", "p_value"]
    assert list(dtr.drivers(cohort, settings, **how).columns) == ["step", "variable", *figures]

    how["cancel"].set()
    for call, error in (
        (lambda: dtr.fit(cohort, settings, **how), dtr.Cancelled),
        (lambda: dtr.load(b"nothing"), dtr.DataError),
    ):
        try:
            call()
        except error:
            continue
        raise AssertionError(f"{error.__name__} was not raised")


if __name__ == "__main__":
    command_line()
    library()
