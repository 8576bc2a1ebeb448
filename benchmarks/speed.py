"""Print the table of docs/speed.md. Run `make bench` on a machine that is otherwise idle."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import dtr
from benchmarks import live, live_sliders
from benchmarks.live import Row
from dtr.evaluation.explore.study import machine
from dtr.learners.effects.forest import grow_forest
from dtr.learners.effects.third_party import econml_forest
from dtr.regime.recursion import learn
from dtr.regime.stages import Stages
from dtr.simulation.catalogue import SCENARIOS
from dtr.work import Work, available_threads

FOREST = dtr.Settings(method="cf")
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
        least=70,
    )
    ours = seconds(lambda: dtr.fit(cohort, FOREST))
    theirs = seconds(lambda: dtr.fit(cohort, replace(FOREST, method="econml")), 1)
    yield Row(
        f"`dtr.fit`, `cf` against `econml` ({ours:.2f} s and {theirs:.1f} s)",
        theirs / ours,
        "×",
        least=20,
    )


def cost_of_comparing() -> Iterator[Row]:
    for name, repeats in (("linear", 3), ("ventilation", 1)):
        cohort = SCENARIOS[name].simulate().cohort()
        for method in ("ct", "cf"):
            settings = dtr.Settings(method=method)
            fit, compare = (
                seconds(partial(run, cohort, settings), repeats) for run in (dtr.fit, dtr.compare)
            )
            what = f"`dtr.compare`, `{method}`, {name} ({compare:.1f} s; a fit takes {fit:.2f} s)"
            yield Row(what, compare / fit, "fits", most=6)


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
    "scale": scale,
    "help": help_text,
    "launch": live.launch,
    "first": live.first_visit,
    "sliders": live.sliders,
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
