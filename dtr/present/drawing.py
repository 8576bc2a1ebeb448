"""A tree as labelled boxes, and those boxes as DOT."""

import html
import textwrap
import zlib
from dataclasses import dataclass, replace

import graphviz

from dtr.present import colours, words
from dtr.present.conditions import Leaf, StepTree

QUESTION_WIDTH = 18  # characters
_BREAK = '<BR ALIGN="LEFT"/>'
FONT = "Helvetica,Arial,sans-serif"


@dataclass(frozen=True)
class Box:
    node: int
    parent: int | None
    answer: str  # on the edge from the parent
    heading: tuple[str, ...]  # lines, in bold
    details: tuple[str, ...] = ()
    fill: str = colours.PAPER
    border: str = colours.USUAL_CARE
    dashed: bool = False
    chosen: bool = False  # on the highlighted patient's path


def boxes(tree: StepTree, highlight: int | None = None) -> list[Box]:
    """Parents first. `highlight` is the leaf that a patient falls in."""
    leaves = {leaf.node: leaf for leaf in tree.leaves()}
    origin: dict[int, tuple[int | None, str]] = {0: (None, "")}
    found = []
    for node, _ in tree.paths():
        if node in leaves:
            box = _leaf_box(tree, leaves[node], *origin[node])
        else:
            first, second = tree.sides(node)
            question = replace(first, missing=False).text(tree.schema) + "?"
            gaps = (first.takes_values and side.missing for side in (first, second))
            for child, word, gap in zip(tree.children(node), ("yes", "no"), gaps, strict=True):
                origin[child] = (node, f"{word}, or\nnot recorded" if gap else word)
            box = Box(node, *origin[node], wrap(question, QUESTION_WIDTH))
        found.append(replace(box, chosen=highlight in tree.below(node)))
    return found


def wrap(text: str, width: int) -> tuple[str, ...]:
    printable = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.wrap(printable, width, break_long_words=False, break_on_hyphens=False)
    if len(lines) > 1 and len(lines[-1]) < 5:  # a threshold stays with its word
        lines[-2:] = [" ".join(lines[-2:])]
    return tuple(lines)


def _leaf_box(tree: StepTree, leaf: Leaf, parent: int | None, answer: str) -> Box:
    outcome, clear = tree.schema.outcome, leaf.effect.clear
    value, lower, upper = words.figures(words.shown(leaf.effect, outcome), signed=True)
    counts = f"{leaf.treated:,} treated, {leaf.untreated:,} untreated"
    heading = f"{leaf.number}. {tree.schema.actions[leaf.treat]}"
    return Box(
        leaf.node,
        parent,
        answer,
        wrap(heading if clear else f"{heading} (no clear difference)", 44),
        (
            *wrap(f"Effect {value} {words.unit(outcome)}".strip() + f" ({lower} to {upper})", 52),
            counts + (f"; {leaf.unsupported:.0%} usual care" if leaf.unsupported else ""),
        ),
        colours.PALE_ARMS[leaf.treat] if clear else colours.PALE,
        colours.ARMS[leaf.treat],
        dashed=not clear,
    )


def _in_label(text: str) -> str:
    """Graphviz reads backslash escapes even inside an HTML-like label."""
    return html.escape(text).replace("\\", "\\\\")


def dot(tree: StepTree, highlight: int | None = None, footnote: str = "") -> str:
    """Small trees hang from the top; larger ones run left to right to stay legible."""
    drawn = boxes(tree, highlight)
    # A browser spends half a second planning a morph between two graphs of one name.
    graph = graphviz.Digraph(
        f"tree_{zlib.crc32(repr(drawn).encode()):08x}", graph_attr={"tooltip": " "}
    )
    graph.attr(rankdir="TB" if len(drawn) <= 5 else "LR", bgcolor="transparent", ordering="out")
    graph.attr(nodesep="0.25" if len(drawn) <= 5 else "0.09", ranksep="0.18")
    graph.attr("node", shape="box", fontname="Helvetica", fontsize="11", margin="0.09,0.04")
    graph.attr("edge", fontname="Helvetica", fontsize="10", arrowsize="0.6")
    if footnote:
        caption = "<BR/>".join(map(_in_label, wrap(footnote, 100)))
        graph.attr(label=f"<{caption}>", fontname="Helvetica", fontsize="9")
    for box in drawn:
        lines = [f"<B>{_in_label(line)}</B>" for line in box.heading]
        graph.node(
            f"n{box.node}",
            f"<{''.join(line + _BREAK for line in [*lines, *map(_in_label, box.details)])}>",
            style="rounded,filled" + (",dashed" if box.dashed else ""),
            fillcolor=box.fill,
            fontcolor=colours.INK,
            color=colours.REGIME if box.chosen else box.border,
            penwidth="3.5" if box.chosen else "1.3",
            tooltip=" ",
        )
        if box.parent is not None:
            answer = box.answer.replace("\n", "<BR/>")
            graph.edge(
                f"n{box.parent}",
                f"n{box.node}",
                f'<<TABLE BORDER="0" CELLPADDING="1" BGCOLOR="{colours.PALE}"><TR><TD>{answer}'
                "</TD></TR></TABLE>>",
                fontcolor=colours.INK,
                color=colours.REGIME if box.chosen else colours.USUAL_CARE,
                penwidth="3.5" if box.chosen else "1.1",
                tooltip=" ",
            )
    with graph.subgraph(graph_attr={"rank": "same"}) as leaves:  # so that no other column is wide
        for node in tree.model.tree.leaves:
            leaves.node(f"n{node}")
    return str(graph.source)
