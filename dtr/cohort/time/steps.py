"""From the time on each row to the step that the row belongs to."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Ints
from dtr.cohort.layout import Long
from dtr.cohort.schema import Reading
from dtr.cohort.time.parsing import Times
from dtr.errors import DataError
from dtr.tables.cells import number_text
from dtr.tables.names import quoted

FURTHEST_STEP = 500  # to which new patients are advised: five times the limit for training


def choose_timing(
    times: Times, patient: Ints, layout: Long, reading: Reading, notes: list[str]
) -> Reading:
    """Settle how times become steps. The rows are sorted by patient and time."""
    reading = replace(reading, time_name=layout.time, day_first=times.day_first)
    if layout.window is not None:
        start = quoted([layout.time_zero]) if layout.time_zero else "each patient's first row"
        notes.append(
            f"Rows are gathered into windows of {layout.window}, from {start}. A "
            "window counts as treated if any of its rows is. Its covariates are the latest known "
            "at its first row; later measurements count towards the next window."
        )
        return replace(reading, timing="window")
    grid, first_row, place = np.unique(times.keys, return_index=True, return_inverse=True)
    follows = patient[1:] == patient[:-1]
    start_together = np.mean(place[np.append(True, ~follows)] == 0) >= 0.5
    in_stride = not follows.any() or np.mean(np.diff(place)[follows] <= 1) >= 0.5
    if layout.timing == "shared" or (layout.timing == "auto" and start_together and in_stride):
        labels = tuple(map(times.text, first_row))
        return replace(reading, timing="shared", times=labels, keys=tuple(grid.tolist()))
    if layout.timing == "auto":
        notes.append(
            f"Patients have different times in {quoted([layout.time])}, so each patient's rows "
            "are numbered in order: the first is step 1. For steps of equal length, set a window."
        )
    return replace(reading, timing="order")


def assign_steps(times: Times, patient: Ints, layout: Long, reading: Reading) -> Ints:
    """Each sorted row's step, from 0. With shared times, one past the last for any later time."""
    first = np.searchsorted(patient, patient)
    if reading.timing == "order":
        return np.arange(len(patient)) - first
    if reading.timing == "window":
        elapsed = (times.keys - times.keys[first]) / window_length(times.clock, layout)
        return np.floor(np.minimum(elapsed, 1e9) + 1e-9).astype(np.int64)
    grid = np.array(reading.keys)
    step = np.searchsorted(grid, times.keys)
    unknown = (step < len(grid)) & ~np.isin(times.keys, grid)
    if unknown.any():
        raise DataError(
            f"{quoted([layout.time])} has the time {quoted([times.text(int(unknown.argmax()))])}, "
            f"which is not one of the regime's steps: {quoted(reading.times)}. Use those times."
        )
    return step


def window_length(clock: bool, layout: Long) -> float:
    """In seconds where the times are dates or durations."""
    window = layout.window if isinstance(layout.window, str) else number_text(layout.window or 0)
    try:
        if clock and not re.fullmatch(r"[\d.]+", window):
            length = pd.Timedelta(re.sub(r"(?<=[\d ])[dw]$", lambda m: m[0].upper(), window))
            size = length.total_seconds()
        else:
            size = 0.0 if clock else float(window)
    except (ValueError, OverflowError):
        size = 0.0
    if not 0 < size < np.inf:
        form = "a length such as '6h' or '30d'" if clock else "a number above 0"
        raise DataError(
            f"For the times in {quoted([layout.time])}, the window must be {form}, not '{window}'."
        )
    return size
