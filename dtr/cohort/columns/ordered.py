"""An ordered outcome: the order of its levels, and the score of each."""

import re
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.columns.codes import (
    bare,
    canonical,
    label_codes,
    named,
    note_suspects,
    without_unknown,
)
from dtr.cohort.columns.values import is_number
from dtr.cohort.layout import Value
from dtr.errors import Argument, DataError, Note
from dtr.tables.cells import Cells, read_numbers
from dtr.tables.names import natural, quoted, words_of
from dtr.tables.table import Table

MOST_LEVELS = 50  # as for a category; the NIH Stroke Scale has 43
# Common scales from their lowest level. A bar stands between two words for one level.
_SCALES = (
    "dead|died|death, much worse, worse|worsened|deteriorated, slightly worse|minimally worse, "
    "same|unchanged|no change|stable, slightly better|slightly improved|minimally improved, "
    "better|improved, much better|much improved, very much improved, cured|recovered|resolved",
    "none|no|absent|normal, minimal|slight, mild, moderate, moderately severe, severe, "
    "very severe, critical|life threatening, fatal|dead|death",
    "dead|died|death, very poor|very bad, poor|bad, fair|moderate, good, very good, excellent",
    "none, very low, low, medium|moderate|intermediate, high, very high",
    "never, rarely|seldom, sometimes|occasionally, often|frequently, usually, always",
    "strongly disagree, disagree, neutral, agree, strongly agree",
    "pd|progression|progressive disease, sd|stable|stable disease, pr|partial|partial response, "
    "cr|complete|complete response",
    "none|no response, partial|partial response, complete|full|complete response",
    "dead|died|death, vegetative|vegetative state, severe disability, moderate disability, "
    "good recovery",
    "dead|died|death, dependent, independent, recovered",
)
_RANKS = [
    {word: k for k, level in enumerate(scale.split(", ")) for word in level.split("|")}
    for scale in _SCALES
]
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x")
_NUMBER = re.compile(r"(?P<below><|under |less than )? ?(?P<number>(?:^-)?\d+(?:\.\d+)?)")


def looks_ordered(table: Table, name: str) -> bool:
    """Whether a column that is neither numbers nor a yes or no has levels in a plain order."""
    if is_number(table[name]) or label_codes(table, name):
        return False
    cells = without_unknown(table.cells(name), [])
    keys = set(map(canonical, cells.texts))
    if not 2 < len(keys) <= MOST_LEVELS or _order(table, name, keys) is None:
        return False
    numbers = read_numbers(cells, ".")
    return bool(numbers.unreadable.any() and not numbers.mostly)


def read_levels(
    table: Table, name: str, given: Sequence[Value], notes: list[str]
) -> tuple[Floats, tuple[str, ...]]:
    """Each row's level, counted from 0, and the levels from the lowest."""
    cells = without_unknown(table.cells(name), notes)
    keys = list(map(canonical, cells.texts))
    shown = dict(sorted(zip(keys, cells.texts, strict=True), reverse=True))
    if len(shown) > MOST_LEVELS:
        raise DataError(
            f"The ordered outcome {quoted([name])} has {len(shown):,} levels, and the limit is "
            f"{MOST_LEVELS}. Read it as a number, or derive a column of fewer levels."
        )
    if given:
        rank = _given_order(cells, keys, given, label_codes(table, name))
        seen = {k: shown[key] for key, k in rank.items()}
        levels = tuple(seen.get(k, str(level)) for k, level in enumerate(given))
        return cells.spread([float(rank[key]) for key in keys]), levels
    if is_number(table[name]):
        note_suspects(
            name, table[name].to_numpy(float, na_value=np.nan), "a level", notes, table.row
        )
    order = _order(table, name, set(keys))
    if order is None:
        unknown = (
            f"The order of the levels of {quoted([name])} cannot be read from "
            f"{quoted(sorted(shown.values(), key=natural))}. List them from lowest to highest ("
        )
        raise DataError(Note(unknown, Argument("levels"), ").", kind="levels", columns=[name]))
    levels = tuple(shown[key] for key in order)
    notes.append(
        f"{quoted([name])} is read as an ordered outcome. From lowest to highest, its levels are "
        f"{quoted(levels, MOST_LEVELS)}."
    )
    return cells.spread([float(order.index(key)) for key in keys]), levels


def _given_order(
    cells: Cells, keys: list[str], given: Sequence[Value], codes: Mapping[str, str]
) -> dict[str, int]:
    meant = [
        (key, k) for k, level in enumerate(given) for key in sorted(named([level], keys, codes))
    ]
    rank, name = dict(meant), quoted([cells.name])
    if len(rank) < len(meant):
        raise DataError(f"A level of {name} is listed twice. List each once, from the lowest.")
    if any(unlisted := [key not in rank for key in keys]):
        raise DataError(
            Note(
                f"{name} has {cells.example(unlisted)}, which is not among its ",
                Argument("levels"),
                ". Add it there, or if it means unknown, declare it in ",
                Argument("missing_codes"),
                ".",
                columns=[cells.name],
            )
        )
    return rank


def _order(table: Table, name: str, keys: set[str]) -> list[str] | None:
    """By the file's own order or codes, by the number in each level, or by a common scale."""
    dtype, codes = table[name].dtype, label_codes(table, name)
    ranks: list[Mapping[str, float | None]] = [
        {key: _number_in(codes.get(key, key)) for key in keys},
        *({key: own.get(" ".join(words_of(bare(key)))) for key in keys} for own in _RANKS),
    ]
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        ranks.insert(0, {canonical(level): k for k, level in enumerate(dtype.categories)})
    for rank in ranks:
        known = {key: own for key in keys if (own := rank.get(key)) is not None}
        if len(set(known.values())) == len(keys):
            return sorted(keys, key=known.__getitem__)
    return None


def _number_in(key: str) -> float | None:
    """The 2 of "2_mild", "grade 2" or "class II". "Under 5" comes just before 5."""
    if match := _NUMBER.search(key):
        return float(match["number"]) - 1e-9 * bool(match["below"])
    last = words_of(key)[-1:]
    return _ROMAN.index(last[0]) + 1 if last and last[0] in _ROMAN else None


def rank_scores(level: Floats, n_levels: int, weight: Floats | None) -> Floats:
    """For each level, the share of patients below it less the share above it.

    This is twice the ridit (Bross 1958) less one. The difference between two groups' mean scores
    is the chance that a patient of one is higher than a patient of the other, less the reverse.
    """
    known = ~np.isnan(level)
    share = np.bincount(
        level[known].astype(int), None if weight is None else weight[known], n_levels
    )
    share = share / share.sum()
    return np.asarray(2 * share.cumsum() - share - 1).round(12)  # so that row order cannot matter
