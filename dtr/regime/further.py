"""What a rule's groups show about the further outcomes. None of them has a say in the groups."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dtr.arrays import Floats
from dtr.learners.inference.evidence import Groups, Why
from dtr.learners.problem import Problem
from dtr.regime.rule import Advice, Rule
from dtr.regime.targets import Target


@dataclass(frozen=True, eq=False)
class Follower:
    """One further outcome at one decision, beside the target that the rule was learned for."""

    target: Target
    lead: Target
    rule: Rule
    later: Floats  # the target's, as it was on coming to this decision

    @cached_property
    def problem(self) -> Problem:
        """Its gate asks for no benefit, since the required benefit is of the first outcome."""
        target, gate = replace(self.target), self.rule.gate
        target.later = self.later
        return target.problem(self.rule.decision, replace(gate, cost=0 * gate.cost, bar=0.0))

    def advice(self, rule: Rule, led: Advice) -> Advice:
        """For this outcome's rows. Those that the lead has too keep the advice that it gave."""
        (stage, rows), (first, own) = (t.rows(rule.decision) for t in (self.target, self.lead))
        if stage.same_rows(first):
            return led
        place = first.places(*(cell[rows] for cell in stage.cells))
        extra = rule.advise(stage.sample.x[rows[place < 0]])
        order = np.where(
            place < 0, len(own) + np.cumsum(place < 0) - 1, np.searchsorted(own, place)
        )
        both = zip(vars(led).values(), vars(extra).values(), strict=True)
        return Advice(*(np.concatenate(parts)[order] for parts in both))

    def measured(self, rule: Rule, led: Advice, half: int | None) -> Groups:
        """The rule's groups on this outcome. `half` is the split whose held half fills them."""
        assert rule.groups is not None
        problem, advice = self.problem, self.advice(rule, led)
        counted = problem.supported & (half is None or (problem.held, *problem.halves)[half])
        if rule.formula:
            counted &= (advice.why == Why.ADVISED) | (advice.why == Why.SIGNAL)
        return Groups.joined(
            [
                problem.measure(np.flatnonzero(counted & (advice.group == row)), option)
                for row, option in enumerate(rule.groups.choice.tolist())
            ]
        )

    def overall(self) -> Groups:
        """One group of all the supported patients."""
        return self.problem.measure(np.flatnonzero(self.problem.supported))

    def follow(self, rule: Rule, led: Advice, groups: Groups) -> None:
        """Carry what the rule does to this outcome back to the earlier steps."""
        advice = self.advice(rule, led)
        self.target.follow(rule.decision, advice, groups.effect[advice.group])
