"""The follow-up as it was observed, with everyone together."""

import numpy as np
import pandas as pd

from dtr.cohort.horizon import kaplan_meier
from dtr.cohort.suggest.first_look import Observed
from dtr.cohort.suggest.role_names import status_rank
from dtr.evaluation.explore.thresholds import round_pitch
from dtr.present.style import charts, colours

MOST_POINTS = 400


def follow_up_sentence(observed: Observed, horizon: float) -> str:
    """What is known of the patients at the horizon."""
    failed = observed.event & (observed.time <= horizon)
    reached = (observed.time >= horizon) & ~failed
    return (
        f"By the horizon, {failed.sum():,} of {len(failed):,} patients had "
        f"the event, {reached.sum():,} are known not to have, and {(~failed & ~reached).sum():,} "
        "were no longer followed."
    )


def follow_up_chart(observed: Observed, horizon: float, unit: str, status: str) -> charts.Chart:
    """The Kaplan-Meier curve, with the numbers at risk under its axis."""
    times, free = kaplan_meier(observed.time, observed.event)
    times, free = (
        np.append(0.0, times[np.isfinite(times)]),
        np.append(1.0, free[np.isfinite(times)]),
    )
    end = float(times[-1]) or 1.0
    stride = round_pitch(end, 8)
    ticks = np.arange(int(end / stride) + 1) * stride
    followed = observed.time[np.isfinite(observed.time)]
    at_risk = [f"{(followed >= tick).sum():,}" for tick in ticks]
    drawn = np.unique(np.linspace(0, len(times) - 1, MOST_POINTS).astype(int))
    curve = {
        "type": "scatter",
        "mode": "lines",
        "x": times[drawn].tolist(),
        "y": free[drawn].tolist(),
        "line": {"shape": "hv", "color": colours.REGIME, "width": 2.5},
        "hoverinfo": "x+y",
    }
    spared = "Alive" if status_rank(status) == 2 else "Yet to have the event"
    title = f"Time{f' in {unit}' if unit else ''}"
    figure = charts.figure(
        [curve],
        230,
        xaxis=charts.axis(
            f"{title}, with the number still at risk",
            tickvals=ticks.tolist(),
            ticktext=[f"{tick:,.6g}<br>({n})" for tick, n in zip(ticks, at_risk, strict=True)],
            range=[0, 1.02 * max(end, min(horizon, 2 * end))],
        ),
        yaxis=charts.axis(spared, tickformat=".0%", range=[0, 1.02], showgrid=True),
        shapes=[charts.upright(horizon, dash="dash")],
        annotations=[
            {"x": horizon, "y": 0.04, "text": "horizon", "showarrow": False, "xanchor": "left"}
        ],
    )
    table = pd.DataFrame(
        {
            title: [f"{tick:,.6g}" for tick in ticks],
            spared: [f"{free[times <= tick][-1]:.1%}" for tick in ticks],
            "At risk": at_risk,
        }
    )
    return charts.Chart(figure, table, "The share without the event over time (Kaplan-Meier)")
