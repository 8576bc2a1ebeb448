"""A tree as a picture that needs no Graphviz, narrow enough to print.

Leaves are stacked on the right. Each question sits in the gap between its yes-side and its
no-side, so no two share a row and a level can be indented by less than a box's width.
"""

import html
import re
import unicodedata

from dtr.present.rules.conditions import RuleTree
from dtr.present.rules.drawing import FONT, Box, boxes, wrap
from dtr.present.style import colours

LINE, PAD, LETTER = 15, 7, 7.2  # pixels
HEADING_WIDTH = 560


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


def _place(drawn: list[Box]) -> tuple[dict[str, float], dict[str, float], float]:
    """Each box's left edge and middle, and the height of the whole."""
    children = {box.name: [other for other in drawn if other.parent == box.name] for box in drawn}
    indent = 76 if any("missing" in box.answer for box in drawn) else 48
    pitch = max((_size(box)[1] + 24 for box in drawn if children[box.name]), default=0)
    x, y, bottom = dict[str, float](), dict[str, float](), float(PAD)

    def place(box: Box, left: float) -> None:
        """A question overlaps the rows of the advice beside it, but never another question's."""
        nonlocal bottom
        x[box.name], height = left, _size(box)[1]
        if not children[box.name]:
            room = max(height + PAD, pitch)
            y[box.name], bottom = bottom + room / 2, bottom + room
        for k, child in enumerate(children[box.name]):
            place(child, left + indent)
            if k == 0:
                y[box.name] = bottom

    place(drawn[0], PAD)
    questions = [box for box in drawn if children[box.name]]
    right = max((x[b.name] + max(_size(b)[0] + 2 * PAD, indent) for b in questions), default=PAD)
    return {name: x[name] if children[name] else right for name in x}, y, bottom + PAD


def svg(tree: RuleTree, heading: str = "") -> str:
    """The whole tree, below a heading in small print."""
    drawn = boxes(tree)
    x, y, height = _place(drawn)
    ends = {box.name for box in drawn} - {box.parent for box in drawn}
    end_width = max(_size(box)[0] for box in drawn if box.name in ends)
    edges, shapes, faint = [], [], f'font-size="10.5" fill="{colours.FAINT_INK}"'
    for box in drawn:
        name, (width, tall) = box.name, _size(box)
        shapes += _box(box, x[name], y[name], end_width if name in ends else width, tall)
        if box.parent is not None:
            stem = x[box.parent] + 14
            edges.append(
                f'<path d="M{stem:.0f} {y[box.parent]:.0f}V{y[name]:.0f}H{x[name]:.0f}" '
                f'fill="none" stroke="{colours.USUAL_CARE}"/>'
            )
            for k, line in enumerate(box.answer.split("\n")):
                edges.append(_text(line, stem + 6, y[name] - 3 + 13 * k, faint))
    width = max(max(x.values()) + end_width + PAD, HEADING_WIDTH * bool(heading))
    lines = wrap(heading, int(width / 5.6))
    above = [_text(line, PAD, (k + 1) * LINE, faint) for k, line in enumerate(lines)]
    top = (len(lines) + 1) * LINE * bool(lines)
    body = f'<svg y="{top}">{"".join(edges + shapes)}</svg>'
    return _framed(width, height + top, "".join(above) + body)


def _framed(width: float, height: float, content: str) -> str:
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{width:.0f}" height="{height:.0f}" '
        f'viewBox="0 0 {width:.0f} {height:.0f}" font-family="{FONT}" font-size="12" role="img" '
        f'aria-label="Treatment tree" fill="{colours.INK}">'
        f'<rect width="100%" height="100%" fill="{colours.PAPER}"/>{content}</svg>'
    )


def stacked(pictures: list[str]) -> str:
    """Several of `svg`'s pictures as one, top to bottom."""
    width, height, content = 0, 0, ""
    for picture in pictures:
        wide, tall = map(int, re.findall(r'viewBox="0 0 (\d+) (\d+)"', picture)[0])
        content += picture.replace("<svg ", f'<svg y="{height}" ', 1)
        width, height = max(width, wide), height + tall + LINE
    return pictures[0] if len(pictures) == 1 else _framed(width, height, content)
