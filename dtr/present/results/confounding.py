"""What adjustment did, and what it may have missed: severity, E-values, negative controls."""

import math

import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.value.crude import Crude
from dtr.present.results import fixed
from dtr.present.rules.leaves import effect_title
from dtr.present.style import charts, colours, settings, words
from dtr.present.style.charts import Chart, Row

MOST_MOVERS = 5


def withstood(result: Comparison) -> str | None:
    """What a clear gain from records has passed."""
    severity = result.severity
    if severity is None or result.verdict != "better":
        return None
    passed = " No negative control shows bias." * any(c.comparable for c in controls(result))
    if severity.shift <= 0:
        return (
            "Adjusting for what was recorded made this gain larger, so unrecorded severity of the "
            f"same kind would not undo it.{passed}"
        )
    return held_against(severity.assumed) + passed


def held_against(assumed: float) -> str:
    """For a gain that withstood this much unrecorded severity."""
    if not assumed:
        return "This assumes that the records hold all the severity that mattered."
    return f"It holds even if unrecorded severity is {settings.strength(assumed)}."


def severity_sentence(result: Comparison, schema: Schema) -> str | None:
    """How far adjustment moved the gain, and how much further it could move and stay clear."""
    severity = result.severity
    if severity is None or not result.advised or result.lower <= 0:
        return None
    places = words.common_decimals([words.shown(result.estimate, schema.outcome)])
    crude, adjusted = (
        words.number(value * words.scale(schema.outcome), places)
        for value in (severity.crude.value, result.gain)
    )
    moved = f"{crude} to {adjusted} {words.unit(schema.outcome)}".strip()
    if severity.shift <= 0:
        return (
            f"Adjusting for what was recorded raised the gain from {moved}. Unrecorded severity "
            "of the same kind would raise it further."
        )
    return (
        f"Adjusting for what was recorded lowered the gain from {moved}. It would no longer be "
        f"clear if unrecorded severity were {settings.strength(float(f'{severity.limit:.2g}'))}."
    )


def e_value_sentence(result: Comparison) -> str | None:
    """The E-value of the average effect, where that effect is clear."""
    if result.e_value is None or not (result.contrast and result.contrast.clear):
        return None
    bound = result.e_value_bound
    return (
        f"The E-value of the average effect is {result.e_value:.1f}: to explain it away, something "
        f"unrecorded would have to make both the treatment and the outcome {result.e_value:.1f} "
        "times as likely" + (f" ({bound:.1f} times to make it unclear)." if bound else ".")
    )


def _crude(result: Comparison, schema: Schema) -> Crude | None:
    return result.crude if fixed.has_arms(result, schema) and fixed.reliable(result) else None


def adjustment_sentence(result: Comparison, schema: Schema) -> str | None:
    """The crude and the adjusted average effect, and the variables between them."""
    if (found := _crude(result, schema)) is None:
        return None
    outcome = schema.outcome
    places = words.common_decimals([words.shown(found.adjusted, outcome)])
    crude, adjusted = (
        words.number(words.shown(own, outcome).value, places, signed=True)
        for own in (found.crude, found.adjusted)
    )
    moved = found.adjusted.value - found.crude.value
    names = [name for name, amount in found.moved_by[:3] if amount * moved > moved**2 / 10]
    mostly = f", mostly by allowing for {words.listed(names)}" if names else ""
    size = f"{adjusted} {words.unit(outcome)}".strip()
    return f"Adjustment moved the average effect from {crude} to {size}{mostly}."


def adjustment_chart(result: Comparison, schema: Schema) -> Chart | None:
    """The crude effect, a bar for each variable that moved it, and the adjusted effect."""
    if (found := _crude(result, schema)) is None:
        return None
    outcome, scale = schema.outcome, words.scale(schema.outcome)
    rest = found.rest + sum(amount for _, amount in found.moved_by[MOST_MOVERS:])
    moves = [(f"Allowing for {name}", amount) for name, amount in found.moved_by[:MOST_MOVERS]]
    moves.append(("Allowing for all the rest", rest))
    crude, adjusted = (words.shown(own, outcome) for own in (found.crude, found.adjusted))
    amounts, last = [scale * amount for _, amount in moves], len(moves) + 1
    places = words.common_decimals([adjusted])
    texts = [words.number(amount, places, signed=True) for amount in amounts]
    bars = {
        "type": "bar",
        "orientation": "h",
        "y": list(range(1, last)),
        "x": amounts,
        "base": [crude.value + sum(amounts[:k]) for k in range(len(amounts))],
        "width": 0.5,
        "marker": {"color": colours.CONTRAST},
        "text": texts,
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "skip",
    }
    labels = ["Crude difference", *(name for name, _ in moves), "Adjusted effect"]
    traces = [
        charts.dots([crude], colours.USUAL_CARE, "x", hollow=True, y=[0]),
        bars,
        charts.dots([adjusted], colours.REGIME, "x", y=[last]),
    ]
    title = effect_title(schema)
    figure = charts.figure(
        traces,
        90 + 30 * len(labels),
        xaxis=charts.axis(title, zeroline=False, showgrid=True),
        yaxis=charts.rows_axis(labels),
        shapes=[charts.upright(0)],
    )
    cells = [words.brief(crude, True, places), *texts, words.brief(adjusted, True, places)]
    table = pd.DataFrame({"From crude to adjusted": labels, title: cells})
    return Chart(figure, table, "The crude effect, what moved it, and the adjusted effect")


def gain_chart(result: Comparison) -> Chart | None:
    """The rules' gain before adjustment, after it, and after the unrecorded severity assumed."""
    if (severity := result.severity) is None or not result.advised:
        return None
    gains = {"Crude": severity.crude, "Adjusted": result.estimate}
    if severity.assumed:
        gains["Allowing for unrecorded severity too"] = severity.withstood
    rows = [charts.gain_row(name, words.shown(own, result.outcome)) for name, own in gains.items()]
    return charts.interval_chart(rows, words.axis_title("Gain", result.outcome), "Estimate")


def controls(result: Comparison) -> list[Comparison]:
    """The outcomes that the treatment cannot affect."""
    return [other for other in result.others.values() if other.outcome.role == "negative control"]


def controls_chart(result: Comparison) -> Chart | None:
    """The seeming effects on each negative control, all of which should be zero."""
    rows = []
    for control in controls(result):
        outcome = control.outcome
        name = words.axis_title(words.outcome_name(outcome), outcome)
        ruled = control.estimate.times(outcome.sign) if result.advised else None
        for what, change in (("treatment", control.contrast), ("these rules", ruled)):
            if change and math.isfinite(change.upper - change.lower):
                colour = colours.CONTRAST if change.clear else colours.USUAL_CARE
                shown = words.shown(change, outcome)
                rows.append(Row(f"{name}, by {what}", shown, colour, not change.clear))
    title = "Seeming effect, which should be 0"
    return charts.interval_chart(rows, title, "Negative control") if rows else None
