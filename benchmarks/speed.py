"""Print the table of docs/speed.md. Run `make bench` on a machine that is otherwise idle."""

import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import dtr
from benchmarks import extracts, live, live_examples, live_sliders
from benchmarks.claims import one_step
from benchmarks.live import Row
from benchmarks.scenarios.rules import shaped_effect
from dtr.cohort.cohort import build_cohort
from dtr.evaluation.explore.study import machine
from dtr.learners.effects.forest import grow_forest
from dtr.learners.effects.third_party import econml_forest
from dtr.regime.recursion import learn
from dtr.regime.stages import Stages
from dtr.simulation.catalogue import SCENARIOS
from dtr.tables.reader import read_quietly
from dtr.work import Work, available_threads

FOREST = dtr.Settings(method="cf", repeats=1)
# A process of its own, so that the peak memory is this work's alone.
_FROM_CSV = """
import sys, time, dtr
from dtr.simulation.catalogue import SCENARIOS
icu, settings = SCENARIOS["ventilation"], dtr.Settings(method=sys.argv[2], shared=len(sys.argv) > 3)
dtr.fit(icu.simulate(500).cohort(), settings)
start = time.perf_counter()
dtr.fit(dtr.Cohort.from_table(dtr.read_table(sys.argv[1]), icu.layout), settings)
peak = [line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")]
print(time.perf_counter() - start, int(peak[0]) / 2**20)
"""


def seconds(task: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        task()
        times.append(time.perf_counter() - start)
    return statistics.median(times)


def against_econml() -> Iterator[Row]:
    cohort, work = SCENARIOS["linear"].simulate(3750).cohort(), Work()
    fit = learn(cohort, FOREST, work)
    residuals = fit.traces[2].residuals
    sample = Stages(cohort, FOREST, work).stage(fit.regime.rules[2].decision).sample
    econml_forest(sample.terms, residuals, 10, 4, 0, None)  # pays for the import
    ours = seconds(lambda: grow_forest(sample, residuals, 10, 500, 0, work))
    theirs = seconds(lambda: econml_forest(sample.terms, residuals, 10, 500, 0, None), 1)
    yield Row(
        f"Forest alone, against econml ({ours:.2f} s and {theirs:.1f} s)",
        theirs / ours,
        "×",
        least=90,
    )
    ours = seconds(lambda: dtr.fit(cohort, FOREST))
    theirs = seconds(lambda: dtr.fit(cohort, replace(FOREST, method="econml")), 1)
    yield Row(
        f"`dtr.fit`, `cf` against `econml` ({ours:.2f} s and {theirs:.1f} s)",
        theirs / ours,
        "×",
        least=30,
    )


def cost_of_comparing() -> Iterator[Row]:
    for name, repeats in (("linear", 3), ("ventilation", 1)):
        cohort = SCENARIOS[name].simulate().cohort()
        for method in ("ct", "cf"):
            settings = dtr.Settings(method=method, repeats=1)
            fit, compare = (
                seconds(partial(run, cohort, settings), repeats) for run in (dtr.fit, dtr.compare)
            )
            what = f"`dtr.compare`, `{method}`, {name} ({compare:.1f} s; a fit takes {fit:.2f} s)"
            yield Row(what, compare / fit, "fits", most=6)


def settling() -> Iterator[Row]:
    """The pooled rules and verdict after a move of the leaf-size slider, without a browser."""
    analysis, sizes = dtr.Analysis(shaped_effect("sum", 0)), iter((20, 12, 30, 16, 40))
    first = seconds(analysis.compare, 1)
    yield Row("The settled answer for 3,000 patients, from the start", first, "s", most=3.7)
    moved = seconds(lambda: analysis.with_settings(min_leaf=next(sizes)).compare())
    yield Row("The same, after a slider has moved", moved, "s", most=3.7)


class _Watched(threading.Event):
    """Notes each time that the work asks whether to stop."""

    def __init__(self) -> None:
        super().__init__()
        self.asked = [time.perf_counter()]

    def is_set(self) -> bool:
        self.asked.append(time.perf_counter())
        return False

    def longest_wait(self, what: str) -> Row:
        whole = time.perf_counter() - self.asked[0]
        wait = float(np.diff([*sorted(self.asked), time.perf_counter()]).max())
        return Row(f"Cancel's longest wait: {what} ({whole:.0f} s in all)", wait, "s", most=1)


def cancelling() -> Iterator[Row]:
    random = np.random.default_rng(0)
    x, treated = random.normal(size=(5000, 300)), random.random(5000) < 0.5
    cohorts = {
        "300 columns": one_step(x, treated, x[:, :20].sum(axis=1) + random.normal(size=5000)),
        "100 steps": replace(SCENARIOS["ventilation"], steps=100).simulate(1000).cohort(),
    }
    for name, cohort in cohorts.items():
        dtr.compare(cohort, dtr.Settings(repeats=1), cancel=(watched := _Watched()))
        yield watched.longest_wait(f"a comparison with {name}")
    with tempfile.TemporaryDirectory() as folder:
        files = extracts.write_files(Path(folder), 50_000, "minutes")
        work = Work(cancel=(watched := _Watched()))
        tables = [read_quietly(path, work=work) for path in files]
        build_cohort(tables, dtr.Long(**extracts.roles("minutes")), work=work)
        yield watched.longest_wait("an extract of 4.5 million measurements")


def _from_csv(*arguments: object) -> list[float]:
    printed = subprocess.check_output([sys.executable, "-c", _FROM_CSV, *map(str, arguments)])
    return [float(word) for word in printed.split()]


def scale() -> Iterator[Row]:
    icu, found = SCENARIOS["ventilation"], []
    with tempfile.TemporaryDirectory() as folder:
        for patients in (10_000, 100_000):
            path = Path(folder) / "cohort.csv"
            icu.simulate(patients).table().to_csv(path, index=False)
            found.append(_from_csv(path, "cf"))
        taken, shared = _from_csv(path, "ct", "shared")
    (small, _), (large, memory) = found
    yield Row(
        f"100,000 patients against 10,000, from CSV with `cf` ({large:.0f} s and {small:.1f} s)",
        large / small,
        "×",
        most=12,
    )
    yield Row("Peak memory for the 100,000", memory, "GiB", most=2)
    yield Row(f"The same, for one shared `ct` ({taken:.0f} s)", shared, "GiB", most=2)
    for steps in (10, 20, 40):
        cohort = replace(icu, steps=steps).simulate(2000).cohort()
        yield Row(
            f"`cf` on 2,000 patients by {steps} steps, for each step",
            seconds(partial(dtr.fit, cohort, FOREST), 1) / steps,
            "s",
        )


def help_text() -> Iterator[Row]:
    command = [sys.executable, "-m", "dtr", "--help"]
    yield Row("`dtr --help`", seconds(lambda: subprocess.check_output(command)), "s", most=0.5)


PARTS = {
    "econml": against_econml,
    "compare": cost_of_comparing,
    "settle": settling,
    "cancel": cancelling,
    "scale": scale,
    "help": help_text,
    "launch": live.launch,
    "examples": live_examples.examples,
    "first": live.first_visit,
    "sliders": live.sliders,
    "trade-off": live.trade_off,
    "protocol": live_sliders.sliders,
    "crowd": live.crowd,
}


def main() -> None:
    print(f"{machine()}, {available_threads()} threads\n")
    print("| Measure | Result | Target |\n| --- | --- | --- |")
    for name in sys.argv[1:] or PARTS:
        for row in PARTS[name]():
            print(row, flush=True)


if __name__ == "__main__":
    main()
