"""Independent runs, spread over threads, processes or a Dask cluster, and able to resume."""

import hashlib
import json
from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any, TypeVar

from joblib import Parallel, delayed

from dtr.errors import DataError
from dtr.work import Work, available_threads

T = TypeVar("T")
R = TypeVar("R")


@dataclass(frozen=True)
class Workers:
    """Where independent runs take place."""

    jobs: int | None = None
    threads: bool = False  # stay in this process, so that patient data goes nowhere
    scheduler: str | None = None  # the address of a Dask scheduler


def _numbered(task: Callable[[T], R], index: int, item: T) -> tuple[int, R]:
    return index, task(item)


def as_finished(
    task: Callable[[T], R], items: Sequence[T], workers: Workers
) -> Generator[tuple[int, R], None, None]:
    """Each item's position and result, in whatever order they finish."""
    if not items:
        return
    if workers.scheduler is not None:
        yield from _on_cluster(task, items, workers.scheduler)
        return
    parallel = Parallel(
        workers.jobs or available_threads(),
        backend="threading" if workers.threads else "loky",
        return_as="generator_unordered",
        batch_size=1,
    )
    yield from parallel(delayed(_numbered)(task, *pair) for pair in enumerate(items))


def _on_cluster(
    task: Callable[[T], R], items: Sequence[T], address: str
) -> Iterator[tuple[int, R]]:
    try:
        import distributed
    except ImportError:
        raise DataError(
            "A scheduler needs Dask. In the project's folder, run: pip install '.[cluster]'"
        ) from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=10)
    except (OSError, ValueError):
        raise DataError(
            f"No Dask scheduler answers at '{address}'. Start one with `dask scheduler`, and "
            "give the address that it prints."
        ) from None
    with client:
        futures = [client.submit(_numbered, task, *pair, pure=False) for pair in enumerate(items)]
        for _, result in dask.as_completed(futures, with_results=True):
            yield result


def run_all(
    task: Callable[[T], dict[str, Any]],
    items: Sequence[T],
    workers: Workers,
    work: Work,
    journal: Path | None = None,
) -> list[dict[str, Any]]:
    """Every item's result, in order. A journal gets a line for each, and its lines are not rerun.

    An item's `repr` must say everything that its result depends on, other than dtr's own code.
    """
    keys = [f"{code_digest()} {item!r}" for item in items]
    results = _read_journal(journal) if journal else {}
    todo = [k for k, key in enumerate(keys) if key not in results]
    done = len(keys) - len(todo)
    for position, result in as_finished(task, [items[k] for k in todo], workers):
        key = keys[todo[position]]
        results[key] = result
        if journal:
            with journal.open("a", encoding="utf-8") as file:
                file.write("\n" + json.dumps([key, result]))
        done += 1
        work.report(done / len(keys), f"Run {done:,} of {len(keys):,}")
    return [results[key] for key in keys]


@cache
def code_digest() -> str:
    """Of the source of all that computes a result, so that a journal cannot outlive the code."""
    package, digest = Path(__file__).parents[2], hashlib.sha256()
    for path in sorted(package.rglob("*.py")):
        if path.relative_to(package).parts[0] not in ("cli", "export", "present", "ui"):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def _read_journal(journal: Path) -> dict[str, dict[str, Any]]:
    try:
        journal.parent.mkdir(parents=True, exist_ok=True)
        journal.touch()
        lines = journal.read_text(encoding="utf-8", errors="replace").splitlines()
    except OSError as error:
        raise DataError(f"Cannot use '{journal}': {error.strerror}. Choose another.") from None
    results = {}
    for line in lines:
        try:
            key, result = json.loads(line)
        except (ValueError, TypeError):
            continue  # cut short when the process was killed; that run is repeated
        results[key] = result
    return results
