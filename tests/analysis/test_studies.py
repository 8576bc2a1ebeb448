"""A saved study gives the same results on the same tables, and holds none of their data."""

import json
import warnings
from dataclasses import replace

import pytest

import dtr
from tests.samples import LONG, long_table

TABLE = long_table(400).assign(
    patient=lambda own: "MRN" + (own.patient.factorize()[0] + 7000).astype(str).astype(object)
)
SETTINGS = dtr.Settings(min_leaf=15, never_advise=[0], hidden_confounding=0.25, repeats=2, seed=3)
HIGH = dtr.Protocol([([("lactate", ">", 2)], 1)], otherwise=0)

pytestmark = pytest.mark.filterwarnings("ignore::dtr.DataWarning")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    first = dtr.Analysis(dtr.Cohort.from_table(TABLE, LONG), replace(SETTINGS, min_leaf=5))
    first.with_settings(min_leaf=40).with_settings(min_leaf=5)
    analysis, path = first.with_settings(min_leaf=15), tmp_path_factory.mktemp("a") / "study.json"
    analysis.save(path, [HIGH])
    return analysis, path


def loaded(source, table):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        analysis = dtr.Analysis.load(source, table)
    return analysis, " ".join(str(w.message) for w in caught if "study" in str(w.message))


def test_the_same_tables_give_the_same_results(saved):
    analysis, path = saved
    again, said = loaded(path, TABLE)
    assert not said and again.compare() == analysis.compare() and again.compare().gain > 0
    assert (again.settings, again.protocols) == (SETTINGS, (HIGH,))
    assert "MRN" not in path.read_text() and path.stat().st_size < 3000


def test_the_variants_tried_are_counted_across_saves(saved):
    again = loaded(saved[1], TABLE)[0]
    assert again.variants == saved[0].variants == 3
    assert json.loads(again.with_settings(max_depth=2).to_study())["variants"] == 4


def test_other_tables_are_said_to_differ_and_run(saved):
    again, said = loaded(saved[1], TABLE.assign(score=TABLE.score + 1))
    assert "not the tables that the study was saved with" in said
    assert again.regime.n_steps == 2
    older = saved[1].read_text().replace(dtr.__version__, "0.0.1").encode()
    assert "saved by dtr 0.0.1" in loaded(older, TABLE)[1]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": "dtr-layout"}, "not a saved study"),
        ({"version": 99}, "newer release"),
        ({"variants": "many"}, r"damaged \(variants\)"),
        ({"settings": {"leaf": 5}}, "no setting 'leaf'"),
        ({"settings": {"min_leaf": -1}}, "min_leaf must be"),
        ({"layout": {}}, "not a saved layout"),
        ({"protocols": [3]}, "protocol"),
    ],
)
def test_a_damaged_study_is_refused_with_the_cause(saved, change, message):
    damaged = json.dumps(json.loads(saved[1].read_text()) | change).encode()
    with pytest.raises(dtr.DataError, match=message):
        dtr.Analysis.load(damaged, TABLE)
