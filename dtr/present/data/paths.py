"""How patients move between the arms, as ribbons from each step to the next.

Whole paths would number a thousand at ten steps; moves between neighbours stay legible.
"""

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.evaluation.value.holdout import HeldOut
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart, Plotly

BAR = 0.14  # of the distance between steps


def _ribbon(t: int, start: float, end: float, size: float, colour: str) -> Plotly:
    left, middle, right = t + BAR / 2, t + 0.5, t + 1 - BAR / 2
    path = (
        f"M{left},{start} C{middle},{start} {middle},{end} {right},{end} L{right},{end + size} "
        f"C{middle},{end + size} {middle},{start + size} {left},{start + size} Z"
    )
    fill = colours.translucent(colour, 0.35)
    return {"type": "path", "path": path, "fillcolor": fill, "line": {"width": 0}}


def paths_chart(held_out: HeldOut, observed: bool, choices: Floats | None = None) -> Chart:
    """What was done, or else what is advised: these `choices`, by default the held-out ones."""
    choices = held_out.choices if choices is None else choices
    schema, treatment = held_out.evaluator.cohort.schema, held_out.evaluator.treatment
    options = [1, 0] if schema.n_options == 2 else words.in_order(schema, range(schema.n_options))
    names = (*(schema.treatment.levels[k] for k in options), "Usual care", "No decision")
    tints = (*(colours.option_colour(schema, k) for k in (*options, None)), "#c9ced6")
    place, m = np.append(np.argsort(options), len(options)), len(names)
    given = place[np.nan_to_num(treatment if observed else choices, nan=-1).astype(int)]
    state = np.where(np.isnan(treatment), m - 1, given)[held_out.evaluator.weight > 0]
    labels, n = [words.step_name(schema, step) for step in schema.steps], len(state)
    ribbons, rows = [], []
    for t in range(schema.n_steps - 1):
        moves = np.bincount(m * state[:, t] + state[:, t + 1], minlength=m * m).reshape(m, m)
        starts = moves.cumsum().reshape(m, m) - moves
        ends = moves.T.cumsum().reshape(m, m).T - moves
        for a, b in zip(*np.nonzero(moves), strict=True):
            start, end, size = (round(counts[a, b] / n, 4) for counts in (starts, ends, moves))
            ribbons.append(_ribbon(t, start, end, size, tints[a]))
            rows.append((labels[t], names[a], names[b], f"{moves[a, b]:,}"))
    bars = [
        {
            "type": "bar",
            "name": charts.plain(name),
            "y": (state == k).mean(axis=0).tolist(),
            "width": BAR,
            "marker": {"color": tints[k]},
            "hoverinfo": "name+y",
        }
        for k, name in enumerate(names)
        if (state == k).any()
    ]
    drawn = charts.figure(
        bars,
        300,
        barmode="stack",
        shapes=ribbons,
        xaxis=charts.named_axis(labels, 10, range=[-0.2, schema.n_steps - 0.8]),
        yaxis=charts.axis("Share of patients", tickformat=".0%", range=[0, 1], showgrid=False),
    )
    table = pd.DataFrame(rows, columns=["Step", "At this step", "At the next", "Patients"])
    return Chart(drawn, table, "How patients move between the arms from step to step")
