"""A saved layout, or a note's remedy, as answers to the Data page's questions."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from dtr.cohort.columns.codes import canonical
from dtr.cohort.layout import FreeDays, Layout, Long, Ordered, Survival, Wide, outcome_columns
from dtr.cohort.layout_arguments import values
from dtr.cohort.suggest.first_look import treatment_columns
from dtr.errors import DataError
from dtr.tables.names import find_column, quoted
from dtr.tables.table import Table
from dtr.ui.data_form.draft import Answers
from dtr.ui.data_form.extract_form import FIELDS as EXTRACT_FIELDS
from dtr.ui.frame.form import Form
from dtr.ui.frame.notes import CONTROLS

_KINDS = {Survival: "survival", FreeDays: "free_days", Ordered: "ordered"}
_UNDER_OTHER_NAMES = ("covariates", "arm_names", "ordered")


def take_up(layout: Layout, tables: Sequence[Table], form: Form) -> None:
    """Put a layout in the place of all answers, unless it was made for other tables."""
    arguments = vars(layout)
    extract = any(map(arguments.get, EXTRACT_FIELDS))
    needed = [layout.id, arguments.get("time")]
    if not extract:  # whose treatment and outcome may be made by joining
        needed += [*treatment_columns(layout), *outcome_columns(layout)]
    header = [*layout.derive, *(name for table in tables for name in table.columns)]
    if absent := [name for name in needed if name and not find_column(header, name)]:
        raise DataError(
            f"It names {quoted(absent)}, which these tables lack, so it seems to be for other "
            "data. Your answers are unchanged. If a table is still to come, add it."
        )
    page = {"long": isinstance(layout, Long), "unneeded": arguments.get("ignore", ())}
    page |= {"extract": True} if extract else {}
    form.stored.start_from(page | {"grouping": "separate", "by": layout.id} | as_answers(arguments))


def as_answers(arguments: Mapping[str, Any]) -> Answers:
    """Arguments of a layout under the names of the questions, some of which ask for a part."""
    found = dict(arguments)
    if (outcome := found.get("outcome")) is not None:
        found["kind"] = _KINDS.get(type(outcome), "plain")
        if not isinstance(outcome, str):
            (_, found["outcome"]), *parts = vars(outcome).items()
            found |= parts
    for meaning in ("event", "competing", "censored"):
        if named := values(found.pop(meaning, None)):
            found |= {meaning: named} | {f"meaning {canonical(v)}": meaning for v in named}
    if codes := found.pop("missing_codes", None):
        found |= {"coded": list(codes)} | {f"codes {name}": own for name, own in codes.items()}
    for k, (name, members) in enumerate(found.pop("merge", {}).items()):
        found |= {"grouping": "merge", f"merge {k}": members, f"merged {k}": name}
    if found.get("dose_bands"):
        found["grouping"] = "bands"
    if others := found.pop("other_outcomes", None):
        found |= {"other_outcomes": list(others)} | {f"better {n}": w for n, w in others.items()}
    for name in _UNDER_OTHER_NAMES:
        whole = found.pop(name, ())
        own = whole.items() if isinstance(whole, Mapping) else enumerate(whole)
        found |= {f"{name} {part}": value for part, value in own}
    return found


def unasked(form: Form, long: bool) -> Answers:
    """What a layout or a remedy gave for arguments about which the page has no question."""
    found = {}
    for field in fields(Long if long else Wide):
        value = form.get(field.name)
        if value and value != field.default and field.name not in CONTROLS:
            found[field.name] = value
    return found
