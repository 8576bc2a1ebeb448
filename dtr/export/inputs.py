"""The inputs of exported rules, and how a hospital's own values are matched to them."""

import math
from typing import Any

from dtr.cohort.columns.codes import canonical
from dtr.cohort.columns.options import band_of, option_spellings, option_values
from dtr.cohort.histories import ALIKE
from dtr.cohort.schema import NONE_YET, Feature
from dtr.export.formulas import Formulas
from dtr.export.spellings import Document, unknown_spellings, variants
from dtr.present.rules.conditions import unmeasured_steps
from dtr.present.style import words
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables.cells import number_text


def level_values(regime: Regime, feature: Feature) -> list[Any]:
    """How the rules name a category's levels: two arms as 0 and 1, numeric codes as numbers."""
    if feature.is_treatment:
        options = [0, 1] if regime.schema.n_options == 2 else list(option_values(regime.schema))
        return [*options, NONE_YET] if feature.role == "last" else options
    levels = feature.variable.levels[: -1 if feature.variable.pooled else None]
    try:
        numbers = [float(level) for level in levels]
    except ValueError:
        return list(levels)
    if not all(map(math.isfinite, numbers)) or tuple(map(number_text, numbers)) != levels:
        return list(levels)
    return [int(number) if number.is_integer() else number for number in numbers]


def takes_zero_and_one(regime: Regime) -> bool:
    """Not where the table's own codes say otherwise, as 1 for untreated and 2 for treated do.
    Regimes of saved format 1 were always given 0 and 1."""
    own = option_spellings(regime.schema.reading)
    agree = own.get("0", 0) == 0 and own.get("1", 1) == 1 and not regime.schema.reading.cuts
    return regime.schema.n_options == 2 and (agree or regime.reader == 1)


def _treatment_places(regime: Regime) -> dict[str, int]:
    schema = regime.schema
    found = {canonical(name): k for k, name in enumerate(schema.treatment.levels)}
    found |= option_spellings(schema.reading)
    return found | ({"0": 0, "1": 1} if takes_zero_and_one(regime) else {})


def _spellings(regime: Regime, feature: Feature) -> dict[str, Any]:
    values = level_values(regime, feature)
    places = dict(zip(feature.variable.levels, range(len(values)), strict=False))
    places = _treatment_places(regime) if feature.is_treatment else places
    keys = {text.casefold() for text in places}
    if keys <= {"true", "false"} or keys <= {"0", "1"}:
        places |= {ALIKE[text.casefold()]: k for text, k in places.items()}
    found = {variant: values[k] for text, k in places.items() for variant in variants(text)}
    return found | {text.casefold(): values[k] for text, k in places.items()}


def _unknown(regime: Regime, feature: Feature) -> list[str]:
    name, reading = feature.variable.name, regime.schema.reading
    columns = {name} | {block[name] for block in reading.columns if name in block}
    return unknown_spellings(regime, *columns, more=reading.unknown * feature.is_treatment)


def _bands(regime: Regime) -> list[Document]:
    cuts, places = regime.schema.reading.cuts, _treatment_places(regime)
    values = level_values(regime, regime.schema.earlier_treatment(1))
    found = (places.get(canonical(band_of(dose, cuts))) for dose in (*cuts, math.inf))
    return [
        {"up_to": cut, "level": None if k is None else values[k]}
        for cut, k in zip((*cuts, None), found, strict=True)
    ]


def input_features(regime: Regime, rule: Rule) -> list[Feature]:
    """What the rule reads, what fills in for that, and what says who has this decision."""
    read = [rule.features[j] for j in rule.inputs]
    helping = {(name, f.lag) for f in read if f.variable.fill for name in f.variable.fill.slopes}
    found = [f for f in rule.features if f in read or (f.variable.name, f.lag) in helping]
    deciding = regime.deciding_features(rule) if rule.model else []
    return found + [feature for feature in deciding if feature not in found]


def input_entries(regime: Regime, rule: Rule, formulas: Formulas) -> list[Document]:
    """What a rule reads, as the JSON rules list it."""
    schema, found = regime.schema, []
    required = [rule.features[j] for j in rule.required]
    keys = {(feature.variable.name, feature.lag): feature.key for feature in rule.features}
    for feature in input_features(regime, rule):
        variable = feature.variable
        entry: Document = {
            "key": feature.key,
            "label": words.feature_name(feature, schema),
            "variable": variable.name,
            "lag": feature.lag,
            "required": feature in required,
        }
        if variable.levels:
            entry |= {"levels": level_values(regime, feature), "accepts_others": variable.pooled}
            entry["spellings"] = _spellings(regime, feature)
        if variable.fill:
            terms = {keys[name, feature.lag]: b for name, b in variable.fill.slopes.items()}
            entry["fill"] = {"constant": variable.fill.constant, "terms": terms}
        extras = {
            "unknown": _unknown(regime, feature),
            "bands": feature.is_treatment and schema.reading.cuts and _bands(regime),
            "if_missing": feature.role == "last" and NONE_YET,
            "ignored_at": unmeasured_steps(schema, rule, feature),
            "formula": formulas.of(feature),
            "derived_as": not schema.reading.columns and schema.derived.get(variable.name),
        }
        found.append(entry | {name: value for name, value in extras.items() if value})
    return found


def all_inputs(document: Document) -> dict[str, Document]:
    """By key, and in an order in which missing values can be filled."""
    entries = [entry for step in document["steps"] for entry in step["inputs"]]
    entries.sort(key=lambda entry: bool(entry.get("fill", {}).get("terms")))
    return {entry["key"]: entry for entry in entries}


def asked_for(document: Document) -> dict[str, Document]:
    """The columns that a caller must give, by key: no derived input, but the raw ones behind it."""
    given = {key: e for key, e in all_inputs(document).items() if "formula" not in e}
    raw = {entry["key"]: entry for entry in document["columns"] if entry["key"] not in given}
    return {key: entry for key, entry in (given | raw).items() if key != "step"}
