"""Ten formulas on a million rows, beside reading the file: `python -m benchmarks.formulas`."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.cohort.intake import take_in
from dtr.tables.reader import read_quietly
from dtr.work import Work

PATIENTS, STEPS, RUNS = 100_000, 10, 3
PLAIN = dtr.Long("id", "hour", "drug", "y")
FORMULAS = replace(
    PLAIN,
    rows=["ward != 'Test'"],
    derive={
        "shock_index": "hr / sbp",
        "map": "(sbp + 2 * dbp) / 3",
        "log_lactate": "log(coalesce(lactate, 1))",
        "warning": "(hr > 110) + (sbp < 90) + (ward in ['ICU', 'HDU'])",
        "band": "when(age < 65, 'younger', 'older')",
        "hr_rise": "hr - previous(hr)",
        "lowest_sbp": "lowest(sbp)",
    },
    eligible=["age >= 18", "missing(lactate) or lactate > 1"],
)


def content() -> bytes:
    """A CSV file with a row for each patient and hour."""
    random, n = np.random.default_rng(0), PATIENTS * STEPS
    columns = {
        "id": np.arange(n) // STEPS,
        "hour": np.arange(n) % STEPS,
        "age": random.integers(10, 95, PATIENTS).repeat(STEPS),
        "ward": random.choice(["ICU", "HDU", "General", "Test"], n, p=[0.3, 0.3, 0.39, 0.01]),
        "hr": random.normal(90, 18, n).round(),
        "sbp": random.normal(120, 22, n).round(),
        "dbp": random.normal(70, 12, n).round(),
        "lactate": np.where(random.random(n) < 0.6, np.nan, random.gamma(4, 0.5, n).round(1)),
        "drug": random.integers(0, 2, n),
        "y": random.normal(size=PATIENTS).round(2).repeat(STEPS),
    }
    return pd.DataFrame(columns).to_csv(index=False).encode()


def seconds(task: Callable[[], object]) -> float:
    """The least processor time of a few runs."""
    found = []
    for _ in range(RUNS):
        start = time.process_time()
        task()
        found.append(time.process_time() - start)
    return min(found)


def main() -> int:
    file = content()
    table, reading = read_quietly(file), seconds(lambda: read_quietly(file))

    edited = take_in(table, FORMULAS, dtr.Limits(), [], Work()).table
    with_formulas = seconds(lambda: build_cohort(replace(table, typed={}), FORMULAS))
    ready_made = seconds(lambda: build_cohort(replace(edited, typed={}), PLAIN))
    formulas = with_formulas - ready_made
    print(f"Reading {len(table):,} rows: {reading:.2f} s")
    print(f"The cohort, with ten formulas: {with_formulas:.2f} s")
    print(f"The same cohort, from a table that was edited beforehand: {ready_made:.2f} s")
    print(f"So the formulas take {formulas:.2f} s")
    return int(formulas > reading)


if __name__ == "__main__":
    raise SystemExit(main())
