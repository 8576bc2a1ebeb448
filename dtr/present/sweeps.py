"""Results across settings, methods and resamples, as charts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.intervals import Estimate
from dtr.evaluation.sensitivity import Point, Stability
from dtr.present import charts, colours, words
from dtr.present.charts import Chart, Row
from dtr.regime.methods import METHODS

SETTINGS = {
    "min_leaf": "Minimum leaf size",
    "max_depth": "Tree depth",
    "history": "Steps of history",
    "min_benefit": "Required benefit",
    "min_propensity": "Support threshold",
}
REGRET = (
    "Regret is the benefit lost against an oracle, and accuracy the share of decisions that match "
    "it. Both count the decisions left to usual care: set the support threshold to 0 to compare "
    "them with the paper's."
)
CHERRY_PICKING = (
    "Picking whichever looks best makes its gain look better than it is. Choose beforehand, or "
    "confirm the choice on new patients."
)


def _measures(point: Point, schema: Schema) -> dict[str, Estimate]:
    outcome = schema.outcome
    found = {words.axis_title("Gain", outcome): words.shown(point.comparison.estimate, outcome)}
    if score := point.score:
        regret = words.shown(Estimate.around(score.regret, score.regret_error), outcome)
        found[words.axis_title("Regret", outcome)] = regret
        found["Accuracy (%)"] = Estimate.around(score.accuracy, score.accuracy_error).times(100)
    return found


def _table(points: Sequence[Point], first: dict[str, list[str]], schema: Schema) -> pd.DataFrame:
    rows = (
        {name: words.brief(value) for name, value in _measures(point, schema).items()}
        | {"Verdict": point.comparison.verdict, "Decisions that change": f"{point.changed:.0%}"}
        for point in points
    )
    return pd.concat([pd.DataFrame(first), pd.DataFrame(rows)], axis=1)


def sweep_charts(
    points: Sequence[Point], setting: str, current: float, schema: Schema
) -> list[Chart]:
    """The gain, the decisions that change and, for a simulation, regret and accuracy."""
    points = sorted(points, key=lambda point: getattr(point.settings, setting))
    scale = 100 if setting == "min_benefit" and schema.outcome.binary else 1
    x, name = [scale * getattr(point.settings, setting) for point in points], SETTINGS[setting]
    table = _table(points, {name: [f"{value:g}" for value in x]}, schema)
    measures = [_measures(point, schema) for point in points]
    curves = [(title, [found[title] for found in measures]) for title in measures[0]]
    curves.insert(
        1, ("Decisions that change (%)", [Estimate(*[100 * p.changed] * 3) for p in points])
    )
    return [
        Chart(
            charts.figure(
                charts.band(x, values, colours.REGIME),
                240,
                xaxis=charts.axis(f"{name} (dotted: current)"),
                yaxis=charts.axis(title, rangemode="normal" if "Accuracy" in title else "tozero"),
                shapes=[charts.upright(scale * current, dash="dot")],
            ),
            table,
            f"{title} against {name.lower()}",
        )
        for title, values in curves
    ]


def methods_chart(points: Sequence[Point], schema: Schema) -> Chart:
    points = sorted(points, key=lambda point: list(METHODS).index(point.settings.method))
    rows = []
    for point in points:
        name, gain = words.method_name(point.settings.method), point.comparison.estimate
        gain = words.shown(gain, schema.outcome)
        unknown = Row(f"{name}: cannot tell", gain, colours.USUAL_CARE, hollow=True)
        rows.append(unknown if point.comparison.reason else charts.gain_row(name, gain))
    title = words.axis_title("Gain over observed care", schema.outcome)
    names = {"Method": [words.method_name(point.settings.method) for point in points]}
    figure = charts.interval_chart(rows, title, "Method").figure
    return Chart(figure, _table(points, names, schema), title)


def splits_chart(found: Stability, schema: Schema) -> Chart:
    columns = {words.decision_name(schema, d): shares for d, shares in found.splits.items()}
    return charts.heat_map(columns, "Share of resamples whose rule uses each variable")


def agreement_chart(found: Stability, schema: Schema) -> Chart:
    bands = {
        "Stable (9 in 10 resamples agree)": (colours.translucent(colours.REGIME, 0.5), 0.9, 2.0),
        "Fairly stable": (colours.translucent(colours.USUAL_CARE, 0.45), 0.7, 0.9),
        "Unstable (fewer than 7 in 10)": (colours.CONTRAST, 0.0, 0.7),
    }
    agreement, labels = found.agreement + 1e-9, [words.step_name(schema, s) for s in schema.steps]
    decided = np.maximum((~np.isnan(agreement)).sum(axis=0), 1)
    parts = {
        name: (colour, (((agreement >= low) & (agreement < high)).sum(axis=0) / decided).tolist())
        for name, (colour, low, high) in bands.items()
    }
    shares = {name: [f"{share:.0%}" for share in values] for name, (_, values) in parts.items()}
    drawn = charts.stacked_shares(labels, parts, "Share of patients")
    return Chart(
        drawn, pd.DataFrame({"Step": labels, **shares}), "How stable each patient's advice is"
    )
