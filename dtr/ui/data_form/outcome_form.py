"""The Data page's questions about the outcome, and about further ones."""

import re
from contextlib import suppress

import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.endpoints import better_endpoint
from dtr.cohort.columns.ordered import looks_ordered, read_levels
from dtr.cohort.columns.outcome import read_outcome
from dtr.cohort.columns.values import is_number
from dtr.cohort.layout import Ordered
from dtr.cohort.suggest.first_look import changes_within_patients
from dtr.cohort.suggest.role_names import lower_is_better
from dtr.errors import DataError, Note
from dtr.present.data import cohort as cohort_view
from dtr.present.style.markup import markdown
from dtr.tables.table import Table
from dtr.ui.data_form.draft import Answers, layout_from, other_columns, values_in, worked_out
from dtr.ui.data_form.roles import guessed_roles
from dtr.ui.data_form.survival_form import MOST_STATUSES, ask_free_days, ask_survival, ask_unit
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import Unanswered, worded

KINDS = {
    "plain": "A number, or yes or no",
    "ordered": "Ordered levels",
    "survival": "A time to an event, such as death",
    "free_days": "A stay: count days alive and out of care",
}
_DIRECTIONS = {True: "Higher", False: "Lower"}
_DROPOUTS = {"lost": "Count as lost to follow-up", "keep": "Keep their last value"}
_WITHOUT = {"weight": "Others are weighted to stand in", "worst": "They get the worst score"}
_OF_THE_KIND = "higher_is_better unit event meaning competing censored horizon measure levels"


def ask_outcome(table: Table, answers: Answers, form: Form) -> Answers:
    """What kind of outcome the column is, and all that follows from that."""
    name, rest = str(answers["outcome"]), other_columns(table, answers)
    form.about(
        "outcome", name, "kind status start step_times outcome_from dropouts missing_outcome"
    )
    guessed, taken = guessed_roles(table, form), set(table.columns) - set(rest)
    better = worked_out("endpoint", table, taken, lambda: better_endpoint(table, name, taken))
    status = guessed.status if name == guessed.outcome else None
    timed = status or name == answers.get("time") or (better and better.kind == "survival")
    kind, count = "survival" if timed else "plain", len(values_in(table, [name]))
    negative = is_number(table[name]) and (table[name] < 0).mean() > 0.1
    kinds = ["plain", *["ordered"] * (2 < count <= MOST_STATUSES)]
    kinds += ["survival", "free_days"] * (count > 2 and not negative)
    if "ordered" in kinds and not timed and looks_ordered(table, name):
        kind = "ordered"
    kinds += {form.get("kind", "plain")} - set(kinds)
    choices = {own: KINDS[own] for own in kinds}
    kind = form.radio("kind", choices, kind, "The outcome is") if kinds[1:] else "plain"
    if kind in ("plain", "ordered"):
        form.about("kind", (name, kind), _OF_THE_KIND)
        if better and kind == "plain":
            widgets.warn(f"{better.trouble} To avoid that, choose '{KINDS[better.kind]}' above.")
        return _measured(table, answers, kind == "ordered", form)
    first, *places = st.columns(4)
    with first:
        label = "How follow-up ended" if kind == "survival" else "Who died"
        likely = status or (better.status if better else None)
        status = form.one("status", rest, likely, label, "The column with the status.")
    if status is None:
        raise Unanswered("Choose the column with each patient's status.")
    form.about("kind", (name, kind, status), _OF_THE_KIND)
    ask = ask_survival if kind == "survival" else ask_free_days
    return ask(table, answers, status, form, places)


def _measured(table: Table, answers: Answers, ordered: bool, form: Form) -> Answers:
    name, found, places = str(answers["outcome"]), Answers(), st.columns([1, 1, 2])
    values = values_in(table, [name])
    with places[0]:
        hint = "For a yes/no outcome such as death, lower means that fewer events are better."
        higher = _better_is_higher(name, len(values) > 2)
        found["higher_is_better"] = form.radio("higher_is_better", _DIRECTIONS, higher, hint=hint)
    in_words = not is_number(table[name]) and not all(re.match(r"[-<>]?\.?\d", v) for v in values)
    few = len(values) <= MOST_STATUSES and (in_words or form.get("event"))
    if ordered:
        with st.container():
            found["outcome"] = Ordered(name, _levels(table, name, "levels", form))
    else:
        with places[1]:
            found["unit"] = ask_unit(form) if len(values) > 2 or form.get("unit") else ""
        if values != ["0", "1"] and (len(values) == 2 or few):
            with places[2 if len(values) > 2 else 1]:
                events = form.some("event", values, blank="Detect")
            found["event"] = events if len(values) > 2 and events else next(iter(events), None)
    if found["higher_is_better"] is None:
        raise Unanswered("Say above whether more of this outcome is better (higher), or fewer.")
    layout = layout_from(answers | found)
    if not ordered:
        worked_out("outcome", table, (name, found), lambda: read_outcome(table, name, layout, []))
    return found | (_repeated(table, answers, form) if "time" in answers else {})


def _better_is_higher(name: str, measured: bool) -> bool | None:
    """An event is as often bad as good, so there the name alone must say."""
    return False if lower_is_better(name) else True if measured else None


def ask_about_direction(cohort: Cohort, form: Form) -> None:
    """Say what counts as doing well. If that seems to be more deaths, the user must confirm it."""
    widgets.text(cohort_view.direction_sentence(cohort))
    for note in cohort.notes:
        if isinstance(note, Note) and note.kind == "direction":
            widgets.warn(worded(note))
            if not form.tick(f"meant {note}", label="That is what I mean"):
                form.open_questions.append("Check which way the outcome is better, above.")


def _levels(table: Table, column: str, name: str, form: Form, label: str = "") -> list[str]:
    values, known = values_in(table, [column]), tuple[str, ...]()
    with suppress(DataError):
        known = read_levels(table, column, (), [])[1]
    hint = "To change the order, clear the list and pick them again."
    if not (levels := form.some(name, values, known, label, hint, typed=True)):
        raise Unanswered(f"Pick the levels of '{column}' above, from the lowest to the highest.")
    return levels


def _repeated(table: Table, answers: Answers, form: Form) -> Answers:
    key = (answers["id"], answers["outcome"])
    if not worked_out("changes", table, key, lambda: changes_within_patients(table, *key)):
        return {}
    with st.container(horizontal=True):
        counted = form.one("outcome_from", ("last", "first", "max", "min", "mean"))
        if counted is None:
            raise Unanswered("The outcome changes within patients. Say above which value counts.")
        if counted == "first":
            return {"outcome_from": counted}
        return {
            "outcome_from": counted,
            "dropouts": form.one("dropouts", _DROPOUTS, "lost", blank=None),
        }


def ask_further(table: Table, answers: Answers, form: Form) -> Answers:
    """Harms and other benefits, and outcomes that the treatment cannot affect."""
    columns, found = other_columns(table, answers), Answers(other_outcomes={}, ordered={})
    in_use = form.get("other_outcomes") or form.get("negative_controls")
    in_use = in_use or form.get("missing_outcome") == "worst"
    with st.expander("Harms and other outcomes", expanded=bool(in_use), type="compact"):
        hint = "Such as bleeding. Each is shown beside the first outcome, and never read by a rule."
        for name in form.some("other_outcomes", columns, hint=hint):
            with st.container(horizontal=True, vertical_alignment="bottom"):
                _ask_other(table, name, found, form)
        with st.container(horizontal=True):
            hint = (
                "Outcomes that the treatment cannot affect, such as a fracture. If it seems to, "
                "the treated differ in ways that were not recorded."
            )
            free = [name for name in columns if name not in found["other_outcomes"]]
            found["negative_controls"] = form.some("negative_controls", free, hint=hint)
            hint = "The worst score suits patients who have no outcome because they died."
            found["missing_outcome"] = form.one(
                "missing_outcome", _WITHOUT, "weight", "", hint, None
            )
    return found


def _ask_other(table: Table, name: str, found: Answers, form: Form) -> None:
    """A further yes/no outcome is far more often a harm than not."""
    count, ways = len(values_in(table, [name])), {"higher": "Higher", "lower": "Lower"}
    good = _better_is_higher(name, count > 2)
    label = f"For {markdown(name)}, better is"
    found["other_outcomes"][name] = form.radio(f"better {name}", ways, [*ways][not good], label)
    if 2 < count <= MOST_STATUSES:
        likely = form.get(f"ordered {name}") is not None or looks_ordered(table, name)
        if form.tick(f"ranked {name}", likely, f"{markdown(name)} has ordered levels"):
            label = f"The levels of {markdown(name)}, from lowest to highest"
            found["ordered"][name] = _levels(table, name, f"ordered {name}", form, label)
