"""Our own SVG drawings, which hold only boxes, straight lines and text, as PNG."""

import re
from xml.etree import ElementTree

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from dtr.export.figures.canvas import PIXEL, drawn, fonts

NARROWED = 0.86  # boxes are measured for Arial, and matplotlib's own type is this much too wide
_ANCHORS = {"start": "left", "middle": "center", "end": "right"}


def to_png(svg: str) -> bytes:
    """At a resolution fit for print."""
    root = ElementTree.fromstring(svg)
    width, height = (float(root.attrib[side]) for side in ("width", "height"))

    def paint(figure: Figure) -> None:
        axes = figure.add_axes((0, 0, 1, 1), xlim=(0, width), ylim=(height, 0))
        axes.set_axis_off()
        _paint(axes, root, {}, 0.0)

    return drawn(paint, width, height, "png")


def _paint(axes: Axes, node: ElementTree.Element, inherited: dict[str, str], top: float) -> None:
    tag, own = node.tag.rpartition("}")[2], inherited | node.attrib
    x, y = float(node.get("x", 0)), float(node.get("y", 0)) + top
    if tag == "rect" and "stroke" in own:
        box = FancyBboxPatch(
            (x, y),
            float(own["width"]),
            float(own["height"]),
            f"round,pad=0,rounding_size={own.get('rx', 0)}",
            facecolor=own["fill"],
            edgecolor=own["stroke"],
            linewidth=PIXEL,
            linestyle="--" if "stroke-dasharray" in own else "-",
        )
        axes.add_patch(box)
    elif tag == "path":
        points = [(0.0, 0.0)]
        for move, a, b in re.findall(r"([MLVH]) ?([-\d.]+)(?:[ ,]([-\d.]+))?", own["d"]):
            at = {"V": (points[-1][0], float(a)), "H": (float(a), points[-1][1])}
            points.append(at.get(move) or (float(a), float(b)))
        xs, ys = zip(*((px, py + top) for px, py in points[1:]), strict=True)
        axes.plot(xs, ys, color=own.get("stroke"), linewidth=PIXEL, zorder=0)
    elif tag == "text":
        size = float(own["font-size"]) * PIXEL * (NARROWED if "DejaVu" in fonts()[0] else 1)
        weight, side = own.get("font-weight"), _ANCHORS[own.get("text-anchor", "start")]
        axes.text(x, y, node.text or "", size=size, weight=weight, color=own["fill"], ha=side)
    for child in node:
        _paint(axes, child, own, y)
