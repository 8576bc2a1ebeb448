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
    return dtr.fit(COHORT)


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


def test_a_patient_is_picked_by_exactly_their_id(dashboard, regime):
    user = dashboard("patient", cohort=COHORT)
    for typed in ("0012", " 0120 "):
        lactate = TABLE.set_index(["patient", "visit"]).lactate[typed.strip(), 1]
        assert f"lactate: {lactate:g}\t" in user.enter("Patient id", typed).text()
    assert "No patient has the id '12'" in user.enter("Patient id", "12").text()


def test_one_rule_for_all_steps_serves_a_later_step_and_says_that_it_is_untested(dashboard):
    user = dashboard("patient", saved=dtr.fit(COHORT, dtr.Settings(shared=True)))
    user.enter("Step number", 4).tick("The blank values were not recorded")
    assert "The records go no further than 2 steps." in user.text()
