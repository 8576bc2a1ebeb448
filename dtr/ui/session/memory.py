"""One cap on what all users hold together. Nothing here calls Streamlit."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from dtr.ui.session.state import Workspace

MEGABYTE = 2**20
IDLE = 60  # seconds. Dropping results that a page is still collecting would make it start over.
SAMPLED_CELLS = 200


def cap() -> int:
    return int(float(os.environ.get("DTR_MEMORY_MB", 4096)) * MEGABYTE)


@dataclass(eq=False)
class Tab:
    session: str
    workspace: Workspace
    used: float = field(default_factory=time.monotonic)
    closed: float | None = None  # when
    admitted: int = 0  # bytes of data for which there was room
    _measured: tuple[object, int] = (None, 0)

    @property
    def data_bytes(self) -> int:
        held = self.workspace
        files, read = list(held.files.values()), list(held.latest.values())
        contents = (held.turn, [file.digest for file in files], list(map(id, read)))
        if contents != self._measured[0]:
            size = sum(len(file.content) for file in files)
            if values := [value for _, value in read] + _origins(held):
                size += _size(values)
            self._measured = (contents, size)
        return self._measured[1]

    @property
    def bytes(self) -> int:
        source = self.workspace.source
        return self.data_bytes + (source.jobs.bytes if source else 0)


def _origins(held: Workspace) -> list[object]:
    source = held.source
    return [source.cohort, source.saved] if source else []


def _size(values: list[object]) -> int:
    """Tables and arrays. The text in a table's cells is judged from a sample of its rows."""
    if not (pandas := sys.modules.get("pandas")):
        return 0
    from dtr.work import array_bytes

    seen: set[int] = set()
    size = 0
    for held in values:
        value = getattr(held, "frame", held)
        if isinstance(value, pandas.DataFrame):
            sample = value.iloc[:: len(value) // SAMPLED_CELLS + 1]
            size += int(sample.memory_usage(deep=True).sum() * len(value) / max(len(sample), 1))
        else:
            size += array_bytes(value, seen)
    return size


def make_room(tabs: Sequence[Tab], wanted: int = 0) -> bool:
    """Free memory until this many more bytes fit. False if the open tabs' data leave no room.

    First go results kept for settings no longer showing, then idle tabs' results, then closed
    tabs' data; each time from the tab that was used longest ago.
    """

    def excess() -> int:
        return sum(tab.bytes for tab in tabs) + wanted - cap()

    if excess() <= 0:
        return True
    if wanted and sum(tab.data_bytes for tab in tabs if tab.closed is None) + wanted > cap():
        return False
    oldest = sorted(tabs, key=lambda tab: tab.used)
    working = [(tab, source.jobs) for tab in oldest if (source := tab.workspace.source)]
    for _, jobs in working:
        if excess() > 0:
            jobs.shed(excess())
    for tab, jobs in working:
        idle = time.monotonic() - tab.used > IDLE and not jobs.running
        if (idle or tab.closed is not None) and excess() > 0:
            jobs.drop_results()
    for tab in oldest:
        if tab.closed is not None and tab.data_bytes and excess() > 0:
            tab.workspace.empty(
                "Your data were dropped while this tab was away, since the server ran short of "
                "memory. Please load them again."
            )
    return sum(tab.data_bytes for tab in tabs) + wanted <= cap()


def no_room(what: str) -> str:
    return (
        f"There is no room for {what}: all users together may hold {cap() / MEGABYTE:,.0f} MB. "
        "Leave out columns that you do not need, try again when others have finished, or ask "
        "whoever runs the dashboard to raise DTR_MEMORY_MB."
    )
