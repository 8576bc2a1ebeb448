"""A column in its role: an id, a covariate, the treatment or the outcome."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
from pandas.api import types

from dtr.arrays import Array, Floats, Ints
from dtr.cohort.histories import Values
from dtr.cohort.layout import Layout
from dtr.cohort.schema import PLAIN_ARMS, Reading, Variable
from dtr.errors import DataError
from dtr.tables.cells import Cells, cell_text, number_text, read_numbers
from dtr.tables.names import folded, natural, quoted

HUGE = 1e100  # beyond this, squares overflow
_YES = {
    "1", "yes", "y", "true", "t", "on", "checked", "treated", "treatment", "active", "ja", "oui",
}  # fmt: skip
_NO = {"0", "-1", "no", "n", "false", "f", "off", "unchecked", "untreated", "none", "nein", "non"}
_CONTROL = {"control", "placebo", "usual care", "standard care", "standard", "no treatment"}
_EVENTS = {"dead", "died", "death", "expired", "deceased", "event"}
_SENTINELS = (-9999.0, -999.0, -99.0, 999.0, 9999.0, 99999.0)
_DATE = re.compile(r"\d{4}-\d\d-\d\d.*|\d\d?[./]\d\d?[./]\d{2,4}( .*)?")


def _is_number(column: pd.Series) -> bool:
    return types.is_float_dtype(column) or types.is_integer_dtype(column)


def _canonical(value: object) -> str:
    """The form in which codes are compared: " Yes" is "yes", and "1.0" is "1"."""
    text = folded(cell_text(value))
    return number_text(float(text)) if re.fullmatch(r"[-+]?[0-9]{1,15}(\.[0-9]*)?", text) else text


def read_ids(name: str, column: pd.Series, notes: list[str]) -> tuple[Array, Ints]:
    """The distinct ids in their natural order, and each row's place among them."""
    if types.is_integer_dtype(column) and not column.isna().any():
        return np.unique(column.to_numpy(), return_inverse=True)
    cells = Cells.of(name, column)
    if (cells.codes < 0).any():
        raise DataError(
            f"The id {quoted([name])} is blank in row {int(np.argmin(cells.codes)) + 1:,}. Give "
            "every row its patient's id; if cells were merged in Excel, fill them down."
        )
    if len({text.casefold() for text in cells.texts}) < len(cells.texts):
        notes.append(
            f"Ids in {quoted([name])} that differ only in case count as different patients."
        )
    if types.is_float_dtype(column) and all(re.fullmatch(r"-?[0-9]+", t) for t in cells.texts):
        return np.unique(column.to_numpy(np.int64), return_inverse=True)
    order = sorted(range(len(cells.texts)), key=lambda k: natural(cells.texts[k]))
    return np.array(cells.texts, object)[order], np.argsort(order)[cells.codes]


def read_covariate(
    name: str, column: pd.Series, as_category: bool, known: Variable | None, notes: list[str]
) -> Values | None:
    """Numbers or categories; None for dates. `known` is what the variable was in training."""
    if known is not None:
        as_category = bool(known.levels)
    if _is_number(column) and not as_category:
        return _finite(name, column.to_numpy(float, na_value=np.nan), notes)
    if types.is_timedelta64_dtype(column):
        notes.append(f"{quoted([name])} is a duration, and is read in hours.")
        return (column.dt.total_seconds() / 3600).to_numpy(float)
    cells = Cells.of(name, column)
    if not as_category:
        if known is None and cells.texts and all(map(_DATE.fullmatch, cells.texts[:50])):
            notes.append(
                f"{quoted([name])} holds dates, and was left out. To use it, turn it into a "
                "number, such as an age or days since admission."
            )
            return None
        numbers = read_numbers(cells, ".")
        if known is not None or numbers.mostly or not numbers.words.any():
            remedy = "Correct or clear that cell"
            remedy += "." if known else ", or mark the column as categorical or ignored."
            values = numbers.demand(remedy)
            notes += numbers.notes
            return _finite(name, values, notes)
    return _categories(cells, notes)


def _finite(name: str, values: Floats, notes: list[str]) -> Floats:
    infinite = np.abs(values) > HUGE
    if infinite.any():
        notes.append(
            f"{quoted([name])} has {infinite.sum():,} infinite values, the first in row "
            f"{infinite.argmax() + 1:,}. They are read as missing."
        )
        values = np.where(infinite, np.nan, values)
    low, high = np.fmin.reduce(values, initial=np.inf), np.fmax.reduce(values, initial=-np.inf)
    for code in {low, high}.intersection(_SENTINELS):
        if not (np.abs(values[values != code] - code) < abs(code) / 2).any():
            notes.append(
                f"{quoted([name])} has the value {code:.0f}, far from all the others, in row "
                f"{(values == code).argmax() + 1:,}. It is used as a number; if it is a code for "
                "missing, clear those cells."
            )
    return values


def _categories(cells: Cells, notes: list[str]) -> pd.Categorical:
    """Spellings that differ only in case are one level, under the commonest of them."""
    cells = replace(cells, texts=[re.sub(r"^(-?[0-9]+)\.0$", r"\1", t) for t in cells.texts])
    counts = cells.counts()
    spelling: dict[str, str] = {}
    for k in sorted(range(len(counts)), key=lambda k: (-counts[k], cells.texts[k])):
        spelling.setdefault(cells.texts[k].casefold(), cells.texts[k])
    position = {key: k for k, key in enumerate(spelling)}
    merged = [spelling[text.casefold()] != text for text in cells.texts]
    if any(merged):
        notes.append(
            f"In {quoted([cells.name])}, spellings that differ only in case, such as "
            f"{cells.example(merged)}, count as one category."
        )
    dotted = [t.endswith(".") and t[:-1].casefold() in position for t in cells.texts]
    if any(dotted):
        notes.append(
            f"In {quoted([cells.name])}, {cells.example(dotted)} differs from another category "
            "only by its full stop. They are kept apart; if they are the same, correct the file."
        )
    codes = np.array([*(position[text.casefold()] for text in cells.texts), -1])[cells.codes]
    return pd.Categorical.from_codes(
        codes, categories=pd.Index(list(spelling.values()), dtype=object)
    )


def read_treatments(
    columns: dict[str, pd.Series], layout: Layout, notes: list[str]
) -> tuple[Reading, tuple[str, str]]:
    """Which values mean treated and untreated, and the names of the two arms."""
    shown = {_canonical(t): t for name, c in columns.items() for t in Cells.of(name, c).texts}
    levels, where = sorted(shown, key=natural), quoted(columns)
    values = quoted(shown[level] for level in levels)
    if len(levels) < 2:
        raise DataError(
            f"The treatment {where} is {f'always {values}' if levels else 'blank in every row'}, "
            "so there is nothing to compare. Choose a column with treated and untreated rows; a "
            "blank means no decision, so write 0 for untreated."
        )
    if isinstance(layout.treated, tuple):
        treated = [_canonical(value) for value in layout.treated]
        if set(levels) <= _YES | _NO and set(treated) - set(levels) <= _YES:  # True names "yes"
            treated = [v for v in levels if v in treated or (v in _YES and {*treated} - {*levels})]
        if not treated or set(treated) - set(levels) or set(levels) <= set(treated):
            raise DataError(
                f"The values given as treated ({quoted(layout.treated)}) must be some, but not "
                f"all, of those in {where}: {values}."
            )
    else:
        treated = _guess_treated(levels, where, values)
        if not set(levels) <= _YES | _NO:
            notes.append(
                f"In {where}, {quoted(shown[v] for v in treated)} is taken to mean treated. If it "
                "is the other way round, say which value means treated."
            )
    untreated = [level for level in levels if level not in treated]
    arms = PLAIN_ARMS
    if not all(level in _YES | _NO or re.fullmatch(r"[-+0-9.]+", level) for level in levels):
        first, second = (
            " or ".join(shown[v] for v in side) if len(side) < 4 else otherwise
            for side, otherwise in zip((untreated, treated), arms, strict=True)
        )
        arms = (first, second) if first != second else arms
    if layout.arm_names:
        arms = (layout.arm_names[0], layout.arm_names[1])
    return Reading(tuple(treated), tuple(untreated)), arms


def _guess_treated(levels: list[str], where: str, values: str) -> list[str]:
    yes = [level for level in levels if level in _YES]
    if set(levels) <= _YES | _NO and 0 < len(yes) < len(levels) and not {"0", "-1"} <= set(levels):
        return yes
    if len(levels) > 2:
        raise DataError(
            f"The treatment {where} has {len(levels):,} values: {values}. Say which of them count "
            "as treated; the rest count as untreated."
        )
    is_control = levels[1] in _NO | _CONTROL or levels[1].startswith(("no ", "not "))
    return [levels[0] if is_control else levels[1]]


def code_treatment(name: str, column: pd.Series, reading: Reading) -> Floats:
    """1, 0, or NaN for a blank, which is no decision."""
    cells = Cells.of(name, column)
    arm = dict.fromkeys(reading.untreated, 0.0) | dict.fromkeys(reading.treated, 1.0)
    if set(reading.treated) <= _YES and set(reading.untreated) <= _NO:
        arm = dict.fromkeys(_NO - {"-1"}, 0.0) | dict.fromkeys(_YES, 1.0) | arm
    unknown = [_canonical(text) not in arm for text in cells.texts]
    if any(unknown):
        raise DataError(
            f"The treatment {quoted([name])} has {cells.example(unknown)}, which the training data "
            f"did not. Use one of {quoted([*reading.untreated, *reading.treated])}, or a blank."
        )
    return cells.spread([arm[_canonical(text)] for text in cells.texts])


def read_outcome(
    name: str, column: pd.Series, layout: Layout, notes: list[str]
) -> tuple[Floats, str | None]:
    """The values and, for a yes/no outcome, the value counted as 1."""
    if _is_number(column) and layout.event is None:
        values = column.to_numpy(float, na_value=np.nan)
    else:
        cells = Cells.of(name, column)
        numbers = read_numbers(cells, ".")
        if layout.event is not None or (numbers.words.any() and not numbers.mostly):
            return _yes_no(cells, layout.event)
        values = numbers.demand("Correct that cell, or clear it if the outcome is unknown.")
        notes += numbers.notes
    if (infinite := np.abs(values) > HUGE).any():
        raise DataError(
            f"The outcome {quoted([name])} is infinite in row {infinite.argmax() + 1:,}. Correct "
            "that cell, or clear it if the outcome is unknown."
        )
    yes_no = np.isin(values[~np.isnan(values)], (0, 1)).all()
    return _finite(name, values, notes), "1" if yes_no else None


def _yes_no(cells: Cells, event: object) -> tuple[Floats, str]:
    keys = [_canonical(text) for text in cells.texts]
    levels, name = set(keys), quoted([cells.name])
    if event is not None:
        yes = levels & {_canonical(event)} or (
            levels & _YES if _canonical(event) in _YES else set()
        )
    else:
        yes = levels & (_YES | _EVENTS)
    if len(levels) > 2 and not levels <= _YES | _NO:
        raise DataError(
            f"The outcome {name} must be a number or have two values, but has "
            f"{quoted(sorted(cells.texts))}. Recode it as a score or as yes and no."
        )
    if not yes or (yes == levels and len(levels) > 1):
        raise DataError(
            f"The outcome {name} has the values {quoted(sorted(cells.texts))}. Say which of them "
            "is the event to count."
        )
    shown = min(text for text, key in zip(cells.texts, keys, strict=True) if key in yes)
    return cells.spread([float(key in yes) for key in keys]), "1" if yes <= _YES else shown


def take(values: Values, rows: Ints) -> Values:
    """The values at some rows, and missing where the row is -1."""
    if isinstance(values, pd.Categorical):
        codes = np.where(rows >= 0, values.codes[rows], -1)
        return pd.Categorical.from_codes(codes, dtype=values.dtype, validate=False)
    return np.where(rows >= 0, values[rows], np.nan)


def as_floats(values: Values) -> Floats:
    """Categories by their index, so that values of either kind can be compared."""
    if isinstance(values, pd.Categorical):
        return np.where(values.codes >= 0, values.codes, np.nan)
    return values
