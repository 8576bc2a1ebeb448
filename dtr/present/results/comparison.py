"""The comparison with observed care, as sentences and charts."""

from collections.abc import Iterable
from itertools import compress

import pandas as pd

from dtr.cohort.schema import PLAIN_ARMS, Outcome, Schema
from dtr.errors import Note
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.diagnostics.caveats import POOR_OVERLAP
from dtr.evaluation.tuning import LOW_AGREEMENT, MIN_EFFECTIVE
from dtr.evaluation.value.curves import Curves
from dtr.evaluation.value.intervals import Estimate
from dtr.present.results import confounding, fixed
from dtr.present.results.curves import Line, curves_chart, is_alive, survival_change
from dtr.present.rules.overview import overview
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart, Row
from dtr.regime.assessment import Assessment
from dtr.regime.regime import Regime
from dtr.simulation.truth import Score, Truth

CANNOT_TELL = "The data cannot tell whether these rules would beat observed care."
HARM = "A clear harm"  # how the comparison's own warning of one begins
UNTESTED = (
    "These rules come with no test of whether they beat usual care. Judge them on patients' "
    "records before relying on them."
)
# What is left over has its say among the warnings, or as the reason.
DOUBTS: dict[str, str] = {
    "overlap": "some advice is given where one option is all but unseen",
    "balance": "the arms differ in what was recorded, by more than chance would explain",
    "calibration": "the differences between groups did not fully hold up in held-out patients",
    "confounding": "unrecorded severity, half as strong as what was recorded, would undo the gain",
}


def verdict(result: Comparison, schema: Schema, learned: bool = True) -> str:
    """`learned` says that the rules came from these data, rather than being given."""
    return _verdict(result, schema.outcome, result.advised > 0, learned, result.net is not None)


def assessment_lines(regime: Regime) -> tuple[str, list[str]]:
    """The tone and the words of the verdict that travels with a regime. The first line leads."""
    found, schema = regime.assessment, regime.schema
    if found is None:
        return "unknown", [UNTESTED]
    advises = any(row.advised for row in overview(regime))
    lead = _verdict(found, schema.outcome, advises, True, bool(regime.settings.trade_off))
    gains = [(Estimate(o.gain, o.lower, o.upper), schema.others[o.name]) for o in found.others]
    others = _other_changes(gains, schema.outcome) if advises and not found.reason else []
    method = _about_method(found.agreement) if advises else None
    passed = None if found.withstood is None else confounding.held_against(found.withstood)
    return found.tone, [
        lead,
        *_beside(reservations(found), others),
        *filter(None, [passed, method]),
    ]


def _verdict(
    found: Comparison | Assessment, outcome: Outcome, advises: bool, learned: bool, weighed: bool
) -> str:
    if found.verdict == "cannot tell":
        return Note(CANNOT_TELL, " ", found.reason or "")
    if not advises:
        why = "no group has clear evidence for a change that they may advise"
        why = why if learned else "they leave every decision to usual care"
        return (
            f"No clear difference from observed care. These rules change nothing, since {why}. "
            "That does not show that treatment makes no difference."
        )
    change = Estimate(found.gain, found.lower, found.upper).times(outcome.sign)
    if change.lower == change.upper:
        return "No clear difference from observed care: these rules advise what was done."
    lead = words.capital(found.verdict) + (" from" if found.verdict.startswith("no") else " than")
    effect = f"change {words.outcome_name(outcome)} by {words.amount(change, outcome, signed=True)}"
    if change.clear and (weighed or found.verdict != "no clear difference"):
        timed = survival_change(change, outcome)
        effect = f"mean {timed}" if timed else words.moves(change, outcome)
    together = ", with the outcomes weighed together" * weighed
    return f"{lead} observed care{together}. Following these rules would {effect}."


def _other_changes(gains: list[tuple[Estimate, Outcome]], first: Outcome) -> list[str]:
    """What following the rules does to the other outcomes: a line of clear harms, then the rest."""
    harms = [(g, own) for g, own in gains if g.upper < 0 and own.role != "negative control"]
    rest = [(g, own) for g, own in gains if g.upper >= 0 and own.role == "further"]
    among = 100 if first.binary else words.per(harms + rest)  # as in the verdict beside them
    return [
        lead + " ".join(f"{words.more_or_fewer(g.times(own.sign), own, among)}." for g, own in part)
        for lead, part in ((f"{HARM}. ", harms), ("", rest))
        if part
    ]


def _beside(warnings: Iterable[str], changes: list[str]) -> list[str]:
    """A harm is told once, with its figures if they are shown."""
    return changes + [text for text in warnings if not (changes and text.startswith(HARM))]


def remarks(result: Comparison, schema: Schema) -> list[str]:
    """All that stands under the verdict: other outcomes, reservations, and what it withstood."""
    found = []
    if result.advised and not result.reason:
        found += _other_changes(
            [(own.estimate, own.outcome) for own in result.others.values()], schema.outcome
        )
        if result.net:
            net = words.amount(result.net, schema.outcome, signed=True)
            found.append(f"Weighed together, the gain is {net}.")
    passed = [
        confounding.withstood(result),
        _about_method(result.agreement) if result.advised else None,
    ]
    return [*_beside(reservations(result), found), *filter(None, passed)]


def _about_method(agreement: float | None) -> str | None:
    if agreement is None or agreement >= LOW_AGREEMENT:
        return None
    return (
        "This verdict is on the method more than on these very rules: those that were tested give "
        f"only {agreement:.0%} of the same advice."
    )


def reservations(result: Comparison | Assessment) -> list[str]:
    """What goes wherever the verdict goes: the warnings, and the checks that raise a doubt."""
    said = ("overlap",) * any(text.startswith(POOR_OVERLAP) for text in result.warnings)
    doubts = [DOUBTS[name] for name in result.cautions if name in DOUBTS and name not in said]
    if not doubts or result.tone not in ("caution", "bad"):
        return list(result.warnings)
    return [f"With reservations from the checks: {'; '.join(doubts)}.", *result.warnings]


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


def tested_how(result: Comparison) -> str:
    """How the gain was measured, and how far the rules that were tested are those on the screen."""
    text = "Each patient is judged by rules learned without them."
    if result.repeats > 1:
        text += f" The figures are pooled over {result.repeats} splits of the patients."
    if result.advised and result.agreement is not None:
        text += f" Those rules give {result.agreement:.0%} of the same advice as the final ones."
    return text
