"""What one user has open. It lives in memory, for one browser tab: see `tabs`."""

from __future__ import annotations

import gc
import hashlib
import secrets
import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import streamlit as st

from dtr.ui.session import privacy
from dtr.ui.session.answers import StoredAnswers

if TYPE_CHECKING:  # the Start page must not wait for the library to load
    from dtr.cohort.cohort import Cohort
    from dtr.regime.regime import Regime
    from dtr.simulation.scenario import Scenario
    from dtr.storage.studies import Study
    from dtr.ui.session.jobs import Jobs
    from dtr.work import Memo


@dataclass(frozen=True, eq=False)
class Upload:
    """A user's file, with their choices of how to read it."""

    name: str
    content: bytes = field(repr=False)
    digest: str
    reading: StoredAnswers = field(default_factory=StoredAnswers)
    token: str = field(default_factory=secrets.token_hex)  # names what is remembered about it

    @classmethod
    def of(cls, name: str, content: bytes) -> Upload:
        return cls(name, content, hashlib.sha256(content).hexdigest())


@dataclass(frozen=True, eq=False)
class Source:
    """The data, or the saved regime, that the result pages are about."""

    title: str
    jobs: Jobs
    cohort: Cohort | None = None
    scenario: Scenario | None = None
    saved: Regime | None = None
    study: Study | None = None  # that the cohort was read for
    tried_before: int = 0  # analyses of this treatment with other layouts, or in a saved study

    @property
    def variants(self) -> int:
        """How many analyses were tried on the way to the one that is showing, which counts too."""
        return self.tried_before + max(len(self.jobs.tried), 1)


@dataclass
class Workspace:
    """All that one tab holds."""

    source: Source | None = None
    files: dict[str, Upload] = field(default_factory=dict)  # by purpose
    latest: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # see `reading.latest`
    choices: dict[str, Any] = field(default_factory=dict)  # see `sticky`
    answers: list[StoredAnswers] = field(default_factory=list)  # those in use come last
    taken: int = 0  # counts uploads, to empty the box that took one
    turn: int = 0  # counts changes of source, to reset the widgets that depend on it
    suggested: tuple[str, ...] = ()  # choices that came with the source, and go with it
    notice: str | None = None  # why data were refused or dropped; the next page shows it

    def put(self, purpose: str, upload: Upload | None) -> None:
        """Keep a file, or with None no file, and drop what was read from the one before."""
        if earlier := self.files.pop(purpose, None):
            for name in [name for name in self.latest if name.startswith(earlier.token)]:
                self.forget(name)
        if upload:
            self.files[purpose] = upload

    def forget(self, name: str) -> None:
        """Drop one of `latest`, and stop the work on it if that is still going on."""
        _, value = self.latest.pop(name, (None, None))
        if isinstance(cancel := getattr(value, "cancel", None), threading.Event):
            cancel.set()

    def use(self, title: str | None, known: Memo | None = None, **what: Any) -> None:
        """Work on something else, or with no title on nothing. All earlier results are dropped,
        and the new work starts from those that are `known`."""
        if self.source:
            self.source.jobs.drop_results()
        replaced = self.source is not None
        self.suggest({})
        self.source, self.turn = None, self.turn + 1
        for purpose in [name for name in self.files if name.startswith("new patients")]:
            self.put(purpose, None)
        if title is not None:
            from dtr.ui.session.jobs import Jobs

            self.source = Source(title, Jobs(), **what)
            if known:
                self.source.jobs.memo.copy_from(known)
        if replaced:
            gc.collect()

    def choose(self, key: str, value: Any) -> None:
        """Set a `sticky` widget, before it is drawn."""
        st.session_state[key] = self.choices[key] = value

    def suggest(self, choices: dict[str, Any]) -> None:
        """Make these choices for the user, and take back those made for the last source."""
        for key in (*self.suggested, *choices):
            self.choices.pop(key, None)
            st.session_state.pop(key, None)
        self.choices |= choices
        self.suggested = tuple(choices)

    def empty(self, notice: str | None = None) -> None:
        """In place, so that the data go whoever still holds the workspace. Safe on any thread."""
        if self.source:
            self.source.jobs.drop_results()
        for name in list(self.latest):
            self.forget(name)
        vars(self).update(vars(Workspace(turn=self.turn + 1, notice=notice)))


def workspace() -> Workspace:
    """This tab's."""
    found: Workspace = st.session_state.setdefault("workspace", Workspace())
    return found


def sticky(
    widget: Callable[..., Any] | None, label: str, key: str, start: Any, **options: Any
) -> Any:
    """A widget that keeps its value from page to page, by being created with it.

    With None for the widget nothing is drawn, and the value that it last had is returned.

    Streamlit's own `persist_state` tells the browser only once, and if that run is cut short the
    widget shows its default while results use the kept value.
    """
    value = st.session_state.get(key, workspace().choices.get(key, start))
    if widget is None:
        workspace().choices[key] = value
        return value
    if widget in (st.radio, st.selectbox):
        options["index"] = list(options["options"]).index(value)
    else:
        options["default" if widget == st.segmented_control else "value"] = value
    chosen = workspace().choices[key] = widget(label, key=key, **options)
    return chosen


def clear() -> None:
    """Forget everything in this tab."""
    workspace().empty()
    privacy.forget_uploads()
    for key in set(st.session_state) - {"workspace"}:
        del st.session_state[key]
    gc.collect()
