"""The treatment column's values become options, numbered from 0."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats
from dtr.cohort.columns.arms import by_meaning, guess_treated, unpunctuated
from dtr.cohort.columns.codes import (
    NO,
    YES,
    bare,
    canonical,
    label_codes,
    means_unknown,
    named,
    note_suspects,
)
from dtr.cohort.columns.options import band_of, option_spellings
from dtr.cohort.layout import Layout, Value
from dtr.cohort.schema import PLAIN_ARMS, Reading
from dtr.errors import Argument, DataError, Note
from dtr.tables.cells import Cells, cell_text, read_numbers
from dtr.tables.names import natural, quoted
from dtr.tables.table import Table

MOST_OPTIONS = 8
_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+")


@dataclass(frozen=True)
class _Option:
    value: Value  # as the table has it, or the name of a merger or a band
    keys: tuple[str, ...]  # its spellings, in canonical form

    @property
    def name(self) -> str:
        return cell_text(self.value)


def read_treatments(
    table: Table, used: Mapping[str, Bools], layout: Layout, notes: list[str]
) -> tuple[Reading, tuple[str, ...]]:
    """The options, and their names. `used` marks the rows of each column that are decisions."""
    where, codes = quoted(used), label_codes(table, *used)
    values, counts = _values(table, used, layout.dose_bands)
    claimed = [*_treated(layout), *(value for group in layout.merge.values() for value in group)]
    unknown = _unknown(values) - set(map(canonical, claimed))
    known = {key: value for key, value in values.items() if key not in unknown}
    options = _merged(known, layout.merge, codes, where)
    if layout.treated is None:
        options = _joined_spellings(options, counts)
        notes += [
            f"In {where}, {quoted([known[key]])} differs from another value only by its "
            "punctuation, and counts as the same option."
            for option in options
            for key in option.keys
            if key != unpunctuated(key) and unpunctuated(key) in option.keys
        ]
        if len(options) > 2:  # a value that is never a decision is no option
            options = [option for option in options if any(counts[key] for key in option.keys)]
    _check_number(options, where, layout)
    if layout.treated is not None or len(options) == 2:
        options, names = _two_arms(options, layout, codes, where, notes)
    else:
        names = tuple(option.name for option in options)
        if rare := [o.name for o in options if sum(counts[key] for key in o.keys) <= 2]:
            notes.append(
                Note(
                    f"In {where}, {quoted(rare)} is given only once or twice, but counts as an "
                    "option. If it is a misspelling, correct it, or merge it with another",
                    Argument("merge", " (merge)"),
                    ".",
                    kind="rare option",
                    columns=used,
                )
            )
        for name in used:
            if pd.api.types.is_numeric_dtype(table[name]) and not layout.dose_bands:
                note_suspects(
                    name,
                    table[name].to_numpy(float, na_value=np.nan),
                    "an option",
                    notes,
                    table.row,
                )
    spellings = tuple(
        (*option.keys, *(codes[k] for k in option.keys if codes.get(k, k) not in values))
        for option in options
    )
    reading = Reading(
        values=tuple(option.value for option in options),
        unknown=tuple(sorted(unknown)),
        cuts=tuple(layout.dose_bands),
    )
    if len(options) > 2:
        return replace(reading, untreated=(), treated=(), options=spellings), names
    return replace(reading, untreated=spellings[0], treated=spellings[1]), names


def _treated(layout: Layout) -> tuple[Value, ...]:
    return layout.treated if isinstance(layout.treated, tuple) else ()


def _values(
    table: Table, used: Mapping[str, Bools], cuts: Sequence[float]
) -> tuple[dict[str, Value], Counter[str]]:
    """Each distinct value in its commonest spelling, in order, and how many decisions have it."""
    spelled: dict[str, Counter[Value]] = {}
    counts: Counter[str] = Counter()
    place: dict[str, float] = {}
    for name, rows in used.items():
        cells = table.cells(name)
        decided = replace(cells, codes=cells.codes[rows]).counts()
        first = np.unique(cells.codes, return_index=True)[1][-len(cells.texts) :]
        raw = table[name].iloc[first].tolist() if cells.texts else []
        doses = _doses(cells) if cuts else np.full(len(raw), np.nan)
        for text, cell, dose, n in zip(cells.texts, raw, doses, decided, strict=True):
            value = _as_given(cell, text) if np.isnan(dose) else band_of(dose, cuts)
            key = canonical(value)
            spelled.setdefault(key, Counter())[value] += int(n)
            counts[key] += int(n)
            place[key] = float(key) if _NUMBER.fullmatch(key) else np.nan_to_num(dose)
    numeric = cuts or all(map(_NUMBER.fullmatch, place))
    order = sorted(spelled, key=lambda key: (place[key] if numeric else 0, natural(key)))
    return {k: min(spelled[k], key=lambda v: (-spelled[k][v], str(v))) for k in order}, counts


def _as_given(cell: object, text: str) -> Value:
    if isinstance(cell, bool | np.bool_):
        return bool(cell)
    if isinstance(cell, int | float | np.number) and np.isfinite(float(cell)):
        return int(cell) if float(cell).is_integer() else float(cell)
    return text


def _doses(cells: Cells) -> Floats:
    """For each text; NaN where it means unknown."""
    numbers = read_numbers(cells, ".")
    nothing = np.array([canonical(text) in NO - {"-1"} for text in cells.texts], bool)
    unknown = np.array([means_unknown(text) for text in cells.texts], bool)
    replace(numbers, unreadable=numbers.unreadable & ~nothing & ~unknown).demand(
        "Only doses can be cut into bands: correct that cell, or merge values instead."
    )
    return np.where(nothing, 0.0, numbers.values)


def _unknown(values: Mapping[str, Value]) -> set[str]:
    """A dash or a U means unknown only beside a yes and a no.

    "Refused" is a question left unanswered, except on a drug chart, where it is a dose not given.
    """
    found = {key for key in values if means_unknown(key)}
    refusals = {key for key in values if bare(key) in ("refused", "declined", "no response")}
    answers = set(map(bare, values.keys() - found - refusals))
    if len(answers) > 1 and not answers & {"given", "administered", "taken", "held", "withheld"}:
        found |= refusals
    marks = values.keys() & {"-", "--", "u"}
    rest = values.keys() - found - marks
    return found | (marks if rest & YES and rest & NO and rest <= YES | NO else set())


def _merged(
    values: dict[str, Value],
    merge: Mapping[str, Sequence[Value]],
    codes: dict[str, str],
    where: str,
) -> list[_Option]:
    group = {key: key for key in values}
    shown, taken = dict(values), set[str]()
    for name, members in merge.items():
        keys = named(members, values, codes)
        if not keys or keys & taken or not name.strip():
            raise DataError(
                f"merge must give each option a name and values of its own, but {quoted([name])} "
                f"has {quoted(members)}. The values of {where} are {quoted(values.values())}."
            )
        taken |= keys
        group |= dict.fromkeys(keys, canonical(name))
        shown.setdefault(canonical(name), name)
    members_of: dict[str, list[str]] = {}
    for key, head in group.items():
        members_of.setdefault(head, []).append(key)
    return [_Option(shown[head], tuple(keys)) for head, keys in members_of.items()]


def _joined_spellings(options: list[_Option], counts: Counter[str]) -> list[_Option]:
    """Y, yes and True are one option, under the commonest of them."""
    if len(options) <= 2:
        return options
    together: dict[str, list[_Option]] = {}
    for option, meaning in zip(
        options, by_meaning([canonical(o.value) for o in options]), strict=True
    ):
        together.setdefault(meaning, []).append(option)
    return [_one(group, counts) for group in together.values()]


def _one(group: list[_Option], counts: Mapping[str, int]) -> _Option:
    head = max(group, key=lambda option: sum(counts.get(key, 0) for key in option.keys))
    return _Option(head.value, tuple(key for option in group for key in option.keys))


def _check_number(options: list[_Option], where: str, layout: Layout) -> None:
    values = quoted(option.name for option in options)
    if len(options) < 2:
        raise DataError(
            f"The treatment {where} is {f'always {values}' if options else 'blank in every row'}, "
            "so there is nothing to compare. Choose a column with treated and untreated rows; a "
            "blank means no decision, so write 0 for untreated."
        )
    if layout.treated is None and len(options) > MOST_OPTIONS:
        raise DataError(
            Note(
                f"The treatment {where} has {len(options):,} values: {values}. At most "
                f"{MOST_OPTIONS} options can be compared. Merge some values",
                Argument("merge", " (merge)"),
                ", cut a dose into bands",
                Argument("dose_bands", " (dose_bands)"),
                ", or say which values count as treated",
                Argument("treated", " (treated)"),
                ".",
                kind="many options",
            )
        )
    if layout.treated is None and len(options) > 2 and layout.arm_names:
        raise DataError(
            f"arm_names names two arms, but {where} has {len(options)} options: {values}. Remove "
            "it, or say which values count as treated."
        )


def _two_arms(
    options: list[_Option], layout: Layout, codes: dict[str, str], where: str, notes: list[str]
) -> tuple[list[_Option], tuple[str, ...]]:
    """The untreated arm and the treated, and their names."""
    heads = [canonical(option.value) for option in options]
    if layout.treated is None:
        chosen = [k == guess_treated(heads, codes) for k in (0, 1)]
        if not all(key in YES | NO for option in options for key in option.keys):
            notes.append(
                f"In {where}, {quoted([options[chosen[1]].name])} is taken to mean treated. If it "
                "is the other way round, say which value means treated."
            )
    else:
        chosen = _chosen(options, _treated(layout), codes, where)
    sides = [[o for o, yes in zip(options, chosen, strict=True) if yes == arm] for arm in (0, 1)]
    names = PLAIN_ARMS
    if not all(bare(head) in YES | NO or _NUMBER.fullmatch(head) for head in heads):
        first, second = (
            " or ".join(option.name for option in side) if len(side) < 4 else otherwise
            for side, otherwise in zip(sides, names, strict=True)
        )
        names = (first, second) if first != second else names
    return [_one(side, {}) for side in sides], tuple(layout.arm_names) or names


def _chosen(
    options: list[_Option], treated: tuple[Value, ...], codes: dict[str, str], where: str
) -> list[bool]:
    spellings = [{*option.keys, canonical(option.value)} for option in options]
    everything = set().union(*spellings)
    found = [named([value], everything, codes) for value in treated]
    keys = set().union(*found)
    if everything <= YES | NO and keys <= YES:  # "Yes" also names "Y"
        keys = everything & YES
    chosen = [bool(keys & own) for own in spellings]
    if not found or not all(found) or all(chosen):
        raise DataError(
            f"The values given as treated ({quoted(treated)}) must be some, but not all, of those "
            f"in {where}: {quoted(option.name for option in options)}."
        )
    return chosen


def code_treatment(
    table: Table, name: str, rows: Bools, reading: Reading, notes: list[str]
) -> Floats:
    """Each of the rows' option. A blank or an unknown is NaN, which is no decision."""
    cells = table.cells(name)
    cells = replace(cells, codes=np.where(rows, cells.codes, -1))
    keys, option = list(map(canonical, cells.texts)), option_spellings(reading)
    if reading.cuts:
        doses = zip(keys, _doses(cells), strict=True)
        keys = ["unknown" if np.isnan(d) else canonical(band_of(d, reading.cuts)) for _, d in doses]
    stray = np.array([key not in option and unpunctuated(key) in option for key in keys], bool)
    if cells.counts()[stray].any():
        notes.append(
            f"In {quoted([name])}, {cells.example(stray)} is read without its punctuation."
        )
    keys = [unpunctuated(key) if own else key for key, own in zip(keys, stray, strict=True)]
    other = np.array([key not in option for key in keys], bool) & (cells.counts() > 0)
    unknown = other & np.array([key in reading.unknown or means_unknown(key) for key in keys], bool)
    if (other & ~unknown).any():
        known = reading.values or (*reading.untreated, *reading.treated)
        raise DataError(
            f"The treatment {quoted([name])} has {cells.example(other & ~unknown)}, which the "
            f"training data did not. Use one of {quoted(known)}, or a blank."
        )
    if unknown.any():
        notes.append(
            f"In {quoted([name])}, {cells.counts()[unknown].sum():,} entries such as "
            f"{cells.example(unknown)} mean that the treatment is unknown. They count as no "
            "decision, not as untreated."
        )
    return cells.spread([option.get(key, np.nan) for key in keys])


def commonest_first(
    treatments: Floats, reading: Reading, names: tuple[str, ...]
) -> tuple[Floats, Reading, tuple[str, ...]]:
    """Number three or more options so that neither their spelling nor the rows' order matters.

    Ties go to the option of the earliest patient.
    """
    if len(names) == 2:
        return treatments, reading, names
    given = [treatments.ravel() == option for option in range(len(names))]
    order = sorted(range(len(names)), key=lambda k: (-given[k].sum(), given[k].argmax()))
    place = np.append(np.argsort(order), np.nan)
    reading = replace(
        reading,
        options=tuple(reading.options[k] for k in order),
        values=tuple(reading.values[k] for k in order),
    )
    recoded = place[np.nan_to_num(treatments, nan=-1).astype(int)]
    return recoded, reading, tuple(names[k] for k in order)
