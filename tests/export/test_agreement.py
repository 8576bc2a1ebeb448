"""It must be the same rule everywhere."""

import io
import json
from dataclasses import replace

import jsonschema
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dtr
from dtr.export import sheets
from dtr.export.formats import FORMATS, picture
from dtr.learners.inference.evidence import Why
from dtr.present.rules import drawing
from dtr.present.rules.conditions import rule_tree
from dtr.present.rules.sentences import sentences
from dtr.present.style import words
from tests.export import readers
from tests.present.readers import Drawing, by_sentences
from tests.samples import LONG, long_table

ARMS = {"two": [0, 1], "words": ["no", "yes"], "three": ["A", "B", "C"], "trial": list("ABCD")}


def given_options(random, x, earlier_flag, visit, design):
    """Treatment follows x closely enough that some patients have no support."""
    if design == "trial":  # at later steps, only those with the flag are randomised again
        return np.where(visit == 1, 0, 2) + random.integers(0, 2, len(x)) * (
            (visit == 1) | earlier_flag
        )
    leaning = np.outer(x, np.linspace(-0.9, 0.9, len(ARMS[design])))
    return (leaning + random.gumbel(size=leaning.shape)).argmax(axis=1)


def random_table(random, n, steps, gaps, wards, design):
    size, visit = n * steps, np.tile(np.arange(1, steps + 1), n)
    x, dose = random.normal(size=size).round(2), random.integers(0, 6, size) * 0.1
    ward, grade = random.integers(0, wards, size), random.integers(1, 4, size)
    flag, age = random.integers(0, 2, size), np.repeat(random.integers(20, 90, n), steps)
    absent = random.random((4, size)) < gaps
    drug = given_options(random, x, flag == 1, visit, design)
    earlier = np.roll(drug, 1) % 2
    signals = [x > 0.3, dose > 0.25, ward % 2, grade == 2, flag, age > 60, absent[0], earlier]
    centred = np.array(signals) - np.mean(signals, axis=1)[:, None]
    effects = random.normal(0, 6, (len(ARMS[design]), len(signals))) @ centred
    table = pd.DataFrame(
        {
            "patient": np.repeat(np.arange(n), steps),
            "visit": visit,
            "age": age,
            "x": np.where(absent[0], np.nan, x),
            "dose": dose,
            "sparse": np.where(random.random(size) < 0.7, np.nan, x + random.normal(size=size)),
            "late": np.where(visit == steps, random.normal(size=size) + x, np.nan),
            "ward": pd.Series([f"Wärd {k}" for k in ward]).mask(absent[1]),
            "grade": np.where(absent[2], np.nan, grade),
            "flag": flag == 1,
            "drug": pd.Series(np.take(ARMS[design], drug)).mask(absent[3]),
        }
    )
    gained = (effects[drug, np.arange(size)] - effects[0]).reshape(n, steps).sum(axis=1)
    return table.assign(score=np.repeat(gained + random.normal(size=n), steps))


def awkward_patients(random, regime, table):
    """With values exactly on thresholds, gaps anywhere, and categories never seen or miswritten."""

    def some(share):
        return random.random(len(table)) < share

    for rule in regime.rules:
        for j, feature in enumerate(rule.features[: rule.n_read] if rule.tree else ()):
            edges = rule.tree.bins.edges[j]
            if feature.lag == 0 and np.isfinite(edges).any():
                rows = table["visit"].map(rule.decision.at) & some(0.6)
                cuts = random.choice(edges[np.isfinite(edges)], rows.sum())
                table.loc[rows, feature.variable.name] = cuts
    for name, value in (("dose", np.nan), ("x", np.nan), ("ward", "new"), ("grade", 9)):
        table.loc[some(0.04), name] = value
    ward = table["ward"]
    table["ward"] = ward.mask(some(0.2), ward.str.upper()).mask(some(0.2), " " + ward + "\u00a0")
    table["ward"] = table["ward"].mask(some(0.1), ward.str.replace(" ", "  "))
    return table


def assert_code_agrees(regime, table, frame):
    expected = readers.advised(regime.readable(), table)  # a forest exports its summary tree
    written = {n: FORMATS[n].write(regime).decode() for n in ("json", "schema", "sql", "python")}
    document = json.loads(written["json"], parse_constant=pytest.fail)
    jsonschema.validate(document, json.loads(written["schema"]))
    assert readers.by_json(document, frame) == expected
    assert readers.by_python(written["python"], frame) == expected
    assert readers.by_sqlite(written["sql"], frame) == expected
    assert readers.by_duckdb(written["sql"], frame) == expected
    inputs = sheets.to_csv(sheets.input_table(regime, regime.read(table, [])))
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


def check_everything(seed, steps, gaps, wards, design, impute, higher, options):
    random, trial = np.random.default_rng(seed), design == "trial"
    layout = replace(LONG, categorical=["grade"], impute=impute, higher_is_better=higher)
    layout = replace(layout, randomised=True, options_by="flag") if trial else layout
    cohort = dtr.Cohort.from_table(random_table(random, 900, steps, gaps, wards, design), layout)
    options |= {"shared": options.get("shared", False) and not trial}
    if options.pop("never", False):
        options["never_advise"] = ARMS[design][:1]
    model = dtr.fit(cohort, dtr.Settings(min_leaf=5, trees=20, **options))
    steps += options["shared"] and steps > 1  # a shared rule serves steps that it has not seen
    table = awkward_patients(random, model, random_table(random, 80, steps, gaps, wards, design))
    regime = dtr.load(model.to_bytes())
    pd.testing.assert_frame_equal(regime.recommend(table), model.recommend(table), check_exact=True)
    frame = readers.decisions(table, layout, steps, options["shared"])
    expected = assert_code_agrees(regime, table, frame)
    assert_words_agree(regime, table)
    for name in ("card", "sentences", "csv", "json", "sql", "python"):
        text = " ".join(FORMATS[name].write(regime).decode().split())
        assert ("summary" in text.replace("is_summary", "")) == (options["method"] == "cf")
    return expected


@settings(max_examples=15)
@given(
    seed=st.integers(0, 10**6),
    steps=st.integers(1, 3),
    gaps=st.sampled_from([0.15, 0]),
    wards=st.sampled_from([3, 14, 70]),
    design=st.sampled_from(list(ARMS)),
    impute=st.sampled_from(["none", "none", "regression"]),
    higher=st.booleans(),
    options=st.fixed_dictionaries(
        {"method": st.sampled_from(["ct", "guided", "cf", "dwols"])},
        optional={
            "min_propensity": st.just(0),
            "min_benefit": st.just(1),
            "confidence": st.sampled_from([0, 0.8]),
            "shared": st.just(True),
            "never": st.just(True),
        },
    ),
)
def test_every_form_gives_every_patient_the_same_advice(
    seed, steps, gaps, wards, design, impute, higher, options
):
    check_everything(seed, steps, gaps, wards, design, impute, higher, options)


@pytest.mark.parametrize("method", ["ct", "dwols"])
@pytest.mark.parametrize(
    ("design", "shared"),
    [("two", False), ("words", True), ("three", False), ("three", True), ("trial", False)],
)
def test_each_kind_of_rule_agrees_where_it_gives_varied_advice(design, shared, method):
    options = {"method": method, "shared": shared}
    expected = check_everything(1, 2, 0.15, 3, design, "none", True, options)
    assert None in expected and len(set(expected)) > 2


def test_an_input_left_out_is_an_error_and_not_a_gap():
    regime = dtr.fit(dtr.Cohort.from_table(long_table(), LONG))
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
    assert_code_agrees(
        regime, table, sheets.input_table(regime, regime.read(table, [])).infer_objects()
    )
    assert_words_agree(regime, table)


def test_a_step_with_two_decisions_is_drawn_as_two_trees():
    random = np.random.default_rng(0)
    table = random_table(random, 900, 1, 0, 3, "two")
    table["drug"] = np.take(list("ABCD"), table["drug"] + 2 * table["flag"])
    regime = dtr.fit(dtr.Cohort.from_table(table, replace(LONG, options_by="flag")))
    for kind in ("svg", "dot"):
        assert all(
            f"flag is {level}".encode() in picture(regime, 1, kind) for level in (True, False)
        )
    assert_code_agrees(regime, table[:99], readers.decisions(table[:99], LONG, 1))
