"""What the result pages say, and what their controls do, without a browser."""

import re
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import dtr
from benchmarks.claims import one_step
from dtr.regime.methods import METHODS
from dtr.simulation.catalogue import SCENARIOS
from dtr.ui.frame import ahead
from dtr.ui.results import beside_tree
from dtr.ui.session.jobs import Jobs
from dtr.ui.session.priority import LINE
from dtr.ui.session.state import Source
from tests.present.regimes import (
    QUICK,
    given_to_the_sick,
    never_stopped,
    strokes_and_bleeds,
    three_drugs,
)
from tests.samples import LONG, long_table, reference_cohort
from tests.ui.apps import figures, open_page, press, section, sections, settle, text


@pytest.fixture(autouse=True)
def only_what_is_looked_at(request, monkeypatch):
    """Rules would also grow forests in the background, which most of these tests never see."""
    for page in ("drivers", "sensitivity"):
        monkeypatch.setattr(ahead, f"prepare_{page}", lambda *_: None)
    if "beats_the_tree" not in request.node.name:
        monkeypatch.setattr(beside_tree, "rival", lambda *_: None)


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


@pytest.mark.slow
def test_methods_fill_in():
    app = press(open_page("methods", source=ward()), "Compare the methods")
    assert len(figures(app)[0]["layout"]["yaxis"]["ticktext"]) == len(METHODS) - 1  # all but econml
    assert "Published test mean" in text(app.main)


def test_a_linear_rule_shows_its_coefficients():
    app = open_page("rules", source=ward(), **{"method": "other", "other method": "qlearning"})
    assert "Coefficient, with 95% interval" in text(app.main)


@pytest.mark.slow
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


@pytest.mark.slow
def test_the_best_arm_of_a_three_arm_trial_is_named(reference):
    app = open_page("compare", reference_cohort(reference, "colon_death")[1])
    assert "“Lev+5FU for everyone” looks best" in text(app.main)


def test_the_first_answer_is_marked_as_provisional_until_the_splits_are_pooled():
    source = source_of(dtr.Cohort.from_table(long_table(300), LONG))
    pooled = {"without a control 0": replace(QUICK, repeats=3)}
    with LINE.urgent():  # holds back all that no page waits for
        app = open_page("compare", source=source, wait=False, **pooled)
        while app.get("progress"):
            app.run()
        assert "Provisional" in text(app.main) and "than observed care" in text(app.main)
    said = text(settle(app).main)
    assert "Provisional" not in said and "pooled over 3 splits" in said


def test_settings_start_afresh_with_another_study():
    app = open_page("checks", source=ward(), min_leaf=200)
    app.session_state["workspace"].source = replace(ward(), title="Another study")
    assert control(settle(app).slider, "Minimum leaf size").value == 10


def test_a_reopened_regime_shows_its_verdict_or_says_that_it_has_none():
    regime = dtr.fit(ward().cohort, QUICK)
    assert "Better than observed care" in text(open_page("rules", saved=regime).main)
    assert "no test of whether" in text(open_page("rules", saved=replace(regime, tested=None)).main)


def test_a_weight_on_a_harm_redraws_the_tree_and_a_curve_shows_where_the_advice_turns():
    source = source_of(strokes_and_bleeds())
    app = open_page("rules", source=source)
    assert "A clear harm. Bleed" in text(app.main) and "age is below 70" not in text(app.main)
    control(app.select_slider, "Weight of bleed").set_value(1.0)
    assert "age is below 70?" in text(settle(app).main)
    assert "One case of bleed is as bad as one case of stroke." in text(app.sidebar)
    said = text(open_page("sensitivity", source=source).main)
    assert re.search(r"turns most between weights of 0.25 and 0.5, .* from 100% to [45]\d%", said)
    assert "Risk ratio" in text(open_page("compare", source=source).main)
    app = section(open_page("drivers", source=source), "Subgroups and risk")
    control(app.multiselect, "Subgroups by").set_value(["age"])
    control(app.selectbox, "Outcome").set_value("bleed")
    assert "The effect differs by age" in text(settle(app).main)


@pytest.mark.slow
def test_every_page_says_why_a_signal_is_not_advice():
    source = source_of(given_to_the_sick())
    for name in ("rules", "drivers", "compare", "checks", "sensitivity"):
        app = open_page(name, source=source)
        assert "severity that was not recorded" in text(app.main), name
    control(app.select_slider, "**Unrecorded severity").set_value(0.0)
    assert re.search("hold all the severity that mattered. Better", text(settle(app).main))
    said = text(open_page("rules", source=source).main)
    assert re.search(r"A trial of about [\d,]+ such patients", said)


def test_a_method_that_clearly_beats_the_tree_is_offered_with_a_button():
    random = np.random.default_rng(0)
    x, treated = random.normal(size=(1500, 4)), random.random(1500) < 0.5
    app = open_page(
        "rules", one_step(x, treated, treated * x.sum(axis=1) + random.normal(size=1500))
    )
    assert "beats this tree by" in text(app.main)
    label = next(button.label for button in app.button if button.label.startswith("Use"))
    assert "Learned by: Causal tree" not in text(press(app, label).main)


def test_a_leaf_size_that_changes_nothing_says_so_and_the_pruned_splits_can_be_seen():
    app = open_page("rules", source=ward())
    assert re.search(r"same for minimum leaf sizes from 5 to [25]0: its smallest", text(app.main))
    assert "Pruned:" not in text(app.main)
    control(app.toggle, "Show the pruned").set_value(True)
    assert re.search(r"Pruned: .*?\? yes: [−+].*? no: [−+]", text(settle(app).main))


def test_a_weight_outlasts_a_change_of_layout_unless_the_outcome_changes(dashboard):
    cohort = strokes_and_bleeds()
    user = dashboard("checks", cohort=cohort)
    user.widget("Weight of bleed", "select_slider").set_value(1.0)
    user.settle().workspace.use("ward.csv", cohort=cohort)
    assert user.settle().widget("Weight of bleed", "select_slider").value == 1
    schema = replace(cohort.schema, outcome=replace(cohort.schema.outcome, label="death"))
    user.workspace.use("ward.csv", cohort=replace(cohort, schema=schema))
    assert user.settle().widget("Weight of bleed", "select_slider").value == 0
