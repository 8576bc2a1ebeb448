"""Pieces that pages share. They take plain text, and see to it that it stays text."""

import hashlib
import html
import re
from collections.abc import Callable, Iterable, Sequence
from typing import Literal

import pandas as pd
import streamlit as st

from dtr.cohort.decisions import Decision
from dtr.cohort.schema import Schema
from dtr.present.rules import drawing
from dtr.present.rules.conditions import RuleTree
from dtr.present.style import words
from dtr.present.style.charts import Chart
from dtr.present.style.markup import html_table, markdown
from dtr.ui.frame import navigation
from dtr.ui.session.state import sticky, workspace

Tone = Literal["good", "bad", "caution", "neutral"]
_INTERVAL = re.compile(r"\([-−+\d.,]+ to [-−+\d.,]+\)")  # is never broken across lines
_BOXES = {
    "good": (st.success, ":material/check_circle:"),
    "bad": (st.error, ":material/error:"),
    "caution": (st.warning, ":material/warning:"),
}


def text(plain: str) -> None:
    """A paragraph."""
    st.markdown(markdown(plain))


def quiet(*plain: str) -> None:
    """Small print. Streamlit's captions are too faint for many readers."""
    st.html(f"<small class=dtr>{html.escape(' '.join(plain))}</small>")


def heading(plain: str) -> None:
    """A section's heading."""
    st.header(markdown(plain), anchor=False)


def box(tone: Tone, lead: str, *rest: str) -> None:
    """A message whose first paragraph is in bold."""
    body = "  \n".join([f"**{markdown(lead)}**", *map(markdown, rest)])
    if tone == "neutral":
        st.container(border=True).markdown(body)
    else:
        show, icon = _BOXES[tone]
        show(body, icon=icon)


def warn(plain: str) -> None:
    """An amber message."""
    st.warning(markdown(plain), icon=":material/warning:")


def refuse(plain: str) -> None:
    """A red message."""
    st.error(markdown(plain), icon=":material/error:")


def table(rows: pd.DataFrame) -> None:
    """A table of text."""
    st.html(_INTERVAL.sub(r'<span style="white-space:nowrap">\g<0></span>', html_table(rows)))


def folded_table(rows: pd.DataFrame) -> None:
    """A table that opens at a click."""
    with st.expander("As a table", type="compact"):
        table(rows)


def scrolling_table(rows: pd.DataFrame, name: str) -> None:
    """A few lines high, with each row on one line."""
    box = f'<div class="dtr-scroll" role="region" tabindex="0" aria-label="{html.escape(name)}">'
    st.html(f"{box}{html_table(rows)}</div>")


def chart(drawn: Chart, key: str, table_as: Literal["folded", "open"] = "folded") -> None:
    """A chart, with its table below it."""
    config = {"displayModeBar": False}
    st.plotly_chart(drawn.figure, key=key, config=config, alt=drawn.description)
    (table if table_as == "open" else folded_table)(drawn.table)


def tree(shown: RuleTree, highlight: int | str | None = None, offer_pruned: bool = False) -> None:
    """Branches with one advice are folded until the user opens them, or a path is to be shown."""
    place, folded, pruned = st.container(horizontal_alignment="center"), False, False
    with st.container(horizontal=True):
        if highlight is None and drawing.folds(shown):
            folded = not sticky(st.toggle, "Open the folded branches", "open branches", False)
        if offer_pruned and shown.model.pruned:
            pruned = sticky(st.toggle, "Show the pruned branches", "pruned branches", False)
    alt = "The treatment tree. The same rules are given in words beside it."
    place.graphviz_chart(
        drawing.dot(shown, highlight, folded=folded and not pruned, pruned=pruned), alt=alt
    )
    if pruned:
        quiet(drawing.PRUNED)


def step_picker(schema: Schema) -> int:
    """The choice is shared by all pages."""
    if schema.n_steps == 1:
        return 1
    label, key = markdown(words.capital(schema.step_name)), f"step {workspace().turn}"
    if schema.reading.times and schema.reading.times[-1] != str(schema.n_steps):
        label = "Step"
    if schema.n_steps > 16:
        return int(sticky(st.slider, label, key, 1, min_value=1, max_value=schema.n_steps))
    with st.container(horizontal=True, vertical_alignment="center"):
        st.markdown(f"**{label}**", width="content")
        options = {"options": list(schema.steps), "required": True, "label_visibility": "collapsed"}
        return int(sticky(st.segmented_control, label, key, 1, **options))


def decision_picker(schema: Schema, decisions: Sequence[Decision]) -> int:
    """A place in `decisions`. The choice is shared by all pages."""
    if len(decisions) == 1:
        return 0
    if [decision.step for decision in decisions] == list(schema.steps):
        return step_picker(schema) - 1
    names = [words.decision_name(schema, decision) for decision in decisions]
    options = {"options": range(len(names)), "format_func": names.__getitem__, "width": 520}
    key = f"decision {workspace().turn} of {len(names)}"
    return int(sticky(st.selectbox, "Decision", key, 0, **options))


def option_picker(label: str, schema: Schema, options: Iterable[int]) -> int:
    """One of these options, which count within the treatment's levels. Of one, nothing is asked."""
    listed, names = words.in_order(schema, options), schema.treatment.levels
    if len(listed) == 1:
        return listed[0]
    shown = {"options": listed, "format_func": names.__getitem__, "width": 400}
    return int(
        sticky(st.selectbox, label, f"{label} {workspace().turn} {listed}", listed[0], **shown)
    )


def link(page: str, label: str) -> None:
    """A link to another page."""
    st.page_link(navigation.page(page), label=label, icon=":material/arrow_forward:")


def section_picker(page: str, sections: list[str], first: str | None = None) -> str:
    """Like tabs, but kept from page to page. Drawing one section at a time keeps a page quick."""
    options = {"options": sections, "required": True, "label_visibility": "collapsed"}
    key = f"{page} section {sections}"
    return str(sticky(st.segmented_control, "Show", key, first or sections[0], **options))


def download(label: str, name: str, depends_on: object, content: Callable[[], bytes]) -> None:
    """`depends_on` must determine the content: its digest, in the name, tells files apart."""
    stem, suffix = name.rsplit(".", 1)
    digest = hashlib.sha256(repr((label, depends_on)).encode()).hexdigest()[:10]
    st.download_button(
        label,
        content,
        f"{stem}-{digest}.{suffix}",
        "application/octet-stream",
        on_click="ignore",
        icon=":material/download:",
    )
