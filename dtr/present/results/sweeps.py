"""Results across settings, methods and resamples, as charts."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from dtr.analysis.sensitivity import TRADE_OFF, Point, Stability, grid, value_of, varied
from dtr.cohort.cohort import Cohort
from dtr.cohort.schema import Schema
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.value.intervals import Estimate
from dtr.present.style import charts, colours, settings, words
from dtr.present.style.charts import Chart, Row
from dtr.present.style.slider_curve import SliderCurve
from dtr.regime.methods import METHODS

ACCURACY = "Accuracy (%)"
CHANGED = "Decisions that change (%)"
STEADY = 0.1  # of decisions may change, and the advice still be said to hold
REGRET = (
    "Regret is the benefit lost against an oracle, and accuracy the share of decisions that match "
    "it. Both count the decisions left to usual care: set the support threshold to 0 to compare "
    "them with the paper's."
)
CHERRY_PICKING = (
    "Picking whichever looks best makes its gain look better than it is. Choose beforehand, or "
    "confirm the choice on new patients."
)


@dataclass(frozen=True, eq=False)
class Sweep:
    """What a slider and its curve show."""

    title: str
    about: str
    values: tuple[float, ...]
    label: Callable[[float], str]  # how a value is written
    current: float
    measures: dict[str, dict[float, Estimate]]  # the gain first; at the values worked out so far
    readings: dict[float, str]
    holds: str
    table: pd.DataFrame

    def curve(self, at: float, measure: str) -> SliderCurve:
        measure = measure if measure in self.measures else next(iter(self.measures))
        points = self.measures[measure]
        zero = measure != ACCURACY
        return SliderCurve(self.title, measure, self.values, points, at, zero, self.label)


def scored(points: Sequence[Point]) -> bool:
    """Whether regret and accuracy mean anything: not where no choice is better than another."""
    return any(point.score and point.score.regret_error for point in points)


def _gain(result: Comparison) -> Estimate:
    """What the verdict is on. Rules that advise nothing gain nothing."""
    gain = (result.net or result.estimate) if result.advised else Estimate(0.0, 0.0, 0.0)
    return gain.times(words.scale(result.outcome))


def _measures(point: Point, schema: Schema) -> dict[str, Estimate]:
    outcome = schema.outcome
    found = {words.axis_title("Gain", outcome): _gain(point.comparison)}
    if point.score and scored([point]):
        score = point.score
        regret = words.shown(Estimate.around(score.regret, score.regret_error), outcome)
        found[words.axis_title("Regret", outcome)] = regret
        found[ACCURACY] = Estimate.around(score.accuracy, score.accuracy_error).times(100)
    return found


def _table(points: Sequence[Point], first: dict[str, list[str]], schema: Schema) -> pd.DataFrame:
    rows = (
        {name: words.brief(value) for name, value in _measures(point, schema).items()}
        | {"Verdict": point.comparison.verdict, "Decisions that change": f"{point.changed:.0%}"}
        for point in points
    )
    return pd.concat([pd.DataFrame(first), pd.DataFrame(rows)], axis=1).fillna("")


def _gain_text(result: Comparison, schema: Schema) -> str:
    if result.verdict == "cannot tell":
        return "The data cannot tell."
    if not result.advised or result.lower == result.upper == 0:
        return "The rules change nothing."
    gain = words.amount(result.net or result.estimate, schema.outcome)
    gain += ", with the outcomes weighed together" * bool(result.net)
    return f"{words.capital(result.verdict)}: a gain of {gain}."


def setting_sweep(points: Sequence[Point], name: str, cohort: Cohort) -> Sweep:
    """The first of the points is that of the current settings. Others may be still to come."""
    schema, current = cohort.schema, points[0].settings
    title, label = settings.title(name, schema), partial(settings.value_text, name, schema)
    arrived, values = {p.settings: p for p in points}, sorted(grid(cohort, current, name))
    own = {x: point for x in values if (point := arrived.get(varied(current, name, x)))}
    measures: dict[str, dict[float, Estimate]] = {}
    readings, weight = {}, name.startswith(TRADE_OFF)
    for x, point in own.items():
        changed = {CHANGED: Estimate(*[round(100 * point.changed, 1)] * 3)}
        found = _advised(point, schema) if weight else _measures(point, schema) | changed
        for measure, value in found.items():
            measures.setdefault(measure, {})[x] = value
        said = [settings.meaning(name, schema, x), _gain_text(point.comparison, schema)]
        said += [f"{point.changed:.0%} of decisions change."] * (point is not points[0])
        readings[x] = " ".join(said).strip()
    table = _table(list(own.values()), {title: [*map(label, own)]}, schema)
    now = value_of(current, name)
    holds = ""
    if len(own) == len(values):
        holds = _turns(own, schema, label) if weight else _holds(own, now, label)
    about = settings.about(name)
    return Sweep(title, about, tuple(values), label, now, measures, readings, holds, table)


def _advised(point: Point, schema: Schema) -> dict[str, Estimate]:
    """What a weight's curve shows: its gains are in sums that cannot be compared."""
    share = round(100 * sum(point.advised_to[1:]), 1)
    return {f"Advised {_treatment(schema)} (% of decisions)": Estimate(share, share, share)}


def _turns(points: dict[float, Point], schema: Schema, label: Callable[[float], str]) -> str:
    """Between which two weights the advice changes most."""
    shares = {x: sum(point.advised_to[1:]) for x, point in points.items()}
    low, high = max(pairwise(shares), key=lambda pair: abs(shares[pair[0]] - shares[pair[1]]))
    if abs(shares[low] - shares[high]) < 0.01:
        return "The share advised is much the same at every weight that was tried."
    return (
        f"The advice turns most between weights of {label(low)} and {label(high)}, where the share "
        f"advised {_treatment(schema)} goes from {shares[low]:.0%} to {shares[high]:.0%}."
    )


def _treatment(schema: Schema) -> str:
    return words.option_name(schema, 1) if schema.n_options == 2 else "any but the commonest option"


def _holds(points: dict[float, Point], current: float, label: Callable[[float], str]) -> str:
    """Over what range the verdict and the advice stay as they are."""
    x, verdict = list(points), points[current].comparison.verdict

    def span(most_changed: float) -> str:
        def alike(value: float) -> bool:
            point = points[value]
            return point.comparison.verdict == verdict and point.changed <= most_changed

        at = x.index(current)
        low, high = (label([*takewhile(alike, s)][-1]) for s in (x[at::-1], x[at:]))
        return f"only at {low}" if low == high else f"from {low} to {high}"

    if span(1) == span(STEADY):
        return f"The verdict holds, and nine decisions in ten stay the same, {span(1)}."
    return f"The verdict holds {span(1)}. Nine decisions in ten stay the same {span(STEADY)}."


def summary(points: Sequence[Point], planned: int) -> str:
    """Under how many of the settings tried the verdict holds."""
    verdict = points[0].comparison.verdict
    same = sum(point.comparison.verdict == verdict for point in points)
    if len(points) < planned:
        return f"With your settings, the verdict is “{verdict}”. Others are being tried."
    share = f"all {planned}" if same == planned else f"{same} of the {planned}"
    most = max(point.changed for point in points)
    changes = f"At most {max(most, 0.01):.0%} of decisions change" if most else "No advice changes"
    return f"The verdict is “{verdict}” under {share} settings tried. {changes} from yours."


def methods_chart(points: Sequence[Point], schema: Schema) -> Chart:
    """Each method's gain over observed care."""
    points = sorted(points, key=lambda point: list(METHODS).index(point.settings.method))
    rows = []
    for point in points:
        name, gain = words.method_name(point.settings.method), _gain(point.comparison)
        unknown = Row(f"{name}: cannot tell", gain, colours.USUAL_CARE, hollow=True)
        rows.append(unknown if point.comparison.reason else charts.gain_row(name, gain))
    title = words.axis_title("Gain over observed care", schema.outcome)
    names = {"Method": [words.method_name(point.settings.method) for point in points]}
    figure = charts.interval_chart(rows, title, "Method").figure
    return Chart(figure, _table(points, names, schema), title)


def splits_chart(found: Stability, schema: Schema) -> Chart:
    """How often each variable is used when the patients are resampled."""
    columns = {words.decision_name(schema, d): shares for d, shares in found.splits.items()}
    return charts.heat_map(columns, "Share of resamples whose rule uses each variable")


def agreement_chart(found: Stability, schema: Schema) -> Chart:
    """How often each patient gets the same advice when the patients are resampled."""
    bands = {
        "Stable (9 in 10 resamples agree)": (colours.tint(colours.REGIME, 0.5), 0.9, 2.0),
        "Fairly stable": (colours.tint(colours.USUAL_CARE, 0.45), 0.7, 0.9),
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
