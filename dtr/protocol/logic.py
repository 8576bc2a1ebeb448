"""Reasoning about a list of rules without any patient: which can be reached, and the tree that
asks their questions. A variable's values fall into cells, and a set of cells is a bit mask whose
lowest bit is the missing value, as in a tree's splits."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import NamedTuple, TypeAlias

import numpy as np

from dtr.errors import DataError
from dtr.protocol.criteria import Criterion, Term

USUAL, GAP = -1, -2  # actions beside the options: usual care as typed, and for want of a value
MOST_TRIES = 20_000
MOST_QUESTIONS = 100  # on the way to one leaf
Clause: TypeAlias = tuple[
    tuple[Criterion, ...], int
]  # criteria that must all be met, and an action


class Masks(NamedTuple):
    term: Term
    true: int
    false: int  # a missing value may be in neither


class Question(NamedTuple):
    term: Term
    mask: int
    yes: "Question | int"
    no: "Question | int"


Masked: TypeAlias = tuple[list[Masks], int]


@dataclass(frozen=True)
class Cells:
    edges: dict[Term, list[float]]  # between a term's cells
    possible: dict[Term, int]
    clauses: list[Masked]

    @classmethod
    def of(cls, clauses: Sequence[Clause], last_step: float = math.inf) -> "Cells":
        marks: dict[Term, set[float]] = {}
        for criterion in (c for criteria, _ in clauses for c in criteria):
            ends = (end for span in criterion.spans for end in span if math.isfinite(end))
            marks.setdefault(criterion.term, set()).update(ends)
        edges, possible, samples = {}, {}, {}
        for term, found in marks.items():
            role, levels = term.feature.role, len(term.feature.variable.levels)
            if role == "step":
                found = {edge for edge in found if 1 < edge <= last_step}
            edges[term] = [*range(1, levels)] if levels else sorted(found)
            lowest = 0 if levels else 1 if role == "step" else -math.inf
            samples[term] = np.array([math.nan, lowest, *edges[term]])
            possible[term] = 2 ** len(samples[term]) - 1 - (role in ("step", "last"))

        def masks(criterion: Criterion) -> Masks:
            term = criterion.term
            true = sum(1 << k for k in np.flatnonzero(criterion.met(samples[term])).tolist())
            return Masks(term, true, possible[term] & ~true & ~int(criterion.gap is None))

        return cls(edges, possible, [([*map(masks, c)], action) for c, action in clauses])

    def reachable(self, index: int) -> bool:
        """Whether some patient meets this clause and fails all before it. If the search is too
        long, the clause gets the benefit of the doubt."""
        own = {m.term: m.true & self.possible[m.term] for m in self.clauses[index][0]}
        waiting = [(0, self.possible | own)] if all(own.values()) else []
        for _ in range(MOST_TRIES):
            if not waiting:
                return False
            k, cells = waiting.pop()
            while k < index and _fails(self.clauses[k][0], cells):
                k += 1
            if k == index:
                return True
            for m in self.clauses[k][0]:
                if left := cells[m.term] & m.false:
                    waiting.append((k + 1, cells | {m.term: left}))
        return True

    def tree(self) -> Question | int:
        """The last clause must have no criteria. A missing value ends in usual care at the
        question that asks for it, so one that could still be spared gets a question of its own."""
        tries = count()

        def grow(clauses: list[Masked], cells: dict[Term, int], depth: int) -> Question | int:
            if next(tries) > MOST_TRIES or depth > MOST_QUESTIONS:
                raise DataError(
                    "This protocol has too many combinations of conditions to become a tree. Use "
                    "fewer rules, or fewer conditions in each."
                )
            clauses = _undecided(clauses, cells)
            actions = {action for _, action in clauses}
            if not clauses[0][0] or actions <= {USUAL, GAP}:
                return min(actions)
            asked = min(clauses[0][0], key=lambda m: cells[m.term] & 1)
            term, known = asked.term, cells[asked.term] & ~1

            def given(mask: int) -> Question | int:
                return grow(clauses, cells | {term: mask}, depth + 1)

            if mask := _split(asked, known):
                yes, no = given(known & mask), given(known & ~mask)
                rest = yes if yes == no else Question(term, mask, yes, no)
            else:
                yes = no = rest = given(known)
            if not cells[term] & 1 or (gap := given(1)) == rest or (gap == GAP and yes != no):
                return rest
            return Question(term, 1, gap, rest)

        return grow(self.clauses, self.possible, 0)


def _fails(criteria: list[Masks], cells: dict[Term, int]) -> bool:
    return any(not cells[m.term] & ~m.false for m in criteria)


def _undecided(clauses: list[Masked], cells: dict[Term, int]) -> list[Masked]:
    """The clauses that may yet apply, each with what is left to ask."""
    found = []
    for criteria, action in clauses:
        if not _fails(criteria, cells):
            unmet = [m for m in criteria if cells[m.term] & ~m.true]
            left = [m for m in unmet if cells[m.term] != 1]
            found.append((left, action if left == unmet else GAP))
            if not left:
                break
    return found


def _split(asked: Masks, known: int) -> int:
    """The cells for the first side, or 0 if they all agree. A number is cut in one place."""
    sides = (known & asked.true, known & ~asked.true)
    if not all(sides):
        return 0
    if asked.term.feature.variable.levels:
        return asked.true & ~1
    return max(side & -side for side in sides) - 2
