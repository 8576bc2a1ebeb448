"""Each check as a plain verdict, a next step and a picture."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from dtr.cohort.schema import Schema
from dtr.evaluation.checks import HISTOGRAM_BINS, Balance, Checks, Overlap
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.intervals import Estimate
from dtr.present import charts, colours, words
from dtr.present.charts import Chart
from dtr.regime.settings import Settings

ASSUMPTIONS = pd.DataFrame(
    [
        (
            "Nothing hidden drove the decisions",
            "Whatever made a clinician treat, and also bears on the outcome, is in the data.",
            "No data can check this. Ask what is seen at the bedside but not recorded.",
        ),
        (
            "Either choice was possible",
            "Among similar patients, some were treated and some were not.",
            "Checked under overlap. Where it fails, the rules say usual care.",
        ),
        (
            "Treatment means one thing",
            "Differences in dose, timing or technique within an arm do not matter.",
            "No data can check this. Look at how the treatment column was defined.",
        ),
        (
            "Patients do not affect each other",
            "Treating one does not change another's outcome, as a shortage of beds might.",
            "No data can check this.",
        ),
    ],
    columns=["Assumption", "What it means", "Can it be checked?"],
)
MANY_DISPUTED = 0.1
MOST_SHOWN = 12


@dataclass(frozen=True)
class Finding:
    level: Literal["fine", "caution", "unknown"]
    verdict: str
    next_step: str


def findings(
    checks: Checks, result: Comparison, schema: Schema, settings: Settings
) -> dict[str, Finding]:
    """Overlap, balance, calibration and hidden confounding, each under the question it answers."""
    return {
        "Could treatment have gone either way?": overlap_finding(checks),
        "Are the arms alike after weighting?": balance_finding(checks, schema, settings),
        "Do the predicted benefits come true?": calibration_finding(checks),
        "Could something unrecorded explain the gain?": confounding_finding(checks, result, schema),
    }


def pictures(
    checks: Checks, result: Comparison, schema: Schema, settings: Settings, step: int
) -> list[Chart | None]:
    """In the order of `findings`, the first two for one step. None if there is no picture."""
    balance = next((found for found in checks.balance if found.step == step and found.gaps), None)
    return [
        overlap_chart(checks.overlap[step - 1], schema, settings),
        balance_chart(balance, schema, settings) if balance else None,
        calibration_chart(checks, schema) if checks.calibration.groups else None,
        confounding_chart(checks, result, schema) if result.verdict == "better" else None,
    ]


def overlap_finding(checks: Checks) -> Finding:
    decisions = sum(sum(o.treated) + sum(o.untreated) for o in checks.overlap)
    advised = sum(o.advised for o in checks.overlap)
    if advised == 0:
        return Finding(
            "unknown",
            "No step has enough patients who could have gone either way.",
            "Add patients, lower the minimum leaf size, or leave out variables that merely "
            "restate the treatment.",
        )
    disputed = sum(o.disputed for o in checks.overlap) / advised
    share = f"The rules give advice for {advised / decisions:.0%} of decisions."
    if disputed > MANY_DISPUTED:
        return Finding(
            "caution",
            f"{share} For {disputed:.0%} of those, a more flexible model than the support check's "
            "finds that one arm is all but unseen, so the advice there is extrapolation.",
            "Raise the support threshold under Advanced, and see whether the gain holds.",
        )
    if advised < decisions / 2:
        return Finding(
            "caution",
            f"{share} For the rest, similar patients nearly always got the same treatment.",
            "Read the rules as covering only the patients on whom clinicians differed.",
        )
    return Finding(
        "fine",
        f"{share} For those, similar patients are found in both arms.",
        "Nothing. The other decisions are already left to usual care.",
    )


def balance_finding(checks: Checks, schema: Schema, settings: Settings) -> Finding:
    judged = [b for b in checks.balance if b.gaps and b.tolerance <= 0.5]
    if not judged:
        return Finding(
            "unknown",
            "There are too few advised patients, or no variables, to judge the balance.",
            "Add patients or variables.",
        )
    failed = [(b, gap) for b in judged for gap in b.unbalanced]
    if not failed:
        return Finding(
            "fine",
            "After weighting, treated and untreated patients are alike in everything recorded, "
            "to within chance.",
            "Nothing. This says nothing about what was not recorded.",
        )
    step, worst = max(failed, key=lambda pair: abs(pair[1].after))
    feature = schema.features(step.step, settings.history)[worst.feature]
    return Finding(
        "caution",
        f"After weighting, the arms still differ in {len(failed)} of "
        f"{sum(len(b.gaps) for b in judged)} comparisons; most in "
        f"{words.term_name(feature, worst.kind, schema)}, at {words.step_name(schema, step.step)}.",
        "There the estimate leans on the outcome model. Raise the support threshold, and see "
        "whether the gain holds.",
    )


def calibration_finding(checks: Checks) -> Finding:
    variation = checks.calibration.variation
    if variation.slope is None:
        return Finding(
            "unknown",
            "The rules predict no difference between patients, so there is none to test.",
            "Try the forest, which can find weaker patterns than one tree.",
        )
    chance = "p < 0.001" if variation.p_value < 0.001 else f"p = {variation.p_value:.3f}"
    if not variation.found:
        return Finding(
            "caution",
            f"There is no evidence that the effect varies as the rules predict ({chance}).",
            "Do not act on the subgroups. A fixed regime may do as well; see the Compare page.",
        )
    found = f"Held-out patients predicted to benefit more did benefit more ({chance})."
    if variation.slope.upper < 0.8:
        return Finding(
            "caution",
            f"{found} But the differences were only {variation.slope.value:.0%} as large.",
            "Trust the ranking more than the sizes, or raise the minimum leaf size.",
        )
    return Finding("fine", found, "Confirm it in another hospital's data before relying on it.")


def confounding_finding(checks: Checks, result: Comparison, schema: Schema) -> Finding:
    if result.verdict != "better":
        return Finding(
            "unknown",
            "There is no clear gain for a hidden factor to explain away.",
            "Keep in mind that a hidden factor can also mask a real gain.",
        )
    hidden = checks.confounding
    erase, doubt, measured = (
        words.quantity(x, schema.outcome)
        for x in (hidden.to_erase, hidden.to_doubt, hidden.measured)
    )
    text = (
        f"To erase the gain, something unrecorded would have to open a gap of {erase} between "
        f"treated and untreated patients who look alike; {doubt} would make it unclear. For "
        f"scale, the recorded variables together open a gap of {measured}."
    )
    if hidden.to_doubt < hidden.measured:
        return Finding(
            "caution",
            f"{text} A hidden factor weaker than those could undo the verdict.",
            "Add the measures of severity that clinicians act on, and confirm in a trial.",
        )
    return Finding(
        "unknown",
        f"{text} A hidden factor would have to be stronger than those, which no data can rule out.",
        "Ask clinicians whether their reason for treating is in the records. If it is not, a "
        "factor that strong may well exist.",
    )


def overlap_chart(overlap: Overlap, schema: Schema, settings: Settings) -> Chart:
    starts = np.arange(HISTOGRAM_BINS) / HISTOGRAM_BINS
    arms = list(zip(schema.treatment.levels, (overlap.untreated, overlap.treated), strict=True))
    traces = [
        {
            "type": "bar",
            "name": charts.plain(name),
            "x": (starts + 0.5 / HISTOGRAM_BINS).tolist(),
            "y": [n / max(sum(counts), 1) for n in counts],
            "marker": {
                "color": colours.ARMS[arm],
                "pattern": {"shape": "" if arm else "/", "fillmode": "overlay"},
            },
            "hoverinfo": "name+y",
        }
        for arm, (name, counts) in enumerate(arms)
    ]
    limit = settings.min_propensity
    shade = {
        "type": "rect",
        "y0": 0,
        "y1": 1,
        "yref": "paper",
        "line": {"width": 0},
        "layer": "below",
    }
    shade["fillcolor"] = colours.translucent(colours.USUAL_CARE, 0.2)
    title = "Chance of being treated, given the history (shaded: usual care)"
    drawn = charts.figure(
        traces,
        280,
        xaxis=charts.axis(title, tickformat=".0%", range=[0, 1]),
        yaxis=charts.axis("Share of the arm", tickformat=".0%"),
        shapes=[shade | {"x0": x, "x1": x + limit} for x in (0, 1 - limit)],
    )
    ranges = [f"{start:.0%} to {start + 1 / HISTOGRAM_BINS:.0%}" for start in starts]
    table = pd.DataFrame({"Chance of being treated": ranges, **dict(arms)})
    return Chart(drawn, table, "Patients in each arm, by their chance of being treated")


def balance_chart(balance: Balance, schema: Schema, settings: Settings) -> Chart:
    features = schema.features(balance.step, settings.history)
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
    predicted = [group.predicted * (100 if outcome.binary else 1) for group in groups]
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
        {
            "type": "scatter",
            "mode": "markers",
            "name": "Groups of held-out patients",
            "x": predicted,
            "y": [m.value for m in measured],
            "error_y": charts.whiskers(measured, colours.REGIME),
            "marker": {"color": colours.REGIME, "size": 10},
            "hovertext": [words.brief(m) for m in measured],
            "hoverinfo": "text",
        },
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


def confounding_chart(checks: Checks, result: Comparison, schema: Schema) -> Chart:
    hidden, outcome = checks.confounding, schema.outcome
    scale = 100 if outcome.binary else 1
    gaps = np.linspace(0, 1.3 * max(hidden.to_erase, hidden.measured), 6)
    gains = [
        Estimate(*(x - gap * hidden.changed for x in vars(result.estimate).values())).times(scale)
        for gap in gaps
    ]
    x = words.axis_title("Gap opened by a hidden factor", outcome)
    y = words.axis_title("Remaining gain", outcome)
    drawn = charts.figure(
        charts.band((gaps * scale).tolist(), gains, colours.REGIME, mode="lines"),
        280,
        xaxis=charts.axis(f"{x}; dotted: by recorded ones"),
        yaxis=charts.axis(y, zerolinecolor=colours.USUAL_CARE, zerolinewidth=2),
        shapes=[charts.upright(hidden.measured * scale, dash="dot")],
    )
    table = pd.DataFrame({x: [words.number(g * scale) for g in gaps], y: map(words.brief, gains)})
    return Chart(drawn, table, "The gain that remains as a hidden factor grows")
