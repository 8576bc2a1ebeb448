"""An outcome on its way back through the steps, and the problem that it poses at each decision."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from dtr.arrays import Bools, Floats, Ints, any_in_row
from dtr.cohort.columns.options import option_of
from dtr.cohort.decisions import Decision
from dtr.errors import Argument, DataError, Note
from dtr.learners.inference.evidence import Gate, Why
from dtr.learners.inference.residuals import Residuals
from dtr.learners.nuisance.cross_fitting import Nuisance
from dtr.learners.nuisance.refit import refitted
from dtr.learners.problem import Problem
from dtr.learners.regression.design import find_design
from dtr.learners.regression.logistic import expit
from dtr.regime.methods import METHODS
from dtr.regime.rule import Advice
from dtr.regime.stages import Stage, Stages
from dtr.tables.names import find_column, quoted

INVERSE_BOUND = 0.05  # inverse weights treat a more extreme propensity as this one


@dataclass(eq=False)
class Target:
    """The outcome of `splits`, plus multiples of further ones, for the patients who are `among`."""

    splits: Sequence[Stages]  # their nuisance models are averaged
    among: Bools
    halves: Sequence[Bools]  # for each split, the patients who fill an honest tree
    weights: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # What the later rules add to each patient's outcome, times the weight of reaching them.
        self.later: Floats = np.zeros(len(self.among))

    @classmethod
    def of(cls, splits: Sequence[Stages], among: Bools | None = None) -> "Target":
        """What rules are learned for, under the settings' trade-off."""
        among = np.ones(splits[0].cohort.n_patients, bool) if among is None else among
        halves = [stages.parts(2, among) == 1 for stages in splits]
        return cls(splits, among, halves, trade_off(splits[0]))

    def other(self, name: str | None) -> "Target":
        """A further outcome, or with None the first one alone, on the same halves."""
        splits = [stages if name is None else stages.other(name) for stages in self.splits]
        return Target(splits, self.among, self.halves)

    def rows(self, decision: Decision) -> tuple[Stage, Ints]:
        """The decision's stage, and the rows of it that count."""
        stage = self.splits[0].stage(decision)
        return stage, np.flatnonzero(self.among[stage.patients])

    def comparable(self, decision: Decision) -> bool:
        """Whether supported patients in two arms have this outcome."""
        return bool(self.splits[0].support(decision)[1].any())

    def follow(self, decision: Decision, advice: Advice, effects: Floats) -> None:
        """Add what following the advice would: the effect of the advised option less the given."""
        (stage, rows), stages = self.rows(decision), self.splits[0]
        advised, schema = np.flatnonzero(advice.why == Why.ADVISED), stages.cohort.schema
        rows = rows[advised]
        options = (advice.leaning[advised], stage.sample.treatment[rows])
        change = np.subtract(*(effects[advised, option] for option in options))
        span = schema.outcome.span + sum(w * schema.others[k].span for k, w in self.weights.items())
        change = np.clip(change, -span, span) * stages.outcomes.ipcw[stage.cells][rows]
        self.later = self.later + np.bincount(stage.patients[rows], change, len(self.later))

    def problem(self, decision: Decision, gate: Gate, hints: Sequence[int] = ()) -> Problem:
        """With the later rules followed, as far as `follow` has been told of them."""
        (stage, rows), stages = self.rows(decision), self.splits[0]
        settings, whole, who = stages.settings, stage.sample, stage.patients[rows]
        seen, nuisance = self._outcome(decision)
        if len(rows) < len(whole):
            whole, nuisance = whole.take(rows), nuisance.take(rows)
        later = self.later[who] / stages.outcomes.ipcw[stage.cells][rows]
        outcome = seen[rows] + later
        expected = refitted(nuisance, seen[rows], later) if later.any() else nuisance.expected
        propensity, weight = nuisance.propensity, whole.weight
        if settings.weighting == "inverse":
            bounded = np.clip(propensity, INVERSE_BOUND, 1 - INVERSE_BOUND)
            weight = weight * (1 / bounded).sum(axis=1)
        u = outcome - np.einsum("ij,ij->i", expected, propensity)
        v = (nuisance.given - propensity)[:, 1:]
        unread = whole.x[:, stage.n_read :]
        adjustment = find_design(unread, whole.bins.levels[stage.n_read :]).standardised(unread)
        if settings.as_published and METHODS[settings.method].linear:
            propensity = expit(stage.log_odds[rows])
        elif METHODS[settings.method].linear:  # the stacked model's prognosis has the whole past
            prognosis = (outcome - u) - (expected - expected[:, :1]).mean(axis=0) @ propensity.T
            columns = np.column_stack([prognosis / (outcome.std() or 1.0), propensity[:, 1:]])
            adjustment = np.hstack([adjustment, columns - columns.mean(axis=0)])
        return Problem(
            whole.leading(stage.n_read),
            outcome,
            propensity,
            Residuals(u, np.ascontiguousarray(v), weight, whole.cluster),
            adjustment,
            any_in_row(stages.support(decision)[1])[rows],
            self.halves[0][who],
            np.array(hints, np.int64),
            gate,
            settings.min_leaf,
            settings.max_depth,
            settings.trees,
            stages.seed,
            replace(stages.work, memo=None) if stages.split else stages.work,  # see `forest_pilot`
            settings.as_published,
            stages.strata(decision)[rows],
            tuple(half[who] for half in self.halves[1:]),
        )

    def _outcome(self, decision: Decision) -> tuple[Floats, Nuisance]:
        """For every row of the stage. Effects add, so a trade-off needs no model of its own."""
        stage = self.splits[0].stage(decision)
        value = self.splits[0].outcomes.value[stage.cells]
        nuisance = Nuisance.averaged([stages.nuisance(decision) for stages in self.splits])
        for name, weight in self.weights.items():
            other = self.other(name)
            if not other.comparable(decision):
                raise DataError(
                    Note(
                        f"{quoted([name])} is known in only one arm of a decision, so ",
                        Argument("trade_off"),
                        " cannot weigh it. Give it a weight of 0.",
                    )
                )
            own, expected = _on_rows(stage, other.rows(decision)[0], *other._outcome(decision))
            value = value + weight * own
            nuisance = replace(nuisance, expected=nuisance.expected + weight * expected)
        return value, nuisance


def _on_rows(stage: Stage, own: Stage, value: Floats, nuisance: Nuisance) -> tuple[Floats, Floats]:
    """A further outcome and its expectations, on the first outcome's rows. Where it is missing,
    the residuals of the others in that arm count for more."""
    place = own.places(*stage.cells)
    known, arm = place >= 0, stage.sample.treatment
    if known.all():
        return value[place], nuisance.expected[place]
    share = known * own.sample.weight[place] / stage.sample.weight
    share *= (np.bincount(arm) / np.maximum(np.bincount(arm, share), 1e-100))[arm]
    expected = np.where(known[:, None], nuisance.expected[place], value.mean())
    mean = (expected * nuisance.propensity[place]).sum(axis=1)
    return mean + share * (value[place] - mean), expected


def trade_off(stages: Stages) -> dict[str, float]:
    """The weights above 0, by the further outcomes' own names."""
    others, found = stages.cohort.schema.others, dict[str, float]()
    names = [name for name, outcome in others.items() if outcome.role != "negative control"]
    for given, weight in sorted(stages.settings.trade_off.items()):
        if (name := find_column(names, given)) is None:
            remedy = Note("Add it to ", Argument("other_outcomes"), " first.")
            raise DataError(
                Note(
                    Argument("trade_off"),
                    f" names {quoted([given])}, which is not a further outcome. ",
                    f"Use one of {quoted(names)}." if names else remedy,
                )
            )
        found |= {name: weight} if weight else {}
    return found


def gate_for(stages: Stages, decision: Decision) -> Gate:
    """The evidence and the benefit that the settings ask of a decision's advice."""
    schema, settings = stages.cohort.schema, stages.settings
    barred = {option_of(schema, value, "never_advise") for value in settings.never_advise}
    if len(barred) == schema.n_options:
        raise DataError(
            Note(Argument("never_advise"), " rules out every treatment. Leave at least one.")
        )
    options = [*decision.options, -1, -1][: max(len(decision.options), 2)]
    two_arms = schema.n_options == 2
    cost = np.array([0.0, settings.min_benefit]) if two_arms else np.zeros(len(options))
    bar = 0.0 if two_arms else settings.min_benefit
    return Gate(settings.evidence, cost, bar, ~np.isin(options, list(barred)))
