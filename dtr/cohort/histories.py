"""Patients' values by step: as they were read, and as the numbers that models take."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

import numpy as np
import pandas as pd

from dtr.arrays import Array, Bools, Floats, Ints
from dtr.cohort.schema import Feature, Schema, Variable

UNSEEN = -1.0  # the code of a category that the training data did not have
ALIKE = {"true": "1", "1": "true", "false": "0", "0": "false"}  # databases do not tell them apart
Values: TypeAlias = Floats | pd.Categorical
Rows: TypeAlias = Ints | slice


@dataclass(frozen=True, eq=False)
class Records:
    """What long and wide tables both become. Every array has an entry for each patient."""

    ids: Array
    blocks: list[dict[str, Values]]  # baseline, then each step
    treatments: Floats  # patients by steps: the option given, or NaN for no decision
    present: Bools  # patients by steps: whether anything was recorded


@dataclass(frozen=True, eq=False)
class Raw:
    """The columns that formulas read, by name: floats, texts as objects, or datetime64."""

    entry: dict[str, Array]  # each patient's value, as known at their first decision
    cells: dict[str, Array]  # patients by steps; only where a long table has one row a step

    def take(self, rows: Ints) -> "Raw":
        """These patients alone."""
        return Raw(
            *({name: own[rows] for name, own in part.items()} for part in (self.entry, self.cells))
        )


@dataclass(frozen=True, eq=False)
class Histories:
    """Records as a schema encodes them: a matrix for each block, categories by index."""

    ids: Array
    blocks: tuple[Floats, ...]
    treatments: Floats
    present: Bools
    # For new patients, the first criterion that each fails, or "". None: everyone is eligible.
    ineligible: Array | None = None
    raw: Raw | None = None  # where the layout has formulas

    @property
    def eligible(self) -> Bools:
        """Who meets the criteria of the study. The others get no advice."""
        return np.ones(len(self), bool) if self.ineligible is None else self.ineligible == ""

    def __len__(self) -> int:
        return len(self.ids)

    def at(self, step: int, history: int, rows: Ints | slice = slice(None)) -> Floats:
        """The history matrix, with the columns of `Schema.features`."""
        parts = [self.blocks[step][rows], self.blocks[0][rows]]
        for lag in range(1, min(history, step)):
            parts += [self.treatments[rows, step - lag - 1, None], self.blocks[step - lag][rows]]
        return np.hstack(parts)

    def matrix(
        self, schema: Schema, features: Sequence[Feature], step: int, rows: Rows = slice(None)
    ) -> Floats:
        """The features at a step. What was not measured by then is missing."""
        given = self.treatments[rows, : step - 1]
        x = np.full((len(given), len(features)), np.nan, order="F")
        for j, feature in enumerate(features):
            number = 0 if feature.lag is None else step - feature.lag
            if feature.role == "step":
                x[:, j] = step
            elif feature.role == "last":
                x[:, j] = schema.n_options
                for earlier in given.T:
                    np.copyto(x[:, j], earlier, where=~np.isnan(earlier))
            elif feature.lag and number < 1:
                continue
            elif feature.role == "treatment":
                x[:, j] = given[:, number - 1]
            elif feature.variable.name in (names := schema.block(number)):
                x[:, j] = self.blocks[number][rows, names.index(feature.variable.name)]
        return x

    @cached_property
    def first_decision(self) -> Ints:
        """The step, counted from 0, of each patient's first treatment on record; 0 if none."""
        return np.asarray(np.argmax(~np.isnan(self.treatments), axis=1))

    def at_first_decision(self, schema: Schema, name: str) -> Floats:
        """A variable's latest value by each patient's first decision."""
        values = np.full(len(self), np.nan)
        for number, names in enumerate(schema.blocks):
            if name in names:
                own = self.blocks[number][:, names.index(name)]
                np.copyto(values, own, where=(number <= self.first_decision + 1) & ~np.isnan(own))
        return values

    def take(self, rows: Ints) -> "Histories":
        """These patients alone."""
        blocks = tuple(block[rows] for block in self.blocks)
        failed = None if self.ineligible is None else self.ineligible[rows]
        raw = self.raw and self.raw.take(rows)
        return Histories(
            self.ids[rows], blocks, self.treatments[rows], self.present[rows], failed, raw
        )


def encode(schema: Schema, records: Records) -> Histories:
    """The records as numbers, with missing values filled in where the schema says how."""
    n = len(records.ids)
    blocks = tuple(
        encode_block([schema.variables[name] for name in schema.block(number)], block, n)
        for number, block in enumerate(records.blocks)
    )
    return Histories(records.ids, blocks, records.treatments, records.present)


def encode_block(variables: list[Variable], block: dict[str, Values], n: int) -> Floats:
    """One block's values for `n` patients, with a column for each variable."""
    matrix = np.full((n, len(variables)), np.nan)
    for j, variable in enumerate(variables):
        values = block.get(variable.name)
        if isinstance(values, pd.Categorical):
            index = {level.casefold(): k for k, level in enumerate(variable.levels)}
            if set(index) <= {"true", "false"} or set(index) <= {"1", "0"}:
                index |= {ALIKE[level]: k for level, k in index.items()}
            otherwise = len(variable.levels) - 1 if variable.pooled else UNSEEN
            lookup = [index.get(level.casefold(), otherwise) for level in values.categories]
            matrix[:, j] = np.array([*lookup, np.nan])[values.codes]
        elif values is not None:
            matrix[:, j] = values
    _fill_gaps(variables, matrix)
    return matrix


def _fill_gaps(variables: list[Variable], matrix: Floats) -> None:
    """Impute in place, where the layout asked for it: constants first, as regressions read them."""
    position = {variable.name: j for j, variable in enumerate(variables)}
    fills = [(j, variable.fill) for j, variable in enumerate(variables) if variable.fill]
    for j, fill in sorted(fills, key=lambda item: bool(item[1].slopes)):
        gaps = np.isnan(matrix[:, j])
        matrix[gaps, j] = fill.constant
        for name, slope in fill.slopes.items():
            matrix[gaps, j] += slope * matrix[gaps, position[name]]
