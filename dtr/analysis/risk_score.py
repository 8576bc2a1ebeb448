"""A short score of a patient's risk, which a tree may ask about as it would about any column.

At a constant risk ratio, the benefit follows risk, and no single variable shows it (Kent and
others, 2020). The score is fitted without regard to treatment, as they advise, so it cannot make
an effect out of nothing. It is a derived column, and is printed, saved and exported as one.
"""

from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.cohort.formulas.syntax import condition, name_text
from dtr.cohort.layout import Layout, Wide
from dtr.cohort.schema import OTHER, Variable
from dtr.errors import Remedy
from dtr.evaluation.value.evaluator import Evaluator
from dtr.learners.regression.ridge import forward_selection
from dtr.tables.cells import number_text
from dtr.tables.names import find_column

MOST_TERMS = 6  # few enough to add up at the bedside; judged
CLEAR = 9.0  # the squared z at which a term earns its points; judged
SPREAD = 10.0  # the score's standard deviation, in points


@dataclass(frozen=True, eq=False)
class RiskScore:
    """More points mean a worse outlook."""

    name: str
    formula: str
    values: Floats
    block: int  # 0 if it reads only baseline variables, and else 1

    def __str__(self) -> str:
        return f"{self.name} = {self.formula}"

    def added_to(self, cohort: Cohort) -> Cohort:
        """For judging its rules. Rules that are to advise new patients need the `remedy`."""
        schema, histories = cohort.schema, cohort.histories
        names, blocks = list(schema.blocks), list(histories.blocks)
        names[self.block] += (self.name,)
        blocks[self.block] = np.column_stack([blocks[self.block], self.values])
        variables = schema.variables | {self.name: Variable(self.name, self.name)}
        return replace(
            cohort,
            schema=replace(schema, variables=variables, blocks=tuple(names)),
            histories=replace(histories, blocks=tuple(blocks)),
            sources=cohort.sources | {self.name: (self.name,)},
        )

    def remedy(self, layout: Layout) -> Remedy:
        """What makes it a covariate."""
        changes: dict[str, object] = {"derive": {**layout.derive, self.name: self.formula}}
        if isinstance(layout, Wide) and self.block:
            changes["covariates"] = [[*layout.covariates[0], self.name], *layout.covariates[1:]]
        elif isinstance(layout, Wide):
            changes["baseline"] = [*layout.baseline, self.name]
        return Remedy("Add the risk score", changes)


def risk_score(evaluator: Evaluator) -> RiskScore | None:
    """Of a yes/no or survival outcome, from what was known at entry. None unless several variables
    predict it, or if the cohort has such a score already."""
    cohort, name = evaluator.cohort, "risk_score"
    taken = [*cohort.schema.variables, *cohort.schema.derived, *cohort.schema.kinds]
    if not (cohort.schema.outcome.binary or cohort.follow_up) or find_column(taken, name):
        return None
    if len(terms := _terms(cohort)) < 2:
        return None
    x, counted = np.column_stack([term.values for term in terms]), evaluator.weight > 0
    rows = np.column_stack([x, -evaluator.observed])[counted]
    rows = (rows - rows.mean(axis=0)) / (scale := np.maximum(rows.std(axis=0), 1e-100))
    gram, p = rows.T @ rows, len(terms)
    evidence = forward_selection(gram, p, p, range(0), len(rows), CLEAR)
    chosen = np.argsort(-evidence, kind="stable")[: min(np.count_nonzero(evidence), MOST_TERMS)]
    if len({terms[k].variable for k in chosen}) < 2:
        return None
    slopes = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[chosen, p]) / scale[chosen]
    points = [float(f"{own:.2g}") for own in slopes * SPREAD / (x[:, chosen] @ slopes).std()]
    parts = (f"{number_text(own)} * {terms[k].text}" for own, k in zip(points, chosen, strict=True))
    formula = " + ".join(parts).replace(" + -", " - ")
    return RiskScore(name, formula, x[:, chosen] @ points, max(terms[k].block for k in chosen))


@dataclass(frozen=True, eq=False)
class _Term:
    variable: str
    block: int
    text: str
    values: Floats


def _terms(cohort: Cohort) -> list[_Term]:
    """Each number, and each level of a category. A missing number counts as the median."""
    schema, found = cohort.schema, []
    flagged = {flag.variable for flag in cohort.flags}
    for block in range(1 + (schema.n_steps == 1 and not schema.reading.window)):
        for name, x in zip(schema.blocks[block], cohort.histories.blocks[block].T, strict=True):
            variable, gaps = schema.variables[name], np.isnan(x)
            column = schema.reading.columns[block][name] if schema.reading.columns else name
            if variable.adjust_only or name in flagged or gaps.mean() > 0.5:
                continue
            for k, level in list(enumerate(variable.levels))[len(variable.levels) == 2 :]:
                test = condition(column, "==", level)
                text = f"coalesce({test}, false)" if gaps.any() else f"({test})"
                found += [_Term(name, block, text, (x == k) * 1.0)] * (level != OTHER)
            if not variable.levels:
                median, text = float(f"{np.nanmedian(x):.3g}"), name_text(column)
                if gaps.any() or variable.fill:
                    text = f"coalesce({text}, {number_text(median)})"
                found.append(_Term(name, block, text, np.where(gaps, median, x)))
    return found
