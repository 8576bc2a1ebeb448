"""The kinds of chart that several pages draw. Each comes with a table that says the same."""

import html
import math
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from dtr.evaluation.value.intervals import Estimate
from dtr.present.style import colours, words

Plotly = dict[str, Any]


@dataclass(frozen=True, eq=False)
class Chart:
    """A Plotly figure, the same as a table, and a description for screen readers."""

    figure: Plotly
    table: pd.DataFrame
    description: str


@dataclass(frozen=True)
class Row:
    """One line of an `interval_chart`."""

    label: str
    estimate: Estimate
    colour: str
    hollow: bool = False


def plain(text: str, width: int = 200) -> str:
    """Plotly reads a little HTML in its labels, links included."""
    lines = textwrap.wrap(text, width, max_lines=3, placeholder=" …")
    return "<br>".join(html.escape(line, quote=False) for line in lines)


def axis(title: str = "", **options: Any) -> Plotly:
    """An axis that cannot be zoomed."""
    return {"title": {"text": plain(title, 80)}, "automargin": True, "fixedrange": True, **options}


def named_axis(labels: Sequence[str], width: int = 46, **options: Any) -> Plotly:
    """Labels at 0, 1, 2 and so on: as categories, two that read alike would merge."""
    ticks: Plotly = {
        "tickvals": list(range(len(labels))),
        "ticktext": [plain(t, width) for t in labels],
    }
    return axis(showgrid=False, zeroline=False, **ticks, **options)


def rows_axis(labels: Sequence[str]) -> Plotly:
    """A label for each row, from the top down."""
    return named_axis(labels, range=[len(labels) - 0.5, -0.5])


def figure(traces: list[Plotly], height: int, **layout: Any) -> Plotly:
    """A figure with the common margins and legend."""
    legend = {"orientation": "h", "yanchor": "bottom", "y": 1.02, "x": 0, "traceorder": "normal"}
    base = {
        "height": height,
        "margin": {"l": 10, "r": 20, "t": 14, "b": 10},
        "legend": legend,
        "showlegend": sum("name" in trace for trace in traces) > 1,
        "template": {},
    }
    return {"data": traces, "layout": base | layout}


def upright(x: float, colour: str = colours.USUAL_CARE, dash: str = "solid") -> Plotly:
    """A vertical line."""
    line = {"color": colour, "width": 1.5, "dash": dash}
    return {"type": "line", "x0": x, "x1": x, "y0": 0, "y1": 1, "yref": "paper", "line": line}


def dots(
    estimates: Sequence[Estimate], colour: str, along: str = "y", hollow: bool = False, **more: Any
) -> Plotly:
    """A dot for each estimate, with its interval drawn `along` the axis "x" or "y"."""
    whiskers = {
        "array": [e.upper - e.value for e in estimates],
        "arrayminus": [e.value - e.lower for e in estimates],
        "color": colour,
        "thickness": 2,
        "width": 4,
    }
    return {
        "type": "scatter",
        "mode": "markers",
        along: [e.value for e in estimates],
        f"error_{along}": whiskers,
        "marker": {"color": colour, "size": 11, "symbol": "circle-open" if hollow else "circle"},
        "hovertext": [words.brief(e) for e in estimates],
        "hoverinfo": "text",
    } | more


def gain_row(label: str, gain: Estimate) -> Row:
    """Grey and hollow where the interval includes zero."""
    colour = colours.REGIME if gain.lower > 0 else colours.CONTRAST
    return Row(label, gain, colour if gain.clear else colours.USUAL_CARE, not gain.clear)


def interval_chart(
    rows: Sequence[Row], title: str, heading: str, reference: float = 0.0, places: int | None = None
) -> Chart:
    """A dot and its 95% interval on each line."""
    traces = []
    for colour, hollow in dict.fromkeys((row.colour, row.hollow) for row in rows):
        alike = {
            k: r.estimate
            for k, r in enumerate(rows)
            if (r.colour, r.hollow) == (colour, hollow) and not math.isnan(r.estimate.value)
        }
        traces.append(dots(list(alike.values()), colour, "x", hollow, y=list(alike)))
    labels = [row.label for row in rows]
    pitch = 30 if max(map(len, labels), default=0) <= 46 else 48
    drawn = figure(
        traces,
        max(80 + pitch * len(rows), 140),
        xaxis=axis(title, zeroline=False, showgrid=True),
        yaxis=rows_axis(labels),
        shapes=[upright(reference)],
    )
    places = words.common_decimals(row.estimate for row in rows) if places is None else places
    values = [words.brief(row.estimate, places=places) for row in rows]
    return Chart(
        drawn, pd.DataFrame({heading: labels, f"{title}, with 95% interval": values}), title
    )


def share_bars(shares: dict[str, float], title: str, heading: str) -> Chart:
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": list(shares.values()),
        "y": list(range(len(shares))),
        "marker": {"color": colours.REGIME},
        "hoverinfo": "x",
    }
    xaxis = axis(title, tickformat=".0%", showgrid=True)
    drawn = figure([bars], 80 + 30 * len(shares), xaxis=xaxis, yaxis=rows_axis(list(shares)))
    table = pd.DataFrame({heading: list(shares), title: [f"{s:.0%}" for s in shares.values()]})
    return Chart(drawn, table, title)


def heat_map(columns: dict[str, dict[str, float]], title: str, most: int = 12) -> Chart:
    """Shares by variable and step, for the variables that matter most."""
    shares = pd.DataFrame(columns, columns=list(columns), dtype=float)
    shares = shares.loc[shares.sum(axis=1).sort_values(ascending=False, kind="stable").index[:most]]
    texts = shares.map(lambda share: "" if pd.isna(share) else f"{share:.0%}")
    cells = {
        "type": "heatmap",
        "z": shares.fillna(0).to_numpy().tolist(),
        "text": texts.to_numpy().tolist(),
        "texttemplate": "%{text}" if len(columns) <= 16 else "",
        "hoverinfo": "text",
        "colorscale": [[0, "#f1f7f5"], [1, "#00664a"]],
        "zmin": 0,
        "showscale": False,
        "xgap": 2,
        "ygap": 2,
    }
    drawn = figure(
        [cells],
        70 + 28 * len(shares),
        xaxis=named_axis(list(columns), 10, side="top"),
        yaxis=rows_axis(list(shares.index)),
    )
    return Chart(drawn, texts.rename_axis("Variable").reset_index(), title)


def band(
    x: Sequence[float],
    estimates: Sequence[Estimate],
    colour: str,
    opacity: float = 0.2,
    **line: Any,
) -> list[Plotly]:
    """A curve, on a band from each estimate's lower end to its upper."""
    outline = [e.upper for e in estimates] + [e.lower for e in reversed(estimates)]
    area = {
        "type": "scatter",
        "mode": "none",
        "x": [*x, *reversed(x)],
        "y": outline,
        "fill": "toself",
        "fillcolor": colours.translucent(colour, opacity),
        "hoverinfo": "skip",
        "showlegend": False,
    }
    curve = {
        "type": "scatter",
        "mode": "lines+markers",
        "x": list(x),
        "y": [e.value for e in estimates],
        "line": {"color": colour},
        "hovertext": [words.brief(e) for e in estimates],
        "hoverinfo": "text",
    }
    return [area, curve | line]


def stacked_shares(
    labels: list[str], parts: dict[str, tuple[str, list[float]]], title: str, across: bool = False
) -> Plotly:
    """`parts` gives each series its colour, as #rrggbb, and its share at each label."""
    along, other = "xy" if across else "yx"
    traces = [
        {
            "type": "bar",
            "orientation": "h" if across else "v",
            "name": plain(name),
            along: shares,
            other: list(range(len(labels))),
            "marker": {"color": colour},
            "text": [f"{share:.0%}" if share >= 0.04 else "" for share in shares],
            "textposition": "inside",
            "insidetextanchor": "middle",
            "textfont": {"color": colours.ink_on(colour)},
            "textangle": 0,
            "hoverinfo": f"name+{along}",
        }
        for name, (colour, shares) in parts.items()
    ]
    axes = {
        f"{along}axis": axis(title, tickformat=".0%", range=[0, 1]),
        f"{other}axis": rows_axis(labels) if across else named_axis(labels, 10),
    }
    height = 120 + 44 * len(labels) if across else 300
    return figure(
        traces, height, barmode="stack", uniformtext={"minsize": 10, "mode": "hide"}, **axes
    )
