"""Building a protocol from the data's own variables and options."""

from dataclasses import replace
from typing import Any

import numpy as np
import streamlit as st

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_of, option_values
from dtr.cohort.layout import Value
from dtr.errors import DataError
from dtr.evaluation.explore.thresholds import recorded
from dtr.present.results import protocols
from dtr.present.rules.leaves import USUAL_CARE
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.protocol.criteria import Term, criterion_of, term_of
from dtr.protocol.protocol import Condition, Protocol
from dtr.ui.frame import widgets
from dtr.ui.protocol.protocol_draft import Draft

MISSING = "missing"
TESTS = {sign: f"is {text}" for sign, text in protocols.COMPARISONS.items()} | {
    "==": "is exactly",
    "in": "is one of",
    MISSING: f"is {protocols.NOT_RECORDED}",
}
LOOKED_BACK = 2  # steps, in the list of variables
MOST_OPEN = 8  # rules; a longer list scrolls


def rules(draft: Draft, cohort: Cohort) -> None:
    """The list of rules, and the editor for one of them."""
    count = len(draft.current.rules)
    with st.container(height=330 if count > MOST_OPEN else "content", border=False, gap="xsmall"):
        for place in range(count):
            _listed(draft, place, cohort)
    with st.container():
        if draft.editing is not None:
            _editor(draft, draft.editing, cohort)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        key = f"otherwise {draft.revision}"
        shown = _action("Everyone else", key, draft.current.otherwise, cohort)
        if _option(shown, cohort) != _option(draft.current.otherwise, cohort):
            editing = draft.editing
            draft.write(replace(draft.current, otherwise=shown))
            draft.edit(editing)
            st.rerun()
        if draft.editing is None:
            st.button("Add a rule", icon=":material/add:", on_click=draft.edit, args=(count,))
            st.button("Start afresh", on_click=draft.write, args=(Protocol(),))


def _listed(draft: Draft, place: int, cohort: Cohort) -> None:
    own, number = draft.current.rules, place + 1
    whom = markdown(f"{number}. {protocols.whom(draft.current, place, cohort)}")
    action = markdown(protocols.action_text(own[place][1], cohort.schema))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"{whom}: **{action}**.", width="stretch")
        buttons: dict[str, tuple[Any, ...]] = {
            "Move up": (draft.splice, place - 1, place + 1, own[place], own[place - 1]),
            "Edit": (draft.edit, place),
            "Remove": (draft.splice, place, place + 1),
        }
        for label, (act, *args) in list(buttons.items())[place == 0 :]:
            st.button(label, f"{label} {number}", type="tertiary", on_click=act, args=tuple(args))


def _option(action: Value | None, cohort: Cohort) -> int | None:
    return None if action is None else option_of(cohort.schema, action, "A rule")


def _action(label: str, key: str, start: Value | None, cohort: Cohort) -> Value | None:
    schema = cohort.schema
    names = {k: schema.actions[k] for k in words.in_order(schema, range(schema.n_options))}
    names[-1] = USUAL_CARE
    first = -1 if (option := _option(start, cohort)) is None else option
    chosen = st.selectbox(label, names, [*names].index(first), names.__getitem__, key, width=280)
    return None if chosen == -1 else option_values(schema)[chosen]


def _editor(draft: Draft, place: int, cohort: Cohort) -> None:
    new, key = place == len(draft.current.rules), f"rule {draft.revision} {place}"
    before = [] if new else draft.current.conditions(place)
    start = option_values(cohort.schema)[1] if new else draft.current.rules[place][1]
    with st.container(border=True):
        st.markdown(f"**Rule {place + 1}**")
        rows = [
            _condition(row + 1, f"{key} {row}", before[row] if row < len(before) else None, cohort)
            for row in range(draft.rows)
        ]
        with st.container(horizontal=True, vertical_alignment="bottom"):
            action = _action("Then", f"{key} action", start, cohort)
            save = st.button("Save the rule", type="primary", disabled=not any(rows))
            st.button("Add a condition", on_click=setattr, args=(draft, "rows", draft.rows + 1))
            if draft.current != Protocol():
                st.button("Cancel", f"{key} cancel", on_click=draft.edit, args=(None,))
        if save and (problem := _save(draft, place, [*filter(None, rows)], action, cohort)):
            widgets.refuse(problem)


def _save(
    draft: Draft, place: int, conditions: list[Condition], action: Value | None, cohort: Cohort
) -> str:
    """Redraws the page, unless the rule cannot be read; then, why not."""
    if unfinished := [c.column for c in conditions if c.value in ("", ())]:
        return f"Give a value for {unfinished[0]}, or choose no variable there."
    try:
        for condition in Protocol([(conditions, action)]).conditions(0):
            criterion_of(condition, cohort.schema, cohort.layout, f"Rule {place + 1}")
    except DataError as error:
        return str(error)
    old = draft.current.conditions(place) if place < len(draft.current.rules) else []
    if any(a[:2] == b[:2] and a != b and a not in conditions for a in old for b in conditions):
        draft.current = replace(draft.current, tuned_on=cohort.digest)
    draft.splice(place, place + 1, (conditions, action))
    st.rerun()


def _variables(cohort: Cohort, also: Condition | None) -> dict[str, str]:
    """What is on offer, by column, with the name that it has on the page."""
    schema = cohort.schema
    current = [f for f in schema.shared_features() if not f.variable.adjust_only]
    varying = [f.variable.name for f in current if f.lag == 0]
    lags = range(1, min(LOOKED_BACK + 1, schema.n_steps))
    features = [*current, *(schema.feature(name, lag) for lag in lags for name in varying)]
    found = {
        schema.treatment.name if f.role == "last" else f.key: words.feature_name(f, schema)
        for f in features
    }
    if also and also.column not in found:
        term = term_of(also.column, schema, cohort.layout, "A rule")
        found[also.column] = protocols.term_name(term, also.column, schema)[0]
    return found


def _condition(number: int, key: str, start: Condition | None, cohort: Cohort) -> Condition | None:
    """None while no variable is chosen. A value that is still to be given is empty."""
    names = {"": "(no variable)"} | _variables(cohort, start)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        label = f"{'If' if number == 1 else 'And'} (condition {number})"
        first = [*names].index(start.column if start else "")
        if not (column := st.selectbox(label, names, first, names.__getitem__, f"{key} column")):
            return None
        term = term_of(column, cohort.schema, cohort.layout, "A rule")
        start, key = start if start and start.column == column else None, f"{key} {column}"
        if term.feature.variable.levels:
            return _category(number, key, column, term, start, cohort)
        return _number(number, key, column, term, start, cohort)


def _category(
    number: int, key: str, column: str, term: Term, start: Condition | None, cohort: Cohort
) -> Condition:
    schema, feature = cohort.schema, term.feature
    values = (*(option_values(schema) if feature.is_treatment else feature.variable.levels), None)
    names = (*feature.variable.levels, protocols.NOT_RECORDED)
    chosen = []
    if start:
        criterion = criterion_of(start, schema, cohort.layout, "A rule")
        chosen = np.flatnonzero(criterion.met(np.arange(len(values) - 1.0))).tolist()
        chosen += [len(values) - 1] * (None in start.values)
    label = f"Is any of (condition {number})"
    chosen = st.multiselect(label, range(len(values)), chosen, names.__getitem__, key)
    picked = tuple(values[k] for k in chosen)
    return (
        Condition(column, "==", picked[0]) if len(picked) == 1 else Condition(column, "in", picked)
    )


def _number(
    number: int, key: str, column: str, term: Term, start: Condition | None, cohort: Cohort
) -> Condition:
    first = "<" if start is None else MISSING if start.value is None else start.operator
    label = f"Test (condition {number})"
    test = st.selectbox(label, TESTS, [*TESTS].index(first), TESTS.__getitem__, f"{key} test")
    if test == MISSING:
        return Condition(column, "==", None)
    label, before = f"Value (condition {number})", start.values if start else ()
    if test == "in":
        typed = st.multiselect(label, before, before, key=f"{key} list", accept_new_options=True)
        return Condition(column, test, tuple(typed))
    seen = recorded(term, cohort)
    hint = "Mostly {:g} to {:g}".format(*np.quantile(seen, [0.05, 0.95])) if len(seen) else None
    known = float(before[0]) if before and before[0] is not None else None
    value = st.number_input(label, value=known, step=1.0, format="%g", key=key, placeholder=hint)
    return Condition(column, test, "" if value is None else value if value % 1 else int(value))
