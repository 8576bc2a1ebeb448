"""The flow from the first table to the patients analysed: a table, and a diagram."""

import html
from dataclasses import dataclass

import numpy as np
import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.cohort.flow import Stage
from dtr.evaluation.describe.arms import Arms
from dtr.present.rules.drawing import FONT, wrap
from dtr.present.style import colours, words

# In pixels. The picture is as wide as the text of an A4 page.
WIDTH, MAIN, SIDE, LINE, PAD, GAP = 680, 250, 370, 16, 8, 14
LETTER = 6.6
MOST_LINES = 4  # of one criterion; the table has it whole


def flow_table(cohort: Cohort) -> pd.DataFrame:
    """Every line of `cohort.flow`, as text."""
    rows = [
        (
            _reason(stage) if stage.kind in ("excluded", "missing") else stage.criterion,
            f"{stage.excluded:,}" * (stage.kind in ("excluded", "missing")),
            _count(stage.remaining, stage) * (stage.kind != "remark"),
        )
        for stage in cohort.stages
    ]
    rows.append(("Analysed", "", words.count(cohort.n_patients, "patient")))
    return pd.DataFrame(rows, columns=["Stage", "Excluded", "Remaining"])


def _count(n: int, stage: Stage) -> str:
    return words.count(n, stage.unit.removesuffix("s"))


def _reason(stage: Stage) -> str:
    if stage.kind == "missing":
        return f"A value is missing for {stage.text}"
    return f"Not meeting {stage.text}" if stage.asked else stage.text


@dataclass(frozen=True)
class _Box:
    heading: str
    details: tuple[str, ...] = ()
    aside: bool = False  # it leads off the main line

    @property
    def width(self) -> int:
        return SIDE if self.aside else MAIN

    @property
    def lines(self) -> list[str]:
        found, letters = [], int((self.width - 2 * PAD) / LETTER)
        for text in self.details:
            own = wrap(text, letters)
            own = own if len(own) <= MOST_LINES else (*own[: MOST_LINES - 1], "…")
            found += [line if len(line) <= letters + 5 else f"{line[:letters]}…" for line in own]
        return [self.heading, *found]

    @property
    def height(self) -> int:
        return len(self.lines) * LINE + PAD + 2


def _boxes(cohort: Cohort) -> list[_Box]:
    """What remains, by turns with who was excluded since."""
    start, *rest = cohort.stages
    source = start.text.removeprefix("Rows ")
    boxes, excluded = [_Box(_count(start.count, start), (source,))], list[Stage]()

    def close(heading: str, *details: str) -> None:
        if excluded:
            total = sum(stage.count for stage in excluded)
            reasons = tuple(f"{_reason(stage)} (n = {stage.count:,})" for stage in excluded)
            boxes.append(_Box(f"{_count(total, excluded[0])} excluded", reasons, aside=True))
            excluded.clear()
        boxes.append(_Box(heading, details))

    for stage in rest:
        if stage.kind == "gathered" or (excluded and stage.unit != excluded[0].unit):
            patients = stage.remaining + stage.excluded * (stage.kind != "gathered")
            close(words.count(patients, "patient"), f"in {stage.remaining + stage.excluded:,} rows")
        if stage.kind in ("excluded", "missing"):
            excluded.append(stage)
    names, option = cohort.schema.treatment.levels, Arms.of(cohort).option
    counts = np.bincount(option[option >= 0])
    lead = ["At their first decision:"] * (cohort.n_steps > 1)
    arms = [f"{names[k]} (n = {n:,})" for k, n in enumerate(counts.tolist()) if n]
    close(f"{words.count(cohort.n_patients, 'patient')} analysed", *lead, *arms)
    if remarks := tuple(stage.criterion for stage in rest if stage.kind == "remark"):
        boxes.append(_Box("Also counted", remarks, aside=True))
    return boxes


def flow_svg(cohort: Cohort) -> str:
    """The diagram, with its own white ground so that it reads on either theme."""
    boxes, marks, top, bottom = _boxes(cohort), [], float(PAD), 0.0
    centre, side, end = PAD + MAIN / 2, WIDTH - SIDE - PAD, 0.0
    last = max(k for k, box in enumerate(boxes) if not box.aside)
    for k, box in enumerate(boxes):
        if k > last:  # the remarks stand beside the last box
            top -= boxes[last].height + GAP
            marks.append(_line(f"M {PAD + MAIN} {top + LINE:.0f} H {side}"))
        elif box.aside:
            marks += _arrow(centre, top + box.height / 2, side, top + box.height / 2)
        elif k:
            top += GAP * (not boxes[k - 1].aside)
            marks += _arrow(centre, bottom, centre, top)
        marks += _drawn(box, side if box.aside else PAD, top, dashed=k > last)
        bottom = bottom if box.aside else top + box.height
        top, end = top + box.height + GAP, max(end, top + box.height + PAD)
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" width="{WIDTH}" height="{end:.0f}" '
        f'viewBox="0 0 {WIDTH} {end:.0f}" role="img" aria-label="Who is in the study" '
        f'font-family="{FONT}" font-size="12" fill="{colours.INK}">'
        f'<rect width="{WIDTH}" height="{end:.0f}" fill="{colours.PAPER}"/>{"".join(marks)}</svg>'
    )


def _line(path: str) -> str:
    return f'<path d="{path}" fill="none" stroke="{colours.USUAL_CARE}"/>'


def _arrow(x0: float, y0: float, x: float, y: float) -> list[str]:
    """To the right, or down."""
    head = (x - 4, y - 7, x + 4, y - 7) if x == x0 else (x - 7, y - 4, x - 7, y + 4)
    return [
        _line(f"M {x0:.0f} {y0:.0f} L {x:.0f} {y:.0f}"),
        _line(f"M {head[0]:.0f} {head[1]:.0f} L {x:.0f} {y:.0f} L {head[2]:.0f} {head[3]:.0f}"),
    ]


def _drawn(box: _Box, x: float, top: float, dashed: bool) -> list[str]:
    fill, dashes = colours.PAPER if box.aside else colours.PALE, ' stroke-dasharray="5 3"' * dashed
    marks = [
        f'<rect x="{x:.0f}" y="{top:.0f}" width="{box.width}" height="{box.height}" rx="6" '
        f'fill="{fill}" stroke="{colours.USUAL_CARE}"{dashes}/>'
    ]
    for k, line in enumerate(box.lines):
        bold = ' font-weight="bold"' * (k == 0)
        place = f'x="{x + PAD:.0f}" y="{top + (k + 1) * LINE:.0f}"'
        marks.append(f"<text {place}{bold}>{html.escape(line)}</text>")
    return marks
