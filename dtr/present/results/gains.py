"""The comparison with observed care, as charts and tables."""

from itertools import compress

import pandas as pd

from dtr.cohort.schema import PLAIN_ARMS, Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.tuning import MIN_EFFECTIVE
from dtr.evaluation.value.curves import Curves
from dtr.evaluation.value.intervals import Estimate
from dtr.present.results import fixed
from dtr.present.results.curves import Line, curves_chart, is_alive
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart, Row
from dtr.simulation.truth import Score, Truth


def cross_checks(result: Comparison, schema: Schema, learned: bool = True) -> pd.DataFrame:
    """The headline gain beside the other ways to estimate it."""
    outcome, size = schema.outcome, f"{result.sequential_size:,.0f}"
    if result.sequential is None:
        sequential = "Not shown"
        remark = (
            f"Too few patients happened to follow the rules at every step: effectively {size}, "
            f"and it needs {MIN_EFFECTIVE}."
        )
    else:
        sequential = words.amount(result.sequential, outcome)
        remark = f"Leans less on outcome models, but is noisier. Effective sample size: {size}."
    rows = [
        (
            "Stepwise (the headline)",
            words.amount(result.estimate, outcome),
            "On held-out patients." if learned else "On all the patients.",
        ),
        ("Sequential cross-check", sequential, remark),
        (
            "The paper's in-sample estimate",
            words.quantity(result.in_sample_reward, outcome),
            "Optimistic: it is positive even when treatment does nothing.",
        ),
    ]
    applies = (True, schema.n_steps > 1, learned)  # with one step the first two are the same
    return pd.DataFrame(compress(rows, applies), columns=["Estimate", "Gain", "Remark"])


def outcome_chart(result: Comparison, schema: Schema) -> Chart:
    """The mean outcome under observed care, the rules and each fixed regime."""
    outcome, others = schema.outcome, list(fixed.in_order(result, schema).values())
    rows = [Row("Observed care", words.shown(result.observed, outcome), colours.USUAL_CARE)]
    gains: list[Estimate | None] = [None]
    ruled = result.advised > 0 and result.reason is None
    if ruled:
        clear = result.estimate.clear
        colour = colours.REGIME if clear else colours.USUAL_CARE
        rows.append(Row("These rules", words.shown(result.learned, outcome), colour, not clear))
        gains.append(result.estimate)
    for other in others:
        name, colour = fixed.plan_name(other.plan, schema), fixed.plan_colour(other.plan, schema)
        rows.append(Row(name, words.shown(other.outcome, outcome), colour, not other.gain.clear))
        gains.append(other.gain)
    places = words.common_decimals(row.estimate for row in rows[1:] or rows)

    def cells(differences: list[Estimate | None]) -> list[str]:
        return [
            words.brief(words.shown(d, outcome), places=places) if d else "" for d in differences
        ]

    mean = "" if outcome.kind == "survival" else "mean "
    title = words.axis_title(words.capital(mean + words.outcome_name(outcome)), outcome)
    if outcome.kind == "ordered":
        title = f"Net chance of a higher level of {outcome.label} than was observed (per 100)"
    direction = "higher" if outcome.higher_is_better else "lower"
    chart = charts.interval_chart(
        rows, f"{title}; {direction} is better", "Regime", rows[0].estimate.value, places
    )
    table = chart.table.set_axis(["Regime", f"{title}, with 95% interval"], axis=1)
    table["Gain over observed care"] = cells(gains)
    if ruled and others:
        table["Advantage of these rules"] = cells([None, None, *(o.advantage for o in others)])
    return Chart(chart.figure, table, chart.description)


def survival_chart(curves: Curves, result: Comparison, schema: Schema) -> Chart:
    """`result` must have its fixed regimes, for theirs to be drawn."""
    lines = [Line("Observed care", colours.USUAL_CARE, curves.observed, solid=True)]
    if result.advised and result.reason is None:
        lines.append(Line("These rules", colours.REGIME, curves.learned, solid=True))
    for key, other in fixed.in_order(result, schema).items():
        name, colour = fixed.plan_name(other.plan, schema), fixed.plan_colour(other.plan, schema)
        lines.append(Line(name, colour, curves.fixed[key]))
    return curves_chart(curves, lines, schema.outcome)


def icon_array(result: Comparison, schema: Schema) -> Chart:
    """A hundred patients under observed care, beside a hundred under the rules."""
    name = words.outcome_name(schema.outcome)
    groups = {"Observed care": result.observed, "These rules": result.learned}
    events = {label: round(100 * risk.value) for label, risk in groups.items()}
    labels = (f"With {name}", "Without")
    if schema.outcome.kind == "survival":
        labels = (
            ("Alive", "Dead") if is_alive(schema.outcome) else ("No event yet", "Had the event")
        )
    traces = []
    for has_event, label in zip((True, False), labels, strict=True):
        places = [
            (g, k)
            for g, n in enumerate(events.values())
            for k in range(100)
            if (k < n) == has_event
        ]
        marker = {"color": colours.CONTRAST if has_event else colours.USUAL_CARE, "size": 13}
        traces.append(
            {
                "type": "scatter",
                "mode": "markers",
                "name": charts.plain(label),
                "x": [g * 23 + k % 20 for g, k in places],
                "y": [-(k // 20) for _, k in places],
                "marker": marker | {"symbol": "circle" if has_event else "circle-open"},
                "hoverinfo": "skip",
            }
        )
    captions = [f"{label}: {n} in 100" for label, n in events.items()]
    xaxis = charts.named_axis(captions) | {"tickvals": [9.5, 32.5]}
    drawn = charts.figure(traces, 190, xaxis=xaxis, yaxis=charts.axis(visible=False))
    table = pd.DataFrame(
        {"Regime": list(events), f"{labels[0]}, of 100 patients": list(events.values())}
    )
    return Chart(drawn, table, "; ".join(captions))


def gain_by_step(result: Comparison, schema: Schema) -> Chart:
    """The part of the gain that comes from each step."""
    rows = [
        charts.gain_row(
            words.step_name(schema, d.step) + (": usual care" if d.usual_care > 1 - 1e-9 else ""),
            words.shown(gain, schema.outcome),
        )
        for gain, d in zip(result.by_step, result.differences, strict=True)
    ]
    return charts.interval_chart(rows, words.axis_title("Gain", schema.outcome), "Step")


def differences(result: Comparison, schema: Schema) -> Chart:
    """At each step, the share of decisions that the rules would change, keep or leave open."""
    found = result.differences
    labels = [words.step_name(schema, d.step) for d in found]
    agree = [max(1 - sum(d.changed_to) - d.usual_care, 0) * (d.decisions > 0) for d in found]
    options = [1, 0] if schema.n_options == 2 else words.in_order(schema, range(schema.n_options))
    changes = [f"Rules would give {name} instead" for name in schema.treatment.levels]
    if schema.treatment.levels == PLAIN_ARMS:
        changes = ["Rules would leave untreated", "Rules would treat instead"]
    parts = {
        changes[k]: (colours.option_colour(schema, k), [d.changed_to[k] for d in found])
        for k in options
    } | {
        "Rules agree": (colours.tint(colours.REGIME, 0.4), agree),
        "Left to usual care": (
            colours.tint(colours.USUAL_CARE, 0.45),
            [d.usual_care for d in found],
        ),
    }
    shares = {name: values for name, (_, values) in parts.items()}
    if schema.n_options == 2:
        shares = {
            "Treated, as observed": [d.treated_observed for d in found],
            "Treated, by the rules": [d.treated_regime for d in found],
        } | shares
    table = pd.DataFrame(
        {"Step": labels, "Decisions": [f"{d.decisions:,}" for d in found]}
        | {name: [f"{share:.0%}" for share in values] for name, values in shares.items()}
    )
    drawn = charts.stacked_shares(labels, parts, "Share of decisions")
    return Chart(drawn, table, "Where the rules and the clinicians differ, by step")


def truth_table(revealed: tuple[Truth, Truth, Score | None], schema: Schema) -> pd.DataFrame:
    """What the rules really gain, which only a simulation can say."""
    (tested, final, score), outcome = revealed, schema.outcome
    rows = [
        (
            "True gain of the rules tested",
            words.quantity(tested.gain, outcome),
            "What the interval above is for: rules learned from four fifths of the patients.",
        ),
        (
            "True gain of the final rules",
            words.quantity(final.gain, outcome),
            "The rules on the Rules page, learned from all the patients.",
        ),
    ]
    if score is not None and score.regret_error:  # none where no choice is better than another
        rows += [
            (
                "Their regret",
                words.quantity(score.regret, outcome),
                "Lost against an oracle that knows each treatment's direct effect, counting the "
                "decisions left to usual care.",
            ),
            ("Their accuracy", f"{score.accuracy:.0%}", "Decisions that match that oracle's."),
        ]
    return pd.DataFrame(rows, columns=["Measure", "Value", "Meaning"])
