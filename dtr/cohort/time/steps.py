"""From the time on each row to the step that the row belongs to."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Ints
from dtr.cohort.horizon import DAYS_IN, ROUND
from dtr.cohort.layout import Long
from dtr.cohort.schema import Reading
from dtr.cohort.time.moments import DAY, DECIMALS, Moments
from dtr.cohort.time.parsing import Times
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.cells import number_text
from dtr.tables.limits import Limits
from dtr.tables.names import quoted

FURTHEST_STEP = 500  # to which new patients are advised: five times the limit for training
CHANGES_A_STEP = 150  # in a proposed window: enough for a tree of a few leaves
MOST_PROPOSED = 4  # windows for a treatment that starts once; more would split its evidence


def choose_timing(
    times: Times, patient: Ints, layout: Long, reading: Reading, notes: list[str]
) -> Reading:
    """Settle how times become steps, without a window. The rows are sorted by patient and time."""
    reading = replace(reading, time_name=layout.time, day_first=times.day_first)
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
        elapsed = (times.keys - times.keys[first]) / window_length(times.clock, layout, reading)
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


def window_length(clock: bool, layout: Long, trained: Reading | None = None) -> float:
    """In seconds where the times are dates or durations. Training may have proposed it."""
    if layout.window is None and trained:
        return round(trained.window * (DAY if clock else 1), DECIMALS)
    number, seconds = _length(layout.window)
    if not (size := seconds if clock else number):
        form = "a length such as '6h' or '30d'" if clock else "a number above 0"
        raise _bad_window(layout.time, form, layout.window)
    return size


def window_in(unit: str, window: str | float, column: str) -> float:
    """A window in a column's unit. It may be a length such as "30d" where that unit is known."""
    number, seconds = _length(window)
    if not (size := number or seconds / DAY / DAYS_IN.get(unit, np.inf)):
        raise _bad_window(column, "a number above 0", window)
    return size


def _length(window: str | float | None) -> tuple[float, float]:
    """As a plain number, and as seconds; 0 for what it is not."""
    text = window if isinstance(window, str) else number_text(window or 0)
    with suppress(ValueError):
        return (float(text) if 0 < float(text) < np.inf else 0.0), 0.0
    with suppress(ValueError, OverflowError):
        length = pd.Timedelta(re.sub(r"(?<=[\d ])[dw]$", lambda m: m[0].upper(), text))
        return 0.0, (length.total_seconds() if length > pd.Timedelta(0) else 0.0)
    return 0.0, 0.0


def _bad_window(column: str, form: str, window: object) -> DataError:
    start = f"For the times in {quoted([column])}, the "
    return DataError(Note(start, Argument("window"), f" must be {form}, not '{window}'."))


def propose_window(changes: Moments, unit: str) -> tuple[float, int]:
    """A round length and a number of steps that hold nearly all the changes, many in each."""
    times, patients = changes.at[changes.at > 0], len(np.unique(changes.patient))
    if len(times) == 0:
        return 1.0, 1
    count = max(min(len(times) // CHANGES_A_STEP, MOST_PROPOSED), 1)
    count = min(count * round(len(changes.at) / patients), 5 * MOST_PROPOSED)
    most, nearly_all = np.quantile(times, [0.9, 0.99])
    least = max(most / count, float((times % 1 == 0).all()))
    scale = 10.0 ** np.floor(np.log10(least))
    lengths = [float(own) for own in ROUND.get(unit, ()) if least <= own < 2.1 * least]
    lengths += [float(f"{k * scale:.3g}") for k in (1, 2, 3, 5, 10) if k * scale >= least]
    # One step more, for the changes that come after the last window's drawn time.
    return lengths[0], min(int(nearly_all / lengths[0]), count) + 2


def check_steps(n_steps: float, limits: Limits) -> None:
    """Refuse too many steps, and offer to keep the first."""
    try:
        limits.check("steps", n_steps, "Keep only the first steps, use longer windows")
    except DataError as error:
        most = min(int(limits.steps), 10)
        keep = Remedy(f"Keep the first {most} steps", {"max_steps": most})
        raise DataError(Note(error.note, remedies=[keep])) from None


def length_text(length: float, unit: str) -> str:
    """ "6 hours" for a quarter of a day."""
    if unit == "days" and length < 1:
        length, unit = (length * 24, "hours") if length * 24 >= 1 else (length * 1440, "minutes")
    return f"{length:,.6g} {unit.removesuffix('s') if round(length, 6) == 1 else unit}".strip()


def dating_note(length: float, unit: str, proposed: bool) -> Note:
    """What is said of every analysis in windows."""
    chosen = ", chosen from the times at which treatment changed" * proposed
    return Note(
        f"Steps are windows of {length_text(length, unit)}{chosen}. Each decision is dated at its "
        "own time: when the treatment changed, or else at a random time when the patient was still "
        "followed. It sees only what was known by then. A layout that was saved with an earlier "
        "release is corrected in this way too, so its results may differ.",
        kind="dated decisions",
    )
