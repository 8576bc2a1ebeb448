import io
import json

import pandas as pd

import dtr
from dtr.cli import main
from dtr.export.formats import FORMATS
from tests.export import readers
from tests.samples import LONG, long_table

FIRST = ["Bedside calculator", "Card to print", "Saved regime", "Saved study"]


def test_the_downloads_open_and_give_the_advice_of_the_saved_regime(dashboard):
    table = long_table(600).assign(patient=lambda t: "secret" + t["patient"])
    user = dashboard("export", cohort=dtr.Cohort.from_table(table, LONG))
    folded = {button.label for button in user.app.expander[-1].get("download_button")}
    labels = [button.label for button in user.app.get("download_button")]
    assert [label for label in labels if label not in folded] == FIRST
    assert {form.title for form in FORMATS.values()} <= set(labels)
    assert "Better than observed care" in user.text()

    got = {label: user.download(label) for label in labels}
    assert all(got.values()) and got["Picture (PNG)"].startswith(b"\x89PNG")
    with_ids = {label for label, content in got.items() if b"secret" in content}
    assert with_ids == {"Recommendations", "Rule inputs"}
    expected = readers.advised(dtr.load(got["Saved regime"]), table)
    inputs = pd.read_csv(io.BytesIO(got["Rule inputs"]), keep_default_na=False, na_values=[""])
    assert readers.by_python(got["Python function"], inputs) == expected
    assert readers.by_sqlite(got["SQL query"].decode(), inputs) == expected
    assert readers.by_json(json.loads(got["JSON rules"]), inputs) == expected
    assert str(dtr.Analysis.load(got["Saved study"], table).regime).encode() in got["Sentences"]

    user.choose("Database", "PostgreSQL")
    assert b"For PostgreSQL" in user.download("SQL query")
    user.press("Prepare the report")
    assert b"Table 1. The patients" in user.download("Report")


def test_a_saved_regime_offers_its_rules_and_nothing_that_needs_patients(dashboard):
    saved = dtr.load(dtr.fit(dtr.Cohort.from_table(long_table(600), LONG)).to_bytes())
    user = dashboard("export", saved=saved)
    labels = {button.label for button in user.app.get("download_button")}
    assert not labels & {"Saved study", "Recommendations", "Rule inputs"}
    assert b"without the training data" in user.download("Report")
    assert b"Better than observed care" in user.download("Card to print")


def test_a_study_saved_here_gives_the_same_figures_on_the_command_line(dashboard, tmp_path, capsys):
    long_table(600).to_csv(table := tmp_path / "visits.csv", index=False)
    cohort = dtr.Cohort.from_table(dtr.read_table(table), LONG)
    user = dashboard("export", cohort=cohort).enter("Minimum leaf size", 25)
    (study := tmp_path / "study.json").write_bytes(user.download("Saved study"))
    assert main(["compare", str(table), "--study", str(study), "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    shown = dtr.load(user.download("Saved regime"))
    assert shown.settings.min_leaf == 25
    figures = ("verdict", "gain", "lower", "upper")
    assert [found[name] for name in figures] == [getattr(shown.assessment, n) for n in figures]
