"""No rule leaves without its verdict, and the card can be followed on paper."""

import html
import io
import json
import re
from dataclasses import replace

import numpy as np
import openpyxl
import pandas as pd
import pytest

import dtr
from dtr.export.report.paper_rules import paper_rules
from dtr.present.style import words
from tests.export import readers
from tests.export.test_sql import assert_agree
from tests.present.readers import by_sentences

TEXTS = ("sentences", "card", "calculator", "csv", "json", "sql", "python", "dot", "svg", "report")


def reading(regime, form, **options):
    """What the file says, without its markup and comment marks."""
    if form == "xlsx":
        sheet = openpyxl.load_workbook(io.BytesIO(regime.export(form))).active
        return " ".join(str(cell.value) for row in sheet for cell in row)
    text = re.sub("(?s)<style>.*?</style>|^(--|#) ", "", regime.export(form, **options), flags=re.M)
    return " ".join(html.unescape(re.sub("</?[a-zA-Z][^<>]*>", " ", text)).split())


@pytest.mark.parametrize("form", [*TEXTS, "xlsx", "recommendations"])
def test_a_reopened_regime_opens_with_its_mark_verdict_harm_and_settings(harmful, form):
    options = {"data": harmful.table[:3]} if form == "recommendations" else {}
    text = reading(dtr.load(harmful.regime.to_bytes()), form, **options)
    said = (
        words.SIMULATED,
        "Better than observed care",
        "A clear harm. Bleed",
        "Minimum leaf size: 10",
    )
    places = [text.index(phrase) for phrase in said]
    assert places == sorted(places) and places[0] < 600


def test_rules_that_were_never_tested_say_so(harmful):
    regime = replace(harmful.regime, tested=None)
    assert "no test of whether" in str(regime).splitlines()[1] and "not tested" in regime.export(
        "card"
    )
    assert json.loads(regime.export("json"))["assessment"] is None


def test_each_group_has_its_harm_beside_its_benefit_in_the_table_and_the_json(harmful):
    table = harmful.regime.to_frame().dropna(subset="effect")
    assert (table["bleed: lower"] < 0.2).all() and (table["bleed: upper"] > 0.2).all()
    node = json.loads(harmful.regime.export("json"))["steps"][0]["tree"]
    while "group" not in node:
        node = node["no"]
    assert node["others"]["bleed"]["effect"] == table["bleed: effect"].iloc[-1]


@pytest.fixture(scope="module")
def confounded():
    """The sicker are treated, and the youngest hardly ever. Treatment helps only a high marker."""
    random, n = np.random.default_rng(1), 4000
    table = pd.DataFrame({"marker": random.integers(0, 10, n), "age": random.integers(20, 80, n)})
    table["drug"] = random.random(n) < 1 / (1 + np.exp(-(table["age"] - 50) / 9))
    effect = np.where(table["marker"] >= 5, 2, -0.5)
    table["score"] = table["drug"] * effect - table["age"] / 10 + random.normal(size=n)
    cohort = dtr.Cohort.from_table(table, dtr.Wide(["drug"], [["marker", "age"]], outcome="score"))
    return dtr.Analysis(cohort, dtr.Settings(repeats=1, trees=20), threads=1), table


@pytest.mark.parametrize("method", ["ct", "dwols"])
def test_a_signal_to_test_is_usual_care_in_code_and_keeps_its_reason(embedded, confounded, method):
    analysis, table = confounded
    regime = replace(analysis.with_settings(method=method).regime, tested=None)
    table, frame = table[:300], table[:300].assign(step=1)
    assert regime.recommend(table)["recommendation"].str.contains("signal to test").any()
    expected = assert_agree(embedded, regime, table, frame)
    assert readers.by_python(regime.export("python"), frame) == expected and True in expected
    assert readers.by_json(json.loads(regime.export("json")), frame) == expected
    for form in TEXTS if method == "ct" else ["calculator", "sentences", "card"]:
        assert "severity that was not recorded" in reading(regime, form), form


def test_the_card_agrees_with_recommend_as_often_as_it_says(confounded):
    analysis, table = confounded
    regime = analysis.with_settings(hidden_confounding=0).regime
    (card,) = paper_rules(regime)
    lines = [line.text for line in card.lines]
    assert lines[0].startswith("If age is") and not any("cover" in line for line in lines)
    followed = [by_sentences(lines, row, True, ()) for row in table.to_dict("records")]
    exact = [{True: "Treat", False: "Do not treat"}.get(t) for t in readers.advised(regime, table)]
    agreement = np.mean([one == other for one, other in zip(followed, exact, strict=True)])
    assert agreement == regime.assessment.checklists[0].agreement > 0.95
    assert exact.count(None) > 0.2 * len(table)  # so the lines had work to do
    assert f"exact rules in {words.percent(agreement)} of" in regime.export("card")


def test_the_card_of_an_older_file_has_the_exact_score_in_place_of_conditions(confounded):
    card = replace(confounded[0].regime, tested=None).export("card")
    assert "the score below" in card and "A patient is covered if the sum is from" in card


def test_a_protocols_verdict_obeys_unrecorded_severity(confounded):
    withhold = dtr.Protocol([([("marker", "<", 5)], False)])
    verdicts = [
        confounded[0].with_settings(hidden_confounding=d).as_regime(withhold).assessment.verdict
        for d in (0, 0.5)
    ]
    assert verdicts == ["better", "cannot tell"]
