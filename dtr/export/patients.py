"""The two exports that hold patients: their advice, and the table that the SQL query reads."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dtr.arrays import Array, Floats
from dtr.cohort.columns.options import option_values
from dtr.cohort.histories import Histories
from dtr.cohort.schema import OTHER, Feature
from dtr.export.code.dialects import Dialect
from dtr.export.formulas import Formulas
from dtr.export.inputs import input_features, level_values, takes_zero_and_one
from dtr.export.notices import notices
from dtr.export.spellings import Document
from dtr.present.rules.rules import caution
from dtr.present.style import words
from dtr.regime.regime import Regime

_UNGATED = "No evidence was asked for, so this advice may rest on chance alone."


def recommendations(
    regime: Regime, histories: Histories, warnings: Sequence[str] = ()
) -> pd.DataFrame:
    """What `recommend` gives; `about`, whose first row has the verdict and the settings; and a
    last column with the warnings that go with each row.

    `warnings` are further ones, from a comparison for instance, for every row that is advised.
    """
    table = regime.advice_table(histories)
    advised = table["option" if "option" in table else "treat"].notna().to_numpy()
    general = [words.SIMULATED] * regime.simulated
    given = [*general, *warnings, *[_UNGATED] * (not regime.settings.evidence)]
    texts = np.array([" ".join(general), " ".join(given)], object)[advised.astype(int)]
    for rule in regime.rules:
        if doubt := caution(regime, rule):
            at = table["step"] == (rule.decision.step or table["step"])
            withheld = at & table["treat"].eq(False).fillna(False)
            texts[withheld.to_numpy(bool)] = " ".join([*given, doubt])
    about = pd.Series([" ".join(notices(regime))]).reindex(table.index, fill_value="")
    return table.assign(about=about, warning=texts)


def _as_passed(regime: Regime, feature: Feature, values: Floats) -> Any:
    if not feature.variable.levels:
        return values
    listed = level_values(regime, feature)
    if feature.is_treatment:  # "none yet" is passed as missing
        listed = [0, 1] if takes_zero_and_one(regime) else list(option_values(regime.schema))
        return pd.Series(listed, dtype=object).reindex(values).to_numpy()
    levels = pd.Series(listed, dtype=object).reindex(values)
    # Any unlisted value stands for them all; among codes it has to be a number.
    other = OTHER if isinstance(listed[0], str) else min(listed) - 1
    return levels.mask(levels.isna().to_numpy() & ~np.isnan(values), other).to_numpy()


def input_table(
    regime: Regime, histories: Histories, dialect: Dialect | None = None
) -> pd.DataFrame:
    """The `decisions` table that the SQL reads, so that a port can be checked against it."""
    parts, formulas = [], Formulas(regime)
    read = {rule: input_features(regime, rule.readable()) for rule in regime.rules}
    made = {f for own in read.values() for f in own if formulas.of(f)}
    optional = {key for (key, _), entry in formulas.columns.items() if entry.get("optional")}
    derived = {feature for feature in made if feature.key not in optional}
    formulas.criteria()
    for step in range(1, histories.present.shape[1] + 1):
        own = (f for rule in read if rule.decision.at(step) for f in read[rule] if f not in derived)
        features, rows = list(dict.fromkeys(own)), np.flatnonzero(histories.present[:, step - 1])
        x = histories.matrix(regime.schema, features, step, rows)
        columns = {f.key: _as_passed(regime, f, v) for f, v in zip(features, x.T, strict=True)}
        asked = (entry for entry in formulas.columns.values() if entry["key"] not in optional)
        raw = {entry["key"]: _raw(regime, histories, entry, step) for entry in asked}
        if formulas.carried or formulas.windows:  # what the rules read directly is the latest
            raw = {key: values for key, values in raw.items() if key not in columns}
        columns |= {key: values[rows] for key, values in raw.items() if values is not None}
        parts.append(
            pd.DataFrame({"dtr_id": histories.ids[rows]} | columns | {"step": step}).set_index(rows)
        )
    table = pd.concat(parts).sort_index(kind="stable").reset_index(drop=True)
    keys = dict.fromkeys([*table.columns, *(key for key, _ in formulas.columns)])
    names = [key for key in keys if key not in ("dtr_id", "step")]
    table = table.reindex(columns=["dtr_id", "step", *names])
    return table.rename(columns=dialect.column_names(names)) if dialect else table


def _raw(regime: Regime, histories: Histories, entry: Document, step: int) -> Array | None:
    """A raw column of a formula, for every patient. None if it is not known by this step."""
    raw, wide = histories.raw, regime.schema.reading.columns
    assert raw is not None
    name, lag, taken = entry["variable"], entry["lag"], entry.get("taken")
    if taken == "criterion":
        return histories.eligible.astype(int)  # whoever fails any criterion is ruled out alike
    if lag is not None and (lag >= step or regime.schema.reading.timing == "window"):
        return None
    if wide:
        block = 1 if taken else 0 if lag is None else min(step - lag, len(wide) - 1)
        return raw.entry.get(wide[block].get(name) or name)
    if lag is None or name not in raw.cells:
        return raw.entry[name]
    cells = raw.cells[name][:, : step - lag]
    if not taken:
        return cells[:, -1]
    if taken in ("highest", "lowest"):
        return (np.fmax if taken == "highest" else np.fmin).reduce(cells, axis=1)
    usable = histories.present[:, : step - lag].copy() if taken == "previous" else ~pd.isna(cells)
    usable[:, -1] &= taken == "first"
    place = usable.argmax(axis=1) if taken == "first" else -1 - usable[:, ::-1].argmax(axis=1)
    return (
        pd.Series(cells[np.arange(len(cells)), place])
        .where(pd.Series(usable.any(axis=1)))
        .to_numpy()
    )
