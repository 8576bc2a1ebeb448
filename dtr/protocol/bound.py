"""A protocol bound to a cohort's schema, which makes it a policy."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dtr.arrays import Floats, Ints
from dtr.cohort.columns.options import option_of
from dtr.cohort.histories import UNSEEN, Histories
from dtr.cohort.layout import Layout, Value
from dtr.cohort.schema import Schema
from dtr.errors import DataError
from dtr.protocol.criteria import Criterion, Term, criterion_of
from dtr.protocol.logic import GAP, USUAL, Cells, Clause
from dtr.protocol.protocol import Condition, Protocol
from dtr.tables.names import quoted


@dataclass(frozen=True, eq=False)
class BoundProtocol:
    """A protocol in terms of one cohort's variables and options."""

    schema: Schema
    clauses: tuple[Clause, ...]  # one for each rule, then one without criteria for everyone else

    def values(self, term: Term, histories: Histories, step: int) -> Floats:
        """What a term holds at a step. A category that the data never had is missing."""
        if (feature := term.at(self.schema, step)) is None:
            return np.full(len(histories), np.nan)
        found = histories.matrix(self.schema, [feature], step)[:, 0]
        return np.where(found == UNSEEN, np.nan, found) if feature.variable.levels else found

    def matches(self, histories: Histories, step: int) -> Ints:
        """Each patient's clause, or GAP where one hinges on a missing value."""
        found, waiting = np.full(len(histories), GAP), np.ones(len(histories), bool)
        terms = {criterion.term for criteria, _ in self.clauses for criterion in criteria}
        values = {term: self.values(term, histories, step) for term in terms}
        for k, (criteria, _) in enumerate(self.clauses):
            certain, possible = waiting.copy(), waiting.copy()
            for criterion in criteria:
                met = criterion.met(values[criterion.term])
                certain &= met
                possible &= met | np.isnan(values[criterion.term])
            found[certain] = k
            waiting &= ~possible
        return found

    def choose(self, histories: Histories, step: int) -> Floats:
        """For each patient, the option's place in the treatment's levels; NaN for usual care."""
        clause = self.matches(histories, step)
        action = np.array([action for _, action in self.clauses])[clause.clip(0)]
        return np.where((clause == GAP) | (action == USUAL), np.nan, action)

    def unreachable(self) -> list[int]:
        """The places of the rules that no patient could ever be given."""
        cells = Cells.of(self.clauses, self.schema.n_steps)
        return [k for k in range(len(self.clauses) - 1) if not cells.reachable(k)]


def bind(protocol: Protocol, schema: Schema, layout: Layout, checked: bool = True) -> BoundProtocol:
    """Unless `checked`, contradictions and unreachable rules pass, as along a threshold's curve."""

    def action(value: Value | None, where: str) -> int:
        return USUAL if value is None else option_of(schema, value, where)

    clauses = []
    for k, (_, value) in enumerate(protocol.rules):
        where, conditions = f"Rule {k + 1}", protocol.conditions(k)
        criteria = [criterion_of(condition, schema, layout, where) for condition in conditions]
        merged: dict[Term, Criterion] = {}
        for criterion in criteria:
            merged[criterion.term] = merged.get(criterion.term, criterion).both(criterion)
        for term, joint in merged.items() if checked else ():
            own = [c for c, read in zip(conditions, criteria, strict=True) if read.term == term]
            _check_possible(joint, own, schema, where)
        clauses.append((tuple(merged.values()), action(value, where)))
    bound = BoundProtocol(schema, (*clauses, ((), action(protocol.otherwise, "otherwise"))))
    if checked and (hidden := bound.unreachable()):
        raise DataError(
            f"Rule {hidden[0] + 1} can never be reached: the first rule that matches wins, and "
            "earlier rules take every patient whom it describes. Move it up, or remove it."
        )
    return bound


def _check_possible(
    criterion: Criterion, conditions: Sequence[Condition], schema: Schema, where: str
) -> None:
    texts = " and ".join(quoted([" ".join(map(str, c))]) for c in conditions)
    if criterion.gap:
        return
    if not criterion.spans and len(conditions) > 1:
        raise DataError(
            f"{where} contradicts itself: no patient can have {texts} at once. For either of "
            "them, write two rules."
        )
    if not (criterion.spans and any(criterion.term.at(schema, step) for step in schema.steps)):
        raise DataError(
            f"{where} can never be reached: {texts} holds for nobody at any of the data's "
            f"{schema.n_steps} steps. Change the condition, or remove the rule."
        )
