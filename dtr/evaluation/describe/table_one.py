"""Table 1: each variable at the first decision, by arm, with standardised differences."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from dtr.arrays import Bools, Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.columns.codes import NO, YES, canonical
from dtr.cohort.schema import Variable
from dtr.evaluation.describe.arms import Arms
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.work import Work, serial_blas

LEAST_PROPENSITY = 0.01  # the usual truncation of inverse weights, where the settings ask for less


@dataclass(frozen=True)
class Line:
    """A number, one level of a category, or a variable's missing values."""

    variable: Variable
    kind: Literal["number", "level", "missing"]
    level: str
    # For everyone, then for each arm: the median and the quartiles, or the count and the share.
    # A level's share is of the patients who have a value.
    cells: tuple[tuple[float, ...], ...]
    # Standardised differences: the second arm less the first, or of more arms the largest.
    before: float
    after: float

    def texts(self) -> list[str]:
        """Such as "65 (55 to 72)" or "123 (45.2%)"."""
        if self.kind == "number":
            form = "{} ({} to {})"
            return ["" if np.isnan(c[0]) else form.format(*map(_figure, c)) for c in self.cells]
        return ["" if np.isnan(share) else f"{n:,.0f} ({share:.1%})" for n, share in self.cells]


@dataclass(frozen=True)
class TableOne:
    """Counts and quartiles are of the patients as they are, without any weights."""

    arms: tuple[str, ...]
    patients: tuple[int, ...]  # in each arm
    lines: tuple[Line, ...]
    undecided: int  # patients with no decision, who are in no arm
    compared: int | None  # patients behind the differences after adjustment; None without it

    def frame(self) -> pd.DataFrame:
        """The columns are `variable`, `level`, `all`, each arm, `smd_before` and `smd_after`."""
        counts = [f"{n:,}" for n in (sum(self.patients), *self.patients)]
        rows: list[tuple[object, ...]] = [("patients", "", *counts, np.nan, np.nan)]
        for line in self.lines:
            level = {"number": "median (quartiles)", "missing": "missing"}.get(
                line.kind, line.level
            )
            rows.append((line.variable.label, level, *line.texts(), line.before, line.after))
        ours = ("variable", "level", "all", "smd_before", "smd_after")
        arms = [f"{arm} (arm)" if arm in ours else arm for arm in self.arms]
        return pd.DataFrame(rows, columns=[*ours[:3], *arms, *ours[3:]])


def table_one(
    cohort: Cohort, settings: Settings | None = None, work: Work | None = None
) -> TableOne:
    """Without `settings` nothing is fitted, and the differences after adjustment are NaN."""
    arms, weight = Arms.of(cohort), None
    members = arms.members
    if settings is not None:
        weight = _inverse_weights(Stages(cohort, settings, (work or Work()).with_memo()), arms)
    groups = [arms.option >= 0, *members.values()]
    schema, usual = cohort.schema, int(np.median(arms.index[arms.index >= 0])) + 1
    known = {name for names in schema.blocks[: usual + 1] for name in names}
    lines = [
        line
        for name, variable in schema.variables.items()
        if name in known
        for line in _lines(
            variable, cohort.histories.at_first_decision(schema, name), groups, weight
        )
    ]
    return TableOne(
        tuple(cohort.schema.treatment.levels[option] for option in members),
        tuple(int(own.sum()) for own in members.values()),
        tuple(lines),
        int((arms.option < 0).sum()),
        None if weight is None else int(np.count_nonzero(weight)),
    )


def _inverse_weights(stages: Stages, arms: Arms) -> Floats:
    """One over the chance of the first treatment, by the analysis's own cross-fitted model.

    As in the analysis, a patient counts only where another option was open to them too.
    """
    found = np.zeros(len(arms.option))
    least = max(stages.settings.min_propensity, LEAST_PROPENSITY)
    steps = np.unique(arms.index[arms.index >= 0]) + 1
    with serial_blas():
        for decision in stages.decisions:
            if not any(map(decision.at, steps.tolist())):
                continue
            stage, is_open = stages.stage(decision), stages.comparable(decision)
            given = np.arange(len(stage.patients)), stage.sample.treatment
            first = is_open[given] & (stage.steps - 1 == arms.index[stage.patients])
            if first.any():
                chance = np.maximum(stages.nuisance(decision).propensity[given], least)
                found[stage.patients[first]] = (stage.sample.weight / chance)[first]
    return found


def _lines(
    variable: Variable, values: Floats, groups: Sequence[Bools], weight: Floats | None
) -> Iterator[Line]:
    known = ~np.isnan(values)

    def counted(kind: Literal["level", "missing"], level: str, marks: Floats) -> Line:
        among = [marks[group & ~np.isnan(marks)] for group in groups]
        cells = tuple(
            (float(own.sum()), float(own.mean()) if len(own) else np.nan) for own in among
        )
        return Line(variable, kind, level, cells, *_differences(marks, groups[1:], weight, 0))

    if not variable.levels:
        among = [values[group & known] for group in groups]
        cells = tuple(
            tuple(np.quantile(own, [0.5, 0.25, 0.75]).tolist()) if len(own) else (np.nan,) * 3
            for own in among
        )
        yield Line(variable, "number", "", cells, *_differences(values, groups[1:], weight, 1))
    keys = [canonical(level) for level in variable.levels]
    yes_no = len(keys) == 2 and set(keys) & YES
    for k, level in enumerate(variable.levels):
        if not (yes_no and keys[k] in NO):  # the share of "yes" says it all
            yield counted("level", level, np.where(known, values == k, np.nan))
    if not known[groups[0]].all():
        yield counted("missing", "", ~known * 1.0)


def _differences(
    values: Floats, arms: Sequence[Bools], weight: Floats | None, ddof: int
) -> tuple[float, float]:
    """The difference of means over the root of the arms' mean variance (Austin 2009).

    Weighting changes only the means, so that both differences are on one scale.
    """
    rows = [own for arm in arms if (own := arm & ~np.isnan(values)).sum() > ddof]
    variances = [values[own].var(ddof=ddof) for own in rows]

    def largest(weights: Floats) -> float:
        totals = [weights[own].sum() or np.nan for own in rows]
        means = [weights[own] @ values[own] / n for own, n in zip(rows, totals, strict=True)]
        found = []
        for a, b in itertools.combinations(range(len(rows)), 2):
            gap, spread = means[b] - means[a], np.sqrt((variances[a] + variances[b]) / 2)
            if not np.isnan(gap):
                found.append(gap / spread if spread else 0.0 if abs(gap) < 1e-9 else gap * np.inf)
        return float(max(found if len(arms) == 2 else map(abs, found), default=np.nan))

    return largest(np.ones(len(values))), np.nan if weight is None else largest(weight)


def _figure(value: float) -> str:
    """To four significant digits, and at least to the unit. A year gets no comma."""
    if abs(value) >= 1000:
        return f"{value:,.0f}" if abs(value) >= 10_000 else f"{value:.0f}"
    return f"{value + 0.0:.4g}"
