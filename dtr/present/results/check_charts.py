"""The picture that goes with each check."""

import numpy as np
import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.checks import HISTOGRAM_BINS, Balance, Checks, Overlap
from dtr.present.results import confounding
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart
from dtr.regime.settings import Settings
from dtr.regime.stages import rule_features

MOST_SHOWN = 12


def picture(
    name: str, result: Comparison, schema: Schema, settings: Settings, shown: Overlap | None
) -> Chart | None:
    """Overlap and balance are drawn for the decision and the option of `shown`."""
    checks = result.checks
    if name == "overlap" and shown:
        return overlap_chart(shown, schema, settings)
    if name == "balance" and shown:
        own = (
            b for b in checks.balance if (b.decision, b.option) == (shown.decision, shown.option)
        )
        balance = next(own, None)
        return balance_chart(balance, schema, settings) if balance and balance.gaps else None
    if name == "leftover" and checks.leftover.value and result.advised and result.comparable:
        return leftover_chart(result, schema)
    if name == "calibration" and len(checks.calibration.groups) > 1:
        return calibration_chart(checks, schema)
    if name == "confounding":
        return confounding.adjustment_chart(result, schema) or confounding.gain_chart(result)
    return confounding.controls_chart(result) if name == "controls" else None


def leftover_chart(result: Comparison, schema: Schema) -> Chart:
    bias, gain = result.checks.leftover, result.estimate
    rest = gain.minus(bias.value)
    rows = {"Estimated gain": gain, "Put down to what was missed": bias, "Gain without that": rest}
    drawn = [charts.gain_row(name, words.shown(x, schema.outcome)) for name, x in rows.items()]
    drawn[1] = charts.Row(drawn[1].label, drawn[1].estimate, colours.CONTRAST, not bias.clear)
    return charts.interval_chart(drawn, words.axis_title("Gain", schema.outcome), "Part")


def overlap_chart(overlap: Overlap, schema: Schema, settings: Settings) -> Chart:
    starts = np.arange(HISTOGRAM_BINS) / HISTOGRAM_BINS
    options, names = overlap.decision.options, schema.treatment.levels
    other = options[0] if len(options) == 2 else None
    arms = [
        ("Other options" if other is None else names[other], overlap.untreated),
        (names[overlap.option], overlap.treated),
    ]
    tints = [colours.option_colour(schema, option) for option in (other, overlap.option)]
    traces = [
        {
            "type": "bar",
            "name": charts.plain(name),
            "x": (starts + 0.5 / HISTOGRAM_BINS).tolist(),
            "y": [n / max(sum(counts), 1) for n in counts],
            "marker": {
                "color": tints[arm],
                "pattern": {"shape": "" if arm else "/", "fillmode": "overlay"},
            },
            "hoverinfo": "name+y",
        }
        for arm, (name, counts) in enumerate(arms)
    ]
    # Under a shared rule the threshold differs with the last treatment, so none is drawn.
    limit = 0.0 if overlap.step is None else settings.min_propensity * 2 / max(len(options), 2)
    shade = {
        "type": "rect",
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "line": {"width": 0},
        "layer": "below",
    }
    shade["fillcolor"] = colours.translucent(colours.USUAL_CARE, 0.2)
    chance = f"Chance of {words.option_name(schema, overlap.option)}"
    shaded = " (shaded: not advised)" if other is None else " (shaded: usual care)"
    title = f"{chance}, given the history{shaded if limit else ''}"
    drawn = charts.figure(
        traces,
        280,
        xaxis=charts.axis(title, tickformat=".0%", range=[0, 1]),
        yaxis=charts.axis("Share of the arm", tickformat=".0%"),
        shapes=[
            shade | {"x0": x, "x1": x + limit} for x in (0, 1 - limit)[: 1 + (other is not None)]
        ],
    )
    ranges = [f"{start:.0%} to {start + 1 / HISTOGRAM_BINS:.0%}" for start in starts]
    table = pd.DataFrame(
        zip(ranges, overlap.untreated, overlap.treated, strict=True),
        columns=[chance, *(name for name, _ in arms)],
    )
    return Chart(drawn, table, "Patients in each arm, by their chance of that treatment")


def balance_chart(balance: Balance, schema: Schema, settings: Settings) -> Chart:
    features = rule_features(schema, balance.decision, settings.history)[0]
    gaps = list(dict.fromkeys([*balance.unbalanced, *balance.gaps]))[:MOST_SHOWN]
    names = [words.term_name(features[gap.feature], gap.kind, schema) for gap in gaps]
    series = {
        "Before weighting": ([g.before for g in gaps], colours.USUAL_CARE, "circle-open"),
        "After weighting": ([g.after for g in gaps], colours.REGIME, "circle"),
    }
    traces = [
        {
            "type": "scatter",
            "mode": "markers",
            "name": name,
            "x": values,
            "y": list(range(len(gaps))),
            "marker": {"color": colour, "symbol": symbol, "size": 10},
            "hoverinfo": "x",
        }
        for name, (values, colour, symbol) in series.items()
    ]
    title = "Gap between the arms, in SDs (dotted: tolerated)"
    drawn = charts.figure(
        traces,
        110 + 24 * len(gaps),
        xaxis=charts.axis(title, hoverformat=".2f"),
        yaxis=charts.rows_axis(names),
        shapes=[charts.upright(side * balance.tolerance, dash="dot") for side in (-1, 1)],
    )
    columns = {name: [words.number(v, 2) for v in values] for name, (values, *_) in series.items()}
    return Chart(drawn, pd.DataFrame({"Variable": names, **columns}), "Balance between the arms")


def calibration_chart(checks: Checks, schema: Schema) -> Chart:
    groups, outcome = checks.calibration.groups, schema.outcome
    predicted = [group.predicted * words.scale(outcome) for group in groups]
    measured = [words.shown(group.measured, outcome) for group in groups]
    ends = [min(predicted, default=0), max(predicted, default=0)]
    traces: list[charts.Plotly] = [
        {
            "type": "scatter",
            "mode": "lines",
            "name": "If predictions were exact",
            "x": ends,
            "y": ends,
            "line": {"color": colours.USUAL_CARE, "dash": "dot"},
            "hoverinfo": "skip",
        },
        charts.dots(measured, colours.REGIME, name="Groups of held-out patients", x=predicted),
    ]
    x, y = (words.axis_title(f"{lead} benefit", outcome) for lead in ("Predicted", "Measured"))
    table = pd.DataFrame(
        {
            "Decisions": [f"{group.decisions:,}" for group in groups],
            x: [words.number(value) for value in predicted],
            y: [words.brief(m) for m in measured],
        }
    )
    drawn = charts.figure(traces, 300, xaxis=charts.axis(x), yaxis=charts.axis(y))
    return Chart(drawn, table, "Predicted against measured benefit")
