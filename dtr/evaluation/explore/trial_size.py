"""How many patients a randomised trial would need to confirm a finding."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from dtr.arrays import Bools, Floats
from dtr.errors import DataError
from dtr.evaluation.value.evaluator import first_values
from dtr.evaluation.value.fixed import mean_gain, share_of_decisions
from dtr.evaluation.value.holdout import HeldOut
from dtr.evaluation.value.intervals import mean_of
from dtr.learners.inference.evidence import Z95
from dtr.regime.rule import Rule
from dtr.regime.stages import Stages
from dtr.work import Work


@dataclass(frozen=True)
class TrialSize:
    """A trial of the rules against usual care, in two equal arms, tested two-sided at 5%."""

    patients: int  # in both arms together
    power: float
    effect: float  # the gain that it is sized for, among those whom it enrols
    share: float  # of patients whom it enrols: with one step those who get advice, else everyone
    cautious: int | None  # the patients for the lower end of the gain's interval, if above 0


def patients_needed(effect: float, spread: float, power: float = 0.8) -> int:
    """In two equal arms together, for a difference in means. `spread` is the outcome's standard
    deviation within an arm. The last term allows for its being estimated (Guenther, 1981)."""
    if not isinstance(power, float) or not 0.5 <= power < 1:
        raise DataError(f"power must be at least 0.5 and below 1, such as 0.8, not {power!r}.")
    return 2 * math.ceil(2 * ((Z95 + ndtri(power)) * spread / effect) ** 2 + Z95**2 / 4)


def trial_of_rules(held_out: HeldOut, advised: float, power: float, work: Work) -> TrialSize | None:
    """None unless the estimated gain is above 0. The rules on the screen cover `advised`."""
    evaluator, choices = held_out.evaluator, held_out.evaluator.admitted(held_out.all_choices)
    gain, weight, share = mean_gain(evaluator, held_out.terms.gains, True), evaluator.weight, 1.0
    if gain.value <= 0:
        return None
    if evaluator.cohort.n_steps == 1:
        share = share_of_decisions(evaluator, ~np.isnan(choices))
        weight = weight * np.mean(~np.isnan(choices[..., 0]), axis=0)
    # The rules change the outcome's variance too, which is the gain in its square.
    squares = (evaluator.outcomes.value - mean_of(evaluator.observed, weight).value) ** 2
    usual, effect = (
        mean_of(first_values(evaluator.cohort, squares), weight).value,
        gain.value / share,
    )
    change = evaluator.mean(evaluator.judge(choices, work, squares).gains).value / share
    spread = math.sqrt((usual + max(usual + change - effect**2, usual / 10)) / 2)
    cautious = patients_needed(gain.lower / share, spread, power) if gain.lower > 0 else None
    enrolled = advised if evaluator.cohort.n_steps == 1 else 1.0
    return TrialSize(patients_needed(effect, spread, power), power, effect, enrolled, cautious)


def spread_within_arms(stages: Stages, rule: Rule | None, node: int | None) -> float:
    """The outcome's standard deviation: among everyone, or at one end of a rule's tree."""
    stage = stages.stage(rule.decision if rule else stages.decisions[0])
    outcome, rows = stages.outcomes.value[stage.cells], np.ones(len(stage.sample), bool)
    if rule and rule.tree and node is not None:
        rows = rule.tree.leaf_of(stage.sample.x[:, : rule.n_read]) == node
    arms: list[Bools] = [
        rows & (stage.sample.treatment == k) for k in range(stage.sample.n_options)
    ]
    own: list[Floats] = [outcome[arm] for arm in arms if arm.sum() > 1] or [outcome]
    return math.sqrt(np.mean([values.var(ddof=1) for values in own]))
