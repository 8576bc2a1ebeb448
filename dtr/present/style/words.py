"""The vocabulary shared by pages, exports and the command line. All of it is plain text."""

import math
import re
from collections.abc import Iterable

from dtr.cohort.decisions import ANY, BLANK, Decision
from dtr.cohort.schema import PLAIN_ARMS, Feature, Outcome, Schema
from dtr.evaluation.value.intervals import Estimate
from dtr.learners.regression.design import MISSING, VALUE
from dtr.regime.methods import METHODS
from dtr.tables.cells import number_text
from dtr.tables.names import natural

NOTICE = (
    "A research tool. Estimates from records assume that nothing unrecorded drove both treatment "
    "and outcome. They do not replace clinical judgement."
)
ORDERED = (
    "For an ordered outcome, an effect is the chance of ending at a higher level less the chance "
    "of ending at a lower one."
)
RARE, COMMON = 0.01, 0.1  # effects on yes/no outcomes
SIMULATED = "Simulated data: these are not real patients."
_SMALL = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
# Only what is surely a unit: "Sex (1 = male)" and "Smoker (yes/no)" keep their brackets.
_BASE = r"(?:[kmµμunpcd]?(?:g|l|m|mol|eq|iu|u|s|pa)|mcg|mmhg|cmh2o|min|hr?|day|beats|breaths)"
_UNIT = re.compile(
    rf" [(\[](%|°[CF]|(?:year|month|week|day|hour|minute|point)s|bpm|lbs?|"
    rf"(?:{_BASE}|×?10\S{{1,3}})?(?:/(?:1\.73 ?)?{_BASE}[23²³]?)+|{_BASE}[23²³]?)[)\]]",
    re.IGNORECASE,
)


def notice(schema: Schema) -> str:
    """The quiet line on every result. A trial needs no assumption about who was treated."""
    if schema.randomised:
        return (
            "A research tool. Estimates take the treatment to have been given at random. They do "
            "not replace clinical judgement."
        )
    return NOTICE


def method_name(method: str) -> str:
    """A method's title."""
    return METHODS[method].title


def capital(text: str) -> str:
    """With a capital first letter, and the rest as it was."""
    return text[:1].upper() + text[1:]


def opening(name: str) -> str:
    """A user's name at the start of a line. "eGFR" and "los_icu" stay as they are."""
    first = name.partition(" ")[0]
    return capital(name) if first.isalpha() and first.islower() else name


def one_line(text: str) -> str:
    """With every run of white space as one space."""
    return " ".join(text.split())


def count(n: int, noun: str) -> str:
    """Such as "1 step" or "2,000 patients"."""
    return f"{n:,} {noun}{'' if n == 1 else 's'}"


def percent(share: float) -> str:
    """Never rounded to all or none."""
    return "under 1%" if 0 < share < 0.005 else "over 99%" if 0.995 <= share < 1 else f"{share:.0%}"


def p_value(p: float) -> str:
    """Such as "p = 0.032"."""
    return "p < 0.001" if p < 0.001 else f"p = {p:.{3 if p < 0.1 else 2}f}"


def listed(items: list[str], joint: str = "and") -> str:
    """Such as "a, b and c"."""
    return f"{', '.join(items[:-1])} {joint} {items[-1]}" if len(items) > 1 else "".join(items)


def step_name(schema: Schema, step: int) -> str:
    """With the table's own time beside it, where that is not simply the step's number."""
    own = schema.reading.times[step - 1] if step <= len(schema.reading.times) else str(step)
    if own == str(step):
        return f"{capital(schema.step_name)} {step}"
    return f"Step {step} ({own if own[:1].isalpha() else f'{schema.reading.time_name} {own}'})"


def decision_name(schema: Schema, decision: Decision) -> str:
    """Such as "Hour 2", "Every hour" or "Stage 2: response is no"."""
    if decision.step is None:
        return f"Every {schema.step_name}"
    who = decision_patients(schema, decision)
    return step_name(schema, decision.step) + (f": {who}" if who else "")


def decision_patients(schema: Schema, decision: Decision) -> str:
    """Whom a trial's decision is for. Empty if it is for everyone."""
    by = schema.variables.get(schema.options_by or "")
    levels: dict[int, list[str]] = {}
    for level, before in decision.groups:
        names = levels.setdefault(before, [])
        if by and level != BLANK:
            names.append(by.levels[level] if by.levels else str(level))
        elif by and (len(decision.groups) > 1 or decision.step != 1):
            names.append("not recorded")
    found = []
    for before, names in levels.items():
        parts = [f"{by.label} is {listed(names, 'or')}"] if by and names else []
        if before != ANY:
            parts.append(f"after {option_name(schema, before) if before >= 0 else 'no decision'}")
        found.append(", ".join(parts))
    return "; or ".join(found)


def option_name(schema: Schema, option: int) -> str:
    """An option as it reads inside a sentence. `option` counts within the treatment's levels."""
    name = schema.treatment.levels[option]
    return name.lower() if schema.treatment.levels == PLAIN_ARMS else name


def in_order(schema: Schema, options: Iterable[int]) -> list[int]:
    """Options as people expect them listed: the untreated arm first, or else by name."""
    names = schema.treatment.levels
    return sorted(options, key=lambda k: natural(names[k] if len(names) > 2 else str(k)))


def name_and_unit(feature: Feature, schema: Schema) -> tuple[str, str]:
    """A number's name, and what follows its values: "SpO2 (%)" gives "SpO2" and "%"."""
    name = feature_name(feature, schema)
    if feature.variable.levels or not (found := _UNIT.search(name)):
        return name, ""
    return name.replace(found[0], "", 1), found[1] if found[1][0] in "%°/" else f" {found[1]}"


def feature_name(feature: Feature, schema: Schema) -> str:
    """Such as "SpO2 (%) one hour earlier"."""
    if feature.role == "last":
        return "Latest care"
    if feature.role == "step":
        return f"{capital(schema.step_name)} number"
    label = "Care" if feature.is_treatment else feature.variable.label
    if not feature.lag:
        return label
    number = _SMALL[feature.lag] if feature.lag < 10 else feature.lag
    return f"{label} {number} {schema.step_name}{'s' if feature.lag > 1 else ''} earlier"


def term_name(feature: Feature, kind: int, schema: Schema) -> str:
    """A feature's name, with the level that a regression's term stands for."""
    name = feature_name(feature, schema)
    if kind == VALUE:
        return name
    return f"{name}: {'not recorded' if kind == MISSING else feature.variable.levels[kind]}"


def outcome_name(outcome: Outcome) -> str:
    """With its horizon, if it has one: "survival at 5 years"."""
    if outcome.horizon is not None:
        span = f"{outcome.horizon:,.6g} {outcome.unit}" if outcome.unit else ""
        link = "at" if outcome.kind == "survival" else "within"
        return f"{outcome.label} {link} {span or f'time {outcome.horizon:,.6g}'}"
    return outcome.label if outcome.event in (None, "1") else f"{outcome.label} = {outcome.event}"


def unit(outcome: Outcome) -> str:
    """The unit in which the outcome is shown."""
    return "per 100 patients" if scale(outcome) > 1 else outcome.unit


def axis_title(lead: str, outcome: Outcome) -> str:
    """With the outcome's unit in brackets, if it has one."""
    return f"{lead} ({unit(outcome)})" if unit(outcome) else lead


def scale(outcome: Outcome) -> int:
    """What the outcome's figures are multiplied by to be shown."""
    return 100 if outcome.binary or outcome.kind == "ordered" else 1


def shown(estimate: Estimate, outcome: Outcome) -> Estimate:
    """Yes/no and ordered outcomes are shown in patients per 100."""
    if scale(outcome) == 1:
        return estimate
    return (estimate.within(-1, 1) if math.isfinite(estimate.lower) else estimate).times(100)


def decimals(size: float) -> int:
    """Enough to give two significant digits of something this large."""
    return min(max(1 - math.floor(math.log10(size)), 0), 12) if 0 < size < math.inf else 2


def number(value: float, places: int | None = None, signed: bool = False) -> str:
    """With a true minus sign; by default to two significant digits."""
    places = decimals(abs(value)) if places is None else places
    if math.isinf(value):
        return "unbounded"
    return format(round(value, places) + 0.0, f"{'+' if signed else ''},.{places}f").replace(
        "-", "−"
    )


def threshold(value: float) -> str:
    """Every digit: thresholds were rounded when the tree was grown."""
    return number_text(value)


def included(cut: float) -> float | None:
    """The number that a cut lies just above, as it does for a typed `<= 93` or `> 93`."""
    value = math.nextafter(cut, -math.inf)
    return value if value == 0 or len(repr(value)) + 4 < len(repr(cut)) else None


def side_of(cut: float, upper: bool) -> tuple[str, str]:
    """Such as "at least" and "93", for the values on one side of a cut."""
    if (value := included(cut)) is None:
        return "at least" if upper else "below", threshold(cut)
    return "above" if upper else "at most", threshold(value)


def common_decimals(estimates: Iterable[Estimate]) -> int:
    """One precision for several estimates of one quantity: what a typical interval warrants."""
    found = [e for e in estimates if 0 < e.upper - e.lower < math.inf]
    each = sorted(decimals((e.upper - e.lower) * 0.7) for e in found) or [2]
    places = max(each[(len(each) - 1) // 2], each[-1] - 1)
    for _ in range(2):  # an end that rounds to zero would hide which side it is on
        places += any(end and not round(end, places) for e in found for end in (e.lower, e.upper))
    return places


def figures(
    estimate: Estimate, signed: bool = False, places: int | None = None
) -> tuple[str, str, str]:
    """The value and the interval's ends, to the precision that the interval warrants."""
    places = common_decimals([estimate]) if places is None else places
    value, lower, upper = (number(x, places, signed) for x in vars(estimate).values())
    return value, lower, upper


def brief(estimate: Estimate, signed: bool = False, places: int | None = None) -> str:
    """Such as "0.6 (0.3 to 0.9)"."""
    if estimate.lower == estimate.upper == 0:
        return "0"
    if math.isnan(estimate.value):
        return "too few to tell"
    form = "{} ({} to {})" if math.isfinite(estimate.upper - estimate.lower) else "{} (no interval)"
    return form.format(*figures(estimate, signed, places))


def quantity(value: float, outcome: Outcome) -> str:
    """Such as "0.6 days"."""
    return f"{number(value * scale(outcome))} {unit(outcome)}".strip()


def amount(
    estimate: Estimate, outcome: Outcome, signed: bool = False, places: int | None = None
) -> str:
    """Such as "0.6 days (95% interval 0.3 to 0.9)"."""
    value, lower, upper = figures(shown(estimate, outcome), signed, places)
    known = math.isfinite(estimate.upper - estimate.lower)
    interval = f"95% interval {lower} to {upper}" if known else "no interval"
    return f"{f'{value} {unit(outcome)}'.strip()} ({interval})"


def moves(change: Estimate, outcome: Outcome, ending: str = "", places: int | None = None) -> str:
    """Such as "lower the stay by 0.6 days (95% interval 0.3 to 0.9)". `ending` joins the verb."""
    up, name = change.value > 0, outcome_name(outcome)
    size = amount(change if up else change.times(-1), outcome, False, places)
    if outcome.kind == "ordered":
        return f"move{ending} {name} to a {'higher' if up else 'lower'} level in a net {size}"
    return f"{'raise' if up else 'lower'}{ending} {name} by {size}"


def per(effects: Iterable[tuple[Estimate, Outcome]]) -> int:
    """Whether these effects are to be given per 100 patients, or per 1,000 as reads better
    where one is rare and none is common."""
    sizes = [abs(effect.value) for effect, outcome in effects if outcome.binary]
    return 1000 if sizes and min(sizes) < RARE and max(sizes) < COMMON else 100


def more_or_fewer(change: Estimate, outcome: Outcome, among: int = 100) -> str:
    """Such as "Stroke: 5 fewer per 1,000 (2 to 8)", to stand beside other outcomes."""
    name, counted = opening(outcome_name(outcome)), scale(outcome) > 1
    change = change.times(among if counted else 1)
    units = f"per {among:,}" if counted else outcome.unit
    if not math.isfinite(change.upper - change.lower):
        return f"{name}: too few to tell"
    if not change.clear:
        _, lower, upper = figures(change, signed=True)
        return f"{name}: no clear difference ({f'{lower} to {upper} {units}'.strip()})"
    up = change.value > 0
    value, lower, upper = figures(change if up else change.times(-1))
    if outcome.binary:
        return f"{name}: {value} {'more' if up else 'fewer'} {units} ({lower} to {upper})"
    size = f"{'a net ' * counted}{value} {units}".strip()
    return f"{name}: {size} {'higher' if up else 'lower'} ({lower} to {upper})"


def effect_sentence(
    effect: Estimate,
    schema: Schema,
    option: int = 1,
    other: int | None = 0,
    places: int | None = None,
    doubted: bool = False,
) -> str:
    """`effect` is `option` minus `other`, or with None for that, minus the usual mix of options.

    An effect that is `doubted` is not stated as a fact.
    """
    outcome, name = schema.outcome, outcome_name(schema.outcome)
    against = "the usual mix" if other is None else option_name(schema, other)
    if not effect.clear:
        lead = "No clear difference" if math.isfinite(effect.lower) else "Estimated difference"
        return (
            f"{lead} in {name}: {amount(effect, outcome, True, places)} for "
            f"{option_name(schema, option)} against {against}."
        )
    does = moves(effect, outcome, "" if doubted else "s", places)
    text = f"{schema.treatment.levels[option]} {'seems to ' * doubted}{does}"
    return f"{text}, against {against}." if schema.n_options > 2 else f"{text}."
