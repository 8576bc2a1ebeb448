"""What is worked out in the background while the user reads the rules.

Each job has the name, and gives the result, that Compare or Drivers will ask for.
"""

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.explore.importance import Importance
from dtr.evaluation.value.holdout import HeldOut
from dtr.regime.recursion import Fit
from dtr.ui.frame import verdict, widgets
from dtr.ui.frame.results import View
from dtr.ui.session.jobs import Job

POLL = 0.5  # seconds
WAITING = "Working out whether these rules would beat observed care…"


def compared(analysis: Analysis) -> tuple[Comparison, HeldOut]:
    """What Compare shows."""
    return analysis.compare(fixed=True), analysis.held_out()


def tested(analysis: Analysis, index: int) -> tuple[Importance | None, Fit]:
    """What Drivers shows for the decision at this index."""
    return analysis.part(0, 0.8).importance(index), analysis.part(0.8, 1).fit()


def show_verdict(view: View) -> None:
    """The verdict once it is there. Until then neither the page nor a slider waits for it."""
    analysis, job = view.analysis, view.prepare(compared)
    # The job waits its turn even for a result that is known, as after a slider is moved back.
    known = job.result if job.succeeded else analysis.if_known(compared)
    if known:
        verdict.show(known[0], analysis.cohort.schema)
    elif job.error or job.cancel.is_set():
        widgets.box(
            "neutral", "There is no verdict yet.", job.error or "Compare can start it again."
        )
    else:
        _await(job)


@st.fragment(run_every=POLL)
def _await(job: Job) -> None:
    if job.finished.is_set():
        st.rerun()
    st.container(border=True).markdown(WAITING)


def prepare_drivers(view: View, index: int) -> None:
    view.prepare(Analysis.forest)
    view.prepare(tested, index)
