"""Where a simulation's decisions are made: by clinicians, by a policy, or by a plain rule."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from dtr.arrays import Array, Bools, Floats
from dtr.cohort.columns.options import option_values
from dtr.cohort.histories import Histories, Records, Values, encode
from dtr.cohort.layout import Value
from dtr.cohort.schema import Schema
from dtr.regime.policy import Policy


@dataclass(frozen=True, eq=False)
class Chart:
    """What a plain rule may read at a step: `chart["age"]` is a column as the table has it."""

    blocks: list[dict[str, Values]]  # the baseline, then each step up to this one
    given: Floats  # patients by earlier steps

    def __getitem__(self, name: str) -> Array:
        return np.asarray((self.blocks[0] | self.blocks[-1])[name])

    @property
    def step(self) -> int:
        return len(self.blocks) - 1

    @property
    def last(self) -> Floats:
        """The option given at the step before, or NaN."""
        return self.given[:, -1] if self.step > 1 else np.full(len(self.given), np.nan)


# Gives each patient an option, by its place in the scenario's own options, or NaN for usual care.
PlainRule: TypeAlias = Callable[[Chart], Array | float]
Care: TypeAlias = Policy | PlainRule


class Ward:
    """Keeps the record as a simulation unfolds, and makes each decision.

    A scenario must draw the same random numbers whatever is decided, so that two runs from one
    seed show the same patients under different care.
    """

    def __init__(self, n: int, steps: int, options: tuple[Value, ...], care: Care | None) -> None:
        self.n, self.steps, self.options, self._care = n, steps, options, care
        everyone = np.ones((n, steps), bool)
        self.records = Records(np.arange(1, n + 1), [], np.full((n, steps), np.nan), everyone)

    def admit(self, baseline: dict[str, Values]) -> None:
        self.records.blocks.append(baseline)

    def decide(
        self, measured: dict[str, Values], usual: Floats, offered: Bools | None = None
    ) -> Floats:
        """Record a step's values, and treat as advised or else as clinicians would.

        Where `usual` is NaN there is no decision. `offered` is patients by options, and advice
        for an option that is not on offer gives way to usual care.
        """
        step = len(self.records.blocks)
        self.records.blocks.append(measured)
        advice = self._advice(step)
        followed = ~np.isnan(advice) & ~np.isnan(usual)
        if offered is not None:
            followed &= offered[np.arange(self.n), np.nan_to_num(advice).astype(int)]
        treatment = np.where(followed, advice, usual)
        self.records.treatments[:, step - 1] = treatment
        return treatment

    def leave(self, gone: Bools) -> None:
        """These patients have no later rows. Their care goes on unseen, for the truth's sake."""
        self.records.present[gone, len(self.records.blocks) - 1 :] = False

    def _advice(self, step: int) -> Floats:
        care, records = self._care, self.records
        if care is None:
            return np.full(self.n, np.nan)
        if callable(care):
            chart = Chart(list(records.blocks), records.treatments[:, : step - 1])
            return np.broadcast_to(np.asarray(care(chart), float), self.n)
        seen = replace(records, present=np.ones_like(records.present))
        histories = as_histories(care.schema, seen, self.options)
        return chosen(care, histories, step, self.options)


def as_histories(schema: Schema, records: Records, options: tuple[Value, ...]) -> Histories:
    """A simulation's records, as a schema that was read from its table would encode them."""
    baseline, *steps = records.blocks
    # A table does not say which columns are baseline, so the schema may have either in any block.
    blocks = [baseline | measured for measured in (steps[0], *steps)]
    given = _renumber(records.treatments, options, option_values(schema))
    return encode(schema, replace(records, blocks=blocks, treatments=given))


def chosen(policy: Policy, histories: Histories, step: int, options: tuple[Value, ...]) -> Floats:
    """A policy's advice, by place in the scenario's own options."""
    advice = policy.choose(histories, step)
    return _renumber(advice, option_values(policy.schema), options)


def _renumber(places: Floats, old: tuple[Value, ...], new: tuple[Value, ...]) -> Floats:
    place = {str(value).casefold(): k for k, value in enumerate(new)}
    lookup = np.array([*(place.get(str(value).casefold(), np.nan) for value in old), np.nan])
    return lookup[np.nan_to_num(places, nan=-1).astype(int)]
