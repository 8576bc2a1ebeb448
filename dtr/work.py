"""How long work reports progress, is cancelled, uses threads and reuses earlier results."""

import os
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache, wraps
from numbers import Integral
from operator import attrgetter
from typing import Any, ParamSpec, TypeAlias, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from dtr.errors import Cancelled, DataError

T = TypeVar("T")
R = TypeVar("R")
P = ParamSpec("P")
Progress: TypeAlias = Callable[[float, str], None]
# Whether this thread's pool has all the threads on offer, so that one within it would only wait.
_pool = threading.local()


def array_bytes(value: object, seen: set[int] | None = None) -> int:
    """The memory held by the arrays that can be reached from a value, other than those `seen`."""
    return sum(_arrays(value, set() if seen is None else seen).values())


def _arrays(value: object, seen: set[int]) -> dict[int, int]:
    """The size of each, by its identity. Records that compare by value hold none."""
    found, todo = {}, [value]
    while todo:
        if isinstance(own := todo.pop(), str | float | int | type) or id(own) in seen:
            continue
        seen.add(id(own))
        if isinstance(own, np.ndarray) and isinstance(own.base, np.ndarray):
            todo.append(own.base)
        elif isinstance(own, np.ndarray):
            found[id(own)] = own.nbytes
        elif isinstance(own, list | tuple):
            todo += own
        elif isinstance(own, dict):
            todo += list(own.values())
        elif not getattr(getattr(own, "__dataclass_params__", None), "eq", False):
            todo += list(getattr(own, "__dict__", {}).values())
    return found


class Memo:
    """Results by key, bounded in bytes and number. The least recently used goes first.

    A key must name everything its result depends on, so a hit and a miss cannot differ.
    """

    def __init__(self, max_bytes: int, max_items: int = 400) -> None:
        self._max_bytes, self._max_items = max_bytes, max_items
        self._items: OrderedDict[Hashable, tuple[Any, dict[int, int]]] = OrderedDict()
        self._holders, self._lock = Counter[tuple[int, int]](), threading.Lock()
        self.bytes = 0  # an array that several results share counts once

    def get(self, key: Hashable) -> Any:
        """The result under this key, or None."""
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Hashable, value: object) -> None:
        """Keep a result, and forget the oldest if there is then too much."""
        arrays = _arrays(value, set())
        with self._lock:
            if key in self._items:
                self._forget(key)
            self._items[key] = (value, arrays)
            self.bytes += sum(own[1] for own in arrays.items() if own not in self._holders)
            self._holders.update(arrays.items())
            while len(self._items) > 1 and (
                self.bytes > self._max_bytes or len(self._items) > self._max_items
            ):
                self._forget(next(iter(self._items)))

    def copy_from(self, other: "Memo") -> None:
        """Keep all that another has now. The two then share those results, and nothing more."""
        with other._lock:
            items = list(other._items.items())
        for key, (value, _) in items:
            self.put(key, value)

    def trim(self, max_bytes: int) -> None:
        """Forget until less than this is held, for once."""
        with self._lock:
            while self._items and self.bytes >= max_bytes:
                self._forget(next(iter(self._items)))

    def _forget(self, key: Hashable) -> None:
        for array in self._items.pop(key)[1].items():
            self._holders[array] -= 1
            if not self._holders[array]:
                del self._holders[array]
                self.bytes -= array[1]


def available_threads() -> int:
    """The cores that this process may use, up to eight."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


@dataclass(frozen=True)
class Work:
    """The circumstances of a computation. None of them changes its result."""

    progress: Progress | None = None
    cancel: threading.Event | None = None
    threads: int | None = None
    memo: Memo | None = None

    @classmethod
    def checked(cls, progress: Any, cancel: Any, threads: Any) -> "Work":
        """From the arguments of a public call."""
        if progress is not None and not callable(progress):
            raise DataError(
                f"progress must be a function of the share done and a message, not {progress!r}."
            )
        if cancel is not None and not hasattr(cancel, "is_set"):
            raise DataError(f"cancel must be a threading.Event, not {cancel!r}.")
        if threads is not None and not (isinstance(threads, Integral) and int(threads) >= 0):
            raise DataError(f"threads must be a whole number, such as 2, not {threads!r}.")
        return cls(progress, cancel, None if threads is None else int(threads))

    def check(self) -> None:
        """Raise `Cancelled` if the work is to stop."""
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled

    def report(self, done: float, message: str) -> None:
        """Pass on the share that is done, unless the work is to stop."""
        self.check()
        if self.progress is not None:
            self.progress(done, message)

    def part(self, start: float, end: float, message: str | None = None) -> "Work":
        """The same work, with its progress squeezed between two marks."""
        return replace(
            self,
            progress=lambda done, text: self.report(start + done * (end - start), message or text),
        )

    def map(self, task: Callable[[T], R], items: Iterable[T]) -> list[R]:
        """Results in the order of the items, whichever thread finishes first."""

        def checked(item: T) -> R:
            self.check()
            return task(item)

        items, offered = list(items), self.threads or available_threads()
        threads = 1 if getattr(_pool, "full", False) else min(offered, len(items))
        if threads <= 1:
            return [checked(item) for item in items]
        marks = (_pool, "full", threads == offered)
        with ThreadPoolExecutor(threads, initializer=setattr, initargs=marks) as pool:
            return list(pool.map(checked, items))

    def with_memo(self) -> "Work":
        """The same work, with a memo of its own if it has none."""
        return self if self.memo is not None else replace(self, memo=Memo(2**30, 10_000))

    def reuse(self, key: Hashable, compute: Callable[[], R]) -> R:
        """What the memo has under this key, or else the result, which it then keeps."""
        if self.memo is None:
            return compute()
        found: R | None = self.memo.get(key)
        if found is None:
            found = compute()
            self.memo.put(key, found)
        return found


def remembered(*depends_on: str) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Declare what a result depends on, so that it is computed once for each value of that.

        @remembered("settings.seed")
        def nuisance(stages, decision): ...

    The names are attributes of the first argument. Its cohort and the other arguments always
    count. The memo is that of a `Work` among the arguments, or else of the first one's `work`.
    """
    read = attrgetter("cohort.key", *depends_on)

    def decorate(compute: Callable[P, R]) -> Callable[P, R]:
        @wraps(compute)
        def recall(*args: P.args, **named: P.kwargs) -> R:
            subject: Any = args[0]
            given = [*args[1:], *named.values()]
            work = next((own for own in given if isinstance(own, Work)), None) or subject.work
            others = (own for own in given if not isinstance(own, Work))

            def afresh() -> tuple[R]:  # wrapped, since None is a result too
                work.check()
                return (compute(*args, **named),)

            return work.reuse((compute.__qualname__, read(subject), *others, *named), afresh)[0]

        return recall

    return decorate


_blas_lock = threading.Lock()
_blas_limits: list[Any] = []


@cache
def _blas() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


def _in_passing_thread(task: Callable[[], R]) -> R:
    """threadpoolctl lets only the thread that first set OpenBLAS's limit change it, for as long as
    that thread lives, and ignores the others silently. So no thread that lives on may set it."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(task).result()


@contextmanager
def serial_blas() -> Iterator[None]:
    """Keep linear algebra on the calling thread, so sums do not depend on the core count.

    The limit is process-wide, so the first thread to enter sets it and the last to leave lifts it.
    """
    with _blas_lock:
        first = not _blas_limits
        _blas_limits.append(_in_passing_thread(lambda: _blas().limit(limits=1)) if first else None)
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                _in_passing_thread(limit.restore_original_limits)
