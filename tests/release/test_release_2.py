"""What release 2 saved, and what was written against it, still works."""

import json

import jsonschema
import pandas as pd
import pytest

import dtr
from dtr.cli import main
from dtr.files import ASSETS
from dtr.storage.layouts import layout_from_json
from tests.release import program, program_2
from tests.release.program_2 import FILES

PATIENTS = {
    "survival": ["cancer"],
    "survival-forest": ["cancer"],
    "options": ["three-drugs"],
    "options-linear": ["three-drugs"],
    "trial": ["two-stage-trial"],
    "shared": ["when-to-start"],
    "extract": ["admissions", "labs", "infusions"],
    "windows": ["clinics"],
    "visits": ["clinics"],
    "typed": ["mortality"],
}


def files_of(name):
    first, *others = (str(FILES / f"{file}.csv") for file in PATIENTS[name])
    return [first, *(flag for other in others for flag in ("--join", other))]


def assert_pinned(regime, name):
    found = regime.recommend([dtr.read_table(FILES / f"{file}.csv") for file in PATIENTS[name]])
    expected = pd.read_csv(FILES / f"{name}.advice.csv", dtype={"treat": "boolean"})
    if "option" in found:
        found, expected = (t.astype({"option": "string"}) for t in (found, expected))
    pd.testing.assert_frame_equal(found, expected, check_dtype=False, rtol=1e-7, atol=1e-9)


@pytest.mark.parametrize("name", PATIENTS)
def test_a_saved_regime_gives_the_advice_it_gave_even_when_saved_again(name):
    regime = dtr.load(FILES / f"{name}.dtr")
    assert_pinned(regime, name)
    assert_pinned(dtr.load(regime.to_bytes()), name)


@pytest.mark.parametrize("name", [name for name in PATIENTS if name != "typed"])
def test_a_saved_layout_opens_whole(name):
    saved = (FILES / f"{name}.layout.json").read_text()
    old, new = json.loads(saved), json.loads(layout_from_json(saved).to_json())
    if isinstance(old["outcome"], dict):
        new["outcome"] = {key: new["outcome"][key] for key in old["outcome"]}
    assert {key: new[key] for key in old} | {"version": 2} == old


def test_an_extracts_saved_layout_still_reads_its_tables():
    assert main(["check", *files_of("extract"), f"--layout={FILES}/extract.layout.json"]) == 0


@pytest.mark.parametrize("name", ["survival", "options", "shared"])
def test_saved_json_rules_meet_the_current_schema(name):
    schema = json.loads((ASSETS / "rules.schema.json").read_text())
    jsonschema.validate(json.loads((FILES / f"{name}.rules.json").read_text()), schema)


@pytest.mark.parametrize("name", ["survival", "options-linear", "shared", "extract", "typed"])
def test_a_saved_regime_exports_in_every_form(name, tmp_path):
    pictures = {"dot", "svg"} if name == "options-linear" else set()
    for form in sorted({*program.EXPORTS.split(), "card"} - pictures):
        data = ["--data", *files_of(name)] if form in ("recommendations", "inputs") else []
        flags = ["--format", form, *data, "--out", str(tmp_path / form)]
        assert main(["export", str(FILES / f"{name}.dtr"), *flags]) == 0
        assert (tmp_path / form).stat().st_size > 0


def test_a_program_written_for_release_2_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    program_2.command_line()
    program_2.library()
