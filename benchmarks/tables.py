"""What the validation's commands share: resumable runs, Markdown tables and their arguments."""

import argparse
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dtr import DataWarning
from dtr.evaluation.explore.runner import Workers, run_all
from dtr.evaluation.explore.study import machine
from dtr.work import Work

Figures = dict[str, Any]
Cohorts = list[Figures]


@dataclass(frozen=True)
class Study:
    journals: Path
    workers: Workers
    most: int | None = None  # cohorts in a cell

    def run(self, task: Callable[[Any], Figures], items: Sequence[Any]) -> Cohorts:
        """One cell of a table, with an item for each cohort."""
        journal = self.journals / f"{task.__name__}.jsonl"
        return run_all(task, items[: self.most], self.workers, Work(), journal)


def mean(values: Iterable[float], form: str = ".3f") -> str:
    """With its simulation standard error."""
    found = np.array(list(values), float)
    return f"{found.mean():{form}} ± {found.std(ddof=1) / len(found) ** 0.5:{form}}"


def of(cohorts: Cohorts, name: str, form: str = ".0%") -> str:
    return mean((cohort.get(name, 0) for cohort in cohorts), form)


def count(cohorts: Cohorts, name: str = "better") -> str:
    return f"{sum(bool(cohort.get(name)) for cohort in cohorts)} of {len(cohorts)}"


def head(*cells: str) -> None:
    print(f"\n| {' | '.join(cells)} |\n|{' --- |' * len(cells)}")


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def main(description: str | None, *parts: Callable[[Study], None]) -> None:
    """Print the tables of the parts that the command line names, or of them all."""
    named = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(named))
    parser.add_argument("--journals", type=Path, default=Path("runs"))
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--most", type=int, metavar="N", help="cohorts in a cell, for a short run")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(named):
        parser.error(f"there is no part {min(unknown)}: choose from {', '.join(named)}")
    warnings.simplefilter("ignore", DataWarning)
    print(machine())
    for name in args.parts or named:
        print(f"\n## {name}")
        named[name](Study(args.journals, Workers(args.jobs), args.most))
