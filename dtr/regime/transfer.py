"""A regime from elsewhere, applied to this cohort. What does not match is named, not guessed."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.codes import canonical, named
from dtr.cohort.columns.options import option_of, option_values
from dtr.cohort.histories import UNSEEN, Histories, Records, Values, encode
from dtr.cohort.prepare.elsewhere import ineligible_elsewhere
from dtr.cohort.schema import Feature, Variable
from dtr.errors import DataError
from dtr.learners.regression.design import VALUE
from dtr.regime.regime import Regime
from dtr.regime.rule import Rule
from dtr.tables.cells import number_text
from dtr.tables.names import find_column, folded, need_column, quoted

RESCALED = 2  # a median and a spread that both differ by this factor suggest another unit


@dataclass(frozen=True)
class Shift:
    """A number's mean, or a category's share, where the regime was learned and in this cohort."""

    feature: Feature
    kind: int  # VALUE, or the category
    there: float
    here: float
    distance: float  # here minus there, in standard deviations
    rescaled: bool  # so far off that the unit seems to differ


@dataclass(frozen=True, eq=False)
class Transfer:
    choices: Floats  # patients by steps, in this cohort's options; NaN for usual care
    shifts: tuple[Shift, ...]  # the largest first
    notes: tuple[str, ...]


def variables_read(regime: Regime) -> dict[str, bool]:
    """Each variable that is read, and whether the advice turns on it or only the support check."""
    found: dict[str, bool] = {}
    for rule in regime.rules:
        deciding = [*(rule.features[j] for j in rule.used), *regime.deciding_features(rule)]
        for feature in (*deciding, *(rule.features[j] for j in rule.inputs)):
            if feature.role == "value":
                name = feature.variable.name
                found[name] = found.get(name, False) or feature in deciding
    return found


def same_name(cohort: Cohort, name: str) -> str | None:
    """The cohort's variable of this name, however it is spelled."""
    return find_column(list(cohort.schema.variables), name)


def transfer(regime: Regime, cohort: Cohort, columns: Mapping[str, str] | None = None) -> Transfer:
    """`columns` gives this cohort's variable for those of the regime's that it names otherwise."""
    if regime.n_steps != cohort.n_steps and not regime.settings.shared:
        raise DataError(
            f"The regime has rules for {regime.n_steps} steps, and this cohort has "
            f"{cohort.n_steps}. Cut the records into the same steps, or learn one rule for all "
            "steps (shared), which serves any number."
        )
    read, notes = variables_read(regime), _design_notes(regime, cohort)
    names = _matched(regime, cohort, columns or {})
    if absent := [name for name in read if name not in names and read[name]]:
        derived = {name: text for name, text in regime.schema.derived.items() if name in absent}
        raise DataError(
            f"The regime's advice turns on {quoted(absent)}, which this cohort lacks. Add the "
            f"column, or match it with one of {quoted(cohort.schema.variables, 20)}."
            + "".join(f" {quoted([k])} was derived as {text}." for k, text in derived.items())
        )
    if absent := [name for name in read if name not in names]:
        notes.append(
            f"This cohort lacks {quoted(absent)}, which only the regime's check for similar "
            "patients reads. It counts as not recorded."
        )
    values = option_values(regime.schema)
    options = np.array([option_of(cohort.schema, value, "The regime") for value in values], float)
    histories = _recoded(regime, cohort, names, options)
    ineligible = ineligible_elsewhere(regime.schema, cohort.schema, cohort.histories, names, notes)
    histories = replace(histories, ineligible=ineligible)
    shifts = _shifts(regime, histories, cohort.n_steps)
    for name in filter(names.__contains__, read):
        here = cohort.schema.variables[names[name]]
        if doubt := _unit_doubt(regime.schema.variables[name], here, shifts):
            if read[name]:
                raise DataError(
                    f"{doubt} Convert it to the regime's unit, or match another column."
                )
            notes.append(f"{doubt} Only the check for similar patients reads it.")
    notes += _unseen_notes(regime, histories, read)
    chosen = np.column_stack([regime.choose(histories, step) for step in cohort.schema.steps])
    places = np.nan_to_num(chosen, nan=-1).astype(int)
    return Transfer(np.append(options, np.nan)[places], shifts, tuple(notes))


def _matched(regime: Regime, cohort: Cohort, columns: Mapping[str, str]) -> dict[str, str]:
    theirs, ours = list(regime.schema.variables), list(cohort.schema.variables)
    found = {name: own for name in theirs if (own := same_name(cohort, name))}
    for name, own in columns.items():
        if (known := find_column(theirs, name)) is None:
            raise DataError(
                f"The regime has no {quoted([name])}. Match one of {quoted(theirs, 20)}."
            )
        found[known] = need_column(ours, own, f"matched with {quoted([name])}")
    return found


def _design_notes(regime: Regime, cohort: Cohort) -> list[str]:
    there, here = regime.schema, cohort.schema
    directions = ("lower", "higher")
    pairs = {
        "the treatment": (there.treatment.name, here.treatment.name),
        "the outcome": (there.outcome.label, here.outcome.label),
        "the outcome's unit": (there.outcome.unit, here.outcome.unit),
        "the horizon": [number_text(s.outcome.horizon or 0) for s in (there, here)],
        "the better outcome": [directions[s.outcome.higher_is_better] for s in (there, here)],
        "the sequence of times": [
            ", ".join(s.reading.times[: here.n_steps][: there.n_steps]) for s in (there, here)
        ],
    }
    return [
        f"Where the regime was learned, {what} was {quoted([a])}; here it is {quoted([b])}. "
        "Check that the regime is meant for these records."
        for what, (a, b) in pairs.items()
        if a and b and folded(a) != folded(b)
    ]


def _recoded(regime: Regime, cohort: Cohort, names: dict[str, str], options: Floats) -> Histories:
    """This cohort's histories, as the regime's schema encodes them."""
    own, schema, blocks = cohort.histories, cohort.schema, []
    for number in range(cohort.n_steps + 1):
        block = {}
        for name in filter(names.__contains__, regime.schema.block(number)):
            # What is constant in one cohort, and so baseline, may vary in the other.
            homes = [k for k in (number, 0, number or 1) if names[name] in schema.blocks[k]]
            if homes:
                values = own.blocks[homes[0]][:, schema.blocks[homes[0]].index(names[name])]
                here = schema.variables[names[name]]
                block[name] = _as_variable(values, here, regime.schema.variables[name])
        blocks.append(block)
    match = own.treatments[..., None] == options
    given = np.where(match.any(axis=-1), match.argmax(axis=-1), np.nan)
    return encode(regime.schema, Records(own.ids, blocks, given, own.present))


def _as_variable(values: Floats, here: Variable, there: Variable) -> Values:
    if not here.levels and not there.levels:
        return values
    codes, distinct = pd.factorize(values)
    texts = [here.levels[int(k)] if here.levels else number_text(k) for k in distinct.tolist()]
    if there.levels:
        known = {canonical(level): level for level in there.levels}
        texts = [known.get(min(named([text], known, {}), default=""), text) for text in texts]
        return pd.Categorical(np.array([*texts, None], object)[codes])
    numbers = pd.to_numeric(pd.Series(texts), errors="coerce").to_numpy(float)
    if np.isnan(numbers).any():
        raise DataError(
            f"The regime takes {quoted([there.name])} for a number, but here it has categories "
            f"such as {quoted(texts[:3])}. Recode it, or match another column."
        )
    return np.asarray(np.append(numbers, np.nan)[codes])


def _shifts(regime: Regime, histories: Histories, n_steps: int) -> tuple[Shift, ...]:
    """Each variable, at the first decision that read it. The support check knows its mean."""
    found: dict[tuple[str, int], Shift] = {}
    for rule in (rule for rule in regime.rules if rule.support is not None):
        x = np.vstack(
            [x for step in range(1, n_steps + 1) for x in _rows(regime, rule, histories, step)]
        )
        for shift in _compared(rule, x):
            found.setdefault((shift.feature.variable.name, shift.kind), shift)
    return tuple(sorted(found.values(), key=lambda shift: -abs(shift.distance)))


def _rows(regime: Regime, rule: Rule, histories: Histories, step: int) -> list[Floats]:
    if not rule.decision.at(step):
        return []
    covered = rule.decision.covers(regime.schema, histories, step) & histories.present[:, step - 1]
    return [histories.matrix(regime.schema, rule.features, step, np.flatnonzero(covered))]


def _compared(rule: Rule, x: Floats) -> list[Shift]:
    assert rule.support is not None
    design, found = rule.support.scores[0].design, []
    for k, (j, kind) in enumerate(zip(design.column.tolist(), design.kind.tolist(), strict=True)):
        known, there = x[~np.isnan(x[:, j]), j], float(design.centre[k])
        if rule.features[j].role != "value" or kind < VALUE or len(known) == 0:
            continue
        here, spread = float(np.mean(known if kind == VALUE else known == kind)), design.scale[k]
        shift = Shift(rule.features[j], kind, there, here, float((here - there) / spread), False)
        if kind == VALUE:
            middle, typical = np.median(known), design.fill[k]
            ratios = np.array([middle / (typical or 1e-300), known.std() / spread])
            scaled = typical != 0 and (
                min(ratios) > RESCALED or 0 < min(ratios) <= max(ratios) < 1 / RESCALED
            )
            apart = abs(middle - typical) > min(spread, known.std()) / 2
            beyond = not rule.low[j] <= middle <= rule.high[j]
            shift = replace(shift, rescaled=bool(beyond or (scaled and apart)))
        found.append(shift)
    return found


def _unit_doubt(there: Variable, here: Variable, shifts: tuple[Shift, ...]) -> str | None:
    units = [re.search(r"[(\[](?!previous )([^()]+)[)\]]", v.label) for v in (there, here)]
    a, b = (re.sub(r"\s", "", folded(unit[1])) if unit else "" for unit in units)
    own = next((s for s in shifts if s.feature.variable.name == there.name), None)
    if a and b and a != b and own and own.kind == VALUE and abs(own.distance) > 0.5:
        return (
            f"The regime reads {quoted([there.label])}, and this cohort has {quoted([here.label])}."
        )
    if own and own.rescaled:
        return (
            f"{quoted([here.name])} averages {own.here:.3g} here, and {own.there:.3g} where the "
            "regime was learned, which looks like another unit."
        )
    return None


def _unseen_notes(regime: Regime, histories: Histories, read: dict[str, bool]) -> list[str]:
    strange: dict[str, None] = {}
    for number, block in enumerate(histories.blocks):
        for name, codes in zip(regime.schema.block(number), block.T, strict=True):
            if name in read and regime.schema.variables[name].levels and (codes == UNSEEN).any():
                strange[name] = None
    return [
        f"Here {quoted([name])} has categories that the regime never saw, and such patients are "
        f"left to usual care. It knows {quoted(regime.schema.variables[name].levels)}."
        for name in strange
    ]
