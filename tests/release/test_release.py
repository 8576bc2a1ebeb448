"""What release 1 saved, and what was written against it, still works."""

import json
from pathlib import Path

import jsonschema
import pandas as pd
import pytest

import dtr
from dtr.cli import main
from dtr.files import ASSETS
from tests.release import program

FILES = Path(__file__).parent / "files"
PATIENTS = {"wide": "wide.csv", "percent": "percent.xlsx"}
REGIMES = sorted(path.stem for path in FILES.glob("*.dtr"))


def assert_pinned(found, name):
    expected = pd.read_csv(FILES / f"{name}.advice.csv", dtype={"treat": "boolean"})
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7, atol=1e-9)


def test_every_saveable_method_is_pinned():
    assert {"ct", "cf", "guided", "boosted", "qlearning", "dwols", "gestimation"} < set(REGIMES)


@pytest.mark.parametrize("name", REGIMES)
def test_a_saved_regime_gives_the_advice_it_gave_even_when_saved_again(name, tmp_path):
    table = dtr.read_table(FILES / PATIENTS.get(name, "long.csv"))
    regime = dtr.load(FILES / f"{name}.dtr")
    assert_pinned(regime.recommend(table), name)
    regime.save(tmp_path / "again.dtr")
    assert_pinned(dtr.load(tmp_path / "again.dtr").recommend(table), name)


@pytest.mark.parametrize("name", ["ct", "percent"])
def test_the_command_line_gives_that_advice_too(name, tmp_path):
    patients, out = FILES / PATIENTS.get(name, "long.csv"), tmp_path / "advice.csv"
    assert main(["recommend", str(FILES / f"{name}.dtr"), str(patients), "--out", str(out)]) == 0
    assert_pinned(pd.read_csv(out, dtype={"treat": "boolean"}).iloc[:, :5], name)


@pytest.mark.parametrize(("shape", "regime"), [("long", "ct"), ("wide", "wide")])
def test_a_saved_layout_opens_whole(shape, regime, tmp_path):
    saved, out = FILES / f"{shape}.layout.json", tmp_path / "layout.json"
    flags = ["--layout", str(saved), "--save-layout", str(out)]
    assert main(["check", str(FILES / f"{shape}.csv"), *flags]) == 0
    old, new = json.loads(saved.read_text()), json.loads(out.read_text())
    assert {name: new[name] for name in old} | {"version": 1} == old
    assert json.loads(dtr.load(FILES / f"{regime}.dtr").layout.to_json()) == new


@pytest.mark.parametrize("name", ["ct", "dwols"])
def test_saved_json_rules_meet_the_current_schema(name):
    schema = json.loads((ASSETS / "rules.schema.json").read_text())
    jsonschema.validate(json.loads((FILES / f"{name}.rules.json").read_text()), schema)


@pytest.mark.parametrize("name", ["percent", "wide"])
def test_a_saved_regime_exports_in_every_form(name, tmp_path):
    patients = str(FILES / PATIENTS[name])
    for form in program.EXPORTS.split():
        data = ["--data", patients] if form in ("recommendations", "inputs") else []
        flags = ["--format", form, *data, "--out", str(tmp_path / form)]
        assert main(["export", str(FILES / f"{name}.dtr"), *flags]) == 0
        assert (tmp_path / form).stat().st_size > 0


def test_a_program_written_for_release_1_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program.command_line()
    program.library()
