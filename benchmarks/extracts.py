"""From an extract's files to a cohort, in time and memory: `python -m benchmarks.extracts`.

The extract has 4.5 million measurements for 50,000 stays. `--against FOLDER` also times the copy
of dtr in that folder, such as a checkout of an earlier release, and demands half of its time.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
from pyarrow import csv

MOST_GIB = 2
EACH = 90  # measurements a stay
NAMES = ["lactate", "sbp", "spo2", "ph", "hr", "rr", "temp", "gcs", "map", "k"]
WINDOWS = {"minutes": 360, "timestamps": "6h"}
TRIES = {"minutes": 7, "timestamps": 1}  # of which the quickest counts
# In a process of its own, so that its peak memory is its own, and with public names only.
MEASURE = """
import json, resource, sys, time, warnings
import dtr

warnings.simplefilter("ignore")
layout = dtr.Long(**json.loads(sys.argv[1]))
read, build = dtr.read_table, dtr.Cohort.from_table
start = time.process_time()
cohort = build([read(path) for path in sys.argv[2:]], layout)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
peak *= 1 if sys.platform == "darwin" else 1024
print(json.dumps([time.process_time() - start, peak / 2**30, cohort.digest]))
"""


def roles(times: str) -> dict[str, Any]:
    """The arguments of the extract's layout."""
    return {"id": "id", "time": "time", "treatment": "drug", "outcome": "y"} | {
        "window": WINDOWS[times],
        "treatment_log": ["start", "stop"],
        "time_zero": "admitted",
        "time_end": "discharged",
    }


def write_files(folder: Path, stays: int, times: str) -> list[str]:
    """The stays, their measurements by name and value, and a treatment log."""
    random, ids = np.random.default_rng(0), np.arange(stays)
    each, zero = np.repeat(ids, EACH), random.integers(2_000_000, size=stays)

    def at(who: np.ndarray, minutes: np.ndarray) -> np.ndarray:
        if times == "minutes":  # since admission, as eICU has them
            return minutes
        return np.datetime64("2020-01-01T00:00:00") + 60 * (zero[who] + minutes)

    start = random.integers(2000, size=stays)
    tables = {
        "stays": {
            "id": ids,
            "admitted": at(ids, 0 * ids),
            "discharged": at(ids, random.integers(1500, 2900, stays)),
            "age": random.integers(20, 90, stays),
            "y": random.normal(size=stays).round(2),
        },
        "measurements": {
            "id": each,
            "time": at(each, random.integers(-120, 2880, len(each))),
            "name": pa.array(NAMES).take(random.integers(len(NAMES), size=len(each))),
            "value": random.normal(50, 10, len(each)).round(1),
        },
        "log": {"id": ids, "start": at(ids, start), "stop": at(ids, start + 400)},
    }
    for name, table in tables.items():
        options = csv.WriteOptions(quoting_style="none")
        csv.write_csv(pa.table(table), folder / f"{name}.csv", options)
    return [str(folder / f"{name}.csv") for name in tables]


def measure(code: Path, times: str, files: list[str]) -> tuple[float, float, str]:
    """Processor seconds, peak memory in GiB, and the cohort's digest."""
    command = [sys.executable, "-c", MEASURE, json.dumps(roles(times)), *files]
    environment = os.environ | {"PYTHONPATH": str(code.resolve())}
    done = subprocess.run(command, cwd=code, env=environment, stdout=subprocess.PIPE, check=True)
    seconds, gib, digest = json.loads(done.stdout)
    return seconds, gib, digest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--stays", type=int, default=50_000)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--times", choices=WINDOWS, help="only one way of writing the times")
    args, failed = parser.parse_args(), False
    for times in [args.times] if args.times else WINDOWS:
        with tempfile.TemporaryDirectory() as folder:
            files = write_files(Path(folder), args.stays, times)
            codes = [Path(__file__).parents[1], *filter(None, [args.against])]
            runs = [[measure(code, times, files) for code in codes] for _ in range(TRIES[times])]
            (seconds, gib, digest), *others = map(min, zip(*runs, strict=True))
            line = f"{args.stays * EACH:,} measurements, {times}: {seconds:.1f} s, {gib:.2f} GiB"
            failed |= gib > MOST_GIB
            for other, other_gib, other_digest in others:
                same = "the same" if digest == other_digest else "another"
                line += f"; against {other:.1f} s, {other_gib:.2f} GiB and {same} cohort"
                failed |= seconds > other / 2
        print(line, flush=True)
    return int(failed)


if __name__ == "__main__":
    raise SystemExit(main())
