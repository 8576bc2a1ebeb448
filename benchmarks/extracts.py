"""How the time to read an extract grows with its rows: `python -m benchmarks.extracts`."""

import time

import numpy as np
import pandas as pd

import dtr
from dtr.cohort.cohort import build_cohort
from dtr.tables.reader import read_quietly

MOST = 12  # times as long, for ten times the rows
ROLES = ("id", "time", "drug", "y")
LAYOUTS = {
    "name and value": dtr.Long(*ROLES, window="6h"),
    "time zero": dtr.Long(*ROLES, window="6h", time_zero="admitted"),
    "three files with a log": dtr.Long(
        *ROLES, window="6h", treatment_log=["start", "stop"], time_zero="admitted"
    ),
}


def files(n: int) -> dict[str, list[bytes]]:
    """For each shape, the files of `n` patients with 20 measurements each."""
    rng, each = np.random.default_rng(0), np.repeat(np.arange(n), 20)
    zero = np.datetime64("2020-01-01T00:00") + rng.integers(2_000_000, size=n)
    stays = pd.DataFrame({"id": range(n), "admitted": zero, "y": rng.normal(size=n).round(2)})
    labs = pd.DataFrame(
        {
            "id": each,
            "time": zero[each] + np.tile(np.arange(-2, 18) * 80, n),
            "name": rng.choice(["lactate", "sbp", "spo2", "ph"], len(each)),
            "value": rng.normal(size=len(each)).round(2),
        }
    )
    start = zero + rng.integers(1000, size=n)
    log = pd.DataFrame({"id": range(n), "start": start, "stop": start + 300})
    whole = labs.assign(drug=rng.integers(2, size=len(each))).merge(stays)
    shapes = ([whole.drop(columns="admitted")], [whole], [stays, labs, log])
    return {
        shape: [table.to_csv(index=False).encode() for table in tables]
        for shape, tables in zip(LAYOUTS, shapes, strict=True)
    }


def seconds(contents: list[bytes], layout: dtr.Long) -> float:
    start = time.process_time()
    build_cohort([read_quietly(content) for content in contents], layout)
    return time.process_time() - start


def main() -> int:
    warm_up, small, large, ratios = files(50), files(500), files(5000), []
    for shape, layout in LAYOUTS.items():
        _, short, long = (seconds(size[shape], layout) for size in (warm_up, small, large))
        ratios.append(long / short)
        print(
            f"{shape}: {short:.2f} s for 10,000 rows, {long:.2f} s for 100,000: {ratios[-1]:.1f}x"
        )
    return int(max(ratios) > MOST)


if __name__ == "__main__":
    raise SystemExit(main())
