import io
import json
import shlex
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import dtr
from dtr.cli import main
from dtr.cli.arguments import EXPORTS
from dtr.export.formats import FORMATS
from tests.samples import LONG, advice, long_table, wide_table

ROLES = "--id patient --time visit --treatment drug --outcome score"


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    long_table().to_csv("long.csv", index=False)
    wide_table().to_csv("wide.csv", index=False)

    def command(line, code=0):
        assert main(shlex.split(line)) == code
        return capsys.readouterr()

    return command


def test_fit_then_recommend_equals_the_library(run):
    printed = run(f"fit long.csv {ROLES} --min-leaf 15 --out r.dtr")
    assert "If lactate is" in printed.out and "Learning step" in printed.err
    found = pd.read_csv(io.StringIO(run("recommend r.dtr long.csv").out))
    expected = advice(long_table(), LONG, min_leaf=15)
    assert found["effect"].tolist() == pytest.approx(expected["effect"].tolist(), nan_ok=True)
    assert found["recommendation"].tolist() == expected["recommendation"].tolist()


def test_compare_prints_the_librarys_result_as_json(run):
    found = json.loads(
        run(f"compare long.csv {ROLES} --json --fixed --checks --drivers --trees 50").out
    )
    expected = dtr.compare(dtr.Cohort.from_table(long_table(), LONG))
    assert (found["gain"], found["verdict"]) == (expected.gain, "better")
    assert found["always"]["advantage"]["lower"] > 0 and len(found["checks"]["findings"]) == 5
    assert "depends on lactate" in found["drivers"][1]["finding"]


def test_help_lists_every_export():
    assert set(FORMATS) < set(EXPORTS)


def test_the_new_settings_reach_the_regime(run):
    run(f"fit long.csv {ROLES} --shared --confidence 0.8 --never-advise 0 --out r.dtr")
    regime = dtr.load("r.dtr")
    assert (regime.settings.shared, regime.settings.confidence) == (True, 0.8)
    assert set(regime.recommend(long_table())["treat"].dropna()) == {True}


def test_compare_prints_the_contrast_the_fixed_choices_and_both_kinds_of_rules(run):
    printed = run(f"compare long.csv {ROLES} --sharing --checks").out
    for text in (
        "On average",
        "| Always treat",
        "| One for all steps",
        "Was all that was recorded",
    ):
        assert text in printed


@pytest.mark.parametrize(
    ("scenario", "flag"), [("two-stage-trial", "--drivers"), ("cancer", "--curves")]
)
def test_trials_and_survival_come_as_text_and_as_strict_json(run, scenario, flag):
    run(f"simulate {scenario} --patients 800 --out s.csv --save-layout s.json")
    line = f"compare s.csv --layout s.json --trees 20 --fixed --checks {flag}"
    found, text = json.loads(run(f"{line} --json").out, parse_constant=pytest.fail), run(line).out
    assert all(f"| {regime['name']}" in text for regime in found["fixed"].values())
    if scenario == "cancer":
        assert set(found["curves"]["fixed"]) == set(found["fixed"]) and "Still followed" in text
    else:
        assert "Therapy > Switch" in found["fixed"] and "confounding" not in found["checks"]


def test_wide_flags_and_a_saved_layout_read_the_same_cohort(run):
    wide = (
        "check wide.csv --id patient --treatments drug_1,drug_2 --outcome score "
        "--baseline age,therapy --covariates lactate_1,platelets_1 "
        "--covariates lactate_2,platelets_2 --save-layout l.json"
    )
    lines = [wide, "check wide.csv --layout l.json", f"check long.csv {ROLES}"]
    assert len({run(line).out.splitlines()[-1] for line in lines}) == 1


def test_check_flags_a_leak_in_a_joined_table(run):
    table = wide_table()
    table.assign(bill=table["score"] * 10)[["patient", "bill"]].to_csv("extra.csv", index=False)
    assert "Possible leak: 'bill'" in run(f"check long.csv {ROLES} --join extra.csv").out
    assert "Possible leak" not in run(f"check long.csv {ROLES} --join extra.csv --keep bill").out


def test_every_export_is_written(run):
    run(f"fit long.csv {ROLES} --trees 20 --out r.dtr")
    for name in EXPORTS:
        run(f"export r.dtr --format {name} --data long.csv --out {name}.out")
        assert Path(f"{name}.out").stat().st_size > 300
    report = Path("report.out").read_text(encoding="utf-8")
    assert "Better than observed care" in report and dtr.load("r.dtr").digest in report
    long_table(seed=1).to_csv("other.csv", index=False)
    assert "not the data" in run("export r.dtr --format report --data other.csv", 2).err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("check long.csv", "perhaps --id 'patient' --time 'visit' --treatment 'drug'"),
        (f"check absent.csv {ROLES}", "Cannot open"),
        (f"check long.csv {ROLES} --limit rows=10", "limit of 10 rows"),
        (f"check long.csv {ROLES} --limit lots", "NAME=N"),
        (f"check long.csv {ROLES} --baseline age", "--baseline does not apply"),
        (f"fit long.csv {ROLES} --min-leaf 0", "--min-leaf must be"),
        (f"fit long.csv {ROLES} --method knn --out r.dtr", "cannot be saved"),
        (f"fit long.csv {ROLES} --out absent/r.dtr", "Cannot write"),
        (f"fit long.csv {ROLES} --confidence 95", "confidence must be"),
        (f"fit long.csv {ROLES} --never-advise aspirin", "which the data do not have"),
        (f"compare long.csv {ROLES} --curves", "need a time to an event"),
        ("recommend long.csv long.csv", "not a saved regime"),
        ("simulate sepsis", "Choose from 'ventilation'"),
        ("study --methods magic", "method must be one of"),
    ],
)
def test_bad_input_exits_with_2_and_a_message(run, line, message):
    printed = run(line, 2)
    assert message in printed.err and printed.out == ""


def test_the_real_icu_file_runs_through_fit_and_compare(run, reference):
    flags = (
        f"{reference / 'eicu_hourly.csv'} --id stay_id --time hour --treatment vent "
        "--outcome los_icu --lower-is-better --ignore unitdischargestatus"
    )
    assert run(f"fit {flags}").out.count("\nUsual care.") == 8
    assert "observed care" in run(f"compare {flags} --method cf --trees 50").out


def test_help_loads_no_heavy_library():
    script = "import sys; from dtr.cli import main; main([]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True
    ).stdout.split()
    assert "dtr.cli" in loaded and not {"numpy", "pandas", "numba", "streamlit"} & set(loaded)
