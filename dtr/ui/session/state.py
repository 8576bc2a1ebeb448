"""What one user has open. It lives in memory, for one browser tab: see `tabs`."""

from __future__ import annotations

import gc
import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import streamlit as st

from dtr.ui.session import privacy

if TYPE_CHECKING:  # the Start page must not wait for the library to load
    from dtr.cohort.cohort import Cohort
    from dtr.regime.regime import Regime
    from dtr.simulation.scenario import Scenario
    from dtr.ui.session.jobs import Jobs


@dataclass(frozen=True)
class Upload:
    name: str
    content: bytes = field(repr=False)
    digest: str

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


@dataclass
class Workspace:
    source: Source | None = None
    files: dict[str, Upload] = field(default_factory=dict)  # by purpose
    latest: dict[str, tuple[Any, Any]] = field(default_factory=dict)  # see `reading.latest`
    choices: dict[str, Any] = field(default_factory=dict)  # see `sticky`
    turn: int = 0  # counts changes of source, to reset the widgets that depend on it
    suggested: tuple[str, ...] = ()  # choices that came with the source, and go with it
    notice: str | None = None  # why data were refused or dropped; the next page shows it

    def use(self, title: str | None, **what: Any) -> None:
        """Work on something else, or with no title on nothing. All earlier results are dropped."""
        if self.source:
            self.source.jobs.drop_results()
        self.suggest({})
        self.source, self.turn = None, self.turn + 1
        for purpose in [name for name in self.files if name.startswith("new patients")]:
            del self.files[purpose]
        if title is not None:
            from dtr.ui.session.jobs import Jobs

            self.source = Source(title, Jobs(), **what)
        gc.collect()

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
        vars(self).update(vars(Workspace(turn=self.turn + 1, notice=notice)))


def workspace() -> Workspace:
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
    workspace().empty()
    privacy.forget_uploads()
    for key in set(st.session_state) - {"workspace"}:
        del st.session_state[key]
    gc.collect()
