"""One user's computations, run off the page's thread. Nothing here calls Streamlit."""

import contextlib
import os
import sys
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any

from dtr.errors import Cancelled, DataError
from dtr.ui.session.priority import LINE
from dtr.ui.session.privacy import log_failure
from dtr.work import Memo, Work, array_bytes

MEMO_BYTES = 768 * 2**20
MEMO_ITEMS = 2000
KEPT_JOBS = 40


class Job:
    """One computation, on a thread of its own."""

    def __init__(
        self,
        compute: Callable[[Work], Any],
        memo: Memo | None,
        in_parts: bool = False,
        ahead: bool = False,
    ) -> None:
        self.cancel, self.finished = threading.Event(), threading.Event()
        self.share, self.message = 0.0, ""
        self.result: Any = None
        self.parts: list[Any] = []  # so far, where `compute` yields its results one by one
        self.error: str | None = None
        self.bytes = 0
        self._in_parts = in_parts
        self._urgency, self._lock = contextlib.ExitStack(), threading.Lock()
        if ahead:
            LINE.join(self.cancel)
        else:
            self._urgency.enter_context(LINE.urgent())
        work = Work(self._report, self.cancel, None, memo)
        threading.Thread(target=self._run, args=(compute, work), name="job", daemon=True).start()

    @property
    def succeeded(self) -> bool:
        return self.finished.is_set() and not self.cancel.is_set() and self.error is None

    def hurry(self) -> None:
        """A page now waits for this job, so it leaves the background."""
        with self._lock:
            if LINE.leave(self.cancel):
                self._urgency.enter_context(LINE.urgent())

    def _report(self, share: float, message: str) -> None:
        self.share, self.message = min(share, 1.0), message
        LINE.wait(self.cancel)

    def _run(self, compute: Callable[[Work], Any], work: Work) -> None:
        if sys.platform == "linux":  # where a thread has its own priority: pages come first
            with contextlib.suppress(OSError):
                tid = threading.get_native_id()
                os.setpriority(os.PRIO_PROCESS, tid, os.getpriority(os.PRIO_PROCESS, tid) + 2)
        try:
            LINE.wait(self.cancel)
            work.check()
            self.result = compute(work)
            for part in self.result if self._in_parts else ():
                self.parts.append(part)
            self.bytes = array_bytes((self.result, self.parts))
        except Cancelled:
            pass
        except DataError as error:
            self.error = error.note
        except Exception as error:
            self.error = log_failure(error)
        finally:
            with self._lock:
                LINE.leave(self.cancel)
                self._urgency.close()
            self.finished.set()


class Jobs:
    """Jobs belong to one choice of settings; another choice cancels them.

    What they finished stays in the memo, so going back to a setting is immediate.
    """

    def __init__(self) -> None:
        self.memo = Memo(MEMO_BYTES, MEMO_ITEMS)
        self._jobs: dict[Hashable, Job] = {}
        self.shown: dict[Hashable, Job] = {}  # by name, under any settings: see `View.latest`
        self.settings: Hashable = None
        self.tried: set[Hashable] = set()  # every choice of settings so far
        self._lock = threading.Lock()  # an abandoned script may still run beside its successor
        weakref.finalize(self, _cancel, self._jobs)  # a closed tab stops its work

    def follow(self, settings: Hashable) -> None:
        with self._lock:
            if settings != self.settings:
                self.settings = settings
                self.tried.add(settings)
                _cancel(self._jobs)

    def start(
        self,
        key: Hashable,
        compute: Callable[[Work], Any],
        in_parts: bool = False,
        ahead: bool = False,
    ) -> Job:
        """The job under this key, begun now if there is none. The key must name its settings.

        A job begun `ahead` of need waits in the background, until it is started without that.
        """
        with self._lock:
            if key not in self._jobs:
                finished = [k for k, job in self._jobs.items() if job.finished.is_set()]
                for old in finished[:-KEPT_JOBS]:
                    del self._jobs[old]
                self._jobs[key] = Job(compute, self.memo, in_parts, ahead)
            if not ahead:
                self._jobs[key].hurry()
            return self._jobs[key]

    def remembered(self, key: Hashable) -> Any:
        """What any job, under any settings, left in the memo under this key; or None."""
        return self.memo.get(key)

    def has(self, key: Hashable) -> bool:
        return key in self._jobs

    def forget(self, key: Hashable) -> None:
        with self._lock:
            self._jobs.pop(key, None)

    @property
    def running(self) -> bool:
        with self._lock:
            return not all(job.finished.is_set() for job in self._jobs.values())

    @property
    def bytes(self) -> int:
        """An upper bound: an array that several results share is counted with each."""
        with self._lock:
            held = {*self._jobs.values(), *self.shown.values()}
        return self.memo.bytes + sum(job.bytes for job in held)

    def shed(self, excess: int) -> None:
        """Free about this many bytes of what was kept in case it is needed again."""
        self.memo.trim(self.memo.bytes - excess)

    def drop_results(self) -> None:
        """Stop and forget everything. Pages compute again what they need."""
        with self._lock:
            _cancel(self._jobs)
            self.shown.clear()
        self.memo.trim(0)


def _cancel(jobs: dict[Hashable, Job]) -> None:
    for job in jobs.values():
        job.cancel.set()
    jobs.clear()
