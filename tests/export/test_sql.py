"""The query on real databases, and in the dialects that can only be parsed here."""

import io
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import sqlglot
from hypothesis import given, settings
from sqlglot import exp

import dtr
from dtr.export.code.dialects import DIALECTS
from tests.export import readers
from tests.export.databases import SINGLE
from tests.export.regimes import ANY_REGIME, EACH_KIND, random_regime, untested
from tests.export.test_inputs import POOLED, learned
from tests.samples import HOSTILE_CATEGORY, HOSTILE_NUMBER, LONG, hostile_table


def assert_agree(databases, regime, table, frame, **how):
    expected = readers.advised(regime.readable(), table)
    for database in databases:
        assert database.advice(regime, frame, **how) == expected, database.dialect
    return expected


def inputs_of(regime, table, dialect=None):
    text = regime.export("inputs", data=table, dialect=dialect)
    return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values=[""])


@pytest.mark.slow
@settings(max_examples=20)
@given(ANY_REGIME)
def test_four_databases_give_every_patient_the_advice_of_recommend(embedded, servers, kind):
    assert_agree(embedded + servers, *random_regime(**kind))


@pytest.mark.slow
@pytest.mark.parametrize("kind", EACH_KIND, ids=str)
def test_the_servers_agree_on_each_kind_of_rule_where_its_advice_varies(servers, kind):
    assert len(set(assert_agree(servers, *random_regime(**kind)))) > 2


@pytest.mark.slow
@pytest.mark.parametrize("kind", [EACH_KIND[0], EACH_KIND[6]], ids=str)
def test_the_other_dialects_parse_and_nest_no_more_cases_than_sql_server_allows(kind):
    regime = random_regime(steps=1 + kind["shared"], **kind)[0]
    for name in ("mysql", "sqlserver", "oracle", "bigquery"):
        query = sqlglot.parse_one(regime.export("sql", dialect=name), DIALECTS[name].sqlglot)
        assert query.named_selects[-1] in ("dtr_treat", "dtr_option")
        assert max(map(cases_around, query.find_all(exp.Case))) <= 10


def cases_around(node):
    return 0 if node is None else 1 + cases_around(node.find_ancestor(exp.Case))


def test_single_precision_moves_nobody_across_a_threshold(real):
    values = np.arange(900, 920) / 10
    for cut in (90.1, 90.7):  # in single precision, both lie just below themselves
        regime = learned(values, lambda marker, cut=cut: marker < cut)
        frame = pd.DataFrame({"marker": values, "step": 1})
        assert float(np.float32(cut)) < cut
        assert assert_agree(real, regime, frame, frame, decimals=SINGLE) == list(values < cut)


@pytest.mark.parametrize(
    ("levels", "raw"),
    [
        (["Été", "Ete"], ["ÉTÉ", "ete", "Eté", None]),
        (["Na", "K"], ["Na", "k", "NA", "na"]),  # sodium, and two ways of writing no value
        (["+", "-", "-ve"], ["+", "-", "-ve", "++"]),
        (POOLED, ["ward  a", "w7", "new", "Wärd A"]),
    ],
)
def test_a_database_that_is_blind_to_case_and_accents_merges_no_categories(real, levels, raw):
    regime = learned(levels, lambda marker: marker == levels[0])
    frame = pd.DataFrame({"marker": raw, "step": 1})
    assert assert_agree(real, regime, frame, frame)[:2] == [True, False]


def test_categories_that_look_like_formulas_come_back_whole_from_the_inputs_file(real):
    table = pd.DataFrame({"marker": ["+", "-", "-ve", "=1"]})
    regime = learned(table["marker"].tolist(), lambda marker: marker.isin(["+", "-ve"]))
    inputs = inputs_of(regime, table)
    assert inputs["marker"].tolist() == ["+", "-", "'-ve", "'=1"]
    assert assert_agree(real, regime, table, inputs) == [True, False, True, False]
    assert readers.by_python(regime.export("python"), inputs) == [True, False, True, False]


def test_names_that_hold_markup_and_quotes_stay_names(real):
    table, layout = hostile_table()
    regime = untested(dtr.Cohort.from_table(table, layout))
    frame = table[[HOSTILE_NUMBER, HOSTILE_CATEGORY]][:200].assign(step=1)
    assert len(set(assert_agree(real, regime, table[:200], frame))) > 1


def test_a_name_too_long_for_the_database_is_kept_apart_from_its_earlier_value(real):
    random, name = np.random.default_rng(0), "Sauerstoffsättigung " + "in Prozent " * 6 + "(SpO2)"
    x, drug = random.integers(85, 100, (1500, 2)), random.integers(0, 2, (1500, 2))
    score = drug[:, 1] * (4 * (x[:, 0] < 92) + 4 * (x[:, 1] < 92) - 6) + random.normal(size=1500)
    table = pd.DataFrame(
        {"patient": np.repeat(np.arange(1500), 2), "visit": np.tile([1, 2], 1500)}
        | {name: x.ravel(), "drug": drug.ravel(), "score": np.repeat(score, 2)}
    )
    regime = untested(dtr.Cohort.from_table(table, LONG))
    assert len(regime.rules[1].used) == 2
    for database in real:
        inputs = inputs_of(regime, table[:200], database.dialect)
        assert len(set(assert_agree([database], regime, table[:200], inputs))) > 1


def test_a_wild_value_neither_overflows_nor_underflows(real):
    regime, table, frame = random_regime(design="three", steps=1, gaps=0)
    wild = np.resize([1e6, -1e6, 0.5], len(table))
    assert_agree(real, regime, table.assign(x=wild), frame.assign(x=wild))


def test_rules_that_advise_nobody_at_some_step_still_have_a_type(real):
    regime, table, frame = random_regime(gaps=0)
    nothing = replace(regime.rules[0], model=None)
    regime = replace(regime, rules=(nothing, regime.rules[1]))
    assert len(set(assert_agree(real, regime, table, frame))) > 1
