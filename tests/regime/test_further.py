"""Each group's effects on further outcomes, and rules for a trade-off between outcomes."""

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.learners.regression.logistic import expit
from dtr.regime import stages
from dtr.regime.recursion import learn
from dtr.storage.regimes import unpack
from dtr.work import Work

WORK = Work(threads=1).with_memo()


def cohort_of(blank=0.0, n=3000):
    """Each dose gains 1 where x is above 0, and nothing elsewhere. It always adds 0.5 of harm."""
    random = np.random.default_rng(0)
    x = random.normal(size=(n, 2))
    given = random.random((n, 2)) < expit(0.5 * x)
    table = pd.DataFrame({"x1": x[:, 0], "x2": x[:, 1], "A1": given[:, 0], "A2": given[:, 1]})
    table["Y"] = (given * (x > 0)).sum(axis=1) + random.normal(0, 0.7, n)
    table["harm"] = (0.5 * given + x).sum(axis=1) + random.normal(0, 0.5, n)
    for name in ("Y", "harm"):
        table.loc[random.random(n) < blank, name] = np.nan
    layout = dtr.Wide(["A1", "A2"], [["x1"], ["x2"]], outcome="Y", other_outcomes={"harm": "lower"})
    return dtr.Cohort.from_table(table, layout)


def rules(cohort, **settings):
    settings = dtr.Settings(repeats=1, trees=40, hidden_confounding=0, **settings)
    return learn(cohort, settings, WORK).regime


@pytest.mark.parametrize(("method", "blank"), [("ct", 0), ("cf", 0.2), ("dwols", 0)])
def test_each_group_has_its_effect_on_a_further_outcome(method, blank):
    regime = unpack(rules(cohort_of(blank), method=method).to_bytes())
    for groups in (own for rule in regime.rules for own in (rule.groups, rule.tree.groups)):
        filled = np.flatnonzero(groups.counts.min(axis=1) > 100)
        assert len(filled)
        for row in filled:
            value, error = groups.others["harm"].difference(row)
            assert abs(value + 0.5) < 3.3 * error < 0.5


@pytest.mark.parametrize(("method", "blank"), [("ct", 0.2), ("cf", 0), ("dwols", 0)])
def test_a_heavier_harm_turns_the_advice(method, blank):
    cohort, probe = cohort_of(blank), np.array([[-1.2], [1.2]])
    for weight, expected in ((1, [0, 1]), (4, [0, 0])):
        rule = rules(cohort, method=method, trade_off={"Harm": weight}).rules[0]
        assert rule.advise(probe).choice.tolist() == expected


def test_effects_add_and_a_weight_needs_no_new_model(monkeypatch):
    cohort = cohort_of()
    alone = rules(cohort)
    monkeypatch.setattr(stages, "fit_nuisance", None)
    groups = rules(cohort, trade_off={"harm": 0.7}).rules[1].groups
    np.testing.assert_allclose(
        groups.effect, groups.alone.effect + 0.7 * groups.others["harm"].effect, atol=1e-9
    )
    unweighed = rules(cohort, trade_off={"harm": 0})
    assert unweighed.advice_table(cohort.histories).equals(alone.advice_table(cohort.histories))


def test_a_weight_must_name_a_further_outcome():
    with pytest.raises(dtr.DataError, match=r"trade_off names 'bleed'.*Use one of 'harm'"):
        rules(cohort_of(), trade_off={"bleed": 1})
