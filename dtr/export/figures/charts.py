"""The dashboard's charts, drawn by matplotlib from the same Plotly description.

Plotly itself needs a browser to make a file. Only what our charts use is understood here.
"""

import html
import re
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle
from matplotlib.ticker import NullLocator, StrMethodFormatter
from matplotlib.transforms import blended_transform_factory

from dtr.export.figures.canvas import PIXEL, drawn
from dtr.present.style import colours
from dtr.present.style.charts import Chart, Plotly

WIDTH = 680  # pixels: the text width of an A4 page
_DASHES = {"solid": "-", "dash": "--", "dot": ":", "dashdot": "-.", "longdash": (0, (8, 3))}
_SYMBOLS = {"circle": "o", "square": "s", "diamond": "D", "x": "x", "triangle": "^", "line": "|"}
_SIDES = {"middle": "center", "auto": "center"}


def render(chart: Chart, kind: str) -> bytes:
    """As an "svg", or as a "png" fit for print."""
    return drawn(partial(_paint, chart.figure), WIDTH, chart.figure["layout"]["height"], kind)


def _text(label: object) -> str:
    """Labels were escaped for Plotly, so any tag that is left is our own."""
    return html.unescape(re.sub("<[^>]*>", "", str(label).replace("<br>", "\n")))


def _colour(colour: Any) -> Any:
    if isinstance(colour, list):
        return [_colour(own) for own in colour]
    if not (found := re.fullmatch(r"rgba\((.*)\)", colour or "")):
        return colour
    *channels, opacity = map(float, found[1].split(","))
    return (*(channel / 255 for channel in channels), opacity)


def _numbers(values: Any) -> Any:
    return np.array(values, float)


def _stroke(line: Plotly) -> Plotly:
    return {
        "color": _colour(line.get("color", colours.USUAL_CARE)),
        "linewidth": line.get("width", 2) * PIXEL,
        "linestyle": _DASHES[line.get("dash", "solid")],
    }


def _paint(spec: Plotly, figure: Figure) -> None:
    layout, traces = spec["layout"], spec["data"]
    figure.set_layout_engine("constrained")
    axes, key = figure.add_subplot(), dict[Any, str]()
    bars = _bars(axes, [trace for trace in traces if trace["type"] == "bar"], layout)
    for trace in traces:
        paint = {"scatter": _scatter, "heatmap": _heat_map, "bar": lambda *_: next(bars)}
        mark = paint[trace["type"]](axes, trace)
        if "name" in trace and trace.get("showlegend", True):
            key[mark] = _text(trace["name"])
    for shape in layout.get("shapes", ()):
        _shape(axes, shape)
    for name in "xy":
        _axis(axes, name, layout.get(f"{name}axis", {}))
    for note in layout.get("annotations", ()):
        _annotate(axes, note)
    if key and layout.get("showlegend"):
        columns = max(1, min(len(key), 100 // (max(map(len, key.values())) + 8)))
        above: Any = "outside upper center"
        figure.legend(key, key.values(), loc=above, ncols=columns, frameon=False)


def _scatter(axes: Axes, trace: Plotly) -> Any:
    x, y, mode = _numbers(trace["x"]), _numbers(trace["y"]), trace.get("mode", "lines")
    marks, marker, line = list[Any](), trace.get("marker", {}), trace.get("line", {})
    if trace.get("fill"):
        marks += axes.fill(x, y, color=_colour(trace["fillcolor"]), linewidth=0)
    for name in "xy":
        if bars := trace.get(f"error_{name}"):
            sizes = _numbers([bars.get("arrayminus", bars["array"]), bars["array"]])
            errors: Plotly = {f"{name}err": np.where(np.isfinite(sizes), sizes.clip(0), np.nan)}
            axes.errorbar(x, y, fmt="none", ecolor=_colour(bars["color"]), capsize=3, **errors)
    if "lines" in mode:
        steps = "steps-post" if line.get("shape") == "hv" else "default"
        marks += axes.plot(x, y, drawstyle=steps, **_stroke(line))
    if "markers" in mode:
        colour = _colour(marker.get("color") or line.get("color", colours.USUAL_CARE))
        symbol, area = (
            marker.get("symbol", "circle"),
            (_numbers(marker.get("size", 6)) * PIXEL) ** 2,
        )
        inside = colours.PAPER if symbol.endswith("open") else colour
        shape = _SYMBOLS.get(symbol.split("-")[0], "o")
        paints = {"c": colour} if shape in "|x" else {"fc": inside, "ec": colour}
        marks.append(axes.scatter(x, y, area, marker=shape, zorder=3, **paints))
    for k, label in enumerate(trace["text"] if "text" in mode else ()):
        down, across = np.resize(trace.get("textposition", "top center"), len(x))[k].split()
        note = {"x": x[k], "y": y[k], "text": label, "yshift": -16 if down == "bottom" else 14}
        _annotate(axes, note | {"xanchor": {"left": "right", "right": "left"}.get(across, across)})
    return tuple(marks)


def _bars(axes: Axes, traces: list[Plotly], layout: Plotly) -> Any:
    """Each trace's bars in turn: on top of the earlier ones, or beside them."""
    stacked, base = layout.get("barmode") in ("stack", "relative"), 0.0
    for k, trace in enumerate(traces):
        lying = trace.get("orientation") == "h"
        sizes = _numbers(trace["x" if lying else "y"])
        places = _numbers(trace.get("y" if lying else "x", range(len(sizes))))
        room = 0.8 * (np.diff(np.unique(places)).min() if len(set(places)) > 1 else 1)
        if not stacked and layout.get("barmode") != "overlay":
            room /= len(traces)
            places = places + room * (k - (len(traces) - 1) / 2)
        marker, start = trace["marker"], _numbers(trace.get("base", base))
        style = {"color": _colour(marker["color"]), "edgecolor": colours.PAPER, "linewidth": 0.3}
        style["hatch"] = marker.get("pattern", {}).get("shape", "") * 4
        bars = (axes.barh if lying else axes.bar)(places, sizes, room, start, **style)
        base = base + sizes * stacked
        if "text" in trace:
            where: Any = "edge" if trace.get("textposition") == "outside" else "center"
            labels = axes.bar_label(bars, [*map(_text, trace["text"])], label_type=where, size=7)
            for label, bar in zip(labels, bars, strict=True):
                label.set_color(_ink(bar.get_facecolor()) if where == "center" else colours.INK)
        yield bars


def _ink(under: Any) -> str:
    """White on dark colours."""
    light = 1 - under[3] * (1 - np.dot(under[:3], (0.3, 0.59, 0.11)))
    return colours.PAPER if light < 0.52 else colours.INK


def _heat_map(axes: Axes, trace: Plotly) -> None:
    z, scale = _numbers(trace["z"]), LinearSegmentedColormap.from_list("", trace["colorscale"])
    edges = (np.arange(size + 1) - 0.5 for size in z.shape[::-1])
    cells = axes.pcolormesh(*edges, z, cmap=scale, vmin=trace.get("zmin"), ec=colours.PAPER)
    for (row, column), value in np.ndenumerate(z) if trace.get("texttemplate") else ():
        text, ink = _text(trace["text"][row][column]), _ink(cells.to_rgba(value))
        axes.text(column, row, text, ha="center", va="center", color=ink)


def _placed(axes: Axes, item: Plotly) -> Any:
    """Each coordinate is in the data's units, or else a share of the plot."""
    shares = (item.get(ref, "x").endswith(("paper", "domain")) for ref in ("xref", "yref"))
    return blended_transform_factory(*(axes.transAxes if s else axes.transData for s in shares))


def _shape(axes: Axes, shape: Plotly) -> None:
    (x0, x1, y0, y1), line = (shape[end] for end in ("x0", "x1", "y0", "y1")), shape.get("line", {})
    if shape["type"] == "rect":
        style = {"fc": _colour(shape.get("fillcolor", "none")), "ec": _colour(line.get("color"))}
        style |= {"lw": line.get("width", 1) * PIXEL, "transform": _placed(axes, shape)}
        axes.add_artist(Rectangle((x0, y0), x1 - x0, y1 - y0, zorder=0, **style))
    elif shape.get("yref") == "paper" and x0 == x1:
        axes.axvline(x0, y0, y1, **_stroke(line))
    elif shape.get("xref") == "paper" and y0 == y1:
        axes.axhline(y0, x0, x1, **_stroke(line))
    else:
        axes.plot([x0, x1], [y0, y1], transform=_placed(axes, shape), **_stroke(line))


def _annotate(axes: Axes, note: Plotly) -> None:
    across, down = (note.get(f"{name}anchor", "auto") for name in "xy")
    axes.annotate(
        _text(note["text"]),
        (note["x"], note["y"]),
        (note.get("xshift", 0) * PIXEL, note.get("yshift", 0) * PIXEL),
        xycoords=_placed(axes, note),
        textcoords="offset points",
        ha=_SIDES.get(across, across),
        va=_SIDES.get(down, down),
        multialignment=note.get("align", "center"),
        annotation_clip=False,
    )


def _axis(axes: Axes, name: str, spec: Plotly) -> None:
    axis, logarithmic = getattr(axes, f"{name}axis"), spec.get("type") == "log"
    if logarithmic:
        axes.set(**{f"{name}scale": "log"})
        axis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axis.set_minor_locator(NullLocator())
    if spec.get("tickformat", "").endswith("%"):
        axis.set_major_formatter(lambda share, _: f"{round(100 * share, 6):g}%")
    if "tickvals" in spec:
        axis.set_ticks(spec["tickvals"], [*map(_text, spec.get("ticktext") or spec["tickvals"])])
    if "range" in spec:
        axes.set(**{f"{name}lim": 10 ** _numbers(spec["range"]) if logarithmic else spec["range"]})
    if spec.get("side") == "top":
        axis.tick_top()
    if spec.get("zerolinecolor"):
        line = {"color": spec["zerolinecolor"], "width": spec.get("zerolinewidth", 1)}
        (axes.axvline if name == "x" else axes.axhline)(0, **_stroke(line))
    if spec.get("showgrid", True):
        axis.grid(True, color=colours.PALE)
    axis.set_label_text(_text(spec.get("title", {}).get("text", "")))
    axis.set_visible(spec.get("visible", True))
    axes.spines["bottom" if name == "x" else "left"].set_visible(spec.get("visible", True))
