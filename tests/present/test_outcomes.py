"""Benefit beside harm, and the measures that clinicians use."""

import re
from functools import cache

import numpy as np
import pandas as pd
import pytest

import dtr
from dtr.cohort.schema import Outcome
from dtr.evaluation.value.intervals import Estimate
from dtr.present.results import comparison, fixed, next_steps, outcomes, subgroups
from dtr.present.rules import drawing
from dtr.present.rules.conditions import step_tree
from dtr.present.style import words
from tests.present.readers import Drawing
from tests.present.regimes import QUICK, strokes_and_bleeds

STROKE, STAY = Outcome("stroke", "", False, "1"), Outcome("stay", "days", False, None)


@cache
def trial():
    return dtr.Analysis(strokes_and_bleeds(), QUICK)


def numbers(cell):
    return [float(x) for x in re.findall(r"-?[\d.]+", cell.replace("−", "-"))]


@pytest.mark.parametrize(
    ("change", "outcome", "expected"),
    [
        (Estimate(-0.0052, -0.0091, -0.0013), STROKE, "Stroke: 5.2 fewer per 1,000 (1.3 to 9.1)"),
        (Estimate(0.15, 0.05, 0.25), STROKE, "Stroke: 15 more per 100 (5 to 25)"),
        (
            Estimate(0.004, -0.006, 0.014),
            STROKE,
            "Stroke: no clear difference (−6 to +14 per 1,000)",
        ),
        (Estimate(-0.6, -0.9, -0.3), STAY, "Stay: 0.60 days lower (0.30 to 0.90)"),
    ],
)
def test_an_effect_reads_as_more_or_fewer_and_a_rare_one_per_thousand(change, outcome, expected):
    assert words.more_or_fewer(change, outcome, words.per([(change, outcome)])) == expected


def test_the_table_of_outcomes_gives_each_ones_true_risks_ratio_and_number_needed():
    table = outcomes.outcomes_table(trial().compare(), trial().cohort.schema)
    stroke, bleed = table.to_dict("records")
    assert numbers(stroke["With no treatment"])[0] == pytest.approx(30, abs=2.5)
    assert numbers(stroke["With treatment"])[0] == pytest.approx(15, abs=2.5)
    assert numbers(stroke["Risk ratio"])[0] == pytest.approx(0.5, abs=0.08)
    assert numbers(bleed["Difference"])[0] == pytest.approx(20, abs=2.5)
    assert re.match("One fewer for every [678] treated", stroke["Number needed to treat"])
    assert re.match("One more for every [56] treated", bleed["Number needed to treat"])


def test_a_clear_harm_is_in_the_verdicts_box_and_travels_with_the_regime(tmp_path):
    result, schema = trial().compare(), trial().cohort.schema
    said = [comparison.verdict(result, schema), *comparison.remarks(result, schema)]
    assert "lower stroke" in said[0] and re.search(r"harm.*Bleed: [\d.]+ more per 100", said[1])
    trial().regime.save(tmp_path / "rules.dtr")
    assert comparison.assessment_lines(dtr.load(tmp_path / "rules.dtr")) == ("caution", said)


def test_each_leaf_of_a_trade_off_shows_both_outcomes_and_their_sum():
    weighed = trial().with_settings(trade_off={"bleed": 1})
    boxes = Drawing(drawing.dot(step_tree(weighed.regime, 1))).boxes.values()
    young, old = (text for text in boxes if "If treated" in text)
    assert re.search(r"Treat .*Stroke: [\d.]+ fewer.*Bleed: .*together: [\d.]+ fewer", young)
    assert re.search(
        r"Do not.*Stroke: [\d.]+ fewer.*Bleed: [\d.]+ more.*together: [\d.]+ more", old
    )
    assert "weighed together" in comparison.verdict(weighed.compare(), weighed.cohort.schema)


def test_the_forest_plot_names_only_a_true_interaction():
    schema = trial().cohort.schema
    bleeds, strokes = (trial().subgroups(["age", "sex"], name) for name in ("bleed", None))
    assert subgroups.lead(bleeds, schema).startswith("The effect differs by age (p < 0.001)")
    assert "sex" not in subgroups.lead(bleeds, schema)
    assert subgroups.lead(strokes, schema).startswith("No clear evidence")
    table = subgroups.forest_plot(strokes, trial().compare().contrast, schema).table
    assert list(table["Subgroup"].str.partition(":")[0].unique()) == [
        "Everyone",
        "age",
        "sex",
        "Quarter of risk",
    ]


def test_a_trial_is_sized_by_the_usual_formula_for_two_risks():
    said = next_steps.trial_sentence(trial().trial_size(), trial().cohort.schema)
    usual, ruled = trial().compare().observed.value, trial().compare().learned.value
    expected = 2 * 2.8**2 * (usual * (1 - usual) + ruled * (1 - ruled)) / (usual - ruled) ** 2
    assert int(re.search(r"about ([\d,]+)", said)[1].replace(",", "")) == pytest.approx(
        expected, rel=0.12
    )


def test_an_ordered_outcome_is_drawn_by_level_and_worded_as_a_shift():
    random = np.random.default_rng(0)
    drug = random.integers(0, 2, 600)
    level = np.where(
        drug, *(random.choice(3, 600, p=p) for p in ([0.1, 0.3, 0.6], [0.5, 0.3, 0.2]))
    )
    levels = ["worse", "same", "better"]
    table = pd.DataFrame({"drug": drug, "age": random.random(600), "state": np.take(levels, level)})
    layout = dtr.Wide(
        ["drug"], [[]], ["age"], outcome=dtr.Ordered("state", levels), randomised=True
    )
    analysis = dtr.Analysis(dtr.Cohort.from_table(table, layout), QUICK)
    result, schema = analysis.compare(), analysis.cohort.schema
    shares = outcomes.levels_chart(result, schema).table.set_index("Regime")
    for regime, truth in (("Always treat", [10, 30, 60]), ("Never treat", [50, 30, 20])):
        assert [numbers(x)[0] for x in shares.loc[regime]] == pytest.approx(truth, abs=7)
    said = re.search(r"to a higher level in a net ([\d.]+) per 100", fixed.contrast(result, schema))
    assert float(said[1]) == pytest.approx(52, abs=10)  # 0.63 of pairs do better, and 0.11 worse
