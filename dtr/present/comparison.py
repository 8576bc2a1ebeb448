"""The comparison with observed care, as sentences and charts."""

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import MIN_EFFECTIVE, Comparison
from dtr.evaluation.intervals import Estimate
from dtr.present import charts, colours, words
from dtr.present.charts import Chart, Row
from dtr.simulation.truth import Score, Truth


def verdict(result: Comparison, schema: Schema) -> str:
    outcome, name = schema.outcome, words.outcome_name(schema.outcome)
    if result.verdict == "cannot tell":
        return f"The data cannot tell whether these rules would beat observed care. {result.reason}"
    change = result.estimate.times(outcome.sign)
    if result.verdict == "no clear difference":
        return (
            f"No clear difference from observed care. Following these rules would change {name} "
            f"by {words.amount(change, outcome, signed=True)}."
        )
    verb, size = ("raise", change) if change.value > 0 else ("lower", change.times(-1))
    return (
        f"{words.capital(result.verdict)} than observed care. Following these rules would {verb} "
        f"{name} by {words.amount(size, outcome)}."
    )


def against_fixed(result: Comparison, schema: Schema) -> str | None:
    if result.always is None or result.never is None or result.verdict == "cannot tell":
        return None
    name, best = max(
        (("always treating", result.always), ("never treating", result.never)),
        key=lambda pair: pair[1].gain.value,
    )
    if best.advantage.lower == best.advantage.upper == 0:
        return f"Personalising does no better than {name}: the rules amount to just that."
    margin = words.amount(best.advantage, schema.outcome)
    if best.advantage.lower > 0:
        return f"Personalising beats the best fixed regime, {name}, by {margin}."
    if best.advantage.upper < 0:
        return f"Personalising does worse than {name}: its advantage is {margin}."
    return f"Personalising does no better than {name}: its advantage, {margin}, is not clear."


def cross_checks(result: Comparison, schema: Schema) -> pd.DataFrame:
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
            "On held-out patients.",
        ),
        ("Sequential cross-check", sequential, remark),
        (
            "The paper's in-sample estimate",
            words.quantity(result.in_sample_reward, outcome),
            "Optimistic: it is positive even when treatment does nothing.",
        ),
    ]
    return pd.DataFrame(rows, columns=["Estimate", "Gain", "Remark"])


def outcome_chart(result: Comparison, schema: Schema) -> Chart:
    outcome, clear = schema.outcome, result.estimate.clear

    def row(name: str, mean: Estimate, colour: str, hollow: bool) -> Row:
        return Row(name, words.shown(mean, outcome), colour, hollow)

    def cell(difference: Estimate) -> str:
        return words.brief(words.shown(difference, outcome))

    rows = [
        row("Observed care", result.observed, colours.USUAL_CARE, False),
        row(
            "These rules",
            result.learned,
            colours.REGIME if clear else colours.USUAL_CARE,
            not clear,
        ),
    ]
    gains, advantages = ["", cell(result.estimate)], ["", ""]
    for name, fixed, colour in (
        ("Always treat", result.always, colours.TREATED),
        ("Never treat", result.never, colours.UNTREATED),
    ):
        if fixed:
            rows.append(row(name, fixed.outcome, colour, not fixed.gain.clear))
            gains.append(cell(fixed.gain))
            advantages.append(cell(fixed.advantage))
    title = words.axis_title(f"Mean {words.outcome_name(outcome)}", outcome)
    direction = "higher" if outcome.higher_is_better else "lower"
    chart = charts.interval_chart(
        rows, f"{title}; {direction} is better", "Regime", rows[0].estimate.value
    )
    table = chart.table.set_axis(["Regime", f"{title}, with 95% interval"], axis=1)
    table["Gain over observed care"] = gains
    if any(advantages):
        table["Advantage of these rules"] = advantages
    return Chart(chart.figure, table, chart.description)


def icon_array(result: Comparison, schema: Schema) -> Chart:
    """A hundred patients under observed care, beside a hundred under the rules."""
    name = words.outcome_name(schema.outcome)
    groups = {"Observed care": result.observed, "These rules": result.learned}
    events = {label: round(100 * risk.value) for label, risk in groups.items()}
    traces = []
    for has_event, label in ((True, f"With {name}"), (False, "Without")):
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
        {"Regime": list(events), f"Patients in 100 with {name}": list(events.values())}
    )
    return Chart(drawn, table, "; ".join(captions))


def gain_by_step(result: Comparison, schema: Schema) -> Chart:
    rows = [
        charts.gain_row(
            words.step_name(schema, d.step) + (": usual care" if d.usual_care > 1 - 1e-9 else ""),
            words.shown(gain, schema.outcome),
        )
        for gain, d in zip(result.by_step, result.differences, strict=True)
    ]
    return charts.interval_chart(rows, words.axis_title("Gain", schema.outcome), "Step")


def differences(result: Comparison, schema: Schema) -> Chart:
    found = result.differences
    labels = [words.step_name(schema, d.step) for d in found]
    agree = [(1 - d.started - d.withheld - d.usual_care) * (d.decisions > 0) for d in found]
    parts = {
        "Rules would start treatment": (colours.TREATED, [d.started for d in found]),
        "Rules would withhold it": (colours.UNTREATED, [d.withheld for d in found]),
        "Rules agree": (colours.translucent(colours.REGIME, 0.35), agree),
        "Left to usual care": (
            colours.translucent(colours.USUAL_CARE, 0.45),
            [d.usual_care for d in found],
        ),
    }
    shares = {
        "Treated, as observed": [d.treated_observed for d in found],
        "Treated, by the rules": [d.treated_regime for d in found],
        **{name: values for name, (_, values) in parts.items()},
    }
    table = pd.DataFrame(
        {"Step": labels, "Decisions": [f"{d.decisions:,}" for d in found]}
        | {name: [f"{share:.0%}" for share in values] for name, values in shares.items()}
    )
    drawn = charts.stacked_shares(labels, parts, "Share of decisions")
    return Chart(drawn, table, "Where the rules and the clinicians differ, by step")


def truth_table(revealed: tuple[Truth, Truth, Score], schema: Schema) -> pd.DataFrame:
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
        (
            "Their regret",
            words.quantity(score.regret, outcome),
            "Lost against an oracle that knows each treatment's direct effect, counting the "
            "decisions left to usual care.",
        ),
        ("Their accuracy", f"{score.accuracy:.0%}", "Decisions that match that oracle's."),
    ]
    return pd.DataFrame(rows, columns=["Measure", "Value", "Meaning"])
