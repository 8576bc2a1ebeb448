"""The Data page's last questions: what was known when, and how patients were sampled."""

import pandas as pd
import streamlit as st

from dtr.cohort.layout import Survival, outcome_columns
from dtr.cohort.layout_arguments import names as listed_names
from dtr.cohort.suggest import guess
from dtr.cohort.suggest.first_look import cluster_candidates
from dtr.cohort.suggest.recorded_later import recorded_later
from dtr.present.style import words
from dtr.tables.table import Table
from dtr.ui.data_form import roles
from dtr.ui.data_form.draft import Answers, layout_from, named, other_columns, worked_out
from dtr.ui.data_form.formula_form import parts_of
from dtr.ui.data_form.saved import unasked
from dtr.ui.frame import widgets
from dtr.ui.frame.form import Form

_IMPUTE = {
    "none": "Leave them missing",
    "median": "Fill with the median",
    "regression": "Median, or regression if mostly missing",
}
FEW_COLUMNS = 12  # more than these can be marked a run at a time


def ask_sampling(table: Table, answers: Answers, form: Form) -> Answers:
    """Folded away, unless a column looks like a site or a person with several stays."""
    columns, layout = other_columns(table, answers), layout_from(answers)
    key = (columns, answers["id"], answers.get("time"), answers.get("treatments"))
    possible = worked_out(
        "clusters", table, key, lambda: cluster_candidates(table, layout, columns)
    )
    in_use = bool(possible or form.get("cluster") or form.get("weight"))
    with st.expander("Sites, repeated stays and sampling weights", in_use, type="compact"):
        offer = st.container()
        with st.container(horizontal=True):
            hint = "Patients who share a site, or stays of one person, are not independent."
            cluster = form.one("cluster", columns, hint=hint)
            hint = "How many patients of the population each one stands for."
            weight = form.one("weight", columns, hint=hint)
        for found in () if cluster else possible[:3]:
            with offer:
                (widgets.warn if found.pressing else widgets.text)(
                    f"'{found.column}' {found.reason}. If it is a site or a person, choose it as "
                    "the cluster, or the intervals may be too narrow."
                )
    return {"cluster": cluster, "weight": weight}


def ask_known(table: Table, answers: Answers, form: Form) -> Answers:
    """Which columns were known before each decision."""
    columns = other_columns(table, answers)
    widgets.text(
        "Anything measured after a decision must be kept from it: it can hide the treatment's "
        "effect, or invent one."
    )
    if "time" not in answers:
        return _by_step(table, columns, answers, form)
    hint = "Every other column is used to tell patients apart."
    chosen = form.some("ignore", columns, hint=hint)
    _mark_a_run("ignore", columns, chosen, form, {"Leave these out": "add", "Use these": "remove"})
    if known := [name for name in columns if name not in chosen]:
        widgets.text(f"Taken as known before the decision in their row: {named(known, 60)}.")
    return {"ignore": list(dict.fromkeys([*answers.get("ignore", ()), *chosen]))}


def _by_step(table: Table, columns: list[str], answers: Answers, form: Form) -> Answers:
    treatments, ends = answers["treatments"], outcome_columns(layout_from(answers))
    form.about("steps", len(treatments), "baseline covariates")
    key = (treatments, ends)
    late = worked_out("late", table, key, lambda: recorded_later(table, treatments, ends))
    guessed = roles.guessed_roles(table, form)
    unchosen = [name for name in (guessed.outcome, guessed.status) if name in columns]
    late = dict.fromkeys(map(str, unchosen), "looks like another outcome") | late
    form.suspects.extend(name for name in late if name in columns)
    step_of = _guessed_steps(columns, late, answers)
    lists = [[name for name in columns if step_of[name] == k] for k in range(len(treatments) + 1)]
    names = ["baseline", *(f"covariates {k}" for k in range(len(treatments)))]
    by_step = len(lists) > 2 or form.get(names[1], lists[1])  # before a single step is baseline
    places = st.columns(min(len(lists), 3) if by_step else 1)
    for k, name in enumerate(names if by_step else names[:1]):
        label = f"Measured before treatment {k}" if k else "Known at baseline" if by_step else ""
        with places[k % len(places)]:
            lists[k] = form.some(name, columns, lists[k], label)
    ways = {"Use only these": "only", "Add these": "add", "Leave these out": "remove"}
    _mark_a_run("baseline", columns, lists[0], form, ways)
    used = {name for own in lists for name in own}
    _say_left_out([name for name in columns if name not in used], late)
    return {"baseline": lists[0], "covariates": lists[1:] if by_step else [[]]}


def _guessed_steps(columns: list[str], late: dict[str, str], answers: Answers) -> dict[str, int]:
    """For each column, the step before which it seems to be known: 0 at baseline, -1 at none."""
    treatments, outcome = answers["treatments"], answers["outcome"]
    step_of = guess.guess_steps(columns, treatments) | dict.fromkeys(late, -1)
    if isinstance(outcome, Survival):
        step_of |= dict.fromkeys(map(str, (outcome.start, *outcome.step_times)), -1)
    if len(treatments) > 1 and step_of.get(answers.get("options_by") or "") == 0:
        step_of[answers["options_by"]] = 2  # a response, unless the user says otherwise
    for name, formula in answers["derive"].items():
        parts = parts_of(formula, list(step_of))
        steps = [step_of.get(part, -1) for part in parts] or [0]
        step_of[name] = -1 if -1 in steps else max(steps)
        if name not in columns:  # it is the treatment or an outcome, which its parts would tell
            step_of |= dict.fromkeys(parts, -1)
    return step_of


def _mark_a_run(
    name: str, columns: list[str], chosen: list[str], form: Form, ways: dict[str, str]
) -> None:
    """Change the list under `name` by all the columns between two, as they stand in the file."""
    if len(columns) <= FEW_COLUMNS:
        return
    fold = st.expander("Mark many columns at once", type="compact")
    with fold, st.container(horizontal=True, vertical_alignment="bottom"):
        first = form.one("run from", columns, columns[0], "From the column", blank=None)
        last = form.one("run to", columns, columns[-1], "To the column", blank=None)
        start, end = sorted(map(columns.index, (first, last)))
        run, now = set(columns[start : end + 1]), set(chosen)
        for label, way in ways.items():
            if st.button(label):
                marked = {"only": run, "add": now | run, "remove": now - run}[way]
                form.change(name, [column for column in columns if column in marked])


def _say_left_out(columns: list[str], late: dict[str, str]) -> None:
    if suspects := [name for name in columns if name in late]:
        widgets.text(
            f"Left out, as they seem to have been recorded after treatment: {named(suspects)}. "
            "If one was known before, add it above."
        )
        with st.expander("Why each seems so", type="compact"):
            why = [words.capital(late[name]) for name in suspects]
            widgets.table(pd.DataFrame({"Column": suspects, "Why": why}))
    if others := [name for name in columns if name not in late]:
        widgets.text(f"Not used: {named(others)}.")


def ask_more(table: Table, answers: Answers, form: Form) -> Answers:
    """What few need."""
    columns, found = other_columns(table, answers), Answers()
    known = [name for name in columns if name not in answers.get("ignore", ())]
    if "time" not in answers:
        listed = (answers["baseline"], *answers["covariates"], form.get("adjust_only", ()))
        known = [name for name in columns if any(name in own for own in listed)]
    with st.expander("More options", type="compact"):
        left, right = st.columns(2)
        with left:
            hint = "Such as ethnicity or insurance."
            found["adjust_only"] = form.some("adjust_only", known, hint=hint)
            if "time" in answers or answers["treatments"][1:] or form.get("after_treatment"):
                hint = "These count from the next step."
                found["after_treatment"] = form.some("after_treatment", known, hint=hint)
            found["categorical"] = form.some("categorical", columns)
            found["impute"] = form.one("impute", _IMPUTE, "none", blank=None)
            found["carry_forward"] = form.tick("carry_forward")
        with right:
            found |= _names(form)
            found |= {} if "max_steps" in answers else roles.ask_max_steps(form)
            found |= {} if "day_first" in answers else roles.ask_day_first(form)
        for name, value in unasked(form, "time" in answers).items():
            with st.container(horizontal=True, vertical_alignment="center"):
                shown = named(listed_names(value))
                widgets.text(f"From a layout or a note's button, {name}: {shown}")
                if st.button("Remove", f"forget {name}", type="tertiary"):
                    form.change(name, None)
    return found


def _names(form: Form) -> Answers:
    untreated = form.text("arm_names 0", label="Name of the untreated arm")
    treated = form.text("arm_names 1", label="Name of the treated arm")
    step = form.text("step_name", "step", help="Such as hour or visit.") or "step"
    arms = [untreated or f"No {treated}", treated or "Treatment"] if untreated or treated else []
    return {"step_name": step, "arm_names": arms}
