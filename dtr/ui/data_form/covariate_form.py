"""The Data page's last questions: how patients were sampled, and what was known when."""

import streamlit as st

from dtr.cohort.layout import Survival, outcome_columns
from dtr.cohort.suggest import guess
from dtr.cohort.suggest.first_look import cluster_candidates
from dtr.present.style import words
from dtr.tables.table import Table
from dtr.ui.data_form.form import Answers, Form, layout_from, worked_out
from dtr.ui.data_form.roles import other_columns
from dtr.ui.frame import widgets

_IMPUTE = {
    "none": "Leave them (trees handle gaps)",
    "median": "Fill with the median",
    "regression": "Median, or regression if mostly missing",
}


def ask_sampling(table: Table, answers: Answers, form: Form) -> Answers:
    """Folded away, unless a column looks like a site or a person with several stays."""
    columns, layout = other_columns(table, answers), layout_from(answers)
    key = (columns, answers["id"], answers.get("time"), answers.get("treatments"))
    possible = worked_out(
        "clusters", table, key, lambda: cluster_candidates(table, layout, columns)
    )
    in_use = possible or form.saved.get("cluster") or form.saved.get("weight")
    with st.expander("Sites, repeated stays and sampling weights", expanded=bool(in_use)):
        offer, (left, right) = st.container(), st.columns(2)
        with left:
            hint = "Patients who share a site, or stays of one person, are not independent."
            cluster = form.one("Cluster", "cluster", columns, hint=hint)
        with right:
            hint = "How many patients of the population each one stands for."
            weight = form.one("Sampling weight", "weight", columns, hint=hint)
        for found in () if cluster else possible[:3]:
            with offer:
                (widgets.warn if found.pressing else widgets.text)(
                    f"'{found.column}' {found.reason}. If it is a site or a person, choose it as "
                    "the cluster, or the intervals may be too narrow."
                )
    return {"cluster": cluster, "weight": weight}


def ask_known(table: Table, answers: Answers, form: Form) -> Answers:
    """Which columns were known before each decision, and which of them a rule may read."""
    columns = other_columns(table, answers)
    widgets.text(
        "Anything measured after a decision must be kept from it: it can hide the treatment's "
        "effect, or invent one."
    )
    used, found = st.container(), Answers()
    if "time" in answers:
        hint = "Every other column is used to tell patients apart."
        chosen = form.some("Columns to leave out", "ignore", columns, hint=hint)
        found["ignore"] = [*answers.get("ignore", ()), *chosen]
        columns = [name for name in columns if name not in found["ignore"]]
    else:
        found = _by_step(table, columns, answers, form)
        listed = {name for names in (found["baseline"], *found["covariates"]) for name in names}
        columns = [
            name for name in columns if name in listed or name in form.saved.get("adjust_only", ())
        ]
    left, right = st.columns(2)
    found["after_treatment"] = []
    if "time" in answers or answers["treatments"][1:] or form.saved.get("after_treatment"):
        with right:
            label, hint = "Measured after the step's treatment", "These count from the next step."
            found["after_treatment"] = form.some(label, "after_treatment", columns, hint=hint)
    with left:
        label = "Adjust for these, but let no rule read them"
        hint = "Such as ethnicity or insurance."
        found["adjust_only"] = form.some(label, "adjust_only", columns, hint=hint)
    known = [name for name in columns if name not in found["after_treatment"]]
    if "time" in answers and known:
        with used:
            shown = known[:60] + [f"{len(known) - 60} more"] * (len(known) > 60)
            widgets.text(f"Taken as known before the decision in their row: {words.listed(shown)}.")
    return found


def _by_step(table: Table, columns: list[str], answers: Answers, form: Form) -> Answers:
    treatments, outcome = answers["treatments"], answers["outcome"]
    step_of = guess.guess_steps(columns, treatments)
    if isinstance(outcome, Survival):
        step_of |= dict.fromkeys(map(str, (outcome.start, *outcome.step_times)), -1)
    if len(treatments) > 1 and step_of.get(answers.get("options_by") or "") == 0:
        step_of[answers["options_by"]] = 2  # a response, unless the user says otherwise
    saved = (
        [form.saved["baseline"], *form.saved["covariates"]] if "covariates" in form.saved else []
    )
    roles = (*treatments, answers["id"], answers.get("options_by"))
    form = form.about(*roles, *outcome_columns(layout_from(answers)))
    lists = [[name for name in columns if step_of[name] == k] for k in range(len(treatments) + 1)]
    lists[: len(saved)] = saved[: len(lists)]
    asked = len(lists) if len(lists) > 2 or lists[1] else 1  # before a single step is baseline
    places = st.columns(min(asked, 3))
    for k in range(asked):
        label = f"Measured before treatment {k}" if k else "Known at baseline"
        with places[k % len(places)]:
            lists[k] = form.some(label, f"step {k}", columns, lists[k])
    return {"baseline": lists[0], "covariates": lists[1:]}


def ask_more(table: Table, answers: Answers, form: Form) -> Answers:
    found: Answers = {name: form.saved[name] for name in ("labels", "keep") if name in form.saved}
    with st.expander("More options: names, gaps and steps"):
        left, right = st.columns(2)
        with left:
            columns = other_columns(table, answers)
            found["categorical"] = form.some("Numbers that are codes", "categorical", columns)
            found["impute"] = form.one("Missing numbers", "impute", _IMPUTE, "none")
            found["carry_forward"] = form.tick("Carry the last value forward", "carry_forward")
        with right:
            called = form.text("A step is called", "step_name", "step", "Such as hour or visit.")
            most, options = form.saved.get("max_steps"), form.options("most")
            found["max_steps"] = st.number_input(
                "Keep only the first steps", 1, 100, most, **options
            )
    return found | {"step_name": called or "step"}
