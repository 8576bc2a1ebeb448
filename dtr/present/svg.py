"""A tree as a picture that needs no Graphviz, narrow enough to print.

Leaves are stacked on the right. Each question sits in the gap between its yes-side and its
no-side, so no two share a row and a level can be indented by less than a box's width.
"""

import html
import unicodedata

from dtr.present import colours
from dtr.present.conditions import StepTree
from dtr.present.drawing import FONT, Box, boxes, wrap

LINE, PAD, LETTER = 15, 7, 7.2  # pixels
FOOTNOTE_WIDTH = 560


def _size(box: Box) -> tuple[float, float]:
    def length(line: str) -> int:
        return sum(2 if unicodedata.east_asian_width(c) in "WF" else 1 for c in line)

    widest = max([*map(length, box.heading), *(0.82 * length(line) for line in box.details)])
    return widest * LETTER + 2 * PAD, len(box.heading + box.details) * LINE + PAD


def _text(line: str, x: float, baseline: float, style: str = "") -> str:
    return f'<text x="{x:.0f}" y="{baseline:.0f}" {style}>{html.escape(line)}</text>'


def _box(box: Box, x: float, y: float, width: float, height: float) -> list[str]:
    top, dashes = y - height / 2, ' stroke-dasharray="5 3"' * box.dashed
    frame = (
        f'<rect x="{x:.0f}" y="{top:.0f}" width="{width:.0f}" height="{height:.0f}" rx="6" '
        f'fill="{box.fill}" stroke="{box.border}"{dashes}/>'
    )
    return [frame] + [
        _text(line, x + PAD, top + (k + 1) * LINE, 'font-weight="bold"' * (k < len(box.heading)))
        for k, line in enumerate(box.heading + box.details)
    ]


def svg(tree: StepTree, footnote: str = "") -> str:
    drawn, leaves = boxes(tree), tree.model.tree.leaves
    size = {box.node: _size(box) for box in drawn}
    indent = 92 if any("\n" in box.answer for box in drawn) else 48
    pitch = max(height + (PAD if node in leaves else 24) for node, (_, height) in size.items())
    x: dict[int, float] = {0: PAD}
    y = {node: PAD + (k + 0.5) * pitch for k, node in enumerate(leaves)}
    right = float(PAD)
    for box in drawn:
        if children := tree.children(box.node):
            x.update(dict.fromkeys(children, x[box.node] + indent))
            y[box.node] = max(y[n] for n in tree.below(children[0]) if n in leaves) + pitch / 2
            right = max(right, x[box.node] + max(size[box.node][0] + 2 * PAD, indent))
    leaf_width = max(size[node][0] for node in leaves)
    x.update(dict.fromkeys(leaves, right))

    edges, shapes, faint = [], [], f'font-size="10.5" fill="{colours.FAINT_INK}"'
    for box in drawn:
        node, (width, height) = box.node, size[box.node]
        shapes += _box(box, x[node], y[node], leaf_width if node in leaves else width, height)
        if box.parent is not None:
            stem = x[box.parent] + 14
            edges.append(
                f'<path d="M{stem:.0f} {y[box.parent]:.0f}V{y[node]:.0f}H{x[node]:.0f}" '
                f'fill="none" stroke="{colours.USUAL_CARE}"/>'
            )
            for k, line in enumerate(box.answer.split("\n")):
                edges.append(_text(line, stem + 6, y[node] - 3 + 13 * k, faint))
    width = max(right + leaf_width + PAD, FOOTNOTE_WIDTH * bool(footnote))
    height = len(leaves) * pitch + 2 * PAD
    for line in wrap(footnote, int(width / 5.6)):
        shapes.append(_text(line, PAD, height + PAD, faint))
        height += LINE
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{FONT}" font-size="12" role="img" '
        f'aria-label="Treatment tree" fill="{colours.INK}">'
        f'<rect width="100%" height="100%" fill="{colours.PAPER}"/>{"".join(edges + shapes)}</svg>'
    )
