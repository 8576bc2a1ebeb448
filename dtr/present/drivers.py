"""What the benefit depends on, as sentences and charts."""

import math
from collections import defaultdict

import pandas as pd

from dtr.cohort.schema import Feature, Schema
from dtr.evaluation.importance import Importance, Slice, split_importances
from dtr.evaluation.intervals import Estimate
from dtr.present import charts, colours, words
from dtr.present.charts import Chart, Row
from dtr.regime.regime import Regime

MOST_SHOWN = 10


def _held_out(found: Importance, regime: Regime, step: int, together: bool) -> dict[str, Estimate]:
    schema, features = regime.schema, regime.features(step)
    if together:
        labels = {feature.variable.name: _variable_name(feature) for feature in features}
        named = {labels[name]: value for name, value in found.by_variable.items()}
    else:
        names = (words.feature_name(feature, schema) for feature in features)
        named = dict(zip(names, found.by_feature, strict=True))
    return dict(sorted(named.items(), key=lambda item: -item[1].value))


def _variable_name(feature: Feature) -> str:
    return "Earlier care" if feature.is_treatment else feature.variable.label


def _stands_out(value: Estimate, found: Importance) -> bool:
    return value.lower > 0 and value.value > found.noise


def lead(found: Importance, regime: Regime, step: int) -> str:
    if not found.variation.found:
        return (
            "There is no evidence that the effect varies between patients at this step. The "
            "rankings below may be pure noise: do not act on them."
        )
    ranked = _held_out(found, regime, step, together=True)
    names = [name for name, value in ranked.items() if _stands_out(value, found)]
    if not names:
        return "The effect varies between patients, but no single variable clearly stands out."
    return f"The effect varies between patients, and depends on {words.listed(names[:4])}."


def held_out_chart(found: Importance, regime: Regime, step: int, together: bool) -> Chart:
    ranked = list(_held_out(found, regime, step, together).items())[:MOST_SHOWN]
    scale = 100 / (max(found.noise, *(abs(value.value) for _, value in ranked)) or 1.0)
    rows = [
        Row(name, value.times(scale), colours.REGIME)
        if _stands_out(value, found)
        else Row(name, value.times(scale), colours.USUAL_CARE, hollow=True)
        for name, value in ranked
    ]
    chart = charts.interval_chart(rows, "Harm from shuffling (the largest is 100)", "Variable")
    chart.figure["layout"]["shapes"].append(
        charts.upright(found.noise * scale, colours.CONTRAST, "dot")
    )
    chart.table.loc[len(rows)] = ["Pure noise, at most", words.number(found.noise * scale)]
    return chart


def split_shares(regime: Regime, together: bool) -> list[dict[str, float]]:
    """For each step, the largest first; empty where it has no forest."""
    steps = []
    for step, importances in enumerate(split_importances(regime), 1):
        shares: dict[str, float] = defaultdict(float)
        for j, share in enumerate([] if importances is None else importances.tolist()):
            feature = regime.features(step)[j]
            name = (
                _variable_name(feature) if together else words.feature_name(feature, regime.schema)
            )
            shares[name] += share
        steps.append(dict(sorted(shares.items(), key=lambda item: -item[1])))
    return steps


def split_chart(regime: Regime, step: int, together: bool) -> Chart:
    shares = dict(list(split_shares(regime, together)[step - 1].items())[:MOST_SHOWN])
    return charts.share_bars(shares, "Share of the forest's splits", "Variable")


def steps_chart(regime: Regime) -> Chart:
    names = (words.step_name(regime.schema, step) for step in regime.schema.steps)
    columns = dict(zip(names, split_shares(regime, together=True), strict=True))
    return charts.heat_map(columns, "Share of the forest's splits, by variable and step")


def slices_chart(slices: list[Slice], feature: Feature, schema: Schema) -> Chart:
    def label(part: Slice) -> str:
        if math.isnan(part.low):
            return "not recorded"
        if feature.variable.levels:
            return feature.variable.levels[int(part.low)]
        return " to ".join(dict.fromkeys(f"{x:.4g}" for x in (part.low, part.high)))

    outcome, name = schema.outcome, words.feature_name(feature, schema)
    slices = sorted(slices, key=lambda part: math.isnan(part.low))
    labels = [label(part) for part in slices]
    measured = [words.shown(part.measured, outcome) for part in slices]
    predicted = [part.predicted * (100 if outcome.binary else 1) for part in slices]
    common = {"type": "scatter", "mode": "markers"}
    traces = [
        common
        | {
            "name": "Measured, with 95% interval",
            "y": [m.value for m in measured],
            "error_y": charts.whiskers(measured, colours.REGIME),
            "marker": {"color": colours.REGIME, "size": 10},
            "hovertext": [words.brief(m) for m in measured],
            "hoverinfo": "text",
        },
        common
        | {
            "name": "Predicted by the forest",
            "y": predicted,
            "marker": {"color": colours.CONTRAST, "size": 10, "symbol": "diamond-open"},
            "hoverinfo": "skip",
        },
    ]
    title = words.axis_title("Benefit of treating", outcome)
    drawn = charts.figure(
        traces,
        320,
        xaxis=charts.named_axis(labels, 12) | {"title": {"text": charts.plain(name)}},
        yaxis=charts.axis(title, zerolinecolor=colours.USUAL_CARE, zerolinewidth=2),
    )
    table = pd.DataFrame(
        {
            "Value": labels,
            "Patients": [f"{part.patients:,}" for part in slices],
            title: [words.brief(m) for m in measured],
            "Predicted": [words.number(value) for value in predicted],
        }
    )
    return Chart(drawn, table, f"{title}, by {name}")
