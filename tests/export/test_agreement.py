"""It must be the same rule everywhere."""

import io
import json
from dataclasses import replace

import jsonschema
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

import dtr
from dtr.export import sheets
from dtr.export.formats import FORMATS, picture
from dtr.export.patients import input_table
from dtr.learners.inference.evidence import Why
from dtr.present.rules import drawing
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.sentences import sentences
from dtr.present.style import words
from tests.export import readers
from tests.export.regimes import ANY_REGIME, EACH_KIND, random_regime, random_table, untested
from tests.present.readers import Drawing, by_sentences
from tests.samples import LONG, long_table


def assert_code_agrees(regime, table, frame):
    expected = readers.advised(regime.readable(), table)  # a forest exports its summary tree
    written = {n: FORMATS[n].write(regime).decode() for n in ("json", "schema", "sql", "python")}
    document = json.loads(written["json"], parse_constant=pytest.fail)
    jsonschema.validate(document, json.loads(written["schema"]))
    assert readers.by_json(document, frame) == expected
    assert readers.by_python(written["python"], frame) == expected
    assert readers.by_sqlite(written["sql"], frame) == expected
    assert readers.by_duckdb(written["sql"], frame) == expected
    inputs = sheets.to_csv(input_table(regime, regime.read(table, [])))
    inputs = pd.read_csv(io.BytesIO(inputs), keep_default_na=False, na_values=[""])
    assert readers.by_python(written["python"], inputs) == expected
    return expected


def printed(schema, rule, history):
    def value(feature, x):
        levels = feature.variable.levels
        return None if np.isnan(x) else levels[int(x)] if levels else x

    pairs = zip(rule.features, history, strict=True)
    return {words.name_and_unit(f, schema)[0].lower(): value(f, x) for f, x in pairs}


def assert_words_agree(regime, table):
    schema, histories = regime.schema, regime.read(table, [])
    for step in range(1, histories.present.shape[1] + 1):
        for rule, _, x, advice in regime.readable().advise(histories, step):
            if tree := rule_tree(regime, rule):
                drawings = [Drawing(drawing.dot(tree, folded=folded)) for folded in (False, True)]
                lines = [sentence.text for sentence in sentences(tree)]
                shared = "latest care" in printed(schema, rule, rule.low * np.nan)
                for history, why, leaning in zip(x, advice.why, advice.leaning, strict=True):
                    values, covered = printed(schema, rule, history), why < Why.UNSUPPORTED
                    option = rule.decision.options[leaning]
                    action = schema.actions[option] if why == Why.ADVISED else None
                    for found in (drawn.follow(values, covered) for drawn in drawings):
                        assert found.startswith(f"{action} ") if action else found is None
                    said = by_sentences(lines, values, covered, schema.treatment.levels)
                    assert (
                        said == (action and shared and schema.treatment.levels[option])
                        or said == action
                    )


def check_everything(**kind):
    model, table, frame = random_regime(**kind)
    regime = dtr.load(model.to_bytes())
    pd.testing.assert_frame_equal(regime.recommend(table), model.recommend(table), check_exact=True)
    expected = assert_code_agrees(regime, table, frame)
    assert_words_agree(regime, table)
    for name in ("card", "sentences", "csv", "json", "sql", "python", "calculator"):
        assert (
            "summary trees"
            in " ".join(regime.export(name).replace("-- ", "").replace("# ", "").split())
        ) == (kind["method"] == "cf")
    return expected


@pytest.mark.slow
@settings(max_examples=15)
@given(ANY_REGIME)
def test_every_form_gives_every_patient_the_same_advice(kind):
    check_everything(**kind)


@pytest.mark.parametrize(
    "kind",
    [
        pytest.param(kind, marks=[pytest.mark.slow] * (k in (2, 3, 6, 8)))
        for k, kind in enumerate(EACH_KIND)
    ],
    ids=str,
)
def test_each_kind_of_rule_agrees_where_it_gives_varied_advice(kind):
    expected = check_everything(**kind)
    assert None in expected and len(set(expected)) > 2


def test_a_forest_leaves_as_its_summary_trees_and_says_so():
    assert len(set(check_everything(method="cf", steps=1))) > 2


def test_an_input_left_out_is_an_error_and_not_a_gap():
    regime = untested(dtr.Cohort.from_table(long_table(), LONG))
    frame = readers.decisions(long_table(5), LONG, 2).drop(columns="lactate")
    with pytest.raises(KeyError, match="lactate"):
        readers.by_python(FORMATS["python"].write(regime), frame)
    with pytest.raises(Exception, match="no such column"):
        readers.by_sqlite(FORMATS["sql"].write(regime).decode(), frame)


def without_additions(part):
    if isinstance(part, dict):
        return {k: without_additions(v) for k, v in part.items() if k != "spellings"}
    if isinstance(part, list):
        return [without_additions(item) for item in part]
    return round(part, 9) if isinstance(part, float) else part


def test_json_rules_of_format_1_still_fit_the_schema_and_keep_their_keys(request):
    saved = request.path.parent.parent / "saved"
    regime = dtr.load(saved / "format-1-ct.dtr")
    document = json.loads((saved / "format-1-rules.json").read_text(encoding="utf-8"))
    jsonschema.validate(document, json.loads(FORMATS["schema"].write(regime)))
    now = json.loads(FORMATS["json"].write(regime))
    assert without_additions(now["steps"]) == without_additions(document["steps"])
    assert set(document) <= set(now)


@pytest.mark.parametrize("name", ["ct", "cf", "guided", "dwols", "unrestricted"])
def test_a_regime_of_format_1_is_drawn_and_exported_as_it_advises(request, name):
    files = request.path.parent.parent / "release" / "files"
    regime, table = dtr.load(files / f"{name}.dtr"), dtr.read_table(files / "long.csv")
    random = np.random.default_rng(0)
    for variable in regime.schema.variables.values():
        if not variable.levels and variable.name in regime.schema.block(1):
            table[variable.name] = table[variable.name].mask(random.random(len(table)) < 0.1)
    assert_code_agrees(regime, table, input_table(regime, regime.read(table, [])).infer_objects())
    assert_words_agree(regime, table)


def test_a_step_with_two_decisions_is_drawn_as_two_trees():
    random = np.random.default_rng(0)
    table = random_table(random, 900, 1, 0, 3, "two")
    table["drug"] = np.take(list("ABCD"), table["drug"] + 2 * table["flag"])
    regime = untested(dtr.Cohort.from_table(table, replace(LONG, options_by="flag")))
    for kind in ("svg", "dot"):
        assert all(
            f"flag is {level}".encode() in picture(regime, 1, kind) for level in (True, False)
        )
    assert_code_agrees(regime, table[:99], readers.decisions(table[:99], LONG, 1))
