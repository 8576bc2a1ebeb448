"""Typed protocols, a regime from elsewhere and the live curves."""

import pytest

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.present.results import comparison
from dtr.storage.protocols import protocol_from_json
from tests.samples import LONG, long_table

TABLE = long_table(800)
COHORT = build_cohort(TABLE, LONG)


def add_rule(user, conditions, action):
    for number, (variable, test, value) in enumerate(conditions, 1):
        if number > 1:
            user.press("Add a condition")
        user.choose(f"{'If' if number == 1 else 'And'} (condition {number})", variable)
        user.choose(f"Test (condition {number})", test).enter(f"Value (condition {number})", value)
    return user.choose("Then", action).press("Save the rule")


def test_a_protocol_is_built_tuned_downloaded_and_used_on_a_patient(dashboard):
    user = dashboard("protocol", cohort=COHORT)
    add_rule(user, [("lactate", "is above", 3), ("lactate", "is below", 1)], "Treat")
    assert "Rule 1 contradicts itself" in user.text()
    add_rule(user.press("Remove"), [("lactate", "is above", 3)], "Treat")
    user.choose("Everyone else", "Do not treat")
    assert "Worse than rules learned" in user.text() and "flatters" not in user.text()
    shown = user.enter("Rule 1", 2.0).text()
    protocol = protocol_from_json(user.download("Protocol"))
    assert protocol == dtr.Protocol([([("lactate", ">", 2)], 1)], 0, tuned_on=COHORT.digest)
    assert comparison.verdict(dtr.evaluate(COHORT, protocol), COHORT.schema, False) in shown
    assert "flatters" in shown and "The curve peaks at 2" in shown
    advice = dtr.load(user.download("Saved regime")).recommend(TABLE)["treat"]
    assert advice.notna().mean() > 0.8
    assert (advice.dropna() == (TABLE.lactate > 2)[advice.notna()]).all()
    add_rule(user.press("Add a rule"), [("lactate", "is above", 4)], "Do not treat")
    assert "Rule 2 can never be reached" in user.text()
    user.press("Move up").press("Use it on the Patient page")
    assert "What about this patient?" in user.text()


def test_a_protocol_comes_from_the_learned_rules_or_from_a_file(dashboard):
    user = dashboard("protocol", cohort=COHORT)
    typed = '{"rules": [{"if": [["lactat", ">", 2]], "then": 1}]}'
    assert "Did you mean 'lactate'?" in user.upload(typed, "a protocol file", "p.json").text()
    user.upload(typed.replace("lactat", "lactate"), "a protocol file", "p.json")
    assert "1. lactate is above 2: Treat" in user.text().replace("If ", "")
    assert "flatters" in user.press("Start afresh").press("Or start from the learned rules").text()
    user.press("Edit").choose("Then", "Usual care").press("Save the rule")
    assert protocol_from_json(user.download("Protocol")).rules[0][1] is None


def test_a_saved_regime_is_validated_on_a_second_file(dashboard):
    table = long_table(800, seed=1).rename(columns={"lactate": "lac"})
    user = dashboard("protocol", cohort=build_cohort(table[table.age > 50], LONG))
    user.upload(dtr.fit(COHORT).to_bytes(), "a protocol file", "north.dtr")  # the other box
    assert "turns on 'lactate', which this cohort lacks" in user.text()
    shown = user.choose("lactate", "lac").text()
    assert "Better than observed care" in shown and "flatters" not in shown
    assert "differ most from the regime's own in age" in shown


@pytest.mark.slow
def test_the_curves_fill_in_unasked_and_a_slider_reads_them(dashboard):
    user = dashboard("sensitivity", cohort=build_cohort(long_table(), LONG))
    assert "settings tried. At most" in user.text() and "The data cannot tell" not in user.text()
    user.widget("Minimum leaf size", "select_slider").set_value(200)  # not the sidebar's slider
    assert "The data cannot tell" in user.settle().text()
    assert "better than choosing as many at random" in user.tick("Limited supply").text()
    assert "lactate is at least" in user.text()
    assert "How stable each patient's advice is" in user.tick("Other patients").text()
