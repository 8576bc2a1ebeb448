"""The outcome by first treatment, before any adjustment: a table, and a picture."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.cohort.schema import Outcome, Schema
from dtr.evaluation.describe.crude import Crude, Curve
from dtr.evaluation.explore.thresholds import round_pitch
from dtr.evaluation.value.intervals import Estimate
from dtr.present.style import charts, colours, words

MOST_POINTS = 300  # of one curve: more than a chart's width can show
_DASHES = ("dash", "solid", "dot", "dashdot", "longdash")


def crude_caption(schema: Schema) -> str:
    """What the figures are, and what they are not."""
    later = ", whatever was given later" * (schema.n_steps > 1)
    text = f"As observed, by first treatment{later}, with 95% intervals. Nothing is adjusted"
    if schema.randomised:
        return f"{text}."
    return f"{text}, so a difference may only show who was chosen for treatment."


def crude_table(found: Sequence[Crude], schema: Schema) -> pd.DataFrame:
    """A column for each arm, and a few rows for each outcome, all as text."""
    first = found[0].arms
    headings = [f"{schema.treatment.levels[arm.option]} (n = {arm.patients:,})" for arm in first]
    rows = [(words.capital(name), *cells) for crude in found for name, cells in _rows(crude)]
    return pd.DataFrame(rows, columns=["Outcome", *headings])


def _rows(crude: Crude) -> Iterator[tuple[str, list[str]]]:
    outcome, arms = crude.outcome, crude.arms
    name, lost = words.outcome_name(outcome), "no outcome recorded"
    if curves := [arm.curve for arm in arms if arm.curve]:
        share, mean = _at_horizon(outcome), _mean_time(outcome)
        yield _titled(share), _figures([curve.at_horizon for curve in curves], share)
        yield (
            f"mean {words.outcome_name(mean)}",
            _figures([curve.mean_time for curve in curves], mean),
        )
        yield "events by then", [f"{arm.events:,}" for arm in arms]
        name, lost = "", "censored before then"
    elif outcome.levels:
        for k, level in enumerate(outcome.levels):
            yield f"{name}: {level}", [_share(arm.levels[k], arm.known) for arm in arms]
    elif outcome.binary:
        yield f"{name}: patients", [f"{arm.events:,} of {arm.known:,}" for arm in arms]
        yield _titled(outcome), _figures([arm.mean for arm in arms], outcome)
    else:
        yield f"mean {_titled(outcome)}", _figures([arm.mean for arm in arms], outcome)
    if any(arm.known < arm.patients for arm in arms):
        counts = [_share(arm.patients - arm.known, arm.patients) for arm in arms]
        yield f"{name}: {lost}" if name else lost, counts


def _at_horizon(outcome: Outcome) -> Outcome:
    """A time to an event, as the chance of being without the event at the horizon."""
    label = outcome.label.replace("survival time", "survival").replace(
        "time without", "freedom from"
    )
    return replace(outcome, label=label, event="1", kind="survival")


def _mean_time(outcome: Outcome) -> Outcome:
    label = outcome.label.replace("freedom from", "time without")
    label = "survival time" if label == "survival" else label
    return replace(outcome, label=label, event=None, kind="mean")


def _titled(outcome: Outcome) -> str:
    return words.axis_title(words.outcome_name(outcome), outcome)


def _figures(estimates: Sequence[Estimate], outcome: Outcome) -> list[str]:
    shown = [estimate.times(words.scale(outcome)) for estimate in estimates]
    places = max(words.common_decimals(shown), int(outcome.binary))
    return [words.brief(estimate, places=places) for estimate in shown]


def _share(count: int, among: int) -> str:
    return f"{count:,} ({count / among:.1%})" if among else ""


def crude_chart(crude: Crude, schema: Schema) -> charts.Chart:
    """Survival curves, the shares at each ordered level, or each arm's mean."""
    outcome, arms = crude.outcome, crude.arms
    names = [schema.treatment.levels[arm.option] for arm in arms]
    if curves := {arm.option: arm.curve for arm in arms if arm.curve}:
        return _curves(curves, outcome, schema)
    title = words.capital(_titled(outcome) if not outcome.levels else outcome.label)
    if not outcome.levels:
        rows = [
            charts.Row(
                name,
                arm.mean.times(words.scale(outcome)),
                colours.option_colour(schema, arm.option),
            )
            for name, arm in zip(names, arms, strict=True)
        ]
        chart = charts.interval_chart(rows, title, "First treatment")
        chart.figure["layout"]["shapes"] = []  # a mean has no line of no effect
        return chart
    count = len(outcome.levels)
    parts = {
        level: (
            colours.graded(k if outcome.higher_is_better else count - 1 - k, count),
            [arm.levels[k] / max(arm.known, 1) for arm in arms],
        )
        for k, level in enumerate(outcome.levels)
    }
    figure = charts.stacked_shares(names, parts, title, across=True)
    return charts.Chart(figure, crude_table([crude], schema), f"{title}, by first treatment")


def _curves(curves: dict[int, Curve], outcome: Outcome, schema: Schema) -> charts.Chart:
    horizon, traces = outcome.horizon or 1.0, []
    stride = round_pitch(horizon, 6)
    ticks = np.arange(int(horizon / stride + 1e-9) + 1) * stride
    time = f"Time{f' in {outcome.unit}' if outcome.unit else ''}"
    table, at_risk = {time: [f"{tick:,.6g}" for tick in ticks]}, []
    for place, (option, curve) in enumerate(curves.items()):
        name, end = schema.treatment.levels[option], min(curve.left[-1], horizon)
        times, free = np.append(0.0, curve.times), np.append(1.0, curve.free)
        drawn = np.unique(np.linspace(0, len(times) - 1, MOST_POINTS).astype(int))
        colour, dash = colours.option_colour(schema, option), _DASHES[place % len(_DASHES)]
        traces.append(
            {
                "type": "scatter",
                "mode": "lines",
                "name": charts.plain(name),
                "x": [*times[drawn].tolist(), float(end)],
                "y": [*free[drawn].tolist(), float(free[-1])],
                "line": {"shape": "hv", "color": colour, "width": 2.5, "dash": dash},
                "hoverinfo": "name+x+y",
            }
        )
        at_risk.append([f"{n:,}" for n in len(curve.left) - np.searchsorted(curve.left, ticks)])
        shares = free[np.searchsorted(times, ticks, "right") - 1]
        table[f"{name}: without the event"] = [
            f"{s:.1%}" * bool(t <= end) for s, t in zip(shares, ticks, strict=True)
        ]
        table[f"{name}: still followed"] = at_risk[-1]
    lowest = min(float(curve.free.min(initial=1)) for curve in curves.values())
    figure = charts.figure(
        traces,
        320 + 16 * len(curves),
        xaxis=charts.axis(
            f"{time}, with the number still followed in each arm",
            tickvals=ticks.tolist(),
            ticktext=[
                f"{tick}<br>" + "<br>".join(f"({n})" for n in counts)
                for tick, *counts in zip(table[time], *at_risk, strict=True)
            ],
            range=[0, 1.02 * horizon],
        ),
        yaxis=charts.axis(
            "Without the event",
            tickformat=".0%",
            range=[max(1 - 1.5 * (1 - lowest) - 0.03, 0), 1.005],
            showgrid=True,
        ),
    )
    return charts.Chart(
        figure, pd.DataFrame(table), "The share without the event, by first treatment"
    )
