"""What is worked out in the background while the user reads a page.

A cohort that is small enough is split several times, and the answers are pooled. Rules and Compare
show the first split's answer at once, marked as provisional. Every other page, and so every
download, waits for the settled answer.
"""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import TypeVar

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.analysis.sensitivity import variations, weights_to_vary
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.explore.importance import Importance
from dtr.evaluation.value.holdout import HeldOut
from dtr.regime import repeats
from dtr.regime.recursion import Fit
from dtr.ui.frame import verdict, widgets
from dtr.ui.frame.results import View
from dtr.ui.session.jobs import Job

R = TypeVar("R")
POLL, SLOW_POLL = 0.5, 2.0  # seconds between looks at the verdict's job, and at any other
CURVE_AHEAD = 100_000  # decisions, beyond which a curve costs too much to make in case it is wanted
WAITING = "Working out whether these rules would beat observed care…"


def compared(analysis: Analysis) -> tuple[Comparison, HeldOut]:
    """What Compare shows."""
    return analysis.compare(fixed=True), analysis.held_out()


def tested(analysis: Analysis, index: int) -> tuple[Importance | None, Fit]:
    """What Drivers shows for the decision at this index."""
    return analysis.part(0, 0.8).importance(index), analysis.part(0.8, 1).fit()


def so_far(view: View) -> View:
    """The view itself once its answer is settled. Until then, that of the first split alone."""
    if view.source.saved or repeats.for_comparison(view.analysis.cohort, view.settings) == 1:
        return view
    if view.analysis.if_known(compared):
        return view
    first = replace(view, settings=replace(view.settings, repeats=1))
    first.prepare(compared)
    first.prepare(_at_each_weight)
    return view if view.prepare(compared).succeeded else first


def mark_provisional(view: View) -> None:
    """Say that what is shown may change, and draw the page again when it is settled."""
    if (job := view.prepare(compared)).error:
        widgets.refuse(f"This answer is provisional, and could not be settled. {job.error}")
        return
    with st.container(horizontal=True, vertical_alignment="center", gap="xsmall"):
        st.badge("Provisional", icon=":material/hourglass_top:", color="gray")
        widgets.quiet("From one split of the patients. It may change once the others are pooled.")
    _await(job)


def later(view: View, question: Callable[..., R], *args: Hashable) -> R | None:
    """An answer that the page does not wait for. It is drawn again when the answer arrives."""
    job = view.prepare(question, *args)
    if job.succeeded:
        return job.result
    # A job waits its turn even for a result that is known, as after a slider is moved back.
    known = view.analysis.if_known(lambda analysis: question(analysis, *args))
    if known is None and not job.error and not job.cancel.is_set():
        _await(job, POLL if question is compared else SLOW_POLL)
    return known


def _await(job: Job, every: float = POLL) -> None:
    with st.container(key=f"awaited-{id(job)}"):  # the style sheet leaves it no room
        st.fragment(_poll, run_every=every)(job)


def _poll(job: Job) -> None:
    if job.finished.is_set():
        st.rerun()


def show_verdict(view: View) -> None:
    """The verdict once it is there. Until then neither the page nor a slider waits for it."""
    job = view.prepare(compared)
    if known := later(view, compared):
        verdict.show(known[0], view.analysis.cohort.schema)
    elif job.error or job.cancel.is_set():
        why = job.error or "Compare can start it again."
        widgets.box("neutral", "There is no verdict yet.", why)
    else:
        st.container(border=True).markdown(WAITING)


def prepare_drivers(view: View, index: int) -> None:
    """Grow the forest for Drivers, so that the page opens at once."""
    view.prepare(Analysis.forest)
    view.prepare(tested, index)


def prepare_sensitivity(view: View) -> None:
    """Work out that page's first curve, unless the cohort is large."""
    if view.analysis.cohort.histories.present.sum() <= CURVE_AHEAD:
        view.prepare(_first_curve)


def _first_curve(analysis: Analysis) -> None:
    cohort, once = analysis.cohort, replace(analysis.settings, repeats=1)
    for settings in variations(cohort, once, weights_to_vary(cohort)[:1] or ["min_leaf"]):
        analysis.using(settings).compare()


def _at_each_weight(analysis: Analysis) -> None:
    """The trade-off's slider has only a few stops, so the rules for each can be at hand."""
    cohort = analysis.cohort
    for settings in variations(cohort, analysis.settings, weights_to_vary(cohort)):
        analysis.using(settings).fit()
