"""A log of starts and stops becomes each window's treatment."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.arrays import Floats, Ints
from dtr.cohort.columns.codes import NO, canonical
from dtr.cohort.columns.values import is_number
from dtr.cohort.extract.timeline import Moments, picked
from dtr.cohort.layout import Long
from dtr.tables.cells import Cells
from dtr.tables.limits import Limits


@dataclass(frozen=True, eq=False)
class Log:
    starts: Moments
    stops: Floats  # infinite if it is still running
    given: pd.Series  # the drug or the dose; 1 where the log names none


def treatments_in(
    log: Log, windows: Moments, length: float, layout: Long, limits: Limits, notes: list[str]
) -> pd.Series:
    """What ran at any time in each window. An entry that stops as a window opens is not in it."""
    patient, start = log.starts.patient, log.starts.at
    closing = Moments(windows.patient, (windows.at + length).round(6))
    first = np.searchsorted(closing.keys, log.starts.keys, "right")
    stop = Moments(patient, np.minimum(log.stops, 1e300))
    after = np.searchsorted(windows.keys, stop.keys)
    after = np.where(log.stops == start, np.searchsorted(windows.keys, stop.keys, "right"), after)
    spans = np.maximum(after - first, 0)
    limits.check("rows", spans.sum() / 4, "Use longer windows")
    if outside := int(((spans == 0) & (patient >= 0)).sum()):
        notes.append(f"{outside:,} entries of the treatment log fall in no step.")
    cells = Cells.of(layout.treatment, log.given)
    counts = _counts_as_treated(cells, layout)
    spelled = np.append(np.argsort(np.argsort(cells.texts)), -1)[cells.codes]
    order = np.lexsort((spelled, start, -counts))
    entry = np.repeat(order, spans[order])
    window = first[entry] + places_in(spans[order])
    chosen = np.full(len(windows.at), len(log.given))
    covered, earliest = np.unique(window, return_index=True)
    chosen[covered] = entry[earliest]
    differs = (cells.codes[entry] != cells.codes[chosen[window]]) & (counts[entry] == 2)
    if layout.treated is None and (mixed := len(np.unique(window[differs]))):
        notes.append(f"{mixed:,} windows have more than one treatment. Each counts as its first.")
    nothing = pd.Series([0 if is_number(log.given) else "none"])
    return picked(pd.concat([log.given, nothing]), chosen)


def treated_before(log: Log, zero: Floats, layout: Long) -> Ints:
    """For each patient, 1 if treatment began before time zero."""
    patient = log.starts.patient
    given = _counts_as_treated(Cells.of(layout.treatment, log.given), layout) == 2
    early = given & (patient >= 0) & (log.starts.at < zero[patient])
    return np.isin(np.arange(len(zero)), patient[early]).astype(np.int64)


def _counts_as_treated(cells: Cells, layout: Long) -> Ints:
    """For each entry: 2 if it is a treatment, 1 if it is blank, and 0 for a dose of nothing."""
    keys = list(map(canonical, cells.texts))
    listed = set(map(canonical, layout.treated)) if isinstance(layout.treated, tuple) else None
    for name, members in layout.merge.items():
        if listed and canonical(name) in listed:
            listed |= set(map(canonical, members))
    treated = [key in listed if listed else key not in NO for key in keys]
    return np.array([*(2 * yes for yes in treated), 1])[cells.codes]


def places_in(sizes: Ints) -> Ints:
    """0, 1, 0, 1, 2 for groups of 2 and 3."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)
