"""The vocabulary shared by pages, exports and the command line. All of it is plain text."""

import math

from dtr.cohort.schema import PLAIN_ARMS, Feature, Outcome, Schema
from dtr.evaluation.intervals import Estimate
from dtr.learners.design import MISSING, VALUE
from dtr.regime.methods import METHODS
from dtr.tables.cells import number_text

NOTICE = (
    "A research tool. Estimates from records assume that nothing unrecorded drove both treatment "
    "and outcome. They do not replace clinical judgement."
)
SIMULATED = "Simulated data: these are not real patients."
_SMALL = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")


def method_name(method: str) -> str:
    return METHODS[method].title


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def one_line(text: str) -> str:
    return " ".join(text.split())


def count(n: int, noun: str) -> str:
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def listed(items: list[str], joint: str = "and") -> str:
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def step_name(schema: Schema, step: int) -> str:
    """With the table's own time beside it, where that is not simply the step's number."""
    own = schema.reading.times[step - 1] if schema.reading.times else str(step)
    if own == str(step):
        return f"{capital(schema.step_name)} {step}"
    return f"Step {step} ({own if own[:1].isalpha() else f'{schema.reading.time_name} {own}'})"


def feature_name(feature: Feature, schema: Schema) -> str:
    label = "Care" if feature.is_treatment else feature.variable.label
    if not feature.lag:
        return label
    number = _SMALL[feature.lag] if feature.lag < 10 else feature.lag
    return f"{label} {number} {schema.step_name}{'s' if feature.lag > 1 else ''} earlier"


def term_name(feature: Feature, kind: int, schema: Schema) -> str:
    name = feature_name(feature, schema)
    if kind == VALUE:
        return name
    return f"{name}: {'not recorded' if kind == MISSING else feature.variable.levels[kind]}"


def outcome_name(outcome: Outcome) -> str:
    return outcome.label if outcome.event in (None, "1") else f"{outcome.label} = {outcome.event}"


def unit(outcome: Outcome) -> str:
    return "per 100 patients" if outcome.binary else outcome.unit


def axis_title(lead: str, outcome: Outcome) -> str:
    return f"{lead} ({unit(outcome)})" if unit(outcome) else lead


def shown(estimate: Estimate, outcome: Outcome) -> Estimate:
    """Yes/no outcomes are shown in patients per 100."""
    return estimate.within(-1, 1).times(100) if outcome.binary else estimate


def decimals(size: float) -> int:
    """Enough to give two significant digits of something this large."""
    return min(max(1 - math.floor(math.log10(size)), 0), 12) if 0 < size < math.inf else 2


def number(value: float, places: int | None = None, signed: bool = False) -> str:
    places = decimals(abs(value)) if places is None else places
    if math.isinf(value):
        return "unbounded"
    return format(round(value, places) + 0.0, f"{'+' if signed else ''},.{places}f").replace(
        "-", "−"
    )


def threshold(value: float) -> str:
    """Every digit: thresholds were rounded when the tree was grown."""
    return number_text(value)


def figures(estimate: Estimate, signed: bool = False) -> tuple[str, str, str]:
    """The value and the interval's ends, to the precision that the interval warrants."""
    places = decimals((estimate.upper - estimate.lower) * 0.7)
    for _ in range(2):  # an end that rounds to zero would hide which side it is on
        places += any(end and not round(end, places) for end in (estimate.lower, estimate.upper))
    value, lower, upper = (number(x, places, signed) for x in vars(estimate).values())
    return value, lower, upper


def brief(estimate: Estimate, signed: bool = False) -> str:
    if estimate.lower == estimate.upper == 0:
        return "0"
    return "{} ({} to {})".format(*figures(estimate, signed))


def quantity(value: float, outcome: Outcome) -> str:
    return f"{number(value * (100 if outcome.binary else 1))} {unit(outcome)}".strip()


def amount(estimate: Estimate, outcome: Outcome, signed: bool = False) -> str:
    """Such as "0.6 days (95% interval 0.3 to 0.9)"."""
    value, lower, upper = figures(shown(estimate, outcome), signed)
    return f"{f'{value} {unit(outcome)}'.strip()} (95% interval {lower} to {upper})"


def arm_in_sentence(schema: Schema, arm: int) -> str:
    name = schema.treatment.levels[arm]
    return name.lower() if schema.treatment.levels == PLAIN_ARMS else name


def effect_sentence(effect: Estimate, schema: Schema) -> str:
    """`effect` is treated minus untreated."""
    outcome, name = schema.outcome, outcome_name(schema.outcome)
    untreated, treated = arm_in_sentence(schema, 0), arm_in_sentence(schema, 1)
    if not effect.clear:
        return (
            f"No clear difference in {name}: {amount(effect, outcome, signed=True)} for "
            f"{treated} against {untreated}."
        )
    verb, size = ("raises", effect) if effect.value > 0 else ("lowers", effect.times(-1))
    return f"{schema.treatment.levels[1]} {verb} {name} by {amount(size, outcome)}."
