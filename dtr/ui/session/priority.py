"""Work that nobody has asked for yet gives way to work that somebody is waiting for.

It does so by pausing whenever it reports progress. The system's own priorities would not serve:
a thread that has lowered its priority may not raise it again.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

LULL = 0.4  # seconds left to the browser for drawing, and to the user for moving a slider again
GLANCE = 0.05


class Line:
    """Background jobs, each known by its cancel event. Only the first in line runs."""

    def __init__(self) -> None:
        self._waiting: list[threading.Event] = []
        self._urgent, self._free_from = 0, 0.0
        self._lock = threading.Lock()

    @contextmanager
    def urgent(self) -> Iterator[None]:
        """Hold the line while a page is drawn, or a result that it needs is computed."""
        with self._lock:
            self._urgent += 1
        try:
            yield
        finally:
            with self._lock:
                self._urgent -= 1
                self._free_from = time.monotonic() + LULL

    def join(self, cancel: threading.Event) -> None:
        with self._lock:
            self._waiting.append(cancel)

    def leave(self, cancel: threading.Event) -> bool:
        """Whether the job was in line. From now on it does not pause."""
        with self._lock:
            if found := cancel in self._waiting:
                self._waiting.remove(cancel)
            return found

    def wait(self, cancel: threading.Event) -> None:
        while self._held(cancel) and not cancel.wait(GLANCE):
            pass

    def _held(self, cancel: threading.Event) -> bool:
        with self._lock:
            busy = self._urgent > 0 or time.monotonic() < self._free_from
            return cancel in self._waiting and (busy or self._waiting[0] is not cancel)


LINE = Line()  # one for all users, who share the cores
