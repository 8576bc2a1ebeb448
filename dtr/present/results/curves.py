"""Survival, as a clinician would say it and as curves."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from dtr.cohort.schema import Outcome
from dtr.evaluation.value.curves import Curves
from dtr.evaluation.value.intervals import Estimate
from dtr.present.style import charts, words
from dtr.present.style.charts import Chart

IN_A_YEAR = {"days": 365.25, "weeks": 52.18, "months": 12.0, "years": 1.0}
MOST_BANDS = 5  # more would hide one another
DASHES = ("dash", "dot", "dashdot", "longdash")
_ALIVE = re.compile(r"(overall )?survival( time)?|((time|days|weeks|months|years) )?alive", re.I)


@dataclass(frozen=True)
class Line:
    name: str
    colour: str
    points: Sequence[Estimate]
    solid: bool = False


def is_alive(outcome: Outcome) -> bool:
    """Whether the event is death, as it is taken to be unless the user names it otherwise."""
    return outcome.higher_is_better and bool(_ALIVE.fullmatch(outcome.label.strip()))


def _period(outcome: Outcome) -> str:
    """The horizon in years, where it is a whole number of them."""
    horizon = outcome.horizon or 0.0
    years = horizon / IN_A_YEAR.get(outcome.unit, float("inf"))
    if round(years) and abs(years - round(years)) < 0.002 * round(years):
        return words.count(round(years), "year")
    return f"{horizon:,.6g} {outcome.unit}"


def survival_change(change: Estimate, outcome: Outcome) -> str | None:
    """Such as "4 more of 100 alive at 5 years (95% interval 1 to 7)", for a clear change."""
    if outcome.kind not in ("mean", "survival") or not (is_alive(outcome) and outcome.unit):
        return None
    side, size = ("more", change) if change.value > 0 else ("fewer", change.times(-1))
    value, lower, upper = words.figures(words.shown(size, outcome))
    period = _period(outcome)
    what = f"{outcome.unit} alive in the first {'year' if period == '1 year' else period}"
    what = f"of 100 alive at {period}" if outcome.kind == "survival" else what
    return f"{value} {side} {what} (95% interval {lower} to {upper})"


def curves_chart(curves: Curves, lines: Sequence[Line], outcome: Outcome) -> Chart:
    """Lines are told apart by their dashes as well as their colours."""
    title = f"{'Alive' if is_alive(outcome) else 'Free of the event'}, of 100 patients"
    time, bands, drawn = f"Time ({outcome.unit})" if outcome.unit else "Time", [], []
    shown = [[point.times(100) for point in line.points] for line in lines]
    for k, (line, points) in enumerate(zip(lines, shown, strict=True)):
        dash = "solid" if line.solid else DASHES[k % len(DASHES)]
        style = {"color": line.colour, "dash": dash, "width": 3 if line.solid else 2}
        area, curve = charts.band(
            curves.times,
            points,
            line.colour,
            0.12,
            mode="lines",
            line=style,
            name=charts.plain(line.name, 60),
        )
        bands += [area] * (line.solid or len(lines) <= MOST_BANDS)
        drawn.append(curve)
    lowest = min(point.lower for points in shown for point in points)
    figure = charts.figure(
        bands + drawn,
        340 + 20 * max(len(lines) - 4, 0),
        xaxis=charts.axis(time, range=[0, curves.times[-1]]),
        yaxis=charts.axis(title, range=[max(lowest // 10 * 10 - 10, 0), 100.5], showgrid=True),
    )
    table = pd.DataFrame(
        [
            (
                f"{at:,.4g}" if at < 1000 else f"{at:,.0f}",
                f"{n:,}",
                *(words.brief(p, places=1) for p in points),
            )
            for at, n, *points in zip(curves.times, curves.followed, *shown, strict=True)
        ][1:],
        columns=[time, "Still followed", *(line.name for line in lines)],
    )
    return Chart(figure, table, f"{title}, over time, with 95% intervals")
