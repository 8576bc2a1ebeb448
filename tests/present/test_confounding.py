"""What the pages say of severity that was not recorded."""

import re
from functools import cache

import pytest

import dtr
from dtr.present.results import checks, comparison, confounding
from dtr.present.rules import drawing, overview, rules, signals
from dtr.present.rules.conditions import step_tree
from dtr.present.rules.sentences import sentences
from tests.present.readers import Drawing
from tests.present.regimes import QUICK, given_to_the_sick


@cache
def analysed(**world):
    return dtr.Analysis(given_to_the_sick(**world), QUICK)


def findings(analysis):
    return checks.findings(analysis.compare(), analysis.cohort.schema, analysis.settings)


def test_a_signal_is_drawn_as_usual_care_with_its_figures_and_its_reason():
    regime = analysed().regime
    (rule,), tree, reason = regime.rules, step_tree(regime, 1), "not recorded could explain it"
    drawn = Drawing(drawing.dot(tree))
    assert drawn.follow({"lactate": 0.0, "height": 0.0}, covered=True) is None
    box = next(text for text in drawn.boxes.values() if "a signal to test" in text)
    assert re.search(r"Effect −[\d.]+ \(−.* Favours no treatment, but", box) and reason in box
    said = [rules.lead(regime, rule), overview.overview(regime)[0].advice, str(sentences(tree)[1])]
    assert all(reason in text for text in said)
    moved = re.search(
        r"from −(\S+) to −(\S+)\. If unrecorded severity is half as strong",
        signals.explain(regime, rule, signals.signals(regime, rule)[0]),
    )
    assert "seems to lower score" in said[2]
    assert float(moved[1]) > 2 * float(moved[2])
    unguarded = analysed().with_settings(hidden_confounding=0).regime
    assert overview.overview(unguarded)[0].advice.startswith("Do not treat")


def test_the_bars_lead_from_the_crude_effect_to_the_adjusted_and_name_the_confounder():
    result, schema = analysed().compare(), analysed().cohort.schema
    crude, bars, adjusted = confounding.adjustment_chart(result, schema).figure["data"]
    assert bars["base"][0] == crude["x"][0] < adjusted["x"][0]
    assert bars["base"][-1] + bars["x"][-1] == pytest.approx(adjusted["x"][0])
    assert confounding.adjustment_sentence(result, schema).endswith("allowing for lactate.")
    assert findings(analysed())["confounding"].level == "caution"


def test_a_true_gain_is_green_in_words_that_name_what_it_withstood():
    analysis = analysed(effect=-1.0, hidden=0.0, control=True)
    result, found = analysis.compare(), findings(analysis)
    assert result.tone == "good"
    assert (
        "It holds even if unrecorded severity is half as strong as what was recorded. No negative "
        "control shows bias."
    ) in comparison.remarks(result, analysis.cohort.schema)
    assert found["controls"].level == "fine" and "E-value" in found["confounding"].verdict


def test_a_negative_control_that_fails_is_named_on_the_checks():
    found = findings(analysed(effect=-1.0, control=True))["controls"]
    assert found.level == "caution" and "seems to change falls" in found.verdict
