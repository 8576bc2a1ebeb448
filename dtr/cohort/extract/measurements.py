"""A column of names and a column of values become one variable for each name."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import permutations

import numpy as np
import pandas as pd

from dtr.arrays import Ints
from dtr.cohort.columns.values import is_number
from dtr.cohort.time.moments import Moments, opens_run
from dtr.errors import Argument, DataError, Note, Remedy
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.names import quoted, words_of
from dtr.tables.table import TODAY, Table

_ABOUT = r"(lab|labs|laboratory|test|obs|observation|measure|measurement|item|vital|lb|vs|qs|eg)"
_NAME = re.compile(
    rf"({_ABOUT}|analyte|assay|component|concept|param|parameter|variable|var|marker|biomarker|"
    rf"labtest|vitalsign|metric|loinc|result)(concept)?"
    r"(name|label|id|code|cd|type|desc|description)?|name|label|key|code|description|"
    r"(lb|vs|qs|eg)test(cd)?|(measurement|observation)sourcevalue|analyse|analyt|examen|prueba|"
    r"exame|esame|bepaling|untersuchung|bezeichnung"
)
_VALUE = re.compile(
    rf"({_ABOUT}|result|numeric|ord)?(value|val|result|reading)(num|numeric|asnumber|quantity)?|"
    r"aval|nvalnum|(lb|vs|qs|eg)(stresn|orres)|(mess)?wert|valeur|valor|valore|waarde"
)
_UNIT = re.compile(
    rf"({_ABOUT}|value|result)?(units?|uom)(conceptid|cd)?|(lb|vs|eg)(stresu|orresu)|einheit"
)
_REMARK = re.compile(
    r"\w*(flag|comments?)|abnormal|(ref(erence)?(range)?|range)(low|high|lower|upper)?|"
    r"(measurement|observation|unit|operator|value|qualifier)\w*(conceptid|sourcevalue)|"
    r"(measurement|observation)id"
)
_SPECIMEN = re.compile(
    r"(lab|lb)?(fluid|spec|specimen|sample|matrix|material|bodyfluid)(type|source|name|desc)?"
)
_CODE = re.compile(
    rf"({_ABOUT}|component|concept|loinc|param|analyte)(concept)?(id|code|cd|num)|loinc|code"
)
_PATIENTS = 5000  # enough to tell whether most have several kinds of measurement
_SAMPLE = 20_000  # rows, by which a table is judged
_DISTINCT = 0.8  # of the rows have a time of their own, where only some results were repeated


def _called(pattern: re.Pattern[str], columns: Sequence[str]) -> list[str]:
    return [name for name in columns if pattern.fullmatch("".join(words_of(name)))]


def recognise(table: Table, id_: str, free: Sequence[str]) -> tuple[str, ...]:
    """The name column and the value column among the `free` ones, if the table has such a pair."""
    numbers = {name for name in free if is_number(table[name])}
    values = sorted(_called(_VALUE, free), key=lambda name: name not in numbers)
    names = sorted(_called(_NAME, free), key=lambda name: (name in numbers, _is_code(name)))
    for name in names if values else ():
        cells, ids = _names(table, name, []), table.cells(id_)
        some = np.flatnonzero(ids.codes < _PATIENTS)
        patient, codes = ids.codes[some] + 1, cells.codes[some]
        pairs = pd.unique((patient * len(cells.texts) + codes)[codes >= 0])
        kinds = np.bincount(pairs // max(len(cells.texts), 1), minlength=patient.max() + 1)[1:]
        if name != values[0] and len(cells.texts) <= len(table) / 2 and (kinds > 1).mean() > 0.5:
            return name, values[0]
    return ()


def refuse_mixed(table: Table, columns: Sequence[str], at: Moments) -> None:
    """Several numbers at one time, which another column tells apart, must not be averaged."""
    some = slice(_SAMPLE)
    occasion = np.unique(at.keys[some], return_inverse=True)[1]
    if occasion.max() + 1 > _DISTINCT * len(occasion):
        return
    frame = table.frame.iloc[some]
    for name, value in permutations(columns, 2):
        kinds, values = frame[name], frame[value]
        if not (is_number(values) and 1 < kinds.nunique() < min(values.nunique(), len(kinds) / 10)):
            continue
        apart = (kinds.groupby(occasion).nunique() > 1).mean() > 1 - _DISTINCT
        if apart and values.groupby(kinds).transform("mean").var() > values.var() / 2:
            raise DataError(
                Note(
                    f"{quoted([value])} has very different values at one time, for different "
                    f"{quoted([name])}. If that column names what was measured, give the two as "
                    "measurements",
                    Argument("measurements", " (measurements)"),
                    ". To average the values, leave it out",
                    Argument("ignore", " (ignore)"),
                    ".",
                    kind="mixed measurements",
                    columns=[name, value],
                    remedies=[
                        Remedy("Make a variable of each", {"measurements": [name, value]}),
                        Remedy("Average them", {"ignore": [name]}),
                    ],
                )
            )


def _is_code(name: str) -> bool:
    return bool(_called(_CODE, [name])) or words_of(name)[-2:] == ["source", "value"]


def by_name(
    table: Table,
    pair: Sequence[str],
    trained: Collection[str] | None,
    numeric: Collection[str],
    notes: list[str],
) -> Iterator[tuple[str, Ints, pd.Series]]:
    """Each variable, with its rows and their values.

    For new patients, `trained` has the variables of the training data, and `numeric` those of them
    that were numbers, in lower case.
    """
    names, column = _names(table, pair[0], notes), table[pair[1]]
    if nameless := int(((names.codes < 0) & column.notna().to_numpy()).sum()):
        notes.append(f"{nameless:,} values have no {quoted(pair[:1])}, and are left out.")
    units = _called(_UNIT, table.columns)
    for text, named in _groups(names):
        whole = f"{pair[0]} {text}" if text.isdigit() else text
        for name, rows in _told_apart(table, pair[0], whole, named, trained, notes):
            for unit in units:
                _need_one_unit(name, table.cells(unit), rows)
            values = column.iloc[rows].reset_index(drop=True)
            if not is_number(values):
                cells = Cells.of(name, values, table.rows[rows])
                values = _typed(cells, values, name.casefold() in numeric, notes)
            yield name, rows, values


def _names(table: Table, name: str, notes: list[str]) -> Cells:
    """Here NA is sodium and not a missing value, and OMOP's concept 0 is no name."""
    cells = table.cells(name)
    if table.release < TODAY:
        return cells
    if words_of(name)[-2:] == ["concept", "id"] and "0" in cells.texts:
        cells = replace(
            cells, codes=np.where(cells.codes == cells.texts.index("0"), -1, cells.codes)
        )
    blank = cells.codes < 0
    if len(sodium := np.flatnonzero(blank)[table[name][blank].isin(["NA", "na"]).to_numpy()]):
        codes = cells.codes.copy()
        codes[sodium] = len(cells.texts)
        notes.append(
            f"In {quoted([name])}, 'NA' is read as the name of a test, and not as missing."
        )
        cells = replace(cells, texts=[*cells.texts, "NA"], codes=codes)
    return cells


def _groups(cells: Cells, rows: Ints | None = None) -> list[tuple[str, Ints]]:
    """All or some rows by their text, whatever its case, under its commonest spelling. Blanks are
    left out."""
    cells = cells if rows is None else replace(cells, codes=cells.codes[rows])
    counts, spelling = cells.counts(), dict[str, str]()
    for _, text in sorted((-counts[k], cells.texts[k]) for k in np.flatnonzero(counts)):
        spelling.setdefault(text.casefold(), text)
    if not (place := {key: k for k, key in enumerate(spelling)}):
        return []
    lookup = [*(place.get(text.casefold(), -1) for text in cells.texts), -1]
    codes = np.array(lookup, np.min_scalar_type(-len(place) - 1))[cells.codes]  # to sort quickly
    order = np.argsort(codes, kind="stable")
    starts = np.flatnonzero(opens_run(codes[order]))[-len(place) :]
    groups = np.split(order if rows is None else rows[order], starts)[1:]
    return sorted(zip(spelling.values(), groups, strict=True), key=lambda group: group[0])


def _qualifier(table: Table, names: str) -> str | None:
    """The column that can tell two tests of one name apart: the specimen, or else a code."""
    if table.release < TODAY:
        return None
    others = [column for column in table.columns if column != names]
    for column in _called(_SPECIMEN, others) + _called(_CODE, others) * (not _is_code(names)):
        kinds = len(table.cells(column).texts)  # a sample's or a result's own number has many
        if 0 < kinds <= min(len(table) / 2, 10 * len(table.cells(names).texts)):
            return column
    return None


def _told_apart(
    table: Table,
    names: str,
    name: str,
    rows: Ints,
    trained: Collection[str] | None,
    notes: list[str],
) -> list[tuple[str, Ints]]:
    """Glucose in blood and in urine become 'Glucose (Blood)' and 'Glucose (Urine)'."""
    column = _qualifier(table, names)
    if column is None:
        return [(name, rows)]
    cells, known = table.cells(column), [own.casefold() for own in trained or ()]
    parts = [(f"{name} ({text})", own) for text, own in _groups(cells, rows)]
    was_split = any(own.startswith(f"{name.casefold()} (") for own in known)
    if len(parts) < 2 and not (was_split and name.casefold() not in known):
        return [(name, rows)]
    if name.casefold() in known and not was_split:
        raise DataError(
            f"{quoted([name])} was one test in the training data, but here {quoted([column])} "
            f"tells several apart: {quoted(own for own, _ in parts)}. Keep only the rows of the "
            "one that the regime was learned from."
        )
    unsaid = rows[cells.codes[rows] < 0]
    parts += [(name, unsaid)] * bool(len(unsaid))
    if trained is not None:
        return parts
    notes.append(
        Note(
            f"{quoted([column])} tells several tests named {quoted([name])} apart, so each is a "
            f"variable of its own: {quoted(own for own, _ in parts)}. If they measure the same "
            "thing, leave that column out",
            Argument("ignore", " (ignore)"),
            ".",
            kind="one name, several tests",
            columns=[column],
            remedies=[Remedy("They are the same test", {"ignore": [column]})],
        )
    )
    return parts


def _need_one_unit(name: str, units: Cells, rows: Ints) -> None:
    if len(found := [text.casefold() for text, _ in _groups(units, rows)]) > 1:
        raise DataError(
            Note(
                f"{quoted([name])} has several units in {quoted([units.name])}: "
                f"{quoted(sorted(found))}. Convert them to one, or leave that column out",
                Argument("ignore", " (ignore)"),
                " if they mean the same.",
                kind="several units",
                columns=[units.name],
                remedies=[Remedy("The units mean the same", {"ignore": [units.name]})],
            )
        )


def _typed(cells: Cells, values: pd.Series, numeric: bool, notes: list[str]) -> pd.Series:
    """Numbers, unless this name's results are words. A laboratory's remark is no result."""
    numbers = read_numbers(cells, ".")
    if numbers.words.any() and not (numeric or numbers.mostly):
        return values.mask(cells.codes < 0)
    remarks = np.append(numbers.unreadable, False)[cells.codes]
    if remarks.any():
        notes.append(
            f"{remarks.sum():,} results of {quoted([cells.name])} are words, such as "
            f"{cells.example(numbers.unreadable)}, and are read as missing."
        )
    notes += numbers.notes
    return pd.Series(
        replace(cells, codes=np.where(remarks, -1, cells.codes)).spread(numbers.values)
    )


def about_the_result(table: Table, name: str, columns: Sequence[str], at: Moments) -> list[str]:
    """Columns such as a unit or a flag, which would mix the names. `at` has each row's moment."""
    found = _called(_REMARK, columns) + _called(_VALUE, columns)
    found += [column for column in columns if column == _qualifier(table, name)]
    others = [column for column in columns if column not in found]
    occasion = np.unique(at.keys, return_inverse=True)[1] if others else at.patient
    for column in others:
        values = table[column]
        follows_name = values.nunique() > 1 and values.groupby(table[name]).nunique().max() <= 1
        if follows_name or (values.groupby(occasion).nunique() > 1).mean() > 0.1:
            found.append(column)
    return list(dict.fromkeys(found))
