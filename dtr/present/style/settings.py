"""One name for each setting, and one way to write its value, wherever it is shown."""

from dtr.analysis.sensitivity import TRADE_OFF
from dtr.cohort.schema import Outcome, Schema
from dtr.present.style import words
from dtr.regime.settings import Settings

SETTINGS = {
    "min_leaf": (
        "Minimum leaf size",
        "The fewest treated patients, and the fewest untreated, in any group. Larger gives "
        "simpler and steadier rules.",
    ),
    "confidence": (
        "Confidence needed for advice",
        "A group is advised only if its interval, at this level, is wholly on one side. Everyone "
        "else keeps usual care. At 0% any estimate counts, however noisy.",
    ),
    "hidden_confounding": (
        "Unrecorded severity",
        "Records never hold all that the clinician saw. If the treated are sicker on paper, they "
        "are probably sicker still at the bedside. Advice must hold even if this hidden "
        "confounding moves the effect further the way that adjustment moved it, by this multiple.",
    ),
    "min_benefit": (
        "Required benefit",
        "Treat only where the benefit is greater than this, to allow for side effects.",
    ),
    "min_propensity": (
        "Support threshold",
        "Patients whose chance of either arm (their propensity) is below this are left to usual "
        "care. At 0% that check is off, even where the data say nothing.",
    ),
    "history": ("Steps of history", "How many steps a rule may read, the current one included."),
    "max_depth": ("Tree depth", "The most questions on the way to any advice."),
    "weighting": (
        "Weighting",
        "Overlap weights count most the patients who could have gone either way. Inverse "
        "propensity weights count everyone alike, and are noisier.",
    ),
    "seed": ("Random seed", "It settles how the patients are split for learning and testing."),
}
_WEIGHT_ABOUT = (
    "How much this outcome counts against the first when the rules are learned. At 0 it is still "
    "shown beside the benefit, but does not change the advice."
)
_STRENGTHS = {
    0.25: "a quarter as strong",
    0.5: "half as strong",
    0.75: "three quarters as strong",
    1: "as strong",
    2: "twice as strong",
}


def title(name: str, schema: Schema) -> str:
    """The label of a setting's control."""
    if name.startswith(TRADE_OFF):
        return f"Weight of {schema.others[name.removeprefix(TRADE_OFF)].label}"
    label = SETTINGS[name][0]
    return words.axis_title(label, schema.outcome) if name == "min_benefit" else label


def about(name: str) -> str:
    """What a setting does, for a tooltip."""
    return _WEIGHT_ABOUT if name.startswith(TRADE_OFF) else SETTINGS[name][1]


def value_text(name: str, schema: Schema, value: float) -> str:
    """A setting's value, in the units of its `title`."""
    if name in ("confidence", "min_propensity"):
        return f"{value * 100:g}%"
    return f"{value * (words.scale(schema.outcome) if name == 'min_benefit' else 1):g}"


def strength(multiple: float) -> str:
    """Such as "half as strong as what was recorded"."""
    return f"{_STRENGTHS.get(multiple, f'{multiple:.2g} times as strong')} as what was recorded"


def meaning(name: str, schema: Schema, value: float) -> str:
    """What a value assumes, in a sentence. Empty where the number says it all."""
    if name == "hidden_confounding":
        if not value:
            return "Assume that the records hold all the severity that mattered."
        return f"Assume that unrecorded severity is {strength(value)}."
    if not name.startswith(TRADE_OFF):
        return ""
    other = schema.others[name.removeprefix(TRADE_OFF)]
    if not value:
        return f"The advice takes no account of {other.label}."
    link = "counts as much as" if other.higher_is_better or not other.binary else "is as bad as"
    return f"{words.capital(_units(1, other))} {link} {_units(value, schema.outcome)}."


def _units(number: float, outcome: Outcome) -> str:
    size, name = "one" if number == 1 else f"{number:g}", words.outcome_name(outcome)
    if outcome.binary:
        return f"{size} {'case' if number == 1 else 'cases'} of {name}"
    unit = outcome.unit or "points"
    return f"{size} {unit.removesuffix('s') if number == 1 else unit} of {name}"


def in_words(settings: Settings, schema: Schema) -> list[tuple[str, str]]:
    """Each setting that bears on this analysis, as its title and its value."""
    numbers: dict[str, float] = {"min_leaf": settings.min_leaf, "confidence": settings.evidence}
    numbers |= {"min_benefit": settings.min_benefit, "max_depth": settings.max_depth}
    if not schema.randomised:
        numbers["min_propensity"] = settings.min_propensity
        numbers["hidden_confounding"] = settings.severity(schema)
    if schema.n_steps > 1 and not settings.shared:
        numbers["history"] = settings.history
    numbers |= {TRADE_OFF + name: weight for name, weight in settings.trade_off.items()}
    method = words.method_name(settings.method) + ", one rule for all steps" * settings.shared
    found = [("Method", method)] + [
        (title(name, schema), meaning(name, schema, value) or value_text(name, schema, value))
        for name, value in numbers.items()
    ]
    if settings.never_advise:
        found.append(("Never advise", words.listed([str(v) for v in settings.never_advise])))
    return [*found, ("Weighting", settings.weighting), ("Random seed", str(settings.seed))]
