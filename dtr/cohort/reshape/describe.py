"""Find the variables in records: their kinds, their levels and how their gaps are filled."""

from collections import Counter
from collections.abc import Collection
from dataclasses import replace

import numpy as np
import pandas as pd

from dtr.arrays import Floats
from dtr.cohort.histories import Records, Values
from dtr.cohort.layout import Layout
from dtr.cohort.schema import OTHER, Fill, Variable
from dtr.tables.names import natural, quoted

MAX_LEVELS = 50
MOSTLY_MISSING = 0.5


def describe(
    records: Records, layout: Layout, hidden: Collection[str], notes: list[str]
) -> tuple[dict[str, Variable], tuple[tuple[str, ...], ...]]:
    """The usable variables, and for each block the names of those recorded in it.

    `hidden` are those that no rule may read.
    """
    variables: dict[str, Variable] = {}
    idle = []
    for name in sorted({name for block in records.blocks for name in block}, key=natural):
        parts = [block[name] for block in records.blocks if name in block]
        variable = _variable(name, parts, notes)
        if variable is not None and _varies(records, name):
            variables[name] = replace(variable, adjust_only=name in hidden)
        else:
            idle.append(name)
    if idle:
        notes.append(f"Left out because they are empty or the same for everyone: {quoted(idle)}.")
    blocks = tuple(
        tuple(name for name in variables if name in block and not pd.isna(block[name]).all())
        for block in records.blocks
    )
    if layout.impute != "none":
        variables = _with_fills(variables, blocks, records, layout.impute == "regression", notes)
    return variables, blocks


def _varies(records: Records, name: str) -> bool:
    """Whether a variable tells any two patients apart, if only by being missing."""
    for number, block in enumerate(records.blocks):
        if name in block:
            values = block[name]
            codes = values.codes if isinstance(values, pd.Categorical) else values
            seen = codes[records.present[:, number - 1]] if number else codes
            if len(pd.unique(seen[:200])) > 1 or len(pd.unique(seen)) > 1:
                return True
    return False


def _variable(name: str, parts: list[Values], notes: list[str]) -> Variable | None:
    counts: Counter[str] = Counter()
    for part in parts:
        if not isinstance(part, pd.Categorical):
            # A column of 0 and 1 is a yes/no answer, and reads better as one.
            flag = all((np.isin(p, (0, 1)) | np.isnan(p)).all() for p in parts)
            return Variable(name, name, ("0", "1") if flag else ())
        found = np.bincount(part.codes[part.codes >= 0], minlength=len(part.categories))
        counts.update({level: int(n) for level, n in zip(part.categories, found, strict=True) if n})
    spellings = {level.casefold(): level for level, _ in counts.most_common()[::-1]}
    levels = sorted(spellings.values(), key=natural)
    if len(levels) <= MAX_LEVELS:
        return Variable(name, name, tuple(levels)) if levels else None
    common = sorted(levels, key=lambda level: -counts[level])[:MAX_LEVELS]
    notes.append(
        f"{quoted([name])} has {len(levels):,} categories. The {MAX_LEVELS} commonest are kept, "
        f"and the rest are pooled as {OTHER}."
    )
    kept = sorted((level for level in common if level.casefold() != OTHER), key=natural)
    return Variable(name, name, (*kept, OTHER), pooled=True)


def _with_fills(
    variables: dict[str, Variable],
    blocks: tuple[tuple[str, ...], ...],
    records: Records,
    regress: bool,
    notes: list[str],
) -> dict[str, Variable]:
    """The paper's imputation: medians, or for a mostly missing variable a line on the others."""
    numbers = [name for name, variable in variables.items() if not variable.levels]
    homes = {name: [k for k, names in enumerate(blocks) if name in names] for name in numbers}

    def stacked(name: str, where: list[int]) -> Floats:
        rows = [records.present[:, k - 1] if k else slice(None) for k in where]
        return np.concatenate(
            [np.asarray(records.blocks[k][name])[r] for k, r in zip(where, rows, strict=True)]
        )

    values = {name: stacked(name, homes[name]) for name in numbers}
    fills = {name: Fill(float(np.nanmedian(values[name]))) for name in numbers}
    sparse = [n for n in numbers if regress and np.isnan(values[n]).mean() > MOSTLY_MISSING]
    for name in sparse:
        others = [n for n in numbers if n not in sparse and set(homes[name]) <= set(homes[n])]
        others = [n for n in others if not variables[n].adjust_only]  # or a rule would read them
        known = ~np.isnan(values[name])
        if others and known.sum() > 5 * len(others):
            x = [np.nan_to_num(stacked(n, homes[name]), nan=fills[n].constant) for n in others]
            terms = np.column_stack([np.ones(len(known)), *x])
            beta = np.linalg.lstsq(terms[known], values[name][known])[0]
            rounded = [float(f"{b:.8g}") for b in beta]  # so that row order cannot matter
            fills[name] = Fill(rounded[0], dict(zip(others, rounded[1:], strict=True)))
    for name in numbers:
        if gaps := int(np.isnan(values[name]).sum()):
            how = "a regression on the other variables" if fills[name].slopes else "the median"
            notes.append(f"{gaps:,} missing values of {quoted([name])} were filled with {how}.")
    return {name: replace(variable, fill=fills.get(name)) for name, variable in variables.items()}
