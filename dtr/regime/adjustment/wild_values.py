"""A few impossible values, such as a heart rate of 102102, would flatten every fitted line."""

from dataclasses import replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.histories import Histories
from dtr.cohort.schema import Schema
from dtr.learners.sample import thinned

REACH = 3.0  # ranges beyond the usual values; judged, so that a log-normal tail stays nearly whole
SEEN = 20_000  # rows that set the limits; it bounds the time


def tamed(schema: Schema, histories: Histories) -> Histories | None:
    """What models are fitted to: a wild number counts as the most extreme one that is not wild.
    None where there is no such number."""
    changed: dict[int, Floats] = {}
    for number, block in enumerate(histories.blocks):
        for j, name in enumerate(schema.block(number)):
            if not schema.variables[name].levels and (found := _pulled_in(block[:, j])) is not None:
                changed.setdefault(number, block.copy())[:, j] = found
    blocks = tuple(changed.get(number, block) for number, block in enumerate(histories.blocks))
    return replace(histories, blocks=blocks) if changed else None


def _pulled_in(values: Floats) -> Floats | None:
    """None where nothing is wild. The distinct values count too, or a dose that few patients get
    would be wild."""
    known = values[~np.isnan(values)]
    some = np.sort(known[thinned(len(known), SEEN)])
    distinct = some[np.diff(some, prepend=-np.inf) > 0]
    if len(distinct) < 10:
        return None
    low, high = np.inf, -np.inf
    for own, cut in ((some, len(some) // 100), (distinct, len(distinct) // 10)):
        first, last = own[max(cut, 1)], own[-1 - max(cut, 1)]
        low, high = (
            min(low, first - REACH * (last - first)),
            max(high, last + REACH * (last - first)),
        )
    tame = known[(known >= low) & (known <= high)]
    return None if len(tame) == len(known) else np.clip(values, tame.min(), tame.max())
