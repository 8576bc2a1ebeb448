"""Criteria, further outcomes, remedies and saved studies, from the command line."""

import json
import re
import shlex
from pathlib import Path

import pandas as pd
import pytest

import dtr
from dtr.cli import main
from dtr.cli.arguments import EXPORTS
from dtr.export.formats import NAMES
from dtr.simulation.catalogue import SCENARIOS

ROLES = "clinic.csv --id patient --time visit --treatment anticoagulant --outcome stroke"
STUDY = (
    f"{ROLES} --lower-is-better --other-outcomes bleed=lower --negative-controls fracture "
    "--rows 'sbp > 100' --derive 'frailty=max(age, 60) / egfr' --eligible 'age >= 55'"
)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    table = SCENARIOS["anticoagulant"].simulate(3000).table()
    table.assign(fracture=table["patient"] % 3 // 2).to_csv("clinic.csv", index=False)

    def command(line, code=0):
        assert main(shlex.split(line)) == code
        return capsys.readouterr()

    return command


def test_every_export_has_its_name_on_the_command_line():
    assert set(EXPORTS) == set(NAMES)


def test_check_counts_each_exclusion_and_prints_table_one(run):
    printed = run(f"check {STUDY} --table-one").out
    left = len(pd.read_csv("clinic.csv").query("sbp > 100 and age >= 55"))
    assert re.search(rf"age >= 55.*{left:,}", printed) and "frailty" in printed
    assert printed.count("| age") > 1 and "Bleed" in printed


def test_a_saved_study_gives_the_same_figures_and_says_when_the_tables_differ(run):
    settings = "--trade-off bleed=0.5 --hidden-confounding 0.25 --repeats 2 --trees 10"
    asked = "--subgroups sex --json"
    first = run(f"compare {STUDY} {settings} {asked} --save-study study.json").out
    assert run(f"compare clinic.csv --study study.json {asked}").out == first
    found = json.loads(first, parse_constant=pytest.fail)
    assert {"bleed", "fracture"} == set(found["others"]) and found["ratio"]["upper"] < 1
    assert {row["variable"] for row in found["subgroups"]} == {"sex", "risk"}
    analysis = dtr.Analysis.load("study.json", dtr.read_table("clinic.csv"))
    assert analysis.compare().gain == found["gain"] and analysis.settings.repeats == 2

    pd.read_csv("clinic.csv")[:2000].to_csv("part.csv", index=False)
    other = run("compare part.csv --study study.json --subgroups sex --report report.html")
    assert "not the tables" in other.err and "Bleed" in other.out
    assert "Remove --seed" in run("compare clinic.csv --study study.json --seed 1", 2).err


def test_a_remedy_is_printed_as_flags_that_work(run):
    table = pd.read_csv("clinic.csv")
    table.loc[:2, "sbp"] = [14000, 14500, 13000]
    table.to_csv("clinic.csv", index=False)
    flags = re.search(r"wild values.*\[Read them as missing: (.*)\]", run(f"check {ROLES}").err)[1]
    assert "3 entries" in (mended := run(f"check {ROLES} {flags}").err) and "wild" not in mended


def test_an_outcome_is_marked_as_ordered_with_or_without_its_levels(run):
    for flags, levels in (("stroke", None), ("stroke=1,0", ("1", "0"))):
        run(f"check {ROLES} --ordered {flags} --save-layout layout.json")
        outcome = json.loads(Path("layout.json").read_text())["outcome"]
        assert outcome == {"column": "stroke", "levels": levels and list(levels)}


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--trade-off bleed", "as bleed=0.5"),
        ("--derive frailty", "shock_index=hr / sbp"),
        ("--other-outcomes bleed=less", "'higher', 'lower'"),
        ("--started-at visit", "does not apply to a long table"),
    ],
)
def test_a_slip_in_a_flag_is_refused_with_an_example(run, flags, message):
    assert message in run(f"fit {ROLES} {flags}", 2).err
