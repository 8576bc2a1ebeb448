"""The Data page's questions about the outcome."""

import re
from dataclasses import replace

import streamlit as st
from streamlit.delta_generator import DeltaGenerator as Place

from dtr.cohort.columns.codes import canonical
from dtr.cohort.columns.endpoints import better_endpoint
from dtr.cohort.columns.outcome import likely_events, read_outcome
from dtr.cohort.columns.values import is_number
from dtr.cohort.horizon import propose_horizon
from dtr.cohort.layout import FreeDays, Survival
from dtr.cohort.suggest import guess
from dtr.cohort.suggest.first_look import changes_within_patients, observed_follow_up
from dtr.errors import DataError
from dtr.present.data import kaplan_meier
from dtr.present.style.markup import markdown
from dtr.tables.dates import looks_like_dates
from dtr.tables.table import Table
from dtr.ui.data_form.form import Answers, Form, Unanswered, layout_from, values_in, worked_out
from dtr.ui.data_form.roles import guessed_roles, other_columns
from dtr.ui.frame import widgets

KINDS = {
    "plain": "A number, or yes or no",
    "survival": "A time to an event, such as death",
    "free_days": "A stay: count days alive and out of care",
}
_MEASURES = {
    "mean": "Time without the event, up to the horizon",
    "survival": "The chance of no event by the horizon",
}
_MEANINGS = {
    "event": "The event",
    "censored": "Follow-up ended; the event could still happen",
    "competing": "Something else happened; the event no longer can",
}
_DROPOUTS = {"lost": "Count as lost to follow-up", "keep": "Keep their last value"}
MOST_STATUSES = 12


def ask_outcome(table: Table, answers: Answers, form: Form) -> Answers:
    name, rest = str(answers["outcome"]), other_columns(table, answers)
    form, guessed, taken = form.about(name), guessed_roles(table), set(table.columns) - set(rest)
    better = worked_out("endpoint", table, taken, lambda: better_endpoint(table, name, taken))
    status = guessed.status if name == guessed.outcome else None
    start = "survival" if status or name == answers.get("time") else "plain"
    start = "survival" if better and better.kind == "survival" else start
    status, kind = status or (better.status if better else None), "plain"
    negative = is_number(table[name]) and (table[name] < 0).mean() > 0.1
    if len(values_in(table, [name], "outcome")) > 2 and not negative:
        kind = form.radio("The outcome is", "kind", KINDS, form.saved.get("kind", start))
    if kind == "plain":
        if better:
            advice = KINDS[better.kind]
            widgets.warn(f"{better.trouble} To avoid that, choose '{advice}' above.")
        return _plain(table, answers, form)
    form, places = form.about(kind), st.columns(4)
    with places[0]:
        label = "How follow-up ended" if kind == "survival" else "Who died"
        status = form.one(label, "status", rest, status, "The column with the status.")
    if status is None:
        raise Unanswered("Choose the column with each patient's status.")
    ask = _survival if kind == "survival" else _free_days
    return ask(table, answers, status, form.about(status), list(places[1:]))


def _unit(form: Form, guessed: str = "") -> str:
    return form.text("Outcome's unit", "unit", guessed, "Such as days or mmHg.")


def _plain(table: Table, answers: Answers, form: Form) -> Answers:
    name, found, places = str(answers["outcome"]), Answers(), st.columns(4)
    values = values_in(table, [name], "outcome")
    with places[0]:
        hint = "For a yes/no outcome such as death, lower means that fewer events are better."
        choices = {True: "Higher", False: "Lower"}
        # An event is as often bad as good, so there the name alone must say.
        higher = False if guess.lower_is_better(name) else True if len(values) > 2 else None
        found["higher_is_better"] = form.one(
            "A better outcome is", "higher_is_better", choices, higher, hint
        )
    with places[1]:
        found["unit"] = _unit(form)
    in_words = not is_number(table[name]) and not all(re.match(r"[-<>]?\.?\d", v) for v in values)
    few = len(values) <= MOST_STATUSES and (in_words or form.saved.get("event"))
    if values != ["0", "1"] and (len(values) == 2 or few):
        with places[2]:
            events = form.some("The event to count", "event", values)
        found["event"] = events if len(values) > 2 and events else next(iter(events), None)
    if found["higher_is_better"] is None:
        raise Unanswered("Say above whether more of this outcome is better (higher), or fewer.")
    layout = layout_from(answers | found)
    worked_out("outcome", table, layout, lambda: read_outcome(table, name, layout, []))
    return found | (_repeated(table, answers, form) if "time" in answers else {})


def _repeated(table: Table, answers: Answers, form: Form) -> Answers:
    key = (answers["id"], answers["outcome"])
    if not worked_out("changes", table, key, lambda: changes_within_patients(table, *key)):
        return {}
    left, right = st.columns(2)
    with left:
        choices = ("last", "first", "max", "min", "mean")
        counted = form.one("If the outcome changes, use its", "outcome_from", choices)
    if counted is None:
        raise Unanswered("The outcome changes within patients. Say above which value counts.")
    if counted == "first":
        return {"outcome_from": counted}
    with right:
        dropouts = form.one("Those who left before the end", "dropouts", _DROPOUTS, "lost")
    return {"outcome_from": counted, "dropouts": dropouts}


def _status_values(table: Table, status: str) -> tuple[list[str], list[str]]:
    """Its values, and those that seem to be the event."""
    values = values_in(table, [status], "status")
    if not 0 < len(values) <= MOST_STATUSES:
        raise DataError(f"A status has a few values, but '{status}' has {len(values)}.")
    return values, worked_out("events", table, status, lambda: likely_events(table, status))


def _free_days(
    table: Table, answers: Answers, status: str, form: Form, places: list[Place]
) -> Answers:
    values, likely = _status_values(table, status)
    with places[0]:
        deaths = form.some("Died means", "event", values, likely)
    with places[1]:
        horizon = _horizon(form, 28)
    with places[2]:
        unit = _unit(form, "days")
    if not deaths:
        raise Unanswered("Say above which values mean that the patient died.")
    return {"outcome": FreeDays(answers["outcome"], status, horizon), "event": deaths, "unit": unit}


def _horizon(form: Form, proposed: float) -> float:
    hint = "The outcome is counted up to this time, in the outcome's unit."
    start, options = float(form.saved.get("horizon", proposed)), form.options("horizon", hint)
    return float(st.number_input("Horizon", 0.0, None, start, 1.0, "%g", **options))


def _survival(
    table: Table, answers: Answers, status: str, form: Form, places: list[Place]
) -> Answers:
    meanings = _meanings(table, status, form, places[0])
    survival = Survival(
        answers["outcome"],
        status,
        1,
        competing=meanings["competing"],
        censored=meanings["censored"],
    )
    survival = replace(survival, **_clock(table, answers, form))
    found: Answers = {"event": meanings["event"]}
    layout = layout_from(answers | found | {"outcome": survival})
    observed = worked_out("follow-up", table, layout, lambda: observed_follow_up(table, layout))
    with places[2]:
        found["unit"] = _unit(form, observed.unit)
    with places[1]:
        horizon = _horizon(form, propose_horizon(observed.time, observed.event, observed.unit))
    left, right = st.columns(2)
    with left:
        measure = form.one("What is compared", "measure", _MEASURES, "mean")
    with right:
        choices = {True: "A later event, as for death", False: "An earlier event, as for recovery"}
        found["higher_is_better"] = form.one(
            "A better outcome is", "higher_is_better", choices, True
        )
    survival = replace(survival, horizon=horizon, measure=measure)
    widgets.text(kaplan_meier.follow_up_sentence(observed, horizon))
    widgets.chart(kaplan_meier.follow_up_chart(observed, horizon, found["unit"]), "follow-up")
    return found | {"outcome": survival}


def _meanings(table: Table, status: str, form: Form, place: Place) -> dict[str, list[str]]:
    """The values of the status that are the event, that censor, and that compete."""
    values, likely = _status_values(table, status)
    found: dict[str, list[str]] = {meaning: [] for meaning in _MEANINGS}
    if len(values) <= 2 and not form.saved.get("competing"):
        with place:
            found["event"] = form.some("The event to count", "event", values, likely)
    else:
        saved = {canonical(v): key for key in _MEANINGS for v in form.saved.get(key) or ()}
        places, open_ = st.columns(min(len(values), 3)), list[str]()
        for k, value in enumerate(values):
            start = saved.get(canonical(value), "event" if value in likely else None)
            with places[k % 3]:
                meaning = form.one(
                    f"Meaning of {markdown(value)}", f"status {value}", _MEANINGS, start
                )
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
    dated = looks_like_dates(values_in(table, [answers["outcome"]], "outcome"))
    found = Answers()
    with st.expander("When follow-up starts" + ", and the steps' times" * several, expanded=dated):
        left, right = st.columns(2)
        with left:
            hint = "Needed if the outcome is the date on which follow-up ended, not its length."
            found["start"] = form.one("Entry date or time", "start", columns, hint=hint)
        if several:
            with right:
                hint = "In the outcome's unit. Type a number, or pick a column, for each step."
                times = form.some("When each step happened", "step_times", columns, (), hint, True)
            found["step_times"] = [
                float(time) if time not in columns and re.fullmatch(r"-?\d*\.?\d+", time) else time
                for time in times
            ]
    return found
