"""How a result page gets its results: from background jobs, for the settings now showing."""

import time
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any, Literal, TypeAlias, TypeVar

import streamlit as st

from dtr.analysis.analysis import Analysis
from dtr.present.style import words
from dtr.present.style.markup import markdown
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.ui.frame import sidebar, widgets
from dtr.ui.session import warm_up
from dtr.ui.session.jobs import Job
from dtr.ui.session.state import Source, workspace
from dtr.work import Work

R = TypeVar("R")
Task: TypeAlias = tuple[Hashable, Callable[[Work], R]]
PATIENCE = 0.6  # seconds for which a page waits before it shows progress instead
GLANCE = 0.15  # seconds for which an earlier result may stand unmarked
POLL = 0.5  # each redrawing of the progress bar takes the browser's time from the job
GATHER = 2.5  # seconds between redrawings of a page for its parts, which cost the browser far more
OUT_OF_DATE = "Out of date: what follows was worked out with your earlier settings."


@dataclass(frozen=True, eq=False)
class View:
    """The source in use and the settings now showing."""

    source: Source
    settings: Settings

    @property
    def analysis(self) -> Analysis:
        """With only a saved regime, the page says that it needs the data, and ends."""
        if self.source.cohort is None:
            st.info("This page needs the training data, which a saved regime does not hold.")
            widgets.link("data", "Load the data")
            st.stop()
        return Analysis(self.source.cohort, self.settings).under(Work(memo=self.source.jobs.memo))

    @property
    def identity(self) -> tuple[object, ...]:
        """Everything that a download's content depends on."""
        origin = self.source.saved or self.analysis.cohort
        key = self.source.saved.digest if self.source.saved else self.analysis.cohort.key
        return key, origin.schema, origin.layout, self.settings

    def regime(self) -> Regime:
        """The saved regime, or the one learned with these settings."""
        if self.source.saved:
            return self.source.saved
        return self.answer("Learning the rules", Analysis.fit).regime

    def task(self, question: Callable[..., R], *args: Hashable) -> Task[R]:
        """A job's name and work, for a function of the analysis and these arguments."""
        analysis = self.analysis
        return (question.__name__, *args), lambda work: question(analysis.under(work), *args)

    def answer(self, label: str, question: Callable[..., R], *args: Hashable) -> R:
        """`need`, for a function of the analysis such as `Analysis.fit`."""
        name, compute = self.task(question, *args)
        return self.need(name, label, compute)

    def answer_if_ready(self, label: str, question: Callable[..., R], *args: Hashable) -> R | None:
        """`maybe`, for a function of the analysis."""
        name, compute = self.task(question, *args)
        return self.maybe(name, label, compute)

    def need(self, name: Hashable, label: str, compute: Callable[[Work], R]) -> R:
        """The result, or else progress is shown and the page ends here for now."""
        job = self._watched(name, label, compute)
        if not job.succeeded:
            st.stop()
        result: R = job.result
        return result

    def latest(self, name: Hashable, label: str, compute: Callable[[Work], R]) -> tuple[R, bool]:
        """As `need`, but while new settings are worked on the last result stands in.

        Returns the result and whether it is out of date, in which case the page says so here.
        """
        jobs = self.source.jobs
        job, earlier = jobs.start((name, self.settings), compute), jobs.shown.get(name)
        with st.container():
            mark = st.empty()
            if earlier and not (job.finished.wait(GLANCE) and job.succeeded):
                with mark:
                    widgets.warn(OUT_OF_DATE)
            job = self._watched(name, label, compute)
            if job.succeeded or job.error:
                mark.empty()
            if job.succeeded:
                jobs.shown[name] = job
                return job.result, False
            if earlier is None or job.error:
                st.stop()
        return earlier.result, True

    def prepare(self, question: Callable[..., Any], *args: Hashable) -> Job:
        """Work ahead, once this page is drawn, on an `answer` that may be asked for later.

        Such jobs run one at a time, pause for any other work, and end when the settings change.
        """
        name, compute = self.task(question, *args)
        return self.source.jobs.start((name, self.settings), compute, ahead=True)

    def asked(
        self, name: Hashable, button: str, kind: Literal["primary", "secondary"] = "primary"
    ) -> bool:
        """For slow work, which begins only at the press of a button."""
        if self.source.jobs.has((name, self.settings)):
            return True
        place = st.empty()
        if pressed := place.button(button, type=kind):
            place.empty()
        return pressed

    def maybe(self, name: Hashable, label: str, compute: Callable[[Work], R]) -> R | None:
        """As `need`, but the page goes on."""
        job = self._watched(name, label, compute)
        return job.result if job.succeeded else None

    def arriving(
        self, name: Hashable, label: str, produce: Callable[[Work], Iterable[R]], enough: int
    ) -> list[R]:
        """The results so far. The page is redrawn once there are `enough`, and now and then."""
        return list(self._watched(name, label, produce, enough).parts)

    def _watched(
        self, name: Hashable, label: str, compute: Callable[[Work], Any], enough: int = 0
    ) -> Job:
        jobs, key = self.source.jobs, (name, self.settings)
        job = jobs.start(key, compute, in_parts=enough > 0)
        place = st.empty()
        if not job.parts:  # a wait for parts is longer, since drawing too few would slow the rest
            _wait(job, PATIENCE * (2 if enough else 1), lambda: 0 < enough <= len(job.parts))
        if job.cancel.is_set() and not jobs.has(key):
            st.rerun()  # an abandoned run of the page, with older settings, got in between
        if job.cancel.is_set() or job.error:
            with place.container():
                widgets.refuse(job.error) if job.error else st.info("Stopped.")
                st.button("Start again", key=f"again {name}", on_click=jobs.forget, args=(key,))
        elif not job.finished.is_set():
            with place.container(horizontal=True, vertical_alignment="bottom"):
                bar = st.container()
                # Not in the fragment: a click there waits for the page, and `st.stop` discards it.
                st.button("Cancel", key=f"cancel {name}", on_click=job.cancel.set)
                with bar:
                    _progress(job, label, _news(job, enough), count())
        return job

    def footer(self) -> None:
        """The quiet line that ends every result page."""
        origin = self.source.saved or self.analysis.cohort
        widgets.quiet(words.SIMULATED if origin.simulated else "", words.notice(origin.schema))


def _wait(job: Job, seconds: float, ready: Callable[[], bool]) -> bool:
    """Whether, within this time, the job has ended or the page is `ready` for another reason."""
    deadline = time.monotonic() + seconds
    while not (job.cancel.is_set() or ready() or job.finished.wait(0.05)):
        if time.monotonic() > deadline:
            return False
    return True


def _news(job: Job, enough: int) -> Callable[[], bool]:
    """Tells whether the parts that arrive from now on are worth drawing the page again."""
    shown, due = len(job.parts), time.monotonic() + GATHER
    return lambda: (
        len(job.parts) > shown
        and (not shown or time.monotonic() > due or shown < enough <= len(job.parts))
    )


@st.fragment(run_every=POLL)
def _progress(job: Job, label: str, news: Callable[[], bool], calls: Iterator[int]) -> None:
    doing = warm_up.COMPILING if warm_up.compiling() else job.message
    st.progress(job.share, markdown(f"{label}. {doing}"))
    if not next(calls) and job.parts:
        return  # the page must first draw those, or quick arrivals would keep it from ever doing so
    if _wait(job, POLL * 0.8, news):
        st.rerun()


def open_view() -> View:
    """Draw the sidebar; or, if there is nothing to show yet, say what to do first and stop."""
    source = workspace().source
    if source is None:
        uploaded = "records" in workspace().files
        st.info(
            "First confirm what the columns of your file mean."
            if uploaded
            else "There are no data yet. First pick an example, or upload your records."
        )
        target = "data" if uploaded else "start"
        widgets.link(target, f"Go to {target.capitalize()}")
        st.stop()
    settings = sidebar.draw(source)
    source.jobs.follow(settings)
    return View(source, settings)
