"""Judging a policy that is given: a typed protocol, or a regime learned elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from dtr.arrays import Floats
from dtr.cohort.cohort import Cohort
from dtr.errors import DataError, Note
from dtr.evaluation.comparison import Comparison
from dtr.evaluation.tuning import NOTABLY_MORE, OFTEN_OVERRIDDEN
from dtr.evaluation.value.evaluator import Evaluator
from dtr.evaluation.value.fixed import given_terms, mean_gain, share_of_decisions
from dtr.evaluation.value.holdout import HeldOut, choices_of
from dtr.evaluation.value.intervals import Estimate
from dtr.evaluation.value.worth import Judged
from dtr.evaluation.verdict import summarise
from dtr.protocol.bound import BoundProtocol, bind
from dtr.protocol.protocol import Protocol
from dtr.protocol.tree import typed_trees
from dtr.regime.regime import Regime
from dtr.regime.settings import Settings
from dtr.regime.stages import Stages
from dtr.regime.transfer import Shift, transfer
from dtr.work import Work, remembered, serial_blas

LEARNED_HERE = (
    "These are the patients that the regime was learned from, so this verdict flatters it. "
    "Compare it on held-out patients instead, or judge it on another cohort."
)
TUNED_HERE = (
    "These rules were tuned on these same patients, so this verdict flatters them. Confirm it on "
    "other patients."
)
UNTESTED = Note(
    "None of the advice has support in these records, so it is untested.", kind="untested"
)
POOL_THE_STEPS = (
    "A treatment that is seldom started or stopped has too few switches at any one step. Judged "
    "with one rule for all steps (shared), which pools them, more of these rules can be tested."
)


@dataclass(frozen=True, kw_only=True)
class Evaluation(Comparison):
    """The Comparison of a given policy, whose mean outcome is in `learned`."""

    overridden: float  # the share of its advice that gave way to usual care for want of support
    flattered: bool  # it was learned or tuned on these patients
    shifts: tuple[Shift, ...] = ()  # for a regime: how these patients differ from its own
    advantage: Estimate | None = None  # over the policy `against`, paired by patient


@dataclass(frozen=True, eq=False)
class Applied:
    """What a policy advises for a cohort, before that cohort's support is considered."""

    choices: Floats
    flattered: bool
    notes: tuple[str, ...]
    shifts: tuple[Shift, ...] = ()


def settings_for(policy: Protocol | Regime) -> Settings:
    """The default settings for judging a policy."""
    return Settings(shared=isinstance(policy, Regime) and policy.settings.shared)


def apply(
    policy: Protocol | Regime, cohort: Cohort, columns: Mapping[str, str] | None = None
) -> Applied:
    """`columns` are as in `transfer`."""
    if isinstance(policy, Protocol):
        bound, tuned = bind(policy, cohort.schema, cohort.layout), policy.tuned_on == cohort.digest
        notes = (TUNED_HERE,) * tuned + _idle_rules(bound, cohort)
        return Applied(choices_of(bound, cohort.histories), tuned, notes)
    moved, learned = transfer(policy, cohort, columns), policy.digest == cohort.digest
    tuned = any(tree.tuned_on == cohort.digest for tree in typed_trees(policy))
    notes = (LEARNED_HERE,) * learned + (TUNED_HERE,) * tuned + moved.notes
    return Applied(moved.choices, learned or tuned, notes, moved.shifts)


def _idle_rules(bound: BoundProtocol, cohort: Cohort) -> tuple[str, ...]:
    matched = np.column_stack([bound.matches(cohort.histories, s) for s in cohort.schema.steps])
    used = np.unique(matched[~np.isnan(cohort.histories.treatments)])
    idle = [str(k + 1) for k in range(len(bound.clauses) - 1) if k not in used]
    note = f"No patient in these records comes under rule {', '.join(idle)}. Check the units."
    return (note,) if idle else ()


@remembered("settings")
def evaluator_of(stages: Stages) -> Evaluator:
    """The evaluator of given policies."""
    return Evaluator.of(stages.cohort, stages.settings, stages.work)


def judge(
    cohort: Cohort, settings: Settings, applied: Applied, work: Work, rival: Applied | None = None
) -> Evaluation:
    """`work` must have a memo."""
    evaluator = evaluator_of(Stages(cohort, settings, work.part(0, 0.85)))
    choices, wanted = evaluator.admitted(applied.choices), ~np.isnan(applied.choices)
    terms = given_terms(evaluator, choices, work)
    judged = Judged(evaluator, applied.choices, terms, learned=False)
    result = summarise(judged, choices, work.part(0.85, 1))
    asked = share_of_decisions(evaluator, wanted)
    overridden = 1 - result.advised / asked if asked else 0.0
    notes = [*applied.notes, *result.warnings]
    if overridden > OFTEN_OVERRIDDEN:
        notes.append(
            f"These records support only {1 - overridden:.0%} of the advice. The verdict is on "
            "that part, with usual care for the rest."
        )
        if _pooled(evaluator, applied.choices, work) > result.advised + NOTABLY_MORE * asked:
            notes[-1] += f" {POOL_THE_STEPS}"
    if asked and not result.advised:
        result = result.unsettled(UNTESTED)
    advantage = None
    if rival is not None:
        theirs = given_terms(evaluator, rival.choices, work).gains
        advantage = mean_gain(evaluator, terms.gains - theirs)
        notes += [f"On the policy that it is set against: {note}" for note in rival.notes]
    return Evaluation(
        **vars(replace(result, warnings=tuple(notes))),
        overridden=overridden,
        flattered=applied.flattered,
        shifts=applied.shifts,
        advantage=advantage,
    )


def over_learned(held_out: HeldOut, applied: Applied) -> Estimate:
    """The advantage over learning rules from this cohort, which are judged on held-out patients."""
    evaluator = held_out.evaluator
    gains = evaluator.judge(applied.choices, Work()).gains
    return mean_gain(evaluator, gains - held_out.terms.gains, learned=True)


@serial_blas()
def _pooled(evaluator: Evaluator, choices: Floats, work: Work) -> float:
    """The share of decisions at which the choices would have support, were the steps pooled."""
    cohort, settings = evaluator.cohort, evaluator.settings
    if settings.shared or cohort.n_steps == 1 or cohort.schema.randomised:
        return 0.0
    stages = Stages(cohort, replace(settings, shared=True), work)
    try:
        (decision,) = stages.decisions
    except DataError:  # the steps offer different options
        return 0.0
    cells, admitted = stages.stage(decision).cells, np.zeros(choices.shape, bool)
    advised = choices[cells][:, None] == np.array(decision.options)
    admitted[cells] = (advised & stages.comparable(decision)).any(axis=1)
    return share_of_decisions(evaluator, admitted)
