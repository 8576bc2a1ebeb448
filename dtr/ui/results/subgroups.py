"""The Drivers page's forest plot, of subgroups that the user names."""

from dataclasses import replace
from typing import Any

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.cohort.cohort import Cohort
from dtr.evaluation.explore.subgroups import subgroup_variables
from dtr.present.results import fixed, subgroups
from dtr.ui.frame import verdict, widgets
from dtr.ui.frame.results import View
from dtr.ui.session.state import sticky, workspace


def show(view: View) -> None:
    """Quarters of risk are always drawn."""
    cohort = view.analysis.cohort
    schema, result = cohort.schema, view.answer("Comparing", Analysis.compare)
    if not fixed.has_arms(result, schema):
        verdict.show(result, schema)
        return
    if result.arms and not fixed.reliable(result):
        widgets.text(fixed.UNRELIABLE)
        return
    with st.container(horizontal=True):
        names, outcome = _variables(cohort), _outcome(cohort)
        option = widgets.option_picker("Option", schema, range(1, schema.n_options))
    table = view.answer("Measuring the subgroups", Analysis.subgroups, names, outcome)
    if "option" in table:
        table = table[table["option"] == schema.treatment.levels[option]]
    if outcome:
        result, schema = result.others[outcome], replace(schema, outcome=schema.others[outcome])
    widgets.text(subgroups.lead(table, schema))
    if len(table):
        widgets.chart(subgroups.forest_plot(table, result.contrast, schema), "subgroups", "open")
        widgets.quiet(subgroups.ABOUT)


def _variables(cohort: Cohort) -> tuple[str, ...]:
    def pick(label: str, value: list[str], **options: Any) -> list[str]:
        return st.multiselect(label, default=value, **options)

    chosen = sticky(
        pick,
        "Subgroups by",
        f"subgroups {workspace().turn}",
        [],
        options=subgroup_variables(cohort),
        format_func=lambda name: cohort.schema.variables[name].label,
        select_all=False,
        placeholder="Variables that you had in mind beforehand",
    )
    return tuple(chosen)


def _outcome(cohort: Cohort) -> str | None:
    """A further outcome's name, or None for the first outcome."""
    schema = cohort.schema
    further = {name: own.label for name, own in schema.others.items() if own.role == "further"}
    if not further:
        return None
    labels = {"": schema.outcome.label} | further
    options = {"options": list(labels), "format_func": labels.get, "width": 300}
    return (
        sticky(st.selectbox, "Outcome", f"subgroups of {workspace().turn}", "", **options) or None
    )
