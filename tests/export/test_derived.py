"""Derived columns and criteria are worked out by the exported rules, from raw columns."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.prepare.derive import column_from
from dtr.cohort.schema import Feature, Variable
from dtr.export.code.dialects import DIALECTS
from dtr.export.code.python import to_python
from dtr.export.code.sql import to_sql
from dtr.export.formulas import Formulas
from dtr.tables.table import Table
from tests.export import readers
from tests.export.regimes import untested
from tests.export.test_sql import assert_agree, inputs_of
from tests.samples import LONG


def assert_all_agree(databases, regime, table):
    """On the inputs file, whose columns are returned."""
    inputs = inputs_of(regime, table)
    expected = assert_agree(databases, regime, table, inputs)
    assert readers.by_python(regime.export("python"), inputs) == expected
    assert readers.by_json(json.loads(regime.export("json")), inputs) == expected
    assert {True, False} <= set(expected)
    return set(inputs) - {"dtr_id", "step"}


def test_the_ineligible_get_no_advice_and_the_criterion_is_the_reason(real, harmful):
    table = harmful.table[:200].assign(age=lambda t: t["age"].mask(t.index % 9 == 0))
    assert assert_all_agree(real, harmful.regime, table) == {"hr", "sbp", "age"}
    out, module = list(~(table["age"] >= 30)), {}
    exec(harmful.regime.export("python"), module)
    assert [module["ineligible"](row) == "age >= 30" for row in readers.records(table)] == out
    for database in real:
        query = harmful.regime.export("sql", dialect=database.dialect)
        _, rows = database.run(query, table.assign(step=1))
        assert ["age >= 30" in row and row[-1] is None for row in rows] == out
    for form in ("card", "sentences", "csv", "svg", "dot", "calculator"):
        text = harmful.regime.export(form).replace("&gt;", ">").replace("<BR/>", " ")
        assert "age >= 30" in text and (form in ("svg", "dot") or "shock = hr / sbp" in text)


def test_a_typed_protocol_reads_a_derived_column(embedded, harmful):
    regime = harmful.as_regime(dtr.Protocol([([("shock", ">", 1.25)], 1)], otherwise=0))
    table = harmful.table[harmful.table["age"] >= 30][:200]
    assert_all_agree(embedded, regime, table)
    assert readers.advised(regime, table) == list(table["hr"] / table["sbp"] > 1.25)
    said = str(regime)
    assert "observed care" in said.splitlines()[1] and "Bleed: " in said.split("shock is")[1]


def test_an_age_comes_from_two_dates_as_text_or_as_timestamps(real, dated):
    regime, table = dated
    assert assert_all_agree(real, regime, table[:200]) == {"born", "admitted"}
    assert_agree(real, regime, table[:200], table[:200].assign(step=1))


def visits(derive, **layout):
    """Treatment helps where `derive` is high. Some patients skip a visit."""
    random, n = np.random.default_rng(0), 800
    table = pd.DataFrame({"patient": np.repeat(np.arange(n), 3), "visit": np.tile([1, 2, 3], n)})
    table["x"] = np.where(random.random(3 * n) < 0.1, np.nan, random.integers(0, 9, 3 * n))
    table["drug"], table["score"] = random.integers(0, 2, 3 * n), np.repeat(random.random(n), 3)
    table = table[(table["visit"] != 2) | (random.random(3 * n) < 0.8)].reset_index(drop=True)
    layout = replace(LONG, derive={"made": derive}, ignore=["x"], **layout)
    gained = table["drug"] * np.sign(table["x"].fillna(0) - 4.5) * 3
    table["score"] += gained.groupby(table["patient"]).transform("sum")
    return dtr.Cohort.from_table(table, layout), table[:240]


@pytest.mark.parametrize(
    ("derive", "layout", "shared", "asked"),
    [
        ("x - coalesce(previous(x), 4) / 8", {}, True, {"x", "x_previous"}),
        ("x + (highest(x) - lowest(x)) / 9", {}, True, {"x", "x_highest", "x_lowest"}),
        ("x + first(x) / 9", {"eligible": ["x > 0"]}, True, {"x", "x_first", "x_at_entry"}),
        ("x * 2", {"eligible": ["highest(x + 1) > 1"]}, False, {"x", "x_lag1", "eligible_1"}),
        ("x + highest(x * 2) / 20", {}, True, {"made"}),  # more than one row can hold
        ("x * 2", {"carry_forward": True}, True, {"x", "made"}),
        ("x * 2", {"window": 1}, True, {"x", "made"}),
        ("x + first(x) / 9", {"carry_forward": True}, True, {"made"}),
    ],
)
def test_a_formula_over_the_past_asks_for_what_it_needs(embedded, derive, layout, shared, asked):
    cohort, table = visits(derive, **layout)
    regime = untested(cohort, shared=shared, history=2)
    found = assert_all_agree(embedded, regime, table) - {"drug_lag1"}
    assert asked - {"x_lag1"} <= found <= asked
    assert ("work it out as" in regime.export("sql").replace("\n--", "")) == (asked == {"made"})


@pytest.mark.parametrize("layout", [{"carry_forward": True}, {"window": 1}])
def test_a_carried_or_windowed_value_is_worked_out_from_the_latest_raw_one(embedded, layout):
    cohort, table = visits("x * 2", **layout)
    regime = untested(cohort, shared=True)
    inputs = inputs_of(regime, table)
    raw = inputs.assign(x=inputs["made"] / 2, made=np.nan)
    expected = assert_agree(embedded, regime, table, raw)
    assert readers.by_python(regime.export("python"), raw.drop(columns="made")) == expected
    assert {True, False} <= set(expected)


def test_a_wide_table_has_a_formula_for_each_step(embedded):
    random, n = np.random.default_rng(0), 1500
    table = pd.DataFrame({f"{name}_{k}": random.integers(1, 9, n) for name in "ab" for k in (1, 2)})
    table["t1"], table["t2"] = random.integers(0, 2, (2, n))
    helped = (table["a_1"] > table["b_1"], table["a_2"] + table["b_1"] > 9)
    table["y"] = table["t1"] * (4 * helped[0] - 2) + table["t2"] * (4 * helped[1] - 2)
    derive = {"r_1": "a_1 / b_1", "r_2": "a_2 + b_1"}
    layout = dtr.Wide(["t1", "t2"], [["r_1", "a_1"], ["r_2", "a_2"]], outcome="y", derive=derive)
    table["y"] += random.normal(size=n)
    regime = untested(dtr.Cohort.from_table(table, replace(layout, eligible=["a_1 > 1"])))
    assert {"a", "b_1", "a_at_entry"} <= assert_all_agree(embedded, regime, table[:150])


OPERATIONS = (
    "a / b", "log(a)", "a ** b", "abs(-a)", "min(a, b, 1)", "max(a, b)", "a != b", "a in [b, 2]",
    "not a > b", "a > 0 and b > 0", "a > 0 or b > 0", "missing(a)", "coalesce(a, b)",
    "when(a > 0, b, missing())", "(a > 0) + (b > 0) / 2", "1 / 3 * a", "when(w == 'É', 1, 0)",
)  # fmt: skip


def test_every_operation_gives_what_the_library_gives_and_never_fails_the_query(real):
    values, random = [np.nan, -2, -0.5, 0, 0.5, 2, 1e6], np.random.default_rng(0)
    table = pd.DataFrame([(a, b) for a in values for b in values], columns=["a", "b"])
    table["w"] = np.resize(["é", " É", "e", None, "x"], len(table))
    training = pd.concat([table] * 8, ignore_index=True)
    training["drug"], training["score"] = random.integers(0, 2, (2, len(training)))
    derive = {f"f{k}": text for k, text in enumerate(OPERATIONS)}
    training = training.assign(visit=1)
    training["patient"], layout = training.index, replace(LONG, derive=derive)
    regime = untested(dtr.Cohort.from_table(training, layout))
    formulas, document = Formulas(regime), json.loads(regime.export("json"))
    made = [formulas.of(Feature(Variable(name, name), 0, name)) for name in derive]
    document["columns"] = list(formulas.columns.values())
    document["steps"][0]["inputs"] = [
        {"key": name, "formula": formula, "required": False}
        for name, formula in zip(derive, made, strict=True)
    ]
    document["steps"][0]["usual_care"] = "only the derived columns are looked at"
    own = Table.of(table)
    expected = np.array([column_from(f, own).to_numpy(float, na_value=np.nan) for f in OPERATIONS])
    module, rows = {}, readers.records(table)
    exec(to_python(document), module)
    found = [[module["_formula"](formula, 1, row) for row in rows] for formula in made]
    np.testing.assert_allclose(np.array(found, float), expected, rtol=1e-12)
    for database in real:
        _, rows = database.run(to_sql(document, DIALECTS[database.dialect]), table.assign(step=1))
        found = np.array([row[-1 - len(made) : -1] for row in rows], float)
        np.testing.assert_allclose(found.T, expected, rtol=1e-12, err_msg=database.dialect)
