"""The manual's examples run, its links lead somewhere, and its study tables are the stored ones."""

import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cli import main
from dtr.export.formats import FORMATS
from dtr.learners.effects import forest
from dtr.present.results import study
from dtr.regime import methods
from tests import reference_page
from tests.samples import LONG, long_table

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def run_examples(page):
    """The commands first, since they make the files that the Python reads."""
    text, names = (ROOT / "docs" / page).read_text(encoding="utf-8"), {}
    for block in re.findall(r"```sh\n(.*?)```", text, re.DOTALL):
        for line in block.replace("\\\n", " ").splitlines():
            assert main(shlex.split(line)[1:]) == 0, line
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(block, names)
    return names


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)


def test_the_library_and_command_line_examples_run():
    names = run_examples("library.md")
    poor = names["table"]["egfr"] < 40
    alone = names["analysis"].regime.recommend(names["table"])["treat"].fillna(False)
    assert alone.mean() > 0.9 and names["result"].harms == ("bleed",)
    assert names["advice"]["treat"].fillna(False)[poor].mean() < 0.05


def test_the_reference_is_that_of_the_docstrings():
    text = reference_page.PAGE.read_text(encoding="utf-8")
    assert text == reference_page.page(), "run: python -m tests.reference_page"
    assert "|  |" not in text, "a public argument has no comment"


def test_the_porting_example_runs():
    assert set(run_examples("export.md")["ported"]) == {True, False, None}


@pytest.mark.filterwarnings("ignore::pandas.errors.PerformanceWarning")
def test_the_mimic_extract_recipe_runs_on_a_made_up_file():
    random, n = np.random.default_rng(0), 150
    keys = ["subject_id", "hadm_id", "icustay_id"]
    stays = [(k, 100 + k, 200 + k) for k in range(n)]
    hours = [(*stay, hour) for stay in stays for hour in range(6 + stay[0] % 9)]
    index = pd.MultiIndex.from_tuples(hours, names=[*keys, "hours_in"])
    signs = ["heart rate", "oxygen saturation", "respiratory rate", "temperature", "glucose"]
    signs += [f"{kind} blood pressure" for kind in ("systolic", "diastolic", "mean")]
    columns = pd.MultiIndex.from_product(
        [signs, ["mean"]], names=["LEVEL2", "Aggregation Function"]
    )
    vitals = pd.DataFrame(random.normal(80, 9, (len(index), 8)), index, columns)
    vitals.loc[random.random(len(index)) < 0.7, ("temperature", "mean")] = np.nan
    groups = ["gender", "ethnicity", "insurance", "admission_type", "first_careunit"]
    patients = pd.DataFrame(
        {name: random.choice(["A", "B"], n).astype(object) for name in groups}
        | {"age": random.choice([50, 70, 300], n), "los_icu": random.gamma(2, 2, n), "mort_icu": 0},
        pd.MultiIndex.from_tuples(stays, names=keys),
    )
    given = pd.DataFrame(random.integers(0, 2, (len(index), 2)), index, ["vent", "vaso"])
    for key, frame in {
        "patients": patients,
        "vitals_labs_mean": vitals,
        "interventions": given,
    }.items():
        frame.to_hdf("all_hourly_data.h5", key=key)

    for template in (ROOT / "assets").glob("template_*.csv"):
        Path(template.name.removeprefix("template_")).write_bytes(template.read_bytes())
    cohort = run_examples("data.md")["cohort"]
    assert (cohort.n_patients, cohort.n_steps) == (n, 10)
    assert [len(block) for block in cohort.schema.blocks] == [6] + [7] * 10
    assert any("'temperature' were filled with a regression" in note for note in cohort.notes)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_study_page_holds_the_stored_results():
    page = re.sub(" +", " ", (ROOT / "docs/study.md").read_text(encoding="utf-8"))
    for table in study.tables(study.stored_study()).values():
        for row in table.astype(str).itertuples(index=False):
            assert re.sub(" +", " ", f"| {' | '.join(row)} |") in page


def test_the_protocol_examples_run():
    assert "protocol" in run_examples("protocols.md")


def test_a_method_is_one_function_and_one_line(monkeypatch):
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    function, line = re.findall(r"```python\n(.*?)```", text, re.DOTALL)
    names = vars(forest) | vars(methods)
    exec(function, names)
    monkeypatch.setitem(methods.METHODS, "overall", eval(line, names))
    table = long_table().assign(
        score=lambda t: t.groupby("patient")["drug"].transform("sum") * 9 + t["score"]
    )
    regime = dtr.fit(dtr.Cohort.from_table(table, LONG), dtr.Settings(method="overall"))
    assert dtr.load(regime.to_bytes()).recommend(table)["treat"].fillna(False).mean() > 0.9
    assert b"CASE" in FORMATS["sql"].write(regime)
