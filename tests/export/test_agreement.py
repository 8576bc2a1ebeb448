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
from dtr.present.words import feature_name
from tests.export import readers
from tests.samples import LONG, long_table


def random_table(random, n, steps, gaps, wards):
    size = n * steps
    x, dose = random.normal(size=size).round(2), random.integers(0, 6, size) * 0.1
    ward, grade = random.integers(0, wards, size), random.integers(1, 4, size)
    flag, age = random.integers(0, 2, size), np.repeat(random.integers(20, 90, n), steps)
    absent = random.random((4, size)) < gaps
    drug = random.random(size) < 1 / (1 + np.exp(-1.6 * x))
    earlier = np.roll(drug, 1)
    signals = [x > 0.3, dose > 0.25, ward % 2, grade == 2, flag, age > 60, absent[0], earlier]
    effect = random.normal(0, 6, len(signals)) @ (
        np.array(signals) - np.mean(signals, axis=1)[:, None]
    )
    table = pd.DataFrame(
        {
            "patient": np.repeat(np.arange(n), steps),
            "visit": np.tile(np.arange(1, steps + 1), n),
            "age": age,
            "x": np.where(absent[0], np.nan, x),
            "dose": dose,
            "sparse": np.where(random.random(size) < 0.7, np.nan, x + random.normal(size=size)),
            "ward": pd.Series([f"w{k}" for k in ward]).mask(absent[1]),
            "grade": np.where(absent[2], np.nan, grade),
            "flag": flag,
            "drug": np.where(absent[3], np.nan, drug),
        }
    )
    return table.assign(score=np.repeat((drug * effect).reshape(n, steps).sum(axis=1), steps))


def awkward_patients(random, regime, table):
    """With values exactly on thresholds, gaps anywhere, and categories never seen."""
    for step, rule in enumerate(regime.rules, 1):
        for j, feature in enumerate(regime.features(step) if rule.tree else ()):
            edges = rule.tree.bins.edges[j]
            if feature.lag == 0 and np.isfinite(edges).any():
                rows = (table["visit"] == step) & (random.random(len(table)) < 0.6)
                table.loc[rows, feature.variable.name] = random.choice(
                    edges[np.isfinite(edges)], rows.sum()
                )
    for name, value in (("dose", np.nan), ("x", np.nan), ("ward", "new"), ("grade", 9)):
        table.loc[random.random(len(table)) < 0.04, name] = value
    return table


@settings(max_examples=30)
@given(
    seed=st.integers(0, 10**6),
    steps=st.integers(1, 3),
    gaps=st.sampled_from([0.15, 0]),
    wards=st.sampled_from([3, 14, 70]),
    method=st.sampled_from(["ct", "guided", "cf", "dwols"]),
    impute=st.sampled_from(["none", "none", "regression"]),
    higher=st.booleans(),
    options=st.fixed_dictionaries(
        {}, optional={"min_propensity": st.just(0), "min_benefit": st.just(1)}
    ),
)
def test_every_form_gives_every_patient_the_same_advice(
    seed, steps, gaps, wards, method, impute, higher, options
):
    random = np.random.default_rng(seed)
    layout = replace(LONG, categorical=["grade"], impute=impute, higher_is_better=higher)
    cohort = dtr.Cohort.from_table(random_table(random, 900, steps, gaps, wards), layout)
    model = dtr.fit(cohort, dtr.Settings(method=method, min_leaf=5, trees=20, **options))
    table = awkward_patients(random, model, random_table(random, 100, steps, gaps, wards))
    reloaded = dtr.load(model.to_bytes())
    pd.testing.assert_frame_equal(
        reloaded.recommend(table), model.recommend(table), check_exact=True
    )

    regime = model.readable()  # a forest exports its summary tree
    expected = [None if t is pd.NA else bool(t) for t in regime.recommend(table)["treat"]]
    assert None in expected or wards == 70
    assert {True, False} & set(expected)
    frame = readers.decisions(table, layout, steps)
    exported = {
        name: FORMATS[name].write(reloaded).decode() for name in ("json", "schema", "sql", "python")
    }
    document = json.loads(exported["json"])
    jsonschema.validate(document, json.loads(exported["schema"]))
    assert (
        document["is_summary"]
        == (method == "cf")
        == ("summary trees" in " ".join(document["notices"]))
    )
    assert readers.by_json(document, frame) == expected
    assert readers.by_python(exported["python"], frame) == expected
    assert readers.by_sqlite(exported["sql"], frame) == expected
    assert readers.by_duckdb(exported["sql"], frame) == expected

    inputs = pd.read_csv(
        io.BytesIO(sheets.to_csv(sheets.input_table(model, model.read(table, [])))),
    )
    assert readers.by_python(exported["python"], inputs) == expected
    if method != "dwols" and impute == "none":
        drawings = {step: picture(model, step, "dot").decode() for step in model.schema.steps}
        for row, advice in zip(readers.records(frame), expected, strict=True):
            if advice is not None:
                values = {
                    feature_name(f, model.schema): as_printed(f, row[f.key])
                    for f in model.features(row["step"])
                }
                assert readers.by_drawing(drawings[row["step"]], values) == advice


def as_printed(feature, value):
    levels = feature.variable.levels
    if value is None or not levels:
        return value
    if feature.is_treatment:
        return levels[int(value)]
    text = value if isinstance(value, str) else f"{value:g}"
    return text if text in levels else "(other)"


def test_an_input_left_out_is_an_error_and_not_a_gap():
    regime = dtr.fit(dtr.Cohort.from_table(long_table(), LONG))
    frame = readers.decisions(long_table(5), LONG, 2).drop(columns="lactate")
    with pytest.raises(KeyError, match="lactate"):
        readers.by_python(FORMATS["python"].write(regime), frame)
    with pytest.raises(Exception, match="no such column"):
        readers.by_sqlite(FORMATS["sql"].write(regime).decode(), frame)


def test_json_rules_of_format_1_still_fit_the_schema(request):
    saved = request.path.parent.parent / "saved"
    regime = dtr.load(saved / "format-1-ct.dtr")
    document = json.loads((saved / "format-1-rules.json").read_text(encoding="utf-8"))
    jsonschema.validate(document, json.loads(FORMATS["schema"].write(regime)))
    assert json.loads(FORMATS["json"].write(regime))["steps"] == document["steps"]
