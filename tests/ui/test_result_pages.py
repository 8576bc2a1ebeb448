"""What the result pages say, and what their controls do, without a browser."""

import re
from functools import cache

import dtr
from dtr.simulation.catalogue import SCENARIOS
from dtr.ui.session.jobs import Jobs
from dtr.ui.session.state import Source
from tests.present.regimes import never_stopped, three_drugs
from tests.samples import LONG, long_table, reference_cohort
from tests.ui.apps import figures, open_page, press, sections, settle, text


def source_of(cohort):
    return Source("Test data", Jobs(), cohort)


@cache
def ward():
    return source_of(dtr.Cohort.from_table(long_table(500), LONG))


def control(widgets, label):
    return next(widget for widget in widgets if widget.label.replace("\\", "").startswith(label))


def test_a_slider_moved_back_shows_its_verdict_with_no_wait():
    app = open_page("rules", source=ward())
    first = text(app.main)
    control(app.slider, "Minimum leaf size").set_value(100)
    assert text(settle(app).main) != first and "than observed care" in first
    control(app.slider, "Minimum leaf size").set_value(10)
    assert text(app.run().main) == first


def test_an_advanced_setting_holds_while_hidden_and_from_page_to_page():
    app = open_page("rules", source=ward(), advanced=True)
    control(app.slider, "Tree depth").set_value(1).run()
    control(app.toggle, "Advanced").set_value(False).run()
    choices = app.session_state["workspace"].choices
    other = open_page("checks", source=ward(), **choices)
    assert "1 advanced setting changed." in text(other.sidebar)
    control(other.toggle, "Advanced").set_value(True).run()
    assert control(other.slider, "Tree depth").value == 1


def test_one_rule_is_suggested_where_each_step_has_little_evidence():
    said = text(press(open_page("rules", never_stopped(120)), "Try one rule for all steps").main)
    assert "one rule for all steps, confidence 95%" in said and "Otherwise usual care" in said


def test_an_option_can_be_ruled_out():
    app = open_page("rules", source=ward(), advanced=True)
    assert "Do not treat if" in text(app.main)
    control(app.multiselect, "Never advise").set_value([0])
    said = text(settle(app).main)
    assert "Never advised: No treatment." in said and "Do not treat if" not in said


def test_methods_fill_in_and_a_linear_rule_shows_its_coefficients():
    app = press(open_page("methods", source=ward()), "Compare the methods")
    assert len(figures(app)[0]["layout"]["yaxis"]["ticktext"]) == 9
    assert "Published test mean" in text(app.main)
    app = open_page("rules", source=ward(), **{"method": "other", "other method": "qlearning"})
    assert "Coefficient, with 95% interval" in text(app.main)


def test_a_registry_gets_survival_curves(reference):
    app = open_page("compare", reference_cohort(reference, "rotterdam")[1])
    legend = {trace.get("name") for trace in figures(app)[0]["data"]}
    assert {"Observed care", "Always treat", "Never treat"} <= legend
    assert re.search(r" 74\.\d \(7", text(app.main))  # Kaplan and Meier's 74.35 at five years


def test_a_trial_is_set_beside_its_embedded_regimes_with_no_talk_of_confounding():
    source, seen = source_of(SCENARIOS["two-stage-trial"].simulate(600).cohort()), ""
    for name in ("compare", "checks", "drivers"):
        app = open_page(name, source=source)
        for _ in sections(app):
            seen += text(app.main)
    assert "Therapy; then Switch" in seen and "Are the arms alike?" in seen
    assert not re.search("confound|overlap|withh[oe]ld|unrecorded", seen, re.IGNORECASE)


def test_three_arms_get_a_tree_and_a_comparison():
    layout = dtr.Wide(["drug"], [["marker"]], outcome="score", id="id")
    source = source_of(dtr.Cohort.from_table(three_drugs(900), layout))
    drawn = text(open_page("rules", source=source).main)
    assert "marker is below 0?" in drawn and re.search("[BC] cannot be told from [BC]", drawn)
    assert "Better than observed care" in text(open_page("compare", source=source).main)


def test_the_best_arm_of_a_three_arm_trial_is_named(reference):
    app = open_page("compare", reference_cohort(reference, "colon_death")[1])
    assert "“Lev+5FU for everyone” looks best" in text(app.main)
