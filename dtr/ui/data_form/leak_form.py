"""The cohort, after the user's decision on each column that may give away the answer."""

from collections.abc import Sequence
from dataclasses import replace

import streamlit as st

from dtr.cohort.cohort import Cohort, build_cohort
from dtr.cohort.layout import Layout, Long
from dtr.present.style.markup import markdown
from dtr.tables.table import Table
from dtr.ui.data_form.draft import slowly_worked_out
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import worded
from dtr.work import Work

_CHOICES = {
    "leave": "Leave it out",
    "keep": "Keep it: it was known in time",
    "delay": "Use it from the next step",
}


def _built(name: str, tables: Sequence[Table], layout: Layout) -> Cohort:
    def build(work: Work) -> Cohort:
        cohort = build_cohort(tables, layout, work=work.part(0, 0.9))
        work.report(0.9, "Looking for columns that give away the answer")
        _ = cohort.flags if name == "draft" else None
        return cohort

    return slowly_worked_out(name, tables, layout, "Putting the patients together", build)


def without_leaks(tables: Sequence[Table], layout: Layout, form: Form) -> Cohort:
    """A flagged column is left out unless the user, or their saved study, says otherwise."""
    cohort = _built("draft", tables, layout)
    if not cohort.flags:
        return cohort
    form.suspects.extend(flag.variable for flag in cohort.flags)
    st.markdown("**Columns that may give away the answer**")
    chosen: dict[str, list[str]] = {choice: [] for choice in _CHOICES}
    for flag in cohort.flags:
        if flag.variable == cohort.schema.options_by:  # the user has said that the rules need it
            continue
        choices = {k: v for k, v in _CHOICES.items() if k != "delay" or flag.kind == "treatment"}
        name, label = f"flag {flag.variable} {flag.kind}", markdown(worded(flag.message))
        chosen[form.radio(name, choices, "keep" if form.get("study") else "leave", label)] += (
            cohort.sources[flag.variable]
        )
    layout = replace(
        layout,
        keep=[*layout.keep, *chosen["keep"]],
        after_treatment=[*layout.after_treatment, *chosen["delay"]],
        adjust_only=[name for name in layout.adjust_only if name not in chosen["leave"]],
    )
    if isinstance(layout, Long):
        layout = replace(layout, ignore=[*layout.ignore, *chosen["leave"]])
    else:
        lists = [layout.baseline, *layout.covariates]
        baseline, *steps = ([n for n in names if n not in chosen["leave"]] for names in lists)
        layout = replace(layout, baseline=baseline, covariates=steps)
    return _built("reviewed", tables, layout)
