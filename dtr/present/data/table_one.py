"""Table 1 for reading, and its standardised differences as a picture."""

import math

import pandas as pd

from dtr.evaluation.describe.table_one import Line, TableOne
from dtr.evaluation.tuning import BALANCED
from dtr.present.style import charts, colours, words

MOST_DRAWN = 20  # lines of the picture, which then fits a page


def _name(line: Line) -> str:
    label = line.variable.label
    if line.kind == "number":
        return label
    return f"{label}: {'not recorded' if line.kind == 'missing' else line.level}"


def _difference(value: float) -> str:
    return "" if math.isnan(value) else words.number(value, 2)


def _differences(found: TableOne, line: Line) -> dict[str, str]:
    if found.compared is None:
        return {"Standardised difference": _difference(line.before)}
    return {
        "Standardised difference": _difference(line.before),
        "After adjustment": _difference(line.after),
    }


def baseline_table(found: TableOne) -> pd.DataFrame:
    """A row for each number, level and count of missing values, all as text."""
    groups = zip(("All", *found.arms), (sum(found.patients), *found.patients), strict=True)
    headings = [f"{name} (n = {n:,})" for name, n in groups]
    rows = [
        [_name(line), *line.texts(), *_differences(found, line).values()] for line in found.lines
    ]
    last = ["Standardised difference", "After adjustment"][: 1 + (found.compared is not None)]
    return pd.DataFrame(rows, columns=["Variable", *headings, *last])


def baseline_caption(found: TableOne) -> str:
    """Whom the table describes, and how to read it."""
    text = (
        "The patients at their first decision, by the treatment that they had then. A number is "
        "given as its median (quartiles), and a category as its count (share of those recorded). "
    )
    if found.undecided:
        text += f"Left out for having no decision: {words.count(found.undecided, 'patient')}. "
    which = (
        "the largest between any two arms"
        if len(found.arms) > 2
        else "the second arm less the first"
    )
    text += (
        f"The standardised difference is {which}, in standard deviations; within {BALANCED} of "
        "zero, the arms are alike."
    )
    if found.compared:
        text += (
            f" After adjustment, the {found.compared:,} patients who could be compared are "
            "weighted by one over their chance of the treatment that they had."
        )
    elif found.compared is not None:
        text += " Too few patients could be compared for any adjustment."
    return text


def baseline_chart(found: TableOne) -> charts.Chart | None:
    """The largest differences, before and after adjustment; None if there are none to draw."""
    lines = [line for line in found.lines if math.isfinite(line.before)]
    lines = sorted(lines, key=lambda line: -abs(line.before))[:MOST_DRAWN]
    if not lines:
        return None

    def dots(name: str, values: list[float], colour: str, symbol: str) -> charts.Plotly:
        drawn = {k: value for k, value in enumerate(values) if math.isfinite(value)}
        return {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": list(drawn.values()),
            "y": list(drawn),
            "marker": {"color": colour, "size": 10, "symbol": symbol},
            "hovertext": [_difference(value) for value in drawn.values()],
            "hoverinfo": "name+text",
        }

    traces = [dots("As recorded", [own.before for own in lines], colours.CONTRAST, "circle-open")]
    if found.compared:
        traces += [dots("After adjustment", [own.after for own in lines], colours.REGIME, "circle")]
    two = len(found.arms) == 2
    title = f"{found.arms[1]} less {found.arms[0]}" if two else "Largest between two arms"
    bounds = [charts.upright(x, dash="dot") for x in (BALANCED, -BALANCED)[: 1 + two]]
    figure = charts.figure(
        traces,
        110 + 26 * len(lines),
        xaxis=charts.axis(f"Standardised difference: {title}", zeroline=False, showgrid=True),
        yaxis=charts.rows_axis([_name(line) for line in lines]),
        shapes=[charts.upright(0), *bounds],
    )
    table = pd.DataFrame([{"Variable": _name(line)} | _differences(found, line) for line in lines])
    return charts.Chart(figure, table, "How far the arms differed at the first decision")
