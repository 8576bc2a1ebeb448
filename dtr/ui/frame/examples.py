"""The simulated examples, by the question that each one answers."""

from dataclasses import dataclass, field
from typing import Any

import streamlit as st

from dtr.ui.frame import navigation
from dtr.ui.session import prepared, warm_up
from dtr.ui.session.state import workspace


@dataclass(frozen=True)
class Example:
    scenario: str
    title: str
    about: str
    choices: dict[str, Any] = field(default_factory=dict)  # the sidebar's, where not the default


# fmt: off
QUESTIONS = {
    "Whom should we treat, and when?": (
        Example("ventilation", "Ventilation in intensive care",
                "Hour by hour, to shorten the stay."),
        Example("vasopressors", "Vasopressors in intensive care",
                "The same, guided by blood pressure."),
        Example("when-to-start", "When to start a drug",
                "One rule for all visits, as kidneys fail.", {"shared": True}),
    ),
    "Would fewer patients come to harm?": (
        Example("mortality", "A yes/no outcome", "Whom to ventilate, to prevent deaths."),
        Example("cancer", "Survival with cancer", "Whom to give intensive chemotherapy."),
        Example("anticoagulant", "A benefit with a harm", "Fewer strokes, but more bleeds."),
    ),
    "Which of several treatments?": (
        Example("three-drugs", "Three drugs for blood pressure",
                "A blood test tells which works best."),
        Example("two-stage-trial", "A two-stage trial in depression",
                "Non-responders are randomised again."),
    ),
    "Can I trust the method?": (
        Example("no-effect", "A treatment that does nothing",
                "It goes to the sicker, so it looks harmful."),
        Example("waiting-list", "An operation that is waited for",
                "It does nothing, yet the operated live longer."),
        Example("linear", "The paper's scenario 1", "Three decisions, with linear effects."),
        Example("nonlinear", "The paper's scenario 2", "Curved effects and extreme outcomes."),
    ),
}
# fmt: on


def prepare() -> None:
    """Begin on them all, in the order in which the Start page offers them."""
    prepared.begin({own.scenario: own.choices for some in QUESTIONS.values() for own in some})


def open_example(example: Example) -> None:
    """Go to the rules for its patients."""
    warm_up.wait_for_library()
    from dtr.simulation.catalogue import SCENARIOS

    analysis, held = prepared.analysis(example.scenario), workspace()
    scenario = SCENARIOS[example.scenario]
    held.use(example.title, analysis.work.memo, cohort=analysis.cohort, scenario=scenario)
    held.suggest(example.choices)
    st.switch_page(navigation.page("rules"))
