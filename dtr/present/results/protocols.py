"""A given policy and its verdict, as sentences and charts."""

from collections.abc import Sequence

import pandas as pd

from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.options import option_of
from dtr.cohort.layout import Value
from dtr.cohort.schema import Schema
from dtr.evaluation.explore.thresholds import Threshold, ThresholdCurve
from dtr.evaluation.given import Evaluation
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.regression.design import VALUE
from dtr.present.rules.leaves import USUAL_CARE
from dtr.present.style import charts, colours, words
from dtr.present.style.charts import Chart
from dtr.present.style.slider_curve import SliderCurve
from dtr.protocol.criteria import Term, reads_clock, term_of
from dtr.protocol.protocol import Condition, Protocol
from dtr.regime.transfer import Shift
from dtr.tables.cells import cell_text

NOT_RECORDED = "not recorded"
COMPARISONS = {"<": "below", "<=": "at most", ">=": "at least", ">": "above"}
NOTABLE = 0.25  # standard deviations between two cohorts
MOST_SHIFTS = 12


def term_name(term: Term, column: str, schema: Schema) -> tuple[str, str]:
    """What a condition on this column reads, and the unit that follows its values."""
    if reads_clock(term, column):
        return words.capital(column), ""
    if term.step is None:
        return words.name_and_unit(term.feature, schema)
    given = term.feature.is_treatment
    name, unit = ("Care", "") if given else words.name_and_unit(term.feature, schema)
    return f"{name} at {schema.step_name} {term.step}", unit


def condition_text(condition: Condition, cohort: Cohort) -> str:
    """With the numbers as they were typed."""
    schema, term = cohort.schema, term_of(condition.column, cohort.schema, cohort.layout, "A rule")
    (name, unit), given = term_name(term, condition.column, schema), term.feature.is_treatment

    def text(value: Value | None) -> str:
        if value is None:
            return "none yet" if term.feature.role == "last" else NOT_RECORDED
        if given:
            return words.option_name(schema, option_of(schema, value, "A rule"))
        return f"{cell_text(value)}{unit}"

    values = words.listed([text(value) for value in condition.values], "or")
    parts = (name, "was" if given else "is", COMPARISONS.get(condition.operator), values)
    return " ".join(filter(None, parts))


def action_text(action: Value | None, schema: Schema) -> str:
    """What a rule advises. None is usual care."""
    return USUAL_CARE if action is None else schema.actions[option_of(schema, action, "A rule")]


def whom(protocol: Protocol, rule: int, cohort: Cohort) -> str:
    """The conditions of one of a protocol's rules."""
    texts = [condition_text(condition, cohort) for condition in protocol.conditions(rule)]
    return f"If {', and '.join(texts)}" if texts else "For everyone"


def sentences(protocol: Protocol, cohort: Cohort) -> list[str]:
    """A protocol as numbered sentences."""
    lines = [
        f"{k + 1}. {whom(protocol, k, cohort)}: {action_text(action, cohort.schema)}."
        for k, (_, action) in enumerate(protocol.rules)
    ]
    rest = "Otherwise" if lines else "For everyone"
    return [*lines, f"{rest}: {action_text(protocol.otherwise, cohort.schema)}."]


def reach(result: Evaluation) -> str:
    """How much of the policy the verdict is on."""
    if not result.overridden:
        return f"These rules advise at {result.advised:.0%} of decisions, all with support."
    share = f"{result.overridden:.0%}" if result.overridden >= 0.005 else "Under 1%"
    return (
        f"{share} of the advice gave way to usual care, because too few similar patients here "
        f"were treated both ways. What was judged covers {result.advised:.0%} of all decisions."
    )


def advantage_sentence(advantage: Estimate, rival: str, schema: Schema) -> str:
    """How these rules do against a rival policy."""
    if advantage.lower == advantage.upper == 0:
        return f"No difference from {rival}: here the two give the same advice."
    if not advantage.clear:
        lead = words.amount(advantage, schema.outcome, signed=True)
        return f"No clear difference from {rival}: the advantage of these rules is {lead}."
    side, size = ("Better", advantage) if advantage.value > 0 else ("Worse", advantage.times(-1))
    return f"{side} than {rival}, by {words.amount(size, schema.outcome)}."


def threshold_name(threshold: Threshold, protocol: Protocol, schema: Schema) -> tuple[str, str]:
    """Such as "Rule 1: SpO2 is below", and the unit."""
    rule, place = threshold.places[0]
    condition = protocol.conditions(rule)[place]
    name, unit = term_name(threshold.term, condition.column, schema)
    rules = [str(k + 1) for k in dict.fromkeys(k for k, _ in threshold.places)]
    if len(rules) > 1:
        return f"Rules {words.listed(rules)}: cut in {name} at", unit
    return f"Rule {rule + 1}: {name} is {COMPARISONS[condition.operator]}", unit


def threshold_chart(curve: ThresholdCurve, at: float, name: str, schema: Schema) -> SliderCurve:
    """The gain at each value of a threshold."""
    gains = [words.shown(gain, schema.outcome) for gain in curve.gains]
    points = dict(zip(curve.values, gains, strict=True))
    return SliderCurve(name, words.axis_title("Gain", schema.outcome), tuple(points), points, at)


def picking_sentence(curve: ThresholdCurve, unit: str, schema: Schema) -> str:
    """What is left of the best threshold's gain once it is tested on other patients."""
    return (
        f"The curve peaks at {words.threshold(curve.best)}{unit}. Picking the best value on some "
        f"patients and testing it on the others gains {words.amount(curve.picked, schema.outcome)}"
        f"{'' if curve.picked.clear else ', which is no clear difference'}."
    )


def shift_sentence(shifts: Sequence[Shift]) -> str:
    """The variables in which new patients differ most from the regime's own."""
    names = dict.fromkeys(s.feature.variable.label for s in shifts if abs(s.distance) > NOTABLE)
    if not names:
        return "On average, these patients resemble those that the regime was learned from."
    return f"These patients differ most from the regime's own in {words.listed([*names][:4])}."


def shift_chart(shifts: Sequence[Shift], schema: Schema) -> Chart:
    """`schema` is the regime's."""
    shifts = shifts[:MOST_SHIFTS]
    names = [words.term_name(shift.feature, shift.kind, schema) for shift in shifts]
    distances = [shift.distance for shift in shifts]
    shades = [colours.CONTRAST if abs(d) > NOTABLE else colours.USUAL_CARE for d in distances]
    bars = {"type": "bar", "orientation": "h", "hoverinfo": "skip", "marker": {"color": shades}}
    title, far = "Here minus there, in standard deviations", max([0.5, *map(abs, distances)])
    drawn = charts.figure(
        [bars | {"x": distances, "y": list(range(len(names)))}],
        80 + 24 * len(names),
        xaxis=charts.axis(title, range=[-1.05 * far, 1.05 * far]),
        yaxis=charts.rows_axis(names),
    )

    def cell(shift: Shift, value: float) -> str:
        places = words.decimals(abs(shift.there) / 10)
        return words.number(value, places) if shift.kind == VALUE else f"{value:.0%}"

    table = {
        "Mean or share": names,
        "Where it was learned": [cell(shift, shift.there) for shift in shifts],
        "Here": [cell(shift, shift.here) for shift in shifts],
        title: [words.number(distance, 2, signed=True) for distance in distances],
    }
    return Chart(drawn, pd.DataFrame(table), "How these patients differ from the regime's own")
