"""The Data page's questions about an outcome that has a status: a survival time, or free days."""

import re
from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from dtr.cohort.columns.codes import canonical
from dtr.cohort.columns.outcome import likely_events, not_a_status
from dtr.cohort.horizon import propose_horizon
from dtr.cohort.layout import FreeDays, Survival
from dtr.cohort.suggest.first_look import observed_follow_up
from dtr.errors import DataError
from dtr.present.data import kaplan_meier
from dtr.present.style.markup import markdown
from dtr.tables.table import Table
from dtr.ui.data_form.draft import Answers, layout_from, other_columns, values_in, worked_out
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import Unanswered

_MEASURES = {
    "mean": "Time without the event, up to the horizon",
    "survival": "The chance of no event by the horizon",
}
_MEANINGS = {
    "event": "The event",
    "censored": "Follow-up ended; the event could still happen",
    "competing": "Something else happened; the event no longer can",
}
_BETTER = {True: "A later event, as for death", False: "An earlier event, as for recovery"}
MOST_STATUSES = 12


def ask_unit(form: Form, guessed: str = "") -> str:
    """The outcome's."""
    return form.text("unit", guessed, help="Such as days or mmHg.")


def _horizon(form: Form, proposed: float) -> float:
    hint = "The outcome is counted up to this time, in the outcome's unit."
    return float(
        form.number("horizon", float(proposed), min_value=0.0, step=1.0, format="%g", help=hint)
    )


def _status_values(table: Table, status: str) -> tuple[list[str], list[str]]:
    """Its values, and those that seem to be the event."""
    values = values_in(table, [status])
    if not 0 < len(values) <= MOST_STATUSES:
        raise DataError(not_a_status(table, status))
    return values, worked_out("events", table, status, lambda: likely_events(table, status))


def ask_free_days(
    table: Table, answers: Answers, status: str, form: Form, places: list[Place]
) -> Answers:
    """`places` are three columns beside the status."""
    values, likely = _status_values(table, status)
    with places[0]:
        deaths = form.some("event", values, likely, "Died means")
    with places[1]:
        horizon = _horizon(form, 28)
    with places[2]:
        unit = ask_unit(form, "days")
    if not deaths:
        raise Unanswered("Say above which values mean that the patient died.")
    return {"outcome": FreeDays(answers["outcome"], status, horizon), "event": deaths, "unit": unit}


def ask_survival(
    table: Table, answers: Answers, status: str, form: Form, places: list[Place]
) -> Answers:
    """`places` are three columns beside the status."""
    meanings = _meanings(table, status, form, places[0])
    found: Answers = {"event": meanings.pop("event")}
    others, (left, right) = st.container(), st.columns(2)
    with others:
        survival = Survival(
            answers["outcome"], status, 1, **meanings | _clock(table, answers, form)
        )
    layout = layout_from(answers | found | {"outcome": survival})
    observed = worked_out("follow-up", table, layout, lambda: observed_follow_up(table, layout))
    with places[2]:
        found["unit"] = ask_unit(form, observed.unit)
    with places[1]:
        horizon = _horizon(form, propose_horizon(observed.time, observed.event, observed.unit))
    with left:
        measure = form.one("measure", _MEASURES, "mean", blank=None)
        found["higher_is_better"] = form.one("higher_is_better", _BETTER, True, blank=None)
        widgets.text(kaplan_meier.follow_up_sentence(observed, horizon))
    with right:
        chart = kaplan_meier.follow_up_chart(observed, horizon, found["unit"], status)
        widgets.chart(chart, "follow-up")
    return found | {"outcome": replace(survival, horizon=horizon, measure=measure)}


def _meanings(table: Table, status: str, form: Form, place: Place) -> Answers:
    """The values of the status that are the event, that censor, and that compete."""
    values, likely = _status_values(table, status)
    found: Answers = {meaning: [] for meaning in _MEANINGS}
    if len(values) <= 2 and not form.get("competing"):
        with place:
            found["event"] = form.some("event", values, likely)
    else:
        places, open_ = st.columns(min(len(values), 3)), list[str]()
        for k, value in enumerate(values):
            with places[k % 3]:
                name, label = f"meaning {canonical(value)}", f"Meaning of {markdown(value)}"
                meaning = form.one(name, _MEANINGS, "event" if value in likely else None, label)
            (found[meaning] if meaning else open_).append(value)
        if open_:
            raise Unanswered(f"Say above what each value of '{status}' means.")
    if not found["event"]:
        raise Unanswered(f"Say above which value of '{status}' is the event.")
    return found


def _clock(table: Table, answers: Answers, form: Form) -> Answers:
    """Where follow-up starts, and when the steps happened."""
    columns = [*other_columns(table, answers), *([answers["time"]] if "time" in answers else [])]
    several = "time" in answers or len(answers["treatments"]) > 1
    dated = [answers["outcome"], answers.get("started_at")]
    needed = any(name and table.holds_dates(name) for name in dated)
    title, found = "When follow-up starts" + ", and the steps' times" * several, Answers()
    with st.expander(title, expanded=needed, type="compact"), st.container(horizontal=True):
        hint = (
            "Needed if the outcome, or the treatment's start, is a date and not a length of time."
        )
        found["start"] = form.one("start", columns, hint=hint)
        if several:
            hint = "In the outcome's unit. Type a number, or pick a column, for each step."
            found["step_times"] = [
                float(time) if time not in columns and re.fullmatch(r"-?\d*\.?\d+", time) else time
                for time in form.some("step_times", columns, hint=hint, typed=True)
            ]
    return found
