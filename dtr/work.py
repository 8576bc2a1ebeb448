"""How long work reports progress, is cancelled, uses threads and reuses earlier results."""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, TypeAlias, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from dtr.errors import Cancelled

T = TypeVar("T")
R = TypeVar("R")
Progress: TypeAlias = Callable[[float, str], None]


def array_bytes(value: object, seen: set[int] | None = None) -> int:
    """The memory held by the arrays that can be reached from a value."""
    seen = set() if seen is None else seen
    if id(value) in seen or isinstance(value, str | float | int | type):
        return 0
    seen.add(id(value))
    if isinstance(value, np.ndarray):
        return value.nbytes
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return sum(array_bytes(item, seen) for item in value)
    return sum(array_bytes(item, seen) for item in list(getattr(value, "__dict__", {}).values()))


class Memo:
    """Results by key, bounded in bytes and number. The least recently used goes first.

    A key must name everything its result depends on, so a hit and a miss cannot differ.
    """

    def __init__(self, max_bytes: int, max_items: int = 400) -> None:
        self._max_bytes, self._max_items = max_bytes, max_items
        self._items: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if key not in self._items:
                return None
            self._items.move_to_end(key)
            return self._items[key][0]

    def put(self, key: Hashable, value: object) -> None:
        size = array_bytes(value)
        with self._lock:
            self._items[key] = (value, size)
            total = sum(size for _, size in self._items.values())
            while len(self._items) > 1 and (
                total > self._max_bytes or len(self._items) > self._max_items
            ):
                total -= self._items.popitem(last=False)[1][1]

    @property
    def bytes(self) -> int:
        with self._lock:
            return sum(size for _, size in self._items.values())

    def trim(self, max_bytes: int) -> None:
        """Forget until less than this is held, for once."""
        with self._lock:
            total = sum(size for _, size in self._items.values())
            while self._items and total >= max_bytes:
                total -= self._items.popitem(last=False)[1][1]


def available_threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, 8)


@dataclass(frozen=True)
class Work:
    """The circumstances of a computation. None of them changes its result."""

    progress: Progress | None = None
    cancel: threading.Event | None = None
    threads: int | None = None
    memo: Memo | None = None

    def check(self) -> None:
        if self.cancel is not None and self.cancel.is_set():
            raise Cancelled

    def report(self, done: float, message: str) -> None:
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

        items = list(items)
        threads = min(self.threads or available_threads(), len(items))
        if threads <= 1:
            return [checked(item) for item in items]
        with ThreadPoolExecutor(threads) as pool:
            return list(pool.map(checked, items))

    def reuse(self, key: Hashable, compute: Callable[[], R]) -> R:
        if self.memo is None:
            return compute()
        found: R | None = self.memo.get(key)
        if found is None:
            found = compute()
            self.memo.put(key, found)
        return found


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
