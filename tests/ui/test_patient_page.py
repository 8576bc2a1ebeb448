"""One patient's advice, picked, typed in or scored from a file."""

import io
import re

import pandas as pd
import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from tests.samples import LONG, long_table

TABLE = long_table(1000)
COHORT = build_cohort(TABLE, LONG)


@pytest.fixture(scope="module")
def regime():
    return dtr.fit(COHORT, dtr.Settings(repeats=1))


def typed_in(user, lactate=3.1):
    user.tick("Type in a new patient")
    assert user.chosen("lactate") is None and "Enter the values above" in user.text()
    assert "Provisional: Treat" in user.enter("lactate", lactate).text()
    user.tick("The blank values were not recorded")
    return re.search(r"Treat\.\s+In this patient's group.*?it is 3.1", user.text(), re.DOTALL)[0]


def test_a_colleague_with_the_saved_regime_gets_the_same_advice(dashboard, regime):
    colleague = dashboard().upload(regime.to_bytes(), "saved regime", "ward.dtr").go("patient")
    assert typed_in(colleague) == typed_in(dashboard("patient", cohort=COHORT))
    colleague.tick("Score a file").upload(TABLE, "new patients")
    scored = pd.read_csv(io.BytesIO(colleague.download("Recommendations for these patients")))
    assert scored["recommendation"].tolist() == regime.recommend(TABLE)["recommendation"].tolist()


def test_advice_comes_with_its_verdict_and_a_strange_value_is_questioned_on_every_route(
    dashboard, regime
):
    user = dashboard("patient", saved=dtr.load(regime.to_bytes()))
    typed_in(user)
    assert "Better than observed care" in user.text() and len(user.app.success) == 2
    low = float(TABLE.lactate[TABLE.visit == 1].min() - 0.01)
    row = TABLE[:1].assign(lactate=low, platelets=None, age=None, therapy=None)
    advised = regime.recommend(row)["recommendation"][0]
    assert advised.startswith("Do not treat (caution")
    assert "Do not treat. Caution: a value is outside" in user.enter("lactate", low).text()
    assert "lactate is 900, but in training it was" in user.enter("lactate", 900).text()
    user.tick("Score a file").upload(
        pd.concat([row, TABLE[2:3].assign(lactate=900)]), "new patients"
    )
    assert advised in user.text() and "'lactate' is 900 for patient '0002'" in user.text()


@pytest.mark.parametrize("shape", ["long", "wide"])
def test_derived_values_and_eligibility_come_from_raw_values_as_in_recommend(dashboard, shape):
    table = TABLE[TABLE.visit == 1].dropna().drop(columns=["therapy", "platelets"])
    table = table.assign(top=table.lactate * table.age).drop(columns="lactate")
    formulas = {"derive": {"ratio": "top / age"}, "eligible": ["age >= 40"]}
    layout = dtr.Wide(["drug"], [[]], ["ratio"], outcome="score", id="patient", **formulas)
    if shape == "long":
        layout = dtr.Long("patient", "visit", "drug", "score", ignore=["top"], **formulas)
    regime = dtr.fit(build_cohort(table, layout), dtr.Settings(repeats=1, hidden_confounding=0))
    user, seen = dashboard("patient", saved=regime), []
    for top, age in ((180, 60), (60, 60), (90, 30)):
        seen += [regime.recommend(table[:1].assign(top=top, age=age))["recommendation"][0]]
        assert f"\n{seen[-1]}." in user.enter("top", top).enter("age", age).text()
    assert seen == ["Treat", "Do not treat", "Not eligible: age >= 40"]


def test_a_patient_is_picked_by_exactly_their_id(dashboard, regime):
    user = dashboard("patient", cohort=COHORT)
    for typed in ("0012", " 0120 "):
        lactate = TABLE.set_index(["patient", "visit"]).lactate[typed.strip(), 1]
        assert f"lactate: {lactate:g}\t" in user.enter("Patient id", typed).text()
    assert "No patient has the id '12'" in user.enter("Patient id", "12").text()


def test_one_rule_for_all_steps_serves_a_later_step_and_says_that_it_is_untested(dashboard):
    user = dashboard("patient", saved=dtr.fit(COHORT, dtr.Settings(shared=True, repeats=1)))
    user.enter("Step number", 4).tick("The blank values were not recorded")
    assert "The records go no further than 2 steps." in user.text()
