"""What the commands print."""

import json
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import pandas as pd

from dtr.cli.wording import worded
from dtr.files import write_atomically
from dtr.work import Work


def _printable(text: object) -> str:
    """A terminal would obey control characters in a user's text."""
    return "".join(c if c.isprintable() else " " for c in str(text))


def say(*lines: str | None) -> None:
    for line in lines:
        if line is not None:
            print(_printable(line))


def tell(kind: str, messages: Iterable[str]) -> None:
    """To stderr."""
    for message in messages:
        print(f"{kind}: {_printable(worded(message))}", file=sys.stderr)


def show(table: pd.DataFrame, title: str | None = None) -> None:
    """As Markdown, which reads well in a terminal too."""
    cells = [tuple(table.columns), *table.itertuples(index=False, name=None)]
    rows = [list(map(_printable, row)) for row in cells]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    rows.insert(1, ["-" * width for width in widths])
    say("", *([title, ""] if title else []))
    for row in rows:
        print("| " + " | ".join(map(str.ljust, row, widths)) + " |")


def print_json(document: object) -> None:
    """JSON has no word for an infinite or a missing number, so each is null."""
    print(json.dumps(json.loads(json.dumps(document), parse_constant=lambda _: None), indent=2))


def deliver(content: bytes, path: str | None) -> None:
    if path:
        write_atomically(path, content)
    else:
        sys.stdout.flush()
        sys.stdout.buffer.write(content)
        sys.stdout.buffer.flush()


@contextmanager
def progress(threads: int | None = None) -> Iterator[Work]:
    """A bar on a terminal; in a log, a line for every tenth of the way."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
            task = bar.add_task("Starting", total=1)
            yield Work(
                lambda done, text: bar.update(task, completed=done, description=text),
                threads=threads,
            )
        return
    told = {0}

    def log(done: float, text: str) -> None:
        if int(10 * done) not in told:
            told.add(int(10 * done))
            print(f"{done:4.0%} {text}", file=sys.stderr)

    yield Work(log, threads=threads)
