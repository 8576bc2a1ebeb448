"""Protocols, validation elsewhere and the live curves, in a real browser."""

import dtr
from benchmarks.gestures import add_rule, hold, slider
from dtr.cohort.cohort import build_cohort
from dtr.present.results import comparison
from dtr.storage.protocols import protocol_from_json
from tests.samples import LONG, long_table


def on_the_ward(visit, table, folder, page="protocol"):
    table.to_csv(folder / "ward.csv", index=False)
    user = visit()
    user.load(folder / "ward.csv")
    user.learn()
    user.go(page)
    return user


def move(user, label, share):
    hold(user, label, share)
    user.page.mouse.up()
    user.settle()
    return slider(user, label).get_by_test_id("stSliderThumbValue").inner_text()


def test_a_protocol_is_built_tuned_downloaded_and_used_on_a_patient(visit, tmp_path):
    table = long_table(800)
    user, cohort = on_the_ward(visit, table, tmp_path), build_cohort(table, LONG)
    add_rule(user, [("lactate", "is above", 3), ("lactate", "is below", 1)], "Treat")
    user.sees("Rule 1 contradicts itself")
    user.press("Remove")
    add_rule(user, [("lactate", "is above", 3)], "Treat")
    user.choose("Everyone else", "Do not treat")
    assert "Worse than rules learned" in user.text() and "flatters" not in user.text()
    value = float(move(user, "Rule 1", 0.3))
    protocol = protocol_from_json(user.download("Protocol", tmp_path).read_bytes())
    assert protocol == dtr.Protocol([([("lactate", ">", value)], 1)], 0, tuned_on=protocol.tuned_on)
    shown, expected = user.text(), dtr.evaluate(cohort, protocol)
    assert value < 3 and comparison.verdict(expected, cohort.schema, learned=False) in shown
    assert "flatters" in shown and "The curve peaks at 2." in shown
    advice = dtr.load(user.download("Saved regime", tmp_path)).recommend(table)["treat"]
    assert advice.notna().mean() > 0.8
    assert (advice.dropna() == (table.lactate > value)[advice.notna()]).all()
    user.press("Add a rule")
    add_rule(user, [("lactate", "is above", 4)], "Do not treat")
    user.sees("Rule 2 can never be reached")
    user.page.get_by_role("button", name="Move up").click()
    user.press("Use it on the Patient page")
    user.sees("What about this patient?")


def test_a_protocol_comes_from_the_learned_rules_or_from_a_file(visit, tmp_path):
    user = on_the_ward(visit, long_table(800), tmp_path)
    (tmp_path / "p.json").write_text('{"rules": [{"if": [["lactat", ">", 2]], "then": 1}]}')
    user.upload(tmp_path / "p.json", "Or open a protocol file")
    user.sees("Did you mean 'lactate'?")
    user.press("Or start from the learned rules")
    user.sees("flatters")
    user.press("Edit")
    user.choose("Then", "Usual care")
    user.press("Save the rule")
    user.settle()
    assert protocol_from_json(user.download("Protocol", tmp_path).read_bytes()).rules[0][1] is None


def test_a_saved_regime_is_validated_on_a_second_file(visit, tmp_path):
    dtr.fit(build_cohort(long_table(800), LONG)).save(tmp_path / "north.dtr")
    table = long_table(800, seed=1).rename(columns={"lactate": "lac"})
    user = on_the_ward(visit, table[table.age > 50], tmp_path)
    user.main.get_by_text("A regime from elsewhere").click()
    user.upload(tmp_path / "north.dtr", "A saved regime, to test")
    user.sees("turns on 'lactate', which this cohort lacks")
    user.choose("lactate", "lac")
    shown = user.text()
    assert "Better than observed care" in shown and "flatters" not in shown
    assert "differ most from the regime's own in age" in shown


def test_the_curves_fill_in_unasked_and_a_slider_reads_them(visit, tmp_path):
    user = on_the_ward(visit, long_table(), tmp_path, "sensitivity")
    user.sees("settings tried. At most")
    assert user.main.get_by_role("img", name="against:").count() == 5
    assert "The data cannot tell" not in user.text()
    assert move(user, "Leaf size", 1) == "200" and "The data cannot tell" in user.text()
    user.main.get_by_text("Limited supply").click()
    user.sees("better than choosing as many at random")
    assert "lactate is at least" in user.text()
    user.main.get_by_text("Other patients", exact=True).click()
    user.sees("How stable each patient's advice is")
