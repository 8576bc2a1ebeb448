"""What the benefit depends on, as sentences and charts."""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from dtr.cohort.schema import Feature, Schema
from dtr.evaluation.explore.importance import Importance, Slice, split_importances
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.inference.evidence import Why
from dtr.present.rules import signals
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart, Row
from dtr.regime.recursion import Fit
from dtr.regime.regime import Regime

MOST_SHOWN = 10


def features_read(regime: Regime, index: int) -> tuple[Feature, ...]:
    """The features that the rule at this index may split on."""
    rule = regime.rules[index]
    return rule.features[: rule.n_read]


def _held_out(found: Importance, regime: Regime, index: int, together: bool) -> dict[str, Estimate]:
    schema, features = regime.schema, features_read(regime, index)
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


def lead(found: Importance, forest: Regime, index: int) -> str:
    """Whether the effect varies between patients, and with what."""
    if not found.variation.found:
        return (
            "The forest finds no clear evidence that the effect varies between patients at this "
            "decision. The rankings below may be pure noise: do not act on them."
        )
    ranked = _held_out(found, forest, index, together=True)
    names = [name for name, value in ranked.items() if _stands_out(value, found)]
    varies = "The forest finds that the effect varies between patients"
    if not names:
        return f"{varies}, but no single variable clearly stands out."
    return f"{varies}, and depends on {words.listed(names[:4])}."


def beside_rules(found: Importance, rules: Fit, index: int) -> str | None:
    """Why the rules may seem to say otherwise, where they do."""
    advice, method = rules.traces[index].advice, words.method_name(rules.regime.settings.method)
    kinds = len(np.unique(advice.leaning[advice.why == Why.ADVISED]))
    if not kinds and (doubt := signals.reason(rules.regime.rules[index])):
        return f"The rules give no advice here. They have a signal to test, but {doubt}."
    if found.variation.found and kinds == 0:
        return (
            f"The rules, from {method}, still give no advice here: a benefit can vary without any "
            "one group having enough evidence for advice."
        )
    if found.variation.found and kinds == 1:
        return (
            f"The rules, from {method}, advise only one option here: the size of a benefit can "
            "vary without another option being clearly better for anyone."
        )
    if not found.variation.found and kinds > 1:
        return (
            f"The rules, from {method}, do advise different options for different groups here. "
            "This separate test does not confirm that, so hold those groups lightly."
        )
    return None


def held_out_chart(found: Importance, regime: Regime, index: int, together: bool) -> Chart:
    """How much shuffling each variable harms the predictions for held-out patients."""
    ranked = list(_held_out(found, regime, index, together).items())[:MOST_SHOWN]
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
    """For each decision, the largest first; empty where it has no forest."""
    steps = []
    for rule, importances in zip(regime.rules, split_importances(regime), strict=True):
        shares: dict[str, float] = defaultdict(float)
        for j, share in enumerate([] if importances is None else importances.tolist()):
            feature = rule.features[j]
            name = (
                _variable_name(feature) if together else words.feature_name(feature, regime.schema)
            )
            shares[name] += share
        steps.append(dict(sorted(shares.items(), key=lambda item: -item[1])))
    return steps


def split_chart(regime: Regime, index: int, together: bool) -> Chart:
    """Each variable's share of the forest's splits, at one decision."""
    shares = dict(list(split_shares(regime, together)[index].items())[:MOST_SHOWN])
    return charts.share_bars(shares, "Share of the forest's splits", "Variable")


def steps_chart(regime: Regime) -> Chart:
    """Each variable's share of the forest's splits, at every decision."""
    names = (words.decision_name(regime.schema, rule.decision) for rule in regime.rules)
    columns = dict(zip(names, split_shares(regime, together=True), strict=True))
    return charts.heat_map(columns, "Share of the forest's splits, by variable and step")


def slices_chart(
    slices: list[Slice], feature: Feature, schema: Schema, pair: tuple[int, int] = (1, 0)
) -> Chart:
    """The benefit is that of the first option of `pair` over the second."""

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
    predicted = [part.predicted * words.scale(outcome) for part in slices]
    traces = [
        charts.dots(measured, colours.REGIME, name="Measured, with 95% interval"),
        {
            "type": "scatter",
            "mode": "markers",
            "name": "Predicted by the forest",
            "y": predicted,
            "marker": {"color": colours.CONTRAST, "size": 10, "symbol": "diamond-open"},
            "hoverinfo": "skip",
        },
    ]
    option, other = (words.option_name(schema, k) for k in pair)
    title = words.axis_title(f"Benefit of {option} over {other}", outcome)
    drawn = charts.figure(
        traces,
        320,
        xaxis=charts.named_axis(labels, 12) | {"title": {"text": charts.plain(name)}},
        yaxis=charts.axis(title, zerolinecolor=colours.USUAL_CARE, zerolinewidth=2)
        | {"title": {"text": charts.plain(title, 36)}},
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
