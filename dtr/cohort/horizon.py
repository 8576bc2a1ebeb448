"""Kaplan-Meier curves, and the horizons that a follow-up can bear."""

import numpy as np

from dtr.arrays import Bools, Floats
from dtr.errors import DataError
from dtr.tables.cells import number_text
from dtr.tables.names import words_of

TOO_FEW = 0.05  # the least chance of being followed to the horizon
FEW = 0.2  # below this chance, each patient who was stands in for five or more
DAYS_IN = {"minutes": 1 / 1440, "hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 30.4375}
DAYS_IN["years"] = 365.25
_SHORT = {"mins": "minutes", "hrs": "hours", "wks": "weeks", "mos": "months", "yrs": "years"}
ROUND = {
    "hours": (6, 12, 24, 48, 72, 168, 336, 672),
    "days": (1, 2, 3, 7, 14, 28, 60, 90, 180, 365, 730, 1096, 1826, 3652, 7305),
    "weeks": (1, 2, 4, 8, 12, 26, 52, 104, 260),
    "months": (1, 3, 6, 12, 18, 24, 36, 60, 120, 240),
}


def unit_in(*texts: str) -> str:
    """The unit of time that the first of some names mentions, such as "days"; or nothing."""
    for word in (word for text in texts for word in words_of(text)):
        plural = word.removesuffix("s") + "s"
        if (unit := _SHORT.get(plural, plural)) in DAYS_IN and word not in ("min", "hr"):
            return unit
    return ""


def kaplan_meier(time: Floats, event: Bools) -> tuple[Floats, Floats]:
    """The distinct times, and the share without the event just after each."""
    times, place, leaving = np.unique(time, return_inverse=True, return_counts=True)
    at_risk = np.cumsum(leaving[::-1])[::-1]
    return times, np.cumprod(1 - np.bincount(place, event) / at_risk)


def chance_followed(time: Floats, censored: Bools, horizon: float) -> float:
    """The chance that follow-up lasts until the horizon, had nobody had the event."""
    times, followed = kaplan_meier(time, censored)
    return float(np.append(1.0, followed)[np.searchsorted(times, horizon)])


def propose_horizon(time: Floats, event: Bools, unit: str = "") -> float:
    """The latest round time to which most could be followed, and a fair share were."""
    times, followed = kaplan_meier(time, ~event)
    latest = min(
        np.append(times[followed < 0.6], np.inf)[0], np.quantile(time, 0.85, method="lower")
    )
    latest = float(latest if 0 < latest < np.inf else times[np.isfinite(times)].max(initial=1) or 1)
    scale = 10.0 ** np.floor(np.log10(latest))
    usual = ROUND.get(unit or ("days" if latest > 365 else ""), ())
    found = [float(h) for h in usual if latest / 2.1 < h <= latest]
    found = found or [float(f"{k * scale:.3g}") for k in (1, 2, 3, 5, 8) if k * scale <= latest]
    horizon = float(max(found, default=latest))
    return horizon if (event & (time < horizon)).any() else latest


def check_horizon(time: Floats, event: Bools, horizon: float, unit: str, notes: list[str]) -> None:
    """Refuse a horizon that few could have reached, or before which nothing happened."""
    shown = number_text(horizon)
    if not event.any():
        raise DataError(
            "There are no events, so nothing can be learned about them. Check which value of the "
            "status is the event, or choose another outcome."
        )
    if not (event & (time <= horizon)).any():
        raise DataError(
            f"There are no events by the horizon of {shown}: the first is at "
            f"{time[event].min():.6g}. Choose a later horizon, in the unit of the follow-up time."
        )
    chance, reached = chance_followed(time, ~event, horizon), int((time >= horizon).sum())
    longest = time[np.isfinite(time)].max()
    few = f"Only {reached:,} of {len(time):,} patients were followed to the horizon of {shown}"
    better = number_text(propose_horizon(time, event, unit))
    if chance < TOO_FEW or (reached == 0 and (~event).mean() > FEW):
        raise DataError(
            f"{few} (the longest follow-up is {longest:.6g}), too few to stand in for the rest. "
            f"Choose an earlier horizon, such as {better}."
        )
    if chance < FEW:
        notes.append(f"{few}, so much rests on them. A horizon of {better} would be surer.")
