"""A rule's tree as labelled boxes, and those boxes as DOT."""

import html
import math
import textwrap
import zlib
from dataclasses import dataclass, replace

import graphviz

from dtr.learners.effects.causal_tree import Pruned
from dtr.present.rules import coverage, leaves
from dtr.present.rules.conditions import Branch, Leaf, RuleTree
from dtr.present.rules.leaves import USUAL_CARE, Findings
from dtr.present.style import colours, words

QUESTION_WIDTH, LEAF_WIDTH = 20, 76  # characters
NARROW_QUESTION, LARGE = 15, 8  # a tree with more leaves is set tighter, to fit a screen
UNFOLDED = 4  # a tree of no more leaves is always drawn whole, and with roomy boxes
CHECK, UNCOVERED = "check", "uncovered"  # the names of the first two boxes
GAP_NOTE = "Missing: usual care"
PRUNED = (
    "Each grey box is the split that would have come next, with the effect on each side. It was "
    "pruned because the two sides differed no more than chance would give among the many splits "
    "that were tried. It gives no advice."
)
_BREAK = '<BR ALIGN="LEFT"/>'
FONT = "Helvetica,Arial,sans-serif"


@dataclass(frozen=True)
class Box:
    """One question or group of a drawn tree, with the arrow that leads to it."""

    name: str
    heading: tuple[str, ...]  # lines, in bold
    details: tuple[str, ...] = ()
    fill: str = colours.PAPER
    border: str = colours.USUAL_CARE
    dashed: bool = False
    chosen: bool = False  # on the highlighted patient's path
    parent: str | None = None
    answer: str = ""  # on the edge from the parent
    pruned: bool = False  # no patient comes here


def folds(tree: RuleTree) -> dict[int, Branch]:
    """The branches that can be drawn as one box, by node."""
    branches = tree.branches(merge_root=False) if len(tree.leaves()) > UNFOLDED else []
    return {branch.node: branch for branch in branches if len(branch.leaves) > 1}


def boxes(
    tree: RuleTree, highlight: int | str | None = None, folded: bool = False, pruned: bool = False
) -> list[Box]:
    """Parents first. `highlight` is the node at which a patient ends, or UNCOVERED.

    With `pruned`, a leaf is followed by the split that would have come next, in grey.
    """
    findings, closed, found = Findings.of(tree), folds(tree) if folded else {}, list[Box]()
    width = NARROW_QUESTION if findings.groups > LARGE else QUESTION_WIDTH

    def add(node: int, parent: str | None, answer: str) -> None:
        name, end = f"n{node}", tree.ends.get(node)
        chosen = highlight in tree.below(node)
        if node in closed:
            box = _folded_box(tree, findings, closed[node])
        elif end and not end.gap:
            box = _leaf_box(findings, end)
        else:
            question = replace(tree.sides(node)[0], missing=False).text(tree.schema, True) + "?"
            lines = wrap(question, max(width, min(len(question) // 4, 2 * QUESTION_WIDTH)))
            box = Box(name, lines, (GAP_NOTE,) * bool(end and not end.number))
        found.append(replace(box, chosen=chosen, parent=parent, answer=answer))
        if pruned and node not in closed:
            found.extend(_pruned_box(tree, cut) for cut in tree.model.pruned if cut.node == node)
        if node in closed or not tree.children(node):
            return
        sides = tree.sides(node)
        for child, word, side in zip(tree.children(node), ("yes", "no"), sides, strict=True):
            add(
                child,
                name,
                f"{word}, or\nmissing" if side.missing and sides[0].takes_values else word,
            )
        if end and end.number:
            gap = _leaf_box(findings, end)
            found.append(replace(gap, chosen=highlight == node, parent=name, answer="missing"))

    found += _check_boxes(tree, highlight)
    add(0, *((CHECK, "yes") if found else (None, "")))
    return found


def wrap(text: str, width: int) -> tuple[str, ...]:
    """Lines of about this many characters."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    lines = textwrap.wrap(printable, width, break_long_words=False, break_on_hyphens=False)
    if len(lines) > 1 and len(lines[-1]) < 5:  # a threshold stays with its word
        lines[-2:] = [" ".join(lines[-2:])]
    return tuple(lines)


def _end_box(name: str, findings: Findings, option: int | None, lines: list[str]) -> Box:
    return Box(
        name,
        wrap(lines[0], LEAF_WIDTH),
        tuple(part for line in lines[1:] for part in wrap(line, LEAF_WIDTH)),
        colours.pale_option_colour(findings.schema, option),
        colours.option_colour(findings.schema, option),
        dashed=option is None,
    )


def _check_boxes(tree: RuleTree, highlight: int | str | None) -> list[Box]:
    reasons, share = coverage.reasons(tree.rule, tree.schema), coverage.uncovered_share(tree.rule)
    if not reasons:
        return []
    noun = "patients" if tree.rule.decision.step else "decisions"
    heading = f"{USUAL_CARE}: not covered" + f" ({words.percent(share)} of {noun})" * (share > 0)
    details = wrap(" ".join(reasons), LEAF_WIDTH)
    box = Box(UNCOVERED, (heading,), details, colours.PALE, dashed=True, parent=CHECK, answer="no")
    return [
        Box(CHECK, wrap(coverage.QUESTION, QUESTION_WIDTH), chosen=highlight is not None),
        replace(box, chosen=highlight == UNCOVERED),
    ]


def _leaf_box(findings: Findings, leaf: Leaf) -> Box:
    schema, found = findings.schema, findings.by_node[leaf.node]
    heading, tight = f"{leaf.number}. {leaves.advice(schema, leaf)}", findings.groups > UNFOLDED
    counts, balance, deciding = (
        findings.counts(leaf),
        findings.balance(leaf),
        found.net or found.effect,
    )
    after = ""
    if not found.compared:
        lines = [f"{words.capital(leaves.UNKNOWN)}: {counts}"]
    elif schema.n_options > 2:
        options = findings.options(leaf)
        lines = [*(["; ".join(options)] if tight else options), findings.rivals(leaf)]
        lines += [f"With {schema.treatment.levels[found.best]}:", *balance[1:]] * bool(balance)
    elif balance and tight:  # the figure that decides keeps its interval; the sentences have all
        first = balance.pop(-1 if found.net else 0)
        rest = [line.rpartition(" (")[0] or line for line in balance] if balance[1:] else balance
        lines = ["; ".join(rest), first][:: 1 if found.net else -1]
        lines[0], after = f"If treated: {lines[0]}", f"; {counts}"
    elif balance:
        lines = [f"If treated ({counts}):", *balance]
    else:
        unit = "per 100" if words.scale(schema.outcome) > 1 else schema.outcome.unit
        value, _, interval = findings.effect(leaf).partition(" ")
        effect = " ".join(filter(None, ["Effect", value, unit, interval]))
        lines = [f"{effect}; {counts}"] if tight else [effect, counts]
    unclear = not deciding.clear and math.isfinite(deciding.lower)
    if schema.n_options == 2 and leaf.option is not None and unclear:
        heading += " (no clear difference)"
    name = f"{'gap' if leaf.gap else 'n'}{leaf.node}"
    return _end_box(name, findings, leaf.option, [heading + after, *lines, findings.signal(leaf)])


def _pruned_box(tree: RuleTree, cut: Pruned) -> Box:
    schema, lines = tree.schema, []
    for row, word in enumerate(("yes", "no")):
        found = leaves.finding(schema, tree.rule.decision.options, cut.groups, row)
        effect = words.brief(words.shown(found.effect, schema.outcome), signed=True)
        best = f"{schema.treatment.levels[found.best]} " * (schema.n_options > 2)
        lines.append(f"{word}: {best + effect if found.compared else leaves.UNKNOWN}")
    question = tree.split(cut.column, cut.mask, cut.mask == 1)[0].text(schema)
    return Box(
        f"pruned{cut.node}",
        (),
        (*wrap(f"Pruned: {question}?", 2 * QUESTION_WIDTH), *lines),
        colours.PALE,
        dashed=True,
        parent=f"n{cut.node}",
        pruned=True,
    )


def _folded_box(tree: RuleTree, findings: Findings, branch: Branch) -> Box:
    first, last = branch.leaves[0], branch.leaves[-1]
    reasons = ", or ".join(dict.fromkeys(leaves.REASONS[e.why] for e in branch.leaves if e.why))
    heading = f"{first.number} to {last.number}. {leaves.action(tree.schema, branch.option)}"
    lines = [f"{len(branch.leaves)} groups, folded; {findings.counts(*branch.leaves)}"]
    lines += [f"{USUAL_CARE} if {tree.describe(gap)}." for gap in branch.unless]
    heading += f": {reasons}" if reasons else ""
    return _end_box(f"n{branch.node}", findings, branch.option, [heading, *lines])


def _in_label(text: str) -> str:
    """Graphviz reads backslash escapes even inside an HTML-like label."""
    return html.escape(text).replace("\\", "\\\\")


def dot(
    tree: RuleTree,
    highlight: int | str | None = None,
    footnote: str = "",
    folded: bool = False,
    pruned: bool = False,
) -> str:
    """Left to right, with the advice in one column, so that a large tree stays legible."""
    drawn = boxes(tree, highlight, folded, pruned)
    # A browser spends half a second planning a morph between two graphs of one name.
    graph = graphviz.Digraph(
        f"tree_{zlib.crc32(repr(drawn).encode()):08x}", graph_attr={"tooltip": " "}
    )
    graph.attr(rankdir="LR", bgcolor="transparent", ordering="out", nodesep="0.05", ranksep="0.1")
    graph.attr("node", shape="box", fontname="Helvetica", fontsize="11", margin="0.08,0.03")
    graph.attr("node", height="0.3")
    graph.attr("edge", fontname="Helvetica", fontsize="10", arrowsize="0.6")
    if footnote:
        caption = "<BR/>".join(map(_in_label, wrap(footnote, 100)))
        graph.attr(label=f"<{caption}>", labelloc="t", fontname="Helvetica", fontsize="9")
    for box in drawn:
        _draw(graph, box)
    with graph.subgraph(graph_attr={"rank": "same"}) as ends:  # so that no other column is wide
        kept = [box for box in drawn if not box.pruned]
        for name in sorted({box.name for box in kept} - {box.parent for box in kept}):
            ends.node(name)
    if drawn[0].name == CHECK and len(kept) > 3:  # above the first question, to save a column
        with graph.subgraph(graph_attr={"rank": "same"}) as first:
            first.node(CHECK)
            first.node("n0")
    return str(graph.source)


def _draw(graph: graphviz.Digraph, box: Box) -> None:
    lines = [f"<B>{_in_label(line)}</B>" for line in box.heading]
    graph.node(
        box.name,
        f"<{''.join(line + _BREAK for line in [*lines, *map(_in_label, box.details)])}>",
        style="rounded,filled" + (",dashed" if box.dashed else ""),
        fillcolor=box.fill,
        fontcolor=colours.FAINT_INK if box.pruned else colours.INK,
        color=colours.REGIME if box.chosen else box.border,
        penwidth="3.5" if box.chosen else "1.3",
        tooltip=" ",
    )
    if box.pruned:
        graph.edge(box.parent, box.name, style="dotted", color=colours.USUAL_CARE, tooltip=" ")
    elif box.parent is not None:
        answer = box.answer.replace("\n", "<BR/>")
        graph.edge(
            box.parent,
            box.name,
            f'<<TABLE BORDER="0" CELLPADDING="1" BGCOLOR="{colours.PALE}"><TR><TD>{answer}'
            "</TD></TR></TABLE>>",
            fontcolor=colours.INK,
            color=colours.REGIME if box.chosen else colours.USUAL_CARE,
            penwidth="3.5" if box.chosen else "1.1",
            tooltip=" ",
        )
